"""From the packets that came to the payload of a whole frame."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ....golden.framing.packets import BLOCK
from ...config import CoreConfig
from ...encoder.framing import packed
from ...lib.pipeline import Pipeline
from ...lib.ram import Ram
from ...lib.signals import assign, register
from ...lib.stage import flow
from ..cushion import Cushion, has_lasted
from .checker import placed
from .gearbox import Gearbox
from .layout import SegmentSize, Span, masked


class Rebuilder(wiring.Component):
    """Puts each segment in its place, and conceals the missing, as ``packets.frames`` does.

    There are two banks. One holds the last segment that was used, which stands in for those lost
    below it, and the checker fills the other. They change places when a packet is used.

    A segment is known to be lost when a later one comes, or when ``gives_up`` says so; its packet
    is then dropped if it still comes. A packet from below ``latest_start`` begins no frame.
    ``opened`` pulses as a frame begins, ``advanced`` after each segment, and ``lost`` before each
    that is concealed. A word a clock, with about 20 clocks between segments.
    """

    def __init__(self, config: CoreConfig, latest_start: int | None) -> None:
        self._config, self._latest_start = config, latest_start
        bits = 8 * config.bus_bytes
        super().__init__(
            {
                "i": In(stream.Signature(placed(config))),
                "segment": In(flow(bits)),
                "begins": In(1),
                "gives_up": In(1),
                "frames": Out(stream.Signature(config.settings)),
                "o": Out(stream.Signature(packed(bits))),
                **dict.fromkeys(("opened", "advanced", "lost", "ended_early"), Out(1)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, offered, settings = self._config, self.i.payload, self.frames.payload
        m.submodules.segment_size = segment = SegmentSize(config.budget_bits, config.strip_height)
        m.submodules.span = span = Span(config.budget_bits, config.bus_bytes)
        m.d.comb += [
            segment.budget.eq(settings.budget),
            segment.height.eq(settings.height),
            span.size.eq(segment.size),
        ]
        bank, is_grey, flushes = Signal(), Signal(), Signal()
        has_room = self._store(m, span, bank, is_grey, flushes)

        is_open, has_above, used_row = Signal(), Signal(), register(16)
        m.submodules.choice = choice = Pipeline(1)
        choice.clock(
            matches=[offered.settings[f] == settings[f] for f in ("width", "height", "budget")],
            is_top=offered.row == 0,
            is_used=offered.row == used_row,
            is_above_used=offered.row < used_row,
            is_next=offered.row == segment.row,
            is_above_next=offered.row < segment.row,
            may_start=self._latest_start is None or offered.row <= self._latest_start,
        )
        is_same = Cat(choice.matches).all()
        choice.clock(
            is_repeat=is_same & has_above & choice.is_used & ~choice.is_top,
            belongs=is_same & ~(has_above & choice.is_above_used),
        )
        drops = Mux(
            is_open, choice.belongs & choice.is_above_next, choice.is_repeat | ~choice.may_start
        )
        choice.clock(drops=drops, uses=choice.belongs & choice.is_next)

        is_choosing, conceals = Signal(), Signal()
        # Registers of their own, since they reach every enable of the span.
        is_preparing, is_sending = Signal(), Signal()
        m.d.comb += [span.start.eq(is_preparing), span.step.eq(is_sending & has_room)]
        is_chosen = has_lasted(m, is_choosing, choice.latency)
        is_prepared = has_lasted(m, is_preparing, segment.latency + 1)
        pulses = (self.i.ready, self.opened, self.advanced, self.lost, self.ended_early)
        m.d.sync += [pulse.eq(0) for pulse in pulses]
        with m.FSM():
            with m.State("wait"):
                with m.If(self.i.valid & ~self.i.ready):
                    m.next = "choose"
                with m.Elif(self.gives_up & is_open):
                    m.next = "conceal"
            with m.State("choose"):
                m.d.comb += is_choosing.eq(1)
                with m.If(is_chosen):
                    with m.If(choice.drops):
                        m.d.sync += self.i.ready.eq(1)
                        m.next = "wait"
                    with m.Elif(~is_open):
                        m.next = "open"
                    with m.Elif(choice.uses):
                        m.next = "use"
                    with m.Else():
                        m.next = "conceal"
            with m.State("open"):
                m.d.sync += [settings.eq(offered.settings), segment.row.eq(0)]
                m.d.sync += [is_open.eq(1), has_above.eq(0), self.opened.eq(1)]
                m.next = "announce"
            with m.State("announce"):
                m.d.comb += self.frames.valid.eq(1)
                with m.If(self.frames.ready):
                    m.next = "wait"
            with m.State("use"):
                m.d.sync += [self.i.ready.eq(1), bank.eq(~bank), used_row.eq(offered.row)]
                m.d.sync += [has_above.eq(1), conceals.eq(0), is_preparing.eq(1)]
                m.next = "prepare"
            with m.State("conceal"):
                m.d.sync += [self.lost.eq(1), conceals.eq(1), is_preparing.eq(1)]
                m.next = "prepare"
            with m.State("prepare"):
                m.d.sync += is_grey.eq(conceals & (~has_above | segment.is_short))
                with m.If(is_prepared):
                    m.d.sync += [is_preparing.eq(0), is_sending.eq(1)]
                    m.next = "send"
            with m.State("send"), m.If(has_room & span.is_last):
                m.d.sync += is_sending.eq(0)
                m.next = "advance"
            with m.State("advance"), m.If(has_room):
                m.d.comb += flushes.eq(segment.ends_frame)
                m.d.sync += [
                    segment.row.eq(segment.row + config.strip_height),
                    is_open.eq(~segment.ends_frame),
                    self.advanced.eq(1),
                    self.ended_early.eq(segment.ends_frame & conceals),
                ]
                m.next = "wait"
        return m

    def _store(
        self, m: Module, span: Span, bank: Signal, is_grey: Signal, flushes: Signal
    ) -> Signal:
        """The banks, and the way out of them. Gives whether a word may be asked for."""
        size = self._config.bus_bytes
        place_bits = ceil_log2(-(-self._config.max_budget // BLOCK) * BLOCK // size)
        m.submodules.banks = banks = Ram(8 * size, 2 << place_bits, latency=2)
        m.submodules.gearbox = gearbox = Gearbox(8 * size, size)
        m.submodules.cushion = cushion = Cushion(self.o.payload.shape(), 4 + gearbox.latency)
        wiring.connect(m, gearbox.o, cushion.i)
        wiring.connect(m, cushion.o, wiring.flipped(self.o))

        written, position = register(place_bits), register(place_bits)
        # The address lies by the banks, a clock away from the span.
        reads, fetches = span.step & ~span.in_header, register(1)
        m.d.sync += [
            fetches.eq(reads),
            written.eq(Mux(self.begins, 0, written + self.segment.valid)),
            position.eq(Mux(span.start, 0, position + fetches)),
        ]
        m.d.comb += [
            banks.write.en.eq(self.segment.valid),
            banks.write.addr.eq(Cat(written, ~bank)),
            banks.write.data.eq(self.segment.payload),
            banks.read.addr.eq(Cat(position, bank)),
        ]
        m.submodules.pipe = pipe = Pipeline(reads | flushes, last=flushes)
        pipe.clock(kept=Mux(flushes, (1 << size - 1) - 1, span.kept), is_zero=flushes | is_grey)
        pipe.wait(2)
        pipe.clock(word=masked(banks.read.data, ~pipe.is_zero))
        m.d.comb += gearbox.i.valid.eq(pipe.valid)
        m.d.comb += assign(gearbox.i.payload, data=pipe.word, kept=pipe.kept, last=pipe.last)
        return cushion.has_room
