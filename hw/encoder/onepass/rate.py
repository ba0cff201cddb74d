"""Rate control: a segment's size at every step at once, and the finest step that fits.

Two steps finer is one more bit-plane. So the counter of step s does not add up the size at s, but
only by how much that is above the size at s + 2. For a group whose count at s is P, this is small:

    a magnitude bit for each coefficient        if P > 0
    a drop bit for each child                   if P is 1 or 2
    an escape bit for each escaping child       if P - 3 is a power of two
    a sign for each coefficient                 whose reach is s + 1 or s + 2

When the segment ends, the counters are copied and start again. A search then goes down the copies,
a step a clock, with one running total for each parity of the step.
"""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ....golden.onepass import quantizer
from ....golden.onepass.framing import ALIGNMENT_BITS
from ....golden.onepass.geometry import GROUP, Band
from ....golden.options import ONEPASS_LEVELS
from ...lib.logic import added, cleared_unless, exceeds, lookup, pick, union
from ...lib.pipeline import Pipeline
from ...lib.signals import assign, count_ones, delayed, register
from ...lib.stage import Stage, flow
from ...onepass.sizes import Sizes
from .peaks import group_profile


def _growth_bits(sizes: Sizes, step: int = 0) -> int:
    """Holds a counter. Only the bands with the largest gains reach the coarsest steps."""
    geometry = sizes.geometry

    def most_bits(band: Band, channel: int) -> int:
        reaches = 2 * sizes.magnitude_bits + geometry.gain(band, channel) > step
        children = 2 * len(geometry.children(band))
        return reaches * geometry.positions(band) * (2 * GROUP + children)

    return sum(
        most_bits(band, c) for band in sizes.bands for c in range(sizes.channels)
    ).bit_length()


def plan(sizes: Sizes) -> data.StructLayout:
    """``spare`` bits are left at ``segment_step``. It is -1 if there is no finer step."""
    return data.StructLayout(
        {"segment_step": sizes.level, "spare": signed(_growth_bits(sizes) + 2), "is_blank": 1}
    )


class SizeCounters(Stage):
    """Gives one transfer a segment. ``growths`` holds until the next."""

    def __init__(self, sizes: Sizes) -> None:
        self._sizes = sizes
        growths = data.ArrayLayout(_growth_bits(sizes), sizes.geometry.top_step)
        i = {"profiles": sizes.each_lane(group_profile(sizes)), "ends_segment": 1}
        super().__init__(
            {**i, "in_last_segment": 1}, {"in_last_segment": 1}, sizes.deep, growths=Out(growths)
        )

    def describe(self, m: Module, pipe: Pipeline) -> None:
        steps = range(self._sizes.geometry.top_step)
        pipe.step_if_deep(
            first_signs=[[_first_plane(x, steps) for x in g.reaches] for g in pipe.profiles],
            first_plane=[_first_plane(g.peak, steps) for g in pipe.profiles],
            has_planes=[Cat(exceeds(g.peak, step) for step in steps) for g in pipe.profiles],
            with_drops=[g.coefficients + g.children for g in pipe.profiles],
            with_escapes=[[g.coefficients + n for n in g.escaping] for g in pipe.profiles],
        )
        most = GROUP + self._sizes.most_children

        def unsigned_bits(lane: int, step: int) -> Any:
            def count_is(*counts: int) -> Any:
                places = (step + 2 * (count - 1) for count in counts)
                return Cat(pipe.first_plane[lane][n] for n in places if n in steps).any()

            widens_escapes = count_is(*(quantizer.ESCAPE + (1 << n) for n in range(5)))
            planes = Mux(pipe.has_planes[lane][step], pipe.profiles[lane].coefficients, 0)
            planes = Mux(widens_escapes, pipe.with_escapes[lane][step % 2], planes)
            return Mux(count_is(1, 2), pipe.with_drops[lane], planes)[: most.bit_length()]

        lanes = range(self._sizes.lanes)
        pipe.step_if_deep(
            signs=[
                [count_ones(Cat(x[s] for x in pipe.first_signs[n])) for n in lanes] for s in steps
            ],
            others=[[unsigned_bits(n, s) for n in lanes] for s in steps],
        )
        pipe.step(
            bits=[
                [(a + b)[: (most + GROUP).bit_length()] for a, b in zip(*both, strict=True)]
                for both in zip(pipe.signs, pipe.others, strict=True)
            ]
        )
        for count in range(2, len(lanes) + 1):
            width = (count * (most + GROUP)).bit_length()
            pipe.step_if_deep(bits=[[added(a, b, width), *rest] for a, b, *rest in pipe.bits])
        self._count(m, pipe)

    def _count(self, m: Module, pipe: Pipeline) -> None:
        # A large core has an idle clock after each segment, and copies then, with no adder between.
        is_late = self._sizes.is_large
        # This reaches every counter's every bit, so it is a register, and brings the reset too.
        restarts, ends = Signal(init=1), self.i.valid & self.i.payload.ends_segment
        m.d.sync += restarts.eq(delayed(m, ends, pipe.latency - 1 + is_late, reset=True)[-1])
        copies = register(self.growths.shape())
        m.d.comb += self.growths.eq(copies)
        for step, (bits,) in enumerate(pipe.bits):
            counter = register(_growth_bits(self._sizes, step), f"counter_{step}")
            total = counter + bits
            with m.If(pipe.valid):
                m.d.sync += counter.eq(total)
            with m.If(restarts):
                copied = counter if is_late else total[: len(counter)]
                m.d.sync += [counter.eq(0), copies[step].eq(copied)]
        pipe.valid &= pipe.ends_segment
        pipe.wait(1 + is_late)


def _first_plane(level: Any, steps: range) -> Any:
    """For each step, whether the count of ``level`` is 1."""
    at = [level == step + 1 for step in (*steps, steps.stop)]
    return Cat(at[step] | at[step + 1] for step in steps)


class StepSearch(wiring.Component):
    """Gives a segment's ``plan``, some clocks more than there are steps after ``i``.

    No segment is shorter than that, since each of its bands waits for the lifting unit.
    """

    def __init__(self, sizes: Sizes, counters: SizeCounters) -> None:
        self._sizes = sizes
        super().__init__(
            {
                "i": In(flow(counters.o.payload.shape())),
                "growths": In(counters.growths.shape()),
                "frame": In(sizes.frame),
                "o": Out(stream.Signature(plan(sizes))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sizes, frame, top = self._sizes, self.frame, self._sizes.geometry.top_step
        index, is_searching, in_last_segment = register(sizes.level), Signal(), register(1)
        m.d.sync += [index.eq(index - 1), is_searching.eq(is_searching & index.any())]
        with m.If(self.i.valid):
            m.d.sync += [index.eq(top), is_searching.eq(1)]
            m.d.sync += in_last_segment.eq(self.i.payload.in_last_segment)

        # Two bands of roots, whose counts get a bit wider at some of the steps.
        roots, positions = (
            register(range(sizes.geometry.root_count + 1)),
            register(len(frame.last_column)),
        )
        m.d.sync += [
            positions.eq((frame.last_column >> ONEPASS_LEVELS + 2) + 1),
            roots.eq(sum(positions << bit + 1 for bit in range(3) if sizes.channels >> bit & 1)),
        ]
        widths = [quantizer.root_bits(top, step) for step in range(top + 3)]
        widens = [widths[step] - widths[step + 2] for step in range(top + 1)]

        m.submodules.pipe = pipe = Pipeline(is_searching, deep=sizes.deep, index=index)
        _read_counter(pipe, [*self.growths, Const(0)])
        budget = register(len(frame.budget))
        capacity = register(signed(max(len(budget) + 3, _growth_bits(sizes) + 2) + 1))
        overheads = [8 * size + ALIGNMENT_BITS for size in range(sizes.geometry.header_bytes + 1)]
        m.d.sync += [
            budget.eq(Mux(in_last_segment, frame.last_budget, frame.budget)),
            capacity.eq((budget << 3) - lookup(frame.header_bytes, overheads)),
        ]
        pipe.step(root_bits=Mux(lookup(pipe.index, widens), roots, 0))
        pipe.step(growth=pipe.growth + pipe.root_bits)
        pipe.step(is_top=pipe.index == top, is_finest=pipe.index == 0)

        # What is left at this step and at the one before. Both start as the whole capacity.
        spare, coarser = register(capacity.shape()), register(capacity.shape())
        with m.If(pipe.valid):
            m.d.sync += [spare.eq(coarser - pipe.growth), coarser.eq(spare)]
        with m.Else():
            m.d.sync += [spare.eq(capacity), coarser.eq(capacity)]
        pipe.step()
        found, all_fit = register(plan(sizes)), register(1)
        fits = ~spare[-1] & (pipe.is_top | all_fit) | frame.lossless
        m.d.sync += [all_fit.eq(fits), self.o.valid.eq(pipe.valid & pipe.is_finest)]
        with m.If(fits | pipe.is_top):
            m.d.sync += assign(
                found,
                segment_step=pipe.index,
                spare=Mux(pipe.is_finest | ~fits, -1, spare),
                is_blank=~fits,
            )
        m.d.comb += self.o.payload.eq(found)
        return m


def _read_counter(pipe: Pipeline, growths: list[Any]) -> None:
    """Leaves that of ``index`` in ``growth``. Clearing the others is smaller than choosing it."""
    pairs = [pick(pipe.index, growths[n : n + 2]) for n in range(0, len(growths), 2)]
    pipe.step(pairs=cleared_unless((pipe.index[1:] == n for n in range(len(pairs))), pairs))
    pipe.step(eights=[union(pipe.pairs[n : n + 4]) for n in range(0, len(pairs), 4)])
    pipe.step(growth=union(pipe.eights))
