"""Which wire of the exported Verilog follows from which: its loops, and its clock crossings.

``modules`` is each module's text, by its name. Each is instantiated once, so its name is a full
path, and a wire is known as ``module.wire``.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

_NAMES = re.compile(r"\\\S+|(?<![\w'$])[A-Za-z_][\w$]*").findall
_ASSIGNMENT = re.compile(r"^  assign (.*?) = (.*);", re.MULTILINE)
_INSTANCE = re.compile(r"^  (\w+) (\w+) \(\n(.*?)^  \);", re.MULTILINE | re.DOTALL)
_CONNECTION = re.compile(r"^    \.(\w+)\((.*)\)", re.MULTILINE)
_CLOCKED = re.compile(r"^  always @\(posedge (\w+).*\n((?:    .*\n)+)", re.MULTILINE)
_STATEMENT_START = re.compile(r"^    (?! |else\b|end\b)", re.MULTILINE)
_REGISTER_INPUT = re.compile(r"^ *(?:else )?(?:if \(.*?\) )?(\w+)(.* <= .*);", re.MULTILINE)


class Register(NamedTuple):
    module: str
    name: str
    path: str
    """Of its instance, with a slash after each name."""
    clock: str
    """A port of the top module."""


def bus_loop(modules: dict[str, str]) -> list[str]:
    """Wires that feed each other with no register between, if there are any.

    Verilator schedules whole wires, so it sees a loop even where different bits are involved.
    """
    try:
        TopologicalSorter(_sources(modules)).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def crossings(modules: dict[str, str], top: str) -> list[tuple[Register, Register]]:
    """Each register or memory that feeds one on another clock, with that one."""
    sources, paths = _sources(modules), dict(_paths(modules, top, ""))

    @cache
    def origins(wire: str) -> frozenset[str]:
        """The registers and the top's inputs from which a wire follows."""
        seen, waiting = {wire}, [wire]
        while waiting:
            found = sources.get(waiting.pop(), set()) - seen
            seen |= found
            waiting += found
        return frozenset(seen - sources.keys())

    registers: dict[str, Register] = {}
    inputs: dict[Register, set[str]] = defaultdict(set)
    for module, text in modules.items():
        for clock, name, operands in _registers(text):
            port = min(origins(f"{module}.{clock}")).partition(".")[2]
            registers[f"{module}.{name}"] = register = Register(module, name, paths[module], port)
            inputs[register].update(f"{module}.{operand}" for operand in operands)
    if len({register.clock for register in inputs}) < 2:
        return []
    pairs = {
        (registers[origin], sink)
        for sink, wires in inputs.items()
        for wire in wires
        for origin in origins(wire) & registers.keys()
    }
    return sorted((source, sink) for source, sink in pairs if source.clock != sink.clock)


def _sources(modules: dict[str, str]) -> dict[str, set[str]]:
    """What each wire that is no register follows from, within a clock."""
    sources: dict[str, set[str]] = defaultdict(set)
    for module, text in modules.items():

        def wires(expression: str, module: str = module) -> list[str]:
            return [f"{module}.{name}" for name in _NAMES(expression)]

        edges = [(wires(left), wires(right)) for left, right in _ASSIGNMENT.findall(text)]
        for child, _, body in _INSTANCE.findall(text):
            outputs = re.findall(r"^  output .*?(\w+);", modules.get(child, ""), re.MULTILINE)
            for port, expression in _CONNECTION.findall(body):
                inner, outer = [f"{child}.{port}"], wires(expression)
                edges.append((outer, inner) if port in outputs else (inner, outer))
        for targets, operands in edges:
            for target in targets:
                sources[target].update(operands)
    return dict(sources)


def _registers(module: str) -> Iterator[tuple[str, str, list[str]]]:
    """Each one's clock and name, and the wires that it follows from."""
    for clock, block in _CLOCKED.findall(module):
        for statement in _STATEMENT_START.split(block):
            conditions = _NAMES(" ".join(re.findall(r"if \((.*?)\)\s", statement)))
            for name, rest in _REGISTER_INPUT.findall(statement):
                yield clock, name, conditions + _NAMES(rest)


def _paths(modules: dict[str, str], module: str, path: str) -> Iterator[tuple[str, str]]:
    yield module, path
    for child, instance, _ in _INSTANCE.findall(modules[module]):
        if child in modules:
            yield from _paths(modules, child, f"{path}{instance}/")
