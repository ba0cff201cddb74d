"""The framing ``rtp``: segments in datagrams, any of which can be placed with no other.

A datagram is 32 bytes of headers, a fragment of one segment, and zeros up to a multiple of 16
bytes. docs/reference/rtp.md draws the headers, and ``reassembler`` makes frames of datagrams again.
"""

import struct
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..errors import FormatError, ParameterError, check_choice, check_range
from ..options import DEFAULT_MTU, LEAST_MTU, MAX_MTU
from ..params import Params
from ..video import MATRICES, RANGES, VideoInfo
from . import lengths, link_format
from .segments import Segments
from .source import Buffer

HEADER_SIZE = 32
ALIGNMENT = 16
VERSION_BYTE = 0x80
"""RTP's version 2, with no padding, extension or contributing source."""
MARKER = 0x80
PAYLOAD_TYPES = range(96, 128)
CLOCK_RATE = 90_000
DEFAULT_TICKS = CLOCK_RATE // 60
IPV4_OVERHEAD, IPV6_OVERHEAD = 28, 48
"""The headers of IP and UDP, which the MTU counts."""
PREFIX_SIZE = 2
"""In a file or a pipe, each datagram follows its size, as in RFC 4571."""

# A choice's place in its tuple is its code in the display byte.
FIELDS = (None, "top", "bottom")

_HEADER = struct.Struct(">BBHII4H3I")
_LOW_24 = (1 << 24) - 1


def display_byte(
    range: str | None = None, matrix: str | None = None, field: str | None = None
) -> int:
    check_choice("range", range, RANGES)
    check_choice("colour matrix", matrix, MATRICES)
    check_choice("field", field, FIELDS)
    return RANGES.index(range) << 6 | MATRICES.index(matrix) << 3 | FIELDS.index(field) << 1


class Display(NamedTuple):
    range: str | None
    matrix: str | None
    field: str | None


def display_fields(byte: int) -> Display:
    """A code that has no meaning yet states nothing."""
    codes = (RANGES, byte >> 6), (MATRICES, byte >> 3 & 7), (FIELDS, byte >> 1 & 3)
    return Display(*(names[code] if code < len(names) else None for names, code in codes))


def fragment_size(mtu: int = DEFAULT_MTU, overhead: int = IPV4_OVERHEAD) -> int:
    """The bytes of a segment in each of its datagrams but the last."""
    check_range("mtu", mtu, LEAST_MTU + overhead - IPV4_OVERHEAD, MAX_MTU)
    return (mtu - overhead - HEADER_SIZE) // ALIGNMENT * ALIGNMENT


def check(params: Params) -> None:
    """Refuses a stream that a datagram's header cannot describe."""
    if params.order != "onepass":
        raise ParameterError(f"framing rtp needs order onepass, not {params.order}")
    link_format.check(params, "RTP datagrams")


@dataclass
class Sender:
    """Cuts frame after frame into datagrams. The defaults are those of a core with no settings."""

    mtu: int = DEFAULT_MTU
    payload_type: int = PAYLOAD_TYPES[0]
    ssrc: int = 0
    sequence: int = 0
    """That of the next datagram."""
    first_timestamp: int = 0
    ticks: int | Fraction = DEFAULT_TICKS
    """Of the 90 kHz clock, from one frame to the next."""
    display: int = 0
    overhead: int = IPV4_OVERHEAD
    frames: int = 0
    """How many it has finished."""

    def __post_init__(self) -> None:
        fragment_size(self.mtu, self.overhead)
        check_range("payload type", self.payload_type, PAYLOAD_TYPES[0], PAYLOAD_TYPES[-1])
        check_range("SSRC", self.ssrc, 0, (1 << 32) - 1)
        check_range("sequence number", self.sequence, 0, (1 << 16) - 1)
        check_range("timestamp", self.first_timestamp, 0, (1 << 32) - 1)
        check_range("count of ticks a frame", int(self.ticks), 1, (1 << 31) - 1)
        check_range("display byte", self.display, 0, 255)

    @classmethod
    def for_stream(cls, params: Params) -> "Sender":
        """With its MTU, and its frame rate and range if it states them."""
        video = params.video or VideoInfo()
        ticks = CLOCK_RATE / Fraction(video.frame_rate) if video.frame_rate else DEFAULT_TICKS
        return cls(params.mtu or DEFAULT_MTU, ticks=ticks, display=display_byte(video.range))

    @property
    def timestamp(self) -> int:
        """That of the frame that it is in, or is about to start."""
        return (self.first_timestamp + int(self.frames * self.ticks)) % (1 << 32)

    @timestamp.setter
    def timestamp(self, value: int) -> None:
        self.first_timestamp = (value - int(self.frames * self.ticks)) % (1 << 32)

    def datagrams(self, segments: Segments) -> list[bytes]:
        """Takes each frame's segments from the top down, any number at a time."""
        check(params := segments.params)
        size, code = fragment_size(self.mtu, self.overhead), link_format.format_code(params)
        timestamp, found = self.timestamp, []
        for row, segment in zip(segments.tops, segments, strict=True):
            is_bottom = row + params.strip_height >= params.height
            for offset in range(0, len(segment), size):
                is_last = is_bottom and offset + size >= len(segment)
                header = _HEADER.pack(
                    *(VERSION_BYTE, MARKER * is_last | self.payload_type, self.sequence),
                    *(timestamp, self.ssrc, code, row, params.width, params.height),
                    self.display << 24 | (params.budget or 0),
                    self.frames % 256 << 24 | len(segment),
                    offset,
                )
                fragment = segment[offset : offset + size]
                found.append(header + fragment + bytes(-len(fragment) % ALIGNMENT))
                self.sequence = (self.sequence + 1) % (1 << 16)
        self.frames += segments.bottom == params.height
        return found


class Writer:
    """A frame's datagrams as one string of bytes. Frames that share a ``sender`` follow on."""

    def __init__(self, params: Params, sender: Sender | None = None) -> None:
        check(params)
        self._sender = sender or Sender.for_stream(params)

    def write(self, segments: Segments) -> bytes:
        return b"".join(map(prefixed, self._sender.datagrams(segments)))

    def size(self, lengths: np.ndarray) -> int:
        """That of a frame whose segments have these lengths."""
        datagrams = -(-lengths // fragment_size(self._sender.mtu, self._sender.overhead))
        return int((datagrams * (PREFIX_SIZE + HEADER_SIZE) + lengths + -lengths % ALIGNMENT).sum())


def prefixed(datagram: bytes) -> bytes:
    return len(datagram).to_bytes(PREFIX_SIZE, "big") + datagram


class Datagram(NamedTuple):
    marker: bool
    payload_type: int
    sequence: int
    timestamp: int
    ssrc: int
    params: Params
    display: int
    frame: int
    """Its frame's number, modulo 256."""
    row: int
    length: int
    """That of the whole segment."""
    offset: int
    fragment: bytes


def parse(data: Buffer) -> Datagram:
    """Raises ``FormatError``, with the cause, for a foreign datagram."""
    size = len(data) - HEADER_SIZE
    _require(size > 0 and size % ALIGNMENT == 0, f"it has {len(data)} bytes")
    first, second, sequence, timestamp, ssrc, code, row, width, height, *words = (
        _HEADER.unpack_from(data)
    )
    (display, budget), (frame, length), (revision, offset) = ((w >> 24, w & _LOW_24) for w in words)
    marker, payload_type = divmod(second, MARKER)
    _require(first == VERSION_BYTE, f"it starts with {first:#04x}")
    _require(payload_type in PAYLOAD_TYPES, f"it has payload type {payload_type}")
    _require(revision == 0, f"it has revision {revision}, which needs a newer linespiht")
    try:
        params = link_format.params_of(code, width, height, budget, "rtp")
    except ParameterError as error:
        raise FormatError(f"the datagram is foreign: {error}") from None
    _require(row < height and row % params.strip_height == 0, f"no segment starts at row {row}")
    longest = params.longest_segment(params.segment_rows(row // params.strip_height))
    shortest = params.length_bytes if params.varies else longest
    _require(shortest <= length <= longest, f"its segment cannot have {length} bytes")
    _require(offset < length and offset % ALIGNMENT == 0, f"no fragment starts at byte {offset}")
    _require(offset + size < length + ALIGNMENT, "it runs past its segment")
    fragment = bytes(data[HEADER_SIZE:][: length - offset])
    if params.varies and offset == 0:
        _require(lengths.stated(params, fragment) == length, "its segment states another length")
    rtp_fields = bool(marker), payload_type, sequence, timestamp, ssrc
    return Datagram(*rtp_fields, params, display, frame, row, length, offset, fragment)


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise FormatError(f"the datagram is foreign: {otherwise}")
