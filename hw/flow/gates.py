"""A core's size on a chip: NAND2 equivalents and RAM bits, or area in the user's cell library."""

import gzip
import json
import logging
import os
import zlib
from collections.abc import Sequence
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
    "; design -load generic; dfflibmap {files} {banned}; abc {files} {banned}; "
    "opt_clean -purge; tee -q -o area.json stat -json {files} -top top"
)
# sky130's cells for power domains and for probing look like small gates, but are not for logic.
_BANNED = "-dont_use *lpflow_* -dont_use *__probe*"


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
    design: CoreConfig | wiring.Component, liberty: PathLike | Sequence[PathLike] | None = None
) -> GateReport:
    """Yosys maps with no clock constraint, so a fast chip will be somewhat larger. Cached.

    ``liberty`` is a library's file, or all its files.
    """
    paths = [liberty] if isinstance(liberty, str | os.PathLike) else list(liberty or ())
    library = {f"cells{n}.lib": _read_liberty(Path(path)) for n, path in enumerate(paths)}
    rams = _CountedRams()
    component = measured_component(design) if isinstance(design, CoreConfig) else design
    text = to_rtlil(component, rams)
    files = " ".join(f"-liberty {file}" for file in library)
    script = _GENERIC + _IN_LIBRARY.format(files=files, banned=_BANNED) * bool(library)

    def build(folder: Path) -> None:
        _log.info("Mapping to gates with Yosys")
        (folder / "design.il").write_text(text, encoding="utf-8")
        (folder / "ram.v").write_text(portable_source(_RAM), encoding="utf-8")
        for file, cells in library.items():
            (folder / file).write_bytes(cells)
        run_tool("yosys", ["-p", script], folder)
        for file in library:
            (folder / file).unlink()

    folder = cached("gates", [text, script, library, tool_version("yosys")], build)
    cells = _statistics(folder / "cells.json")["num_cells_by_type"]
    cells = {cell: count for cell, count in cells.items() if cell not in (_RAM, "$scopeinfo")}
    area = _statistics(folder / "area.json").get("area") if library else None
    if library and not area:
        names = ", ".join(map(str, paths))
        raise ToolError(f"the cells of {names} have no area; the log is {folder / 'yosys.log'}")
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
    if text.startswith(b"\x1f\x8b"):
        try:
            text = gzip.decompress(text)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise ParameterError(f"{path} is a damaged gzip file: {error}") from None
    if b"library" not in text or b"cell" not in text:
        raise ParameterError(f"{path} is not a plain-text Liberty file with cells in it")
    return text


def _statistics(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text())["design"]
