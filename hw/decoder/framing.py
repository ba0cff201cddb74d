"""The file around the segments: the header, the CRC and the faults."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...golden import container
from ...golden.container import ALIGNMENT, CRC_SIZE, HEADER_SIZE, MAGIC
from ..lib.buffers import SkidBuffer, stream_ports
from ..lib.crc import Crc32
from ..lib.logic import lookup
from ..lib.signals import assign, named, register
from .scan.reader import BYTE
from .scan.shapes import VERDICT, Shapes

_MOST_FRAMES_IN_FLIGHT = 3
# Any bytes, followed by their own CRC, have this one.


class Deframer(wiring.Component):
    """Checks each file's header, passes on the rest a byte a clock, and raises the flags.

    A file whose header is refused is dropped up to its ``last`` word. After any other file, the
    next waits for the ``verdict`` on its length. ``frame`` and ``settings`` change only when a
    pulse of ``frame_done`` has come for every earlier frame, so frames of equal settings overlap.
    """

    def __init__(self, shapes: Shapes) -> None:
        self._shapes, config = shapes, shapes.config
        others = {
            "frame": Out(shapes.frame),
            "settings": Out(config.settings),
            "verdict": In(stream.Signature(VERDICT)),
            "frame_done": In(1),
        }
        flags = dict.fromkeys(config.flags, Out(1))
        super().__init__(stream_ports(config.word, BYTE, **others, **flags))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self._shapes.config
        source = self._split_words(m)
        m.submodules.body = body = SkidBuffer(BYTE)
        m.submodules.crc = crc = Crc32(8)
        wiring.connect(m, body.o, wiring.flipped(self.o))

        # The checks work on a copy of each byte, a clock after it is taken.
        offset, moving = Signal(range(HEADER_SIZE)), named(m, source.valid & source.ready)
        byte, byte_offset, is_header_byte = register(8), register(range(HEADER_SIZE)), Signal()
        is_sealed, ended, is_cut = register(1), register(1), register(1)
        m.d.comb += [body.i.payload.eq(source.payload), crc.data.eq(byte)]
        m.d.sync += [
            offset.eq(offset + moving),
            byte.eq(source.payload.data),
            byte_offset.eq(offset),
            is_header_byte.eq(0),
            crc.valid.eq(moving),
            is_sealed.eq(crc.crc == container.SEALED_CRC),
            *(getattr(self, flag).eq(0) for flag in config.flags),
        ]
        with m.If(moving):
            m.d.sync += ended.eq(source.payload.last)
        settings, has_fraction, is_foreign, is_invalid, is_unsupported = self._read_header(
            m, byte, byte_offset, is_header_byte
        )

        in_flight, begins = Signal(range(_MOST_FRAMES_IN_FLIGHT + 1)), Signal()
        is_same = register(1)
        m.d.sync += [
            in_flight.eq(in_flight + begins - self.frame_done),
            is_same.eq((settings == self.settings) & (has_fraction == self.frame.has_fraction)),
            *assign(
                self.frame,
                last_column=self.settings.width - 1,
                last_row=self.settings.height - 1,
            ),
        ]
        m.d.comb += assign(self.frame, budget=self.settings.budget, lossless=self.settings.lossless)
        # The CRC and the checks lag the input by this shift register.
        settled = Signal(2)
        m.d.sync += settled.eq(Mux(moving, 0, Cat(1, settled)))

        with m.FSM():
            with m.State("next file"):
                m.d.comb += crc.start.eq(1)
                m.d.sync += offset.eq(0)
                m.next = "header"
            with m.State("header"):
                m.d.comb += source.ready.eq(1)
                m.d.sync += [is_header_byte.eq(source.valid), is_cut.eq(offset != HEADER_SIZE - 1)]
                with m.If(source.valid & (source.payload.last | (offset == HEADER_SIZE - 1))):
                    m.next = "judge"
            with m.State("judge"), m.If(settled.all()):
                m.next = "drop"
                with m.If(is_foreign | ~is_cut & (~is_sealed | is_invalid & ~is_unsupported)):
                    m.d.sync += self.bad_header.eq(1)
                with m.Elif(~is_cut & is_unsupported):
                    m.d.sync += self.unsupported.eq(1)
                with m.Elif(ended):
                    m.d.sync += self.ended_early.eq(1)
                with m.Else():
                    m.next = "begin"
            with m.State("drop"):
                m.d.comb += source.ready.eq(~ended)
                with m.If(ended & settled[0]):
                    m.next = "next file"
            with m.State("begin"):
                m.d.comb += crc.start.eq(1)
                with m.If((in_flight == 0) | is_same & (in_flight < _MOST_FRAMES_IN_FLIGHT)):
                    m.d.comb += begins.eq(1)
                    m.d.sync += [
                        self.settings.eq(settings),
                        self.frame.has_fraction.eq(has_fraction),
                    ]
                    m.next = "body"
            with m.State("body"):
                m.d.comb += [body.i.valid.eq(source.valid), source.ready.eq(body.i.ready)]
                with m.If(moving & source.payload.last):
                    m.next = "trailer"
            with m.State("trailer"), m.If(settled.all() & self.verdict.valid):
                verdict = self.verdict.payload
                is_ragged = offset % ALIGNMENT != 0
                is_early = verdict.too_short | is_ragged & ~verdict.too_long
                m.d.comb += self.verdict.ready.eq(1)
                m.d.sync += [
                    self.ended_early.eq(is_early),
                    self.bad_crc.eq(~is_early & (verdict.too_long | ~is_sealed)),
                ]
                m.next = "next file"
        return m

    def _split_words(self, m: Module) -> Any:
        word, size = self.i.payload, self._shapes.config.bus_bytes
        m.submodules.bytes = split = SkidBuffer(BYTE)
        lane = Signal(range(size))
        ends_word = lane == size - 1
        m.d.comb += [
            split.i.valid.eq(self.i.valid),
            *assign(
                split.i.payload, data=word.data.word_select(lane, 8), last=word.last & ends_word
            ),
            self.i.ready.eq(split.i.ready & ends_word),
        ]
        with m.If(self.i.valid & split.i.ready):
            m.d.sync += lane.eq(lane + 1)
        return split.o

    def _read_header(self, m: Module, byte: Any, offset: Any, is_valid: Any) -> tuple[Any, ...]:
        """The header's settings and fraction flag, then three verdicts on it.

        It is *foreign* without the magic number, *invalid* if no decoder would take it, and
        *unsupported* if any bit differs from those that this core was built for.
        """
        config = self._shapes.config
        expected = container.header(config.params)
        settings, has_fraction = Signal(config.settings), register(1)
        width, height = register(16), register(len(settings.height))
        budget = register(config.budget_bits)
        fields = {
            container.FLAGS_OFFSET: has_fraction,
            container.WIDTH_OFFSET: width,
            container.HEIGHT_OFFSET: height,
            container.BUDGET_OFFSET: budget,
        }
        free = container.FLAG_CHANNEL_AXIS << 8 * container.FLAGS_OFFSET
        for start, field in fields.items():
            free |= (1 << len(field)) - 1 << 8 * start
            for place in range(0, len(field), 8):
                with m.If(is_valid & (offset == start + place // 8)):
                    m.d.sync += field[place : place + 8].eq(byte)
        checked = [~free >> 8 * place & 0xFF for place in range(HEADER_SIZE - CRC_SIZE)] + [0]
        differs = named(m, ((byte ^ lookup(offset, expected)) & lookup(offset, checked)).any())
        is_foreign, is_other, is_too_wide, is_invalid = (register(1) for _ in range(4))
        with m.If(is_valid):
            is_magic = offset < len(MAGIC)
            m.d.sync += [
                is_foreign.eq(differs & is_magic | is_foreign & (offset != 0)),
                is_other.eq(differs | is_other & (offset != 0)),
            ]
        m.d.comb += assign(settings, width=width, height=height, budget=budget)
        lossless = register(1)
        m.d.comb += settings.lossless.eq(lossless)
        m.d.sync += [
            lossless.eq(budget == 0),
            is_too_wide.eq(width > config.max_width),
            is_invalid.eq((width == 0) | (height == 0) | lossless & has_fraction),
        ]
        return settings, has_fraction, is_foreign, is_invalid, is_other | is_too_wide
