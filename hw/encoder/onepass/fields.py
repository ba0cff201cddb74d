"""From groups to the fields of the four runs. Every field is zero past its length."""

from amaranth import Cat, Const, Module, Mux, Value
from amaranth.hdl import ShapeLike
from amaranth.lib.wiring import In

from ....golden.onepass.geometry import GROUP, SegmentGeometry
from ....golden.onepass.quantizer import ESCAPE
from ...lib.logic import exceeds, lookup
from ...lib.pipeline import Pipeline
from ...lib.shifters import shift_right
from ...lib.signals import count_ones
from ...lib.stage import Stage, as_lists, fill
from ...onepass.beats import Beats, closes_pair
from ...onepass.pairs import ParentCounts, same_channel_before
from ...onepass.planes import drop_bits, escape_bits, find_planes, interleave, plane_masks
from ...onepass.ranges import Ranges
from ...onepass.run_sizes import beat_fields
from .switch import counted_groups

_DIGITS_A_CLOCK = 3
_UNDIVIDED = 3
"""A remainder that no division by three leaves. It lets every digit pass."""


def run_fields(lanes: int, ranges: Ranges, *runs: str) -> dict[str, ShapeLike]:
    shapes: dict[str, ShapeLike] = {"ends_segment": 1}
    for run in runs:
        fields = beat_fields(run, lanes, ranges)
        shapes |= {run: fields.values, f"{run}_lengths": fields.lengths}
    return shapes


class CountCoder(Stage):
    """Drops and escapes. A left sibling's fields wait, and go with those of the right one."""

    def __init__(self, beats: Beats, ranges: Ranges, deep: bool) -> None:
        self._beats, self._ranges = beats, ranges
        i = {"beat": beats.layout, "counts": beats.each_lane(ranges.count_bits)}
        i |= {"segment_step": ranges.step, "is_blank": 1}
        o = run_fields(beats.lanes, ranges, "drops", "escapes")
        super().__init__(i, o, deep, beats.spacing, lossless=In(1))

    def describe(self, m: Module, pipe: Pipeline) -> None:
        beats, ranges, lanes = self._beats, self._ranges, range(self._beats.lanes)
        m.submodules.parents = parents = ParentCounts(beats, beats.each_lane(ranges.count_bits))
        m.d.comb += [parents.writes.eq(pipe.valid), *fill(parents.value, pipe.counts)]
        m.d.comb += [parents.beat.eq(pipe.beat), parents.child.eq(pipe.beat)]
        pipe.clock(
            is_root=beats.of_band(pipe.beat, lambda band: band.parent is None),
            is_coded=beats.of_lanes(pipe.beat, SegmentGeometry.is_coded),
            root_bits=ranges.root_bits(pipe.segment_step, self.lossless),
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
        is_full = [flag | pipe.is_root for flag in escape]
        pipe.clock(
            drops=[Mux(escape[n], ESCAPE, pipe.drops[n])[:2] for n in lanes],
            escapes=[pipe.narrow_mux(is_full[n], pipe.counts[n], 0) for n in lanes],
            escapes_lengths=[
                pipe.narrow_mux(is_full[n], pipe.escapes_lengths[n], 0) for n in lanes
            ],
        )
        is_right = pipe.beat.position[0]
        sends = closes_pair(pipe.beat)

        def pairs(values: list[Value]) -> list[Value]:
            lefts = [same_channel_before(m, beats.phases, pipe.valid, value) for value in values]
            return [
                x for n in lanes for x in (Mux(is_right, lefts[n], 0), Mux(sends, values[n], 0))
            ]

        names = ("drops", "drops_lengths", "escapes", "escapes_lengths")
        paired = {name: pairs(getattr(pipe, name)) for name in names}
        pipe.clock_if_deep(**paired, ends_segment=pipe.beat.ends_segment)


class Quantizer(Stage):
    """Magnitudes and signs.

    A step is four quarters or three halves of a power of two. So a magnitude is shifted down to
    those parts, and divided by four or by three. It rounds up if it lacks only one part of the next
    step, unless its planes are full. Division by three is long division, two bits to a LUT.
    """

    _UNITS = GROUP

    def __init__(self, beats: Beats, ranges: Ranges, deep: bool) -> None:
        self._beats, self._ranges = beats, ranges
        out = run_fields(beats.lanes, ranges, "signs", "magnitudes")
        super().__init__(counted_groups(beats, ranges), out, deep, beats.spacing, lossless=In(1))

    def describe(self, m: Module, pipe: Pipeline) -> None:
        find_planes(self._ranges, pipe, self.lossless)
        self._quantize(m, pipe)
        has_sign = [pipe.is_nonzero.word_select(n, GROUP) for n in range(self._beats.lanes)]
        pipe.clock(
            magnitudes=[
                interleave(pipe.quantized[GROUP * n : GROUP * (n + 1)], count)
                for n, count in enumerate(pipe.coefficient_counts)
            ],
            magnitudes_lengths=pipe.lengths,
            signs=list(map(_gathered, pipe.signs, has_sign)),
            signs_lengths=list(map(count_ones, has_sign)),
            ends_segment=pipe.beat.ends_segment,
        )

    def _quantize(self, m: Module, pipe: Pipeline) -> None:
        """Leaves each magnitude in ``quantized``, and a bit of ``is_nonzero`` for it."""
        self._shift(pipe)
        self._divide(pipe)
        pipe.clock(rounds_up=self._rounds_up(pipe))
        self._round(pipe)

    def _each(self, of_lanes: list[Value]) -> list[Value]:
        """Each lane's value, once for each magnitude that it takes in a clock."""
        return [value for value in of_lanes for _ in range(self._UNITS)]

    def _shift(self, pipe: Pipeline) -> None:
        """From ``magnitudes`` to ``parts``."""
        ranges = self._ranges
        shift_bits = (ranges.top_step // 2 + 1).bit_length()
        pipe.clock_if_deep(
            shifts=[
                (n + ~odd)[:shift_bits] for n, odd in zip(pipe.octaves, pipe.is_odd, strict=True)
            ]
        )
        pipe.let(
            parts=[x.shift_left(3) for lane in pipe.magnitudes for x in lane],
            shifts=self._each(pipe.shifts),
        )
        shift_right(pipe, "parts", "shifts", ranges.magnitude_bits + 3)

    def _divide(self, pipe: Pipeline) -> None:
        """From ``parts`` to ``quotients`` and ``remainders``."""
        bits = self._ranges.magnitude_bits
        # Halves have one bit more than a quotient, which starts off the remainder.
        digits = (bits + 1) // 2
        pipe.let(
            quotients=[(x[2:] | Const(0, 2 * digits))[: 2 * digits] for x in pipe.parts],
            remainders=[
                Mux(is_odd, x[2 + 2 * digits :], Const(_UNDIVIDED, 2))
                for x, is_odd in zip(pipe.parts, self._each(pipe.is_odd), strict=True)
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

    def _rounds_up(self, pipe: Pipeline) -> list[Value]:
        bits = self._ranges.magnitude_bits
        return [
            Mux(rest[0], rest[1] & lacks_quarter, rest[1]) & (mask & ~quotient[:bits]).any()
            for rest, lacks_quarter, quotient, mask in zip(
                pipe.remainders,
                pipe.lacks_quarter,
                pipe.quotients,
                self._each(pipe.masks),
                strict=True,
            )
        ]

    def _round(self, pipe: Pipeline) -> None:
        both = list(zip(pipe.quotients, pipe.rounds_up, strict=True))
        pipe.clock_if_deep(
            quantized=[(quotient + up)[: self._ranges.magnitude_bits] for quotient, up in both],
            is_nonzero=Cat(quotient.any() | up for quotient, up in both),
        )


def _divided(value: Value, remainder: Value, places: range) -> tuple[Value, Value]:
    """Replaces the base-4 digits at ``places`` by those of the quotient."""
    results = [divmod(n, 3) if n >> 2 != _UNDIVIDED else (n & 3, _UNDIVIDED) for n in range(16)]
    digits = [value.word_select(place, 2) for place in range(len(value) // 2)]
    for place in places:
        index = Cat(digits[place], remainder)
        digits[place], remainder = (lookup(index, column) for column in zip(*results, strict=True))
    return Cat(digits), remainder


def _gathered(bits: Value, mask: Value) -> Value:
    """The bits that ``mask`` marks, side by side from bit 0."""
    found: Value = Const(0, 0)
    for place in reversed(range(len(mask))):
        found = Mux(mask[place], Cat(bits[place], found), found)
    return found
