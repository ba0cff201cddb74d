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
from linespiht.golden.stream import codec
from linespiht.hw.ports.packets.checker import ring_words
from linespiht.hw.ports.video.sizes import LinkSizes
from linespiht.sim.benches.link import Kind, Periods, Timing
from linespiht.sim.benches.link_trial import FAULTS, LINK_MARGIN, Fault, Trial
from linespiht.sim.stimulus.screen_pictures import literals, tinted_text

ONEPASS = CoreConfig(channels=3, max_width=480, order="onepass", ports="video")
STRIPS = CoreConfig(
    max_width=1920, strip_height=4, pixels_per_clock=4, order="onepass", ports="video"
)
SCAN = CoreConfig(preset="small", max_width=32, ports="video")
# As decoders, since an encoder forgets the time-out.
RTP = CoreConfig(
    "decoder",
    max_width=480,
    order="onepass",
    ports="video",
    framing="rtp",
    mtu=200,
    link_timeout=4000,
)
# The one-pass links have the shortest lines, least blanking and highest rate of the promise.
LINKS = {
    "scan": (SCAN, Timing(Periods(20, 200, 32, 100), Periods(2, 9, 24, 3)), 4),
    "onepass": (ONEPASS, Timing(Periods(6, 8, 480, 6), Periods(2, 6, 24, 3)), 12),
    "strips": (STRIPS, Timing(Periods(6, 8, 480, 6), Periods(2, 21, 64, 3)), 4),
    "rtp": (RTP, Timing(Periods(6, 8, 480, 6), Periods(2, 6, 24, 3)), 4),
}
slow = pytest.mark.slow
each_link = pytest.mark.parametrize(
    "name", [name if name == "scan" else pytest.param(name, marks=slow) for name in LINKS]
)
each_framing = pytest.mark.parametrize("name", ["scan", pytest.param("rtp", marks=slow)])


@pytest.fixture
def trial(require):
    require("c++")

    def run(name, faults, sound_frames=1, margin=LINK_MARGIN, **changes):
        config, timing, bpp = LINKS[name]
        shape = timing.down.active, config.max_width, config.channels
        noise = np.random.default_rng(0).integers(256, size=shape, dtype=np.uint8)
        pictures = [noise, photograph(*shape).reshape(shape), 255 * (noise < 8).astype(np.uint8)]
        trial = Trial(config, replace(timing, **changes), pictures, bpp, 9.5, margin)
        return trial.run(faults, sound_frames)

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
    assert not any(outcome.shown["broken"].any() for outcome in outcomes.values())


@slow
@pytest.mark.parametrize("framing", ["packets", "rtp"])
def test_screen_link_covers_a_bucket_that_empties_at_once(require, framing):
    """Flat rows save all that they can, and literals spend it: in mid-frame, and at its end."""
    require("c++")
    config, bpp = replace(ONEPASS, screen=True, slice=4, framing=framing, packets=False), 3
    timing = Timing(Periods(6, 8, 480, 6), Periods(2, 15, 32, 3))
    assert sum(timing.down) - 32 == LinkSizes(config).delay_lines + 4
    noisy, row = literals(32, 480), np.arange(32)[:, None, None]
    pictures = [np.where(row < rows, 64, noisy).astype(np.uint8) for rows in (12, 27)]
    trial = Trial(config, timing, [*pictures, tinted_text(32, 480)], bpp)
    lengths = [
        len(each) for each in codec.split(linespiht.encode(pictures[1], bpp=bpp, screen=True))[1]
    ]
    assert sum(lengths[27:]) > (5 + config.bucket_rows * 3 // 4) * trial.params.budget
    faults = {name: FAULTS[name] for name in ("first word lost", "last word lost")}
    outcomes = trial.run({"none": Fault(may_spoil=0), **faults}, 3)
    assert not any(outcomes["none"].wrong_rows) and not outcomes["none"].counts
    latencies = [outcome.latency_lines for outcome in outcomes.values()]
    assert np.ptp(latencies) < 2.5
    for name, fault in faults.items():
        assert outcomes[name].has_recovered(fault) and outcomes[name].counts == {"lost": 1}
        assert outcomes[name].wrong_rows[0] <= config.slice


@each_link
@pytest.mark.parametrize("ppm", [-8000, 8000])
def test_display_follows_the_frame_rate_with_its_front_porch_alone(trial, name, ppm):
    _, timing, _ = LINKS[name]
    outcome = trial(name, {"none": Fault(may_spoil=0)}, 8, display_ppm=ppm)["none"]
    assert not any(outcome.wrong_rows) and not outcome.counts
    lines, across, down = outcome.shown, timing.across, timing.down
    assert {*lines["clocks"]} == {sum(across)} and {*lines["hsync"]} == {across.sync}
    assert {*lines["de_start"][lines["de"] > 0]} == {across.sync + across.back}
    assert front_porch_changes(lines, down, 6) == {0, np.sign(ppm)}


def front_porch_changes(lines, down, frames):
    """Of the last frames, whose other periods must be as they are set."""
    kinds = "".join("S" if line["vsync"] else "A" if line["de"] else "-" for line in lines)
    found = re.findall(r"(S+)(-+)(A+)(-+)(?=S)", kinds)[-frames:]
    assert [tuple(map(len, frame[:3])) for frame in found] == [down[:3]] * frames
    return {len(frame[3]) - down.front for frame in found}


@each_framing
def test_dead_link_drops_the_lock_and_counts_each_frame_while_the_timing_runs_on(trial, name):
    down = LINKS[name][1].down
    fault = Fault(spell=Kind.UNPLUG, lines=8 * sum(down) - 1, from_top=True, may_spoil=8)
    outcome = trial(name, {"dead": fault}, 2)["dead"]
    assert outcome.has_recovered(fault) and outcome.counts["missed"] == 8
    assert outcome.counts.keys() == {"missed", "lost"}
    assert outcome.shown["unlocked"][sum(down) : 8 * sum(down)].all()
    assert not outcome.shown["unlocked"][-sum(down) :].any()
    assert front_porch_changes(outcome.shown, down, 9) <= {-1, 0, 1}


@each_framing
@pytest.mark.parametrize("share", [0.25, 0.33, 0.6])
def test_frame_whose_top_is_lost_is_concealed_there_and_keeps_its_timing(trial, name, share):
    config, timing, _ = LINKS[name]
    fault = Fault(
        spell=Kind.UNPLUG, lines=share * timing.down.active + 2 * config.strip_height, from_top=True
    )
    outcome = trial(name, {"top": fault}, 2)["top"]
    assert outcome.has_recovered(fault) and outcome.counts.keys() == {"lost"}
    # The vertical transform carries the damage into the next strip.
    lost_rows = outcome.counts["lost"] * config.strip_height
    assert 3 <= lost_rows <= fault.lines and outcome.wrong_rows[0] <= lost_rows + 4 * (
        config.strip_height > 1
    )
    assert outcome.shown["unlocked"].any()
    assert front_porch_changes(outcome.shown, timing.down, 2) <= {-1, 0, 1}


@slow
def test_rtp_receivers_delay_covers_jitter_and_bursts_on_a_faster_clock(trial):
    """The link's clock is two and a half times the display's."""
    down = Periods(2, 24, 24, 3)
    options = {"down": down, "jitter_lines": 8, "margin": 11}
    covered = trial("rtp", {"none": Fault()}, 12, delay_lines=8, **options)["none"]
    assert not any(covered.wrong_rows) and not covered.counts
    assert front_porch_changes(covered.shown, down, 11) <= {-1, 0, 1}


def test_display_that_is_far_too_slow_overflows_and_is_flagged(trial):
    outcome = trial("scan", {"none": Fault()}, 6, display_ppm=-700_000)["none"]
    assert outcome.counts["rx overflow"]


def test_display_shows_black_frames_without_a_stream_and_locks_when_it_returns(trial):
    fault = Fault("pause", may_spoil=0)
    outcome = trial("scan", {"pause": fault}, 2)["pause"]
    assert outcome.has_recovered(fault) and outcome.counts["missed"] == 7
    assert ((outcome.shown["de"] > 0) & (outcome.shown["hash"] == 0)).sum() > 2 * 24


@pytest.mark.parametrize("core", ["encoder", "decoder"])
def test_exported_end_passes_lint_and_has_constraints_for_both_clocks(require, tmp_path, core):
    require("verilator", "iverilog")
    options = {"core": core, "preset": "small", "max_width": 32, "ports": "video"}
    path = linespiht.write_verilog(tmp_path / "rtl", name="end_", **options)
    subprocess.run(["verilator", "--lint-only", "-Wall", path], check=True)
    subprocess.run(["iverilog", "-g2005", "-o", tmp_path / "end", path], check=True)
    sdc = path.with_suffix(".sdc").read_text()
    assert sdc.count("create_clock") == sdc.count("\nset_max_delay") == 2
    assert "-clock link_clk -max $outside [get_ports {link_data[*]}]" in sdc
    assert "-clock pixel_clk -max $outside [get_ports {video_de}]" in sdc


def test_stated_sizes_are_the_real_ones():
    page = (Path(__file__).parents[3] / "docs/reference/link.md").read_text("utf-8")
    for rows in (1, 2, 4):
        config = replace(ONEPASS, core="decoder", max_width=1920, strip_height=rows)
        sizes, bus = LinkSizes(config), config.bus_bytes
        fifo, banks = (
            1 << (size - 1).bit_length() for size in (sizes.send_bytes, 2 * config.max_budget)
        )
        ring = bus * ring_words(config, sizes.ring_bytes)
        assert f"| {rows} | {sizes.delay_lines} | {fifo:,} | {ring:,} | {banks:,} |" in page
