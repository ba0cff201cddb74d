"""The table of framings."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from ..errors import DamagedStreamError
from ..params import Params
from . import bare, container, file, packets, reassembler, rtp
from .gaps import Skipped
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


def link_frames(
    source: Input, skipped: Skipped | None = None, keeps: bool = True
) -> tuple[Received, Iterator[Received]] | None:
    """The first frame and the others, unless ``source`` holds files. Then it is left as it was.

    Bytes between packets are counted in ``skipped``. Without it they are an error after the last
    frame, unless the first frame's own losses explain them. ``keeps`` is as for ``packets.frames``.
    """
    if reassembler.are_next(source):
        return _datagram_frames(source)
    if not packets.are_next(source):
        source.put_back(start := source.read(container.HEADER_SIZE))
        is_near = not container.is_header(start) and reassembler.are_near(source)
        return _datagram_frames(source) if is_near else None
    own = skipped or Skipped()
    frame, rest = packets.first_frame(source, own, keeps)

    def checked() -> Iterator[Received]:
        yield from rest
        if own.frames or not frame.lost_count:
            own.check()

    return frame, rest if skipped else checked()


def _datagram_frames(source: Input) -> tuple[Received, Iterator[Received]]:
    others = _numbered(reassembler.frames(source))
    if not (first := next(others, None)):
        raise DamagedStreamError("the datagrams are damaged: no segment is whole")
    return first, others


def _numbered(frames: Iterator[reassembler.Frame]) -> Iterator[Received]:
    """Datagrams say which frame they are of."""
    lost = number = 0
    for frame in frames:
        lost += 0 if frame.is_first else (frame.number - number - 1) % 256
        frame.lost_before, number = lost, frame.number
        yield frame
