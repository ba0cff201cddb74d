"""The arithmetic of the wavelet's predict and update, for both orders and both directions.

Each adds ``(neighbours + rounding) >> shift`` to a sample, or takes it away. With the rounding in
bits below the sample, that is a single adder.
"""

from amaranth import Cat, Const, Mux, Value

PREDICT, UPDATE = 1, 2
"""The shifts of the 5/3 wavelet."""


def unbiased_rounding(shift: int, pair: int) -> int:
    """The one-pass order's: neighbouring pairs of samples round their ties opposite ways."""
    return pair % 2 if shift == PREDICT else 2 - pair % 2


def raised(sample: Value, neighbours: Value, shift: int, rounding: int) -> Value:
    if shift > 1 and rounding % 2 == 0:
        # The neighbours' lowest bit cannot carry.
        return raised(sample, neighbours.shift_right(1), shift - 1, rounding // 2)
    return (Cat(Const(rounding, shift), sample).as_signed() + neighbours).shift_right(shift)


def lowered(sample: Value, neighbours: Value, shift: int, rounding: int) -> Value:
    below = Const((1 << shift) - 1 - rounding, shift)
    return (Cat(below, sample).as_signed() - neighbours) >> shift


def fitted(value: Value, bits: int) -> Value:
    """A signed value that is known to fit ``bits``."""
    return value[:bits].as_signed() if len(value) > bits else value


def centred(sample: Value) -> Value:
    """An unsigned sample, less mid-grey."""
    return Cat(sample[:-1], ~sample[-1]).as_signed()


def saturated(value: Value, depth: int) -> Value:
    """The reverse, for a value that may lie outside the samples' range."""
    is_negative, upper = value[-1], value[depth - 1 :]
    fits = upper.all() | ~upper.any()
    return Cat(Mux(fits, value, (~is_negative).replicate(depth))[: depth - 1], ~is_negative)
