"""One pass over a segment, fine to coarse, that finds its tree maxima."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ....golden.geometry import HH, HL, LH, ONE_WAY
from ...lib.buffers import stream_ports
from ...lib.logic import cleared_unless, coordinates, counted, larger, lookup, pairwise, select
from ...lib.pipeline import Pipeline
from .layout import FRAME_MARKS, Layout
from .store import maxima_row, maxima_write, read_latency, read_port


def summary(layout: Layout) -> data.StructLayout:
    """A word with the bit lengths, shifted, of the largest magnitude in it and in or below it.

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
        layout, request, bands = self._layout, self.port.request, self._layout.bands
        taken, named, bank = Signal(), Signal(_named(layout)), Signal(range(layout.banks))
        m.submodules.pipe = pipe = Pipeline(taken, deep=layout.fast, given=named, bank=bank)
        for _ in range(read_latency(layout)):
            pipe.step()
        word = self.port.contents
        pipe.step(
            maxima=cleared_unless(word.parents, word.maxima),
            lengths=cleared_unless(word.real[::2], word.pair_lengths),
        )
        pipe.step_if_deep(below=pairwise(larger, pipe.maxima))
        pipe.step(
            pairs=[larger(*both) for both in zip(pipe.lengths, pipe.below, strict=True)],
            own=pairwise(larger, pipe.lengths),
        )
        self._write_parents(m, pipe)
        # A band's words may be read once the last of the band before has been written.
        m.submodules.walk = walk = _Walk(layout, pause=pipe.latency + 1)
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

        pipe.let(tree=pairwise(larger, pipe.pairs))
        pipe.step_if_deep()
        while len(pipe.tree) > 1:
            pipe.step(tree=pairwise(larger, pipe.tree), own=pairwise(larger, pipe.own))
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
        return m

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

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        layout, bands, segment = self._layout, self._layout.bands, self.i.payload
        word = Signal(layout.word_name)
        # The last column and row of the band's nodes, over one more bit: that of the level below.
        last_x = Signal(max(len(segment.width), layout.lane_bits + 1) + 1)
        last_y = Signal(len(segment.last_row) + 3)
        waited, advance = Signal(range(self._pause + 1)), ~self.o.valid | self.o.ready
        out = Signal.like(self.o.payload, reset_less=True)
        m.d.comb += self.o.payload.eq(out)

        def table(entry: Any) -> Any:
            """A property of the band, a clock late."""
            held = Signal.like(lookup(word.band, [entry(placed) for placed in bands]))
            m.d.sync += held.eq(lookup(word.band, [entry(placed) for placed in bands]))
            return held

        heights = sorted({placed.row_bits for placed in bands})
        is_height = [table(lambda placed, bits=bits: placed.row_bits == bits) for bits in heights]
        last_words = [
            Cat(Const(4**bits - 1, 2 * bits), last_x[1 + bits :])[layout.lane_bits :]
            for bits in heights
        ]
        high_across = table(lambda placed: placed.band.orientation in (ONE_WAY, HL, HH))
        high_down = table(lambda placed: placed.band.orientation in (LH, HH))
        coarser = [
            b.band.level < a.band.level for a, b in zip(bands[:1] + bands, bands, strict=False)
        ]
        ends_level = table(lambda placed: coarser[bands.index(placed)])
        is_leaf = table(lambda placed: placed.band.is_leaf)

        with m.If(advance):
            m.d.sync += [self.o.valid.eq(0), out.word.eq(word), out.is_end.eq(0)]
            m.d.sync += out.frame.eq(segment.frame)
            extents = []
            for bits in heights:
                x, y = coordinates(Cat(Const(0, layout.lane_bits), word.index, Const(0, 6)), bits)
                down = min(bits, layout.lane_bits // 2)
                columns = _extent(
                    x, last_x, layout.lane_bits - down, high_across, len(word.columns)
                )
                rows = _extent(y, last_y, down, high_down, len(word.rows))
                extents.append(Cat(columns, rows))
            named = out.word
            fields = (
                named.columns,
                named.last_column_is_virtual,
                named.rows,
                named.last_row_is_virtual,
            )
            m.d.sync += Cat(fields).eq(select(is_height, extents))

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
                m.d.sync += word.index.eq(select(is_height, last_words))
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
        return m


def _extent(start: Any, last: Any, span_bits: int, is_high: Any, count_bits: int) -> Any:
    """How many of a word's 2**span_bits columns or rows are in the band; is the last virtual?"""
    here, edge = start[span_bits:], last[1 + span_bits :]
    count = Mux(here == edge, last[1 : 1 + span_bits] + 1, Mux(here < edge, 1 << span_bits, 0))
    return Cat(Cat(count, Const(0, count_bits))[:count_bits], (here == edge) & is_high & ~last[0])
