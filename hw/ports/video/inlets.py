"""From the link's pins to the display's clock, for each framing."""

from amaranth import Cat, Const, DomainRenamer, Module, Signal, Value
from amaranth.lib import cdc, data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...lib.buffers import SkidBuffer, chain
from ...lib.signals import count_ones, register
from ..cushion import BlockFifo
from .ends import Crossing

_BACKLOG_WORDS, _MARKS = 16, 8


class PacketInlet(wiring.Component):
    """For a link that cannot wait. It only crosses: packets wait in the checker's ring.

    ``lost_words`` pulses if the crossing was full, and ``overflows`` if ``o`` was not ready.
    """

    def __init__(self, word: data.StructLayout) -> None:
        pins = {"data": In(word["data"].width), "valid": In(1), "o": Out(stream.Signature(word))}
        super().__init__(pins | {"lost_words": Out(1), "overflows": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.crossing = crossing = Crossing(len(self.data) + 1, "link", "pixel")
        # A mark on the next word that gets through takes the news to the other clock.
        word, follows_loss = register(len(self.data)), Signal()
        m.d.link += [word.eq(self.data), crossing.i.valid.eq(self.valid)]
        with m.If(crossing.i.valid):
            m.d.link += follows_loss.eq(~crossing.i.ready)
        m.d.comb += [
            crossing.i.payload.eq(Cat(word, follows_loss)),
            crossing.o.ready.eq(1),
            self.o.valid.eq(crossing.o.valid),
            self.o.payload.data.eq(crossing.o.payload),
            self.lost_words.eq(crossing.o.valid & crossing.o.payload[-1]),
        ]
        was_ready = Signal()
        m.d.sync += was_ready.eq(was_ready | self.o.ready)
        m.d.sync += self.overflows.eq(self.o.valid & ~self.o.ready & was_ready)
        return m


class DatagramInlet(wiring.Component):
    """Datagrams wait on the link's side, so they may come in bursts at the link's own pace.

    The link's clock may be too slow to give a run of long segments at the display's pace. So up to
    ``near_words`` cross early, and wait on that side.

    ``i`` belongs to the link's clock, and the rest to the display's. ``level`` is the words that
    wait, with those on the link's side rounded down to an eighth of its FIFO.
    """

    def __init__(self, word: data.StructLayout, words: int, near_words: int = 0) -> None:
        self._words, self._near_words = words, near_words
        streams = {"i": In(stream.Signature(word)), "o": Out(stream.Signature(word))}
        super().__init__(streams | {"has_backlog": Out(1), "level": Out(24)})

    def elaborate(self, platform: object) -> Module:
        m, word = Module(), self.i.payload.shape()
        fifo = BlockFifo(word, max(self._words, _MARKS * _BACKLOG_WORDS))
        stages = {
            "fifo": DomainRenamer("link")(fifo),
            # The crossing's ready comes too late in the clock for the FIFO.
            "skid": DomainRenamer("link")(SkidBuffer(word)),
            "crossing": Crossing(word, "link", "pixel"),
        }
        near_level: Value = Const(0, 0)
        if self._near_words:
            near = BlockFifo(word, self._near_words)
            stages["near"], near_level = DomainRenamer("pixel")(near), near.level
        wiring.connect(m, chain(m, wiring.flipped(self.i), **stages), wiring.flipped(self.o))
        # Each mark crosses by itself, and is right or a few clocks old.
        marks = [_BACKLOG_WORDS, *range(fifo.depth // _MARKS, fifo.depth, fifo.depth // _MARKS)]
        passed, seen = Signal(len(marks)), Signal(len(marks))
        m.d.link += passed.eq(Cat(fifo.level >= mark for mark in marks))
        m.submodules.marks = cdc.FFSynchronizer(passed, seen, o_domain="pixel")
        m.d.comb += self.has_backlog.eq(seen[0] | near_level[exact_log2(_BACKLOG_WORDS) :].any())
        m.d.pixel += self.level.eq(count_ones(seen[1:]) * (fifo.depth // _MARKS) + near_level)
        return m
