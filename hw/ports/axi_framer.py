"""From video with any framing faults to the whole frames that the encoder needs."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import Out

from ..config import CoreConfig
from ..lib.buffers import SkidBuffer, stream_ports

FRAMING_FLAGS = ("early_eol", "late_eol", "early_sof", "late_sof")


class Framer(wiring.Component):
    """Gives exactly width × height pixels for each start of frame that has good settings.

    Missing pixels are filled with zeros and surplus ones are dropped, as is a frame with bad
    settings. Each fault pulses its flag once. Sound video passes at a transfer a clock, with a
    latency of one. ``settings`` holds a frame's values while its first pixel is offered.
    """

    def __init__(self, config: CoreConfig) -> None:
        self._config = config
        marked = data.StructLayout(
            {"pixel": config.pixels, "starts_frame": 1, "ends_line": 1, "settings": config.settings}
        )
        flags = dict.fromkeys(("bad_setting", *FRAMING_FLAGS), Out(1))
        super().__init__(
            stream_ports(marked, config.pixels, settings=Out(config.settings), **flags)
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, head, offered = self._config, self.i.payload, self.i.payload.settings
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
        ends_line, ends_frame = self._count(m, in_frame, sends_more)
        is_bad = (
            (offered.width == 0)
            | _exceeds(offered.width, config.max_width)
            | (offered.height == 0)
            | ((offered.budget == 0) & ~offered.lossless)
        )

        at_start = self.i.valid & head.starts_frame
        inside = self.i.valid & ~head.starts_frame
        may_start = ~in_frame & ~first_is_waiting
        fills = short_line | (in_frame & at_start)
        continues = in_frame & inside & ~short_line & ~long_line
        passes = continues | (may_start & at_start & ~is_bad)
        m.d.comb += [
            sends_more.eq(out.i.ready & (fills | continues)),
            self.i.ready.eq(out.i.ready & Mux(head.starts_frame, may_start, ~short_line)),
            out.i.valid.eq(fills | passes),
            out.i.payload.pixel.eq(Mux(fills, 0, head.pixel)),
            out.i.payload.first.eq(~in_frame),
        ]

        with m.If(may_start):
            m.d.sync += self.settings.eq(offered)
        with m.If(out.o.valid & out.o.ready & out.o.payload.first):
            m.d.sync += first_is_waiting.eq(0)
        m.d.sync += [getattr(self, flag).eq(0) for flag in ("bad_setting", *FRAMING_FLAGS)]

        with m.If(out.i.ready):
            is_early, is_late = head.ends_line & ~ends_line, ~head.ends_line & ends_line
            with m.If(out.i.valid):
                m.d.sync += in_frame.eq(~ends_frame)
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
                m.d.sync += [self.bad_setting.eq(is_bad), drop_is_flagged.eq(is_bad)]
                m.d.sync += frame_is_cut.eq(0)
            with m.Elif(at_start & in_frame & ~short_line):
                m.d.sync += [self.early_sof.eq(~frame_is_cut), frame_is_cut.eq(1)]
            with m.Elif(inside & ~in_frame & ~long_line):
                m.d.sync += [self.late_sof.eq(~drop_is_flagged), drop_is_flagged.eq(1)]
        return m

    def _count(self, m: Module, in_frame: Signal, sends_more: Signal) -> tuple[Value, Value]:
        """Whether the next transfer to be sent ends its line, and its frame.

        Between frames the counters keep assuming that a first pixel is sent, so that the check of
        the settings stays out of their enables.
        """
        offered, bits = self.i.payload.settings, self._config.max_width.bit_length()
        transfers = self._config.transfers
        width = transfers(Mux(in_frame, self.settings.width, offered.width)[:bits])
        columns = Signal(bits)
        rows = Signal.like(offered.height)
        last_column = Signal()
        last_row = Signal()
        columns_left, rows_left = Mux(in_frame, columns, width), Mux(in_frame, rows, offered.height)
        ends_line = Mux(in_frame, last_column, transfers(offered.width[:bits]) == 1)
        in_last_row = Mux(in_frame, last_row, offered.height == 1)
        with m.If(sends_more | ~in_frame):
            with m.If(ends_line):
                m.d.sync += [columns.eq(width), last_column.eq(width == 1)]
                m.d.sync += [rows.eq(rows_left - 1), last_row.eq(rows_left == 2)]
            with m.Else():
                m.d.sync += [columns.eq(columns_left - 1), last_column.eq(columns_left == 2)]
                m.d.sync += [rows.eq(rows_left), last_row.eq(in_last_row)]
        return ends_line, ends_line & in_last_row


def _exceeds(value: Value, limit: int) -> Value:
    """``value > limit`` as plain logic, which is faster than a carry chain."""
    ones = [bit for bit in range(len(value)) if limit >> bit & 1]
    zeros = [bit for bit in range(len(value)) if bit not in ones]
    return Cat(
        Cat(value[bit] for bit in (zero, *ones) if bit >= zero).all() for zero in zeros
    ).any()
