"""Finds the sound packets among any bytes.

The rest of a frame is tried at once, as if nothing were wrong. Where that fails, the bytes are
searched. After a false start, the search goes on from that start's next byte. So a damaged packet
hides no other, and what a sound one holds is never searched.
"""

import ctypes
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..errors import DamagedStreamError
from ..native import library
from ..params import Params
from . import chain, checksums, lengths
from .container import CRC_SIZE
from .gaps import Gap
from .packet_layout import (
    AROUND,
    HEADER,
    HEADER_SIZE,
    MAGIC,
    headers,
    packet_size,
    read_header,
    segment_size,
)
from .segments import Segments
from .source import Buffer, Input

# False starts may cost this many bytes of CRC for each byte of input, so that time stays linear.
_SEARCH_EFFORT = 1 << 10
_READ_SIZE, _IDLE_READ_SIZE = 1 << 17, 1 << 12
"""The most that is read ahead among false starts, and among other bytes, such as padding."""
_LIBRARY_BYTES = 1 << 9
"""Less than this, such as the fill between two frames, is searched without the C library."""


class Findings(NamedTuple):
    """Those of one search."""

    spans: np.ndarray
    """Each sound packet's start, and the length of its segment."""
    stop: int
    """Where the next search starts: what lies there can only be judged with more bytes."""
    effort: int
    """The bytes of all the false starts whose CRC was taken."""


def runs(source: Input, gap: Gap, size: int) -> Iterator[tuple[Segments, int, int]]:
    """Each run of sound packets whose rows follow on, its start, and the size of the gap before.

    About ``size`` bytes are read at a time, or one packet. ``gap`` is left with what follows the
    last run.
    """
    origin, effort, wasted = source.position, 0, 0
    while len(header := source.read(HEADER_SIZE)) == HEADER_SIZE:
        source.put_back(header)
        if parsed := read_header(header):
            start = source.position
            run, is_whole = _read_run(source, *parsed, size)
            if len(run):
                wasted = 0
                yield run, start - origin, gap.close()
            if is_whole:
                continue
        # A live link is waited on for no more bytes than the present stretch of damage has wasted.
        start, held = source.position, source.size - source.position
        data = source.view(held + min(wasted, max(held, _READ_SIZE)))
        allowance = _SEARCH_EFFORT * (source.size - origin) - effort
        found = search(data, source.has_ended, allowance)
        source.put_back(data[found.stop :])
        effort += found.effort
        end = 0
        for run, at in _as_runs(data, found.spans):
            gap.add(bytes(data[end:at]))
            end = at + len(run.data)
            yield run, start + at - origin, gap.close()
        gap.add(junk := bytes(data[end : found.stop]))
        wasted = 0 if end else wasted + len(junk) + found.effort
        if MAGIC not in junk and not found.effort:
            wasted = min(wasted, _IDLE_READ_SIZE)
        if found.effort > allowance:
            raise DamagedStreamError("the data is full of false starts of packets")
    gap.add(header)


def _read_run(source: Input, params: Params, row: int, size: int) -> tuple[Segments, bool]:
    """Takes a frame's packets from ``row`` on while they are sound. Also tells if all were."""
    first, fitting = row // params.strip_height, size // packet_size(segment_size(params, 0))
    tried = min(max(1, fitting), params.segment_count - first)
    found, is_clamped = chain.read(source, params, first, tried, AROUND)
    data, starts, sizes = found.data, found.starts - HEADER_SIZE, AROUND.sizes(found.lengths)
    words = np.frombuffer(data, "<u4", len(data) // 4)
    count = _leading((starts + sizes <= len(data)) & ~is_clamped)
    own_headers = words[starts[:count, None] // 4 + np.arange(HEADER_SIZE // 4)]
    count = _leading((own_headers == headers(found)[:count]).all(axis=1))
    starts, sizes = starts[:count], sizes[:count]
    crcs = checksums.block_crcs(data, starts, sizes - CRC_SIZE)
    count = _leading(crcs == words[(starts + sizes) // 4 - 1])
    used = int(sizes[:count].sum())
    source.put_back(memoryview(data)[used:])
    run = Segments(params, found.top, data[:used], found.starts[:count], found.lengths[:count])
    return run, count == tried


def _leading(is_good: np.ndarray) -> int:
    return len(is_good) if is_good.all() else int(is_good.argmin())


def search(data: Buffer, is_end: bool, allowance: int) -> Findings:
    """It gives up once its effort passes ``allowance``. Nothing follows data that ``is_end``."""
    if len(data) < _LIBRARY_BYTES or not (native := library.find()):
        return plain_search(bytes(data), is_end, allowance)
    array, stop, effort = np.frombuffer(data, np.uint8), ctypes.c_size_t(), ctypes.c_uint64()
    spans = np.empty((len(data) // packet_size(1), 2), np.int64)
    results = spans.ctypes, ctypes.byref(stop), ctypes.byref(effort)
    count = native.linespiht_python_search(array.ctypes, len(data), is_end, allowance, *results)
    return Findings(spans[:count], stop.value, effort.value)


def plain_search(data: bytes, is_end: bool, allowance: int) -> Findings:
    spans, at, effort = [], 0, 0
    while effort <= allowance:
        if (start := data.find(MAGIC, at)) < 0:
            at = max(at, len(data) + 1 - len(MAGIC))
            break
        length, at = _claimed_length(data, start), start + 1
        if length is None:
            continue
        if (end := start + packet_size(length)) > len(data):
            if is_end:
                continue
            at = start
            break
        crc = checksums.block_crc(memoryview(data)[start : end - CRC_SIZE])
        if crc == int.from_bytes(data[end - CRC_SIZE : end], "little"):
            spans.append((start, length))
            at = end
        else:
            effort += end - start
    return Findings(np.array(spans, np.int64).reshape(-1, 2), at, effort)


def _claimed_length(data: bytes, start: int) -> int | None:
    """None if no packet starts there, and 0 if the data ends too soon to tell."""
    if len(header := data[start : start + HEADER_SIZE]) < HEADER_SIZE:
        return 0
    if not (parsed := read_header(header)):
        return None
    params, longest = parsed[0], segment_size(*parsed)
    if not params.varies:
        return longest
    field = data[start + HEADER_SIZE : start + HEADER_SIZE + params.length_bytes]
    if len(field) < params.length_bytes:
        return 0
    return stated if len(field) <= (stated := lengths.stated(params, field)) <= longest else None


def _as_runs(data: Buffer, spans: np.ndarray) -> Iterator[tuple[Segments, int]]:
    """And where each starts."""
    if not len(spans):
        return
    starts, sizes = spans.T.copy()
    ends = starts + AROUND.sizes(sizes)
    places = starts[:, None] + np.arange(HEADER_SIZE)
    found = np.frombuffer(data, np.uint8)[places].view(HEADER)[:, 0]
    is_sibling = (found["shape"][1:] == found["shape"][:-1]) & (
        found["budget"][1:] == found["budget"][:-1]
    )
    for first, stop in _stretches(is_sibling):
        parsed = read_header(found[first].tobytes())
        assert parsed
        params, rows = parsed[0], found["row"][first:stop].astype(np.int64)
        follows = (np.diff(rows) == params.strip_height) & (
            starts[first + 1 : stop] == ends[first : stop - 1]
        )
        for low, high in _stretches(follows):
            own = slice(first + low, first + high)
            at, end = int(starts[own.start]), int(ends[own.stop - 1])
            offsets = starts[own] + (HEADER_SIZE - at)
            yield Segments(params, int(rows[low]), data[at:end], offsets, sizes[own]), at


def _stretches(goes_on: np.ndarray) -> Iterator[tuple[int, int]]:
    """Of items, given for each but the first whether it goes on from the one before."""
    return pairwise([0, *(np.flatnonzero(~goes_on) + 1).tolist(), len(goes_on) + 1])
