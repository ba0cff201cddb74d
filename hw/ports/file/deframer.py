"""The file around the segments: the header, the CRC and the faults."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ....golden.framing import container
from ....golden.framing.container import ALIGNMENT, CRC_SIZE, HEADER_SIZE, MAGIC
from ....golden.settings import LEAST_CAP
from ...config import CoreConfig
from ...lib.buffers import PingPongBuffer, SkidBuffer, chain
from ...lib.crc import Crc32
from ...lib.logic import exceeds, lookup
from ...lib.narrower import Narrower, narrowed
from ...lib.segments import VERDICT, HeadCounter, burst_word
from ...lib.signals import assign, delayed, named, register
from ...limits import is_above
from ...seams import found_segments, segment_budget
from .trailer import TrailerCheck


class Deframer(wiring.Component):
    """Checks each file's header, passes on its segments, and raises one flag for a faulty file.

    It moves a byte a clock for the scan order, and a bus word for the one-pass order. A file whose
    header is refused is dropped up to its ``last`` word. After any other file, the next waits for
    the decoder's ``verdict`` on its length.
    """

    def __init__(self, config: CoreConfig) -> None:
        self._config, self._size = config, config.bus_bytes if config.is_onepass else 1
        super().__init__(
            {
                "i": In(stream.Signature(config.word)),
                "o": Out(found_segments(config)),
                "verdict": In(stream.Signature(VERDICT)),
                **dict.fromkeys(config.flags, Out(1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, source, header_words = (
            self._config,
            wiring.flipped(self.i),
            HEADER_SIZE // self._size,
        )
        if not config.is_onepass:
            source = chain(m, source, bytes=Narrower(config.bus_bytes, 1))
        # What reaches every bit of a wide word comes straight from a register: the buffer's
        # enables, and the flag that clears a record.
        is_wide, in_record = self._size > CRC_SIZE, register(1)
        body = (PingPongBuffer if is_wide else SkidBuffer)(burst_word(self._size))
        m.submodules.body = body
        m.submodules.crc = crc = Crc32(8 * self._size)
        m.submodules.heads = heads = HeadCounter(config.settings, segment_budget(config))
        wiring.connect(m, heads.o, wiring.flipped(self.o.heads))
        verdicts, has_record = self._pass_on(m, body.o), register(1)

        # The checks work on a copy of each transfer, a clock after it is taken.
        offset, moving = Signal(range(header_words)), named(m, source.valid & source.ready)
        seen, seen_offset, is_header = (
            register(len(crc.data)),
            register(range(header_words)),
            Signal(),
        )
        is_sealed, ended, is_cut = register(1), register(1), register(1)
        m.d.comb += [body.i.payload.eq(source.payload), crc.data.eq(seen)]
        m.d.sync += [
            offset.eq(offset + moving),
            heads.start.eq(0),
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
            m, seen, seen_offset, is_header, has_record
        )
        is_unsupported = delayed(m, is_unsupported, is_wide)[-1]
        m.d.comb += assign(self.o.frames.payload, settings=settings, has_fraction=has_fraction)
        m.d.comb += heads.settings.eq(settings)
        # The CRC and the checks lag the input by this shift register.
        settled = Signal(2 + config.is_onepass)
        m.d.sync += settled.eq(Mux(moving, 0, Cat(1, settled)))

        # A wide CRC lies far from the states. It can start late, since its words are late too.
        restarts = Signal()
        m.d.comb += crc.start.eq(delayed(m, restarts, is_wide, reset=True)[-1])

        with m.FSM():
            with m.State("next file"):
                m.d.comb += restarts.eq(1)
                m.d.sync += offset.eq(0)
                m.next = "header"
            with m.State("header"):
                m.d.comb += source.ready.eq(1)
                m.d.sync += [is_header.eq(source.valid), is_cut.eq(offset != header_words - 1)]
                with m.If(source.valid & (source.payload.last | (offset == header_words - 1))):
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
                m.d.sync += in_record.eq(has_record)
                m.d.comb += [restarts.eq(1), self.o.frames.valid.eq(1)]
                with m.If(self.o.frames.ready):
                    # Only the decoder can tell the lossless segments of the scan order apart.
                    m.d.sync += heads.start.eq(config.is_onepass | ~settings.lossless)
                    m.next = "body"
                    if config.is_onepass:
                        with m.If(has_record):
                            m.next = "record"
            if config.is_onepass:
                with m.State("record"):
                    # A file that ends here still gives the decoder a burst, of zeros.
                    m.d.comb += source.ready.eq(body.i.ready)
                    if not is_wide:
                        m.d.comb += body.i.payload.data.eq(0)
                    m.d.comb += body.i.valid.eq(source.valid & source.payload.last)
                    with m.If(moving & source.payload.last):
                        m.next = "trailer"
                    with m.Elif(moving & (offset == container.RECORD_SIZE // self._size - 1)):
                        m.d.sync += in_record.eq(0)
                        m.next = "body"
            with m.State("body"):
                m.d.comb += [body.i.valid.eq(source.valid), source.ready.eq(body.i.ready)]
                with m.If(moving & source.payload.last):
                    m.next = "trailer"
            with m.State("trailer"), m.If(settled.all() & verdicts.valid):
                verdict = verdicts.payload
                is_ragged = 0 if config.is_onepass else offset % ALIGNMENT != 0
                is_early = verdict.too_short | is_ragged & ~verdict.too_long
                m.d.comb += verdicts.ready.eq(1)
                m.d.sync += [
                    self.ended_early.eq(is_early),
                    self.bad_crc.eq(~is_early & (verdict.too_long | ~is_sound)),
                ]
                m.next = "next file"
        if is_wide:
            with m.If(in_record):
                m.d.comb += body.i.payload.data.eq(0)
        return m

    def _pass_on(self, m: Module, body: stream.Interface) -> stream.Interface:
        """Gives the verdicts on whole files. The scan decoder reads a trailer by itself."""
        verdicts = wiring.flipped(self.verdict)
        if self._config.is_onepass:
            size = self._config.bytes_per_clock
            trailer = TrailerCheck(size)
            wiring.connect(m, verdicts, trailer.segments)
            body, verdicts = chain(m, narrowed(m, body, size), trailer=trailer), trailer.verdict
        wiring.connect(m, body, wiring.flipped(self.o.words))
        return verdicts

    def _read_header(
        self, m: Module, seen: Value, offset: Value, is_valid: Value, has_record: Signal
    ) -> tuple[data.View, Value, Value, Value, Value]:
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
            fields[flags + container.FLAG_VIDEO.bit_length() - 1] = has_record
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
        if config.varies:
            invalid |= ~is_above(budget, LEAST_CAP - 1)
        m.d.sync += [
            lossless.eq(budget == 0),
            is_too_large.eq(too_large),
            is_invalid.eq(
                invalid
                | (lossless == has_fraction if config.is_onepass else lossless & has_fraction)
            ),
        ]
        return settings, has_fraction, is_foreign, is_invalid, is_other | is_too_large

    def _compare(
        self, m: Module, seen: Value, offset: Value, is_valid: Value, free: int
    ) -> list[Signal]:
        """Whether the magic number differs, and whether any bit does that is not ``free``."""
        config, bits = self._config, len(seen)

        def words(value: int) -> Value:
            places = range(0, 8 * (HEADER_SIZE - CRC_SIZE) + 1, bits)
            return lookup(offset, [value >> place & (1 << bits) - 1 for place in places])

        expected = int.from_bytes(container.header(config.stream_params), "little")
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
            wrong = seen ^ lookup(offset, container.header(config.stream_params))
            differs = named(m, (wrong & checked).any())
            in_magic = differs & (offset < len(MAGIC))
        is_foreign, is_other = register(1), register(1)
        with m.If(is_valid):
            m.d.sync += [
                is_foreign.eq(in_magic | is_foreign & (offset != 0)),
                is_other.eq(differs | is_other & (offset != 0)),
            ]
        return [is_foreign, is_other]
