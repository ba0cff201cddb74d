"""Framing `none`: segments at a fixed stride, with nothing around them, for a frame buffer."""

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ..config import CoreConfig
from ..lib.buffers import SkidBuffer
from ..lib.narrower import narrowed
from ..lib.segments import HeadCounter, count_segments
from ..lib.signals import assign, delayed, named, register
from ..lib.timers import at_last_word
from ..limits import is_refused
from ..seams import coded_segments, found_segments, segment_budget
from .envelope import Envelope


def _stride(budget: Value, alignment: int) -> Value:
    low = exact_log2(alignment)
    return Cat(Const(0, low), (budget + (alignment - 1))[low:])


class Spacer(wiring.Component):
    """Fills each segment with zeros up to the stride. ``last`` marks a frame's final word."""

    def __init__(self, config: CoreConfig) -> None:
        self._config = config
        super().__init__({"i": In(coded_segments(config)), "o": Out(stream.Signature(config.word))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        frames, heads = self.i.frames, self.i.heads
        stride = _stride(frames.payload.budget, self._config.align or 1)
        m.submodules.envelope = envelope = Envelope(self._config.word, 0, len(stride))
        wiring.connect(m, wiring.flipped(self.i.words), envelope.i)
        wiring.connect(m, envelope.o, wiring.flipped(self.o))
        job, in_frame = envelope.jobs.payload, Signal()
        m.d.comb += [
            frames.ready.eq(~in_frame),
            envelope.jobs.valid.eq(heads.valid & in_frame),
            heads.ready.eq(envelope.jobs.ready),
            job.size.eq(heads.payload.length),
            job.ends_burst.eq(1),
            job.marks.last.eq(heads.payload.ends_frame),
        ]
        with m.If(~in_frame):
            m.d.sync += in_frame.eq(frames.valid)
        with m.Elif(heads.ready & heads.payload.ends_frame):
            m.d.sync += in_frame.eq(0)
        held = register(len(stride), "stride")
        m.d.comb += job.padded_size.eq(held)
        with m.If(~in_frame):
            m.d.sync += held.eq(stride)
        return m


class Unspacer(wiring.Component):
    """Takes a stride's words for each segment of a frame, and ignores ``last``.

    ``given`` is read while a frame's first word is offered. If the core cannot take those settings,
    it drops that word and pulses ``unsupported``.
    """

    def __init__(self, config: CoreConfig) -> None:
        self._config = config
        streams = {"i": In(stream.Signature(config.word)), "o": Out(found_segments(config))}
        super().__init__(streams | {"given": In(config.settings), "unsupported": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, frames, settings = self._config, self.o.frames, register(self._config.settings)
        m.submodules.heads = heads = HeadCounter(config.settings, segment_budget(config))
        m.submodules.body = body = SkidBuffer(config.word)
        wiring.connect(m, heads.o, wiring.flipped(self.o.heads))
        wiring.connect(m, narrowed(m, body.o, config.bytes_per_clock), wiring.flipped(self.o.words))
        m.d.comb += assign(frames.payload, settings=settings, has_fraction=1)
        m.d.comb += heads.settings.eq(settings)
        stride, last_row, is_bad = (
            delayed(m, value, 1)[-1]
            for value in (
                _stride(settings.budget, config.align or 1),
                (settings.height - 1)[: len(settings.height)],
                is_refused(config, settings),
            )
        )

        loads, in_stride, has_data, ends_frame = Signal(), Signal(), register(1), register(1)
        moves = named(m, self.i.valid & in_stride & body.i.ready)
        ends_data = at_last_word(m, settings.budget, config.bus_bytes, loads, moves)
        ends_stride = at_last_word(m, stride, config.bus_bytes, loads, moves)
        is_last, _ = count_segments(m, last_row, exact_log2(config.strip_height), loads)
        m.d.comb += [
            self.i.ready.eq(in_stride & body.i.ready | self.unsupported),
            body.i.valid.eq(self.i.valid & in_stride & has_data),
            *assign(body.i.payload, data=self.i.payload.data, last=ends_data),
        ]
        # The head counter works from `settings` until its last head is taken.
        has_heads = Signal()
        m.d.sync += [self.unsupported.eq(0), heads.start.eq(0)]
        with m.If(heads.o.valid & heads.o.ready & heads.o.payload.ends_frame):
            m.d.sync += has_heads.eq(0)
        with m.FSM():
            with m.State("next frame"), m.If(~has_heads):
                m.d.sync += settings.eq(self.given)
                with m.If(self.i.valid & ~self.unsupported):
                    m.next = "check"
            with m.State("check"):
                m.next = "judge"
            with m.State("judge"):
                m.d.comb += frames.valid.eq(~is_bad)
                with m.If(is_bad):
                    m.d.sync += self.unsupported.eq(1)
                    m.next = "next frame"
                with m.Elif(frames.ready):
                    m.d.sync += [heads.start.eq(1), has_heads.eq(1)]
                    m.next = "next segment"
            with m.State("next segment"):
                m.d.comb += loads.eq(1)
                m.d.sync += [in_stride.eq(1), has_data.eq(1), ends_frame.eq(is_last)]
                m.next = "stride"
            with m.State("stride"), m.If(moves):
                m.d.sync += [has_data.eq(has_data & ~ends_data), in_stride.eq(~ends_stride)]
                with m.If(ends_stride & ends_frame):
                    m.next = "next frame"
                with m.Elif(ends_stride):
                    m.next = "next segment"
        return m
