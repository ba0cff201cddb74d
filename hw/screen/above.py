"""Each column's last exact pixel, which both cores keep alike."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.wiring import In

from ..lib.pipeline import Pipeline
from ..lib.ram import Ram
from ..lib.stage import Stage, flow
from .lanes import Lanes


def decided_transfer(lanes: Lanes) -> data.StructLayout:
    return data.StructLayout({"colours": lanes.colours, "marks": lanes.marks, "is_exact": 1})


class RowAbove(Stage):
    """Gives the colours above each transfer. That transfer must come back on ``decided``.

    The memory is never cleared. A slice's top row reads zeros, and writes them for lossy blocks.
    """

    def __init__(self, lanes: Lanes) -> None:
        self._lanes, decided = lanes, In(flow(decided_transfer(lanes)))
        super().__init__({"marks": lanes.marks}, {"colours": lanes.colours}, decided=decided)

    def describe(self, m: Module, pipe: Pipeline) -> None:
        m.submodules.ram = ram = Ram(self._lanes.colours, max(2, self._lanes.per_row), latency=2)
        given = self.decided.payload
        m.submodules.writing = writing = Pipeline(self.decided.valid, marks=given.marks)
        writing.clock(
            colours=Mux(given.is_exact, given.colours, 0),
            writes=writing.valid & (given.is_exact | given.marks.in_top_row),
        )
        m.d.comb += [
            ram.read.addr.eq(_column(m, pipe, ram, "read_column")),
            ram.write.addr.eq(_column(m, writing, ram, "write_column")),
            ram.write.en.eq(writing.writes),
            ram.write.data.eq(writing.colours),
        ]
        pipe.wait(ram.latency)
        pipe.clock(colours=[Mux(pipe.marks.in_top_row, 0, colour) for colour in ram.read.data])


def _column(m: Module, pipe: Pipeline, ram: Ram, name: str) -> Value:
    column = Signal(range(ram.depth), name=name)
    with m.If(pipe.valid):
        m.d.sync += column.eq(Mux(pipe.marks.ends_row, 0, column + 1))
    return column
