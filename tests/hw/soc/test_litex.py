"""The LiteX module, in a simulated SoC whose CPU runs the driver."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from litex.build.generic_platform import Pins
from litex.build.lattice import LatticeECP5Platform
from litex.build.sim import SimPlatform
from litex.gen import LiteXModule
from litex.gen.fhdl import verilog
from litex.soc.integration import export
from litex.soc.integration.soc_core import SoCCore
from litex.soc.interconnect.csr import CSRStorage
from migen import Array, Cat, ClockDomain, ClockDomainsRenamer, Display, Finish, If, Signal
from support.pictures import noise, photograph

import linespiht
from linespiht.hw.soc.litex_core import LinespihtCore, add_linespiht

JOB = {"WIDTH": 48, "HEIGHT": 4, "CAP": 6, "TARGET": 128, "FIRST_STEP": 48}
FRAMES = [photograph(4, 48, seed=n) // 2 + noise(4, 48) // (64 >> n // 3) for n in range(9)]
STEP, BYTES, FAULTS, LATE_FRAMES, SIZE = range(5)
BENCH = """
`timescale 1ns / 1ps
module bench;
  reg sys_clk = 0, pixel_clk = 0, reset = 1;
  always #5 sys_clk = !sys_clk;
  always #7 pixel_clk = !pixel_clk;
  initial begin #100 reset = 0; #2000000 $finish; end
  soc soc(.sys_clk(sys_clk), .pixel_clk(pixel_clk), .reset(reset));
endmodule
"""


class Camera(LiteXModule):
    """Sends the frames with a pause before each, and one stray pixel after the fourth."""

    def __init__(self, sink):
        words = []
        for number, frame in enumerate(FRAMES):
            marks = np.zeros(frame.shape, int)
            marks[0, 0], marks[:, -1] = 1, 2
            words += (frame + (marks << 8)).ravel().tolist() + [0] * (number == 3)
        place, pause, word = Signal(16), Signal(12), Signal(10)
        self.comb += [
            word.eq(Array([*words, 1 << 8])[place]),
            Cat(sink.data, sink.first, sink.last).eq(word),
            sink.valid.eq(~sink.first | pause[-1]),
        ]
        self.sync += [
            If(~pause[-1], pause.eq(pause + 1)),
            If(sink.valid & sink.ready, place.eq(place + 1), pause.eq(0)),
            If(sink.valid & (place == len(words)), Finish()),
        ]


class Teller(LiteXModule):
    def __init__(self):
        self.told = CSRStorage(32, name="told")
        self.sync += If(self.told.re, Display("told %d", self.told.storage))


def built_soc(folder):
    """Writes soc.v and the firmware's headers."""
    pins = ("sys_clk", "pixel_clk", "reset")
    platform = SimPlatform("SIM", [(name, 0, Pins(1)) for name in pins])
    platform.output_dir = str(folder)
    memories = {
        "integrated_rom_size": 0x1000,
        "integrated_rom_init": [0],
        "integrated_sram_size": 1024,
    }
    soc = SoCCore(
        platform, 100e6, cpu_variant="lite", with_uart=False, with_timer=False, **memories
    )
    sys_clk, pixel_clk, reset = map(platform.request, pins)
    soc.cd_sys, soc.cd_pixel = ClockDomain("sys"), ClockDomain("pixel")
    for domain, clock in ((soc.cd_sys, sys_clk), (soc.cd_pixel, pixel_clk)):
        soc.comb += [domain.clk.eq(clock), domain.rst.eq(reset)]

    options = {"order": "onepass", "variable_size": True, "max_width": 48}
    encoder = add_linespiht(soc, "encoder", pixel_domain="pixel", **options)

    soc.camera, soc.teller = ClockDomainsRenamer("pixel")(Camera(encoder.sink)), Teller()
    source = encoder.source
    soc.comb += source.ready.eq(1)
    soc.sync.pixel += If(source.valid, Display("word %d %d", source.data, source.last))
    soc.finalize()
    (folder / "generated").mkdir()
    (folder / "generated/mem.h").write_text(export.get_mem_header(soc.mem_regions))
    (folder / "generated/soc.h").write_text(export.get_soc_header(soc.constants, False))
    platform.get_verilog(soc.get_fragment(), name="soc").write("soc.v")
    return soc


def firmware(folder, soc):
    rom, sram = (soc.bus.regions[name].origin for name in ("rom", "sram"))
    (folder / "layout.ld").write_text(
        f"SECTIONS {{ .text {rom} : {{ *(.start) *(.text* .rodata* .srodata*) }}\n"
        f"  .bss {sram} (NOLOAD) : {{ *(.sbss* .bss*) }} }}\n"
    )
    macros = JOB | {"TOLD_ADDRESS": soc.csr_regions["teller"].origin}
    command = [
        "clang",
        "--target=riscv32",
        "-march=rv32im",
        "-mno-relax",
        "-O2",
        "-Wall",
        "-Werror",
    ]
    command += ["-ffreestanding", "-nostdlib", "-fuse-ld=lld", "-Wl,-Tlayout.ld,--oformat=binary"]
    command += ["-I.", "-Ilinespiht", *(f"-D{name}={value}" for name, value in macros.items())]
    sources = [Path(__file__).with_name("firmware.c"), "linespiht/linespiht_driver.c"]
    subprocess.run([*command, *sources, "-o", "rom.bin"], check=True)
    code = (folder / "rom.bin").read_bytes()
    return np.frombuffer(code + bytes(-len(code) % 4), "<u4")


@pytest.mark.slow
def test_a_cpu_holds_a_rate_and_reads_a_fault_with_the_driver(tmp_path, require, monkeypatch):
    require("verilator", "make", "g++", "clang", "ld.lld")
    monkeypatch.chdir(tmp_path)
    soc = built_soc(tmp_path)
    np.savetxt("soc_rom.init", firmware(tmp_path, soc), "%08x")
    Path("bench.v").write_text(BENCH)
    command = [
        "verilator",
        "--binary",
        "-Wno-fatal",
        "-Wno-lint",
        "-Wno-COMBDLY",
        "--top-module",
        "bench",
    ]
    command += [
        "-MAKEFLAGS",
        "OPT_FAST=-O0 OPT_GLOBAL=-O0 VM_PARALLEL_BUILDS=0",
        "bench.v",
        "soc.v",
    ]
    subprocess.run([*command, *(path for path, *_ in soc.platform.sources)], check=True)
    log = subprocess.check_output(["obj_dir/Vbench"], text=True)

    told = [divmod(int(word), 1 << 24) for word in re.findall(r"told +(\d+)", log)]
    steps, sizes = ([value for what, value in told if what == kind] for kind in (STEP, BYTES))
    files = [
        linespiht.encode(frame, step=step / 4, bpp=JOB["CAP"])
        for frame, step in zip(FRAMES, [JOB["FIRST_STEP"], *steps[:-1]], strict=True)
    ]
    words, lasts = np.array(re.findall(r"word +(\d+) +(\d)", log), "<u4").T
    assert words.copy().tobytes() == b"".join(files) and lasts.sum() == len(files)
    assert sizes == list(map(len, files)) and len(set(steps)) > 3
    assert abs(sizes[-1] - JOB["TARGET"]) < abs(sizes[0] - JOB["TARGET"])
    others = [pair for pair in told if pair[0] > BYTES]
    assert others == [(FAULTS, 1 << 5), (LATE_FRAMES, 1), (SIZE, 4 << 16 | 48)]


def test_a_video_end_has_its_link_as_a_stream_and_an_ecp5_gets_its_rams(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "linespiht.hw.soc.litex_core.core_files", lambda config, name, mhz: {f"{name}.v": ""}
    )
    platform = LatticeECP5Platform("LFE5U-25F-6BG256C", [], toolchain="trellis")
    platform.output_dir = str(tmp_path)
    core = LinespihtCore(platform, "screen", "display", core="decoder", ports="video", depth=10)
    core.cd_sys, core.cd_display = ClockDomain("sys"), ClockDomain("display")
    text = str(verilog.convert(core, platform=platform))
    assert (len(core.sink.data), len(core.video_data)) == (32, 10) and not hasattr(core, "source")
    assert re.search(r"\.pixel_clk +\(display_clk\)", text)
    assert re.search(r"\.link_valid +\(sink_valid\)", text)
    ram, source = (Path(path) for path, *_ in platform.sources)
    assert source.read_text() == f"`define LINESPIHT_RAM {ram.stem}\n"
    assert len(LinespihtCore(platform, "plain", control="pins").cfg_width) == 16
    with pytest.raises(linespiht.ParameterError, match="control wishbone or pins, not axi-lite"):
        LinespihtCore(platform, "other", control="axi-lite")
