"""A camera, both ends of a video link and a display, on three unrelated clocks."""

import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.pictures import photograph

import linespiht
from linespiht import CoreConfig
from linespiht.hw.ports.packets.checker import ring_words
from linespiht.hw.ports.video.sizes import LinkSizes
from linespiht.sim.benches.link import Periods, Timing
from linespiht.sim.benches.link_trial import FAULTS, Fault, Trial

ONEPASS = CoreConfig(channels=3, max_width=480, order="onepass", ports="video")
STRIPS = CoreConfig(
    max_width=1920, strip_height=4, pixels_per_clock=4, order="onepass", ports="video"
)
SCAN = CoreConfig(preset="small", max_width=32, ports="video")
# The one-pass links have the shortest lines, least blanking and highest rate of the promise.
LINKS = {
    "scan": (SCAN, Timing(Periods(20, 200, 32, 100), Periods(2, 9, 24, 3)), 4),
    "onepass": (ONEPASS, Timing(Periods(6, 8, 480, 6), Periods(2, 6, 24, 3)), 12),
    "strips": (STRIPS, Timing(Periods(6, 8, 480, 6), Periods(2, 21, 64, 3)), 4),
}
slow = pytest.mark.slow
each_link = pytest.mark.parametrize(
    "name", ["scan", pytest.param("onepass", marks=slow), pytest.param("strips", marks=slow)]
)


@pytest.fixture
def trial(require):
    require("c++")

    def run(name, faults, sound_frames=1, **changes):
        config, timing, bpp = LINKS[name]
        shape = timing.down.active, config.max_width, config.channels
        noise = np.random.default_rng(0).integers(256, size=shape, dtype=np.uint8)
        pictures = [noise, photograph(*shape).reshape(shape), 255 * (noise < 8).astype(np.uint8)]
        return Trial(config, replace(timing, **changes), pictures, bpp).run(faults, sound_frames)

    return run


@each_link
def test_link_recovers_from_each_fault_and_each_reset(trial, name):
    outcomes = trial(name, FAULTS)
    start = outcomes.pop("start")
    assert (start.wrong_rows[1:], start.counts) == ([0], {})
    for fault, outcome in outcomes.items():
        assert outcome.has_recovered(FAULTS[fault]), (fault, outcome.wrong_rows, outcome.counts)
        if FAULTS[fault].camera:
            assert outcome.counts["bad frame"] == 1, fault
    assert outcomes["first word lost"].counts == outcomes["last word lost"].counts == {"lost": 1}
    assert outcomes["last word lost"].wrong_rows[0] > 0
    assert outcomes["link stalls for 100 lines"].counts["tx overflow"] == 1


@each_link
@pytest.mark.parametrize("ppm", [-8000, 8000])
def test_display_follows_the_frame_rate_with_its_front_porch_alone(trial, name, ppm):
    _, timing, _ = LINKS[name]
    outcome = trial(name, {"none": Fault(may_spoil=0)}, 8, display_ppm=ppm)["none"]
    assert not any(outcome.wrong_rows) and not outcome.counts
    lines, across, down = outcome.shown, timing.across, timing.down
    assert {*lines["clocks"]} == {sum(across)} and {*lines["hsync"]} == {across.sync}
    assert {*lines["de_start"][lines["de"] > 0]} == {across.sync + across.back}
    kinds = "".join("S" if line["vsync"] else "A" if line["de"] else "-" for line in lines)
    frames = re.findall(r"(S+)(-+)(A+)(-+)(?=S)", kinds)[-6:]
    assert {tuple(map(len, frame[:3])) for frame in frames} == {down[:3]}
    assert {len(frame[3]) - down.front for frame in frames} == {0, np.sign(ppm)}


def test_display_that_is_far_too_slow_overflows_and_is_flagged(trial):
    outcome = trial("scan", {"none": Fault()}, 6, display_ppm=-700_000)["none"]
    assert outcome.counts["rx overflow"]


def test_display_shows_black_frames_without_a_stream_and_locks_when_it_returns(trial):
    fault = Fault("pause", may_spoil=0)
    outcome = trial("scan", {"pause": fault}, 2)["pause"]
    assert outcome.has_recovered(fault) and not outcome.counts
    assert ((outcome.shown["de"] > 0) & (outcome.shown["hash"] == 0)).sum() > 2 * 24


@pytest.mark.parametrize("core", ["encoder", "decoder"])
def test_exported_end_passes_lint_and_has_constraints_for_both_clocks(require, tmp_path, core):
    require("verilator", "iverilog")
    options = {"core": core, "preset": "small", "max_width": 32, "ports": "video"}
    path = linespiht.write_verilog(tmp_path / "rtl", name="end_", **options)
    subprocess.run(["verilator", "--lint-only", "-Wall", path], check=True)
    subprocess.run(["iverilog", "-g2005", "-o", tmp_path / "end", path], check=True)
    sdc = path.with_suffix(".sdc").read_text()
    assert re.search(r"^  end___crossing crossing \(", path.read_text(), re.MULTILINE)
    assert sdc.count("create_clock") == sdc.count("\nset_max_delay") == 2
    assert "-clock link_clk -max $outside [get_ports {link_data[*]}]" in sdc
    assert "-clock pixel_clk -max $outside [get_ports {video_de}]" in sdc


def test_stated_sizes_are_the_real_ones():
    page = (Path(__file__).parents[3] / "docs/link.md").read_text("utf-8")
    for rows in (1, 2, 4):
        config = replace(ONEPASS, core="decoder", max_width=1920, strip_height=rows)
        sizes, bus = LinkSizes(config), config.bus_bytes
        fifo, banks = (
            1 << (size - 1).bit_length() for size in (sizes.send_bytes, 2 * config.max_budget)
        )
        ring = bus * ring_words(config, sizes.ring_bytes)
        assert f"| {rows} | {sizes.delay_lines} | {fifo:,} | {ring:,} | {banks:,} |" in page
