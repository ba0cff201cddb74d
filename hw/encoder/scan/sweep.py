"""One pass over a segment, fine to coarse, that finds its tree maxima.

The coder needs one fact about what lies below a node: the bit length of the largest shifted
magnitude there. Children come after their parents in coding order, so a walk in the reverse order
has finished a band before it reads that band's parents. For each node word, it

1. reads the bit lengths of the coefficients, and the maxima that the band below has left;
2. reduces both to one maximum for each group;
3. writes those into the parents' word of maxima, which it fills in two or four parts;
4. reduces them further, to the summary from which the scanner makes its keys.

With eight lanes, and groups that are pairs::

    maxima below         m0  m1    m2  m3    m4  m5    m6  m7
    pair lengths           l0        l1        l2        l3     -> own_length
    larger of the three    t0        t1        t2        t3     -> tree_length
    parents' maxima      t0 t1 t2 t3 from an even word, then four more from the odd one
"""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ....golden.embedded.geometry import HH, HL, LH, ONE_WAY
from ...lib.buffers import stream_ports
from ...lib.logic import cleared_unless, coordinates, counted, larger, lookup, pairwise, select
from ...lib.pipeline import Pipeline
from .layout import FRAME_MARKS, Layout
from .store import maxima_row, maxima_write, read_latency, read_port


def summary(layout: Layout) -> data.StructLayout:
    """A node word with the bit lengths, shifted, of the largest magnitude in it and in or below it.

    After a segment's words comes one more, marked ``is_end``.
    """
    return data.StructLayout(
        {
            "word": layout.word_name,
            "own_length": layout.length_bits,
            "tree_length": layout.length_bits,
            "is_root": 1,
            "is_end": 1,
            "frame": FRAME_MARKS,
        }
    )


class Sweep(wiring.Component):
    """Takes written segments; reads a word a clock, and pauses between bands.

    The words go out on ``o`` in the reverse of coding order. ``bank_freed`` says that the coder
    has finished with a segment.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        super().__init__(
            {
                "i": In(stream.Signature(layout.segment)),
                "o": Out(stream.Signature(summary(layout), always_ready=True)),
                "port": Out(read_port(layout)),
                "maxima": Out(maxima_write(layout)),
                "bank_freed": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        layout = self._layout
        taken, named, bank = Signal(), Signal(_named(layout)), Signal(range(layout.banks))
        m.submodules.pipe = pipe = Pipeline(taken, deep=layout.fast, given=named, bank=bank)
        self._reduce_to_pairs(pipe)
        self._write_parents(m, pipe)
        # A band's words may be read once the last of the band before has been written.
        m.submodules.walk = walk = _Walk(layout, pause=pipe.latency + 1)
        self._request_words(m, walk, taken, named, bank)
        self._summarize(m, pipe)
        return m

    def _reduce_to_pairs(self, pipe: Pipeline) -> None:
        """Waits for the word, and gives ``pairs`` the tree maximum of every two lanes."""
        layout = self._layout
        for _ in range(read_latency(layout)):
            pipe.clock()
        word = self.port.contents
        pipe.clock(
            maxima=cleared_unless(word.parents, word.maxima),
            lengths=cleared_unless(word.real[::2], word.pair_lengths),
        )
        pipe.clock_if_deep(below=pairwise(larger, pipe.maxima))
        pipe.clock(
            pairs=[larger(*both) for both in zip(pipe.lengths, pipe.below, strict=True)],
            own=pairwise(larger, pipe.lengths),
        )

    def _request_words(self, m: Module, walk: "_Walk", taken: Any, named: Any, bank: Any) -> None:
        """A segment's walk starts once a bank of maxima is free for it."""
        layout, request = self._layout, self.port.request
        wiring.connect(m, wiring.flipped(self.i), walk.i)
        free_banks = Signal(range(layout.maxima_banks + 1), init=layout.maxima_banks)
        m.d.comb += [
            walk.may_start.eq(free_banks != 0),
            walk.o.ready.eq(request.ready),
            request.valid.eq(walk.o.valid),
            request.payload.word.eq(named.word),
            request.payload.bank.eq(bank),
            named.eq(walk.o.payload),
            taken.eq(request.valid & request.ready),
        ]
        m.d.sync += [
            bank.eq(bank + (taken & named.is_end)),
            free_banks.eq(free_banks + self.bank_freed - (taken & named.is_end)),
        ]

    def _summarize(self, m: Module, pipe: Pipeline) -> None:
        bands = self._layout.bands
        pipe.let(tree=pairwise(larger, pipe.pairs))
        pipe.clock_if_deep()
        while len(pipe.tree) > 1:
            pipe.clock(tree=pairwise(larger, pipe.tree), own=pairwise(larger, pipe.own))
        out, given = self.o.payload, pipe.given
        m.d.comb += [
            self.o.valid.eq(pipe.valid),
            out.word.eq(given.word),
            out.own_length.eq(pipe.own[0]),
            out.tree_length.eq(pipe.tree[0]),
            out.is_root.eq(lookup(given.word.band, [placed.band.is_root for placed in bands])),
            out.is_end.eq(given.is_end),
            out.frame.eq(given.frame),
        ]

    def _write_parents(self, m: Module, pipe: Pipeline) -> None:
        """Gathers the groups' maxima into their parents' word, and writes it as it grows."""
        layout, bands, word = self._layout, self._layout.bands, pipe.given.word
        row, out = Signal(maxima_row(layout), reset_less=True), self.maxima.payload
        quads = pairwise(larger, pipe.pairs)
        is_quad = lookup(word.band, [placed.row_bits > 0 for placed in bands])
        index = Cat(word.index, Const(0, 2))
        for lane in range(layout.lanes):
            (half, pair), (quarter, quad) = divmod(lane, len(pipe.pairs)), divmod(lane, len(quads))
            with m.If(pipe.valid & Mux(is_quad, index[:2] == quarter, index[0] == half)):
                m.d.sync += row[lane].eq(Mux(is_quad, quads[quad], pipe.pairs[pair]))
        base = lookup(word.band, [placed.parent_maxima_base for placed in bands])
        has_parents = lookup(word.band, [not placed.band.is_root for placed in bands])
        m.d.comb += out.row.eq(row)
        m.d.sync += [
            self.maxima.valid.eq(pipe.valid & has_parents),
            out.channel.eq(word.channel),
            out.address.eq(base | Mux(is_quad, index[2:], index[1:])),
            out.bank.eq(pipe.bank),
        ]


def _named(layout: Layout) -> data.StructLayout:
    return data.StructLayout({"word": layout.word_name, "is_end": 1, "frame": FRAME_MARKS})


class _Walk(wiring.Component):
    """Names a segment's words in the reverse of coding order, then its end.

    At least ``pause`` clocks lie between a band's last word and the first of its parents.
    """

    _SETTLING = 3

    def __init__(self, layout: Layout, pause: int) -> None:
        self._layout, self._pause = layout, pause
        super().__init__(stream_ports(layout.segment, _named(layout), may_start=In(1)))
        self._word = Signal(layout.word_name)
        # The last column and row of the band's nodes, over one more bit: that of the level below.
        self._last_x = Signal(max(len(self.i.payload.width), layout.lane_bits + 1) + 1)
        self._last_y = Signal(len(self.i.payload.last_row) + 3)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        out, advance = Signal.like(self.o.payload, reset_less=True), ~self.o.valid | self.o.ready
        m.d.comb += self.o.payload.eq(out)
        # By the band's row bits: whether the present band has that many.
        is_height = {
            bits: self._of_band(m, lambda placed, bits=bits: placed.row_bits == bits)
            for bits in sorted({placed.row_bits for placed in self._layout.bands})
        }
        extent = self._word_extent(m, is_height)
        with m.If(advance):
            word = out.word
            fields = word.columns, word.last_column_is_virtual, word.rows, word.last_row_is_virtual
            m.d.sync += [
                self.o.valid.eq(0),
                word.eq(self._word),
                Cat(fields).eq(extent),
                out.is_end.eq(0),
                out.frame.eq(self.i.payload.frame),
            ]
        self._count_down(m, out, advance, is_height)
        return m

    def _of_band(self, m: Module, entry: Any) -> Any:
        """A property of the present band, a clock late."""
        value = lookup(self._word.band, [entry(placed) for placed in self._layout.bands])
        held = Signal.like(value)
        m.d.sync += held.eq(value)
        return held

    def _word_extent(self, m: Module, is_height: dict[int, Any]) -> Any:
        """The present word's columns and rows inside the band, as ``word_name`` has them."""
        lane_bits, word, extents = self._layout.lane_bits, self._word, []
        high_across = self._of_band(m, lambda placed: placed.band.orientation in (ONE_WAY, HL, HH))
        high_down = self._of_band(m, lambda placed: placed.band.orientation in (LH, HH))
        for bits in is_height:
            x, y = coordinates(Cat(Const(0, lane_bits), word.index, Const(0, 6)), bits)
            down = min(bits, lane_bits // 2)
            columns = _extent(x, self._last_x, lane_bits - down, high_across, len(word.columns))
            rows = _extent(y, self._last_y, down, high_down, len(word.rows))
            extents.append(Cat(columns, rows))
        return select(is_height.values(), extents)

    def _count_down(self, m: Module, out: Any, advance: Any, is_height: dict[int, Any]) -> None:
        """Three nested loops, each from last to first: channels, bands and words."""
        layout, bands, segment = self._layout, self._layout.bands, self.i.payload
        word, last_x, last_y = self._word, self._last_x, self._last_y
        waited = Signal(range(self._pause + 1))
        last_words = [
            Cat(Const(4**bits - 1, 2 * bits), last_x[1 + bits :])[layout.lane_bits :]
            for bits in is_height
        ]
        coarser = [
            b.band.level < a.band.level for a, b in zip(bands[:1] + bands, bands, strict=False)
        ]
        ends_level = self._of_band(m, lambda placed: coarser[bands.index(placed)])
        is_leaf = self._of_band(m, lambda placed: placed.band.is_leaf)

        with m.FSM():
            with m.State("idle"):
                m.d.sync += word.channel.eq(layout.channels - 1)
                with m.If(self.i.valid & self.may_start & ~self.o.valid):
                    m.next = "start channel"
            with m.State("start channel"):
                m.d.sync += [
                    word.band.eq(len(bands) - 1),
                    last_x.eq(segment.width - 1),
                    last_y.eq(segment.last_row),
                    waited.eq(0),
                ]
                m.next = "start band"
            with m.State("start band"):
                m.d.sync += word.index.eq(select(is_height.values(), last_words))
                with m.If(~self.o.valid):
                    m.d.sync += waited.eq(waited + 1)
                with m.If((waited == self._pause - self._SETTLING + 1) | (waited[0] & is_leaf)):
                    m.next = "words"
            with m.State("words"), m.If(advance):
                m.d.sync += [
                    self.o.valid.eq(1),
                    word.index.eq(counted(word.index, down=1)),
                    waited.eq(0),
                ]
                with m.If(word.index == 0):
                    m.next = "end band"
            with m.State("end band"):
                m.d.sync += word.band.eq(word.band - 1)
                with m.If(ends_level):
                    m.d.sync += [last_x.eq(last_x >> 1), last_y.eq(last_y >> 1)]
                with m.If(word.band != 0):
                    m.next = "start band"
                with m.Elif(word.channel != 0):
                    m.d.sync += word.channel.eq(word.channel - 1)
                    m.next = "start channel"
                with m.Else():
                    m.d.sync += word.band.eq(0)
                    m.next = "end"
            with m.State("end"), m.If(~self.o.valid):
                m.d.sync += [self.o.valid.eq(1), out.is_end.eq(1)]
                m.d.comb += self.i.ready.eq(1)
                m.next = "idle"


def _extent(start: Any, last: Any, span_bits: int, is_high: Any, count_bits: int) -> Any:
    """How many of a word's 2**span_bits columns or rows are in the band; is the last virtual?"""
    here, edge = start[span_bits:], last[1 + span_bits :]
    count = Mux(here == edge, last[1 : 1 + span_bits] + 1, Mux(here < edge, 1 << span_bits, 0))
    return Cat(Cat(count, Const(0, count_bits))[:count_bits], (here == edge) & is_high & ~last[0])
