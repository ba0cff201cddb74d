"""The vertical transform of strips, forward or inverse: a row in and a row out, at any pace.

It is a chain of lifting units, which predict or update. Each has one word of memory a column, and
is a row late:

    the row coming in is     it goes out      and the memory keeps
    one that is changed      the kept row     this row, with the kept one's share added
    a neighbour              the kept sum,    this row
                             completed

Level 2 does the same on the even rows, and lets the odd ones by. An *exchange* holds rows back,
between the order of the image and that of the coder. With four rows, by the time in rows:

    forward      in   0 1 2 3 4 5 6 7 8 9 10 ...       inverse      in   0 2 1 3 4 6 5 7 8 ...
                 out              3 1 2 0 7  ...                    out              0 1 2 ...

So a frame's last rows must be pushed out by idle ones. ``RowPlan`` says what every unit does
with each row, so that the edges of the frame are no special case for the units themselves.
"""

from collections.abc import Callable
from itertools import zip_longest

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike

from ..lib.logic import gated
from ..lib.pipeline import Pipeline
from ..lib.ram import Ram
from ..lib.signals import delayed, register
from ..lib.stage import Stage, as_lists, fill
from .row_plan import Chain, Lift
from .transfers import Transfers

_UNIT_CLOCKS = 3

Samples = list[list[Value]]
"""By channel, and then by column."""


class Vertical(Stage):
    """Three clocks for each unit, and three more. Rows are ``REST_CLOCKS`` apart.

    The memories spread over much of an FPGA, so every wire to or from them has its own clock.

    ``bits`` is the width of the samples going in, and then of those that each unit changes. A
    transfer without ``has_samples`` only passes its ``marks`` along.
    """

    def __init__(
        self, chain: Chain, transfers: Transfers, bits: list[int], deep: bool, marks: ShapeLike = 0
    ) -> None:
        self._chain, self._transfers, self._bits = chain, transfers, bits
        others = {"actions": chain.actions, "has_samples": 1, "ends_row": 1, "marks": marks}
        i, o = ({"samples": transfers.samples(n), **others} for n in (bits[0], max(bits)))
        super().__init__(i, o, deep)

    def describe(self, m: Module, pipe: Pipeline) -> None:
        transfers, units, width = self._transfers, self._chain.units, self._transfers.row_words
        if not units:
            return
        column = Signal(range(width))
        with m.If(pipe.valid):
            m.d.sync += column.eq(Mux(pipe.ends_row, 0, column + pipe.has_samples))
        pipe.let(column=column)

        memories: list[list[Ram]] = []
        for number, (unit, bits) in enumerate(zip(units, self._bits[1:], strict=True)):
            if isinstance(unit, Lift):
                count, bits = 1, bits + 2 - unit.predicts
            else:
                count = len(set(unit.banks) - {None})
            memories.append([Ram(transfers.samples(bits), width, latency=2) for _ in range(count)])
            for bank, ram in enumerate(memories[-1]):
                m.submodules[f"row_{number}_{bank}"] = ram

        # A unit's word is read while the unit before it works.
        for ram in memories[0]:
            m.d.comb += ram.read.addr.eq(pipe.column)
        self._plan_writes(pipe, memories)
        pipe.wait(_UNIT_CLOCKS)
        for number, (unit, rams, following) in enumerate(
            zip_longest(units, memories, memories[1:])
        ):
            for ram in following or []:
                m.d.comb += ram.read.addr.eq(pipe.column)
            pipe.let(
                action=pipe.actions[f"unit_{number}"], writes=getattr(pipe, f"writes_{number}")
            )
            kept = [as_lists(delayed(m, ram.read.data, 1)[-1]) for ram in rams]
            if isinstance(unit, Lift):
                self._lift(m, pipe, unit, rams[0], kept[0])
            else:
                self._exchange(m, pipe, rams, kept)

    def _plan_writes(self, pipe: Pipeline, memories: list[list[Ram]]) -> None:
        """An enable reaches many block RAMs. With no logic before it, it can lie among them."""
        for number, (unit, rams) in enumerate(zip(self._chain.units, memories, strict=True)):
            action = pipe.actions[f"unit_{number}"]
            writes = [pipe.valid & pipe.has_samples & action.acts]
            if not isinstance(unit, Lift):
                writes = [writes[0] & (action.bank == bank) for bank in range(len(rams))]
            pipe.let(**{f"writes_{number}": writes})

    def _lift(self, m: Module, pipe: Pipeline, unit: Lift, ram: Ram, kept: Samples) -> None:
        """x ± ((a + b + rounding) >> shift) is one sum, once x has the rounding below it."""
        shift, action = 2 - unit.predicts, pipe.action
        subtracts = unit.predicts == self._chain.is_forward
        roundings = [p if unit.predicts else 2 - p for p in (0, 1)]
        roundings = [(1 << shift) - 1 - r if subtracts else r for r in roundings]
        rounding = Mux(action.is_odd_pair, Const(roundings[1], shift), roundings[0])

        def base(_: int, sample: Value, kept: Value) -> Value:
            return Mux(action.changes, Cat(rounding, sample).as_signed(), kept)

        # A row that only goes by takes the neighbour's way.
        def neighbour(_: int, sample: Value, kept: Value) -> Value:
            return Mux(action.changes, kept[: len(sample)].as_signed(), sample)

        def share(channel: int, neighbour: Value) -> Value:
            if unit.level == 1 and self._transfers.geometry.skips_down(channel):
                return Const(0)
            once, twice = Cat(neighbour, neighbour[-1]), Cat(Const(0, 1), neighbour)
            return (gated(once, action.once) | gated(twice, action.twice)).as_signed()

        def total(_: int, base: Value, share: Value) -> Value:
            return (base - share if subtracts else base + share)[: len(kept[0][0])].as_signed()

        def stored(_: int, total: Value, neighbour: Value) -> Value:
            return Mux(pipe.action.changes, total, neighbour)

        def given(_: int, total: Value, neighbour: Value) -> Value:
            return Mux(pipe.is_complete, total.shift_right(shift), neighbour)

        pipe.let(neighbour=_each(neighbour, pipe.samples, kept))
        pipe.clock(base=_each(base, pipe.samples, kept), share=_each(share, pipe.neighbour))
        pipe.clock(
            total=_each(total, pipe.base, pipe.share),
            is_complete=pipe.action.acts & ~pipe.action.changes,
        )
        _write(m, pipe, ram, pipe.writes[0], _each(stored, pipe.total, pipe.neighbour))
        pipe.clock(samples=_each(given, pipe.total, pipe.neighbour))

    def _exchange(self, m: Module, pipe: Pipeline, rams: list[Ram], kept: list[Samples]) -> None:
        action = pipe.action
        for ram, writes in zip(rams, pipe.writes, strict=True):
            _write(m, pipe, ram, writes, pipe.samples)
        pipe.clock(
            samples=_each(
                lambda _, x, first, last: Mux(action.acts, Mux(action.bank, last, first), x),
                pipe.samples,
                kept[0],
                kept[-1],
            )
        )
        pipe.wait(_UNIT_CLOCKS - 1)


def _write(m: Module, pipe: Pipeline, ram: Ram, writes: Value, samples: Samples) -> None:
    word = register(ram.write.data.shape(), "written")
    m.d.sync += fill(word, samples)
    m.d.comb += [
        ram.write.en.eq(delayed(m, writes, 1)[-1]),
        ram.write.addr.eq(delayed(m, pipe.column, 1)[-1]),
        ram.write.data.eq(word),
    ]


def _each(function: Callable[..., Value], *arrays: Samples) -> Samples:
    """``function`` of the channel's number and of each array's element."""
    return [
        [function(channel, *values) for values in zip(*rows, strict=True)]
        for channel, rows in enumerate(zip(*arrays, strict=True))
    ]
