"""Between unsigned pixels and the signed planes that the wavelet transform takes.

Pixels are uint16 (segments, rows, width, channels); planes are int32 (segments, channels, rows,
width). The reversible colour transform (RCT) turns the first three channels into Y, U and V.
"""

import numpy as np

from .jit import kernel
from .params import Params


def forward(params: Params, pixels: np.ndarray) -> np.ndarray:
    planes = _centre(np.array(pixels, np.uint16, order="C"), params.depth, params.fraction_bits)
    if params.colour == "rct":
        _rct(planes)
    return planes


def inverse(params: Params, planes: np.ndarray) -> np.ndarray:
    """Rounds and saturates. Overwrites ``planes``."""
    if params.colour == "rct":
        _inverse_rct(planes)
    return _saturate(planes, params.depth, params.fraction_bits)


@kernel
def _centre(pixels: np.ndarray, depth: int, fraction_bits: int) -> np.ndarray:
    segments, rows, width, channels = pixels.shape
    planes = np.empty((segments, channels, rows, width), np.int32)
    middle = 1 << (depth - 1)
    for segment, row, channel in np.ndindex(segments, rows, channels):
        source, target = pixels[segment, row], planes[segment, channel, row]
        for x in range(width):
            target[x] = (source[x, channel] - middle) << fraction_bits
    return planes


@kernel
def _saturate(planes: np.ndarray, depth: int, fraction_bits: int) -> np.ndarray:
    segments, channels, rows, width = planes.shape
    pixels = np.empty((segments, rows, width, channels), np.uint16)
    middle, half = 1 << (depth - 1), (1 << fraction_bits) >> 1
    for segment, row, channel in np.ndindex(segments, rows, channels):
        source, target = planes[segment, channel, row], pixels[segment, row]
        for x in range(width):
            value = ((source[x] + half) >> fraction_bits) + middle
            target[x, channel] = min(max(value, 0), 2 * middle - 1)
    return pixels


@kernel
def _rct(planes: np.ndarray) -> None:
    flat = planes.reshape(*planes.shape[:2], -1)
    for segment in range(len(flat)):
        first, second, third = flat[segment, 0], flat[segment, 1], flat[segment, 2]
        for i in range(first.size):
            red, green, blue = first[i], second[i], third[i]
            first[i], second[i], third[i] = (red + 2 * green + blue) >> 2, blue - green, red - green


@kernel
def _inverse_rct(planes: np.ndarray) -> None:
    flat = planes.reshape(*planes.shape[:2], -1)
    for segment in range(len(flat)):
        first, second, third = flat[segment, 0], flat[segment, 1], flat[segment, 2]
        for i in range(first.size):
            y, u, v = first[i], second[i], third[i]
            green = y - ((u + v) >> 2)
            first[i], second[i], third[i] = v + green, green, u + green
