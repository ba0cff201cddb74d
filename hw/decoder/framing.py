"""The file around the segments: the header, the CRC and the faults."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...golden.framing import container
from ...golden.framing.container import ALIGNMENT, CRC_SIZE, HEADER_SIZE, MAGIC
from ..config import CoreConfig
from ..lib.buffers import SkidBuffer, chain, stream_ports
from ..lib.crc import Crc32
from ..lib.logic import exceeds, lookup
from ..lib.signals import assign, delayed, named, register

VERDICT = data.StructLayout({"too_short": 1, "too_long": 1})
"""How the bytes after a frame's last segment compare with a trailer. Only zeros are fill."""

_MOST_FRAMES_IN_FLIGHT = 3


def file_bytes(count: int) -> data.StructLayout:
    return data.StructLayout({"data": 8 * count, "last": 1})


class Narrower(wiring.Component):
    """Gives each word of ``wide`` bytes in parts of ``narrow``, one a clock, from a register."""

    def __init__(self, wide: int, narrow: int) -> None:
        super().__init__(stream_ports(file_bytes(wide), file_bytes(narrow)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        word, bits = self.i.payload, len(self.o.payload.data)
        m.submodules.parts = parts = SkidBuffer(self.o.payload.shape())
        wiring.connect(m, parts.o, wiring.flipped(self.o))
        lane = Signal(range(len(word.data) // bits))
        ends_word = lane == len(word.data) // bits - 1
        m.d.comb += [
            parts.i.valid.eq(self.i.valid),
            *assign(
                parts.i.payload, data=word.data.word_select(lane, bits), last=word.last & ends_word
            ),
            self.i.ready.eq(parts.i.ready & ends_word),
        ]
        with m.If(self.i.valid & parts.i.ready):
            m.d.sync += lane.eq(lane + 1)
        return m


class Deframer(wiring.Component):
    """Checks each file's header, passes on the rest, and raises the flags.

    It moves a byte a clock for the scan order, and a bus word for the one-pass order. A file whose
    header is refused is dropped up to its ``last`` word. After any other file, the next waits for
    the ``verdict`` on its length. ``settings`` change only when a pulse of ``frame_done`` has come
    for every earlier frame, so frames of equal settings overlap.
    """

    def __init__(self, config: CoreConfig) -> None:
        self._config, self._size = config, config.bus_bytes if config.is_onepass else 1
        others = {
            "settings": Out(config.settings),
            **dict.fromkeys(("has_fraction", "has_record", "is_busy", *config.flags), Out(1)),
            "verdict": In(stream.Signature(VERDICT)),
            "frame_done": In(1),
        }
        super().__init__(stream_ports(config.word, file_bytes(self._size), **others))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, source, beats = self._config, wiring.flipped(self.i), HEADER_SIZE // self._size
        if not config.is_onepass:
            source = chain(m, source, bytes=Narrower(config.bus_bytes, 1))
        m.submodules.body = body = SkidBuffer(self.o.payload.shape())
        m.submodules.crc = crc = Crc32(8 * self._size)
        wiring.connect(m, body.o, wiring.flipped(self.o))

        # The checks work on a copy of each transfer, a clock after it is taken.
        offset, moving = Signal(range(beats)), named(m, source.valid & source.ready)
        seen, seen_offset, is_header = register(len(crc.data)), register(range(beats)), Signal()
        is_sealed, ended, is_cut = register(1), register(1), register(1)
        m.d.comb += [body.i.payload.eq(source.payload), crc.data.eq(seen)]
        m.d.sync += [
            offset.eq(offset + moving),
            seen.eq(source.payload.data),
            seen_offset.eq(offset),
            is_header.eq(0),
            crc.valid.eq(moving),
            is_sealed.eq(crc.crc == container.SEALED_CRC),
            *(getattr(self, flag).eq(0) for flag in config.flags),
        ]
        is_sound = is_sealed
        if config.is_onepass:
            is_sound = delayed(m, crc.crc == container.sealed_crc(config.params), 1)[-1]
        with m.If(moving):
            m.d.sync += ended.eq(source.payload.last)
        settings, has_fraction, is_foreign, is_invalid, is_unsupported = self._read_header(
            m, seen, seen_offset, is_header
        )

        in_flight, begins = Signal(range(_MOST_FRAMES_IN_FLIGHT + 1)), Signal()
        is_same = register(1)
        m.d.sync += [
            in_flight.eq(in_flight + begins - self.frame_done),
            is_same.eq((settings == self.settings) & (has_fraction == self.has_fraction)),
        ]
        m.d.comb += self.is_busy.eq(in_flight != 0)
        # The CRC and the checks lag the input by this shift register.
        settled = Signal(2 + config.is_onepass)
        m.d.sync += settled.eq(Mux(moving, 0, Cat(1, settled)))

        with m.FSM():
            with m.State("next file"):
                m.d.comb += crc.start.eq(1)
                m.d.sync += offset.eq(0)
                m.next = "header"
            with m.State("header"):
                m.d.comb += source.ready.eq(1)
                m.d.sync += [is_header.eq(source.valid), is_cut.eq(offset != beats - 1)]
                with m.If(source.valid & (source.payload.last | (offset == beats - 1))):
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
                        self.has_fraction.eq(has_fraction),
                    ]
                    m.next = "body"
            with m.State("body"):
                m.d.comb += [body.i.valid.eq(source.valid), source.ready.eq(body.i.ready)]
                with m.If(moving & source.payload.last):
                    m.next = "trailer"
            with m.State("trailer"), m.If(settled.all() & self.verdict.valid):
                verdict = self.verdict.payload
                is_ragged = 0 if config.is_onepass else offset % ALIGNMENT != 0
                is_early = verdict.too_short | is_ragged & ~verdict.too_long
                m.d.comb += self.verdict.ready.eq(1)
                m.d.sync += [
                    self.ended_early.eq(is_early),
                    self.bad_crc.eq(~is_early & (verdict.too_long | ~is_sound)),
                ]
                m.next = "next file"
        return m

    def _read_header(self, m: Module, seen: Any, offset: Any, is_valid: Any) -> tuple[Any, ...]:
        """The header's settings and fraction flag, then three verdicts on it.

        It is *foreign* without the magic number, *invalid* if no decoder would take it, and
        *unsupported* if any bit differs from those that this core was built for.
        """
        config, bits = self._config, len(seen)
        settings, has_fraction = Signal(config.settings), register(1)
        width, height = register(16), register(len(settings.height))
        budget = register(config.budget_bits)
        flags = 8 * container.FLAGS_OFFSET
        fields = {
            flags: has_fraction,
            8 * container.WIDTH_OFFSET: width,
            8 * container.HEIGHT_OFFSET: height,
            8 * container.BUDGET_OFFSET: budget,
        }
        if config.is_onepass:
            fields[flags + container.FLAG_VIDEO.bit_length() - 1] = self.has_record
        free = container.FLAG_CHANNEL_AXIS << flags
        for start, field in fields.items():
            free |= (1 << len(field)) - 1 << start
            for place in range(0, len(field), bits):
                with m.If(is_valid & (offset == (start + place) // bits)):
                    m.d.sync += field[place : place + bits].eq(seen[start % bits :])
        is_foreign, is_other = self._compare(m, seen, offset, is_valid, free)

        is_too_large, is_invalid, lossless = (register(1) for _ in range(3))
        m.d.comb += assign(settings, width=width, height=height, budget=budget, lossless=lossless)
        too_large, invalid = width > config.max_width, (width == 0) | (height == 0)
        if config.is_onepass:
            is_ragged = Cat(width[: config.cell[0] - 1], height[: config.cell[1] - 1]).any()
            too_large |= is_ragged | exceeds(budget, config.max_budget)
        m.d.sync += [
            lossless.eq(budget == 0),
            is_too_large.eq(too_large),
            is_invalid.eq(
                invalid
                | (lossless == has_fraction if config.is_onepass else lossless & has_fraction)
            ),
        ]
        return settings, has_fraction, is_foreign, is_invalid, is_other | is_too_large

    def _compare(self, m: Module, seen: Any, offset: Any, is_valid: Any, free: int) -> list[Signal]:
        """Whether the magic number differs, and whether any bit does that is not ``free``."""
        config, bits = self._config, len(seen)

        def words(value: int) -> Any:
            places = range(0, 8 * (HEADER_SIZE - CRC_SIZE) + 1, bits)
            return lookup(offset, [value >> place & (1 << bits) - 1 for place in places])

        expected = int.from_bytes(container.header(config.params), "little")
        checked = words(~free & (1 << 8 * (HEADER_SIZE - CRC_SIZE)) - 1)
        if bits > 8:
            # A whole word is too much to compare in one clock.
            wrong = (seen ^ words(expected)) & checked
            wrong_bytes = Cat(wrong[place : place + 8].any() for place in range(0, bits, 8))
            wrong_bytes, offset, is_valid = (
                delayed(m, each, 1)[-1] for each in (wrong_bytes, offset, is_valid)
            )
            differs, in_magic = wrong_bytes.any(), wrong_bytes[: len(MAGIC)].any() & (offset == 0)
        else:
            wrong = seen ^ lookup(offset, container.header(config.params))
            differs = named(m, (wrong & checked).any())
            in_magic = differs & (offset < len(MAGIC))
        is_foreign, is_other = register(1), register(1)
        with m.If(is_valid):
            m.d.sync += [
                is_foreign.eq(in_magic | is_foreign & (offset != 0)),
                is_other.eq(differs | is_other & (offset != 0)),
            ]
        return [is_foreign, is_other]
