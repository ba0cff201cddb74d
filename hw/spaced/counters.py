"""The spaced encoder's size counters."""

from amaranth import Cat, Const, Module, Mux, Signal, signed
from amaranth.lib import data

from ..encoder.onepass.counters import SizeCounters
from ..encoder.onepass.peaks import group_profile
from ..lib.logic import select
from ..lib.pipeline import Pipeline
from ..lib.signals import delayed, register
from ..lib.stage import as_lists, struct
from ..onepass.beats import Beats
from ..onepass.ranges import Ranges


class RingCounters(SizeCounters):
    """Three steps share an adder, in a ring that turns once for each beat.

    At the segment's end, the rings open into one shift register. The counters leave at its top,
    and zeros follow them in, so there are no copies and no multiplexer to read them:

              ┌──────────────────────────┐    ┌──────────────────────────┐
              ▼                          │    ▼                          │
        0 ─► mux ─► [0] ─► + ─► [1] ─► [2] ─► mux ─► [3] ─► + ─► [4] ─► [5] ─► ... ─► growths

    The logic before each adder is built for its ring's highest step. Raising a group's exponents by
    2 or by 1 makes it serve the other two.
    """

    _RAISES = (2, 0, 1)
    """In the order in which a ring's counters pass its adder."""

    def __init__(self, beats: Beats, ranges: Ranges, deep: bool) -> None:
        self._highest_steps = range(ranges.top_step, -1, -beats.spacing)[::-1]
        super().__init__(
            beats, ranges, deep, words=1, rest=beats.spacing * len(self._highest_steps)
        )

    def describe(self, m: Module, pipe: Pipeline) -> None:
        turns = delayed(m, pipe.valid, len(self._RAISES), reset=True)[1:]
        given = register(self.i.payload.shape(), "given")
        with m.If(pipe.valid):
            m.d.sync += given.eq(self.i.payload)
        (group,), by = given.profiles, select(turns, self._RAISES)
        even, odd = as_lists(group.escaping)
        raised = {
            "peak": group.peak + by,
            "thresholds": [threshold + by for threshold in group.thresholds],
            "coefficients": group.coefficients,
            "children": group.children,
            "escaping": [Mux(by[0], odd, even), Mux(by[0], even, odd)],
        }
        top = self._ranges.top_step + max(self._RAISES)
        pipe.valid = Cat(turns).any()
        pipe.let(
            profiles=[struct(m, group_profile(top, self._beats.most_children), raised)],
            ends_segment=turns[-1] & given.ends_segment,
            in_last_segment=given.in_last_segment,
        )
        self._find_growths(pipe, self._highest_steps)
        pipe.clock(bits=[Mux(pipe.valid, bits, 0) for bits in pipe.bits])

        # The counters leave after a reset too, which clears them.
        left = Signal(signed(self.rest.bit_length() + 1), init=self.rest - 1)
        is_open, below = ~left[-1], Const(0)
        m.d.sync += left.eq(Mux(pipe.valid & pipe.ends_segment, left.init, left - is_open))
        for number, bits in enumerate(pipe.bits):
            low, middle, high = (register(self.bits, f"counter_{number}_{n}") for n in range(3))
            with m.If(pipe.valid | is_open):
                m.d.sync += [low.eq(Mux(is_open, below, high)), middle.eq(low + bits)]
                m.d.sync += high.eq(middle)
            below = high
        m.d.comb += self.growths[0].eq(below)
        pipe.valid &= pipe.ends_segment

    def read(self, pipe: Pipeline, growths: data.View) -> None:
        pipe.let(growth=growths[0])
