"""The inverse horizontal transform: one lifting unit, which every level uses in turn.

Bands come coarsest first. Each group of highs meets four queued lows and makes a *block* of eight
samples, which queue up as the next level's lows. Those of level 1 are the row itself:

                            ┌────────────── lows ◄─────────────┐
    L7 H7 H6 ... H2 H1 ─► evens ─► lookahead ─► odds ─► blocks ┴─► to the raster

So a row comes out at twice its pace, in the second half of its time.
"""

from amaranth import Module, Mux, Value, signed
from amaranth.hdl import ShapeLike
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....golden.onepass.geometry import GROUP, Band, row_levels
from ...lib.lifting import PREDICT, UPDATE, fitted, lowered, raised, unbiased_rounding
from ...lib.logic import exceeds
from ...lib.pipeline import Pipeline
from ...lib.stage import Stage, as_lists, fill, flow
from ...onepass.beats import BLOCK, Beats, each_unit, is_finest
from ...onepass.pairs import HalvingQueue, Lookahead, same_channel_before
from .groups import coefficient_groups


def sample_bits(magnitude_bits: int) -> int:
    """Whatever the eight bands hold, each adds at most its own range to a sample."""
    return magnitude_bits + 5


class Evens(Stage):
    """Undoes the update. ``lows`` are ``lag`` clocks behind their beat."""

    def __init__(
        self, beats: Beats, magnitude_bits: int, lows: data.ArrayLayout, lag: int, deep: bool
    ) -> None:
        self._beats, self._lag, self._deep = beats, lag, deep
        groups = coefficient_groups(beats, magnitude_bits)
        super().__init__(groups, {**groups, "evens": lows}, deep, beats.spacing, lows=In(lows))

    def describe(self, m: Module, pipe: Pipeline) -> None:
        beats, units = self._beats, range(GROUP)
        pipe.clock_if_deep(has_odd=[exceeds(pipe.beat.tail, 2 * n) for n in units])
        pipe.wait(self._lag - 1 - self._deep - pipe.latency)
        firsts, rights = [], []
        for highs in pipe.values:
            before = same_channel_before(m, beats.phases, pipe.valid, highs[-1])
            lefts = [Mux(pipe.beat.is_first, highs[0], before), *highs]
            firsts.append(lefts[0])
            rights.append([Mux(pipe.has_odd[n], highs[n], lefts[n]) for n in units])
        pipe.clock_if_deep(firsts=firsts, rights=rights)
        lefts = [[first, *x[:-1]] for first, x in zip(pipe.firsts, pipe.values, strict=True)]
        pipe.clock(both=each_unit(lambda _, left, right: left + right, lefts, pipe.rights))

        def even(n: int, low: Value, both: Value) -> Value:
            return fitted(lowered(low, both, UPDATE, unbiased_rounding(UPDATE, n)), len(low))

        pipe.clock(evens=each_unit(even, as_lists(self.lows), pipe.both))


class Odds(Stage):
    """Undoes the prediction. ``following`` is the next block's first sample.

    A block either ``goes_round`` as the next level's lows, or ``leaves`` as part of the row.
    """

    def __init__(self, beats: Beats, bits: int, shapes: dict[str, ShapeLike], deep: bool) -> None:
        self._beats, self._bits = beats, bits
        i = {**shapes, "following": beats.each_lane(signed(bits))}
        o = {"beat": beats.layout, "blocks": beats.each_lane(signed(bits), BLOCK)}
        super().__init__(i, o, deep, beats.spacing, goes_round=Out(1), leaves=Out(1))

    def describe(self, m: Module, pipe: Pipeline) -> None:
        units, beat = range(GROUP), pipe.beat
        # Past the row's end, an even sample stands in for the next one.
        has_next = [exceeds(beat.tail, 2 * n + 1) for n in units[:-1]] + [~beat.is_last]
        pipe.clock_if_deep(
            nexts=[
                [Mux(has_next[n], [*evens, following][n + 1], evens[n]) for n in units]
                for evens, following in zip(pipe.evens, pipe.following, strict=True)
            ]
        )
        pipe.clock_if_deep(
            around=each_unit(lambda _, a, b: a + b, pipe.evens, pipe.nexts),
            is_low=self._beats.of_band(pipe.beat, lambda band: band.is_low),
        )

        def odd(n: int, high: Value, around: Value) -> Value:
            value = raised(high, around, PREDICT, unbiased_rounding(PREDICT, n))
            return fitted(value, self._bits)

        blocks = []
        odds = each_unit(odd, pipe.values, pipe.around)
        for values, *halves in zip(pipe.values, pipe.evens, odds, strict=True):
            block = [sample for pair in zip(*halves, strict=True) for sample in pair]
            # A low band's group goes into the queue as it is, as the left half of a block.
            blocks.append([Mux(pipe.is_low, values[n], block[n]) for n in units] + block[GROUP:])
        ends = self._beats.of_band(pipe.beat, is_finest)
        m.d.sync += [self.goes_round.eq(pipe.valid & ~ends), self.leaves.eq(pipe.valid & ends)]
        pipe.clock(blocks=blocks)


class InverseRows(wiring.Component):
    """Gives the blocks of each row, a phase a clock. ``pause`` is what it asks of the schedule.

    The queue of lows spans many block RAMs, so its controls are registers. They are set from
    ``upcoming``, which has each beat a clock before ``i``.
    """

    _Queue = HalvingQueue

    def __init__(self, beats: Beats, magnitude_bits: int, deep: bool) -> None:
        self._beats, bits = beats, sample_bits(magnitude_bits)
        lows = beats.each_lane(signed(bits), GROUP)
        # A low band takes a word for each position, and is longest in a row of vertical details.
        self._lows = self._Queue(lows, beats.pair_words * (2 if beats.rows > 1 else 1))
        self._evens = Evens(beats, magnitude_bits, lows, self._lows.latency, deep)
        self._odds = Odds(beats, bits, dict(self._evens.o.payload.shape().members), deep)
        self.latency = self._evens.latency + beats.period + self._odds.latency
        i = flow(self._evens.i.payload.shape())
        o = flow(self._odds.o.payload.shape())
        super().__init__({"i": In(i), "upcoming": In(flow(beats.layout)), "o": Out(o)})

    def pause(self, band: Band, positions: int) -> int:
        """A band may start once the first block of the band before is in the queue."""
        before = positions if band.level == row_levels(band.row) else -(-positions // 2)
        return 0 if band.is_low else self.latency + 1 - before * self._beats.period

    def elaborate(self, platform: object) -> Module:
        m = Module()
        beats, beat = self._beats, self.upcoming.payload
        m.submodules.evens, m.submodules.odds = evens, odds = self._evens, self._odds
        m.submodules.lookahead = lookahead = Lookahead(beats, evens.o.payload.shape())
        m.submodules.lows = lows = self._lows
        wiring.connect(m, wiring.flipped(self.i), evens.i)
        wiring.connect(m, evens.o, lookahead.i)
        held, merged = lookahead.o.payload, odds.o.payload
        following = [lane[0] for lane in evens.o.payload.evens]
        fields = {name: held[name] for name in held.shape().members}
        odds.feed(m, lookahead.o.valid, following=following, **fields)

        follows_low = beats.of_band(beat, lambda band: band.level == row_levels(band.row))
        m.d.sync += [
            lows.pops.eq(self.upcoming.valid & beats.of_band(beat, lambda band: not band.is_low)),
            lows.is_right.eq(beat.position[0] & ~follows_low),
            lows.is_lone.eq(beat.is_last | follows_low),
        ]
        blocks = as_lists(merged.blocks)
        m.d.comb += [
            evens.lows.eq(lows.value),
            lows.pushes.eq(odds.goes_round),
            *fill(lows.pair, [[b[:GROUP] for b in blocks], [b[GROUP:] for b in blocks]]),
            self.o.valid.eq(odds.leaves),
            self.o.payload.eq(merged),
        ]
        return m
