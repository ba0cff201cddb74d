"""One level of the inverse 5/3 transform, across or down."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib.buffers import SkidBuffer
from ...lib.lifting import UPDATE, lowered
from ...lib.queues import Queue
from ...lib.signals import assign, copy, named, register

EDGES = data.StructLayout(
    dict.fromkeys(("ends_row", "in_virtual_column", "in_last_row", "in_virtual_row", "is_low"), 1)
)
"""Where a node lies in its band. ``is_low`` marks the low band of the coarsest level."""


def node_layout(value: data.ArrayLayout) -> data.StructLayout:
    """A sample of every channel. A virtual node's value is zero."""
    return data.StructLayout({"value": value, "edges": EDGES})


def _wider(value: data.ArrayLayout, bits: int) -> data.ArrayLayout:
    return data.ArrayLayout(signed(value.elem_shape.width + bits), value.length)


class _Merger(wiring.Component):
    """Takes a node of ``low`` for each node of ``high``, whose edges say where the band ends."""

    def __init__(self, low: data.ArrayLayout, high: data.ArrayLayout, o: data.ArrayLayout) -> None:
        self._high, self._merged = high, o
        self._channels = range(o.length)
        super().__init__(
            {
                "low": In(stream.Signature(node_layout(low))),
                "high": In(stream.Signature(node_layout(high))),
                "o": Out(stream.Signature(node_layout(o))),
            }
        )

    def _output(self, m: Module) -> Any:
        m.submodules.output = output = SkidBuffer(self.o.payload.shape())
        wiring.connect(m, output.o, wiring.flipped(self.o))
        return output.i


class RowMerger(_Merger):
    """Interleaves rows of low and high samples, one sample out a clock. Sets ``ends_row`` alone."""

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        output, node = self._output(m), self.high.payload
        detail, detail_sum = register(node.shape()), register(_wider(self._high, 1))
        has_detail, starts_row = Signal(), Signal(init=1)
        has_room = Signal()
        m.d.comb += self.high.ready.eq(~has_detail | has_room & self.low.valid)
        with m.If(self.high.ready):
            m.d.sync += has_detail.eq(self.high.valid)
        with m.If(self.high.valid & self.high.ready):
            m.d.sync += [detail.eq(node), starts_row.eq(node.edges.ends_row)]
            mirrors_before = node.edges.in_virtual_column & ~starts_row
            for c in self._channels:
                before = Mux(starts_row, node.value[c], detail.value[c])
                after = Mux(mirrors_before, detail.value[c], node.value[c])
                m.d.sync += detail_sum[c].eq(before + after)

        even, even_detail, has_even = register(self._merged), register(node.shape()), Signal()
        is_odd, is_spent, is_tail = Signal(), Signal(), Signal()
        m.d.comb += has_room.eq(~has_even | output.ready & is_spent)
        m.d.comb += self.low.ready.eq(has_room & has_detail)
        with m.If(has_room):
            m.d.sync += [has_even.eq(self.low.valid & has_detail), even_detail.eq(detail)]
            m.d.sync += [
                even[c].eq(lowered(self.low.payload.value[c], detail_sum[c], UPDATE, 2))
                for c in self._channels
            ]

        # An odd sample is (even + 2 * detail + next even) >> 1. At the tail the even is mirrored.
        partial, edges = register(_wider(self._merged, 2)), even_detail.edges
        has_tail = edges.ends_row & ~edges.in_virtual_column
        m.d.comb += [
            is_spent.eq(Mux(is_odd, is_tail, ~has_tail)),
            output.valid.eq(has_even),
            output.payload.edges.ends_row.eq(Mux(is_odd, is_tail, edges.in_virtual_column)),
        ]
        for c in self._channels:
            m.d.comb += output.payload.value[c].eq(
                Mux(is_odd, (partial[c] + even[c]) >> 1, even[c])
            )
            with m.If(~is_odd):
                m.d.sync += partial[c].eq(even[c] + (even_detail.value[c] << 1))
        with m.If(output.valid & output.ready):
            m.d.sync += [is_odd.eq(~is_odd & ~edges.in_virtual_column), is_tail.eq(has_tail)]
        return m


class ColumnMerger(_Merger):
    """Interleaves low and high rows of up to ``width`` nodes, one sample out a clock.

    The latest even row and its details go round a queue. Sets the edges of columns alone.
    """

    def __init__(
        self, low: data.ArrayLayout, high: data.ArrayLayout, o: data.ArrayLayout, width: int
    ) -> None:
        self._width = width
        super().__init__(low, high, o)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        output, node = self._output(m), self.high.payload
        kept = data.StructLayout(
            {"even": self._merged, "detail": self._high, "ends_row": 1, "in_virtual_column": 1}
        )
        m.submodules.line = line = Queue(kept, self._width)
        above, moves = line.o.payload, output.ready
        columns = ("ends_row", "in_virtual_column")

        # Row 0 takes input. An odd row takes input and the line; the even row after it is the line
        # again. The tail is an odd row with nothing below it.
        takes_input, takes_line, is_odd = Signal(init=1), Signal(), Signal()
        in_last_row, in_virtual_row = register(1), register(1)
        has_input = self.low.valid & self.high.valid
        is_whole = named(m, (has_input | ~takes_input) & (line.o.valid | ~takes_line))
        m.d.comb += [
            self.low.ready.eq(moves & is_whole & takes_input),
            self.high.ready.eq(moves & is_whole & takes_input),
            line.o.ready.eq(moves & is_whole & takes_line),
        ]
        is_last = Mux(takes_input, node.edges.in_last_row, in_last_row)
        is_virtual = Mux(takes_input, node.edges.in_virtual_row, in_virtual_row)
        is_final = named(m, Mux(is_odd, ~takes_input, is_virtual))
        ends_row = Mux(takes_input, node.edges.ends_row, above.ends_row)
        with m.If(moves & is_whole & ends_row):
            m.d.sync += [
                in_last_row.eq(is_last),
                in_virtual_row.eq(is_virtual),
                takes_input.eq(is_final | ~is_odd & ~is_last),
                takes_line.eq(~is_final),
                is_odd.eq(~is_final & ~is_odd),
            ]

        flags = data.StructLayout(dict.fromkeys(("is_odd", "is_final", *columns), 1))
        valid, stage = Signal(2), [register(flags, f"flags{n}") for n in range(2)]
        low, detail_sum = register(self._merged), register(_wider(self._high, 1))
        details = [register(self._high, f"details{n}") for n in range(2)]
        partials = [register(_wider(self._merged, 2), f"partials{n}") for n in range(2)]
        even = register(self._merged)
        with m.If(moves):
            m.d.sync += [
                valid.eq(Cat(is_whole, valid)),
                *assign(stage[0], is_odd=is_odd, is_final=is_final),
                *(stage[0][n].eq(Mux(takes_input, node.edges[n], above[n])) for n in columns),
                stage[1].eq(stage[0]),
                details[1].eq(details[0]),
                partials[1].eq(partials[0]),
            ]
            mirrors_above = takes_line & (node.edges.in_virtual_row | ~takes_input)
            for c in self._channels:
                before = Mux(takes_line, above.detail[c], node.value[c])
                after = Mux(mirrors_above, above.detail[c], node.value[c])
                m.d.sync += [
                    low[c].eq(Mux(takes_input, self.low.payload.value[c], above.even[c])),
                    detail_sum[c].eq(Mux(takes_input, before + after, 0)),
                    details[0][c].eq(after),
                    partials[0][c].eq(above.even[c] + (above.detail[c] << 1)),
                    even[c].eq(lowered(low[c], detail_sum[c], UPDATE, 2)),
                ]

        m.d.comb += [
            output.valid.eq(valid[1]),
            *copy(output.payload.edges, stage[1], *columns),
            line.i.valid.eq(valid[1] & moves & ~stage[1].is_final),
            *assign(line.i.payload, even=even, detail=details[1]),
            *copy(line.i.payload, stage[1], *columns),
        ]
        for c in self._channels:
            odd = (partials[1][c] + even[c]) >> 1
            m.d.comb += output.payload.value[c].eq(Mux(stage[1].is_odd, odd, even[c]))
        return m
