"""A segment's groups, linked into trees, in the two orders in which they are coded."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .geometry import GROUP, SegmentGeometry


@dataclass(eq=False)
class Group:
    values: np.ndarray
    """Up to four coefficients: a view of the segment's own."""
    gain: int
    position: int
    """Counts through the bands in coding order. The channels' groups at one place share it."""
    pair: tuple[int, int, int, int]
    """Band, pair of neighbours, channel, and left or right: the order of the counts."""
    parent: Group | None
    children: list[Group] = field(default_factory=list)
    peak: int = 0
    """The largest exponent in its tree. Only an encoder knows it."""
    count: int = 0

    def step(self, segment_step: int, switch: int) -> int:
        return segment_step - (self.position < switch)


def groups(geometry: SegmentGeometry, coefficients: np.ndarray) -> list[Group]:
    """Those of (channels, rows, width) coefficients, in the order of magnitudes and signs."""
    found: dict[tuple[int | None, int, int], Group] = {}
    first = 0
    for number, band in enumerate(geometry.bands):
        coded = {
            channel: (
                coefficients[channel, band.row, band.columns]
                if geometry.has_coefficients(band, channel)
                else np.zeros(0, int),
                geometry.gain(band, channel),
            )
            for channel in range(geometry.channels)
            if geometry.is_coded(band, channel)
        }
        for x in range(geometry.positions(band)):
            for channel, (values, gain) in coded.items():
                parent = found.get((band.parent, x // 2, channel))
                pair = number, x // 2, channel, x % 2
                group = Group(values[GROUP * x : GROUP * (x + 1)], gain, first + x, pair, parent)
                found[number, x, channel] = group
                if parent:
                    parent.children.append(group)
        first += geometry.positions(band)
    return list(found.values())


def in_count_order(all_groups: list[Group]) -> list[Group]:
    """Two children of one parent are neighbours here, so a decoder can take both at once."""
    return sorted(all_groups, key=lambda group: group.pair)
