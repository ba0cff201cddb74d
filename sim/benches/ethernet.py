"""Runs an end of an RTP link with LiteEth, down to the bytes that it exchanges with its PHY.

It is the Verilog of a board, but for RGMII's pins and for ARP's second, which is ``SECOND_PS``.
"""

import tempfile
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from amaranth.back import rtlil
from liteeth.common import eth_phy_description
from litex.build.generic_platform import GenericPlatform
from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import ClockDomain, ResetSignal, Signal

from ...hw.flow.cache import cached
from ...hw.flow.tools import run_logged, run_tool, tool_version
from ...hw.soc.addresses import Addresses
from ...hw.soc.colorlight import PIXEL_HZ, SYS_HZ
from ...hw.soc.ethernet import MODULE, EthernetEnd, verilog_files
from ...hw.soc.picture import MovingPicture
from ...hw.soc.udp import SETTINGS
from ..engines import cxxrtl
from .ethernet_frames import BYTE_PS, Answer, Burst

SECOND_PS = 400_000_000
_RESET_PS = 400_000


class Raster(NamedTuple):
    """As ``MovingPicture`` takes it."""

    width: int
    height: int
    line_clocks: int
    frame_lines: int


class Outcome(NamedTuple):
    sent: list[Burst]
    counts: dict[str, int]
    """The core's counters at the end, and ``is_sending``."""
    shown: list[np.ndarray]
    """A receiver's pixels in each frame of its display, one after another."""


class _BytePhy(LiteXModule):
    """A PHY whose pins carry a byte in each clock."""

    dw = 8

    def __init__(self) -> None:
        names = {"wire_clk": 1, "tx_valid": 1, "tx_data": 8, "rx_valid": 1, "rx_data": 8}
        self.pins = [Signal(bits, name_override=name) for name, bits in names.items()]
        clock, tx_valid, tx_data, rx_valid, rx_data = self.pins
        self.sink, self.source = (stream.Endpoint(eth_phy_description(8)) for _ in range(2))
        self.cd_eth_tx, self.cd_eth_rx = ClockDomain("eth_tx"), ClockDomain("eth_rx")
        for domain in (self.cd_eth_tx, self.cd_eth_rx):
            self.comb += [domain.clk.eq(clock), domain.rst.eq(ResetSignal("sys"))]
        self.comb += [self.sink.ready.eq(1), self.source.last.eq(self.source.valid & ~rx_valid)]
        self.sync.eth_tx += [tx_valid.eq(self.sink.valid), tx_data.eq(self.sink.data)]
        self.sync.eth_rx += [self.source.valid.eq(rx_valid), self.source.data.eq(rx_data)]


class EthernetBench:
    """Making one builds it, once for these core ``options``. The default is the board's design."""

    def __init__(self, **options: Any) -> None:
        platform, phy = GenericPlatform("simulation", [], name="simulation"), _BytePhy()
        end = EthernetEnd(platform, phy, SYS_HZ * SECOND_PS / 1e12, **options)
        self._lanes = end.core.config.pixels_per_clock
        self.pixel_ps = round(1e12 / PIXEL_HZ * self._lanes)
        self._settings = [*SETTINGS, *(name for name in end.ports if name.startswith("cfg_"))]
        self._results = ["is_sending", *(name for name in end.ports if name.startswith("count_"))]
        bench = f"#define SENDS {int(end.core.config.core == 'encoder')}\n"
        for macro, ports in (("SETTINGS", self._settings), ("RESULTS", self._results)):
            members = " ".join(f"X(p_{port.replace('_', '__')})" for port in ports)
            bench += f"#define {macro}(X) {members}\n"
        bench += (resources.files(__package__) / "ethernet_bench.cpp").read_text()
        designs = {
            "camera": rtlil.convert(MovingPicture(self._lanes), "top", emit_src=False),
            "end": _as_rtlil(verilog_files(platform, end, phy.pins)),
        }
        self._program = cxxrtl.compile_bench(designs, bench)

    def frame_ps(self, raster: Raster) -> int:
        return raster.line_clocks * raster.frame_lines * self.pixel_ps

    def run(
        self,
        duration_ps: int,
        addresses: Addresses,
        settings: Mapping[str, int],
        raster: Raster = Raster(0, 0, 0, 0),  # noqa: B008
        given: Sequence[Burst] = (),
        answers: Sequence[Answer] = (),
    ) -> Outcome:
        """``settings`` are the core's that are not zero. The PC sends what is ``given``."""
        values = addresses.values() | {f"cfg_{name}": value for name, value in settings.items()}
        spans = [(burst.time_ps, 0, 0) for burst in given] + [answer[1:] for answer in answers]
        bursts = [*given, *(Burst.of(0, answer.frame(addresses)) for answer in answers)]
        sizes = [len(burst.data) for burst in bursts]
        starts = np.cumsum([0, *sizes])
        periods = self.pixel_ps, round(1e12 / SYS_HZ), BYTE_PS
        arrays = {
            "setup": [*periods, _RESET_PS, duration_ps, *raster],
            "settings": [values.get(name, 0) for name in self._settings],
            "bursts": [(*span, starts[n], sizes[n]) for n, span in enumerate(spans)],
        }
        with tempfile.TemporaryDirectory(prefix="linespiht-") as temporary:
            folder = Path(temporary)
            for name, numbers in arrays.items():
                np.asarray(numbers, np.uint64).tofile(folder / name)
            (folder / "bytes").write_bytes(b"".join(burst.data for burst in bursts))
            run_logged("the Ethernet bench", [str(self._program)], folder / "log")
            return self._outcome(folder)

    def _outcome(self, folder: Path) -> Outcome:
        spans, shown, results = (
            np.fromfile(folder / name, "<u8") for name in ("spans", "shown", "results")
        )
        with (folder / "sent").open("rb") as file:
            sent = [Burst(time, file.read(size)) for time, size in spans.reshape(-1, 2).tolist()]
        numbers, pixels = shown[::2], shown.view(np.uint8).reshape(-1, 16)[:, 8:]
        frames = (pixels[numbers == number, : 3 * self._lanes] for number in np.unique(numbers))
        names = (name.removeprefix("count_") for name in self._results)
        counts = dict(zip(names, results.tolist(), strict=True))
        return Outcome(sent, counts, [frame.reshape(-1, 3) for frame in frames])


def _as_rtlil(files: dict[str, str]) -> str:
    script = f"read_verilog {' '.join(files)}; hierarchy -check -top {MODULE}; rename -top top; "
    script += "proc -norom; write_rtlil design.il"

    def build(folder: Path) -> None:
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
        run_tool("yosys", ["-p", script], folder)

    folder = cached("rtlil", [files, script, tool_version("yosys")], build)
    return (folder / "design.il").read_text("utf-8")
