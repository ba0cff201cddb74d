"""Which settings a core refuses, as logic."""

from amaranth import Cat, Value
from amaranth.lib import data

from ..golden.settings import LEAST_CAP
from .config import CoreConfig


def is_refused(config: CoreConfig, settings: data.View) -> Value:
    """For an encoder, or a decoder that is told its settings."""
    width, height, budget = settings.width, settings.height, settings.budget
    least = LEAST_CAP if config.varies else 1
    bad_budget = ~is_above(budget, least - 1) | is_above(budget, config.max_budget)
    return Cat(
        width == 0,
        is_above(width, config.max_width),
        height == 0,
        width[: config.cell[0] - 1],
        height[: config.cell[1] - 1],
        bad_budget & ~settings.lossless,
        settings.lossless & config.needs_rate,
    ).any()


def is_above(value: Value, limit: int) -> Value:
    """``value > limit`` as plain logic, which is faster than a carry chain."""
    ones = [bit for bit in range(len(value)) if limit >> bit & 1]
    zeros = [bit for bit in range(len(value)) if bit not in ones and not limit >> len(value)]
    return Cat(
        Cat(value[bit] for bit in (zero, *ones) if bit >= zero).all() for zero in zeros
    ).any()
