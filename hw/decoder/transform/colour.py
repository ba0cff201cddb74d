"""From the transform's samples to pixels."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....golden.widths import FRACTION_BITS
from ...lib.buffers import SkidBuffer, stream_ports
from ...lib.lifting import saturated
from ...lib.pipeline import Pipeline
from ...lib.segments import count_segments
from ...lib.signals import assign
from ..scan.shapes import Shapes
from .lifting import node_layout


class InverseColour(wiring.Component):
    """Undoes the colour transform, rounds, saturates, and marks lines and frames.

    One pixel a clock. ``frame_done`` pulses a clock after a frame's last pixel has left.
    """

    def __init__(self, shapes: Shapes, sample: data.ArrayLayout) -> None:
        self._shapes = shapes
        others = {"frame": In(shapes.frame), "frame_done": Out(1)}
        super().__init__(stream_ports(node_layout(sample), shapes.config.video, **others))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        depth, has_fraction = self._shapes.config.depth, self.frame.has_fraction
        m.submodules.output = output = SkidBuffer(self.o.payload.shape())
        wiring.connect(m, output.o, wiring.flipped(self.o))
        m.d.comb += self.i.ready.eq(output.i.ready)
        m.submodules.pipe = pipe = Pipeline(
            self.i.valid, output.i.ready, ends_line=self.i.payload.edges.ends_row
        )
        # Green, and with it red and blue, moves with luma: so luma alone needs the rounding.
        luma, *chroma = self.i.payload.value
        luma = luma + Mux(has_fraction, 1 << FRACTION_BITS >> 1, 0)
        if chroma:
            u, v = chroma
            pipe.clock(luma=luma, u=u, v=v, both=u + v)
            pipe.clock(green=pipe.luma - (pipe.both >> 2))
            pipe.clock(samples=[pipe.v + pipe.green, pipe.green, pipe.u + pipe.green])
        else:
            pipe.clock(samples=[luma])
        pipe.clock(samples=[Mux(has_fraction, s >> FRACTION_BITS, s) for s in pipe.samples])
        ends_line = pipe.ends_line

        starts_frame = Signal(init=1)
        moves = output.i.valid & output.i.ready
        is_last_line, _ = count_segments(m, self.frame.last_row, 0, moves & ends_line)
        with m.If(moves):
            m.d.sync += starts_frame.eq(output.i.payload.ends_frame)
        m.d.comb += output.i.valid.eq(pipe.valid)
        m.d.comb += assign(
            output.i.payload,
            pixel=Cat(saturated(value, depth) for value in pipe.samples),
            starts_frame=starts_frame,
            ends_line=ends_line,
            ends_frame=ends_line & is_last_line,
        )
        m.d.sync += self.frame_done.eq(self.o.valid & self.o.ready & self.o.payload.ends_frame)
        return m
