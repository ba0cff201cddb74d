"""A segment's size at every step at once.

Two steps finer is one more bit-plane. So the counter of step s does not add up the size at s, but
only its *growth*: by how much that is above the size at s + 2. For a group whose count at s is P,
this is small:

    a magnitude bit for each coefficient        if P > 0
    a drop bit for each child                   if P is 1 or 2
    an escape bit for each escaping child       if P - 3 is a power of two
    a sign for each coefficient                 whose reach is s + 1 or s + 2
"""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, signed
from amaranth.lib import data
from amaranth.lib.wiring import Out

from ....golden.onepass import quantizer
from ....golden.onepass.geometry import GROUP, Band
from ...lib.logic import added, cleared_unless, exceeds, pick, select, union
from ...lib.pipeline import Pipeline
from ...lib.signals import count_ones, delayed, register
from ...lib.stage import Stage, as_lists, struct
from ...onepass.sizes import Sizes
from .peaks import group_profile


def growth_bits(sizes: Sizes, step: int = 0) -> int:
    """Holds a counter. Only the bands with the largest gains reach the coarsest steps."""
    geometry = sizes.geometry

    def most_bits(band: Band, channel: int) -> int:
        reaches = 2 * sizes.magnitude_bits + geometry.gain(band, channel) > step
        children = 2 * len(geometry.children(band))
        return reaches * geometry.positions(band) * (2 * GROUP + children)

    return sum(
        most_bits(band, c) for band in sizes.bands for c in range(sizes.channels)
    ).bit_length()


class SizeCounters(Stage):
    """Adds up the growths of a segment's groups, and gives one transfer when it ends.

    From the next clock on, ``growths`` must be ``read``, a step a clock from the top step down. The
    next segment's groups must wait ``rest`` idle clocks.
    """

    def __init__(self, sizes: Sizes, words: int, rest: int) -> None:
        self._sizes, self.rest = sizes, rest
        growths = Out(data.ArrayLayout(growth_bits(sizes), words))
        i = {"profiles": sizes.each_lane(group_profile(sizes)), "ends_segment": 1}
        super().__init__(
            {**i, "in_last_segment": 1}, {"in_last_segment": 1}, sizes.deep, growths=growths
        )

    def read(self, pipe: Pipeline, growths: Any) -> None:
        """Leaves the growth of the step ``pipe.index`` in ``pipe.growth``."""
        raise NotImplementedError

    def _find_growths(self, pipe: Pipeline, steps: Sequence[int]) -> None:
        """Leaves in ``bits`` what the slot's ``profiles`` add at each of ``steps``."""
        known, lanes = range(steps[-1] + 1), range(self._sizes.lanes)
        pipe.clock_if_deep(
            first_signs=[[_first_plane(x, known) for x in g.reaches] for g in pipe.profiles],
            first_plane=[_first_plane(g.peak, known) for g in pipe.profiles],
            has_planes=[Cat(exceeds(g.peak, step) for step in known) for g in pipe.profiles],
            with_drops=[g.coefficients + g.children for g in pipe.profiles],
            with_escapes=[[g.coefficients + n for n in g.escaping] for g in pipe.profiles],
        )
        most = GROUP + self._sizes.most_children

        def unsigned_bits(lane: int, step: int) -> Any:
            def count_is(*counts: int) -> Any:
                places = (step + 2 * (count - 1) for count in counts)
                return Cat(pipe.first_plane[lane][n] for n in places if n in known).any()

            widens_escapes = count_is(*(quantizer.ESCAPE + (1 << n) for n in range(5)))
            planes = Mux(pipe.has_planes[lane][step], pipe.profiles[lane].coefficients, 0)
            planes = Mux(widens_escapes, pipe.with_escapes[lane][step % 2], planes)
            return Mux(count_is(1, 2), pipe.with_drops[lane], planes)[: most.bit_length()]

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

    def __init__(self, sizes: Sizes) -> None:
        super().__init__(sizes, sizes.geometry.top_step, rest=1)

    def describe(self, m: Module, pipe: Pipeline) -> None:
        self._find_growths(pipe, range(len(self.growths)))
        pipe.clock()
        # This reaches every counter's every bit, so it is a register, and brings the reset too.
        restarts, ends = Signal(init=1), self.i.valid & self.i.payload.ends_segment
        m.d.sync += restarts.eq(delayed(m, ends, pipe.latency, reset=True)[-1])
        copies = register(self.growths.shape())
        m.d.comb += self.growths.eq(copies)
        for step, bits in enumerate(pipe.bits):
            counter = register(growth_bits(self._sizes, step), f"counter_{step}")
            with m.If(pipe.valid):
                m.d.sync += counter.eq(counter + bits)
            with m.If(restarts):
                m.d.sync += [counter.eq(0), copies[step].eq(counter)]
        pipe.valid &= pipe.ends_segment
        pipe.wait(2)

    def read(self, pipe: Pipeline, growths: Any) -> None:
        """Clearing the other copies is smaller than choosing one."""
        growths = [*growths, Const(0)]
        pairs = [pick(pipe.index, growths[n : n + 2]) for n in range(0, len(growths), 2)]
        pipe.clock(pairs=cleared_unless((pipe.index[1:] == n for n in range(len(pairs))), pairs))
        pipe.clock(eights=[union(pipe.pairs[n : n + 4]) for n in range(0, len(pairs), 4)])
        pipe.clock(growth=union(pipe.eights))


class RingCounters(SizeCounters):
    """For spaced slots: three steps share an adder, in a ring that turns once for each slot.

    At the segment's end, the rings open into one shift register. The counters leave at its top,
    and zeros follow them in, so there are no copies and no multiplexer to read them:

              ┌──────────────────────────┐    ┌──────────────────────────┐
              ▼                          │    ▼                          │
        0 ─► mux ─► [0] ─► + ─► [1] ─► [2] ─► mux ─► [3] ─► + ─► [4] ─► [5] ─► ... ─► growths

    The logic before each adder is built for its ring's highest step. Raising a group's levels by 2
    or by 1 makes it serve the other two.
    """

    _RAISES = (2, 0, 1)
    """In the order in which a ring's counters pass its adder."""

    def __init__(self, sizes: Sizes) -> None:
        self._highest_steps = range(sizes.geometry.top_step, -1, -sizes.spacing)[::-1]
        super().__init__(sizes, 1, rest=sizes.spacing * len(self._highest_steps))

    def describe(self, m: Module, pipe: Pipeline) -> None:
        turns = delayed(m, pipe.valid, len(self._RAISES), reset=True)[1:]
        given = register(self.i.payload.shape(), "given")
        with m.If(pipe.valid):
            m.d.sync += given.eq(self.i.payload)
        (group,), by = given.profiles, select(turns, self._RAISES)
        even, odd = as_lists(group.escaping)
        raised = {
            "peak": group.peak + by,
            "reaches": [reach + by for reach in group.reaches],
            "coefficients": group.coefficients,
            "children": group.children,
            "escaping": [Mux(by[0], odd, even), Mux(by[0], even, odd)],
        }
        pipe.valid = Cat(turns).any()
        pipe.let(
            profiles=[struct(m, group_profile(self._sizes, most_raise=2), raised)],
            ends_segment=turns[-1] & given.ends_segment,
            in_last_segment=given.in_last_segment,
        )
        self._find_growths(pipe, self._highest_steps)
        pipe.clock(bits=[Mux(pipe.valid, bits, 0) for bits in pipe.bits])

        # The counters leave after a reset too, which clears them.
        left = Signal(signed(self.rest.bit_length() + 1), init=self.rest - 1)
        is_open, below = ~left[-1], Const(0)
        m.d.sync += left.eq(Mux(pipe.valid & pipe.ends_segment, left.init, left - is_open))
        for number, bits in enumerate(pipe.bits):
            low, middle, high = (
                register(growth_bits(self._sizes), f"counter_{number}_{n}") for n in range(3)
            )
            with m.If(pipe.valid | is_open):
                m.d.sync += [low.eq(Mux(is_open, below, high)), middle.eq(low + bits)]
                m.d.sync += high.eq(middle)
            below = high
        m.d.comb += self.growths[0].eq(below)
        pipe.valid &= pipe.ends_segment

    def read(self, pipe: Pipeline, growths: Any) -> None:
        pipe.let(growth=growths[0])


def _first_plane(level: Any, steps: range) -> Any:
    """For each step, whether the count of ``level`` is 1."""
    at = [level == step + 1 for step in (*steps, steps.stop)]
    return Cat(at[step] | at[step + 1] for step in steps)
