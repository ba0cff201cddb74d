"""Pipelines written as a run of steps, without a declaration for every register."""

from typing import Any

from amaranth import Elaboratable, Module, Mux, Signal, Value


class Pipeline(Elaboratable):
    """Named values that move down a pipeline together. Add it to the module that uses it.

    Reading ``pipeline.name`` gives the value at the current step, and adds whatever registers
    carry it there. A value is a signal, an expression or a list of them. Only ``valid`` is reset.
    """

    def __init__(self, valid: Any, advance: Any = 1, deep: bool = True, **values: Any) -> None:
        self._module = Module()
        self._advance, self._deep = advance, deep
        self._values: dict[str, tuple[int, Any]] = {}
        self.latency = 0
        self.valid = valid
        self.let(**values)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._values:
            raise AttributeError(name)
        born, value = self._values[name]
        for step in range(born, self.latency):
            value = self._hold(f"{name}_{step + 1}", value, registered=True)
        self._values[name] = (self.latency, value)
        return value

    def let(self, **values: Any) -> None:
        """Names values at the current step."""
        for name, value in values.items():
            self._values[name] = (self.latency, self._hold(name, value, registered=False))

    def step(self, **values: Any) -> None:
        """Ends the clock with these values in registers."""
        self.latency += 1
        valid = Signal(name=f"valid_{self.latency}")
        with self._module.If(self._advance):
            self._module.d.sync += valid.eq(self.valid)
        self.valid = valid
        for name, value in values.items():
            held = self._hold(f"{name}_{self.latency}", value, registered=True)
            self._values[name] = (self.latency, held)

    def wait(self, clocks: int) -> None:
        """Steps that only carry the values along, while a memory or another stage works."""
        for _ in range(clocks):
            self.step()

    def step_if_deep(self, **values: Any) -> None:
        """A step that only a fast clock needs."""
        (self.step if self._deep else self.let)(**values)

    def step_from_ram(self, name: str, word: Any) -> None:
        """``step_if_deep`` for a block RAM's output, which has no time to travel.

        Its first register has no enable, and so is free to sit beside the RAM. A second one keeps
        the word while the pipeline waits.
        """
        if self._deep:
            self.step()
            fresh, kept = (
                Signal.like(word, name=f"{name}_{role}", reset_less=True)
                for role in ("fresh", "kept")
            )
            is_fresh = Signal(name=f"{name}_is_fresh")
            self._module.d.sync += [fresh.eq(word), is_fresh.eq(self._advance)]
            word = word.shape()(Mux(is_fresh, fresh, kept))
            self._module.d.sync += kept.eq(word)
        self.let(**{name: word})

    def _hold(self, name: str, value: Any, registered: bool) -> Any:
        if isinstance(value, list):
            return [self._hold(f"{name}_{i}", item, registered) for i, item in enumerate(value)]
        shape = value.shape() if hasattr(value, "shape") else Value.cast(value).shape()
        signal = Signal(shape, name=name, reset_less=True)
        if registered:
            with self._module.If(self._advance):
                self._module.d.sync += signal.eq(value)
        else:
            self._module.d.comb += signal.eq(value)
        return signal

    def elaborate(self, platform: Any) -> Module:
        return self._module
