"""From a decided block's matches to the fields of the four runs: the model's ``exact.write``."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.utils import exact_log2

from ....golden.screen.geometry import ABOVE, INDEX_BITS, LEFT, LITERAL, LOSSY, MIXED, TABLE
from ...lib.logic import gated
from ...lib.packer import Fields
from ...lib.pipeline import Pipeline
from ...lib.signals import register
from ...lib.stage import Stage
from ..lanes import Lanes
from ..run_sizes import CODE_BITS
from ..table import index_of
from .matches import indexed, literals, matches
from .meters import agreements

FIELD_BITS = {"blocks": CODE_BITS, "quads": 8, "pixels": 8}


class FieldWriter(Stage):
    """Gives each run's fields, and their lengths as ``RUN_lengths``. One of no length is zero."""

    def __init__(self, lanes: Lanes) -> None:
        self._lanes, runs = lanes, {run: Fields(1, bits) for run, bits in FIELD_BITS.items()}
        runs["values"] = Fields(lanes.number, lanes.colour_bits)
        o = {run: fields.values for run, fields in runs.items()}
        o |= {f"{run}_lengths": fields.lengths for run, fields in runs.items()}
        i = {"colours": lanes.colours, "matches": matches(lanes), "marks": lanes.marks}
        super().__init__({**i, "is_exact": 1}, {**o, "marks": lanes.marks, "is_exact": 1})

    def describe(self, m: Module, pipe: Pipeline) -> None:
        lanes, found, agreed = self._lanes, pipe.matches, agreements(m, pipe)
        quad_bits = exact_log2(lanes.per_quad)
        own = zip(found.left, found.above, found.table, pipe.marks.present, strict=True)
        pipe.clock(
            codes=Cat(
                gated(Mux(left, LEFT, Mux(above, ABOVE, Mux(table, TABLE, LITERAL))), is_present)
                for left, above, table, is_present in own
            ),
            indices=[index_of(colour, lanes.depth) for colour in pipe.colours],
            literals=gated(literals(found), pipe.is_exact),
            indexed=gated(indexed(found), pipe.is_exact),
        )
        pipe.let(**agreed)
        pixels = _gathered(
            m, pipe, pipe.codes, pipe.marks.place[:quad_bits], pipe.marks.starts_quad
        )
        pipe.clock(
            quad=Mux(pipe.quad_literal, LITERAL, _shared(pipe.quad_left, pipe.quad_above)),
            block=Mux(pipe.is_exact, _shared(pipe.block_left, pipe.block_above), LOSSY),
        )
        pipe.let(pixels=pixels)
        quads = _gathered(m, pipe, pipe.quad, pipe.marks.place[quad_bits:], pipe.marks.starts_block)
        pipe.clock(
            sends=[
                pipe.marks.ends_block,
                pipe.marks.ends_block & (pipe.block == MIXED),
                pipe.marks.ends_quad & (pipe.quad == MIXED) & pipe.is_exact,
            ]
        )
        fields: dict[str, list[Value]] = {}
        for run, sends, byte in zip(
            FIELD_BITS, pipe.sends, (pipe.block, quads, pipe.pixels), strict=True
        ):
            fields |= {run: [gated(byte, sends)], f"{run}_lengths": [Mux(sends, len(byte), 0)]}
        kinds = list(zip(pipe.literals, pipe.indexed, strict=True))
        pipe.clock(
            **fields,
            values=[
                Mux(is_literal, colour, gated(index, is_indexed))
                for (is_literal, is_indexed), colour, index in zip(
                    kinds, pipe.colours, pipe.indices, strict=True
                )
            ],
            values_lengths=[Mux(a, lanes.colour_bits, Mux(b, INDEX_BITS, 0)) for a, b in kinds],
        )


def _shared(is_left: Value, is_above: Value) -> Value:
    return Mux(is_left, LEFT, Mux(is_above, ABOVE, MIXED))


def _gathered(m: Module, pipe: Pipeline, codes: Value, place: Value, starts: Value) -> Signal:
    """From the next clock, a byte with ``codes`` at ``place``, and zeros after them."""
    byte = register(8)
    with m.If(pipe.valid):
        for number in range(1 << len(place)):
            part = byte.word_select(number, len(codes))
            m.d.sync += part.eq(Mux(place == number, codes, gated(part, ~starts)))
    return byte
