"""The tree coder: a node word a clock becomes its bits in one pass of one plane.

Every flag that a word could send has a fixed *slot*, four for each lane. Each slot works out by
itself whether it is sent and what it holds, from the magnitudes and tree maxima alone. Four lanes
are two pairs or one quad. In the fields of docs/reference/scan.md (R is the root flag, + a sign)::

    slot        0  1  2  3  4  5  6  7    8  9  10 11 12 13 14 15
    two pairs   R  S  S  L  D  D  +  +    R  S  S  L  D  D  +  +
    a quad      .  S  S  S  S  L  D  D    .  D  D  +  +  +  +  .

A refinement pass puts its bits in the S slots. A segment's plane count takes the first six slots
of a visit of its own. A tree of shifters then closes the gaps: each level joins neighbouring
codes, from one slot each up to half a word, and the ``Joiner`` does the last.
"""

from typing import Any, NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ....golden.scan.plain import PLANE_COUNT_BITS
from ...lib.buffers import Fifo, chain
from ...lib.logic import (
    cleared_unless,
    counted,
    exceeds,
    lookup,
    ones_below,
    pairwise,
    select,
    union,
)
from ...lib.pipeline import Pipeline
from .layout import Layout
from .packer import Joiner, halves, segment_code
from .scanner import visit
from .store import read_latency, read_port

# Just enough for a visit a clock: each holds its place for 15.
_QUEUE_DEPTH = 16


class _Slot(NamedTuple):
    """Holds ``value`` if ``is_sent``."""

    is_sent: Any
    value: Any


class TreeCoder(wiring.Component):
    """Takes a visit a clock, and gives the codes in order.

    The pipeline never stalls: a visit enters only when the queue at its end has a place for it.
    ``bank_freed`` pulses when a segment's last word has been read.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        super().__init__(
            {
                "i": In(stream.Signature(visit(layout))),
                "o": Out(stream.Signature(segment_code(2 * layout.lanes))),
                "port": Out(read_port(layout)),
                "bank_freed": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        layout, given = self._layout, self.i.payload
        queue = Fifo(halves(2 * layout.lanes), _QUEUE_DEPTH)
        taken = self._admit(m, queue.o)
        m.submodules.pipe = pipe = Pipeline(taken, deep=layout.fast, given=given)
        self._test_lanes(pipe)
        slots = self._slots(pipe)
        pipe.clock_if_deep(
            codes=[slot.is_sent & slot.value for slot in slots],
            lengths=[slot.is_sent for slot in slots],
        )
        _join_short(pipe, pipe.let)
        _join_short(pipe, pipe.clock_if_deep)
        _join_short(pipe, pipe.clock)
        while len(pipe.codes) > 2:
            _join_long(pipe)

        codes = queue.i.signature.flip().create()
        m.d.comb += [
            codes.valid.eq(pipe.valid),
            codes.payload.codes.eq(Cat(pipe.codes)),
            codes.payload.lengths.eq(Cat(pipe.lengths)),
            codes.payload.ends_segment.eq(pipe.given.is_end),
            codes.payload.ends_frame.eq(pipe.given.ends_frame),
        ]
        joined = chain(m, codes, queue=queue, joiner=Joiner(2 * layout.lanes, layout.fast))
        wiring.connect(m, joined, wiring.flipped(self.o))
        return m

    def _admit(self, m: Module, queued: Any) -> Any:
        """Asks for a visit's word once a place in the queue is booked; says when one is taken."""
        layout, request, given = self._layout, self.port.request, self.i.payload
        bank, booked, taken = Signal(range(layout.banks)), Signal(range(_QUEUE_DEPTH + 1)), Signal()
        left = Signal()
        m.d.comb += [
            request.valid.eq(self.i.valid & ~booked[-1]),
            request.payload.word.eq(given.word),
            request.payload.bank.eq(bank),
            self.i.ready.eq(request.ready & ~booked[-1]),
            taken.eq(self.i.valid & self.i.ready),
        ]
        m.d.sync += [
            left.eq(queued.valid & queued.ready),
            self.bank_freed.eq(taken & given.is_end),
        ]
        with m.If(taken & given.is_end):
            m.d.sync += bank.eq(bank + 1)
        with m.If(taken != left):
            m.d.sync += booked.eq(counted(booked, down=left))
        return taken

    def _test_lanes(self, pipe: Pipeline) -> None:
        """Compares each lane with the plane; the word is being read meanwhile."""
        layout, bands = self._layout, self._layout.bands
        if layout.is_crowded:
            pipe.clock()
        shifts = [lookup(pipe.given.word.band, list(shifts)) for shifts in layout.shifts]
        is_channel = (pipe.given.word.channel == channel for channel in range(layout.channels))
        pipe.clock_if_deep(shift=select(is_channel, shifts))
        pipe.clock(bit=(pipe.given.plane - pipe.shift)[: layout.length_bits + 1])
        is_negative, bit, places = pipe.bit[-1], pipe.bit[:-1], layout.magnitude_bits
        is_word = ~pipe.given.is_start & ~pipe.given.is_end
        pipe.clock(
            at_plane=Mux(is_negative, 0, (1 << bit)[:places]),
            above_plane=~Mux(is_negative, 0, Cat(Const(1), ones_below(bit, places - 1))),
            is_coded=is_word & ~is_negative,
            sorts=is_word & ~pipe.given.refines,
            is_root=lookup(pipe.given.word.band, [placed.band.is_root for placed in bands]),
            is_quad=lookup(pipe.given.word.band, [placed.row_bits > 0 for placed in bands]),
            next_plane=counted(pipe.given.plane),
        )
        assert pipe.latency == read_latency(layout)
        word = self.port.contents
        slices = [Cat(value.magnitude[n] for value in word.coefficients) for n in range(places)]
        (pipe.let if layout.is_crowded else pipe.clock_if_deep)(
            slice_at=cleared_unless(pipe.at_plane, slices),
            slices_above=cleared_unless(pipe.above_plane, slices),
            negative=Cat(value.negative for value in word.coefficients),
            maxima=list(word.maxima),
            real=word.real,
            parents=word.parents,
        )
        pipe.clock(
            bit_set=union(pipe.slice_at) & pipe.real,
            before=union(pipe.slices_above) & pipe.real,
            open_now=Cat(exceeds(length, pipe.given.plane) for length in pipe.maxima)
            & pipe.parents,
            open_before=Cat(exceeds(length, pipe.next_plane) for length in pipe.maxima)
            & pipe.parents,
            coded=Mux(pipe.is_coded, pipe.real, 0),
            parents=Mux(pipe.sorts, pipe.parents, 0),
            has_nodes=Mux(pipe.sorts & pipe.is_root, pipe.real | pipe.parents, 0),
        )

    def _slots(self, pipe: Pipeline) -> list[_Slot]:
        """Four slots for each lane, in the order of the stream."""
        slots = []
        has_quads = any(placed.row_bits for placed in self._layout.bands)
        for lane in range(0, self._layout.lanes, 4):
            four = _group(pipe, slice(lane, lane + 2)) + _group(pipe, slice(lane + 2, lane + 4))
            if has_quads:
                # A quad is never a root; spreading its slots keeps each half within a pair's bits.
                quad = _group(pipe, slice(lane, lane + 4))[1:]
                idle = _Slot(Const(0), Const(0))
                quad = [idle, *quad[:7], idle, *quad[7:], idle]
                four = [_either(pipe.is_quad, *both) for both in zip(quad, four, strict=True)]
            slots += four
        count = Cat(pipe.given.plane, Const(0, PLANE_COUNT_BITS))[:PLANE_COUNT_BITS]
        for place, bit in enumerate(count[::-1]):
            slots[place] = _either(pipe.given.is_start, _Slot(Const(1), bit), slots[place])
        return slots


def _either(condition: Any, first: _Slot, second: _Slot) -> _Slot:
    return _Slot(*(Mux(condition, *both) for both in zip(first, second, strict=True)))


def _field(asked: Any, values: Any, holds_one: Any) -> list[_Slot]:
    """The last flag asked for is left out if the field must hold a 1 and has none before it."""
    return [
        _Slot(
            asked[n] & ~(holds_one & ~asked[n + 1 :].any() & ~(asked & values)[:n].any()), values[n]
        )
        for n in range(len(asked))
    ]


def _group(pipe: Pipeline, lanes: slice) -> list[_Slot]:
    """The five fields of a sorting code. Refinement bits take the slots of the S field."""
    before, bit_set, coded = pipe.before[lanes], pipe.bit_set[lanes], pipe.coded[lanes]
    open_now, open_before, parents = (
        pipe.open_now[lanes],
        pipe.open_before[lanes],
        pipe.parents[lanes],
    )
    is_blank = ~before.any() & ~open_before.any()
    is_open = before.any() | bit_set.any() | open_now.any()
    found = Mux(pipe.sorts, bit_set & ~before, 0)
    asked = coded & Mux(pipe.sorts, Mux(is_open, ~before, 0), before)
    ask_l = is_open & parents.any() & ~open_before.any()
    return [
        _Slot(is_blank & pipe.has_nodes[lanes].any(), is_open),
        *_field(asked, bit_set, is_blank & ~parents.any()),
        *_field(ask_l, open_now.any(), is_blank & ~bit_set.any()),
        *_field(Mux(open_now.any(), parents & ~open_before, 0), open_now, ~open_before.any()),
        *_field(found, pipe.negative[lanes], Const(0)),
    ]


def _join_short(pipe: Pipeline, finish: Any) -> None:
    """Halves the number of codes. The first bit of a code is its lowest."""
    size, firsts, seconds = len(pipe.codes[0]), pipe.codes[::2], pipe.codes[1::2]
    # A length with its top bit set has no other, so that case needs no shifter stage.
    moved = [
        Mux(length[-1], second.shift_left(size), second << length[:-1])
        for length, second in zip(pipe.lengths[::2], seconds, strict=True)
    ]
    finish(
        codes=[(first | second)[: 2 * size] for first, second in zip(firsts, moved, strict=True)],
        lengths=pairwise(_add, pipe.lengths),
    )


def _join_long(pipe: Pipeline) -> None:
    """The same over two clocks, which maps to fewer LUTs."""
    size, joins = len(pipe.codes[0]), range(len(pipe.codes) // 2)
    firsts, seconds, starts = pipe.codes[::2], pipe.codes[1::2], pipe.lengths[::2]
    pipe.clock(
        placed=[Cat(firsts[n], Mux(starts[n][-1], seconds[n], 0)) for n in joins],
        moving=[Mux(starts[n][-1], 0, seconds[n] << starts[n][:2]) for n in joins],
        nibbles=[starts[n][2:-1] for n in joins],
        lengths=pairwise(_add, pipe.lengths),
    )
    moved = [pipe.moving[n] << pipe.nibbles[n].shift_left(2) for n in joins]
    pipe.clock(codes=[(pipe.placed[n] | moved[n])[: 2 * size] for n in joins])


def _add(a: Any, b: Any) -> Any:
    """Neither is above a power of two, so the sum of the rest never meets both top bits."""
    if len(a) > 4:
        return a + b
    rest = a[:-1] + b[:-1]
    return Cat(rest[:-1], (a[-1] ^ b[-1]) | rest[-1], a[-1] & b[-1])
