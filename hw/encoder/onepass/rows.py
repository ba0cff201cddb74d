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

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....golden.onepass.geometry import GROUP, Band
from ...lib.lifting import PREDICT, UPDATE, fitted, lowered, raised, unbiased_rounding
from ...lib.logic import cleared_unless, exceeds, union
from ...lib.pipeline import Pipeline
from ...lib.ram import Ram
from ...lib.signals import delayed, register
from ...lib.stage import Stage, Tally, as_lists, fill, flow, pointer, shuffled_pointer
from ...onepass.pairs import Lookahead, PairingQueue, same_channel_before
from ...onepass.schedule import Schedule
from ...onepass.sizes import BLOCK, Sizes, each_unit, is_finest, power_of_two


def coefficient_groups(sizes: Sizes) -> dict[str, Any]:
    """Past a band's end, the values mean nothing."""
    return {"slot": sizes.slot, "values": sizes.each_lane(signed(sizes.magnitude_bits + 1), GROUP)}


class BlockQueue(wiring.Component):
    """Gathers a row's samples into blocks, and keeps them until level 1 has its turn.

    ``has_room`` falls while ``lead`` more clocks of input still fit. A position is reserved with
    ``claims``, and each of its phases is on ``blocks`` two clocks after ``pops``.
    """

    def __init__(self, sizes: Sizes, bits: int, lead: int) -> None:
        self._sizes, self._bits, self._lead = sizes, bits, lead
        super().__init__(
            {
                "i": In(flow(sizes.samples(bits))),
                **dict.fromkeys(("claims", "pops"), In(1)),
                **dict.fromkeys(("has_room", "has_block"), Out(1)),
                "blocks": Out(sizes.each_lane(signed(bits), BLOCK)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sizes = self._sizes
        margin = (self._lead + 2 * sizes.phases + 8) // sizes.block_transfers + 3
        depth = power_of_two((sizes.backlog + margin) * sizes.phases)
        m.submodules.ram = ram = Ram(self.blocks.shape(), depth, latency=2)
        m.submodules.waiting = waiting = Tally(depth // sizes.phases)

        beat = pointer(m, BLOCK // sizes.columns, self.i.valid, "beat")
        shifts = delayed(m, self.i.valid, sizes.phases - 1, reset=True)
        is_whole = delayed(m, self.i.valid & beat.all(), sizes.phases + 1, reset=True)[1:]
        # Each phase runs a clock behind the one before, so their blocks take turns at the memory.
        gathered = []
        for channel in range(sizes.channels):
            phase, block = channel // sizes.lanes, register(BLOCK * self._bits, f"block_{channel}")
            samples = delayed(m, self.i.payload[channel].as_value(), phase)[-1]
            with m.If(shifts[phase]):
                m.d.sync += block.eq(Cat(block[len(samples) :], samples))
            gathered.append(block)
        by_phase = [
            Cat(gathered[n : n + sizes.lanes]) for n in range(0, sizes.channels, sizes.lanes)
        ]
        writes = Cat(is_whole[:-1]).any()
        if sizes.phases > 1:
            cleared = cleared_unless(is_whole[:-1], by_phase)
            by_phase = [delayed(m, block, 1)[-1] for block in cleared]
            writes = delayed(m, writes, 1, reset=True)[-1]
        m.d.comb += [
            ram.write.en.eq(writes),
            ram.write.addr.eq(shuffled_pointer(m, depth, ram.write.en, "write_address")),
            ram.write.data.eq(union(by_phase)),
            ram.read.addr.eq(shuffled_pointer(m, depth, self.pops, "read_address")),
            self.blocks.eq(ram.read.data),
            waiting.add.eq(is_whole[-1]),
            waiting.take.eq(self.claims),
            self.has_block.eq(waiting.any),
        ]
        is_full = Signal()
        m.d.sync += is_full.eq(exceeds(waiting.count, depth // sizes.phases - margin))
        m.d.comb += self.has_room.eq(~is_full)
        return m


class BlockLifting(Stage):
    """Four 5/3 lifting units a lane, in five clocks. ``following`` starts the next block.

    A low band has nothing left to split: each half of its block passes as a group of highs would.
    """

    def __init__(self, sizes: Sizes, bits: int) -> None:
        self._sizes, self._bits = sizes, bits
        sample = signed(bits)
        i = {"blocks": sizes.each_lane(sample, BLOCK), "following": sizes.each_lane(sample)}
        o = {**coefficient_groups(sizes), "lows": sizes.each_lane(sample, GROUP), "is_low": 1}
        super().__init__({"slot": sizes.slot, "is_low": 1, **i}, o, sizes.deep)

    def describe(self, m: Module, pipe: Pipeline) -> None:
        sizes, units, slot = self._sizes, range(GROUP), pipe.slot
        # Past the row's end, an even sample stands in for the next one.
        has_next = [exceeds(slot.tail, 2 * n + 1) for n in units[:-1]] + [~slot.is_last]
        odds = []
        for block in pipe.blocks:
            upper = same_channel_before(m, sizes, pipe.valid, Cat(block[GROUP:]))
            right_half = [upper.word_select(n, self._bits).as_signed() for n in units]
            passing = [Mux(slot.position[0], right_half[n], block[n]) for n in units]
            odds.append([Mux(pipe.is_low, passing[n], block[2 * n + 1]) for n in units])
        skips = sizes.of_lanes(slot, lambda g, band, c: is_finest(band) and g.skips_across(c))
        pipe.step_if_deep(
            evens=[block[::2] for block in pipe.blocks],
            odds=odds,
            nexts=[
                [Mux(has_next[n], [*block, following][2 * n + 2], block[2 * n]) for n in units]
                for block, following in zip(pipe.blocks, pipe.following, strict=True)
            ],
            has_odd=[exceeds(slot.tail, 2 * n) for n in units],
            skips=skips,
        )
        pipe.step_if_deep(
            around=each_unit(lambda _, a, b: Mux(pipe.is_low, 0, a + b), pipe.evens, pipe.nexts),
            clears=[
                [skips | ~pipe.has_odd[0] & ~pipe.is_low] + [skips] * 3 for skips in pipe.skips
            ],
        )

        def high(n: int, odd: Any, around: Any, clears: Any) -> Any:
            value = lowered(odd, around, PREDICT, unbiased_rounding(PREDICT, n))
            return Mux(clears, 0, fitted(value, sizes.magnitude_bits + 1))

        pipe.step(values=each_unit(high, pipe.odds, pipe.around, pipe.clears))
        both = []
        for highs in pipe.values:
            before = same_channel_before(m, sizes, pipe.valid, highs[-1])
            lefts = [Mux(pipe.slot.is_first, highs[0], before), *highs]
            rights = [Mux(pipe.has_odd[n], highs[n], lefts[n]) for n in units]
            both.append([left + right for left, right in zip(lefts, rights, strict=False)])
        pipe.step_if_deep(both=both)

        def low(n: int, even: Any, both: Any) -> Any:
            return fitted(raised(even, both, UPDATE, unbiased_rounding(UPDATE, n)), self._bits)

        pipe.step(lows=each_unit(low, pipe.evens, pipe.both))


class RowTransform(wiring.Component):
    """Takes rows of whole blocks, ``lead`` clocks after ``has_room``, and gives their groups.

    A row starts only if it ``may_start_row``, and then pulses ``starts_row``. Level 1 stands still
    while it ``is_held``.
    """

    def __init__(self, sizes: Sizes, bits: int, lead: int) -> None:
        self._sizes, self._blocks = sizes, BlockQueue(sizes, bits, lead)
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
        shape = sizes.each_lane(signed(bits), BLOCK)
        m.submodules.blocks = blocks = self._blocks
        m.submodules.lifting = lifting = BlockLifting(sizes, bits)
        fields = {"slot": sizes.slot, "is_low": 1, "blocks": shape}
        m.submodules.lookahead = lookahead = Lookahead(sizes, data.StructLayout(fields))
        m.submodules.lows = lows = PairingQueue(
            sizes, lifting.o.payload.lows.shape(), sizes.pair_words
        )

        def pause(band: Band, positions: int) -> int:
            # From a slot to the first clock in which its lows can be asked for. The search for
            # peaks has a loop too, which is shorter but does not shrink with the preset.
            loop = 8 + sizes.phases
            assert loop >= 2 + sizes.phases + lifting.latency + 1
            if is_finest(band):
                # The size counters of a large core need an idle clock between segments.
                return sizes.is_large and band == sizes.bands[-1]
            return loop - (positions - band.is_low) * sizes.phases

        m.submodules.schedule = schedule = Schedule(sizes, sizes.bands[::-1], pause, is_finest)
        wiring.connect(m, wiring.flipped(self.i), blocks.i)
        slot = schedule.o.payload
        m.submodules.pipe = pipe = Pipeline(
            schedule.o.valid,
            slot=slot,
            is_finest=sizes.of_band(slot, is_finest),
            is_low=sizes.of_band(slot, lambda band: band.is_low),
        )
        m.d.comb += [
            schedule.frame.eq(self.frame),
            schedule.may_start_row.eq(self.may_start_row),
            schedule.may_go.eq(blocks.has_block & ~self.is_held),
            self.has_room.eq(blocks.has_room),
            self.starts_row.eq(pipe.valid & slot.starts_row),
            blocks.claims.eq(schedule.goes),
            blocks.pops.eq(pipe.valid & pipe.is_finest),
            lows.pops.eq(pipe.valid & ~pipe.is_finest & ~(pipe.is_low & slot.position[0])),
        ]
        pipe.wait(2)
        left, right = as_lists(lows.pair)
        queued = [a + b for a, b in zip(left, right, strict=True)]
        chosen = each_unit(
            lambda _, a, b: Mux(pipe.is_finest, a, b), as_lists(blocks.blocks), queued
        )
        incoming, held = lookahead.i.payload, lookahead.o.payload
        m.d.comb += [
            lookahead.i.valid.eq(pipe.valid),
            incoming.slot.eq(pipe.slot),
            incoming.is_low.eq(pipe.is_low),
            *fill(incoming.blocks, chosen),
        ]
        lifting.feed(
            m,
            lookahead.o.valid,
            **{name: held[name] for name in fields},
            following=[block[0] for block in chosen],
        )
        split = lifting.o.payload
        m.d.comb += [
            lows.pushes.eq(lifting.o.valid & ~split.is_low),
            lows.slot.eq(split.slot),
            lows.value.eq(split.lows),
            self.o.valid.eq(lifting.o.valid),
            self.o.payload.slot.eq(split.slot),
            self.o.payload["values"].eq(split["values"]),
        ]
        return m
