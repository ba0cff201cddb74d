"""Rate control: the step and the switch point that fill a budget, with no trial coding.

A group's bits at any step follow from the levels in and below it. So a core adds up the size at
every step while the segment comes in, and the model works them out one by one.
"""

from . import quantizer
from .geometry import SegmentGeometry
from .runs import ALIGNMENT_BITS
from .trees import Group


def capacity(geometry: SegmentGeometry, budget: int) -> int:
    """The bits that the four runs may have between them."""
    return 8 * (budget - geometry.header_bytes) - ALIGNMENT_BITS


def least_budget(geometry: SegmentGeometry) -> int:
    """What the header and the roots take at the top step. A smaller segment is all zeros."""
    bits = geometry.root_count * quantizer.root_bits(geometry.top_step, geometry.top_step)
    return geometry.header_bytes + -(-(bits + ALIGNMENT_BITS) // 8)


def choose(geometry: SegmentGeometry, groups: list[Group], budget: int) -> tuple[int, int]:
    """The step and the switch point, for a budget that is no less than the least."""

    def spare_bits(step: int) -> int:
        roots = geometry.root_count * quantizer.root_bits(geometry.top_step, step)
        return capacity(geometry, budget) - roots - sum(_bits(g, step, step) for g in groups)

    # A size can fall as the step gets finer, so this stops at the first that does not fit.
    step = geometry.top_step
    while step > 0 and spare_bits(step - 1) >= 0:
        step -= 1
    if step == 0:
        return 0, 0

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
        bits += count > 0 and quantizer.level(value, group.gain) >= step
    for child in group.children:
        drop = count - quantizer.count(child.peak, child_step)
        bits += quantizer.drop_bits(count) + quantizer.escape_bits(count, drop)
    return bits
