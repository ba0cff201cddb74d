"""The one-pass encoder, between the intake and the framing.

    pixels ─► pacer ─► colour ─► vertical ─► rows ─► peaks ─► group buffer ─► switch
                ▲                             │        │                        │  ▲
                └───────── has room ──────────┘        └─► counters ─► search ──│──┘ plan
                                                                                ▼
    words ◄─ writer ◄─ four run buffers ◄─ count coder, quantizer ◄─────────────┘

Three parts work at the same time, each on a segment of its own: up to the group buffer, from there
to the run buffers, and the writer. Nothing stalls inside a part.
"""

from collections.abc import Callable

from amaranth import Cat, Module, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ....golden.onepass.runs import RUNS
from ...config import STEP_BITS
from ...lib.buffers import RegisterQueue, chain, stream_ports
from ...lib.pipeline import Pipeline
from ...lib.segments import head, packed
from ...lib.signals import assign, copy, delayed, register
from ...lib.stage import Stage, Tally, flow, struct
from ...onepass.beats import Beats
from ...onepass.frame import FrameFacts
from ...onepass.ranges import Ranges
from ...onepass.schedule import Schedule
from ...onepass.sizes import Sizes
from ...onepass.vertical import Vertical
from ...seams import segment_bus
from .buffer import GroupBuffer
from .colour import Colour
from .counters import ParallelCounters, SizeCounters
from .fields import CountCoder, Quantizer
from .floors import Floors
from .pacer import RowPacer
from .peaks import PeakFinder
from .rate import StepSearch
from .rows import BlockQueue, RowTransform
from .runs import RunBuffer
from .switch import SwitchFinder
from .writer import SegmentWriter, summary


class Datapath(wiring.Component):
    """Takes whole frames, and gives their segments. ``settings`` hold while it ``is_busy``."""

    # The kinds of stage that the spaced and the screen datapaths replace.
    _Facts = FrameFacts
    _Blocks, _Rows, _Peaks, _Buffer = BlockQueue, RowTransform, PeakFinder, GroupBuffer
    _Schedule, _Switch, _Quantizer = Schedule, SwitchFinder, Quantizer
    _Counters: Callable[[Beats, Ranges, bool], SizeCounters] = ParallelCounters

    _CODED_SEGMENTS = 4
    """The most that the runs hold at once."""

    def __init__(self, sizes: Sizes, marked_pixel: data.StructLayout) -> None:
        self._sizes = sizes
        words, settings = packed(8 * sizes.config.bus_bytes), In(sizes.config.settings)
        heads = Out(stream.Signature(head(sizes.config.budget_bits)))
        others = {"settings": settings, "is_busy": In(1), "heads": heads, "frame_done": Out(1)}
        others["steps"] = In(flow(STEP_BITS))
        super().__init__(stream_ports(marked_pixel, words, **others))

    def elaborate(self, platform: object) -> Module:
        m, sizes = Module(), self._sizes
        m.submodules.facts = facts = self._Facts(sizes.geometry, sizes.config.settings, sizes.frame)
        m.submodules.peaks = peaks = self._Peaks(sizes.beats, sizes.ranges, sizes.placement.deep)
        m.submodules.buffer = buffer = self._Buffer(sizes.beats, peaks.group)
        m.d.comb += [facts.settings.eq(self.settings), facts.is_busy.eq(self.is_busy)]
        is_held = Signal()
        plans = self._analyse(m, facts.frame, peaks, buffer, is_held)
        self._code(m, facts.frame, buffer, plans, is_held)
        return m

    def _analyse(
        self, m: Module, frame: data.View, peaks: PeakFinder, buffer: GroupBuffer, is_held: Signal
    ) -> stream.Interface:
        """Fills the buffer, and gives the stream of plans."""
        sizes = self._sizes
        beats, transfers, deep = sizes.beats, sizes.transfers, sizes.placement.deep
        hop = sizes.placement.hop_clocks
        # A level's gain is 2 for highs and 1.5 for lows, and then 2.5 and 1.625.
        growth = {1: [], 2: [1, 1, 1], 4: [1, 1, 2, 1, 1]}[beats.rows]
        bits = [transfers.sample_bits + more for more in (0, *growth)]
        pacer = RowPacer(transfers, sizes.chain, sizes.frame, self.i.payload.shape())
        m.submodules.pacer = pacer
        m.submodules.colour = colour = Colour(transfers, sizes.chain.actions, deep)
        m.submodules.vertical = vertical = Vertical(sizes.chain, transfers, bits, deep)
        lead = 2 + colour.latency + vertical.latency + transfers.per_block + self._feed_clocks()
        blocks = self._Blocks(beats, transfers, max(bits), sizes.backlog, lead)
        m.submodules.counters = counters = self._Counters(beats, sizes.ranges, deep)
        m.submodules.rows = rows = self._Rows(
            beats, sizes.frame, blocks, sizes.ranges.magnitude_bits, counters.rest, sizes.placement
        )
        m.submodules.search = search = self._search(m, frame, counters)

        self._feed(m, frame, pacer, rows.has_room)
        wiring.connect(m, pacer.o, colour.i)
        _pass_on(m, colour, vertical, has_samples=1, marks=0)
        wiring.connect(m, rows.o, peaks.i)
        found = peaks.o.payload
        marks = {name: found.beat[name] for name in ("ends_segment", "in_last_segment")}
        _pass_on(m, peaks, counters, hop, **marks)
        wiring.connect(m, counters.o, search.i)
        nearby = delayed(m, frame, hop)[-1]
        m.d.comb += [
            pacer.frame.eq(frame),
            rows.frame.eq(nearby),
            colour.lossless.eq(self.settings.lossless),
            peaks.lossless.eq(nearby.lossless),
            rows.i.valid.eq(vertical.o.valid & vertical.o.payload.actions.gives_row),
            rows.i.payload.eq(vertical.o.payload.samples),
            rows.may_start_row.eq(buffer.has_bank),
            # The writer of a bank stands still whenever its reader does, and so stays behind it.
            rows.is_held.eq(delayed(m, is_held, sizes.placement.wire_clocks, reset=True)[-1]),
            buffer.starts_row.eq(rows.starts_row),
            buffer.i.valid.eq(peaks.o.valid),
            *copy(buffer.i.payload, found, "beat", "groups"),
            search.growths.eq(counters.growths),
        ]
        return chain(m, search.o, plans=RegisterQueue(search.plan, 2))

    def _feed(self, m: Module, frame: data.View, pacer: RowPacer, has_room: Value) -> None:
        """Gives the pacer its pixels. It may get ``_feed_clocks`` more once there is no room."""
        wiring.connect(m, wiring.flipped(self.i), pacer.i)
        m.d.comb += pacer.has_room.eq(has_room)

    def _feed_clocks(self) -> int:
        return 0

    def _search(self, m: Module, frame: data.View, counters: SizeCounters) -> StepSearch:
        """A search that is given each segment's budget and floor."""
        sizes, floors = self._sizes, Floors() if self._sizes.config.variable_size else None
        floor_bits = len(floors.floor) if floors else 0
        search = StepSearch(sizes.geometry, sizes.frame, counters, sizes.placement.deep, floor_bits)
        m.d.comb += search.frame.eq(frame)
        if floors:
            m.submodules.floors = floors
            wiring.connect(m, wiring.flipped(self.steps), floors.i)
            m.d.comb += [
                floors.ends.eq(counters.o.valid),
                floors.in_last_segment.eq(counters.o.payload.in_last_segment),
                search.floor.eq(floors.floor),
            ]
        return search

    def _code(
        self,
        m: Module,
        frame: data.View,
        buffer: GroupBuffer,
        plans: stream.Interface,
        is_held: Signal,
    ) -> None:
        sizes = self._sizes
        beats, ranges, deep = sizes.beats, sizes.ranges, sizes.placement.deep
        hop = sizes.placement.hop_clocks
        # The packers close their runs in the idle clock before a segment.
        m.submodules.schedule = schedule = self._Schedule(
            beats, sizes.frame, beats.bands, lambda band, _: band == beats.bands[0], lambda _: True
        )
        group, spare = buffer.groups[0].shape(), plans.payload.spare.shape()
        m.submodules.switch = switch = self._Switch(
            beats, ranges, group, spare, sizes.field_bits, deep
        )
        m.submodules.count_coder = count_coder = CountCoder(beats, ranges, deep)
        m.submodules.quantizer = quantizer = self._Quantizer(beats, ranges, deep)
        m.submodules.unsent = unsent = Tally(self._CODED_SEGMENTS)

        wiring.connect(m, schedule.o, buffer.requests)
        m.submodules.pipe = pipe = Pipeline(schedule.o.valid, beat=schedule.o.payload)
        current = register(plans.payload.shape())
        m.d.comb += plans.ready.eq(pipe.valid & pipe.beat.starts_segment)
        with m.If(plans.ready):
            m.d.sync += current.eq(plans.payload)
        m.d.sync += [
            # The segment that is being coded may not be counted yet.
            schedule.may_start_segment.eq(plans.valid & (unsent.count < self._CODED_SEGMENTS - 1)),
            unsent.add.eq(pipe.valid & pipe.beat.ends_segment),
        ]
        pipe.clock()
        pipe.let(segment_step=current.segment_step, is_blank=current.is_blank)
        pipe.wait(buffer.latency - 1)
        along = {name: getattr(pipe, name) for name in ("beat", "segment_step", "is_blank")}
        lossless = delayed(m, frame.lossless, 2 * hop)[-1]
        switch.feed(m, pipe.valid, groups=buffer.groups, **along)
        m.d.comb += [
            schedule.frame.eq(frame),
            schedule.may_go.eq(delayed(m, ~is_held, sizes.placement.wire_clocks, reset=True)[-1]),
            switch.spare.eq(current.spare),
            *(stage.lossless.eq(lossless) for stage in (switch, count_coder, quantizer)),
        ]

        runs, slowest = {}, 0
        to_coders = 8 + sizes.placement.wire_clocks + buffer.latency + switch.latency + hop
        for coder, names in ((count_coder, RUNS[:2]), (quantizer, RUNS[2:])):
            _pass_on(m, switch, coder, hop)
            for run in names:
                lead = to_coders + coder.latency
                m.submodules[run] = runs[run] = self._run_buffer(run, lead)
                fields, into = coder.o.payload, runs[run].i
                m.d.comb += [
                    into.valid.eq(coder.o.valid),
                    into.payload.ends.eq(fields.ends_segment),
                ]
                m.d.comb += assign(
                    into.payload, fields=fields[run], lengths=fields[f"{run}_lengths"]
                )
                slowest = max(slowest, hop + coder.latency + runs[run].latency)
        # A segment by itself always fits, so only an earlier one is worth waiting for.
        m.d.sync += is_held.eq(unsent.any & Cat(each.is_full for each in runs.values()).any())
        self._write(m, frame, switch, runs, slowest, unsent)

    def _write(
        self,
        m: Module,
        frame: data.View,
        switch: SwitchFinder,
        runs: dict[str, RunBuffer],
        slowest: int,
        unsent: Tally,
    ) -> None:
        """``slowest`` is the clocks from a segment's last beat in ``switch`` to its last word."""
        sizes, word_bits = self._sizes, {run: len(each.word) for run, each in runs.items()}
        shape = summary(
            sizes.ranges.step,
            sizes.field_bits,
            {run: len(each.length) for run, each in runs.items()},
        )
        summaries = stream.Signature(shape).create()
        m.submodules.writer = writer = self._writer(m, shape, word_bits)
        coded, kept = switch.o.payload, register(shape)
        ends = switch.o.valid & coded.beat.ends_segment
        with m.If(ends):
            m.d.sync += copy(kept, coded, "segment_step", "is_blank")
            m.d.sync += assign(
                kept, switch=switch.switch, in_last_segment=coded.beat.in_last_segment
            )
        m.d.comb += [
            summaries.payload.eq(kept),
            writer.frame.eq(frame),
        ]
        for run, each in runs.items():
            m.d.comb += [
                summaries.payload[run].eq(each.length),
                each.pops.eq(writer.pops[run]),
                writer.words[run].eq(each.word),
            ]
        m.d.sync += unsent.take.eq(writer.i.ready)
        is_whole = delayed(m, ends, slowest, reset=True)[-1]
        wiring.connect(m, self._queue_summaries(m, summaries, is_whole), writer.i)
        wiring.connect(m, writer.heads, wiring.flipped(self.heads))
        wiring.connect(m, writer.o, wiring.flipped(self.o))
        m.d.comb += self.frame_done.eq(writer.frame_done)

    def _writer(
        self, m: Module, shape: data.StructLayout, word_bits: dict[str, int]
    ) -> SegmentWriter:
        sizes, bus = self._sizes, segment_bus(self._sizes.config)
        return SegmentWriter(bus, sizes.frame, shape, word_bits, sizes.placement)

    def _run_buffer(self, run: str, lead: int) -> RunBuffer:
        return RunBuffer(self._sizes.runs[run], self._sizes.placement, lead)

    def _queue_summaries(
        self, m: Module, summaries: stream.Interface, is_whole: Value
    ) -> stream.Interface:
        """Offers a summary when its segment ``is_whole``, and gives the queue's output."""
        m.d.comb += summaries.valid.eq(is_whole)
        queue = RegisterQueue(summaries.payload.shape(), self._CODED_SEGMENTS)
        return chain(m, summaries, summaries=queue)


def _pass_on(m: Module, source: Stage, sink: Stage, clocks: int = 0, **others: ValueLike) -> None:
    """Feeds ``sink`` with ``others``, and the remaining fields from ``source``, ``clocks`` late."""
    shape = sink.i.payload.shape()
    fields = {name: source.o.payload[name] for name in shape.members.keys() - others.keys()}
    m.d.comb += [
        sink.i.valid.eq(delayed(m, source.o.valid, clocks, reset=True)[-1]),
        sink.i.payload.eq(delayed(m, struct(m, shape, fields | others), clocks)[-1]),
    ]
