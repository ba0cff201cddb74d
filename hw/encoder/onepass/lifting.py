"""The encoder's lifting unit, and the loop that brings each level's lows back to it."""

from typing import Any

from amaranth import Cat, Module, Mux, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....golden.onepass.geometry import GROUP
from ...lib.lifting import PREDICT, UPDATE, fitted, lowered, raised, unbiased_rounding
from ...lib.logic import exceeds
from ...lib.pipeline import Pipeline
from ...lib.ram import Ram
from ...lib.signals import assign, delayed, named, register
from ...lib.stage import Stage, as_lists, fill, flow, shuffled_pointer
from ...onepass.pairs import Lookahead, PairingQueue, closes_pair, same_channel_before
from ...onepass.sizes import Sizes, each_unit, is_finest, power_of_two


def coefficient_groups(sizes: Sizes) -> dict[str, Any]:
    """Past a band's end, the values mean nothing."""
    return {"slot": sizes.slot, "values": sizes.each_lane(signed(sizes.magnitude_bits + 1), GROUP)}


class BlockLifting(Stage):
    """A 5/3 lifting unit for each pair of samples, in five clocks.

    ``following`` starts the next block. A low band has nothing left to split, so its ``odds`` pass
    as a group of highs would. Where a block comes in halves, the second ``is_upper``.
    ``ends_pair`` is a register that marks the lows which complete a block of the next level.
    """

    def __init__(self, sizes: Sizes, bits: int) -> None:
        self._sizes, self._bits = sizes, bits
        samples = sizes.each_lane(signed(bits), sizes.units)
        along = {"slot": sizes.slot, "is_low": 1, "is_upper": int(sizes.is_spaced)}
        i = {"evens": samples, "odds": samples, "following": sizes.each_lane(signed(bits))}
        o = {"values": sizes.each_lane(signed(sizes.magnitude_bits + 1), sizes.units)}
        o |= {"lows": samples}
        super().__init__(along | i, along | o, sizes.deep, ends_pair=Out(1))

    def describe(self, m: Module, pipe: Pipeline) -> None:
        sizes, units, slot = self._sizes, range(self._sizes.units), self._own_slot(m, pipe)
        # Past the row's end, an even sample stands in for the next one.
        has_next = [exceeds(slot.tail, 2 * n + 1) for n in units[:-1]] + [~slot.is_last]
        pipe.clock_if_deep(
            nexts=[
                [Mux(has_next[n], [*evens, following][n + 1], evens[n]) for n in units]
                for evens, following in zip(pipe.evens, pipe.following, strict=True)
            ],
            has_odd=[exceeds(slot.tail, 2 * n) for n in units],
            skips=sizes.of_lanes(slot, lambda g, band, c: is_finest(band) and g.skips_across(c)),
        )

        def around(_: int, even: Any, following: Any) -> Any:
            # The halves of a low band's block come with their evens cleared.
            return even + following if sizes.is_spaced else Mux(pipe.is_low, 0, even + following)

        pipe.clock_if_deep(
            around=each_unit(around, pipe.evens, pipe.nexts),
            clears=[
                [skips | ~pipe.has_odd[0] & ~pipe.is_low] + [skips] * len(units[1:])
                for skips in pipe.skips
            ],
        )

        def high(n: int, odd: Any, around: Any, clears: Any) -> Any:
            value = lowered(odd, around, PREDICT, unbiased_rounding(PREDICT, n))
            return Mux(clears, 0, fitted(value, sizes.magnitude_bits + 1))

        pipe.clock(values=each_unit(high, pipe.odds, pipe.around, pipe.clears))
        both, is_first = [], self._own_slot(m, pipe).is_first
        for highs in pipe.values:
            before = same_channel_before(m, sizes, pipe.valid, highs[-1])
            lefts = [Mux(is_first, highs[0], before), *highs]
            rights = [Mux(pipe.has_odd[n], highs[n], lefts[n]) for n in units]
            both.append([left + right for left, right in zip(lefts, rights, strict=False)])
        pipe.clock_if_deep(both=both)

        def low(n: int, even: Any, both: Any) -> Any:
            return fitted(raised(even, both, UPDATE, unbiased_rounding(UPDATE, n)), self._bits)

        m.d.sync += self.ends_pair.eq(pipe.valid & ~pipe.is_low & closes_pair(pipe.slot))
        pipe.clock(lows=each_unit(low, pipe.evens, pipe.both))

    def _own_slot(self, m: Module, pipe: Pipeline) -> Any:
        """The slot, with a half's edges in place of those of its block."""
        if not self._sizes.is_spaced:
            return pipe.slot
        slot, is_upper, own = pipe.slot, pipe.is_upper, named(m, pipe.slot)
        m.d.comb += assign(
            own,
            tail=Mux(is_upper, slot.tail[:-1], slot.tail),
            is_first=slot.is_first & ~is_upper,
            is_last=slot.is_last & (is_upper | ~slot.tail[-1]),
        )
        return own


class _Loop(wiring.Component):
    """Gives the group of each slot. For level 1, it ``pops`` the input's ``blocks``."""

    def __init__(self, sizes: Sizes, bits: int, blocks: data.ArrayLayout) -> None:
        self._sizes, self._bits, self.lifting = sizes, bits, BlockLifting(sizes, bits)
        o = Out(flow(data.StructLayout(coefficient_groups(sizes))))
        super().__init__({"i": In(flow(sizes.slot)), "o": o, "pops": Out(1), "blocks": In(blocks)})

    def _look_ahead(self, m: Module, valid: Any, blocks: list[Any], **along: Any) -> Lookahead:
        """Feeds the lifting unit a block once the next is there, but for its odd samples."""
        sizes, lifting = self._sizes, self.lifting
        shapes = {name: value.shape() for name, value in along.items()}
        shapes["blocks"] = sizes.each_lane(signed(self._bits), 2 * sizes.units)
        m.submodules.lookahead = lookahead = Lookahead(sizes, data.StructLayout(shapes))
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


class WholeBlockLoop(_Loop):
    """A block a clock. A low band's block is two groups, which pass in turn."""

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sizes, slot, split = self._sizes, self.i.payload, self.lifting.o.payload
        m.submodules.lows = lows = PairingQueue(sizes, split.lows.shape(), sizes.pair_words)
        m.submodules.pipe = pipe = Pipeline(
            self.i.valid,
            slot=slot,
            is_finest=sizes.of_band(slot, is_finest),
            is_low=sizes.of_band(slot, lambda band: band.is_low),
        )
        m.d.comb += [
            self.pops.eq(pipe.valid & pipe.is_finest),
            lows.pops.eq(pipe.valid & ~pipe.is_finest & ~(pipe.is_low & slot.position[0])),
        ]
        pipe.wait(2)
        queued = [left + right for left, right in zip(*as_lists(lows.pair), strict=True)]
        chosen = each_unit(lambda _, a, b: Mux(pipe.is_finest, a, b), as_lists(self.blocks), queued)
        ahead = self._look_ahead(m, pipe.valid, chosen, slot=pipe.slot, is_low=pipe.is_low).o
        held, units = ahead.payload, range(GROUP)
        for block, odds in zip(as_lists(held.blocks), self.lifting.i.payload.odds, strict=True):
            upper = same_channel_before(m, sizes, ahead.valid, Cat(block[GROUP:]))
            right_half = [upper.word_select(n, self._bits).as_signed() for n in units]
            passing = [Mux(held.slot.position[0], right_half[n], block[n]) for n in units]
            m.d.comb += fill(odds, [Mux(held.is_low, passing[n], block[2 * n + 1]) for n in units])
        m.d.comb += [
            lows.pushes.eq(self.lifting.o.valid & ~split.is_low),
            lows.is_right.eq(split.slot.position[0]),
            lows.ends_pair.eq(self.lifting.ends_pair),
            lows.value.eq(split.lows),
            self.o.valid.eq(self.lifting.o.valid),
            self.o.payload.slot.eq(split.slot),
            self.o.payload["values"].eq(split["values"]),
        ]
        return m


class HalfBlockLoop(_Loop):
    """For spaced slots: half of a block in each of two clocks, through half as many units.

    A word of the lows' memory holds one slot's four lows, which is half a block of the next level.
    For a low band, one word is read twice, and gives two coefficients each time.

        clock, from the slot       0       1       2       3
        address                    lower   upper           next lower
        samples                            lower   upper
    """

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sizes, slot, split = self._sizes, self.i.payload, self.lifting.o.payload
        pairs = power_of_two(sizes.pair_words + 1)
        shape = data.ArrayLayout(signed(self._bits), GROUP)
        m.submodules.lows = lows = Ram(shape, 2 * pairs, block=True)
        # A spaced slot stays for all three of these clocks.
        first, second, third = delayed(m, self.i.valid, 2, reset=True)
        finest, is_low = sizes.of_band(slot, is_finest), sizes.of_band(slot, lambda b: b.is_low)
        ends_pair = second & ~finest & (~is_low | slot.position[0] | slot.is_last)
        read = shuffled_pointer(m, pairs, ends_pair, "read_address")
        m.d.comb += [
            self.pops.eq((first | second) & finest),
            lows.read.addr.eq(Cat(Mux(is_low, slot.position[0], second), read)),
        ]
        word = as_lists(lows.read.data)
        passing = [x for n in range(sizes.units) for x in (0, Mux(third, word[2 + n], word[n]))]
        sources = zip(self.blocks[0], passing, word, strict=True)
        chosen = [Mux(finest, sample, Mux(is_low, passes, low)) for sample, passes, low in sources]
        along = {"slot": slot, "is_low": is_low, "is_upper": third}
        held = self._look_ahead(m, second | third, [chosen], **along).o.payload
        m.d.comb += fill(self.lifting.i.payload.odds[0], as_lists(held.blocks[0])[1::2])

        lower = register(split.shape(), "lower")
        with m.If(self.lifting.o.valid):
            m.d.sync += lower.eq(split)
        is_right = split.slot.position[0]
        ends_pair = lows.write.en & closes_pair(split.slot)
        m.d.comb += [
            self.o.valid.eq(self.lifting.o.valid & split.is_upper),
            self.o.payload.slot.eq(split.slot),
            self.o.payload["values"].eq(Cat(lower["values"], split["values"])),
            lows.write.en.eq(self.o.valid & ~split.is_low),
            lows.write.addr.eq(
                Cat(is_right, shuffled_pointer(m, pairs, ends_pair, "write_address"))
            ),
            lows.write.data.eq(Cat(lower.lows, split.lows)),
        ]
        return m
