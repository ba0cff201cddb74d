"""Small combinational functions, written so that they map to few LUTs."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from itertools import product
from operator import or_

from amaranth import Cat, Const, Mux, Value
from amaranth.hdl import ValueLike

from .types import Statement


def union(values: Iterable[ValueLike]) -> Value:
    return reduce(or_, values)


def assign_each(targets: Iterable[Value], values: Iterable[ValueLike]) -> list[Statement]:
    """Element by element, so that each is extended or cut to its own target's width."""
    return [target.eq(value) for target, value in zip(targets, values, strict=True)]


def pairwise(merge: Callable[[Value, Value], Value], values: Sequence[Value]) -> list[Value]:
    return [merge(a, b) for a, b in zip(values[::2], values[1::2], strict=True)]


def exceeds(a: ValueLike, b: ValueLike) -> Value:
    """a > b for a few unsigned bits. Past four, the operator would take a carry chain."""
    a, b = Value.cast(a), Value.cast(b)
    if max(len(a), len(b)) <= 4:
        return a > b
    return Mux(a[4:] == b[4:], a[:4] > b[:4], exceeds(a[4:], b[4:]))


def ones_below(count: Value, width: int) -> Value:
    return ~(Const((1 << width) - 1, width) << count)[:width]


def counted(value: Value, down: ValueLike = 0) -> Value:
    """value + 1, or - 1 if ``down``. Up to eight bits, this is smaller than a carry chain."""
    if len(value) > 8:
        return (value + Mux(down, -1, 1))[: len(value)]
    carries = Mux(down, ~value, value)
    return value ^ Cat(carries[:bit].all() for bit in range(len(value)))


def added(a: Value, b: Value, bits: int) -> Value:
    """(a + b)[:bits] in gates. Up to six bits, this is smaller than a carry chain and its ends."""
    carry: Value = Const(0, 1)
    total = []
    for x, y in zip(*((value | Const(0, bits))[:bits] for value in (a, b)), strict=True):
        total.append(x ^ y ^ carry)
        carry = Mux(x ^ y, carry, x)
    return Cat(total)


def larger(a: Value, b: Value) -> Value:
    return Mux(exceeds(a, b), a, b)


def bit_length(value: Value) -> Value:
    length: Value = Const(0)
    for bit in range(len(value)):
        length = Mux(value[bit], bit + 1, length)
    return length


def one_hot_to_index(flags: Sequence[Value]) -> Value:
    return Cat(
        Cat(flag for index, flag in enumerate(flags) if index >> bit & 1).any()
        for bit in range((len(flags) - 1).bit_length())
    )


def first_only(flags: Value) -> Value:
    """Keeps the lowest bit that is set."""
    return Cat(flags[bit] & ~flags[:bit].any() for bit in range(len(flags)))


def cleared_unless(flags: Iterable[Value], values: Iterable[ValueLike]) -> list[Value]:
    """In front of a register this costs no LUT: it becomes the synchronous reset."""
    return [Mux(flag, value, 0) for flag, value in zip(flags, values, strict=True)]


def gated(value: Value, flag: Value) -> Value:
    """``value`` or 0, in gates. After a late enable, a synchronous reset would be later still."""
    return value & flag.replicate(len(value))


def select(flags: Iterable[Value], values: Iterable[ValueLike]) -> Value:
    """The value whose flag is set, or 0."""
    return union(cleared_unless(flags, values))


def pick(index: Value, values: Sequence[Value]) -> Value:
    """``values[index]`` as a tree of multiplexers. Past their end, it is any of them."""
    if len(values) == 1:
        return values[0]
    bit = (len(values) - 1).bit_length() - 1
    return Mux(index[bit], pick(index, values[1 << bit :]), pick(index, values[: 1 << bit]))


def lookup(index: Value, table: Sequence[int]) -> Value:
    """A constant from a table; entries past its end repeat the last."""
    entries = [int(table[min(entry, len(table) - 1)]) for entry in range(1 << len(index))]
    return Cat(
        _truth_table(index, [entry >> bit & 1 for entry in entries])
        for bit in range(max(1, max(entries).bit_length()))
    )


def _truth_table(index: Value, bits: list[int]) -> Value:
    """Where one bit of the index can settle the result, a gate says so.

    A synthesizer would otherwise make that bit the reset of the register that follows. An FPGA's
    tile has one reset, so that flip-flop would be placed alone, and far from its logic.
    """
    if len(set(bits)) == 1:
        return Const(bits[0], 1)
    table = Const(sum(bit << place for place, bit in enumerate(bits)), len(bits))
    for place, level in product(range(len(index)), (0, 1)):
        settled = {bit for entry, bit in enumerate(bits) if entry >> place & 1 == level}
        if len(settled) == 1:
            settles = index[place] if level else ~index[place]
            others = Cat(index[:place], Const(1 - level, 1), index[place + 1 :])
            rest = table.bit_select(others, 1)
            return rest | settles if settled.pop() else rest & ~settles
    return table.bit_select(index, 1)


def z_order(x: Value, y: Value, row_bits: int) -> Value:
    """The number of node (x, y) in a band of 2**row_bits rows."""
    return Cat(*(Cat(x[bit], y[bit]) for bit in range(row_bits)), x[row_bits:])


def coordinates(node: Value, row_bits: int) -> tuple[Value, Value]:
    """The inverse of ``z_order``."""
    return Cat(node[: 2 * row_bits : 2], node[2 * row_bits :]), node[1 : 2 * row_bits : 2]
