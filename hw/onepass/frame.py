"""What follows from a frame's settings."""

from dataclasses import replace

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...golden.onepass.geometry import SegmentGeometry
from ..lib.logic import bit_length, lookup
from ..lib.segments import has_long_lengths, last_budget
from ..lib.signals import delayed, register

_SETTLING_CLOCKS = 5


class FrameFacts(wiring.Component):
    """``settings`` change only while ``is_busy`` is low, so every stage reads them from here.

    ``frame.is_active`` rises once all that follows from them has settled.
    """

    def __init__(
        self, geometry: SegmentGeometry, settings: data.StructLayout, frame: data.StructLayout
    ) -> None:
        self._geometry = geometry
        super().__init__({"settings": In(settings), "is_busy": In(1), "frame": Out(frame)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        geometry, settings, facts = self._geometry, self.settings, register(self.frame.shape())
        is_mosaic, settled = geometry.is_mosaic, Signal(_SETTLING_CLOCKS)
        share = last_budget(m, settings.budget, facts.last_row, geometry.strip_rows)
        budget = settings.budget
        if len(facts.length_bytes):
            budget, share = budget - facts.length_bytes, share - facts.length_bytes
        m.d.sync += [
            settled.eq(Mux(self.is_busy, Cat(1, settled), 0)),
            facts.last_column.eq((settings.width >> is_mosaic) - 1),
            facts.last_row.eq((settings.height >> is_mosaic) - 1),
            facts.lossless.eq(settings.lossless),
            facts.length_bytes.eq(Mux(has_long_lengths(settings.budget), 4, 2)),
            facts.budget.eq(budget),
            facts.last_budget.eq(share),
            facts.header_bytes.eq(self._header_bytes(m, facts.last_column)),
        ]
        m.d.comb += [self.frame.eq(facts), self.frame.is_active.eq(settled[-1])]
        return m

    def _header_bytes(self, m: Module, last_column: Value) -> Value:
        geometry = self._geometry
        params = (
            replace(geometry.params, width=1 << bits + geometry.is_mosaic)
            for bits in range(len(last_column) + 1)
        )
        return lookup(
            delayed(m, bit_length(last_column), 1)[-1],
            [SegmentGeometry(p, p.segment_height).header_bytes for p in params],
        )
