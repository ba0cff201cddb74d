"""The one-pass order's transform as docs/reference/onepass.md states it, on a whole frame at once.

Pixels are unsigned codes, (height, width, channels). Planes are (channels, rows, width), and the
coefficients stay where their samples were.
"""

from collections.abc import Iterator

import numpy as np

from .geometry import SegmentGeometry, row_levels


def analyse(geometry: SegmentGeometry, pixels: np.ndarray) -> np.ndarray:
    """``geometry`` is that of a full segment."""
    planes = colour_planes(geometry, pixels)
    for samples in _splits(geometry, planes):
        _lift(samples, predicts=True, sign=-1)
        _lift(samples, predicts=False, sign=1)
    return planes


def colour_planes(geometry: SegmentGeometry, pixels: np.ndarray) -> np.ndarray:
    params = geometry.params
    planes = np.moveaxis(pixels.astype(np.int64), -1, 0) - (1 << params.depth - 1)
    planes = planes << params.fraction_bits
    if geometry.is_mosaic:
        red, green_1, green_2, blue = (planes[0][cell] for cell in _cells(geometry))
        difference = green_1 - green_2
        planes = np.stack([red, green_2 + (difference >> 1), blue, difference])
    if geometry.has_differences:
        red, green, blue = planes[:3]
        u, v = blue - green, red - green
        planes[:3] = green + _quarter(u + v), u - _quarter(v), v
    return planes


def rebuilt_planes(geometry: SegmentGeometry, coefficients: np.ndarray) -> np.ndarray:
    planes = coefficients.astype(np.int64)
    for samples in reversed(list(_splits(geometry, planes))):
        _lift(samples, predicts=False, sign=-1)
        _lift(samples, predicts=True, sign=1)
    return planes


def synthesize(geometry: SegmentGeometry, coefficients: np.ndarray) -> np.ndarray:
    params, planes = geometry.params, rebuilt_planes(geometry, coefficients)
    for channel, plane in enumerate(planes):
        if geometry.skips_across(channel):
            plane[:, 1::2] = plane[:, :-1:2]
        if geometry.skips_down(channel):
            plane[1::2] = plane[:-1:2]
    if geometry.has_differences:
        y, u, v = planes[0], planes[1] + _quarter(planes[2]), planes[2]
        green = y - _quarter(u + v)
        planes[:3] = green + v, green, green + u
    if geometry.is_mosaic:
        red, green, blue, difference = planes
        green_2 = green - (difference >> 1)
        planes = np.empty((1, 2 * len(red), params.width), np.int64)
        colours = red, green_2 + difference, green_2, blue
        for cell, samples in zip(_cells(geometry), colours, strict=True):
            planes[0][cell] = samples
    # NumPy rounds a half to the even side, which has no bias.
    codes = np.rint(planes / (1 << params.fraction_bits)) + (1 << params.depth - 1)
    return np.moveaxis(codes.clip(0, (1 << params.depth) - 1).astype(np.uint16), 0, -1)


def cell_places(sampling: str) -> tuple[int, ...]:
    """Where red, the green in its row, the other green and blue lie in a cell's raster order."""
    red = sampling.index("r")
    return red, red ^ 1, red ^ 2, red ^ 3


def _cells(geometry: SegmentGeometry) -> list[tuple[slice, slice]]:
    places = cell_places(str(geometry.params.sampling))
    return [(slice(place // 2, None, 2), slice(place % 2, None, 2)) for place in places]


def _quarter(value: np.ndarray) -> np.ndarray:
    return (value + 2) >> 2


def _splits(geometry: SegmentGeometry, planes: np.ndarray) -> Iterator[np.ndarray]:
    """Each set of samples that is split along its last axis, in order: down, and then across."""
    for channel, plane in enumerate(planes):
        for done in range(geometry.skips_down(channel), geometry.params.levels_v):
            yield plane[:: 1 << done].T
        for row in range(geometry.strip_rows):
            for done in range(geometry.skips_across(channel), row_levels(row)):
                yield plane[row :: geometry.strip_rows, :: 1 << done]


def _lift(samples: np.ndarray, predicts: bool, sign: int) -> None:
    """One 5/3 predict or update in place, mirrored at the ends.

    Neighbouring pairs of samples round their ties in opposite directions, so there is no bias.
    """
    length = samples.shape[-1]
    if length > 1:
        index = np.arange(predicts, length, 2)
        before, after = abs(index - 1), np.where(index + 1 < length, index + 1, index - 1)
        total, is_odd_pair = samples[..., before] + samples[..., after], index // 2 % 2
        change = (total + is_odd_pair) >> 1 if predicts else (total + 2 - is_odd_pair) >> 2
        samples[..., index] += sign * change
