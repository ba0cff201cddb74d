"""Shorthands for registers and fields, and the two operations on masks of nodes."""

from amaranth import Cat, Module, Signal, Value
from amaranth.hdl import ShapeLike, ValueLike
from amaranth.lib import data

from .logic import lookup
from .types import Statement


def register(shape: ShapeLike, name: str | None = None) -> Signal:
    """A register with no reset, for data that is always written before it matters."""
    return Signal(shape, reset_less=True, name=name, src_loc_at=1)


def named(m: Module, value: ValueLike) -> Signal:
    """A signal that follows ``value``, so that its logic is built once however often it is used."""
    signal = Signal(value.shape(), src_loc_at=1)
    m.d.comb += signal.eq(value)
    return signal


def assign(target: data.View, **fields: ValueLike) -> list[Statement]:
    return [target[name].eq(value) for name, value in fields.items()]


def copy(target: data.View, source: data.View, *names: str) -> list[Statement]:
    return [target[name].eq(source[name]) for name in names]


def count_ones(mask: Value) -> Value:
    return lookup(mask, [value.bit_count() for value in range(1 << len(mask))])


def deposit(bits: Value, mask: Value) -> Value:
    """Deals ``bits``, from bit 0 up, to the places that are set in ``mask``."""
    dealt = [bits.bit_select(count_ones(mask[:place]), 1) for place in range(1, len(mask))]
    return Cat(bits[0], *dealt) & mask


def delayed(m: Module, value: ValueLike, clocks: int, reset: bool = False) -> list[Signal]:
    """``value`` as it is now, as it was a clock ago, and so on."""
    taps = [value]
    for _ in range(clocks):
        taps.append(Signal(value.shape(), reset_less=not reset))
        m.d.sync += taps[-1].eq(taps[-2])
    return taps
