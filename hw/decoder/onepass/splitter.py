"""Cuts each segment into its header and four runs."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ....golden.onepass.geometry import SegmentGeometry
from ....golden.onepass.runs import RUNS
from ...lib.logic import exceeds, select, union
from ...lib.pipeline import Pipeline
from ...lib.segments import VERDICT, SegmentBus, burst_word, head
from ...lib.shifters import shift_right
from ...lib.signals import delayed, named, register
from ...lib.stage import flow
from ...onepass.placement import Placement

_MEASURING_CLOCKS = 2
_DRAIN_CLOCKS = 6
"""For a piece's last bytes to reach the header's register, or a run's memory."""


def segment_steps(geometry: SegmentGeometry) -> dict[str, range | int]:
    """Any step above the top one decodes as the first above it does: to zeros."""
    return {"segment_step": range(geometry.top_step + 2), "switch": 2 * (geometry.header_bytes - 1)}


def run_bytes(size: int, runs: tuple[str, ...] = RUNS) -> data.StructLayout:
    """The next bytes of the run whose flag is set. Those past its end are zero."""
    flags = dict.fromkeys((*runs, "is_last"), 1)
    return data.StructLayout({"data": 8 * size, **flags})


def gather(m: Module, target: Signal, arrives: Value, word: Value, is_last: Value) -> None:
    """Fills a register with a piece's words, from its low bits up, and the rest with zeros."""
    bits = len(word)
    part = Signal(-(-len(target) // bits), init=1)
    with m.If(arrives):
        m.d.sync += part.eq(Mux(is_last, 1, part << 1))
        with m.If(part[0]):
            m.d.sync += target.eq(0)
        for number, is_here in enumerate(part):
            with m.If(is_here):
                m.d.sync += target[number * bits :][:bits].eq(word)


class Splitter(wiring.Component):
    """Moves ``bytes_per_clock``, and takes about 60 more clocks a segment, whatever it holds.

    A segment is a row of *pieces*, each of which starts at any byte, and leaves from the start of a
    transfer. No piece reaches past its segment's length. After a burst's end come zeros, so that
    the frame is still whole. ``commits`` pulses, with ``steps``, when a segment has been stored.

    Unless the stream is aligned, it takes no word after those of a frame's last segment. Its
    ``verdict`` says whether they all came, and whether only zeros filled the last.
    A segment of variable size begins with its length. One that has to be clamped is too long.
    """

    _FRONT: tuple[str, ...] = ()
    """A variant's pieces before the header. They leave on ``o``, as the runs do."""

    def __init__(
        self,
        bus: SegmentBus,
        geometry: SegmentGeometry,
        frame: data.StructLayout,
        placement: Placement,
    ) -> None:
        self._bus, self._geometry, self._placement = bus, geometry, placement
        # The spare bytes are those in hand after a frame's last segment.
        self._pieces = (*["length"] * bus.varies, *self._FRONT, "header", *RUNS, "spare")
        super().__init__(
            {
                "i": In(stream.Signature(burst_word(bus.bytes_per_clock))),
                "heads": In(stream.Signature(head(bus.length_bits))),
                "o": Out(flow(run_bytes(bus.bytes_per_clock, (*self._FRONT, *RUNS)))),
                "frame": In(frame),
                **dict.fromkeys(("may_start_segment", "is_held"), In(1)),
                "commits": Out(1),
                "steps": Out(data.StructLayout(segment_steps(geometry))),
                "verdict": Out(stream.Signature(VERDICT)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        placement, frame, size = self._placement, self.frame, self._bus.bytes_per_clock
        source, low, is_aligned = self.i, exact_log2(size), self._bus.is_aligned
        piece = register(data.StructLayout(dict.fromkeys(self._pieces, 1)))
        header = register(8 * self._geometry.header_bytes)
        room, in_hand, in_last_segment = (
            register(len(frame.budget)),
            register(range(size)),
            register(1),
        )
        length = self._measure(m, piece, header, room, in_hand)
        m.d.sync += [self.commits.eq(0), self.heads.ready.eq(0)]

        # Transfers after the next, so that the sign marks the last; and the bytes of that one.
        left, tail = register(signed(len(length) - low + 1)), register(range(size + 1))
        # A transfer out takes one in, unless it is a last one that the bytes in hand can fill.
        tail_takes, ended, verdict = register(1), register(1), register(VERDICT)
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
            with m.State("next burst"):
                m.d.sync += [in_hand.eq(0), ended.eq(0), verdict.eq(0)]
                m.next = "next segment"
            with m.State("next segment"):
                m.d.sync += room.eq(self.heads.payload.length)
                m.d.sync += [in_last_segment.eq(self.heads.payload.ends_frame), piece.eq(1)]
                with m.If(self.heads.valid & frame.is_active & self.may_start_segment & waited[3]):
                    m.d.sync += self.heads.ready.eq(1)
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
                m.d.sync += room.eq(room - length)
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
                with m.If(piece.spare & waited[-1]):
                    m.next = "report"
                with m.Elif(piece.magnitudes & waited[-1]):
                    m.next = "commit"
                if self._bus.varies:
                    with m.Elif(piece.length):
                        with m.If(waited[-1]):
                            m.next = "read length"
                with m.Elif(waited[-1] | ~(piece.header | piece.magnitudes | piece.spare)):
                    m.next = "next piece"
            if self._bus.varies:
                self._clamp(m, header, room, verdict)
            with m.State("commit"):
                m.d.sync += [self.commits.eq(1), waited.eq(0)]
                if is_aligned:
                    m.next = "rest of burst"
                else:
                    m.next = "next segment"
                    with m.If(in_last_segment):
                        m.next = "next piece"
            if is_aligned:
                with m.State("rest of burst"):
                    m.d.sync += is_dropping.eq(~ended)
                    with m.If(ended):
                        m.next = "next burst"
            with m.State("report"):
                m.d.sync += self.verdict.valid.eq(~(self.verdict.valid & self.verdict.ready))
                with m.If(self.verdict.valid & self.verdict.ready):
                    m.next = "next burst"

        fresh, earlier = Mux(ended, 0, source.payload.data), register(8 * size)
        with m.If(sends & takes):
            m.d.sync += earlier.eq(fresh)
        m.submodules.pipe = pipe = Pipeline(sends & tail.any(), deep=placement.deep, piece=piece)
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
        parts = [pipe.data[n : n + 16].any() for n in range(0, len(pipe.data), 16)]
        is_spare, *is_set = (
            delayed(m, flag, placement.hop_clocks, reset=True)[-1]
            for flag in (pipe.valid & pipe.piece.spare, *parts)
        )
        with m.If(is_spare & union(is_set)):
            m.d.sync += verdict.too_long.eq(1)
        return m

    def _clamp(self, m: Module, header: Value, room: Signal, verdict: data.View) -> None:
        """The states that cut the ``room`` after a segment's length down to what that says."""
        rest, is_huge, is_over = register(signed(len(room) + 1)), register(1), register(1)
        m.d.sync += [
            rest.eq(header[: len(room)] - self.frame.length_bytes),
            is_huge.eq(header[len(room) : 32].any()),
            is_over.eq(is_huge | (rest > room)),
        ]
        with m.State("read length"):
            m.next = "compare length"
        with m.State("compare length"):
            m.next = "clamp length"
        with m.State("clamp length"):
            with m.If(~is_over):
                m.d.sync += room.eq(Mux(rest[-1], 0, rest))
            with m.If(is_over | rest[-1]):
                m.d.sync += verdict.too_long.eq(1)
            m.next = "next piece"

    def _measure(
        self, m: Module, piece: data.View, header: Value, room: Value, in_hand: Value
    ) -> Signal:
        """The piece's bytes, three clocks after it has begun. Also drives ``steps``."""
        frame, top = self.frame, self._geometry.top_step
        step, places = header[:8], range(8, len(header), 8)
        switch, *lengths = (Cat(header[p + 2 * n :][:2] for p in places) for n in range(len(RUNS)))
        m.d.sync += [
            self.steps.segment_step.eq(
                Mux(frame.lossless, 0, Mux(exceeds(step, top), top + 1, step))
            ),
            self.steps.switch.eq(Mux(frame.lossless, 0, switch)),
        ]
        lengths = [
            *[frame.length_bytes] * self._bus.varies,
            *self._front_lengths(m),
            frame.header_bytes,
            *lengths,
            Mux(frame.lossless, Cat(step, switch), room),
            in_hand,
        ]
        claim = select(piece.as_value(), lengths)
        claimed, length = register(len(claim), "claimed"), register(len(claim), "length")
        is_limited, is_cut = register(1), register(1)
        m.d.sync += [
            claimed.eq(claim),
            is_limited.eq(~(frame.lossless | piece.spare)),
            is_cut.eq(is_limited & (claimed > room)),
            length.eq(Mux(is_cut, room, claimed)),
        ]
        return length

    def _front_lengths(self, m: Module) -> list[Value]:
        return []

    def _deliver(self, m: Module, pipe: Pipeline, header: Signal) -> None:
        """Fills the header's register, first with any length, and passes on the runs."""
        is_own = Cat(pipe.piece[name] for name in self._pieces if name in ("length", "header"))
        gather(m, header, pipe.valid & is_own.any(), pipe.data, pipe.is_last)
        out = self.o.payload
        m.d.comb += [
            self.o.valid.eq(pipe.valid),
            out.data.eq(pipe.data),
            out.is_last.eq(pipe.is_last),
        ]
        m.d.comb += [out[run].eq(pipe.piece[run]) for run in (*self._FRONT, *RUNS)]
