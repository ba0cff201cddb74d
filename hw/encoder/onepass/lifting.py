"""The encoder's lifting unit, and the loop that brings each level's lows back to it."""

from amaranth import Cat, Module, Mux, Value, signed
from amaranth.hdl import ShapeLike, ValueLike
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....golden.onepass.geometry import GROUP
from ...lib.lifting import PREDICT, UPDATE, fitted, lowered, raised, unbiased_rounding
from ...lib.logic import exceeds
from ...lib.pipeline import Pipeline
from ...lib.signals import assign, delayed
from ...lib.stage import Stage, as_lists, fill, flow
from ...onepass.beats import Beats, closes_pair, each_unit, is_finest
from ...onepass.pairs import Lookahead, PairingQueue, same_channel_before
from ...onepass.placement import Placement


def coefficient_groups(beats: Beats, magnitude_bits: int) -> dict[str, ShapeLike]:
    """Past a band's end, the values mean nothing."""
    return {"beat": beats.layout, "values": beats.each_lane(signed(magnitude_bits + 1), GROUP)}


class BlockLifting(Stage):
    """A 5/3 lifting unit for each pair of samples, in five clocks.

    ``following`` starts the next block. A low band has nothing left to split, so its ``odds`` pass
    as a group of highs would. ``ends_pair`` is a register that marks the lows which complete a
    block of the next level. Samples have ``bits``, and highs a sign and ``magnitude_bits``.
    """

    units = GROUP
    _MARKS: tuple[str, ...] = ("is_low",)

    def __init__(self, beats: Beats, bits: int, magnitude_bits: int, deep: bool) -> None:
        self._beats, self._bits, self._high_bits = beats, bits, magnitude_bits + 1
        samples = beats.each_lane(signed(bits), self.units)
        along = {"beat": beats.layout, **dict.fromkeys(self._MARKS, 1)}
        i = {"evens": samples, "odds": samples, "following": beats.each_lane(signed(bits))}
        o = {"values": beats.each_lane(signed(self._high_bits), self.units), "lows": samples}
        super().__init__(along | i, along | o, deep, ends_pair=Out(1))

    def describe(self, m: Module, pipe: Pipeline) -> None:
        beats, units, beat = self._beats, range(self.units), self._edges(m, pipe)
        # Past the row's end, an even sample stands in for the next one.
        has_next = [exceeds(beat.tail, 2 * n + 1) for n in units[:-1]] + [~beat.is_last]
        pipe.clock_if_deep(
            nexts=[
                [Mux(has_next[n], [*evens, following][n + 1], evens[n]) for n in units]
                for evens, following in zip(pipe.evens, pipe.following, strict=True)
            ],
            is_first=beat.is_first,
            has_odd=[exceeds(beat.tail, 2 * n) for n in units],
            skips=beats.of_lanes(beat, lambda g, band, c: is_finest(band) and g.skips_across(c)),
        )
        pipe.clock_if_deep(
            around=each_unit(lambda _, a, b: self._neighbours(pipe, a + b), pipe.evens, pipe.nexts),
            clears=[
                [skips | ~pipe.has_odd[0] & ~pipe.is_low] + [skips] * len(units[1:])
                for skips in pipe.skips
            ],
        )

        def high(n: int, odd: Value, around: Value, clears: Value) -> Value:
            value = lowered(odd, around, PREDICT, unbiased_rounding(PREDICT, n))
            return Mux(clears, 0, fitted(value, self._high_bits))

        # Past the row's end, the high before stands in. At its start, the first is mirrored.
        pipe.clock(
            values=each_unit(high, pipe.odds, pipe.around, pipe.clears),
            has_high=[pipe.has_odd[0] | pipe.is_first, *pipe.has_odd[1:]],
        )
        both = []
        for highs in pipe.values:
            earlier = [same_channel_before(m, beats.phases, pipe.valid, highs[-1]), *highs]
            lefts = [Mux(pipe.is_first, highs[0], earlier[0]), *highs]
            both.append([lefts[n] + Mux(pipe.has_high[n], highs[n], earlier[n]) for n in units])
        pipe.clock_if_deep(both=both)

        def low(n: int, even: Value, both: Value) -> Value:
            return fitted(raised(even, both, UPDATE, unbiased_rounding(UPDATE, n)), self._bits)

        m.d.sync += self.ends_pair.eq(pipe.valid & ~pipe.is_low & closes_pair(pipe.beat))
        pipe.clock(lows=each_unit(low, pipe.evens, pipe.both))

    def _edges(self, m: Module, pipe: Pipeline) -> data.View:
        """The beat whose ``tail``, ``is_first`` and ``is_last`` say where the row ends."""
        return pipe.beat

    def _neighbours(self, pipe: Pipeline, both: Value) -> Value:
        """What an odd sample is predicted from."""
        return Mux(pipe.is_low, 0, both)


class LiftingLoop(wiring.Component):
    """Gives the group of each beat. For level 1, it ``pops`` the input's ``blocks``."""

    _Lifting = BlockLifting

    def __init__(
        self, beats: Beats, magnitude_bits: int, blocks: data.ArrayLayout, placement: Placement
    ) -> None:
        # A line's lows gain less than 2. In strips, those of a row of vertical details pass 4.
        self._beats, self._bits = beats, magnitude_bits + (beats.rows > 1)
        self.lifting = self._Lifting(beats, self._bits, magnitude_bits, placement.deep)
        self._hop_clocks = placement.hop_clocks
        i, o = (
            flow(beats.layout),
            flow(data.StructLayout(coefficient_groups(beats, magnitude_bits))),
        )
        super().__init__({"i": In(i), "o": Out(o), "pops": Out(1), "blocks": In(blocks)})

    def _look_ahead(
        self, m: Module, valid: Value, blocks: list[list[Value]], **along: ValueLike
    ) -> Lookahead:
        """Feeds the lifting unit a block once the next is there, but for its odd samples."""
        beats, lifting = self._beats, self.lifting
        shapes = {name: value.shape() for name, value in along.items()}
        shapes["blocks"] = beats.each_lane(signed(self._bits), 2 * lifting.units)
        m.submodules.lookahead = lookahead = Lookahead(beats, data.StructLayout(shapes))
        m.submodules.lifting = lifting
        incoming, held = lookahead.i.payload, lookahead.o.payload
        m.d.comb += [lookahead.i.valid.eq(valid), *assign(incoming, **along)]
        m.d.comb += fill(incoming.blocks, blocks)
        lifting.feed(
            m,
            lookahead.o.valid,
            **{name: held[name] for name in along},
            evens=[block[::2] for block in as_lists(held.blocks)],
            following=[block[0] for block in blocks],
        )
        return lookahead


class WholeBlockLoop(LiftingLoop):
    """A block a clock. A low band's block is two groups, which pass in turn."""

    def elaborate(self, platform: object) -> Module:
        m = Module()
        beats, beat, split = self._beats, self.i.payload, self.lifting.o.payload
        m.submodules.lows = lows = PairingQueue(split.lows.shape(), beats.pair_words, beats.phases)
        m.submodules.pipe = pipe = Pipeline(
            self.i.valid,
            beat=beat,
            is_finest=beats.of_band(beat, is_finest),
            is_low=beats.of_band(beat, lambda band: band.is_low),
        )
        # The blocks' memory lies a hop away. Every beat waits for that, so the loop is no longer.
        m.d.comb += self.pops.eq(pipe.valid & pipe.is_finest)
        blocks = as_lists(delayed(m, self.blocks, self._hop_clocks)[-1])
        pipe.wait(self._hop_clocks)
        is_second_group = pipe.is_low & pipe.beat.position[0]
        m.d.comb += lows.pops.eq(pipe.valid & ~pipe.is_finest & ~is_second_group)
        pipe.wait(2)
        queued = [left + right for left, right in zip(*as_lists(lows.pair), strict=True)]
        chosen = each_unit(lambda _, a, b: Mux(pipe.is_finest, a, b), blocks, queued)
        ahead = self._look_ahead(m, pipe.valid, chosen, beat=pipe.beat, is_low=pipe.is_low).o
        held, units = ahead.payload, range(GROUP)
        # Only a block that is followed has a second group. With one phase, that follower's valid
        # can load the upper half, and it comes straight from a register.
        loads = pipe.valid if beats.phases == 1 else ahead.valid
        for block, odds in zip(as_lists(held.blocks), self.lifting.i.payload.odds, strict=True):
            upper = same_channel_before(m, beats.phases, loads, Cat(block[GROUP:]))
            right_half = [upper.word_select(n, self._bits).as_signed() for n in units]
            passing = [Mux(held.beat.position[0], right_half[n], block[n]) for n in units]
            m.d.comb += fill(odds, [Mux(held.is_low, passing[n], block[2 * n + 1]) for n in units])
        m.d.comb += [
            lows.pushes.eq(self.lifting.o.valid & ~split.is_low),
            lows.is_right.eq(split.beat.position[0]),
            lows.ends_pair.eq(self.lifting.ends_pair),
            lows.value.eq(split.lows),
            self.o.valid.eq(self.lifting.o.valid),
            self.o.payload.beat.eq(split.beat),
            self.o.payload["values"].eq(split["values"]),
        ]
        return m
