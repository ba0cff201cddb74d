"""The spaced encoder's horizontal transform, which takes half a block in each of two clocks."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from ...golden.onepass.geometry import GROUP
from ..encoder.onepass.lifting import BlockLifting, LiftingLoop
from ..encoder.onepass.rows import BlockQueue, RowTransform
from ..lib.pipeline import Pipeline
from ..lib.ram import Ram, power_of_two
from ..lib.signals import assign, delayed, named, register
from ..lib.stage import as_lists, fill, shuffled_pointer
from ..onepass.beats import BLOCK, closes_pair, is_finest
from .common import SpacedSchedule


class HalfBlockQueue(BlockQueue):
    """Each half of a block is on ``blocks`` one clock after a pulse of ``pops`` of its own."""

    _WORD_SAMPLES, _LATENCY = BLOCK // 2, 1

    def _writes(self, m: Module, place: Signal, is_whole: list[Value]) -> Value:
        return delayed(m, self.i.valid & place[:-1].all(), 1, reset=True)[-1]


class HalfBlockLifting(BlockLifting):
    """A block's second half ``is_upper``."""

    units = GROUP // 2
    _MARKS = ("is_low", "is_upper")

    def _edges(self, m: Module, pipe: Pipeline) -> data.View:
        """The beat, with a half's edges in place of those of its block."""
        beat, is_upper, own = pipe.beat, pipe.is_upper, named(m, pipe.beat)
        m.d.comb += assign(
            own,
            tail=Mux(is_upper, beat.tail[:-1], beat.tail),
            is_first=beat.is_first & ~is_upper,
            is_last=beat.is_last & (is_upper | ~beat.tail[-1]),
        )
        return own

    def _neighbours(self, pipe: Pipeline, both: Value) -> Value:
        """The halves of a low band's block come with their evens cleared."""
        return both


class HalfBlockLoop(LiftingLoop):
    """Half of a block in each of two clocks, through half as many units.

    A word of the lows' memory holds one beat's four lows, which is half a block of the next level.
    For a low band, one word is read twice, and gives two coefficients each time.

        clock, from the beat       0       1       2       3
        address                    lower   upper           next lower
        samples                            lower   upper
    """

    _Lifting = HalfBlockLifting

    def elaborate(self, platform: object) -> Module:
        m = Module()
        beats, beat, split = self._beats, self.i.payload, self.lifting.o.payload
        pairs = power_of_two(beats.pair_words + 1)
        shape = data.ArrayLayout(signed(self._bits), GROUP)
        m.submodules.lows = lows = Ram(shape, 2 * pairs, block=True)
        # A spaced beat stays for all three of these clocks.
        first, second, third = delayed(m, self.i.valid, 2, reset=True)
        finest, is_low = beats.of_band(beat, is_finest), beats.of_band(beat, lambda b: b.is_low)
        ends_pair = second & ~finest & (~is_low | beat.position[0] | beat.is_last)
        read = shuffled_pointer(m, pairs, ends_pair, "read_address")
        m.d.comb += [
            self.pops.eq((first | second) & finest),
            lows.read.addr.eq(Cat(Mux(is_low, beat.position[0], second), read)),
        ]
        word = as_lists(lows.read.data)
        passing = [x for n in range(2) for x in (0, Mux(third, word[2 + n], word[n]))]
        sources = zip(self.blocks[0], passing, word, strict=True)
        chosen = [Mux(finest, sample, Mux(is_low, passes, low)) for sample, passes, low in sources]
        along = {"beat": beat, "is_low": is_low, "is_upper": third}
        held = self._look_ahead(m, second | third, [chosen], **along).o.payload
        m.d.comb += fill(self.lifting.i.payload.odds[0], as_lists(held.blocks[0])[1::2])

        lower = register(split.shape(), "lower")
        with m.If(self.lifting.o.valid):
            m.d.sync += lower.eq(split)
        is_right = split.beat.position[0]
        ends_pair = lows.write.en & closes_pair(split.beat)
        m.d.comb += [
            self.o.valid.eq(self.lifting.o.valid & split.is_upper),
            self.o.payload.beat.eq(split.beat),
            self.o.payload["values"].eq(Cat(lower["values"], split["values"])),
            lows.write.en.eq(self.o.valid & ~split.is_low),
            lows.write.addr.eq(
                Cat(is_right, shuffled_pointer(m, pairs, ends_pair, "write_address"))
            ),
            lows.write.data.eq(Cat(lower.lows, split.lows)),
        ]
        return m


class SpacedRowTransform(RowTransform):
    _Loop, _Schedule = HalfBlockLoop, SpacedSchedule
