"""What the wavelet coder may spend on each row."""

from amaranth import Module, Mux
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....golden.screen.bucket import LAG
from ....golden.screen.choices import zone_floor
from ...lib.buffers import RegisterQueue
from ...lib.logic import lookup
from ...lib.pipeline import Pipeline
from ...lib.signals import assign, register
from ...lib.stage import flow
from .limiter import row_limit
from .terms import ZONE, Amounts


class WaveletBudgets(wiring.Component):
    """A row's budget is its limit, less the bytes before its wavelet part.

    Its ``limits`` come first, with its ``zone``, and then its ``notes``. Both hold until the next
    row's. ``budget`` and ``floor`` are the oldest row's from the clock after it ``ends``.
    """

    def __init__(self, amounts: Amounts, depth: int, note: data.Layout) -> None:
        self._floors = [zone_floor(zone, depth) for zone in ZONE]
        super().__init__(
            {
                "terms": In(amounts.terms),
                "limits": In(flow(row_limit(amounts))),
                "zone": In(ZONE),
                "notes": In(flow(note)),
                "ends": In(1),
                "budget": Out(amounts.bytes),
                "floor": Out(range(max(self._floors) + 1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        note, terms, floor = self.notes.payload, self.terms, register(len(self.floor))
        with m.If(self.limits.valid):
            m.d.sync += floor.eq(lookup(self.zone, self._floors))
        m.submodules.pipe = pipe = Pipeline(self.notes.valid)
        pipe.clock(header=Mux(note.has_exact, terms.header, terms.bare_header))
        pipe.clock(codes=pipe.header + note.quads)
        pipe.clock(codes=pipe.codes + note.pixels, left=self.limits.payload.limit - note.values)
        pipe.clock(budget=pipe.left - pipe.codes)

        shape = data.StructLayout({"budget": len(self.budget), "floor": len(floor)})
        m.submodules.queue = queue = RegisterQueue(shape, LAG)
        m.d.comb += [queue.i.valid.eq(pipe.valid), queue.o.ready.eq(self.ends)]
        m.d.comb += assign(queue.i.payload, budget=pipe.budget, floor=floor)
        with m.If(self.ends):
            m.d.sync += [
                self.budget.eq(queue.o.payload.budget),
                self.floor.eq(queue.o.payload.floor),
            ]
        return m
