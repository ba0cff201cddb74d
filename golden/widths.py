"""How many bits a sample and a coefficient need, whatever the picture."""

FRACTION_BITS = 4
"""A lossy stream's samples carry these below the point, to keep rounding out of the picture."""


def sample_bits(depth: int, colour: str, allocation: str = "embedded") -> int:
    """Signed width of a sample after the colour transform, with room for its fraction bits."""
    # The DCT of 16 channels grows fourfold. A channel coded alone may come from any colour.
    is_wide = colour == "dct" or allocation != "embedded"
    return depth + FRACTION_BITS + (2 if is_wide else colour == "rct")


def growth_bits(levels_h: int, levels_v: int, is_weighted: bool = False) -> int:
    """How many bits the wavelet transform can add to a magnitude.

    The worst-case 5/3 gain is 2.87 in one direction. In two it is 7.87 up to the fourth level, and
    passes 8 later. With a band's weight, either wavelet stays below 16.
    """
    both = min(levels_h, levels_v)
    return 4 if is_weighted or both > 4 else 3 if both else 2
