"""A component as RTLIL in which each module is a component of the source, with its names.

Amaranth flattens a design and cuts it into modules again, so a port is whatever nets happen to
cross, under a name such as ``port$8523$108``. Here each component is converted alone, with
instances in place of the components below it. Its ports are the signals that are used on both
sides. What is not a component, such as a pipeline, becomes part of the module that holds it.
"""

import inspect
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from amaranth.back import rtlil
from amaranth.hdl import Fragment, Instance, MemoryInstance, Signal, Value
from amaranth.hdl._ast import SignalDict, SignalSet
from amaranth.hdl._ir import PortDirection
from amaranth.lib import wiring

from .signal_names import naming_from_variables
from .verilog_words import RESERVED


class Leaf(NamedTuple):
    """An instance of a module that Amaranth did not make."""

    path: str
    parameters: dict[str, Any]


class Hierarchy:
    """The top module is ``name``, and every other one starts with ``name__``."""

    def __init__(self, component: wiring.Component, name: str, platform: Any) -> None:
        self.rtlil = ""
        self.docstrings: dict[str, str] = {}
        """By module name."""
        self.leaves: list[Leaf] = []
        with naming_from_variables():
            fragment = Fragment.get(component, platform)
        ways = {wiring.In: PortDirection.Input, wiring.Out: PortDirection.Output}
        ports = {port: (signal, ways[flow]) for port, signal, flow in _ports(component)}
        design = fragment.prepare(ports, hierarchy=(name,))
        self._used = {part: info.used_signals for part, info in design.fragments.items()}
        self._convert(design.fragment, [name], {port: (s, way) for port, s, way in design.ports})

    def _convert(self, fragment: Any, path: list[str], ports: dict[str, Any]) -> None:
        # Lint objects to a wire that has the name of its own instance.
        module, names, taken = Fragment(), SignalDict(), {*ports, path[-1]}
        module.add_domains(fragment.domains.values())
        names.update((signal, port) for port, (signal, _) in ports.items())
        for prefix, part in self._merged(fragment):
            for domain, statements in part.statements.items():
                module.add_statements(domain, statements)
            for child, label, _ in part.subfragments:
                if not self._is_merged(child, part):
                    instance = _unique(prefix + (label or "unnamed"), taken)
                    module.add_subfragment(self._instance(child, part, [*path, instance]), instance)
                    for port, signal, _ in _ports(_component(child)):
                        names.setdefault(signal, f"{instance}__{port}")
            for signal in _driven_here(part) if prefix else ():
                names.setdefault(signal, prefix + signal.name)

        # Amaranth takes a wire's name from its signal, which other modules know by another.
        signals = SignalSet(s for _, part in self._merged(fragment) for s in self._used[part])
        originals = [(signal, signal.name) for signal in signals]
        for signal, name in originals:
            wanted = names.get(signal, name)
            is_port = wanted in ports and ports[wanted][0] is signal
            signal.name = wanted if is_port else _unique(wanted, taken)
        text, _ = rtlil.convert_fragment(module, ports, "__".join(path), emit_src=False)
        for signal, name in originals:
            signal.name = name
        self.rtlil += text.replace("attribute \\top 1\n", "")
        self.docstrings["__".join(path)] = _docstring(_component(fragment))

    def _instance(self, child: Any, parent: Any, path: list[str]) -> Any:
        if isinstance(child, Instance):
            self.leaves.append(Leaf(".".join(path[1:]), dict(child.parameters)))
        if type(child) is not Fragment:
            child.domains.clear()  # It inherits them again from its new parent.
            return child
        declared = SignalDict((signal, port) for port, signal, _ in _ports(_component(child)))
        driven, taken, ports = _driven(child), {path[-1]}, {}
        crossing = self._crossing(child, parent)
        for signal in sorted(crossing, key=lambda signal: signal not in declared):
            way = PortDirection.Output if signal in driven else PortDirection.Input
            ports[_unique(declared.get(signal, signal.name), taken)] = signal, way
        self._convert(child, path, ports)
        connections = [(way.value[0], port, signal) for port, (signal, way) in ports.items()]
        return Instance("__".join(path), *connections)

    def _crossing(self, child: Any, parent: Any) -> list[Signal]:
        return [s for s in self._used[child] if s in self._used[parent] and len(s)]

    def _merged(self, fragment: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
        """The fragments that make up one module, each with a prefix for its names."""
        yield prefix, fragment
        for child, label, _ in fragment.subfragments:
            if self._is_merged(child, fragment):
                yield from self._merged(child, f"{prefix}{label}__" if label else prefix)

    def _is_merged(self, child: Any, parent: Any) -> bool:
        if type(child) is not Fragment or child.domains != parent.domains:
            return False
        if _component(child) is None:
            return True
        # A port has one direction, so no signal may have bits driven from both sides.
        return bool(_driven(child) & _driven_here(parent))


def _component(fragment: Any) -> Any:
    return next((x for x in fragment.origins or () if isinstance(x, wiring.Component)), None)


def _ports(component: Any) -> list[tuple[str, Any, Any]]:
    members = component.signature.flatten(component) if component else ()
    ports = [("__".join(map(str, path)), Value.cast(v), m.flow) for path, m, v in members]
    return [port for port in ports if isinstance(port[1], Signal)]


def _driven_here(fragment: Any) -> SignalSet:
    targets = [statement for block in fragment.statements.values() for statement in block]
    if isinstance(fragment, Instance):
        targets += [value for value, way in fragment.ports.values() if way == "o"]
    if isinstance(fragment, MemoryInstance):
        targets += [port._data for port in fragment._read_ports]
    return SignalSet(signal for target in targets for signal in target._lhs_signals())


def _driven(fragment: Any) -> SignalSet:
    signals = _driven_here(fragment)
    for child, _, _ in fragment.subfragments:
        signals |= _driven(child)
    return signals


def _docstring(component: Any) -> str:
    kinds = (kind for kind in type(component).__mro__ if not kind.__module__.startswith("amaranth"))
    texts = (kind.__doc__ for kind in kinds if kind.__doc__ and kind is not object)
    return f"{type(component).__name__}: {inspect.cleandoc(next(texts, ''))}" if component else ""


def _unique(wanted: str, taken: set[str]) -> str:
    stem = re.sub(r"[^A-Za-z0-9_]", "_", wanted.replace("$", "")) or "signal"
    stem += "_" * (stem in RESERVED)
    name, copies = stem, 1
    while name in taken:
        copies += 1
        name = f"{stem}_{copies}"
    taken.add(name)
    return name
