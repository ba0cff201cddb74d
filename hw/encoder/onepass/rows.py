"""The horizontal transform: one lifting unit, which every level uses in turn.

The unit splits a *block* of eight samples a clock into a group of highs and four lows. Level 1
takes its blocks from the input as they come. Its lows queue up, and when the row has ended they go
round again, as the blocks of level 2, and so on. Those levels take as long as level 1 did, while
the next row's first blocks wait:

                ┌───────────── lows ◄──────┐
    samples ─► blocks ─► lookahead ─► lifting ─► groups: H1 ... H2 .. H3 . H4 H5 H6 H7 L7

So groups leave one a clock, every child before its parent, as the search for tree peaks needs.
"""

from typing import Any

from amaranth import Cat, Module, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....golden.onepass.geometry import GROUP, Band
from ...lib.logic import cleared_unless, exceeds, union
from ...lib.ram import Ram
from ...lib.signals import delayed, register
from ...lib.stage import Tally, flow, pointer, shuffled_pointer
from ...onepass.schedule import Schedule
from ...onepass.sizes import BLOCK, Sizes, is_finest, power_of_two
from .lifting import HalfBlockLoop, WholeBlockLoop, coefficient_groups


class BlockQueue(wiring.Component):
    """Gathers a row's samples into blocks, and keeps them until level 1 has its turn.

    ``has_room`` falls while ``lead`` more clocks of input still fit. A position is reserved with
    ``claims``, and each of its phases is on ``blocks`` two clocks after ``pops``. With spaced
    slots, each half of a block is there one clock after a pulse of its own.
    """

    def __init__(self, sizes: Sizes, bits: int, lead: int) -> None:
        self._sizes, self._bits, self._lead = sizes, bits, lead
        super().__init__(
            {
                "i": In(flow(sizes.samples(bits))),
                **dict.fromkeys(("claims", "pops"), In(1)),
                **dict.fromkeys(("has_room", "has_block"), Out(1)),
                "blocks": Out(sizes.each_lane(signed(bits), 2 * sizes.units)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sizes = self._sizes
        margin = (self._lead + 2 * sizes.phases + 8) // sizes.block_transfers + 3
        depth = power_of_two((sizes.backlog + margin) * sizes.phases)
        words, latency = depth * GROUP // sizes.units, 2 - sizes.is_spaced
        m.submodules.ram = ram = Ram(self.blocks.shape(), words, block=True, latency=latency)
        m.submodules.waiting = waiting = Tally(depth // sizes.phases)

        beat = pointer(m, BLOCK // sizes.columns, self.i.valid, "beat")
        shifts = delayed(m, self.i.valid, sizes.phases - 1, reset=True)
        is_whole = delayed(m, self.i.valid & beat.all(), sizes.phases + 1, reset=True)[1:]
        # Each phase runs a clock behind the one before, so their blocks take turns at the memory.
        gathered = []
        for channel in range(sizes.channels):
            phase = channel // sizes.lanes
            block = register(2 * sizes.units * self._bits, f"block_{channel}")
            samples = delayed(m, self.i.payload[channel].as_value(), phase)[-1]
            with m.If(shifts[phase]):
                m.d.sync += block.eq(Cat(block[len(samples) :], samples))
            gathered.append(block)
        by_phase = [
            Cat(gathered[n : n + sizes.lanes]) for n in range(0, sizes.channels, sizes.lanes)
        ]
        writes = Cat(is_whole[:-1]).any()
        if sizes.is_spaced:
            writes = delayed(m, self.i.valid & beat[:-1].all(), 1, reset=True)[-1]
        if sizes.phases > 1:
            cleared = cleared_unless(is_whole[:-1], by_phase)
            by_phase = [delayed(m, block, 1)[-1] for block in cleared]
            writes = delayed(m, writes, 1, reset=True)[-1]
        m.d.comb += [
            ram.write.en.eq(writes),
            ram.write.addr.eq(shuffled_pointer(m, words, ram.write.en, "write_address")),
            ram.write.data.eq(union(by_phase)),
            ram.read.addr.eq(shuffled_pointer(m, words, self.pops, "read_address")),
            self.blocks.eq(ram.read.data),
            waiting.add.eq(is_whole[-1]),
            waiting.take.eq(self.claims),
            self.has_block.eq(waiting.any),
        ]
        is_full = Signal()
        m.d.sync += is_full.eq(exceeds(waiting.count, depth // sizes.phases - margin))
        m.d.comb += self.has_room.eq(~is_full)
        return m


class RowTransform(wiring.Component):
    """Takes rows of whole blocks, ``lead`` clocks after ``has_room``, and gives their groups.

    A row starts only if it ``may_start_row``, and then pulses ``starts_row``. Level 1 stands still
    while it ``is_held``. There are at least ``rest`` idle clocks between segments.
    """

    def __init__(self, sizes: Sizes, bits: int, lead: int, rest: int) -> None:
        self._sizes, self._rest, self._blocks = sizes, rest, BlockQueue(sizes, bits, lead)
        super().__init__(
            {
                "i": In(flow(sizes.samples(bits))),
                "o": Out(flow(data.StructLayout(coefficient_groups(sizes)))),
                "frame": In(sizes.frame),
                **dict.fromkeys(("may_start_row", "is_held"), In(1)),
                **dict.fromkeys(("has_room", "starts_row"), Out(1)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sizes = self._sizes
        # A line's lows gain less than 2. In strips, those of a row of vertical details pass 4.
        bits = sizes.magnitude_bits + (sizes.rows > 1)
        m.submodules.blocks = blocks = self._blocks
        kind = HalfBlockLoop if sizes.is_spaced else WholeBlockLoop
        m.submodules.loop = loop = kind(sizes, bits, blocks.blocks.shape())

        def pause(band: Band, positions: int) -> int:
            # From a slot to the first clock in which its lows can be asked for. The search for
            # peaks has a loop too, which is shorter but does not shrink with the preset.
            clocks = 8 + sizes.period
            assert clocks >= 2 + sizes.period + loop.lifting.latency + 1
            if is_finest(band):
                return self._rest * (band == sizes.bands[-1])
            return clocks - (positions - band.is_low) * sizes.period

        m.submodules.schedule = schedule = Schedule(sizes, sizes.bands[::-1], pause, is_finest)
        wiring.connect(m, wiring.flipped(self.i), blocks.i)
        wiring.connect(m, schedule.o, loop.i)
        wiring.connect(m, loop.o, wiring.flipped(self.o))
        m.d.comb += [
            schedule.frame.eq(self.frame),
            schedule.may_start_row.eq(self.may_start_row),
            schedule.may_go.eq(blocks.has_block & ~self.is_held),
            self.has_room.eq(blocks.has_room),
            self.starts_row.eq(schedule.o.valid & schedule.o.payload.starts_row),
            blocks.claims.eq(schedule.goes),
            blocks.pops.eq(loop.pops),
            loop.blocks.eq(blocks.blocks),
        ]
        return m
