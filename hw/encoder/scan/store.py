"""The coefficient and maxima memories, and the two readers that share them."""

from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Const, Module, Mux
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib.logic import cleared_unless, coordinates, lookup, ones_below, select, union
from ...lib.pipeline import Pipeline
from ...lib.ram import Ram
from .layout import Layout
from .writer import Writer, coefficient, stored_pair


def request(layout: Layout) -> data.StructLayout:
    return data.StructLayout({"word": layout.word_name, "bank": range(layout.banks)})


def maxima_row(layout: Layout) -> data.ArrayLayout:
    """For each lane of a node word, the bit length of the largest shifted magnitude below it."""
    return data.ArrayLayout(layout.maxima_bits, layout.lanes)


def contents(layout: Layout) -> data.StructLayout:
    """A node word as read. What lies outside the masks ``real`` and ``parents`` is undefined."""
    return data.StructLayout(
        {
            "coefficients": data.ArrayLayout(coefficient(layout), layout.lanes),
            "pair_lengths": data.ArrayLayout(layout.length_bits, layout.lanes // 2),
            "maxima": maxima_row(layout),
            "real": layout.lanes,
            "parents": layout.lanes,
        }
    )


def read_port(layout: Layout) -> wiring.Signature:
    """``contents`` answers a request exactly ``read_latency`` clocks after it is taken."""
    return wiring.Signature(
        {"request": Out(stream.Signature(request(layout))), "contents": In(contents(layout))}
    )


def read_latency(layout: Layout) -> int:
    return 2 + layout.fast + layout.is_crowded


def maxima_write(layout: Layout) -> stream.Signature:
    fields = {
        "channel": range(layout.channels),
        "address": range(layout.maxima_words),
        "bank": range(layout.maxima_banks),
        "row": maxima_row(layout),
    }
    return stream.Signature(data.StructLayout(fields), always_ready=True)


@dataclass
class _Channel:
    """The read ports of one channel's memories."""

    blocks: list[list[Any]]
    maxima: Any


class Store(wiring.Component):
    """Each channel can be read once a clock, by the sweep or by the coder."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._writer = Writer(layout)
        self.inputs = self._writer.inputs
        super().__init__(
            {
                "finished": Out(1),
                "maxima": In(maxima_write(layout)),
                "sweep": In(read_port(layout)),
                "coder": In(read_port(layout)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        layout, sweep, coder = self._layout, self.sweep.request, self.coder.request
        m.submodules.writer = self._writer
        m.d.sync += self.finished.eq(self._writer.finished)
        channels = [self._memories(m, channel) for channel in range(layout.channels)]

        if layout.channels == 1:
            # The sweep is short, and the coder's next segment waits for it.
            m.d.comb += [sweep.ready.eq(1), coder.ready.eq(~sweep.valid)]
            chosen = data.View(request(layout), Mux(sweep.valid, sweep.payload, coder.payload))
            readers = [_Reader(m, "reader", layout, sweep.valid | coder.valid, chosen)]
        else:
            # The coder has no clock to spare, but leaves two channels idle at any time.
            clash = coder.valid & (coder.payload.word.channel == sweep.payload.word.channel)
            m.d.comb += [sweep.ready.eq(~clash), coder.ready.eq(1)]
            readers = [
                _Reader(m, "sweep_reader", layout, sweep.valid, sweep.payload),
                _Reader(m, "coder_reader", layout, coder.valid, coder.payload),
            ]
        for number, channel in enumerate(channels):
            first, last = readers[0], readers[-1]
            address, maxima_address = (
                Mux(last.wants[number], last.addresses[n], first.addresses[n]) for n in range(2)
            )
            m.d.comb += [port.addr.eq(address) for ports in channel.blocks for port in ports]
            m.d.comb += channel.maxima.addr.eq(maxima_address)
        answers = [reader.answer(channels) for reader in readers]
        m.d.comb += [self.sweep.contents.eq(answers[0]), self.coder.contents.eq(answers[-1])]
        return m

    def _memories(self, m: Module, channel: int) -> _Channel:
        layout, blocks = self._layout, []
        for number, block in enumerate(layout.blocks):
            write = self._writer.writes[block.store]
            place, index = (
                write.payload.pair[: layout.lane_bits - 1],
                write.payload.pair[layout.lane_bits - 1 :],
            )
            address, ports = Cat(write.payload.bank, index), []
            for pair in range(layout.lanes // 2):
                m.submodules[f"coefficients_{channel}_{number}_{pair}"] = pairs = Ram(
                    stored_pair(layout).size, block.depth
                )
                port = pairs.write
                m.d.comb += [
                    port.en.eq(block.holds(address, write.valid & (place == pair))),
                    port.addr.eq(address),
                    port.data.eq(write.payload.channels[channel]),
                ]
                ports.append(pairs.read)
            blocks.append(ports)

        m.submodules[f"maxima_{channel}"] = maxima = Ram(
            maxima_row(layout), layout.maxima_banks * layout.maxima_words
        )
        port, given = maxima.write, self.maxima.payload
        m.d.comb += [
            port.en.eq(self.maxima.valid & (given.channel == channel)),
            port.addr.eq(Cat(given.bank, given.address)),
            port.data.eq(given.row),
        ]
        return _Channel(blocks, maxima.read)


class _Reader:
    """From a word's name to its addresses, and from the memories' outputs to its contents."""

    def __init__(self, m: Module, name: str, layout: Layout, valid: Any, asked: Any) -> None:
        self._layout = layout
        m.submodules[name] = self._pipe = pipe = Pipeline(valid, deep=layout.fast, word=asked.word)
        word, bands = asked.word, layout.bands
        maxima_bank = asked.bank[: layout.maxima_banks - 1]
        pipe.clock(
            wants=[valid & (word.channel == channel) for channel in range(layout.channels)],
            addresses=[
                Cat(asked.bank, word.index | lookup(word.band, [p.base for p in bands])),
                Cat(maxima_bank, word.index | lookup(word.band, [p.maxima_base for p in bands])),
            ],
        )
        self.wants, self.addresses = pipe.wants, pipe.addresses

    def answer(self, channels: list[_Channel]) -> Any:
        layout, pipe = self._layout, self._pipe
        word, bands = pipe.word, layout.bands
        store = lookup(word.band, [placed.store for placed in bands])
        pipe.clock(
            present=self._lanes(word, 0, 0),
            filled=self._lanes(word, word.last_column_is_virtual, word.last_row_is_virtual),
            has_coefficients=lookup(word.band, [p.band.gain is not None for p in bands]),
            has_children=lookup(word.band, [not placed.band.is_leaf for placed in bands]),
            sources=[
                block.holds(pipe.addresses[0], wants & (store == block.store))
                for wants in pipe.wants
                for block in layout.blocks
            ],
        )
        stored = [Cat(port.data for port in ports) for c in channels for ports in c.blocks]
        maxima = [channel.maxima.data.as_value() for channel in channels]
        if layout.is_crowded:
            pipe.clock(stored=stored, maxima=maxima)
            pipe.clock(
                stored=[select(pipe.sources, pipe.stored)], maxima=[select(pipe.wants, pipe.maxima)]
            )
        else:
            pipe.clock_if_deep(stored=_only(pipe.sources, stored), maxima=_only(pipe.wants, maxima))
        row = data.ArrayLayout(stored_pair(layout), layout.lanes // 2)
        pipe.let(pairs=list(data.View(row, union(pipe.stored))))
        return Cat(
            *(pair.coefficients for pair in pipe.pairs),
            *(pair.length for pair in pipe.pairs),
            union(pipe.maxima),
            Mux(pipe.has_coefficients, pipe.filled, 0),
            Mux(pipe.has_children, pipe.present, 0),
        )

    def _lanes(self, word: Any, less_columns: Any, less_rows: Any) -> Any:
        """The mask of the lanes inside the word's columns and rows."""
        layout = self._layout
        columns, rows = ones_below(word.columns, layout.lanes), ones_below(word.rows, layout.lanes)
        columns = Mux(less_columns, columns >> 1, columns)
        if layout.config.strip_height == 1:
            return columns
        rows = Mux(less_rows, rows >> 1, rows)
        shapes = [min(placed.row_bits, layout.lane_bits // 2) for placed in layout.bands]

        def mask(row_bits: int) -> Any:
            lanes = (Const(lane, layout.lane_bits) for lane in range(layout.lanes))
            x, y = zip(*(coordinates(lane, row_bits) for lane in lanes), strict=True)
            return Cat(columns[Const.cast(n).value] for n in x) & Cat(
                rows[Const.cast(n).value] for n in y
            )

        kinds = sorted(set(shapes))
        is_kind = (lookup(word.band, [shape == kind for shape in shapes]) for kind in kinds)
        return select(is_kind, map(mask, kinds))


def _only(flags: Any, values: list[Any]) -> list[Any]:
    """Clears each value whose flag is not set. A single source is always the wanted one."""
    if len(values) == 1:
        return values
    return cleared_unless(flags, values)
