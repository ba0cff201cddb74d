"""The compiled twin of ``rate``.

``rate`` walks down from the top step and stops at the first that does not fit. This search starts
at a guess, such as the last segment's step, and finds the same one. A size can fall as the step
gets finer by one, but never as it gets finer by two: every count that is above 0 then rises by
one, so no drop shrinks. So once two neighbouring steps fit, all the coarser ones do.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import at, inlined, int32, shift_down, subroutine
from .fast_fields import at_least, count, drop_bits, escape_bits, level, root_bits
from .geometry import GROUP
from .layout import Groups
from .quantizer import ESCAPE

_EACH_BYTE = 0x01010101


class Levels(NamedTuple):
    """For each group."""

    own: np.ndarray
    """The level of each of its coefficients, a byte each."""
    peaks: np.ndarray
    parent_peaks: np.ndarray
    """0 for a root, which so has no drop."""


@subroutine
def measure(groups: Groups, values: np.ndarray, levels: Levels) -> None:
    own, peaks, parent_peaks = levels
    gains, pairs = groups.gains, groups.pairs
    for g in range(len(gains)):
        packed = peak = int32(0)
        for i in range(GROUP):
            value = values[at(GROUP * g + i)]
            found = int32(level(max(value, int32(-value))) + gains[g]) if value else int32(0)
            packed, peak = int32(packed | found << 8 * i), max(peak, found)
        own[g], peaks[g] = packed, peak
    for k in range(len(pairs) - 1, -1, -1):
        parent, left, has_right = pairs[at(k), 0], pairs[at(k), 1], pairs[at(k), 2]
        peaks[parent] = max(peaks[parent], peaks[left], peaks[left + has_right])
    for k in range(len(pairs)):
        parent, left, has_right = pairs[k, 0], pairs[k, 1], pairs[k, 2]
        parent_peaks[left] = parent_peaks[left + has_right] = peaks[parent]


@subroutine
def choose(
    groups: Groups, levels: Levels, capacity: int, guess: int, costs: np.ndarray
) -> tuple[int, int]:
    """The step and the switch point. ``costs`` is room for two numbers a group."""
    found, top = guess, groups.top_step
    spare = capacity - _size(groups, levels, found)
    while found < top and (spare < 0 or _size(groups, levels, found + 1) > capacity):
        found += 1
        spare = capacity - _size(groups, levels, found)
    while found > 0:
        finer = capacity - _size(groups, levels, found - 1)
        if finer < 0:
            return found, _switch(groups, levels, found, spare, costs)
        found, spare = found - 1, finer
    return 0, 0


@subroutine
def _size(groups: Groups, levels: Levels, segment_step: int) -> int:
    own, peaks, parent_peaks = levels
    sizes, bits = groups.sizes, int32(0)
    for g in range(len(sizes)):
        tree_count = count(peaks[g], segment_step)
        values = _value_bits(own[g], sizes[g], tree_count, segment_step)
        bits = int32(bits + values + _count_bits(count(parent_peaks[g], segment_step), tree_count))
    return bits + len(groups.roots) * root_bits(groups.top_step, segment_step)


@inlined
def _switch(groups: Groups, levels: Levels, coarse: int, spare: int, costs: np.ndarray) -> int:
    own, peaks, parent_peaks = levels
    sizes, pairs, cost, parents_share = groups.sizes, groups.pairs, costs[0], costs[1]
    for g in range(len(sizes)):
        before = _value_bits(own[g], sizes[g], count(peaks[g], coarse), coarse)
        cost[g] = _value_bits(own[g], sizes[g], count(peaks[g], coarse - 1), coarse - 1) - before
    for g in range(len(sizes)):
        tree_count = count(peaks[g], coarse)
        before = _count_bits(count(parent_peaks[g], coarse), tree_count)
        parents_share[g] = _count_bits(count(parent_peaks[g], coarse - 1), tree_count) - before
    for k in range(len(pairs)):
        parent, left, has_right = pairs[k, 0], pairs[k, 1], pairs[k, 2]
        cost[parent] += parents_share[left] + has_right * parents_share[left + has_right]
    for g in groups.order:
        spare -= cost[g]
        if spare < 0:
            return groups.positions[g]
    return groups.position_count


@inlined
def _value_bits(own_levels: int, size: int, tree_count: int, group_step: int) -> int:
    """Magnitudes and signs. A level that reaches the step carries into its byte's top bit."""
    reached = shift_down(own_levels + (128 - at_least(group_step, 1)) * _EACH_BYTE, 7) & _EACH_BYTE
    signs = shift_down(reached * _EACH_BYTE, 24)
    return int32(tree_count * size + signs) if tree_count else int32(0)


@inlined
def _count_bits(parent_count: int, tree_count: int) -> int:
    is_escape = int32(parent_count - tree_count) >= ESCAPE
    return int32(drop_bits(parent_count) + (escape_bits(parent_count) if is_escape else 0))
