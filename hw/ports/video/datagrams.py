"""Keeps a transmitter's datagrams whole, whatever resets strike it.

A UDP stack is told a datagram's length first, and a MAC cannot pause within a frame. So the FIFO
holds each back until its last word, and a word before it carries its length across the clocks.
"""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...lib.buffers import SkidBuffer, stream_ports
from ...lib.signals import assign, named, register
from ...lib.timers import at_last_word


def announced(bits: int) -> data.StructLayout:
    """A word of a datagram, or the length of the next."""
    return data.StructLayout({"data": bits, "is_length": 1})


class Announcer(wiring.Component):
    """Puts each datagram's length before it, with no latency. ``ends`` marks its last word."""

    def __init__(self, word: data.StructLayout) -> None:
        super().__init__(stream_ports(word, announced(word["data"].width), ends=Out(1)))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        word, in_datagram = self.i.payload, Signal()
        m.d.comb += [
            self.o.valid.eq(self.i.valid),
            self.o.payload.eq(Cat(Mux(in_datagram, word.data, word.length), ~in_datagram)),
            self.i.ready.eq(self.o.ready & in_datagram),
            self.ends.eq(in_datagram & word.last),
        ]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += in_datagram.eq(~self.ends)
        return m


class DatagramOutlet(wiring.Component):
    """Gives as many words as each length says, with that ``length`` and with ``last``.

    Words that follow no length are dropped. If ``was_cut`` pulses within a datagram, or the next
    length comes early, zeros complete it.
    """

    def __init__(self, bits: int) -> None:
        word = data.StructLayout({"data": bits, "last": 1, "length": 16})
        super().__init__(stream_ports(announced(bits), word, was_cut=In(1)))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        word, length = self.i.payload, register(16)
        m.submodules.outlet = outlet = SkidBuffer(self.o.payload.shape())
        wiring.connect(m, outlet.o, wiring.flipped(self.o))
        is_idle, pads = Signal(init=1), Signal()
        passes = named(m, ~is_idle & ~pads & ~word.is_length)
        moves = outlet.i.valid & outlet.i.ready
        is_last = at_last_word(m, word.data[:16], len(word.data) // 8, is_idle, moves)
        m.d.comb += [
            self.i.ready.eq(is_idle | passes & outlet.i.ready),
            outlet.i.valid.eq(pads | passes & self.i.valid),
            *assign(outlet.i.payload, data=Mux(pads, 0, word.data), last=is_last, length=length),
        ]
        with m.If(is_idle):
            m.d.sync += [length.eq(word.data), is_idle.eq(~(self.i.valid & word.is_length))]
            m.d.sync += pads.eq(self.was_cut & self.i.valid & word.is_length)
        with m.Elif(moves & is_last):
            m.d.sync += [is_idle.eq(1), pads.eq(0)]
        with m.Elif(self.was_cut | self.i.valid & word.is_length):
            m.d.sync += pads.eq(1)
        return m
