"""A display's timing, which follows the frames that arrive."""

from enum import IntEnum
from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...lib.logic import counted
from ...lib.signals import register

PERIODS = data.StructLayout(dict.fromkeys(("sync", "back", "active", "front"), 16))
"""The four parts of a line in clocks, or of a frame in lines. Each is at least 1."""

# Without a picture for this many frames' active lines, the display shows black ones.
_PATIENCE_BITS = 2


class Phase(IntEnum):
    SYNC, BACK, ACTIVE, FRONT = range(4)


class LineTimer(wiring.Component):
    """Runs through the four ``periods`` for ever. ``tick`` marks the first clock of each sync."""

    def __init__(self) -> None:
        super().__init__({"periods": In(PERIODS), "phase": Out(2), "tick": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        following = [self.periods[name] for name in ("back", "active", "front", "sync")]
        left, ends, is_single = register(16), Signal(init=1), register(4)
        m.d.sync += [
            is_single.eq(Cat(length == 1 for length in following)),
            self.tick.eq(ends & (self.phase == Phase.FRONT)),
        ]
        with m.If(ends):
            m.d.sync += [self.phase.eq(counted(self.phase)), left.eq(Array(following)[self.phase])]
            m.d.sync += ends.eq(is_single.bit_select(self.phase, 1))
        with m.Else():
            m.d.sync += [left.eq(left - 1), ends.eq(left == 2)]
        return m


class FrameTimer(wiring.Component):
    """Runs through the four ``periods`` a line at each ``tick``, in step with the pictures.

    A picture's *age* is the lines since its top row came, or would have: ``arrives`` pulses as its
    ``first_row`` does. It is shown at an age of ``delay`` + 1, give or take one. An error within
    that range is taken out of the next front porch, so the sync pulse and the back porch never
    change while the two ends' frames differ by less than a line.

    Otherwise it locks at once. The back porch waits for a picture that is too young, and one that
    is too old cuts the blanking short. When none has come for four frames, black frames keep the
    display awake until one does. ``forget`` drops the pictures that are waiting and being shown.

    The outputs change in the clock after ``tick``. ``overflows`` says that two pictures wait.
    """

    def __init__(self, delay: int) -> None:
        self._delay = delay
        inputs = dict.fromkeys(("tick", "arrives", "forget"), In(1))
        outputs = {"phase": Out(2), "is_showing": Out(1), "overflows": Out(1)}
        super().__init__({"periods": In(PERIODS), "first_row": In(range(delay))} | inputs | outputs)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        delay, periods, phase = self._delay, self.periods, self.phase
        age, has_picture = register(range(delay + 3)), Signal()
        line, shortening = Signal(16 + _PATIENCE_BITS, init=1), Signal(2)
        is_waiting, is_black, has_given_up = Signal(), Signal(), Signal()

        # What the next tick does is worked out in the clocks before it.
        front, length = register(signed(18)), register(signed(len(line) + 1))
        is_ripe, is_urgent, is_over = Signal(), Signal(), Signal()
        back = Mux(is_waiting, periods.active << _PATIENCE_BITS, periods.back)
        m.d.sync += [
            front.eq(periods.front + (1 - shortening)),
            length.eq(Array([periods.sync, back, periods.active, front])[phase]),
            is_over.eq(line >= length),
            is_ripe.eq(has_picture & (age >= delay - 1)),
            is_urgent.eq(has_picture & (is_black | (age > delay) & (phase != Phase.ACTIVE))),
            self.overflows.eq(self.arrives & has_picture),
        ]

        in_back, ends = phase == Phase.BACK, is_over | is_urgent
        shows = in_back & is_ripe & (ends | is_waiting)
        with m.If(self.tick):
            m.d.sync += [age.eq(age + (age != delay + 2)), line.eq(Mux(ends | shows, 1, line + 1))]
            with m.If(shows):
                m.d.sync += [phase.eq(Phase.ACTIVE), self.is_showing.eq(1), has_picture.eq(0)]
                m.d.sync += [is_waiting.eq(0), has_given_up.eq(0), shortening.eq(age - (delay - 1))]
            with m.Elif(ends & in_back & (has_picture | ~(is_waiting | has_given_up))):
                m.d.sync += is_waiting.eq(1)
            with m.Elif(ends & in_back):
                m.d.sync += [phase.eq(Phase.ACTIVE), is_black.eq(1)]
                m.d.sync += [is_waiting.eq(0), has_given_up.eq(1), shortening.eq(1)]
            with m.Elif(ends):
                m.d.sync += [phase.eq(counted(phase)), self.is_showing.eq(0), is_black.eq(0)]
        with m.If(self.arrives):
            m.d.sync += [has_picture.eq(1), age.eq(self.first_row)]
        with m.If(self.forget):
            m.d.sync += [has_picture.eq(0), is_ripe.eq(0), self.is_showing.eq(0)]
        return m
