"""Each coefficient's level, and the peak of each group's tree."""

from typing import Any

from amaranth import Cat, Const, Module, Mux
from amaranth.lib import data
from amaranth.lib.wiring import In

from ....golden.onepass.geometry import GROUP, Band, SegmentGeometry
from ...lib.logic import exceeds, first_only, lookup, one_hot_to_index, select
from ...lib.pipeline import Pipeline
from ...lib.signals import count_ones
from ...lib.stage import Stage, as_lists, fill, struct
from ...onepass.pairs import PairingQueue, closes_pair
from ...onepass.sizes import Sizes
from .lifting import coefficient_groups


def stored_group(sizes: Sizes) -> data.StructLayout:
    """``far[n]`` counts the children whose peaks are at least 4 + 2n below this one.

    Only spaced groups keep their ``reaches``. Elsewhere, logic to find them again is cheaper than
    the memory.
    """
    return data.StructLayout(
        {
            "magnitudes": data.ArrayLayout(sizes.magnitude_bits, GROUP),
            "signs": GROUP,
            "peak": sizes.level,
            "far": data.ArrayLayout(range(sizes.most_children + 1), 2),
            "reaches": data.ArrayLayout(sizes.level, GROUP * sizes.is_spaced),
        }
    )


def group_profile(sizes: Sizes, most_raise: int = 0) -> data.StructLayout:
    """All that a group's size depends on, at any step.

    A coefficient has a sign at steps below its ``reach``. A child whose peak is 5 below its
    parent's drops three planes at every second step, and one that is 6 or more below at all steps:
    ``escaping`` counts them for each parity of the step.
    """
    level, children = range(sizes.level.stop + most_raise), range(sizes.most_children + 1)
    return data.StructLayout(
        {
            "peak": level,
            "reaches": data.ArrayLayout(level, GROUP),
            "coefficients": range(GROUP + 1),
            "children": children,
            "escaping": data.ArrayLayout(children, 2),
        }
    )


def find_grid_points(pipe: Pipeline) -> None:
    """In two steps, the last grid point that each of ``magnitudes`` reaches, and ``is_nonzero``."""

    def within_nibble(magnitude: Any, low: int) -> Any:
        # The nibble and the bit below it give the place of the top bit, and the bit after that.
        tops = [max(0, (bits >> 1).bit_length() - 1) for bits in range(32)]
        points = [2 * top + (bits >> top & 1) for bits, top in enumerate(tops)]
        return lookup(Cat(Const(0, 1), magnitude)[low : low + 5], points)

    def whole(points: list[Any], is_set: Any) -> Any:
        is_top = list(first_only(is_set[::-1]))[::-1]
        return Cat((select(is_top, points) | Const(0, 3))[:3], one_hot_to_index(is_top))

    nibbles = range(0, len(pipe.magnitudes[0][0]), 4)
    pipe.clock_if_deep(
        points=[[[within_nibble(x, n) for n in nibbles] for x in lane] for lane in pipe.magnitudes],
        is_set=[
            [Cat(x[n : n + 4].any() for n in nibbles) for x in lane] for lane in pipe.magnitudes
        ],
    )
    pipe.clock_if_deep(
        points=[list(map(whole, *lane)) for lane in zip(pipe.points, pipe.is_set, strict=True)],
        is_nonzero=[[flags.any() for flags in lane] for lane in pipe.is_set],
    )


def child_counts(sizes: Sizes, slot: Any) -> list[Any]:
    """How many children each lane's group has. The last position may lack its right ones."""

    def bands_below(geometry: SegmentGeometry, band: Band, channel: int) -> int:
        return sum(geometry.is_coded(child, channel) for child in geometry.children(band))

    return [Mux(slot.tail[-1], bands << 1, bands) for bands in sizes.of_lanes(slot, bands_below)]


class PeakFinder(Stage):
    """A band's peaks wait in a queue until its parent band comes by.

    A parent has at most three bands below it. The one in its own row uses queue 0, and the others
    a queue each, in which they lie in the order that their parents come.
    """

    def __init__(self, sizes: Sizes) -> None:
        self._sizes = sizes
        out = {
            "slot": sizes.slot,
            "groups": sizes.each_lane(stored_group(sizes)),
            "profiles": sizes.each_lane(group_profile(sizes)),
        }
        super().__init__(coefficient_groups(sizes), out, sizes.deep, sizes.spacing, lossless=In(1))

    def describe(self, m: Module, pipe: Pipeline) -> None:
        sizes, bits = self._sizes, self._sizes.magnitude_bits
        level_bits = sizes.geometry.top_step.bit_length()
        pipe.clock_if_deep(
            signs=[Cat(value[-1] for value in lane) for lane in pipe.values],
            magnitudes=[
                [((x[:-1] ^ x[-1].replicate(bits)) + x[-1])[:bits] for x in lane]
                for lane in pipe.values
            ],
            coefficients=sizes.coefficient_counts(pipe.slot),
        )
        pipe.clock(
            magnitudes=[
                [Mux(exceeds(count, n), x, 0) for n, x in enumerate(lane)]
                for lane, count in zip(pipe.magnitudes, pipe.coefficients, strict=True)
            ]
        )
        find_grid_points(pipe)
        pipe.let(gains=sizes.gains(pipe.slot, self.lossless, plus=1))
        queues = self._ask_for_children(m, pipe)
        pipe.clock_if(not sizes.is_spaced)
        pipe.clock(
            levels=[
                [Mux(flag, point + gain, 0)[:level_bits] for point, flag in zip(*lane, strict=True)]
                for *lane, gain in zip(pipe.points, pipe.is_nonzero, pipe.gains, strict=True)
            ]
        )
        self._take_children(pipe, queues)
        pipe.let(peaks=[a + b for a, b in zip(pipe.levels, pipe.below, strict=True)])
        pipe.let(is_in_queue=self._queue_flags(pipe.slot, len(queues)))
        while len(pipe.peaks[0]) > 1:
            pipe.clock_if_deep(peaks=[_larger_of_pairs(lane) for lane in pipe.peaks])
        pipe.let(peaks=[peak for (peak,) in pipe.peaks])
        for queue, is_here in zip(queues, pipe.is_in_queue, strict=True):
            m.d.comb += [
                queue.pushes.eq(pipe.valid & is_here),
                queue.is_right.eq(pipe.slot.position[0]),
                queue.ends_pair.eq(queue.pushes & closes_pair(pipe.slot)),
                *fill(queue.value, pipe.peaks),
            ]
        pipe.clock_if(sizes.is_spaced)
        self._profile(m, pipe)

    def _queue_flags(self, slot: Any, count: int) -> list[Any]:
        numbers = [self._queue_of(band) for band in self._sizes.bands]
        return [lookup(slot.band, [number == n for number in numbers]) for n in range(count)]

    def _queue_of(self, band: Band) -> int | None:
        if band.parent is None:
            return None
        parent = self._sizes.bands[band.parent]
        others = [
            child for child in self._sizes.geometry.children(parent) if child.row != parent.row
        ]
        return 1 + others.index(band) if band in others else 0

    def _ask_for_children(self, m: Module, pipe: Pipeline) -> list[PairingQueue]:
        sizes, queues, has_left = self._sizes, [], []
        for number in range(sizes.most_children // 2):

            def child(band: Band, number: int = number) -> list[Band]:
                return [b for b in sizes.geometry.children(band) if self._queue_of(b) == number]

            # Both bands of a row of details can be in one queue at a time.
            pairs = sizes.pair_words * (2 if number and sizes.rows == 4 else 1)
            queues.append(PairingQueue(sizes, sizes.each_lane(sizes.level), pairs))
            m.submodules[f"children_{number}"] = queues[-1]
            m.d.comb += queues[-1].pops.eq(
                pipe.valid & sizes.of_band(pipe.slot, lambda band: len(child(band)))
            )
            has_left.append(
                sizes.of_lanes(
                    pipe.slot, lambda g, band, c: any(g.is_coded(b, c) for b in child(band))
                )
            )
        pipe.let(has_left=[list(lane) for lane in zip(*has_left, strict=True)])
        return queues

    def _take_children(self, pipe: Pipeline, queues: list[PairingQueue]) -> None:
        """Leaves each lane's children's peaks in ``below``, as zero where ``has_child`` is not."""
        pairs, sides = [as_lists(queue.pair) for queue in queues], (1, pipe.slot.tail[-1])
        pipe.let(
            has_child=[[flag & side for flag in lane for side in sides] for lane in pipe.has_left]
        )
        pipe.clock_if_deep(
            below=[
                [Mux(flag, pairs[n // 2][n % 2][lane], 0) for n, flag in enumerate(flags)]
                for lane, flags in enumerate(pipe.has_child)
            ]
        )

    def _profile(self, m: Module, pipe: Pipeline) -> None:
        sizes, lanes = self._sizes, range(self._sizes.lanes)
        pipe.clock_if_deep(
            gaps=[[(pipe.peaks[n] - x)[: len(x)] for x in pipe.below[n]] for n in lanes],
            rises=[[(x != pipe.peaks[n]) & x.any() for x in pipe.levels[n]] for n in lanes],
        )
        pipe.clock_if_deep(
            is_far=[
                [
                    Cat(pipe.has_child[n]) & Cat(exceeds(gap, least - 1) for gap in pipe.gaps[n])
                    for least in (4, 5, 6)
                ]
                for n in lanes
            ],
            # A coefficient rounds up from the grid point below the step, unless its count is 0.
            reaches=[
                [(x + up)[: len(x)] for x, up in zip(pipe.levels[n], pipe.rises[n], strict=True)]
                for n in lanes
            ],
        )
        pipe.clock_if(
            not sizes.is_spaced,
            far=[[count_ones(flags) for flags in lane] for lane in pipe.is_far],
            children=child_counts(sizes, pipe.slot),
        )
        groups, profiles = [], []
        for n, (four, five, six) in enumerate(pipe.far):
            peak = pipe.peaks[n]
            groups.append(
                {"magnitudes": pipe.magnitudes[n], "signs": pipe.signs[n], "peak": peak}
                | {"far": [four, six], "reaches": pipe.reaches[n] if sizes.is_spaced else []}
            )
            profiles.append(
                {"peak": peak, "reaches": pipe.reaches[n], "coefficients": pipe.coefficients[n]}
                | {"children": pipe.children[n]}
                | {"escaping": [Mux(peak[0] ^ parity, five, six) for parity in (0, 1)]}
            )
        pipe.let(
            groups=[struct(m, stored_group(sizes), fields) for fields in groups],
            profiles=[struct(m, group_profile(sizes), fields) for fields in profiles],
        )


def _larger_of_pairs(values: list[Any]) -> list[Any]:
    pairs = zip(values[::2], values[1::2], strict=False)
    return [Mux(a > b, a, b) for a, b in pairs] + values[len(values) & ~1 :]
