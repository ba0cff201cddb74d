"""How a core's ports group into clocks and buses, by their names, and what Vivado calls those."""

import re
from typing import NamedTuple

from ..ports.pins import Port

_AXIS = ("tvalid", "tready", "tdata", "tkeep", "tuser", "tlast")
_AXI_LITE = (
    *("awvalid", "awready", "awaddr", "wvalid", "wready", "wdata", "wstrb"),
    *("bvalid", "bready", "bresp", "arvalid", "arready", "araddr"),
    *("rvalid", "rready", "rdata", "rresp"),
)
_BUSES = {
    "s_axis": ("axis", {name: name for name in _AXIS}),
    "m_axis": ("axis", {name: name for name in _AXIS}),
    "link": ("axis", {name[1:]: name for name in _AXIS} | {"length": "tuser"}),
    "video": ("vid_io", {"de": "active_video", "data": "data", "hsync": "hsync", "vsync": "vsync"}),
    "s_axi": ("aximm", {name: name for name in _AXI_LITE}),
}
"""By prefix: the kind, and its signals by our suffixes. The first is one that the master drives."""
_CLOCKS = {"link_": "link_clk", "s_axi_": "s_axi_aclk", "wb_": "wb_clk"}


class Interface(NamedTuple):
    name: str
    library: str
    kind: str
    is_master: bool
    ports: dict[str, str]
    """By their standard names."""
    parameters: dict[str, str]


def clock_of(port: Port, ports: list[Port]) -> str:
    """The first of a core's ports is its pixel clock, and ``irq`` is on the clock of the bus."""
    name = ports[ports.index(port) - 1].name if port.name == "irq" else port.name
    own = (clock for prefix, clock in _CLOCKS.items() if name.startswith(prefix))
    return next(own, ports[0].name)


def clocks(ports: list[Port]) -> list[str]:
    return list(dict.fromkeys(clock_of(port, ports) for port in ports))


def interfaces(ports: list[Port]) -> list[Interface]:
    """A port that fits none stays a plain wire."""
    named, found = {port.name: port for port in ports}, []
    buses_on: dict[str, list[str]] = {clock: [] for clock in clocks(ports)}
    for bus, (kind, signals) in _BUSES.items():
        members = {signal.upper(): f"{bus}_{suffix}" for suffix, signal in signals.items()}
        if members := {signal: name for signal, name in members.items() if name in named}:
            first = named[next(iter(members.values()))]
            protocol = {"PROTOCOL": "AXI4LITE"} if kind == "aximm" else {}
            found.append(Interface(bus, "interface", kind, not first.is_input, members, protocol))
            buses_on[clock_of(first, ports)].append(bus)
    for clock, buses in buses_on.items():
        on_it = (port.name for port in ports if clock_of(port, ports) == clock)
        reset = next(name for name in on_it if name.endswith(("resetn", "_rst")))
        tied = {"ASSOCIATED_BUSIF": ":".join(buses)} if buses else {}
        tied["ASSOCIATED_RESET"] = reset
        polarity = {"POLARITY": "ACTIVE_LOW" if reset.endswith("n") else "ACTIVE_HIGH"}
        found.append(Interface(clock, "signal", "clock", False, {"CLK": clock}, tied))
        found.append(Interface(reset, "signal", "reset", False, {"RST": reset}, polarity))
    if "irq" in named:
        level = {"SENSITIVITY": "LEVEL_HIGH"}
        found.append(Interface("irq", "signal", "interrupt", True, {"INTERRUPT": "irq"}, level))
    return found


def with_interface_attributes(verilog: str, ports: list[Port]) -> str:
    """Marks the ports of the first module, which is the top, for Vivado's block designs."""
    for bus in interfaces(ports):
        values = ", ".join(f"{key} {value}" for key, value in bus.parameters.items())
        for place, (signal, port) in enumerate(bus.ports.items()):
            info = f"xilinx.com:{bus.library}:{bus.kind}:1.0 {bus.name} {signal}"
            marks = f'  (* X_INTERFACE_INFO = "{info}" *)\n'
            if values and not place:
                marks += f'  (* X_INTERFACE_PARAMETER = "{values}" *)\n'
            # Yosys declares a port twice, and tools differ on which of the two they look at.
            twice = rf"^  (input|output) ((?:\[\d+:0\] )?{port};)\n  (wire|reg) \2"
            verilog = re.sub(twice, rf"{marks}  \1 \3 \2", verilog, count=1, flags=re.MULTILINE)
    return verilog
