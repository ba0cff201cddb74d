"""Rate control: the finest step at which a segment fits its budget.

The search goes down the counters' growths, a step a clock, with one running total for each parity
of the step.
"""

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ....golden.onepass import quantizer
from ....golden.onepass.geometry import SegmentGeometry
from ....golden.onepass.runs import ALIGNMENT_BITS
from ....golden.options import ONEPASS_LEVELS
from ...lib.logic import exceeds, lookup
from ...lib.pipeline import Pipeline
from ...lib.signals import assign, register
from ...lib.stage import flow
from .counters import SizeCounters


class StepSearch(wiring.Component):
    """Gives a segment's ``plan``, some clocks more than there are steps after ``i``.

    No segment is shorter than that, since each of its bands waits for the lifting unit. The plan
    has the bits that are ``spare`` at ``segment_step``, or -1 if there is no finer step. With
    ``floor_bits``, the search stops at ``floor``, which holds from the clock after ``i``.
    """

    def __init__(
        self,
        geometry: SegmentGeometry,
        frame: data.StructLayout,
        counters: SizeCounters,
        deep: bool,
        floor_bits: int = 0,
    ) -> None:
        self._geometry, self._counters, self._deep = geometry, counters, deep
        steps, spare = range(geometry.top_step + 1), signed(counters.bits + 2)
        self.plan = data.StructLayout({"segment_step": steps, "spare": spare, "is_blank": 1})
        super().__init__(
            {
                "i": In(flow(counters.o.payload.shape())),
                "growths": In(counters.growths.shape()),
                "frame": In(frame),
                "floor": In(floor_bits),
                "o": Out(stream.Signature(self.plan)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        geometry, frame, top = self._geometry, self.frame, self._geometry.top_step
        index, is_searching, in_last_segment = register(range(top + 1)), Signal(), register(1)
        m.d.sync += [index.eq(index - 1), is_searching.eq(is_searching & index.any())]
        with m.If(self.i.valid):
            m.d.sync += [index.eq(top), is_searching.eq(1)]
            m.d.sync += in_last_segment.eq(self.i.payload.in_last_segment)

        # Two bands of roots, whose counts get a bit wider at some of the steps.
        roots, positions = (
            register(range(geometry.root_count + 1)),
            register(len(frame.last_column)),
        )
        m.d.sync += [
            positions.eq((frame.last_column >> ONEPASS_LEVELS + 2) + 1),
            roots.eq(sum(positions << bit + 1 for bit in range(3) if geometry.channels >> bit & 1)),
        ]
        widths = [quantizer.root_bits(top, step) for step in range(top + 3)]
        widens = [widths[step] - widths[step + 2] for step in range(top + 1)]

        m.submodules.pipe = pipe = Pipeline(is_searching, deep=self._deep, index=index)
        self._counters.read(pipe, self.growths)
        budget = register(len(frame.budget))
        capacity = register(signed(max(len(budget) + 3, self._counters.bits + 2) + 1))
        overheads = [8 * size + ALIGNMENT_BITS for size in range(geometry.header_bytes + 1)]
        m.d.sync += [
            budget.eq(Mux(in_last_segment, frame.last_budget, frame.budget)),
            capacity.eq((budget << 3) - lookup(frame.header_bytes, overheads)),
        ]
        pipe.clock_if_deep(root_bits=Mux(lookup(pipe.index, widens), roots, 0))
        pipe.clock(growth=pipe.growth + pipe.root_bits)
        pipe.clock_if_deep(is_top=pipe.index == top, is_finest=pipe.index == 0)
        pipe.let(is_floor=~exceeds(pipe.index, self.floor))

        # What is left at this step and at the one before. Both start as the whole capacity.
        spare, coarser = register(capacity.shape()), register(capacity.shape())
        with m.If(pipe.valid):
            m.d.sync += [spare.eq(coarser - pipe.growth), coarser.eq(spare)]
        with m.Else():
            m.d.sync += [spare.eq(capacity), coarser.eq(capacity)]
        pipe.clock()
        found, all_fit = register(self.plan), register(1)
        fits = ~spare[-1] & (pipe.is_top | all_fit) | frame.lossless
        is_floor = pipe.is_floor if len(self.floor) else pipe.is_finest
        goes_on = fits & ~is_floor if len(self.floor) else fits
        m.d.sync += [all_fit.eq(goes_on), self.o.valid.eq(pipe.valid & pipe.is_finest)]
        with m.If(fits | pipe.is_top):
            m.d.sync += assign(
                found,
                segment_step=pipe.index,
                spare=Mux(is_floor | ~fits, -1, spare),
                is_blank=~fits,
            )
        m.d.comb += self.o.payload.eq(found)
        return m
