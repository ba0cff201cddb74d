"""The arithmetic of a lifting step, for both orders and both directions.

A step adds ``(neighbours + rounding) >> shift`` to a sample, or takes it away. With the rounding in
bits below the sample, that is a single adder.
"""

from typing import Any

from amaranth import Cat, Const, Mux

PREDICT, UPDATE = 1, 2
"""The shifts of the 5/3 wavelet's two steps."""


def unbiased_rounding(shift: int, pair: int) -> int:
    """The one-pass order's: neighbouring pairs of samples round their ties opposite ways."""
    return pair % 2 if shift == PREDICT else 2 - pair % 2


def raised(sample: Any, neighbours: Any, shift: int, rounding: int) -> Any:
    if shift > 1 and rounding % 2 == 0:
        # The neighbours' lowest bit cannot carry.
        return raised(sample, neighbours.shift_right(1), shift - 1, rounding // 2)
    return (Cat(Const(rounding, shift), sample).as_signed() + neighbours).shift_right(shift)


def lowered(sample: Any, neighbours: Any, shift: int, rounding: int) -> Any:
    below = Const((1 << shift) - 1 - rounding, shift)
    return (Cat(below, sample).as_signed() - neighbours) >> shift


def fitted(value: Any, bits: int) -> Any:
    """A signed value that is known to fit ``bits``."""
    return value[:bits].as_signed() if len(value) > bits else value


def centred(sample: Any) -> Any:
    """An unsigned sample, less mid-grey."""
    return Cat(sample[:-1], ~sample[-1]).as_signed()


def saturated(value: Any, depth: int) -> Any:
    """The reverse, for a value that may lie outside the samples' range."""
    is_negative, upper = value[-1], value[depth - 1 :]
    fits = upper.all() | ~upper.any()
    return Cat(Mux(fits, value, (~is_negative).replicate(depth))[: depth - 1], ~is_negative)
