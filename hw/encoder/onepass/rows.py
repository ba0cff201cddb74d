"""The horizontal transform: one lifting unit, which every level uses in turn.

The unit splits a *block* of eight samples a clock into a group of highs and four lows. Level 1
takes its blocks from the input as they come. Its lows queue up, and when the row has ended they go
round again, as the blocks of level 2, and so on. Those levels take as long as level 1 did, while
the next row's first blocks wait:

                ┌───────────── lows ◄──────┐
    samples ─► blocks ─► lookahead ─► lifting ─► groups: H1 ... H2 .. H3 . H4 H5 H6 H7 L7

So groups leave one a clock, every child before its parent, as the search for tree peaks needs.
"""

from amaranth import Cat, Module, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....golden.onepass.geometry import Band
from ...lib.logic import cleared_unless, exceeds, union
from ...lib.ram import Ram, power_of_two
from ...lib.signals import delayed, register
from ...lib.stage import Tally, flow, pointer, shuffled_pointer
from ...onepass.beats import BLOCK, Beats, is_finest
from ...onepass.placement import Placement
from ...onepass.schedule import Schedule
from ...onepass.transfers import Transfers
from .lifting import LiftingLoop, WholeBlockLoop


class BlockQueue(wiring.Component):
    """Gathers a row's samples into blocks, and keeps them until level 1 has its turn.

    It holds ``backlog`` blocks, and ``has_room`` falls while ``lead`` more clocks of input still
    fit. A position is reserved with ``claims``, and each of its phases is on ``blocks`` two clocks
    after ``pops``.
    """

    _WORD_SAMPLES, _LATENCY = BLOCK, 2

    def __init__(
        self, beats: Beats, transfers: Transfers, bits: int, backlog: int, lead: int
    ) -> None:
        self._beats, self._transfers, self._bits = beats, transfers, bits
        self._margin = (lead + 2 * beats.phases + 8) // transfers.per_block + 3
        self._depth = power_of_two((backlog + self._margin) * beats.phases)
        super().__init__(
            {
                "i": In(flow(transfers.samples(bits))),
                **dict.fromkeys(("claims", "pops"), In(1)),
                **dict.fromkeys(("has_room", "has_block"), Out(1)),
                "blocks": Out(beats.each_lane(signed(bits), self._WORD_SAMPLES)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        beats, transfers, depth = self._beats, self._transfers, self._depth
        words = depth * BLOCK // self._WORD_SAMPLES
        m.submodules.ram = ram = Ram(self.blocks.shape(), words, block=True, latency=self._LATENCY)
        m.submodules.waiting = waiting = Tally(depth // beats.phases)

        place = pointer(m, BLOCK // transfers.columns, self.i.valid, "place")
        shifts = delayed(m, self.i.valid, beats.phases - 1, reset=True)
        is_whole = delayed(m, self.i.valid & place.all(), beats.phases + 1, reset=True)[1:]
        # Each phase runs a clock behind the one before, so their blocks take turns at the memory.
        gathered = []
        for channel in range(beats.channels):
            phase = channel // beats.lanes
            block = register(self._WORD_SAMPLES * self._bits, f"block_{channel}")
            samples = delayed(m, self.i.payload[channel].as_value(), phase)[-1]
            with m.If(shifts[phase]):
                m.d.sync += block.eq(Cat(block[len(samples) :], samples))
            gathered.append(block)
        by_phase = [
            Cat(gathered[n : n + beats.lanes]) for n in range(0, beats.channels, beats.lanes)
        ]
        writes = self._writes(m, place, is_whole[:-1])
        if beats.phases > 1:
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
        m.d.sync += is_full.eq(exceeds(waiting.count, depth // beats.phases - self._margin))
        m.d.comb += self.has_room.eq(~is_full)
        return m

    def _writes(self, m: Module, place: Signal, is_whole: list[Value]) -> Value:
        """Whether a word has been gathered. ``is_whole`` says so of each phase's block."""
        return Cat(is_whole).any()


class RowTransform(wiring.Component):
    """Takes rows of whole blocks into the queue ``blocks``, and gives their groups.

    A row starts only if it ``may_start_row``, and then pulses ``starts_row``. Level 1 stands still
    while it ``is_held``. There are at least ``rest`` idle clocks between segments.
    """

    _Loop: type[LiftingLoop] = WholeBlockLoop
    _Schedule = Schedule

    def __init__(
        self,
        beats: Beats,
        frame: data.StructLayout,
        blocks: BlockQueue,
        magnitude_bits: int,
        rest: int,
        placement: Placement,
    ) -> None:
        self._beats, self._blocks, self._rest = beats, blocks, rest
        self._loop = self._Loop(beats, magnitude_bits, blocks.blocks.shape(), placement)
        super().__init__(
            {
                "i": In(flow(blocks.i.payload.shape())),
                "o": Out(flow(self._loop.o.payload.shape())),
                "frame": In(frame),
                **dict.fromkeys(("may_start_row", "is_held"), In(1)),
                **dict.fromkeys(("has_room", "starts_row"), Out(1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        beats = self._beats
        m.submodules.blocks, m.submodules.loop = blocks, loop = self._blocks, self._loop

        def pause(band: Band, positions: int) -> int:
            # From a beat to the first clock in which its lows can be asked for. The search for
            # peaks has a loop too, which is shorter but does not shrink with the preset.
            clocks = 8 + beats.period
            assert clocks >= 2 + beats.period + loop.lifting.latency + 1
            if is_finest(band):
                return self._rest * (band == beats.bands[-1])
            return clocks - (positions - band.is_low) * beats.period

        schedule = self._Schedule(beats, self.frame.shape(), beats.bands[::-1], pause, is_finest)
        m.submodules.schedule = schedule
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
