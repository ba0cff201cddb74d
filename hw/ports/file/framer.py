"""Puts the header before a frame's payload and the CRC after it."""

import zlib
from itertools import pairwise

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ....golden.framing import container
from ...config import CoreConfig
from ...lib.buffers import SkidBuffer, chain
from ...lib.crc import Crc32, crc_change
from ...lib.logic import gated
from ...lib.signals import delayed
from ...onepass.placement import is_spread
from ...seams import coded_segments


class Framer(wiring.Component):
    """A word of the payload a clock, with a latency of one. Its own words take two clocks each."""

    def __init__(self, config: CoreConfig) -> None:
        self._config = config
        super().__init__({"i": In(coded_segments(config)), "o": Out(stream.Signature(config.word))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, bits = self._config, 8 * self._config.bus_bytes
        words = stream.Signature(config.word).create()
        wiring.connect(m, chain(m, words, buffer=SkidBuffer(config.word)), wiring.flipped(self.o))
        m.submodules.checksum = checksum = Crc32(bits, may_lag=bits > 64 or is_spread(config))
        sent = words.valid & words.ready
        # These states steer whole words, so each has a register of its own.
        in_header, in_payload, sealing = Signal(), Signal(), Signal()
        m.d.sync += [checksum.data.eq(words.payload.data), checksum.valid.eq(sent & ~sealing)]

        # Counts the header's words; later only its place within the alignment matters.
        index = Signal(range(container.HEADER_SIZE // config.bus_bytes))
        place = index[: (container.alignment(config.params) // config.bus_bytes - 1).bit_length()]
        with m.If(sent):
            m.d.sync += index.eq(index + 1)
        header_word, is_trailer = Signal(bits), Signal()
        is_wide = config.bus_bytes > container.CRC_SIZE
        # The header's and the trailer's words first pass a register.
        has_word, frames, given = Signal(), self.i.frames, self.i.words
        m.d.comb += [
            header_word.eq(self._header(m).word_select(index, bits)),
            self.i.heads.ready.eq(1),
        ]
        with m.FSM() as states:
            with m.State("idle"):
                m.d.sync += [index.eq(0), is_trailer.eq(0)]
                m.d.sync += in_header.eq(frames.valid)
                with m.If(frames.valid):
                    m.next = "header"
            with m.State("header"):
                m.d.comb += words.valid.eq(has_word)
                size = container.HEADER_SIZE - (0 if is_wide else container.CRC_SIZE)
                with m.If(sent & (index == size // config.bus_bytes - 1)):
                    m.d.sync += in_header.eq(0)
                    m.next = "start" if is_wide else "settle"
            settling = ["settle", "settle longer", "settle longest"][: checksum.latency]
            for state, following in pairwise([*settling, "seal"]):
                with m.State(state):
                    m.d.sync += sealing.eq(following == "seal")
                    m.next = following
            with m.State("seal"):
                m.d.comb += words.valid.eq(has_word)
                m.d.comb += words.payload.last.eq(is_trailer & place.all())
                with m.If(sent & place.all()):
                    m.d.sync += sealing.eq(0)
                    with m.If(is_trailer):
                        m.next = "idle"
                    with m.Else():
                        m.next = "start"
            with m.State("start"):
                m.d.comb += frames.ready.eq(1)
                m.d.sync += [is_trailer.eq(1), in_payload.eq(1)]
                m.next = "payload"
            with m.State("payload"):
                m.d.comb += words.valid.eq(given.valid & ~given.payload.is_empty)
                with m.If(given.valid & words.ready & given.payload.last):
                    m.d.sync += in_payload.eq(0)
                    m.next = "align"
            with m.State("align"):
                m.d.comb += words.valid.eq(place.any())
                with m.If(~place.any()):
                    m.next = "settle"
        header = gated(header_word, in_header)
        seal = gated(self._seal(checksum.crc, place, is_trailer), sealing)
        m.d.sync += has_word.eq((in_header | sealing) & ~sent)
        own_word = delayed(m, header | seal, 1)[-1]
        m.d.comb += [
            given.ready.eq(in_payload & words.ready),
            checksum.start.eq(states.ongoing("idle") | states.ongoing("start")),
            words.payload.data.eq(Mux(in_payload, given.payload.data, own_word)),
        ]
        return m

    def _seal(self, crc: Value, place: Value, is_trailer: Value) -> Value:
        """The CRC's word. In the one-pass order, zeros follow the payload's up to the alignment."""
        if not self._config.is_onepass:
            return crc.word_select(place, 8 * self._config.bus_bytes)
        if self._config.bus_bytes == 1:
            crc, place = crc.word_select(place[:2], 8), place[2:]
        return Mux(is_trailer & place.any(), 0, crc)

    def _header(self, m: Module) -> Value:
        """On a wide bus its CRC shares a word with other fields, so it is worked out from them."""
        frame, constant = self.i.frames.payload, container.header(self._config.stream_params)
        if self._config.bus_bytes > container.CRC_SIZE:
            frame = delayed(m, frame, 1)[-1]
        fields = [Const(byte, 8) for byte in constant[: container.WIDTH_OFFSET]]
        fields[container.FLAGS_OFFSET] = Mux(frame.lossless, 0, Const(container.FLAG_FRACTION, 8))
        sizes = [
            Cat(size, Const(0, 32 - len(size)))
            for size in (frame.width, frame.height, frame.budget)
        ]
        if self._config.bus_bytes <= container.CRC_SIZE:
            return Cat(*fields, *sizes)
        # The settings come a clock before the header begins, and the CRC three clocks after them,
        # in time for the second word.
        known = constant[: container.FLAGS_OFFSET].ljust(len(constant) - container.CRC_SIZE, b"\0")
        changes = (
            crc_change(Cat(*fields[container.FLAGS_OFFSET :], sizes[0], Const(0, 64))),
            crc_change(Cat(*sizes[1:])),
        )
        early, late = (delayed(m, change, 1)[-1] for change in changes)
        return Cat(*fields, *sizes, delayed(m, early ^ late ^ zlib.crc32(known), 1)[-1])
