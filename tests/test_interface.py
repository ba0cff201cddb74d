"""A program that was written for a release keeps working: its names, flags and ports stay."""

from pathlib import Path

import interface
import pytest

RELEASES = sorted((Path(__file__).parent / "conformance").glob("interface-*.txt"))


@pytest.mark.parametrize("record", RELEASES, ids=[record.stem for record in RELEASES])
def test_nothing_that_was_released_is_gone(record):
    released, today = record.read_text().splitlines(), set(interface.facts())
    assert len(released) > 1000
    assert [fact for fact in released if fact not in today] == []
