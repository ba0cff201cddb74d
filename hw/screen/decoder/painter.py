"""From each pixel's code and value to its colour."""

from amaranth import Cat, Module, Mux

from ....golden.screen.geometry import ABOVE, INDEX_BITS, LEFT, LITERAL, TABLE
from ...lib.logic import gated
from ...lib.pipeline import Pipeline
from ...lib.signals import assign, register
from ...lib.stage import Stage, fill
from ..above import RowAbove
from ..lanes import Lanes
from ..run_sizes import CODE_BITS
from ..table import ColourTable, StoreFinder


class Painter(Stage):
    """A value is a literal's colour, or has an index in its low bits. Rows are a rest apart.

    The only loop is that of the pixel to the left, and it is one multiplexer at any lane count:
    each lane has first taken the colour of the nearest lane on its left that has one of its own.
    """

    def __init__(self, lanes: Lanes) -> None:
        self._lanes = lanes
        i = {"codes": lanes.each(CODE_BITS), "values": lanes.colours, "is_exact": 1}
        super().__init__({**i, "marks": lanes.marks}, {"colours": lanes.colours})

    def describe(self, m: Module, pipe: Pipeline) -> None:
        m.submodules.finder = finder = StoreFinder(self._lanes)
        m.submodules.table = table = ColourTable(self._lanes)
        m.submodules.above = above = RowAbove(self._lanes)
        literals = Cat(code == LITERAL for code in pipe.codes) & pipe.marks.present
        pipe.clock(literals=gated(literals, pipe.is_exact))
        finder.feed(m, pipe.valid, colours=pipe.values, literals=pipe.literals, marks=pipe.marks)
        m.d.comb += [table.stores.valid.eq(finder.o.valid)]
        m.d.comb += table.stores.payload.eq(finder.o.payload)
        table.feed(m, pipe.valid, indices=[x[:INDEX_BITS] for x in pipe.values], marks=pipe.marks)
        pipe.wait(table.latency - above.latency)
        above.feed(m, pipe.valid, marks=pipe.marks)
        pipe.wait(above.latency)

        found = (pipe.codes, pipe.values, above.o.payload.colours, table.o.payload.colours)
        pipe.clock(
            colours=[
                Mux(code == ABOVE, upper, Mux(code == TABLE, listed, value))
                for code, value, upper, listed in zip(*found, strict=True)
            ],
            has_own=[pipe.is_exact & (code != LEFT) for code in pipe.codes],
        )
        self._fill_from_left(m, pipe)
        decided = above.decided.payload
        m.d.comb += [above.decided.valid.eq(pipe.valid), *fill(decided.colours, pipe.colours)]
        m.d.comb += assign(decided, marks=pipe.marks, is_exact=pipe.is_exact)

    def _fill_from_left(self, m: Module, pipe: Pipeline) -> None:
        for reach in (1, 2)[: self._lanes.number // 2]:
            colours, has_own = pipe.colours, pipe.has_own
            near = list(enumerate(max(0, lane - reach) for lane in range(len(colours))))
            pipe.clock(
                colours=[Mux(has_own[n], colours[n], colours[other]) for n, other in near],
                has_own=[has_own[n] | has_own[other] for n, other in near],
            )
        left = register(self._lanes.colour_bits)
        before = gated(left, ~pipe.marks.starts_row)
        colours = [Mux(own, x, before) for own, x in zip(pipe.has_own, pipe.colours, strict=True)]
        with m.If(pipe.valid):
            m.d.sync += left.eq(colours[-1])
        pipe.clock(colours=colours)
