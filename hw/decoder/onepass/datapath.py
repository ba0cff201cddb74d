"""The one-pass decoder, after the deframer.

    words ─► splitter ─► drops, escapes ─────► count parser
                 │                                  │ counts
                 └─────► magnitudes, signs ──► group reader ─► rows ─► raster
                                                                         │
    pixels ◄─ queue ◄─ colour ◄─ vertical ◄──────────────────────────────┘

Four parts work at the same time: the splitter, the count parser, from the group reader to the
raster's memory, and from there to the queue. Nothing stalls inside a part.
"""

from amaranth import Cat, Module, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ....golden.onepass.geometry import Band
from ....golden.onepass.runs import RUNS
from ...lib.buffers import Fifo, PingPongBuffer, RegisterQueue, chain, stream_ports
from ...lib.pipeline import Pipeline
from ...lib.queues import CreditedQueue, PulledQueue
from ...lib.segments import VERDICT, burst_word, head
from ...lib.signals import delayed, register
from ...lib.stage import Tally
from ...onepass.beats import is_finest
from ...onepass.frame import FrameFacts
from ...onepass.pairs import HalvingQueue
from ...onepass.schedule import Schedule
from ...onepass.sizes import Sizes
from ...onepass.vertical import Vertical
from ...seams import segment_bus
from .colour import InverseColour
from .counts import CountParser
from .groups import GroupReader
from .raster import MARKS, Raster
from .rows import InverseRows, sample_bits
from .runs import RunReader
from .splitter import Splitter, segment_steps

_MOST_STORED_SEGMENTS = 4
_ROWS_OF_COUNTS = 2
_QUEUE_DEPTH = 32
"""A deeper one would go into block RAM, whose output is too slow without its register."""


class Datapath(wiring.Component):
    """Takes a frame's segments, and gives all its pixels, whatever they hold."""

    # The kinds of stage that the spaced and the screen datapaths replace.
    _Schedule, _Counts, _Reader = Schedule, HalvingQueue, GroupReader
    _Facts, _Splitter, _Rows, _Raster = FrameFacts, Splitter, InverseRows, Raster

    def __init__(self, sizes: Sizes) -> None:
        self._sizes, config = sizes, sizes.config
        super().__init__(
            stream_ports(
                burst_word(config.bytes_per_clock),
                config.video,
                settings=In(config.settings),
                is_busy=In(1),
                heads=In(stream.Signature(head(config.budget_bits))),
                verdict=Out(stream.Signature(VERDICT)),
                frame_done=Out(1),
            )
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sizes = self._sizes
        m.submodules.facts = facts = self._Facts(sizes.geometry, sizes.config.settings, sizes.frame)
        m.submodules.splitter = splitter = self._Splitter(
            segment_bus(sizes.config), sizes.geometry, sizes.frame, sizes.placement
        )
        drops, escapes, signs, magnitudes = runs = [
            RunReader(
                sizes.runs[run],
                splitter.o.payload.shape(),
                sizes.placement,
                is_masked=run in RUNS[:2],
            )
            for run in RUNS
        ]
        beats, ranges, deep = sizes.beats, sizes.ranges, sizes.placement.deep
        m.submodules.parser = parser = CountParser(beats, ranges.count_bits, drops, escapes, deep)
        m.submodules.reader = reader = self._Reader(beats, ranges, signs, magnitudes, deep)
        m.submodules.rows = rows = self._Rows(beats, ranges.magnitude_bits, deep)
        bits, wire_clocks = sample_bits(ranges.magnitude_bits), sizes.placement.wire_clocks
        m.submodules.raster = raster = self._Raster(
            beats, sizes.transfers, sizes.chain, sizes.frame, bits, sizes.backlog, wire_clocks
        )
        m.submodules.unread = unread = Tally(_MOST_STORED_SEGMENTS)
        wiring.connect(m, wiring.flipped(self.i), splitter.i)
        wiring.connect(m, wiring.flipped(self.heads), splitter.heads)
        self._report(m, splitter.verdict)
        wiring.connect(m, reader.o, rows.i)
        wiring.connect(m, reader.upcoming, rows.upcoming)
        wiring.connect(m, rows.o, raster.i)
        m.d.comb += [
            facts.settings.eq(self.settings),
            facts.is_busy.eq(self.is_busy),
            splitter.frame.eq(facts.frame),
            reader.lossless.eq(delayed(m, facts.frame.lossless, sizes.placement.hop_clocks)[-1]),
            raster.frame.eq(facts.frame),
            unread.add.eq(splitter.commits),
        ]
        m.d.sync += [
            unread.take.eq(reader.o.valid & reader.o.payload.beat.ends_segment),
            splitter.may_start_segment.eq(unread.count != _MOST_STORED_SEGMENTS),
            # A segment by itself always fits, so only an earlier one is worth waiting for.
            splitter.is_held.eq(unread.any & Cat(run.is_full for run in runs).any()),
        ]
        parsing = self._parse(m, facts.frame, splitter, parser)
        self._read(m, facts.frame, splitter, parser, parsing, reader, rows, raster)
        self._show(m, facts.frame, splitter, raster)
        return m

    def _report(self, m: Module, verdict: stream.Interface) -> None:
        """In a wide core, the handshake is a hop each way. The splitter waits for its answer."""
        if not self._sizes.placement.hop_clocks:
            wiring.connect(m, verdict, wiring.flipped(self.verdict))
            return
        is_taken = self.verdict.valid & self.verdict.ready
        m.d.comb += self.verdict.payload.eq(verdict.payload)
        m.d.sync += [
            verdict.ready.eq(is_taken),
            self.verdict.valid.eq(verdict.valid & ~is_taken & ~verdict.ready),
        ]

    def _parse(
        self, m: Module, frame: data.View, splitter: Splitter, parser: CountParser
    ) -> Schedule:
        sizes, beats = self._sizes, self._sizes.beats

        def pause(band: Band, pairs: int) -> int:
            # The readers need an idle clock before a segment.
            if band.parent is None:
                return band == beats.bands[0]
            return parser.latency + 1 - -(-pairs // 2) * beats.period

        schedule = self._Schedule(
            beats, sizes.frame, beats.bands, pause, in_pairs=True, lag=sizes.placement.hop_clocks
        )
        m.submodules.parsing = schedule
        runs = {"drops": parser.drops, "escapes": parser.escapes}
        stored, current = self._notes(m, "count_notes", splitter, runs, schedule)
        m.submodules.to_parser = to_parser = Pipeline(schedule.o.valid, beat=schedule.o.payload)
        to_parser.wait(sizes.placement.hop_clocks + sizes.placement.spread_clocks)
        parser.feed(m, to_parser.valid, beat=to_parser.beat)
        # The notes lie by the splitter, two hops away.
        is_stored = delayed(m, stored.valid, 2 * sizes.placement.hop_clocks, reset=True)[-1]
        m.d.comb += [schedule.frame.eq(frame), schedule.may_start_segment.eq(is_stored)]
        root_bits = sizes.ranges.root_bits(current.segment_step, frame.lossless)
        m.d.sync += parser.root_bits.eq(root_bits)
        return schedule

    def _read(
        self,
        m: Module,
        frame: data.View,
        splitter: Splitter,
        parser: CountParser,
        parsing: Schedule,
        reader: GroupReader,
        rows: InverseRows,
        raster: Raster,
    ) -> None:
        sizes, beats, spread = self._sizes, self._sizes.beats, self._sizes.placement.spread_clocks
        found = parser.o.payload
        m.submodules.parsed = parsed = Pipeline(
            parser.o.valid, beat=found.beat, counts=found.counts
        )
        parsed.wait(spread)
        m.submodules.reading = schedule = self._Schedule(
            beats,
            sizes.frame,
            beats.bands,
            lambda band, n: rows.pause(band, n) or band == beats.bands[0],
            is_finest,
        )
        row_pairs = sum(
            -(-sizes.geometry.positions(band) // 2) for band in beats.bands if band.row == 0
        )
        m.submodules.counts = counts = self._Counts(
            found.counts[0].shape(), _ROWS_OF_COUNTS * row_pairs * beats.phases + 1
        )
        m.submodules.free_rows = free_rows = Tally(_ROWS_OF_COUNTS, init=_ROWS_OF_COUNTS)
        m.submodules.parsed_rows = parsed_rows = Tally(_ROWS_OF_COUNTS)
        runs = {"signs": reader.signs, "magnitudes": reader.magnitudes}
        stored, current = self._notes(m, "group_notes", splitter, runs, schedule)

        # The parser is twice as fast. Once it is past its long pauses, it cannot be caught up with.
        is_ahead = beats.of_band(
            parsed.beat, lambda band: not band.is_low and band.level == 1 + (band.row == 0)
        )
        beat = schedule.o.payload
        m.d.sync += [
            parsed_rows.add.eq(parsed.valid & parsed.beat.starts_band & is_ahead),
            free_rows.add.eq(schedule.o.valid & beat.ends_row),
        ]
        m.d.comb += [
            parsing.may_start_row.eq(free_rows.any),
            free_rows.take.eq(parsing.o.valid & parsing.o.payload.starts_row),
            schedule.frame.eq(frame),
            schedule.may_start_row.eq(parsed_rows.any),
            parsed_rows.take.eq(schedule.o.valid & beat.starts_row),
            schedule.may_go.eq(raster.has_room),
            raster.claims.eq(schedule.goes),
            counts.pushes.eq(parsed.valid),
            counts.pair.eq(parsed.counts),
        ]
        m.submodules.asked = asked = Pipeline(schedule.o.valid, beat=beat)
        asked.wait(sizes.placement.hop_clocks + spread)
        m.d.comb += [
            counts.pops.eq(asked.valid),
            counts.is_right.eq(asked.beat.position[0]),
            counts.is_lone.eq(asked.beat.is_last),
        ]

        m.submodules.pipe = pipe = Pipeline(schedule.o.valid, beat=beat)
        pipe.let(starts=pipe.valid & beat.starts_segment)
        pipe.wait(spread)
        starts, switch = pipe.starts, (current if spread else stored.payload).switch
        pipe.clock()
        finer_left = register(signed(sizes.field_bits + 1))
        with m.If(starts):
            m.d.sync += finer_left.eq(switch - 1)
        with m.Elif(pipe.valid & (pipe.beat.phase == beats.phases - 1) & ~finer_left[-1]):
            m.d.sync += finer_left.eq(finer_left - 1)
        counts_come = asked.latency + counts.latency
        pipe.clock_if(counts_come > pipe.latency, group_step=current.segment_step - ~finer_left[-1])
        pipe.wait(counts_come - pipe.latency)
        reader.feed(m, pipe.valid, beat=pipe.beat, counts=counts.value, group_step=pipe.group_step)

    def _show(self, m: Module, frame: data.View, splitter: Splitter, raster: Raster) -> None:
        sizes, transfers, deep = self._sizes, self._sizes.transfers, self._sizes.placement.deep
        # The bands of the other rows add less than those of row 0 do.
        first = sample_bits(sizes.ranges.magnitude_bits)
        bits = [first] + [first + 1] * len(sizes.chain.units)
        m.submodules.vertical = vertical = Vertical(sizes.chain, transfers, bits, deep, MARKS)
        m.submodules.colour = colour = InverseColour(transfers, max(bits), sizes.frame, deep)
        wiring.connect(m, raster.o, vertical.i)
        merged = vertical.o.payload
        fields = {name: merged[name] for name in ("samples", "ends_row", "marks")}
        colour.feed(m, vertical.o.valid & merged.actions.gives_row, **fields)
        finished, clocks = self._finish(m, frame, splitter, colour)

        # A place in the queue is claimed for the whole way round, from the raster and back to it.
        way_round = raster.latency + vertical.latency + clocks + 4 + sizes.placement.spread_clocks
        places = self._queue(m, finished, -(-way_round // (_QUEUE_DEPTH - 2)))
        m.d.comb += [
            colour.frame.eq(delayed(m, frame, 2 * sizes.placement.hop_clocks)[-1]),
            raster.may_send.eq(places.any),
            places.take.eq(raster.sends),
        ]

    def _queue(self, m: Module, pixels: stream.Interface, count: int) -> Tally:
        """Leads a flow to ``o`` through so many queues in a row. Gives their free places.

        A tally before each queue has the places from there to ``o``. So a queue waits only while
        those after it are full, and then it holds no more than its own share.
        """
        sizes, has_left = self._sizes, Signal()
        leaves = self.o.valid & self.o.ready
        m.d.sync += [has_left.eq(leaves), self.frame_done.eq(leaves & self.o.payload.ends_frame)]
        # In a wide core, the enable of so many bits has no time left to reach a count.
        is_spread = sizes.placement.spread_clocks
        kind = PulledQueue if is_spread else CreditedQueue if sizes.placement.hop_clocks else Fifo
        tallies = [Tally(n * _QUEUE_DEPTH, init=n * _QUEUE_DEPTH) for n in range(count, 0, -1)]
        for number, places in enumerate(tallies):
            queue, arrives = kind(sizes.config.video, _QUEUE_DEPTH), pixels.valid
            m.submodules[f"places_{number}"], m.submodules[f"queue_{number}"] = places, queue
            if number:
                arrives &= places.any
                m.d.comb += [pixels.ready.eq(places.any), places.take.eq(arrives)]
            m.d.comb += [queue.i.valid.eq(arrives), queue.i.payload.eq(pixels.payload)]
            m.d.comb += places.add.eq(has_left)
            pixels = queue.o
        if is_spread:
            pixels = chain(m, pixels, outlet=PingPongBuffer(sizes.config.video))
        wiring.connect(m, pixels, wiring.flipped(self.o))
        return tallies[0]

    def _finish(
        self, m: Module, frame: data.View, splitter: Splitter, colour: InverseColour
    ) -> tuple[stream.Interface, int]:
        """The flow of pixels for the queue, and its clocks from the input of ``colour``."""
        return colour.o, colour.latency

    def _notes(
        self, m: Module, name: str, splitter: Splitter, runs: dict[str, RunReader], by: Schedule
    ) -> tuple[stream.Interface, data.View]:
        """Feeds two runs, and queues what their reader needs to know of each stored segment.

        Gives that queue's output, and the note of the segment that the schedule has last started.
        """
        words = {run: reader.words.shape() for run, reader in runs.items()}
        shape = data.StructLayout(segment_steps(self._sizes.geometry) | words)
        m.submodules[name] = notes = self._note_queue(m, shape, splitter)
        current = register(shape, f"{name}_current")
        starts, placement = by.o.valid & by.o.payload.starts_segment, self._sizes.placement
        m.d.comb += [
            notes.i.valid.eq(splitter.commits),
            notes.i.payload.segment_step.eq(splitter.steps.segment_step),
            notes.i.payload.switch.eq(splitter.steps.switch),
            notes.o.ready.eq(delayed(m, starts, min(1, placement.wire_clocks), reset=True)[-1]),
        ]
        with m.If(starts):
            m.d.sync += current.eq(notes.o.payload)
        for run, reader in runs.items():
            m.d.comb += [
                reader.incoming.valid.eq(splitter.o.valid),
                reader.incoming.payload.eq(splitter.o.payload),
                reader.commits.eq(splitter.commits),
                notes.i.payload[run].eq(reader.stored),
                reader.words.eq(current[run]),
            ]
        return notes.o, current

    def _note_queue(
        self, m: Module, shape: data.StructLayout, splitter: Splitter
    ) -> wiring.Component:
        # A wide core has no time for the way from a count to a RAM's enable and back.
        kind = RegisterQueue if self._sizes.placement.hop_clocks else Fifo
        return kind(shape, _MOST_STORED_SEGMENTS)
