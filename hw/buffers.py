"""Small stream buffers. None reads a memory asynchronously or through a transparent port."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out


def stream_ports(i: Any, o: Any, **others: wiring.Member) -> dict[str, wiring.Member]:
    """The ports of a stage that takes payloads of shape ``i`` and gives payloads of shape ``o``."""
    return {"i": In(stream.Signature(i)), "o": Out(stream.Signature(o)), **others}


class SkidBuffer(wiring.Component):
    """One transfer a clock with a latency of one. Every output comes straight from a register."""

    def __init__(self, shape: Any) -> None:
        super().__init__(stream_ports(shape, shape))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        spare = Signal(self.i.payload.shape(), reset_less=True)
        held = Signal(self.i.payload.shape(), reset_less=True)
        has_room = Signal(init=1)
        m.d.comb += [self.i.ready.eq(has_room), self.o.payload.eq(held)]
        with m.If(has_room):
            m.d.sync += spare.eq(self.i.payload)
        with m.If(self.o.ready | ~self.o.valid):
            m.d.sync += [
                held.eq(Mux(has_room, self.i.payload, spare)),
                self.o.valid.eq(self.i.valid | ~has_room),
                has_room.eq(1),
            ]
        with m.Elif(self.i.valid):
            m.d.sync += has_room.eq(0)
        return m


class Fifo(wiring.Component):
    """Holds ``depth`` (a power of two) payloads and one more. One a clock, with a latency of two.

    ``i.ready`` comes from a register.
    """

    def __init__(self, shape: Any, depth: int) -> None:
        self._depth = depth
        super().__init__(stream_ports(shape, shape))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.slots = slots = memory.Memory(
            shape=self.i.payload.shape(), depth=self._depth, init=[]
        )
        write, read = slots.write_port(), slots.read_port()
        level, has_data = Signal(range(self._depth + 1)), Signal()
        m.d.comb += [
            self.i.ready.eq(~level[-1]),
            write.en.eq(self.i.valid & self.i.ready),
            write.data.eq(self.i.payload),
            read.en.eq(has_data & (self.o.ready | ~self.o.valid)),
            self.o.payload.eq(read.data),
        ]
        m.d.sync += [write.addr.eq(write.addr + write.en), read.addr.eq(read.addr + read.en)]
        with m.If(write.en & ~read.en):
            m.d.sync += [level.eq(level + 1), has_data.eq(1)]
        with m.Elif(read.en & ~write.en):
            m.d.sync += [level.eq(level - 1), has_data.eq(level != 1)]
        with m.If(self.o.ready | ~self.o.valid):
            m.d.sync += self.o.valid.eq(has_data)
        return m
