"""Lists the node words that have bits in each pass, so that the rest cost no clock.

At a low rate most words are silent in most planes. So each word gets a *key* for either pass: the
number of planes, from the bottom, in which it needs that pass. It is visited where key > plane.

==========  ==================================================================
Pass        Key
==========  ==================================================================
Sorting     The word's tree maximum. A root is asked in every plane.
Refinement  One less than the bit length of the word's own largest coefficient
==========  ==================================================================

A row of keys is one memory word, and is compared with the plane in one clock::

    for each plane, from the top:
        for sorting, then refinement:
            for each row of keys, last written first:        a clock each
                for each key > plane in the row:             a clock each, behind a queue
                    visit the word of that number

Keys saturate, so in the top planes a word may be visited with nothing to say. Its code is empty.
"""

from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ....golden.settings import LOWEST_FRACTION_PLANE
from ...lib.buffers import Fifo, SkidBuffer, chain
from ...lib.logic import counted, exceeds, first_only, larger, one_hot_to_index
from ...lib.pipeline import Pipeline
from ...lib.ram import Ram
from .layout import FRAME_MARKS, Layout
from .sweep import summary


def _step_fields(layout: Layout) -> dict[str, Any]:
    return {"plane": layout.length_bits, "refines": 1, "is_start": 1, "is_end": 1, "ends_frame": 1}


def visit(layout: Layout) -> data.StructLayout:
    """A word to code in one pass. A segment's visits lie between a start and an end that name no
    word; the start's ``plane`` is the plane count. ``ends_frame`` marks a frame's last segment.
    """
    return data.StructLayout({"word": layout.word_name, **_step_fields(layout)})


class Scanner(wiring.Component):
    """Takes the sweep's summaries, and gives a visit a clock.

    ``stop`` ends the segment early, if its count of ``segments_ended`` says it means this one.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        super().__init__(
            {
                "i": In(stream.Signature(summary(layout), always_ready=True)),
                "o": Out(stream.Signature(visit(layout))),
                "stop": In(stop_signal()),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        layout = self._layout
        m.submodules.keys = keys = Ram(
            data.ArrayLayout(layout.key_bits, layout.keys_per_row),
            2 * layout.maxima_banks * max(2, layout.key_rows),
            block=layout.key_rows > 4,
        )
        m.submodules.names = names = Ram(
            layout.word_name, layout.maxima_banks * layout.key_rows * layout.keys_per_row
        )
        segments = self._record(m, keys.write, names.write)
        # What is queued behind a full segment would only be thrown away.
        flush = Signal()
        rows = self._test_rows(m, segments, keys.read, flush)
        self._pick_words(m, rows, names.read, flush)
        return m

    def _record(self, m: Module, keys: Any, names: Any) -> Any:
        """Writes names and keys in the order they come; gives the stream of finished segments."""
        layout, given = self._layout, self.i.payload
        slot_bits, highest_key = exact_log2(layout.keys_per_row), (1 << layout.key_bits) - 1
        place, bank = (
            Signal(range(layout.key_rows << slot_bits)),
            Signal(range(layout.maxima_banks)),
        )
        planes = Signal(layout.length_bits)
        with m.If(self.i.valid & given.is_end):
            m.d.sync += [place.eq(0), bank.eq(bank + 1), planes.eq(0)]
        with m.Elif(self.i.valid):
            m.d.sync += [place.eq(counted(place)), planes.eq(larger(planes, given.tree_length))]
        m.d.comb += [
            names.en.eq(self.i.valid),
            names.addr.eq(Cat(bank, place)),
            names.data.eq(given.word),
        ]

        # The highest key stands for any more. Roots have it, since they are asked in every plane.
        sorted_in = Mux(given.is_root, highest_key, given.tree_length)
        refined_in = Mux(given.own_length.any(), counted(given.own_length, down=1), 0)
        m.submodules.record = pipe = Pipeline(
            self.i.valid,
            deep=layout.fast,
            place=place,
            bank=bank,
            planes=planes,
            given=given,
            keys=[
                Mux(given.is_end, 0, Mux(key[layout.key_bits :].any(), highest_key, key))
                for key in (sorted_in, refined_in)
            ],
        )
        pipe.clock_if_deep()
        self._write_keys(m, pipe, keys)

        fields = {
            "planes": layout.length_bits,
            "last_row": range(layout.key_rows),
            "frame": FRAME_MARKS,
        }
        segments = stream.Signature(data.StructLayout(fields)).create()
        m.d.comb += [
            segments.valid.eq(pipe.valid & pipe.given.is_end),
            segments.payload.eq(Cat(pipe.planes, pipe.place[slot_bits:], pipe.given.frame)),
        ]
        return chain(m, segments, segments=Fifo(segments.payload.shape(), layout.maxima_banks))

    def _write_keys(self, m: Module, pipe: Pipeline, keys: Any) -> None:
        """The two passes' rows are filled a clock apart, so that they can share a write port."""
        slot_bits = exact_log2(self._layout.keys_per_row)
        for refines in range(2):
            row = Signal(keys.data.shape(), name=f"key_row_{refines}", reset_less=True)
            slot = pipe.place[:slot_bits]
            for number, key in enumerate(row):
                with m.If(pipe.valid & (slot == number)):
                    m.d.sync += key.eq(pipe.keys[refines])
                with m.Elif(pipe.valid & (slot == 0)):
                    m.d.sync += key.eq(0)
            pipe.clock(writes=pipe.valid & (slot.all() | pipe.given.is_end))
            with m.If(pipe.valid & pipe.writes) if refines else m.If(1):
                m.d.comb += [
                    keys.en.eq(pipe.valid & pipe.writes),
                    keys.addr.eq(Cat(refines, pipe.bank, pipe.place[slot_bits:])),
                    keys.data.eq(row),
                ]

    def _test_rows(self, m: Module, segments: Any, keys: Any, flush: Any) -> Any:
        """Gives the rows with a hit, pass by pass, between a start and an end."""
        layout = self._layout
        fields = {"hits": layout.keys_per_row, "row": range(layout.key_rows)}
        shape = data.StructLayout(fields | _step_fields(layout))
        step, ended = Signal(shape), Signal.like(self.stop.segments_ended)
        rows = stream.Signature(shape).create()
        advance, stopping, scanning = Signal(), Signal(), Signal()
        m.d.sync += stopping.eq(
            self.stop.is_full & (self.stop.segments_ended == ended) & scanning & ~stopping
        )
        m.d.comb += [
            advance.eq(~rows.valid | rows.ready),
            keys.en.eq(advance),
            keys.addr.eq(Cat(step.refines, ended[: layout.maxima_banks - 1], step.row)),
        ]

        issues = self._count_rows(m, segments, step, ended, advance, scanning, stopping)
        pipe = Pipeline(issues, advance, layout.fast, todo=step)
        pipe.clock()
        pipe.clock_from_ram("keys", keys.data)
        limit = (1 << layout.key_bits) - 2
        pipe.clock_if_deep(
            floor=Mux(exceeds(pipe.todo.plane, limit), limit, pipe.todo.plane)[: layout.key_bits],
        )
        is_mark = pipe.todo.is_start | pipe.todo.is_end
        hits = Cat(exceeds(key, pipe.floor) for key in pipe.keys)
        pipe.clock_if_deep(hits=Mux(is_mark, 1, hits))
        pipe.valid &= pipe.hits.any()
        pipe.clock_if_deep()
        m.d.comb += [
            rows.valid.eq(pipe.valid),
            rows.payload.eq(pipe.todo),
            rows.payload.hits.eq(pipe.hits),
        ]
        m.d.comb += flush.eq(stopping & scanning)
        m.submodules.test = ResetInserter(flush)(pipe)
        if not layout.fast:
            return rows
        rows = chain(m, rows, rows=ResetInserter(flush)(Fifo(shape, 16)))
        if layout.keys_per_row > 8:
            # Finding a long row's last hit leaves no time for the queue's own logic.
            rows = chain(m, rows, next_row=ResetInserter(flush)(SkidBuffer(shape)))
        return rows

    def _count_rows(
        self,
        m: Module,
        segments: Any,
        step: Any,
        ended: Any,
        advance: Any,
        scanning: Any,
        stopping: Any,
    ) -> Any:
        """Takes ``step`` through a segment's planes, passes and rows; gives its valid signal."""
        segment = segments.payload
        issues = Signal()
        is_lowest = (step.plane == 0) | segment.frame.has_fraction & ~exceeds(
            step.plane, LOWEST_FRACTION_PLANE
        )
        with m.FSM():
            with m.State("idle"):
                m.d.sync += [
                    step.plane.eq(segment.planes),
                    step.ends_frame.eq(segment.frame.ends),
                    step.refines.eq(1),
                    step.row.eq(0),
                    step.is_start.eq(1),
                    step.is_end.eq(0),
                ]
                with m.If(segments.valid):
                    m.next = "scan"
            with m.State("scan"):
                m.d.comb += [issues.eq(1), scanning.eq(1)]
                with m.If(advance):
                    m.d.sync += [step.is_start.eq(0), step.row.eq(counted(step.row, down=1))]
                    with m.If(step.row == 0):
                        m.d.sync += [step.row.eq(segment.last_row), step.refines.eq(~step.refines)]
                        with m.If(step.refines):
                            m.d.sync += step.plane.eq(counted(step.plane, down=1))
                with m.If(stopping | (advance & (step.row == 0) & step.refines & is_lowest)):
                    m.d.sync += step.is_end.eq(1)
                    m.next = "end"
            with m.State("end"):
                m.d.comb += issues.eq(1)
                with m.If(advance):
                    m.d.comb += segments.ready.eq(1)
                    m.d.sync += ended.eq(ended + 1)
                    m.next = "idle"
        return issues

    def _pick_words(self, m: Module, rows: Any, names: Any, flush: Any) -> None:
        """Takes a row's hits one a clock, and looks up each one's word."""
        layout, advance = self._layout, Signal()
        m.d.comb += advance.eq(~self.o.valid | self.o.ready)
        # Reversed, since the sweep went against coding order.
        hits, step = Signal(layout.keys_per_row), Signal.like(rows.payload, reset_less=True)
        chosen, bank = Signal.like(hits), Signal(range(layout.maxima_banks))
        m.d.comb += chosen.eq(first_only(hits))
        is_last = ~Cat(hits[n] & hits[:n].any() for n in range(len(hits))).any()
        m.d.comb += rows.ready.eq(advance & is_last)
        with m.If(advance):
            m.d.sync += hits.eq(Mux(is_last & rows.valid, rows.payload.hits[::-1], hits & ~chosen))
            with m.If(is_last):
                m.d.sync += step.eq(rows.payload)

        with m.If(flush):
            m.d.sync += hits.eq(0)

        pipe = Pipeline(hits.any(), advance, layout.fast, todo=step)
        m.submodules.pick = ResetInserter(flush)(pipe)
        pipe.clock_if_deep(chosen=chosen)
        with m.If(advance & pipe.valid & pipe.todo.is_end):
            m.d.sync += bank.eq(bank + 1)
        slot = one_hot_to_index(list(pipe.chosen[::-1]))
        m.d.comb += [names.en.eq(advance), names.addr.eq(Cat(bank, slot, pipe.todo.row))]
        pipe.clock()
        pipe.clock_from_ram("word", names.data)
        pipe.clock_if_deep(word=Mux(pipe.todo.is_start | pipe.todo.is_end, 0, pipe.word))
        m.d.comb += [self.o.valid.eq(pipe.valid), self.o.payload.word.eq(pipe.word)]
        m.d.comb += [self.o.payload[name].eq(pipe.todo[name]) for name in _step_fields(layout)]


def stop_signal() -> data.StructLayout:
    """The segment after ``segments_ended`` others has used up its budget.

    The count wraps: fewer than 16 segments fit between the scanner and the rate control.
    """
    return data.StructLayout({"is_full": 1, "segments_ended": 4})
