"""Finds the sound segments among a network's datagrams."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In
from amaranth.utils import exact_log2

from ....golden.framing import rtp
from ...config import CoreConfig
from ...lib.logic import counted
from ...lib.pipeline import Pipeline
from ...lib.signals import assign, named, register
from ...lib.timers import at_last_word, has_lasted
from ...limits import is_above
from ...seams import segment_budget
from ..placing import finder_ports, fits_core, has_length, stated_length
from .header import HEADER, swapped

_WINDOW_BITS = 12
"""A datagram may skip fewer than 2 to this power. One further on is taken for another stream's."""

_STARVED_CLOCKS = 128
"""For the last words of a backlog to arrive, on a link's clock that is slower than the core's."""


class Depayloader(wiring.Component):
    """Has the ``finder_ports``. A datagram takes a clock for each word, and about 10 more.

    It follows one sender, and takes a datagram only if its sequence number is ahead of the last
    that it took. So one that is late, repeated or foreign is dropped before it touches the segment
    that is being put together. That segment must come in order, or it is lost.

    After ``timeout`` clocks with nothing to take it is silent, and any sender may follow. That is
    also how it finds one that has started again. ``has_backlog`` says that words wait before it.
    """

    def __init__(self, config: CoreConfig, timeout: int) -> None:
        self._config, self._timeout = config, timeout
        super().__init__(finder_ports(config) | {"has_backlog": In(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, size, word = self._config, self._config.bus_bytes, self.i.payload
        arrived, place = register(HEADER.size), register(self.o.payload.shape())
        header = named(m, HEADER(swapped(arrived)))
        # The sender that is followed, and the bytes that have come of the segment at `place`.
        is_locked, ssrc, sequence, epoch = Signal(), register(32), register(16), Signal()
        is_partial, received = Signal(), register(config.budget_bits + 1)
        verdict = self._judge(m, header, place, is_locked, ssrc, sequence, received)

        in_header, in_body, is_dropping = Signal(init=1), Signal(), Signal()
        index, padded = Signal(range(rtp.HEADER_SIZE // size)), register(len(received))
        ends_block = index[: exact_log2(rtp.ALIGNMENT // size)].all()
        moves, segment_word = named(m, in_body & self.i.valid), register(8 * size)
        ends_segment = at_last_word(m, padded, size, self.begins, moves)
        m.d.comb += [
            self.i.ready.eq(in_header | in_body | is_dropping),
            self.o.payload.eq(place),
            self.segment.payload.eq(segment_word),
        ]
        length = header.length[: config.budget_bits]
        m.d.sync += [
            padded.eq(Cat(Const(0, 4), length[4:] + length[:4].any())),
            segment_word.eq(word.data),
            self.segment.valid.eq(moves),
            *(pulse.eq(0) for pulse in (self.begins, self.bad_header, self.unsupported)),
        ]
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += index.eq(Mux(word.last, 0, counted(index)))
        with m.If(in_header & self.i.valid):
            m.d.sync += arrived.eq(Cat(arrived[8 * size :], word.data))
        with m.If(self.segment.valid):
            m.d.sync += received.eq(received + size)
        # A segment that states its length must agree with the header.
        is_denied = register(1)
        if config.varies:
            is_first = register(1)
            m.d.sync += is_first.eq(self.begins | is_first & ~self.segment.valid)
            with m.If(is_first & self.segment.valid):
                stated = stated_length(config, place.settings.budget, segment_word)
                m.d.sync += is_denied.eq(stated != place.length)

        is_judging, is_whole, is_quiet = Signal(), register(1), Signal()
        is_judged = has_lasted(m, is_judging, verdict.latency)
        m.d.comb += self.is_starved.eq(
            has_lasted(m, ~self.has_backlog & ~self.o.valid, _STARVED_CLOCKS)
        )
        m.d.sync += is_quiet.eq(~(moves | self.o.valid))
        m.d.sync += self.is_silent.eq(has_lasted(m, is_quiet, self._timeout) & is_quiet)
        with m.If(self.is_silent & is_locked):
            m.d.sync += [is_locked.eq(0), is_partial.eq(0), epoch.eq(~epoch)]

        with m.FSM():
            with m.State("header"), m.If(self.i.valid):
                m.d.sync += self.bad_header.eq(word.last)
                with m.If(index.all() & ~word.last):
                    m.d.sync += in_header.eq(0)
                    m.next = "judge"
            with m.State("judge"):
                m.d.comb += is_judging.eq(1)
                with m.If(is_judged):
                    m.d.sync += [
                        self.bad_header.eq(~verdict.is_sound),
                        self.unsupported.eq(verdict.is_sound & ~verdict.is_ours),
                    ]
                    m.next = "refuse"
                    with m.If(verdict.is_next & verdict.starts):
                        m.d.sync += self.begins.eq(1)
                        m.next = "begin"
                    with m.Elif(verdict.is_next & verdict.continues & is_partial):
                        m.d.sync += in_body.eq(1)
                        m.next = "body"
            with m.State("refuse"):
                m.d.sync += is_dropping.eq(1)
                m.next = "drop"
            with m.State("drop"), m.If(self.i.valid & word.last):
                m.d.sync += [is_dropping.eq(0), in_header.eq(1)]
                m.next = "header"
            with m.State("begin"):
                m.d.sync += assign(
                    place.settings, width=header.width, height=header.height, budget=header.budget
                )
                number = Cat(header.number, epoch)
                m.d.sync += assign(place, row=header.row, length=length, number=number)
                m.d.sync += [place.settings.lossless.eq(0), received.eq(0), is_denied.eq(0)]
                m.d.sync += in_body.eq(1)
                m.next = "body"
            with m.State("body"), m.If(moves & (word.last | ends_segment)):
                m.d.sync += [in_body.eq(0), is_partial.eq(0), is_whole.eq(ends_segment)]
                with m.If(word.last & ends_block):
                    m.next = "settle"
                with m.Elif(word.last):
                    m.d.sync += [self.bad_header.eq(1), in_header.eq(1)]
                    m.next = "header"
                with m.Else():
                    m.d.sync += self.bad_header.eq(1)
                    m.next = "refuse"
            with m.State("settle"):
                m.next = "take"
            with m.State("take"):
                with m.If(is_denied):
                    m.d.sync += self.bad_header.eq(1)
                with m.Else():
                    m.d.sync += [
                        is_locked.eq(1),
                        ssrc.eq(header.ssrc),
                        sequence.eq(header.sequence),
                    ]
                    m.d.sync += [is_partial.eq(~is_whole), self.o.valid.eq(is_whole)]
                m.next = "offer"
            with m.State("offer"), m.If(self.o.ready | ~self.o.valid):
                m.d.sync += [self.o.valid.eq(0), in_header.eq(1)]
                m.next = "header"
        return m

    def _judge(
        self,
        m: Module,
        header: data.View,
        place: data.View,
        is_locked: Value,
        ssrc: Value,
        sequence: Value,
        received: Value,
    ) -> Pipeline:
        """Whether the header ``is_sound``, ``is_ours`` and ``is_next``, and whether its fragment
        ``starts`` a segment or ``continues`` the one at ``place``.
        """
        config = self._config
        m.submodules.budget = segment = segment_budget(config)
        segment.follow(m, header, header.row)

        def steady(**facts: Value | list[Value]) -> list[Value]:
            """The header stays while it is judged, so no verdict needs carrying along."""
            pipe = m.submodules[f"facts_{next(iter(facts))}"] = Pipeline(1)
            pipe.clock(**facts)
            pipe.clock(**{name: Cat(getattr(pipe, name)).all() for name in facts})
            return [getattr(pipe, name) for name in facts]

        skipped = register(16)
        m.d.sync += skipped.eq(header.sequence + ~sequence)
        is_formed, fits, is_from_sender, is_ahead, has_number, has_settings, is_there = steady(
            is_formed=[
                header.version == rtp.VERSION_BYTE,
                is_above(header.payload_type, rtp.PAYLOAD_TYPES[0] - 1),
                header.revision == 0,
                header.offset[:4] == 0,
            ],
            fits=fits_core(config, header),
            is_from_sender=[header.ssrc[n::4] == ssrc[n::4] for n in range(4)],
            is_ahead=[skipped[_WINDOW_BITS:] == 0],
            has_number=[header.number == place.number[:-1]],
            has_settings=[
                header[name] == place.settings[name] for name in ("width", "height", "budget")
            ],
            is_there=[
                header.row == place.row,
                header.length == place.length,
                header.offset == received,
            ],
        )
        starts, has_size = steady(
            starts=[header.offset == 0],
            has_size=has_length(config, header.budget, header.length, segment.size),
        )
        m.submodules.verdict = verdict = Pipeline(1)
        verdict.wait(segment.latency + 2)
        is_sound = is_formed & (has_size | ~fits)
        is_ours = fits & (~is_locked | is_from_sender & (has_settings | ~has_number))
        verdict.clock(
            is_sound=is_sound,
            is_ours=is_ours,
            is_next=is_sound & is_ours & (~is_locked | is_ahead),
            starts=starts,
            continues=has_number & is_there,
        )
        return verdict
