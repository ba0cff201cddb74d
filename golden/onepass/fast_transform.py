"""The compiled twin of ``plain_transform``, for a batch of segments and its margins.

The vertical levels run over the margins too, as if the image ended there. The false mirror at
each end spoils only rows of the margins, and those are dropped. Planes are (rows, channels, width),
and coefficients are laid out as ``layout`` says.
"""

from functools import lru_cache

import numpy as np

from ..batches import Margins
from ..jit import at, loop, step
from ..transform import colour
from ..transform.lifting import copy, predict_line, predict_row, update_line, update_row
from . import layout
from .geometry import SegmentGeometry, row_levels
from .plain_transform import cell_places

_ALTERNATE = 1
"""Neighbouring pairs of samples round their ties in opposite directions."""


def analyse(geometry: SegmentGeometry, pixels: np.ndarray, margins: Margins) -> np.ndarray:
    """``geometry`` is that of the batch's segments."""
    rows = pixels.reshape(-1, *pixels.shape[2:])
    rows, above = _with_margins(rows, margins)
    above, top = above >> geometry.is_mosaic, margins.top >> geometry.is_mosaic
    planes, skips, levels = _to_planes(geometry, rows), *_tables(geometry)
    _split_down(planes, top - above, skips, geometry.params.levels_v)
    coefficients = np.zeros((len(pixels), *layout.shape(geometry)), np.int32)
    own, starts = planes[above:][: len(pixels) * geometry.rows], layout.band_starts(geometry)
    _split_across(own, _as_rows(coefficients), skips, levels, starts, _spare(geometry))
    return coefficients


def synthesize(geometry: SegmentGeometry, coefficients: np.ndarray, margins: Margins) -> np.ndarray:
    """``geometry`` is that of a full segment. Only the image's end makes one short."""
    params, (skips, levels) = geometry.params, _tables(geometry)
    top, height = margins.top >> geometry.is_mosaic, params.height >> geometry.is_mosaic
    parts = [_as_rows(p) for p in (margins.above, coefficients, margins.below) if p is not None]
    above = 0 if margins.above is None else len(parts[0])
    count = min(sum(map(len, parts)), height - top + above)
    planes = rest = np.empty((count, geometry.channels, geometry.width), np.int32)
    for part in parts:
        target, rest = rest[: len(part)], rest[len(part) :]
        _merge_across(part, target, skips, levels, layout.band_starts(geometry), _spare(geometry))
    _merge_down(planes, top - above, skips, params.levels_v)
    pixels = _to_pixels(geometry, planes[above:][: len(coefficients) * geometry.strip_rows])
    return pixels.reshape(len(coefficients), -1, params.width, params.channels)


def _with_margins(rows: np.ndarray, margins: Margins) -> tuple[np.ndarray, int]:
    parts = [p for p in (margins.above, rows, margins.below) if p is not None and len(p)]
    above = 0 if margins.above is None else len(margins.above)
    return (np.concatenate(parts) if len(parts) > 1 else rows), above


def _as_rows(coefficients: np.ndarray) -> np.ndarray:
    return coefficients.reshape(-1, *coefficients.shape[2:])


def _spare(geometry: SegmentGeometry) -> np.ndarray:
    return np.empty((3, geometry.width), np.int32)


@lru_cache(maxsize=16)
def _tables(geometry: SegmentGeometry) -> tuple[np.ndarray, np.ndarray]:
    """Whether each channel skips a level down and one across, and each row's levels."""
    skips = [(geometry.skips_down(c), geometry.skips_across(c)) for c in range(geometry.channels)]
    levels = [row_levels(row) for row in range(geometry.strip_rows)]
    return np.array(skips, np.int64), np.array(levels, np.int64)


def _to_planes(geometry: SegmentGeometry, rows: np.ndarray) -> np.ndarray:
    params = geometry.params
    if geometry.is_mosaic:
        rows = np.stack(_cells(geometry, rows), axis=-1)
    rct = params.colour == "rct"
    planes = colour.forward(rows[:, None], params.depth, params.fraction_bits, rct, unbiased=True)
    planes = planes[:, :, 0]
    if geometry.is_mosaic:
        # From red, green 1, blue and green 2.
        difference = planes[:, 1] - planes[:, 3]
        planes[:, 1], planes[:, 3] = planes[:, 3] + (difference >> 1), difference
        colour.unbiased_rct(planes)
    return planes


def _to_pixels(geometry: SegmentGeometry, planes: np.ndarray) -> np.ndarray:
    params = geometry.params
    if geometry.is_mosaic:
        colour.inverse_unbiased_rct(planes)
        green_2 = planes[:, 1] - (planes[:, 3] >> 1)
        planes[:, 1], planes[:, 3] = green_2 + planes[:, 3], green_2
    rct, rows = params.colour == "rct", planes[:, :, None]
    pixels = colour.inverse(rows, params.depth, params.fraction_bits, rct, unbiased=True)[:, 0]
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
    for channel in range(planes.shape[1]):
        for done in range(skips[channel, 0], levels):
            _lift_down(planes, channel, top, done, 1, -1)
            _lift_down(planes, channel, top, done, 0, 1)


@loop
def _merge_down(planes: np.ndarray, top: int, skips: np.ndarray, levels: int) -> None:
    for channel in range(planes.shape[1]):
        for done in range(levels - 1, skips[channel, 0] - 1, -1):
            _lift_down(planes, channel, top, done, 0, -1)
            _lift_down(planes, channel, top, done, 1, 1)
        if skips[channel, 0]:
            for y in range(1, len(planes), 2):
                copy(planes[y, channel], planes[y - 1, channel], planes.shape[2])


@step
def _lift_down(
    planes: np.ndarray, channel: int, top: int, done: int, predicts: int, sign: int
) -> None:
    """One lifting step on every 2^done-th row. ``top`` is the first's number in the image."""
    rows, width, gap = len(planes), planes.shape[2], 1 << done
    if rows > gap:
        for y in range(predicts * gap, rows, 2 * gap):
            row, before = planes[y, channel], planes[abs(y - gap), channel]
            after = planes[y + gap if y + gap < rows else y - gap, channel]
            tie = (top + y) >> (done + 1) & _ALTERNATE
            if predicts:
                predict_line(row, before, after, width, sign, tie)
            else:
                update_line(row, before, after, width, sign, tie)


@loop
def _split_across(
    planes: np.ndarray,
    coefficients: np.ndarray,
    skips: np.ndarray,
    levels: np.ndarray,
    starts: np.ndarray,
    spare: np.ndarray,
) -> None:
    for y in range(len(planes)):
        row = y % len(levels)
        for channel in range(planes.shape[1]):
            if skips[channel, 0] and y % 2:
                continue
            source, bands, width = planes[y, channel], coefficients[y, channel], planes.shape[2]
            for level in range(1, levels[row] + 1):
                lows, highs = width - width // 2, width // 2
                is_skipped = level <= skips[channel, 1]
                low = spare[level % 2]
                high = spare[2] if is_skipped else bands[starts[row, level] :]
                for i in range(highs):
                    low[i], high[i] = source[at(2 * i)], source[at(2 * i + 1)]
                low[at(lows - 1)] = source[at(2 * lows - 2)]
                if highs and not is_skipped:
                    predict_row(low, high, lows, highs, -1, _ALTERNATE)
                    update_row(low, high, lows, highs, 1, _ALTERNATE)
                source, width = low, lows
            copy(bands, source, width)


@loop
def _merge_across(
    coefficients: np.ndarray,
    planes: np.ndarray,
    skips: np.ndarray,
    levels: np.ndarray,
    starts: np.ndarray,
    spare: np.ndarray,
) -> None:
    """``coefficients`` stay as they are, since the neighbouring batches read them too."""
    last = planes.shape[2] - 1
    for y in range(len(planes)):
        row = y % len(levels)
        for channel in range(planes.shape[1]):
            bands, low, high = coefficients[y, channel], spare[levels[row] % 2], spare[2]
            copy(low, bands, (last >> levels[row]) + 1)
            for level in range(levels[row], 0, -1):
                width = (last >> (level - 1)) + 1
                lows, highs = width - width // 2, width // 2
                if level <= skips[channel, 1]:
                    copy(high, low, highs)
                elif highs:
                    copy(high, bands[starts[row, level] :], highs)
                    update_row(low, high, lows, highs, -1, _ALTERNATE)
                    predict_row(low, high, lows, highs, 1, _ALTERNATE)
                target = planes[y, channel] if level == 1 else spare[(level - 1) % 2]
                for i in range(highs):
                    target[at(2 * i)], target[at(2 * i + 1)] = low[i], high[i]
                target[at(2 * lows - 2)] = low[at(lows - 1)]
                low = target
