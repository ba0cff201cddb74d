"""The bands of a one-pass segment, with their trees and gains (onepass.md)."""

from dataclasses import dataclass
from typing import NamedTuple

# By the row of a segment: A, and D for all but row 0, which every level down makes.
LEVELS_ACROSS = (7, 1, 2, 1)
LEVELS_DOWN = (None, 1, 2, 1)
CODING_ORDER = (0, 2, 1, 3)

LOW_TERMS = (0, 29, 73, 121, 171, 221, 271, 321)
HIGH_TERMS = (0, -24, -6, 33, 80, 129, 179, 229)
RCT_TERMS = (100, -12, -37, 0)
MOSAIC_TERMS = (112, -12, -12, -40)


class Band(NamedTuple):
    row: int
    half: str
    level: int

    @property
    def parent(self):
        """The band that this one hangs from, in a segment of four rows. None for the roots."""
        if self.level == 7:
            return None
        if self.level < LEVELS_ACROSS[self.row]:
            return Band(self.row, "H", self.level + 1)
        if self.row == 2:
            return Band(0, "H", 3)
        return Band(2, self.half, 2)


@dataclass
class Channel:
    """The levels that a channel leaves out across and down, 0 or 1, and its colour term."""

    skips_across: int = 0
    skips_down: int = 0
    colour_term: int = 0


class Layout:
    """What is the same in all segments of a frame. Sizes count a mosaic's cells."""

    def __init__(self, settings):
        cell = 2 if settings.mosaic else 1
        self.width = settings.width // cell
        self.height = settings.height // cell
        self.rows = settings.strip_height // cell
        self.levels_down = self.rows.bit_length() - 1
        self.lossless = settings.lossless
        self.channels = _channels(settings)
        self.bands = [band for row in CODING_ORDER if row < self.rows for band in _bands(row)]
        self.gains = self._gains()

        depth = settings.depth
        has_luma = settings.rct or settings.mosaic
        d = min(depth + 4, max(depth, 6)) if self.lossless else depth + 4
        self.magnitude_bits = d + has_luma + (2 if self.levels_down else 1)  # M
        self.top_step = max(  # T
            2 * (self.magnitude_bits - (has_luma and channel == 0))
            + self.gains[self.bands[0], channel]
            for channel in range(len(self.channels))
        )
        lines = max(2, len(self.channels)) * self.rows
        field_bits = ((self.width - 1) | 63).bit_length() + (lines - 1).bit_length() - 2  # f
        self.field_bytes = (field_bits + 1) // 2

    def parent(self, band):
        return Band(0, "H", 2) if self.rows == 2 and band.row == 1 else band.parent

    def groups(self, band):
        return -(-self.width // (4 << band.level))

    def columns(self, band):
        first = 0 if band.half == "L" else 1 << (band.level - 1)
        return range(first, self.width, 1 << band.level)

    def has_coefficients(self, band, channel, rows):
        """Whether a band is there in a segment of this many rows, however narrow the image."""
        skips = self.channels[channel]
        return not (
            band.row >= rows
            or (skips.skips_across and (band.half, band.level) == ("H", 1))
            or (skips.skips_down and band.row % 2)
        )

    def is_coded(self, band, channel, rows):
        return self.has_coefficients(band, channel, rows) or any(
            self.is_coded(child, channel, rows)
            for child in self.bands
            if self.parent(child) == band
        )

    def _gains(self):
        weights = {
            (band, channel): 0 if self.lossless else self._weight(band, self.channels[channel])
            for band in self.bands
            for channel in range(len(self.channels))
            if self.has_coefficients(band, channel, self.rows)
        }
        least = min(weights.values())
        return {key: weight - least for key, weight in weights.items()}

    def _weight(self, band, channel):
        """g."""
        across = (LOW_TERMS if band.half == "L" else HIGH_TERMS)[band.level - channel.skips_across]
        if band.row == 0:
            down = LOW_TERMS[self.levels_down - channel.skips_down]
        else:
            down = HIGH_TERMS[LEVELS_DOWN[band.row] - channel.skips_down]
        return (across + down + channel.colour_term + 25) // 50


def _bands(row):
    levels = LEVELS_ACROSS[row]
    return [Band(row, "L", levels), *(Band(row, "H", level) for level in range(levels, 0, -1))]


def _channels(settings):
    if settings.mosaic:
        return [Channel(colour_term=term) for term in MOSAIC_TERMS]
    if settings.rct:
        return [Channel(colour_term=term) for term in RCT_TERMS[: settings.channels]]
    if settings.sampling:
        chroma = Channel(skips_across=1, skips_down=int(settings.sampling == "420"))
        return [Channel(), chroma, chroma]
    return [Channel()] * settings.channels
