"""The table of framings."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from ..errors import DamagedStreamError
from ..params import Params
from . import bare, file, packets, reassembler, rtp
from .received import Received
from .segments import Segments
from .source import Input


class Writer(Protocol):
    """One frame's bytes. Making one refuses settings that the framing cannot carry."""

    def write(self, segments: Segments) -> bytes:
        """Takes the segments from the top down."""

    def size(self, lengths: np.ndarray) -> int:
        """That of a frame whose segments have these lengths."""


_WRITERS: dict[str, Callable[[Params], Writer]] = {
    "file": file.Writer,
    "packets": packets.Writer,
    "rtp": rtp.Writer,
    "none": bare.Writer,
}


def writer(params: Params) -> Writer:
    return _WRITERS[params.framing](params)


def link_frames(source: Input) -> tuple[Received, Iterator[Received]] | None:
    """The first frame and the others, unless ``source`` holds files. Then it is left as it was."""
    if reassembler.are_next(source):
        others = reassembler.frames(source)
        if not (first := next(others, None)):
            raise DamagedStreamError("the datagrams are damaged: no segment is whole")
        return first, others
    return packets.first_frame(source) if packets.are_next(source) else None
