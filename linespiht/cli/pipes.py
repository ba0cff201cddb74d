"""Inputs and outputs that may be ``-``, standard input or output, and of any length."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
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


@contextmanager
def writing(name: Path) -> Iterator[BinaryIO]:
    """A file appears whole or not at all. A pipe or a device gets the bytes as they come."""
    if not isinstance(found := target(name), Path):
        yield found
    elif found.exists() and (not found.is_file() or output.is_descriptor(found)):
        with open(found, "ab") as file:
            yield file
    else:
        with output.whole_file(found) as file:
            yield file
