"""Pipelined shifters. Each rank takes two bits of the amount: one 4:1 multiplexer a bit."""

from collections.abc import Callable

from amaranth import Mux, Value

from .pipeline import Pipeline

_TILE_BITS = 8
"""The flip-flops that share a reset in an FPGA."""


def shift_left(pipe: Pipeline, values: str, amounts: str, width: int, unit: int = 1) -> None:
    """Shifts each of the list ``values`` by its amount, counted in ``unit`` bits.

    The fine ranks come first, while the values are still narrow. ``width`` bits are kept.
    """
    for low in _ranks(getattr(pipe, amounts)):
        pairs = zip(getattr(pipe, values), getattr(pipe, amounts), strict=True)
        shifted = [_left(pipe, x, amount[low : low + 2], unit << low) for x, amount in pairs]
        pipe.clock_if_deep(**{values: [value[:width] for value in shifted]})


def shift_right(pipe: Pipeline, values: str, amounts: str, width: int, unit: int = 1) -> None:
    """The same to the right. The coarse ranks come first, so that the values narrow quickly."""
    for low in reversed(_ranks(getattr(pipe, amounts))):
        pairs = zip(getattr(pipe, values), getattr(pipe, amounts), strict=True)
        shifted = [_right(value, amount[low : low + 2], unit << low) for value, amount in pairs]
        needed = width + unit * ((1 << low) - 1)
        pipe.clock_if_deep(**{values: [value[:needed] for value in shifted]})


def _ranks(amounts: list[Value]) -> range:
    return range(0, max(map(len, amounts)), 2)


def _left(pipe: Pipeline, value: Value, amount: Value, distance: int) -> Value:
    """At each end, groups of ``distance`` bits are zero for the same amounts."""
    mux = pipe.narrow_mux if distance < _TILE_BITS else Mux
    return _choose(amount, lambda count: value.shift_left(count * distance), mux)


def _right(value: Value, amount: Value, distance: int) -> Value:
    return _choose(amount, lambda count: value.shift_right(count * distance))


def _choose(
    amount: Value, shifted: Callable[[int], Value], mux: Callable[..., Value] = Mux, count: int = 0
) -> Value:
    """``mux`` is for the last choice."""
    if not len(amount):
        return shifted(count)
    far, near = (_choose(amount[:-1], shifted, count=2 * count + bit) for bit in (1, 0))
    return mux(amount[-1], far, near)
