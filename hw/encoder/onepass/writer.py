"""Sends each finished segment: its header, its four runs, and zeros up to its budget."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2, exact_log2

from ....golden.onepass.runs import RUNS
from ...lib.buffers import Fifo, SkidBuffer, chain, stream_ports
from ...lib.logic import select
from ...lib.pipeline import Pipeline
from ...lib.signals import delayed, named, register
from ...lib.stage import Tally
from ...onepass.sizes import Sizes
from ..framing import packed
from .runs import FieldPacker

_PIECES = ("header", *RUNS, "fill")
_QUEUE_DEPTH = 32


def summary(sizes: Sizes, length_bits: dict[str, int]) -> data.StructLayout:
    """A segment that has been coded, and the bytes of each of its runs."""
    fields = {"segment_step": sizes.ranges.step, "switch": sizes.field_bits}
    return data.StructLayout({**fields, "is_blank": 1, "in_last_segment": 1, **length_bits})


class SegmentWriter(wiring.Component):
    """Moves ``bytes_per_clock``, and takes three more clocks for each piece of a segment.

    Each run has a word port: ``words[run]`` is ``run_latency`` behind ``pops[run]``. A summary is
    taken once its segment has left the runs' memories.
    """

    def __init__(self, sizes: Sizes, shape: data.StructLayout) -> None:
        self._sizes = sizes
        words = data.StructLayout({run: sizes.runs[run].word_bits for run in RUNS})
        super().__init__(
            stream_ports(
                shape,
                packed(8 * sizes.config.bus_bytes),
                frame=In(sizes.frame),
                words=In(words),
                pops=Out(data.StructLayout(dict.fromkeys(RUNS, 1))),
            )
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sizes, size = self._sizes, self._sizes.config.bytes_per_clock
        m.submodules.packer = packer = FieldPacker(
            1, 8 * size, 8 * size, sizes.placement.deep, unit=8
        )
        m.submodules.queued = queued = Tally(_QUEUE_DEPTH + 1)
        has_room = Signal()
        m.d.sync += has_room.eq(queued.count[exact_log2(_QUEUE_DEPTH) - 1 :] == 0)
        m.submodules.pipe = pipe = self._beats(m, has_room)

        piece = dict(zip(_PIECES, pipe.piece, strict=True))
        for run in RUNS:
            parts = pipe.part[: exact_log2(sizes.runs[run].word_bits // (8 * size))]
            m.d.comb += self.pops[run].eq(pipe.valid & piece[run] & (parts.all() | pipe.is_last))
        pipe.clock(header=self._header().word_select(pipe.part, 8 * size))
        pipe.wait(sizes.placement.run_latency - 1)
        words = [self.words[run] for run in RUNS]
        parts = [
            w.word_select(pipe.part[: exact_log2(len(w) // (8 * size))], 8 * size) for w in words
        ]
        pipe.clock_if_deep(parts=[pipe.header, *parts])
        pipe.clock(beat=select(pipe.piece[:-1], pipe.parts))
        packer.feed(m, pipe.valid, fields=[pipe.beat], lengths=[pipe.size], ends=pipe.ends_frame)
        # The frame's end is marked by an empty transfer, after the packer's open word.
        ends_frame = delayed(m, pipe.valid & pipe.ends_frame, packer.latency + 2, reset=True)[-1]
        assert pipe.latency + packer.latency + 4 < _QUEUE_DEPTH // 2

        m.submodules.queue = queue = Fifo(packed(8 * size), _QUEUE_DEPTH)
        m.d.comb += [
            queue.i.valid.eq(packer.o.valid | ends_frame),
            queue.i.payload.data.eq(packer.o.payload.word),
            queue.i.payload.last.eq(ends_frame),
            queue.i.payload.is_empty.eq(ends_frame),
            queued.add.eq(queue.i.valid),
        ]
        m.d.sync += queued.take.eq(queue.o.valid & queue.o.ready)
        if size < sizes.config.bus_bytes:
            last: Any = _Widener(8 * size, 8 * sizes.config.bus_bytes)
        else:
            last = SkidBuffer(self.o.payload.shape())
        wiring.connect(m, chain(m, queue.o, outlet=last), wiring.flipped(self.o))
        return m

    def _header(self) -> Any:
        given, bits = self.i.payload, self._sizes.field_bits
        *lengths, last_length = (Cat(given[run], Const(0, bits + 8)) for run in RUNS)
        step = Mux(self.frame.lossless, last_length[:8], given.segment_step)
        fields = [Mux(self.frame.lossless, last_length[8:], given.switch), *lengths]
        return Cat(step, *(field[low : low + 2] for low in range(0, bits, 2) for field in fields))

    def _beats(self, m: Module, has_room: Signal) -> Pipeline:
        """A pipeline one step in, with each beat's ``piece``, ``part`` and ``size`` in bytes."""
        sizes, given, frame = self._sizes, self.i.payload, self.frame
        size, budget_bits = sizes.config.bytes_per_clock, len(frame.budget)
        low = exact_log2(size)
        piece, length, room = register(len(_PIECES)), register(budget_bits), register(budget_bits)
        widest = max(8 * sizes.geometry.header_bytes, sizes.runs["magnitudes"].word_bits)
        part = register(ceil_log2(-(-widest // (8 * size))))
        # Beats after the next, so that its sign marks the last one.
        left, tail = register(signed(budget_bits - low + 1)), register(range(size + 1))
        lengths = [Mux(given.is_blank, 0, frame.header_bytes), *(given[run] for run in RUNS)]
        m.d.sync += length.eq(select(piece, [*lengths, Mux(frame.lossless, 0, room)]))
        with m.FSM() as states:
            with m.State("idle"):
                m.d.sync += piece.eq(1)
                m.d.sync += room.eq(Mux(given.in_last_segment, frame.last_budget, frame.budget))
                with m.If(self.i.valid):
                    m.next = "measure"
            with m.State("measure"):
                m.next = "load"
            with m.State("load"):
                # Even an empty piece has a beat, so that the last one can end the frame.
                m.d.sync += [room.eq(room - length), left.eq((length - (size + 1)) >> low)]
                m.d.sync += [
                    part.eq(0),
                    tail.eq(Cat(length[:low], length.any() & ~length[:low].any())),
                ]
                m.next = "send"
            with m.State("send"), m.If(has_room):
                m.d.sync += [left.eq(left - 1), part.eq(part + 1)]
                with m.If(left[-1]):
                    m.d.sync += piece.eq(piece << 1)
                    with m.If(piece[-1]):
                        m.next = "done"
                    with m.Else():
                        m.next = "measure"
            with m.State("done"):
                m.d.comb += self.i.ready.eq(1)
                m.next = "idle"
        is_last = named(m, left[-1])
        pipe = Pipeline(states.ongoing("send") & has_room, deep=sizes.placement.deep)
        pipe.clock(
            piece=Mux(tail.any(), piece, 0),
            part=part,
            size=Mux(is_last, tail, size),
            is_last=is_last,
            ends_frame=is_last & piece[-1] & given.in_last_segment,
        )
        return pipe


class _Widener(wiring.Component):
    """Gathers ``packed`` transfers into wider ones. An empty last one fills the open word."""

    def __init__(self, narrow: int, wide: int) -> None:
        super().__init__(stream_ports(packed(narrow), packed(wide)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        given, word = self.i.payload, register(len(self.o.payload.data))
        m.submodules.skid = skid = SkidBuffer(self.o.payload.shape())
        wiring.connect(m, skid.o, wiring.flipped(self.o))
        narrow, part = len(given.data), Signal(range(len(word) // len(given.data)))
        fresh, is_over = Mux(given.last, 0, given.data), given.last & (part == 0)
        m.d.comb += [
            self.i.ready.eq(skid.i.ready & (~given.last | is_over)),
            skid.i.valid.eq(self.i.valid & (part.all() | is_over)),
            skid.i.payload.data.eq(Cat(word[narrow:], fresh)),
            skid.i.payload.last.eq(is_over),
            skid.i.payload.is_empty.eq(is_over),
        ]
        with m.If(self.i.valid & skid.i.ready & ~is_over):
            m.d.sync += [word.eq(skid.i.payload.data), part.eq(part + 1)]
        return m
