"""Small stream buffers. None reads a memory asynchronously or through a transparent port."""

from amaranth import Module, Mux, Signal
from amaranth.hdl import ShapeLike
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from .logic import counted
from .ram import Ram


def stream_ports(i: ShapeLike, o: ShapeLike, **others: wiring.Member) -> dict[str, wiring.Member]:
    """The ports of a stage that takes payloads of shape ``i`` and gives payloads of shape ``o``."""
    return {"i": In(stream.Signature(i)), "o": Out(stream.Signature(o)), **others}


class SkidBuffer(wiring.Component):
    """One transfer a clock with a latency of one. Every output comes straight from a register."""

    def __init__(self, shape: ShapeLike) -> None:
        super().__init__(stream_ports(shape, shape))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        spare = Signal(self.i.payload.shape(), reset_less=True)
        held = Signal(self.i.payload.shape(), reset_less=True)
        has_room = Signal(init=1)
        m.d.comb += [self.i.ready.eq(has_room), self.o.payload.eq(held)]
        with m.If(has_room):
            m.d.sync += spare.eq(self.i.payload)
        is_free = self.o.ready | ~self.o.valid
        with m.If(is_free):
            m.d.sync += held.eq(Mux(has_room, self.i.payload, spare))
        # In gates, these need no enable or reset of their own, and so can be placed together.
        m.d.sync += [
            self.o.valid.eq(~is_free | self.i.valid | ~has_room),
            has_room.eq(is_free | has_room & ~self.i.valid),
        ]
        return m


class PingPongBuffer(wiring.Component):
    """A ``SkidBuffer`` for an ``o.ready`` that comes late in the clock.

    Two registers take turns, so it reaches three flip-flops and not the payload's enables. The
    price is a multiplexer after the registers.
    """

    def __init__(self, shape: ShapeLike) -> None:
        super().__init__(stream_ports(shape, shape))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        first, second = (Signal(self.i.payload.shape(), reset_less=True) for _ in range(2))
        has_room, writes_second, reads_second = Signal(init=1), Signal(), Signal()
        stays = self.o.valid & ~self.o.ready
        with m.If(has_room & writes_second):
            m.d.sync += second.eq(self.i.payload)
        with m.If(has_room & ~writes_second):
            m.d.sync += first.eq(self.i.payload)
        m.d.sync += [
            writes_second.eq(writes_second ^ (self.i.valid & has_room)),
            reads_second.eq(reads_second ^ (self.o.valid & self.o.ready)),
            self.o.valid.eq(stays | self.i.valid | ~has_room),
            has_room.eq(~stays | has_room & ~self.i.valid),
        ]
        m.d.comb += [self.i.ready.eq(has_room), self.o.payload.eq(Mux(reads_second, second, first))]
        return m


class Fifo(wiring.Component):
    """Holds ``depth`` (a power of two) payloads and one more. One a clock, with a latency of two.

    ``i.ready`` comes from a register.
    """

    def __init__(self, shape: ShapeLike, depth: int) -> None:
        self._depth = depth
        super().__init__(stream_ports(shape, shape))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.slots = slots = Ram(self.i.payload.shape(), self._depth)
        write, read = slots.write, slots.read
        occupancy, has_data = Signal(range(self._depth + 1)), Signal()
        m.d.comb += [
            self.i.ready.eq(~occupancy[-1]),
            write.en.eq(self.i.valid & self.i.ready),
            write.data.eq(self.i.payload),
            read.en.eq(has_data & (self.o.ready | ~self.o.valid)),
            self.o.payload.eq(read.data),
        ]
        m.d.sync += [write.addr.eq(write.addr + write.en), read.addr.eq(read.addr + read.en)]
        with m.If(write.en & ~read.en):
            m.d.sync += [occupancy.eq(counted(occupancy)), has_data.eq(1)]
        with m.Elif(read.en & ~write.en):
            m.d.sync += [occupancy.eq(counted(occupancy, down=1)), has_data.eq(occupancy != 1)]
        with m.If(self.o.ready | ~self.o.valid):
            m.d.sync += self.o.valid.eq(has_data)
        return m


class HalfRateBuffer(wiring.Component):
    """A transfer every other clock at most, for no logic on the payload."""

    def __init__(self, shape: ShapeLike) -> None:
        super().__init__(stream_ports(shape, shape))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        held = Signal(self.i.payload.shape(), reset_less=True)
        m.d.comb += [self.i.ready.eq(~self.o.valid), self.o.payload.eq(held)]
        m.d.sync += self.o.valid.eq(Mux(self.o.valid, ~self.o.ready, self.i.valid))
        with m.If(~self.o.valid):
            m.d.sync += held.eq(self.i.payload)
        return m


class RegisterQueue(wiring.Component):
    """For payloads that come seldom: a few registers in a row, which need no LUT a bit."""

    def __init__(self, shape: ShapeLike, places: int) -> None:
        self._places = {f"place_{n}": HalfRateBuffer(shape) for n in range(places)}
        super().__init__(stream_ports(shape, shape))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        wiring.connect(m, chain(m, wiring.flipped(self.i), **self._places), wiring.flipped(self.o))
        return m


def chain(m: Module, source: stream.Interface, **stages: wiring.Component) -> stream.Interface:
    """Adds the stages to ``m``, each fed by the one before; gives the last one's output."""
    for name, stage in stages.items():
        m.submodules[name] = stage
        wiring.connect(m, source, stage.i)
        source = stage.o
    return source
