"""The numbers in the encoder's choices that are the same for a whole frame."""

from typing import NamedTuple

from amaranth import Cat, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ....golden.screen.bucket import LEAST_SCALE, ZONES
from ....golden.screen.geometry import BLOCK
from ...lib.pipeline import Pipeline
from ...lib.segments import SegmentBudget
from ...lib.signals import assign, register
from ...lib.timers import has_lasted
from .divider import Divider

ZONE = range(ZONES)
_SETTLING_CLOCKS = 8
"""Until the division can begin, and for all that does not wait for it."""
_LAST_CLOCKS = 4


class Amounts(NamedTuple):
    """How large those numbers can be."""

    most_bytes: int
    most_blocks: int
    bucket_rows: int

    @property
    def bytes(self) -> int:
        """The bits of a segment's length."""
        return self.most_bytes.bit_length()

    @property
    def level(self) -> int:
        return (self.bucket_rows * self.most_bytes).bit_length() or 1

    @property
    def spare(self) -> Shape:
        return signed(self.bytes + 4)

    @property
    def terms(self) -> data.StructLayout:
        """Those of golden/screen/choices.py. ``bare_header`` is that of a row with no exact block.

        ``set_aside`` is the bits of the allowance that are not spare. The bucket holds ``size``
        bytes, and its zones divide ``scale``.
        """
        return data.StructLayout(
            {
                "is_active": 1,
                **dict.fromkeys(("budget", "longest"), self.bytes),
                "blocks": range(self.most_blocks + 1),
                "bare_header": 3,
                "header": range(19 + self.most_blocks // 4),
                "margin": range(25 + self.most_blocks // 32),
                **dict.fromkeys(("reserve", "set_aside"), self.bytes + 3),
                "size": self.level,
                "scale": (max(self.bucket_rows, LEAST_SCALE) * self.most_bytes).bit_length(),
            }
        )


class FrameTerms(wiring.Component):
    """``settings`` and ``frame`` hold while it ``is_busy``. The terms take about 45 clocks."""

    def __init__(
        self, amounts: Amounts, depth: int, settings: data.StructLayout, frame: data.StructLayout
    ) -> None:
        self._amounts, self._depth = amounts, depth
        inputs = {"settings": In(settings), "frame": In(frame), "is_busy": In(1)}
        super().__init__(inputs | {"terms": Out(amounts.terms)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        amounts, frame, terms = self._amounts, self.frame, register(self.terms.shape())
        m.submodules.longest = longest = SegmentBudget(amounts.bytes, 1, self._depth)
        m.submodules.divider = divider = Divider(len(terms.reserve), len(terms.blocks))
        overhead, usable = register(len(terms.header) + 1), register(signed(amounts.bytes + 1))
        dividend, reserved = register(len(terms.reserve)), register(len(terms.reserve))
        settled, rows = Signal(_LAST_CLOCKS), amounts.bucket_rows
        m.d.sync += assign(
            terms,
            budget=self.settings.budget,
            longest=longest.size,
            blocks=(frame.last_column >> exact_log2(BLOCK)) + 1,
            bare_header=frame.length_bytes | 1,
            header=Cat(1, 0, frame.length_bytes) + frame.block_run_bytes,
            margin=24 + terms.blocks[5:],
            reserve=divider.quotient,
            set_aside=(overhead << 3) + reserved,
            size=_times(m, "size", terms.budget, rows),
            scale=_times(m, "scale", terms.budget, max(rows, LEAST_SCALE)),
        )
        m.d.sync += [
            overhead.eq(terms.header + terms.margin),
            usable.eq(terms.budget - overhead),
            dividend.eq(Mux(usable[-1], 0, (usable << 2) + (usable << 1))),
            reserved.eq(dividend - divider.remainder),
            settled.eq(Mux(self.is_busy & ~divider.is_busy, Cat(1, settled), 0)),
        ]
        m.d.comb += [
            longest.budget.eq(self.settings.budget),
            longest.width.eq(self.settings.width),
            divider.loads.eq(~has_lasted(m, self.is_busy, _SETTLING_CLOCKS)),
            divider.low.eq(dividend),
            divider.divisor.eq(terms.blocks),
            self.terms.eq(terms),
            self.terms.is_active.eq(settled[-1]),
        ]
        return m


def _times(m: Module, name: str, value: Value, factor: int) -> Value:
    """With an adder and a clock for each further bit that is set, and no multiplier."""
    parts = [value << bit for bit in range(factor.bit_length()) if factor >> bit & 1]
    m.submodules[name] = product = Pipeline(1, total=parts[0] if parts else Cat())
    for part in parts[1:]:
        product.clock(total=product.total + part)
    return product.total
