"""A queue whose output is a register, since block RAM is slow to read."""

from amaranth import Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import wiring
from amaranth.lib.wiring import Out
from amaranth.utils import ceil_log2

from .buffers import Fifo, SkidBuffer, stream_ports


class Queue(wiring.Component):
    """Holds at least ``depth`` payloads and three more. One a clock, with a latency of three.

    With ``shortcut``, a payload that has nothing before it takes one clock. That input must not
    be offered more than ``depth`` payloads ahead of the output.
    """

    def __init__(self, shape: ShapeLike, depth: int, shortcut: bool = False) -> None:
        self._depth, self._shortcut = 1 << ceil_log2(max(2, depth)), shortcut
        super().__init__(stream_ports(shape, shape, is_empty=Out(1)))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.fifo = fifo = Fifo(self.i.payload.shape(), self._depth)
        m.submodules.front = front = SkidBuffer(self.i.payload.shape())
        just_written = Signal()
        fifo_is_empty = ~fifo.o.valid & ~just_written
        passes = fifo_is_empty & front.i.ready & self._shortcut
        m.d.sync += just_written.eq(fifo.i.valid & fifo.i.ready)
        passing = Value.cast(self.i.payload if self._shortcut else fifo.o.payload)
        m.d.comb += [
            self.i.ready.eq(fifo.i.ready),
            fifo.i.valid.eq(self.i.valid & ~passes),
            fifo.i.payload.eq(self.i.payload),
            front.i.valid.eq(fifo.o.valid | self.i.valid & passes),
            front.i.payload.eq(Mux(fifo.o.valid, fifo.o.payload, passing)),
            fifo.o.ready.eq(front.i.ready),
            self.is_empty.eq(fifo_is_empty & ~front.o.valid),
        ]
        wiring.connect(m, front.o, wiring.flipped(self.o))
        return m
