"""The wavelet transform: a cascade of levels, each fed by the low band of the one before."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...golden.lifting import levels
from ..buffers import Fifo, HalfRateBuffer, SkidBuffer, chain, stream_ports
from .layout import Layout, Placement
from .lifting import ColumnLifting, RowLifting


def outputs(layout: Layout) -> list[list[Placement]]:
    """The bands that each output of the transform carries: level by level, then the low band."""
    low, *details = [placed for placed in layout.bands if placed.band.gain is not None]
    by_level = range(1, low.band.level + 1)
    return [[p for p in details if p.band.level == level] for level in by_level] + [[low]]


def nodes(layout: Layout, bands: int) -> data.StructLayout:
    """The nodes at one place in ``bands`` bands. A virtual node's value means nothing."""
    values = data.ArrayLayout(layout.samples(layout.magnitude_bits + 1), bands)
    return layout.row_stream(values=values, is_real=bands)


def _cell(layout: Layout, low_bits: int, bands: int) -> data.StructLayout:
    return data.StructLayout({"low": layout.samples(low_bits), "details": nodes(layout, bands)})


class WaveletTransform(wiring.Component):
    """Takes a pixel a clock, and gives each level's nodes in raster order on ``o_<number>``."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        samples = layout.row_stream(samples=layout.samples(layout.config.params.sample_bits))
        ports = {
            f"o_{number}": Out(stream.Signature(nodes(layout, len(bands))))
            for number, bands in enumerate(outputs(layout))
        }
        super().__init__({"i": In(stream.Signature(samples)), **ports})
        self.outputs = [getattr(self, name) for name in ports]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        layout, params = self._layout, self._layout.config.params
        source, bits = wiring.flipped(self.i), params.sample_bits
        # The low band's gain stays below 2 in each direction.
        low_bits = params.sample_bits + 1 + (params.levels_v > 0)
        for number, (split, _, width) in enumerate(levels(params, params.height)):
            level: wiring.Component
            if split.vertical:
                level = _TwoWayLevel(layout, width, bits, low_bits)
            else:
                level = _OneWayLevel(layout, bits, low_bits)
            stages = {f"level_{number + 1}": level}
            # Level 1 has no clock to spare, so it must not feel the others' pauses.
            if layout.fast and split.vertical:
                stages[f"cells_{number + 1}"] = (
                    Fifo(_cell(layout, low_bits, 3), 16)
                    if number == 0
                    else SkidBuffer(_cell(layout, low_bits, 3))
                )
            elif layout.fast and number == 0:
                stages["cells_1"] = SkidBuffer(_cell(layout, low_bits, 1))
            source = _fork(m, layout, chain(m, source, **stages), self.outputs[number])
            if number > 0 if layout.fast else number % 3 == 1:
                buffer = HalfRateBuffer(source.payload.shape())
                source = chain(m, source, **{f"lows_{number + 1}": buffer})
            bits = low_bits
        out = self.outputs[-1]
        m.d.comb += [
            out.valid.eq(source.valid),
            source.ready.eq(out.ready),
            *_widen(out.payload.values[0], source.payload.samples),
            out.payload.is_real.eq(1),
            *_marks(out.payload, source.payload),
        ]
        return m


def _widen(targets: Any, values: Any) -> list[Any]:
    return [target.eq(value) for target, value in zip(targets, values, strict=True)]


def _marks(target: Any, source: Any) -> list[Any]:
    return [target.ends_row.eq(source.ends_row), target.in_last_row.eq(source.in_last_row)]


def _fork(m: Module, layout: Layout, cells: Any, details: Any) -> Any:
    """Sends each cell's details to ``details``; gives the stream of its lows."""
    lows = stream.Signature(layout.row_stream(samples=cells.payload.low.shape())).create()
    sent = Signal(2)
    done = sent | Cat(lows.ready, details.ready)
    m.d.comb += [
        lows.valid.eq(cells.valid & ~sent[0]),
        lows.payload.samples.eq(cells.payload.low),
        *_marks(lows.payload, cells.payload.details),
        details.valid.eq(cells.valid & ~sent[1]),
        details.payload.eq(cells.payload.details),
        cells.ready.eq(done.all()),
    ]
    m.d.sync += sent.eq(Mux(cells.valid & ~cells.ready, done, 0))
    return lows


class _OneWayLevel(wiring.Component):
    def __init__(self, layout: Layout, in_bits: int, low_bits: int) -> None:
        high_bits = min(in_bits + 1, layout.magnitude_bits + 1)
        self._rows = RowLifting(layout, in_bits, low_bits, high_bits)
        super().__init__(stream_ports(self._rows.i.payload.shape(), _cell(layout, low_bits, 1)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pairs, cell = chain(m, wiring.flipped(self.i), rows=self._rows), self.o.payload
        m.d.comb += [
            self.o.valid.eq(pairs.valid),
            pairs.ready.eq(self.o.ready),
            cell.low.eq(pairs.payload.low),
            *_widen(cell.details.values[0], pairs.payload.high),
            cell.details.is_real.eq(pairs.payload.has_high),
            *_marks(cell.details, pairs.payload),
        ]
        return m


class _TwoWayLevel(wiring.Component):
    """The row step's lows and highs take turns in one column step."""

    def __init__(self, layout: Layout, width: int, in_bits: int, low_bits: int) -> None:
        self._fast = layout.fast
        between, out_bits = in_bits + 1, min(in_bits + 2, layout.magnitude_bits + 1)
        self._rows = RowLifting(layout, in_bits, between, between)
        self._columns = ColumnLifting(layout, width, between, out_bits)
        super().__init__(stream_ports(self._rows.i.payload.shape(), _cell(layout, low_bits, 3)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pairs = chain(m, wiring.flipped(self.i), rows=self._rows)
        if self._fast:
            pairs = chain(m, pairs, pairs=SkidBuffer(pairs.payload.shape()))
        turns, at_high = self._columns.i.signature.flip().create(), Signal()
        pair_done = at_high | ~pairs.payload.has_high
        m.d.comb += [
            turns.valid.eq(pairs.valid),
            turns.payload.samples.eq(Mux(at_high, pairs.payload.high, pairs.payload.low)),
            turns.payload.ends_row.eq(pairs.payload.ends_row & pair_done),
            turns.payload.in_last_row.eq(pairs.payload.in_last_row),
            pairs.ready.eq(turns.ready & pair_done),
        ]
        with m.If(turns.valid & turns.ready):
            m.d.sync += at_high.eq(~pair_done)

        halves = chain(m, turns, columns=self._columns)
        cell, at_odd = Signal.like(self.o.payload, reset_less=True), Signal()
        hl, lh, hh = cell.details.values
        m.d.comb += [halves.ready.eq(~self.o.valid | self.o.ready), self.o.payload.eq(cell)]
        with m.If(halves.ready):
            completes, has_high = at_odd | halves.payload.ends_row, halves.payload.has_high
            m.d.sync += self.o.valid.eq(halves.valid & completes)
            with m.If(halves.valid):
                m.d.sync += [
                    at_odd.eq(~completes),
                    cell.details.is_real.eq(Cat(at_odd, has_high, at_odd & has_high)),
                    *_marks(cell.details, halves.payload),
                    *_widen(hl, halves.payload.low),
                    *_widen(hh, halves.payload.high),
                ]
                with m.If(~at_odd):
                    m.d.sync += _widen(cell.low, halves.payload.low) + _widen(
                        lh, halves.payload.high
                    )
        return m
