"""The C library as its own users build it: with CMake, other compilers and another processor."""

import os
import platform
import shutil

import numpy as np
import pytest
from support.native_builds import FUZZ_TARGETS, NATIVE, ROOT, build, build_for_fuzzing, fuzz, run
from support.pictures import photograph

import linespiht
from linespiht.golden.stream import codec, samples

pytestmark = pytest.mark.slow
TIERS = ["plain", "avx2", "avx512"]
INCLUDES = f"-I{NATIVE / 'include'}", f"-I{NATIVE / 'src'}"

CLIENT = """
cmake_minimum_required(VERSION 3.16)
project(client C)
find_package(linespiht 3 REQUIRED)
foreach(library linespiht linespiht_static)
  add_executable(with_${library} %s)
  target_link_libraries(with_${library} linespiht::${library})
endforeach()
"""


def check_conformance(folder, *command):
    """The model decodes each stream to the codes that the program does, and encodes them alike."""
    paths = [shutil.copy(path, folder) for path in ROOT.glob("tests/conformance/onepass-*.lsp")]
    assert len(paths) > 50
    run(*command, *paths)
    for path in map(type(folder), paths):
        params = linespiht.Decoder(path.read_bytes()).params
        image = linespiht.decode(path.read_bytes())
        codes = samples.to_codes(params, image).astype("u1" if params.depth <= 8 else "<u2")
        assert path.with_suffix(".lsp.codes").read_bytes() == codes.tobytes(), path.name
        assert path.with_suffix(".lsp.again").read_bytes() == codec.encode(params, image), path.name


def check_twins(program, native):
    """So a processor that has AVX-512 tests those kernels as they are."""
    best = TIERS.index(native.linespiht_kernels().decode())
    assert run(program).split() == TIERS[1 : best + 1]


def check_example(program, folder, **options):
    for depth, channels in ((8, 3), (12, 1)):
        image = photograph(9, 70, channels, depth)
        (folder / "in.lsp").write_bytes(linespiht.encode(image, depth=depth, order="onepass"))
        run(program, folder / "in.lsp", folder / "out.ppm", **options)
        assert np.array_equal(linespiht.read_image(folder / "out.ppm").samples, image.squeeze())


def check_emulated_avx512(built, folder):
    emulation = ["-mavx2", "-mbmi", "-mbmi2", "-mpopcnt", "-Wno-psabi", "-include"]
    kernels = NATIVE.glob("src/kernels/x86/avx512*.c")
    header = NATIVE / "tests" / "emulate_avx512.h"
    run("gcc", "-std=c11", "-O1", *INCLUDES, *emulation, header, "-c", *kernels, cwd=folder)
    # These objects come first, so the library's own are not linked.
    objects = *folder.glob("avx512*.o"), built / "liblinespiht.a"
    run("gcc", "-O1", *INCLUDES, NATIVE / "tests" / "twins.c", *objects, "-o", folder / "twins")
    assert run(folder / "twins", TIERS.index("avx512")).split() == TIERS[1:]


def test_gcc_builds_it_and_others_find_it_installed(tmp_path, require, native):
    require("cmake", "make", "gcc", "pkg-config")
    built, prefix = (
        build(tmp_path / "build", "gcc", "CMAKE_INSTALL_LIBDIR=lib"),
        tmp_path / "prefix",
    )
    check_twins(built / "twins", native)
    check_conformance(tmp_path, built / "recode")
    if platform.machine() == "x86_64":
        check_emulated_avx512(built, tmp_path)

    run("cmake", "--install", built, "--prefix", prefix)
    shared, example = prefix / "lib" / "liblinespiht.so", NATIVE / "examples" / "lsp2ppm.c"
    exported = run("nm", "--dynamic", "--defined-only", "--format=just-symbols", shared).split()
    assert exported and all(name.startswith("linespiht_") for name in exported)
    needed = [
        line.split()[1] for line in run("objdump", "-p", shared).splitlines() if "NEEDED" in line
    ]
    assert needed == ["libc.so.6"]

    paths = {"PKG_CONFIG_PATH": f"{prefix}/lib/pkgconfig", "LD_LIBRARY_PATH": f"{prefix}/lib"}
    flags = run("pkg-config", "--cflags", "--libs", "linespiht", env=os.environ | paths).split()
    run("gcc", "-std=c99", "-pedantic-errors", example, *flags, "-o", tmp_path / "lsp2ppm")
    check_example(tmp_path / "lsp2ppm", tmp_path, env=os.environ | paths)

    (tmp_path / "CMakeLists.txt").write_text(CLIENT % example)
    run("cmake", "-S", tmp_path, "-B", tmp_path / "client", f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", tmp_path / "client")
    for name in ("with_linespiht", "with_linespiht_static"):
        check_example(tmp_path / "client" / name, tmp_path)


def test_clang_builds_it_and_the_sanitizers_find_nothing(tmp_path, require, native):
    require("cmake", "make", "clang")
    built = build_for_fuzzing(tmp_path / "build")
    check_twins(built / "twins", native)
    check_conformance(tmp_path, built / "recode")
    for target in FUZZ_TARGETS:
        assert fuzz(built, target, "-runs=4000") == 0, target


def test_the_conformance_streams_on_aarch64(tmp_path, require):
    require("cmake", "make", "aarch64-linux-gnu-gcc", "qemu-aarch64")
    target = "CMAKE_SYSTEM_NAME=Linux", "CMAKE_SYSTEM_PROCESSOR=aarch64"
    built = build(tmp_path / "build", "aarch64-linux-gnu-gcc", *target)
    check_conformance(tmp_path, "qemu-aarch64", "-L", "/usr/aarch64-linux-gnu", built / "recode")


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize(("language", "standard"), [("c", "c99"), ("c++", "c++11")])
def test_the_headers_are_strict_c99_and_cpp(compiler, language, standard, require):
    require(compiler, "g++")
    strict = ["-pedantic-errors", "-Wall", "-Wextra", "-Werror", "-fsyntax-only"]
    for header in NATIVE.glob("include/*.h"):
        run(compiler, "-x", language, f"-std={standard}", *strict, INCLUDES[0], header)
