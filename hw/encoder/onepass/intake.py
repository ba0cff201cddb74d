"""Lets frames with equal settings follow each other, and holds back one with others."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from ...config import CoreConfig
from ...lib.logic import exceeds, gated
from ...lib.signals import register
from ..intake import Intake, Progress

_MOST_FRAMES = 5
"""In the core at once. Frames of a single line can be that many."""


class FrameIntake(Intake):
    """An ``Intake`` whose ``frames.payload`` holds for as long as it ``is_busy``.

    That is from a frame's first pixel until every frame has had its pulse of ``frame_done``. So
    the stages need not pass settings along, and can take their time to work out what follows.
    """

    def __init__(self, config: CoreConfig) -> None:
        marked = data.StructLayout({"pixel": config.pixels, "ends_row": 1})
        self._counts_late = config.pixels_per_clock == 4
        """With so many enables on the decision to take a transfer, frames are counted after it."""
        # One bit for each frame, filled from the bottom.
        self._in_flight = Signal(_MOST_FRAMES + 1 + self._counts_late, name="in_flight")
        super().__init__(config, marked, frame_done=In(1), is_busy=Out(1))

    def checks(self, is_bad: Any) -> dict[str, Any]:
        config, given, held = self._config, self.settings, self.frames.payload
        is_ragged = Cat(given.width[: config.cell[0] - 1], given.height[: config.cell[1] - 1]).any()
        is_same = (given.width == held.width) & (given.height == held.height)
        is_same &= Mux(given.lossless, held.lossless, given.budget == held.budget)
        return {
            "is_bad": is_bad
            | is_ragged
            | exceeds(given.budget, config.max_budget) & ~given.lossless,
            # This is old when it is used, so the bits above are for frames that start meanwhile.
            "may_follow": is_same & self.is_busy & ~self._in_flight[_MOST_FRAMES - 1],
        }

    def budget(self) -> Any:
        return gated(self.settings.budget, ~self.settings.lossless)

    def gate(self, m: Module, progress: Progress) -> tuple[list[Any], Any]:
        starts, started = progress.takes & progress.starts_frame, Signal()
        unheaded = Signal.like(self._in_flight)
        m.d.sync += started.eq(starts)
        m.d.comb += self.frames.valid.eq(unheaded[0])
        one, two, *_ = self._in_flight
        if self._counts_late:
            m.d.sync += self.is_busy.eq(starts | started | two | one & ~self.frame_done)
        else:
            m.d.comb += self.is_busy.eq(one)
        _count(m, self._in_flight, started if self._counts_late else starts, self.frame_done)
        _count(m, unheaded, started, self.frames.valid & self.frames.ready)
        return [~progress.starts_frame | ~self.is_busy | progress.offer.may_follow], ~self.is_busy

    def has_transfers(self, width: Any, count: int) -> Any:
        pixels = self._config.pixels_per_clock
        return Cat(width == count * pixels - lacking for lacking in range(pixels)).any()

    def transfers(self, m: Module, width: Any) -> Any:
        """From a register of its own, so that the adder is not in the counter's way."""
        config = self._config
        if config.pixels_per_clock == 1:
            return width
        offered, transfers = (register(len(config.transfers(width))) for _ in range(2))
        with m.If(self.i.ready):
            m.d.sync += offered.eq(config.transfers(self.settings.width[: len(width)]))
        with m.If(~self.is_busy):
            m.d.sync += transfers.eq(offered)
        return transfers


def _count(m: Module, ones: Signal, up: Any, down: Any) -> None:
    with m.If(up != down):
        m.d.sync += ones.eq(Mux(down, ones >> 1, Cat(1, ones)))
