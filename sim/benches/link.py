"""Runs a camera, both ends of a video link and a display on three clocks."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from amaranth import Cat, ClockDomain, Module, Signal
from amaranth.back import rtlil
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...hw.config import CoreConfig
from ...hw.flow.cache import cached
from ...hw.flow.tools import program_version, run_logged
from ...hw.flow.verilog import to_verilog
from ...hw.lib.ram import SimulatedRams
from ...hw.ports.top import top_component, top_ports
from ..engines import cxxrtl
from ..stimulus import transfers

COUNTERS = ("tx overflow", "bad frame", "rx overflow", "underflow", "lost", "unsupported", "missed")

ETHERNET_OVERHEAD = 66
"""A datagram's bytes of preamble, gap, and headers up to UDP's."""

_LINE_FIELDS = ("time", "clocks", "hsync", "de_start", "de", "vsync", "hash", "unlocked", "broken")
_SHOWN = np.dtype([*((name, "u8") for name in _LINE_FIELDS), ("counts", "u8", len(COUNTERS))])
_KEYS = np.random.default_rng(0).integers(1 << 63, size=1 << 16, dtype=np.uint64) * 2 + 1


class Periods(NamedTuple):
    sync: int
    back: int
    active: int
    front: int


@dataclass(frozen=True)
class Timing:
    """The camera's and the display's. Across, it is in clocks; down, in lines."""

    across: Periods
    down: Periods
    mhz: float = 148.5
    display_ppm: float = 100
    """How much faster the display's clock is."""
    jitter_lines: float = 0
    """The most that the network holds an RTP datagram back. It keeps their order."""
    delay_lines: int = 0
    """An RTP receiver's setting."""

    @property
    def clock_fs(self) -> int:
        return round(1e9 / self.mhz)

    @property
    def line_fs(self) -> int:
        return self.clock_fs * sum(self.across)


TIMING_1080P60 = Timing(Periods(44, 148, 1920, 88), Periods(5, 36, 1080, 4))


class Kind(IntEnum):
    """What can strike the link or its ends. The first four strike one word, or datagram."""

    LOSE, REPEAT, CHANGE, INSERT, STALL, UNPLUG = range(6)
    TX_PIXEL_RESET, TX_LINK_RESET, RX_PIXEL_RESET, RX_LINK_RESET = range(6, 10)


class Event(NamedTuple):
    time: int
    """In femtoseconds."""
    kind: Kind
    extent: int
    """The words or datagrams before the one that it strikes, or how long it lasts."""


class CameraLine(NamedTuple):
    vsync: bool = False
    transfers: int = 0
    row: int = 0
    """Of all the pictures, one below the other."""


_BITS = data.StructLayout(
    dict.fromkeys(("in_reset", "de", "hsync", "vsync", "valid", "ready", "last", "locked"), 1)
)
_SIDE = data.FlexibleLayout(
    12 * 32,
    {
        "bits": data.Field(_BITS, 0),
        "data": data.Field(6 * 32, 32),
        "counts": data.Field(data.ArrayLayout(32, 5), 7 * 32),
    },
)


class _Harness(wiring.Component):
    """One end behind the ports that link_bench.cpp describes, with its settings tied."""

    def __init__(self, config: CoreConfig, settings: dict[str, int]) -> None:
        self._config, self._settings = config, settings
        ports = {"clk": In(1), "in": In(_SIDE), "out": Out(_SIDE)}
        super().__init__({f"{s}_{name}": ports[name] for s in ("pixel", "link") for name in ports})

    def elaborate(self, platform: object) -> Module:
        m, config = Module(), self._config
        end: Any = top_component(config)
        m.submodules.dut = end
        for side in ("pixel", "link"):
            m.domains += (domain := ClockDomain(f"{side}_side", reset_less=True, local=True))
            clock, given = (getattr(self, f"{side}_{name}") for name in ("clk", "in"))
            m.d.comb += [domain.clk.eq(clock), getattr(end, f"{side}_clk").eq(clock)]
            m.d.comb += getattr(end, f"{side}_resetn").eq(~given.bits.in_reset)
        m.d.comb += [getattr(end, f"cfg_{name}").eq(n) for name, n in self._settings.items()]
        shown, sent = Signal(_SIDE), Signal(_SIDE)
        m.d.pixel_side += self.pixel_out.eq(shown)
        m.d.link_side += self.link_out.eq(sent)
        counts = [getattr(end, p.name) for p in top_ports(config) if p.name.startswith("count_")]
        m.d.comb += [shown.counts[index].eq(count) for index, count in enumerate(counts)]
        pins = Cat(end.video_de, end.video_hsync, end.video_vsync, end.video_data)
        video = self.pixel_in if config.core == "encoder" else shown
        video = Cat(video.bits.de, video.bits.hsync, video.bits.vsync, video.data)
        if config.core == "encoder":
            m.d.comb += [pins.eq(video), end.link_ready.eq(self.link_in.bits.ready)]
            m.d.comb += sent.bits.valid.eq(end.link_valid & end.link_ready)
            m.d.comb += [sent.data.eq(end.link_data), sent.bits.last.eq(end.link_last)]
            if config.framing == "rtp":
                m.d.comb += sent.counts[0].eq(end.link_length)
        else:
            m.d.comb += [video.eq(pins), end.link_valid.eq(self.link_in.bits.valid)]
            m.d.comb += [
                end.link_data.eq(self.link_in.data),
                shown.bits.locked.eq(end.status_locked),
            ]
            if config.framing == "rtp":
                m.d.comb += [
                    end.link_last.eq(self.link_in.bits.last),
                    sent.bits.ready.eq(end.link_ready),
                ]
        return m


@lru_cache(maxsize=16)
def build(config: CoreConfig, timing: Timing, verilator: str | None = None, **rate: int) -> Path:
    """The bench's program. ``config`` is either end's, and ``rate`` the transmitter's settings.

    The program ``verilator`` builds it from the exported Verilog, and it then runs much faster.
    """
    width = timing.across.active * config.pixels_per_clock
    display = {"width": width, "height": timing.down.active}
    for axis, periods in (("h", timing.across), ("v", timing.down)):
        display |= {f"{axis}_{name}": getattr(periods, name) for name in ("sync", "back", "front")}
    if config.framing == "rtp":
        display["delay"] = timing.delay_lines
    ends = {
        "transmitter": _Harness(replace(config, core="encoder"), rate),
        "receiver": _Harness(replace(config, core="decoder"), display),
    }
    bench = (resources.files(__package__) / "link_bench.cpp").read_text()
    if verilator:
        return _verilate(verilator, {name: to_verilog(ends[name], name) for name in ends}, bench)
    designs = {n: rtlil.convert(ends[n], "top", SimulatedRams(), emit_src=False) for n in ends}
    return cxxrtl.compile_bench(designs, bench)


def _verilate(verilator: str, designs: dict[str, str], bench: str) -> Path:
    common = ["--cc", "--build", "-Wno-fatal", "-O3", "--Mdir", ".", "-MAKEFLAGS", "OPT_FAST=-O2"]
    program = ["--exe", "bench.cpp", "Vtransmitter__ALL.a", "-o", "bench"]
    extras = {"transmitter": [], "receiver": [*program, "-CFLAGS", "-DWITH_VERILATOR"]}

    def compile_in(folder: Path) -> None:
        (folder / "bench.cpp").write_text(bench)
        for name, text in designs.items():
            (folder / f"{name}.v").write_text(text, encoding="utf-8")
            command = [verilator, *common, f"{name}.v", "--top-module", name, *extras[name]]
            run_logged("Verilator", command, folder / f"{name}.log")

    inputs = [designs, bench, common, extras, program_version(verilator)]
    return cached("verilator", inputs, compile_in) / "bench"


def _chunks(config: CoreConfig, image: np.ndarray) -> np.ndarray:
    """Each row's transfers, in the pieces of 32 bits that CXXRTL holds them in."""
    words = transfers.pixel_words(config, image, config.pixels.size)
    return words.view(np.uint32)[:, : -(-config.pixels.size // 32)].reshape(len(image), -1)


def row_hashes(config: CoreConfig, image: np.ndarray) -> np.ndarray:
    """What the bench notes of each line that it is shown. Any one changed pixel changes it."""
    chunks = _chunks(config, image)
    return (chunks * _KEYS[: chunks.shape[1]]).sum(axis=1)


def run(
    program: Path,
    config: CoreConfig,
    timing: Timing,
    link_fs: int,
    pictures: Sequence[np.ndarray],
    lines: Sequence[CameraLine],
    events: Sequence[Event],
) -> np.ndarray:
    """Gives a record for each line of the display. The link takes a word each ``link_fs``.

    ``broken`` counts the datagrams that had a gap, or another length than was announced.
    """
    chunks = np.concatenate([_chunks(config, picture) for picture in pictures])
    display_fs = round(timing.clock_fs / (1 + timing.display_ppm / 1e6))
    periods = timing.clock_fs, link_fs, display_fs
    de_start = timing.across.sync + timing.across.back
    arrays = {
        "setup": [
            *periods,
            sum(timing.across),
            de_start,
            chunks.shape[1] // timing.across.active,
            config.bus_bytes * (config.framing == "rtp"),
            ETHERNET_OVERHEAD // config.bus_bytes,
            round(timing.jitter_lines * timing.line_fs),
        ],
        "lines": [(vsync, count, row * chunks.shape[1]) for vsync, count, row in lines],
        "events": events,
        "keys": _KEYS,
    }
    with tempfile.TemporaryDirectory(prefix="linespiht-") as temporary:
        folder = Path(temporary)
        for name, values in arrays.items():
            np.asarray(values, np.uint64).tofile(folder / name)
        chunks.tofile(folder / "pictures")
        run_logged("the link's bench", [str(program)], folder / "log")
        return np.fromfile(folder / "shown", _SHOWN)
