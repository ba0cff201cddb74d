"""What follows the last segment of a one-pass file."""

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ....golden.framing.container import CRC_SIZE, ONEPASS_ALIGNMENT
from ...lib.buffers import stream_ports
from ...lib.logic import counted
from ...lib.segments import VERDICT, burst_word
from ...lib.signals import delayed, register


class TrailerCheck(wiring.Component):
    """Lets a decoder take a file's words, with no latency, until it has given its verdict on the
    ``segments``. Then it takes the rest: zeros up to the alignment, and the CRC's block.

    Its own ``verdict`` is on the whole. It does not look at the CRC.
    """

    def __init__(self, size: int) -> None:
        verdicts = stream.Signature(VERDICT)
        word = burst_word(size)
        super().__init__(stream_ports(word, word, segments=In(verdicts), verdict=Out(verdicts)))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        word, verdict = self.i.payload, register(VERDICT)
        size = len(word.data) // 8
        place, ended, drains = Signal(range(ONEPASS_ALIGNMENT // size)), Signal(), Signal()
        m.d.comb += [
            self.o.valid.eq(self.i.valid),
            self.o.payload.eq(word),
            self.i.ready.eq(self.o.ready | drains & ~ended),
            self.verdict.payload.eq(verdict),
        ]
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += [place.eq(counted(place)), ended.eq(word.last)]
        ends_block = self.i.valid & ~ended & place.all()
        in_fill, is_stray = register(1), register(size)
        m.d.sync += in_fill.eq(0)
        # A wide word comes through a multiplexer. The report is late enough for a clock more.
        fill, was_in_fill = (delayed(m, x, size > CRC_SIZE)[-1] for x in (word.data, in_fill))
        m.d.sync += is_stray.eq(Cat(fill.word_select(n, 8).any() for n in range(size)))
        with m.If(was_in_fill & is_stray.any()):
            m.d.sync += verdict.too_long.eq(1)

        with m.FSM():
            with m.State("segments"):
                m.d.sync += [verdict.eq(self.segments.payload), drains.eq(self.segments.valid)]
                with m.If(self.segments.valid & place.any()):
                    m.next = "fill"
                with m.Elif(self.segments.valid):
                    m.next = "seal"
            with m.State("fill"):
                m.d.sync += in_fill.eq(self.i.valid & ~ended)
                with m.If(ends_block | ended):
                    m.next = "seal"
            with m.State("seal"):
                with m.If(ended):
                    m.d.sync += verdict.too_short.eq(1)
                with m.If(ends_block | ended):
                    m.next = "surplus"
            with m.State("surplus"):
                with m.If(ended):
                    m.next = "report"
                with m.Else():
                    m.d.sync += verdict.too_long.eq(1)
            with m.State("report"):
                m.d.comb += [self.verdict.valid.eq(1), self.segments.ready.eq(self.verdict.ready)]
                with m.If(self.verdict.ready):
                    m.d.sync += [place.eq(0), ended.eq(0), drains.eq(0)]
                    m.next = "segments"
        return m
