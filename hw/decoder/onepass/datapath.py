"""The one-pass decoder, after the deframer.

    words ─► splitter ─► drops, escapes ─────► count parser
                 │                                  │ counts
                 └─────► magnitudes, signs ──► group reader ─► rows ─► raster
                                                                         │
    pixels ◄─ queue ◄─ colour ◄─ vertical ◄──────────────────────────────┘

Four parts work at the same time: the splitter, the count parser, from the group reader to the
raster's memory, and from there to the queue. Nothing stalls inside a part.
"""

from typing import Any

from amaranth import Cat, Module, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ....golden.onepass.geometry import Band
from ...lib.buffers import Fifo, RegisterQueue, chain, stream_ports
from ...lib.pipeline import Pipeline
from ...lib.signals import delayed, register
from ...lib.stage import Tally
from ...onepass.frame import FrameFacts
from ...onepass.pairs import HalvingQueue
from ...onepass.schedule import Schedule
from ...onepass.sizes import Sizes, is_finest
from ...onepass.vertical import Vertical
from ..framing import VERDICT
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
    """Takes each file from after its header, and gives its whole frame, whatever it holds."""

    def __init__(self, sizes: Sizes) -> None:
        self._sizes, config = sizes, sizes.config
        super().__init__(
            stream_ports(
                config.word,
                config.video,
                settings=In(config.settings),
                is_busy=In(1),
                has_record=In(1),
                verdict=Out(stream.Signature(VERDICT)),
                frame_done=Out(1),
            )
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sizes = self._sizes
        m.submodules.facts = facts = FrameFacts(sizes)
        m.submodules.splitter = splitter = Splitter(sizes)
        m.submodules.parser = parser = CountParser(sizes)
        m.submodules.reader = reader = GroupReader(sizes)
        m.submodules.rows = rows = InverseRows(sizes)
        m.submodules.raster = raster = Raster(sizes, rows.o.payload.shape())
        m.submodules.unread = unread = Tally(_MOST_STORED_SEGMENTS)
        wiring.connect(m, wiring.flipped(self.i), splitter.i)
        wiring.connect(m, splitter.verdict, wiring.flipped(self.verdict))
        wiring.connect(m, reader.o, rows.i)
        wiring.connect(m, reader.upcoming, rows.upcoming)
        wiring.connect(m, rows.o, raster.i)
        m.d.comb += [
            facts.settings.eq(self.settings),
            facts.is_busy.eq(self.is_busy),
            splitter.frame.eq(facts.frame),
            splitter.has_record.eq(self.has_record),
            reader.lossless.eq(facts.frame.lossless),
            raster.frame.eq(facts.frame),
            unread.add.eq(splitter.commits),
        ]
        runs = (parser.drops, parser.escapes, reader.signs, reader.magnitudes)
        m.d.sync += [
            unread.take.eq(reader.o.valid & reader.o.payload.slot.ends_segment),
            splitter.may_start_segment.eq(unread.count != _MOST_STORED_SEGMENTS),
            # A segment by itself always fits, so only an earlier one is worth waiting for.
            splitter.is_held.eq(unread.any & Cat(run.is_full for run in runs).any()),
        ]
        parsing = self._parse(m, facts.frame, splitter, parser)
        self._read(m, facts.frame, splitter, parser, parsing, reader, rows, raster)
        self._show(m, facts.frame, raster)
        return m

    def _parse(self, m: Module, frame: Any, splitter: Splitter, parser: CountParser) -> Schedule:
        sizes = self._sizes

        def pause(band: Band, pairs: int) -> int:
            # The readers need an idle clock before a segment.
            if band.parent is None:
                return band == sizes.bands[0]
            return parser.latency + 1 - -(-pairs // 2) * sizes.period

        m.submodules.parsing = schedule = Schedule(sizes, sizes.bands, pause, in_pairs=True)
        runs = {"drops": parser.drops, "escapes": parser.escapes}
        stored, current = _notes(m, sizes, "count_notes", splitter, runs, schedule)
        parser.feed(m, schedule.o.valid, slot=schedule.o.payload)
        # With several lanes, the notes lie by the splitter, two clocks away.
        is_stored = delayed(m, stored.valid, 2 * (sizes.lanes > 1), reset=True)[-1]
        m.d.comb += [schedule.frame.eq(frame), schedule.may_start_segment.eq(is_stored)]
        m.d.sync += parser.root_bits.eq(sizes.root_bits(current.segment_step, frame.lossless))
        return schedule

    def _read(
        self,
        m: Module,
        frame: Any,
        splitter: Splitter,
        parser: CountParser,
        parsing: Schedule,
        reader: GroupReader,
        rows: InverseRows,
        raster: Raster,
    ) -> None:
        sizes, parsed = self._sizes, parser.o.payload
        m.submodules.reading = schedule = Schedule(
            sizes,
            sizes.bands,
            lambda band, n: rows.pause(band, n) or band == sizes.bands[0],
            is_finest,
        )
        row_pairs = sum(
            -(-sizes.geometry.positions(band) // 2) for band in sizes.bands if band.row == 0
        )
        m.submodules.counts = counts = HalvingQueue(
            sizes, sizes.each_lane(sizes.count_bits), _ROWS_OF_COUNTS * row_pairs * sizes.phases + 1
        )
        m.submodules.free_rows = free_rows = Tally(_ROWS_OF_COUNTS, init=_ROWS_OF_COUNTS)
        m.submodules.parsed_rows = parsed_rows = Tally(_ROWS_OF_COUNTS)
        runs = {"signs": reader.signs, "magnitudes": reader.magnitudes}
        stored, current = _notes(m, sizes, "group_notes", splitter, runs, schedule)

        # The parser is twice as fast. Once it is past its long pauses, it cannot be caught up with.
        is_ahead = sizes.of_band(
            parsed.slot, lambda band: not band.is_low and band.level == 1 + (band.row == 0)
        )
        slot = schedule.o.payload
        m.d.sync += [
            parsed_rows.add.eq(parser.o.valid & parsed.slot.starts_band & is_ahead),
            free_rows.add.eq(schedule.o.valid & slot.ends_row),
        ]
        m.d.comb += [
            parsing.may_start_row.eq(free_rows.any),
            free_rows.take.eq(parsing.o.valid & parsing.o.payload.starts_row),
            schedule.frame.eq(frame),
            schedule.may_start_row.eq(parsed_rows.any),
            parsed_rows.take.eq(schedule.o.valid & slot.starts_row),
            schedule.may_go.eq(raster.has_room),
            raster.claims.eq(schedule.goes),
            counts.pushes.eq(parser.o.valid),
            counts.pair.eq(parsed.counts),
        ]
        # With several lanes, the queue lies a clock away from the schedule.
        m.submodules.asked = asked = Pipeline(schedule.o.valid, slot=slot)
        asked.wait(sizes.lanes > 1)
        m.d.comb += [
            counts.pops.eq(asked.valid),
            counts.is_right.eq(asked.slot.position[0]),
            counts.is_lone.eq(asked.slot.is_last),
        ]

        m.submodules.pipe = pipe = Pipeline(schedule.o.valid, slot=slot)
        starts = pipe.valid & slot.starts_segment
        pipe.clock()
        finer_left = register(signed(sizes.field_bits + 1))
        with m.If(starts):
            m.d.sync += finer_left.eq(stored.payload.switch - 1)
        with m.Elif(pipe.valid & (pipe.slot.phase == sizes.phases - 1) & ~finer_left[-1]):
            m.d.sync += finer_left.eq(finer_left - 1)
        pipe.clock_if(not sizes.is_spaced, group_step=current.segment_step - ~finer_left[-1])
        pipe.wait(asked.latency + counts.latency - pipe.latency)
        reader.feed(m, pipe.valid, slot=pipe.slot, counts=counts.value, group_step=pipe.group_step)

    def _show(self, m: Module, frame: Any, raster: Raster) -> None:
        sizes, bits = self._sizes, sample_bits(self._sizes)
        # The bands of the other rows add less than those of row 0 do.
        steps = {1: 0, 2: 2, 4: 5}[sizes.rows]
        m.submodules.vertical = vertical = Vertical(sizes, [bits] + [bits + 1] * steps, MARKS)
        m.submodules.colour = colour = InverseColour(sizes, bits + bool(steps))
        wiring.connect(m, raster.o, vertical.i)
        merged = vertical.o.payload
        fields = {name: merged[name] for name in ("samples", "ends_row", "marks")}
        colour.feed(m, vertical.o.valid & merged.actions.gives_row, **fields)

        # A place in the queue is claimed for the whole way round, from the raster and back to it.
        way_round = raster.latency + vertical.latency + colour.latency + 4
        count = -(-way_round // (_QUEUE_DEPTH - 2))
        queues = {f"queue_{n}": Fifo(sizes.config.video, _QUEUE_DEPTH) for n in range(count)}
        m.submodules.places = places = Tally(count * _QUEUE_DEPTH, init=count * _QUEUE_DEPTH)
        pixels = stream.Signature(sizes.config.video).create()
        wiring.connect(m, chain(m, pixels, **queues), wiring.flipped(self.o))
        leaves = self.o.valid & self.o.ready
        m.d.sync += [places.add.eq(leaves), self.frame_done.eq(leaves & self.o.payload.ends_frame)]
        m.d.comb += [
            colour.frame.eq(frame),
            pixels.valid.eq(colour.o.valid),
            pixels.payload.eq(colour.o.payload),
            raster.may_send.eq(places.any),
            places.take.eq(raster.sends),
        ]


def _notes(
    m: Module, sizes: Sizes, name: str, splitter: Splitter, runs: dict[str, RunReader], by: Schedule
) -> tuple[Any, Any]:
    """Feeds two runs, and queues what their reader needs to know of each stored segment.

    Gives that queue's output, and the note of the segment that the schedule has last started.
    """
    shape = data.StructLayout(
        segment_steps(sizes) | {run: r.words.shape() for run, r in runs.items()}
    )
    if sizes.is_spaced:
        # Without LUT RAM, each note takes registers. So there are fewer, and the splitter waits.
        notes: Any = RegisterQueue(shape, 2)
        with m.If(~notes.i.ready):
            m.d.sync += splitter.may_start_segment.eq(0)
    else:
        notes = Fifo(shape, _MOST_STORED_SEGMENTS)
    m.submodules[name] = notes
    current = register(shape, f"{name}_current")
    starts = by.o.valid & by.o.payload.starts_segment
    m.d.comb += [
        notes.i.valid.eq(splitter.commits),
        notes.i.payload.segment_step.eq(splitter.steps.segment_step),
        notes.i.payload.switch.eq(splitter.steps.switch),
        # With several lanes, the queue lies a clock away from the schedule.
        notes.o.ready.eq(delayed(m, starts, sizes.lanes > 1, reset=True)[-1]),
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
