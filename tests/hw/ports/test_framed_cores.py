"""Whole cores in RTP, with bare segments, of variable size and for screens, through every tool."""

import json
import subprocess

import pytest
from support.pictures import photograph

import linespiht
from linespiht import CoreConfig
from linespiht.sim.benches.axi import check_cases
from linespiht.sim.benches.soak import soak
from linespiht.sim.kit.suite import suite
from linespiht.sim.stimulus import datagrams
from linespiht.sim.stimulus.pictures import HARD_PICTURES
from linespiht.sim.stimulus.screen_pictures import text_beside_noise
from linespiht.sim.testing import Frame, check_core

pytestmark = pytest.mark.slow

_SMALL = {"preset": "small", "max_width": 480, "order": "onepass"}
KINDS = {
    "variable": {"variable_size": True},
    "variable-packets": {"variable_size": True, "packets": True, "link_timeout": 3000},
    "variable-rtp": {"variable_size": True, "framing": "rtp", "mtu": 300, "link_timeout": 3000},
    "screen-rtp": {"screen": True, "channels": 3, "framing": "rtp", "link_timeout": 3000},
    "bare": {"framing": "none", "strip_height": 2},
}
each_core = pytest.mark.parametrize("core", ["encoder", "decoder"])


@pytest.fixture(autouse=True)
def compiler(require):
    require("c++")


@each_core
@pytest.mark.parametrize("kind", KINDS)
def test_suite_and_soak_pass(core, kind):
    config = CoreConfig(core, **_SMALL, **KINDS[kind])
    check_cases(config, suite(config), stalls=1)
    done = soak(config, clocks=1e6)
    assert done.failure is None and done.resets


@each_core
@pytest.mark.parametrize("framing", ["rtp", "none"])
def test_promise_of_pace_holds(core, framing):
    # Its bus is as narrow as the promise allows.
    built = {"depth": 12, "pixels_per_clock": 4, "order": "onepass", "framing": framing}
    frames = [Frame(picture(6, 1920, 1, 12), bpp=6) for picture in HARD_PICTURES.values()]
    assert check_core(CoreConfig(core, **built), frames, blanking=20).missed == 0


def test_sim_chooses_the_core_from_a_mean_rate_and_from_a_capture(cli, tmp_path):
    image, options = photograph(9, 480, 1), {"preset": "small", "link_timeout": 3000}
    frames = iter([image, image[::-1]])
    sent = linespiht.simulate(frames, mean_bpp=2, framing="rtp", mtu=300, **options)
    assert (sent.mismatch, sent.config.variable_size, sent.frames) == (None, True, 2)
    assert 1.5 < 8 * len(sent.output) / (2 * image.size) <= 2

    capture = datagrams.split(sent.output)
    (tmp_path / "capture").write_bytes(datagrams.joined(capture[:3] + capture[4:]))
    result = cli("sim", tmp_path / "capture", "--preset", "small", "--link-timeout", 3000, "--json")
    found = json.loads(result.out)
    assert (found["match"], found["frames"], found["framing"]) == (True, 2, "rtp")
    assert "lost" in found["damage"]


@pytest.mark.parametrize(
    "options",
    [
        {"step": 9.25, "framing": "rtp", "mtu": 100},
        {"step": 9.25, "framing": "rtp", "core": "decoder"},
        {"bpp": 4, "framing": "none", "core": "decoder"},
        {"bpp": 9, "screen": True},
        {"bpp": 9, "screen": True, "core": "decoder"},
    ],
    ids=["rtp-encoder", "rtp-decoder", "bare-decoder", "screen-encoder", "screen-decoder"],
)
def test_kit_passes_in_icarus_with_no_initial_values(require, tmp_path, options):
    require("make", "iverilog")
    image = text_beside_noise(3, 120) if "screen" in options else photograph(3, 70, 1)
    kit = linespiht.write_vectors(tmp_path / "kit", image, preset="small", **options)
    command = ["make", "-C", kit.folder, "lint", "icarus", "DEFINES=-DLINESPIHT_NO_INIT"]
    made = subprocess.run(command, capture_output=True, text=True)
    assert made.returncode == 0 and "PASS" in made.stdout, made.stdout + made.stderr
