"""The registers around a core that the test plays, on two unrelated clocks."""

import random

import pytest
from amaranth import ClockDomain, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator
from support.pictures import photograph

import linespiht
from linespiht import CoreConfig
from linespiht.hw.ports.control.core import Controlled
from linespiht.hw.ports.control.map import FAULTS, IDENTITY, register_map
from linespiht.hw.ports.control.probe import Probe
from linespiht.hw.ports.top import top_component, top_ports

ENCODER, RECEIVER = CoreConfig(), CoreConfig("decoder", ports="video")
PERIODS = pytest.mark.parametrize("pixel_ns", [1.7, 10, 31])


class Puppet(wiring.Component):
    def __init__(self, ports):
        self.probe = Probe()
        super().__init__({p.name: (In if p.is_input else Out)(p.width) for p in ports})

    def elaborate(self, platform):
        return Module()


class Rig:
    """The bus's clock has 10 ns. The pixel clock stands still while ``is_stopped``."""

    def __init__(self, config, pixel_ns=7, is_real=False):
        self.ports, self.is_stopped, self._pixel_ns = top_ports(config), False, pixel_ns
        self.core = top_component(config) if is_real else Puppet(self.ports)
        self.top = Controlled(self.core, self.ports, config, "wishbone")
        self.at = {register.name: register.address for register in register_map(config, self.ports)}

    def run(self, script, *others):
        m, self.reset_pin = Module(), getattr(self.top, self.ports[1].name)
        m.submodules.top = self.top
        m.domains.cpu, m.domains.video = cpu, pixel = ClockDomain("cpu"), ClockDomain("video")
        m.d.comb += [
            self.top.wb_clk.eq(cpu.clk),
            getattr(self.top, self.ports[0].name).eq(pixel.clk),
        ]
        if hasattr(self.top, "link_clk"):
            m.d.comb += [self.top.link_clk.eq(cpu.clk), self.top.link_resetn.eq(1)]

        async def pixel_clock(ctx):
            while True:
                await ctx.delay(self._pixel_ns / 2e9)
                ctx.set(pixel.clk, not (ctx.get(pixel.clk) or self.is_stopped))

        async def main(ctx):
            self.ctx = ctx
            ctx.set(self.reset_pin, 1)
            await self.reset_bus()
            await script()

        simulator = Simulator(m)
        simulator.add_clock(1e-8, domain="cpu")
        for background in (pixel_clock, *others):
            simulator.add_testbench(background, background=True)
        simulator.add_testbench(main)
        simulator.run()

    async def reset_bus(self):
        self.ctx.set(self.top.wb_rst, 1)
        await self.ctx.tick("cpu")
        self.ctx.set(self.top.wb_rst, 0)
        await self.ctx.tick("cpu")

    async def cycle(self, register, value=None, lanes=15):
        top, address = self.top, self.at.get(register, register)
        pins = {"cyc": 1, "stb": 1, "adr": address // 4, "we": value is not None, "sel": lanes}
        for pin, level in (pins | {"dat_w": value or 0}).items():
            self.ctx.set(getattr(top, f"wb_{pin}"), level)
        samples = [await self.ctx.tick("cpu").sample(top.wb_ack, top.wb_dat_r) for _ in range(3)]
        self.ctx.set(top.wb_stb, 0)
        assert [ack for *_, ack, _ in samples] == [0, 0, 1]
        return samples[-1][-1]

    async def settle(self):
        await self.ctx.tick("cpu").repeat(int(14 + 1.6 * self._pixel_ns))

    async def start(self):
        await self.cycle("enable", 1)
        while not await self.cycle("status") & 1:
            pass

    async def pulse(self, *signals, clocks=1):
        await self.ctx.tick("video")
        for signal in signals:
            self.ctx.set(signal, 1)
        await self.ctx.tick("video").repeat(clocks)
        for signal in signals:
            self.ctx.set(signal, 0)


def test_the_bus_is_answered_with_the_pixel_clock_stopped():
    rig = Rig(ENCODER)
    rig.is_stopped = True

    async def script():
        assert [await rig.cycle(name) for name in ("id", "max_width")] == [IDENTITY, 1920]
        await rig.cycle("width", 0xFFFF_1234)
        await rig.cycle("width", 0xAB00, lanes=2)
        for address in (0x014, 0x110, 0x500, 0xFFC):
            await rig.cycle(address, 0xFFFF_FFFF)
            assert await rig.cycle(address) == 0
        await rig.cycle("apply", 1)
        assert [await rig.cycle(name) for name in ("status", "width")] == [2, 0xAB34]
        await rig.cycle("enable", 1)
        rig.is_stopped = False
        while not rig.ctx.get(rig.core.aresetn):
            await rig.ctx.tick("video")
        assert rig.ctx.get(rig.core.cfg_width) == 0xAB34
        await rig.settle()
        assert await rig.cycle("status") == 1

    rig.run(script)


@PERIODS
def test_settings_change_together_whatever_the_core_is_reset(pixel_ns):
    rig, seen, rng = Rig(ENCODER, pixel_ns), [0], random.Random(1)
    settings = rig.core.cfg_width, rig.core.cfg_height, rig.core.cfg_budget

    async def watch(ctx):
        async for _, _, *values in ctx.tick("video").sample(*settings):
            assert len(set(values)) == 1 and values[0] >= seen[-1]
            seen.append(values[0])
            ctx.set(rig.reset_pin, rng.random() > 0.1)

    async def script():
        for value in range(1, 13):
            rig.is_stopped = value in (4, 5, 6)
            for name in ("width", "height", "budget"):
                await rig.cycle(name, value)
                rig.is_stopped &= value != 6
                await rig.ctx.tick("cpu").repeat(1 + 25 * (value == 6))
            await rig.cycle("apply", 1)
        while await rig.cycle("status") & 2:
            pass
        await rig.ctx.tick("video")
        assert seen[-1] == 12 and len(set(seen)) > 4

    rig.run(script, watch)


@PERIODS
def test_every_fault_and_frame_is_counted_once(pixel_ns):
    rig = Rig(ENCODER, pixel_ns)
    core, faults = rig.core, FAULTS[:5]

    async def script():
        await rig.pulse(core.status_late_eol, core.probe.frame_ends)  # In reset, which is nothing.
        await rig.start()
        for number, fault in enumerate(faults):
            await rig.pulse(getattr(core, f"status_{fault}"), clocks=1 + 13 * number)
        await rig.pulse(core.probe.word_moves, core.probe.frame_ends, clocks=2)
        await rig.pulse(core.probe.word_moves, clocks=20)
        await rig.pulse(core.probe.word_moves, core.probe.frame_ends)
        await rig.settle()
        rig.ctx.set(rig.reset_pin, 0)
        await rig.settle()
        assert [await rig.cycle(f"count_{fault}") for fault in faults] == [1, 14, 27, 40, 53]
        readings = [await rig.cycle(name) for name in ("frames", "frame_bytes", "events", "status")]
        assert readings == [3, 4 * 21, 0b111111, 0]

    rig.run(script)


def test_the_interrupt_follows_the_mask_and_a_bus_reset_clears_all():
    rig = Rig(ENCODER)

    async def irq_after(register, value):
        await rig.cycle(register, value)
        return rig.ctx.get(rig.top.irq)

    async def script():
        await rig.cycle("width", 5)
        await rig.cycle("apply", 1)
        await rig.start()
        await rig.pulse(rig.core.status_early_eol, rig.core.probe.frame_ends)
        await rig.settle()
        assert [await irq_after("irq_mask", mask) for mask in (0, 0xFFFA, 1, 4)] == [0, 0, 1, 1]
        assert [await irq_after("events", bits) for bits in (0, 1, 4)] == [1, 1, 0]
        await rig.pulse(rig.core.status_early_eol)
        rig.is_stopped = True
        await rig.reset_bus()
        await rig.settle()
        rig.is_stopped = False
        await rig.settle()
        assert not any([await rig.cycle(name) for name, at in rig.at.items() if at >= 0x20])
        assert not rig.ctx.get(rig.core.aresetn) and not rig.ctx.get(rig.core.cfg_width)

    rig.run(script)


@pytest.mark.parametrize("lanes", [1, 2])
def test_an_encoder_measures_its_video(lanes):
    rig = Rig(CoreConfig(pixels_per_clock=lanes))
    top = rig.top

    async def script():
        await rig.start()
        rig.ctx.set(rig.core.s_axis_tready, 1)
        await rig.ctx.tick("video")
        for place in [*range(15), *range(15), 0]:
            marks = {"tvalid": 1, "tuser": place == 0, "tlast": place % 5 == 4}
            for pin, level in marks.items():
                rig.ctx.set(getattr(top, f"s_axis_{pin}"), level)
            await rig.ctx.tick("video")
            rig.ctx.set(top.s_axis_tvalid, 0)
            if place % 3 == 1:
                await rig.ctx.tick("video")
        await rig.settle()
        assert await rig.cycle("size") == 3 << 16 | 5 * lanes

    rig.run(script)


def test_a_display_takes_its_timing_at_vsync_and_the_fifos_peak_is_kept():
    rig = Rig(RECEIVER)
    core = rig.core

    async def script():
        await rig.start()
        await rig.cycle("h_sync", 44)
        await rig.cycle("apply", 1)
        for signal, value in ((core.status_locked, 1), (core.probe.fifo_words, 90)):
            rig.ctx.set(signal, value)
        await rig.ctx.tick("video")
        rig.ctx.set(core.probe.fifo_words, 7)
        await rig.settle()
        assert (await rig.cycle("status"), rig.ctx.get(core.cfg_h_sync)) == (7, 0)
        await rig.pulse(core.video_vsync, clocks=3)
        await rig.settle()
        assert (await rig.cycle("status"), rig.ctx.get(core.cfg_h_sync)) == (5, 44)
        assert await rig.cycle("fifo_peak") == 4 * 90
        await rig.cycle("fifo_peak", 0)
        assert await rig.cycle("fifo_peak") == 4 * 7

    rig.run(script)


IMAGE = photograph(4, 16)
LINK = {"preset": "small", "max_width": 16, "ports": "video"}
PACKETS = linespiht.encode(IMAGE, bpp=4, packets=True)
LINE_CLOCKS = 250


@pytest.mark.slow
def test_a_real_transmitter_sends_at_the_budget_and_reports_its_frames():
    rig, sent = Rig(CoreConfig(**LINK), 10.1, is_real=True), bytearray()
    top = rig.top

    async def link(ctx):
        ctx.set(top.link_ready, 1)
        async for _, _, valid, byte in ctx.tick("cpu").sample(top.link_valid, top.link_data):
            sent.extend([byte] * valid)

    async def film(frames):
        for image in frames:
            await rig.pulse(top.video_vsync, clocks=4)
            for row in image.tolist():
                await rig.ctx.tick("video").repeat(LINE_CLOCKS)
                for pixel in row:
                    rig.ctx.set(top.video_de, 1)
                    rig.ctx.set(top.video_data, pixel)
                    await rig.ctx.tick("video")
                rig.ctx.set(top.video_de, 0)
            await rig.ctx.tick("video").repeat(2 * LINE_CLOCKS)

    async def script():
        await rig.cycle("budget", 8)
        await rig.cycle("apply", 1)
        await rig.start()
        await film([IMAGE, IMAGE, IMAGE.repeat(2, axis=0)[:5], IMAGE[:0]])
        assert sent[: len(PACKETS)] == PACKETS and len(sent) == 2 * len(PACKETS)
        names = ("status", "size", "frames", "frame_bytes", "count_bad_frame", "count_overflow")
        assert [await rig.cycle(name) for name in names] == [5, 4 << 16 | 16, 2, len(PACKETS), 1, 0]
        assert 0 < await rig.cycle("fifo_peak") < len(PACKETS)

    rig.run(script, link)


@pytest.mark.slow
def test_a_real_receiver_shows_the_timing_and_counts_a_lost_packet():
    rig, shown = Rig(CoreConfig("decoder", **LINK), 10.1, is_real=True), []
    top, size = rig.top, len(PACKETS) // 4
    timing = {"width": 16, "h_sync": 4, "h_back": 30, "h_front": LINE_CLOCKS - 50}
    timing |= {"height": 4, "v_sync": 1, "v_back": 1, "v_front": 1}

    async def display(ctx):
        async for _, _, is_shown, pixel in ctx.tick("video").sample(top.video_de, top.video_data):
            shown.extend([pixel] * is_shown)

    async def script():
        for name, value in (timing | {"apply": 1}).items():
            await rig.cycle(name, value)
        await rig.start()
        await rig.settle()
        for row in range(4):
            for byte in PACKETS[row * size :][:size]:
                rig.ctx.set(top.link_valid, row != 2)
                rig.ctx.set(top.link_data, byte)
                await rig.ctx.tick("cpu")
            rig.ctx.set(top.link_valid, 0)
            await rig.ctx.tick("cpu").repeat(LINE_CLOCKS - size)
        for _ in range(14):
            if len(shown) < IMAGE.size:
                await rig.ctx.tick("cpu").repeat(LINE_CLOCKS)
        assert shown == linespiht.decode(PACKETS)[[0, 1, 1, 3]].ravel().tolist()
        names = ("size", "frames", "frame_bytes", "count_lost", "count_overflow")
        assert [await rig.cycle(name) for name in names] == [4 << 16 | 16, 1, 3 * size, 1, 0]
        assert await rig.cycle("fifo_peak") >= size

    rig.run(script, display)
