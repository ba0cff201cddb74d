"""The bit reader: bytes in, a sliding window of bits out.

The parser finds a code's length from the window, and the window must have moved by that length at
the next clock. To keep that loop short, the window is a register, and the bits that may slide into
it are picked from a ring of bytes meanwhile, by a position that does not depend on this clock::

    ring      ... | byte | byte | byte | byte | free | ...
                          ^ position          ^ written
    window      [  bits  ][ ahead  ]
    next clock       [  bits  ]                 moved by `take`: one shifter in the loop

A *burst* is the bytes up to one that is marked ``last``. After it the ring is filled with zeros,
so that no reader of a cut code ever waits, and ``end`` tells how many of the bits are real.
"""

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
    """Shows the next ``width`` bits of a burst.

    A transfer on ``o`` moves on by ``take`` bits, at most ``width``. Zeros follow the end of the
    burst for ever, until a transfer with ``skip`` drops what is left and starts on the next one.
    There is a transfer every clock, as long as a byte a clock is enough. A burst's first window
    comes four clocks after its first byte if ``width`` is 8.
    """

    def __init__(self, width: int) -> None:
        self._width = width
        super().__init__(
            stream_ports(BYTE, window_layout(width), take=In(range(width + 1)), skip=In(1))
        )
        # The bytes that a window can span, and that it can pass in one move.
        self._needed = (width + 14) // 8 + (width + 7) // 8
        self._ring_bits = ceil_log2(self._needed + 1)
        self._ring = Signal(data.ArrayLayout(8, 1 << self._ring_bits), reset_less=True)
        self._written = Signal(self._ring_bits + 1)
        # Both count bits, and lead the window's first bit by its width.
        self._position = Signal(self._ring_bits + 5)
        self._end = Signal(self._ring_bits + 5, init=width)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        started, priming, ended, exhausted, dropping = (Signal() for _ in range(5))
        plenty = self._fill_ring(m, ended, dropping)
        self._slide_window(m, priming)
        self._count_real_bits(m, exhausted)

        m.d.sync += [priming.eq(plenty & ~started), started.eq(plenty | started)]
        with m.If(self.o.ready | ~self.o.valid):
            m.d.sync += self.o.valid.eq(plenty & started)
        with m.If(self.o.valid & self.o.ready & self.skip):
            m.d.sync += [dropping.eq(1), self.o.valid.eq(0)]
        with m.If(dropping):
            counters = self._written, self._position, self._end
            cleared = (*counters, started, priming, exhausted, self.o.valid)
            m.d.sync += [register.eq(register.init) for register in cleared]
            with m.If(ended):
                m.d.sync += [dropping.eq(0), ended.eq(0)]
        return m

    def _fill_ring(self, m: Module, ended: Any, dropping: Any) -> Any:
        """Says whether there is enough for the next window, however far this clock moves it."""
        ring, written, end = self._ring, self._written, self._end
        stored = (written - self._position[3:])[: len(written)]
        has_room = ~stored[-1]
        writing = has_room & (self.i.valid | ended)
        m.d.comb += self.i.ready.eq(~ended & (has_room | dropping))
        for index in range(len(ring)):
            with m.If(has_room & (written[: self._ring_bits] == index)):
                m.d.sync += ring[index].eq(Mux(ended, 0, self.i.payload.data[::-1]))
        m.d.sync += written.eq(written + writing)
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += [end[3:].eq(end[3:] + 1), ended.eq(self.i.payload.last)]
        return Mux(writing, stored >= self._needed - 1, stored >= self._needed)

    def _slide_window(self, m: Module, priming: Any) -> None:
        width, ring, position = self._width, self._ring, self._position
        bits = Signal(width, reset_less=True)
        turned = Cat(ring, ring).bit_select(position[3 : 3 + self._ring_bits] * 8, width + 7)
        ahead = turned.bit_select(position[:3], width)
        # A move by the whole of a power of two shares the mux that fills the first window.
        part = self.take[: ceil_log2(width)]
        is_whole = priming | self.take[len(part) :].any()
        nudged = Cat(bits, ahead) >> part[:2]
        with m.If(priming | self.o.valid & self.o.ready):
            m.d.sync += [
                bits.eq(Mux(is_whole, ahead, nudged >> Cat(Const(0, 2), part[2:]))),
                position.eq(Mux(priming, width, position + self.take)),
            ]
        m.d.comb += [self.o.payload.bits.eq(bits), self.o.payload.to_byte.eq(width - position[:3])]

    def _count_real_bits(self, m: Module, exhausted: Any) -> None:
        """``exhausted`` remembers that the end has been passed, since the position wraps."""
        width, left = self._width, (self._end - self._position)[: len(self._end)]
        past_end = exhausted | left[-1]
        m.d.sync += exhausted.eq(past_end)
        m.d.comb += self.o.payload.real.eq(Mux(past_end, 0, Mux(left >= width, width, left)))
