"""From the runs of blocks, quads and pixels to each pixel's code."""

from amaranth import Cat, Module, Mux, Value

from ....golden.screen.geometry import LOSSY, MIXED
from ...lib.pipeline import Pipeline
from ...lib.stage import Stage
from ..lanes import Lanes
from ..run_sizes import CODE_BITS
from .runs import read


class CodeReader(Stage):
    """Three readers in a row, each of which says whether the next one moves.

    Every transfer reads the code of its block and of its quad, and the last one moves past it.
    """

    def __init__(self, lanes: Lanes, blocks: Stage, quads: Stage, pixels: Stage) -> None:
        self._lanes, self._readers = lanes.number, (blocks, quads, pixels)
        super().__init__({"marks": lanes.marks}, {"codes": lanes.each(CODE_BITS), "is_exact": 1})

    def describe(self, m: Module, pipe: Pipeline) -> None:
        blocks, quads, pixels = self._readers
        (code,) = read(m, pipe, "blocks", blocks, [_length(pipe.marks.ends_block)])
        pipe.let(code=code)
        (code,) = read(m, pipe, "quads", quads, [_length(pipe.marks.ends_quad & (code == MIXED))])
        pipe.clock(is_exact=pipe.code != LOSSY, code=Mux(pipe.code == MIXED, code, pipe.code))
        (codes,) = read(m, pipe, "pixels", pixels, [_length(pipe.code == MIXED, self._lanes)])
        codes = Mux(pipe.code == MIXED, codes, Cat([pipe.code] * self._lanes))
        pipe.clock(codes=[codes.word_select(lane, CODE_BITS) for lane in range(self._lanes)])


def _length(moves: Value, codes: int = 1) -> Value:
    return Mux(moves, codes * CODE_BITS, 0)
