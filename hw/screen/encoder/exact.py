"""From a row's pixels to its exact blocks, and to what is left for the wavelet coder.

                ┌─► detail ───────────┐
    transfers ──┼─► matches ─► size ──┴─► decider ─┐
                │      ▲  ▲                        ▼             ┌─► fields
                └──────│──│────────────────┬─► block replay ──┬──┴─► holder ─► held
                       │  └─── stores ─────┘                  │
                       └────── the row above ─────────────────┘

The table cannot wait for the replay, since a row's last stores are due 20 clocks after its end. So
its stores are found first, and are dropped if their block turns out lossy.
"""

from amaranth import Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....golden.screen.geometry import TABLE_DELAY
from ...lib.pipeline import Pipeline
from ...lib.signals import copy
from ...lib.stage import as_lists, fill, flow, through
from ..lanes import Lanes
from ..table import QUEUE_CLOCKS, StoreFinder
from .decider import LOOP_CLOCKS, Decider
from .fields import FieldWriter
from .gate import gated_transfer
from .matches import Matcher, literals
from .meters import DetailMeter, SizeMeter
from .replay import BlockReplay, Holder
from .terms import Amounts


class ExactCoder(wiring.Component):
    """Takes the rows of a ``RowGate``. ``terms``, ``first_spare`` and ``totals`` are the decider's.

    Once a block is whole, it takes at most ``latency`` clocks to reach ``fields`` and ``held``.
    """

    def __init__(self, lanes: Lanes, amounts: Amounts) -> None:
        self._matcher, self._sizer, self._detailer = (
            Matcher(lanes),
            SizeMeter(lanes),
            DetailMeter(lanes),
        )
        self._decider, self._finder = Decider(lanes, amounts), StoreFinder(lanes)
        self._replay, self._writer, self._holder = (
            BlockReplay(lanes),
            FieldWriter(lanes),
            Holder(lanes),
        )
        stages = (self._matcher, self._sizer, self._decider, self._replay, self._writer)
        self.latency = sum(stage.latency for stage in stages) + lanes.per_block
        of_decider = self._decider.signature.members
        super().__init__(
            {
                "i": In(flow(data.StructLayout(gated_transfer(lanes)))),
                "fields": Out(flow(self._writer.o.payload.shape())),
                "held": Out(flow(self._holder.o.payload.shape())),
                **{name: of_decider[name] for name in ("terms", "first_spare", "totals")},
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        given = {name: as_lists(self.i.payload[name]) for name in self.i.payload.shape().members}
        m.submodules.pipe = pipe = Pipeline(self.i.valid, **given)
        self._decide(m, pipe)
        self._store(m, pipe)
        self._send(m, pipe)
        return m

    def _decide(self, m: Module, pipe: Pipeline) -> None:
        """Ends where a transfer meets the decision on the block before its own."""
        matcher, detailer, decider = self._matcher, self._detailer, self._decider
        m.submodules.matcher, m.submodules.detailer, m.submodules.decider = (
            matcher,
            detailer,
            decider,
        )
        matcher.feed(m, pipe.valid, colours=pipe.colours, marks=pipe.marks)
        lead = matcher.latency + self._sizer.latency - detailer.latency
        assert lead <= matcher.latency
        pipe.wait(lead)
        detailer.feed(m, pipe.valid, colours=pipe.colours, marks=pipe.marks, zone=pipe.zone)
        pipe.wait(matcher.latency - lead)
        pipe.let(matches=matcher.o.payload.matches)
        size = through(m, pipe, "sizer", self._sizer, matches=pipe.matches, marks=pipe.marks).size
        row = {name: getattr(pipe, name) for name in ("marks", "zone", "ends_frame")}
        decider.feed(m, pipe.valid, size=size, detail=detailer.o.payload.detail, **row)
        m.d.comb += [decider.terms.eq(self.terms), decider.first_spare.eq(self.first_spare)]
        wiring.connect(m, decider.totals, wiring.flipped(self.totals))
        for sink in (matcher.decisions, self._replay.decisions):
            m.d.comb += [sink.valid.eq(decider.o.valid), sink.payload.eq(decider.o.payload)]
        pipe.wait(decider.latency - 1)
        # At the soonest, a block's first store is due so long after its last transfer's look-up.
        is_due = matcher.table_clock + TABLE_DELAY - (LOOP_CLOCKS - 1)
        assert pipe.latency + 1 + QUEUE_CLOCKS <= is_due

    def _store(self, m: Module, pipe: Pipeline) -> None:
        matcher, found = self._matcher, Signal.like(pipe.matches)
        m.d.comb += found.eq(pipe.matches)
        with m.If(pipe.marks.starts_block & self._decider.follows_lossy):
            m.d.comb += found.left[0].eq(0)
        pipe.clock(matches=found, literals=literals(found))
        m.submodules.finder = finder = self._finder
        finder.feed(m, pipe.valid, colours=pipe.colours, literals=pipe.literals, marks=pipe.marks)
        wiring.connect(m, finder.o, matcher.stores)
        assert pipe.latency + finder.latency + QUEUE_CLOCKS <= matcher.table_clock + TABLE_DELAY

    def _send(self, m: Module, pipe: Pipeline) -> None:
        m.submodules.replay = replay = self._replay
        m.submodules.writer, m.submodules.holder = writer, holder = self._writer, self._holder
        m.d.comb += [replay.i.valid.eq(pipe.valid), *fill(replay.i.payload.colours, pipe.colours)]
        m.d.comb += [
            replay.i.payload.matches.eq(pipe.matches),
            replay.i.payload.marks.eq(pipe.marks),
        ]
        for sink in (writer.i, holder.i, self._matcher.decided):
            m.d.comb += sink.valid.eq(replay.o.valid)
            m.d.comb += copy(sink.payload, replay.o.payload, *sink.payload.shape().members)
        wiring.connect(m, writer.o, wiring.flipped(self.fields))
        wiring.connect(m, holder.o, wiring.flipped(self.held))
