"""A segment's size at every step at once.

Two steps finer is one more bit-plane. So the counter of step s does not add up the size at s, but
only its *growth*: by how much that is above the size at s + 2. For a group whose count at s is P,
this is small:

    a magnitude bit for each coefficient        if P > 0
    a drop bit for each child                   if P is 1 or 2
    an escape bit for each escaping child       if P - 3 is a power of two
    a sign for each coefficient                 whose threshold is s + 1 or s + 2
"""

from collections.abc import Sequence

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.wiring import Out

from ....golden.onepass import quantizer
from ....golden.onepass.geometry import GROUP, Band
from ...lib.logic import added, cleared_unless, exceeds, pick, union
from ...lib.pipeline import Pipeline
from ...lib.signals import count_ones, delayed, register
from ...lib.stage import Stage
from ...onepass.beats import Beats
from ...onepass.ranges import Ranges
from .peaks import group_profile


def growth_bits(beats: Beats, step: int = 0) -> int:
    """Holds a counter. Only the bands with the largest gains have planes at the coarsest steps."""
    geometry = beats.geometry

    def most_bits(band: Band, channel: int) -> int:
        has_planes = 2 * geometry.magnitude_bits + geometry.gain(band, channel) > step
        children = 2 * len(geometry.children(band))
        return has_planes * geometry.positions(band) * (2 * GROUP + children)

    return sum(
        most_bits(band, c) for band in beats.bands for c in range(beats.channels)
    ).bit_length()


class SizeCounters(Stage):
    """Adds up the growths of a segment's groups, and gives one transfer when it ends.

    From the next clock on, ``growths`` must be ``read``, a step a clock from the top step down. The
    next segment's groups must wait ``rest`` idle clocks.
    """

    def __init__(self, beats: Beats, ranges: Ranges, deep: bool, words: int, rest: int) -> None:
        self._beats, self._ranges, self.rest = beats, ranges, rest
        self.bits = growth_bits(beats)
        profiles = beats.each_lane(group_profile(ranges.top_step, beats.most_children))
        i = {"profiles": profiles, "ends_segment": 1, "in_last_segment": 1}
        growths = Out(data.ArrayLayout(self.bits, words))
        super().__init__(i, {"in_last_segment": 1}, deep, growths=growths)

    def read(self, pipe: Pipeline, growths: data.View) -> None:
        """Leaves the growth of the step ``pipe.index`` in ``pipe.growth``."""
        raise NotImplementedError

    def _find_growths(self, pipe: Pipeline, steps: Sequence[int]) -> None:
        """Leaves in ``bits`` what the beat's ``profiles`` add at each of ``steps``."""
        known, lanes = range(steps[-1] + 1), range(self._beats.lanes)
        pipe.clock_if_deep(
            first_signs=[[_first_plane(x, known) for x in g.thresholds] for g in pipe.profiles],
            first_plane=[_first_plane(g.peak, known) for g in pipe.profiles],
            has_planes=[Cat(exceeds(g.peak, step) for step in known) for g in pipe.profiles],
            with_drops=[g.coefficients + g.children for g in pipe.profiles],
            with_escapes=[[g.coefficients + n for n in g.escaping] for g in pipe.profiles],
        )
        most = GROUP + self._beats.most_children

        def unsigned_bits(lane: int, step: int) -> Value:
            def count_is(*counts: int) -> Value:
                places = (step + 2 * (count - 1) for count in counts)
                return Cat(pipe.first_plane[lane][n] for n in places if n in known).any()

            widens_escapes = count_is(*(quantizer.ESCAPE + (1 << n) for n in range(5)))
            planes = Mux(pipe.has_planes[lane][step], pipe.profiles[lane].coefficients, 0)
            planes = Mux(widens_escapes, pipe.with_escapes[lane][step % 2], planes)
            bits = pipe.narrow_mux(count_is(1, 2), pipe.with_drops[lane], planes)
            return bits[: most.bit_length()]

        pipe.clock_if_deep(
            signs=[
                [count_ones(Cat(x[s] for x in pipe.first_signs[n])) for n in lanes] for s in steps
            ],
            others=[[unsigned_bits(n, s) for n in lanes] for s in steps],
        )
        pipe.let(
            bits=[
                [(a + b)[: (most + GROUP).bit_length()] for a, b in zip(*both, strict=True)]
                for both in zip(pipe.signs, pipe.others, strict=True)
            ]
        )
        for count in range(2, len(lanes) + 1):
            pipe.clock_if_deep()
            width = (count * (most + GROUP)).bit_length()
            pipe.let(bits=[[added(a, b, width), *rest] for a, b, *rest in pipe.bits])
        pipe.let(bits=[bits for (bits,) in pipe.bits])


class ParallelCounters(SizeCounters):
    """An adder for each step. When the segment ends, the counters are copied and start again.

    That takes an idle clock, so that no adder lies on the way to the copies.
    """

    def __init__(self, beats: Beats, ranges: Ranges, deep: bool) -> None:
        super().__init__(beats, ranges, deep, words=ranges.top_step, rest=1)

    def describe(self, m: Module, pipe: Pipeline) -> None:
        self._find_growths(pipe, range(len(self.growths)))
        pipe.clock()
        # This reaches every counter's every bit, so it is a register, and brings the reset too.
        restarts, ends = Signal(init=1), self.i.valid & self.i.payload.ends_segment
        m.d.sync += restarts.eq(delayed(m, ends, pipe.latency, reset=True)[-1])
        copies = register(self.growths.shape())
        m.d.comb += self.growths.eq(copies)
        for step, bits in enumerate(pipe.bits):
            counter = register(growth_bits(self._beats, step), f"counter_{step}")
            with m.If(pipe.valid):
                m.d.sync += counter.eq(counter + bits)
            with m.If(restarts):
                m.d.sync += [counter.eq(0), copies[step].eq(counter)]
        pipe.valid &= pipe.ends_segment
        pipe.clock()

    def read(self, pipe: Pipeline, growths: data.View) -> None:
        """Clearing the other copies is smaller than choosing one."""
        copies = [*growths, Const(0)]
        starts = range(0, len(copies), 2)
        pipe.clock(is_chosen=[pipe.index[1:] == n // 2 for n in starts])
        pairs = [pick(pipe.index, copies[n : n + 2]) for n in starts]
        pipe.clock(pairs=cleared_unless(pipe.is_chosen, pairs))
        pipe.clock(eights=[union(pipe.pairs[n : n + 4]) for n in range(0, len(pairs), 4)])
        pipe.clock(growth=union(pipe.eights))


def _first_plane(exponent: Value, steps: range) -> Value:
    """For each step, whether the count of ``exponent`` is 1."""
    at = [exponent == step + 1 for step in (*steps, steps.stop)]
    return Cat(at[step] | at[step + 1] for step in steps)
