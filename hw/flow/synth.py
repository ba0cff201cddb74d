"""Size and clock of a core, from Yosys and nextpnr."""

import json
import logging
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from amaranth.lib import wiring

from ...golden.errors import check_choice, check_range
from ..config import CoreConfig
from ..ports.top import measured_component
from .cache import cached
from .netlist import to_rtlil
from .rams import ECP5_FILE, ECP5_MODULE, Ecp5Rams, shipped_text
from .tools import run_tool, tool_version

_log = logging.getLogger("linespiht")

ECP5_OPTIONS = "--85k --package CABGA381 --speed 6 --out-of-context --freq 150"


class _Target(NamedTuple):
    """``luts`` and ``brams`` say how many each kind of cell counts as.

    The kinds are nextpnr's if the target has one, and otherwise Yosys's.
    """

    device: str
    script: str
    luts: dict[str, int]
    brams: dict[str, int]
    nextpnr: str | None = None
    options: str = ""


def _each(count: int, cells: str) -> dict[str, int]:
    return dict.fromkeys(cells.split(), count)


_TARGETS = {
    "ecp5": _Target(
        "ECP5-85F, speed grade 6",
        "synth_ecp5 -top top -json netlist.json",
        {"TRELLIS_COMB": 1},
        {"DP16KD": 1},
        "nextpnr-ecp5",
        ECP5_OPTIONS,
    ),
    # The package has fewer pins than a core has ports, and this nextpnr has no out-of-context
    # mode. So the ports become loose wires, after synthesis, when no logic can be lost with them.
    "ice40": _Target(
        "iCE40 UP5K",
        "synth_ice40 -top top; delete -port top/x:* top/w:clk top/w:rst %u %d; "
        "write_json netlist.json",
        {"ICESTORM_LC": 1},
        {"ICESTORM_RAM": 1},
        "nextpnr-ice40",
        "--up5k --package sg48 --freq 48",
    ),
    "xc7": _Target(
        "Xilinx 7 series",
        "synth_xilinx -family xc7 -top top -flatten -noiopad -noclkbuf",
        _each(1, "LUT1 LUT2 LUT3 LUT4 LUT5 LUT6 INV SRL16E SRLC32E RAM32X1S RAM64X1S")
        | _each(2, "RAM32X1D RAM64X1D RAM128X1S")
        | _each(4, "RAM32M RAM64M RAM128X1D RAM256X1S"),
        {"RAMB18E1": 1, "RAMB36E1": 2},
    ),
    "gowin": _Target(
        "Gowin GW2A",
        "synth_gowin -family gw2a -top top -noiopads -nowidelut",
        _each(1, "LUT1 LUT2 LUT3 LUT4 ALU") | _each(6, "RAM16SDP1 RAM16SDP2 RAM16SDP4"),
        _each(1, "SP SPX9 SDPB SDPX9B DPB DPX9B"),
    ),
    "cyclonev": _Target(
        "Cyclone V",
        "synth_intel_alm -family cyclonev -top top -noiopad -noclkbuf",
        {f"MISTRAL_ALUT{kind}": 1 for kind in (2, 3, 4, 5, 6, "_ARITH")}
        | _each(1, "MISTRAL_NOT MISTRAL_MLAB"),
        {"MISTRAL_M10K": 1},
    ),
}
TARGETS = tuple(_TARGETS)
ROUTED_TARGETS = tuple(name for name, target in _TARGETS.items() if target.nextpnr)

_FLIP_FLOPS = ("TRELLIS_FF", "SB_DFF", "FD", "DFF", "MISTRAL_FF")


@dataclass(frozen=True)
class Report:
    target: str
    device: str
    luts: int
    """With those in carry chains and LUT RAM. They have four inputs on the ECP5 and on Gowin's
    parts, and six on Xilinx's and the Cyclone V. On the iCE40 they are logic cells."""
    ffs: int
    brams: int
    """Blocks of 18 kbit; on the Cyclone V of 10 kbit, and on the iCE40 of 4."""
    fmax_mhz: float | None
    """From register to register. None without routing."""
    cells: dict[str, int]
    """Yosys's count of each primitive."""
    tools: tuple[str, ...]
    folder: Path
    """Holds yosys.log and, with the critical path, nextpnr.log."""


def synthesize(
    design: CoreConfig | wiring.Component, target: str = "ecp5", seed: int = 1, route: bool = True
) -> Report:
    """Without ``route``, cells are packed and counted but not placed. Results are cached."""
    check_choice("target", target, TARGETS)
    check_range("seed", seed, 0, (1 << 31) - 1)
    flow = _TARGETS[target]
    component = measured_component(design) if isinstance(design, CoreConfig) else design
    platform = Ecp5Rams() if target == "ecp5" else None
    folder = _map(flow, to_rtlil(component, platform))
    cells = json.loads((folder / "cells.json").read_text())["design"]["num_cells_by_type"]
    tools, fmax = [tool_version("yosys")], None
    used = cells
    if flow.nextpnr:
        tools.append(tool_version(flow.nextpnr))
        folder = _place(flow.nextpnr, flow.options, folder, seed if route else None)
        report = json.loads((folder / "report.json").read_text())
        used = {cell: counts["used"] for cell, counts in report["utilization"].items()}
        if route and report["fmax"]:
            fmax = round(min(clock["achieved"] for clock in report["fmax"].values()), 2)
    luts, brams = (
        sum(size * used.get(cell, 0) for cell, size in sizes.items())
        for sizes in (flow.luts, flow.brams)
    )
    ffs = sum(count for cell, count in cells.items() if cell.startswith(_FLIP_FLOPS))
    return Report(target, flow.device, luts, ffs, brams, fmax, cells, tuple(tools), folder)


def _map(flow: _Target, design: str) -> Path:
    files, script = {"design.il": design}, "read_rtlil design.il; "
    if ECP5_MODULE in design:
        files[ECP5_FILE] = shipped_text(ECP5_FILE)
        script += f"read_verilog -defer {ECP5_FILE}; "
    script += f"{flow.script}; tee -q -o cells.json stat -json -top top"

    def build(folder: Path) -> None:
        _log.info("Synthesizing for the %s with Yosys", flow.device)
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
        run_tool("yosys", ["-p", script], folder)

    return cached("yosys", [*files.values(), script, tool_version("yosys")], build)


def _place(nextpnr: str, options: str, mapped: Path, seed: int | None) -> Path:
    arguments = f"{options} --json netlist.json --timing-allow-fail --report report.json".split()
    arguments += ["--pack-only"] if seed is None else ["--seed", str(seed)]

    def build(folder: Path) -> None:
        _log.info("%s with nextpnr", "Packing" if seed is None else "Placing and routing")
        for name in ("netlist.json", "yosys.log"):
            shutil.copy(mapped / name, folder)
        run_tool(nextpnr, arguments, folder, "nextpnr.log")
        (folder / "netlist.json").unlink()

    return cached("nextpnr", [mapped.name, arguments, tool_version(nextpnr)], build)
