"""From a configuration to the records that the stages of a one-pass core take."""

from dataclasses import replace

from amaranth.lib import data
from amaranth.utils import ceil_log2

from ...golden.onepass.geometry import GROUP
from ...golden.onepass.runs import RUNS
from ...golden.widths import FRACTION_BITS
from ..config import HEIGHT_BITS, CoreConfig
from ..lib.packer import Fields
from ..lib.ram import power_of_two
from .beats import BLOCK, Beats
from .placement import Placement, is_spread
from .ranges import Ranges
from .row_plan import vertical_chain
from .run_sizes import RunSizes, beat_fields, most_bits
from .transfers import Transfers


class Sizes:
    """A datapath takes all of this, and hands each stage the part that it needs.

    A group has four coefficients, so one lane keeps up with four samples a clock. Beyond that there
    is a lane for each channel.
    """

    _SPACING = 1

    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        params = replace(config.params, budget=1, fraction_bits=FRACTION_BITS)
        self.geometry = geometry = params.onepass_geometry()
        """Of the widest fixed-rate segment."""
        lossless = config.params.onepass_geometry()
        lanes = geometry.channels if config.channels * config.pixels_per_clock > GROUP else 1
        self.beats = Beats(geometry, lanes, self._SPACING)
        self.placement = Placement(
            config.preset == "fast", int(lanes > 1), int(lanes > 1 and is_spread(config))
        )
        self.ranges = Ranges(
            geometry.magnitude_bits, geometry.top_step, lossless.magnitude_bits, lossless.top_step
        )
        self.transfers = Transfers(geometry, config.pixel, config.pixels_per_clock)
        self.chain = vertical_chain(config.core == "encoder", geometry.strip_rows)
        self.runs = {run: self._run_sizes(run) for run in RUNS}
        self.field_bits = 2 * (geometry.header_bytes - 1)
        """Of the switch point and of a run's length, in a segment's header."""

    @property
    def backlog(self) -> int:
        """The blocks of pixels that pass the port while a row's coarser bands have their turn."""
        positions = self.geometry.positions(self.geometry.bands[-1])
        if self.geometry.is_mosaic:
            return positions + 32
        return (positions * self.beats.period + 128) // self.transfers.per_block

    @property
    def frame(self) -> data.StructLayout:
        """What follows from the settings. Columns and rows are those of the coded channels.

        The budgets leave out the ``length_bytes`` with which a segment of variable size begins.
        """
        return data.StructLayout(
            {
                "is_active": 1,
                "last_column": max(ceil_log2(self.geometry.width), ceil_log2(BLOCK)),
                "last_row": HEIGHT_BITS,
                "lossless": 1,
                "budget": self.config.budget_bits,
                "last_budget": self.config.budget_bits,
                "length_bytes": 3 * self.config.variable_size,
                "header_bytes": range(self.geometry.header_bytes + 1),
            }
        )

    def _clock_fields(self, run: str) -> Fields:
        """A beat's fields all go in one clock."""
        return beat_fields(run, self.beats.lanes, self.ranges)

    def _run_sizes(self, run: str) -> RunSizes:
        config, fields = self.config, self._clock_fields(run)
        word_bits = max(8 * config.bytes_per_clock, power_of_two(fields.number * fields.bits))
        most = most_bits(self.beats, self.ranges, config.max_budget)[run]
        half_raw = config.max_width * config.strip_height * config.pixel.size // 2
        words = (-(-bits // word_bits) for bits in (most, min(most, half_raw)))
        return RunSizes(run, fields, word_bits, *words)
