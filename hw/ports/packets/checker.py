"""Finds the sound packets among a link's words."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import Out
from amaranth.utils import ceil_log2, exact_log2

from ....golden.framing import packets
from ....golden.framing.container import CRC_SIZE
from ....golden.framing.packets import ALIGNMENT, HEADER_SIZE
from ...config import CoreConfig
from ...lib.crc import Crc32
from ...lib.logic import counted
from ...lib.pipeline import Pipeline
from ...lib.segments import SegmentBudget
from ...lib.signals import assign, delayed, register
from ...lib.timers import has_lasted
from ...seams import segment_budget
from ..placing import finder_ports, fits_core, has_length, stated_length
from .hunter import Hunter
from .layout import HEADER, Span, byte_parity, masked, unit_bytes

FLAGS = ("bad_header", "unsupported", "bad_crc")

# Between packets the checker seems to wait for some clocks, however many words are there.
_STARVED_CLOCKS, _BACKLOG_WORDS = 32, 16


def ring_words(config: CoreConfig, least_bytes: int = 0) -> int:
    """The ring holds the longest packet, wherever in a word it starts."""
    size = max(least_bytes, packets.packet_size(config.max_budget))
    return 1 << ceil_log2(size // config.bus_bytes + Hunter.MARGIN + 2)


class Checker(wiring.Component):
    """Judges each start that its hunter finds: first the header, then the CRC of the whole.

    It has the ``finder_ports``, and ignores ``last``. A packet takes a clock for each word, and
    about 50 more. After ``timeout`` starved clocks with no word, it gives up a packet that has
    begun, or if there is none it raises ``is_silent``. Its ring holds ``level`` words.
    """

    def __init__(self, config: CoreConfig, words: int, timeout: int) -> None:
        self._config, self._words, self._timeout = config, words, timeout
        super().__init__(finder_ports(config) | {"level": Out(range(words))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, size = self._config, self._config.bus_bytes
        unit = unit_bytes(size)
        marker = int.from_bytes(packets.MAGIC[:unit], "little")
        m.submodules.hunter = hunter = Hunter(8 * unit, size // unit, self._words, marker)
        m.submodules.segment_size = segment = segment_budget(config)
        m.submodules.span = span = Span(config.budget_bits, size)
        m.submodules.crc = crc = Crc32(8 * size)
        m.d.comb += [
            hunter.i.valid.eq(self.i.valid),
            hunter.i.payload.eq(self.i.payload.data),
            self.i.ready.eq(hunter.i.ready),
            self.level.eq(hunter.level[-len(self.level) :]),
        ]

        reads_header, reads_seal = Signal(), Signal()
        # With a variable size, the segment's first bytes say where the packet ends.
        ahead = HEADER_SIZE + ALIGNMENT * config.varies
        start, seal = register(8 * size * -(-ahead // size)), register(32)
        header, segment_size = HEADER(start[: HEADER.size]), segment.size
        if config.varies:
            segment_size = register(32, "stated_length")
            m.d.sync += segment_size.eq(stated_length(config, header.budget, start[HEADER.size :]))
        with m.If(delayed(m, reads_header, Hunter.LATENCY, reset=True)[-1]):
            m.d.sync += start.eq(Cat(start, hunter.word)[8 * size :])
        with m.If(delayed(m, reads_seal, Hunter.LATENCY, reset=True)[-1]):
            m.d.sync += seal.eq(Cat(seal, hunter.word)[8 * unit :])
        has_magic, is_intact, is_supported = self._judge(m, header, segment, segment_size)
        segment_size = segment_size[: config.budget_bits]
        m.d.comb += self.o.payload.length.eq(segment_size)

        m.submodules.body = body = Pipeline(span.advance, sent=span.sent, in_header=span.in_header)
        body.wait(Hunter.LATENCY)
        body.clock(word=masked(hunter.word, body.sent[::unit]))
        m.d.comb += [
            hunter.read.eq(reads_header | span.advance | reads_seal),
            span.size.eq(segment_size),
            crc.valid.eq(body.valid),
            crc.data.eq(body.word),
            self.segment.valid.eq(body.valid & ~body.in_header),
            self.segment.payload.eq(body.word),
        ]

        # In units: up to the CRC, and with it.
        to_seal, length = register(len(hunter.level)), register(len(hunter.level))
        has_header, has_packet, matches = Signal(), Signal(), register(4)
        quads = (segment_size + (HEADER_SIZE + ALIGNMENT - 1))[exact_log2(ALIGNMENT) :]
        m.d.sync += [
            to_seal.eq(quads * (ALIGNMENT // unit)),
            length.eq(to_seal + CRC_SIZE // unit),
            has_header.eq(hunter.found & ~hunter.skip & (hunter.level >= ahead // unit)),
            has_packet.eq(hunter.level >= length),
            matches.eq(Cat((crc.crc ^ seal).word_select(byte, 8) == 0 for byte in range(4))),
            *(pulse.eq(0) for pulse in (hunter.seek, hunter.skip)),
            *(getattr(self, flag).eq(0) for flag in FLAGS),
        ]

        def command(pulse: Signal, offset: Value | int) -> None:
            m.d.sync += [pulse.eq(1), hunter.offset.eq(offset)]

        index = Signal(range(max(2, len(start) // (8 * size))))
        is_idle, is_gathering, is_judging, is_summing = (Signal() for _ in range(4))
        timed_out = self._watch(m, hunter, is_idle, is_gathering)
        is_judged = has_lasted(m, is_judging, Hunter.LATENCY + segment.latency + 2 + config.varies)
        is_summed = has_lasted(m, is_summing, Hunter.LATENCY + 1 + crc.latency)
        m.d.sync += index.eq(Mux(reads_header | reads_seal, counted(index), 0))
        with m.FSM():
            with m.State("idle"):
                m.d.comb += is_idle.eq(1)
                with m.If(has_header & ~hunter.skip):
                    command(hunter.seek, 0)
                    m.next = "seek header"
            with m.State("seek header"):
                m.next = "header"
            with m.State("header"):
                m.d.comb += reads_header.eq(1)
                with m.If(index == len(start) // (8 * size) - 1):
                    m.next = "judge"
            with m.State("judge"):
                m.d.comb += is_judging.eq(1)
                with m.If(is_judged):
                    m.d.sync += [
                        self.bad_header.eq(has_magic & ~is_intact),
                        self.unsupported.eq(has_magic & is_intact & ~is_supported),
                    ]
                    m.next = "reject"
                    with m.If(has_magic & is_intact & is_supported):
                        m.next = "gather"
            with m.State("gather"):
                m.d.comb += is_gathering.eq(1)
                with m.If(has_packet):
                    command(hunter.seek, 0)
                    m.next = "seek body"
                with m.Elif(timed_out):
                    m.next = "reject"
            with m.State("seek body"):
                m.d.comb += [span.start.eq(1), crc.start.eq(1), self.begins.eq(1)]
                m.next = "body"
            with m.State("body"):
                m.d.comb += span.advance.eq(1)
                with m.If(span.is_last):
                    command(hunter.seek, to_seal)
                    m.next = "seek seal"
            with m.State("seek seal"):
                m.next = "seal"
            with m.State("seal"):
                m.d.comb += reads_seal.eq(1)
                with m.If(index == CRC_SIZE // unit - 1):
                    m.next = "sum"
            with m.State("sum"):
                m.d.comb += is_summing.eq(1)
                with m.If(is_summed & matches.all()):
                    command(hunter.skip, length)
                    m.next = "offer"
                with m.Elif(is_summed):
                    m.d.sync += self.bad_crc.eq(1)
                    m.next = "reject"
            with m.State("offer"):
                m.d.comb += self.o.valid.eq(1)
                with m.If(self.o.ready):
                    m.next = "idle"
            with m.State("reject"):
                command(hunter.skip, 1)
                m.next = "idle"
        return m

    def _judge(
        self, m: Module, header: data.View, segment: SegmentBudget, size: Value
    ) -> tuple[Signal, ...]:
        """Three verdicts on the header, two clocks after it, and its fields for ``o``."""
        config, place = self._config, self.o.payload
        segment.follow(m, header, header.row)
        m.d.comb += place.row.eq(header.row)
        m.d.comb += assign(
            place.settings, width=header.width, height=header.height, budget=header.budget
        )
        m.submodules.verdicts = verdicts = Pipeline(1)
        verdicts.clock(
            has_magic=header.magic == int.from_bytes(packets.MAGIC, "little"),
            parity=byte_parity(header.as_value()),
            fits=fits_core(config, header),
            has_size=has_length(config, header.budget, size, segment.size) if config.varies else [],
        )
        is_supported = Cat(verdicts.fits).all()
        is_intact = (verdicts.parity == 0) & (Cat(verdicts.has_size).all() | ~is_supported)
        verdicts.clock(is_intact=is_intact, is_supported=is_supported)
        return verdicts.has_magic, verdicts.is_intact, verdicts.is_supported

    def _watch(self, m: Module, hunter: Hunter, is_idle: Signal, is_gathering: Signal) -> Value:
        """Drives ``is_starved`` and ``is_silent``, and says whether the time is out."""
        size, has_backlog, is_quiet = self._config.bus_bytes, Signal(), Signal()
        waits = (is_idle & ~has_backlog) | is_gathering
        timed_out = has_lasted(m, is_quiet, self._timeout) & is_quiet
        m.d.sync += [
            has_backlog.eq(hunter.level >= _BACKLOG_WORDS * size // unit_bytes(size)),
            is_quiet.eq(waits & ~self.i.valid),
            self.is_silent.eq(timed_out & is_idle),
        ]
        m.d.comb += self.is_starved.eq(has_lasted(m, waits, _STARVED_CLOCKS))
        return timed_out
