"""The bytes of a screen segment.

    length │ flags │ three lengths │ blocks │ quads │ pixels │ values │ wavelet part
                   └───────────── only if it has exact blocks ────────┘

The three lengths are those of the quads, pixels and values. That of the blocks follows from the
width, and the wavelet part is what is left.
"""

from typing import NamedTuple

from ..framing.lengths import length_of, with_length
from .geometry import ScreenGeometry

RUNS = ("blocks", "quads", "pixels", "values")
RESUMES, HAS_EXACT = 1, 2
"""The flags. So a segment of zeros starts a slice, and is a grey line."""


class Segment(NamedTuple):
    resumes: bool
    """It goes on with the slice of the row above."""
    runs: tuple[bytes, ...]
    """All empty if no block is exact."""
    wavelet: bytes


def pack(geometry: ScreenGeometry, segment: Segment) -> bytes:
    size, has_exact = geometry.length_bytes, any(segment.runs)
    lengths = [len(run).to_bytes(size, "little") for run in segment.runs[1:] if has_exact]
    flags = RESUMES * segment.resumes | HAS_EXACT * has_exact
    code = b"".join([bytes([flags]), *lengths, *segment.runs, segment.wavelet])
    return with_length(geometry.params, code)


def unpack(geometry: ScreenGeometry, data: bytes) -> Segment:
    """The segment that ``data`` starts with. Every part stops where the segment does."""
    size = geometry.length_bytes
    rest = data[size : length_of(geometry.params, data, 1)]

    def take(count: int) -> bytes:
        nonlocal rest
        taken, rest = rest[:count], rest[count:]
        return taken

    flags, lengths = sum(take(1)), [0] * len(RUNS)
    if flags & HAS_EXACT:
        stated = [int.from_bytes(take(size), "little") for _ in RUNS[1:]]
        lengths = [geometry.block_run_bytes, *stated]
    runs = tuple(map(take, lengths))
    return Segment(bool(flags & RESUMES), runs, rest)


def exact_blocks(geometry: ScreenGeometry, data: bytes) -> int:
    """How many the segment has."""
    codes = int.from_bytes(unpack(geometry, data).runs[0], "little")
    return ((codes | codes >> 1) & (4**geometry.blocks - 1) // 3).bit_count()
