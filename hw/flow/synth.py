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
    device: str
    script: str
    nextpnr: str | None = None
    options: str = ""
    lut: str = ""
    bram: str = ""


_TARGETS = {
    "ecp5": _Target(
        "ECP5-85F, speed grade 6",
        "synth_ecp5 -top top -json netlist.json",
        "nextpnr-ecp5",
        ECP5_OPTIONS,
        lut="TRELLIS_COMB",
        bram="DP16KD",
    ),
    # The package has fewer pins than a core has ports, and this nextpnr has no out-of-context
    # mode. So the ports become loose wires, after synthesis, when no logic can be lost with them.
    "ice40": _Target(
        "iCE40 UP5K",
        "synth_ice40 -top top; delete -port top/x:* top/w:clk top/w:rst %u %d; "
        "write_json netlist.json",
        "nextpnr-ice40",
        "--up5k --package sg48 --freq 48",
        lut="ICESTORM_LC",
        bram="ICESTORM_RAM",
    ),
    "xc7": _Target(
        "Xilinx 7 series", "synth_xilinx -family xc7 -top top -flatten -noiopad -noclkbuf"
    ),
}
TARGETS = tuple(_TARGETS)

_FLIP_FLOPS = ("TRELLIS_FF", "SB_DFF", "FD")
_XC7_BRAMS = {"RAMB18E1": 1, "RAMB36E1": 2}
_XC7_LUTS = (
    dict.fromkeys(["LUT1", "LUT2", "LUT3", "LUT4", "LUT5", "LUT6", "INV"], 1)
    | dict.fromkeys(["SRL16E", "SRLC32E", "RAM32X1S", "RAM64X1S"], 1)
    | dict.fromkeys(["RAM32X1D", "RAM64X1D", "RAM128X1S"], 2)
    | dict.fromkeys(["RAM32M", "RAM64M", "RAM128X1D", "RAM256X1S"], 4)
)


@dataclass(frozen=True)
class Report:
    target: str
    device: str
    luts: int
    """ECP5: LUT4s, with those in carry chains and LUT RAM. iCE40: logic cells. Xilinx: LUT6s."""
    ffs: int
    brams: int
    """Blocks of 18 kbit; on the iCE40, of 4 kbit."""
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
    if flow.nextpnr:
        tools.append(tool_version(flow.nextpnr))
        folder = _place(flow.nextpnr, flow.options, folder, seed if route else None)
        report = json.loads((folder / "report.json").read_text())
        luts, brams = (report["utilization"][cell]["used"] for cell in (flow.lut, flow.bram))
        if route and report["fmax"]:
            fmax = round(min(clock["achieved"] for clock in report["fmax"].values()), 2)
    else:
        luts, brams = (
            sum(size * cells.get(cell, 0) for cell, size in sizes.items())
            for sizes in (_XC7_LUTS, _XC7_BRAMS)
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
