"""What the compiled encoder and decoder share: ``quantizer``'s widths, and a group's bit-planes.

Nothing here branches, and every value is held to 32 bits, so the loops that use it are vectorized.
"""

import numpy as np

from ..jit import int32, step
from .geometry import GROUP
from .quantizer import ESCAPE

WORD_PLANES = 8
"""A full group with no more planes than this has its magnitudes in one 32-bit word."""


@step
def at_least(value: int, floor: int) -> int:
    return max(int32(value), int32(floor))


@step
def at_most(value: int, ceiling: int) -> int:
    return min(int32(value), int32(ceiling))


@step
def low_bits(length: int) -> int:
    return int32(int32(1 << (length & 31)) - 1)


@step
def level(magnitude: int) -> int:
    """With no gain. A float's exponent and first fraction bit count half octaves, up to 2^24."""
    return at_least((np.float32(int32(magnitude)).view(np.int32) >> 22) - 253, 0)


@step
def bit_length(value: int) -> int:
    return (level(value) + 1) >> 1


@step
def count(peak: int, group_step: int) -> int:
    return at_least(int32(peak - group_step + 1) >> 1, 0)


@step
def root_bits(top_step: int, segment_step: int) -> int:
    return bit_length(count(top_step, segment_step - 1))


@step
def drop_bits(parent_count: int) -> int:
    return at_most(parent_count, 2)


@step
def escape_bits(parent_count: int) -> int:
    """If the drop is an escape."""
    return bit_length(at_least(parent_count - ESCAPE, 0))


@step
def octave(band_step: int) -> int:
    """A step past 2^31 leaves no planes, so what it would shift is 0."""
    return at_least(band_step, 0) >> 1 & 31


@step
def is_odd(band_step: int) -> bool:
    return at_least(band_step, 0) & 1 != 0


@step
def planes(tree_count: int, band_step: int, magnitude_bits: int) -> int:
    below, above = at_least(-band_step, 0) >> 1, at_least(band_step, 0) >> 1
    return at_least(at_most(tree_count - below, magnitude_bits - above), 0)


@step
def fits_word(size: int, plane_count: int) -> bool:
    return (size == GROUP) & (plane_count <= WORD_PLANES)


@step
def spread(steps: int) -> int:
    """Bit n of the low byte moves to bit 4n: a coefficient's place in each plane's nibble."""
    bits = steps & 0xFF
    bits = (bits | bits << 12) & 0x000F000F
    bits = (bits | bits << 6) & 0x03030303
    return int32((bits | bits << 3) & 0x11111111)


@step
def gather(word: int) -> int:
    """The inverse of ``spread``."""
    bits = word & 0x11111111
    bits = (bits | bits >> 3) & 0x03030303
    bits = (bits | bits >> 6) & 0x000F000F
    return int32((bits | bits >> 12) & 0xFF)
