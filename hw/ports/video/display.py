"""A display's timing, which follows the frames that arrive."""

from enum import IntEnum

from amaranth import Array, Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...lib.logic import counted
from ...lib.signals import delayed, register

PERIODS = data.StructLayout(dict.fromkeys(("sync", "back", "active", "front"), 16))
"""The four parts of a line in clocks, or of a frame in lines. Each is at least 1."""


class Phase(IntEnum):
    SYNC, BACK, ACTIVE, FRONT = range(4)


class LineTimer(wiring.Component):
    """Runs through the four ``periods`` for ever. ``tick`` marks the first clock of each sync."""

    def __init__(self) -> None:
        super().__init__({"periods": In(PERIODS), "phase": Out(2), "tick": Out(1)})

    def elaborate(self, platform: object) -> Module:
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
    """Runs through the four ``periods`` a line at each ``tick``, and never waits for a lost frame.

    A picture's *age* is the lines since its top row came, or would have: ``arrives`` pulses as its
    ``first_row`` does. The decoder needs a row ``lead`` lines before the display does, and a row
    may be ``slack`` + ``delay`` lines late. So a picture is best shown at an age of those, and two.

              the window in which a picture is in step
            ├────────────────────────┬─────────────────┤
                                   best               due            shown
        ────────────────────────────┴── slack + delay ──┴──── lead ────┴───► lines

    - **In step**, it is shown when the blanking ends. If that was not at its best age, the next
      front porch is a line longer or shorter. Nothing else ever changes.
    - **If none has come** when it is due, but the frame before had a sound segment, the timer
      ``insists`` on one. Its rows are concealed until they come. Otherwise the frame is black.
    - **Out of step**, as the first is, the timer locks to it at once. The back porch waits for a
      picture that is too young, and one that is too old cuts the blanking or a black frame short.

    ``begins`` pulses for each picture, and from its top row on, ``falls_due`` for each line.
    ``latest_start`` is the lowest row with which one could still begin. ``missed`` pulses after a
    frame in which no segment was ``used``, if any ever was. ``forget`` drops the pictures that are
    waiting and being shown, and ``overflows`` says that two wait.
    """

    def __init__(self, lead: int, slack: int, most_delay: int) -> None:
        self._lead, self._slack, self._most_delay = lead, slack, most_delay
        rows = range(2 * (slack + most_delay) + 4)
        inputs = dict.fromkeys(("tick", "arrives", "used", "forget"), In(1))
        pulses = ("is_showing", "insists", "begins", "falls_due", "missed", "overflows")
        super().__init__(
            {"periods": In(PERIODS), "delay": In(range(most_delay + 1)), "first_row": In(rows)}
            | {**inputs, "phase": Out(2), "latest_start": Out(rows)}
            | dict.fromkeys(pulses, Out(1))
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lead, periods, phase = self._lead, self.periods, self.phase
        oldest = lead + 2 * (self._slack + self._most_delay) + 4
        age, line, shortening = register(range(oldest + 1)), Signal(17, init=1), Signal(2, init=1)
        has_picture, is_in_step, is_due, is_waiting = Signal(), Signal(), Signal(), Signal()
        # The lines until the next frame, while the blanking `is_regular`.
        to_go, is_regular, has_shown = register(18), Signal(), Signal()
        has_segment, had_segment, has_ever = Signal(), Signal(), Signal()

        def ahead(value: Value) -> Value:
            """What the next tick does is worked out in the clocks before it."""
            return delayed(m, value, 1)[-1]

        slack = ahead((self.delay + self._slack)[: len(self.first_row)])
        best = ahead((slack + (lead + 1))[: len(age)])
        front = register(signed(18))
        m.d.sync += front.eq(periods.front + (1 - shortening))
        blanking = ahead(ahead(periods.sync + periods.back) + front)
        is_over = ahead(
            line >= ahead(Array([periods.sync, periods.back, periods.active, front])[phase])
        )
        is_young, is_old = ahead(age < best), ahead(age > best)
        is_ripe = ahead(age >= ahead((slack + lead)[: len(age)]))
        is_near = ahead(to_go[len(age) :] == 0)
        is_last_chance = is_near & ahead(to_go[: len(age)] <= lead + 1)
        is_soon = is_near & ahead(to_go[: len(age)] <= ahead(2 * slack + (lead + 3)))
        in_window = ahead(is_regular & is_soon & ahead(is_near & (to_go[: len(age)] > lead)))
        is_astray = has_picture & ~is_in_step
        is_urgent, may_show = Signal(), Signal()
        m.d.sync += [
            is_urgent.eq(is_astray & Mux(phase == Phase.ACTIVE, ~self.is_showing, is_old)),
            may_show.eq(has_picture & (is_in_step | is_ripe)),
            self.latest_start.eq(Mux(in_window, 2 * slack + 3, slack - 1)),
            self.overflows.eq(self.arrives & has_picture & ~self.insists),
            self.falls_due.eq(ahead(self.tick) & is_due),
            self.begins.eq(0),
            self.missed.eq(0),
        ]
        becomes_due = ahead(has_picture & Mux(is_in_step, is_last_chance, ahead(age >= slack)))
        gives_up = ahead(is_regular & is_last_chance & had_segment) & in_window & ~has_picture

        ends = is_over | is_urgent
        shows = (phase == Phase.BACK) & may_show & (ends | is_waiting)
        with m.If(self.tick):
            m.d.sync += [age.eq(age + (age != oldest)), line.eq(Mux(ends | shows, 1, line + 1))]
            m.d.sync += [to_go.eq(to_go - 1), is_due.eq(is_due | becomes_due | gives_up)]
            with m.If(gives_up):
                m.d.sync += [has_picture.eq(1), is_in_step.eq(1), age.eq(slack + 2)]
                m.d.sync += [self.insists.eq(1), self.begins.eq(1)]
            with m.If(shows):
                m.d.sync += [phase.eq(Phase.ACTIVE), self.is_showing.eq(1), has_picture.eq(0)]
                m.d.sync += [is_waiting.eq(0), is_regular.eq(0), has_shown.eq(1)]
                m.d.sync += shortening.eq(Cat(~is_young & ~is_old, is_old))
            with m.Elif(ends & (phase == Phase.BACK) & has_picture):
                m.d.sync += [is_waiting.eq(1), is_regular.eq(0)]
            with m.Elif(ends & (phase == Phase.BACK)):
                m.d.sync += [phase.eq(Phase.ACTIVE), shortening.eq(1)]
                m.d.sync += [is_waiting.eq(0), is_regular.eq(0)]
            with m.Elif(ends & (phase == Phase.ACTIVE)):
                m.d.sync += [phase.eq(Phase.FRONT), self.is_showing.eq(0), to_go.eq(blanking)]
                m.d.sync += [is_regular.eq(has_shown & ~is_urgent), had_segment.eq(has_segment)]
                m.d.sync += [self.missed.eq(has_ever & ~has_segment), has_segment.eq(has_picture)]
            with m.Elif(ends):
                m.d.sync += [phase.eq(counted(phase)), is_regular.eq(is_regular & ~is_urgent)]
        with m.If(self.used):
            m.d.sync += [has_segment.eq(1), has_ever.eq(1)]
        with m.If(self.arrives):
            m.d.sync += self.insists.eq(0)
            with m.If(~self.insists):
                m.d.sync += [has_picture.eq(1), is_in_step.eq(in_window), age.eq(self.first_row)]
                m.d.sync += [is_due.eq(0), self.begins.eq(1)]
        with m.If(self.forget):
            m.d.sync += [has_picture.eq(0), may_show.eq(0), self.is_showing.eq(0)]
            m.d.sync += [self.insists.eq(0), has_segment.eq(0), had_segment.eq(0)]
        return m
