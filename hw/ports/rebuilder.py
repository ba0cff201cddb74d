"""From the segments that came to all those of a frame."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ...golden.framing.packets import BLOCK
from ..config import CoreConfig
from ..lib.narrower import narrowed
from ..lib.pipeline import Pipeline
from ..lib.ram import Ram
from ..lib.segments import ROW_BITS
from ..lib.signals import assign, register
from ..lib.stage import flow
from ..lib.timers import at_last_word, has_lasted
from ..seams import found_segments, segment_budget
from .cushion import Cushion
from .placing import placed


class Rebuilder(wiring.Component):
    """Puts each segment in its place, and conceals the missing, as the model does.

    There are two banks. One holds the last segment that was used, which stands in for those lost
    below it, and the finder fills the other. They change places when a segment is used. Grey is
    a single word of zeros, since a decoder reads zeros past a burst's end.

    A segment is known to be lost when a later one comes, or when ``gives_up`` says so; it is then
    dropped if it still comes. One from below ``latest_start`` begins no frame. ``insists`` begins
    one without any, with the settings of the last.

    ``opened`` pulses as a frame begins, ``used`` or ``lost`` before each segment, and ``advanced``
    after it. A word a clock, with about 20 clocks between segments.
    """

    def __init__(self, config: CoreConfig) -> None:
        self._config = config
        super().__init__(
            {
                "i": In(stream.Signature(placed(config))),
                "segment": In(flow(8 * config.bus_bytes)),
                **dict.fromkeys(("begins", "gives_up", "insists"), In(1)),
                "latest_start": In(ROW_BITS, init=(1 << ROW_BITS) - 1),
                "o": Out(found_segments(config)),
                **dict.fromkeys(("opened", "used", "lost", "advanced", "ended_early"), Out(1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, offered, heads = self._config, self.i.payload, self.o.heads
        settings = self.o.frames.payload.settings
        m.submodules.budget = segment = segment_budget(config)
        row = register(ROW_BITS)
        segment.follow(m, settings, row)
        m.d.sync += self.o.frames.payload.has_fraction.eq(1)

        # Of the segment that was last used, and whether it was in this frame.
        above, has_above = register(placed(config)), Signal()
        is_open, is_unclaimed = Signal(), register(1)
        choice = self._choose(m, row, above, has_above, is_open, is_unclaimed)
        length, is_grey = segment.size, register(1)
        if config.varies:
            length = register(len(length), "length")
            m.d.sync += length.eq(Mux(is_grey, segment.size, above.length))
        m.d.comb += assign(heads.payload, row=row, length=length, ends_frame=segment.ends_frame)

        is_choosing, conceals, bank = Signal(), Signal(), Signal()
        # Registers of their own, since they reach every enable of the counters.
        is_preparing, is_sending = Signal(), Signal()
        sends_last = self._store(m, length, bank, is_grey, is_preparing, is_sending)
        is_chosen = has_lasted(m, is_choosing, choice.latency)
        is_prepared = has_lasted(m, is_preparing, segment.latency + 1 + config.varies)
        pulses = (self.i.ready, self.opened, self.used, self.advanced, self.lost, self.ended_early)
        m.d.sync += [pulse.eq(0) for pulse in pulses]
        with m.FSM():
            with m.State("wait"):
                with m.If(self.i.valid & ~self.i.ready):
                    m.next = "choose"
                with m.Elif(self.gives_up & is_open):
                    m.next = "conceal"
                with m.Elif(self.insists & ~is_open):
                    m.d.sync += is_unclaimed.eq(1)
                    m.next = "open"
            with m.State("choose"):
                m.d.comb += is_choosing.eq(1)
                with m.If(is_chosen):
                    with m.If(choice.drops):
                        m.d.sync += self.i.ready.eq(1)
                        m.next = "wait"
                    with m.Elif(~is_open):
                        m.next = "adopt"
                    with m.Elif(choice.uses):
                        m.next = "use"
                    with m.Else():
                        m.next = "conceal"
            with m.State("adopt"):
                m.d.sync += [settings.eq(offered.settings), above.number.eq(offered.number)]
                m.d.sync += is_unclaimed.eq(0)
                m.next = "open"
            with m.State("open"):
                m.d.sync += [row.eq(0), is_open.eq(1), has_above.eq(0), self.opened.eq(1)]
                m.next = "announce"
            with m.State("announce"):
                m.d.comb += self.o.frames.valid.eq(1)
                with m.If(self.o.frames.ready):
                    m.next = "wait"
            with m.State("use"):
                m.d.sync += [self.i.ready.eq(1), self.used.eq(1), bank.eq(~bank)]
                m.d.sync += [above.eq(offered), has_above.eq(1), is_unclaimed.eq(0)]
                m.d.sync += [conceals.eq(0), is_preparing.eq(1)]
                m.next = "prepare"
            with m.State("conceal"):
                m.d.sync += [self.lost.eq(1), conceals.eq(1), is_preparing.eq(1)]
                m.next = "prepare"
            with m.State("prepare"):
                m.d.sync += is_grey.eq(conceals & (~has_above | segment.is_short))
                with m.If(is_prepared):
                    m.d.sync += [is_preparing.eq(0), is_sending.eq(1), heads.valid.eq(1)]
                    m.next = "send"
            with m.State("send"):
                with m.If(heads.ready):
                    m.d.sync += heads.valid.eq(0)
                with m.If(sends_last):
                    m.d.sync += is_sending.eq(0)
                with m.If(~is_sending & ~heads.valid):
                    m.next = "advance"
            with m.State("advance"):
                m.d.sync += [
                    row.eq(row + config.strip_height),
                    is_open.eq(~segment.ends_frame),
                    self.advanced.eq(1),
                    self.ended_early.eq(segment.ends_frame & conceals),
                ]
                m.next = "wait"
        return m

    def _choose(
        self,
        m: Module,
        next_row: Value,
        above: data.View,
        has_above: Value,
        is_open: Value,
        is_unclaimed: Value,
    ) -> Pipeline:
        """Whether the open frame ``uses`` the offered segment next, or the rebuilder ``drops`` it.

        Without numbers, only the rows tell frames apart: they rise within one. With them, a frame
        that was insisted on ``is_unclaimed`` until a segment with a new number is used.
        """
        offered, settings = self.i.payload, self.o.frames.payload.settings
        m.submodules.choice = choice = Pipeline(1)
        choice.clock(
            matches=[offered.settings[f] == settings[f] for f in ("width", "height", "budget")],
            has_number=offered.number == above.number,
            is_top=offered.row == 0,
            is_used=offered.row == above.row,
            is_above_used=offered.row < above.row,
            is_next=offered.row == next_row,
            is_above_next=offered.row < next_row,
            may_start=offered.row <= self.latest_start,
        )
        is_same = Cat(choice.matches).all()
        if len(offered.number):
            has_opened = Signal()
            m.d.sync += has_opened.eq(has_opened | is_open)
            is_stale = has_opened & choice.has_number & (~is_open | is_unclaimed)
            belongs = is_same & (choice.has_number | is_unclaimed)
        else:
            is_stale = is_same & has_above & choice.is_used & ~choice.is_top & ~is_open
            belongs = is_same & ~(has_above & choice.is_above_used)
        choice.clock(is_stale=is_stale, belongs=belongs)
        is_out_of_place = Mux(is_open, choice.belongs & choice.is_above_next, ~choice.may_start)
        choice.clock(drops=choice.is_stale | is_out_of_place, uses=choice.belongs & choice.is_next)
        return choice

    def _store(
        self,
        m: Module,
        length: Value,
        bank: Value,
        is_grey: Value,
        is_preparing: Value,
        is_sending: Value,
    ) -> Value:
        """The banks, and the way out of them. Gives whether a burst's last word is being read."""
        config, size = self._config, self._config.bus_bytes
        place_bits = ceil_log2(-(-config.max_budget // BLOCK) * BLOCK // size)
        m.submodules.banks = banks = Ram(8 * size, 2 << place_bits, latency=2)
        m.submodules.cushion = cushion = Cushion(config.word, 4)
        words = narrowed(m, cushion.o, len(self.o.words.payload.data) // 8)
        wiring.connect(m, words, wiring.flipped(self.o.words))

        written, position = register(place_bits), register(place_bits)
        # The address lies by the banks, a clock away from the counter.
        reads, fetches = is_sending & cushion.has_room, register(1)
        is_last = at_last_word(m, length, size, is_preparing, reads) | is_grey
        m.d.sync += [
            fetches.eq(reads),
            written.eq(Mux(self.begins, 0, written + self.segment.valid)),
            position.eq(Mux(is_preparing, 0, position + fetches)),
        ]
        m.d.comb += [
            banks.write.en.eq(self.segment.valid),
            banks.write.addr.eq(Cat(written, ~bank)),
            banks.write.data.eq(self.segment.payload),
            banks.read.addr.eq(Cat(position, bank)),
        ]
        m.submodules.pipe = pipe = Pipeline(reads, last=is_last, is_grey=is_grey)
        pipe.wait(3)
        pipe.clock(word=Mux(pipe.is_grey, 0, banks.read.data))
        m.d.comb += cushion.i.valid.eq(pipe.valid)
        m.d.comb += assign(cushion.i.payload, data=pipe.word, last=pipe.last)
        return reads & is_last
