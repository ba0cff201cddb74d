"""Joins parts of words into whole words."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...lib.logic import lookup, one_hot_to_index
from ...lib.pipeline import Pipeline
from ...lib.signals import assign, register
from ...lib.stage import flow
from .layout import masked


def rotated(word: Value, lanes: int, places: Value) -> Value:
    """Lane n moves up to lane n + ``places``."""
    for power, bit in enumerate(places):
        word = Mux(bit, word.rotate_left(len(word) // lanes << power), word)
    return word


class Gearbox(wiring.Component):
    """Takes the low lanes of each word, which ``kept`` marks. One a clock, and it cannot stall.

    After a word marked ``last``, the next starts at lane 0, and what did not fill a word is
    dropped. So one lane less than a word of zeros flushes it. The mark always comes out, on a word
    that ``is_empty`` if there was none to give.
    """

    def __init__(self, bits: int, lanes: int) -> None:
        self.latency = 5 if lanes > 1 else 0
        parts = data.StructLayout({"data": bits, "kept": lanes, "last": 1})
        words = data.StructLayout({"data": bits, "last": 1, "is_empty": 1})
        super().__init__({"i": In(flow(parts)), "o": Out(flow(words))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        part, lanes = self.i.payload, len(self.i.payload.kept)
        m.submodules.pipe = pipe = Pipeline(self.i.valid, data=part.data, last=part.last)
        if lanes == 1:
            pipe.let(word=pipe.data, is_full=part.kept)
        else:
            self._join(m, pipe, lanes)
        m.d.comb += self.o.valid.eq(pipe.valid & (pipe.is_full | pipe.last))
        m.d.comb += assign(self.o.payload, data=pipe.word, last=pipe.last, is_empty=~pipe.is_full)
        return m

    def _join(self, m: Module, pipe: Pipeline, lanes: int) -> None:
        kept = self.i.payload.kept
        edges = Cat(1, kept) & ~Cat(kept, 0)
        pipe.clock(count=one_hot_to_index(list(edges)))

        filled = Signal(range(lanes))
        total = filled + pipe.count
        with m.If(pipe.valid):
            m.d.sync += filled.eq(Mux(pipe.last, 0, total))
        pipe.clock(start=filled, is_full=total[len(filled)])

        pipe.clock(data=rotated(pipe.data, lanes, pipe.start[:2]))
        is_old = lookup(pipe.start, [(1 << lane) - 1 for lane in range(lanes)])
        pipe.clock(data=rotated(pipe.data, lanes, pipe.start >> 2 << 2), is_old=Cat(is_old, 0))

        # The lanes that went past the word's end have come round to the bottom, ready for the next.
        held = register(len(pipe.data))
        word = masked(held, pipe.is_old) | masked(pipe.data, ~pipe.is_old)
        with m.If(pipe.valid):
            m.d.sync += held.eq(Mux(pipe.is_full, pipe.data, word))
        pipe.clock(word=word)
