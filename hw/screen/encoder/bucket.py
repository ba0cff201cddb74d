"""The model's ``Bucket``, with one unit that takes each row's bytes out in turn.

Row y + 1 needs its level within 20 clocks of the end of row y. So all that does not depend on that
row is done while it passes:

    level of y ─► zone ─► settle y - 3 ─► charge y - 2 ─► charge y - 1 ─► permit y + 1
         ▲                at its length                                        │
         └───────────────────────── charge y, at its limit ◄───────────────────┘

Rows are counted on across frames. A frame's last row leaves the bucket empty, whatever it takes.
"""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ....golden.screen.bucket import LAG
from ...lib.buffers import HalfRateBuffer, RegisterQueue
from ...lib.signals import assign, register
from ...lib.stage import flow
from .divider import Divider
from .limiter import row_limit
from .terms import ZONE, Amounts

_SPENDING_CLOCKS = 4


class Bucket(wiring.Component):
    """Takes each row's ``limits``, which must hold until the next, and later its ``lengths``.

    It ``permits`` a row once the length of the fourth before it has come, with the zone of the row
    above. The row's ``level`` is there ``latency`` clocks after both that and the limit above.
    """

    latency = 2 + _SPENDING_CLOCKS

    def __init__(self, amounts: Amounts) -> None:
        self._amounts = amounts
        super().__init__(
            {
                "terms": In(amounts.terms),
                "limits": In(flow(row_limit(amounts))),
                "lengths": In(flow(amounts.bytes)),
                "permits": Out(stream.Signature(ZONE)),
                "level": Out(amounts.level),
                "zone": Out(ZONE),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        terms, row = self.terms, self.limits.payload.shape()
        m.submodules.lengths = lengths = RegisterQueue(self._amounts.bytes, LAG)
        m.submodules.permits = permits = HalfRateBuffer(ZONE)
        m.d.comb += [lengths.i.valid.eq(self.lengths.valid), permits.i.payload.eq(self.zone)]
        m.d.comb += lengths.i.payload.eq(self.lengths.payload)
        wiring.connect(m, permits.o, wiring.flipped(self.permits))

        # After a reset, a made-up row ends a frame, and the first rows wait for no length.
        charges = [Signal(row, init={"ends_frame": 1}, name=f"charge_{n}") for n in range(LAG - 1)]
        has_limit, rows_seen = Signal(init=1), Signal(LAG)
        running, settled = register(len(self.level)), register(len(self.level))
        spent, spends = register(row), Signal()
        left, is_spent = self._spend(m, running, spent, spends)
        most, is_full = register(len(self.level)), register(1)
        zones = self._zones(m, most)
        has_length = lengths.o.valid | ~rows_seen[-1]
        at, leaves = _ring(
            m,
            permit=permits.i.ready,
            limit=has_limit,
            level=is_spent,
            terms=terms.is_active,
            zone=1,
            length=has_length,
            settle=is_spent,
            older=is_spent,
            newer=is_spent,
        )
        # The zone is ready by the permit.
        assert len(charges) == 3 and 2 * len(self.zone) < len(charges) * _SPENDING_CLOCKS
        m.d.comb += [
            permits.i.valid.eq(at.permit),
            zones.loads.eq(at.zone),
            spends.eq(leaves.limit | leaves.length | leaves.settle | leaves.older),
        ]
        m.d.sync += [
            has_limit.eq(self.limits.valid | has_limit & ~at.limit),
            is_full.eq(most == terms.size),
            lengths.o.ready.eq(leaves.length & rows_seen[-1]),
        ]
        with m.If(is_spent | at.length):
            m.d.sync += running.eq(Mux(at.length, settled, left))
        with m.If(at.limit):
            m.d.sync += spent.eq(self.limits.payload)
            m.d.sync += spent.ends_frame.eq(self.limits.payload.ends_frame | ~rows_seen[0])
        with m.If(leaves.level):
            m.d.sync += [self.level.eq(left), rows_seen.eq(Cat(1, rows_seen))]
            m.d.sync += Cat(charges).eq(Cat(spent, *charges))
            with m.If(spent.ends_frame | ~is_full):
                m.d.sync += most.eq(Mux(spent.ends_frame, 0, most + terms.budget))
        with m.If(at.length):
            m.d.sync += assign(spent, limit=lengths.o.payload, ends_frame=charges[2].ends_frame)
        with m.If(leaves.settle):
            m.d.sync += [settled.eq(left), spent.eq(charges[1])]
        with m.If(leaves.older):
            m.d.sync += spent.eq(charges[0])
        return m

    def _spend(
        self, m: Module, level: Value, spent: data.View, starts: Value
    ) -> tuple[Value, Value]:
        """The level after a row, and a pulse when that has settled."""
        bits, size = max(len(level), len(self.terms.budget)) + 1, self.terms.size
        raised, left, is_over = register(bits), register(bits), register(1)
        turn = Signal(_SPENDING_CLOCKS)
        m.d.sync += [raised.eq(level + self.terms.budget), left.eq(raised - spent.limit)]
        m.d.sync += [is_over.eq(left > size), turn.eq(Cat(starts, turn))]
        return Mux(spent.ends_frame, 0, Mux(is_over, size, left)), turn[-1]

    def _zones(self, m: Module, most: Value) -> Divider:
        """``most`` is the level, had no row spent a byte."""
        m.submodules.zones = zones = Divider(len(self.zone), len(self.terms.scale))
        drawn = register(len(most))
        m.d.sync += drawn.eq(most - self.level)
        m.d.comb += [zones.high.eq(drawn), zones.divisor.eq(self.terms.scale)]
        m.d.comb += self.zone.eq(zones.quotient)
        return zones


def _ring(m: Module, **conditions: ValueLike) -> tuple[data.View, data.View]:
    """States that take turns, each until its condition. Gives which it is in, and which it leaves.

    With a flip-flop for each, no enable has to decode a state's number.
    """
    states = data.StructLayout(dict.fromkeys(conditions, 1))
    at, leaves = Signal(len(conditions), init=1), Signal(len(conditions))
    m.d.comb += leaves.eq(at & Cat(Value.cast(each) for each in conditions.values()))
    m.d.sync += at.eq(at & ~leaves | leaves.rotate_left(1))
    return states(at), states(leaves)
