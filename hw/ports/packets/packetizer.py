"""From an encoder's files to packets."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from ....golden.framing import container, packets
from ....golden.framing.packets import ALIGNMENT, BLOCK
from ...config import CoreConfig
from ...lib.buffers import SkidBuffer, chain, stream_ports
from ...lib.crc import Crc32
from ...lib.logic import counted
from ...lib.pipeline import Pipeline
from ...lib.signals import assign, named, register
from ..cushion import Cushion, has_lasted
from .gearbox import Gearbox
from .layout import HEADER, SegmentSize, Span, byte_parity, masked, unit_bytes

# From a word being issued to its reaching the gearbox.
_CUT_LATENCY = 4


class Packetizer(wiring.Component):
    """Takes files and gives their packets, with ``last`` on each frame's final word.

    A segment starts at any byte of the file. So each word of a packet is cut from two words of the
    file, and goes to the CRC as if the packet began a word. On a wide bus, a gearbox then closes
    the gaps between packets. Only the first step can stall; a cushion takes what is on its way.

    A word a clock, with about 20 clocks between segments. A lossless file has no packets: it is
    dropped, and ``bad_setting`` pulses.
    """

    def __init__(self, config: CoreConfig) -> None:
        self._config = config
        super().__init__(stream_ports(config.word, config.word, bad_setting=Out(1)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, size = self._config, self._config.bus_bytes
        unit = unit_bytes(size)
        file = chain(m, wiring.flipped(self.i), inlet=SkidBuffer(config.word))
        m.submodules.segment = segment = SegmentSize(config.budget_bits, config.strip_height)
        m.submodules.span = span = Span(config.budget_bits, size)
        m.submodules.crc = crc = Crc32(8 * size)
        m.submodules.gearbox = gearbox = Gearbox(8 * size, size // unit)
        m.submodules.cushion = cushion = Cushion(config.word, _CUT_LATENCY + gearbox.latency)
        wiring.connect(m, cushion.o, wiring.flipped(self.o))
        m.d.comb += [span.size.eq(segment.size), cushion.i.valid.eq(gearbox.o.valid)]
        m.d.comb += cushion.i.payload.eq(gearbox.o.payload)

        index = Signal(range(container.HEADER_SIZE // size))
        in_file_header, in_body, seals = Signal(), Signal(), Signal()
        header = self._header(m, segment, file.payload.data, index, in_file_header)
        is_lossless = register(1)
        m.d.sync += [is_lossless.eq(segment.budget == 0), self.bad_setting.eq(0)]

        # The top `spare` bytes of the file's last word are not yet used.
        spare = Signal(range(size))
        needs_word = named(m, ~span.in_header & span.kept.bit_select(spare, 1))
        may_issue = named(m, in_body & cushion.has_room)
        m.d.comb += span.step.eq(may_issue & (file.valid | ~needs_word))
        words = self._cut(m, span, header, file, spare)
        m.d.comb += [crc.valid.eq(words.valid), crc.data.eq(words.data)]

        # After the segment comes its CRC, and after a frame's last, zeros up to a whole block.
        seal, units_left = register(32), register(range(BLOCK // unit))
        block_place = Signal(range(BLOCK // ALIGNMENT))
        part = register(gearbox.i.payload.shape())
        m.d.comb += gearbox.i.payload.eq(part)
        m.d.sync += gearbox.i.valid.eq(words.valid | seals)
        m.d.sync += assign(part, data=words.data, kept=words.sent[::unit], last=0)
        with m.If(seals):
            m.d.sync += [part.data[: 8 * unit].eq(seal), part.kept.eq(1)]
            m.d.sync += part.last.eq(segment.ends_frame & (units_left == 0))
            m.d.sync += [seal.eq(seal >> 8 * unit), units_left.eq(counted(units_left, down=1))]

        is_preparing, is_summing = Signal(), Signal()
        is_prepared = has_lasted(m, is_preparing, segment.latency + 1)
        is_summed = has_lasted(m, is_summing, _CUT_LATENCY + crc.latency - 1)
        with m.FSM():
            with m.State("file header"):
                m.d.comb += [in_file_header.eq(1), file.ready.eq(1)]
                m.d.sync += [segment.row.eq(0), spare.eq(0), block_place.eq(0)]
                with m.If(file.valid):
                    m.d.sync += index.eq(counted(index))
                    with m.If(index.all()):
                        m.next = "prepare"
            with m.State("prepare"):
                m.d.comb += [is_preparing.eq(1), span.start.eq(1), crc.start.eq(1)]
                with m.If(is_prepared & is_lossless):
                    m.d.sync += self.bad_setting.eq(1)
                    m.next = "file trailer"
                with m.Elif(is_prepared):
                    quads = segment.size[2:4] + segment.size[:2].any() + 1
                    m.d.sync += [in_body.eq(1), block_place.eq(block_place + quads)]
                    m.next = "body"
            with m.State("body"):
                m.d.comb += file.ready.eq(may_issue & needs_word)
                with m.If(span.step & span.is_last):
                    m.d.sync += in_body.eq(0)
                    m.next = "sum"
            with m.State("sum"):
                m.d.comb += is_summing.eq(1)
                fill = Mux(segment.ends_frame, -block_place, 0)[:2]
                m.d.sync += seal.eq(crc.crc)
                m.d.sync += units_left.eq(fill * (ALIGNMENT // unit) | ALIGNMENT // unit - 1)
                with m.If(is_summed):
                    m.d.sync += spare.eq(spare - segment.size)
                    m.next = "seal"
            with m.State("seal"):
                m.d.comb += seals.eq(cushion.has_room)
                with m.If(cushion.has_room & (units_left == 0)):
                    m.next = "next"
            with m.State("next"):
                m.d.sync += segment.row.eq(segment.row + config.strip_height)
                with m.If(segment.ends_frame):
                    m.next = "file trailer"
                with m.Else():
                    m.next = "prepare"
            with m.State("file trailer"):
                m.d.comb += file.ready.eq(1)
                with m.If(file.valid & file.payload.last):
                    m.next = "file header"
        return m

    def _header(
        self, m: Module, segment: SegmentSize, word: Value, index: Value, is_read: Value
    ) -> Value:
        """Notes the settings as the file's header goes by, and gives the packet's."""
        config = self._config
        width, height = register(config.max_width.bit_length()), register(16)
        budget, check = register(config.budget_bits), register(8)
        offsets = (container.WIDTH_OFFSET, container.HEIGHT_OFFSET, container.BUDGET_OFFSET)
        for offset, field in zip(offsets, (width, height, budget), strict=True):
            for bit in range(0, len(field), 8):
                place, lane = divmod(offset + bit // 8, config.bus_bytes)
                with m.If(is_read & (index == place)):
                    m.d.sync += field[bit : bit + 8].eq(word.word_select(lane, 8))
        fields = Signal(HEADER)
        m.d.comb += [segment.height.eq(height), segment.budget.eq(budget)]
        m.d.comb += assign(
            fields,
            magic=int.from_bytes(packets.MAGIC, "little"),
            format=packets.format_code(config.params),
            width=width,
            height=height,
            row=segment.row,
            budget=budget,
        )
        m.d.sync += check.eq(byte_parity(fields.as_value()))
        return Cat(fields.as_value()[:-8], check)

    def _cut(self, m: Module, span: Span, header: Value, file: Any, spare: Value) -> Pipeline:
        """The packet's word for each step of ``span``, three clocks later."""
        bits = 8 * self._config.bus_bytes
        newer, older, was_taken = register(bits), register(bits), register(1)
        m.d.sync += [newer.eq(file.payload.data), was_taken.eq(file.valid & file.ready)]
        with m.If(was_taken):
            m.d.sync += older.eq(newer)
        m.submodules.words = words = Pipeline(
            span.step, kept=span.kept, sent=span.sent, in_header=span.in_header, place=span.place
        )
        words.clock()
        window = Cat(older[8:], newer)
        words.clock(
            window=(window >> 32 * ~spare[2:])[: bits + 24],
            header=header.word_select(words.place, bits),
        )
        cut = (words.window >> 8 * ~spare[:2])[:bits]
        words.clock(data=masked(Mux(words.in_header, words.header, cut), words.kept))
        return words
