"""Flow control for pipelines that never stall, which is what keeps `ready` off their paths."""

from amaranth import Module, Signal
from amaranth.hdl import ShapeLike
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ..lib.buffers import Fifo, stream_ports
from ..lib.logic import counted, exceeds
from ..lib.ram import Ram
from ..lib.signals import delayed, register
from ..lib.stage import flow


class Cushion(wiring.Component):
    """Ends a pipeline that cannot stall, and tells its start whether to go on.

    A payload may arrive up to ``latency`` clocks after one in which ``has_room`` was high. It holds
    enough that its output has no gap while the pipeline fills again. One a clock, in two clocks.
    """

    def __init__(self, shape: ShapeLike, latency: int) -> None:
        self._depth = 1 << ceil_log2(2 * latency + 8)
        self._enough = self._depth - latency - 2
        ports = {"i": In(flow(shape)), "o": Out(stream.Signature(shape)), "has_room": Out(1)}
        super().__init__(ports)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.fifo = fifo = Fifo(self.i.payload.shape(), self._depth)
        m.d.comb += [fifo.i.valid.eq(self.i.valid), fifo.i.payload.eq(self.i.payload)]
        wiring.connect(m, fifo.o, wiring.flipped(self.o))
        level, left = Signal(range(self._depth + 2)), Signal()
        m.d.sync += left.eq(self.o.valid & self.o.ready)
        m.d.sync += self.has_room.eq(exceeds(self._enough, level))
        with m.If(self.i.valid != left):
            m.d.sync += level.eq(counted(level, down=left))
        return m


class BlockFifo(wiring.Component):
    """Holds at least ``payloads`` in block RAM. One a clock, with a latency of seven.

    With ``whole_bursts``, nothing leaves until a payload has come that ``ends`` its burst, and
    ``discards`` forgets the burst that has begun.
    """

    # `i.ready` lags the level by up to this many payloads.
    _MARGIN = 4

    def __init__(self, shape: ShapeLike, payloads: int, whole_bursts: bool = False) -> None:
        self._whole_bursts = whole_bursts
        self.depth = 1 << ceil_log2(payloads + self._MARGIN)
        others = {"level": Out(range(self.depth)), "ends": In(1), "discards": In(1)}
        super().__init__(stream_ports(shape, shape, **others))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        shape = self.i.payload.shape()
        m.submodules.slots = slots = Ram(shape, self.depth, latency=2)
        m.submodules.cushion = cushion = Cushion(shape, latency=2)
        wiring.connect(m, cushion.o, wiring.flipped(self.o))
        write, read = slots.write, slots.read
        given, level = register(shape), self.level
        has_data, reads = Signal(), Signal()
        m.d.sync += [
            given.eq(self.i.payload),
            write.en.eq(self.i.valid & self.i.ready),
            write.addr.eq(write.addr + write.en),
            level.eq(write.addr - read.addr),
            self.i.ready.eq(level < self.depth - self._MARGIN),
        ]
        readable = write.addr
        if self._whole_bursts:
            readable, has_ended = Signal.like(write.addr), register(1)
            m.d.sync += has_ended.eq(self.ends)
            with m.If(self.discards):
                m.d.sync += [write.en.eq(0), write.addr.eq(readable)]
            with m.Elif(write.en & has_ended):
                m.d.sync += readable.eq(write.addr + 1)
        m.d.comb += [
            write.data.eq(given),
            has_data.eq(readable != read.addr),
            reads.eq(has_data & cushion.has_room),
            cushion.i.valid.eq(delayed(m, reads, 2, reset=True)[-1]),
            cushion.i.payload.eq(read.data),
        ]
        with m.If(reads):
            m.d.sync += read.addr.eq(read.addr + 1)
        return m
