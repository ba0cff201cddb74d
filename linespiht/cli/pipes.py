"""Inputs and outputs that may be ``-``, standard input or output, and of any length."""

import io
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .. import output
from ..golden.errors import ParameterError

STANDARD = Path("-")
"""It is told by identity, since ``./-``, a file of that name, makes an equal path."""


def path(text: str) -> Path:
    return STANDARD if text == "-" else Path(text)


def source(name: Path) -> Path | BinaryIO:
    return _standard("stdin", "input") if name is STANDARD else name


def target(name: Path) -> Path | BinaryIO:
    """One that cannot be written is refused here, before long work."""
    if name is STANDARD:
        return _standard("stdout", "output")
    output.check_file(name)
    return name


def label(name: Path, standard: str = "<stdin>") -> str:
    return standard if name is STANDARD else str(name)


def _standard(attribute: str, direction: str) -> BinaryIO:
    stream = getattr(sys, attribute)
    if stream is None or stream.isatty():
        state = "closed" if stream is None else "a terminal"
        raise ParameterError(f"standard {direction} is {state}: use a pipe, or name a file")
    return stream.buffer


@contextmanager
def reading(name: Path) -> Iterator[BinaryIO]:
    if isinstance(found := source(name), Path):
        with open(found, "rb") as file:
            yield file
    else:
        yield found


def is_streamed(name: Path) -> bool:
    """Whether an output takes its bytes as they come, and cannot give them back."""
    return name is STANDARD or (
        name.exists() and (not name.is_file() or output.is_descriptor(name))
    )


def is_file(name: Path) -> bool:
    return name is not STANDARD and name.is_file()


def check_standard_output(inputs: list[Path]) -> None:
    """Refuses one that the shell has pointed at an input, which would be read without end."""
    for name in inputs:
        # Either may be closed, or a stand-in with no descriptor.
        with suppress(OSError, AttributeError):
            written = os.fstat(sys.stdout.fileno())
            read = os.fstat(sys.stdin.fileno()) if name is STANDARD else name.stat()
            if stat.S_ISREG(written.st_mode) and os.path.samestat(written, read):
                raise ParameterError(
                    f"standard output is the input, {label(name)}, which is never written to"
                )


@contextmanager
def writing(name: Path) -> Iterator[BinaryIO]:
    """A file appears whole or not at all. A pipe or a device gets the bytes as they come."""
    if not isinstance(found := target(name), Path):
        yield found
    elif is_streamed(found):
        with open(found, "ab") as file:
            yield file
    else:
        with output.whole_file(found) as file:
            yield file


@contextmanager
def writing_whole(name: Path) -> Iterator[BinaryIO]:
    """Yields a seekable file, of which nothing leaves unless the block ends without an error."""
    if isinstance(found := target(name), Path):
        with output.whole_file(found) as file:
            yield file
    else:
        yield (content := io.BytesIO())
        found.write(content.getbuffer())
        found.flush()
