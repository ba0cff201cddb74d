"""What a command's input holds: pictures, or the streams of a recording."""

import argparse
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from ..golden.errors import naming
from . import options, pipes

if TYPE_CHECKING:
    from ..golden.framing.gaps import Skipped
    from ..golden.framing.sequence import Frame
    from ..golden.params import Params
    from ..images import Image

_Item = TypeVar("_Item")


def images(args: argparse.Namespace) -> Iterator["Image"]:
    """Each frame of ``args.input``. One that is cut short is an error after the whole ones."""
    from ..images import read_frames

    return read_frames(pipes.source(args.input), recover=True, **options.input_keywords(args))


def frames(
    name: Path, admit: Callable[["Params"], object] | None = None, skipped: "Skipped | None" = None
) -> Iterator["Frame"]:
    """Each stream of a sequence. Its errors do not say which file: see ``named``."""
    from ..golden.framing import sequence
    from ..golden.framing.source import Input

    with pipes.reading(name) as file:
        yield from sequence.frames(Input(file), admit, skipped=skipped)


def named(name: Path, items: Iterable[_Item]) -> Iterator[_Item]:
    """Errors in making the items name the input, and those in using them do not."""
    with naming(pipes.label(name)):
        yield from items
