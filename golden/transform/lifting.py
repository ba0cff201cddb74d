"""The integer 5/3 wavelet transform by lifting, mirrored at the edges.

It works in place on int32 (..., rows, width) planes. A level splits the rows of the low band,
then its columns, and leaves the new low band at the top left. A length of 1 is left as it is.

The lifting steps also serve the one-pass order, which rounds without bias. With ``alternate`` 1,
every other pair of samples has ``tie`` 1, and rounds a tie the other way. With 0, none does.
"""

from functools import lru_cache

import numpy as np

from ..geometry import levels
from ..jit import at, loop, step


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


# Every sum fits in 32 bits. Saying so lets Numba use narrow vector lanes.


@step
def _prediction(before: int, after: int, tie: int) -> np.int32:
    """What an odd sample loses, given its even neighbours."""
    return np.int32(before + after + tie) >> 1


@step
def _update(before: int, after: int, tie: int) -> np.int32:
    """What an even sample gains, given the details beside it."""
    return np.int32(before + after + 2 - tie) >> 2


@step
def _split_row(row: np.ndarray, width: int, spare: np.ndarray) -> None:
    lows, highs = width - width // 2, width // 2
    low, high = spare, spare[lows:]
    for i in range(highs):
        low[i], high[i] = row[at(2 * i)], row[at(2 * i + 1)]
    low[at(lows - 1)] = row[at(2 * lows - 2)]
    predict_row(low, high, lows, highs, -1, 0)
    update_row(low, high, lows, highs, 1, 0)
    copy(row, spare, width)


@step
def _merge_row(row: np.ndarray, width: int, spare: np.ndarray) -> None:
    lows, highs = width - width // 2, width // 2
    low, high = spare, spare[lows:]
    copy(spare, row, width)
    update_row(low, high, lows, highs, -1, 0)
    predict_row(low, high, lows, highs, 1, 0)
    for i in range(highs):
        row[at(2 * i)], row[at(2 * i + 1)] = low[i], high[i]
    row[at(2 * lows - 2)] = low[at(lows - 1)]


@step
def predict_row(
    low: np.ndarray, high: np.ndarray, lows: int, highs: int, sign: int, alternate: int
) -> None:
    for i in range(lows - 1):
        high[i] += sign * _prediction(low[i], low[at(i + 1)], i & alternate)
    if lows == highs:
        high[at(highs - 1)] += sign * low[at(lows - 1)]


@step
def update_row(
    low: np.ndarray, high: np.ndarray, lows: int, highs: int, sign: int, alternate: int
) -> None:
    low[0] += sign * _update(high[0], high[0], 0)
    for i in range(highs - 1):
        low[at(i + 1)] += sign * _update(high[i], high[at(i + 1)], ~i & alternate)
    if lows > highs:
        last = high[at(highs - 1)]
        low[at(highs)] += sign * _update(last, last, highs & alternate)


@step
def _split_columns(plane: np.ndarray, rows: int, width: int, spare: np.ndarray) -> None:
    for y in range(rows):
        copy(spare[y], plane[y], width)
    _predict_columns(spare, rows, width, -1)
    _update_columns(spare, rows, width, 1)
    for y in range(rows):
        copy(plane[_band_row(y, rows)], spare[y], width)


@step
def _merge_columns(plane: np.ndarray, rows: int, width: int, spare: np.ndarray) -> None:
    for y in range(rows):
        copy(spare[y], plane[_band_row(y, rows)], width)
    _update_columns(spare, rows, width, -1)
    _predict_columns(spare, rows, width, 1)
    for y in range(rows):
        copy(plane[y], spare[y], width)


@step
def _predict_columns(lines: np.ndarray, rows: int, width: int, sign: int) -> None:
    for y in range(1, rows, 2):
        row, before, after = _neighbours(lines, y, rows)
        predict_line(row, before, after, width, sign, 0)


@step
def _update_columns(lines: np.ndarray, rows: int, width: int, sign: int) -> None:
    for y in range(0, rows, 2):
        row, before, after = _neighbours(lines, y, rows)
        update_line(row, before, after, width, sign, 0)


@step
def predict_line(
    row: np.ndarray, before: np.ndarray, after: np.ndarray, width: int, sign: int, tie: int
) -> None:
    for x in range(width):
        row[x] += sign * _prediction(before[x], after[x], tie)


@step
def update_line(
    row: np.ndarray, before: np.ndarray, after: np.ndarray, width: int, sign: int, tie: int
) -> None:
    for x in range(width):
        row[x] += sign * _update(before[x], after[x], tie)


@step
def _neighbours(lines: np.ndarray, y: int, rows: int) -> tuple[np.ndarray, ...]:
    return lines[y], lines[abs(y - 1)], lines[y + 1 if y + 1 < rows else y - 1]


@step
def _band_row(y: int, rows: int) -> int:
    return y // 2 + (y % 2) * (rows - rows // 2)


@step
def copy(target: np.ndarray, source: np.ndarray, count: int) -> None:
    # Several times faster than Numba's slice assignment.
    for i in range(count):
        target[i] = source[i]
