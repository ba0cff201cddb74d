"""Names for the signals that Amaranth leaves as ``$signal``."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from amaranth.hdl import Signal, Value, ValueCastable
from amaranth.hdl._ast import SignalDict


@contextmanager
def naming_from_variables() -> Iterator[None]:
    """Names each nameless signal after a variable that holds it when a function returns.

    Amaranth reads a name from ``a = Signal()``, but not from ``a, b = Signal(), Signal()`` nor
    from a list. The outermost function that holds a signal has the last word.
    """
    names = SignalDict()

    def on_return(frame: FrameType, event: str, _: object) -> None:
        if event == "return":
            for variable, value in reversed(frame.f_locals.items()):
                names.update(_nameless(variable, value))

    def on_call(frame: FrameType, *_: object) -> Any:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        is_library = package == "amaranth" or package in sys.stdlib_module_names
        frame.f_trace_lines = False
        return None if is_library or frame.f_code.co_name.startswith("<") else on_return

    previous = sys.gettrace()
    sys.settrace(on_call)
    try:
        yield
    finally:
        sys.settrace(previous)
    for signal, name in names.items():
        signal.name = name


def _nameless(name: str, value: Any, in_list: bool = False) -> Iterator[tuple[Signal, str]]:
    if isinstance(value, list) and not in_list:
        for index, item in enumerate(value):
            yield from _nameless(f"{name}_{index}", item, in_list=True)
    elif isinstance(value, Signal | ValueCastable):
        signal = Value.cast(value)
        if isinstance(signal, Signal) and signal.name.startswith("$"):
            yield signal, name
