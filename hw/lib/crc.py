"""The CRC-32 of the container, a bus word a clock."""

import zlib
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .signals import delayed

_ONES = 0xFFFFFFFF


class Crc32(wiring.Component):
    """``crc`` covers the words that were ``valid`` since ``start``, ``latency`` after the last.

    ``amaranth.lib.crc`` takes twice the LUTs on a 32-bit bus, as it has one XOR tree for the data
    and another for the state. On a wider bus, the bits past 32 get a clock of their own.
    """

    def __init__(self, bits: int) -> None:
        self.latency = 1 + (bits > 32)
        super().__init__({"start": In(1), "valid": In(1), "data": In(bits), "crc": Out(32)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        state, mixed, size = Signal(32, reset_less=True), Signal(32), len(self.data) // 8
        start, valid, first = (
            delayed(m, each, self.latency - 1)[-1] for each in (self.start, self.valid, self.data)
        )
        m.d.comb += [mixed.eq(state ^ first), self.crc.eq(~state)]
        # The update is linear, so what it does to each single bit describes it.
        updated = _linear(
            mixed, [zlib.crc32(bytes(size), 1 << n ^ _ONES) ^ _ONES for n in range(32)]
        )
        if size > 4:
            updated ^= delayed(m, crc_change(self.data[32:]), 1)[-1]
        with m.If(start):
            m.d.sync += state.eq(_ONES)
        with m.Elif(valid):
            m.d.sync += state.eq(updated)
        return m


def crc_change(ending: Any) -> Any:
    """How a message's CRC changes if its last bytes are ``ending`` and not zeros."""
    size = len(ending) // 8
    messages = ((1 << bit).to_bytes(size, "little") for bit in range(len(ending)))
    return _linear(ending, [zlib.crc32(message) ^ zlib.crc32(bytes(size)) for message in messages])


def _linear(value: Any, effects: list[int]) -> Any:
    """The XOR of the effects of the bits that are set."""
    masks = (sum((effect >> bit & 1) << n for n, effect in enumerate(effects)) for bit in range(32))
    return Cat((value & mask).xor() for mask in masks)
