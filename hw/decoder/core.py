"""The decoder core: files in, pixels out."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring

from ...golden.params import Params
from ...golden.stream import segment
from ..config import CoreConfig
from ..lib.buffers import chain
from ..lib.signals import assign, copy
from ..onepass.bound import onepass_cycles
from ..onepass.sizes import Sizes
from ..spaced.decoder import SpacedDatapath
from ..spaced.sizes import SpacedSizes, is_spaced
from .framing import Deframer
from .onepass.datapath import Datapath
from .scan.buffer import CoefficientBuffer
from .scan.coder import TreeDecoder
from .scan.fetch import Fetcher
from .scan.shapes import Shapes
from .scan.splitter import SegmentSplitter
from .transform.colour import InverseColour
from .transform.wavelet import InverseTransform

# Clocks, beyond those counted for bytes, groups and pixels.
_FRAME_OVERHEAD, _SEGMENT_OVERHEAD, _ROW_OVERHEAD = 100, 150, 16
_WALK_LATENCY = 7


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
        m.submodules.deframer = deframer = Deframer(self._config)
        wiring.connect(m, wiring.flipped(self.i), deframer.i)
        pixels = (self._onepass if self._config.is_onepass else self._scan)(m, deframer)
        wiring.connect(m, pixels, wiring.flipped(self.o))
        m.d.comb += self.settings.eq(deframer.settings)
        m.d.comb += [getattr(self, flag).eq(getattr(deframer, flag)) for flag in self._config.flags]
        return m

    def _onepass(self, m: Module, deframer: Deframer) -> Any:
        """Gives the stream of pixels."""
        kind, sizes = (
            (SpacedDatapath, SpacedSizes) if is_spaced(self._config) else (Datapath, Sizes)
        )
        datapath = kind(sizes(self._config))
        wiring.connect(m, datapath.verdict, deframer.verdict)
        m.d.comb += [
            datapath.settings.eq(deframer.settings),
            datapath.is_busy.eq(deframer.is_busy),
            datapath.has_record.eq(deframer.has_record),
            deframer.frame_done.eq(datapath.frame_done),
        ]
        return chain(m, deframer.o, onepass=datapath)

    def _scan(self, m: Module, deframer: Deframer) -> Any:
        shapes, settings = Shapes(self._config), deframer.settings
        frame = Signal(shapes.frame)
        m.d.sync += assign(frame, last_column=settings.width - 1, last_row=settings.height - 1)
        m.d.comb += copy(frame, settings, "budget", "lossless")
        m.d.comb += frame.has_fraction.eq(deframer.has_fraction)
        m.submodules.splitter = splitter = SegmentSplitter(shapes)
        m.submodules.coder = coder = TreeDecoder(shapes)
        m.submodules.buffer = buffer = CoefficientBuffer(shapes)
        m.submodules.transform = transform = InverseTransform(shapes)
        m.submodules.fetcher = fetcher = Fetcher(shapes, transform.lanes)
        m.submodules.colour = colour = InverseColour(shapes, transform.o.payload.value.shape())
        for source, sink in (
            (deframer.o, splitter.i),
            (splitter.o, coder.i),
            (coder.verdict, deframer.verdict),
            (coder.o, buffer.i),
            (fetcher.requests, buffer.requests),
            *zip(fetcher.o, transform.i, strict=True),
            (transform.o, colour.i),
        ):
            wiring.connect(m, source, sink)
        m.d.comb += [
            *(stage.frame.eq(frame) for stage in (splitter, coder, fetcher, colour)),
            deframer.frame_done.eq(colour.frame_done),
            fetcher.filled.eq(buffer.filled),
            fetcher.pair.eq(buffer.pair),
            buffer.emptied.eq(fetcher.emptied),
        ]
        return colour.o


def worst_case_cycles(config: CoreConfig, params: Params) -> int:
    """No file with this header takes longer, from its first word in to its last pixel out.

    Input is taken to be always there, and output always ready. The stages are counted as if they
    never worked at the same time. The buffer's clearing after a reset is included.
    """
    config.check(params)
    if config.is_onepass:
        return onepass_cycles(config, params)
    strips, rest = divmod(params.height, params.segment_height)
    segments = strips * _segment_cycles(params, params.segment_height)
    segments += _segment_cycles(params, rest) if rest else 0
    return Shapes(config).words + _FRAME_OVERHEAD + segments


def _segment_cycles(params: Params, rows: int) -> int:
    geometry = params.geometry(rows)
    bands, planes = geometry.bands, geometry.plane_count
    size = segment.size_bound(params, rows)
    groups = params.channels * geometry.group_count
    real_groups = params.channels * sum(band.real_group_count for band in bands)
    roots = sum(band.group_count for band in bands if band.is_root)
    # In a plane that holds a bit of its coefficients, a group costs a bit of the stream: except in
    # the last plane, whose refinement bits may be missing. In any other plane it may be free.
    paid = min(real_groups * params.magnitude_bits, 8 * size + real_groups)
    free = groups * planes - real_groups * params.magnitude_bits
    passes = params.channels * planes * (roots + _WALK_LATENCY * (len(params.splits) + 1))
    # Bytes are read, set aside and dealt out; a paid visit is parsed, and then stored.
    coding = 3 * size + free + 2 * paid + passes
    return coding + rows * (2 * params.width + _ROW_OVERHEAD) + _SEGMENT_OVERHEAD
