"""Whole cores with packets: the model's bytes and pixels, the promise of pace, and the tools."""

from dataclasses import replace

import numpy as np
import pytest
from support.onepass_cores import RGB
from support.pictures import photograph

import linespiht
from linespiht import CoreConfig
from linespiht.sim.benches.axi import check_cases
from linespiht.sim.kit.suite import suite
from linespiht.sim.stimulus.pictures import HARD_PICTURES
from linespiht.sim.testing import Frame, check_core

SMALL = {"preset": "small", "max_width": 32, "packets": True, "link_timeout": 500}
each_core = pytest.mark.parametrize("core", ["encoder", "decoder"])


@pytest.fixture(autouse=True)
def compiler(require):
    require("c++")


@each_core
@pytest.mark.parametrize("order", ["scan", "onepass"])
@pytest.mark.slow
def test_suite_passes_with_packets(core, order):
    config = CoreConfig(core, order=order, **SMALL)
    cases = suite(config)
    assert any(case.flags.keys() & {"lost_segment", "bad_setting"} for case in cases)
    check_cases(config, cases, stalls=1)


@pytest.mark.slow
def test_sim_gives_the_core_a_damaged_capture_and_agrees_on_the_concealment():
    image = photograph(6, 32, 1)
    data = linespiht.encode(image, bpp=4, packets=True)
    result = linespiht.simulate(data[3:50] + data[51:] + data + data[:-30], **SMALL)
    assert (result.frames, result.mismatch) == (3, None)
    assert result.damage.endswith("rows 0 to 1")
    assert np.array_equal(result.output[1], linespiht.decode(data))


@each_core
@pytest.mark.slow
def test_onepass_cores_keep_their_pace_with_packets(core):
    frames = [Frame(picture(6, 480, 3), bpp=12) for picture in HARD_PICTURES.values()]
    assert check_core(replace(RGB[core], packets=True), frames, blanking=20).missed == 0
