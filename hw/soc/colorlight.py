"""The sources and the bitstream of constraints/colorlight.v. This needs ``linespiht[litex]``."""

import json
import logging
import re
import shutil
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

from liteeth.phy.ecp5rgmii import LiteEthPHYRGMII
from litex.build.lattice import LatticeECP5Platform
from migen import Signal

from ...golden.errors import ParameterError, ToolError, check_choice, check_range
from ...output import PathLike
from ..flow.cache import cached
from ..flow.tools import run_tool, tool_version
from ..flow.verilog import to_verilog
from .addresses import Addresses
from .boards import BOARDS, RX_DELAY_NS, TX_DELAY_NS
from .ethernet import EthernetEnd, verilog_files
from .picture import MovingPicture

_log = logging.getLogger("linespiht")

TOP = "colorlight"
BITSTREAM = f"{TOP}.bit"
PIXEL_HZ, SYS_HZ = 135e6, 45e6

_MOST_DELAY_NS = 3.175
_CLOCKS = {"camera": "camera|picture|pixel", "LiteEth": "sys|link", "RGMII": "rx_clk|tx_clk"}
"""Yosys names a net after any one of its wires."""


class Clock(NamedTuple):
    needs_mhz: float
    reaches_mhz: float


class Build(NamedTuple):
    cells: dict[str, tuple[int, int]]
    """Used and available, for each kind that the design has."""
    clocks: dict[str, Clock]


def top_files(
    board: str, addresses: Addresses, top: Path | None = None, others: Sequence[Path] = ()
) -> dict[str, str]:
    """The top level with these addresses, and its constraints with this board's pins.

    A user's ``top`` takes the place of ours, and ``others`` are further Verilog and constraints.
    """
    check_choice("board", board, BOARDS)
    folder = resources.files("linespiht.constraints")
    text = _read(top) if top else (folder / f"{TOP}.v").read_text("utf-8")
    for name, value in addresses.values().items():
        text, found = re.subn(rf"(localparam {name.upper()} = \d+'h)\w+", rf"\g<1>{value:_x}", text)
        if not found:
            raise ParameterError(f"{top} has no localparam {name.upper()} in hex, as {TOP}.v has")
    pins = (folder / f"{TOP}.lpf").read_text("utf-8") + BOARDS[board].pin_constraints()
    files = {f"{TOP}.v": text}
    for path in others:
        # The name goes into a script for Yosys.
        if not re.fullmatch(r"\w[\w.-]*\.(v|lpf)", path.name, re.ASCII):
            raise ParameterError(f"{path} is not a .v or .lpf file with a plain name")
        if path.suffix == ".lpf":
            pins += f"{_read(path)}\n"
        else:
            files = joined(files, {path.name: _read(path)})
    return files | {f"{TOP}.lpf": pins}


def joined(files: dict[str, str], others: dict[str, str]) -> dict[str, str]:
    if twice := files.keys() & others.keys():
        raise ParameterError(f"the design already has a file {min(twice)}")
    return files | others


def _read(path: Path) -> str:
    return path.read_text("utf-8", errors="replace")


def module_files(tx_delay: float = TX_DELAY_NS, rx_delay: float = RX_DELAY_NS) -> dict[str, str]:
    """What the top level instantiates. The delays of the PHY's pins are in nanoseconds."""
    for delay in (tx_delay, rx_delay):
        if not 0 <= delay <= _MOST_DELAY_NS:
            raise ParameterError(f"delay {delay} ns is outside the limits, 0 to {_MOST_DELAY_NS}")
    _log.info("Writing the Verilog")
    pins = {
        f"{side}_{name}": Signal(bits, name_override=f"rgmii_{side}_{name}")
        for side in ("rx", "tx")
        for name, bits in (("clk", 1), ("ctl", 1), ("data", 4))
    }
    phy = LiteEthPHYRGMII(
        SimpleNamespace(rx=pins["rx_clk"], tx=pins["tx_clk"]),
        SimpleNamespace(**pins),
        tx_delay=tx_delay * 1e-9,
        rx_delay=rx_delay * 1e-9,
        with_inband_status=False,
    )
    platform = LatticeECP5Platform("LFE5U-25F-6BG256C", [], toolchain="trellis")
    end = EthernetEnd(platform, phy, SYS_HZ)
    picture = {"moving_picture.v": to_verilog(MovingPicture(), "moving_picture")}
    return verilog_files(platform, end, pins.values()) | picture


def build_bitstream(board: str, files: dict[str, str], folder: PathLike, seed: int = 1) -> Build:
    """Puts the ``BITSTREAM`` and the logs in ``folder``. A missed clock is a ``ToolError``."""
    check_choice("board", board, BOARDS)
    check_range("seed", seed, 0, (1 << 31) - 1)
    # The slowest grade's timing holds for the boards that have a faster one.
    placing = f"--25k --package {BOARDS[board].package} --speed 6 --json netlist.json --seed {seed}"
    placing += f" --lpf {TOP}.lpf --textcfg {TOP}.config --timing-allow-fail --report report.json"
    # The default placer is slow to find legal places where flip-flops fill most of the FPGA.
    placing += " --placer static"
    verilog = {name: text for name, text in sorted(files.items()) if name.endswith(".v")}
    script = f"read_verilog -defer {' '.join(verilog)}; synth_ecp5 -top {TOP} -json netlist.json"

    def synthesize(work: Path) -> None:
        _log.info("Synthesizing with Yosys")
        for name, text in verilog.items():
            (work / name).write_text(text, encoding="utf-8")
        run_tool("yosys", ["-p", script], work)

    def route(work: Path) -> None:
        _log.info("Placing and routing with nextpnr")
        shutil.copy(mapped / "netlist.json", work)
        (work / f"{TOP}.lpf").write_text(files[f"{TOP}.lpf"], encoding="utf-8")
        run_tool("nextpnr-ecp5", placing.split(), work)
        run_tool("ecppack", ["--compress", f"{TOP}.config", BITSTREAM], work)
        (work / "netlist.json").unlink()

    mapped = cached("yosys", [verilog, script, tool_version("yosys")], synthesize)
    inputs = [mapped.name, files[f"{TOP}.lpf"], placing, tool_version("nextpnr-ecp5")]
    work = cached("colorlight", inputs, route)
    report = json.loads((work / "report.json").read_text())
    clocks = _met_clocks(report["fmax"], work / "nextpnr-ecp5.log")
    for path in (work / BITSTREAM, mapped / "yosys.log", work / "nextpnr-ecp5.log"):
        shutil.copy(path, folder)
    cells = {cell: (n["used"], n["available"]) for cell, n in report["utilization"].items()}
    return Build({cell: counts for cell, counts in cells.items() if counts[0]}, clocks)


def _met_clocks(found: dict[str, dict[str, float]], log: Path) -> dict[str, Clock]:
    clocks = {}
    for net, mhz in found.items():
        name = next((name for name, wires in _CLOCKS.items() if re.search(wires, net)), net)
        clocks[name] = clock = Clock(round(mhz["constraint"], 2), round(mhz["achieved"], 2))
        if mhz["achieved"] < mhz["constraint"]:
            raise ToolError(
                f"the {name} clock reaches {clock.reaches_mhz} MHz, not {clock.needs_mhz}: "
                f"try another seed. The slowest path is in {log}"
            )
    return clocks
