"""The encoder core: pixels in, the bytes of the file out."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring

from ..buffers import Fifo, SkidBuffer, chain
from ..config import CoreConfig
from .budget import RateControl
from .coder import TreeCoder
from .colour import ColourTransform
from .framing import Framer
from .intake import Intake
from .layout import Layout
from .packer import BitPacker
from .scanner import Scanner
from .store import Store
from .sweep import Sweep
from .wavelet import WaveletTransform


class Encoder(wiring.Component):
    """Takes ``width * height`` pixels a frame, in raster order, and reads ``settings`` with the
    first. Frames may follow back to back, and the last drains with no further input.

    While the settings are bad, it drops each first pixel and pulses ``bad_setting``.
    """

    def __init__(self, config: CoreConfig) -> None:
        self._config = config
        super().__init__(config.signature)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, layout = self._config, Layout(self._config)
        intake, wavelet = Intake(layout), WaveletTransform(layout)
        m.d.comb += [intake.settings.eq(self.settings), self.bad_setting.eq(intake.bad_setting)]
        samples = chain(m, wiring.flipped(self.i), intake=intake, colour=ColourTransform(layout))
        if layout.fast:
            samples = chain(m, samples, samples=SkidBuffer(samples.payload.shape()))
        m.submodules.wavelet = wavelet
        wiring.connect(m, samples, wavelet.i)

        m.submodules.store = store = Store(layout)
        for source, sink in zip(wavelet.outputs, store.inputs, strict=True):
            wiring.connect(m, source, sink)
        m.submodules.sweep = sweep = Sweep(layout)
        segments = chain(m, intake.segments, segments=Fifo(layout.segment, layout.banks))
        written = Signal(range(layout.banks + 1))
        m.d.sync += written.eq(written + store.finished - sweep.i.ready)
        m.d.comb += [
            sweep.i.valid.eq(segments.valid & written.any()),
            sweep.i.payload.eq(segments.payload),
            segments.ready.eq(sweep.i.ready),
        ]
        wiring.connect(m, sweep.port, store.sweep)
        wiring.connect(m, sweep.maxima, store.maxima)

        scanner, coder, rate = Scanner(layout), TreeCoder(layout), RateControl(config)
        codes = chain(m, sweep.o, scanner=scanner, coder=coder)
        wiring.connect(m, coder.port, store.coder)
        m.d.comb += [
            intake.bank_freed.eq(coder.bank_freed),
            sweep.bank_freed.eq(coder.bank_freed),
            scanner.stop.eq(rate.stop),
        ]
        if layout.fast:
            codes = chain(m, codes, codes=SkidBuffer(codes.payload.shape()))
        packer, framer = BitPacker(8 * config.bus_bytes, layout.fast), Framer(config)
        words = chain(m, codes, rate=rate, packer=packer, framer=framer)
        wiring.connect(m, intake.frames, framer.frames)
        wiring.connect(m, framer.started, rate.frames)
        wiring.connect(m, words, wiring.flipped(self.o))
        return m
