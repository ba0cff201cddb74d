"""Streams in framing rtp, as a core's ports have them."""

import struct
from collections.abc import Iterable, Sequence

from ...golden.framing import rtp

# The sequence number and the timestamp, and the frame's number.
_COUNTERS, _COUNTERS_OFFSET, _NUMBER_OFFSET = struct.Struct(">HI"), 2, 24


def split(stream: bytes) -> list[bytes]:
    """A stream has each datagram behind its size."""
    datagrams, start = [], rtp.PREFIX_SIZE
    while start < len(stream):
        size = int.from_bytes(stream[start - rtp.PREFIX_SIZE : start], "big")
        datagrams.append(stream[start : start + size])
        start += size + rtp.PREFIX_SIZE
    return datagrams


def joined(datagrams: Iterable[bytes]) -> bytes:
    return b"".join(map(rtp.prefixed, datagrams))


def numbered(frames: Sequence[bytes]) -> list[bytes]:
    """The model counts each frame's datagrams from zero. A core counts on from its reset."""
    found, first = [], 0
    for number, frame in enumerate(frames):
        datagrams, count = list(map(bytearray, split(frame))), 0
        for datagram in (each for each in datagrams if len(each) >= rtp.HEADER_SIZE):
            place, _ = _COUNTERS.unpack_from(datagram, _COUNTERS_OFFSET)
            counters = (first + place) % (1 << 16), number * rtp.DEFAULT_TICKS % (1 << 32)
            _COUNTERS.pack_into(datagram, _COUNTERS_OFFSET, *counters)
            datagram[_NUMBER_OFFSET], count = number % 256, max(count, place + 1)
        found.append(joined(map(bytes, datagrams)))
        first += count
    return found
