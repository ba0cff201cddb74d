"""The coder of a decoder core: segments in, pixels out."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...golden.params import Params
from ...golden.stream import segment
from ..config import CoreConfig
from ..lib.buffers import chain
from ..lib.segments import VERDICT
from ..lib.signals import assign, copy, register
from ..onepass.bound import onepass_cycles
from ..onepass.sizes import Sizes
from ..screen.decoder.datapath import ScreenDatapath
from ..screen.sizes import ScreenSizes
from ..seams import found_segments
from ..spaced.decoder import SpacedDatapath
from ..spaced.sizes import SpacedSizes, is_spaced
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
_MOST_FRAMES_IN_FLIGHT = 3
_COMPARED_PARTS = 3


class SegmentDecoder(wiring.Component):
    """The datapath of the configuration's order. Any bytes decode, to a whole frame.

    ``settings`` change only when every earlier frame has left, so frames of equal settings overlap.
    Unless the stream is aligned, a frame's burst goes on past its segments, and the ``verdict`` on
    its length must be taken before the next.
    """

    def __init__(self, config: CoreConfig) -> None:
        self._config = config
        super().__init__(
            {
                "i": In(found_segments(config)),
                "o": Out(stream.Signature(config.video)),
                "settings": Out(config.settings),
                "verdict": Out(stream.Signature(VERDICT)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        frames, frame_done = self.i.frames, Signal()
        current, in_flight = Signal.like(frames.payload), Signal(range(_MOST_FRAMES_IN_FLIGHT + 1))
        # Comparing the settings takes a clock, and the answer another to reach the framing.
        given, held = frames.payload.as_value(), current.as_value()
        matches, was_offered = register(_COMPARED_PARTS), Signal()
        may_begin = (in_flight == 0) | matches.all() & (in_flight < _MOST_FRAMES_IN_FLIGHT)
        parts = (slice(n, None, _COMPARED_PARTS) for n in range(_COMPARED_PARTS))
        m.d.sync += [
            in_flight.eq(in_flight + frames.ready - frame_done),
            matches.eq(Cat(given[part] == held[part] for part in parts)),
            was_offered.eq(frames.valid & ~frames.ready),
            frames.ready.eq(was_offered & may_begin & ~frames.ready),
        ]
        m.d.comb += self.settings.eq(current.settings)
        with m.If(frames.ready):
            m.d.sync += current.eq(frames.payload)
        if self._config.is_onepass:
            pixels = self._onepass(m, in_flight != 0, frame_done)
        else:
            pixels = self._scan(m, current.has_fraction, frame_done)
        wiring.connect(m, pixels, wiring.flipped(self.o))
        return m

    def _onepass(self, m: Module, is_busy: Value, frame_done: Signal) -> stream.Interface:
        """Gives the stream of pixels."""
        datapath = _datapath_for(self._config)
        wiring.connect(m, wiring.flipped(self.i.heads), datapath.heads)
        wiring.connect(m, datapath.verdict, wiring.flipped(self.verdict))
        m.d.comb += [
            datapath.settings.eq(self.settings),
            datapath.is_busy.eq(is_busy),
            frame_done.eq(datapath.frame_done),
        ]
        return chain(m, wiring.flipped(self.i.words), onepass=datapath)

    def _scan(self, m: Module, has_fraction: Value, frame_done: Signal) -> stream.Interface:
        config, shapes, settings = self._config, Shapes(self._config), self.settings
        frame = Signal(shapes.frame)
        m.d.sync += assign(frame, last_column=settings.width - 1, last_row=settings.height - 1)
        m.d.comb += copy(frame, settings, "budget", "lossless")
        m.d.comb += frame.has_fraction.eq(has_fraction)
        m.submodules.splitter = splitter = SegmentSplitter(config.budget_bits, config.is_aligned)
        m.submodules.coder = coder = TreeDecoder(shapes)
        m.submodules.buffer = buffer = CoefficientBuffer(shapes)
        m.submodules.transform = transform = InverseTransform(shapes)
        m.submodules.fetcher = fetcher = Fetcher(shapes, transform.lanes)
        m.submodules.colour = colour = InverseColour(shapes, transform.o.payload.value.shape())
        for source, sink in (
            (wiring.flipped(self.i.words), splitter.i),
            (wiring.flipped(self.i.heads), splitter.heads),
            (splitter.o, coder.i),
            (coder.verdict, wiring.flipped(self.verdict)),
            (coder.o, buffer.i),
            (fetcher.requests, buffer.requests),
            *zip(fetcher.o, transform.i, strict=True),
            (transform.o, colour.i),
        ):
            wiring.connect(m, source, sink)
        m.d.comb += [
            *(stage.frame.eq(frame) for stage in (coder, fetcher, colour)),
            splitter.lossless.eq(settings.lossless),
            frame_done.eq(colour.frame_done),
            fetcher.filled.eq(buffer.filled),
            fetcher.pair.eq(buffer.pair),
            buffer.emptied.eq(fetcher.emptied),
        ]
        return colour.o


def _datapath_for(config: CoreConfig) -> Datapath:
    if config.screen:
        return ScreenDatapath(ScreenSizes(config))
    return SpacedDatapath(SpacedSizes(config)) if is_spaced(config) else Datapath(Sizes(config))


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
