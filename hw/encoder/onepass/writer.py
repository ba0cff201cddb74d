"""Sends each finished segment: its header, its four runs, and zeros up to its budget.

One of variable size has its length before its header, and no zeros.
"""

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2, exact_log2

from ....golden.onepass.runs import RUNS
from ...lib.buffers import Fifo, SkidBuffer, chain, stream_ports
from ...lib.logic import select
from ...lib.packer import FieldPacker
from ...lib.pipeline import Pipeline
from ...lib.segments import HeadRegister, SegmentBus, head, packed
from ...lib.signals import assign, delayed, named, register
from ...lib.stage import Tally
from ...onepass.placement import Placement

_QUEUE_DEPTH = 32


def summary(step: range, field_bits: int, length_bits: dict[str, int]) -> data.StructLayout:
    """A segment that has been coded, and the bytes of each of its runs."""
    fields = {"segment_step": step, "switch": field_bits}
    return data.StructLayout({**fields, "is_blank": 1, "in_last_segment": 1, **length_bits})


class SegmentWriter(wiring.Component):
    """Moves ``bytes_per_clock``, and takes three more clocks for each piece of a segment.

    Each run has a word port: ``words[run]`` is ``run_latency`` behind ``pops[run]``. A summary is
    taken once its segment has left the runs' memories. ``frame_done`` follows a frame's last word.
    """

    _FRONT: tuple[str, ...] = ()
    """A variant's runs between the length and the header."""

    def __init__(
        self,
        bus: SegmentBus,
        frame: data.StructLayout,
        shape: data.StructLayout,
        word_bits: dict[str, int],
        placement: Placement,
    ) -> None:
        self._bus, self._placement = bus, placement
        pieces = (*self._FRONT, "header", *RUNS)
        self._pieces = ("length", *pieces) if bus.varies else (*pieces, "fill")
        self._total = register(bus.length_bits, "total")
        words = data.StructLayout(word_bits)
        super().__init__(
            stream_ports(
                shape,
                packed(8 * bus.word_bytes),
                frame=In(frame),
                heads=Out(stream.Signature(head(bus.length_bits))),
                frame_done=Out(1),
                words=In(words),
                pops=Out(data.StructLayout(dict.fromkeys(word_bits, 1))),
            )
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        placement, size = self._placement, self._bus.bytes_per_clock
        bus_bits = len(self.o.payload.data)
        m.submodules.packer = packer = FieldPacker(1, 8 * size, bus_bits, placement.deep, unit=8)
        m.submodules.queued = queued = Tally(_QUEUE_DEPTH + 1)
        has_room = Signal()
        m.d.sync += has_room.eq(queued.count[exact_log2(_QUEUE_DEPTH) - 1 :] == 0)
        m.submodules.pipe = pipe = self._transfers(m, has_room)

        piece = dict(zip(self._pieces, pipe.piece, strict=True))
        words = {run: self.words[run] for run in (*self._FRONT, *RUNS)}
        for run, word in words.items():
            parts = pipe.part[: exact_log2(len(word) // (8 * size))]
            m.d.comb += self.pops[run].eq(pipe.valid & piece[run] & (parts.all() | pipe.is_last))
        own = self._own_pieces()
        pipe.clock(own=[field.word_select(pipe.part, 8 * size) for field in own.values()])
        pipe.wait(placement.run_latency - 1)
        found = dict(zip(own, pipe.own, strict=True))
        for run, word in words.items():
            parts = pipe.part[: exact_log2(len(word) // (8 * size))]
            found[run] = word.word_select(parts, 8 * size)
        pipe.clock_if_deep(parts=[found[name] for name in self._pieces if name in found])
        pipe.clock(part_of_piece=select(pipe.piece[: len(pipe.parts)], pipe.parts))
        packer.feed(
            m, pipe.valid, fields=[pipe.part_of_piece], lengths=[pipe.size], ends=pipe.ends_burst
        )
        # A burst's end is marked by an empty transfer, after the packer's open word.
        ends_burst, ends_frame = (
            delayed(m, pipe.valid & ends, packer.latency + 2, reset=True)[-1]
            for ends in (pipe.ends_burst, pipe.ends_frame)
        )
        assert pipe.latency + packer.latency + 4 < _QUEUE_DEPTH // 2

        marked = data.StructLayout({"data": bus_bits, "ends_burst": 1, "ends_frame": 1})
        m.submodules.queue = queue = Fifo(marked, _QUEUE_DEPTH)
        m.d.comb += [queue.i.valid.eq(packer.o.valid | ends_burst), queued.add.eq(queue.i.valid)]
        m.d.comb += assign(
            queue.i.payload,
            data=packer.o.payload.word,
            ends_burst=ends_burst,
            ends_frame=ends_frame,
        )
        out = chain(m, queue.o, outlet=SkidBuffer(marked))
        is_mark = out.payload.ends_burst
        m.d.comb += [self.o.valid.eq(out.valid), out.ready.eq(self.o.ready)]
        m.d.comb += assign(self.o.payload, data=out.payload.data, last=is_mark, is_empty=is_mark)
        m.d.sync += [
            queued.take.eq(queue.o.valid & queue.o.ready),
            self.frame_done.eq(out.valid & out.ready & out.payload.ends_frame),
        ]
        return m

    def _own_pieces(self) -> dict[str, Value]:
        """The bits of those that are not runs."""
        length = {"length": Cat(self._total, Const(0, 32))[:32]} if self._bus.varies else {}
        return length | {"header": self._header()}

    def _front_lengths(self, m: Module) -> list[Value]:
        """Of the pieces before the header, in a segment of variable size."""
        return [self.frame.length_bytes]

    def _header(self) -> Value:
        given, bits = self.i.payload, len(self.i.payload.switch)
        *lengths, last_length = (Cat(given[run], Const(0, bits + 8)) for run in RUNS)
        step = Mux(self.frame.lossless, last_length[:8], given.segment_step)
        fields = [Mux(self.frame.lossless, last_length[8:], given.switch), *lengths]
        return Cat(step, *(field[low : low + 2] for low in range(0, bits, 2) for field in fields))

    def _add_up(self, m: Module, lengths: list[Value]) -> Value:
        """Gives whether the segment's total is known. Its summary stays, so one adder will do."""
        turn = Signal(len(lengths) + 2, init=1)
        term = register(len(self._total))
        m.d.sync += term.eq(select(turn[: len(lengths)], lengths))
        with m.If(~self.i.valid | self.i.ready):
            m.d.sync += turn.eq(1)
        with m.Elif(~turn[-1]):
            m.d.sync += turn.eq(turn << 1)
        with m.If(~turn[-1]):
            m.d.sync += self._total.eq(Mux(turn[0], 0, self._total + term))
        return turn[-1]

    def _transfers(self, m: Module, has_room: Signal) -> Pipeline:
        """A pipeline a clock in, with each transfer's ``piece``, ``part`` and bytes."""
        bus, given, frame = self._bus, self.i.payload, self.frame
        size, budget_bits = bus.bytes_per_clock, len(frame.budget)
        low = exact_log2(size)
        piece, length, room = (
            register(len(self._pieces)),
            register(budget_bits),
            register(budget_bits),
        )
        words = (self.words[run] for run in (*self._FRONT, *RUNS))
        widest = max(map(len, (*self._own_pieces().values(), *words)))
        part = register(ceil_log2(-(-widest // (8 * size))))
        # Transfers after the next, so that its sign marks the last one.
        left, tail = register(signed(budget_bits - low + 1)), register(range(size + 1))
        lengths = [Mux(given.is_blank, 0, frame.header_bytes), *(given[run] for run in RUNS)]
        has_summary = self.i.valid
        if bus.varies:
            lengths = [*self._front_lengths(m), *lengths]
            has_summary = self._add_up(m, lengths)
        else:
            lengths.append(Mux(frame.lossless, 0, room))
        m.d.sync += length.eq(select(piece, lengths))
        m.submodules.heads = heads = HeadRegister(budget_bits, bus.strip_height)
        wiring.connect(m, heads.o, wiring.flipped(self.heads))
        m.d.comb += assign(
            heads.i.payload,
            length=self._total if bus.varies else room,
            ends_frame=given.in_last_segment,
        )
        with m.FSM() as states:
            with m.State("idle"):
                m.d.sync += piece.eq(1)
                m.d.sync += room.eq(Mux(given.in_last_segment, frame.last_budget, frame.budget))
                with m.If(has_summary & heads.i.ready):
                    m.next = "measure"
            with m.State("measure"):
                m.d.comb += heads.i.valid.eq(piece[0])
                m.next = "load"
            with m.State("load"):
                # Even an empty piece has a transfer, so that the last one can end a burst.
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
        pipe = Pipeline(states.ongoing("send") & has_room, deep=self._placement.deep)
        pipe.clock(
            piece=Mux(tail.any(), piece, 0),
            part=part,
            size=Mux(is_last, tail, size),
            is_last=is_last,
            ends_burst=is_last & piece[-1] & (given.in_last_segment | bus.is_aligned),
            ends_frame=is_last & piece[-1] & given.in_last_segment,
        )
        return pipe
