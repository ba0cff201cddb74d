"""Queues for fast clocks, where a ``Fifo`` is too slow."""

from amaranth import Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import wiring
from amaranth.lib.wiring import Out
from amaranth.utils import ceil_log2

from .buffers import Fifo, SkidBuffer, stream_ports
from .ram import Ram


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


class CreditedQueue(wiring.Component):
    """A ``Fifo`` whose source never gives it more than ``depth`` payloads. Its latency is three.

    It need not count them, so ``o.ready`` reaches only enables and one multiplexer.
    """

    def __init__(self, shape: ShapeLike, depth: int) -> None:
        self._depth = depth
        super().__init__(stream_ports(shape, shape))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.words = words = Ram(self.i.payload.shape(), self._depth)
        write, read, has_data = words.write, words.read, Signal()
        written, taken, next_taken = (Signal(range(2 * self._depth), init=n) for n in (0, 0, 1))
        is_free, reads = self._enables(has_data)
        takes = has_data & is_free
        m.d.comb += [
            self.i.ready.eq(1),
            write.en.eq(self.i.valid),
            write.addr.eq(written),
            write.data.eq(self.i.payload),
            read.en.eq(reads),
            read.addr.eq(taken),
            self.o.payload.eq(read.data),
        ]
        m.d.sync += has_data.eq(Mux(takes, written != next_taken, written != taken))
        with m.If(write.en):
            m.d.sync += written.eq(written + 1)
        with m.If(takes):
            m.d.sync += [taken.eq(next_taken), next_taken.eq(next_taken + 1)]
        with m.If(is_free):
            m.d.sync += self.o.valid.eq(has_data)
        return m

    def _enables(self, has_data: Value) -> tuple[Value, Value]:
        """Whether the output may be replaced, and whether the RAM reads."""
        is_free = self.o.ready | ~self.o.valid
        return is_free, has_data & is_free


class PulledQueue(CreditedQueue):
    """For a sink whose ``ready`` is a register, and does not wait for ``valid``.

    That register is then the payload's enable by itself, and no gate is drawn away from the count.
    """

    def _enables(self, has_data: Value) -> tuple[Value, Value]:
        return self.o.ready, self.o.ready
