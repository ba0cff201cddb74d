"""How large the quantizer's numbers can be, and so the shapes that hold them."""

from typing import NamedTuple

from amaranth import Mux, Shape, Value, signed

from ...golden.onepass import quantizer
from ..lib.logic import lookup


class Ranges(NamedTuple):
    """As the model's geometry gives them for a fixed rate, and for lossless coding."""

    magnitude_bits: int
    top_step: int
    lossless_magnitude_bits: int
    lossless_top_step: int

    @property
    def step(self) -> range:
        return range(self.top_step + 1)

    @property
    def exponent(self) -> range:
        """Of a coefficient or a tree. It is the first step above the magnitude."""
        return self.step

    @property
    def band_step(self) -> Shape:
        """A step less a gain."""
        return signed((self.top_step + 1).bit_length() + 1)

    @property
    def count_bits(self) -> int:
        return quantizer.root_bits(self.top_step, 0)

    def root_bits(self, step: Value, lossless: Value) -> Value:
        widths = [quantizer.root_bits(self.top_step, s) for s in range(1 << len(step))]
        return Mux(lossless, quantizer.root_bits(self.lossless_top_step, 0), lookup(step, widths))
