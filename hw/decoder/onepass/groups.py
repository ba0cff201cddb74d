"""From counts, magnitudes and signs to coefficients."""

from amaranth import Cat, Const, Module, Mux, Value, signed
from amaranth.hdl import ShapeLike
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ....golden.onepass import quantizer
from ....golden.onepass.geometry import GROUP
from ...lib.logic import exceeds, lookup
from ...lib.pipeline import Pipeline
from ...lib.shifters import shift_left
from ...lib.signals import count_ones, deposit
from ...lib.stage import Stage, as_lists, flow, through
from ...onepass.beats import Beats
from ...onepass.planes import deinterleave, find_planes, plane_masks
from ...onepass.ranges import Ranges
from .runs import RunReader


def coefficient_groups(beats: Beats, magnitude_bits: int) -> dict[str, ShapeLike]:
    """A step of one and a half can take a value a bit past the width of a magnitude."""
    return {"beat": beats.layout, "values": beats.each_lane(signed(magnitude_bits + 2), GROUP)}


class GroupReader(Stage):
    """``quantizer.dequantize`` for a group in each lane. Missing coefficients are zero.

    ``upcoming`` has each beat a clock before ``o`` does. The two readers need not be masked.
    """

    def __init__(
        self, beats: Beats, ranges: Ranges, signs: RunReader, magnitudes: RunReader, deep: bool
    ) -> None:
        self._beats, self._ranges, self.signs, self.magnitudes = beats, ranges, signs, magnitudes
        i = {"beat": beats.layout, "counts": beats.each_lane(ranges.count_bits)}
        i |= {"group_step": ranges.band_step}
        ports = {"lossless": In(1), "upcoming": Out(flow(beats.layout))}
        o = coefficient_groups(beats, ranges.magnitude_bits)
        super().__init__(i, o, deep, beats.spacing, **ports)

    def describe(self, m: Module, pipe: Pipeline) -> None:
        beats, bits = self._beats, self._ranges.magnitude_bits

        def each(name: str) -> list[Value]:
            return [value for value in getattr(pipe, name) for _ in range(GROUP)]

        pipe.clock_if_deep(
            gains=beats.gains(pipe.beat, self.lossless),
            coefficient_counts=beats.coefficient_counts(pipe.beat),
        )
        step_bits = len(pipe.group_step)
        pipe.clock_if_deep(
            band_steps=[(pipe.group_step - gain)[:step_bits].as_signed() for gain in pipe.gains]
        )
        find_planes(self._ranges, pipe, self.lossless)
        fields = self._read_planes(m, pipe)
        pipe.clock_if_deep(
            quantized=[
                Mux(exceeds(count, index), deinterleave(field, count, index), 0)
                for field, count in zip(fields, pipe.coefficient_counts, strict=True)
                for index in range(GROUP)
            ],
            masks=plane_masks(pipe, bits),
        )
        pipe.clock_if_deep(
            quantized=[x & mask for x, mask in zip(pipe.quantized, each("masks"), strict=True)]
        )
        pipe.clock(
            is_nonzero=Cat(x.any() for x in pipe.quantized),
            is_largest=[x == mask for x, mask in zip(pipe.quantized, each("masks"), strict=True)],
        )
        has_sign = [pipe.is_nonzero.word_select(n, GROUP) for n in range(beats.lanes)]
        pipe.clock_if_deep(
            has_sign=has_sign,
            sign_counts=list(map(count_ones, has_sign)),
            # In sixteenths: 16 or 24 for each step, and the offset in the three bits below.
            values=[
                Cat(_offset(is_odd, is_largest, is_nonzero), (x << 1) + Mux(is_odd, x, 0))
                for x, is_odd, is_largest, is_nonzero in zip(
                    pipe.quantized, each("is_odd"), pipe.is_largest, pipe.is_nonzero, strict=True
                )
            ],
        )
        m.submodules.signs = signs = self.signs
        marks = {"starts": pipe.beat.starts_segment, "ends": pipe.beat.ends_segment}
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
        m.d.comb += [self.upcoming.valid.eq(pipe.valid), self.upcoming.payload.eq(pipe.beat)]
        pipe.clock(values=[values[n : n + GROUP] for n in range(0, len(values), GROUP)])

    def _read_planes(self, m: Module, pipe: Pipeline) -> list[Value]:
        """Each lane's field of the magnitudes."""
        marks = {"starts": pipe.beat.starts_segment, "ends": pipe.beat.ends_segment}
        read = through(m, pipe, "magnitudes", self.magnitudes, lengths=pipe.lengths, **marks)
        return as_lists(read.fields)


def _offset(is_odd: Value, is_largest: Value, is_nonzero: Value) -> Value:
    table = [0] * 4 + [offset for pair in quantizer.OFFSETS for offset in pair]
    return lookup(Cat(is_largest, is_odd, is_nonzero), table) | Const(0, 3)
