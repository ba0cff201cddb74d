"""The quantizer's bookkeeping, and the order of a group's magnitude bits."""

from collections.abc import Callable

from amaranth import Cat, Const, Mux, Value, signed

from ...golden.onepass import quantizer
from ...golden.onepass.geometry import GROUP
from ..lib.logic import gated, lookup, ones_below
from ..lib.pipeline import Pipeline
from .ranges import Ranges


def escape_bits(parent_count: Value) -> Value:
    counts = range(1 << len(parent_count))
    return lookup(parent_count, [quantizer.escape_bits(n, quantizer.ESCAPE) for n in counts])


def drop_bits(parent_count: Value) -> Value:
    return Mux(parent_count[1:].any(), Const(2), parent_count[0])


def find_planes(ranges: Ranges, pipe: Pipeline, lossless: Value) -> None:
    """``quantizer.planes`` in four clocks, from each lane's ``counts`` and signed ``band_steps``.

    Leaves ``planes``, ``octaves`` and ``is_odd`` of the steps, and the ``lengths`` of the groups'
    fields, for their ``coefficient_counts``.
    """
    bits = ranges.magnitude_bits
    most = Mux(lossless, ranges.lossless_magnitude_bits, bits)
    pipe.clock_if_deep(
        octaves=[Mux(step[-1], 0, step[1:-1]) for step in pipe.band_steps],
        is_odd=[step[0] & ~step[-1] for step in pipe.band_steps],
        # Below zero, half the step is rounded up: Cat(1, count) brings the carry.
        wanted=[
            (Cat(1, count) + Mux(step[-1], step, Const(0, signed(1)))) >> 1
            for count, step in zip(pipe.counts, pipe.band_steps, strict=True)
        ],
    )
    pipe.clock(
        wanted=[Mux(n[-1], 0, n[: ranges.count_bits]) for n in pipe.wanted],
        allowed=[most - octave for octave in pipe.octaves],
    )
    pipe.clock_if_deep(
        planes=[
            gated(Mux(wanted < allowed[:-1], wanted, allowed)[: bits.bit_length()], ~allowed[-1])
            for wanted, allowed in zip(pipe.wanted, pipe.allowed, strict=True)
        ]
    )
    pipe.clock_if_deep(
        lengths=[
            _times(planes, count)[: (GROUP * bits).bit_length()]
            for planes, count in zip(pipe.planes, pipe.coefficient_counts, strict=True)
        ],
    )


def plane_masks(pipe: Pipeline, bits: int) -> list[Value]:
    return [ones_below(planes, bits) for planes in pipe.planes]


def _times(value: Value, count: Value) -> Value:
    """For a count of 0 to 4, with one adder and no multiplier."""
    return Mux(count[2], value << 2, Mux(count[1], value << 1, 0)) + Mux(count[0], value, 0)


def interleave(magnitudes: list[Value], count: Value) -> Value:
    """Plane by plane, a bit of each of the first ``count`` magnitudes. The others are zero."""
    return _by_count(
        count,
        lambda n: Cat(
            value[plane] for plane in range(len(magnitudes[0])) for value in magnitudes[:n]
        ),
    )


def deinterleave(field: Value, count: Value, index: int) -> Value:
    """One magnitude of those, and whatever follows its planes. Meaningless if it is not there."""
    planes = len(field) // GROUP
    return _by_count(count, lambda n: field[index :: max(n, index + 1)][:planes])


def _by_count(count: Value, form: Callable[[int], Value]) -> Value:
    # A count of 4 ends in two zeros, as one of 0 does, whose result does not matter.
    return Mux(count[1], Mux(count[0], form(3), form(2)), Mux(count[0], form(1), form(4)))
