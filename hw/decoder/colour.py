"""From the transform's samples to pixels."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...golden.params import FRACTION_BITS
from ..buffers import SkidBuffer, stream_ports
from .lifting import node_layout
from .logic import assign, register
from .segments import count_segments
from .shapes import Shapes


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
        valid, ends_line = self.i.valid, self.i.payload.edges.ends_row

        def stage(*values: Any) -> list[Any]:
            nonlocal valid, ends_line
            held = [register(value.shape(), "held") for value in (ends_line, *values)]
            is_held = Signal()
            with m.If(output.i.ready):
                m.d.sync += [Cat(held).eq(Cat(ends_line, *values)), is_held.eq(valid)]
            valid, ends_line = is_held, held[0]
            return held[1:]

        # Green, and with it red and blue, moves with luma: so luma alone needs the rounding.
        luma, *chroma = self.i.payload.value
        luma = luma + Mux(has_fraction, 1 << FRACTION_BITS >> 1, 0)
        if chroma:
            luma, u, v, both = stage(luma, *chroma, chroma[0] + chroma[1])
            green, u, v = stage(luma - (both >> 2), u, v)
            samples = stage(v + green, green, u + green)
        else:
            samples = stage(luma)
        samples = stage(*(Mux(has_fraction, value >> FRACTION_BITS, value) for value in samples))

        starts_frame = Signal(init=1)
        moves = output.i.valid & output.i.ready
        is_last_line, _ = count_segments(m, self.frame.last_row, 0, moves & ends_line)
        with m.If(moves):
            m.d.sync += starts_frame.eq(output.i.payload.ends_frame)
        m.d.comb += output.i.valid.eq(valid)
        m.d.comb += assign(
            output.i.payload,
            pixel=Cat(_saturated(value, depth) for value in samples),
            starts_frame=starts_frame,
            ends_line=ends_line,
            ends_frame=ends_line & is_last_line,
        )
        m.d.sync += self.frame_done.eq(self.o.valid & self.o.ready & self.o.payload.ends_frame)
        return m


def _saturated(value: Any, depth: int) -> Any:
    """``value`` is relative to mid-grey."""
    is_negative, upper = value[-1], value[depth - 1 :]
    fits = upper.all() | ~upper.any()
    return Cat(Mux(fits, value, (~is_negative).replicate(depth))[: depth - 1], ~is_negative)
