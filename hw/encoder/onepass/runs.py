"""Packs fields into words, and keeps a run's words until its segment is whole."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...lib.logic import exceeds, union
from ...lib.pipeline import Pipeline
from ...lib.ram import Ram
from ...lib.shifters import shift_left
from ...lib.signals import delayed, register
from ...lib.stage import Stage, flow, pointer
from ...onepass.planes import half_lengths
from ...onepass.sizes import Sizes, power_of_two


def _fields(widths: list[int], unit: int = 1) -> dict[str, Any]:
    lengths = data.ArrayLayout(range(widths[0] // unit + 1), len(widths))
    return {"fields": data.ArrayLayout(widths[0], len(widths)), "lengths": lengths, "ends": 1}


class FieldPacker(Stage):
    """Takes ``count`` fields a clock, of up to ``bits`` each, and fills words from bit 0 up.

    Lengths are in units of ``unit`` bits. A transfer that ``ends`` must be followed by an idle
    clock, in which the open word leaves, filled with zeros. ``length`` then gives the bytes.
    """

    def __init__(
        self, count: int, bits: int, word_bits: int, deep: bool, unit: int = 1, length_bits: int = 0
    ) -> None:
        self._word_bits, self._unit = word_bits, unit
        super().__init__(
            _fields([bits] * count, unit), {"word": word_bits}, deep, length=Out(length_bits)
        )

    def describe(self, m: Module, pipe: Pipeline) -> None:
        # A lane's pair first, and then the lanes: that takes fewer multiplexers than all at once.
        for together in (2, 3):
            if len(pipe.fields) % together == 0:
                self._join(pipe, together)
        self._place(m, pipe)

    def _join(self, pipe: Pipeline, together: int) -> None:
        bits, starts = len(pipe.fields[0]), range(0, len(pipe.fields), together)

        def total(start: int, count: int) -> Any:
            lengths = pipe.lengths[start : start + count]
            most = count * bits // self._unit
            return sum(lengths[1:], lengths[0])[: most.bit_length()] if count else Cat()

        pipe.clock_if_deep(
            offsets=[total(start, count) for start in starts for count in range(together)],
            lengths=[total(start, together) for start in starts],
        )
        shift_left(pipe, "fields", "offsets", together * bits, self._unit)
        # No field can lie further up than those before it are long.
        fields = [x[: (n % together + 1) * bits] for n, x in enumerate(pipe.fields)]
        pipe.clock_if_deep(fields=[union(fields[start : start + together]) for start in starts])

    def _place(self, m: Module, pipe: Pipeline) -> None:
        word_bits, bits = self._word_bits, len(pipe.fields[0])
        position = Signal(exact_log2(word_bits // self._unit))
        end = position + pipe.lengths[0]
        closes = delayed(m, pipe.valid & pipe.ends, 1, reset=True)[-1]
        with m.If(pipe.valid):
            m.d.sync += position.eq(end)
        with m.If(closes):
            m.d.sync += position.eq(0)
        self._measure(m, position, pipe.valid & end[len(position)], closes)
        pipe.valid, has_field = pipe.valid | closes, pipe.valid
        pipe.clock_if_deep(
            offsets=[position],
            fields=[Mux(has_field, pipe.fields[0], 0)],
            fills=Mux(closes, position.any(), end[len(position)]),
        )
        shift_left(pipe, "fields", "offsets", word_bits + bits - self._unit, self._unit)

        # What passes a word's end waits in `overflow`, so each bit of the word is a single LUT.
        word, (placed,) = register(word_bits), pipe.fields
        overflow, is_filled = Signal(len(placed) - word_bits), Signal(init=1)
        with m.If(pipe.valid):
            m.d.sync += [
                word.eq(Mux(is_filled, overflow, word) | placed[:word_bits]),
                overflow.eq(placed[word_bits:]),
                is_filled.eq(pipe.fills),
            ]
        pipe.valid &= pipe.fills
        pipe.clock()
        pipe.let(word=word)

    def _measure(self, m: Module, position: Signal, fills: Any, closes: Any) -> None:
        """Counts the words a clock late, so that its adder does not follow that of ``position``."""
        words = Signal(len(self.length))
        has_filled, has_closed = (delayed(m, x, 1, reset=True)[-1] for x in (fills, closes))
        units = Cat(delayed(m, position, 1)[-1], words)
        with m.If(has_filled):
            m.d.sync += words.eq(words + 1)
        with m.If(has_closed):
            m.d.sync += [words.eq(0), self.length.eq((units * self._unit + 7) >> 3)]


class RunBuffer(wiring.Component):
    """One run's packer and memory. ``word`` comes from the memory, and ``pops`` moves to the next.

    It holds the longest run that there can be. With earlier segments in it too, ``is_full`` rises
    while the fields of ``lead`` more slots still fit.
    """

    def __init__(self, sizes: Sizes, run: str, lead: int) -> None:
        widths, word_bits = sizes.clock_widths(run), sizes.word_bits(run)
        length_bits = (sizes.run_words(run) * word_bits // 8).bit_length()
        self._packer = FieldPacker(len(widths), widths[0], word_bits, sizes.deep, 1, length_bits)
        self._sizes, self._is_halved = sizes, sizes.is_halved(run)
        self.latency = self._is_halved + self._packer.latency + 2
        self._margin = (lead + self.latency) * sum(widths) // word_bits + 2
        # The next segment is coded while this one leaves. The magnitudes leave last, and slowly if
        # the link is slow. The other runs have left before a third of the time is up.
        promised = sizes.promised_words(run)
        both = 2 * promised if run == "magnitudes" else promised + promised * 3 // 8
        self._depth = power_of_two(max(sizes.run_words(run) + 1, both + self._margin))
        # The smallest block RAM has room for all of the short runs, which then need no level.
        self._can_fill = not sizes.is_spaced or run == "magnitudes"
        if not self._can_fill:
            self._depth = power_of_two(sizes.coded_segments * sizes.run_words(run))
        super().__init__(
            {
                "i": In(flow(data.StructLayout(_fields(sizes.field_widths(run))))),
                "length": Out(length_bits),
                "is_full": Out(1),
                "pops": In(1),
                "word": Out(word_bits),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.packer = packer = self._packer
        latency = self._sizes.run_latency
        m.submodules.ram = ram = Ram(len(self.word), self._depth, block=True, latency=latency)
        if self._is_halved:
            self._feed_halves(m)
        else:
            wiring.connect(m, wiring.flipped(self.i), packer.i)
        m.d.comb += [
            self.length.eq(packer.length),
            ram.write.en.eq(packer.o.valid),
            ram.write.addr.eq(pointer(m, self._depth, packer.o.valid, "write_address")),
            ram.write.data.eq(packer.o.payload.word),
            ram.read.addr.eq(pointer(m, self._depth, self.pops, "read_address")),
            self.word.eq(ram.read.data),
        ]
        if self._can_fill:
            level = register(range(self._depth))
            m.d.sync += [
                level.eq(ram.write.addr - ram.read.addr),
                self.is_full.eq(exceeds(level, self._depth - self._margin - 1)),
            ]
        return m

    def _feed_halves(self, m: Module) -> None:
        """A spaced slot's payload stays for the clock after it is valid."""
        given, half = self.i.payload, len(self._packer.i.payload.fields[0])
        is_second = delayed(m, self.i.valid, 1, reset=True)[-1]
        (field,), (first, rest) = given.fields, half_lengths(given.lengths[0], half)
        self._packer.feed(
            m,
            self.i.valid | is_second,
            fields=[Mux(is_second, field[half:], field[:half])],
            lengths=[Mux(is_second, rest, first)],
            ends=is_second & given.ends,
        )
