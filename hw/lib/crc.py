"""The CRC-32 of the container, a bus word a clock."""

import zlib
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

_ONES = 0xFFFFFFFF


class Crc32(wiring.Component):
    """``crc`` covers the words that were ``valid`` since ``start``, a clock after the last.

    ``amaranth.lib.crc`` takes twice the LUTs on a 32-bit bus, as it has one XOR tree for the data
    and another for the state.
    """

    def __init__(self, bits: int) -> None:
        super().__init__({"start": In(1), "valid": In(1), "data": In(bits), "crc": Out(32)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        state, mixed, zeros = Signal(32, reset_less=True), Signal(32), bytes(len(self.data) // 8)
        m.d.comb += [mixed.eq(state ^ self.data), self.crc.eq(~state)]
        # The update is linear, so what it does to each single bit describes it.
        effects = [zlib.crc32(zeros, (1 << bit) ^ _ONES) ^ _ONES for bit in range(32)]
        sources = [[n for n in range(32) if effects[n] >> bit & 1] for bit in range(32)]
        with m.If(self.start):
            m.d.sync += state.eq(_ONES)
        with m.Elif(self.valid):
            m.d.sync += state.eq(Cat((mixed & sum(1 << n for n in bits)).xor() for bits in sources))
        return m
