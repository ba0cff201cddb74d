"""Holds every segment to its budget."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...config import CoreConfig
from ...lib.buffers import stream_ports
from ...lib.pipeline import Pipeline
from ...lib.segments import HeadRegister, head, last_budget
from ...lib.signals import assign
from ...lib.timers import has_lasted
from .packer import code, segment_code
from .scanner import stop_signal


class RateControl(wiring.Component):
    """Cuts or fills each segment to its bytes; a lossless one is filled to the next byte.

    A code a clock, with a latency of two. It reads ``settings`` as a frame ``starts``, which is
    after the last word of the frame before, and closes each burst with the packer's ``last``.
    ``stop`` tells the scanner that further codes are wasted.
    """

    def __init__(self, config: CoreConfig) -> None:
        self._config, bits = config, 8 * config.bus_bytes
        super().__init__(
            stream_ports(
                segment_code(bits),
                code(bits, last=1),
                starts=In(1),
                settings=In(config.settings),
                heads=Out(stream.Signature(head(config.budget_bits))),
                stop=Out(stop_signal()),
            )
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, given, frame = self._config, self.i.payload, self.settings
        bits, row_bits = len(given.code), exact_log2(config.strip_height)
        budget, lossless, ends_frame = Signal.like(frame.budget), Signal(), Signal()
        # Bits still to send; the top bit is set once a code has gone past the end.
        left = Signal(config.budget_bits + 4)
        last_row, is_sharing = Signal(row_bits), Signal()
        share = last_budget(m, budget, last_row, config.strip_height)
        size = Mux(given.ends_frame, share, budget) if row_bits else budget
        m.submodules.heads = heads = HeadRegister(config.budget_bits, config.strip_height)
        wiring.connect(m, heads.o, wiring.flipped(self.heads))
        m.d.comb += assign(heads.i.payload, length=size, ends_frame=given.ends_frame)
        is_over, advance = left[-1] & ~lossless, Signal()
        sends, is_last, length = Signal(), Signal(), Signal.like(given.length)
        # High in state "pass": a register of its own keeps the way to `i.ready` short.
        passes = Signal()
        m.d.comb += [
            advance.eq(~self.o.valid | self.o.ready),
            self.i.ready.eq(Mux(self.o.valid, self.o.ready & passes, passes)),
        ]
        with m.If(advance & sends):
            m.d.sync += left.eq(left - length)

        is_shared = has_lasted(m, is_sharing, row_bits + 1)
        with m.FSM():
            with m.State("idle"):
                m.d.sync += [
                    budget.eq(frame.budget),
                    lossless.eq(frame.lossless),
                    last_row.eq(frame.height[:row_bits] - 1),
                ]
                with m.If(self.starts):
                    m.next = "share" if row_bits else "load"
            if row_bits:
                with m.State("share"):
                    m.d.comb += is_sharing.eq(1)
                    with m.If(is_shared):
                        m.next = "load"
            with m.State("load"), m.If(advance & self.i.valid & heads.i.ready):
                m.d.comb += heads.i.valid.eq(1)
                m.d.sync += [left.eq(Cat(Const(0, 3), size)), ends_frame.eq(given.ends_frame)]
                m.d.sync += passes.eq(1)
                m.next = "pass"
            with m.State("pass"):
                m.d.comb += sends.eq(self.i.valid & ~is_over)
                with m.If(advance & self.i.valid & given.ends_segment):
                    m.d.sync += self.stop.segments_ended.eq(self.stop.segments_ended + 1)
                    m.d.sync += passes.eq(0)
                    m.next = "fill"
            with m.State("fill"):
                m.d.comb += sends.eq(~is_over)
                with m.If(advance & (is_over | lossless)):
                    with m.If(ends_frame | config.is_aligned):
                        m.next = "close"
                    with m.Else():
                        m.next = "load"
            with m.State("close"):
                m.d.comb += [sends.eq(1), is_last.eq(1)]
                with m.If(advance & (ends_frame | (not config.is_aligned))):
                    m.next = "idle"
                with m.Elif(advance):
                    m.next = "load"
        m.d.comb += [
            length.eq(Mux(passes, given.length, Mux(lossless & ~is_last, left[:3], bits))),
            self.stop.is_full.eq(is_over & passes),
        ]

        m.submodules.pipe = pipe = Pipeline(sends, advance)
        pipe.clock(
            code=Mux(passes, given.code, 0), length=length, room=left[: len(length)], last=is_last
        )
        pipe.clock(length=Mux(is_over & ~pipe.last, pipe.room, pipe.length))
        out = self.o.payload
        m.d.comb += [
            self.o.valid.eq(pipe.valid),
            out.code.eq(pipe.code),
            out.length.eq(pipe.length),
            out.last.eq(pipe.last),
        ]
        return m
