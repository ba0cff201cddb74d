"""A run of equal segments through every stage: pixels, colour, lifting, coder, and back."""

import numpy as np

from . import coder, colour, lifting
from .params import Params


def analyse(params: Params, pixels: np.ndarray) -> np.ndarray:
    """(segments, rows, width, channels) pixels to (segments, channels, rows, width) coefficients."""
    planes = colour.forward(params, pixels)
    lifting.forward(params, planes)
    return planes


def synthesize(params: Params, coefficients: np.ndarray) -> np.ndarray:
    """The inverse of ``analyse``. Overwrites ``coefficients``."""
    lifting.inverse(params, coefficients)
    return colour.inverse(params, coefficients)


def encode(params: Params, pixels: np.ndarray) -> bytes:
    return coder.encode(params, analyse(params, pixels), params.segment_budget(pixels.shape[1]))


def parse(params: Params, data: bytes, segments: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients, and where each segment ends: past ``len(data)`` if it is cut short."""
    return coder.decode(params, data, segments, rows, params.segment_budget(rows))


def size_bound(params: Params, rows: int) -> int:
    return params.segment_budget(rows) or coder.lossless_bound(params, rows)


def cut(params: Params, data: bytes, rows: int, budget: int) -> bytes:
    """One segment of ``params``, brought to ``budget`` bytes."""
    return data[:budget].ljust(budget, b"\0")
