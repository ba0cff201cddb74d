"""The decoder core: files in, pixels out."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring

from ...golden import segment, tree
from ...golden.params import Params
from ..config import CoreConfig
from .buffer import CoefficientBuffer
from .coder import TreeDecoder
from .colour import InverseColour
from .fetch import Fetcher
from .framing import Deframer
from .runs import RunCutter
from .shapes import Shapes
from .transform import InverseTransform


class Decoder(wiring.Component):
    """Takes files, with ``last`` on the final word of each, and gives pixels in raster order.

    A file whose header is accepted always gives its whole frame, equal to the model's whatever
    the payload holds. Any other gives no pixel. A faulty file raises one flag for one clock, and
    the next file needs no reset. ``settings`` describes the frame whose pixels are on ``o``.
    """

    def __init__(self, config: CoreConfig) -> None:
        self._config = config
        super().__init__(config.signature)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shapes = Shapes(self._config)
        m.submodules.deframer = deframer = Deframer(shapes)
        m.submodules.runs = runs = RunCutter(shapes)
        m.submodules.coder = coder = TreeDecoder(shapes)
        m.submodules.buffer = buffer = CoefficientBuffer(shapes)
        m.submodules.transform = transform = InverseTransform(shapes)
        m.submodules.fetcher = fetcher = Fetcher(shapes, transform.lanes)
        m.submodules.colour = colour = InverseColour(shapes, transform.o.payload.value.shape())
        for source, sink in (
            (wiring.flipped(self.i), deframer.i),
            (deframer.o, runs.i),
            (runs.o, coder.i),
            (coder.verdict, deframer.verdict),
            (coder.o, buffer.i),
            (fetcher.requests, buffer.requests),
            *zip(fetcher.o, transform.i, strict=True),
            (transform.o, colour.i),
            (colour.o, wiring.flipped(self.o)),
        ):
            wiring.connect(m, source, sink)
        m.d.comb += [
            *(stage.frame.eq(deframer.frame) for stage in (runs, coder, fetcher, colour)),
            *(getattr(self, flag).eq(getattr(deframer, flag)) for flag in self._config.flags),
            self.settings.eq(deframer.settings),
            deframer.frame_done.eq(colour.frame_done),
            fetcher.filled.eq(buffer.filled),
            fetcher.pair.eq(buffer.pair),
            buffer.emptied.eq(fetcher.emptied),
        ]
        return m


def worst_case_cycles(config: CoreConfig, params: Params) -> int:
    """No file with this header takes longer, from its first word to its last pixel."""
    config.check(params)
    rows = params.segment_height
    groups = len(tree.tree(params, rows).band) + 8 * len(tree.bands(params, rows))
    each = 2 * tree.plane_count(params) * params.channels * groups + 4 * rows * params.width
    return (
        Shapes(config).words
        + 500
        + params.segment_count * (each + segment.size_bound(params, rows))
    )
