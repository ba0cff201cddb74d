"""From video with any framing faults to the whole frames that the encoder needs."""

from types import SimpleNamespace
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import Out

from ..config import CoreConfig
from ..lib.buffers import SkidBuffer, stream_ports
from ..lib.pipeline import Pipeline
from ..limits import is_refused

FRAMING_FLAGS = ("early_eol", "late_eol", "early_sof", "late_sof")


class Framer(wiring.Component):
    """Gives exactly width × height pixels for each start of frame that has good settings.

    Missing pixels are filled with zeros and surplus ones are dropped, as is a frame with bad
    settings. Each fault pulses its flag once. Sound video passes at a transfer a clock, with a
    latency of one, or of two for a one-pass core's faster clock. ``settings`` holds a frame's
    values while its first pixel is offered.

    Filling takes time. A source that cannot wait loses the next frame's first pixels in it, so
    that frame is short too, and so on for ever. A framer that ``recovers`` wins the time back: it
    drops the frame that follows one which ended early, and any other that starts during the
    filling. Each pulses ``early_sof``. It drops no faster than it fills, so a source that can wait
    loses only one frame of the same size. By default, only a one-pass core's framer recovers.
    """

    def __init__(self, config: CoreConfig, recovers: bool | None = None) -> None:
        self._config = config
        self._recovers = config.is_onepass if recovers is None else recovers
        marked = data.StructLayout(
            {"pixel": config.pixels, "starts_frame": 1, "ends_line": 1, "settings": config.settings}
        )
        flags = dict.fromkeys(("bad_setting", *FRAMING_FLAGS), Out(1))
        super().__init__(
            stream_ports(marked, config.pixels, settings=Out(config.settings), **flags)
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, recovers = self._config, self._recovers
        takes = Signal()
        head = self._check_settings(m, takes)
        # Keeps the encoder's `ready` out of the logic below.
        m.submodules.out = out = SkidBuffer(data.StructLayout({"pixel": config.pixels, "first": 1}))
        m.d.comb += [
            self.o.valid.eq(out.o.valid),
            self.o.payload.eq(out.o.payload.pixel),
            out.o.ready.eq(self.o.ready),
        ]

        in_frame = Signal()
        short_line = Signal()  # Being filled.
        long_line = Signal()  # Being dropped.
        first_is_waiting = Signal()  # In `out`, so `settings` must not change yet.
        frame_is_cut = Signal()
        drop_is_flagged = Signal()
        sends_more = Signal()
        # The frame's last line was short, so the next frame is dropped.
        skips_next = Signal() if recovers else Value.cast(0)
        ends_line, in_last_row = self._count(m, head, in_frame, sends_more)

        at_start = head.valid & head.starts_frame
        inside = head.valid & ~head.starts_frame
        may_start = ~in_frame & ~first_is_waiting
        is_dropped = head.is_bad | skips_next
        fills = short_line | (in_frame & (at_start | frame_is_cut))
        continues = in_frame & inside & ~short_line & ~long_line & ~frame_is_cut
        passes = continues | (may_start & at_start & ~is_dropped)
        takes_start = may_start | (in_frame & recovers)
        m.d.comb += [
            sends_more.eq(out.i.ready & (fills | continues)),
            takes.eq(out.i.ready & ~short_line & (takes_start | ~head.starts_frame)),
            out.i.valid.eq(fills | passes),
            out.i.payload.pixel.eq(Mux(fills, 0, head.pixel)),
            out.i.payload.first.eq(~in_frame),
        ]

        with m.If(may_start):
            m.d.sync += self.settings.eq(head.settings)
        with m.If(out.o.valid & out.o.ready & out.o.payload.first):
            m.d.sync += first_is_waiting.eq(0)
        m.d.sync += [getattr(self, flag).eq(0) for flag in ("bad_setting", *FRAMING_FLAGS)]

        with m.If(out.i.ready):
            is_early, is_late = head.ends_line & ~ends_line, ~head.ends_line & ends_line
            with m.If(out.i.valid):
                m.d.sync += in_frame.eq(~(ends_line & in_last_row))
                with m.If(~in_frame):
                    m.d.sync += first_is_waiting.eq(1)

            with m.If(passes):
                m.d.sync += [short_line.eq(is_early), self.early_eol.eq(is_early)]
                m.d.sync += [long_line.eq(is_late), self.late_eol.eq(is_late)]
            with m.Elif(short_line):
                m.d.sync += short_line.eq(~ends_line)
            with m.Elif(at_start | (inside & head.ends_line)):
                m.d.sync += long_line.eq(0)

            with m.If(at_start & may_start):
                m.d.sync += [
                    self.bad_setting.eq(head.is_bad & ~skips_next),
                    self.early_sof.eq(skips_next),
                    drop_is_flagged.eq(is_dropped),
                    frame_is_cut.eq(0),
                ]
            with m.Elif(at_start & in_frame & ~short_line):
                m.d.sync += [
                    self.early_sof.eq(~frame_is_cut | recovers),
                    drop_is_flagged.eq(1),
                    frame_is_cut.eq(1),
                ]
            with m.Elif(inside & ~in_frame & ~long_line):
                m.d.sync += [self.late_sof.eq(~drop_is_flagged), drop_is_flagged.eq(1)]

            if recovers:
                with m.If(short_line | (at_start & may_start)):
                    m.d.sync += skips_next.eq(short_line & in_last_row)
        return m

    def _check_settings(self, m: Module, takes: Signal) -> Any:
        """The transfer that is next, with what the loop needs to know of its settings."""
        config, given = self._config, self.i.payload.settings
        columns = config.transfers(given.width[: config.max_width.bit_length()])
        facts = {name: self.i.payload[name] for name, _ in self.i.payload.shape()} | {
            "columns": columns,
            "columns_are": Cat(_within(given.width, n, config.pixels_per_clock) for n in (1, 2)),
            "rows_are": Cat(given.height == n for n in (1, 2)),
            "is_bad": is_refused(config, given),
        }
        if not config.is_onepass:
            m.d.comb += self.i.ready.eq(takes)
            return SimpleNamespace(valid=self.i.valid, **facts)
        m.submodules.checked = checked = Pipeline(self.i.valid, self.i.ready)
        checked.clock(**facts)
        m.d.comb += self.i.ready.eq(takes | ~checked.valid)
        return checked

    def _count(
        self, m: Module, head: Any, in_frame: Signal, sends_more: Signal
    ) -> tuple[Value, Value]:
        """Whether the next transfer to be sent ends its line, and whether that line is the last.

        The compares run one place ahead, off the loop. Between frames the counters keep assuming
        that a first pixel is sent, so that the check of the settings stays out of their enables.
        """
        columns, is_single = Signal.like(head.columns), Signal()
        column_ahead, row_ahead = Signal(max(2, len(columns))), Signal.like(head.settings.height)
        last_column, last_row = Signal(), Signal()
        one_column, one_row = head.columns_are[0], head.rows_are[0]
        with m.If(~in_frame):
            m.d.sync += [
                columns.eq(head.columns),
                is_single.eq(one_column),
                column_ahead.eq(3),
                last_column.eq(head.columns_are.any()),
                row_ahead.eq(Mux(one_column, 3, 2)),
                last_row.eq(Mux(one_column, head.rows_are[1], one_row)),
            ]
        with m.Elif(sends_more):
            m.d.sync += [
                column_ahead.eq(Mux(last_column, 2, column_ahead + 1)),
                last_column.eq(Mux(last_column, is_single, column_ahead == columns)),
            ]
            with m.If(last_column):
                m.d.sync += [
                    row_ahead.eq(row_ahead + 1),
                    last_row.eq(row_ahead == self.settings.height),
                ]
        return Mux(in_frame, last_column, one_column), Mux(in_frame, last_row, one_row)


def _within(width: Value, transfers: int, lanes: int) -> Value:
    """Whether a line of ``width`` pixels has that many transfers."""
    return width.matches(*range((transfers - 1) * lanes + 1, transfers * lanes + 1))
