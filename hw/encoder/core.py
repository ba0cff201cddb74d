"""The encoder core: pixels in, the bytes of the file out."""

from dataclasses import replace
from typing import Any

from amaranth import Module
from amaranth.lib import wiring

from ...golden.params import Params
from ...golden.stream import segment
from ..config import CoreConfig
from ..lib.buffers import SkidBuffer, chain
from ..onepass.bound import onepass_cycles
from ..onepass.sizes import Sizes
from ..spaced.encoder import SpacedDatapath
from ..spaced.sizes import SpacedSizes, is_spaced
from .framing import Framer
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
_FRAME_OVERHEAD, _SEGMENT_OVERHEAD, _ROW_OVERHEAD, _BAND_OVERHEAD = 100, 200, 24, 14


class Encoder(wiring.Component):
    """Takes ``width * height`` pixels a frame, in raster order, and reads ``settings`` with the
    first. Frames may follow back to back, and the last drains with no further input.

    While the settings are bad, it drops each transfer and pulses ``bad_setting``.
    """

    def __init__(self, config: CoreConfig) -> None:
        self._config = config
        super().__init__(config.signature)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.framer = framer = Framer(self._config)
        intake, words = (self._onepass if self._config.is_onepass else self._scan)(m, framer)
        m.d.comb += [intake.settings.eq(self.settings), self.bad_setting.eq(intake.bad_setting)]
        wiring.connect(m, intake.frames, framer.frames)
        wiring.connect(m, words, framer.i)
        wiring.connect(m, framer.o, wiring.flipped(self.o))
        return m

    def _onepass(self, m: Module, framer: Framer) -> tuple[Intake, Any]:
        """The intake, and the stream of the payload's words."""
        intake = FrameIntake(self._config, deep=self._config.preset == "fast")
        kind, sizes = (
            (SpacedDatapath, SpacedSizes) if is_spaced(self._config) else (Datapath, Sizes)
        )
        datapath = kind(sizes(self._config), intake.o.payload.shape())
        m.d.comb += [
            datapath.settings.eq(intake.frames.payload),
            datapath.is_busy.eq(intake.is_busy),
            framer.started.ready.eq(1),
        ]
        m.d.sync += intake.frame_done.eq(framer.i.valid & framer.i.ready & framer.i.payload.last)
        return intake, chain(m, wiring.flipped(self.i), intake=intake, onepass=datapath)

    def _scan(self, m: Module, framer: Framer) -> tuple[Intake, Any]:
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
        wiring.connect(m, framer.started, rate.frames)
        packer = BitPacker(8 * config.bus_bytes, layout.fast)
        return intake, chain(m, codes, rate=rate, packer=packer)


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
