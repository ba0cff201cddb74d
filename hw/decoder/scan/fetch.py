"""Reads the bands out of the coefficient buffer in raster order."""

from collections.abc import Sequence
from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ....golden.embedded.geometry import LOW
from ...lib.buffers import Fifo
from ...lib.logic import first_only, lookup, select, z_order
from ...lib.segments import count_segments
from ...lib.signals import assign, delayed, named, register
from ..transform.lifting import EDGES, node_layout
from .buffer import READ_LATENCY, request_layout
from .shapes import Shapes

# Covers the clocks from a request until its place is free again, at a node every other clock.
_PAIRS_AHEAD = 8

_TAG = data.StructLayout({"edges": EDGES, "is_single": 1})
"""The edges are those of the pair's last node."""


class Fetcher(wiring.Component):
    """Gives a stream of nodes, real and virtual, for each list of bands in ``lanes``.

    A lane is one band, or several bands of one row each. The lanes share the buffer's port, the
    earlier first, and each moves to the next segment as soon as that is ``filled``.
    """

    def __init__(self, shapes: Shapes, lanes: Sequence[Sequence[int]]) -> None:
        self._shapes, self._lanes = shapes, lanes
        super().__init__(
            {
                "frame": In(shapes.frame),
                "filled": In(1),
                "requests": Out(stream.Signature(request_layout(shapes), always_ready=True)),
                "pair": In(data.ArrayLayout(shapes.coefficient, 2)),
                "emptied": Out(1),
                "o": Out(stream.Signature(node_layout(shapes.coefficient))).array(len(lanes)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shapes = self._shapes
        # Segments are counted modulo 4, and the low bit is the half that holds them.
        filled, emptied = Signal(2), Signal(2)
        _, last_row = count_segments(m, self.frame.last_row, shapes.levels_v, self.filled)
        last_rows = Array(register(shapes.levels_v, f"last_row{half}") for half in range(2))
        with m.If(self.filled):
            m.d.sync += [filled.eq(filled + 1), last_rows[filled[0]].eq(last_row)]

        cursors = [_Cursor(shapes, lane) for lane in self._lanes]
        granted = named(m, first_only(Cat(cursor.o.valid for cursor in cursors)))
        request = register(cursors[0].o.payload.shape())
        all_moved_on = Cat(cursor.segment != emptied for cursor in cursors).all()
        m.d.sync += [
            request.eq(select(granted, [cursor.o.payload for cursor in cursors])),
            self.requests.valid.eq(granted.any()),
            self.emptied.eq(all_moved_on & ~self.emptied),
            emptied.eq(emptied + self.emptied),
        ]
        m.d.comb += self.requests.payload.eq(request.place)
        owner = delayed(m, granted, 1 + READ_LATENCY, reset=True)[-1]
        tag = delayed(m, request.tag, READ_LATENCY)[-1]

        for index, (cursor, nodes) in enumerate(zip(cursors, self.o, strict=True)):
            m.submodules[f"cursor{index}"] = cursor
            m.submodules[f"pairs{index}"] = pairs = Fifo(
                data.StructLayout({"values": self.pair.shape(), "tag": _TAG}), _PAIRS_AHEAD
            )
            m.d.sync += cursor.last_row.eq(last_rows[cursor.segment[0]])
            m.d.comb += [
                cursor.last_column.eq(self.frame.last_column),
                cursor.filled.eq(filled),
                cursor.o.ready.eq(granted[index]),
                cursor.pair_used.eq(pairs.o.valid & pairs.o.ready),
                pairs.i.valid.eq(owner[index]),
                *assign(pairs.i.payload, values=self.pair, tag=tag),
            ]
            _unpair(m, pairs.o, nodes)
        return m


def _unpair(m: Module, pairs: Any, nodes: Any) -> None:
    pair, node, is_second = pairs.payload, nodes.payload, Signal()
    ends_pair = is_second | pair.tag.is_single
    m.d.comb += [
        nodes.valid.eq(pairs.valid),
        pairs.ready.eq(nodes.ready & ends_pair),
        *assign(node, value=pair.values[is_second], edges=pair.tag.edges),
    ]
    with m.If(~ends_pair):
        m.d.comb += assign(node.edges, ends_row=0, in_virtual_column=0)
    with m.If(nodes.valid & nodes.ready):
        m.d.sync += is_second.eq(~ends_pair)


class _Cursor(wiring.Component):
    """Asks for the pairs of one lane, at most every third clock and ``_PAIRS_AHEAD`` ahead."""

    def __init__(self, shapes: Shapes, lane: Sequence[int]) -> None:
        self._shapes, self._lane = shapes, lane
        request = data.StructLayout({"place": request_layout(shapes), "tag": _TAG})
        super().__init__(
            {
                "last_column": In(shapes.frame["last_column"].shape),
                "last_row": In(shapes.levels_v),
                "filled": In(2),
                "pair_used": In(1),
                "o": Out(stream.Signature(request)),
                "segment": Out(2),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shapes = self._shapes
        bands = [shapes.bands[index] for index in self._lane]
        finest = bands[-1]
        turn, row = Signal(range(len(bands))), Signal(range(finest.nodes[0]))
        pair = Signal(range((finest.nodes[1] + 1) // 2))

        # Level n has (last >> n) + 1 nodes, and as many coefficients if bit n - 1 is set.
        columns = register(len(self.last_column) + 2)
        m.d.sync += columns.eq(Array(self.last_column >> (band.level - 1) for band in bands)[turn])
        rows = Cat(self.last_row >> (finest.level - 1), Const(0, 1))
        ends_row, in_last_row = named(m, pair == columns[2:]), named(m, row == rows[1:])
        is_high_across = lookup(turn, [band.origin[1] > 0 for band in bands])

        square = (finest.grid[0] - 1).bit_length()
        index = z_order(pair, row[1:], square)
        start = lookup(turn, [shapes.addresses[index] for index in self._lane])

        request, ahead = register(self.o.payload.shape()), Signal(range(_PAIRS_AHEAD + 1))
        # The clock before a request lets the registers that follow the counters settle.
        may_ask = Signal()
        m.d.comb += self.o.payload.eq(request)
        m.d.sync += [
            ahead.eq(ahead + may_ask - self.pair_used),
            may_ask.eq((self.segment != self.filled) & ~(ahead[-1] | may_ask | self.o.valid)),
            self.o.valid.eq(may_ask | self.o.valid & ~self.o.ready),
            *assign(request.place, half=self.segment, address=start + index, row=row),
            request.tag.is_single.eq(ends_row & ~columns[1]),
            *assign(
                request.tag.edges,
                ends_row=ends_row,
                in_virtual_column=ends_row & is_high_across & ~columns[0],
                in_last_row=in_last_row,
                in_virtual_row=in_last_row & (finest.origin[0] > 0) & ~rows[0],
                is_low=lookup(turn, [band.orientation == LOW for band in bands]),
            ),
        ]
        edges, is_last_turn = request.tag.edges, turn == len(bands) - 1
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += pair.eq(Mux(edges.ends_row, 0, pair + 1))
            with m.If(edges.ends_row):
                m.d.sync += row.eq(Mux(edges.in_last_row, 0, row + 1))
                with m.If(edges.in_last_row):
                    m.d.sync += turn.eq(Mux(is_last_turn, 0, turn + 1))
                    m.d.sync += self.segment.eq(self.segment + is_last_turn)
        return m
