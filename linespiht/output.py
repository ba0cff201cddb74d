"""Outputs that are written whole or not at all, and never over an input."""

import errno
import io
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from .golden.errors import ParameterError

PathLike = str | os.PathLike[str]

_inputs: ContextVar[tuple[PathLike, ...]] = ContextVar("inputs", default=())


@contextmanager
def protecting(*inputs: PathLike) -> Iterator[None]:
    """Inside this block, no output replaces one of ``inputs``, by any name or link."""
    token = _inputs.set((*_inputs.get(), *inputs))
    try:
        yield
    finally:
        _inputs.reset(token)


def check_not_input(path: PathLike) -> None:
    for source in _inputs.get():
        if os.path.isfile(path) and os.path.exists(source) and os.path.samefile(path, source):
            raise ParameterError(f"{path} is the input, which is never overwritten")


def check_file(path: PathLike) -> None:
    """Refuses a file that cannot or must not be written, so that long work need not start."""
    check_not_input(path)
    if os.path.isdir(path):
        raise _os_error(errno.EISDIR, path)
    if os.path.exists(path):
        if not os.access(path, os.W_OK):
            raise _os_error(errno.EACCES, path)
    elif not os.path.isdir(folder := os.path.dirname(os.path.realpath(path))):
        raise FileNotFoundError(errno.ENOENT, f"there is no folder {folder}", os.fspath(path))


def is_descriptor(path: PathLike) -> bool:
    return os.path.abspath(path).startswith(("/dev/stdout", "/dev/fd/"))


def write_file(path: PathLike, data: bytes) -> None:
    with whole_file(path) as file:
        file.write(data)


@contextmanager
def whole_file(path: PathLike) -> Iterator[BinaryIO]:
    """Yields a seekable binary file, which becomes ``path`` if the block ends without an error.

    A link is followed. A device or a pipe is written to, once all the content is known.
    """
    check_file(path)
    if is_descriptor(path) or (os.path.exists(path) and not os.path.isfile(path)):
        content = io.BytesIO()
        yield content
        with _blaming(path, Path(path)), open(path, "ab") as device:
            device.write(content.getbuffer())
        return
    target = Path(os.path.realpath(path))
    draft = _draft_in(target.parent)
    with _blaming(path, draft):
        try:
            with open(draft, "x+b") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def whole_folder(path: PathLike) -> Iterator[Path]:
    """Yields an empty folder, whose content moves into ``path`` if the block ends without an error.

    ``path`` is made if need be. Files of the same names are replaced, and others are left alone.
    """
    target = Path(os.path.realpath(path))
    nearest = next(folder for folder in (target, *target.parents) if folder.exists())
    if not nearest.is_dir():
        raise _os_error(errno.ENOTDIR, path)
    draft = _draft_in(nearest)
    with _blaming(path, draft):
        try:
            (content := draft / "new").mkdir(parents=True)
            yield content
            target.parent.mkdir(parents=True, exist_ok=True)
            _move_all(list(_moves(content, target)), draft)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def _moves(source: Path, target: Path) -> Iterator[tuple[Path, Path]]:
    if source.is_dir() and target.is_dir():
        for entry in sorted(source.iterdir()):
            yield from _moves(entry, target / entry.name)
        return
    if source.is_dir() and target.exists():
        raise _os_error(errno.ENOTDIR, target)
    if target.exists():
        check_file(target)
    yield source, target


def _move_all(moves: list[tuple[Path, Path]], backup: Path) -> None:
    """What is replaced waits in ``backup``, so that a failure part-way can be undone."""
    with ExitStack() as undo:
        for index, (source, target) in enumerate(moves):
            for old, new in ((target, backup / str(index)), (source, target)):
                undo.callback(_move_back, old, new)
                if os.path.lexists(old):
                    old.rename(new)
        undo.pop_all()


def _move_back(old: Path, new: Path) -> None:
    if os.path.lexists(new) and not os.path.lexists(old):
        new.rename(old)


def _draft_in(folder: Path) -> Path:
    return folder / f".linespiht-{os.urandom(6).hex()}"


def _os_error(code: int, path: PathLike) -> OSError:
    return OSError(code, os.strerror(code), os.fspath(path))


@contextmanager
def _blaming(path: PathLike, draft: Path) -> Iterator[None]:
    """Errors name the output that was asked for, not its draft."""
    try:
        yield
    except OSError as error:
        if error.filename is None or str(error.filename).startswith(str(draft)):
            raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
        raise
