"""What follows from a frame's settings."""

from dataclasses import replace
from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ..lib.logic import bit_length, lookup
from ..lib.signals import register
from .sizes import Sizes

_SETTLING_CLOCKS = 5


class FrameFacts(wiring.Component):
    """``settings`` change only while ``is_busy`` is low, so every stage reads them from here.

    ``frame.is_active`` rises once all that follows from them has settled.
    """

    def __init__(self, sizes: Sizes) -> None:
        self._sizes = sizes
        ports = {"settings": In(sizes.config.settings), "is_busy": In(1), "frame": Out(sizes.frame)}
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sizes, settings, facts = self._sizes, self.settings, register(self._sizes.frame)
        is_mosaic, settled = sizes.geometry.is_mosaic, Signal(_SETTLING_CLOCKS)
        m.d.sync += [
            settled.eq(Mux(self.is_busy, Cat(1, settled), 0)),
            facts.last_column.eq((settings.width >> is_mosaic) - 1),
            facts.last_row.eq((settings.height >> is_mosaic) - 1),
            facts.lossless.eq(settings.lossless),
            facts.budget.eq(settings.budget),
            facts.last_budget.eq(self._last_budget(m, facts)),
            facts.header_bytes.eq(self._header_bytes(facts.last_column)),
        ]
        m.d.comb += [self.frame.eq(facts), self.frame.is_active.eq(settled[-1])]
        return m

    def _last_budget(self, m: Module, facts: Any) -> Any:
        """A last strip gets the budget once for each row that it has, over the strip's height."""
        row_bits = exact_log2(self._sizes.beats.rows)
        if not row_bits:
            return self.settings.budget
        total = facts.budget
        for bit in range(row_bits):
            more = register(len(facts.budget) + row_bits, f"budget_sum_{bit}")
            m.d.sync += more.eq(total + Mux(facts.last_row[bit], facts.budget << bit, 0))
            total = more
        share = total[row_bits:]
        return Cat(share[0] | ~share.any(), share[1:])

    def _header_bytes(self, last_column: Any) -> Any:
        geometry = self._sizes.geometry
        params = (
            replace(geometry.params, width=1 << bits + geometry.is_mosaic)
            for bits in range(len(last_column) + 1)
        )
        return lookup(bit_length(last_column), [p.onepass_geometry().header_bytes for p in params])
