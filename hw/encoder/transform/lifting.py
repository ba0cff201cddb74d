"""One 5/3 lifting step along rows, and one down columns. Each takes a transfer a clock."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, signed
from amaranth.lib import data, wiring

from ...lib.buffers import stream_ports
from ...lib.lifting import UPDATE, fitted, raised
from ...lib.logic import assign_each
from ...lib.pipeline import Pipeline
from ...lib.ram import Ram
from ..scan.layout import Layout


class RowLifting(wiring.Component):
    """Gives a low and a high for every two samples of a row, with a latency of at most five.

    A row's last output needs no further input. If the row's length is odd, it has no high.
    """

    def __init__(self, layout: Layout, in_bits: int, low_bits: int, high_bits: int) -> None:
        self._layout, self._bits = layout, (in_bits, low_bits, high_bits)
        out = layout.row_stream(
            low=layout.samples(low_bits), high=layout.samples(high_bits), has_high=1
        )
        super().__init__(stream_ports(self._input_shape(), out))

    def _input_shape(self) -> data.StructLayout:
        return self._layout.row_stream(samples=self._layout.samples(self._bits[0]))

    def _gather(self, m: Module) -> tuple[Pipeline, Any, Any]:
        """A pipeline one step in, with a pair's even sample; its odd one, and the next even one."""
        in_bits, given, advance = self._bits[0], self.i.payload, self.i.ready
        even, odd = (Signal(self._layout.samples(in_bits), reset_less=True) for _ in range(2))
        at_odd, in_row, closing, was_last_row = (Signal() for _ in range(4))
        is_first = Signal(init=1)
        # A pair goes when the even sample after it comes in, or when the row ends. In that case
        # ``even`` keeps its value, and so serves as its own mirror image. A lone last sample goes
        # a clock late, while the next row's first comes in.
        closes_pair = self.i.valid & at_odd & given.ends_row
        emits = closing | closes_pair | (self.i.valid & in_row & ~at_odd)
        with m.If(advance):
            m.d.sync += closing.eq(self.i.valid & given.ends_row & ~at_odd)
            with m.If(emits):
                m.d.sync += is_first.eq(closing | closes_pair)
            with m.If(self.i.valid):
                m.d.sync += [
                    at_odd.eq(~at_odd & ~given.ends_row),
                    in_row.eq(~given.ends_row),
                    was_last_row.eq(given.in_last_row),
                ]
                with m.If(at_odd):
                    m.d.sync += odd.eq(given.samples)
                with m.Else():
                    m.d.sync += even.eq(given.samples)

        m.submodules.pipe = pipe = Pipeline(emits, advance, self._layout.fast)
        pipe.clock(
            even=list(even),
            is_first=is_first,
            has_odd=~closing,
            ends_row=closing | closes_pair,
            in_last_row=was_last_row,
        )
        return pipe, odd, even

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        (_, low_bits, high_bits), advance = self._bits, self.i.ready
        m.d.comb += advance.eq(~self.o.valid | self.o.ready)
        pipe, odd, following = self._gather(m)
        pipe.clock_if_deep(
            guess=[(a + b).shift_right(1) for a, b in zip(pipe.even, following, strict=True)],
            odd=list(odd),
        )
        # Where there is no odd sample, the last high stays: it is its own mirror image.
        high = Signal(self._layout.samples(high_bits), reset_less=True)
        with m.If(advance & pipe.valid & (pipe.has_odd | pipe.is_first)):
            differences = [a - b for a, b in zip(pipe.odd, pipe.guess, strict=True)]
            m.d.sync += assign_each(high, [Mux(pipe.has_odd, value, 0) for value in differences])
        pipe.clock(previous=list(high))
        pipe.let(high=list(high))
        pipe.clock_if_deep(
            both=[
                this + Mux(pipe.is_first, this, previous)
                for this, previous in zip(pipe.high, pipe.previous, strict=True)
            ]
        )
        pipe.clock(
            low=[
                fitted(raised(*pair, UPDATE, 2), low_bits)
                for pair in zip(pipe.even, pipe.both, strict=True)
            ]
        )
        out = self.o.payload
        m.d.comb += [
            self.o.valid.eq(pipe.valid),
            *assign_each(out.low, pipe.low),
            *assign_each(out.high, pipe.high),
            out.has_high.eq(pipe.has_odd),
            out.ends_row.eq(pipe.ends_row),
            out.in_last_row.eq(pipe.in_last_row),
        ]
        return m


class PairLifting(RowLifting):
    """The same, for the input of a core that takes two pixels a clock."""

    def _input_shape(self) -> data.StructLayout:
        return self._layout.coloured

    def _gather(self, m: Module) -> tuple[Pipeline, Any, Any]:
        channels, given, advance = self._layout.channels, self.i.payload, self.i.ready
        held, is_held, is_first = Signal.like(given, reset_less=True), Signal(), Signal(init=1)
        # A pair waits for the next. A row's last does not: its even sample is its own mirror image.
        emits = is_held & (held.ends_row | self.i.valid)
        with m.If(advance):
            m.d.sync += is_held.eq(self.i.valid | is_held & ~held.ends_row)
            with m.If(emits):
                m.d.sync += is_first.eq(held.ends_row)
            with m.If(self.i.valid):
                m.d.sync += held.eq(given)

        m.submodules.pipe = pipe = Pipeline(emits, advance)
        samples = list(held.samples)
        pipe.clock(
            even=samples[:channels],
            second=samples[channels:],
            following=[Mux(held.ends_row, samples[c], given.samples[c]) for c in range(channels)],
            is_first=is_first,
            has_odd=~held.is_lone,
            ends_row=held.ends_row,
            in_last_row=held.in_last_row,
        )
        return pipe, pipe.second, pipe.following


class ColumnLifting(wiring.Component):
    """Gives a row of lows and highs for every two rows, as the row below them comes in.

    With even rows e and odd rows o, the 5/3 step is written so that each sum has one rounding::

        high[n] = (2 o[n] + 1 - e[n] - e[n+1]) >> 1
        low[n]  = (4 e[n] + 2 + high[n-1] + high[n]) >> 2

    Only e[n+1] and high[n] are still unknown when o[n] comes in. So a line memory of two values a
    column, ``upper`` and ``lower``, is enough:

    ======  =================  ========================  ===============
    Row in  Kept in ``upper``  Kept in ``lower``         Row out
    ======  =================  ========================  ===============
    e[n]    e[n]               high[n-1]                 n - 1, if n > 0
    o[n]    2 o[n] + 1 - e[n]  4 e[n] + 2 + high[n-1]    n, if the last
    ======  =================  ========================  ===============

    The edges are mirrored. At the top, high[0] counts twice. Below a last odd row, e[n] stands for
    e[n+1]. After a last even row, the memory is replayed as if an odd row came in, which gives the
    last row of lows while the input waits.
    """

    _WRITE_DELAY = 6

    def __init__(self, layout: Layout, width: int, in_bits: int, out_bits: int) -> None:
        self._layout, self._width, self._bits = layout, width, (in_bits, out_bits)
        samples = layout.samples(out_bits)
        out = layout.row_stream(low=samples, high=samples, has_high=1)
        super().__init__(stream_ports(layout.row_stream(samples=layout.samples(in_bits)), out))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        layout, (in_bits, out_bits) = self._layout, self._bits
        advance = Signal()
        m.d.comb += advance.eq(~self.o.valid | self.o.ready)
        kept = data.StructLayout({"upper": signed(in_bits + 2), "lower": signed(out_bits + 2)})
        m.submodules.line = line = Ram(data.ArrayLayout(kept, layout.channels), max(2, self._width))
        m.submodules.pipe = pipe = self._follow_rows(m, line.read, advance)
        self._lift(m, pipe, line, advance)
        out = self.o.payload
        m.d.comb += [
            self.o.valid.eq(pipe.valid),
            *assign_each(out.low, pipe.low),
            *assign_each(out.high, pipe.high),
            out.has_high.eq(~pipe.replaying),
            out.ends_row.eq(pipe.ends_row),
            out.in_last_row.eq(pipe.in_last_row),
        ]
        return m

    def _follow_rows(self, m: Module, read: Any, advance: Any) -> Pipeline:
        """Reads each column of the memory; gives a pipeline that knows the kind of row."""
        layout, given = self._layout, self.i.payload
        column, last_column = Signal.like(read.addr), Signal.like(read.addr)
        row_is_odd, replaying, rows_seen = Signal(), Signal(), Signal(3)
        # A row shorter than the pipeline would read its columns before they are written.
        resting = Signal(self._WRITE_DELAY)
        ends_row = Mux(replaying, column == last_column, given.ends_row)
        starts = Signal()
        m.d.comb += [
            starts.eq((self.i.valid | replaying) & ~resting[0]),
            self.i.ready.eq(advance & ~replaying & ~resting[0]),
            read.addr.eq(column),
            read.en.eq(advance),
        ]
        with m.If(advance):
            m.d.sync += resting.eq(resting >> 1)
            with m.If(starts):
                m.d.sync += column.eq(column + 1)
            with m.If(starts & ends_row):
                done = replaying | (given.in_last_row & row_is_odd)
                m.d.sync += [
                    column.eq(0),
                    last_column.eq(column),
                    resting.eq(Mux(column[3:].any(), 0, -1)),
                    replaying.eq(~done & given.in_last_row),
                    row_is_odd.eq(~row_is_odd),
                    rows_seen.eq(Mux(done, 0, rows_seen << 1 | 1)),
                ]

        return Pipeline(
            starts,
            advance,
            layout.fast,
            sample=list(given.samples),
            column=column,
            is_odd=row_is_odd,
            is_top=~rows_seen[0],
            makes_first_high=~rows_seen[2],
            replaying=replaying,
            ends_row=ends_row,
            in_last_row=replaying | (given.in_last_row & row_is_odd),
        )

    def _lift(self, m: Module, pipe: Pipeline, line: Ram, advance: Any) -> None:
        """Adds ``low`` and ``high`` to the pipeline, and writes the column back."""
        layout, (in_bits, out_bits), read, write = self._layout, self._bits, line.read, line.write
        pipe.clock()
        pipe.clock(
            upper=[Mux(pipe.is_top, 0, words.upper) for words in read.data],
            lower=[Mux(pipe.is_top, 0, words.lower) for words in read.data],
        )
        channels = range(layout.channels)
        upper, lower, sample, is_odd = pipe.upper, pipe.lower, pipe.sample, pipe.is_odd
        high_part = [Cat(Const(1), sample[c]).as_signed() - upper[c] for c in channels]
        low_part = [Cat(Const(2, 2), upper[c]).as_signed() + lower[c] for c in channels]
        pipe.clock(
            high_part=[fitted(Mux(is_odd, high_part[c], upper[c]), in_bits + 2) for c in channels],
            low_part=[fitted(Mux(is_odd, low_part[c], lower[c]), out_bits + 2) for c in channels],
            below=[fitted(Mux(is_odd, upper[c], sample[c]), in_bits) for c in channels],
        )
        fresh = [(pipe.high_part[c] - pipe.below[c]).shift_right(1) for c in channels]
        has_none = pipe.is_top | pipe.replaying
        pipe.clock(
            high=[fitted(Mux(has_none, pipe.lower[c], fresh[c]), out_bits) for c in channels]
        )
        m.d.comb += [write.en.eq(advance & pipe.valid), write.addr.eq(pipe.column)]
        for c, words in enumerate(write.data):
            m.d.comb += [
                words.upper.eq(Mux(pipe.is_odd, pipe.high_part[c], pipe.below[c])),
                words.lower.eq(Mux(pipe.is_odd, pipe.low_part[c], pipe.high[c])),
            ]
        pipe.valid &= Mux(pipe.is_odd, pipe.in_last_row, ~pipe.is_top)
        highs = [Mux(pipe.makes_first_high, high.shift_left(1), high) for high in pipe.high]
        pipe.clock(low=[(pipe.low_part[c] + highs[c]).shift_right(2) for c in channels])
