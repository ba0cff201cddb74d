"""A core from its configuration: a coder, and a framing around its stream of segments."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import data, wiring
from amaranth.utils import exact_log2

from .config import CoreConfig
from .decoder.core import SegmentDecoder
from .encoder.core import SegmentEncoder
from .ports.framings import framer_for, unframer_for


def build_core(config: CoreConfig) -> wiring.Component:
    """The core's ports are ``config.signature``."""
    return Encoder(config) if config.core == "encoder" else Decoder(config)


def ends_frame(word: data.View) -> Value:
    """Whether an encoder's word is a frame's last."""
    return word.last & (word.ends_frame if "ends_frame" in word.shape().members else 1)


class _Core(wiring.Component):
    def __init__(self, config: CoreConfig, framing: wiring.Component | None = None) -> None:
        """``framing`` stands in for the block that the configuration names."""
        self._config, self._framing = config, framing
        super().__init__(config.signature)

    def _raise_flags(self, m: Module, *parts: wiring.Component) -> None:
        for flag in self._config.flags:
            pulses = Cat(getattr(part, flag) for part in parts if flag in part.signature.members)
            m.d.comb += getattr(self, flag).eq(pulses.any())


class Encoder(_Core):
    """Takes ``width * height`` pixels a frame, in raster order, and reads ``settings`` with the
    first. Frames may follow back to back, and the last drains with no further input.

    While the settings are bad, it drops each transfer and pulses ``bad_setting``.
    """

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.coder = coder = SegmentEncoder(self._config)
        m.submodules.framer = framer = self._framing or framer_for(self._config)
        wiring.connect(m, wiring.flipped(self.i), coder.i)
        wiring.connect(m, coder.o, framer.i)
        wiring.connect(m, framer.o, wiring.flipped(self.o))
        m.d.comb += coder.settings.eq(self.settings)
        if self._config.framing == "rtp":
            m.d.comb += framer.rtp.eq(self.rtp)
        if self._config.varies:
            self._count_bytes(m)
        self._raise_flags(m, coder, framer)
        return m

    def _count_bytes(self, m: Module) -> None:
        config, moved = self._config, Signal()
        words = Signal(len(self.frame_bytes) - exact_log2(config.bus_bytes), init=1)
        moves, has_ended = self.o.valid & self.o.ready, Signal()
        m.d.sync += [moved.eq(moves), has_ended.eq(moves & ends_frame(self.o.payload))]
        m.d.sync += self.frame_done.eq(has_ended)
        with m.If(has_ended):
            m.d.sync += [self.frame_bytes.eq(words * config.bus_bytes), words.eq(1)]
        with m.Elif(moved):
            m.d.sync += words.eq(words + 1)


class Decoder(_Core):
    """Gives pixels in raster order. ``settings`` describes the frame whose pixels are on ``o``.

    A frame that its framing accepts always comes whole, equal to the model's whatever its
    segments hold. Each fault raises a flag for one clock, and the next frame needs no reset.
    """

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.unframer = unframer = self._framing or unframer_for(self._config)
        m.submodules.coder = coder = SegmentDecoder(self._config)
        wiring.connect(m, wiring.flipped(self.i), unframer.i)
        wiring.connect(m, unframer.o, coder.i)
        wiring.connect(m, coder.o, wiring.flipped(self.o))
        m.d.comb += self.settings.eq(coder.settings)
        if self._config.framing == "none":
            m.d.comb += unframer.given.eq(self.given)
        if self._config.is_aligned:
            m.d.comb += coder.verdict.ready.eq(1)
        else:
            wiring.connect(m, coder.verdict, unframer.verdict)
        self._raise_flags(m, unframer)
        return m
