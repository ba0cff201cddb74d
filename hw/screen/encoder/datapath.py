"""The screen encoder, between the intake and the framing.

    pixels ─► gate ─► exact coder ─► held pixels ─► the one-pass encoder ─► writer ─► words
               ▲       │ ▲     └───► exact runs ───────────│─────────────────┘ │
        permit │       ▼ │ spare          └───► budgets ───┘                   │
               │      limiter ─────── limit ───────┘                           │
               └───── bucket ◄─────────────────────────────────────── length ──┘

Nothing stalls from the gate to the one-pass encoder's first memory.
"""

from amaranth import Module, Signal, Value
from amaranth.lib import data, wiring

from ....golden.options import DEFAULT_SLICE
from ....golden.screen.bucket import LAG
from ....golden.screen.geometry import BLOCK
from ....golden.screen.runs import RUNS
from ...encoder.onepass.counters import SizeCounters
from ...encoder.onepass.datapath import Datapath
from ...encoder.onepass.pacer import RowPacer
from ...encoder.onepass.rate import StepSearch
from ...encoder.onepass.writer import SegmentWriter
from ...lib.buffers import RegisterQueue
from ...lib.signals import assign, delayed
from ...seams import segment_bus
from ..lanes import REST_CLOCKS
from ..run_sizes import exact_runs
from ..sizes import ScreenFacts, ScreenSizes
from .bucket import Bucket
from .budgets import WaveletBudgets
from .decider import LOOP_CLOCKS
from .exact import ExactCoder
from .fields import FIELD_BITS
from .gate import RowGate
from .limiter import Limiter
from .runs import ExactRuns
from .terms import Amounts, FrameTerms
from .writer import ScreenWriter

_WIRE_CLOCKS = 2
"""From a memory that is nearly full to the gate."""


class ScreenDatapath(Datapath):
    _Facts = ScreenFacts
    _sizes: ScreenSizes

    def __init__(self, sizes: ScreenSizes, marked_pixel: data.StructLayout) -> None:
        super().__init__(sizes, marked_pixel)
        config, lanes = sizes.config, sizes.lanes
        self._amounts = Amounts(
            config.max_budget, -(-config.max_width // BLOCK), config.bucket_rows
        )
        self._coder, self._bucket = ExactCoder(lanes, self._amounts), Bucket(self._amounts)
        runs = exact_runs(lanes, list(FIELD_BITS.values()), 8 * config.bytes_per_clock)
        fields = self._coder.fields.payload.shape()
        self._runs = ExactRuns(fields, runs, sizes.placement, self._feed_clocks())
        self._budgets = WaveletBudgets(self._amounts, lanes.depth, self._runs.o.payload.shape())

    def _feed_clocks(self) -> int:
        return (
            1 + _WIRE_CLOCKS + RowGate.latency + self._sizes.lanes.per_block + self._coder.latency
        )

    def _feed(self, m: Module, frame: data.View, pacer: RowPacer, has_room: Value) -> None:
        sizes, config = self._sizes, self._sizes.config
        m.submodules.gate = gate = RowGate(sizes.lanes, config.slice or DEFAULT_SLICE, sizes.frame)
        m.submodules.coder, m.submodules.exact_runs = coder, runs = self._coder, self._runs
        wiring.connect(m, gate.o, coder.i)
        wiring.connect(m, coder.fields, runs.i)
        wiring.connect(m, self._bucket.permits, gate.permits)
        m.d.comb += [
            gate.i.valid.eq(self.i.valid),
            gate.i.payload.eq(self.i.payload.pixel),
            self.i.ready.eq(gate.i.ready),
            gate.frame.eq(frame),
            gate.is_active.eq(self._control_rate(m, frame).is_active),
            gate.has_room.eq(delayed(m, has_room & ~runs.is_full, _WIRE_CLOCKS, reset=True)[-1]),
            # The pacer pads a row during the gate's rest, so it is always ready.
            pacer.has_room.eq(1),
            pacer.i.valid.eq(coder.held.valid),
            pacer.i.payload.eq(coder.held.payload),
        ]

    def _control_rate(self, m: Module, frame: data.View) -> data.View:
        """Closes the loop from a row's totals to the next row's spare bits. Gives the terms."""
        sizes, coder = self._sizes, self._coder
        terms = FrameTerms(self._amounts, sizes.lanes.depth, sizes.config.settings, sizes.frame)
        m.submodules.terms, m.submodules.limiter = terms, limiter = terms, Limiter(self._amounts)
        m.submodules.bucket, m.submodules.budgets = bucket, budgets = self._bucket, self._budgets
        loop = LOOP_CLOCKS + 1 + limiter.latency + bucket.latency + limiter.SPARE_CLOCKS
        assert loop <= REST_CLOCKS + 1
        wiring.connect(m, coder.totals, limiter.i)
        wiring.connect(m, self._runs.o, budgets.notes)
        for sink in (bucket.limits, budgets.limits):
            m.d.comb += [sink.valid.eq(limiter.o.valid), sink.payload.eq(limiter.o.payload)]
        m.d.comb += [
            terms.settings.eq(self.settings),
            terms.frame.eq(frame),
            terms.is_busy.eq(self.is_busy),
            *(stage.terms.eq(terms.terms) for stage in (coder, limiter, bucket, budgets)),
            coder.first_spare.eq(limiter.first_spare),
            limiter.level.eq(bucket.level),
            budgets.zone.eq(bucket.zone),
        ]
        return terms.terms

    def _search(self, m: Module, frame: data.View, counters: SizeCounters) -> StepSearch:
        sizes, budgets, deep = self._sizes, self._budgets, self._sizes.placement.deep
        floor_bits = sizes.geometry.top_step.bit_length()
        search = StepSearch(sizes.geometry, sizes.frame, counters, deep, floor_bits)
        m.d.comb += [search.frame.eq(frame), search.floor.eq(budgets.floor)]
        m.d.comb += assign(search.frame, budget=budgets.budget, last_budget=budgets.budget)
        m.d.comb += budgets.ends.eq(counters.o.valid)
        return search

    def _writer(
        self, m: Module, shape: data.StructLayout, word_bits: dict[str, int]
    ) -> SegmentWriter:
        sizes, runs, lengths = self._sizes, self._runs, self._bucket.lengths
        m.submodules.notes = notes = RegisterQueue(runs.o.payload.shape(), LAG + 1)
        word_bits = {run: len(runs.words[run]) for run in RUNS} | word_bits
        bus = segment_bus(sizes.config)
        writer = ScreenWriter(bus, sizes.frame, shape, word_bits, sizes.placement, notes.o.payload)
        m.d.comb += [notes.i.valid.eq(runs.o.valid), notes.i.payload.eq(runs.o.payload)]
        m.d.comb += notes.o.ready.eq(writer.i.ready)
        for run in RUNS:
            m.d.comb += [runs.pops[run].eq(writer.pops[run]), writer.words[run].eq(runs.words[run])]
        # A length counts as soon as it is known, however long the framing takes over it.
        had_head = Signal()
        m.d.sync += [
            had_head.eq(writer.heads.valid),
            lengths.valid.eq(writer.heads.valid & ~had_head),
            lengths.payload.eq(writer.heads.payload.length),
        ]
        return writer
