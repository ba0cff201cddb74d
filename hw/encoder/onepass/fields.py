"""From groups to the fields of the four runs. Every field is zero past its length."""

from typing import Any

from amaranth import Cat, Const, Module, Mux
from amaranth.lib import data
from amaranth.lib.wiring import In

from ....golden.onepass.geometry import GROUP, SegmentGeometry
from ....golden.onepass.quantizer import ESCAPE
from ...lib.logic import exceeds, lookup
from ...lib.pipeline import Pipeline
from ...lib.shifters import shift_right
from ...lib.signals import count_ones, delayed
from ...lib.stage import Stage, as_lists, fill
from ...onepass.pairs import ParentCounts, closes_pair, same_channel_before
from ...onepass.planes import drop_bits, escape_bits, find_planes, interleave, plane_masks
from ...onepass.sizes import Sizes
from .switch import counted_groups

_DIGITS_A_CLOCK = 3
_UNDIVIDED = 3
"""A remainder that no division by three leaves. It lets every digit pass."""


def run_fields(sizes: Sizes, *runs: str) -> dict[str, Any]:
    shapes: dict[str, Any] = {"ends_segment": 1}
    for run in runs:
        bits, *_ = widths = sizes.field_widths(run)
        shapes[run] = data.ArrayLayout(bits, len(widths))
        shapes[f"{run}_lengths"] = data.ArrayLayout(range(bits + 1), len(widths))
    return shapes


class CountCoder(Stage):
    """Drops and escapes. A left sibling's fields wait, and go with those of the right one."""

    def __init__(self, sizes: Sizes) -> None:
        self._sizes = sizes
        i = {"slot": sizes.slot, "counts": sizes.each_lane(sizes.count_bits)}
        i |= {"segment_step": sizes.level, "is_blank": 1}
        o = run_fields(sizes, "drops", "escapes")
        super().__init__(i, o, sizes.deep, sizes.spacing, lossless=In(1))

    def describe(self, m: Module, pipe: Pipeline) -> None:
        sizes, lanes = self._sizes, range(self._sizes.lanes)
        m.submodules.parents = parents = ParentCounts(sizes, sizes.each_lane(sizes.count_bits))
        m.d.comb += [parents.writes.eq(pipe.valid), *fill(parents.value, pipe.counts)]
        m.d.comb += [parents.slot.eq(pipe.slot), parents.child.eq(pipe.slot)]
        pipe.clock(
            is_root=sizes.of_band(pipe.slot, lambda band: band.parent is None),
            is_coded=sizes.of_lanes(pipe.slot, SegmentGeometry.is_coded),
            root_bits=sizes.root_bits(pipe.segment_step, self.lossless),
        )
        pipe.wait(parents.latency - 1)
        above = as_lists(parents.parent)
        pipe.clock_if_deep(
            above=[Mux(pipe.is_coded[n] & ~pipe.is_root, above[n], 0) for n in lanes],
            root_bits=Mux(pipe.is_root & ~pipe.is_blank, pipe.root_bits, 0),
        )
        pipe.clock_if_deep(
            drops=[Mux(pipe.is_root, 0, pipe.above[n] - pipe.counts[n])[:-1] for n in lanes],
            drops_lengths=list(map(drop_bits, pipe.above)),
            escapes_lengths=[escape_bits(count) | pipe.root_bits for count in pipe.above],
        )
        escape = [exceeds(drop, ESCAPE - 1) for drop in pipe.drops]
        pipe.clock(
            drops=[Mux(escape[n], ESCAPE, pipe.drops[n])[:2] for n in lanes],
            escapes=[Mux(escape[n] | pipe.is_root, pipe.counts[n], 0) for n in lanes],
            escapes_lengths=[
                Mux(escape[n] | pipe.is_root, pipe.escapes_lengths[n], 0) for n in lanes
            ],
        )
        is_right = pipe.slot.position[0]
        sends = closes_pair(pipe.slot)

        def pairs(values: list[Any]) -> list[Any]:
            lefts = [same_channel_before(m, sizes, pipe.valid, value) for value in values]
            return [
                x for n in lanes for x in (Mux(is_right, lefts[n], 0), Mux(sends, values[n], 0))
            ]

        names = ("drops", "drops_lengths", "escapes", "escapes_lengths")
        paired = {name: pairs(getattr(pipe, name)) for name in names}
        pipe.clock_if_deep(**paired, ends_segment=pipe.slot.ends_segment)


class Quantizer(Stage):
    """Magnitudes and signs.

    A step is four quarters or three halves of a power of two. So a magnitude is shifted down to
    those parts, and divided by four or by three. It rounds up if it lacks only one part of the next
    step, unless its planes are full. Division by three is long division, two bits to a LUT.

    A spaced slot's magnitudes and signs must stay until the next, and so do its fields.
    """

    def __init__(self, sizes: Sizes) -> None:
        self._sizes = sizes
        out = run_fields(sizes, "signs", "magnitudes")
        super().__init__(counted_groups(sizes), out, sizes.deep, sizes.spacing, lossless=In(1))

    def describe(self, m: Module, pipe: Pipeline) -> None:
        sizes = self._sizes
        pipe.stays("magnitudes", "signs")
        find_planes(sizes, pipe, self.lossless)
        if sizes.is_spaced:
            self._count_steps_in_halves(m, pipe)
        else:
            self._count_steps(pipe)
        has_sign = [pipe.is_nonzero.word_select(n, GROUP) for n in range(sizes.lanes)]
        pipe.clock(
            magnitudes=[
                interleave(pipe.steps[GROUP * n : GROUP * (n + 1)], count)
                for n, count in enumerate(pipe.coefficient_counts)
            ],
            magnitudes_lengths=pipe.lengths,
            signs=list(map(_gathered, pipe.signs, has_sign)),
            signs_lengths=list(map(count_ones, has_sign)),
            ends_segment=pipe.slot.ends_segment,
        )

    def _count_steps(self, pipe: Pipeline) -> None:
        """Leaves each magnitude in ``steps``, and a bit of ``is_nonzero`` for it."""
        sizes, bits = self._sizes, self._sizes.magnitude_bits

        def each(name: str) -> list[Any]:
            return [value for value in getattr(pipe, name) for _ in range(sizes.units)]

        shift_bits = (sizes.geometry.top_step // 2 + 1).bit_length()
        pipe.clock_if_deep(
            shifts=[
                (n + ~odd)[:shift_bits] for n, odd in zip(pipe.octaves, pipe.is_odd, strict=True)
            ]
        )
        pipe.let(
            parts=[x.shift_left(3) for lane in pipe.magnitudes for x in lane], shifts=each("shifts")
        )
        shift_right(pipe, "parts", "shifts", bits + 3)
        pipe.clock_if(sizes.is_spaced)
        # Halves have one bit more than a quotient, which starts off the remainder.
        digits = (bits + 1) // 2
        pipe.let(
            quotients=[(x[2:] | Const(0, 2 * digits))[: 2 * digits] for x in pipe.parts],
            remainders=[
                Mux(is_odd, x[2 + 2 * digits :], Const(_UNDIVIDED, 2))
                for x, is_odd in zip(pipe.parts, each("is_odd"), strict=True)
            ],
            lacks_quarter=[x[:2].all() for x in pipe.parts],
        )
        for top in range(digits, 0, -_DIGITS_A_CLOCK):
            places = range(top - 1, max(0, top - _DIGITS_A_CLOCK) - 1, -1)
            done = [_divided(*x, places) for x in zip(pipe.quotients, pipe.remainders, strict=True)]
            pipe.clock_if_deep(
                quotients=[q for q, _ in done],
                remainders=[r for _, r in done],
                masks=plane_masks(pipe, bits),
            )
        # With no other step in the division, the clock ends before the rounding and not after it.
        pipe.clock_if(sizes.is_spaced)
        pipe.clock_if(
            not sizes.is_spaced,
            rounds_up=[
                Mux(rest[0], rest[1] & lacks_quarter, rest[1]) & (mask & ~quotient[:bits]).any()
                for rest, lacks_quarter, quotient, mask in zip(
                    pipe.remainders, pipe.lacks_quarter, pipe.quotients, each("masks"), strict=True
                )
            ],
        )
        both = list(zip(pipe.quotients, pipe.rounds_up, strict=True))
        pipe.clock_if_deep(
            steps=[(quotient + up)[:bits] for quotient, up in both],
            is_nonzero=Cat(quotient.any() | up for quotient, up in both),
        )

    def _count_steps_in_halves(self, m: Module, pipe: Pipeline) -> None:
        """The same with half the logic, which takes two magnitudes and then the other two."""
        shared = {name: getattr(pipe, name) for name in ("octaves", "is_odd", "planes")}
        (group,), is_second = pipe.magnitudes, delayed(m, pipe.valid, 1, reset=True)[-1]
        pair = [Mux(is_second, b, a) for a, b in zip(group[:2], group[2:], strict=True)]
        m.submodules.halves = halves = Pipeline(0, deep=False, magnitudes=[pair], **shared)
        self._count_steps(halves)
        pipe.wait(halves.latency)
        pipe.clock(steps=halves.steps, is_nonzero=halves.is_nonzero)
        pipe.let(
            steps=pipe.steps + halves.steps, is_nonzero=Cat(pipe.is_nonzero, halves.is_nonzero)
        )


def _divided(value: Any, remainder: Any, places: range) -> tuple[Any, Any]:
    """Replaces the base-4 digits at ``places`` by those of the quotient."""
    results = [divmod(n, 3) if n >> 2 != _UNDIVIDED else (n & 3, _UNDIVIDED) for n in range(16)]
    digits = [value.word_select(place, 2) for place in range(len(value) // 2)]
    for place in places:
        index = Cat(digits[place], remainder)
        digits[place], remainder = (lookup(index, column) for column in zip(*results, strict=True))
    return Cat(digits), remainder


def _gathered(bits: Any, mask: Any) -> Any:
    """The bits that ``mask`` marks, side by side from bit 0."""
    found: Any = Const(0, 0)
    for place in reversed(range(len(mask))):
        found = Mux(mask[place], Cat(bits[place], found), found)
    return found
