"""The coder of an encoder core: pixels in, segments out."""

from dataclasses import replace

from amaranth import Module
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...golden.params import Params
from ...golden.stream import segment
from ..config import CoreConfig
from ..lib.buffers import SkidBuffer, chain
from ..onepass.bound import onepass_cycles
from ..onepass.sizes import Sizes
from ..screen.encoder.datapath import ScreenDatapath
from ..screen.sizes import ScreenSizes
from ..seams import coded_segments
from ..spaced.encoder import SpacedDatapath
from ..spaced.sizes import SpacedSizes, is_spaced
from .intake import Intake
from .onepass.datapath import Datapath
from .onepass.intake import FrameIntake
from .scan.budget import RateControl
from .scan.buffer import CoefficientBuffer
from .scan.coder import TreeCoder
from .scan.intake import SegmentIntake
from .scan.layout import Layout
from .scan.packer import BitPacker
from .scan.scanner import Scanner
from .transform.colour import ColourTransform
from .transform.wavelet import WaveletTransform

# Generous counts of the clocks that pipelines take to fill and drain.
_FRAME_OVERHEAD, _SEGMENT_OVERHEAD, _ROW_OVERHEAD, _BAND_OVERHEAD = 150, 200, 24, 14


class SegmentEncoder(wiring.Component):
    """The intake and the datapath of the configuration's order."""

    def __init__(self, config: CoreConfig) -> None:
        self._config = config
        ports = {"i": In(stream.Signature(config.pixels)), "o": Out(coded_segments(config))}
        super().__init__(ports | {"settings": In(config.settings), "bad_setting": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        intake, heads, words = (self._onepass if self._config.is_onepass else self._scan)(m)
        m.d.comb += [intake.settings.eq(self.settings), self.bad_setting.eq(intake.bad_setting)]
        wiring.connect(m, intake.frames, wiring.flipped(self.o.frames))
        wiring.connect(m, heads, wiring.flipped(self.o.heads))
        wiring.connect(m, words, wiring.flipped(self.o.words))
        return m

    def _onepass(self, m: Module) -> tuple[Intake, stream.Interface, stream.Interface]:
        """The intake, and the streams of heads and of words."""
        intake = FrameIntake(self._config, deep=self._config.preset == "fast")
        datapath = _datapath_for(self._config, intake.o.payload.shape())
        m.d.comb += [
            datapath.settings.eq(intake.frames.payload),
            datapath.is_busy.eq(intake.is_busy),
            intake.frame_done.eq(datapath.frame_done),
        ]
        wiring.connect(m, intake.steps, datapath.steps)
        words = chain(m, wiring.flipped(self.i), intake=intake, onepass=datapath)
        return intake, datapath.heads, words

    def _scan(self, m: Module) -> tuple[Intake, stream.Interface, stream.Interface]:
        config, layout = self._config, Layout(self._config)
        intake, wavelet = SegmentIntake(layout), WaveletTransform(layout)
        samples = chain(m, wiring.flipped(self.i), intake=intake, colour=ColourTransform(layout))
        if layout.fast:
            samples = chain(m, samples, samples=SkidBuffer(samples.payload.shape()))
        m.submodules.wavelet = wavelet
        wiring.connect(m, samples, wavelet.i)

        m.submodules.buffer = buffer = CoefficientBuffer(layout)
        for source, sink in zip(wavelet.outputs, buffer.inputs, strict=True):
            wiring.connect(m, source, sink)
        wiring.connect(m, intake.segments, buffer.segments)

        scanner, coder, rate = Scanner(layout), TreeCoder(layout), RateControl(config)
        codes = chain(m, buffer.o, scanner=scanner, coder=coder)
        wiring.connect(m, coder.port, buffer.port)
        m.d.comb += [
            intake.bank_freed.eq(coder.bank_freed),
            buffer.bank_freed.eq(coder.bank_freed),
            scanner.stop.eq(rate.stop),
        ]
        if layout.fast:
            codes = chain(m, codes, codes=SkidBuffer(codes.payload.shape()))
        # A frame's codes wait until its framing has begun it, and so for the frame before.
        m.d.comb += [
            rate.starts.eq(intake.frames.valid & intake.frames.ready),
            rate.settings.eq(intake.frames.payload),
        ]
        words = chain(m, codes, rate=rate, packer=BitPacker(8 * config.bus_bytes, layout.fast))
        if config.is_aligned:
            words = chain(m, words, outlet=SkidBuffer(words.payload.shape()))
        return intake, rate.heads, words


def _datapath_for(config: CoreConfig, marked_pixel: data.StructLayout) -> Datapath:
    if config.screen:
        return ScreenDatapath(ScreenSizes(config), marked_pixel)
    if is_spaced(config):
        return SpacedDatapath(SpacedSizes(config), marked_pixel)
    return Datapath(Sizes(config), marked_pixel)


def worst_case_cycles(config: CoreConfig, params: Params) -> int:
    """No frame of this size and budget takes longer, from its first pixel in to its last word out.

    Input is taken to be always there, and output always ready. The stages are counted as if they
    never worked at the same time, and every word as if it were coded in every pass.
    """
    config.check(params)
    if config.is_onepass:
        return onepass_cycles(config, params)
    layout = Layout(replace(config, max_width=params.width))
    sweep = layout.words + _BAND_OVERHEAD * len(layout.bands) * config.channels
    passes = 2 * layout.planes * (layout.words + layout.key_rows)
    # Shared levels, and the last row of a strip of odd height, go through a second time.
    clocks_a_pixel = 1 if layout.fast and config.strip_height == 1 else 3

    def segment_cycles(rows: int) -> int:
        transform = rows * (clocks_a_pixel * params.width + _ROW_OVERHEAD)
        # A word of output costs a clock if it is fill, or if its code had to be split.
        output = segment.size_bound(params, rows) // config.bus_bytes
        return transform + sweep + passes + output + _SEGMENT_OVERHEAD

    strips, rest = divmod(params.height, params.segment_height)
    whole = strips * segment_cycles(params.segment_height)
    return _FRAME_OVERHEAD + whole + (segment_cycles(rest) if rest else 0)
