"""Each coefficient's exponent, and the peak of each group's tree."""

from amaranth import Cat, Const, Module, Mux, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import data
from amaranth.lib.wiring import In

from ....golden.onepass.geometry import GROUP, Band, SegmentGeometry
from ...lib.logic import exceeds, first_only, lookup, one_hot_to_index, select
from ...lib.pipeline import Pipeline
from ...lib.signals import count_ones
from ...lib.stage import Stage, as_lists, fill, struct
from ...lib.types import Nested
from ...onepass.beats import Beats, closes_pair
from ...onepass.pairs import PairingQueue
from ...onepass.ranges import Ranges
from .lifting import coefficient_groups


def group_profile(top_exponent: int, most_children: int) -> data.StructLayout:
    """All that a group's size depends on, at any step.

    A coefficient is significant, and so has a sign, at steps below its threshold. A child whose
    peak is 5 below its parent's drops three planes at every second step, and one that is 6 or more
    below at all steps: ``escaping`` counts them for each parity of the step.
    """
    exponent, children = range(top_exponent + 1), range(most_children + 1)
    return data.StructLayout(
        {
            "peak": exponent,
            "thresholds": data.ArrayLayout(exponent, GROUP),
            "coefficients": range(GROUP + 1),
            "children": children,
            "escaping": data.ArrayLayout(children, 2),
        }
    )


def find_grid_points(pipe: Pipeline) -> None:
    """In two clocks, the grid point at or below each of ``magnitudes``, and ``is_nonzero``."""

    def within_nibble(magnitude: Value, low: int) -> Value:
        # The nibble and the bit below it give the place of the top bit, and the bit after that.
        tops = [max(0, (bits >> 1).bit_length() - 1) for bits in range(32)]
        points = [2 * top + (bits >> top & 1) for bits, top in enumerate(tops)]
        return lookup(Cat(Const(0, 1), magnitude)[low : low + 5], points)

    def whole(points: list[Value], is_set: Value) -> Value:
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


class PeakFinder(Stage):
    """A band's peaks wait in a queue until its parent band comes by.

    A parent has at most three bands below it. The one in its own row uses queue 0, and the others
    a queue each, in which they lie in the order that their parents come.
    """

    _Queue = PairingQueue

    def __init__(self, beats: Beats, ranges: Ranges, deep: bool) -> None:
        self._beats, self._ranges = beats, ranges
        self.group = data.StructLayout(self.stored_fields(beats, ranges))
        self._profile = group_profile(ranges.top_step, beats.most_children)
        i = coefficient_groups(beats, ranges.magnitude_bits)
        o = {"groups": beats.each_lane(self.group), "profiles": beats.each_lane(self._profile)}
        super().__init__(i, {"beat": beats.layout, **o}, deep, beats.spacing, lossless=In(1))

    @classmethod
    def stored_fields(cls, beats: Beats, ranges: Ranges) -> dict[str, ShapeLike]:
        """``far[n]`` counts the children whose peaks are at least 4 + 2n below this one.

        Thresholds are not kept: logic to find them again is cheaper than the memory.
        """
        return {
            "magnitudes": data.ArrayLayout(ranges.magnitude_bits, GROUP),
            "signs": GROUP,
            "peak": ranges.exponent,
            "far": data.ArrayLayout(range(beats.most_children + 1), 2),
        }

    def describe(self, m: Module, pipe: Pipeline) -> None:
        beats, bits = self._beats, self._ranges.magnitude_bits
        exponent_bits = self._ranges.top_step.bit_length()
        pipe.clock_if_deep(
            signs=[Cat(value[-1] for value in lane) for lane in pipe.values],
            magnitudes=[
                [((x[:-1] ^ x[-1].replicate(bits)) + x[-1])[:bits] for x in lane]
                for lane in pipe.values
            ],
            coefficients=beats.coefficient_counts(pipe.beat),
        )
        pipe.clock(
            magnitudes=[
                [Mux(exceeds(count, n), x, 0) for n, x in enumerate(lane)]
                for lane, count in zip(pipe.magnitudes, pipe.coefficients, strict=True)
            ]
        )
        pipe.let(is_parent=self._parent_flags(pipe.beat))
        find_grid_points(pipe)
        pipe.let(gains=beats.gains(pipe.beat, self.lossless, plus=1))
        queues = self._ask_for_children(m, pipe)
        pipe.wait(self._Queue.ram_latency - 1)
        pipe.clock(
            exponents=[
                [
                    Mux(flag, point + gain, 0)[:exponent_bits]
                    for point, flag in zip(*lane, strict=True)
                ]
                for *lane, gain in zip(pipe.points, pipe.is_nonzero, pipe.gains, strict=True)
            ]
        )
        self._take_children(pipe, queues)
        pipe.let(peaks=[a + b for a, b in zip(pipe.exponents, pipe.below, strict=True)])
        pipe.let(is_in_queue=self._queue_flags(pipe.beat, len(queues)))
        while len(pipe.peaks[0]) > 1:
            pipe.clock_if_deep(peaks=[_larger_of_pairs(lane) for lane in pipe.peaks])
        pipe.let(peaks=[peak for (peak,) in pipe.peaks])
        for queue, is_here in zip(queues, pipe.is_in_queue, strict=True):
            m.d.comb += [
                queue.pushes.eq(pipe.valid & is_here),
                queue.is_right.eq(pipe.beat.position[0]),
                queue.ends_pair.eq(queue.pushes & closes_pair(pipe.beat)),
                *fill(queue.value, pipe.peaks),
            ]
        self._find_profile(pipe)
        self._gather(m, pipe)

    def _queue_flags(self, beat: data.View, count: int) -> list[Value]:
        numbers = [self._queue_of(band) for band in self._beats.bands]
        return [lookup(beat.band, [number == n for number in numbers]) for n in range(count)]

    def _queue_of(self, band: Band) -> int | None:
        if band.parent is None:
            return None
        parent = self._beats.bands[band.parent]
        others = [
            child for child in self._beats.geometry.children(parent) if child.row != parent.row
        ]
        return 1 + others.index(band) if band in others else 0

    def _children(self, queue: int, band: Band) -> list[Band]:
        return [b for b in self._beats.geometry.children(band) if self._queue_of(b) == queue]

    def _parent_flags(self, beat: data.View) -> list[Value]:
        """For each queue, whether the beat's band has children there."""
        bands, queues = self._beats.bands, range(self._beats.most_children // 2)
        return [lookup(beat.band, [len(self._children(n, b)) for b in bands]) for n in queues]

    def _ask_for_children(self, m: Module, pipe: Pipeline) -> list[PairingQueue]:
        beats, queues, has_left = self._beats, [], []
        peaks = beats.each_lane(self._ranges.exponent)
        for number, is_parent in enumerate(pipe.is_parent):
            # Both bands of a row of details can be in one queue at a time.
            pairs = beats.pair_words * (2 if number and beats.rows == 4 else 1)
            queues.append(self._Queue(peaks, pairs, beats.phases))
            m.submodules[f"children_{number}"] = queues[-1]
            m.d.comb += queues[-1].pops.eq(pipe.valid & is_parent)

            def has_coded(g: SegmentGeometry, band: Band, channel: int, n: int = number) -> bool:
                return any(g.is_coded(child, channel) for child in self._children(n, band))

            has_left.append(beats.of_lanes(pipe.beat, has_coded))
        pipe.let(has_left=[list(lane) for lane in zip(*has_left, strict=True)])
        return queues

    def _take_children(self, pipe: Pipeline, queues: list[PairingQueue]) -> None:
        """Leaves each lane's children's peaks in ``below``, as zero where ``has_child`` is not."""
        pairs, sides = [as_lists(queue.pair) for queue in queues], (1, pipe.beat.tail[-1])
        pipe.let(
            has_child=[[flag & side for flag in lane for side in sides] for lane in pipe.has_left]
        )
        pipe.clock_if_deep(
            below=[
                [Mux(flag, pairs[n // 2][n % 2][lane], 0) for n, flag in enumerate(flags)]
                for lane, flags in enumerate(pipe.has_child)
            ]
        )

    def _find_profile(self, pipe: Pipeline) -> None:
        self._compare_with_peak(pipe)
        pipe.clock(**self._count_children(pipe))

    def _compare_with_peak(self, pipe: Pipeline) -> None:
        """Leaves the coefficients' ``thresholds``, and flags the children in ``is_far``."""
        lanes = range(self._beats.lanes)
        pipe.clock_if_deep(
            gaps=[[(pipe.peaks[n] - x)[: len(x)] for x in pipe.below[n]] for n in lanes],
            rises=[[(x != pipe.peaks[n]) & x.any() for x in pipe.exponents[n]] for n in lanes],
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
            thresholds=[
                [(x + up)[: len(x)] for x, up in zip(pipe.exponents[n], pipe.rises[n], strict=True)]
                for n in lanes
            ],
        )

    def _count_children(self, pipe: Pipeline) -> dict[str, Nested]:
        far = [[count_ones(flags) for flags in lane] for lane in pipe.is_far]
        return {"far": far, "children": self._beats.child_counts(pipe.beat)}

    def _gather(self, m: Module, pipe: Pipeline) -> None:
        groups, profiles = [], []
        names = ("magnitudes", "signs", "thresholds", "coefficients", "children")
        for lane, (four, five, six) in enumerate(pipe.far):
            peak = pipe.peaks[lane]
            escaping = [Mux(peak[0] ^ parity, five, six) for parity in (0, 1)]
            facts = {name: getattr(pipe, name)[lane] for name in names}
            facts |= {"peak": peak, "far": [four, six], "escaping": escaping}
            groups.append(struct(m, self.group, facts))
            profiles.append(struct(m, self._profile, facts))
        pipe.let(groups=groups, profiles=profiles)


def _larger_of_pairs(values: list[Value]) -> list[Value]:
    pairs = zip(values[::2], values[1::2], strict=False)
    return [Mux(a > b, a, b) for a, b in pairs] + values[len(values) & ~1 :]
