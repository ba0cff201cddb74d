"""Where the compiled twin keeps a segment's coefficients, and tables of its groups.

A segment is (strip_rows, channels, row_length) coefficients. A row holds its bands one after
another, the low band first, and each is filled with zeros to whole groups. So group g is simply
coefficients 4g to 4g + 3. Arithmetic runs over all the groups in vector loops that know nothing of
bands, and only the loops that read and write bits follow a coding order.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..options import ONEPASS_LEVELS
from .geometry import GROUP, SegmentGeometry


class Groups(NamedTuple):
    """Three tables with an entry for each group, and three lists of those that are coded."""

    sizes: np.ndarray
    """How many real coefficients it has."""
    gains: np.ndarray
    positions: np.ndarray
    order: np.ndarray
    """That of magnitudes and signs."""
    roots: np.ndarray
    pairs: np.ndarray
    """The other groups in the order of the counts: a parent, a child, and 1 if the next is too."""
    position_count: int
    top_step: int
    magnitude_bits: int
    header_bytes: int


@lru_cache(maxsize=16)
def band_starts(geometry: SegmentGeometry) -> np.ndarray:
    """[row, level] is where a high band starts in its row, and [row, 0] where the row ends."""
    starts = np.zeros((geometry.strip_rows, ONEPASS_LEVELS + 1), np.int64)
    for band in geometry.bands:
        starts[band.row, band.level] = starts[band.row, 0]
        starts[band.row, 0] += GROUP * geometry.positions(band)
    return starts


@lru_cache(maxsize=16)
def shape(geometry: SegmentGeometry) -> tuple[int, int, int]:
    return geometry.strip_rows, geometry.channels, int(band_starts(geometry)[:, 0].max())


@lru_cache(maxsize=4)
def groups(geometry: SegmentGeometry) -> Groups:
    rows, channels, row_length = shape(geometry)
    total = rows * channels * row_length // GROUP
    numbers = np.arange(total, dtype=np.uint32).reshape(rows, channels, -1)
    sizes, gains, positions = np.zeros((3, total), np.int32)
    parents = np.zeros(total, np.uint32)
    of_band, order, roots, pairs, first = [], [], [], [], 0
    for band in geometry.bands:
        start = 0 if band.is_low else band_starts(geometry)[band.row, band.level] // GROUP
        x = np.arange(geometry.positions(band))
        of_band.append(numbers[band.row][:, start + x])
        coded = [channel for channel in range(channels) if geometry.is_coded(band, channel)]
        for channel in coded:
            own = of_band[-1][channel]
            length = len(range(geometry.width)[band.columns])
            length *= geometry.has_coefficients(band, channel)
            sizes[own] = (length - GROUP * x).clip(0, GROUP)
            gains[own], positions[own] = geometry.gain(band, channel), first + x
            if band.parent is not None:
                parents[own] = of_band[band.parent][channel, x // 2]
        order.append(of_band[-1][coded].T.ravel())
        left = of_band[-1][coded, ::2].T.ravel()
        has_right = np.repeat(x[::2] + 1 < len(x), len(coded))
        if band.parent is None:
            roots.append(np.stack([left, left + 1], 1)[np.stack([has_right | True, has_right], 1)])
        else:
            pairs.append(np.stack([parents[left], left, has_right], 1))
        first += len(x)
    return Groups(
        sizes,
        gains,
        positions,
        np.concatenate(order),
        np.concatenate(roots),
        np.concatenate(pairs).astype(np.uint32),
        first,
        geometry.top_step,
        geometry.magnitude_bits,
        geometry.header_bytes,
    )
