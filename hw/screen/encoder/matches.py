"""Which pixels are the same as the one to the left, the one above, or a colour of the table."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In

from ....golden.screen.geometry import BLOCK, QUAD, TABLE_DELAY
from ...lib.buffers import Fifo
from ...lib.logic import gated
from ...lib.pipeline import Pipeline
from ...lib.ram import power_of_two
from ...lib.signals import register
from ...lib.stage import Stage, flow
from ..above import RowAbove
from ..lanes import Lanes
from ..table import ColourTable, index_of


def matches(lanes: Lanes) -> data.StructLayout:
    """A bit for each lane. One past the row's end matches everything."""
    return data.StructLayout(dict.fromkeys(("left", "above", "table"), lanes.number))


def literals(found: data.View) -> Value:
    return ~(found.left | found.above | found.table)


def indexed(found: data.View) -> Value:
    return found.table & ~(found.left | found.above)


def lefts(m: Module, pipe: Pipeline, colours: list[Value]) -> list[Value]:
    """Each one's neighbour, which at a row's start is zeros."""
    last = Signal(len(colours[-1]))
    with m.If(pipe.valid):
        m.d.sync += last.eq(gated(colours[-1], ~pipe.marks.ends_row))
    return [last, *colours[:-1]]


def all_so_far(m: Module, pipe: Pipeline, flags: Value, starts: Value) -> Signal:
    """From the next clock, whether all ``flags`` were set since a transfer that ``starts``."""
    holds = register(1)
    with m.If(pipe.valid):
        m.d.sync += holds.eq(flags.all() & (holds | starts))
    return holds


class DecidedTable(ColourTable):
    """Keeps a store only if its block turns out exact, as ``decisions`` says of each block."""

    def __init__(self, lanes: Lanes) -> None:
        super().__init__(lanes, decisions=In(flow(1)))

    def _is_kept(self, m: Module, store: data.View, is_due: Value) -> Value:
        m.submodules.decided = decided = Fifo(1, power_of_two(TABLE_DELAY * QUAD // BLOCK + 1))
        m.d.comb += [
            decided.i.valid.eq(self.decisions.valid),
            decided.i.payload.eq(self.decisions.payload),
            decided.o.ready.eq(is_due & store.ends_block),
        ]
        return store.has_literal & decided.o.payload


class Matcher(Stage):
    """Holds the table and the row above. Its ``stores``, ``decisions`` and ``decided`` fill them.

    The stores that a transfer sees leave their queue ``table_clock`` clocks after it has come.
    """

    table_clock = 2

    def __init__(self, lanes: Lanes) -> None:
        self._depth, self._table, self._above = lanes.depth, DecidedTable(lanes), RowAbove(lanes)
        self._fills = {"stores": self._table, "decisions": self._table, "decided": self._above}
        ports = {name: part.signature.members[name] for name, part in self._fills.items()}
        i = {"colours": lanes.colours, "marks": lanes.marks}
        super().__init__(i, {"matches": matches(lanes)}, **ports)

    def describe(self, m: Module, pipe: Pipeline) -> None:
        m.submodules.table, m.submodules.above = table, above = self._table, self._above
        for name, part in self._fills.items():
            wiring.connect(m, wiring.flipped(getattr(self, name)), getattr(part, name))
        pipe.clock(indices=[index_of(colour, self._depth) for colour in pipe.colours])
        table.feed(m, pipe.valid, indices=pipe.indices, marks=pipe.marks)
        pipe.wait(table.latency - above.latency)
        above.feed(m, pipe.valid, marks=pipe.marks)
        pipe.wait(above.latency)

        others = [lefts(m, pipe, pipe.colours), above.o.payload.colours, table.o.payload.colours]
        pipe.clock(same=[list(map(_same_nibbles, pipe.colours, each)) for each in others])
        is_absent = ~pipe.marks.present
        pipe.clock(matches=Cat(Cat(x.all() for x in each) | is_absent for each in pipe.same))


def _same_nibbles(a: Value, b: Value) -> Value:
    return Cat(a[n : n + 4] == b[n : n + 4] for n in range(0, len(a), 4))
