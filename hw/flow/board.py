"""Bitstreams of the board design through amaranth-boards, and its Verilog for vendors' tools."""

import copy
import json
import logging
import shutil
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

from amaranth import ClockDomain, ClockSignal, Module
from amaranth.lib import io, wiring
from amaranth.lib.wiring import In
from amaranth.vendor import LatticeECP5Platform
from amaranth_boards import arty_a7, icebreaker, ulx3s

from ...golden.errors import ParameterError, check_choice
from ...output import PathLike, whole_folder
from ..board.design import BoardDesign
from ..board.protocol import DEFAULT_BAUD
from ..board.uart import clocks_per_bit
from ..config import CoreConfig
from .cache import cached
from .netlist import without_indexed_names
from .rams import ECP5_FILE, Ecp5Rams, shipped_text
from .tools import run_tool, tool_version
from .verilog import to_verilog

_log = logging.getLogger("linespiht")

_NAME = "linespiht_board"


class Board(NamedTuple):
    platforms: dict[str, Any]
    """By FPGA size, the default first."""
    button: str
    """The amaranth-boards resource of an active-low button."""
    constraints: str
    preset: str
    max_width: int
    bitstream: str | None
    """The file's suffix. None if the pip tools cannot build it."""
    bridge_baud: int = 12_000_000
    """The top rate of its USB serial chip. The default is an FT2232H's."""


BOARDS = {
    "icebreaker": Board(
        {"UP5K": icebreaker.ICEBreakerPlatform}, "button", "icebreaker.pcf", "small", 1024, ".bin"
    ),
    "ulx3s": Board(
        {size: getattr(ulx3s, f"ULX3S_{size}_Platform") for size in ("85F", "45F", "25F", "12F")},
        "button_pwr",
        "ulx3s.lpf",
        "fast",
        1920,
        ".bit",
        bridge_baud=3_000_000,
    ),
    "arty_a7": Board(
        {"35T": arty_a7.ArtyA7_35Platform}, "rst", "arty_a7.xdc", "fast", 1920, bitstream=None
    ),
}


@dataclass(frozen=True)
class Bitstream:
    path: Path
    device: str
    clock_mhz: float
    fmax_mhz: float
    utilisation: dict[str, tuple[int, int]]
    """Used and available, for each kind of cell that the design has."""


def build_bitstream(
    name: str,
    config: CoreConfig,
    folder: PathLike,
    baud: int = DEFAULT_BAUD,
    fpga: str | None = None,
) -> Bitstream:
    """Writes the bitstream, the pin file and the logs. Missed timing is a ``ToolError``."""
    board = _board(name, config)
    if not board.bitstream:
        raise ParameterError(f"{name} needs its vendor's tools: use board export")
    fpga = fpga or next(iter(board.platforms))
    check_choice(f"the {name}'s FPGA", fpga, board.platforms)
    platform = board.platforms[fpga]()
    if isinstance(platform, LatticeECP5Platform):
        platform.get_ram = Ecp5Rams().get_ram
        platform.add_file(ECP5_FILE, shipped_text(ECP5_FILE))
        _pull_up_uart_rx(platform)
    clock_hz = platform.default_clk_frequency
    top = _OnPlatform(config, clocks_per_bit(clock_hz, baud, board.bridge_baud), board.button)
    plan = platform.prepare(top, _NAME, emit_src=False, nextpnr_opts="--report report.json")
    plan.files[f"{_NAME}.il"] = without_indexed_names(plan.files[f"{_NAME}.il"])
    commands = json.loads(plan.files[f"build_{_NAME}.json"])["commands"]

    def build(work: Path) -> None:
        for file, text in plan.files.items():
            (work / file).write_text(text, encoding="utf-8")
        # Not told to allow it, nextpnr fails when the clock is missed.
        for tool, *arguments in commands:
            _log.info("Running %s", tool)
            run_tool(tool, arguments, work)

    bitstream = _NAME + board.bitstream
    with whole_folder(folder) as draft:
        versions = [tool_version(command[0]) for command in commands]
        work = cached("board", [plan.digest(), versions], build)
        for suffix in (board.bitstream, Path(board.constraints).suffix, ".rpt", ".tim"):
            shutil.copy(work / (_NAME + suffix), draft)
    report = json.loads((work / "report.json").read_text())
    cells = {cell: (n["used"], n["available"]) for cell, n in report["utilization"].items()}
    return Bitstream(
        Path(folder, bitstream),
        platform.device,
        clock_hz / 1e6,
        round(min(clock["achieved"] for clock in report["fmax"].values()), 2),
        {cell: counts for cell, counts in cells.items() if counts[0]},
    )


def export_design(
    name: str, config: CoreConfig, folder: PathLike, baud: int = DEFAULT_BAUD
) -> list[Path]:
    """Writes the design as Verilog for the board's clock, with its file from constraints/."""
    board = _board(name, config)
    clock_hz = next(iter(board.platforms.values()))().default_clk_frequency
    top = _Standalone(
        config, clocks_per_bit(clock_hz, baud, board.bridge_baud), _led_is_inverted(board)
    )
    files = {
        f"{_NAME}.v": to_verilog(top, _NAME),
        board.constraints: (
            resources.files("linespiht.constraints") / board.constraints
        ).read_text(),
    }
    with whole_folder(folder) as draft:
        for file, text in files.items():
            (draft / file).write_text(text, encoding="utf-8")
    return [Path(folder, file) for file in files]


def _board(name: str, config: CoreConfig) -> Board:
    check_choice("board", name, BOARDS)
    if config.core != "encoder":
        raise ParameterError(f"the board design holds an encoder, not a {config.core}")
    if config.packets:
        raise ParameterError("the board design sends files: it takes no packets or ports video")
    if (lanes := config.pixels_per_clock) > 1:
        raise ParameterError(f"the board design takes 1 pixel per clock, not {lanes}")
    return BOARDS[name]


def _pull_up_uart_rx(platform: Any) -> None:
    """As the ULX3S's own constraint file does: a floating input would read as start bits."""
    uart = platform.resources["uart", 0] = copy.deepcopy(platform.lookup("uart"))
    next(pin for pin in uart.ios if pin.name == "rx").attrs["PULLMODE"] = "UP"


def _led_is_inverted(board: Board) -> bool:
    return next(iter(board.platforms.values()))().lookup("led", 0).ios[0].invert


class _OnPlatform(wiring.Elaboratable):
    def __init__(self, config: CoreConfig, divisor: int, button: str) -> None:
        self._design, self._button = BoardDesign(config, divisor), button

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.design = design = self._design
        uart = platform.request("uart", 0, dir="-")
        m.submodules.rx = rx = io.Buffer("i", uart.rx)
        m.submodules.tx = tx = io.Buffer("o", uart.tx)
        m.submodules.button = button = io.Buffer("i", platform.request(self._button, 0, dir="-"))
        m.submodules.led = led = io.Buffer("o", platform.request("led", 0, dir="-"))
        m.d.comb += [
            design.uart_rx.eq(rx.i),
            tx.o.eq(design.uart_tx),
            design.button_n.eq(~button.i),
            led.o.eq(design.led),
        ]
        return m


class _Standalone(wiring.Component):
    """The ports are those of constraints/. There is no reset pin: an FPGA has initial values."""

    def __init__(self, config: CoreConfig, divisor: int, led_is_inverted: bool) -> None:
        self._design, self._led_is_inverted = BoardDesign(config, divisor), led_is_inverted
        super().__init__({"clk": In(1), **self._design.signature.members})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = ClockDomain(reset_less=True)
        m.submodules.design = design = self._design
        m.d.comb += [
            ClockSignal().eq(self.clk),
            design.uart_rx.eq(self.uart_rx),
            self.uart_tx.eq(design.uart_tx),
            design.button_n.eq(self.button_n),
            self.led.eq(design.led ^ self._led_is_inverted),
        ]
        return m
