"""Cuts a file's body where its segments end."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from ...lib.buffers import stream_ports
from ...lib.segments import count_segments
from ...lib.signals import assign, register
from .reader import BYTE
from .shapes import Shapes


class SegmentSplitter(wiring.Component):
    """Marks the last byte of each fixed-rate segment. The trailer is one more burst.

    A lossless body stays whole. If the body ends early, every burst that is missing comes as a
    single zero byte, which is a blank segment. Takes a clock a byte and one for each row.
    """

    def __init__(self, shapes: Shapes) -> None:
        self._shapes = shapes
        super().__init__(stream_ports(BYTE, BYTE, frame=In(shapes.frame)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        levels_v, frame = self._shapes.levels_v, self.frame
        step, row, ended = Signal(), Signal(levels_v), Signal()
        is_last, last_row = count_segments(m, frame.last_row, levels_v, step)
        # Counts bytes times the strip's height, so that a short strip's share needs no division.
        # It starts two bytes low: its sign then marks the last byte, and there is always one.
        one_byte = 1 << levels_v
        left = Signal(signed(len(frame.budget) + levels_v + 2), init=-2 * one_byte)
        is_trailer, ends_segments = register(1), register(1)
        ends_burst = ended | self.i.payload.last | left[-1] & ~is_trailer
        m.d.comb += assign(self.o.payload, data=Mux(ended, 0, self.i.payload.data), last=ends_burst)

        with m.FSM():
            with m.State("wait"):
                m.d.sync += [ended.eq(0), left.eq(left.init), is_trailer.eq(frame.lossless)]
                with m.If(self.i.valid & frame.lossless):
                    m.next = "pass"
                with m.Elif(self.i.valid):
                    m.next = "measure"
            with m.State("measure"):
                m.d.sync += [left.eq(left + frame.budget), row.eq(row + 1)]
                m.d.sync += ends_segments.eq(is_last)
                with m.If(row == last_row):
                    m.d.comb += step.eq(1)
                    m.d.sync += row.eq(0)
                    m.next = "pass"
            with m.State("pass"):
                m.d.comb += [
                    self.o.valid.eq(self.i.valid | ended),
                    self.i.ready.eq(self.o.ready & ~ended),
                ]
                with m.If(self.o.valid & self.o.ready):
                    m.d.sync += [left.eq(left - one_byte), ended.eq(ended | self.i.payload.last)]
                    with m.If(ends_burst):
                        m.next = "next burst"
            with m.State("next burst"):
                m.d.sync += [left.eq(left.init), is_trailer.eq(ends_segments)]
                with m.If(is_trailer):
                    m.next = "wait"
                with m.Elif(ends_segments):
                    m.next = "pass"
                with m.Else():
                    m.next = "measure"
        return m
