"""From wide words to narrow ones. The other way is a ``FieldPacker``."""

from amaranth import Module, Signal
from amaranth.lib import stream, wiring

from .buffers import SkidBuffer, chain, stream_ports
from .segments import burst_word
from .signals import assign


class Narrower(wiring.Component):
    """Gives each word of ``wide`` bytes in parts of ``narrow``, one a clock, from a register."""

    def __init__(self, wide: int, narrow: int) -> None:
        super().__init__(stream_ports(burst_word(wide), burst_word(narrow)))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        word, bits = self.i.payload, len(self.o.payload.data)
        m.submodules.parts = parts = SkidBuffer(self.o.payload.shape())
        wiring.connect(m, parts.o, wiring.flipped(self.o))
        lane = Signal(range(len(word.data) // bits))
        ends_word = lane == len(word.data) // bits - 1
        m.d.comb += [
            parts.i.valid.eq(self.i.valid),
            *assign(
                parts.i.payload, data=word.data.word_select(lane, bits), last=word.last & ends_word
            ),
            self.i.ready.eq(parts.i.ready & ends_word),
        ]
        with m.If(self.i.valid & parts.i.ready):
            m.d.sync += lane.eq(lane + 1)
        return m


def narrowed(m: Module, source: stream.Interface, size: int) -> stream.Interface:
    """``source`` in words of ``size`` bytes."""
    wide = len(source.payload.data) // 8
    return source if wide == size else chain(m, source, narrower=Narrower(wide, size))
