"""A screen segment's wavelet part: a one-pass line with a budget and a floor of its own."""

from dataclasses import dataclass

import numpy as np

from ..framing.lengths import with_length
from ..onepass import plain, plain_transform
from ..onepass.geometry import SegmentGeometry
from .geometry import ScreenGeometry


@dataclass(frozen=True)
class _CappedLine(SegmentGeometry):
    cap: int

    @property
    def budget(self) -> int:
        return self.cap


def encode(geometry: ScreenGeometry, pixels: np.ndarray, budget: int, floor: int) -> bytes:
    """``pixels`` are (width, 3). The result ends with its magnitudes: it has no fill."""
    line = _line(geometry, budget)
    coefficients = plain_transform.analyse(line, pixels[None])
    return plain.encode(line, coefficients, floor)[geometry.length_bytes :]


def decode(geometry: ScreenGeometry, code: bytes) -> np.ndarray:
    line = _line(geometry, len(code))
    coefficients, _ = plain.decode(line, with_length(line.params, code))
    return plain_transform.synthesize(line, coefficients)[0]


def _line(geometry: ScreenGeometry, budget: int) -> SegmentGeometry:
    """The one-pass coder ends a segment early only if it puts a length before it."""
    return _CappedLine(geometry.params, 1, geometry.length_bytes + budget)
