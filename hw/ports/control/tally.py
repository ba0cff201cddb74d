"""What is counted and measured on the pixel clock."""

from collections.abc import Sequence

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...lib.logic import counted

EVENT_BITS = 8
"""Of each count between two reports. It stops at its top if the bus's clock is far too slow."""


class Tally(wiring.Component):
    """Always offers a report: the events and the FIFO's peak since the last one, and the readings.

    So the totals are kept on the bus's clock, where they outlast a reset or a stop of this one.
    ``frame`` is an event like the faults. Nothing counts unless ``is_running``.
    """

    def __init__(self, faults: Sequence[str], word_bytes: int) -> None:
        self._word_shift, events = exact_log2(word_bytes), ("frame", *faults)
        readings = {"running": 1, "locked": 1, "width": 16, "height": 16}
        counts = data.StructLayout(dict.fromkeys(events, EVENT_BITS))
        report = data.StructLayout({**readings, "frame_bytes": 32, "fifo_bytes": 24, "new": counts})
        inputs = {"is_running": 1, "is_locked": 1, "width": 16, "height": 16, "fifo_words": 24}
        super().__init__(
            {name: In(bits) for name, bits in inputs.items()}
            | {"word_moves": In(1), "events": In(data.StructLayout(dict.fromkeys(events, 1)))}
            | {"o": Out(stream.Signature(report, always_valid=True))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        report, is_taken = self.o.payload, self.o.ready
        happened, moved = Signal.like(self.events), Signal()
        level = Signal(24)
        m.d.sync += [
            happened.eq(Mux(self.is_running, self.events, 0)),
            moved.eq(self.is_running & self.word_moves),
            level.eq(Mux(self.is_running, self.fifo_words, 0)),
            report.running.eq(self.is_running),
            report.locked.eq(self.is_running & self.is_locked),
        ]
        with m.If(self.is_running):
            m.d.sync += [report.width.eq(self.width), report.height.eq(self.height)]

        # A frame counts a clock late, together with its bytes, so that one report holds both.
        ended, words = Signal(), Signal(32 - self._word_shift)
        m.d.sync += [ended.eq(happened.frame), words.eq(words + moved)]
        with m.If(ended | ~report.running):
            m.d.sync += words.eq(moved)
        with m.If(ended):
            m.d.sync += report.frame_bytes.eq(words << self._word_shift)
        for name, _ in self.events.shape():
            count, event = report.new[name], ended if name == "frame" else happened[name]
            with m.If(is_taken):
                m.d.sync += count.eq(event)
            with m.Elif(event & ~count.all()):
                m.d.sync += count.eq(counted(count))

        peak = Signal(24)
        with m.If(is_taken | (level > peak)):
            m.d.sync += peak.eq(level)
        m.d.comb += report.fifo_bytes.eq(Cat(Const(0, self._word_shift), peak))
        return m


class VideoMeter(wiring.Component):
    """The size of AXI video by its own marks: the last line's width, and the last frame's height.

    A frame's height shows when the next one starts. The width is a whole number of transfers.
    """

    def __init__(self, pixels_per_clock: int) -> None:
        self._lanes = pixels_per_clock
        marks = dict.fromkeys(("moves", "starts_frame", "ends_line"), In(1))
        super().__init__(marks | {"width": Out(16), "height": Out(16)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        moved, started, ended = Signal(), Signal(), Signal()
        m.d.sync += [
            moved.eq(self.moves),
            started.eq(self.moves & self.starts_frame),
            ended.eq(self.moves & self.ends_line),
        ]
        pixels, lines, had_ended = Signal(16), Signal(16), Signal()
        m.d.sync += had_ended.eq(ended)
        with m.If(started | had_ended):
            m.d.sync += pixels.eq(Mux(moved, self._lanes, 0))
        with m.Elif(moved):
            m.d.sync += pixels.eq(pixels + self._lanes)
        with m.If(had_ended):
            m.d.sync += self.width.eq(pixels)
        with m.If(started):
            m.d.sync += [self.height.eq(lines), lines.eq(ended)]
        with m.Elif(ended):
            m.d.sync += lines.eq(lines + 1)
        return m
