"""A core's size on a chip: NAND2 equivalents and RAM bits, or area in the user's cell library."""

import json
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amaranth.lib import wiring

from ...golden.errors import ParameterError, ToolError
from ...output import PathLike
from ..config import CoreConfig
from ..lib.ram import Ram
from ..ports.top import measured_component
from .cache import cached
from .netlist import to_rtlil
from .rams import InstancedRams, portable_source
from .tools import run_tool, tool_version

_log = logging.getLogger("linespiht")

_RAM, _FLIP_FLOP = "ram", "$_DFF_P_"
_TRANSISTORS = {
    "$_NOT_": 2,
    "$_NAND_": 4,
    "$_NOR_": 4,
    "$_AOI3_": 6,
    "$_OAI3_": 6,
    "$_AOI4_": 8,
    "$_OAI4_": 8,
    "$_NMUX_": 10,
    "$_MUX_": 12,
    "$_XOR_": 12,
    "$_XNOR_": 12,
    _FLIP_FLOP: 24,
}
"""In static CMOS. A flip-flop's enable and reset are counted as the gates in front of it."""

_GENERIC = (
    "read_verilog -lib ram.v; read_rtlil design.il; attrmap -remove init; "
    f"synth -flatten -noabc -top top; dfflegalize -cell {_FLIP_FLOP} x; design -save generic; "
    "abc -g cmos; opt_clean -purge; tee -q -o cells.json stat -json -top top"
)
_IN_LIBRARY = (
    "; design -load generic; dfflibmap -liberty cells.lib; abc -liberty cells.lib; "
    "opt_clean -purge; tee -q -o area.json stat -json -liberty cells.lib -top top"
)


@dataclass(frozen=True)
class GateReport:
    gates: int
    """NAND2 equivalents of the logic and the flip-flops, without the RAMs."""
    ffs: int
    rams: int
    ram_bits: int
    area: float | None
    """Of the same logic and flip-flops, in the Liberty file's unit. None without one."""
    cells: dict[str, int]
    tools: tuple[str, ...]
    folder: Path
    """Holds yosys.log."""
    target: str = "gates"


class _CountedRams(InstancedRams):
    def __init__(self) -> None:
        super().__init__(_RAM)
        self.bits: list[int] = []

    def get_ram(self, ram: Ram) -> Any:
        self.bits.append(ram.width * ram.depth)
        return super().get_ram(ram)


def count_gates(
    design: CoreConfig | wiring.Component, liberty: PathLike | None = None
) -> GateReport:
    """Yosys maps with no clock constraint, so a fast chip will be somewhat larger. Cached."""
    library = None if liberty is None else _read_liberty(Path(liberty))
    rams = _CountedRams()
    component = measured_component(design) if isinstance(design, CoreConfig) else design
    text = to_rtlil(component, rams)
    script = _GENERIC + _IN_LIBRARY * bool(library)

    def build(folder: Path) -> None:
        _log.info("Mapping to gates with Yosys")
        (folder / "design.il").write_text(text, encoding="utf-8")
        (folder / "ram.v").write_text(portable_source(_RAM), encoding="utf-8")
        if library:
            (folder / "cells.lib").write_bytes(library)
        run_tool("yosys", ["-p", script], folder)
        (folder / "cells.lib").unlink(missing_ok=True)

    folder = cached("gates", [text, script, library, tool_version("yosys")], build)
    cells = _statistics(folder / "cells.json")["num_cells_by_type"]
    cells = {cell: count for cell, count in cells.items() if cell not in (_RAM, "$scopeinfo")}
    area = _statistics(folder / "area.json").get("area") if library else None
    if library and not area:
        raise ToolError(f"the cells of {liberty} have no area; the log is {folder / 'yosys.log'}")
    transistors = sum(_TRANSISTORS[cell] * count for cell, count in cells.items())
    return GateReport(
        round(transistors / _TRANSISTORS["$_NAND_"]),
        cells.get(_FLIP_FLOP, 0),
        len(rams.bits),
        sum(rams.bits),
        area,
        cells,
        (tool_version("yosys"),),
        folder,
    )


def _read_liberty(path: Path) -> bytes:
    text = path.read_bytes()
    if b"library" not in text or b"cell" not in text:
        raise ParameterError(f"{path} is not a plain-text Liberty file with cells in it")
    return text


def _statistics(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text())["design"]
