"""Where a file in a sequence ends and the next starts, found in one pass and without decoding.

A payload ends where its CRC is right. That is tried only where it could end: at the size that its
header or its segments give, before what looks like a header, and at the end of the data. So a
header inside a sound payload does not split it. A payload that has no such end is damaged or cut
short, and stops at the first header inside it.

The search needs to hold only what follows such a header, which it may have to give back.
"""

import heapq
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from ..params import Params
from . import chain, checksums, container, lengths
from .container import CRC_SIZE, HEADER_SIZE, MAGIC
from .gaps import Gap
from .source import Buffer, Input

_CHUNK = 1 << 16
_LOSSLESS_SLACK = 1 << 20
_MOST_SEGMENTS_WALKED = 1 << 16
"""A header alone must not claim much memory."""
_LEAST_LIKENESS = 20
"""A damaged header is known by having this many bytes of the one before."""


class Payload(NamedTuple):
    """All that follows a header."""

    data: Buffer
    """Empty unless it was to be kept."""
    size: int
    fault: str | None
    searched: int = 0
    """If it has no sound end, the position in the input up to which one was looked for."""


def sound_payload(source: Input, params: Params) -> Payload | None:
    """The usual case, with no search: takes the payload if its size can be told and it is sound."""
    size = container.payload_size(params)
    if params.varies and params.segment_count <= _MOST_SEGMENTS_WALKED:
        record = source.read(len(container.record(params)))
        found = chain.read(source, params, 0, params.segment_count)
        source.put_back(found.segments.data)
        source.put_back(record)
        if found.fault:
            return None
        size = _with_trailer(params, len(record) + int(found.segments.lengths.sum()))
    if size is None:
        return None
    data = source.view(size)
    if len(data) == size and checksums.crc32(data) == container.sealed_crc(params):
        return Payload(data, size, None)
    source.put_back(data)
    return None


def search_payload(
    source: Input, params: Params, header: bytes, keeps: bool, is_hasty: bool
) -> Payload:
    """Takes the payload, whatever its state. A hasty search gives up at the first header."""
    seal, walk, limit = _Seal(params), _Walk(params), _longest_payload(params)
    held, done = bytearray(), 0
    end, inner, is_over = None, None, False
    while not is_over:
        if not keeps and inner is None:
            held.clear()
        # A header that starts in this chunk is seen whole.
        size = min(_CHUNK, limit - done)
        data = source.read(size + HEADER_SIZE)
        size = min(size, len(data))
        source.put_back(data[size:])
        held += data[:size]
        is_over = size == len(data) or done + size == limit
        walk.follow(data, done)
        ends = [walk.end - done] if done < walk.end <= done + size else []
        for stop in heapq.merge(_likely_starts(data, size, header), ends, [size] * is_over):
            seal.add(data[seal.size - done : stop])
            following = data[stop : stop + HEADER_SIZE]
            is_header = container.is_header(following)
            if inner is None and (is_header or _resembles(following, header)):
                inner = done + stop
            if (end := seal.end()) is not None or (is_hasty and is_header):
                is_over = True
                break
        else:
            seal.add(data[seal.size - done : size])
        done += size
    searched = source.position if end is None else 0
    size = next(place for place in (end, inner, done) if place is not None)
    extra = min(done - size, len(held))
    source.put_back(bytes(held[len(held) - extra :]))
    del held[len(held) - extra if keeps else 0 :]
    fault = container.payload_fault(params, size, is_sealed=end is not None)
    return Payload(memoryview(held), size, fault or walk.fault(size), searched)


def _with_trailer(params: Params, size: int) -> int:
    return size + len(container.trailer(size, 0, container.alignment(params)))


def _longest_payload(params: Params) -> int:
    if params.varies:
        segments = params.segment_count * params.longest_segment(params.segment_height)
        return _with_trailer(params, len(container.record(params)) + segments)
    lossless = params.max_budget * params.segment_count + _LOSSLESS_SLACK
    return container.payload_size(params) or lossless


class _Seal:
    """The CRC of a payload so far, which may have run on into the zeros that follow it."""

    def __init__(self, params: Params) -> None:
        self._fixed, self._alignment = container.payload_size(params), container.alignment(params)
        self._sealed = container.sealed_crc(params)
        self.size = self._crc = 0
        # The same two, without the zeros at the end.
        self._content = self._content_crc = 0

    def add(self, data: bytes) -> None:
        if content := data.rstrip(b"\0"):
            self._content = self.size + len(content)
            self._content_crc = self._crc = checksums.crc32(content, self._crc)
        self.size += len(data)
        self._crc = checksums.crc32(data[len(content) :], self._crc)

    def end(self) -> int | None:
        """The payload's size, if it is whole."""
        if self._fixed:
            return self.size if (self.size, self._crc) == (self._fixed, self._sealed) else None
        # The CRC may itself end in zeros, and a one-pass trailer always does.
        first = self._content + -self._content % self._alignment
        for end in range(
            first, min(self.size, self._content + self._alignment) + 1, self._alignment
        ):
            if zlib.crc32(bytes(end - self._content), self._content_crc) == self._sealed:
                return end
        return None


class _Walk:
    """Follows the lengths that segments state, if they vary. ``end`` is 0 until all are known."""

    def __init__(self, params: Params) -> None:
        self._params, self._count = params, params.segment_count * params.varies
        self._index, self._start = 0, len(container.record(params))
        self._bad_row: int | None = None
        self.end = 0

    def follow(self, data: bytes, offset: int) -> None:
        """``data`` is the payload from ``offset``, and overlaps what was given before."""
        params, size = self._params, self._params.length_bytes
        while self._index < self._count and self._start + size <= offset + len(data):
            field = data[self._start - offset : self._start - offset + size]
            length = lengths.length_of(params, field, params.segment_rows(self._index))
            if self._bad_row is None and length != lengths.stated(params, field):
                self._bad_row = self._index * params.segment_height
            self._index, self._start = self._index + 1, self._start + length
            if self._index == self._count:
                self.end = _with_trailer(params, self._start)

    def fault(self, size: int) -> str | None:
        """Of a payload of this size whose CRC is right."""
        if self._bad_row is not None:
            return chain.impossible_length(self._bad_row)
        if self._count and self.end != size:
            return "the payload is damaged: its segments' lengths do not add up to its size"
        return None


def _occurrences(data: bytes, part: bytes, offset: int, size: int) -> Iterator[int]:
    """Each place below ``size`` that has ``part`` at ``offset`` from it."""
    place = -1
    while (place := data.find(part, place + 1 + offset, size + offset + len(part) - 1)) >= 0:
        yield (place := place - offset)


def _likely_starts(data: bytes, size: int, header: bytes) -> Iterator[int]:
    """Damage to a header seldom reaches both its ends, and most frames have the same header."""
    last = HEADER_SIZE - CRC_SIZE
    return heapq.merge(
        _occurrences(data, MAGIC, 0, size), _occurrences(data, header[last:HEADER_SIZE], last, size)
    )


def _resembles(data: bytes, header: bytes) -> bool:
    return sum(byte == usual for byte, usual in zip(data, header, strict=False)) >= _LEAST_LIKENESS


def headers(data: bytes) -> Iterator[int]:
    """Where each sound one starts."""
    places = _occurrences(data, MAGIC, 0, len(data))
    return (place for place in places if container.is_header(data[place : place + HEADER_SIZE]))


class FileGap(Gap):
    """What lies between two files. It counts the remains of headers, to tell how many are lost."""

    def __init__(self, header: bytes = b"") -> None:
        """``header`` is that of the file before, if there is one."""
        super().__init__()
        self._ends = MAGIC, header[HEADER_SIZE - CRC_SIZE : HEADER_SIZE] or MAGIC
        self._counts = [0, 0]
        self._is_first, self._lacks_header = not header, False

    def skip(self, source: Input, most: int | None = None) -> bool:
        """Goes to the next sound header, if there is one within about ``most`` bytes."""
        origin, size = source.position, HEADER_SIZE
        while most is None or source.position - origin < most:
            data = source.read(size)
            found = next(headers(data), None)
            is_over = found is not None or len(data) < size
            used = len(data) if len(data) < size else size + 1 - HEADER_SIZE
            self.take(source, data, used if found is None else found)
            if is_over:
                return found is not None
            # It reads little at first, so as not to wait on a live source.
            size = min(2 * size, _CHUNK)
        return False

    def take(self, source: Input, data: bytes, size: int) -> None:
        """Adds the first ``size`` bytes of what has just been read, and gives the rest back."""
        source.put_back(data[size:])
        if not self.size:
            self._lacks_header = not data.lstrip(b"\0").startswith(MAGIC)
        self.add(data[:size])
        for index, part in enumerate(self._ends):
            self._counts[index] += data.count(part, 0, size + len(part) - 1)

    def frames(self, neighbour: int | None, is_fixed: bool) -> int:
        """How many it seems to have been, beside a file of ``neighbour`` bytes."""
        count = max(self._counts) + (self._is_first and self._lacks_header)
        if neighbour and is_fixed and -self.size % neighbour <= HEADER_SIZE:
            return max(count, round(self.size / neighbour))
        return max(count, int(bool(neighbour and 2 * self.size >= neighbour)))
