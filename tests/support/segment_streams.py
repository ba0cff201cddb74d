"""A framing's block with no coder: one stream carries the frames, heads and words in turn."""

import numpy as np
from amaranth import Cat, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import Out

from linespiht.hw.lib.buffers import stream_ports
from linespiht.sim.benches.run import settings_of
from linespiht.sim.engines import cxxrtl, words
from linespiht.sim.engines.bench import Harness, Stimulus

STREAMS = ("frames", "heads", "words")
ITEM = data.StructLayout({"bits": 130, "stream": 2, "ends_frame": 1})


class _Around(wiring.Component):
    def __init__(self, block, i, o, flags, steady):
        self.block, self.flags, self.steady = block, flags, steady
        super().__init__(stream_ports(i, o, **dict.fromkeys(flags, Out(1))))

    def module(self):
        m = Module()
        m.submodules.block = self.block
        m.d.comb += [getattr(self, flag).eq(getattr(self.block, flag)) for flag in self.flags]
        m.d.comb += [getattr(self.block, name).eq(value) for name, value in self.steady.items()]
        return m


class Fed(_Around):
    """Deals items to a framer."""

    def __init__(self, block, flags=(), **steady):
        super().__init__(block, ITEM, block.o.payload.shape(), flags, steady)

    def elaborate(self, platform):
        m, item = self.module(), self.i.payload
        wiring.connect(m, self.block.o, wiring.flipped(self.o))
        for number, name in enumerate(STREAMS):
            sink = getattr(self.block.i, name)
            m.d.comb += sink.payload.eq(item.bits)
            with m.If(item.stream == number):
                m.d.comb += [sink.valid.eq(self.i.valid), self.i.ready.eq(sink.ready)]
        return m


class Tapped(_Around):
    """Collects the items of an unframer."""

    def __init__(self, block, flags=(), **steady):
        super().__init__(block, block.i.payload.shape(), ITEM, flags, steady)

    def elaborate(self, platform):
        m, item, segments, in_last = self.module(), self.o.payload, self.block.o, Signal()
        wiring.connect(m, wiring.flipped(self.i), self.block.i)
        for number, name in enumerate(STREAMS):
            source = getattr(segments, name)
            with m.If(item.stream == number):
                m.d.comb += [self.o.valid.eq(source.valid), source.ready.eq(self.o.ready)]
                m.d.comb += item.bits.eq(Cat(source.payload))
        turn, ends_burst = Signal(2), segments.words.payload.last
        m.d.comb += [item.stream.eq(turn), item.ends_frame.eq((turn == 2) & ends_burst & in_last)]
        with m.If(self.o.valid & self.o.ready):
            with m.If(turn < 2):
                m.d.sync += [turn.eq(turn + 1), in_last.eq(segments.heads.payload.ends_frame)]
            with m.Elif(ends_burst):
                m.d.sync += turn.eq(~in_last)
        return m


def coded_items(block, params, segments, rng):
    """A frame as an encoder gives it. A burst's mark may be on its last word, or after it."""
    shapes = [getattr(block.i, name).payload.shape() for name in STREAMS]
    size, items = shapes[2]["data"].width // 8, [(0, settings_of(params.as_stated()))]
    for index, segment in enumerate(segments):
        place = {"row": index * params.strip_height, "ends_frame": index == len(segments) - 1}
        items.append((1, place | {"length": len(segment) * (not params.lossless)}))
        for start in range(0, len(segment), size):
            items.append((2, {"data": int.from_bytes(segment[start : start + size], "little")}))
        if rng.integers(2):
            items.append((2, {"is_empty": 1}))
        items[-1][1]["last"] = 1
    return [shapes[n].const(fields).as_bits() | n << ITEM["stream"].offset for n, fields in items]


def found_frames(block, trace):
    """For each frame, its settings and its segments. Zeros follow a burst's end."""
    frames, shapes = [], [getattr(block.o, name).payload.shape() for name in STREAMS]
    for item in map(ITEM.from_bits, words.as_numbers(trace.payloads)):
        shape = shapes[item.stream]
        fields = shape.from_bits(item.bits & (1 << shape.size) - 1)
        if item.stream == 0:
            frames.append(({n: fields.settings[n] for n, _ in fields.settings.shape()}, {}))
        elif item.stream == 1:
            head, burst = fields, b""
        else:
            burst += fields.data.to_bytes(shape["data"].width // 8, "little")
            frames[-1][1][head.row] = burst.ljust(head.length, b"\0")[: head.length]
    return frames


class Bench:
    """A ``Fed`` or a ``Tapped`` in CXXRTL."""

    def __init__(self, wrapped):
        self.block, self.flags = wrapped.block, wrapped.flags
        self._output = wrapped.o.payload.shape()
        self._program = cxxrtl.build(Harness(wrapped, self.flags))

    def run(self, given, frames, stalls=None, patience=20_000, **options):
        """``given`` are numbers, or the rows of ``words``. Runs until so many frames are out."""
        marks = [field for name, field in self._output if name in ("last", "ends_frame")]
        end = sum(1 << mark.offset for mark in marks)
        stimulus = Stimulus(
            given,
            np.zeros(len(given)),
            stalls,
            frames,
            end,
            1 << 22,
            patience,
            **options,
        )
        trace = cxxrtl.simulate(self._program, stimulus)
        trace.check(stimulus)
        return trace

    def counts(self, trace):
        """Of the flags that were raised."""
        counts = {flag: (trace.flags[:, 1] >> n & 1).sum() for n, flag in enumerate(self.flags)}
        return {flag: count for flag, count in counts.items() if count}
