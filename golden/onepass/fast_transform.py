"""The compiled twin of ``plain_transform``, for a batch of segments and its margins.

The vertical levels run over the margins too, as if the image ended there. The false mirror at
each end spoils only rows of the margins, and those are dropped. Planes are (channels, rows, width),
and coefficients are laid out as ``layout`` says.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..compiler.jit import at, inlined, loop, subroutine
from ..transform import colour
from ..transform.lifting import copy, prediction, update
from . import layout
from .geometry import SegmentGeometry, row_levels
from .plain_transform import cell_places


class Margins(NamedTuple):
    """Beside a batch: rows of pixels, or a segment of coefficients. None is the image's edge."""

    top: int = 0
    above: np.ndarray | None = None
    below: np.ndarray | None = None


class Splits(NamedTuple):
    """How a segment's rows are split."""

    skips: np.ndarray
    """For each channel, whether it has no first level down, and none across."""
    levels: np.ndarray
    """Across, for each row."""
    starts: np.ndarray
    """``layout.band_starts``."""


@lru_cache(maxsize=16)
def splits(geometry: SegmentGeometry) -> Splits:
    skips = [(geometry.skips_down(c), geometry.skips_across(c)) for c in range(geometry.channels)]
    levels = [row_levels(row) for row in range(geometry.strip_rows)]
    return Splits(np.array(skips, int), np.array(levels, int), layout.band_starts(geometry))


def spare_rows(geometry: SegmentGeometry) -> np.ndarray:
    return np.empty((3, geometry.width), np.int32)


def analyse(geometry: SegmentGeometry, pixels: np.ndarray, margins: Margins) -> np.ndarray:
    """``geometry`` is that of the batch's segments."""
    rows = pixels.reshape(-1, *pixels.shape[2:])
    rows, above = _with_margins(rows, margins)
    above, top = above >> geometry.is_mosaic, margins.top >> geometry.is_mosaic
    planes, plan = _to_planes(geometry, rows), splits(geometry)
    _split_down(planes, top - above, plan.skips, geometry.params.levels_v)
    coefficients = np.zeros((len(pixels), *layout.shape(geometry)), np.int32)
    own = _as_rows(coefficients)[: len(pixels) * geometry.rows]
    split_across(planes, above, own, plan, spare_rows(geometry))
    return coefficients


def synthesize(geometry: SegmentGeometry, coefficients: np.ndarray, margins: Margins) -> np.ndarray:
    """``geometry`` is that of a full segment. Only the image's end makes one short."""
    params, plan = geometry.params, splits(geometry)
    top, height = margins.top >> geometry.is_mosaic, params.height >> geometry.is_mosaic
    parts = [_as_rows(p) for p in (margins.above, coefficients, margins.below) if p is not None]
    above = 0 if margins.above is None else len(parts[0])
    count = min(sum(map(len, parts)), height - top + above)
    planes, first = np.empty((geometry.channels, count, geometry.width), np.int32), 0
    for part in parts:
        merge_across(part[: count - first], planes, first, plan, spare_rows(geometry))
        first += len(part)
    _merge_down(planes, top - above, plan.skips, params.levels_v)
    pixels = _to_pixels(geometry, planes)[above << geometry.is_mosaic :]
    pixels = pixels[: len(coefficients) * params.strip_height]
    return pixels.reshape(len(coefficients), -1, params.width, params.channels)


def _with_margins(rows: np.ndarray, margins: Margins) -> tuple[np.ndarray, int]:
    parts = [p for p in (margins.above, rows, margins.below) if p is not None and len(p)]
    above = 0 if margins.above is None else len(margins.above)
    return (np.concatenate(parts) if len(parts) > 1 else rows), above


def _as_rows(coefficients: np.ndarray) -> np.ndarray:
    return coefficients.reshape(-1, *coefficients.shape[2:])


def _to_planes(geometry: SegmentGeometry, rows: np.ndarray) -> np.ndarray:
    params = geometry.params
    if geometry.is_mosaic:
        rows = np.stack(_cells(geometry, rows), axis=-1)
    rct = params.colour == "rct"
    planes = colour.forward(rows[None], params.depth, params.fraction_bits, rct, unbiased=True)[0]
    if geometry.is_mosaic:
        _, green_1, _, green_2 = planes
        difference = green_1 - green_2
        planes[1], planes[3] = green_2 + (difference >> 1), difference
        colour.unbiased_rct(planes.reshape(1, len(planes), -1))
    return planes


def _to_pixels(geometry: SegmentGeometry, planes: np.ndarray) -> np.ndarray:
    params = geometry.params
    if geometry.is_mosaic:
        colour.inverse_unbiased_rct(planes.reshape(1, len(planes), -1))
        _, green, _, difference = planes
        green_2 = green - (difference >> 1)
        planes[1], planes[3] = green_2 + difference, green_2
    rct = params.colour == "rct"
    pixels = colour.inverse(planes[None], params.depth, params.fraction_bits, rct, unbiased=True)[0]
    if not geometry.is_mosaic:
        return pixels
    mosaic = np.empty((2 * len(pixels), params.width, 1), pixels.dtype)
    for channel, cell in enumerate(_cells(geometry, mosaic)):
        cell[...] = pixels[..., channel]
    return mosaic


def _cells(geometry: SegmentGeometry, mosaic: np.ndarray) -> list[np.ndarray]:
    red, green_1, green_2, blue = cell_places(str(geometry.params.sampling))
    return [mosaic[n // 2 :: 2, n % 2 :: 2, 0] for n in (red, green_1, blue, green_2)]


@loop
def _split_down(planes: np.ndarray, top: int, skips: np.ndarray, levels: int) -> None:
    for channel in range(len(planes)):
        for done in range(skips[channel, 0], levels):
            _lift_down(planes[channel], top, done, 1, -1)
            _lift_down(planes[channel], top, done, 0, 1)


@loop
def _merge_down(planes: np.ndarray, top: int, skips: np.ndarray, levels: int) -> None:
    for channel in range(len(planes)):
        plane = planes[channel]
        for done in range(levels - 1, skips[channel, 0] - 1, -1):
            _lift_down(plane, top, done, 0, -1)
            _lift_down(plane, top, done, 1, 1)
        if skips[channel, 0]:
            for y in range(1, len(plane), 2):
                copy(plane[y], plane[y - 1], plane.shape[1])


@inlined
def _lift_down(plane: np.ndarray, top: int, done: int, predicts: int, sign: int) -> None:
    """One lifting step on every 2^done-th row. ``top`` is the first's number in the image."""
    (rows, width), gap = plane.shape, 1 << done
    if rows > gap:
        for y in range(predicts * gap, rows, 2 * gap):
            before, after = plane[abs(y - gap)], plane[y + gap if y + gap < rows else y - gap]
            row, tie = plane[y], (top + y) >> (done + 1) & 1
            if predicts:
                for x in range(width):
                    row[x] += sign * prediction(before[x], after[x], tie)
            else:
                for x in range(width):
                    row[x] += sign * update(before[x], after[x], tie)


@loop
def split_across(
    planes: np.ndarray, first: int, coefficients: np.ndarray, plan: Splits, spare: np.ndarray
) -> None:
    """Fills the rows of ``coefficients`` from row ``first`` of ``planes``, but not their zeros."""
    for y in range(len(coefficients)):
        row = y % len(plan.levels)
        for channel in range(len(planes)):
            if plan.skips[channel, 0] and y % 2:
                continue
            source, bands = planes[channel, first + y], coefficients[y, channel]
            for level in range(1, plan.levels[row] + 1):
                low = spare[level % 2][: (len(source) + 1) // 2]
                if level > plan.skips[channel, 1] and len(source) > 1:
                    _split(source, low, bands[plan.starts[row, level] :], spare[2])
                else:
                    for i in range(len(low)):
                        low[i] = source[at(2 * i)]
                source = low
            copy(bands, source, len(source))


@loop
def merge_across(
    coefficients: np.ndarray, planes: np.ndarray, first: int, plan: Splits, spare: np.ndarray
) -> None:
    """The reverse. ``coefficients`` stay as they are, since the next batch reads them too."""
    last = planes.shape[2] - 1
    for y in range(len(coefficients)):
        row = y % len(plan.levels)
        for channel in range(len(planes)):
            low = bands = coefficients[y, channel]
            for level in range(plan.levels[row], 0, -1):
                target = planes[channel, first + y] if level == 1 else spare[level % 2]
                target = target[: (last >> (level - 1)) + 1]
                if level > plan.skips[channel, 1] and len(target) > 1:
                    _merge(low, bands[plan.starts[row, level] :], target, spare[2])
                else:
                    for i in range(len(target)):
                        target[i] = low[at(i >> 1)]
                low = target


@subroutine
def _split(row: np.ndarray, low: np.ndarray, high: np.ndarray, even: np.ndarray) -> None:
    lows, highs = (len(row) + 1) // 2, len(row) // 2
    for i in range(highs):
        even[i], high[i] = row[at(2 * i)], row[at(2 * i + 1)]
    even[lows - 1] = row[2 * lows - 2]
    for i in range(lows - 1):
        high[i] -= prediction(even[i], even[at(i + 1)], i & 1)
    if lows == highs:
        high[highs - 1] -= even[lows - 1]
    _update_row(low, even, high, len(row), 1)


@subroutine
def _merge(low: np.ndarray, high: np.ndarray, row: np.ndarray, even: np.ndarray) -> None:
    lows, highs = (len(row) + 1) // 2, len(row) // 2
    _update_row(even, low, high, len(row), -1)
    for i in range(lows - 1):
        odd = high[i] + prediction(even[i], even[at(i + 1)], i & 1)
        row[at(2 * i)], row[at(2 * i + 1)] = even[i], odd
    row[2 * lows - 2] = even[lows - 1]
    if lows == highs:
        row[2 * highs - 1] = high[highs - 1] + even[lows - 1]


@inlined
def _update_row(
    target: np.ndarray, low: np.ndarray, high: np.ndarray, width: int, sign: int
) -> None:
    highs = width // 2
    target[0] = low[0] + sign * update(high[0], high[0], 0)
    for i in range(highs - 1):
        target[at(i + 1)] = low[at(i + 1)] + sign * update(high[i], high[at(i + 1)], ~i & 1)
    if width % 2:
        target[highs] = low[highs] + sign * update(high[highs - 1], high[highs - 1], highs & 1)
