"""How a segment's groups pass through a coder, and the model's facts about each, as tables."""

from collections.abc import Callable

from amaranth import Cat, Mux, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import data
from amaranth.utils import ceil_log2

from ...golden.onepass.geometry import GROUP, Band, SegmentGeometry
from ..lib.logic import lookup

BLOCK = 2 * GROUP
"""The neighbouring samples of a channel that are split into a group of lows and one of highs."""


def is_finest(band: Band) -> bool:
    return band.level == 1 and not band.is_low


def closes_pair(beat: data.View) -> Value:
    """Whether the beat is a pair's right half, or a left one that has no other."""
    return beat.position[0] | beat.is_last


def each_unit(function: Callable[..., Value], *arrays: list[list[Value]]) -> list[list[Value]]:
    """For each lane, ``function`` of each lifting unit's number and its element of every array."""
    return [
        [function(n, *values) for n, values in enumerate(zip(*lanes, strict=True))]
        for lanes in zip(*arrays, strict=True)
    ]


class Beats:
    """A coder takes a *beat* at a time: a group in each of its ``lanes``.

    Either there is a lane for each channel, or the channels take turns, in ``phases`` beats a
    position. Beats are at least ``spacing`` clocks apart. ``geometry`` is that of the widest
    fixed-rate segment.
    """

    def __init__(self, geometry: SegmentGeometry, lanes: int, spacing: int = 1) -> None:
        self.geometry, self.lanes, self.spacing = geometry, lanes, spacing
        self.bands, self.rows = geometry.bands, geometry.strip_rows
        self.channels = geometry.channels
        self.phases = self.channels // lanes
        self.period = self.phases * spacing
        """The clocks that a position takes."""
        self.most_children = 2 * max(len(geometry.children(band)) for band in self.bands)

    @property
    def layout(self) -> data.StructLayout:
        """Where a beat lies. ``tail`` is its block's last sample: 7, but at a band's end."""
        marks = ("starts_band", "starts_row", "starts_segment", "ends_row", "ends_segment")
        return data.StructLayout(
            {
                "band": range(len(self.bands)),
                "position": max(1, ceil_log2(self.geometry.positions(self.bands[-1]))),
                "phase": range(self.phases),
                "tail": range(BLOCK),
                "last_row": range(self.rows),
                **dict.fromkeys(("is_first", "is_last", *marks, "in_last_segment"), 1),
            }
        )

    def in_band(self, band: Band) -> int:
        """The beats of the band at its widest."""
        return self.geometry.positions(band) * self.phases

    @property
    def pair_words(self) -> int:
        """Holds the finest band by pairs of positions, and what comes before any leave."""
        return (self.geometry.positions(self.bands[-1]) // 2 + 8) * self.phases

    def each_lane(self, shape: ShapeLike, count: int | None = None) -> data.ArrayLayout:
        return data.ArrayLayout(data.ArrayLayout(shape, count) if count else shape, self.lanes)

    def of_band(self, beat: data.View, fact: Callable[[Band], int]) -> Value:
        return lookup(beat.band, [fact(band) for band in self.bands])

    def of_lanes(
        self, beat: data.View, fact: Callable[[SegmentGeometry, Band, int], int]
    ) -> list[Value]:
        """For each lane, a fact of its band and channel in a segment of the beat's height."""
        rows = self.geometry.image_rows // self.rows
        heights = range(rows, rows * self.rows + 1, rows)
        geometries = [SegmentGeometry(self.geometry.params, height) for height in heights]

        def table(lane: int) -> list[int]:
            return [
                fact(geometry, self.bands[min(band, len(self.bands) - 1)], channel)
                for geometry in geometries
                for phase in range(1 << len(beat.phase))
                for channel in [min(phase, self.phases - 1) * self.lanes + lane]
                for band in range(1 << len(beat.band))
            ]

        index = Cat(beat.band, beat.phase, beat.last_row)
        return [lookup(index, table(lane)) for lane in range(self.lanes)]

    def gains(self, beat: data.View, lossless: Value, plus: int = 0) -> list[Value]:
        gains = self.of_lanes(beat, lambda _, band, c: self.geometry.gain(band, c) + plus)
        return [Mux(lossless, plus, gain) for gain in gains]

    def coefficient_counts(self, beat: data.View) -> list[Value]:
        """How many coefficients each lane's group has, from 0 to 4."""
        lengths = [(tail + 1 + is_low) // 2 for is_low in (0, 1) for tail in range(BLOCK)]
        length = lookup(Cat(beat.tail, self.of_band(beat, lambda band: band.is_low)), lengths)
        exist = self.of_lanes(beat, SegmentGeometry.has_coefficients)
        return [length & exists.replicate(len(length)) for exists in exist]

    def child_counts(self, beat: data.View) -> list[Value]:
        """How many children each lane's group has. The last position may lack its right ones."""

        def bands_below(geometry: SegmentGeometry, band: Band, channel: int) -> int:
            return sum(geometry.is_coded(child, channel) for child in geometry.children(band))

        return [Mux(beat.tail[-1], n << 1, n) for n in self.of_lanes(beat, bands_below)]
