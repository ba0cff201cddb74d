"""Streams back to back, as a core sends them or a capture holds them, with any zeros between.

They are told apart without decoding. A fixed-rate stream's header gives its size. Any other
ends where its CRC is right and only zeros stand before the next header. A stream that has no such
end is damaged or cut short, and stops at the first header inside it. Packets and datagrams
carry their own places, and their framings sort them into frames.
"""

import itertools
import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..errors import DamagedStreamError, FormatError
from ..params import Params
from . import chain, checksums, container, framings
from .container import HEADER_SIZE, MAGIC
from .received import Received
from .source import Buffer, Input, Source

_CHUNK = 1 << 16
_LOSSLESS_SLACK = 1 << 20
_MOST_SEGMENTS_WALKED = 1 << 16
"""A header alone must not claim much memory."""


class Frame(NamedTuple):
    """One stream of a sequence."""

    number: int
    """From 1."""
    params: Params
    data: bytes
    fault: str | None
    """What is wrong with its length or its CRC, if anything."""

    def blame(self, fault: object) -> str:
        return f"frame {self.number}: {fault}" if self.number > 1 else str(fault)


class LinkFrame(Frame):
    """One that came in packets or datagrams, which need not be found and checked again."""

    received: Received


def streams(source: Source) -> Iterator[bytes]:
    """Yields each stream of a sequence, given as bytes or a binary file, without its padding.

    Only one is held at a time. One with a damaged payload is given as it is. Bytes that belong to
    no stream, such as one whose header is damaged, raise ``DamagedStreamError`` at the end.
    """
    return (frame.data for frame in frames(Input(source)))


def frames(source: Input, admit: Callable[[Params], object] | None = None) -> Iterator[Frame]:
    """As ``streams``. ``admit`` is called with each header before its payload is read."""
    if link := framings.link_frames(source):
        for number, received in enumerate(itertools.chain([link[0]], link[1]), 1):
            if admit:
                admit(received.params)
            frame = LinkFrame(number, received.params, received.stored(), received.damage)
            frame.received = received
            yield frame
        return
    stray, searched = None, 0
    for number in itertools.count(1):
        params, data, start = _read_start(source)
        if admit:
            admit(params)
        # What a damaged stream has searched is not searched past a header again. Otherwise a file
        # of nothing but headers would take quadratic time.
        is_hasty = source.position <= searched
        if not is_hasty and (payload := _sound_payload(source, params)):
            yield Frame(number, params, b"".join((data, payload)), None)
        else:
            end = _sound_end(source, params, data, start, is_hasty)
            if end is None:
                searched = max(searched, source.position)
                end = next(_headers(data, start), len(data))
            source.put_back(bytes(data[end:]))
            whole = bytes(memoryview(data)[:end])
            del data
            fault = container.payload_fault(params, memoryview(whole)[start:])
            yield Frame(number, params, whole, fault)
        skipped, has_more = _skip_to_header(source)
        if skipped and not stray:
            whose = f"frame {number}" if has_more or number > 1 else "the stream's end"
            stray = f"{skipped} bytes of other data follow {whose}"
        if not has_more:
            break
    if stray:
        raise DamagedStreamError(stray)


def _read_start(source: Input) -> tuple[Params, bytearray, int]:
    """The header, its bytes, and how many they are. A video record is payload, and is put back."""
    data = bytearray()

    def read(size: int) -> bytes:
        data.extend(part := source.read(size))
        return part

    params, record = container.read_start(read)
    source.put_back(record)
    start = len(data) - len(record)
    return params, data[:start], start


def _sound_payload(source: Input, params: Params) -> Buffer | None:
    """The usual case in one pass: takes the payload if its size can be told, and it is sound."""
    size = container.payload_size(params)
    if params.varies and params.segment_count <= _MOST_SEGMENTS_WALKED:
        record = source.read(len(container.record(params)))
        found = chain.read(source, params, 0, params.segment_count)
        source.put_back(found.segments.data)
        source.put_back(record)
        size = len(record) + int(found.segments.lengths.sum())
        size += len(container.trailer(size, 0, container.alignment(params)))
        if found.fault:
            return None
    if size is None:
        return None
    payload = source.view(size)
    if len(payload) == size and checksums.crc32(payload) == container.sealed_crc(params):
        return payload
    source.put_back(payload)
    return None


def _sound_end(
    source: Input, params: Params, data: bytearray, start: int, is_hasty: bool
) -> int | None:
    """Reads on into ``data`` until it holds the stream's end, or cannot have a sound one."""
    size, alignment = container.payload_size(params), container.alignment(params)
    limit = start + (size or params.max_budget * params.segment_count + _LOSSLESS_SLACK)
    crc, checked, searched = 0, start, start
    while True:
        data += (chunk := source.read(min(_CHUNK, limit - len(data))))
        for stop in _headers(data, searched) if chunk else [len(data)]:
            # The CRC may itself end in zeros, and a one-pass trailer always does.
            content = data[checked:stop].rstrip(b"\0")
            crc, checked = zlib.crc32(content, crc), checked + len(content)
            for end in range(checked, min(stop, checked + alignment) + 1):
                has_size = end == limit if size else (end - start) % alignment == 0
                if has_size and zlib.crc32(bytes(end - checked), crc) == container.sealed_crc(
                    params
                ):
                    return end
            if is_hasty or not chunk:
                return None
        searched = max(start, len(data) - HEADER_SIZE + 1)


def _headers(data: bytes | bytearray, start: int) -> Iterator[int]:
    while (start := data.find(MAGIC, start)) >= 0:
        if container.is_header(bytes(data[start : start + HEADER_SIZE])):
            yield start
        start += 1


def _skip_to_header(source: Input) -> tuple[int, bool]:
    """How many bytes come before the next header, once any zeros are past, and if there is one."""
    source.skip_zeros()
    skipped, data = 0, source.read(HEADER_SIZE)
    while (found := next(_headers(data, 0), None)) is None:
        if not (chunk := source.read(_CHUNK)):
            return skipped + len(data), False
        kept = data[1 - HEADER_SIZE :]
        skipped, data = skipped + len(data) - len(kept), kept + chunk
    source.put_back(data[found:])
    return skipped + found, True


def fault(data: bytes) -> str | None:
    """The first thing that is wrong with a stream or a sequence, if anything."""
    try:
        return next(filter(None, (frame.fault for frame in frames(Input(data)))), None)
    except FormatError as error:
        return str(error)
