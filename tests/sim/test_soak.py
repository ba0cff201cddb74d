"""The suite and the soak through the one-pass cores' AXI ports, and that they can fail."""

import json
import re
from dataclasses import replace

import pytest
from support.onepass_cores import OTHERS, RGB

from linespiht.sim.benches import soak
from linespiht.sim.benches.axi import check_cases
from linespiht.sim.kit.suite import suite
from linespiht.sim.testing import SimulationError

OPTIONS = ["--order", "onepass", "--channels", 3, "--max-width", RGB["encoder"].max_width]


@pytest.fixture(autouse=True)
def compiler(require):
    require("g++")


@pytest.fixture(autouse=True)
def short_rounds(monkeypatch):
    monkeypatch.setattr(soak, "_ROUND_TRANSFERS", 20_000)


@pytest.mark.parametrize("core", RGB)
@pytest.mark.parametrize(
    "name", ["rgb", *(pytest.param(n, marks=pytest.mark.slow) for n in ("420-strip4", "422-10-x2"))]
)
def test_the_suite_passes_on_a_onepass_core(name, core):
    config = OTHERS.get(name, RGB)[core]
    cases = suite(config)
    trace = check_cases(config, cases, stalls=1)
    assert len(trace.flags) >= sum(bool(case.flags) for case in cases) >= 10


@pytest.mark.parametrize("core", RGB)
def test_a_soak_runs_for_as_long_as_it_is_asked_to(cli, core):
    result = cli("soak", "--core", core, *OPTIONS, "--clocks", "3e5", "--json")
    found = json.loads(result.out)
    assert result.code == 0 and found["clocks"] >= 3e5 and found["faults"] and found["resets"]


def test_a_failure_prints_a_seed_that_repeats_it(cli, monkeypatch):
    sound_case = soak.sound_case

    def wrong_at_one_height(config, name, params, image):
        case = sound_case(config, name, params, image)
        case.expected[0, 0] ^= params.height == 11
        return case

    monkeypatch.setattr(soak, "sound_case", wrong_at_one_height)
    first = cli("soak", *OPTIONS, "--clocks", "1e6")
    again = re.search(r"repeat it with (.*)", first.err)[1]
    assert first.code == 1 and "'height': 11" in first.err and "word 0 is" in first.err
    assert cli("soak", *OPTIONS, *again.split()).err.endswith(first.err.splitlines()[-1] + "\n")


def test_a_missing_flag_is_a_failure():
    case = suite(RGB["encoder"])[0]
    with pytest.raises(SimulationError, match="the flags pulsed"):
        check_cases(RGB["encoder"], [replace(case, flags={"late_eol": 1})])


@pytest.mark.parametrize("option", ["--clocks=0", "--seconds=nan", "--seed=-1"])
def test_a_mistake_in_a_soak_exits_2(cli, option):
    result = cli("soak", option)
    assert (result.code, result.err.count("\n")) == (2, 1)
