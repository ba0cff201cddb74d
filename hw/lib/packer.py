"""Packs fields of any length into words."""

from typing import NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import data
from amaranth.lib.wiring import Out
from amaranth.utils import exact_log2

from .logic import union
from .pipeline import Pipeline
from .shifters import shift_left
from .signals import delayed, register
from .stage import Stage


class Fields(NamedTuple):
    """So many fields side by side, each of up to ``bits``."""

    number: int
    bits: int

    @property
    def values(self) -> data.ArrayLayout:
        return data.ArrayLayout(self.bits, self.number)

    @property
    def lengths(self) -> data.ArrayLayout:
        return data.ArrayLayout(range(self.bits + 1), self.number)


def joins(fields: int) -> list[int]:
    """How many neighbours come together in each round, until so many fields are one."""
    return {1: [], 2: [2], 3: [3], 4: [2, 2], 6: [2, 3]}[fields]


def packer_input(fields: Fields, unit: int = 1) -> dict[str, ShapeLike]:
    lengths = Fields(fields.number, fields.bits // unit).lengths
    return {"fields": fields.values, "lengths": lengths, "ends": 1}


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
            packer_input(Fields(count, bits), unit),
            {"word": word_bits},
            deep,
            length=Out(length_bits),
        )

    def describe(self, m: Module, pipe: Pipeline) -> None:
        # A lane's pair first, and then the lanes: that takes fewer multiplexers than all at once.
        for together in joins(len(pipe.fields)):
            self._join(pipe, together)
        self._place(m, pipe)

    def _join(self, pipe: Pipeline, together: int) -> None:
        bits, starts = len(pipe.fields[0]), range(0, len(pipe.fields), together)

        def total(start: int, count: int) -> Value:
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
        pipe.valid |= closes
        pipe.clock_if_deep(
            offsets=[position],
            fields=[Mux(closes, 0, pipe.fields[0])],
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

    def _measure(self, m: Module, position: Signal, fills: Value, closes: Value) -> None:
        """Counts the words a clock late, so that its adder does not follow that of ``position``."""
        words = Signal(len(self.length))
        has_filled, has_closed = (delayed(m, x, 1, reset=True)[-1] for x in (fills, closes))
        units = Cat(delayed(m, position, 1)[-1], words)
        with m.If(has_filled):
            m.d.sync += words.eq(words + 1)
        with m.If(has_closed):
            m.d.sync += [words.eq(0), self.length.eq((units * self._unit + 7) >> 3)]
