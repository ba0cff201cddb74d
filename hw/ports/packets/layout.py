"""Where a packet's bytes lie: its header's fields, and its words on a bus."""

from amaranth import Cat, Module, Mux, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....golden.framing.packets import ALIGNMENT, BLOCK
from ...lib.logic import counted, lookup
from ...lib.signals import register

HEADER = data.StructLayout(
    {"magic": 32, "format": 16, "width": 16, "height": 16, "row": 16, "budget": 24, "check": 8}
)


def unit_bytes(bus_bytes: int) -> int:
    """A packet starts at a multiple of this on the bus. A word holds one unit in each *lane*."""
    return min(bus_bytes, ALIGNMENT)


def byte_parity(value: Value) -> Value:
    return Cat(value[bit::8].xor() for bit in range(8))


def masked(word: Value, kept: Value) -> Value:
    """Zeros in each of the word's equal parts whose bit of ``kept`` is low."""
    bits = len(word) // len(kept)
    return Cat(Mux(flag, word.word_select(part, bits), 0) for part, flag in enumerate(kept))


class Span(wiring.Component):
    """Goes through a packet's words: the header, then the segment up to a whole block.

    ``kept`` marks the word's bytes that are header or segment, and ``sent`` the fill as well.
    ``start`` goes to the first word, and needs a ``size`` that has been steady for a clock.
    """

    def __init__(self, size_bits: int, bus_bytes: int) -> None:
        super().__init__(
            {
                "size": In(size_bits),
                "start": In(1),
                "advance": In(1),
                "kept": Out(bus_bytes),
                "sent": Out(bus_bytes),
                "place": Out(range(BLOCK // bus_bytes)),
                "in_header": Out(1),
                "is_last": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bus_bytes, whole = len(self.kept), (1 << BLOCK) - 1
        blocks, left = register(len(self.size)), register(max(2, len(self.size) - 3))
        last_kept, kept, sent = register(BLOCK), register(BLOCK), register(BLOCK)
        next_is_last, in_last, ends_block = register(1), register(1), register(1)
        m.d.sync += [
            blocks.eq((self.size + BLOCK - 1) // BLOCK),
            last_kept.eq(lookup(self.size[:4], [whole, *((1 << n) - 1 for n in range(1, BLOCK))])),
        ]
        last_sent = Cat(last_kept[byte - byte % ALIGNMENT] for byte in range(BLOCK))
        words = BLOCK // bus_bytes
        m.d.comb += [
            self.kept.eq(kept),
            self.sent.eq(sent),
            self.is_last.eq(in_last & ends_block),
        ]
        with m.If(self.start):
            m.d.sync += [left.eq(blocks), next_is_last.eq(blocks == 1), in_last.eq(0)]
            m.d.sync += [kept.eq(whole), sent.eq(whole), self.in_header.eq(1)]
            m.d.sync += [self.place.eq(0), ends_block.eq(words == 1)]
        with m.Elif(self.advance):
            if words > 1:
                m.d.sync += [
                    self.place.eq(counted(self.place)),
                    ends_block.eq(self.place == words - 2),
                ]
            with m.If(ends_block):
                m.d.sync += [left.eq(left - 1), next_is_last.eq(left == 2)]
                m.d.sync += [in_last.eq(next_is_last), self.in_header.eq(0)]
                m.d.sync += kept.eq(Mux(next_is_last, last_kept, whole))
                m.d.sync += sent.eq(Mux(next_is_last, last_sent, whole))
            with m.Else():
                m.d.sync += [kept.eq(kept >> bus_bytes), sent.eq(sent >> bus_bytes)]
        return m
