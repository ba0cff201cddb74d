"""The switch point: spends a segment's spare bits on a finer step, position by position."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib.wiring import In, Out

from ....golden.onepass.geometry import GROUP
from ...lib.logic import exceeds, lookup
from ...lib.pipeline import Pipeline
from ...lib.signals import count_ones, delayed, register
from ...lib.stage import Stage, as_lists
from ...onepass.planes import escape_bits
from ...onepass.sizes import Sizes
from .peaks import child_counts, find_grid_points, stored_group
from .rate import plan


def counted_groups(sizes: Sizes) -> dict[str, Any]:
    """Groups whose step is settled."""
    return {
        "slot": sizes.slot,
        "magnitudes": sizes.each_lane(sizes.magnitude_bits, GROUP),
        "signs": sizes.each_lane(GROUP),
        "counts": sizes.each_lane(sizes.count_bits),
        "band_steps": sizes.each_lane(sizes.band_step),
        "coefficient_counts": sizes.each_lane(range(GROUP + 1)),
    }


class SwitchFinder(Stage):
    """Takes from ``spare`` what each group costs more at the finer step, until none is left.

    That is its new signs and, at every second step, a plane: a bit of each coefficient, and wider
    drops and escapes for its children. ``switch`` counts the positions that were paid for.
    A spaced slot's ``groups`` stay until the next, and so do the magnitudes and signs that leave.
    """

    def __init__(self, sizes: Sizes) -> None:
        self._sizes = sizes
        along = {"segment_step": sizes.level, "is_blank": 1}
        super().__init__(
            {"slot": sizes.slot, "groups": sizes.each_lane(stored_group(sizes)), **along},
            {**counted_groups(sizes), **along},
            sizes.deep,
            sizes.spacing,
            lossless=In(1),
            spare=In(plan(sizes)["spare"].shape),
            switch=Out(sizes.field_bits),
        )

    def describe(self, m: Module, pipe: Pipeline) -> None:
        sizes, lanes = self._sizes, range(self._sizes.lanes)
        pipe.clock_if_deep(
            magnitudes=[as_lists(group.magnitudes) for group in pipe.groups],
            signs=[group.signs for group in pipe.groups],
            far=[as_lists(group.far) for group in pipe.groups],
            headroom=[group.peak - pipe.segment_step for group in pipe.groups],
            gains=sizes.gains(pipe.slot, self.lossless),
            coefficient_counts=sizes.coefficient_counts(pipe.slot),
            children=child_counts(sizes, pipe.slot),
        )
        pipe.stays("magnitudes", "signs", "far")
        pipe.clock_if_deep(
            band_steps=[pipe.segment_step - gain for gain in pipe.gains],
            counts=[Mux(x[-1], 0, (x + 1) >> 1)[: sizes.count_bits] for x in pipe.headroom],
            finer_counts=[Mux(x[-1], 0, (x >> 1) + 1)[: sizes.count_bits] for x in pipe.headroom],
            gains_plane=[~x[-1] & ~x[0] for x in pipe.headroom],
        )
        pipe.let(
            finer_steps=[step - 1 for step in pipe.band_steps],
            thresholds=[step - 2 for step in pipe.band_steps],
            escape_bits=[
                list(map(escape_bits, both))
                for both in zip(pipe.finer_counts, pipe.counts, strict=True)
            ],
            drop_bits=[Mux(exceeds(pipe.finer_counts[n], 2), 0, pipe.children[n]) for n in lanes],
            has_planes=[~x[-1] for x in pipe.headroom],
            opens=[x == 0 for x in pipe.headroom],
        )
        self._find_new_signs(pipe)
        # Loading takes a step. If that is the only one before the price is spent, it goes halfway.
        if sizes.is_spaced:
            left = self._load_spare(m, pipe)
            self._price(pipe)
        else:
            self._price(pipe)
            left = self._load_spare(m, pipe)
        is_finer = self._spend(m, pipe, left)
        pipe.clock(
            magnitudes=pipe.magnitudes,
            signs=pipe.signs,
            counts=[Mux(is_finer, pipe.finer_counts[n], pipe.counts[n]) for n in lanes],
            band_steps=[Mux(is_finer, pipe.finer_steps[n], pipe.band_steps[n]) for n in lanes],
        )

    def _find_new_signs(self, pipe: Pipeline) -> None:
        """Marks in ``new_signs`` the coefficients that only the finer step keeps."""
        if self._sizes.is_spaced:
            (group,) = pipe.groups
            pipe.let(new_signs=[Cat(reach == pipe.segment_step for reach in group.reaches)])
            return
        find_grid_points(pipe)

        def gains_sign(lane: int, index: int) -> Any:
            # In a group that only now opens, the peak itself is new too.
            point = pipe.points[lane][index]
            is_new = (point == pipe.thresholds[lane]) & pipe.has_planes[lane]
            is_new |= (point == pipe.finer_steps[lane]) & pipe.opens[lane]
            return is_new & pipe.is_nonzero[lane][index]

        lanes = range(self._sizes.lanes)
        pipe.let(new_signs=[Cat(gains_sign(n, index) for index in range(GROUP)) for n in lanes])

    def _price(self, pipe: Pipeline) -> None:
        """Leaves the slot's price in ``prices``."""
        lanes = range(self._sizes.lanes)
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
        """No slot comes just before a segment's first, so this has that clock to itself."""
        left = register(self.spare.shape())
        with m.If(pipe.valid & pipe.slot.starts_segment):
            m.d.sync += left.eq(self.spare)
        pipe.clock()
        return left

    def _spend(self, m: Module, pipe: Pipeline, left: Signal) -> Any:
        """Whether the position is paid for, which is known once its last phase has been."""
        phases = self._sizes.phases
        with m.If(pipe.valid & ~left[-1]):
            m.d.sync += left.eq(left - pipe.prices[0])
        if self._sizes.is_spaced:
            is_finer = ~left[-1]
            pipe.clock()
        else:
            is_settled = delayed(m, pipe.valid & (pipe.slot.phase == phases - 1), 1)[-1]
            is_finer = register(1)
            with m.If(is_settled):
                m.d.sync += is_finer.eq(~left[-1])
            pipe.wait(phases + 1)
        switch = register(len(self.switch))
        m.d.comb += self.switch.eq(switch)
        with m.If(pipe.valid & (pipe.slot.phase == 0)):
            m.d.sync += switch.eq(Mux(pipe.slot.starts_segment, is_finer, switch + is_finer))
        return is_finer


def _product(a: Any, b: Any) -> Any:
    """As a table, since a multiplier block would be far too slow and too large."""
    return lookup(Cat(a, b), [x * y for y in range(1 << len(b)) for x in range(1 << len(a))])
