"""Brings the transform's outputs to the coefficient memories, two neighbours to a write."""

from operator import or_
from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib.buffers import stream_ports
from ...lib.logic import bit_length, counted, first_only, pairwise, select, union, z_order
from ...lib.pipeline import Pipeline
from ..transform.wavelet import Output, nodes, outputs
from .layout import Layout


def coefficient(layout: Layout) -> data.StructLayout:
    return data.StructLayout({"magnitude": layout.magnitude_bits, "negative": 1})


def stored_pair(layout: Layout) -> data.StructLayout:
    """Two neighbours, with the bit length of the larger magnitude after its band's shift."""
    return data.StructLayout(
        {"coefficients": data.ArrayLayout(coefficient(layout), 2), "length": layout.length_bits}
    )


def _write(layout: Layout, store: int, each_channel: Any) -> data.StructLayout:
    """``pair`` counts from the start of the bank."""
    return data.StructLayout(
        {
            "channels": data.ArrayLayout(each_channel, layout.channels),
            "pair": range(layout.store_words[store] * layout.lanes // 2),
            "bank": range(layout.banks),
        }
    )


class Writer(wiring.Component):
    """One write a clock for each store, finest level first.

    ``finished`` pulses when a segment's last write is under way: it lands within five clocks.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        values = stored_pair(layout)
        inputs = {
            f"i_{number}": In(stream.Signature(nodes(layout, output.width)))
            for number, output in enumerate(outputs(layout))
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
        for number, output in enumerate(outputs(layout)):
            m.submodules[f"collector_{number}"] = collector = _Collector(layout, output)
            wiring.connect(m, wiring.flipped(self.inputs[number]), collector.i)
            collectors.append(collector)

        for store, out in enumerate(self.writes):
            sources = [collector.o for collector in collectors if collector.store == store]
            m.submodules[f"store_{store}"] = self._write_one(m, sources, out)

        # A segment is whole when every level has moved on from its bank.
        oldest, moved_on = Signal(range(2 * layout.banks)), Signal(len(collectors))
        m.d.sync += moved_on.eq(Cat(collector.segments != oldest for collector in collectors))
        is_whole = moved_on.all() & ~self.finished
        m.d.sync += [oldest.eq(oldest + is_whole), self.finished.eq(is_whole)]
        return m

    def _write_one(self, m: Module, sources: list[Any], out: Any) -> Pipeline:
        layout, offers = self._layout, Cat(source.valid for source in sources)
        m.d.comb += Cat(source.ready for source in sources).eq(first_only(offers))
        pipe = Pipeline(offers.any(), deep=layout.fast)
        granted = [Mux(source.ready, source.payload, 0) for source in sources]
        (pipe.let if layout.is_crowded else pipe.clock_if_deep)(granted=granted)
        pipe.clock(write=data.View(sources[0].payload.shape(), union(pipe.granted)))
        values = [value for channel in pipe.write.channels for value in channel.values]
        # -x is ~(x - 1)
        pipe.clock_if_deep(
            lowered=[(value + value[-1].as_signed())[: len(value) - 1] for value in values],
            negative=[value[-1] for value in values],
        )
        pipe.clock(
            magnitudes=[
                lowered ^ negative.replicate(len(lowered))
                for lowered, negative in zip(pipe.lowered, pipe.negative, strict=True)
            ]
        )
        pipe.clock_if_deep(lengths=[bit_length(both) for both in pairwise(or_, pipe.magnitudes)])
        pipe.clock_if_deep(
            lengths=[
                Mux(length.any(), length + channel.shift, 0)
                for length, channel in zip(pipe.lengths, pipe.write.channels, strict=True)
            ]
        )
        coefficients = [Cat(both) for both in zip(pipe.magnitudes, pipe.negative, strict=True)]
        for target, pair, length in zip(
            out.payload.channels, pairwise(Cat, coefficients), pipe.lengths, strict=True
        ):
            m.d.comb += [target.coefficients.eq(pair), target.length.eq(length)]
        m.d.comb += [
            out.valid.eq(pipe.valid),
            out.payload.pair.eq(pipe.write.pair),
            out.payload.bank.eq(pipe.write.bank),
        ]
        return pipe


class _Collector(wiring.Component):
    """Pairs up one level's nodes, and offers the pair of each of its bands in turn."""

    def __init__(self, layout: Layout, output: Output) -> None:
        self._layout, self._output, self.store = layout, output, output.bands[0].store
        values = data.ArrayLayout(signed(layout.magnitude_bits + 1), 2)
        shift = range(int(layout.shifts.max()) + 1)
        write = _write(layout, self.store, data.StructLayout({"values": values, "shift": shift}))
        super().__init__(
            stream_ports(nodes(layout, output.width), write, segments=Out(range(2 * layout.banks)))
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        layout, bands, given, out = self._layout, self._output.bands, self.i.payload, self.o.payload
        pair = Signal(data.ArrayLayout(given.values.shape(), 2), reset_less=True)
        at_odd, ends_row, in_last_row, turn = (
            Signal(),
            Signal(),
            Signal(),
            Signal(len(bands), init=1),
        )
        completes, leaves = at_odd | given.ends_row, Signal()
        in_turn, width, written = (
            self._output.in_turn,
            self._output.width,
            self.o.valid & self.o.ready,
        )
        m.d.comb += leaves.eq(written & (turn[-1] | in_turn))
        with m.If(written & (ends_row | (not in_turn))):
            m.d.sync += turn.eq(turn.rotate_left(1))
        with m.If(leaves):
            m.d.sync += self.o.valid.eq(0)

        values = Cat(Mux(*both, 0) for both in zip(given.is_real, given.values, strict=True))
        if (layout.fast and width > 1) or (layout.config.takes_pairs and bands[0].band.is_leaf):
            # With three writes a pair, or a node a clock, the next pair has to gather meanwhile.
            even = Signal.like(given.values, reset_less=True)
            m.d.comb += self.i.ready.eq(~completes | ~self.o.valid | leaves)
            with m.If(~at_odd):
                m.d.sync += even.eq(values)
            with m.If(~self.o.valid | leaves):
                m.d.sync += [pair[0].eq(Mux(at_odd, even, values)), pair[1].eq(values)]
        else:
            m.d.comb += self.i.ready.eq(~self.o.valid)
            with m.If(~self.o.valid):
                m.d.sync += pair[1].eq(values)
                with m.If(~at_odd):
                    m.d.sync += pair[0].eq(values)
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
            m.d.sync += across.eq(Mux(ends_row, 0, counted(across)))
            with m.If(ends_row):
                m.d.sync += down.eq(Mux(in_last_row, 0, down + 1))
            with m.If(ends_row & in_last_row & turn[-1]):
                m.d.sync += self.segments.eq(self.segments + 1)
        bases = [placed.base * layout.lanes // 2 for placed in bands]
        turns = turn if len(bands) > 1 else [1]
        for c, channel in enumerate(out.channels):
            pairs = [Cat(pair[0][n][c], pair[1][n][c]) for n in range(width)]
            m.d.comb += [
                channel.values.eq(select(turn, pairs) if width > 1 else pairs[0]),
                channel.shift.eq(select(turns, (placed.shifts[c] for placed in bands))),
            ]
        m.d.comb += [
            out.pair.eq(select(turns, bases) | z_order(Cat(0, across), down, row_bits)[1:]),
            out.bank.eq(self.segments),
        ]
        return m
