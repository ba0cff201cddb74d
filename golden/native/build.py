"""Compiles the C library for Python.

``setup.py`` runs this file to put the library in a wheel, so it imports nothing of the package.
"""

import hashlib
import os
import shlex
import shutil
import subprocess
from pathlib import Path

NAME = "liblinespiht.so"
ROOT = Path(__file__).parents[2]
"""The top of a checkout or an sdist."""

_FLAGS = ["-std=c11", "-O3", "-shared", "-fPIC", "-fvisibility=hidden", "-DLINESPIHT_BUILDING"]
_HEADERS, _SOURCES = ROOT / "native" / "include", ROOT / "native" / "src"


class CompileError(Exception):
    pass


def has_sources() -> bool:
    return (_HEADERS / "linespiht.h").is_file()


def _files() -> list[Path]:
    own = Path(__file__).parent.glob("*.c")
    return sorted([*_HEADERS.glob("*.h"), *_SOURCES.rglob("*.[ch]"), *own])


def fingerprint() -> str:
    """Changes with any source, flag or kind of machine."""
    digest = hashlib.sha256(repr((_FLAGS, os.environ.get("CFLAGS"), os.uname().machine)).encode())
    for path in _files():
        digest.update(path.name.encode() + b"\0" + path.read_bytes() + b"\0")
    return digest.hexdigest()[:24]


def find_compiler() -> list[str] | None:
    """The one that ``CC`` names, or else the first of the usual ones."""
    chosen = shlex.split(os.environ.get("CC", ""))
    choices = [chosen] if chosen else [["cc"], ["gcc"], ["clang"]]
    return next((command for command in choices if shutil.which(command[0])), None)


def compile_library(compiler: list[str], output: Path) -> None:
    sources = [str(path) for path in _files() if path.suffix == ".c"]
    flags = [*_FLAGS, *shlex.split(os.environ.get("CFLAGS", "")), f"-I{_HEADERS}", f"-I{_SOURCES}"]
    command = [*compiler, *flags, *sources, "-o", str(output)]
    result = subprocess.run(command, capture_output=True, errors="replace")
    if result.returncode:
        errors = [line for line in result.stderr.splitlines() if "error" in line]
        raise CompileError(errors[0] if errors else f"exit code {result.returncode}")
