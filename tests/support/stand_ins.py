"""Cores whose behaviour is known without the model, good and bad, for testing the benches."""

import numpy as np
from amaranth import Array, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring

from linespiht.hw.lib.buffers import stream_ports
from linespiht.hw.lib.ram import Ram


class Echo(wiring.Component):
    """Has an encoder's ports and rules, and gives each pixel back as one word."""

    def __init__(self, config):
        super().__init__(config.signature)

    def elaborate(self, platform):
        m = Module()
        running = Signal()
        held, x, y = Signal(self.settings.shape()), Signal(16, init=1), Signal(16, init=1)
        settings = self.settings.shape()(Mux(running, held, self.settings))
        no_budget = (settings.budget == 0) & ~settings.lossless
        bad = (settings.width == 0) | (settings.height == 0) | no_budget
        last = (x == settings.width) & (y == settings.height)
        m.d.comb += self.i.ready.eq(~self.o.valid)
        m.d.sync += self.bad_setting.eq(0)
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.If(self.i.valid & self.i.ready):
            with m.If(bad):
                m.d.sync += self.bad_setting.eq(1)
            with m.Else():
                m.d.sync += [
                    self.o.valid.eq(1),
                    self.o.payload.data.eq(self.i.payload),
                    self.o.payload.last.eq(last),
                    running.eq(~last),
                    held.eq(settings),
                    x.eq(Mux(x == settings.width, 1, x + 1)),
                    y.eq(Mux(last, 1, y + (x == settings.width))),
                ]
        return m


class EchoThroughRam(Echo):
    """The same, with a RAM that has a latency of two and that synthesis cannot remove."""

    def elaborate(self, platform):
        m = super().elaborate(platform)
        m.submodules.ram = ram = Ram(8, 256, latency=2)
        m.d.comb += [ram.write.en.eq(self.i.valid), ram.write.data.eq(self.settings.height)]
        m.d.comb += [ram.write.addr.eq(self.i.payload), ram.read.addr.eq(self.settings.width)]
        m.d.sync += self.bad_setting.eq(ram.read.data.xor())
        return m


class Replay(wiring.Component):
    """Has a core's ports. Takes all input, and from the first transfer on gives ``payloads``."""

    def __init__(self, config, payloads):
        self._payloads = payloads
        super().__init__(config.signature)

    @classmethod
    def of_file(cls, config, data):
        words = np.frombuffer(data, f"<u{config.bus_bytes}").tolist()
        return cls(config, [{"data": w, "last": n == len(words)} for n, w in enumerate(words, 1)])

    @classmethod
    def of_image(cls, config, image):
        height, width = image.shape[:2]
        payloads = [
            {
                "pixel": np.atleast_1d(image[y, x]).tolist(),
                "starts_frame": x == y == 0,
                "ends_line": x == width - 1,
                "ends_frame": (y, x) == (height - 1, width - 1),
            }
            for y, x in np.ndindex(height, width)
        ]
        return cls(config, payloads)

    def elaborate(self, platform):
        m = Module()
        layout, count = self.o.payload.shape(), len(self._payloads)
        table = Array(Const.cast(layout.const(payload)) for payload in self._payloads)
        started, sent = Signal(), Signal(range(count + 1))
        m.d.sync += started.eq(started | self.i.valid)
        m.d.comb += [
            self.i.ready.eq(1),
            self.o.valid.eq(started & (sent != count)),
            self.o.payload.eq(table[sent]),
        ]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += sent.eq(sent + 1)
        return m


class Faulty(wiring.Component):
    """Has an encoder's ports. The value of the pixels picks one of ``FAULTS``."""

    FAULTS = ("mute", "deaf", "babbles", "drifts", "withdraws")

    def __init__(self, config):
        super().__init__(config.signature)

    def elaborate(self, platform):
        m = Module()
        ticks, fault = Signal(8), Signal(8)
        _, deaf, babbles, drifts, withdraws = range(len(self.FAULTS))
        m.d.sync += ticks.eq(ticks + 1)
        with m.If(self.i.valid):
            m.d.sync += fault.eq(self.i.payload)
        m.d.comb += [
            self.i.ready.eq(self.i.payload[0] != deaf),
            self.o.valid.eq(fault.matches(babbles, drifts) | ((fault == withdraws) & ticks[0])),
            self.o.payload.data.eq(Mux(fault == drifts, ticks, 0)),
        ]
        return m


class Wire(wiring.Component):
    """Joins ``i`` to ``o``, adding ``offset`` to the bits, so both sides' stalls show."""

    def __init__(self, shape):
        super().__init__(stream_ports(shape, shape, offset=wiring.In(8)))

    def elaborate(self, platform):
        m = Module()
        m.d.comb += [
            self.o.valid.eq(self.i.valid),
            self.i.ready.eq(self.o.ready),
            self.o.payload.eq(Value.cast(self.i.payload) + self.offset),
        ]
        return m
