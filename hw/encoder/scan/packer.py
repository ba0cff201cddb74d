"""From codes of any length to the words of the bus. The first bit of a code is its lowest."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.utils import exact_log2

from ...lib.buffers import stream_ports
from ...lib.logic import ones_below
from ...lib.pipeline import Pipeline
from ...lib.segments import packed


def code(bits: int, **marks: int) -> data.StructLayout:
    """Up to ``bits`` bits. Those past ``length`` may hold anything."""
    return data.StructLayout({"code": bits, "length": range(bits + 1), **marks})


def segment_code(bits: int) -> data.StructLayout:
    """A code that ends a segment is empty. ``ends_frame`` marks all of a frame's last segment."""
    return code(bits, ends_segment=1, ends_frame=1)


def halves(bits: int) -> data.StructLayout:
    """Two codes, each filled with zeros past its length."""
    return data.StructLayout(
        {
            "codes": data.ArrayLayout(bits, 2),
            "lengths": data.ArrayLayout(range(bits + 1), 2),
            "ends_segment": 1,
            "ends_frame": 1,
        }
    )


class Joiner(wiring.Component):
    """Makes one code of two, with a latency of at most three. A long one takes two clocks."""

    def __init__(self, bits: int, deep: bool = True) -> None:
        self._bits, self._deep = bits, deep
        super().__init__(stream_ports(halves(bits), segment_code(bits)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits, given, out = self._bits, self.i.payload, self.o.payload
        held, total = Signal.like(given, reset_less=True), Signal(range(bits + 1), reset_less=True)
        is_held, splits, advance = Signal(), Signal(), Signal()
        m.d.comb += [advance.eq(~self.o.valid | self.o.ready), self.i.ready.eq(advance & ~splits)]
        first, second = held.lengths
        with m.If(advance & splits):
            m.d.sync += [held.codes[0].eq(0), first.eq(0), total.eq(second), splits.eq(0)]
        with m.Elif(advance):
            both = given.lengths[0] + given.lengths[1]
            m.d.sync += [
                is_held.eq(self.i.valid),
                held.eq(given),
                total.eq(both),
                splits.eq(self.i.valid & both[exact_log2(bits) :].any()),
            ]

        m.submodules.pipe = pipe = Pipeline(is_held, advance, self._deep, held=held)
        pipe.clock_if_deep(
            moving=Mux(splits, 0, held.codes[1] << first[:2])[:bits],
            length=Mux(splits, first, total),
        )
        nibbles = pipe.held.lengths[0][2:-1]
        pipe.clock(code=(pipe.held.codes[0] | pipe.moving << nibbles.shift_left(2))[:bits])
        m.d.comb += [
            self.o.valid.eq(pipe.valid),
            out.code.eq(pipe.code),
            out.length.eq(pipe.length),
            out.ends_segment.eq(pipe.held.ends_segment),
            out.ends_frame.eq(pipe.held.ends_frame),
        ]
        return m


class BitPacker(wiring.Component):
    """Packs codes into bus words: the first byte in the low bits, and its first bit on top.

    Takes a code a clock, with a latency of at most three. A code marked ``last`` must be a word of
    zeros: the open word is filled from it and sent without further input, ``is_empty`` if no bit
    was waiting.
    """

    def __init__(self, bits: int, deep: bool = True) -> None:
        self._bits, self._deep = bits, deep
        super().__init__(stream_ports(code(bits, last=1), packed(bits)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits, given, advance = self._bits, self.i.payload, self.i.ready
        m.d.comb += advance.eq(~self.o.valid | self.o.ready)
        position = Signal(range(bits))
        end = position + given.length
        with m.If(self.i.valid & advance):
            m.d.sync += position.eq(Mux(given.last, 0, end))

        m.submodules.pipe = pipe = Pipeline(
            self.i.valid, advance, self._deep, start=position, last=given.last
        )
        pipe.clock_if_deep(code=_rotate(given.code, position[:2], 1), fills=end[len(position)])
        pipe.clock_if_deep(
            code=_rotate(pipe.code, pipe.start[2:], 4),
            kept=ones_below(pipe.start, bits),
        )
        # Whatever lies past a code's end is overwritten by the codes that follow.
        waiting = Signal(bits, reset_less=True)
        word = pipe.kept & waiting | ~pipe.kept & pipe.code
        with m.If(advance & pipe.valid):
            m.d.sync += waiting.eq(Mux(pipe.fills, pipe.code, word))
        pipe.valid &= pipe.fills
        pipe.clock(word=word, is_empty=pipe.last & ~pipe.kept[0])
        out = self.o.payload
        m.d.comb += [
            self.o.valid.eq(pipe.valid),
            out.data.eq(Cat(pipe.word[byte : byte + 8][::-1] for byte in range(0, bits, 8))),
            out.last.eq(pipe.last),
            out.is_empty.eq(pipe.is_empty),
        ]
        return m


def _rotate(value: Any, steps: Any, step: int) -> Any:
    for place, bit in enumerate(steps):
        value = Mux(bit, value.rotate_left(step << place), value)
    return value
