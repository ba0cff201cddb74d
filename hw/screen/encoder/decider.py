"""Decides for each block whether it is exact: the model's ``Chooser.decide``.

A block has four clocks at four pixels a clock, and the loop through the spare bits takes just that:

    clock    0       1        2                        3           4 = the next block's 0
             cost    gain     spare + gain             is_exact    spare or demand grows
                              spare - demand + gain

The loop through the credit does not depend on the decision, and runs beside it.
"""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ....golden.screen import choices
from ....golden.screen.choices import BITS_PER_DETAIL, DEMAND_PER_BLOCK, FREE_BITS
from ...lib.pipeline import Pipeline
from ...lib.signals import assign, register
from ...lib.stage import Stage, flow
from ..lanes import Lanes
from .meters import DETAIL, block_sizes
from .terms import ZONE, Amounts

LOOP_CLOCKS = 4
_ZONE_SHIFT, _DETAIL_SHIFT = exact_log2(choices.CREDIT_PER_ZONE), exact_log2(BITS_PER_DETAIL)
_CREDIT_BITS = _ZONE_SHIFT + ZONE[-1].bit_length()


def row_totals(amounts: Amounts) -> data.StructLayout:
    """``exact_bits`` start at 7, so that they round up to bytes."""
    most_demand = amounts.most_blocks * (DEMAND_PER_BLOCK + BITS_PER_DETAIL * DETAIL[-1])
    flags = dict.fromkeys(("has_exact", "has_lossy", "is_short", "ends_frame"), 1)
    sums = {"exact_bits": amounts.bytes + 3, "demand": range(most_demand + 1)}
    return data.StructLayout(sums | flags)


class Decider(Stage):
    """Takes every transfer, and gives a decision for each that ends a block.

    A row's last block waits, if it is so short that the loop is still busy. ``follows_lossy`` comes
    with the decision, and speaks of the next block. A row's first block reads ``first_spare`` in
    the clock after it has come. Until then, ``totals`` keeps those of the row above.
    """

    def __init__(self, lanes: Lanes, amounts: Amounts) -> None:
        self._edge = choices.edge_bits(lanes.depth)
        measures = {"size": block_sizes(lanes), "detail": DETAIL}
        super().__init__(
            {**measures, "marks": lanes.marks, "zone": ZONE, "ends_frame": 1},
            {"is_exact": 1},
            terms=In(amounts.terms),
            first_spare=In(amounts.spare),
            follows_lossy=Out(1),
            totals=Out(flow(row_totals(amounts))),
        )

    def describe(self, m: Module, pipe: Pipeline) -> None:
        totals, spare = register(self.totals.payload.shape()), register(self.first_spare.shape())
        slack = register(signed(max(len(spare), len(totals.demand) + 1) + 1))
        m.d.sync += slack.eq(spare - totals.demand)
        starts_row = self._space(m, pipe)
        is_open, is_cheap, credit = register(1), Signal(), register(_CREDIT_BITS)
        self._count_cheap(m, starts_row, pipe.in_top_row, is_cheap, is_open)

        cost = pipe.size + Mux(self.follows_lossy, self._edge, 0)
        earned = pipe.detail.shift_left(_DETAIL_SHIFT)
        pipe.clock(cost=cost, surplus=pipe.earned - pipe.size, demand=DEMAND_PER_BLOCK + earned)
        pipe.clock(gain=self.terms.reserve - pipe.cost, credit=credit + pipe.surplus)
        m.d.comb += is_cheap.eq(pipe.valid & ~pipe.credit[-1])
        pipe.clock(
            spare=spare + pipe.gain,
            starves=(slack + pipe.gain)[-1],
            is_wanted=is_open & is_cheap,
            is_rich=pipe.credit[_ZONE_SHIFT:-1] >= ~pipe.zone,
        )
        with m.If(pipe.valid):
            clamped = Mux(pipe.is_rich, (~pipe.zone).shift_left(_ZONE_SHIFT), pipe.credit)
            m.d.sync += credit.eq(Mux(pipe.credit[-1], 0, clamped))
        is_exact = pipe.is_wanted & ~Mux(pipe.gain[-1], pipe.starves, pipe.spare[-1])
        with m.If(pipe.valid):
            m.d.sync += self.follows_lossy.eq(~is_exact & ~pipe.ends_row)
        pipe.clock(is_exact=is_exact, is_lossy=pipe.valid & ~is_exact)
        assert pipe.latency == 1 + LOOP_CLOCKS

        with m.If(pipe.is_exact):
            m.d.sync += spare.eq(pipe.spare)
            m.d.sync += assign(totals, has_exact=1, exact_bits=totals.exact_bits + pipe.cost)
        with m.If(pipe.is_lossy):
            m.d.sync += assign(totals, has_lossy=1, demand=totals.demand + pipe.demand)
            m.d.sync += totals.is_short.eq(totals.is_short | pipe.is_wanted)
        with m.If(pipe.valid):
            m.d.sync += totals.ends_frame.eq(pipe.ends_frame)
        with m.If(starts_row):
            m.d.sync += [spare.eq(self.first_spare), credit.eq(0), totals.eq(0)]
            m.d.sync += totals.exact_bits.eq(7)
        m.d.sync += self.totals.valid.eq(pipe.valid & pipe.ends_row)
        m.d.comb += self.totals.payload.eq(totals)

    def _space(self, m: Module, pipe: Pipeline) -> Signal:
        """Leaves a transfer for each block, a loop apart. Gives a pulse with a row's first."""
        ends_block, is_waiting, recent = pipe.marks.ends_block, Signal(), Signal(LOOP_CLOCKS - 1)
        given = {name: getattr(pipe, name) for name in ("size", "detail", "zone", "ends_frame")}
        given |= {name: pipe.marks[name] for name in ("ends_row", "in_top_row")}
        given["earned"] = FREE_BITS + (pipe.detail.shift_left(_DETAIL_SHIFT))
        held = {name: register(len(value), name) for name, value in given.items()}
        starts_row, is_first = Signal(), Signal(init=1)
        with m.If(pipe.valid & ends_block):
            m.d.sync += [held[name].eq(value) for name, value in given.items()]
            m.d.sync += is_first.eq(pipe.marks.ends_row)
        m.d.sync += starts_row.eq(pipe.valid & ends_block & is_first)
        is_due = pipe.valid & ends_block | is_waiting
        pipe.valid = is_due & ~recent.any()
        m.d.sync += [recent.eq(Cat(pipe.valid, recent)), is_waiting.eq(is_due & recent.any())]
        pipe.clock()
        pipe.let(**held)
        return starts_row

    def _count_cheap(
        self, m: Module, starts_row: Value, in_top_row: Value, is_cheap: Value, is_open: Signal
    ) -> None:
        needed = self.terms.blocks[4:]
        lacking = register(len(needed))
        with m.If(starts_row):
            m.d.sync += [is_open.eq(in_top_row | ~lacking.any()), lacking.eq(needed)]
        with m.Elif(is_cheap & lacking.any()):
            m.d.sync += lacking.eq(lacking - 1)
