"""From an encoder's segments to packets."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ....golden.framing import packets
from ....golden.framing.packets import ALIGNMENT, BLOCK
from ...config import CoreConfig
from ...lib.crc import Crc32
from ...lib.logic import counted
from ...lib.packer import FieldPacker
from ...lib.pipeline import Pipeline
from ...lib.signals import assign, count_ones, named, register
from ...lib.stage import through
from ...lib.timers import has_lasted
from ...seams import coded_segments
from ..cushion import Cushion
from .layout import HEADER, Span, byte_parity, unit_bytes

# From a word being issued to its reaching the CRC.
_WORD_LATENCY = 2


class Packetizer(wiring.Component):
    """Gives each segment's packet, with ``last`` on each frame's final word.

    Each packet goes to the CRC as if it began a word. On a wide bus, a packer then closes the gaps
    between packets. Only the issuing of a word can stall; a cushion takes what is on its way.

    A word a clock, with about 12 clocks between segments. A lossless frame has no packets: it is
    dropped, and ``bad_setting`` pulses.
    """

    def __init__(self, config: CoreConfig) -> None:
        self._config = config
        ports = {"i": In(coded_segments(config)), "o": Out(stream.Signature(config.word))}
        super().__init__(ports | {"bad_setting": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, size, given = self._config, self._config.bus_bytes, self.i.words
        unit = unit_bytes(size)
        frame, segment = register(config.settings), register(self.i.heads.payload.shape())
        m.submodules.span = span = Span(config.budget_bits, size)
        m.submodules.crc = crc = Crc32(8 * size)
        has_part = Signal()
        part = register(data.StructLayout({"data": 8 * size, "sent": size // unit, "last": 1}))
        has_room = self._send(m, has_part, part)

        in_body, seals, drains, has_ended = Signal(), Signal(), Signal(), register(1)
        needs_word = named(m, ~span.in_header & span.kept[0])
        may_issue = named(m, in_body & has_room)
        m.d.comb += [
            span.size.eq(segment.length),
            span.advance.eq(may_issue & (given.valid | ~needs_word)),
            given.ready.eq(may_issue & needs_word | drains & ~has_ended),
        ]
        with m.If(given.valid & given.ready):
            m.d.sync += has_ended.eq(given.payload.last)
        header = self._header(m, frame, segment.row)
        m.submodules.words = words = Pipeline(span.advance, sent=span.sent[::unit])
        words.clock(
            header=Mux(span.in_header, header.word_select(span.place, 8 * size), 0),
            data=Mux(needs_word, given.payload.data, 0),
        )
        words.clock(data=words.header | words.data)
        m.d.comb += [crc.valid.eq(words.valid), crc.data.eq(words.data)]

        # After the segment comes its CRC, and after a frame's last, zeros up to a whole block.
        seal, units_left = register(32), register(range(BLOCK // unit))
        block_place = register(range(BLOCK // ALIGNMENT))
        m.d.sync += [has_part.eq(words.valid | seals), self.bad_setting.eq(0)]
        m.d.sync += assign(part, data=words.data, sent=words.sent, last=0)
        with m.If(seals):
            m.d.sync += assign(
                part, data=seal[: 8 * unit], sent=1, last=segment.ends_frame & (units_left == 0)
            )
            m.d.sync += [seal.eq(seal >> 8 * unit), units_left.eq(counted(units_left, down=1))]

        is_summing = Signal()
        is_summed = has_lasted(m, is_summing, _WORD_LATENCY + crc.latency)
        with m.FSM():
            with m.State("next frame"):
                m.d.comb += self.i.frames.ready.eq(1)
                m.d.sync += [frame.eq(self.i.frames.payload), block_place.eq(0)]
                with m.If(self.i.frames.valid):
                    m.d.sync += self.bad_setting.eq(self.i.frames.payload.lossless)
                    m.next = "next segment"
            with m.State("next segment"):
                m.d.comb += self.i.heads.ready.eq(1)
                m.d.sync += [segment.eq(self.i.heads.payload), has_ended.eq(0)]
                with m.If(self.i.heads.valid & frame.lossless):
                    m.d.sync += drains.eq(1)
                    m.next = "rest of burst"
                with m.Elif(self.i.heads.valid):
                    m.next = "measure"
            with m.State("measure"):
                quads = segment.length[2:4] + segment.length[:2].any() + 1
                m.d.sync += block_place.eq(block_place + quads)
                m.next = "start"
            with m.State("start"):
                m.d.comb += [span.start.eq(1), crc.start.eq(1)]
                m.d.sync += in_body.eq(1)
                m.next = "body"
            with m.State("body"), m.If(span.advance & span.is_last):
                m.d.sync += [in_body.eq(0), drains.eq(1)]
                m.next = "sum"
            with m.State("sum"):
                m.d.comb += is_summing.eq(1)
                fill = Mux(segment.ends_frame, -block_place, 0)[:2]
                m.d.sync += seal.eq(crc.crc)
                m.d.sync += units_left.eq(fill * (ALIGNMENT // unit) | ALIGNMENT // unit - 1)
                with m.If(is_summed):
                    m.next = "seal"
            with m.State("seal"):
                m.d.comb += seals.eq(has_room)
                with m.If(has_room & (units_left == 0)):
                    m.next = "rest of burst"
            with m.State("rest of burst"), m.If(has_ended):
                m.d.sync += drains.eq(0)
                m.next = "next segment"
                with m.If(segment.ends_frame):
                    m.next = "next frame"
        return m

    def _header(self, m: Module, frame: data.View, row: Value) -> Value:
        config, fields, check = self._config, Signal(HEADER), register(8)
        m.d.comb += assign(
            fields,
            magic=int.from_bytes(packets.MAGIC, "little"),
            format=packets.format_code(config.stream_params),
            width=frame.width[: config.max_width.bit_length()],
            height=frame.height,
            row=row,
            budget=frame.budget,
        )
        m.d.sync += check.eq(byte_parity(fields.as_value()))
        return Cat(fields.as_value()[:-8], check)

    def _send(self, m: Module, has_part: Value, part: data.View) -> Value:
        """Sends the units of each ``part`` that are marked. Gives whether one may be issued."""
        bits, lanes = len(part.data), len(part.sent)
        m.submodules.parts = pipe = Pipeline(has_part, data=part.data, last=part.last)
        if lanes == 1:
            valid, word = pipe.valid & part.sent, pipe.data
        else:
            pipe.clock(count=count_ones(part.sent))
            packer = FieldPacker(1, bits, bits, deep=True, unit=bits // lanes)
            fields = {"fields": [pipe.data], "lengths": [pipe.count], "ends": 0}
            word, valid = through(m, pipe, "packer", packer, **fields).word, packer.o.valid
        m.submodules.cushion = cushion = Cushion(
            self._config.word, _WORD_LATENCY + 1 + pipe.latency
        )
        wiring.connect(m, cushion.o, wiring.flipped(self.o))
        m.d.comb += [
            cushion.i.valid.eq(valid),
            *assign(cushion.i.payload, data=word, last=pipe.last),
        ]
        return cushion.has_room
