"""How pixels pass between a core's port and its horizontal transform."""

from amaranth import signed
from amaranth.lib import data

from ...golden.onepass.geometry import SegmentGeometry
from ...golden.widths import FRACTION_BITS
from .beats import BLOCK


class Transfers:
    """Each has ``pixels`` of the layout ``pixel``. ``geometry`` is that of the widest segment."""

    def __init__(self, geometry: SegmentGeometry, pixel: data.ArrayLayout, pixels: int) -> None:
        self.geometry, self.pixel, self.pixels = geometry, pixel, pixels
        self.depth, self.sampling = geometry.params.depth, geometry.params.sampling
        self.sample_bits = self.depth + FRACTION_BITS + geometry.has_differences
        """After the colour transform."""
        self.columns = max(1, pixels >> geometry.is_mosaic)
        """Of each channel, in a transfer between the colour transform and the lifting."""
        self.per_block = (BLOCK << geometry.is_mosaic) // pixels
        """The transfers of pixels that make a block."""
        self.row_words = geometry.positions(geometry.bands[-1]) * BLOCK // self.columns
        """The transfers of samples in the longest row, when it is padded to whole blocks."""

    def samples(self, bits: int) -> data.ArrayLayout:
        """A transfer's samples, by channel and then by column."""
        columns = data.ArrayLayout(signed(bits), self.columns)
        return data.ArrayLayout(columns, self.geometry.channels)
