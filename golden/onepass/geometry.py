"""The shape of a one-pass segment: its bands, their trees and gains, and its field widths.

The model and both cores read these facts here. The terms are those of docs/reference/onepass.md.

The transform works in place, so a segment is still ``strip_rows`` rows of each channel. A band is
every 2^level-th coefficient of one row, and a group is four neighbours in a band. Group x of a band
is the parent of groups 2x and 2x + 1 in each band that hangs from it. With four rows:

    row 0    L7   H7 ─ H6 ─ H5 ─ H4 ─ H3 ─ H2 ─ H1
                                  ┌───┴───┐
    row 2                         L2      H2 ─ H1
                                  │       │
    rows 1 and 3                  L1      H1

With two rows, L1 and H1 of row 1 hang from H2 of row 0. A line is row 0 alone.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..embedded.geometry import synthesis_gain
from ..options import MOSAICS, ONEPASS_LEVELS
from ..settings import Settings
from ..widths import FRACTION_BITS

GROUP = 4
"""Coefficients in a group."""

# 100 log2 of how strongly each channel's errors reach the picture. The first is raised a little,
# since errors in the colour differences partly cancel. V is below U, since the RCT's last update
# makes its errors cancel more.
_RCT_GAINS = (100, -12, -37)
_MOSAIC_GAINS = (112, -12, -12, -40)


class Band(NamedTuple):
    row: int
    level: int
    """1 is the finest."""
    is_low: bool
    parent: int | None
    """The number of the band that it hangs from. Without one, its groups are roots."""

    @property
    def columns(self) -> slice:
        """Where its coefficients lie in the row."""
        spacing = 1 << self.level
        return slice(0 if self.is_low else spacing // 2, None, spacing)


def row_order(strip_rows: int) -> tuple[int, ...]:
    """A strip's rows in coding order, which has the coarser ones first."""
    return {1: (0,), 2: (0, 1), 4: (0, 2, 1, 3)}[strip_rows]


def row_levels(row: int) -> int:
    """How often a row is split across. One that is already detail down gains little from more."""
    return (ONEPASS_LEVELS, 1, 2, 1)[row]


@dataclass(frozen=True)
class SegmentGeometry:
    """A segment of ``image_rows`` rows of the image. Get one from ``Params.onepass_geometry``."""

    params: Settings
    image_rows: int

    @property
    def is_mosaic(self) -> bool:
        """Each 2×2 cell of a Bayer mosaic is coded as one pixel of four channels."""
        return self.params.sampling in MOSAICS

    @property
    def channels(self) -> int:
        return 4 if self.is_mosaic else self.params.channels

    @property
    def width(self) -> int:
        return self.params.width >> self.is_mosaic

    @property
    def rows(self) -> int:
        """Fewer than ``strip_rows`` in a short last strip."""
        return self.image_rows >> self.is_mosaic

    @property
    def strip_rows(self) -> int:
        return 1 << self.params.levels_v

    @property
    def budget(self) -> int | None:
        """The segment's bytes, or its cap, which counts its length's bytes too."""
        return self.params.segment_budget(self.image_rows)

    @property
    def has_differences(self) -> bool:
        """Whether the colour transform makes differences, which are a bit wider than samples."""
        return self.is_mosaic or self.params.colour == "rct"

    def skips_across(self, channel: int) -> bool:
        """Whether the channel has half the columns, and so no level 1 across."""
        return channel > 0 and self.params.sampling in ("422", "420")

    def skips_down(self, channel: int) -> bool:
        return channel > 0 and self.params.sampling == "420"

    @cached_property
    def bands(self) -> tuple[Band, ...]:
        """In coding order: row by row, and in each the low band, then coarse to fine."""
        names = [
            (row, level, is_low)
            for row in row_order(self.strip_rows)
            for top in [row_levels(row)]
            for level, is_low in [(top, True), *((k, False) for k in range(top, 0, -1))]
        ]

        def parent(row: int, level: int, is_low: bool) -> int | None:
            if level == ONEPASS_LEVELS:
                return None
            if level < row_levels(row):
                return names.index((row, level + 1, False))
            if row % 2 and self.strip_rows == 4:
                return names.index((2, 2, is_low))
            return names.index((0, level + 1, False))

        return tuple(Band(*name, parent(*name)) for name in names)

    def children(self, band: Band) -> list[Band]:
        """The bands that hang from this one."""
        return [child for child in self.bands if child.parent == self.bands.index(band)]

    def positions(self, band: Band) -> int:
        """The groups of one channel. The last may have fewer than four coefficients, or none."""
        return -(-self.width // (GROUP << band.level))

    def has_coefficients(self, band: Band, channel: int) -> bool:
        """False for a row past the image's end, and for what a subsampled channel lacks."""
        lacks_columns = self.skips_across(channel) and band.level == 1 and not band.is_low
        lacks_row = self.skips_down(channel) and band.row % 2 == 1
        return band.row < self.rows and not (lacks_columns or lacks_row)

    def is_coded(self, band: Band, channel: int) -> bool:
        """A band with no coefficients still has counts if any hang below it."""
        below = (self.is_coded(child, channel) for child in self.children(band))
        return self.has_coefficients(band, channel) or any(below)

    def gain(self, band: Band, channel: int) -> int:
        """By how many half octaves the band's step is finer than the segment's."""
        return 0 if self.is_lossless else max(0, self._gain(band, channel) - self._least_gain)

    def _gain(self, band: Band, channel: int) -> int:
        splits_down = (self.params.levels_v, 1, 2, 1)[band.row] - self.skips_down(channel)
        gain = synthesis_gain(splits_down, band.row > 0)
        gain += synthesis_gain(band.level - self.skips_across(channel), not band.is_low)
        if self.is_mosaic:
            gain += _MOSAIC_GAINS[channel]
        elif self.has_differences and channel < len(_RCT_GAINS):
            gain += _RCT_GAINS[channel]
        return (gain + 25) // 50

    @cached_property
    def _least_gain(self) -> int:
        """That of a full strip, so that a short one has the same steps."""
        full = SegmentGeometry(self.params, self.params.segment_height)
        return min(
            self._gain(band, channel)
            for band in self.bands
            for channel in range(self.channels)
            if full.has_coefficients(band, channel)
        )

    @property
    def is_lossless(self) -> bool:
        return not self.params.fraction_bits

    @property
    def magnitude_bits(self) -> int:
        """No magnitude is wider. The transform's gain is below 4 across, and below 8 in all."""
        bits = self.params.depth + FRACTION_BITS
        if self.is_lossless:
            # In shallow samples, the rounding in the lifting can outgrow the signal.
            bits = min(bits, max(self.params.depth, 6))
        return bits + self.has_differences + 1 + (self.strip_rows > 1)

    def channel_bits(self, channel: int) -> int:
        """The same for one channel. Luma is a bit narrower than the colour differences."""
        return self.magnitude_bits - (self.has_differences and channel == 0)

    @cached_property
    def top_step(self) -> int:
        """At this step, every coefficient of every picture is zero."""
        return max(
            2 * self.channel_bits(channel) + self.gain(self.bands[0], channel)
            for channel in range(self.channels)
        )

    @cached_property
    def header_bytes(self) -> int:
        """The step's byte, and as many as hold four fields that can count every group."""
        rows_of_groups = max(2, self.channels) * self.strip_rows
        field_bits = ((self.width - 1) | 63).bit_length() + (rows_of_groups - 1).bit_length() - 2
        return 1 + (field_bits + 1) // 2

    @property
    def root_count(self) -> int:
        return 2 * self.channels * self.positions(self.bands[0])

    @cached_property
    def group_count(self) -> int:
        """Of all channels, whether they are coded or not."""
        return self.channels * sum(map(self.positions, self.bands))
