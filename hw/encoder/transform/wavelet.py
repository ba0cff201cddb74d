"""The wavelet transform: a cascade of levels, each fed by the low band of the one before."""

from typing import Any, NamedTuple

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ...lib.buffers import Fifo, HalfRateBuffer, SkidBuffer, chain, stream_ports
from ...lib.logic import assign_each
from ..scan.layout import Layout, Placement
from .lifting import ColumnLifting, PairLifting, RowLifting


class Output(NamedTuple):
    """The bands that one output carries: side by side, or a row of each in turn."""

    bands: list[Placement]
    in_turn: bool = False

    @property
    def width(self) -> int:
        return 1 if self.in_turn else len(self.bands)


def outputs(layout: Layout) -> list[Output]:
    """One for each level with a lifting step of its own, then one for all coarser bands."""
    low, *details = [placed for placed in layout.bands if placed.band.gain is not None]
    own = range(1, layout.own_levels + 1)
    rest = [placed for placed in reversed(details) if placed.band.level not in own]
    by_level = [Output([p for p in details if p.band.level == level]) for level in own]
    return [*by_level, Output([*rest, low], in_turn=True)]


def nodes(layout: Layout, bands: int) -> data.StructLayout:
    """The nodes at one place in ``bands`` bands. A virtual node's value means nothing."""
    values = data.ArrayLayout(layout.samples(layout.magnitude_bits + 1), bands)
    return layout.row_stream(values=values, is_real=bands)


def _cell(layout: Layout, low_bits: int, bands: int) -> data.StructLayout:
    return data.StructLayout({"low": layout.samples(low_bits), "details": nodes(layout, bands)})


class WaveletTransform(wiring.Component):
    """Takes a transfer a clock, and gives each level's nodes in raster order on ``o_<number>``."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        ports = {
            f"o_{number}": Out(stream.Signature(nodes(layout, output.width)))
            for number, output in enumerate(outputs(layout))
        }
        super().__init__({"i": In(stream.Signature(layout.coloured)), **ports})
        self.outputs = [getattr(self, name) for name in ports]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        layout, params = self._layout, self._layout.config.params
        source, bits = wiring.flipped(self.i), params.sample_bits
        # The low band's gain stays below 2 in each direction.
        low_bits = params.sample_bits + 1 + (params.levels_v > 0)
        sizes = params.geometry().levels
        for number, (split, _, width) in enumerate(sizes[: layout.own_levels]):
            level: wiring.Component
            if split.vertical:
                level = _TwoWayLevel(layout, width, bits, low_bits)
            else:
                takes_pairs = layout.config.takes_pairs and number == 0
                level = _OneWayLevel(layout, bits, low_bits, takes_pairs)
            cells, cell = (
                chain(m, source, **{f"level_{number + 1}": level}),
                level.o.payload.shape(),
            )
            # A level with no clock to spare must not feel the others' pauses.
            is_busy = number < layout.config.pixels_per_clock
            if layout.fast and (split.vertical or is_busy):
                buffer = Fifo(cell, 16) if split.vertical and number == 0 else SkidBuffer(cell)
                cells = chain(m, cells, **{f"cells_{number + 1}": buffer})
            source, bits = _fork(m, layout, cells, self.outputs[number]), low_bits
            if not is_busy and (layout.fast or split.vertical):
                lows = HalfRateBuffer(source.payload.shape())
                source = chain(m, source, **{f"lows_{number + 1}": lows})
        if shared := sizes[layout.own_levels :]:
            rest = _SharedLevels(layout, len(shared), shared[0][2], bits)
            wiring.connect(m, chain(m, source, shared=rest), wiring.flipped(self.outputs[-1]))
        else:
            m.d.comb += _as_nodes(source, self.outputs[-1])
        return m


def _as_nodes(lows: Any, out: Any) -> list[Any]:
    return [
        out.valid.eq(lows.valid),
        lows.ready.eq(out.ready),
        *assign_each(out.payload.values[0], lows.payload.samples),
        out.payload.is_real.eq(1),
        *_marks(out.payload, lows.payload),
    ]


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
    def __init__(
        self, layout: Layout, in_bits: int, low_bits: int, takes_pairs: bool = False
    ) -> None:
        high_bits = min(in_bits + 1, layout.magnitude_bits + 1)
        lifting = PairLifting if takes_pairs else RowLifting
        self._rows = lifting(layout, in_bits, low_bits, high_bits)
        super().__init__(stream_ports(self._rows.i.payload.shape(), _cell(layout, low_bits, 1)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pairs, cell = chain(m, wiring.flipped(self.i), rows=self._rows), self.o.payload
        m.d.comb += [
            self.o.valid.eq(pairs.valid),
            pairs.ready.eq(self.o.ready),
            cell.low.eq(pairs.payload.low),
            *assign_each(cell.details.values[0], pairs.payload.high),
            cell.details.is_real.eq(pairs.payload.has_high),
            *_marks(cell.details, pairs.payload),
        ]
        return m


class _SharedLevels(wiring.Component):
    """Several one-way levels from one lifting step: a row's lows queue up and go round again.

    Gives each level's row of details, then the last row of lows.
    """

    def __init__(self, layout: Layout, count: int, width: int, bits: int) -> None:
        self._layout, self._count, self._width, self._bits = layout, count, width, bits
        super().__init__(
            stream_ports(layout.row_stream(samples=layout.samples(bits)), nodes(layout, 1))
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        layout, shape, count = self._layout, self.i.payload.shape(), self._count
        depth = 1 << max(1, ceil_log2(-(-self._width // 2)))
        m.submodules.level = level = _OneWayLevel(layout, self._bits, self._bits)
        details, turns = self.o.signature.create(), self.i.signature.flip().create()

        def paced(name: str, source: Any) -> Any:
            """These levels have clocks to spare, and a fast clock needs the registers."""
            if not layout.fast:
                return source
            return chain(m, source, **{name: HalfRateBuffer(source.payload.shape())})

        wiring.connect(m, paced("turn", turns), level.i)
        fresh = paced("next_fresh", chain(m, wiring.flipped(self.i), fresh=Fifo(shape, depth)))
        lows = chain(m, _fork(m, layout, level.o, details), lows=Fifo(shape, depth))
        lows, details = paced("next_low", lows), paced("next_detail", details)

        rows_in, rows_out = Signal(range(count + 1)), Signal(range(count + 1))
        m.d.comb += turns.payload.eq(Mux(rows_in == 0, fresh.payload, lows.payload))
        with m.If(rows_in == 0):
            m.d.comb += [turns.valid.eq(fresh.valid), fresh.ready.eq(turns.ready)]
        with m.Elif(rows_in != count):
            m.d.comb += [turns.valid.eq(lows.valid), lows.ready.eq(turns.ready)]
        with m.If(turns.valid & turns.ready & turns.payload.ends_row):
            m.d.sync += rows_in.eq(rows_in + 1)

        with m.If(rows_out == count):
            m.d.comb += _as_nodes(lows, self.o)
        with m.Else():
            m.d.comb += [
                self.o.valid.eq(details.valid),
                self.o.payload.eq(details.payload),
                details.ready.eq(self.o.ready),
            ]
        with m.If(self.o.valid & self.o.ready & self.o.payload.ends_row):
            m.d.sync += rows_out.eq(rows_out + 1)
            with m.If(rows_out == count):
                m.d.sync += [rows_in.eq(0), rows_out.eq(0)]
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
                    *assign_each(hl, halves.payload.low),
                    *assign_each(hh, halves.payload.high),
                ]
                with m.If(~at_odd):
                    m.d.sync += assign_each(cell.low, halves.payload.low) + assign_each(
                        lh, halves.payload.high
                    )
        return m
