"""The colour transform."""

from typing import Any

from amaranth import Module, Mux
from amaranth.lib import wiring

from ....golden.widths import FRACTION_BITS
from ...lib.buffers import stream_ports
from ...lib.lifting import centred
from ...lib.logic import assign_each
from ...lib.pipeline import Pipeline
from ..scan.intake import marked_pixel
from ..scan.layout import Layout


class ColourTransform(wiring.Component):
    """Centres samples on zero, applies the RCT to RGB, and adds fraction bits unless lossless.

    A transfer a clock, with a latency of at most three.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        super().__init__(stream_ports(marked_pixel(layout), layout.coloured))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.i.ready.eq(~self.o.valid | self.o.ready)
        m.submodules.pipe = pipe = Pipeline(
            self.i.valid, self.i.ready, self._layout.fast, given=self.i.payload
        )
        takes_pairs = self._layout.config.takes_pairs
        pixels = pipe.given.pixel if takes_pairs else [pipe.given.pixel]
        samples = [centred(x) for pixel in pixels for x in pixel]
        # Four times each value, so that luma's two lowest bits can become fraction bits.
        if self._layout.channels == 3:
            rgb = list(zip(samples[::3], samples[1::3], samples[2::3], strict=True))
            pipe.clock_if_deep(
                parts=[[red + blue, green, blue - green, red - green] for red, green, blue in rgb]
            )
            pipe.clock(
                fourfold=[
                    value
                    for outer, green, u, v in pipe.parts
                    for value in (outer + green.shift_left(1), u.shift_left(2), v.shift_left(2))
                ]
            )
        else:
            pipe.let(fourfold=[value.shift_left(2) for value in samples])
        pipe.clock_if_deep(
            samples=[
                Mux(pipe.given.lossless, value.shift_right(2), value.shift_left(FRACTION_BITS - 2))
                for value in pipe.fourfold
            ]
        )
        out = self.o.payload
        m.d.comb += [
            self.o.valid.eq(pipe.valid),
            *assign_each(out.samples, pipe.samples),
            out.ends_row.eq(pipe.given.ends_row),
            out.in_last_row.eq(pipe.given.in_last_row),
        ]
        if takes_pairs:
            m.d.comb += out.is_lone.eq(pipe.given.is_lone)
        return m
