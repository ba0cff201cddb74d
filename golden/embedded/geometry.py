"""The shape of one segment: its bands, their gains, its word widths and its budget.

The model and both cores read these facts here, from ``Params.geometry(rows)``. The terms are those
of docs/reference/scan.md. Every band has a *node* for each sample of its level's low band, and a
node with no coefficient is *virtual*. Sibling nodes form a *group*: two or four, as the next
coarser level splits in one direction or in both. Each node above level 1 is the parent of one group
in the next finer band of the same orientation. An orientation that ends below the top level is
carried up to it by bands that are all virtual.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import widths
from ..settings import Settings

LOW, ONE_WAY, HL, LH, HH = "L", "H", "HL", "LH", "HH"

LUMA_GAIN = 106
"""After the RCT, an error in Y reaches the picture about twice as strongly as one in U or V."""

_LOW_GAINS = (0, 29, 73, 121, 171)
_HIGH_GAINS = (0, -24, -6, 33, 80, 129)


def synthesis_gain(splits: int, high: bool) -> int:
    """100 log2 of the 5/3 synthesis gain along one axis, for a half of the last of ``splits``."""
    table = _HIGH_GAINS if high else _LOW_GAINS
    known = min(splits, len(table) - 1)
    return table[known] + 50 * (splits - known)


class Split(NamedTuple):
    """The directions in which one level of the transform halves the low band."""

    vertical: bool
    horizontal: bool


class Level(NamedTuple):
    """A split, and the size of the low band that it is given."""

    split: Split
    rows: int
    width: int


def levels(rows: int, width: int, levels_h: int, levels_v: int) -> tuple[Level, ...]:
    """The levels of a plane's transform, finest first. Those that go both ways are the finest."""
    found = []
    for done in range(max(levels_h, levels_v)):
        split = Split(done < levels_v, done < levels_h)
        found.append(Level(split, rows, width))
        rows -= rows // 2 * split.vertical
        width -= width // 2 * split.horizontal
    return tuple(found)


@dataclass(frozen=True)
class Band:
    orientation: str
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
    """100 log2 of the synthesis gain; None if the band is virtual at every size."""

    @property
    def grid(self) -> tuple[int, int]:
        """Rows and columns of groups."""
        return self._groups_over(self.nodes)

    @property
    def group_count(self) -> int:
        rows, columns = self.grid
        return rows * columns

    @property
    def real_group_count(self) -> int:
        """The groups that have a coefficient."""
        rows, columns = self._groups_over(self.size)
        return rows * columns

    @property
    def group_slots(self) -> int:
        """The group numbers that the band spans in a core, which counts in Z order.

        The groups of a strip fill squares as high as the band, and the last square counts whole.
        """
        side, columns = self.grid
        return -(-columns // side) * side * side

    def _groups_over(self, size: tuple[int, int]) -> tuple[int, int]:
        return -(-size[0] // self.group[0]), -(-size[1] // self.group[1])


@dataclass(frozen=True)
class Geometry:
    """A segment of ``rows`` rows. The list order has bands of its own, in ``lists.pyramid``."""

    params: Settings
    rows: int

    @property
    def shape(self) -> tuple[int, int, int]:
        """The channels, and the rows and width of each."""
        return self.params.channels, self.rows, self.params.width

    @property
    def budget(self) -> int | None:
        """The segment's bytes, or None if it is lossless. A short last strip gets its share."""
        return self.params.segment_budget(self.rows)

    @cached_property
    def sample_bits(self) -> int:
        """Signed width of a sample after the colour transform, with its fraction bits."""
        return widths.sample_bits(self.params.depth, self.params.colour, self.params.allocation)

    @cached_property
    def magnitude_bits(self) -> int:
        """Width of a coefficient's magnitude."""
        params = self.params
        is_weighted = params.order == "lists" or params.wavelet == "9/7"
        growth = widths.growth_bits(params.levels_h, params.levels_v, is_weighted)
        return self.sample_bits - 1 + growth

    @cached_property
    def levels(self) -> tuple[Level, ...]:
        return levels(self.rows, self.params.width, self.params.levels_h, self.params.levels_v)

    @cached_property
    def bands(self) -> tuple[Band, ...]:
        """A channel's bands in coding order: coarse to fine."""
        top = len(self.levels)
        found: list[Band] = []
        nodes, group = (self.rows, self.params.width), (1, 2)
        for level, (split, rows, width) in enumerate(self.levels, 1):
            odd = (rows // 2 * split.vertical, width // 2 * split.horizontal)
            nodes = (rows - odd[0], width - odd[1])
            above = self.levels[min(level, top - 1)].split
            group = (1 + above.vertical, 1 + above.horizontal)
            started = {band.orientation for band in found}
            here = []
            for name, high in self._orientations(split).items():
                size, origin, gain = (0, 0), (0, 0), None
                if high:
                    down, across = high
                    size = (odd[0] if down else nodes[0], odd[1] if across else nodes[1])
                    origin = (nodes[0] * down, nodes[1] * across)
                    gain = self._gain(level, down, across)
                is_root, is_leaf = level == top, name not in started
                here.append(Band(name, level, nodes, size, origin, group, is_root, is_leaf, gain))
            found = here + found
        gain = self._gain(top, False, False)
        return (Band(LOW, top, nodes, nodes, (0, 0), group, True, True, gain), *found)

    def _orientations(self, split: Split) -> dict[str, tuple[bool, bool] | None]:
        """A level's bands: whether each is high-pass down and across, or None if it is virtual."""
        if split.vertical and split.horizontal:
            return {HL: (False, True), LH: (True, False), HH: (True, True)}
        carried = (HL, LH, HH) if min(self.params.levels_h, self.params.levels_v) else ()
        return {ONE_WAY: (split.vertical, split.horizontal), **dict.fromkeys(carried)}

    def _gain(self, level: int, high_down: bool, high_across: bool) -> int:
        down = synthesis_gain(min(level, self.params.levels_v), high_down)
        return down + synthesis_gain(min(level, self.params.levels_h), high_across)

    @cached_property
    def child_bands(self) -> tuple[int | None, ...]:
        """For each band, the number of the one that holds its children."""
        names = [band.orientation for band in self.bands]
        return tuple(
            None if band.is_leaf else names.index(band.orientation, number + 1)
            for number, band in enumerate(self.bands)
        )

    @property
    def group_count(self) -> int:
        """The groups of one channel."""
        return sum(band.group_count for band in self.bands)

    @property
    def group_nodes(self) -> int:
        """The most nodes in a group: two if every group is a pair in a row, else four."""
        return 2 * max(band.group[0] for band in self.bands)

    @cached_property
    def gains(self) -> np.ndarray:
        """For each channel and band, 100 log2 of how strongly its errors reach the picture."""
        channel_gains = np.zeros(self.params.channels, int)
        channel_gains[0] = LUMA_GAIN if self.params.colour == "rct" else 0
        return channel_gains[:, None] + np.array([band.gain or 0 for band in self.bands])

    @cached_property
    def shifts(self) -> np.ndarray:
        """For each channel and band, the plane that holds bit 0 of its magnitudes."""
        return ((self.gains + 50) // 100).astype(np.int32)

    @cached_property
    def plane_count(self) -> int:
        """The most bit-planes that the segment can have."""
        return self.magnitude_bits + int(self.shifts.max())
