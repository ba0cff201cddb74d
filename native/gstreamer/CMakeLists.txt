# The GStreamer plugin. It needs the installed library: give its prefix in CMAKE_PREFIX_PATH.
cmake_minimum_required(VERSION 3.16)
project(gstlinespiht LANGUAGES C)

include(GNUInstallDirs)
find_package(linespiht 3 REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(gstreamer REQUIRED IMPORTED_TARGET
  gstreamer-1.0>=1.20 gstreamer-base-1.0 gstreamer-net-1.0 gstreamer-rtp-1.0 gstreamer-video-1.0 gio-2.0)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()

add_library(gstlinespiht MODULE decoder.c depayloader.c encoder.c parser.c payloader.c pixels.c plugin.c)
set_target_properties(gstlinespiht PROPERTIES C_STANDARD 11 C_VISIBILITY_PRESET hidden)
target_compile_definitions(gstlinespiht PRIVATE VERSION="${linespiht_VERSION}")
if(CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
  target_compile_options(gstlinespiht PRIVATE -Wall -Wextra -Wno-unused-parameter)
endif()
# With the library inside it, the plugin is one file that can be put anywhere.
target_link_libraries(gstlinespiht PRIVATE linespiht::linespiht_static PkgConfig::gstreamer)
install(TARGETS gstlinespiht DESTINATION ${CMAKE_INSTALL_LIBDIR}/gstreamer-1.0)
