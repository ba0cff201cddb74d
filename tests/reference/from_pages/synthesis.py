"""From a frame's coefficients to its samples (onepass.md, "Lifting" and "Channels")."""

import numpy as np

from .bands import LEVELS_ACROSS


def samples(settings, layout, coefficients):
    """Turn [channel, row, column] into the codes of [row, column, channel]."""
    planes = [
        _unlift(layout, channel, plane)
        for channel, plane in zip(layout.channels, coefficients, strict=True)
    ]
    if settings.rct or settings.mosaic:
        planes[:3] = _undo_rct(*planes[:3])
    if settings.mosaic:
        planes = [_undo_cells(settings.sampling, *planes)]
    x = np.stack(planes, axis=-1)
    if not settings.lossless:
        x = np.rint(x / 16).astype(np.int64)  # Exact, and a half goes to the even side.
    return np.clip(x + 2 ** (settings.depth - 1), 0, 2**settings.depth - 1)


def _unlift(layout, channel, plane):
    plane = plane.copy()
    for row in range(layout.rows):
        for level in range(LEVELS_ACROSS[row], channel.skips_across, -1):
            _merge(plane[row :: layout.rows, :: 2 ** (level - 1)].T)
    for level in range(layout.levels_down, channel.skips_down, -1):
        _merge(plane[:: 2 ** (level - 1)])
    rows = np.arange(layout.height) & ~channel.skips_down
    columns = np.arange(layout.width) & ~channel.skips_across
    return plane[np.ix_(rows, columns)]


def _merge(x):
    """Undo one split along the first axis, in place."""
    n = len(x)
    if n < 2:
        return

    def neighbours_and_t(i):
        return x[abs(i - 1)] + x[np.where(i + 1 < n, i + 1, n - 2)], (i // 2 % 2)[:, None]

    neighbours, t = neighbours_and_t(np.arange(0, n, 2))
    x[0::2] -= (neighbours + 2 - t) >> 2
    neighbours, t = neighbours_and_t(np.arange(1, n, 2))
    x[1::2] += (neighbours + t) >> 1


def _undo_rct(y, u, v):
    def q(x):
        return (x + 2) >> 2

    green = y - q(u + q(v) + v)
    return green + v, green, green + u + q(v)


def _undo_cells(pattern, red, green, blue, e):
    green_2 = green - (e >> 1)
    green_1 = green_2 + e
    mosaic = np.zeros((2 * red.shape[0], 2 * red.shape[1]), np.int64)
    for place, colour in enumerate(pattern):
        row, column = divmod(place, 2)
        this_green = green_1 if row == pattern.index("R") // 2 else green_2
        mosaic[row::2, column::2] = {"R": red, "G": this_green, "B": blue}[colour]
    return mosaic
