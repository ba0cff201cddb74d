"""How a line passes the exact coders: a transfer of one, two or four pixels a clock."""

from typing import NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.wiring import In
from amaranth.utils import exact_log2

from ...golden.screen.geometry import BLOCK, QUAD, TABLE_DELAY
from ..lib.logic import counted, exceeds
from ..lib.pipeline import Pipeline
from ..lib.stage import Stage

REST_CLOCKS = TABLE_DELAY - 1
"""The least between two rows, in which the table takes the stores that are left."""

_EDGES = [f"{edge}_{span}" for span in ("quad", "block", "row") for edge in ("starts", "ends")]


class Lanes(NamedTuple):
    number: int
    depth: int
    max_width: int

    @property
    def colour_bits(self) -> int:
        return 3 * self.depth

    @property
    def colours(self) -> data.ArrayLayout:
        return self.each(self.colour_bits)

    @property
    def per_quad(self) -> int:
        """Transfers."""
        return QUAD // self.number

    @property
    def per_block(self) -> int:
        return BLOCK // self.number

    @property
    def per_row(self) -> int:
        return -(-self.max_width // self.number)

    @property
    def marks(self) -> data.StructLayout:
        """A transfer's ``place`` in its block, and which lanes have a pixel that is ``present``.

        A row's end also ends its quad and its block. ``in_top_row`` is that of a slice.
        """
        edges = dict.fromkeys((*_EDGES, "in_top_row"), 1)
        return data.StructLayout({"place": range(self.per_block), "present": self.number, **edges})

    def each(self, bits: int) -> data.ArrayLayout:
        return data.ArrayLayout(bits, self.number)


class Marker(Stage):
    """Gives each transfer its marks. ``last_lane`` is that of a row's last pixel."""

    def __init__(self, lanes: Lanes) -> None:
        self._lanes = lanes
        i = {"ends_row": 1, "in_top_row": 1}
        super().__init__(i, {"marks": lanes.marks}, last_lane=In(range(lanes.number)))

    def describe(self, m: Module, pipe: Pipeline) -> None:
        lanes, marks = self._lanes, Signal(self._lanes.marks)
        place, starts_row = Signal.like(marks.place), Signal(init=1)
        in_quad = place[: exact_log2(lanes.per_quad)]
        with m.If(pipe.valid):
            m.d.sync += [place.eq(Mux(pipe.ends_row, 0, counted(place)))]
            m.d.sync += starts_row.eq(pipe.ends_row)
        past_end = Cat(exceeds(lane, self.last_lane) for lane in range(lanes.number))
        fields: dict[str, Value] = {
            "place": place,
            "present": ~Mux(pipe.ends_row, past_end, 0),
            "starts_quad": ~in_quad.any(),
            "ends_quad": in_quad.all() | pipe.ends_row,
            "starts_block": ~place.any(),
            "ends_block": place.all() | pipe.ends_row,
            "starts_row": starts_row,
            "ends_row": pipe.ends_row,
            "in_top_row": pipe.in_top_row,
        }
        m.d.comb += [marks[name].eq(value) for name, value in fields.items()]
        pipe.clock(marks=marks)
