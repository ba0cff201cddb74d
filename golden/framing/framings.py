"""The table of framings."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from ..params import Params
from . import file, packets
from .received import Received
from .segments import Segments
from .source import Input


class Writer(Protocol):
    """One frame's bytes. Making one refuses settings that the framing cannot carry."""

    def write(self, segments: Segments) -> bytes:
        """Takes the segments from the top down."""

    def size(self, lengths: np.ndarray) -> int:
        """That of a frame whose segments have these lengths."""


_WRITERS: dict[str, Callable[[Params], Writer]] = {"file": file.Writer, "packets": packets.Writer}


def writer(params: Params) -> Writer:
    return _WRITERS[params.framing](params)


def link_frames(source: Input) -> tuple[Received, Iterator[Received]] | None:
    """The first frame and the others, unless ``source`` holds files. Then it is left as it was."""
    return packets.first_frame(source) if packets.are_next(source) else None
