"""The CRC-32 of the container, a bus word a clock."""

import zlib
from functools import reduce
from operator import xor

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .signals import delayed

_ONES = 0xFFFFFFFF
_PART_BITS = 16
"""The most that two levels of LUTs take."""


class Crc32(wiring.Component):
    """``crc`` covers the words that were ``valid`` since ``start``, ``latency`` after the last.

    ``amaranth.lib.crc`` takes twice the LUTs on a 32-bit bus, as it has one XOR tree for the data
    and another for the state. On a wider bus, the bits past 32 get a clock of their own, and
    the first 32 join the state before its register, which takes a LUT out of the loop. If
    such a bus ``may_lag``, those bits get two clocks, since their XOR tree is the deepest.
    """

    def __init__(self, bits: int, may_lag: bool = False) -> None:
        self.latency = 1 if bits <= 32 else 2 + may_lag
        super().__init__({"start": In(1), "valid": In(1), "data": In(bits), "crc": Out(32)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        mixed, size = Signal(32, reset_less=True), len(self.data) // 8
        # The update is linear, so what it does to each single bit describes it.
        updated = _linear(
            mixed, [zlib.crc32(bytes(size), 1 << n ^ _ONES) ^ _ONES for n in range(32)]
        )
        state = Signal(32, reset_less=True)
        m.d.comb += self.crc.eq(~state)
        if size <= 4:
            m.d.comb += mixed.eq(state ^ self.data)
            with m.If(self.start):
                m.d.sync += state.eq(_ONES)
            with m.Elif(self.valid):
                m.d.sync += state.eq(updated)
            return m
        start, valid, data = self.start, self.valid, self.data
        ending = crc_change(data[32:])
        if self.latency > 2:
            ends = range(32 + _PART_BITS, len(data) + 1, _PART_BITS)
            parts = (Cat(data[end - _PART_BITS : end], Const(0, len(data) - end)) for end in ends)
            ending = reduce(xor, (delayed(m, crc_change(part), 1)[-1] for part in parts))
            start, valid, data = (delayed(m, each, 1)[-1] for each in (start, valid, data))
        change = Signal(32, reset_less=True)
        m.d.sync += state.eq(updated ^ change)
        with m.If(start):
            m.d.sync += [mixed.eq(0), change.eq(_ONES)]
        with m.Elif(valid):
            m.d.sync += [mixed.eq(updated ^ change ^ data[:32]), change.eq(ending)]
        return m


def crc_change(ending: Value) -> Value:
    """How a message's CRC changes if its last bytes are ``ending`` and not zeros."""
    size = len(ending) // 8
    messages = ((1 << bit).to_bytes(size, "little") for bit in range(len(ending)))
    return _linear(ending, [zlib.crc32(message) ^ zlib.crc32(bytes(size)) for message in messages])


def _linear(value: Value, effects: list[int]) -> Value:
    """The XOR of the effects of the bits that are set."""
    masks = (sum((effect >> bit & 1) << n for n, effect in enumerate(effects)) for bit in range(32))
    return Cat((value & mask).xor() for mask in masks)
