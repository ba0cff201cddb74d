"""From an encoder's segments to RTP datagrams."""

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ....golden.framing import link_format, rtp
from ...config import RTP_SETTINGS, CoreConfig
from ...lib.signals import assign, register
from ...seams import coded_segments
from ..envelope import Envelope
from .header import HEADER, swapped


class Payloader(wiring.Component):
    """Cuts each segment into fragments, and gives each one's datagram, ended by ``last``.

    Every word has its datagram's ``length`` in bytes, and ``ends_frame`` if that has the marker.
    ``rtp`` is read as a frame begins. A word a clock, with about 7 clocks between datagrams.

    The sequence number, the timestamp and the frame's number are in ``domain``, so that they can
    outlast a reset of the rest.
    """

    def __init__(self, config: CoreConfig, domain: str = "sync") -> None:
        self._config, self._domain = config, domain
        streams = {"i": In(coded_segments(config)), "o": Out(stream.Signature(config.word))}
        super().__init__(streams | {"rtp": In(RTP_SETTINGS)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, frames, heads = self._config, self.i.frames, self.i.heads
        most = min(config.fragment_bytes, _whole_blocks(config.max_budget))
        m.submodules.envelope = envelope = Envelope(config.word, rtp.HEADER_SIZE, most.bit_length())
        wiring.connect(m, wiring.flipped(self.i.words), envelope.i)
        wiring.connect(m, envelope.o, wiring.flipped(self.o))

        frame, given, segment = (
            register(x.shape()) for x in (frames.payload, self.rtp, heads.payload)
        )
        offset, left = register(config.budget_bits), register(config.budget_bits)
        job, is_final = envelope.jobs.payload, register(1)
        size, padded, length = register(len(job.size)), register(len(job.size)), register(16)
        m.d.sync += [
            is_final.eq(left <= most),
            size.eq(Mux(is_final, left, most)),
            padded.eq(Cat(Const(0, 4), size[4:] + size[:4].any())),
            length.eq(padded + rtp.HEADER_SIZE),
        ]
        sequence, timestamp, number = Signal(16), Signal(32), Signal(8)
        header, has_marker = Signal(HEADER), is_final & segment.ends_frame
        m.d.comb += assign(
            header,
            version=rtp.VERSION_BYTE,
            marker=has_marker,
            payload_type=given.payload_type,
            sequence=sequence,
            timestamp=timestamp,
            ssrc=given.ssrc,
            format=link_format.format_code(config.stream_params),
            row=segment.row,
            width=frame.width[: config.max_width.bit_length()],
            height=frame.height,
            budget=frame.budget,
            number=number,
            length=segment.length,
            offset=offset,
        )
        m.d.comb += assign(
            job,
            header=swapped(header.as_value()),
            size=size,
            padded_size=padded,
            ends_burst=is_final,
        )
        m.d.comb += assign(job.marks, last=1, length=length, ends_frame=has_marker)

        lasting, has_begun = m.d[self._domain], Signal()
        with m.FSM():
            with m.State("next frame"):
                m.d.comb += frames.ready.eq(1)
                m.d.sync += [frame.eq(frames.payload), given.eq(self.rtp)]
                with m.If(frames.valid):
                    m.next = "defaults"
            with m.State("defaults"):
                with m.If(given.payload_type == 0):
                    m.d.sync += given.payload_type.eq(rtp.PAYLOAD_TYPES[0])
                with m.If(given.frame_ticks == 0):
                    m.d.sync += given.frame_ticks.eq(rtp.DEFAULT_TICKS)
                m.next = "count frame"
            with m.State("count frame"):
                lasting += has_begun.eq(1)
                with m.If(has_begun):
                    lasting += [timestamp.eq(timestamp + given.frame_ticks), number.eq(number + 1)]
                m.next = "next segment"
            with m.State("next segment"):
                m.d.comb += heads.ready.eq(1)
                m.d.sync += [segment.eq(heads.payload), offset.eq(0), left.eq(heads.payload.length)]
                with m.If(heads.valid):
                    m.next = "compare"
            for state, following in (("compare", "cut"), ("cut", "pad"), ("pad", "send")):
                with m.State(state):
                    m.next = following
            with m.State("send"):
                m.d.comb += envelope.jobs.valid.eq(1)
                with m.If(envelope.jobs.ready):
                    lasting += sequence.eq(sequence + 1)
                    m.d.sync += [offset.eq(offset + most), left.eq(left - most)]
                    with m.If(has_marker):
                        m.next = "next frame"
                    with m.Elif(is_final):
                        m.next = "next segment"
                    with m.Else():
                        m.next = "compare"
        return m


def _whole_blocks(size: int) -> int:
    return size + -size % rtp.ALIGNMENT
