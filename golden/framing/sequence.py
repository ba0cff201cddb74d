"""Streams back to back, as a core sends them or a capture holds them, with any zeros between.

They are told apart without decoding. A fixed-rate stream's header gives its size. A lossless one
ends where its CRC is right and only zeros stand before the next header. A stream that has no such
end is damaged or cut short, and stops at the first header inside it. Packets carry their own
places, and ``packets.frames`` sorts them into frames.
"""

import itertools
import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..errors import DamagedStreamError, FormatError
from ..params import Params
from . import container, packets
from .container import HEADER_SIZE, MAGIC, Input, Source

_CHUNK = 1 << 16
_LOSSLESS_SLACK = 1 << 20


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


def streams(source: Source) -> Iterator[bytes]:
    """Yields each stream of a sequence, given as bytes or a binary file, without its padding.

    Only one is held at a time. One with a damaged payload is given as it is. Bytes that belong to
    no stream, such as one whose header is damaged, raise ``DamagedStreamError`` at the end.
    """
    return (frame.data for frame in frames(Input(source)))


def frames(source: Input, admit: Callable[[Params], object] | None = None) -> Iterator[Frame]:
    """As ``streams``. ``admit`` is called with each header before its payload is read."""
    if packets.are_next(source):
        first, others = packets.first_frame(source)
        for number, frame in enumerate(itertools.chain([first], others), 1):
            if admit:
                admit(frame.params)
            yield Frame(number, frame.params, frame.packets(), frame.damage)
        return
    stray, searched = None, 0
    for number in itertools.count(1):
        params, data, start = _read_start(source)
        if admit:
            admit(params)
        # What a damaged stream has searched is not searched past a header again. Otherwise a file
        # of nothing but headers would take quadratic time.
        end = _sound_end(source, params, data, start, is_hasty=source.position <= searched)
        if end is None:
            searched = max(searched, source.position)
            end = next(_headers(data, start), len(data))
        source.put_back(bytes(data[end:]))
        whole = bytes(memoryview(data)[:end])
        del data
        yield Frame(
            number, params, whole, container.payload_fault(params, memoryview(whole)[start:])
        )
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
