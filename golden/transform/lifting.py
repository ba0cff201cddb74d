"""The integer 5/3 wavelet transform by lifting, mirrored at the edges.

It works in place on int32 (..., rows, width) planes. A level splits the rows of the low band,
then its columns, and leaves the new low band at the top left. A length of 1 is left as it is.
"""

from functools import lru_cache

import numpy as np

from ..compiler.jit import at, inlined, loop, shift_down
from ..embedded.geometry import levels


def forward(planes: np.ndarray, levels_h: int, levels_v: int) -> None:
    _forward(*_arguments(planes, levels_h, levels_v))


def inverse(planes: np.ndarray, levels_h: int, levels_v: int) -> None:
    _inverse(*_arguments(planes, levels_h, levels_v))


def _arguments(planes: np.ndarray, levels_h: int, levels_v: int) -> tuple[np.ndarray, ...]:
    """The planes in one stack, a table of the levels, and room for a copy of one plane."""
    rows, width = planes.shape[-2:]
    table = _level_table(rows, width, levels_h, levels_v)
    return planes.reshape(-1, rows, width), table, np.empty((rows, width), np.int32)


@lru_cache(maxsize=16)
def _level_table(rows: int, width: int, levels_h: int, levels_v: int) -> np.ndarray:
    table = [
        (split.vertical and high > 1, split.horizontal and wide > 1, high, wide)
        for split, high, wide in levels(rows, width, levels_h, levels_v)
    ]
    return np.array(table, np.int64).reshape(-1, 4)


@loop
def _forward(stack: np.ndarray, table: np.ndarray, spare: np.ndarray) -> None:
    for index in range(len(stack)):
        for level in range(len(table)):
            vertical, horizontal, rows, width = table[level]
            if horizontal:
                for y in range(rows):
                    _split_row(stack[index, y], width, spare[0])
            if vertical:
                _split_columns(stack[index], rows, width, spare)


@loop
def _inverse(stack: np.ndarray, table: np.ndarray, spare: np.ndarray) -> None:
    for index in range(len(stack)):
        for level in range(len(table) - 1, -1, -1):
            vertical, horizontal, rows, width = table[level]
            if vertical:
                _merge_columns(stack[index], rows, width, spare)
            if horizontal:
                for y in range(rows):
                    _merge_row(stack[index, y], width, spare[0])


# The one-pass order shares these two. It rounds without bias, by setting ``tie`` for every other
# pair of samples, and here it is always 0.


@inlined
def prediction(before: int, after: int, tie: int) -> int:
    """What an odd sample loses, given its even neighbours."""
    return shift_down(before + after + tie, 1)


@inlined
def update(before: int, after: int, tie: int) -> int:
    """What an even sample gains, given the details beside it."""
    return shift_down(before + after + 2 - tie, 2)


@inlined
def _split_row(row: np.ndarray, width: int, spare: np.ndarray) -> None:
    lows, highs = width - width // 2, width // 2
    low, high = spare, spare[lows:]
    for i in range(highs):
        low[i], high[i] = row[at(2 * i)], row[at(2 * i + 1)]
    low[at(lows - 1)] = row[at(2 * lows - 2)]
    _predict_row(low, high, lows, highs, -1)
    _update_row(low, high, lows, highs, 1)
    copy(row, spare, width)


@inlined
def _merge_row(row: np.ndarray, width: int, spare: np.ndarray) -> None:
    lows, highs = width - width // 2, width // 2
    low, high = spare, spare[lows:]
    copy(spare, row, width)
    _update_row(low, high, lows, highs, -1)
    _predict_row(low, high, lows, highs, 1)
    for i in range(highs):
        row[at(2 * i)], row[at(2 * i + 1)] = low[i], high[i]
    row[at(2 * lows - 2)] = low[at(lows - 1)]


@inlined
def _predict_row(low: np.ndarray, high: np.ndarray, lows: int, highs: int, sign: int) -> None:
    for i in range(lows - 1):
        high[i] += sign * prediction(low[i], low[at(i + 1)], 0)
    if lows == highs:
        high[at(highs - 1)] += sign * low[at(lows - 1)]


@inlined
def _update_row(low: np.ndarray, high: np.ndarray, lows: int, highs: int, sign: int) -> None:
    low[0] += sign * update(high[0], high[0], 0)
    for i in range(highs - 1):
        low[at(i + 1)] += sign * update(high[i], high[at(i + 1)], 0)
    if lows > highs:
        low[at(highs)] += sign * update(high[at(highs - 1)], high[at(highs - 1)], 0)


@inlined
def _split_columns(plane: np.ndarray, rows: int, width: int, spare: np.ndarray) -> None:
    for y in range(rows):
        copy(spare[y], plane[y], width)
    _predict_columns(spare, rows, width, -1)
    _update_columns(spare, rows, width, 1)
    for y in range(rows):
        copy(plane[_band_row(y, rows)], spare[y], width)


@inlined
def _merge_columns(plane: np.ndarray, rows: int, width: int, spare: np.ndarray) -> None:
    for y in range(rows):
        copy(spare[y], plane[_band_row(y, rows)], width)
    _update_columns(spare, rows, width, -1)
    _predict_columns(spare, rows, width, 1)
    for y in range(rows):
        copy(plane[y], spare[y], width)


@inlined
def _predict_columns(lines: np.ndarray, rows: int, width: int, sign: int) -> None:
    for y in range(1, rows, 2):
        row, before, after = _neighbours(lines, y, rows)
        for x in range(width):
            row[x] += sign * prediction(before[x], after[x], 0)


@inlined
def _update_columns(lines: np.ndarray, rows: int, width: int, sign: int) -> None:
    for y in range(0, rows, 2):
        row, before, after = _neighbours(lines, y, rows)
        for x in range(width):
            row[x] += sign * update(before[x], after[x], 0)


@inlined
def _neighbours(lines: np.ndarray, y: int, rows: int) -> tuple[np.ndarray, ...]:
    return lines[y], lines[abs(y - 1)], lines[y + 1 if y + 1 < rows else y - 1]


@inlined
def _band_row(y: int, rows: int) -> int:
    return y // 2 + (y % 2) * (rows - rows // 2)


@inlined
def copy(target: np.ndarray, source: np.ndarray, count: int) -> None:
    # Several times faster than Numba's slice assignment.
    for i in range(count):
        target[i] = source[i]
