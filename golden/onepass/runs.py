"""The bytes of a segment: a header, and four runs of bits that each start a new byte.

    step │ fields ... │ drops │ escapes │ signs │ magnitudes │ zeros, up to the budget

Each byte of the fields holds two more bits, lowest first, of four numbers. So a wider picture
only adds bytes, and no bit of a field moves:

    bit    7     6     5     4     3     2     1     0
         │ signs'    │ escapes'  │ drops'    │ switch    │
         │ length    │ length    │ length    │ point     │

A lossless segment has no step or switch point. Their places hold the magnitudes' length: its low
byte, and the rest of it. A segment that varies in size has its length first, and no zeros last.
"""

from collections.abc import Callable
from typing import NamedTuple

from ..framing.lengths import length_of, with_length
from .geometry import SegmentGeometry

RUNS = ("drops", "escapes", "signs", "magnitudes")

ALIGNMENT_BITS = 7 * (len(RUNS) - 1)
"""Set aside from a budget, so that it holds the runs however they end within their last bytes."""

_LONGEST_COUNT = 2 + 5
"""The bits of a drop and an escape."""


class Segment(NamedTuple):
    step: int
    switch: int
    """The first this many positions take the next finer step."""
    runs: tuple[bytes, ...]


def pack(geometry: SegmentGeometry, segment: Segment) -> bytes:
    *lengths, last_length = map(len, segment.runs)
    switch, step = segment.switch, segment.step
    if geometry.budget is None:
        switch, step = divmod(last_length, 256)
    fields = (
        sum((value >> 2 * place & 3) << 2 * n for n, value in enumerate((switch, *lengths)))
        for place in range(geometry.header_bytes - 1)
    )
    return finish(geometry, b"".join([bytes([step, *fields]), *segment.runs]))


def finish(geometry: SegmentGeometry, code: bytes) -> bytes:
    """The whole segment around a header and its runs."""
    if geometry.params.varies:
        return with_length(geometry.params, code)
    return code.ljust(geometry.budget or 0, b"\0")


def _header_fields(header: bytes) -> list[int]:
    """The first byte and the four numbers. Bytes that the header lacks are zeros."""
    numbers = (
        sum((byte >> 2 * n & 3) << 2 * place for place, byte in enumerate(header[1:]))
        for n in range(len(RUNS))
    )
    return [sum(header[:1]), *numbers]


def unpack(geometry: SegmentGeometry, data: bytes) -> tuple[Segment, int]:
    """The segment that ``data`` starts with, and its size. A run stops where the segment does."""
    params, size, start = geometry.params, geometry.budget, geometry.header_bytes
    if params.varies:
        size = length_of(params, data, geometry.image_rows)
    data = data[params.length_bytes : size]
    step, switch, *lengths = _header_fields(data[:start])
    lengths.append(geometry.budget or 256 * switch + step)
    if geometry.budget is None:
        step = switch = 0
    runs = []
    for length in lengths:
        runs.append(data[start : start + length])
        start += length
    return Segment(step, switch, tuple(runs)), size or start


def read_lossless(
    geometry: SegmentGeometry, read: Callable[[int], bytes], segments: int
) -> tuple[bytes, list[int]]:
    """The bytes that there are of the next lossless segments, and the size that each claims."""
    parts: list[bytes] = []
    sizes, header_bytes = [], geometry.header_bytes
    for _ in range(segments):
        low_byte, rest, *lengths = _header_fields(header := read(header_bytes))
        size = low_byte + 256 * rest + sum(lengths)
        parts += header, read(size)
        sizes.append(header_bytes + size)
    return b"".join(parts), sizes


def lossless_bound(geometry: SegmentGeometry) -> int:
    """No encoder writes a longer lossless segment. A damaged header can claim more."""
    coefficients = geometry.channels * geometry.rows * geometry.width
    bits = coefficients * (geometry.magnitude_bits + 1) + geometry.group_count * _LONGEST_COUNT
    return geometry.header_bytes + bits // 8 + len(RUNS)


class RunWriter:
    """Gathers fields, lowest bit first, into bytes that fill from their lowest bit."""

    def __init__(self) -> None:
        self._bits = self._length = 0

    def write(self, value: int, length: int) -> None:
        self._bits |= (value & (1 << length) - 1) << self._length
        self._length += length

    def to_bytes(self) -> bytes:
        return self._bits.to_bytes(-(-self._length // 8), "little")


class RunReader:
    """The reverse. Zeros follow the run's end."""

    def __init__(self, run: bytes) -> None:
        self._bits = int.from_bytes(run, "little")

    def read(self, length: int) -> int:
        value, self._bits = self._bits & (1 << length) - 1, self._bits >> length
        return value
