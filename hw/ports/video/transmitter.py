"""The camera's end of a link."""

from typing import Any

from amaranth import DomainRenamer, Module, Signal
from amaranth.lib import wiring

from ...cores import build_core
from ...lib.buffers import Fifo, PingPongBuffer, chain
from ...lib.pipeline import Pipeline
from ...lib.signals import assign, register
from ..cushion import BlockFifo
from .camera import CameraFramer
from .ends import Crossing, LinkEnd
from .sizes import LinkSizes


class Transmitter(LinkEnd):
    """Pixels with DE and VSYNC in, and packets out on the link's clock.

        pins ─ framer ─ FIFO ─ encoder ─ packetizer ─ FIFO ─ crossing ─ link

    It never waits, and finds the frame's size from the first whole frame, which is not sent. A
    fault resets all between the framer and the crossing, so nothing of it outlasts its frame.
    """

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, sizes, bits = self._config, LinkSizes(self._config), len(self.video_data)
        m.submodules.framer = framer = DomainRenamer("pixel")(CameraFramer(bits))
        self._add_domains(m, framer.restart)
        pixel, budget = register(bits), register(config.budget_bits)
        m.d.pixel += [
            pixel.eq(self.video_data),
            framer.de.eq(self.video_de),
            framer.vsync.eq(self.video_vsync),
        ]
        with m.If(framer.begins):
            m.d.pixel += budget.eq(self.cfg_budget)

        # The pins may lie across the FPGA from the core. These clocks are for the way there.
        m.submodules.way = way = Pipeline(framer.valid, pixel=framer.pixel)
        way.wait(3)
        waiting = sizes.line_transfers
        queue = BlockFifo(config.pixels, waiting) if waiting else Fifo(config.pixels, 16)
        m.submodules.pixels = queue
        core = build_core(config)
        words = chain(m, queue.o, inlet=PingPongBuffer(config.pixels), core=core)
        m.submodules.words = fifo = BlockFifo(
            8 * config.bus_bytes, sizes.send_bytes // config.bus_bytes
        )
        m.submodules.crossing = crossing = Crossing(8 * config.bus_bytes, "pixel", "link")
        wiring.connect(m, fifo.o, crossing.i)
        m.d.comb += [
            framer.data.eq(pixel),
            queue.i.valid.eq(way.valid),
            queue.i.payload.eq(way.pixel),
            framer.is_refused.eq(core.bad_setting),
            *assign(core.settings, width=self.frame_width, height=self.frame_height, budget=budget),
            fifo.i.valid.eq(words.valid),
            fifo.i.payload.eq(words.payload.data),
            words.ready.eq(fifo.i.ready),
            self.link_valid.eq(crossing.o.valid),
            self.link_data.eq(crossing.o.payload),
            crossing.o.ready.eq(self.link_ready),
        ]

        overflowed = Signal()
        m.d.pixel += [
            framer.overflows.eq(way.valid & ~queue.i.ready),
            overflowed.eq(framer.overflows),
            self.frame_width.eq(framer.transfers * config.pixels_per_clock),
            self.frame_height.eq(framer.lines),
            self.status_locked.eq(framer.lines != 0),
        ]
        self._count(m, overflow=framer.overflows & ~overflowed, bad_frame=framer.bad_frame)
        return m
