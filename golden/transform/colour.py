"""Between unsigned pixels and the signed planes that the wavelet transform takes.

Pixels are (segments, rows, width, channels); planes are int32 (segments, channels, rows, width).
The reversible colour transform (RCT) turns the first three channels into Y, U and V.
"""

import numpy as np

from ..compiler.jit import at, inlined, int32, loop, shift_down, shift_up


def forward(pixels: np.ndarray, depth: int, fraction_bits: int, rct: bool) -> np.ndarray:
    segments, rows, width, channels = pixels.shape
    planes = np.empty((segments, channels, rows, width), np.int32)
    flat = planes.reshape(segments, channels, -1)
    # In the one form that the loops are compiled for, and not copied if they have it.
    codes = np.require(pixels, _pixel_type(depth), ["C", "ALIGNED", "WRITEABLE", "ENSUREARRAY"])
    _centre(codes.reshape(segments, -1), flat, depth, fraction_bits)
    if rct:
        _rct(flat)
    return planes


def inverse(planes: np.ndarray, depth: int, fraction_bits: int, rct: bool) -> np.ndarray:
    """Rounds and saturates. Overwrites ``planes``."""
    segments, channels, rows, width = planes.shape
    pixels: np.ndarray = np.empty((segments, rows, width, channels), _pixel_type(depth))
    flat = np.ascontiguousarray(planes).reshape(segments, channels, -1)
    if rct:
        _inverse_rct(flat)
    _saturate(flat, pixels.reshape(segments, -1), depth, fraction_bits)
    return pixels


def _pixel_type(depth: int) -> type:
    return np.uint8 if depth <= 8 else np.uint16


# Three channels are spelled out, since only a known stride can use vector instructions.


@loop
def _centre(pixels: np.ndarray, planes: np.ndarray, depth: int, fraction_bits: int) -> None:
    segments, channels, area = planes.shape
    for segment in range(segments):
        source, target = pixels[segment], planes[segment]
        if channels == 3:
            for i in range(area):
                for c in range(3):
                    target[c, i] = _centred(source[at(3 * i + c)], depth, fraction_bits)
        else:
            for c in range(channels):
                for i in range(area):
                    target[c, i] = _centred(source[at(channels * i + c)], depth, fraction_bits)


@loop
def _saturate(planes: np.ndarray, pixels: np.ndarray, depth: int, fraction_bits: int) -> None:
    segments, channels, area = planes.shape
    for segment in range(segments):
        source, target = planes[segment], pixels[segment]
        if channels == 3:
            for i in range(area):
                for c in range(3):
                    target[at(3 * i + c)] = _saturated(source[c, i], depth, fraction_bits)
        else:
            for c in range(channels):
                for i in range(area):
                    target[at(channels * i + c)] = _saturated(source[c, i], depth, fraction_bits)


@inlined
def _centred(sample: int, depth: int, fraction_bits: int) -> int:
    return shift_up(sample - (1 << (depth - 1)), fraction_bits)


@inlined
def _saturated(value: int, depth: int, fraction_bits: int) -> int:
    rounded = shift_down(value + ((1 << fraction_bits) >> 1), fraction_bits)
    sample = int32(rounded + (1 << (depth - 1)))
    return min(max(sample, int32(0)), int32((1 << depth) - 1))


@loop
def _rct(planes: np.ndarray) -> None:
    for segment in range(len(planes)):
        first, second, third = planes[segment, 0], planes[segment, 1], planes[segment, 2]
        for i in range(first.size):
            red, green, blue = first[i], second[i], third[i]
            first[i] = int32(red + 2 * green + blue) >> 2
            second[i], third[i] = blue - green, red - green


@loop
def _inverse_rct(planes: np.ndarray) -> None:
    for segment in range(len(planes)):
        first, second, third = planes[segment, 0], planes[segment, 1], planes[segment, 2]
        for i in range(first.size):
            y, u, v = first[i], second[i], third[i]
            green = y - (int32(u + v) >> 2)
            first[i], second[i], third[i] = v + green, green, u + green
