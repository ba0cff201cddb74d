"""What the compiled encoder and decoder share: ``quantizer``'s widths, and a group's bit-planes.

Nothing here branches, and every value is held to 32 bits, so the loops that use it are vectorized.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, int32, shift_down, shift_up, subroutine
from .geometry import GROUP
from .layout import Groups
from .quantizer import ESCAPE

WORD_PLANES = 8
"""A full group with no more planes than this has its magnitudes in one 32-bit word."""
BY_PLANES = -1
"""Stands for the length of any other group's magnitudes."""
SIGN_GROUPS = 32 // GROUP
"""The signs of this many groups are read or written at once."""


class Codes(NamedTuple):
    """For each group."""

    counts: np.ndarray
    band_steps: np.ndarray
    planes: np.ndarray
    lengths: np.ndarray
    """Of its word, or ``BY_PLANES``."""
    words: np.ndarray
    """Its magnitudes, a nibble a plane."""
    signs: np.ndarray
    sign_counts: np.ndarray


@subroutine
def find_steps(groups: Groups, segment_step: int, switch: int, band_steps: np.ndarray) -> None:
    for g in range(len(groups.gains)):
        band_steps[g] = segment_step - (groups.positions[g] < int32(switch)) - groups.gains[g]


@subroutine
def find_planes(groups: Groups, codes: Codes) -> int:
    """Returns the bits of all the magnitudes."""
    total = int32(0)
    for g in range(len(groups.sizes)):
        size, band_step = groups.sizes[g], codes.band_steps[g]
        wanted = codes.counts[g] - octave(-band_step)
        planes = at_least(at_most(wanted, groups.magnitude_bits - octave(band_step)), 0)
        length = int32(size * planes)
        fits = (size == GROUP) & (planes <= WORD_PLANES) | (length == 0)
        codes.planes[g], codes.lengths[g] = planes, length if fits else int32(BY_PLANES)
        total = int32(total + length)
    return total


@inlined
def at_least(value: int, floor: int) -> int:
    return max(int32(value), int32(floor))


@inlined
def at_most(value: int, ceiling: int) -> int:
    return min(int32(value), int32(ceiling))


@inlined
def low_bits(length: int) -> int:
    return int32(shift_up(1, length) - 1)


@inlined
def level(magnitude: int) -> int:
    """With no gain. A float's exponent and first fraction bit count half octaves, up to 2^24."""
    return at_least(shift_down(np.float32(int32(magnitude)).view(np.int32), 22) - 253, 0)


@inlined
def bit_length(value: int) -> int:
    return shift_down(level(value) + 1, 1)


@inlined
def count(peak: int, group_step: int) -> int:
    return at_least(shift_down(peak - group_step + 1, 1), 0)


@inlined
def root_bits(top_step: int, segment_step: int) -> int:
    return bit_length(count(top_step, segment_step - 1))


@inlined
def drop_bits(parent_count: int) -> int:
    return at_most(parent_count, 2)


@inlined
def escape_bits(parent_count: int) -> int:
    """If the drop is an escape."""
    return bit_length(at_least(parent_count - ESCAPE, 0))


@inlined
def octave(band_step: int) -> int:
    return shift_down(at_least(band_step, 0), 1)


@inlined
def parity(band_step: int) -> int:
    return int32(at_least(band_step, 0) & 1)


@inlined
def spread(steps: int) -> int:
    """Bit n of the low byte moves to bit 4n: a coefficient's place in each plane's nibble."""
    bits = steps & 0xFF
    bits = (bits | bits << 12) & 0x000F000F
    bits = (bits | bits << 6) & 0x03030303
    return int32((bits | bits << 3) & 0x11111111)


@inlined
def gather(word: int) -> int:
    """The inverse of ``spread``."""
    bits = word & 0x11111111
    bits = (bits | shift_down(bits, 3)) & 0x03030303
    bits = (bits | shift_down(bits, 6)) & 0x000F000F
    return int32((bits | shift_down(bits, 12)) & 0xFF)
