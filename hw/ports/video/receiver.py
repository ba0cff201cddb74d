"""The display's end of a link."""

from amaranth import Cat, DomainRenamer, Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring

from ...cores import Decoder
from ...lib.buffers import SkidBuffer
from ...lib.signals import assign, register
from ...limits import is_above
from ..cushion import BlockFifo
from ..packets.checker import Checker, ring_words
from ..reassembler import Reassembler
from ..rtp.depayloader import Depayloader
from .display import FrameTimer, LineTimer, Phase
from .ends import LinkEnd
from .inlets import DatagramInlet, PacketInlet
from .sizes import LinkSizes


class Receiver(LinkEnd):
    """Packets or datagrams in on the link's clock, and pixels with DE, HSYNC and VSYNC out.

        link ─ inlet ─ reassembler ─ decoder ─ FIFO ─ pins

    The display's timer says when each row is due at the decoder. A segment that misses that is
    concealed, so the decoder always has its input. Those that are early wait in a ring.

    An overflow or an underflow resets all between the inlet and the pins. The display goes on in
    black, and the next frame locks it again.
    """

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, sizes, restart = self._config, LinkSizes(self._config), Signal()
        self._add_domains(m, restart)
        timer = FrameTimer(sizes.decoder_lines, sizes.slack_lines, sizes.most_delay)
        m.submodules.line = line = DomainRenamer("pixel")(LineTimer())
        m.submodules.frame = frame = DomainRenamer("pixel")(timer)
        width, height = self._set_timing(m, line, frame)

        ring_is_full, words_were_lost = Signal(), Signal()
        if config.framing == "rtp":
            words, finder = self._take_datagrams(m, sizes, frame)
        else:
            words, finder = self._take_packets(m, sizes, ring_is_full, words_were_lost)
        segments = Reassembler(config, finder)
        m.submodules.core = core = Decoder(config, segments)
        wiring.connect(m, words, core.i)

        waiting = sizes.line_transfers
        queue = BlockFifo(config.pixels, waiting) if waiting else SkidBuffer(config.pixels)
        m.submodules.pixels = queue
        rebuilder, is_misfit, differs = segments.rebuilder, Signal(), Signal(2)
        stated = rebuilder.o.frames.payload.settings
        m.d.comb += [
            queue.i.valid.eq(core.o.valid),
            queue.i.payload.eq(core.o.payload.pixel),
            core.o.ready.eq(queue.i.ready),
            frame.tick.eq(line.tick),
            frame.arrives.eq(rebuilder.opened),
            frame.first_row.eq(finder.o.payload.row),
            frame.used.eq(rebuilder.used),
            frame.forget.eq(restart),
            rebuilder.insists.eq(frame.insists),
            rebuilder.latest_start.eq(frame.latest_start),
            self.probe.word_moves.eq(words.valid & words.ready),
            self.probe.frame_ends.eq(core.o.valid & core.o.ready & core.o.payload.ends_frame),
        ]
        m.d.sync += [
            differs.eq(Cat(stated.width != width, stated.height != height)),
            is_misfit.eq(rebuilder.opened & differs.any()),
        ]
        with m.If(rebuilder.opened):
            m.d.pixel += [self.probe.width.eq(stated.width), self.probe.height.eq(stated.height)]
        self._keep_pace(m, segments, frame)
        starves = self._show(m, line, frame, queue.o)

        # Each cause lasts until the reset reaches it, and counts once.
        is_armed = Signal(init=1)
        overflows = ring_is_full | frame.overflows
        m.d.pixel += restart.eq(overflows | starves | is_misfit)
        m.d.sync += is_armed.eq(is_armed & ~(overflows | starves | is_misfit))
        with m.If(rebuilder.used | segments.lost_segment | frame.missed):
            m.d.sync += self.status_locked.eq(rebuilder.used)
        self._count(
            m,
            overflow=overflows & is_armed | words_were_lost,
            underflow=starves & is_armed,
            lost=segments.lost_segment,
            unsupported=segments.unsupported | is_misfit & is_armed,
            missed=frame.missed,
        )
        return m

    def _take_packets(
        self, m: Module, sizes: LinkSizes, ring_is_full: Signal, words_were_lost: Signal
    ) -> tuple[stream.Interface, wiring.Component]:
        """The link's words on the display's clock, and the block that finds segments in them."""
        config = self._config
        m.submodules.inlet = inlet = PacketInlet(config.word)
        checker = Checker(config, ring_words(config, sizes.ring_bytes), config.link_timeout)
        m.d.comb += [
            inlet.data.eq(self.link_data),
            inlet.valid.eq(self.link_valid),
            ring_is_full.eq(inlet.overflows),
            words_were_lost.eq(inlet.lost_words),
            self.probe.fifo_words.eq(checker.level),
        ]
        return inlet.o, checker

    def _take_datagrams(
        self, m: Module, sizes: LinkSizes, frame: FrameTimer
    ) -> tuple[stream.Interface, wiring.Component]:
        config, most = self._config, sizes.most_delay
        parts = sizes.ring_bytes - sizes.bucket_bytes, sizes.bucket_bytes
        inlet = DatagramInlet(config.word, *(size // config.bus_bytes for size in parts))
        m.submodules.inlet = inlet
        depayloader = Depayloader(config, config.link_timeout)
        m.d.pixel += frame.delay.eq(Mux(is_above(self.cfg_delay, most), most, self.cfg_delay))
        m.d.comb += [
            inlet.i.valid.eq(self.link_valid),
            *assign(inlet.i.payload, data=self.link_data, last=self.link_last),
            self.link_ready.eq(inlet.i.ready),
            depayloader.has_backlog.eq(inlet.has_backlog),
            self.probe.fifo_words.eq(inlet.level),
        ]
        return inlet.o, depayloader

    def _set_timing(self, m: Module, line: LineTimer, frame: FrameTimer) -> tuple[Value, Value]:
        """Registers the settings, and gives the width and the height."""
        width, height = register(16), register(16)
        m.d.pixel += [width.eq(self.cfg_width), height.eq(self.cfg_height)]
        for axis, timer, active in (
            ("h", line, self._config.transfers(width)),
            ("v", frame, height),
        ):
            periods = register(timer.periods.shape(), f"{axis}_periods")
            given = {
                name: getattr(self, f"cfg_{axis}_{name}") for name in ("sync", "back", "front")
            }
            m.d.pixel += assign(periods, active=active, **given)
            m.d.comb += timer.periods.eq(periods)
        return width, height

    def _keep_pace(self, m: Module, segments: Reassembler, frame: FrameTimer) -> None:
        """The next segment is overdue when more rows have fallen due than have been sent."""
        grace, change, sent = Signal(signed(17)), Signal(signed(7)), segments.rebuilder.advanced
        m.d.sync += change.eq(Mux(sent, self._config.strip_height, 0) - frame.falls_due)
        m.d.sync += grace.eq(Mux(frame.begins, 0, grace + change))
        m.d.comb += segments.is_overdue.eq(grace[-1])

    def _show(
        self, m: Module, line: LineTimer, frame: FrameTimer, pixels: stream.Interface
    ) -> Value:
        """Drives the pins, and gives whether a pixel was missing."""
        across, in_sync, is_active = Signal(2), Signal(2), Signal()
        shown, starves = register(len(self.video_data)), Signal()
        # The frame's phase follows the line's by a clock.
        m.d.pixel += across.eq(line.phase)
        has_pixel = (across == Phase.ACTIVE) & (frame.phase == Phase.ACTIVE)
        m.d.pixel += [
            in_sync.eq(Cat(across == Phase.SYNC, frame.phase == Phase.SYNC)),
            is_active.eq(has_pixel),
            pixels.ready.eq(has_pixel & frame.is_showing),
            Cat(self.video_hsync, self.video_vsync).eq(in_sync),
            self.video_de.eq(is_active),
            shown.eq(Mux(pixels.ready & pixels.valid, pixels.payload, 0)),
        ]
        m.d.sync += starves.eq(pixels.ready & ~pixels.valid)
        m.d.comb += self.video_data.eq(shown)
        return starves
