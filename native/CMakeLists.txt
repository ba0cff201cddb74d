cmake_minimum_required(VERSION 3.16)
project(linespiht VERSION 3.0.0 DESCRIPTION "The one-pass order of the linespiht image codec" LANGUAGES C)

option(LINESPIHT_TESTS "Build the examples and the tests" OFF)
option(LINESPIHT_FUZZ "Build the fuzz targets, and everything with ASan and UBSan (Clang)" OFF)

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES AND CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
if(CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
  add_compile_options(-Wall -Wextra)
endif()
if(LINESPIHT_FUZZ)
  add_compile_options(-g -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all)
  add_link_options(-fsanitize=address,undefined)
endif()

# Every .c file below src/ is part of the library, and none needs a flag of its own.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.c)
add_library(objects OBJECT ${sources})
target_include_directories(objects PRIVATE include src)
target_compile_definitions(objects PRIVATE LINESPIHT_BUILDING)
set_target_properties(objects PROPERTIES POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden)

add_library(linespiht SHARED $<TARGET_OBJECTS:objects>)
add_library(linespiht_static STATIC $<TARGET_OBJECTS:objects>)
set_target_properties(linespiht PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
set_target_properties(linespiht_static PROPERTIES OUTPUT_NAME linespiht)
foreach(library linespiht linespiht_static)
  add_library(linespiht::${library} ALIAS ${library})
  target_include_directories(${library} INTERFACE
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
endforeach()

set(package ${CMAKE_INSTALL_LIBDIR}/cmake/linespiht)
install(TARGETS linespiht linespiht_static EXPORT linespiht)
install(DIRECTORY include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT linespiht NAMESPACE linespiht:: FILE linespiht-config.cmake DESTINATION ${package})
write_basic_package_version_file(linespiht-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/linespiht-config-version.cmake DESTINATION ${package})

# The pkg-config file finds the others from its own place, so any prefix may be given at install.
file(RELATIVE_PATH to_headers ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(linespiht.pc.in linespiht.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/linespiht.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

# Each file in a folder is a program of that name.
function(add_programs folder)
  file(GLOB programs CONFIGURE_DEPENDS ${folder}/*.c)
  foreach(program ${programs})
    get_filename_component(name ${program} NAME_WE)
    add_executable(${name} ${program})
    target_include_directories(${name} PRIVATE src)
    target_link_libraries(${name} linespiht_static ${ARGN})
  endforeach()
endfunction()

if(LINESPIHT_TESTS)
  add_programs(examples)
  add_programs(tests)
endif()
if(LINESPIHT_FUZZ)
  add_programs(fuzz -fsanitize=fuzzer)
endif()
