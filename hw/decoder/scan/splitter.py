"""Cuts the bursts of a stream of segments exactly where each segment ends."""

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In

from ...lib.buffers import stream_ports
from ...lib.segments import head
from ...lib.signals import assign, register
from .reader import BYTE


class SegmentSplitter(wiring.Component):
    """Marks the last byte of each fixed-rate segment. What follows a frame's last is one more
    burst, which in an aligned stream is a single zero.

    A lossless frame has no heads, and stays whole. If the bytes end early, every burst that is
    missing comes as a single zero, which is a blank segment. Takes a clock a byte.
    """

    def __init__(self, length_bits: int, is_aligned: bool) -> None:
        self._is_aligned = is_aligned
        heads = In(stream.Signature(head(length_bits)))
        super().__init__(stream_ports(BYTE, BYTE, heads=heads, lossless=In(1)))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        segment, ended = self.heads.payload, Signal()
        # It starts two bytes low: its sign then marks the last byte, and there is always one.
        left = register(signed(len(segment.length) + 1))
        is_trailer, ends_segments = register(1), register(1)
        ends_burst = ended | self.i.payload.last | left[-1] & ~is_trailer
        m.d.comb += assign(self.o.payload, data=Mux(ended, 0, self.i.payload.data), last=ends_burst)

        with m.FSM():
            with m.State("wait"):
                m.d.sync += [ended.eq(0), is_trailer.eq(self.lossless)]
                with m.If(self.i.valid & self.lossless):
                    m.next = "pass"
                with m.Elif(self.i.valid):
                    m.next = "measure"
            with m.State("measure"):
                m.d.comb += self.heads.ready.eq(1)
                m.d.sync += [left.eq(segment.length - 2), ends_segments.eq(segment.ends_frame)]
                with m.If(self.heads.valid):
                    m.next = "pass"
            with m.State("pass"):
                m.d.comb += [
                    self.o.valid.eq(self.i.valid | ended),
                    self.i.ready.eq(self.o.ready & ~ended),
                ]
                with m.If(self.o.valid & self.o.ready):
                    m.d.sync += [left.eq(left - 1), ended.eq(ended | self.i.payload.last)]
                    with m.If(ends_burst):
                        m.next = "drop fill" if self._is_aligned else "next burst"
            if self._is_aligned:
                with m.State("drop fill"):
                    m.d.comb += self.i.ready.eq(~ended)
                    m.d.sync += ended.eq(ended | self.i.valid & self.i.payload.last)
                    with m.If(ended):
                        m.d.sync += ended.eq(ends_segments)
                        m.next = "next burst"
            with m.State("next burst"):
                m.d.sync += is_trailer.eq(ends_segments)
                with m.If(is_trailer):
                    m.next = "wait"
                with m.Elif(ends_segments):
                    m.next = "pass"
                with m.Else():
                    m.next = "measure"
        return m
