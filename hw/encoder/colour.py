"""The colour transform."""

from typing import Any

from amaranth import Cat, Module, Mux
from amaranth.lib import wiring

from ...golden.params import FRACTION_BITS
from ..buffers import stream_ports
from ..pipeline import Pipeline
from .intake import marked_pixel
from .layout import Layout


class ColourTransform(wiring.Component):
    """Centres samples on zero, applies the RCT to RGB, and adds fraction bits unless lossless.

    A pixel a clock, with a latency of at most three.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        samples = layout.samples(layout.config.params.sample_bits)
        super().__init__(stream_ports(marked_pixel(layout), layout.row_stream(samples=samples)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.i.ready.eq(~self.o.valid | self.o.ready)
        m.submodules.pipe = pipe = Pipeline(
            self.i.valid, self.i.ready, self._layout.fast, given=self.i.payload
        )
        centred = [Cat(sample[:-1], ~sample[-1]).as_signed() for sample in pipe.given.pixel]
        # Four times each value, so that luma's two lowest bits can become fraction bits.
        if len(centred) == 3:
            red, green, blue = centred
            pipe.step_if_deep(outer=red + blue, green=green, chroma=[blue - green, red - green])
            luma = pipe.outer + pipe.green.shift_left(1)
            pipe.step(fourfold=[luma, *(value.shift_left(2) for value in pipe.chroma)])
        else:
            pipe.let(fourfold=[centred[0].shift_left(2)])
        pipe.step_if_deep(
            samples=[
                Mux(pipe.given.lossless, value.shift_right(2), value.shift_left(FRACTION_BITS - 2))
                for value in pipe.fourfold
            ]
        )
        out = self.o.payload
        m.d.comb += [
            self.o.valid.eq(pipe.valid),
            *(target.eq(value) for target, value in zip(out.samples, pipe.samples, strict=True)),
            out.ends_row.eq(pipe.given.ends_row),
            out.in_last_row.eq(pipe.given.in_last_row),
        ]
        return m
