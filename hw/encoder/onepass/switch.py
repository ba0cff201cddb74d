"""The switch point: spends a segment's spare bits on a finer step, position by position."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from ....golden.onepass.geometry import GROUP
from ...lib.logic import exceeds, lookup
from ...lib.pipeline import Pipeline
from ...lib.signals import count_ones, delayed, register
from ...lib.stage import Stage, as_lists
from ...onepass.beats import Beats
from ...onepass.planes import escape_bits
from ...onepass.ranges import Ranges
from .peaks import find_grid_points


def counted_groups(beats: Beats, ranges: Ranges) -> dict[str, ShapeLike]:
    """Groups whose step is settled."""
    return {
        "beat": beats.layout,
        "magnitudes": beats.each_lane(ranges.magnitude_bits, GROUP),
        "signs": beats.each_lane(GROUP),
        "counts": beats.each_lane(ranges.count_bits),
        "band_steps": beats.each_lane(ranges.band_step),
        "coefficient_counts": beats.each_lane(range(GROUP + 1)),
    }


class SwitchFinder(Stage):
    """Takes from ``spare`` what each group costs more at the finer step, until none is left.

    That is its new signs and, at every second step, a plane: a bit of each coefficient, and wider
    drops and escapes for its children. ``switch`` counts the positions that were paid for.
    """

    def __init__(
        self,
        beats: Beats,
        ranges: Ranges,
        group: data.StructLayout,
        spare: ShapeLike,
        switch_bits: int,
        deep: bool,
    ) -> None:
        self._beats, self._ranges = beats, ranges
        along = {"segment_step": ranges.step, "is_blank": 1}
        super().__init__(
            {"beat": beats.layout, "groups": beats.each_lane(group), **along},
            {**counted_groups(beats, ranges), **along},
            deep,
            beats.spacing,
            lossless=In(1),
            spare=In(spare),
            switch=Out(switch_bits),
        )

    def describe(self, m: Module, pipe: Pipeline) -> None:
        beats, ranges, lanes = self._beats, self._ranges, range(self._beats.lanes)
        pipe.clock_if_deep(
            magnitudes=[as_lists(group.magnitudes) for group in pipe.groups],
            signs=[group.signs for group in pipe.groups],
            far=[as_lists(group.far) for group in pipe.groups],
            headroom=[group.peak - pipe.segment_step for group in pipe.groups],
            gains=beats.gains(pipe.beat, self.lossless),
            coefficient_counts=beats.coefficient_counts(pipe.beat),
            children=beats.child_counts(pipe.beat),
        )
        pipe.clock_if_deep(
            band_steps=[pipe.segment_step - gain for gain in pipe.gains],
            counts=[Mux(x[-1], 0, (x + 1) >> 1)[: ranges.count_bits] for x in pipe.headroom],
            finer_counts=[Mux(x[-1], 0, (x >> 1) + 1)[: ranges.count_bits] for x in pipe.headroom],
            gains_plane=[~x[-1] & ~x[0] for x in pipe.headroom],
        )
        pipe.let(
            finer_steps=[step - 1 for step in pipe.band_steps],
            rounding_points=[step - 2 for step in pipe.band_steps],
            escape_bits=[
                list(map(escape_bits, both))
                for both in zip(pipe.finer_counts, pipe.counts, strict=True)
            ],
            drop_bits=[Mux(exceeds(pipe.finer_counts[n], 2), 0, pipe.children[n]) for n in lanes],
            has_planes=[~x[-1] for x in pipe.headroom],
            opens=[x == 0 for x in pipe.headroom],
        )
        is_finer = self._spend(m, pipe, self._prepare(m, pipe))
        pipe.clock(
            magnitudes=pipe.magnitudes,
            signs=pipe.signs,
            counts=[Mux(is_finer, pipe.finer_counts[n], pipe.counts[n]) for n in lanes],
            band_steps=[Mux(is_finer, pipe.finer_steps[n], pipe.band_steps[n]) for n in lanes],
        )

    def _prepare(self, m: Module, pipe: Pipeline) -> Signal:
        """Leaves ``prices``, and gives the register from which they are taken."""
        self._find_new_signs(pipe)
        self._price(pipe)
        return self._load_spare(m, pipe)

    def _find_new_signs(self, pipe: Pipeline) -> None:
        """Marks in ``new_signs`` the coefficients that only the finer step keeps."""
        find_grid_points(pipe)

        def gains_sign(lane: int, index: int) -> Value:
            # In a group that only now opens, the peak itself is new too.
            point = pipe.points[lane][index]
            is_new = (point == pipe.rounding_points[lane]) & pipe.has_planes[lane]
            is_new |= (point == pipe.finer_steps[lane]) & pipe.opens[lane]
            return is_new & pipe.is_nonzero[lane][index]

        lanes = range(self._beats.lanes)
        pipe.let(new_signs=[Cat(gains_sign(n, index) for index in range(GROUP)) for n in lanes])

    def _price(self, pipe: Pipeline) -> None:
        """Leaves the beat's price in ``prices``."""
        lanes = range(self._beats.lanes)
        pipe.clock_if_deep(
            escapes=[list(map(_product, pipe.far[n], pipe.escape_bits[n])) for n in lanes],
            plane=[pipe.coefficient_counts[n] + pipe.drop_bits[n] for n in lanes],
        )
        pipe.clock_if_deep(
            new_signs=[count_ones(flags) for flags in pipe.new_signs],
            escapes=[(finer - coarser)[: len(finer)] for finer, coarser in pipe.escapes],
        )
        pipe.clock_if_deep(
            plane=[Mux(pipe.gains_plane[n], pipe.plane[n] + pipe.escapes[n], 0) for n in lanes]
        )
        pipe.clock_if_deep(prices=[pipe.plane[n] + pipe.new_signs[n] for n in lanes])
        while len(pipe.prices) > 1:
            first, second, *rest = pipe.prices
            pipe.clock_if_deep(prices=[first + second, *rest])

    def _load_spare(self, m: Module, pipe: Pipeline) -> Signal:
        """No beat comes just before a segment's first, so this has that clock to itself."""
        left = register(self.spare.shape())
        with m.If(pipe.valid & pipe.beat.starts_segment):
            m.d.sync += left.eq(self.spare)
        pipe.clock()
        return left

    def _spend(self, m: Module, pipe: Pipeline, left: Signal) -> Value:
        """Whether the position is paid for."""
        with m.If(pipe.valid & ~left[-1]):
            m.d.sync += left.eq(left - pipe.prices[0])
        is_finer = self._settle(m, pipe, ~left[-1])
        switch = register(len(self.switch))
        m.d.comb += self.switch.eq(switch)
        with m.If(pipe.valid & (pipe.beat.phase == 0)):
            m.d.sync += switch.eq(Mux(pipe.beat.starts_segment, is_finer, switch + is_finer))
        return is_finer

    def _settle(self, m: Module, pipe: Pipeline, is_paid: Value) -> Value:
        """Waits for the position's last phase to pay, and then keeps the verdict for all."""
        phases, is_finer = self._beats.phases, register(1)
        is_settled = delayed(m, pipe.valid & (pipe.beat.phase == phases - 1), 1)[-1]
        with m.If(is_settled):
            m.d.sync += is_finer.eq(is_paid)
        pipe.wait(phases + 1)
        return is_finer


def _product(a: Value, b: Value) -> Value:
    """As a table, since a multiplier block would be far too slow and too large."""
    return lookup(Cat(a, b), [x * y for y in range(1 << len(b)) for x in range(1 << len(a))])
