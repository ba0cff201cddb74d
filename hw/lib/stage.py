"""Stages that never stall.

A ready signal must reach every register of a pipeline within one clock, and that is what limits a
wide design. A *flow* has none: whoever starts a transfer has made sure that there is room for it
at the far end, usually with a ``Tally``.
"""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.hdl import ShapeLike, ValueLike
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .logic import counted
from .pipeline import Pipeline
from .types import Nested, Statement

_FEEDBACK_TAPS = {6: (6, 5), 7: (7, 6), 8: (8, 6, 5, 4), 9: (9, 5), 10: (10, 7), 11: (11, 9)}


def flow(shape: ShapeLike) -> stream.Signature:
    return stream.Signature(shape, always_ready=True)


def as_lists(value: ValueLike) -> Any:
    """An array, of any depth, as lists. Anything else stays as it is."""
    if isinstance(value.shape(), data.ArrayLayout):
        return [as_lists(item) for item in value]
    return value


def fill(target: ValueLike, value: Nested) -> list[Statement]:
    """Assignments to a signal, or element by element to an array from lists."""
    if not isinstance(value, list):
        return [target.eq(value)]
    return [item for part, each in zip(target, value, strict=True) for item in fill(part, each)]


def struct(m: Module, layout: data.StructLayout, fields: dict[str, Nested]) -> data.View:
    """A signal that follows those of ``fields`` which the layout has."""
    value = Signal(layout, name="fields")
    for name in layout.members:
        m.d.comb += fill(value[name], fields[name])
    return value


class Stage(wiring.Component):
    """A ``Pipeline`` between two flows, whose payloads are given as the shapes of named fields.

    ``describe`` finds the fields of ``i`` in the pipeline, and leaves those of ``o`` there. It runs
    when the stage is made, so that its owner can read ``latency`` and keep other values in step.
    """

    def __init__(
        self,
        i: dict[str, ShapeLike],
        o: dict[str, ShapeLike],
        deep: bool = True,
        spacing: int = 1,
        **ports: wiring.Member,
    ) -> None:
        layouts = data.StructLayout(i), data.StructLayout(o)
        super().__init__({"i": In(flow(layouts[0])), "o": Out(flow(layouts[1])), **ports})
        self._module = m = Module()
        given = {name: as_lists(self.i.payload[name]) for name in i}
        m.submodules.pipe = pipe = Pipeline(self.i.valid, 1, deep, spacing, **given)
        self.describe(m, pipe)
        m.d.comb += self.o.valid.eq(pipe.valid)
        for name in o:
            m.d.comb += fill(self.o.payload[name], getattr(pipe, name))
        self.latency = pipe.latency

    def describe(self, m: Module, pipe: Pipeline) -> None:
        raise NotImplementedError

    def elaborate(self, platform: object) -> Module:
        return self._module

    def feed(self, m: Module, valid: ValueLike, **fields: Nested) -> None:
        m.d.comb += self.i.valid.eq(valid)
        for name, value in fields.items():
            m.d.comb += fill(self.i.payload[name], value)


def through(m: Module, pipe: Pipeline, name: str, stage: Stage, **fields: Nested) -> data.View:
    """Adds a stage, feeds it, and lets the pipeline wait for it. Gives its output's payload."""
    m.submodules[name] = stage
    stage.feed(m, pipe.valid, **fields)
    pipe.wait(stage.latency)
    return stage.o.payload


class Tally(wiring.Component):
    """Counts things that one side adds and the other takes, such as free places in a memory.

    ``any`` is a register, and is exact in every clock, so one can be taken in each. ``add`` should
    come from a register; ``take`` may be late in the clock.
    """

    def __init__(self, most: int, init: int = 0) -> None:
        count = Out(range(most + 1), init=init)
        super().__init__(
            {"add": In(1), "take": In(1), "any": Out(1, init=init > 0), "count": count}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        with m.If(self.add != self.take):
            m.d.sync += [
                self.count.eq(counted(self.count, down=~self.add)),
                self.any.eq(Mux(self.add, 1, self.count != 1)),
            ]
        return m


def pointer(m: Module, depth: int, advances: ValueLike, name: str) -> Signal:
    """An address that goes round a memory whose depth is a power of two."""
    address = Signal(range(depth), name=name)
    with m.If(advances):
        m.d.sync += address.eq(address + 1)
    return address


def shuffled_pointer(m: Module, depth: int, advances: ValueLike, name: str) -> Signal:
    """The same for a queue whose words are not counted: a shift register with feedback, no adder.

    It visits every address but the last.
    """
    address = Signal(range(depth), name=name)
    if len(address) not in _FEEDBACK_TAPS:
        return pointer(m, depth, advances, name)
    with m.If(advances):
        taps = Cat(address[tap - 1] for tap in _FEEDBACK_TAPS[len(address)])
        m.d.sync += address.eq(Cat(~taps.xor(), address))
    return address
