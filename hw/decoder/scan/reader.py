"""The bit reader: bytes in, a sliding window of bits out."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In
from amaranth.utils import ceil_log2

from ...lib.buffers import stream_ports

BYTE = data.StructLayout({"data": 8, "last": 1})


def window_layout(width: int) -> data.StructLayout:
    """``bits`` has the next bit of the stream in bit 0, and the first ``real`` of them exist.

    ``to_byte`` is the number of bits before the next byte boundary.
    """
    return data.StructLayout({"bits": width, "real": range(width + 1), "to_byte": 3})


class BitReader(wiring.Component):
    """Shows the next ``width`` bits of a run of bytes, whose final byte is marked ``last``.

    A transfer on ``o`` moves on by ``take`` bits, at most ``width``. Zeros follow the end of the
    run for ever, until a transfer with ``skip`` drops what is left and starts on the next run.
    There is a transfer every clock, as long as a byte a clock is enough. A run's first window
    comes four clocks after its first byte if ``width`` is 8.
    """

    def __init__(self, width: int) -> None:
        self._width = width
        super().__init__(
            stream_ports(BYTE, window_layout(width), take=In(range(width + 1)), skip=In(1))
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        width, window = self._width, self.o.payload
        # The window is a register, so that a code's length is the only thing in the loop. The
        # bits that will slide into it are picked from a ring of bytes at the same time.
        spanned, passed = (width + 14) // 8, (width + 7) // 8
        ring_bits = ceil_log2(spanned + passed + 1)
        ring = Signal(data.ArrayLayout(8, 1 << ring_bits), reset_less=True)
        bits = Signal(width, reset_less=True)
        written = Signal(ring_bits + 1)
        # Both count bits, and lead the window's first bit by its width.
        position, end = Signal(ring_bits + 5), Signal(ring_bits + 5, init=width)
        started, priming, ended, exhausted, dropping = (Signal() for _ in range(5))

        stored = (written - position[3:])[: len(written)]
        has_room = ~stored[-1]
        writing = has_room & (self.i.valid | ended)
        m.d.comb += self.i.ready.eq(~ended & (has_room | dropping))
        for index in range(len(ring)):
            with m.If(has_room & (written[:ring_bits] == index)):
                m.d.sync += ring[index].eq(Mux(ended, 0, self.i.payload.data[::-1]))
        m.d.sync += written.eq(written + writing)
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += [end[3:].eq(end[3:] + 1), ended.eq(self.i.payload.last)]

        turned = Cat(ring, ring).bit_select(position[3 : 3 + ring_bits] * 8, width + 7)
        ahead = turned.bit_select(position[:3], width)
        moving = self.o.valid & self.o.ready
        # A move by the whole of a power of two shares the mux that fills the first window.
        part = self.take[: ceil_log2(width)]
        is_whole = priming | self.take[len(part) :].any()
        nudged = Cat(bits, ahead) >> part[:2]
        with m.If(priming | moving):
            m.d.sync += [
                bits.eq(Mux(is_whole, ahead, nudged >> Cat(Const(0, 2), part[2:]))),
                position.eq(Mux(priming, width, position + self.take)),
            ]

        # Enough for the next window, however far this clock moves it.
        plenty = Mux(writing, stored >= spanned + passed - 1, stored >= spanned + passed)
        m.d.sync += [priming.eq(plenty & ~started), started.eq(plenty | started)]
        with m.If(self.o.ready | ~self.o.valid):
            m.d.sync += self.o.valid.eq(plenty & started)
        with m.If(moving & self.skip):
            m.d.sync += [dropping.eq(1), self.o.valid.eq(0)]

        left = (end - position)[: len(end)]
        past_end = exhausted | left[-1]
        m.d.sync += exhausted.eq(past_end)
        m.d.comb += [
            window.bits.eq(bits),
            window.real.eq(Mux(past_end, 0, Mux(left >= width, width, left))),
            window.to_byte.eq(width - position[:3]),
        ]

        with m.If(dropping):
            cleared = (written, position, end, started, priming, exhausted, self.o.valid)
            m.d.sync += [register.eq(register.init) for register in cleared]
            with m.If(ended):
                m.d.sync += [dropping.eq(0), ended.eq(0)]
        return m
