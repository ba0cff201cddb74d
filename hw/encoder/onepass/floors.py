"""Constant quality: the finest step that each segment may take."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ....golden.stream.floors import QUARTER_DITHER
from ...config import STEP_BITS
from ...lib.buffers import Fifo
from ...lib.logic import lookup
from ...lib.signals import register
from ...lib.stage import flow

_MOST_FRAMES = 8


class Floors(wiring.Component):
    """Takes each frame's step in quarters as the frame starts, and dithers it down the segments.

    The steps wait here, and not with the settings, so that frames with different ones can follow
    each other with no gap. ``floor`` is a segment's from the clock after it ``ends``.
    """

    def __init__(self) -> None:
        inputs = {"i": In(flow(STEP_BITS)), "ends": In(1), "in_last_segment": In(1)}
        super().__init__(inputs | {"floor": Out(STEP_BITS - 1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.steps = steps = Fifo(STEP_BITS, _MOST_FRAMES)
        m.d.comb += [steps.i.valid.eq(self.i.valid), steps.i.payload.eq(self.i.payload)]
        turn, coming = Signal(range(len(QUARTER_DITHER))), register(len(self.floor))
        m.d.sync += [
            coming.eq((steps.o.payload + lookup(turn, QUARTER_DITHER)) >> 2),
            steps.o.ready.eq(self.ends & self.in_last_segment),
        ]
        with m.If(self.ends):
            m.d.sync += [self.floor.eq(coming), turn.eq(Mux(self.in_last_segment, 0, turn + 1))]
        return m
