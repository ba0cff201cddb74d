"""atheris over every target. It is guided by the Python around the kernels, not by their code."""

import sys
from pathlib import Path

import atheris

_MODEL = Path(__file__).resolve().parents[2] / "golden"
# Numba compiles from bytecode, and cannot compile what atheris adds to it.
_COMPILED = [
    ".".join(["linespiht.golden", *path.relative_to(_MODEL).with_suffix("").parts])
    for path in _MODEL.rglob("*.py")
    if path.stem == "jit" or b"jit import" in path.read_bytes()
]

with atheris.instrument_imports(include=["linespiht"], exclude=_COMPILED):
    import linespiht.api  # noqa: F401
    from linespiht.images import bmp, jpeg, npy, png, pnm, tiff, webp  # noqa: F401

from .targets import TARGETS  # noqa: E402


def _one_input(data):
    TARGETS[data[0] % len(TARGETS) if data else 0](data[1:])


if __name__ == "__main__":
    atheris.Setup([sys.argv[0], "-len_control=0", "-max_len=400", *sys.argv[1:]], _one_input)
    atheris.Fuzz()
