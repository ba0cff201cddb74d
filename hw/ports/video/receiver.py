"""The display's end of a link."""

from typing import Any

from amaranth import Cat, DomainRenamer, Module, Mux, Signal, Value, signed

from ...cores import Decoder
from ...lib.buffers import SkidBuffer
from ...lib.signals import assign, register
from ..cushion import BlockFifo
from ..packets.checker import Checker, ring_words
from ..reassembler import Reassembler
from .display import FrameTimer, LineTimer, Phase
from .ends import Crossing, LinkEnd
from .sizes import LinkSizes


class Receiver(LinkEnd):
    """Packets in on the link's clock, and pixels with DE, HSYNC and VSYNC out.

        link ─ crossing ─ depacketizer ─ decoder ─ FIFO ─ pins

    A frame's first packet starts two schedules, both counted in the display's lines. A segment
    that misses the first is concealed, so the decoder always has its input. The display follows
    the second, a fixed delay later. Meanwhile the packets wait in the depacketizer's ring.

    An overflow or an underflow resets all between the crossing and the pins. The display goes on
    in black, and the next frame locks it again.
    """

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, sizes, restart = self._config, LinkSizes(self._config), Signal()
        self._add_domains(m, restart)
        checker = Checker(config, ring_words(config, sizes.ring_bytes), config.link_timeout)
        packets = Reassembler(config, checker)
        m.submodules.core = core = Decoder(config, packets)
        m.d.comb += packets.rebuilder.latest_start.eq(sizes.latest_start)
        words_were_lost, ring_is_full = self._cross(m, core)

        waiting = sizes.line_transfers
        queue = BlockFifo(config.pixels, waiting) if waiting else SkidBuffer(config.pixels)
        m.submodules.pixels = queue
        m.submodules.line = line = DomainRenamer("pixel")(LineTimer())
        m.submodules.frame = frame = DomainRenamer("pixel")(FrameTimer(sizes.delay_lines))
        width, height = self._set_timing(m, line, frame)
        first, is_misfit = packets.rebuilder.i.payload, Signal()
        m.d.comb += [
            queue.i.valid.eq(core.o.valid),
            queue.i.payload.eq(core.o.payload.pixel),
            core.o.ready.eq(queue.i.ready),
            frame.tick.eq(line.tick),
            frame.arrives.eq(packets.rebuilder.opened),
            frame.first_row.eq(first.row),
            frame.forget.eq(restart),
        ]
        differs = Signal(2)
        m.d.sync += [
            differs.eq(Cat(first.settings.width != width, first.settings.height != height)),
            is_misfit.eq(packets.rebuilder.opened & differs.any()),
        ]
        self._keep_pace(m, packets, line.tick, sizes.slack_lines)
        starves = self._show(m, line, frame, queue.o)

        # Each cause lasts until the reset reaches it, and counts once.
        is_armed = Signal(init=1)
        overflows = ring_is_full | frame.overflows
        m.d.pixel += restart.eq(overflows | starves | is_misfit)
        m.d.sync += is_armed.eq(is_armed & ~(overflows | starves | is_misfit))
        with m.If(packets.rebuilder.i.ready | packets.lost_segment):
            m.d.sync += self.status_locked.eq(packets.rebuilder.i.ready)
        self._count(
            m,
            overflow=overflows & is_armed | words_were_lost,
            underflow=starves & is_armed,
            lost=packets.lost_segment,
            unsupported=packets.unsupported | is_misfit & is_armed,
        )
        return m

    def _cross(self, m: Module, packets: Reassembler) -> tuple[Value, Value]:
        """Gives whether the crossing lost words, and whether the ring did."""
        bits = len(self.link_data)
        m.submodules.crossing = crossing = Crossing(bits + 1, "link", "pixel")
        # A mark on the next word that gets through takes the news to the other clock.
        word, follows_loss = register(bits), Signal()
        m.d.link += [word.eq(self.link_data), crossing.i.valid.eq(self.link_valid)]
        with m.If(crossing.i.valid):
            m.d.link += follows_loss.eq(~crossing.i.ready)
        m.d.comb += [
            crossing.i.payload.eq(Cat(word, follows_loss)),
            crossing.o.ready.eq(1),
            packets.i.valid.eq(crossing.o.valid),
            packets.i.payload.data.eq(crossing.o.payload),
        ]
        was_ready, ring_is_full = Signal(), Signal()
        m.d.sync += was_ready.eq(was_ready | packets.i.ready)
        m.d.sync += ring_is_full.eq(packets.i.valid & ~packets.i.ready & was_ready)
        return crossing.o.valid & crossing.o.payload[-1], ring_is_full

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

    def _keep_pace(self, m: Module, packets: Reassembler, tick: Value, slack: int) -> None:
        """The next segment is overdue when the lines gone by pass the rows sent and the slack."""
        grace, change = Signal(signed(17)), Signal(signed(7))
        m.d.sync += change.eq(Mux(packets.rebuilder.advanced, self._config.strip_height, 0) - tick)
        with m.If(packets.rebuilder.opened):
            m.d.sync += grace.eq(slack - packets.rebuilder.i.payload.row[: slack.bit_length()])
        with m.Else():
            m.d.sync += grace.eq(grace + change)
        m.d.comb += packets.is_overdue.eq(grace[-1])

    def _show(self, m: Module, line: LineTimer, frame: FrameTimer, pixels: Any) -> Value:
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
