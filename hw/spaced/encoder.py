"""The spaced encoder's datapath."""

from amaranth import Module, Signal, Value
from amaranth.lib import stream

from ...golden.onepass.geometry import GROUP
from ..encoder.onepass.datapath import Datapath
from ..encoder.onepass.runs import RunBuffer
from ..lib.buffers import RegisterQueue, chain
from .coding import (
    HalvedRunBuffer,
    ShortRunBuffer,
    SpacedGroupBuffer,
    SpacedPeakFinder,
    SpacedQuantizer,
    SpacedSwitchFinder,
)
from .common import SpacedSchedule
from .counters import RingCounters
from .lifting import HalfBlockQueue, SpacedRowTransform


class SpacedDatapath(Datapath):
    _Blocks, _Rows, _Peaks = HalfBlockQueue, SpacedRowTransform, SpacedPeakFinder
    _Counters, _Buffer, _Schedule = RingCounters, SpacedGroupBuffer, SpacedSchedule
    _Switch, _Quantizer = SpacedSwitchFinder, SpacedQuantizer

    _CODED_SEGMENTS = 3

    def _run_buffer(self, run: str, lead: int) -> RunBuffer:
        sizes = self._sizes
        if run == "magnitudes":
            bits = GROUP * sizes.ranges.magnitude_bits
            return HalvedRunBuffer(sizes.runs[run], sizes.placement, lead, bits)
        return ShortRunBuffer(sizes.runs[run], sizes.placement, self._CODED_SEGMENTS)

    def _queue_summaries(
        self, m: Module, summaries: stream.Interface, is_whole: Value
    ) -> stream.Interface:
        """A summary's registers hold it until the next segment ends, so one can wait in them."""
        is_waiting = Signal()
        m.d.sync += is_waiting.eq(summaries.valid & ~summaries.ready)
        m.d.comb += summaries.valid.eq(is_whole | is_waiting)
        queue = RegisterQueue(summaries.payload.shape(), self._CODED_SEGMENTS - 1)
        return chain(m, summaries, summaries=queue)
