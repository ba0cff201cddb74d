"""From counts, magnitudes and signs to coefficients."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, signed
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ....golden.onepass import quantizer
from ....golden.onepass.geometry import GROUP
from ...lib.logic import exceeds, lookup
from ...lib.pipeline import Pipeline
from ...lib.shifters import shift_left
from ...lib.signals import count_ones, deposit
from ...lib.stage import Stage, as_lists, flow, through
from ...onepass.planes import deinterleave, find_planes, half_lengths, plane_masks
from ...onepass.sizes import Sizes
from .runs import RunReader


def coefficient_groups(sizes: Sizes) -> dict[str, Any]:
    """A step of one and a half can take a value a bit past the width of a magnitude."""
    return {"slot": sizes.slot, "values": sizes.each_lane(signed(sizes.magnitude_bits + 2), GROUP)}


class GroupReader(Stage):
    """``quantizer.dequantize`` for a group in each lane. Missing coefficients are zero.

    ``upcoming`` has each slot a clock before ``o`` does.
    """

    def __init__(self, sizes: Sizes) -> None:
        self._sizes = sizes
        self.magnitudes = RunReader(sizes, "magnitudes", is_masked=False)
        self.signs = RunReader(sizes, "signs", is_masked=False)
        i = {"slot": sizes.slot, "counts": sizes.each_lane(sizes.count_bits)}
        i |= {"group_step": sizes.band_step}
        ports = {"lossless": In(1), "upcoming": Out(flow(sizes.slot))}
        super().__init__(i, coefficient_groups(sizes), sizes.deep, sizes.spacing, **ports)

    def describe(self, m: Module, pipe: Pipeline) -> None:
        sizes, bits = self._sizes, self._sizes.magnitude_bits

        def each(name: str) -> list[Any]:
            return [value for value in getattr(pipe, name) for _ in range(GROUP)]

        pipe.clock_if_deep(
            gains=sizes.gains(pipe.slot, self.lossless),
            coefficient_counts=sizes.coefficient_counts(pipe.slot),
        )
        step_bits = len(pipe.group_step)
        pipe.clock_if_deep(
            band_steps=[(pipe.group_step - gain)[:step_bits].as_signed() for gain in pipe.gains]
        )
        find_planes(sizes, pipe, self.lossless)
        fields = self._read_planes(m, pipe)
        pipe.clock_if_deep(
            steps=[
                Mux(exceeds(count, index), deinterleave(field, count, index), 0)
                for field, count in zip(fields, pipe.coefficient_counts, strict=True)
                for index in range(GROUP)
            ],
            masks=plane_masks(pipe, bits),
        )
        pipe.clock_if_deep(
            steps=[x & mask for x, mask in zip(pipe.steps, each("masks"), strict=True)]
        )
        pipe.clock(
            is_nonzero=Cat(x.any() for x in pipe.steps),
            is_largest=[x == mask for x, mask in zip(pipe.steps, each("masks"), strict=True)],
        )
        has_sign = [pipe.is_nonzero.word_select(n, GROUP) for n in range(sizes.lanes)]
        pipe.clock_if_deep(
            has_sign=has_sign,
            sign_counts=list(map(count_ones, has_sign)),
            # In sixteenths: 16 or 24 for each step, and the offset in the three bits below.
            values=[
                Cat(_offset(is_odd, is_largest, is_nonzero), (x << 1) + Mux(is_odd, x, 0))
                for x, is_odd, is_largest, is_nonzero in zip(
                    pipe.steps, each("is_odd"), pipe.is_largest, pipe.is_nonzero, strict=True
                )
            ],
        )
        m.submodules.signs = signs = self.signs
        marks = {"starts": pipe.slot.starts_segment, "ends": pipe.slot.ends_segment}
        signs.feed(m, pipe.valid, lengths=pipe.sign_counts, **marks)
        signs_come = pipe.latency + signs.latency
        # With a larger octave there are no planes, and so nothing to shift.
        pipe.let(shifts=[octave[: ceil_log2(bits)] for octave in each("octaves")])
        shift_left(pipe, "values", "shifts", bits + 5)
        pipe.wait(signs_come - pipe.latency)
        dealt = map(deposit, as_lists(signs.o.payload.fields), pipe.has_sign)
        pipe.clock_if_deep(is_negative=Cat(dealt))
        values = [
            ((Cat(value[4:], 0) ^ sign.replicate(bits + 2)) + sign)[: bits + 2].as_signed()
            for value, sign in zip(pipe.values, pipe.is_negative, strict=True)
        ]
        m.d.comb += [self.upcoming.valid.eq(pipe.valid), self.upcoming.payload.eq(pipe.slot)]
        pipe.clock(values=[values[n : n + GROUP] for n in range(0, len(values), GROUP)])

    def _read_planes(self, m: Module, pipe: Pipeline) -> list[Any]:
        """Each lane's field of the magnitudes."""
        reader, starts, ends = self.magnitudes, pipe.slot.starts_segment, pipe.slot.ends_segment
        if not self._sizes.is_halved("magnitudes"):
            marks = {"starts": starts, "ends": ends}
            read = through(m, pipe, "magnitudes", reader, lengths=pipe.lengths, **marks)
            return as_lists(read.fields)
        m.submodules.magnitudes = reader
        (half,), is_first = reader.o.payload.fields, pipe.valid
        first, rest = half_lengths(pipe.lengths[0], len(half))
        pipe.clock(rest=rest)
        reader.feed(
            m,
            is_first | pipe.valid,
            lengths=[Mux(is_first, first, pipe.rest)],
            starts=is_first & starts,
            ends=pipe.valid & pipe.slot.ends_segment,
        )
        pipe.wait(reader.latency - 1)
        pipe.clock(first_half=half)
        return [Cat(pipe.first_half, half)[: GROUP * self._sizes.magnitude_bits]]


def _offset(is_odd: Any, is_largest: Any, is_nonzero: Any) -> Any:
    table = [0] * 4 + [offset for pair in quantizer.OFFSETS for offset in pair]
    return lookup(Cat(is_largest, is_odd, is_nonzero), table) | Const(0, 3)
