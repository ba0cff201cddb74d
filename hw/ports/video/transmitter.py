"""The camera's end of a link."""

from amaranth import DomainRenamer, Module, ResetSignal, Signal
from amaranth.lib import stream

from ...cores import Encoder, ends_frame
from ...lib.buffers import Fifo, PingPongBuffer, SkidBuffer, chain
from ...lib.pipeline import Pipeline
from ...lib.signals import assign, register
from ..axi import connect_extras
from ..cushion import BlockFifo
from ..rtp.payloader import Payloader
from .camera import CameraFramer
from .datagrams import Announcer, DatagramOutlet
from .ends import Crossing, LinkEnd
from .sizes import LinkSizes


class Transmitter(LinkEnd):
    """Pixels with DE and VSYNC in, and packets or datagrams out on the link's clock.

        pins ─ framer ─ FIFO ─ encoder ─ FIFO ─ crossing ─ link

    It never waits, and finds the frame's size from the first whole frame, which is not sent. A
    fault resets all between the framer and the crossing, so nothing of it outlasts its frame.
    Only RTP's counters and its whole datagrams outlast it.
    """

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, sizes, bits = self._config, LinkSizes(self._config), len(self.video_data)
        m.submodules.framer = framer = DomainRenamer("pixel")(CameraFramer(bits))
        self._add_domains(m, framer.restart)
        pixel, rate = register(bits), register(config.settings)
        m.d.pixel += [
            pixel.eq(self.video_data),
            framer.de.eq(self.video_de),
            framer.vsync.eq(self.video_vsync),
        ]
        with m.If(framer.begins):
            m.d.pixel += rate.budget.eq(self.cfg_budget)
            if config.variable_size:
                m.d.pixel += rate.step.eq(self.cfg_step)

        # The pins may lie across the FPGA from the core. These clocks are for the way there.
        m.submodules.way = way = Pipeline(framer.valid, pixel=framer.pixel)
        way.wait(3)
        waiting = sizes.line_transfers
        queue = BlockFifo(config.pixels, waiting) if waiting else Fifo(config.pixels, 16)
        m.submodules.pixels = queue
        is_rtp = config.framing == "rtp"
        core = Encoder(config, Payloader(config, domain="pixel") if is_rtp else None)
        words = chain(m, queue.o, inlet=PingPongBuffer(config.pixels), core=core)
        connect_extras(m, "pixel", self, core)
        send = self._send_datagrams if is_rtp else self._send_packets
        fifo, sent = send(m, words, sizes.send_bytes // config.bus_bytes)
        m.d.comb += [
            framer.data.eq(pixel),
            queue.i.valid.eq(way.valid),
            queue.i.payload.eq(way.pixel),
            framer.is_refused.eq(core.bad_setting),
            core.settings.eq(rate),
            *assign(core.settings, width=self.frame_width, height=self.frame_height, lossless=0),
            self.link_valid.eq(sent.valid),
            self.link_data.eq(sent.payload.data),
            self.link_last.eq(sent.payload.last),
            sent.ready.eq(self.link_ready),
            self.probe.word_moves.eq(words.valid & words.ready),
            self.probe.frame_ends.eq(self.probe.word_moves & ends_frame(words.payload)),
            self.probe.width.eq(self.frame_width),
            self.probe.height.eq(self.frame_height),
            self.probe.fifo_words.eq(fifo.level),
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

    def _send_packets(
        self, m: Module, words: stream.Interface, room: int
    ) -> tuple[BlockFifo, stream.Interface]:
        """The FIFO for ``room`` words, and the stream on the link's clock."""
        word = self._config.word
        fifo = BlockFifo(word, room)
        return fifo, chain(m, words, words=fifo, crossing=Crossing(word, "pixel", "link"))

    def _send_datagrams(
        self, m: Module, words: stream.Interface, room: int
    ) -> tuple[BlockFifo, stream.Interface]:
        announcer = Announcer(self._config.word)
        shape = announcer.o.payload.shape()
        fifo, crossing = BlockFifo(shape, room, whole_bursts=True), Crossing(shape, "pixel", "link")
        outlet = DatagramOutlet(len(self.link_data))
        m.d.comb += [
            fifo.ends.eq(announcer.ends),
            fifo.discards.eq(ResetSignal("sync")),
            outlet.was_cut.eq(crossing.was_emptied),
            self.link_length.eq(outlet.o.payload.length),
        ]
        stages = {
            "announcer": announcer,
            "words": DomainRenamer("pixel")(fifo),
            # The crossing's ready comes too late in the clock for the FIFO.
            "skid": DomainRenamer("pixel")(SkidBuffer(shape)),
            "crossing": crossing,
        }
        return fifo, chain(m, words, **stages, outlet=DomainRenamer("link")(outlet))
