"""The orthonormal DCT across channels, in place on int32 (segments, channels, rows, width).

It is a chain of rotations of two channels, each made of three lifting steps. A lifting step can be
undone exactly whatever it rounds, so the one form serves lossy and lossless coding.
"""

import math
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from . import fixed


class _Plan(NamedTuple):
    steps: list[tuple[int, int, int]]
    """Target, source and factor of each lifting step."""
    frequencies: list[int]
    """What each channel holds after the steps..."""
    signs: np.ndarray
    """...and with which sign."""


def forward(planes: np.ndarray) -> None:
    plan = _plan(planes.shape[1])
    for target, source, factor in plan.steps:
        planes[:, target] += fixed.times(planes[:, source], factor)
    planes[:, plan.frequencies] = planes * plan.signs


def inverse(planes: np.ndarray) -> None:
    plan = _plan(planes.shape[1])
    np.multiply(planes[:, plan.frequencies], plan.signs, out=planes)
    for target, source, factor in reversed(plan.steps):
        planes[:, target] -= fixed.times(planes[:, source], factor)


@cache
def _plan(channels: int) -> _Plan:
    """Rotates the columns of the DCT's matrix until it is diagonal."""
    frequencies = [*range(0, channels, 2), *range(1, channels, 2)]
    rest = np.cos(np.outer(frequencies, np.arange(channels) + 0.5) * math.pi / channels)
    # Sums and differences of mirrored channels come first. They part the even frequencies from
    # the odd ones, which halves the number of rotations and so the noise of their rounding.
    evens = (channels + 1) // 2
    rotations = [(0, z, channels - 1 - z) for z in range(channels // 2)]
    for half in (range(evens), range(evens, channels)):
        rotations += [(a, a, b) for a, b in combinations(half, 2)]
    steps = []
    for row, a, b in rotations:
        angle = math.atan(rest[row, b] / rest[row, a])
        cos, sin = math.cos(angle), math.sin(angle)
        rest[:, [a, b]] = rest[:, [a, b]] @ [[cos, -sin], [sin, cos]]
        shear = (a, b, fixed.constant(math.tan(angle / 2)))
        steps += [shear, (b, a, fixed.constant(-sin)), shear]
    return _Plan(steps, frequencies, np.sign(rest.diagonal()).astype(np.int32)[:, None, None])
