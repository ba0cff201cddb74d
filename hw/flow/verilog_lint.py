"""Which of Verilator's warnings an exported file must turn off."""

import re
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

WAIVERS = {
    "WIDTH": "operands are extended as Verilog defines, and not by hand",
    "UNUSED": "carries, padding and some fields of a bus are left unread",
    "CMPCONST": "at some sizes, a comparison with an upper limit always gives the same answer",
    "UNSIGNED": "the same, for a lower limit of zero",
    "UNOPTFLAT": "some bits of a bus depend on others; no bit depends on itself",
    "SYNCASYNCNET": "a clock crossing takes the other side's reset asynchronously",
    "DECLFILENAME": "all modules are in one file",
    "TIMESCALEMOD": "there are no delays, so any time scale will do",
}

_NAMES = re.compile(r"\\\S+|(?<![\w'$])[A-Za-z_][\w$]*").findall
_ASSIGNMENT = re.compile(r"^  assign (.*?) = (.*);", re.MULTILINE)
_ASYNCHRONOUS_RESET = re.compile(r"^  always @\(posedge \w+, posedge", re.MULTILINE)
_INSTANCE = re.compile(r"^  (\w+) \w+ \(\n(.*?)^  \);", re.MULTILINE | re.DOTALL)
_CONNECTION = re.compile(r"^    \.(\w+)\((.*)\)", re.MULTILINE)


def waivers(modules: dict[str, str]) -> dict[str, str]:
    """The reason for each, by its code. ``modules`` is each module's text, by its name."""
    is_needed = {
        "UNOPTFLAT": bool(bus_loop(modules)),
        "SYNCASYNCNET": any(map(_ASYNCHRONOUS_RESET.search, modules.values())),
    }
    return {code: why for code, why in WAIVERS.items() if is_needed.get(code, True)}


def bus_loop(modules: dict[str, str]) -> list[str]:
    """Wires that feed each other with no register between, if there are any.

    Verilator schedules whole wires, so it sees a loop even where different bits are involved.
    Each module is instantiated once, which makes its name a full path.
    """
    sources: dict[str, set[str]] = defaultdict(set)
    for module, text in modules.items():

        def wires(expression: str, module: str = module) -> list[str]:
            return [f"{module}.{name}" for name in _NAMES(expression)]

        edges = [(wires(left), wires(right)) for left, right in _ASSIGNMENT.findall(text)]
        for child, body in _INSTANCE.findall(text):
            outputs = re.findall(r"^  output .*?(\w+);", modules.get(child, ""), re.MULTILINE)
            for port, expression in _CONNECTION.findall(body):
                inner, outer = [f"{child}.{port}"], wires(expression)
                edges.append((outer, inner) if port in outputs else (inner, outer))
        for targets, operands in edges:
            for target in targets:
                sources[target].update(operands)
    try:
        TopologicalSorter(sources).prepare()
    except CycleError as error:
        return error.args[1]
    return []
