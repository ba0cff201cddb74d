"""A program that was written for a release keeps working: what tests/interface.py lists stays."""

from dataclasses import replace
from pathlib import Path

import interface
import pytest

from linespiht import CoreConfig
from linespiht.hw.flow.export import default_name

RELEASES = sorted((Path(__file__).parents[1] / "conformance").glob("interface-*.txt"))


@pytest.fixture(scope="module")
def today():
    return set(interface.facts())


@pytest.mark.parametrize("record", RELEASES, ids=[record.stem for record in RELEASES])
def test_nothing_that_was_released_is_gone(record, today):
    released = record.read_text().splitlines()
    assert len(released) > 1000
    assert [fact for fact in released if fact not in today] == []


def test_a_cores_label_and_its_modules_name_stay():
    config = CoreConfig("decoder", channels=3, strip_height=4)
    assert config.label == "decoder_fast_1920_3_8_4_1"
    assert default_name(config) == "linespiht_decoder_fast_rgb8_strip4_w1920"
    assert replace(config, order="onepass").label == "decoder_fast_1920_3_8_4_1_onepass"
