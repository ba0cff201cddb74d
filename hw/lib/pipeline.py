"""Pipelines written as a run of clocks, without a declaration for every register."""

from typing import Any

from amaranth import Elaboratable, Module, Mux, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import data

from .logic import gated
from .types import Nested


class Pipeline(Elaboratable):
    """Named values that move down a pipeline together. Add it to the module that uses it.

    Reading ``pipeline.name`` gives the value in the current clock, and adds whatever registers
    carry it there. A value is a signal, an expression or a list of them. Only ``valid`` is reset.

    If transfers are at least ``spacing`` clocks apart, a register loads only when one comes by. It
    then serves for so many clocks, and carrying a value takes that many times fewer registers.
    Such a pipeline cannot stall, so it takes no ``advance``.
    """

    def __init__(
        self,
        valid: ValueLike,
        advance: ValueLike = 1,
        deep: bool = True,
        spacing: int = 1,
        **values: Nested,
    ) -> None:
        self._module = Module()
        self._advance, self._deep, self._spacing = advance, deep, spacing
        self._values: dict[str, tuple[int, Nested]] = {}
        """Each with the last clock in which it can be read."""
        self._enables: list[ValueLike] = []
        """Of the registers that end each clock."""
        self.latency = 0
        self.valid = valid
        self.let(**values)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._values:
            raise AttributeError(name)
        last, value = self._values[name]
        while last < self.latency:
            value = self._hold(f"{name}_{last + 1}", value, self._enables[last])
            last += self._spacing
        self._values[name] = (last, value)
        return value

    def let(self, **values: Nested) -> None:
        """Names values in the current clock."""
        for name, value in values.items():
            self._values[name] = (self.latency, self._hold(name, value))

    def stays(self, *names: str) -> None:
        """Says that the source of these values holds them until the next transfer."""
        for name in names:
            self._values[name] = (self.latency + self._spacing - 1, getattr(self, name))

    def clock(self, **values: Nested) -> None:
        """Ends the clock with these values in registers."""
        self._enables.append(self.valid if self._spacing > 1 else self._advance)
        self.latency += 1
        valid = Signal(name=f"valid_{self.latency}")
        with self._module.If(self._advance):
            self._module.d.sync += valid.eq(self.valid)
        self.valid = valid
        for name, value in values.items():
            held = self._hold(f"{name}_{self.latency}", value, self._enables[-1])
            self._values[name] = (self.latency + self._spacing - 1, held)

    def wait(self, clocks: int) -> None:
        """Clocks that only carry the values along, while a memory or another stage works."""
        for _ in range(clocks):
            self.clock()

    def clock_if(self, is_needed: bool, **values: Nested) -> None:
        (self.clock if is_needed else self.let)(**values)

    def clock_if_deep(self, **values: Nested) -> None:
        """Registers that only a high frequency needs."""
        self.clock_if(self._deep, **values)

    def narrow_mux(self, flag: Value, high: ValueLike, low: ValueLike) -> Value:
        """An unsigned ``Mux`` before a register, where a few bits of either side are zeros.

        A synthesizer would give those flip-flops a reset of their own. They would then need a tile
        of their own too, which in a large core is far away. So a deep pipeline takes gates.
        """
        if not self._deep:
            return Mux(flag, high, low)
        return gated(Value.cast(high), flag) | gated(Value.cast(low), ~flag)

    def clock_from_ram(self, name: str, word: data.View) -> None:
        """``clock_if_deep`` for a block RAM's output, which has no time to travel.

        Its first register has no enable, and so is free to sit beside the RAM. A second one keeps
        the word while the pipeline waits.
        """
        if self._deep:
            self.clock()
            fresh, kept = (
                Signal.like(word, name=f"{name}_{role}", reset_less=True)
                for role in ("fresh", "kept")
            )
            is_fresh = Signal(name=f"{name}_is_fresh")
            self._module.d.sync += [fresh.eq(word), is_fresh.eq(self._advance)]
            word = word.shape()(Mux(is_fresh, fresh, kept))
            self._module.d.sync += kept.eq(word)
        self.let(**{name: word})

    def _hold(self, name: str, value: Nested, enable: ValueLike | None = None) -> Nested:
        """In a register with that ``enable``, or else on a wire."""
        if isinstance(value, list):
            return [self._hold(f"{name}_{i}", item, enable) for i, item in enumerate(value)]
        shape = value.shape() if hasattr(value, "shape") else Value.cast(value).shape()
        signal = Signal(shape, name=name, reset_less=True)
        if enable is not None:
            with self._module.If(enable):
                self._module.d.sync += signal.eq(value)
        else:
            self._module.d.comb += signal.eq(value)
        return signal

    def elaborate(self, platform: object) -> Module:
        return self._module
