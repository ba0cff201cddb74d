"""Builds of the C library with CMake, and runs of its fuzz targets.

``make fuzz`` runs this file, with a folder and the seconds for each target.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

import linespiht

ROOT = Path(__file__).parents[2]
NATIVE = ROOT / "native"
FUZZ_TARGETS = sorted(path.stem for path in NATIVE.glob("fuzz/*.c"))


def run(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, (result.stdout + result.stderr)[-4000:]
    return result.stdout


def build(folder, compiler, *settings):
    """With the tests' programs. Any warning fails it."""
    settings = (f"CMAKE_C_COMPILER={compiler}", "LINESPIHT_TESTS=ON", *settings)
    run(
        "cmake",
        "-S",
        NATIVE,
        "-B",
        folder,
        "-DCMAKE_C_FLAGS=-Werror",
        *(f"-D{s}" for s in settings),
    )
    run("cmake", "--build", folder)
    return folder


def build_for_fuzzing(folder):
    return build(folder, "clang", "LINESPIHT_FUZZ=ON", "CMAKE_C_FLAGS_RELEASE=-O1")


def fuzz(folder, target, *limits):
    """From the conformance streams, some that vary, and the files in native/fuzz/seeds/TARGET."""
    corpus, conformance = folder / f"{target}-corpus", ROOT / "tests" / "conformance"
    corpus.mkdir(exist_ok=True)
    for path in [*conformance.glob("onepass-*.lsp"), *NATIVE.glob(f"fuzz/seeds/{target}/*")]:
        (corpus / path.name).write_bytes(path.read_bytes())
    picture = (np.indices((6, 40, 3)).sum(axis=0) // 5 * 37).astype(np.uint8)
    for framing in ("file", "packets"):
        for name, option in {"step": {"step": 9}, "screen": {"screen": True}}.items():
            data = linespiht.encode(picture, bpp=12, framing=framing, **option)
            (corpus / f"{name}-{framing}.lsp").write_bytes(data)
    options = ["-seed=1", "-max_len=4096", "-timeout=20", f"-artifact_prefix={folder}/"]
    return subprocess.run([folder / target, corpus, *options, *limits]).returncode


if __name__ == "__main__":
    built = build_for_fuzzing(Path(sys.argv[1]))
    sys.exit(max(fuzz(built, name, f"-max_total_time={sys.argv[2]}") for name in FUZZ_TARGETS))
