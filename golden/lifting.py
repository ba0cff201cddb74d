"""The integer 5/3 wavelet transform by lifting, mirrored at the edges.

It works in place on int32 (..., rows, width) planes. A level splits the rows of the low band,
then its columns, and leaves the new low band at the top left. A length of 1 is left as it is.
"""

from collections.abc import Iterator

import numpy as np

from .jit import inline, kernel
from .params import Params, Split


def forward(params: Params, planes: np.ndarray) -> None:
    stack = planes.reshape(-1, *planes.shape[-2:])
    for split, rows, width in levels(params, planes.shape[-2]):
        if split.horizontal and width > 1:
            _split_rows(stack, rows, width)
        if split.vertical and rows > 1:
            _split_columns(stack, rows, width)


def inverse(params: Params, planes: np.ndarray) -> None:
    stack = planes.reshape(-1, *planes.shape[-2:])
    for split, rows, width in reversed(list(levels(params, planes.shape[-2]))):
        if split.vertical and rows > 1:
            _merge_columns(stack, rows, width)
        if split.horizontal and width > 1:
            _merge_rows(stack, rows, width)


def levels(params: Params, rows: int) -> Iterator[tuple[Split, int, int]]:
    """Each level, finest first, with the rows and width of the low band that it splits."""
    width = params.width
    for split in params.splits:
        yield split, rows, width
        rows -= rows // 2 * split.vertical
        width -= width // 2 * split.horizontal


@inline
def _predict(odd: np.ndarray, before: np.ndarray, after: np.ndarray, sign: int) -> None:
    for i in range(odd.size):
        odd[i] -= sign * ((before[i] + after[i]) >> 1)


@inline
def _update(even: np.ndarray, before: np.ndarray, after: np.ndarray, sign: int) -> None:
    for i in range(even.size):
        even[i] += sign * ((before[i] + after[i] + 2) >> 2)


@kernel
def _split_rows(stack: np.ndarray, rows: int, width: int) -> None:
    lows, highs = width - width // 2, width // 2
    # Spare places at the ends hold the mirrored neighbours.
    even, odd = np.empty(lows + 1, np.int32), np.empty(highs + 2, np.int32)
    for plane, y in np.ndindex(len(stack), rows):
        row, detail = stack[plane, y], odd[1:-1]
        for i in range(highs):
            even[i], detail[i] = row[2 * i], row[2 * i + 1]
        even[lows - 1] = even[lows] = row[2 * lows - 2]
        _predict(detail, even, even[1:], 1)
        odd[0], odd[-1] = odd[1], odd[-2]
        _update(even[:lows], odd, odd[1:], 1)
        _copy(row[:lows], even)
        _copy(row[lows:width], detail)


@kernel
def _merge_rows(stack: np.ndarray, rows: int, width: int) -> None:
    lows, highs = width - width // 2, width // 2
    even, odd = np.empty(lows + 1, np.int32), np.empty(highs + 2, np.int32)
    for plane, y in np.ndindex(len(stack), rows):
        row, detail = stack[plane, y], odd[1:-1]
        _copy(even[:lows], row)
        _copy(detail, row[lows:])
        odd[0], odd[-1] = odd[1], odd[-2]
        _update(even[:lows], odd, odd[1:], -1)
        row[2 * lows - 2] = even[lows] = even[lows - 1]
        _predict(detail, even, even[1:], -1)
        for i in range(highs):
            row[2 * i], row[2 * i + 1] = even[i], detail[i]


@kernel
def _split_columns(stack: np.ndarray, rows: int, width: int) -> None:
    lines = np.empty((rows, width), np.int32)
    for index in range(len(stack)):
        plane = stack[index]
        for y in range(rows):
            _copy(lines[y], plane[y])
        for y in range(1, rows, 2):
            _predict(lines[y], lines[y - 1], lines[_mirror(y + 1, rows)], 1)
        for y in range(0, rows, 2):
            _update(lines[y], lines[abs(y - 1)], lines[_mirror(y + 1, rows)], 1)
        for y in range(rows):
            _copy(plane[_band_row(y, rows), :width], lines[y])


@kernel
def _merge_columns(stack: np.ndarray, rows: int, width: int) -> None:
    lines = np.empty((rows, width), np.int32)
    for index in range(len(stack)):
        plane = stack[index]
        for y in range(rows):
            _copy(lines[y], plane[_band_row(y, rows)])
        for y in range(0, rows, 2):
            _update(lines[y], lines[abs(y - 1)], lines[_mirror(y + 1, rows)], -1)
        for y in range(1, rows, 2):
            _predict(lines[y], lines[y - 1], lines[_mirror(y + 1, rows)], -1)
        for y in range(rows):
            _copy(plane[y, :width], lines[y])


@inline
def _mirror(y: int, rows: int) -> int:
    return y if y < rows else rows - 2


@inline
def _band_row(y: int, rows: int) -> int:
    return y // 2 + (y % 2) * (rows - rows // 2)


@inline
def _copy(target: np.ndarray, source: np.ndarray) -> None:
    # Several times faster than Numba's slice assignment.
    for i in range(target.size):
        target[i] = source[i]
