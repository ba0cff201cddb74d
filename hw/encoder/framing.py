"""Puts the header before a frame's payload and the CRC after it."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...golden import container
from ..config import CoreConfig
from ..lib.buffers import SkidBuffer, chain, stream_ports
from ..lib.crc import Crc32
from .scan.packer import packed


class Framer(wiring.Component):
    """A word a clock, with a latency of one. Each frame's settings go on to ``started`` after
    its header; that stream must be ready once the frame before has ended.
    """

    def __init__(self, config: CoreConfig) -> None:
        self._config = config
        settings = stream.Signature(config.settings)
        super().__init__(
            stream_ports(
                packed(8 * config.bus_bytes),
                config.word,
                frames=In(settings),
                started=Out(settings),
            )
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, bits = self._config, 8 * self._config.bus_bytes
        words = stream.Signature(config.word).create()
        wiring.connect(m, chain(m, words, buffer=SkidBuffer(config.word)), wiring.flipped(self.o))
        m.submodules.checksum = checksum = Crc32(bits)
        sent, sealing = words.valid & words.ready, Signal()
        # A register of its own, since `ready` has a long way to go from here.
        in_payload = Signal()
        m.d.sync += [checksum.data.eq(words.payload.data), checksum.valid.eq(sent & ~sealing)]

        # Counts the header's words; later only its place within four bytes matters.
        index = Signal(range(container.HEADER_SIZE // config.bus_bytes))
        place = index[: (container.ALIGNMENT // config.bus_bytes - 1).bit_length()]
        with m.If(sent):
            m.d.sync += index.eq(index + 1)
        header_word, is_trailer = Signal(bits), Signal()
        m.d.comb += [
            header_word.eq(self._header().word_select(index, bits)),
            self.started.payload.eq(self.frames.payload),
        ]
        with m.FSM() as states:
            with m.State("idle"):
                m.d.sync += [index.eq(0), is_trailer.eq(0)]
                with m.If(self.frames.valid):
                    m.next = "header"
            with m.State("header"):
                m.d.comb += words.valid.eq(1)
                last = (container.HEADER_SIZE - container.CRC_SIZE) // config.bus_bytes - 1
                with m.If(words.ready & (index == last)):
                    m.next = "settle"
            with m.State("settle"):
                m.next = "seal"
            with m.State("seal"):
                m.d.comb += [words.valid.eq(1), words.payload.last.eq(is_trailer & place.all())]
                with m.If(words.ready & place.all()):
                    with m.If(is_trailer):
                        m.next = "idle"
                    with m.Else():
                        m.next = "start"
            with m.State("start"):
                m.d.comb += [self.started.valid.eq(1), self.frames.ready.eq(self.started.ready)]
                m.d.sync += is_trailer.eq(1)
                with m.If(self.started.ready):
                    m.d.sync += in_payload.eq(1)
                    m.next = "payload"
            with m.State("payload"):
                m.d.comb += words.valid.eq(self.i.valid & ~self.i.payload.is_empty)
                with m.If(self.i.valid & words.ready & self.i.payload.last):
                    m.d.sync += in_payload.eq(0)
                    m.next = "align"
            with m.State("align"):
                m.d.comb += words.valid.eq(place.any())
                with m.If(~place.any()):
                    m.next = "settle"
        m.d.comb += [
            sealing.eq(states.ongoing("seal")),
            self.i.ready.eq(in_payload & words.ready),
            checksum.start.eq(states.ongoing("idle") | states.ongoing("start")),
            words.payload.data.eq(
                Mux(states.ongoing("header"), header_word, 0)
                | Mux(in_payload, self.i.payload.data, 0)
                | Mux(sealing, checksum.crc.word_select(place, bits), 0)
            ),
        ]
        return m

    def _header(self) -> Any:
        frame, constant = self.frames.payload, container.header(self._config.params)
        fields = [Const(byte, 8) for byte in constant[: container.WIDTH_OFFSET]]
        fields[container.FLAGS_OFFSET] = Mux(frame.lossless, 0, Const(container.FLAG_FRACTION, 8))
        sizes = [
            Cat(size, Const(0, 32 - len(size)))
            for size in (frame.width, frame.height, frame.budget)
        ]
        return Cat(*fields, *sizes)
