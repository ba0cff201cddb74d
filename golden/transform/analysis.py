"""The whole transform of the embedded orders: colour, wavelet and weights, as ``Params`` choose."""

import numpy as np

from ..lists import pyramid
from ..params import Params
from . import colour, dct, lifting, lifting97, weights


def analyse(params: Params, pixels: np.ndarray) -> np.ndarray:
    """(segments, rows, width, channels) pixels to coefficients, with the channels second."""
    planes = colour.forward(pixels, params.depth, params.fraction_bits, params.colour == "rct")
    if params.colour == "dct":
        dct.forward(planes)
    wavelet(params, planes)
    weights.forward(params, planes)
    return planes


def synthesize(params: Params, coefficients: np.ndarray) -> np.ndarray:
    """The inverse of ``analyse``. Overwrites ``coefficients``."""
    weights.inverse(params, coefficients)
    wavelet(params, coefficients, inverse=True)
    if params.colour == "dct":
        dct.inverse(coefficients)
    return colour.inverse(coefficients, params.depth, params.fraction_bits, params.colour == "rct")


def wavelet(params: Params, planes: np.ndarray, inverse: bool = False) -> None:
    """The wavelet transform of each plane, in place."""
    filters = lifting97 if params.wavelet == "9/7" else lifting
    apply = filters.inverse if inverse else filters.forward
    if params.order != "lists":
        apply(planes, params.levels_h, params.levels_v)
        return
    stages = pyramid.stages(params, planes.shape[-2])
    for (down, across), levels_h, levels_v in reversed(stages) if inverse else stages:
        region = np.ascontiguousarray(planes[..., down, across])
        apply(region, levels_h, levels_v)
        planes[..., down, across] = region
