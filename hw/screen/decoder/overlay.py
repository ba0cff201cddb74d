"""Lays the exact blocks over the wavelet part's pixels.

pixels ─┬─► marks ─► codes ─► values ─► painter ─┐
        └─────────────► delay line ──────────────┴─► pixels
"""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream
from amaranth.lib.wiring import In

from ....golden.screen.geometry import INDEX_BITS, LITERAL, TABLE
from ....golden.screen.runs import RUNS
from ...lib.logic import gated, lookup
from ...lib.pipeline import Pipeline
from ...lib.ram import Ram, power_of_two
from ...lib.stage import Stage, through
from ..lanes import Lanes, Marker
from .codes import CodeReader
from .painter import Painter
from .runs import ExactRunReader, read


class Overlay(Stage):
    """Each row's segment must be in the ``readers``, and its flag on ``top_rows``, when it comes.

    That flag says whether the row starts a slice. Rows must be ``REST_CLOCKS`` apart.
    """

    def __init__(self, lanes: Lanes, readers: dict[str, ExactRunReader]) -> None:
        self._lanes, self._readers = lanes, readers
        marks = dict.fromkeys(("starts_frame", "ends_line", "ends_frame"), 1)
        video = {"pixel": lanes.colours.size, **marks}
        top_rows = In(stream.Signature(1))
        super().__init__({**video}, {**video}, top_rows=top_rows, last_lane=In(range(lanes.number)))

    def describe(self, m: Module, pipe: Pipeline) -> None:
        lanes, marker, (*of_codes, of_values) = self._lanes, Marker(self._lanes), RUNS
        m.d.sync += self.top_rows.ready.eq(pipe.valid & pipe.ends_line)
        m.d.comb += marker.last_lane.eq(self.last_lane)
        row = {"ends_row": pipe.ends_line, "in_top_row": self.top_rows.payload}
        pipe.let(marks=through(m, pipe, "marker", marker, **row).marks)

        codes = CodeReader(lanes, *(self._readers[run] for run in of_codes))
        found = through(m, pipe, "codes", codes, marks=pipe.marks)
        pipe.let(codes=list(found.codes), is_exact=found.is_exact)
        bits = [{LITERAL: lanes.colour_bits, TABLE: INDEX_BITS}.get(code, 0) for code in range(4)]
        pipe.clock(lengths=[gated(lookup(code, bits), pipe.is_exact) for code in pipe.codes])
        values = read(m, pipe, "values", self._readers[of_values], pipe.lengths)
        given = {"codes": pipe.codes, "is_exact": pipe.is_exact, "marks": pipe.marks}
        exact = through(m, pipe, "painter", Painter(lanes), values=values, **given).colours

        waited = _delayed_in_ram(m, self.i.payload.as_value(), pipe.latency)
        lossy = self.i.payload.shape()(waited)
        colours = zip(pipe.marks.present, exact, data.View(lanes.colours, lossy.pixel), strict=True)
        pipe.clock(
            pixel=Cat(Mux(pipe.is_exact & is_present, a, b) for is_present, a, b in colours),
            **{name: lossy[name] for name in ("starts_frame", "ends_line", "ends_frame")},
        )


def _delayed_in_ram(m: Module, value: Value, clocks: int) -> Value:
    m.submodules.delay_line = ram = Ram(len(value), power_of_two(clocks), latency=2)
    ahead, behind = Signal(range(ram.depth), init=clocks - ram.latency), Signal(range(ram.depth))
    m.d.sync += [ahead.eq(ahead + 1), behind.eq(behind + 1)]
    m.d.comb += [ram.write.en.eq(1), ram.write.addr.eq(ahead), ram.write.data.eq(value)]
    m.d.comb += ram.read.addr.eq(behind)
    return ram.read.data
