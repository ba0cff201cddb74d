"""Reads rows of blocks back at the pace of the pixels."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...lib.logic import pick
from ...lib.pipeline import Pipeline
from ...lib.ram import Ram
from ...lib.signals import delayed, named, register
from ...lib.stage import Tally, flow, pointer
from ...onepass.sizes import BLOCK, Sizes, power_of_two
from ...onepass.vertical import LEAST_ROW_CLOCKS, RowPlan, actions
from .rows import row_blocks, sample_bits

MARKS = data.StructLayout({"is_lower_row": 1, "is_right": 1})
"""Of a mosaic's cell. Its samples come with the transfer that has its upper left pixel."""


class Raster(wiring.Component):
    """Starts one transfer for each that will leave the core, and for those of the idle rows.

    A block of level 1 is started only if it ``has_room`` here, and ``claims`` that. In the same
    way, a transfer is started only if it ``may_send``, and pulses ``sends`` if it will come out.
    """

    def __init__(self, sizes: Sizes, blocks: data.StructLayout) -> None:
        self._sizes = sizes
        self.latency = 4 + sizes.phases
        fields = {"samples": sizes.samples(sample_bits(sizes)), "actions": actions(sizes)}
        fields |= {"has_samples": 1, "ends_row": 1, "marks": MARKS}
        super().__init__(
            {
                "i": In(flow(blocks)),
                "o": Out(flow(data.StructLayout(fields))),
                "frame": In(sizes.frame),
                **dict.fromkeys(("claims", "may_send"), In(1)),
                **dict.fromkeys(("has_room", "sends"), Out(1)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sizes, phases = self._sizes, self._sizes.phases
        depth = power_of_two(sizes.backlog * phases)
        m.submodules.ram = ram = Ram(row_blocks(sizes), depth, latency=2)
        m.submodules.free = free = Tally(depth // phases, init=depth // phases)
        m.submodules.waiting = waiting = Tally(depth // phases)
        m.submodules.pipe = pipe = self._transfers(m, waiting)
        fetched = delayed(m, pipe.valid & pipe.fetches, phases + 1, reset=True)
        m.d.sync += waiting.add.eq(self.i.valid & (self.i.payload.slot.phase == phases - 1))
        m.d.comb += [
            ram.write.en.eq(self.i.valid),
            ram.write.addr.eq(pointer(m, depth, self.i.valid, "write_address")),
            ram.write.data.eq(self.i.payload.blocks),
            ram.read.addr.eq(pointer(m, depth, Cat(fetched[:phases]).any(), "read_address")),
            free.take.eq(self.claims),
            free.add.eq(fetched[-1]),
            self.has_room.eq(free.any),
        ]

        # Each phase's block comes a clock after the one before, and is read a clock later too.
        pipe.wait(3)
        pipe.let(samples=[])
        for phase in range(phases):
            held = register(row_blocks(sizes), f"blocks_{phase}")
            with m.If(fetched[2 + phase]):
                m.d.sync += held.eq(ram.read.data)
            parts = [block.as_value() for block in held]
            bits = len(parts[0]) * sizes.columns // BLOCK
            chosen = [
                pick(pipe.part, [x[n : n + bits] for n in range(0, len(x), bits)]) for x in parts
            ]
            pipe.step(samples=pipe.samples + chosen)
        assert pipe.latency == self.latency
        out = self.o.payload
        m.d.comb += [self.o.valid.eq(pipe.valid), out.samples.eq(Cat(pipe.samples))]
        for name in ("actions", "has_samples", "ends_row", "marks"):
            m.d.comb += out[name].eq(getattr(pipe, name))
        return m

    def _transfers(self, m: Module, waiting: Tally) -> Pipeline:
        """A pipeline one step in. A transfer that ``fetches`` is the first of a block."""
        sizes, frame, is_mosaic = self._sizes, self.frame, self._sizes.geometry.is_mosaic
        m.submodules.plan = plan = RowPlan(sizes)
        last_pixel = Cat(Const(1, int(is_mosaic)), frame.last_column)
        last = last_pixel[exact_log2(sizes.config.pixels_per_clock) :]
        # The transfers after the next, so that the sign marks a row's last.
        left, whole_row = (register(signed(len(last) + 1), name) for name in ("left", "whole_row"))
        ends_row, is_active = left[-1], delayed(m, frame.is_active, 1, reset=True)[-1]
        m.d.sync += whole_row.eq(last - 1)
        beat, starts_block = Signal(range(sizes.block_transfers)), Signal(init=1)
        is_lower_row = Signal()
        # A row's last block may be short, yet its phases still have to be fetched.
        rest_clocks = LEAST_ROW_CLOCKS - 1 if sizes.rows > 1 else sizes.phases - 1
        resting, is_awake = Signal(rest_clocks), Signal()

        fetches = starts_block
        if sizes.rows > 1 or is_mosaic:
            fetches = starts_block & delayed(m, plan.takes_row & ~is_lower_row, 1)[-1]
        starts = named(m, is_awake & self.may_send & (waiting.any | ~fetches))
        m.d.comb += [
            plan.frame.eq(frame),
            waiting.take.eq(starts & fetches),
            self.sends.eq(starts & plan.actions.gives_row),
        ]
        # These are gates and not branches, which would become resets at the end of a long path.
        finishes = starts & ends_row
        rests = finishes & (rest_clocks > 0)
        m.d.sync += [
            resting.eq(resting >> 1 | rests.replicate(len(resting))),
            is_awake.eq(is_active & ~resting[1:].any() & ~rests),
            plan.advances.eq(finishes & (is_lower_row == is_mosaic)),
        ]
        with m.If(starts):
            m.d.sync += [beat.eq(beat + 1), starts_block.eq(beat.all())]
            with m.If(ends_row):
                m.d.sync += [
                    beat.eq(0),
                    starts_block.eq(1),
                    is_lower_row.eq(~is_lower_row & is_mosaic),
                ]
        with m.If(starts | ~is_active):
            m.d.sync += left.eq(Mux(ends_row | ~is_active, whole_row, left - 1))

        halves_cells = is_mosaic and sizes.config.pixels_per_clock == 1
        is_right = beat[0] & halves_cells
        pipe = Pipeline(starts, deep=sizes.deep)
        pipe.step(
            fetches=fetches,
            part=beat[halves_cells:],
            actions=plan.actions,
            has_samples=~is_lower_row & ~is_right,
            ends_row=ends_row,
            marks=Cat(is_lower_row, is_right),
        )
        return pipe
