"""Timing constraints for an exported core: alone, and inside a user's design."""

from collections import defaultdict

from ..ports.pins import Port
from .interfaces import clock_of, clocks
from .wires import Register

Crossings = list[tuple[Register, Register]]

# The share of a clock that the constraints leave to the logic outside each port.
_OUTSIDE_SHARE = 0.3

_ABOUT_CROSSINGS = """\
# These are all the paths between the clocks. None may take longer than the shortest period, so
# do not call the clocks asynchronous groups, which would override that. A register `x` is taken
# to become cells that match x*_reg*. Change `cells` if your synthesis names them otherwise."""


def core_constraints(ports: list[Port], crossings: Crossings, clock_mhz: float) -> str:
    """For the core as the top of a design."""
    period, names = 1000 / clock_mhz, clocks(ports)
    if len(names) == 1:
        lines = [f"# {clock_mhz:g} MHz. Every port belongs to this clock. Also valid as XDC."]
    else:
        lines = [f"# {clock_mhz:g} MHz. The clocks are unrelated: give each its own period."]
    lines += [f"create_clock -name {c} -period {period:.3f} [get_ports {c}]" for c in names]
    if crossings:
        lines += ["", _ABOUT_CROSSINGS, *_limits(crossings, "", period)]
    lines += [
        "",
        f"# For the core alone: logic outside a port may take {_OUTSIDE_SHARE:.0%} of a clock.",
        f"set outside {period * _OUTSIDE_SHARE:.3f}",
    ]
    for port in ports:
        if port.name != (clock := clock_of(port, ports)):
            command = f"set_{'input' if port.is_input else 'output'}_delay -clock {clock}"
            pins = f"[get_ports {{{port.name}{'[*]' * (port.width > 1)}}}]"
            lines += [f"{command} -max $outside {pins}", f"{command} -min 0 {pins}"]
    return _text(lines)


def crossing_constraints(name: str, crossings: Crossings, clock_mhz: float) -> str:
    """For the core as an instance. They name no clock and no port, and touch no path of others."""
    heading = [
        f"# For {name} inside your design. Set `core` to the path of its instance.",
        _ABOUT_CROSSINGS,
        f"if {{![info exists core]}} {{set core u_{name}}}",
    ]
    return _text([*heading, *_limits(crossings, "$core/", 1000 / clock_mhz)])


def vivado_constraints(crossings: Crossings, clock_mhz: float) -> str:
    """The same in XDC, which Vivado scopes to each instance of the package."""
    lines = ["# The paths between the clocks. None may take longer than the shortest period."]
    for sources, sinks in _between_clocks(crossings):
        paths = _paths(sources, sinks, "", "_reg*")
        lines.append(f"set_max_delay -datapath_only {paths} {1000 / clock_mhz:.3f}")
    return _text(lines)


def _limits(crossings: Crossings, prefix: str, period: float) -> list[str]:
    lines = ["set cells *_reg*", f"set crossing {period:.3f}"]
    for sources, sinks in _between_clocks(crossings):
        paths = _paths(sources, sinks, prefix, "$cells")
        lines += [
            f"# From {sources[0].clock} to {sinks[0].clock}",
            f"set_max_delay -ignore_clock_latency {paths} $crossing",
            f"set_false_path -hold {paths}",
        ]
    return lines


def _between_clocks(crossings: Crossings) -> list[tuple[list[Register], list[Register]]]:
    pairs = defaultdict(list)
    for source, sink in crossings:
        pairs[source.clock, sink.clock].append((source, sink))
    return [
        (sorted({source for source, _ in found}), sorted({sink for _, sink in found}))
        for _, found in sorted(pairs.items())
    ]


def _paths(sources: list[Register], sinks: list[Register], prefix: str, suffix: str) -> str:
    def cells(registers: list[Register]) -> str:
        names = (f" \\\n        {prefix}{r.path}{r.name}{suffix}" for r in registers)
        return f"[get_cells [list{''.join(names)}]]"

    return f"\\\n    -from {cells(sources)} \\\n    -to {cells(sinks)}"


def _text(lines: list[str]) -> str:
    return "".join(f"{line}\n" for line in lines)
