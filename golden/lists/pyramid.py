"""The transform and the trees of the list coder: conventional, unsymmetrical and 1-D SPIHT.

The direction with more levels is split alone first, so its *extra* levels are the finest. The low
band that remains gets the usual 2-D pyramid, and the extra bands get all the levels of the other
direction. Trees branch in four inside the pyramid, and in two on their way through the extra bands.
"""

from typing import NamedTuple

import numpy as np

from ..params import Params


class Part(NamedTuple):
    """A band's extent along one axis: the low or high half of the axis's ``level``-th split."""

    length: int
    """Of the whole axis."""
    level: int
    high: bool

    @property
    def span(self) -> slice:
        lows = -(-self.length >> self.level)
        return slice(lows, -(-self.length >> (self.level - 1))) if self.high else slice(0, lows)


class Band(NamedTuple):
    down: Part
    across: Part
    branches: tuple[bool, bool]
    """Whether its trees halve on the way up to its parents, down and across."""

    @property
    def region(self) -> tuple[slice, slice]:
        return self.down.span, self.across.span


class Stage(NamedTuple):
    """A region of the plane, and the levels of the ordinary transform that it gets."""

    region: tuple[slice, slice]
    levels_h: int
    levels_v: int


def _levels(params: Params, rows: int) -> tuple[int, int, int]:
    """The levels down and across that the segment has room for, and how many of them are 2-D."""
    down = min(params.levels_v, (rows - 1).bit_length())
    across = min(params.levels_h, (params.width - 1).bit_length())
    return down, across, min(down, across)


def stages(params: Params, rows: int) -> list[Stage]:
    down, across, both = _levels(params, rows)
    low_rows = Part(rows, down - both, False).span.stop
    low_width = Part(params.width, across - both, False).span.stop
    plan = [
        (0, rows, 0, params.width, down - both, across - both),
        (0, low_rows, 0, low_width, both, both),
        (0, rows, low_width, params.width, both, 0),
        (low_rows, rows, 0, params.width, 0, both),
    ]
    return [
        Stage((slice(top, bottom), slice(left, right)), h, v)
        for top, bottom, left, right, v, h in plan
        if top < bottom and left < right and (v or h)
    ]


def bands(params: Params, rows: int) -> list[Band]:
    """The low band, whose coefficients are the roots, and then the others."""
    down, across, both = _levels(params, rows)
    columns, lines = _parts(rows, down), _parts(params.width, across)
    found = [Band(columns[0], lines[0], (False, False))]
    for depth in range(both):
        for high_down, high_across in (False, True), (True, False), (True, True):
            parts = Part(rows, down - depth, high_down), lines[1 + depth]._replace(high=high_across)
            found.append(Band(*parts, (True, True)))
    found += [Band(part, extra, (False, True)) for extra in lines[1 + both :] for part in columns]
    found += [Band(extra, part, (True, False)) for extra in columns[1 + both :] for part in lines]
    return found


def _parts(length: int, levels: int) -> list[Part]:
    """An axis after all its splits, from the start."""
    return [Part(length, levels, False), *(Part(length, n, True) for n in range(levels, 0, -1))]


def parents(params: Params, rows: int) -> np.ndarray:
    """The raster index of each coefficient's parent, which is below its own; -1 for a root."""
    low, *others = bands(params, rows)
    parent = np.full((rows, params.width), -1, np.int32)
    for band in others:
        y = _axis_parents(band.down, low.down.level, band.branches[0])
        x = _axis_parents(band.across, low.across.level, band.branches[1])
        parent[band.region] = y[:, None] * params.width + x
    return parent


def _axis_parents(part: Part, top: int, branches: bool) -> np.ndarray:
    index = np.arange(part.span.stop - part.span.start, dtype=np.int32)
    if not branches:
        return part.span.start + index
    if part.level < top:
        above, index = part._replace(level=part.level + 1).span, index // 2
    else:
        # Roots come in pairs: the first parents low halves, the second high ones.
        above, index = part._replace(high=False).span, index // 2 * 2 + part.high
    # Where the band above is one short, its last node adopts the orphans.
    return np.minimum(above.start + index, above.stop - 1)
