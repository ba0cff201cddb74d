"""Rate control: the step and the switch point that fill a budget, with no trial coding.

A group's bits at any step follow from the exponents in and below it. So a core adds up the size at
every step while the segment comes in, and the model works them out one by one.
"""

from . import quantizer
from .geometry import SegmentGeometry
from .runs import ALIGNMENT_BITS
from .trees import Group


def overhead(geometry: SegmentGeometry) -> int:
    """The bytes before the runs: the length, if segments vary, and the header."""
    return geometry.params.length_bytes + geometry.header_bytes


def capacity(geometry: SegmentGeometry, budget: int) -> int:
    """The bits that the four runs may have between them."""
    return 8 * (budget - overhead(geometry)) - ALIGNMENT_BITS


def least_budget(geometry: SegmentGeometry) -> int:
    """What the header and the roots take at the top step. A smaller segment is all zeros."""
    bits = geometry.root_count * quantizer.root_bits(geometry.top_step, geometry.top_step)
    return overhead(geometry) + -(-(bits + ALIGNMENT_BITS) // 8)


def size(geometry: SegmentGeometry, groups: list[Group], step: int) -> int:
    """A size counter: the four runs have at most this many bits at ``step``."""
    roots = geometry.root_count * quantizer.root_bits(geometry.top_step, step)
    return roots + sum(_bits(group, step, step) for group in groups)


def choose(
    geometry: SegmentGeometry, groups: list[Group], budget: int, floor: int = 0
) -> tuple[int, int]:
    """The step, no finer than ``floor``, and the switch point. The budget is the least or more."""

    def spare_bits(step: int) -> int:
        return capacity(geometry, budget) - size(geometry, groups, step)

    # A size can fall as the step gets finer, so this stops at the first that does not fit.
    step = geometry.top_step
    while step > floor and spare_bits(step - 1) >= 0:
        step -= 1
    if step <= floor:
        return step, 0

    # Each group pays as if the switch came right after it, so that its children stay coarse.
    spare = spare_bits(step)
    for group in groups:
        spare -= _bits(group, step - 1, step) - _bits(group, step, step)
        if spare < 0:
            return step, group.position
    return step, sum(map(geometry.positions, geometry.bands))


def _bits(group: Group, step: int, child_step: int) -> int:
    """At least the group's magnitudes and signs, and its children's drops and escapes."""
    count = quantizer.count(group.peak, step)
    bits = count * len(group.values)
    for value in filter(None, group.values.tolist()):
        # It is not zero if it reaches the grid point below the step.
        bits += count > 0 and quantizer.exponent(value, group.gain) >= step
    for child in group.children:
        drop = count - quantizer.count(child.peak, child_step)
        bits += quantizer.drop_bits(count) + quantizer.escape_bits(count, drop)
    return bits
