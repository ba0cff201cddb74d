"""The whole inverse transform: a chain of mergers fed from the coefficient buffer."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ....golden.embedded.geometry import HH, HL, LH, ONE_WAY
from ...lib.buffers import stream_ports
from ...lib.queues import Queue
from ..scan.shapes import Shapes
from .lifting import ColumnMerger, RowMerger, node_layout

_OWN_LEVELS = {"fast": 3, "small": 1}


class InverseTransform(wiring.Component):
    """Gives the samples in raster order, one a clock. ``i`` takes the bands listed in ``lanes``.

    Each fine level has mergers of its own. The coarse ones have few samples, and share one.
    """

    def __init__(self, shapes: Shapes) -> None:
        self._shapes = shapes
        self._own_levels = max(shapes.levels_v, _OWN_LEVELS[shapes.config.preset])
        real = [(index, band) for index, band in enumerate(shapes.bands) if band.gain is not None]
        own = [[index] for index, band in reversed(real) if band.level <= self._own_levels]
        self.lanes = [*own, [index for index, band in real if band.level > self._own_levels]]
        super().__init__(
            {
                "i": In(stream.Signature(node_layout(shapes.coefficient))).array(len(self.lanes)),
                "o": Out(stream.Signature(node_layout(self._sum_of(len(real))))),
            }
        )

    def _sum_of(self, bands: int) -> data.ArrayLayout:
        """Whatever the bands hold, each adds at most its own range to a merged sample."""
        return self._shapes.sample(bands << self._shapes.magnitude_bits)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shapes, sum_of, one = self._shapes, self._sum_of, self._shapes.coefficient
        inputs = {
            (shapes.bands[lane[0]].level, shapes.bands[lane[0]].orientation): wiring.flipped(port)
            for lane, port in zip(self.lanes, self.i, strict=True)
        }
        widths = {band.level: band.nodes[1] for band in shapes.bands}

        def add(name: str, part: Any, **sources: Any) -> Any:
            m.submodules[name] = part
            for port, source in sources.items():
                wiring.connect(m, source, getattr(part, port))
            return part.o

        merged = len(self.lanes[-1])
        coarse = _CoarseLevels(one, sum_of(merged), merged - 1, widths[self._own_levels + 1])
        low = add("coarse", coarse, i=wiring.flipped(self.i[-1]))
        for level in range(self._own_levels, 0, -1):
            if level == 1 and self._own_levels > 1:
                # Lets the other levels work ahead, on the next segment's first rows.
                lead = Queue(low.payload.shape(), widths[1] * min(2, shapes.levels_v) or widths[3])
                low = add("lead", lead, i=low)
            if level > shapes.levels_v:
                high, high_bands = inputs[level, ONE_WAY], 1
            else:
                left = ColumnMerger(sum_of(merged), one, sum_of(merged + 1), widths[level])
                low = add(f"left{level}", left, low=low, high=inputs[level, LH])
                right = ColumnMerger(one, one, sum_of(2), widths[level])
                high = add(f"right{level}", right, low=inputs[level, HL], high=inputs[level, HH])
                merged, high_bands = merged + 1, 2
            rows = RowMerger(sum_of(merged), sum_of(high_bands), sum_of(merged + high_bands))
            low, merged = add(f"rows{level}", rows, low=low, high=high), merged + high_bands
        wiring.connect(m, low, wiring.flipped(self.o))
        return m


class _CoarseLevels(wiring.Component):
    """Takes a row of the low band and then one of each of ``levels`` detail bands, coarsest first.

    Each level's samples go round a queue of ``width`` to be the next one's low band.
    """

    def __init__(
        self, coefficient: data.ArrayLayout, merged: data.ArrayLayout, levels: int, width: int
    ) -> None:
        self._coefficient, self._merged = coefficient, merged
        self._levels, self._width = levels, width
        super().__init__(stream_ports(node_layout(coefficient), node_layout(merged)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.rows = rows = RowMerger(self._merged, self._coefficient, self._merged)
        m.submodules.loop = loop = Queue(self._merged, self._width)
        node, level = self.i.payload, Signal(range(self._levels))
        is_loading, is_finest = Signal(init=1), Signal()
        m.d.comb += [
            rows.high.valid.eq(self.i.valid & ~node.edges.is_low),
            rows.high.payload.eq(node),
            self.i.ready.eq(node.edges.is_low & is_loading | ~node.edges.is_low & rows.high.ready),
            rows.low.valid.eq(loop.o.valid),
            rows.low.payload.value.eq(loop.o.payload),
            loop.o.ready.eq(rows.low.ready),
            self.o.valid.eq(rows.o.valid & is_finest),
            self.o.payload.eq(rows.o.payload),
            rows.o.ready.eq(~is_loading & (self.o.ready | ~is_finest)),
        ]
        with m.If(is_loading):
            m.d.comb += loop.i.valid.eq(self.i.valid & node.edges.is_low)
            m.d.comb += [wide.eq(low) for wide, low in zip(loop.i.payload, node.value, strict=True)]
            with m.If(loop.i.valid & node.edges.ends_row):
                m.d.sync += is_loading.eq(0)
        with m.Else():
            m.d.comb += loop.i.valid.eq(rows.o.valid & ~is_finest)
            m.d.comb += loop.i.payload.eq(rows.o.payload.value)
        with m.If(rows.o.valid & rows.o.ready & rows.o.payload.edges.ends_row):
            m.d.sync += [level.eq(level + 1), is_finest.eq(level == self._levels - 2)]
            with m.If(is_finest):
                m.d.sync += [level.eq(0), is_loading.eq(1)]
        return m
