"""From codes of any length to the words of the bus. The first bit of a code is its lowest."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.utils import exact_log2

from ..buffers import stream_ports
from ..pipeline import Pipeline
from .logic import ones_below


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


def packed(bits: int) -> data.StructLayout:
    return data.StructLayout({"data": bits, "last": 1, "is_empty": 1})


class Joiner(wiring.Component):
    """Makes one code of two, with a latency of two. If they do not fit, it takes a clock more."""

    def __init__(self, bits: int) -> None:
        self._bits = bits
        super().__init__(stream_ports(halves(bits), segment_code(bits)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits, given = self._bits, self.i.payload
        held, out = (
            Signal.like(given, reset_less=True),
            Signal.like(self.o.payload, reset_less=True),
        )
        total, is_held, advance = Signal(range(2 * bits + 1), reset_less=True), Signal(), Signal()
        splits = Signal()
        m.d.comb += [
            advance.eq(~self.o.valid | self.o.ready),
            self.i.ready.eq(advance & ~splits),
            self.o.payload.eq(out),
        ]
        first, second = held.lengths
        with m.If(advance):
            m.d.sync += [
                self.o.valid.eq(is_held),
                out.code.eq(held.codes[0] | Mux(first[-1], 0, held.codes[1] << first[:-1])),
                out.length.eq(Mux(splits, first, total)),
                out.ends_segment.eq(held.ends_segment),
                out.ends_frame.eq(held.ends_frame),
            ]
            with m.If(splits):
                m.d.sync += [held.codes[0].eq(0), first.eq(0), total.eq(second), splits.eq(0)]
            with m.Else():
                both = given.lengths[0] + given.lengths[1]
                m.d.sync += [
                    is_held.eq(self.i.valid),
                    held.eq(given),
                    total.eq(both),
                    splits.eq(self.i.valid & both[exact_log2(bits) :].any()),
                ]
        return m


class BitPacker(wiring.Component):
    """Packs codes into words: the first byte in the low bits, and its first bit on top.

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
        pipe.step_if_deep(code=_rotate(given.code, position[:2], 1), fills=end[len(position)])
        pipe.step_if_deep(
            code=_rotate(pipe.code, pipe.start[2:], 4),
            kept=ones_below(pipe.start, bits),
        )
        # Whatever lies past a code's end is overwritten by the codes that follow.
        waiting = Signal(bits, reset_less=True)
        word = pipe.kept & waiting | ~pipe.kept & pipe.code
        with m.If(advance & pipe.valid):
            m.d.sync += waiting.eq(Mux(pipe.fills, pipe.code, word))
        pipe.valid &= pipe.fills
        pipe.step(word=word, is_empty=pipe.last & ~pipe.kept[0])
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
