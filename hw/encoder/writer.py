"""Brings the transform's outputs to the coefficient memories, two neighbours to a write."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..buffers import stream_ports
from ..pipeline import Pipeline
from .layout import Layout, Placement, z_order
from .logic import first_only, select
from .wavelet import nodes, outputs


def coefficient(layout: Layout) -> data.StructLayout:
    return data.StructLayout({"magnitude": layout.magnitude_bits, "negative": 1})


def _write(layout: Layout, store: int, values: Any) -> data.StructLayout:
    """``values`` is indexed by node, then channel. ``pair`` counts from the start of the bank."""
    pairs = layout.store_words[store] * layout.lanes // 2
    return data.StructLayout(
        {"values": data.ArrayLayout(values, 2), "pair": range(pairs), "bank": range(layout.banks)}
    )


class Writer(wiring.Component):
    """One write a clock for each store, finest level first.

    ``finished`` pulses once a whole segment has been written.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        values = data.ArrayLayout(coefficient(layout), layout.channels)
        inputs = {
            f"i_{number}": In(stream.Signature(nodes(layout, len(bands))))
            for number, bands in enumerate(outputs(layout))
        }
        writes = {
            f"o_{store}": Out(stream.Signature(_write(layout, store, values), always_ready=True))
            for store in range(layout.stores)
        }
        super().__init__({**inputs, **writes, "finished": Out(1)})
        self.inputs = [getattr(self, name) for name in inputs]
        self.writes = [getattr(self, name) for name in writes]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        layout, collectors = self._layout, []
        for number, bands in enumerate(outputs(layout)):
            m.submodules[f"collector_{number}"] = collector = _Collector(layout, bands)
            wiring.connect(m, wiring.flipped(self.inputs[number]), collector.i)
            collectors.append(collector)

        for store, out in enumerate(self.writes):
            sources = [collector.o for collector in collectors if collector.store == store]
            grants = Signal(len(sources), name=f"grants_{store}")
            m.d.comb += grants.eq(first_only(Cat(source.valid for source in sources)))
            m.d.comb += Cat(source.ready for source in sources).eq(grants)
            chosen = select(grants, (source.payload for source in sources))
            pipe = Pipeline(Cat(source.valid for source in sources).any(), deep=layout.fast)
            m.submodules[f"store_{store}"] = pipe
            pipe.step(write=data.View(sources[0].payload.shape(), chosen))
            values = [value for node in pipe.write.values for value in node]
            # -x is ~(x - 1)
            pipe.step_if_deep(
                lowered=[(value + value[-1].as_signed())[: len(value) - 1] for value in values],
                negative=[value[-1] for value in values],
            )
            pipe.step_if_deep(
                coefficients=Cat(
                    Cat(lowered ^ negative.replicate(len(lowered)), negative)
                    for lowered, negative in zip(pipe.lowered, pipe.negative, strict=True)
                )
            )
            m.d.comb += [
                out.valid.eq(pipe.valid),
                out.payload.values.eq(pipe.coefficients),
                out.payload.pair.eq(pipe.write.pair),
                out.payload.bank.eq(pipe.write.bank),
            ]

        # A segment is whole when every level has moved on from its bank.
        oldest, moved_on = Signal(range(2 * layout.banks)), Signal(len(collectors))
        m.d.sync += moved_on.eq(Cat(collector.segments != oldest for collector in collectors))
        m.d.sync += self.finished.eq(0)
        settling = Signal()
        m.d.sync += settling.eq(0)
        with m.If(moved_on.all() & ~settling):
            m.d.sync += [oldest.eq(oldest + 1), self.finished.eq(1), settling.eq(1)]
        return m


class _Collector(wiring.Component):
    """Pairs up one level's nodes, and offers the pair of each of its bands in turn."""

    def __init__(self, layout: Layout, bands: list[Placement]) -> None:
        self._layout, self._bands, self.store = layout, bands, bands[0].store
        write = _write(layout, self.store, layout.samples(layout.magnitude_bits + 1))
        super().__init__(
            stream_ports(nodes(layout, len(bands)), write, segments=Out(range(2 * layout.banks)))
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        layout, bands, given, out = self._layout, self._bands, self.i.payload, self.o.payload
        pair = Signal(data.ArrayLayout(given.values.shape(), 2), reset_less=True)
        at_odd, ends_row, in_last_row, turn = (
            Signal(),
            Signal(),
            Signal(),
            Signal(len(bands), init=1),
        )
        completes, leaves = at_odd | given.ends_row, self.o.valid & self.o.ready & turn[-1]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += turn.eq(turn.rotate_left(1))
        with m.If(leaves):
            m.d.sync += self.o.valid.eq(0)

        if layout.fast and len(bands) > 1:
            # Three writes a pair leave no clock to wait in, so the next pair gathers meanwhile.
            even = Signal.like(given.values, reset_less=True)
            m.d.comb += self.i.ready.eq(~completes | ~self.o.valid | leaves)
            with m.If(~at_odd):
                m.d.sync += even.eq(given.values)
            with m.If(~self.o.valid | leaves):
                m.d.sync += [pair[0].eq(Mux(at_odd, even, given.values)), pair[1].eq(given.values)]
        else:
            m.d.comb += self.i.ready.eq(~self.o.valid)
            with m.If(~self.o.valid):
                m.d.sync += pair[1].eq(given.values)
                with m.If(~at_odd):
                    m.d.sync += pair[0].eq(given.values)
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += at_odd.eq(~completes)
            with m.If(completes):
                m.d.sync += [
                    self.o.valid.eq(1),
                    ends_row.eq(given.ends_row),
                    in_last_row.eq(given.in_last_row),
                ]

        row_bits, columns = bands[0].row_bits, bands[0].band.nodes[1]
        across, down = Signal(range(max(-(-columns // 2), 1 << row_bits))), Signal(row_bits)
        with m.If(leaves):
            m.d.sync += across.eq(Mux(ends_row, 0, across + 1))
            with m.If(ends_row):
                m.d.sync += down.eq(Mux(in_last_row, 0, down + 1))
            with m.If(ends_row & in_last_row):
                m.d.sync += self.segments.eq(self.segments + 1)
        bases = [placed.base * layout.lanes // 2 for placed in bands]
        turns = turn if len(bands) > 1 else [1]
        m.d.comb += [
            out.values.eq(select(turns, (Cat(pair[0][n], pair[1][n]) for n in range(len(bands))))),
            out.pair.eq(select(turns, bases) | z_order(Cat(0, across), down, row_bits)[1:]),
            out.bank.eq(self.segments),
        ]
        return m
