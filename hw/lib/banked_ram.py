"""A memory of any depth in the fewest block RAMs."""

from amaranth import Cat, Module, Shape, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .logic import select
from .ram import Ram
from .signals import delayed

# A block RAM has parity bits at up to 2,048 words, and is widest at 512.
_DEEPEST, _SHALLOWEST = 2048, 512
_MOST_IN_LUTS = 16
_BYTE, _NIBBLE = 9, 4


class BankedRam(wiring.Component):
    """A ``Ram`` with no read enable, and a latency of three. A write takes a clock longer too.

    One ``Ram`` would round its depth up to a power of two. This one is banks of falling powers of
    two, with a register after their multiplexer. In a deep memory, the few bits of a word that
    would take one more block in every bank have a narrow ``Ram`` of the whole depth instead.
    """

    latency = 3

    def __init__(self, shape: ShapeLike, depth: int) -> None:
        width = Shape.cast(shape).width
        self._odd_bits = width % _BYTE if depth > 2 * _DEEPEST and width % _BYTE <= _NIBBLE else 0
        self._banked_bits = width - self._odd_bits
        self._depths: list[int] = []
        while (left := depth - sum(self._depths)) > 0:
            rounded = -(-left // _SHALLOWEST) * _SHALLOWEST
            self._depths.append(min(_DEEPEST, 1 << rounded.bit_length() - 1, max(2, left)))
        write = {"en": Out(1), "addr": Out(range(depth)), "data": Out(shape)}
        read = {"addr": Out(range(depth)), "data": In(shape)}
        super().__init__({"write": In(wiring.Signature(write)), "read": In(wiring.Signature(read))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        address, word = (
            delayed(m, Value.cast(each), 1)[-1] for each in (self.write.addr, self.write.data)
        )
        start, chosen, words = 0, [], []
        for number, depth in enumerate(self._depths):
            # A few words left over are not worth blocks of their own.
            latency = 1 if number and depth <= _MOST_IN_LUTS else 2
            m.submodules[f"bank_{number}"] = bank = Ram(self._banked_bits, depth, latency=latency)
            bits = len(bank.read.addr)
            m.d.sync += bank.write.en.eq(self.write.en & (self.write.addr[bits:] == start >> bits))
            m.d.comb += [
                bank.write.addr.eq(address),
                bank.write.data.eq(word),
                bank.read.addr.eq(self.read.addr),
            ]
            chosen.append(delayed(m, self.read.addr[bits:] == start >> bits, 2)[-1])
            words.append(delayed(m, bank.read.data, 2 - latency)[-1])
            start += depth
        merged = select(chosen, words) if len(words) > 1 else words[0]
        if self._odd_bits:
            m.submodules.odd_bits = ram = Ram(self._odd_bits, start, latency=2)
            m.d.sync += ram.write.en.eq(self.write.en)
            m.d.comb += [
                ram.write.addr.eq(address),
                ram.write.data.eq(word[self._banked_bits :]),
                ram.read.addr.eq(self.read.addr),
            ]
            merged = Cat(merged, ram.read.data)
        m.d.comb += self.read.data.eq(delayed(m, merged, 1)[-1])
        return m
