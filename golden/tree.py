"""The bands of a segment and the trees that link them. The model and the cores both read this.

Every detail band has a node for each sample of its level's low band. A node with no coefficient
is *virtual*. Siblings form a *group*: two or four nodes, as the next coarser level splits in one
direction or in both. Each node above level 1 parents one group of the next finer band of its
*chain*, and chains that start below the top level are carried up to it by all-virtual bands.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .lifting import levels
from .params import Params, Split

LOW, ONE_WAY, HL, LH, HH = "L", "H", "HL", "LH", "HH"

# log2 of the 5/3 synthesis gain after 0, 1, 2... splits, in hundredths. Later splits add 50 each.
_LOW_GAINS = (0, 29, 73, 121, 171)
_HIGH_GAINS = (0, -24, -6, 33, 80, 129)
_LUMA_GAIN = 106


@dataclass(frozen=True)
class Band:
    chain: str
    level: int
    """1 is the finest."""
    nodes: tuple[int, int]
    """Rows and columns of nodes."""
    size: tuple[int, int]
    """Rows and columns of those nodes, from the top left, that have a coefficient."""
    origin: tuple[int, int]
    """Where the coefficients start in the transformed plane."""
    group: tuple[int, int]
    """Rows and columns of a group."""
    is_root: bool
    is_leaf: bool
    gain: int | None
    """log2 of the synthesis gain in hundredths; None if the band is virtual at every size."""


def _gain(splits: int, high: bool) -> int:
    table = _HIGH_GAINS if high else _LOW_GAINS
    known = min(splits, len(table) - 1)
    return table[known] + 50 * (splits - known)


def _chains(params: Params, split: Split) -> dict[str, tuple[bool, bool] | None]:
    """The chains at a level: whether each is high-pass down and across, or None if virtual."""
    if split.vertical and split.horizontal:
        return {HL: (False, True), LH: (True, False), HH: (True, True)}
    carried = (HL, LH, HH) if min(params.levels_h, params.levels_v) else ()
    return {ONE_WAY: (split.vertical, split.horizontal), **dict.fromkeys(carried)}


@lru_cache(maxsize=16)
def bands(params: Params, rows: int) -> tuple[Band, ...]:
    """The bands of a segment of ``rows`` rows, in coding order: coarse to fine."""
    top = len(params.splits)
    found: list[Band] = []
    nodes, group = (rows, params.width), (1, 2)
    for level, (split, height, width) in enumerate(levels(params, rows), 1):
        odd = (height // 2 * split.vertical, width // 2 * split.horizontal)
        nodes = (height - odd[0], width - odd[1])
        above = params.splits[min(level, top - 1)]
        group = (1 + above.vertical, 1 + above.horizontal)
        started = {band.chain for band in found}
        here = []
        for chain, high in _chains(params, split).items():
            size, origin, gain = (0, 0), (0, 0), None
            if high:
                down, across = high
                size = (odd[0] if down else nodes[0], odd[1] if across else nodes[1])
                origin = (nodes[0] * down, nodes[1] * across)
                gain = _gain(min(level, params.levels_v), down)
                gain += _gain(min(level, params.levels_h), across)
            is_leaf = chain not in started
            here.append(Band(chain, level, nodes, size, origin, group, level == top, is_leaf, gain))
        found = here + found
    gain = _gain(params.levels_v, False) + _gain(params.levels_h, False)
    return (Band(LOW, top, nodes, nodes, (0, 0), group, True, True, gain), *found)


@lru_cache(maxsize=16)
def shifts(params: Params) -> np.ndarray:
    """For each channel and band, the plane that holds bit 0 of its magnitudes."""
    band_gains = np.array([band.gain or 0 for band in bands(params, 1)])
    channel_gains = np.zeros(params.channels, int)
    if params.colour == "rct":
        # An error in U or V reaches the picture more weakly than one in Y or alpha.
        channel_gains[0] = _LUMA_GAIN
    return ((channel_gains[:, None] + band_gains + 50) // 100).astype(np.int32)


def plane_count(params: Params) -> int:
    return params.magnitude_bits + int(shifts(params).max())


class Tree(NamedTuple):
    """The groups of one channel, numbered in coding order. Bit k of a mask is node k."""

    roots: int
    """The groups below this number have no parent."""
    band: np.ndarray
    position: np.ndarray
    """Where node 0 lies in the flattened plane."""
    real: np.ndarray
    """Mask of the nodes that have a coefficient."""
    parents: np.ndarray
    """Mask of the nodes that parent a group."""
    first_child: np.ndarray
    """Those groups are numbered from here."""
    width: int
    """Node k, in raster order in a 2×2 square, is (k & 1) + (k >> 1) * width past node 0."""


@lru_cache(maxsize=2)
def tree(params: Params, rows: int) -> Tree:
    node = np.arange(4, dtype=np.int32)
    columns: list[list[np.ndarray]] = []
    inherited: dict[str, tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]] = {}
    count = roots = 0
    for index, band in enumerate(bands(params, rows)):
        high, wide = band.group
        if band.is_root:
            grid = (-(-band.nodes[0] // high), -(-band.nodes[1] // wide))
            y, x = np.indices(grid, np.int32).reshape(2, -1)
            roots += len(y)
        else:
            y, x, first_child, child_counts = inherited.pop(band.chain)
            first_child[:] = count + np.cumsum(child_counts) - child_counts
        y, x = y[:, None] * high + (node >> 1), x[:, None] * wide + (node & 1)
        present = (node >> 1 < high) & (node & 1 < wide) & (y < band.nodes[0]) & (x < band.nodes[1])
        real = present & (y < band.size[0]) & (x < band.size[1])
        first_child = np.zeros(len(y), np.int32)
        if not band.is_leaf:
            inherited[band.chain] = (y[present], x[present], first_child, present.sum(axis=1))
        position = (y[:, 0] + band.origin[0]) * params.width + x[:, 0] + band.origin[1]
        masks = [_mask(real), _mask(present & (not band.is_leaf))]
        columns.append([np.full(len(y), index, np.uint8), position, *masks, first_child])
        count += len(y)
    band_of, position, real, parents, first_child = map(np.concatenate, zip(*columns, strict=True))
    return Tree(roots, band_of, position, real, parents, first_child, params.width)


def _mask(flags: np.ndarray) -> np.ndarray:
    return np.packbits(flags, axis=1, bitorder="little")[:, 0]
