"""How a video's frames are to be shown. It travels with them, and changes no sample."""

import struct
from fractions import Fraction
from typing import NamedTuple

from .errors import FormatError, ParameterError, check_choice

# A choice's place in its tuple is its code in the record.
RANGES = (None, "limited", "full")
INTERLACES = (None, "progressive", "top-first", "bottom-first")
SITINGS = (None, "centre", "left", "top-left")
MATRICES = (None, "bt601", "bt709", "bt2020")
"""Only RTP has a place for one."""

_RECORD = struct.Struct("<4I3Bx")
RECORD_SIZE = _RECORD.size
MAX_TERM = (1 << 32) - 1


class VideoInfo(NamedTuple):
    """What a video file says about its frames. None is "not stated"."""

    frame_rate: Fraction | None = None
    """Frames a second."""
    range: str | None = None
    """"limited" or "full"."""
    pixel_aspect: Fraction | None = None
    """A pixel's width over its height."""
    interlace: str | None = None
    """"progressive", "top-first" or "bottom-first"."""
    chroma_siting: str | None = None
    """Where a 4:2:0 chroma sample lies among its four pixels: "centre", "left" or "top-left"."""

    def to_bytes(self) -> bytes:
        """20 bytes: two ratios of little-endian 32-bit terms, three codes and a zero."""
        return _RECORD.pack(
            *_terms("frame rate", self.frame_rate),
            *_terms("pixel aspect", self.pixel_aspect),
            _code("range", self.range, RANGES),
            _code("interlace", self.interlace, INTERLACES),
            _code("chroma siting", self.chroma_siting, SITINGS),
        )

    @classmethod
    def from_bytes(cls, record: bytes) -> "VideoInfo":
        if len(record) != RECORD_SIZE:
            raise FormatError(f"a video record has {RECORD_SIZE} bytes, not {len(record)}")
        frames, seconds, across, down, levels, interlace, siting = _RECORD.unpack(record)
        if levels >= len(RANGES) or interlace >= len(INTERLACES) or siting >= len(SITINGS):
            raise FormatError("its video record has a code that needs a newer linespiht")
        return cls(
            ratio(frames, seconds),
            RANGES[levels],
            ratio(across, down),
            INTERLACES[interlace],
            SITINGS[siting],
        )


def ratio(numerator: int, denominator: int) -> Fraction | None:
    """A term of 0 stands for "not stated"."""
    return Fraction(numerator, denominator) if numerator and denominator else None


def _terms(name: str, value: Fraction | None) -> tuple[int, int]:
    if value is None:
        return 0, 0
    if not isinstance(value, Fraction | int) or not all(
        0 < term <= MAX_TERM for term in value.as_integer_ratio()
    ):
        raise ParameterError(f"{name} {value} is not a fraction of two numbers, 1 to {MAX_TERM}")
    return value.as_integer_ratio()


def _code(name: str, value: str | None, choices: tuple[str | None, ...]) -> int:
    check_choice(name, value, choices)
    return choices.index(value)
