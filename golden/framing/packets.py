"""The framing ``packets``: a frame is its packets, then zeros up to a multiple of 16 bytes.

It has no other header or trailer. ``packet_layout`` draws a packet, and
docs/reference/packets.md has the rest.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from ..errors import DamagedStreamError
from ..params import Params
from . import boundaries, chain, checksums, container, link_format, packet_search
from .checksums import BLOCK as BLOCK
from .container import CRC_SIZE
from .gaps import Gap, PacketGaps, Skipped
from .link_format import format_code as format_code
from .packet_layout import ALIGNMENT as ALIGNMENT
from .packet_layout import AROUND, headers, read_header
from .packet_layout import HEADER_SIZE as HEADER_SIZE
from .packet_layout import MAGIC as MAGIC
from .packet_layout import packet_size as packet_size
from .packet_layout import segment_size as segment_size
from .received import Received
from .segments import Segments
from .source import Input

# Data is taken for packets if a sound one ends this early: after the rest of the longest.
_SEARCH_SIZE = 2 * link_format.MAX_BUDGET
_RUN_SIZE, _CHECKED_RUN_SIZE = 1 << 24, 1 << 19


def packet(params: Params, row: int, segment: bytes) -> bytes:
    """The packet of the segment whose top row is ``row``."""
    return _packets(Segments.of(params, row, [segment]))


def wrap(params: Params, top: int, segments: bytes) -> bytes:
    """The packets of a frame's segments from row ``top`` on, given back to back."""
    first = top // params.strip_height
    found = chain.read(Input(segments), params, first, params.segment_count - first).segments
    return Writer(params).write(found.part(0, int((found.starts < len(segments)).sum())).clipped())


class Writer:
    """Takes a frame's segments from the top down. The frame's fill follows its last."""

    def __init__(self, params: Params) -> None:
        link_format.check(params)
        self._size = 0

    def write(self, segments: Segments) -> bytes:
        data = _packets(segments)
        self._size += len(data)
        return data + bytes(-self._size % BLOCK * (segments.bottom == segments.params.height))

    def size(self, lengths: np.ndarray) -> int:
        """That of a frame whose segments have these lengths."""
        size = int(AROUND.sizes(lengths).sum())
        return size + -size % BLOCK


def _packets(segments: Segments) -> bytes:
    ends = (sizes := AROUND.sizes(segments.lengths)).cumsum()
    starts, data = ends - sizes, np.zeros(ends[-1], np.uint8)
    view = data.data
    for start, segment in zip((starts + HEADER_SIZE).tolist(), segments.views(), strict=True):
        view[start : start + len(segment)] = segment
    words = data.view("<u4")
    words[starts[:, None] // 4 + np.arange(HEADER_SIZE // 4)] = headers(segments)
    words[ends // 4 - 1] = checksums.block_crcs(view, starts, sizes - CRC_SIZE)
    return data.tobytes()


class Packet(NamedTuple):
    params: Params
    row: int
    segment: bytes
    end: int
    """Where in the data its CRC ends."""


def find(source: Input) -> Iterator[Packet]:
    """Each sound packet."""
    for run, start, _ in packet_search.runs(source, Gap(), _RUN_SIZE):
        ends = start + AROUND.sizes(run.lengths).cumsum()
        for row, segment, end in zip(run.tops, run, ends.tolist(), strict=True):
            yield Packet(run.params, row, segment, end)


def are_next(source: Input) -> bool:
    """Whether ``source`` holds packets, and not a file. It is left where it was."""
    start = source.read(container.HEADER_SIZE)
    found = bool(read_header(start.ljust(HEADER_SIZE)[:HEADER_SIZE]))
    while not found and next(boundaries.headers(start), None) is None:
        start += (more := source.read(min(len(start), _SEARCH_SIZE - len(start))))
        found = any(find(Input(start)))
        if not more:
            break
    source.put_back(start)
    return found


@dataclass
class Frame(Received):
    end: int = 0
    """That of its last packet."""

    UNIT: ClassVar[str] = "packet"

    def packets(self) -> bytes:
        """Those that came."""
        parts = [memoryview(run.data)[run.starts[0] - HEADER_SIZE :] for run in self.runs]
        return b"".join([*parts, bytes(-sum(map(len, parts)) % BLOCK)])

    stored = packets


def first_frame(
    source: Input, skipped: Skipped | None = None, keeps: bool = True
) -> tuple[Frame, Iterator[Frame]]:
    """And the others."""
    others = frames(source, skipped, keeps)
    if not (frame := next(others, None)):
        raise DamagedStreamError("the packets are damaged: none is sound")
    return frame, others


def frames(source: Input, skipped: Skipped | None = None, keeps: bool = True) -> Iterator[Frame]:
    """Rows rise within a frame. So other settings or a row further up start the next frame, and the
    same row again is a repeat, unless that row is a whole frame.

    What lies between sound packets is added to ``skipped``. Unless it ``keeps`` them, segments have
    their rows and no bytes, but for the screen mode's, whose exact blocks ``info`` counts.
    """
    frame, last, gaps = None, None, PacketGaps(skipped or Skipped())
    size = _RUN_SIZE if keeps else _CHECKED_RUN_SIZE
    for run, start, gap in packet_search.runs(source, tail := Gap(), size):
        params, end = run.params, start + len(run.data)
        gaps.add(gap, run)
        if (params, run.top) == last and (frame or run.top):
            if not len(run := run.part(1, len(run))):
                continue
        elif frame and last and (params != frame.params or run.top < last[1]):
            yield frame
            frame = None
        frame = frame or Frame(params, lost_before=gaps.skipped.frames)
        last = params, run.tops[-1]
        frame.runs.append(run if keeps or params.screen else replace(run, data=b""))
        frame.end = end
        if run.bottom == params.height:
            yield frame
            frame = None
    gaps.add(tail.size, None)
    if frame:
        yield frame
