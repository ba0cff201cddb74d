"""The vertical transform of strips, forward or inverse: a row in and a row out, at any pace.

It is a chain of lifting steps, each with one word of memory a column, and each a row late:

    the row coming in is     it goes out      and the memory keeps
    one that is changed      the kept row     this row, with the kept one's share added
    a neighbour              the kept sum,    this row
                             completed

Level 2 does the same on the even rows, and lets the odd ones by. An *exchange* holds rows back,
between the order of the image and that of the coder. With four rows, by the time in rows:

    forward      in   0 1 2 3 4 5 6 7 8 9 10 ...       inverse      in   0 2 1 3 4 6 5 7 8 ...
                 out              3 1 2 0 7  ...                    out              0 1 2 ...

So a frame's last rows must be pushed out by idle ones. ``RowPlan`` says what every step does
with each row, so that the edges of the frame are no special case for the steps themselves.
"""

from collections.abc import Callable
from itertools import zip_longest
from typing import Any, NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..lib.logic import lookup, select
from ..lib.pipeline import Pipeline
from ..lib.ram import Ram
from ..lib.signals import delayed, register
from ..lib.stage import Stage, as_lists, fill
from .sizes import BLOCK, Sizes

REST_CLOCKS = 5
"""Between rows, for the plan to settle."""

LEAST_ROW_CLOCKS = 7
"""From a row's start to the next, for a word to be written before it is read again."""

_STEP_CLOCKS = 3

_LIFT = data.StructLayout({"acts": 1, "changes": 1, "once": 1, "twice": 1, "is_odd_pair": 1})
"""``once`` and ``twice`` weigh the neighbour. At an edge, one counts twice and the other not."""
_EXCHANGE = data.StructLayout({"acts": 1, "bank": 1})


class _Lift(NamedTuple):
    predicts: bool
    level: int
    lead: tuple[int | None, ...]
    """The row that comes in, less the time, for each time modulo four. None goes by."""


class _Exchange(NamedTuple):
    banks: tuple[int | None, ...]
    """The kept row that changes places with the one coming in, for each time modulo four."""


_LEVEL_1 = _Lift(True, 1, (0,) * 4), _Lift(False, 1, (-1,) * 4)
_CHAINS: dict[tuple[str, int], tuple[int, tuple[_Lift | _Exchange, ...]]] = {
    ("encoder", 2): (3, (*_LEVEL_1, _Exchange((0, None, 0, None)))),
    ("encoder", 4): (
        6,
        (
            *_LEVEL_1,
            _Lift(True, 2, (-2, None, -2, None)),
            _Lift(False, 2, (-4, None, -4, None)),
            _Exchange((None, 0, 0, 1)),
        ),
    ),
    ("decoder", 2): (2, (_Lift(False, 1, (0,) * 4), _Lift(True, 1, (-1,) * 4))),
    ("decoder", 4): (
        6,
        (
            _Lift(False, 2, (0, 1, None, None)),
            _Lift(True, 2, (-2, -1, None, None)),
            _Exchange((None, 0, 0, 1)),
            _Lift(False, 1, (-4,) * 4),
            _Lift(True, 1, (-5,) * 4),
        ),
    ),
}
"""For each core and strip height: the rows by which the output is late, and the steps."""


def _chain(sizes: Sizes) -> tuple[int, tuple[_Lift | _Exchange, ...]]:
    return _CHAINS.get((sizes.config.core, sizes.rows), (0, ()))


def rows_late(sizes: Sizes) -> int:
    return _chain(sizes)[0]


def actions(sizes: Sizes) -> data.StructLayout:
    """What each step does with a row, and whether one comes out."""
    steps = enumerate(_chain(sizes)[1])
    fields = {f"step_{n}": _LIFT if isinstance(step, _Lift) else _EXCHANGE for n, step in steps}
    return data.StructLayout({**fields, "gives_row": 1})


class RowPlan(wiring.Component):
    """Counts the time in rows. Its outputs settle in the four clocks after ``advances``.

    Unless it ``takes_row``, the transform is to be given an idle one. Without strips, every row is
    taken and given.
    """

    def __init__(self, sizes: Sizes) -> None:
        self._sizes = sizes
        ports = {"frame": In(sizes.frame), "advances": In(1), "takes_row": Out(1)}
        super().__init__({**ports, "actions": Out(actions(sizes))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        (late, steps), rows = _chain(self._sizes), self._sizes.rows
        if not steps:
            m.d.comb += [self.takes_row.eq(1), self.actions.gives_row.eq(1)]
            return m
        time, is_final = Signal(len(self.frame.last_row) + 1), Signal()
        with m.If(self.advances):
            m.d.sync += time.eq(Mux(is_final, 0, time + 1))
        exists, has_begun = self._rows_around(m, time)

        def by_time(choose: Callable[[int], Any]) -> Any:
            return select([time[:2] == n for n in range(4)], map(choose, range(4)))

        plan, takes_row = register(actions(self._sizes)), register(1)
        m.d.comb += [self.actions.eq(plan), self.takes_row.eq(takes_row)]
        for number, step in enumerate(steps):
            if isinstance(step, _Lift):
                action = by_time(lambda n, step=step: _lift_action(step, n, time[2], exists))  # type: ignore[misc]
            else:
                action = lookup(time[:2], [0 if b is None else 1 + 2 * b for b in step.banks])
            m.d.sync += plan[f"step_{number}"].eq(action)
        # The coder's side always has whole strips, and the image's side only the rows that exist.
        gives_last = has_begun(-late) & ~exists(1 - late)
        m.d.sync += plan.gives_row.eq(has_begun(-late))
        if self._sizes.config.core == "encoder":
            ends_strip = by_time(lambda n: (n + 1 - late) % rows == 0)
            m.d.sync += [takes_row.eq(exists(0)), is_final.eq(gives_last & ends_strip)]
        else:
            m.d.sync += [
                takes_row.eq(by_time(lambda n: exists(-(n % rows)))),
                is_final.eq(gives_last),
            ]
        return m

    def _rows_around(self, m: Module, time: Signal) -> tuple[Callable[[int], Any], ...]:
        """Whether the row at a distance from the time is in the frame, and is not above it."""
        rows_left, is_early = register(signed(len(time) + 1)), register(1)
        m.d.sync += [rows_left.eq(self.frame.last_row - time), is_early.eq(time[4:] == 0)]
        distances = range(-12, 4)
        inside, begun = register(len(distances)), register(len(distances))
        for place, distance in enumerate(distances):
            is_below_top = ~is_early | lookup(time[:4], [n + distance >= 0 for n in range(16)])
            # Past the end, the time never runs further than these five bits reach.
            near = [*range(16), *range(-16, 0)]
            reaches = lookup(Cat(rows_left[:4], rows_left[-1]), [n >= distance for n in near])
            is_far = ~rows_left[-1] & rows_left[4:].any()
            m.d.sync += [
                begun[place].eq(is_below_top),
                inside[place].eq(is_below_top & (reaches | is_far)),
            ]
        return (lambda d: inside[distances.index(d)]), (lambda d: begun[distances.index(d)])


def _lift_action(step: _Lift, time: int, is_later: Any, exists: Callable[[int], Any]) -> Any:
    """A ``_LIFT`` for a time modulo four. ``is_later`` is the time's next bit."""
    if (lead := step.lead[time]) is None:
        return 0
    row, spacing = time + lead, 1 << step.level - 1
    changes = row // spacing % 2 == step.predicts
    # A row that is changed takes in the neighbour above it. Then the one below brings itself.
    this, other = (lead - spacing, lead + spacing) if changes else (lead, lead - 2 * spacing)
    is_odd_pair = Const(row >> step.level & 1) ^ (is_later if step.level == 2 else 0)
    weights = exists(this) & exists(other), exists(this) & ~exists(other)
    return Cat(Const(1), Const(changes, 1), *weights, is_odd_pair[0])


class Vertical(Stage):
    """Three clocks for each step, and three more. Rows are ``REST_CLOCKS`` apart.

    The memories spread over much of an FPGA, so every wire to or from them has its own clock.

    ``bits`` is the width of the samples going in, and then of those that each step changes. A
    transfer without ``has_samples`` only passes its ``marks`` along.
    """

    def __init__(self, sizes: Sizes, bits: list[int], marks: Any = 0) -> None:
        self._sizes, self._bits = sizes, bits
        others = {"actions": actions(sizes), "has_samples": 1, "ends_row": 1, "marks": marks}
        i, o = ({"samples": sizes.samples(n), **others} for n in (bits[0], max(bits)))
        super().__init__(i, o, sizes.deep)

    def describe(self, m: Module, pipe: Pipeline) -> None:
        sizes, steps = self._sizes, _chain(self._sizes)[1]
        if not steps:
            return
        width = sizes.geometry.positions(sizes.bands[-1]) * BLOCK // sizes.columns
        column = Signal(range(width))
        with m.If(pipe.valid):
            m.d.sync += column.eq(Mux(pipe.ends_row, 0, column + pipe.has_samples))
        pipe.let(column=column)

        memories: list[list[Ram]] = []
        for number, (step, bits) in enumerate(zip(steps, self._bits[1:], strict=True)):
            if isinstance(step, _Lift):
                count, bits = 1, bits + 2 - step.predicts
            else:
                count = len(set(step.banks) - {None})
            memories.append([Ram(sizes.samples(bits), width, latency=2) for _ in range(count)])
            for bank, ram in enumerate(memories[-1]):
                m.submodules[f"row_{number}_{bank}"] = ram

        # A step's word is read while the step before it works.
        for ram in memories[0]:
            m.d.comb += ram.read.addr.eq(pipe.column)
        pipe.wait(_STEP_CLOCKS)
        for number, (step, rams, following) in enumerate(
            zip_longest(steps, memories, memories[1:])
        ):
            for ram in following or []:
                m.d.comb += ram.read.addr.eq(pipe.column)
            pipe.let(action=pipe.actions[f"step_{number}"])
            kept = [as_lists(delayed(m, ram.read.data, 1)[-1]) for ram in rams]
            if isinstance(step, _Lift):
                self._lift(m, pipe, step, rams[0], kept[0])
            else:
                self._exchange(m, pipe, rams, kept)

    def _lift(self, m: Module, pipe: Pipeline, step: _Lift, ram: Ram, kept: list[Any]) -> None:
        """x ± ((a + b + rounding) >> shift) is one sum, once x has the rounding below it."""
        shift, action = 2 - step.predicts, pipe.action
        subtracts = step.predicts == (self._sizes.config.core == "encoder")
        roundings = [p if step.predicts else 2 - p for p in (0, 1)]
        roundings = [(1 << shift) - 1 - r if subtracts else r for r in roundings]
        rounding = Mux(action.is_odd_pair, Const(roundings[1], shift), roundings[0])

        def base(_: int, sample: Any, kept: Any) -> Any:
            return Mux(action.changes, Cat(rounding, sample).as_signed(), kept)

        # A row that only goes by takes the neighbour's way.
        def neighbour(_: int, sample: Any, kept: Any) -> Any:
            return Mux(action.changes, kept[: len(sample)].as_signed(), sample)

        def total(channel: int, base: Any, neighbour: Any) -> Any:
            share = Mux(pipe.action.twice, neighbour << 1, Mux(pipe.action.once, neighbour, 0))
            if step.level == 1 and self._sizes.geometry.skips_down(channel):
                share = 0
            return (base - share if subtracts else base + share)[: len(kept[0][0])].as_signed()

        def stored(_: int, total: Any, neighbour: Any) -> Any:
            return Mux(pipe.action.changes, total, neighbour)

        def given(_: int, total: Any, neighbour: Any) -> Any:
            return Mux(pipe.is_complete, total.shift_right(shift), neighbour)

        pipe.clock(
            base=_each(base, pipe.samples, kept), neighbour=_each(neighbour, pipe.samples, kept)
        )
        pipe.clock(
            total=_each(total, pipe.base, pipe.neighbour),
            is_complete=pipe.action.acts & ~pipe.action.changes,
        )
        _write(m, pipe, ram, pipe.action.acts, _each(stored, pipe.total, pipe.neighbour))
        pipe.clock(samples=_each(given, pipe.total, pipe.neighbour))

    def _exchange(self, m: Module, pipe: Pipeline, rams: list[Ram], kept: list[Any]) -> None:
        action = pipe.action
        for bank, ram in enumerate(rams):
            _write(m, pipe, ram, action.acts & (action.bank == bank), pipe.samples)
        pipe.clock(
            samples=_each(
                lambda _, x, first, last: Mux(action.acts, Mux(action.bank, last, first), x),
                pipe.samples,
                kept[0],
                kept[-1],
            )
        )
        pipe.wait(_STEP_CLOCKS - 1)


def _write(m: Module, pipe: Pipeline, ram: Ram, acts: Any, samples: list[Any]) -> None:
    word = register(ram.write.data.shape(), "written")
    m.d.sync += [ram.write.en.eq(pipe.valid & pipe.has_samples & acts), *fill(word, samples)]
    m.d.comb += [ram.write.addr.eq(delayed(m, pipe.column, 1)[-1]), ram.write.data.eq(word)]


def _each(function: Callable[..., Any], *arrays: list[list[Any]]) -> list[list[Any]]:
    """``function`` of the channel's number and of each array's element."""
    return [
        [function(channel, *values) for values in zip(*rows, strict=True)]
        for channel, rows in enumerate(zip(*arrays, strict=True))
    ]
