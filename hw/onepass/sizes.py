"""The lanes, word widths and memory depths of a one-pass core, from the model's geometry."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from amaranth import Cat, Mux, signed
from amaranth.lib import data
from amaranth.utils import ceil_log2

from ...golden.onepass import quantizer
from ...golden.onepass.geometry import GROUP, Band, SegmentGeometry
from ...golden.widths import FRACTION_BITS
from ..config import HEIGHT_BITS, CoreConfig
from ..lib.logic import lookup

BLOCK = 2 * GROUP
"""The neighbouring samples of a channel that are split into a group of lows and one of highs."""


def power_of_two(count: int) -> int:
    return 1 << ceil_log2(max(2, count))


def is_finest(band: Band) -> bool:
    return band.level == 1 and not band.is_low


def each_unit(function: Callable[..., Any], *arrays: list[list[Any]]) -> list[list[Any]]:
    """For each lane, ``function`` of each lifting unit's number and its element of every array."""
    return [
        [function(n, *values) for n, values in enumerate(zip(*lanes, strict=True))]
        for lanes in zip(*arrays, strict=True)
    ]


class Sizes:
    """A coder takes one *slot* a clock: a group in each of its ``lanes``.

    A group has four coefficients, so one lane keeps up with four samples a clock. Beyond that there
    is a lane for each channel. Otherwise the channels take turns, in ``phases`` slots a position.

    Grey lines at a pixel a clock need a slot in only every fourth clock. Preset ``small`` trades
    that time for logic: its slots are *spaced* three clocks apart, so a position takes as long as
    one of RGB does. Registers and memories then keep their values for three clocks, and wide logic
    does its work in parts.
    """

    def __init__(self, config: CoreConfig) -> None:
        self.config, self.deep = config, config.preset == "fast"
        self._params = replace(config.params, budget=1, fraction_bits=FRACTION_BITS)
        self.geometry = geometry = self._params.onepass_geometry()
        """Of the widest fixed-rate segment."""
        self.lossless = config.params.onepass_geometry()
        self.bands, self.channels, self.rows = (
            geometry.bands,
            geometry.channels,
            geometry.strip_rows,
        )
        is_wide = config.channels * config.pixels_per_clock > GROUP
        self.lanes = self.channels if is_wide else 1
        self.phases = self.channels // self.lanes
        self.is_spaced = not self.deep and self.channels * config.pixels_per_clock * self.rows == 1
        self.spacing = 3 if self.is_spaced else 1
        self.units = GROUP // 2 if self.is_spaced else GROUP
        """How many coefficients of a group the encoder lifts or quantizes in one clock."""
        self.period = self.phases * self.spacing
        """The clocks that a position takes."""
        self.wire_clocks = self.deep + (self.lanes > 1)
        """For a signal that goes from one end of the core to the other, over much of an FPGA."""
        self.columns = max(1, config.pixels_per_clock >> geometry.is_mosaic)
        """Of each channel, in a transfer between the colour transform and the lifting."""
        self.block_transfers = (BLOCK << geometry.is_mosaic) // config.pixels_per_clock

        self.coded_segments = 3 if self.is_spaced else 4
        """The most that the encoder's runs hold at once."""
        self.run_latency = 1 + self.deep
        """Of the runs' memories."""

        self.magnitude_bits = geometry.magnitude_bits
        self.sample_bits = config.depth + FRACTION_BITS + geometry.has_differences
        self.level = range(geometry.top_step + 1)
        """Holds a level, a peak or a step."""
        self.band_step = signed((geometry.top_step + 1).bit_length() + 1)
        self.count_bits = quantizer.root_bits(geometry.top_step, 0)
        self.most_children = 2 * max(len(geometry.children(band)) for band in self.bands)
        self.field_bits = 2 * (geometry.header_bytes - 1)
        """Of the switch point and of a run's length, in a segment's header."""

    def words(self, band: Band) -> int:
        """The slots of the band at its widest."""
        return self.geometry.positions(band) * self.phases

    @property
    def pair_words(self) -> int:
        """Holds the finest band by pairs of positions, and what comes before any leave."""
        return (self.geometry.positions(self.bands[-1]) // 2 + 8) * self.phases

    @property
    def backlog(self) -> int:
        """The blocks of pixels that pass the port while a row's coarser bands have their turn."""
        finest = self.bands[-1]
        if self.geometry.is_mosaic:
            return self.geometry.positions(finest) + 32
        return (self.geometry.positions(finest) * self.period + 128) // self.block_transfers

    @property
    def slot(self) -> data.StructLayout:
        """``tail`` is the last sample that the block has, which is 7 but at a band's end."""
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

    @property
    def frame(self) -> data.StructLayout:
        """What follows from the settings. Columns and rows are those of the coded channels."""
        return data.StructLayout(
            {
                "is_active": 1,
                "last_column": max(ceil_log2(self.geometry.width), ceil_log2(BLOCK)),
                "last_row": HEIGHT_BITS,
                "lossless": 1,
                "budget": self.config.budget_bits,
                "last_budget": self.config.budget_bits,
                "header_bytes": range(self.geometry.header_bytes + 1),
            }
        )

    def each_lane(self, shape: Any, count: int | None = None) -> data.ArrayLayout:
        return data.ArrayLayout(data.ArrayLayout(shape, count) if count else shape, self.lanes)

    def samples(self, bits: int) -> data.ArrayLayout:
        """A transfer's samples, by channel and then by column."""
        return data.ArrayLayout(data.ArrayLayout(signed(bits), self.columns), self.channels)

    def of_band(self, slot: Any, fact: Callable[[Band], int]) -> Any:
        return lookup(slot.band, [fact(band) for band in self.bands])

    def of_lanes(self, slot: Any, fact: Callable[[SegmentGeometry, Band, int], int]) -> list[Any]:
        """For each lane, a fact of its band and channel in a segment of the slot's height."""
        rows = self.config.strip_height // self.rows
        geometries = [self._params.onepass_geometry(rows * n) for n in range(1, self.rows + 1)]

        def table(lane: int) -> list[int]:
            return [
                fact(geometry, self.bands[min(band, len(self.bands) - 1)], channel)
                for geometry in geometries
                for phase in range(1 << len(slot.phase))
                for channel in [min(phase, self.phases - 1) * self.lanes + lane]
                for band in range(1 << len(slot.band))
            ]

        index = Cat(slot.band, slot.phase, slot.last_row)
        return [lookup(index, table(lane)) for lane in range(self.lanes)]

    def gains(self, slot: Any, lossless: Any, plus: int = 0) -> list[Any]:
        gains = self.of_lanes(slot, lambda _, band, c: self.geometry.gain(band, c) + plus)
        return [Mux(lossless, plus, gain) for gain in gains]

    def coefficient_counts(self, slot: Any) -> list[Any]:
        """How many coefficients each lane's group has, from 0 to 4."""
        lengths = [(tail + 1 + is_low) // 2 for is_low in (0, 1) for tail in range(BLOCK)]
        length = lookup(Cat(slot.tail, self.of_band(slot, lambda band: band.is_low)), lengths)
        exist = self.of_lanes(slot, SegmentGeometry.has_coefficients)
        return [length & exists.replicate(len(length)) for exists in exist]

    def root_bits(self, step: Any, lossless: Any) -> Any:
        widths = [quantizer.root_bits(self.geometry.top_step, s) for s in range(1 << len(step))]
        return Mux(lossless, quantizer.root_bits(self.lossless.top_step, 0), lookup(step, widths))

    def field_widths(self, run: str) -> list[int]:
        """The most bits of each field that a slot adds to a run. Counts come in pairs."""
        bits = {"drops": 2, "escapes": self.count_bits, "signs": GROUP}
        bits["magnitudes"] = GROUP * self.magnitude_bits
        return [bits[run]] * self.lanes * (2 if run in ("drops", "escapes") else 1)

    def is_halved(self, run: str) -> bool:
        """Whether a slot's field takes two clocks, which halves the words and their shifters."""
        return self.is_spaced and run == "magnitudes"

    def clock_widths(self, run: str) -> list[int]:
        """The most bits of each field that a packer or a reader takes in one clock."""
        widths = self.field_widths(run)
        return [power_of_two(widths[0]) // 2] if self.is_halved(run) else widths

    def word_bits(self, run: str) -> int:
        """A word of a run's memory holds a clock's fields, and a clock's bytes of the stream."""
        return max(8 * self.config.bytes_per_clock, power_of_two(sum(self.clock_widths(run))))

    def run_words(self, run: str) -> int:
        """The most words that a segment's run can have."""
        geometry = self.geometry

        def escape_bits(band: Band, channel: int) -> int:
            if band.parent is None:
                return self.count_bits
            peak = 2 * self.magnitude_bits + geometry.gain(self.bands[band.parent], channel)
            return quantizer.escape_bits(quantizer.count(peak, 0), quantizer.ESCAPE)

        bits = {
            "drops": 2 * geometry.group_count,
            "escapes": sum(
                geometry.positions(band) * escape_bits(band, channel)
                for band in self.bands
                for channel in range(self.channels)
            ),
            "signs": geometry.width * self.rows * self.channels,
            "magnitudes": 8 * self.config.max_budget,
        }
        return -(-bits[run] // self.word_bits(run))

    def promised_words(self, run: str) -> int:
        """The same at the rates whose pace is promised: up to half the raw size."""
        half_raw = self.config.max_width * self.config.strip_height * self.config.pixel.size // 2
        return min(self.run_words(run), -(-half_raw // self.word_bits(run)))
