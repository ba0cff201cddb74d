"""A core for files, inside the blocks that make it one for packets."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring

from ...config import CoreConfig
from ...lib.buffers import chain
from .depacketizer import Depacketizer
from .packetizer import Packetizer


class _Around(wiring.Component):
    def __init__(self, config: CoreConfig, core: Any) -> None:
        self._config, self._core = config, core
        super().__init__(config.signature)


class PacketEncoder(_Around):
    """The encoder, with each segment in a packet. A lossless frame is a bad setting."""

    def elaborate(self, platform: Any) -> Module:
        m, core, packetizer = Module(), self._core, Packetizer(self._config)
        words = chain(m, wiring.flipped(self.i), core=core, packetizer=packetizer)
        wiring.connect(m, words, wiring.flipped(self.o))
        m.d.comb += [
            core.settings.eq(self.settings),
            self.bad_setting.eq(core.bad_setting | packetizer.bad_setting),
        ]
        return m


class PacketDecoder(_Around):
    """The decoder, for packets with any faults. It gives a whole frame if any of them is sound."""

    def elaborate(self, platform: Any) -> Module:
        m, config, core = Module(), self._config, self._core
        packets = Depacketizer(config, config.link_timeout)
        pixels = chain(m, wiring.flipped(self.i), depacketizer=packets, core=core)
        wiring.connect(m, pixels, wiring.flipped(self.o))
        m.d.comb += [getattr(self, flag).eq(getattr(packets, flag)) for flag in config.flags]
        m.d.comb += [
            self.settings.eq(core.settings),
            self.unsupported.eq(packets.unsupported | core.unsupported),
        ]
        return m
