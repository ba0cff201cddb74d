"""The bands of a segment and the trees that link them. The model and the cores both read this.

Every detail band has a node for each sample of its level's low band. A node with no coefficient
is *virtual*. Siblings form a *group*: two or four nodes, as the next coarser level splits in one
direction or in both. Each node above level 1 parents one group of the next finer band of its
*chain*, and chains that start below the top level are carried up to it by all-virtual bands.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..params import Params, Split
from ..transform.lifting import levels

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
        # An error in U or V reaches the picture about half as strongly as one in Y.
        channel_gains[0] = _LUMA_GAIN
    return ((channel_gains[:, None] + band_gains + 50) // 100).astype(np.int32)


def plane_count(params: Params) -> int:
    return params.magnitude_bits + int(shifts(params).max())
