"""The fields and the memory words of a segment's four runs."""

from typing import NamedTuple

from ...golden.onepass import quantizer
from ...golden.onepass.geometry import GROUP, Band
from ..lib.packer import Fields
from .beats import Beats
from .ranges import Ranges


class RunSizes(NamedTuple):
    name: str
    fields: Fields
    """What its packer or its reader takes in a clock."""
    word_bits: int
    """A word of its memory holds a clock's fields, and a clock's bytes of the stream."""
    most_words: int
    """That it can have in one segment."""
    promised_words: int
    """The same at the rates whose pace is promised: up to half the raw size."""


def beat_fields(run: str, lanes: int, ranges: Ranges) -> Fields:
    """What a beat adds to a run. Counts come in pairs."""
    return {
        "drops": Fields(2 * lanes, 2),
        "escapes": Fields(2 * lanes, ranges.count_bits),
        "signs": Fields(lanes, GROUP),
        "magnitudes": Fields(lanes, GROUP * ranges.magnitude_bits),
    }[run]


def most_bits(beats: Beats, ranges: Ranges, max_budget: int) -> dict[str, int]:
    """For each run, the most that a segment can have."""
    geometry = beats.geometry

    def escape_bits(band: Band, channel: int) -> int:
        if band.parent is None:
            return ranges.count_bits
        peak = 2 * ranges.magnitude_bits + geometry.gain(beats.bands[band.parent], channel)
        return quantizer.escape_bits(quantizer.count(peak, 0), quantizer.ESCAPE)

    return {
        "drops": 2 * geometry.group_count,
        "escapes": sum(
            geometry.positions(band) * escape_bits(band, channel)
            for band in beats.bands
            for channel in range(beats.channels)
        ),
        "signs": geometry.width * beats.rows * beats.channels,
        "magnitudes": 8 * max_budget,
    }
