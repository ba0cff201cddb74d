"""A core from its configuration: a coder, and a framing around its stream of segments."""

from amaranth import Cat, Module
from amaranth.lib import wiring

from .config import CoreConfig
from .decoder.core import SegmentDecoder
from .encoder.core import SegmentEncoder
from .ports.framings import framer_for, unframer_for


def build_core(config: CoreConfig) -> wiring.Component:
    """The core's ports are ``config.signature``."""
    return Encoder(config) if config.core == "encoder" else Decoder(config)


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
        self._raise_flags(m, coder, framer)
        return m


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
        if self._config.is_aligned:
            m.d.comb += coder.verdict.ready.eq(1)
        else:
            wiring.connect(m, coder.verdict, unframer.verdict)
        self._raise_flags(m, unframer)
        return m
