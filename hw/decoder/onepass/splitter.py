"""Cuts a file's payload into segments, and each segment into its header and four runs."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ....golden.framing import container
from ....golden.onepass.runs import RUNS
from ...lib.logic import exceeds, select
from ...lib.pipeline import Pipeline
from ...lib.segments import count_segments
from ...lib.shifters import shift_right
from ...lib.signals import delayed, named, register
from ...lib.stage import flow
from ...onepass.sizes import Sizes
from ..framing import VERDICT, Narrower

_PIECES = ("record", "header", *RUNS, "fill", "trailer")
_MEASURING_CLOCKS = 2
_DRAIN_CLOCKS = 6
"""For a piece's last bytes to reach the header's register, or a run's memory."""


def segment_steps(sizes: Sizes) -> dict[str, Any]:
    """Any step above the top one decodes as the first above it does: to zeros."""
    return {"segment_step": range(sizes.geometry.top_step + 2), "switch": sizes.field_bits}


def run_bytes(sizes: Sizes) -> data.StructLayout:
    """The next bytes of the run whose flag is set. Those past its end are zero."""
    flags = dict.fromkeys((*RUNS, "is_last"), 1)
    return data.StructLayout({"data": 8 * sizes.config.bytes_per_clock, **flags})


class Splitter(wiring.Component):
    """Moves ``bytes_per_clock``, and takes about 60 more clocks a segment, whatever it holds.

    A segment is a row of *pieces*, each of which starts at any byte, and leaves from the start of a
    transfer. No piece reaches past its segment's budget. After the file's end come zeros, so that
    the frame is still whole. ``commits`` pulses, with ``steps``, when a segment has been stored.
    """

    def __init__(self, sizes: Sizes) -> None:
        self._sizes = sizes
        super().__init__(
            {
                "i": In(stream.Signature(sizes.config.word)),
                "o": Out(flow(run_bytes(sizes))),
                "frame": In(sizes.frame),
                **dict.fromkeys(("has_record", "may_start_segment", "is_held"), In(1)),
                "commits": Out(1),
                "steps": Out(data.StructLayout(segment_steps(sizes))),
                "verdict": Out(stream.Signature(VERDICT)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sizes, frame, size = self._sizes, self.frame, self._sizes.config.bytes_per_clock
        source, low = wiring.flipped(self.i), exact_log2(size)
        if size < sizes.config.bus_bytes:
            m.submodules.narrower = narrower = Narrower(sizes.config.bus_bytes, size)
            wiring.connect(m, source, narrower.i)
            source = narrower.o
        piece = register(data.StructLayout(dict.fromkeys(_PIECES, 1)))
        header = register(8 * sizes.geometry.header_bytes)
        room, offset = register(len(frame.budget)), register(range(container.ONEPASS_ALIGNMENT))
        length = self._measure(m, piece, header, room, offset)
        is_last_segment, in_last_segment = (
            count_segments(m, frame.last_row, exact_log2(sizes.beats.rows), self.commits)[0],
            register(1),
        )
        m.d.sync += [in_last_segment.eq(is_last_segment), self.commits.eq(0)]

        # Transfers after the next, so that the sign marks the last; and the bytes of that one.
        left, tail = register(signed(len(length) - low + 1)), register(range(size + 1))
        # A transfer out takes one in, unless it is a last one that the bytes in hand can fill.
        in_hand, tail_takes = register(range(size)), register(1)
        ended, verdict = register(1), register(VERDICT)
        is_sending, takes = Signal(), named(m, ~left[-1] | tail_takes)
        sends = named(m, is_sending & ~self.is_held & (source.valid | ended | ~takes))
        is_dropping, measuring = Signal(), Signal(_MEASURING_CLOCKS)
        m.d.comb += source.ready.eq((is_sending & ~self.is_held & takes | is_dropping) & ~ended)
        with m.If(source.valid & source.ready):
            m.d.sync += ended.eq(source.payload.last)
        with m.If(sends):
            m.d.sync += [left.eq(left - 1), is_sending.eq(~left[-1])]
            with m.If(takes & ended):
                # Only zeros are left, which a reader makes up by itself, so the piece ends here.
                m.d.sync += [verdict.too_short.eq(1), left[-1].eq(1)]
        waited = Signal(_DRAIN_CLOCKS)
        m.d.sync += [waited.eq(Cat(1, waited)), measuring.eq(0)]
        m.d.comb += self.verdict.payload.eq(verdict)

        with m.FSM():
            with m.State("next file"):
                m.d.sync += [in_hand.eq(0), offset.eq(0), ended.eq(0), verdict.eq(0)]
                m.d.sync += piece.eq(1 << _PIECES.index("record"))
                with m.If(source.valid & frame.is_active):
                    m.next = "measure"
            with m.State("next segment"):
                m.d.sync += room.eq(Mux(in_last_segment, frame.last_budget, frame.budget))
                m.d.sync += piece.eq(1 << _PIECES.index("header"))
                with m.If(self.may_start_segment & waited[3]):
                    m.next = "measure"
            with m.State("next piece"):
                m.d.sync += piece.eq(piece.as_value() << 1)
                m.next = "measure"
            with m.State("measure"):
                m.d.sync += measuring.eq(Cat(1, measuring))
                with m.If(measuring[-1]):
                    m.next = "load"
            with m.State("load"):
                new_tail = Cat(length[:low], length.any() & ~length[:low].any())
                m.d.sync += [left.eq((length - (size + 1)) >> low), tail.eq(new_tail)]
                m.d.sync += [room.eq(room - length), offset.eq(offset + length)]
                m.next = "start"
            with m.State("start"):
                m.d.sync += [tail_takes.eq(exceeds(tail, in_hand)), is_sending.eq(1)]
                m.next = "send"
            with m.State("send"):
                m.d.sync += waited.eq(0)
                with m.If(~is_sending):
                    m.d.sync += in_hand.eq(in_hand - tail)
                    m.next = "sent"
            with m.State("sent"):
                with m.If(piece.record):
                    m.next = "next segment"
                with m.Elif(piece.trailer):
                    m.next = "rest of file"
                with m.Elif(piece.magnitudes & waited[-1]):
                    m.next = "commit"
                with m.Elif(waited[-1] | ~(piece.header | piece.magnitudes)):
                    m.next = "next piece"
            with m.State("commit"):
                m.d.sync += [self.commits.eq(1), waited.eq(0)]
                m.next = "next segment"
                with m.If(in_last_segment):
                    m.next = "next piece"
            with m.State("rest of file"):
                m.d.sync += [is_dropping.eq(1), self.verdict.valid.eq(ended)]
                with m.If(~ended):
                    m.d.sync += verdict.too_long.eq(1)
                with m.If(self.verdict.valid & self.verdict.ready):
                    m.d.sync += [is_dropping.eq(0), self.verdict.valid.eq(0)]
                    m.next = "next file"

        fresh, earlier = Mux(ended, 0, source.payload.data), register(8 * size)
        with m.If(sends & takes):
            m.d.sync += earlier.eq(fresh)
        m.submodules.pipe = pipe = Pipeline(
            sends & tail.any(), deep=sizes.placement.deep, piece=piece
        )
        pipe.clock(
            windows=[Cat(earlier[8:], fresh)],
            skips=[~in_hand],
            size=Mux(left[-1], tail, size),
            is_last=left[-1],
        )
        shift_right(pipe, "windows", "skips", 8 * size, unit=8)
        (window,) = pipe.windows
        pipe.clock(
            data=Cat(Mux(exceeds(pipe.size, n), window.word_select(n, 8), 0) for n in range(size))
        )
        assert pipe.latency + 1 <= _DRAIN_CLOCKS
        self._deliver(m, pipe, header)
        is_stray = pipe.valid & pipe.piece.fill & pipe.data.any()
        with m.If(delayed(m, is_stray, sizes.placement.hop_clocks, reset=True)[-1]):
            m.d.sync += verdict.too_long.eq(1)
        return m

    def _measure(self, m: Module, piece: Any, header: Any, room: Any, offset: Any) -> Signal:
        """The piece's bytes, three clocks after it has begun. Also drives ``steps``."""
        frame, top = self.frame, self._sizes.geometry.top_step
        step, places = header[:8], range(8, len(header), 8)
        switch, *lengths = (Cat(header[p + 2 * n :][:2] for p in places) for n in range(len(RUNS)))
        m.d.sync += [
            self.steps.segment_step.eq(
                Mux(frame.lossless, 0, Mux(exceeds(step, top), top + 1, step))
            ),
            self.steps.switch.eq(Mux(frame.lossless, 0, switch)),
        ]
        lengths = [
            Mux(self.has_record, container.RECORD_SIZE, 0),
            frame.header_bytes,
            *lengths,
            Mux(frame.lossless, Cat(step, switch), room),
            (-offset)[: len(offset)],
            container.ONEPASS_ALIGNMENT,
        ]
        claim = select(piece.as_value(), lengths)
        claimed, length = register(len(claim), "claimed"), register(len(claim), "length")
        is_limited, is_cut = register(1), register(1)
        m.d.sync += [
            claimed.eq(claim),
            is_limited.eq(~(frame.lossless | piece.record | piece.fill | piece.trailer)),
            is_cut.eq(is_limited & (claimed > room)),
            length.eq(Mux(is_cut, room, claimed)),
        ]
        return length

    def _deliver(self, m: Module, pipe: Pipeline, header: Any) -> None:
        """Fills the header's register, and passes on the runs."""
        bits = len(pipe.data)
        part = Signal(-(-len(header) // bits), init=1)
        with m.If(pipe.valid & pipe.piece.header):
            m.d.sync += part.eq(Mux(pipe.is_last, 1, part << 1))
            with m.If(part[0]):
                m.d.sync += header.eq(0)
            for number, is_here in enumerate(part):
                with m.If(is_here):
                    m.d.sync += header[number * bits :][:bits].eq(pipe.data)
        out = self.o.payload
        m.d.comb += [
            self.o.valid.eq(pipe.valid),
            out.data.eq(pipe.data),
            out.is_last.eq(pipe.is_last),
        ]
        m.d.comb += [out[run].eq(pipe.piece[run]) for run in RUNS]
