"""Which units the vertical transform has, and what each does with a row. See ``vertical.py``."""

from collections.abc import Callable
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.hdl import ValueLike
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..lib.logic import lookup, select
from ..lib.signals import register

REST_CLOCKS = 5
"""Between rows, for the plan to settle."""

LEAST_ROW_CLOCKS = 7
"""From a row's start to the next, for a word to be written before it is read again."""

_LIFT = data.StructLayout({"acts": 1, "changes": 1, "once": 1, "twice": 1, "is_odd_pair": 1})
"""``once`` and ``twice`` weigh the neighbour. At an edge, one counts twice and the other not."""
_EXCHANGE = data.StructLayout({"acts": 1, "bank": 1})


class Lift(NamedTuple):
    predicts: bool
    level: int
    lead: tuple[int | None, ...]
    """The row that comes in, less the time, for each time modulo four. None goes by."""


class Exchange(NamedTuple):
    banks: tuple[int | None, ...]
    """The kept row that changes places with the one coming in, for each time modulo four."""


class Chain(NamedTuple):
    is_forward: bool
    rows: int
    """Of a strip."""
    rows_late: int
    """By which the output follows the input."""
    units: tuple[Lift | Exchange, ...]

    @property
    def actions(self) -> data.StructLayout:
        """What each unit does with a row, and whether one comes out."""
        shapes = [_LIFT if isinstance(unit, Lift) else _EXCHANGE for unit in self.units]
        fields = {f"unit_{n}": shape for n, shape in enumerate(shapes)}
        return data.StructLayout({**fields, "gives_row": 1})


_LEVEL_1 = Lift(True, 1, (0,) * 4), Lift(False, 1, (-1,) * 4)
_FORWARD_LEVEL_2 = Lift(True, 2, (-2, None, -2, None)), Lift(False, 2, (-4, None, -4, None))
_INVERSE_LEVEL_2 = Lift(False, 2, (0, 1, None, None)), Lift(True, 2, (-2, -1, None, None))
_REORDER = Exchange((None, 0, 0, 1))
_CHAINS = (
    Chain(True, 1, 0, ()),
    Chain(True, 2, 3, (*_LEVEL_1, Exchange((0, None, 0, None)))),
    Chain(True, 4, 6, (*_LEVEL_1, *_FORWARD_LEVEL_2, _REORDER)),
    Chain(False, 1, 0, ()),
    Chain(False, 2, 2, (Lift(False, 1, (0,) * 4), Lift(True, 1, (-1,) * 4))),
    Chain(
        False,
        4,
        6,
        (*_INVERSE_LEVEL_2, _REORDER, Lift(False, 1, (-4,) * 4), Lift(True, 1, (-5,) * 4)),
    ),
)


def vertical_chain(is_forward: bool, rows: int) -> Chain:
    return next(chain for chain in _CHAINS if (chain.is_forward, chain.rows) == (is_forward, rows))


class RowPlan(wiring.Component):
    """Counts the time in rows. Its outputs settle in the four clocks after ``advances``.

    Unless it ``takes_row``, the transform is to be given an idle one. Without strips, every row is
    taken and given.
    """

    def __init__(self, chain: Chain, frame: data.StructLayout) -> None:
        self._chain = chain
        ports = {"frame": In(frame), "advances": In(1), "takes_row": Out(1)}
        super().__init__({**ports, "actions": Out(chain.actions)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        is_forward, rows, late, units = self._chain
        if not units:
            m.d.comb += [self.takes_row.eq(1), self.actions.gives_row.eq(1)]
            return m
        time, is_final = Signal(len(self.frame.last_row) + 1), Signal()
        with m.If(self.advances):
            m.d.sync += time.eq(Mux(is_final, 0, time + 1))
        exists, has_begun = self._rows_around(m, time)

        def by_time(choose: Callable[[int], ValueLike]) -> Value:
            return select([time[:2] == n for n in range(4)], map(choose, range(4)))

        plan, takes_row = register(self._chain.actions), register(1)
        m.d.comb += [self.actions.eq(plan), self.takes_row.eq(takes_row)]
        for number, unit in enumerate(units):
            if isinstance(unit, Lift):
                action = by_time(lambda n, unit=unit: _lift_action(unit, n, time[2], exists))  # type: ignore[misc]
            else:
                action = lookup(time[:2], [0 if b is None else 1 + 2 * b for b in unit.banks])
            m.d.sync += plan[f"unit_{number}"].eq(action)
        # The coder's side always has whole strips, and the image's side only the rows that exist.
        gives_last = has_begun(-late) & ~exists(1 - late)
        m.d.sync += plan.gives_row.eq(has_begun(-late))
        if is_forward:
            ends_strip = by_time(lambda n: (n + 1 - late) % rows == 0)
            m.d.sync += [takes_row.eq(exists(0)), is_final.eq(gives_last & ends_strip)]
        else:
            m.d.sync += [
                takes_row.eq(by_time(lambda n: exists(-(n % rows)))),
                is_final.eq(gives_last),
            ]
        return m

    def _rows_around(self, m: Module, time: Signal) -> tuple[Callable[[int], Value], ...]:
        """Whether the row at a distance from the time is in the frame, and is not above it."""
        rows_left, is_early = register(signed(len(time) + 1)), register(1)
        m.d.sync += [rows_left.eq(self.frame.last_row - time), is_early.eq(time[4:] == 0)]
        distances = range(-12, 4)
        inside, begun = register(len(distances)), register(len(distances))
        for place, distance in enumerate(distances):
            is_below_top = ~is_early | lookup(time[:4], [n + distance >= 0 for n in range(16)])
            # Past the end, the time never runs further than these five bits hold.
            near = [*range(16), *range(-16, 0)]
            is_within = lookup(Cat(rows_left[:4], rows_left[-1]), [n >= distance for n in near])
            is_far = ~rows_left[-1] & rows_left[4:].any()
            m.d.sync += [
                begun[place].eq(is_below_top),
                inside[place].eq(is_below_top & (is_within | is_far)),
            ]
        return (lambda d: inside[distances.index(d)]), (lambda d: begun[distances.index(d)])


def _lift_action(
    unit: Lift, time: int, is_later: Value, exists: Callable[[int], Value]
) -> ValueLike:
    """A ``_LIFT`` for a time modulo four. ``is_later`` is the time's next bit."""
    if (lead := unit.lead[time]) is None:
        return 0
    row, spacing = time + lead, 1 << unit.level - 1
    changes = row // spacing % 2 == unit.predicts
    # A row that is changed takes in the neighbour above it. Then the one below brings itself.
    this, other = (lead - spacing, lead + spacing) if changes else (lead, lead - 2 * spacing)
    is_odd_pair = Const(row >> unit.level & 1) ^ (is_later if unit.level == 2 else 0)
    weights = exists(this) & exists(other), exists(this) & ~exists(other)
    return Cat(Const(1), Const(changes, 1), *weights, is_odd_pair[0])
