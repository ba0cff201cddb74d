"""Finds and loads the C library.

An installed package carries it. A checkout compiles it into the cache, under the hash of its
sources, so it never runs a stale one.
"""

import ctypes
import tempfile
import threading
from functools import cache
from pathlib import Path

from ..errors import ToolError, warn
from . import build, header

_loading = threading.Lock()


def find() -> ctypes.CDLL | None:
    """None if there is none to be had."""
    with _loading:
        found = _load()
    return None if isinstance(found, str) else found


def load() -> ctypes.CDLL:
    """For work that has no plain form."""
    if (library := find()) is None:
        raise ToolError(f"this needs the C library, and {_load()}")
    return library


@cache
def warn_of_absence() -> None:
    warn(f"the one-pass order runs in plain Python, which is very slow, because {_load()}")


@cache
def _load() -> ctypes.CDLL | str:
    """The library, or the reason that there is none."""
    if not build.has_sources():
        if not (carried := Path(__file__).with_name(build.NAME)).is_file():
            return "linespiht was installed with no working C compiler: install it again with one"
        return _open(carried)
    from ..cache import cache_root

    path = cache_root() / "native" / build.fingerprint() / build.NAME
    if path.is_file():
        return _open(path)
    if not (compiler := build.find_compiler()):
        return "there is no C compiler: install one, or name it in CC"
    try:
        return _compile(compiler, path)
    except OSError:
        with tempfile.TemporaryDirectory() as folder:
            return _compile(compiler, Path(folder, build.NAME))


def _compile(compiler: list[str], path: Path) -> ctypes.CDLL | str:
    from filelock import FileLock

    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        if not path.is_file():
            try:
                build.compile_library(compiler, unfinished := path.with_suffix(".part"))
            except build.CompileError as error:
                raise ToolError(f"the C library does not compile: {error}") from None
            unfinished.replace(path)
    return _open(path)


def _open(path: Path) -> ctypes.CDLL | str:
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        return f"the C library does not load: {error}"
    header.declare(library)
    return library
