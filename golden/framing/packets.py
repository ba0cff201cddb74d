"""The framing ``packets``: each segment in a form that is found, checked and placed alone.

    offset   0       4        6       8        10    12       15      16
           │ magic │ format │ width │ height │ row │ budget │ check │ segment │ fill │ CRC-32 │

The fill is zeros up to a multiple of four bytes. A frame is its packets, then zeros up to a
multiple of 16 bytes, and has no other header or trailer. docs/reference/packets.md has the rest.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import xor
from typing import ClassVar, NamedTuple

import numpy as np

from ..errors import DamagedStreamError, ParameterError
from ..params import Params
from . import boundaries, chain, checksums, container
from .checksums import BLOCK as BLOCK
from .container import CRC_SIZE
from .gaps import Gap, PacketGaps, Skipped
from .link_format import FORMAT_CHANNEL_AXIS as FORMAT_CHANNEL_AXIS
from .link_format import MAX_BUDGET, params_of
from .link_format import check as check
from .link_format import format_code as format_code
from .received import Received
from .segments import Segments
from .source import Input

MAGIC = b"\xb7\x4b\x1d\xe2"
HEADER_SIZE = 16
ALIGNMENT = 4

_HEADER = struct.Struct("<4s4H3sB")
_ROW_OFFSET = 10
_AROUND = chain.Wrapping(HEADER_SIZE, ALIGNMENT, CRC_SIZE)
# Data is taken for packets if a sound one ends this early: after the rest of the longest.
_SEARCH_SIZE = 2 * MAX_BUDGET
_READ_SIZE = 1 << 12
# False starts may cost this many bytes of CRC for each byte of input, so that time stays linear.
_SEARCH_EFFORT = 1 << 10
_RUN_SIZE, _CHECKED_RUN_SIZE, _RUN_GROWTH = 1 << 24, 1 << 19, 8


def segment_size(params: Params, row: int) -> int:
    """If segments vary, this is the most, as is ``frame_size``."""
    return params.longest_segment(params.segment_rows(row // params.strip_height))


def packet_size(segment_size: int) -> int:
    return HEADER_SIZE + segment_size + -segment_size % ALIGNMENT + CRC_SIZE


def frame_size(params: Params) -> int:
    last_row = (params.segment_count - 1) * params.strip_height
    size = (params.segment_count - 1) * packet_size(segment_size(params, 0))
    size += packet_size(segment_size(params, last_row))
    return size + -size % BLOCK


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
        check(params)
        self._size = 0

    def write(self, segments: Segments) -> bytes:
        data = _packets(segments)
        self._size += len(data)
        return data + bytes(-self._size % BLOCK * (segments.bottom == segments.params.height))

    def size(self, lengths: np.ndarray) -> int:
        """That of a frame whose segments have these lengths."""
        size = int(_AROUND.sizes(lengths).sum())
        return size + -size % BLOCK


def _packets(segments: Segments) -> bytes:
    ends = (sizes := _AROUND.sizes(segments.lengths)).cumsum()
    starts, data = ends - sizes, np.zeros(ends[-1], np.uint8)
    view = data.data
    for start, segment in zip((starts + HEADER_SIZE).tolist(), segments.views(), strict=True):
        view[start : start + len(segment)] = segment
    words = data.view("<u4")
    words[starts[:, None] // 4 + np.arange(HEADER_SIZE // 4)] = _headers(segments)
    words[ends // 4 - 1] = checksums.block_crcs(view, starts, sizes - CRC_SIZE)
    return data.tobytes()


def _headers(segments: Segments) -> np.ndarray:
    """Four words for each. The check is the XOR of the other bytes."""
    params = segments.params
    budget = (params.budget or 0).to_bytes(3, "little")
    common = _HEADER.pack(MAGIC, format_code(params), params.width, params.height, 0, budget, 0)
    headers = np.tile(np.frombuffer(common, np.uint8), (len(segments), 1))
    rows = segments.top + params.strip_height * np.arange(len(segments))
    headers.view("<u2")[:, _ROW_OFFSET // 2] = rows
    headers[:, -1] = reduce(xor, common) ^ rows & 255 ^ rows >> 8
    return headers.view("<u4")


class Packet(NamedTuple):
    params: Params
    row: int
    segment: bytes
    end: int
    """Where in the data its CRC ends."""


def find(source: Input) -> Iterator[Packet]:
    """Each sound packet."""
    for run, start, _ in _runs(source, Gap()):
        ends = start + _AROUND.sizes(run.lengths).cumsum()
        for row, segment, end in zip(run.tops, run, ends.tolist(), strict=True):
            yield Packet(run.params, row, segment, end)


def _runs(source: Input, gap: Gap, size: int = _RUN_SIZE) -> Iterator[tuple[Segments, int, int]]:
    """Each run of sound packets whose rows follow on, its start, and the size of the gap before.

    A run has at most ``size`` bytes, or one packet. ``gap`` is left with what follows the last.

    After a false start, the search goes on from that start's next byte. So a damaged packet hides
    no other, and what a sound one holds is never searched. A whole frame is checked at once, but
    after damage the runs that are tried start short again, so that little work is wasted.
    """
    origin, effort, most = source.position, 0, _RUN_SIZE
    while len(header := source.read(HEADER_SIZE)) == HEADER_SIZE:
        source.put_back(header)
        if found := _read_header(header):
            params, first, start = found[0], found[1] // found[0].strip_height, source.position
            fitting = max(1, size // packet_size(segment_size(params, 0)))
            count = min(most, fitting, params.segment_count - first)
            run, checked = _read_run(source, params, first, count)
            most = min(most * _RUN_GROWTH, _RUN_SIZE) if len(run) == count else 1
            if len(run):
                yield run, start - origin, gap.close()
                continue
            effort += checked
            if effort > _SEARCH_EFFORT * (source.size - origin):
                raise DamagedStreamError("the data is full of false starts of packets")
        _skip_to_magic(source, gap)
    gap.add(header)


def _read_run(source: Input, params: Params, first: int, count: int) -> tuple[Segments, int]:
    """Takes up to ``count`` packets, as long as they are sound. Also gives the bytes checked."""
    found, is_clamped = chain.read(source, params, first, count, _AROUND)
    data, starts, sizes = found.data, found.starts - HEADER_SIZE, _AROUND.sizes(found.lengths)
    words = np.frombuffer(data, "<u4", len(data) // 4)
    count = _leading((starts + sizes <= len(data)) & ~is_clamped)
    headers = words[starts[:count, None] // 4 + np.arange(HEADER_SIZE // 4)]
    count = _leading((headers == _headers(found)[:count]).all(axis=1))
    starts, sizes = starts[:count], sizes[:count]
    crcs = checksums.block_crcs(data, starts, sizes - CRC_SIZE)
    count = _leading(crcs == words[(starts + sizes) // 4 - 1])
    used = int(sizes[:count].sum())
    source.put_back(memoryview(data)[used:])
    run = Segments(params, found.top, data[:used], found.starts[:count], found.lengths[:count])
    return run, int(sizes.sum())


def _leading(is_good: np.ndarray) -> int:
    return len(is_good) if is_good.all() else int(is_good.argmin())


def _skip_to_magic(source: Input, gap: Gap) -> None:
    """By a byte at least. It reads little at first, so as not to wait on a live link."""
    gap.add(source.read(1))
    size = HEADER_SIZE
    while (found := (data := source.read(size)).find(MAGIC)) < 0 and len(data) == size:
        gap.add(data[: 1 - len(MAGIC)])
        source.put_back(data[1 - len(MAGIC) :])
        size = min(2 * size, _READ_SIZE)
    found = len(data) if found < 0 else found
    gap.add(data[:found])
    source.put_back(data[found:])


def _read_header(header: bytes) -> tuple[Params, int] | None:
    magic, code, width, height, row, budget, _ = _HEADER.unpack_from(header)
    if magic != MAGIC or reduce(xor, header):
        return None
    try:
        params = params_of(code, width, height, int.from_bytes(budget, "little"))
    except ParameterError:
        return None
    return (params, row) if row < height and row % params.strip_height == 0 else None


def are_next(source: Input) -> bool:
    """Whether ``source`` holds packets, and not a file. It is left where it was."""
    start = source.read(container.HEADER_SIZE)
    found = bool(_read_header(start.ljust(HEADER_SIZE)[:HEADER_SIZE]))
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
    for run, start, gap in _runs(source, tail := Gap(), _RUN_SIZE if keeps else _CHECKED_RUN_SIZE):
        params, end = run.params, start + len(run.data)
        gaps.add(gap, run)
        if (params, run.top) == last and (frame or run.top):
            if not len(run := run.part(1, len(run))):
                continue
        elif frame and last and (params != frame.params or run.top < last[1]):
            yield frame
            frame = None
        frame, last = (
            frame or Frame(params, lost_before=gaps.skipped.frames),
            (params, run.tops[-1]),
        )
        frame.runs.append(run if keeps or params.screen else replace(run, data=b""))
        frame.end = end
        if run.bottom == params.height:
            yield frame
            frame = None
    gaps.add(tail.size, None)
    if frame:
        yield frame
