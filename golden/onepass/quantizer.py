"""The quantizer, and the widths of the fields that follow from a count.

Steps lie on a grid of half octaves: grid point n is 1, 1.5, 2, 3, 4, 6 ... for n = 0, 1, 2 ...
A band's own step is the segment's less its gain. At 0 and below, it keeps every bit.
"""

ESCAPE = 3
"""The drop that stands for "three or more"."""

OFFSETS = ((3, 5), (3, 6))
"""Sixteenths of 2^n added to a value: by the step's parity, and whether it is the largest."""


def exponent(coefficient: int, gain: int) -> int:
    """The finest segment step that is larger than the coefficient; 0 for a zero."""
    magnitude = abs(coefficient)
    if not magnitude:
        return 0
    octave = magnitude.bit_length() - 1
    reaches_half = 2 * magnitude >> octave & 1
    return 2 * octave + reaches_half + 1 + gain


def count(peak: int, step: int) -> int:
    """The bit length of a tree's largest magnitude in steps, from its largest ``exponent``."""
    return max(0, (peak - step + 1) // 2)


def root_bits(top_step: int, step: int) -> int:
    """Holds any count at the segment's finer step."""
    return count(top_step, step - 1).bit_length()


def drop_bits(parent_count: int) -> int:
    return min(parent_count, 2)


def escape_bits(parent_count: int, drop: int) -> int:
    return max(0, parent_count - ESCAPE).bit_length() if drop >= ESCAPE else 0


def planes(tree_count: int, band_step: int, magnitude_bits: int) -> int:
    """The bits sent of each magnitude: the count, less those that no coefficient can have."""
    if band_step < 0:
        return min(max(0, tree_count - -band_step // 2), magnitude_bits)
    return min(tree_count, max(0, magnitude_bits - band_step // 2))


def quantize(magnitude: int, band_step: int, plane_count: int) -> int:
    """Rounds up from the grid point below the step: from 3/4 of a step, or from 2/3."""
    octave, is_odd = divmod(max(0, band_step), 2)
    # A step is four quarters of 2^octave, or three halves of it.
    parts, parts_a_step = (2, 3) if is_odd else (4, 4)
    steps = ((parts * magnitude >> octave) + 1) // parts_a_step
    return min(steps, (1 << plane_count) - 1)


def dequantize(steps: int, band_step: int, plane_count: int) -> int:
    """The largest value that the planes hold stands for a wider range, so it lies higher."""
    if not steps:
        return 0
    octave, is_odd = divmod(max(0, band_step), 2)
    offset = OFFSETS[is_odd][steps == (1 << plane_count) - 1]
    return ((24 if is_odd else 16) * steps + offset) << octave >> 4
