"""A header, some of a segment's words, and zeros: what RTP and a frame buffer both send."""

from amaranth import Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In

from ..lib.buffers import SkidBuffer, stream_ports
from ..lib.logic import counted
from ..lib.pipeline import Pipeline
from ..lib.segments import packed
from ..lib.signals import named, register
from ..lib.timers import at_last_word


class Envelope(wiring.Component):
    """Takes each of the ``jobs`` once it is done: in a clock for each word, and three more.

    A job is its ``header``, the words of ``i`` that hold ``size`` bytes, and zeros up to
    ``padded_size``. If it ``ends_burst``, the burst's mark is taken from ``i`` too. Its words have
    the other fields of its ``marks``, but only the final one has ``last``.
    """

    def __init__(self, word: data.StructLayout, header_bytes: int, size_bits: int) -> None:
        sizes = {"size": size_bits, "padded_size": size_bits}
        job = data.StructLayout(
            {"header": 8 * header_bytes, **sizes, "ends_burst": 1, "marks": word}
        )
        jobs = In(stream.Signature(job))
        super().__init__(stream_ports(packed(word["data"].width), word, jobs=jobs))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        job, bits = self.jobs.payload, len(self.o.payload.data)
        m.submodules.outlet = outlet = SkidBuffer(self.o.payload.shape())
        wiring.connect(m, outlet.o, wiring.flipped(self.o))
        is_idle, in_header, in_body, drains = Signal(init=1), Signal(), Signal(), Signal()
        has_data, has_ended, index = register(1), Signal(), Signal(range(len(job.header) // bits))
        may_move = named(m, in_body & outlet.i.ready)
        moves = named(m, may_move & (self.i.valid | ~has_data))
        ends_data = at_last_word(m, job.size, bits // 8, is_idle, moves)
        ends_job = at_last_word(m, job.padded_size, bits // 8, is_idle, moves)
        m.d.comb += self.i.ready.eq(may_move & has_data | drains & ~has_ended)
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += has_ended.eq(self.i.payload.last)

        m.d.sync += self.jobs.ready.eq(0)
        with m.If(is_idle & self.jobs.valid & ~self.jobs.ready):
            m.d.sync += [is_idle.eq(0), has_data.eq(1)]
            m.d.sync += (in_header if len(job.header) else in_body).eq(1)
        with m.If(in_header & outlet.i.ready):
            m.d.sync += [index.eq(counted(index)), in_header.eq(~index.all())]
            m.d.sync += in_body.eq(index.all())
        with m.If(moves):
            m.d.sync += has_data.eq(has_data & ~ends_data)
            with m.If(ends_job):
                m.d.sync += [in_body.eq(0), drains.eq(job.ends_burst)]
                m.d.sync += [is_idle.eq(~job.ends_burst), self.jobs.ready.eq(~job.ends_burst)]
        with m.If(drains & has_ended):
            m.d.sync += [drains.eq(0), has_ended.eq(0), is_idle.eq(1), self.jobs.ready.eq(1)]

        m.submodules.pipe = pipe = Pipeline(in_header | moves, outlet.i.ready, marks=job.marks)
        pipe.clock(
            header=Mux(in_header, job.header.word_select(index, bits), 0),
            data=Mux(in_body & has_data, self.i.payload.data, 0),
            is_last=in_body & ends_job & job.marks.last,
        )
        pipe.clock(data=pipe.header | pipe.data)
        m.d.comb += [
            outlet.i.valid.eq(pipe.valid),
            outlet.i.payload.eq(pipe.marks),
            outlet.i.payload.data.eq(pipe.data),
            outlet.i.payload.last.eq(pipe.is_last),
        ]
        return m
