"""A run of equal segments through every stage: pixels, colour, lifting, coder, and back.

This is where the parameters choose among the methods.
"""

from types import ModuleType

import numpy as np

from . import allocation
from .lists import coder as lists
from .lists import pyramid
from .params import Params
from .scan import coder
from .transform import colour, dct, lifting, lifting97, weights


def analyse(params: Params, pixels: np.ndarray) -> np.ndarray:
    """(segments, rows, width, channels) pixels to coefficients, with the channels second."""
    planes = colour.forward(params, pixels)
    if params.colour == "dct":
        dct.forward(planes)
    transform(params, planes)
    weights.forward(params, planes)
    return planes


def synthesize(params: Params, coefficients: np.ndarray) -> np.ndarray:
    """The inverse of ``analyse``. Overwrites ``coefficients``."""
    weights.inverse(params, coefficients)
    transform(params, coefficients, inverse=True)
    if params.colour == "dct":
        dct.inverse(coefficients)
    return colour.inverse(params, coefficients)


def transform(params: Params, planes: np.ndarray, inverse: bool = False) -> None:
    """The wavelet transform of each plane, in place."""
    wavelet = lifting97 if params.wavelet == "9/7" else lifting
    apply = wavelet.inverse if inverse else wavelet.forward
    if params.order == "scan":
        apply(params, planes)
        return
    stages = pyramid.stages(params, planes.shape[-2])
    for (down, across), stage_params in reversed(stages) if inverse else stages:
        region = np.ascontiguousarray(planes[..., down, across])
        apply(stage_params, region)
        planes[..., down, across] = region


def encode(params: Params, pixels: np.ndarray) -> bytes:
    coefficients, budget = analyse(params, pixels), params.segment_budget(pixels.shape[1])
    if budget and params.allocation != "embedded":
        return allocation.encode(_coder(params), params, coefficients, budget)
    return _coder(params).encode(params, coefficients, budget)


def parse(params: Params, data: bytes, segments: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients, and where each segment ends: past ``len(data)`` if it is cut short."""
    budget = params.segment_budget(rows)
    if budget and params.allocation != "embedded":
        return allocation.decode(_coder(params), params, data, segments, rows, budget)
    return _coder(params).decode(params, data, segments, rows, budget)


def size_bound(params: Params, rows: int) -> int:
    return params.segment_budget(rows) or _coder(params).lossless_bound(params, rows)


def cut(params: Params, data: bytes, rows: int, budget: int) -> bytes:
    """One segment of ``params``, brought to ``budget`` bytes."""
    if params.allocation != "embedded":
        return allocation.cut(params, data, rows, budget)
    return data[:budget].ljust(budget, b"\0")


def _coder(params: Params) -> ModuleType:
    return lists if params.order == "lists" else coder
