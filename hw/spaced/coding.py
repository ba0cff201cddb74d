"""The spaced encoder's stages from the peaks to the runs."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import data

from ...golden.onepass.geometry import GROUP
from ..encoder.onepass.buffer import GroupBuffer
from ..encoder.onepass.fields import Quantizer
from ..encoder.onepass.peaks import PeakFinder
from ..encoder.onepass.runs import RunBuffer
from ..encoder.onepass.switch import SwitchFinder
from ..lib.packer import Fields
from ..lib.pipeline import Pipeline
from ..lib.ram import Ram, power_of_two
from ..lib.signals import delayed
from ..onepass.beats import Beats
from ..onepass.placement import Placement
from ..onepass.ranges import Ranges
from ..onepass.run_sizes import RunSizes
from .common import HeldWords, SpacedPairingQueue
from .sizes import half_lengths


class SpacedPeakFinder(PeakFinder):
    _Queue = SpacedPairingQueue

    @classmethod
    def stored_fields(cls, beats: Beats, ranges: Ranges) -> dict[str, ShapeLike]:
        """Here the thresholds' memory is cheaper than the logic to find them again."""
        thresholds = data.ArrayLayout(ranges.exponent, GROUP)
        return super().stored_fields(beats, ranges) | {"thresholds": thresholds}

    def _find_profile(self, pipe: Pipeline) -> None:
        """The clock ends before the comparisons, where there are fewer values to keep."""
        pipe.clock()
        self._compare_with_peak(pipe)
        pipe.let(**self._count_children(pipe))


class SpacedGroupBuffer(HeldWords, GroupBuffer):
    """A beat's ``groups`` stay until the next."""

    latency = 1
    _REGISTERS_ADDRESSES = False


class SpacedSwitchFinder(SwitchFinder):
    """``groups`` must stay until the next beat, and so do the magnitudes and signs that leave."""

    def _prepare(self, m: Module, pipe: Pipeline) -> Signal:
        """Loading takes the only clock before the price is spent, so it goes halfway."""
        pipe.stays("magnitudes", "signs", "far")
        (group,) = pipe.groups
        pipe.let(new_signs=[Cat(step == pipe.segment_step for step in group.thresholds)])
        left = self._load_spare(m, pipe)
        self._price(pipe)
        return left

    def _settle(self, m: Module, pipe: Pipeline, is_paid: Value) -> Value:
        pipe.clock()
        return is_paid


class SpacedQuantizer(Quantizer):
    """Has half the logic, which takes two magnitudes and then the other two.

    A beat's magnitudes and signs must stay until the next, and so do its fields.
    """

    _UNITS = GROUP // 2

    def describe(self, m: Module, pipe: Pipeline) -> None:
        pipe.stays("magnitudes", "signs")
        super().describe(m, pipe)

    def _quantize(self, m: Module, pipe: Pipeline) -> None:
        shared = {name: getattr(pipe, name) for name in ("octaves", "is_odd", "planes")}
        (group,), is_second = pipe.magnitudes, delayed(m, pipe.valid, 1, reset=True)[-1]
        pair = [Mux(is_second, b, a) for a, b in zip(group[:2], group[2:], strict=True)]
        m.submodules.halves = half = Pipeline(0, deep=False, magnitudes=[pair], **shared)
        # With no other register in the division, one stands on either side of it.
        self._shift(half)
        half.clock()
        self._divide(half)
        half.clock()
        half.let(rounds_up=self._rounds_up(half))
        self._round(half)
        pipe.wait(half.latency)
        pipe.clock(quantized=half.quantized, is_nonzero=half.is_nonzero)
        pipe.let(
            quantized=pipe.quantized + half.quantized,
            is_nonzero=Cat(pipe.is_nonzero, half.is_nonzero),
        )


class HalvedRunBuffer(RunBuffer):
    """Packs each field of up to ``bits`` in two clocks. It must stay for the second."""

    def __init__(self, run: RunSizes, placement: Placement, lead: int, bits: int) -> None:
        self._bits = bits
        super().__init__(run, placement, lead + 1)
        self.latency += 1

    def _given(self) -> Fields:
        return Fields(1, self._bits)

    def _feed(self, m: Module) -> None:
        given, half = self.i.payload, self._run.fields.bits
        is_second = delayed(m, self.i.valid, 1, reset=True)[-1]
        (field,), (first, rest) = given.fields, half_lengths(given.lengths[0], half)
        self._packer.feed(
            m,
            self.i.valid | is_second,
            fields=[Mux(is_second, field[half:], field[:half])],
            lengths=[Mux(is_second, rest, first)],
            ends=is_second & given.ends,
        )


class ShortRunBuffer(RunBuffer):
    """Is never full: the smallest block RAM has room for a short run of all ``segments``."""

    def __init__(self, run: RunSizes, placement: Placement, segments: int) -> None:
        self._segments = segments
        super().__init__(run, placement, lead=0)

    def _depth(self) -> int:
        return power_of_two(self._segments * self._run.most_words)

    def _watch_room(self, m: Module, ram: Ram) -> None:
        pass
