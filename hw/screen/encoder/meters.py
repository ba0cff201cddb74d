"""What a block's decision rests on: its size if it is exact, and its detail."""

from operator import add

from amaranth import Cat, Module, Mux, Signal, Value

from ....golden.screen.choices import ignored_bits
from ....golden.screen.geometry import BLOCK, INDEX_BITS, QUAD
from ...lib.logic import bit_length, lookup, pairwise, union
from ...lib.pipeline import Pipeline
from ...lib.signals import count_ones, register
from ...lib.stage import Stage
from ..lanes import Lanes
from .matches import all_so_far, indexed, lefts, literals, matches
from .terms import ZONE

_BYTE = 8
DETAIL = range(BLOCK * _BYTE + 1)


def block_sizes(lanes: Lanes) -> range:
    return range(_BYTE * (1 + BLOCK // QUAD) + BLOCK * lanes.colour_bits + 1)


def agreements(m: Module, pipe: Pipeline) -> dict[str, Signal]:
    """From the next clock, whether the quad and the block are so far all of one kind."""
    found, marks = pipe.matches, pipe.marks
    kinds = {
        "quad_left": (found.left, marks.starts_quad),
        "quad_above": (found.above, marks.starts_quad),
        "quad_literal": (literals(found) | ~marks.present, marks.starts_quad),
        "block_left": (found.left, marks.starts_block),
        "block_above": (found.above, marks.starts_block),
    }
    return {name: all_so_far(m, pipe, *kind) for name, kind in kinds.items()}


class SizeMeter(Stage):
    """``size`` is the block's bits so far, and so all of them with its last transfer."""

    def __init__(self, lanes: Lanes) -> None:
        self._lanes, i = lanes, {"matches": matches(lanes), "marks": lanes.marks}
        super().__init__({**i}, {"size": block_sizes(lanes)})

    def describe(self, m: Module, pipe: Pipeline) -> None:
        agreed, lanes = agreements(m, pipe), self._lanes
        found = pipe.matches
        pipe.clock(literals=count_ones(literals(found)), indices=count_ones(indexed(found)))
        pipe.let(**agreed)
        counts = range(1 << len(pipe.indices))
        pipe.clock(
            bits=lookup(pipe.literals, [lanes.colour_bits * n for n in range(lanes.number + 1)]),
            is_mixed=pipe.marks.ends_quad & ~(pipe.quad_left | pipe.quad_above | pipe.quad_literal),
            is_free=pipe.block_left | pipe.block_above,
        )
        others = [INDEX_BITS * count + codes for codes in (0, _BYTE) for count in counts]
        pipe.clock(bits=pipe.bits + lookup(Cat(pipe.indices, pipe.is_mixed), others))
        total = _block_total(m, pipe, pipe.bits, block_sizes(lanes), _BYTE)
        pipe.let(size=Mux(pipe.is_free, 0, total))


class DetailMeter(Stage):
    """The same for the model's ``detail``. ``zone`` is that of the row above."""

    def __init__(self, lanes: Lanes) -> None:
        self._depth = lanes.depth
        i = {"colours": lanes.colours, "marks": lanes.marks, "zone": ZONE}
        super().__init__({**i}, {"detail": DETAIL})

    def describe(self, m: Module, pipe: Pipeline) -> None:
        ends = range(self._depth, 4 * self._depth, self._depth)
        tops = [Cat(colour[end - _BYTE : end] for end in ends) for colour in pipe.colours]
        pipe.clock(
            differences=[
                [top.word_select(n, _BYTE) - left.word_select(n, _BYTE) for n in range(3)]
                for top, left in zip(tops, lefts(m, pipe, tops), strict=True)
            ]
        )
        # The largest of three has the length of their union.
        pipe.clock(
            spans=[union(Mux(x[-1], ~x, x)[:_BYTE] for x in each) for each in pipe.differences]
        )
        both = zip(pipe.spans, pipe.marks.present, strict=True)
        pipe.clock(
            lengths=[Mux(is_present, bit_length(span), 0) for span, is_present in both],
            ignored=lookup(pipe.zone, [ignored_bits(zone) for zone in ZONE]),
        )
        lengths = range(1 << len(pipe.lengths[0]))
        less = [
            max(0, min(length, _BYTE) - ignored)
            for ignored in range(1 << len(pipe.ignored))
            for length in lengths
        ]
        pipe.clock(details=[lookup(Cat(length, pipe.ignored), less) for length in pipe.lengths])
        while len(pipe.details) > 1:
            pipe.clock(details=pairwise(add, pipe.details))
        pipe.let(detail=_block_total(m, pipe, pipe.details[0], DETAIL, 0))


def _block_total(m: Module, pipe: Pipeline, term: Value, shape: range, first: int) -> Signal:
    """Ends the clock with ``first`` and the block's terms so far added up."""
    total = register(shape)
    with m.If(pipe.valid):
        m.d.sync += total.eq(Mux(pipe.marks.starts_block, first, total) + term)
    pipe.clock()
    return total
