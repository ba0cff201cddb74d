"""The inverse horizontal transform: one lifting unit, which every level uses in turn.

Bands come coarsest first. Each group of highs meets four queued lows and makes a *block* of eight
samples, which queue up as the next level's lows. Those of level 1 are the row itself:

                            ┌────────────── lows ◄─────────────┐
    L7 H7 H6 ... H2 H1 ─► evens ─► lookahead ─► odds ─► blocks ┴─► to the raster

So a row comes out at twice its pace, in the second half of its time.
"""

from typing import Any

from amaranth import Module, Mux, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....golden.onepass.geometry import GROUP, Band, row_levels
from ...lib.lifting import PREDICT, UPDATE, fitted, lowered, raised, unbiased_rounding
from ...lib.logic import exceeds
from ...lib.pipeline import Pipeline
from ...lib.stage import Stage, as_lists, fill, flow
from ...onepass.pairs import HalvingQueue, Lookahead, same_channel_before
from ...onepass.sizes import BLOCK, Sizes, each_unit, is_finest
from .groups import coefficient_groups


def sample_bits(sizes: Sizes) -> int:
    """Whatever the eight bands hold, each adds at most its own range to a sample."""
    return sizes.magnitude_bits + 5


def row_blocks(sizes: Sizes) -> data.ArrayLayout:
    return sizes.each_lane(signed(sample_bits(sizes)), BLOCK)


class Evens(Stage):
    """Undoes the update step. ``lows`` are ``lag`` clocks behind their slot."""

    def __init__(self, sizes: Sizes, lows: data.ArrayLayout, lag: int) -> None:
        self._sizes, self._lag, groups = sizes, lag, coefficient_groups(sizes)
        o = {**groups, "evens": lows}
        super().__init__(groups, o, sizes.deep, sizes.spacing, lows=In(lows))

    def describe(self, m: Module, pipe: Pipeline) -> None:
        sizes, units = self._sizes, range(GROUP)
        pipe.clock_if_deep(has_odd=[exceeds(pipe.slot.tail, 2 * n) for n in units])
        pipe.wait(self._lag - 1 - pipe.latency)
        both = []
        for highs in pipe.values:
            before = same_channel_before(m, sizes, pipe.valid, highs[-1])
            lefts = [Mux(pipe.slot.is_first, highs[0], before), *highs]
            both.append([lefts[n] + Mux(pipe.has_odd[n], highs[n], lefts[n]) for n in units])
        pipe.clock(both=both)

        def even(n: int, low: Any, both: Any) -> Any:
            return fitted(lowered(low, both, UPDATE, unbiased_rounding(UPDATE, n)), len(low))

        pipe.clock(evens=each_unit(even, as_lists(self.lows), pipe.both))


class Odds(Stage):
    """Undoes the prediction. ``following`` is the next block's first sample.

    A block either ``goes_round`` as the next level's lows, or ``leaves`` as part of the row.
    """

    def __init__(self, sizes: Sizes, shapes: dict[str, Any]) -> None:
        self._sizes = sizes
        i = {**shapes, "following": sizes.each_lane(signed(sample_bits(sizes)))}
        o = {"slot": sizes.slot, "blocks": row_blocks(sizes)}
        super().__init__(i, o, sizes.deep, sizes.spacing, goes_round=Out(1), leaves=Out(1))

    def describe(self, m: Module, pipe: Pipeline) -> None:
        units, slot = range(GROUP), pipe.slot
        # Past the row's end, an even sample stands in for the next one.
        has_next = [exceeds(slot.tail, 2 * n + 1) for n in units[:-1]] + [~slot.is_last]
        pipe.clock_if_deep(
            nexts=[
                [Mux(has_next[n], [*evens, following][n + 1], evens[n]) for n in units]
                for evens, following in zip(pipe.evens, pipe.following, strict=True)
            ]
        )
        pipe.clock_if_deep(
            around=each_unit(lambda _, a, b: a + b, pipe.evens, pipe.nexts),
            is_low=self._sizes.of_band(pipe.slot, lambda band: band.is_low),
        )

        def odd(n: int, high: Any, around: Any) -> Any:
            value = raised(high, around, PREDICT, unbiased_rounding(PREDICT, n))
            return fitted(value, sample_bits(self._sizes))

        blocks = []
        odds = each_unit(odd, pipe.values, pipe.around)
        for values, *halves in zip(pipe.values, pipe.evens, odds, strict=True):
            block = [sample for pair in zip(*halves, strict=True) for sample in pair]
            # A low band's group goes into the queue as it is, as the left half of a block.
            blocks.append([Mux(pipe.is_low, values[n], block[n]) for n in units] + block[GROUP:])
        ends = self._sizes.of_band(pipe.slot, is_finest)
        m.d.sync += [self.goes_round.eq(pipe.valid & ~ends), self.leaves.eq(pipe.valid & ends)]
        pipe.clock(blocks=blocks)


class InverseRows(wiring.Component):
    """Gives the blocks of each row, a phase a clock. ``pause`` is what it asks of the schedule.

    The queue of lows spans many block RAMs, so its controls are registers. They are set from
    ``upcoming``, which has each slot a clock before ``i``.
    """

    def __init__(self, sizes: Sizes) -> None:
        self._sizes, lows = sizes, sizes.each_lane(signed(sample_bits(sizes)), GROUP)
        # A low band takes a word for each position, and is longest in a row of vertical details.
        self._lows = HalvingQueue(sizes, lows, sizes.pair_words * (2 if sizes.rows > 1 else 1))
        self._evens = Evens(sizes, lows, self._lows.latency)
        self._odds = Odds(sizes, dict(self._evens.o.payload.shape().members))
        self.latency = self._evens.latency + sizes.period + self._odds.latency
        i = flow(data.StructLayout(coefficient_groups(sizes)))
        o = flow(self._odds.o.payload.shape())
        super().__init__({"i": In(i), "upcoming": In(flow(sizes.slot)), "o": Out(o)})

    def pause(self, band: Band, positions: int) -> int:
        """A band may start once the first block of the band before is in the queue."""
        before = positions if band.level == row_levels(band.row) else -(-positions // 2)
        return 0 if band.is_low else self.latency + 1 - before * self._sizes.period

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sizes, slot = self._sizes, self.upcoming.payload
        m.submodules.evens, m.submodules.odds = evens, odds = self._evens, self._odds
        m.submodules.lookahead = lookahead = Lookahead(sizes, evens.o.payload.shape())
        m.submodules.lows = lows = self._lows
        wiring.connect(m, wiring.flipped(self.i), evens.i)
        wiring.connect(m, evens.o, lookahead.i)
        held, merged = lookahead.o.payload, odds.o.payload
        following = [lane[0] for lane in evens.o.payload.evens]
        fields = {name: held[name] for name in held.shape().members}
        odds.feed(m, lookahead.o.valid, following=following, **fields)

        follows_low = sizes.of_band(slot, lambda band: band.level == row_levels(band.row))
        m.d.sync += [
            lows.pops.eq(self.upcoming.valid & sizes.of_band(slot, lambda band: not band.is_low)),
            lows.is_right.eq(slot.position[0] & ~follows_low),
            lows.is_lone.eq(slot.is_last | follows_low),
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
