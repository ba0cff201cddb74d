"""Walks the bands of each segment, a beat a clock.

Every coding stage is a pipeline that cannot stall, with a ``Schedule`` at its head. Some of them
feed results back to their own input: a level's lows to the next level, or a parent's count to its
children. Those are ready a fixed time after their beat, so a band that is shorter than that time is
given a *pause*, and no stage ever has to check. The picture has no say in any of this:

    beats      H5 H5 H5 ... H5 . H6 H6 H6 H6 H6 H6 H6 H6 . . . . . H7 H7 H7 H7 L7 L7 L7 L7 H1 H1 ...
                               ^ pause                   ^ pause
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2, exact_log2

from ...golden.onepass.geometry import Band
from ..lib.logic import counted, gated, lookup, one_hot_to_index
from ..lib.segments import count_segments
from ..lib.signals import assign, copy, delayed, named, register
from ..lib.stage import flow
from .beats import BLOCK, Beats

LEAST_BAND_CLOCKS = 4
"""From one band's start to the next, since that is how long a band takes to look up."""

_LONGEST_PAUSED_BAND = 64


class _Upcoming(NamedTuple):
    """The next band's first beat, the positions that follow it, and what it waits for."""

    beat: data.View
    left: Signal
    polls: Signal
    pause: Signal
    is_paused: Signal


class Schedule(wiring.Component):
    """Gives the beats of ``bands``, segment after segment. A position's phases are never parted.

    ``pause`` gives the idle clocks before a band of so many positions. A segment waits for
    ``may_start_segment`` and a row for ``may_start_row``. Each position of a band that ``polls``
    waits for ``may_go``, and then pulses ``goes`` in the same clock. With ``in_pairs``, a position
    stands for two neighbours, and ``tail[-1]`` says whether the right one exists. A
    schedule with time to spare may ``lag``: a band then takes so many more clocks to look up, and
    is loaded in an idle clock, so that its registers' enable is a register too.
    """

    _OUTPUT_DOMAIN = "sync"

    def __init__(
        self,
        beats: Beats,
        frame: data.StructLayout,
        bands: Sequence[Band],
        pause: Callable[[Band, int], int],
        polls: Callable[[Band], bool] = lambda band: False,
        in_pairs: bool = False,
        lag: int = 0,
    ) -> None:
        self._beats, self._bands, self._pause, self._polls = beats, bands, pause, polls
        self._in_pairs, self._lag = in_pairs, lag
        gates = dict.fromkeys(("may_start_segment", "may_start_row", "may_go"), In(1, init=1))
        super().__init__(
            {"frame": In(frame), **gates, "goes": Out(1), "o": Out(flow(beats.layout))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        beats, loads = self._beats, Signal()
        upcoming, is_looked_up = self._look_up(m, loads)
        beat, left, polls = register(beats.layout), register(upcoming.left.shape()), register(1)
        is_paused, pause = register(1), register(len(upcoming.pause))
        # A band is ready once its pause is over and its row may start. Only `may_go` is then left
        # to look at, so that the enables of all these registers are two LUTs deep.
        has_band, is_ready, phase = Signal(), Signal(), Signal(beats.period, init=1)

        def may_start(marks: data.View) -> Value:
            row, segment = self.may_start_row, self.may_start_segment
            return (~marks.starts_row | row) & (~marks.starts_segment | segment)

        # Where all bands poll, or none does, a constant saves those enables a LUT.
        kinds = set(map(self._polls, self._bands))
        waits = polls if len(kinds) > 1 else Const(kinds.pop(), 1)
        starts_position = named(m, is_ready & (~waits | self.may_go))
        if beats.period > 1:
            starts_position = starts_position & phase[0]
            m.d.sync += phase.eq(
                Cat(phase[-1] | phase[0] & ~starts_position, starts_position, phase[1:-1])
            )
        ends_position, is_last = phase[-1] if beats.period > 1 else starts_position, left[-1]
        is_free = ~has_band if self._lag else ends_position & is_last | ~has_band
        m.d.comb += [self.goes.eq(starts_position & waits), loads.eq(is_looked_up & is_free)]

        given, is_first_phase = register(beats.layout), phase[0] if beats.phases > 1 else 1
        ends_band = is_last & (phase[-1] if beats.phases > 1 else 1)
        starts_band = beat.is_first & is_first_phase
        m.d.comb += self.o.payload.eq(given)
        m.d[self._OUTPUT_DOMAIN] += [
            self.o.valid.eq(starts_position | phase[1 : beats.phases].any()),
            given.eq(beat),
            *assign(
                given,
                phase=one_hot_to_index(list(phase)),
                tail=Mux(is_last, beat.tail, BLOCK - 1),
                is_last=is_last,
                starts_band=starts_band,
                starts_row=beat.starts_row & starts_band,
                starts_segment=beat.starts_segment & starts_band,
                ends_row=beat.ends_row & ends_band,
                ends_segment=beat.ends_segment & ends_band,
            ),
        ]
        with m.If(is_paused):
            m.d.sync += [pause.eq(counted(pause, down=1)), is_paused.eq(pause != 1)]
        m.d.sync += is_ready.eq(is_ready | (~is_paused | (pause == 1)) & may_start(beat))
        # Loading what is not looked up does no harm, and keeps that flag off these enables.
        with m.If(ends_position | ~has_band):
            is_over = is_last | ~has_band
            m.d.sync += [
                left.eq(Mux(is_over, upcoming.left, left - 1)),
                beat.position.eq(gated(beat.position + 1, ~is_over)),
                beat.is_first.eq(is_over),
            ]
        with m.If(is_free):
            names = beats.layout.members.keys() - {"position", "is_first"}
            m.d.sync += [
                *copy(beat, upcoming.beat, *sorted(names)),
                has_band.eq(is_looked_up),
                is_ready.eq(is_looked_up & ~upcoming.is_paused & may_start(upcoming.beat)),
                polls.eq(upcoming.polls),
                pause.eq(upcoming.pause),
                is_paused.eq(upcoming.is_paused),
            ]
        if self._lag:
            with m.If(ends_position & is_last):
                m.d.sync += [has_band.eq(0), is_ready.eq(0)]
        with m.If(~self.frame.is_active):
            m.d.sync += [has_band.eq(0), is_ready.eq(0)]
        return m

    def _look_up(self, m: Module, loads: Signal) -> tuple[_Upcoming, Value]:
        """The next band, and whether it has settled since ``loads``."""
        beats, bands, frame = self._beats, self._bands, self.frame
        turn, settled = Signal(range(len(bands))), Signal(LEAST_BAND_CLOCKS - 1 + self._lag)
        is_last_turn = register(1)
        m.d.sync += [settled.eq(Cat(1, settled)), is_last_turn.eq(turn == len(bands) - 1)]
        with m.If(loads):
            m.d.sync += settled.eq(0)
        with m.If(delayed(m, loads, self._lag, reset=True)[-1]):
            m.d.sync += turn.eq(Mux(is_last_turn, 0, counted(turn)))
        with m.If(~frame.is_active):
            m.d.sync += [turn.eq(0), settled.eq(0)]
        wraps = Signal()
        m.d.sync += wraps.eq(loads & is_last_turn)
        in_last_segment, last_row = count_segments(m, frame.last_row, exact_log2(beats.rows), wraps)

        def fact(name: str, values: Sequence[int]) -> Signal:
            value = lookup(turn, values)
            found = register(len(value), name)
            m.d.sync += found.eq(value)
            return found

        # The index of the last sample that the band's level splits: blocks above, tail below.
        last_sample, tail_bits = register(len(frame.last_column)), exact_log2(BLOCK)
        shift = fact("shift", [band.level - 1 + self._in_pairs for band in bands])
        m.d.sync += last_sample.eq(frame.last_column >> shift)
        last = last_sample[tail_bits:]

        is_new_row = [a != b for a, b in pairwise([None, *(band.row for band in bands), None])]
        beat = register(beats.layout)
        m.d.sync += assign(
            beat,
            band=lookup(turn, [beats.bands.index(band) for band in bands]),
            tail=last_sample[:tail_bits],
            last_row=last_row,
            starts_row=lookup(turn, is_new_row[:-1]),
            ends_row=lookup(turn, is_new_row[1:]),
            starts_segment=turn == 0,
            ends_segment=is_last_turn,
            in_last_segment=in_last_segment,
        )
        polls = fact("next_polls", [self._polls(band) for band in bands])
        # The positions after the next, so that the sign marks the last one.
        left = register(signed(len(last) + 1), "next_left")
        m.d.sync += left.eq(last - 1)
        return _Upcoming(beat, left, polls, *self._pauses(m, fact, last)), settled[-1]

    def _pauses(self, m: Module, fact: Callable[..., Signal], last: Value) -> tuple[Signal, Signal]:
        """From a table for each kind of band. Past a certain length, a pause no longer shrinks."""
        lengths = range(1, _LONGEST_PAUSED_BAND + 1)
        tables = [[max(0, self._pause(band, n)) for n in lengths] for band in self._bands]
        kinds = [table for n, table in enumerate(tables) if table not in tables[:n]]
        bits = min(len(last), ceil_log2(max(table.index(table[-1]) + 1 for table in kinds)))
        short = named(m, last[:bits] | last[bits:].any().replicate(bits))
        index = Cat(short, fact("pause_kind", [kinds.index(table) for table in tables]))
        entries = [pause for table in kinds for pause in table[: 1 << bits]]
        pause, is_paused = register(max(entries).bit_length(), "next_pause"), register(1)
        m.d.sync += [
            pause.eq(lookup(index, entries)),
            is_paused.eq(lookup(index, [entry > 0 for entry in entries])),
        ]
        return pause, is_paused
