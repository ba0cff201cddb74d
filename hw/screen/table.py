"""The table of colours, which both cores keep alike.

A quad's store must be seen by the quad that is 20 later, and not by the one before that. So stores
wait in a queue that moves by quads and not by clocks, and neither stalls nor lanes change anything.
After a row's end every idle clock counts as a quad, until the queue is empty:

    quads      0   1  ...  20  21 ...  Q   .    .   ...  .   0   1
    written                 0   1 ... Q-20 Q-19 Q-18 ... Q-1  Q

A store is written in the clock of the first look-up that must see it, which gets it by a bypass.
No memory can be cleared between two rows, so a flip-flop says whether each place has been set.
"""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.wiring import In

from ...golden.screen.geometry import INDEX_BITS, TABLE_DELAY, table_index
from ..lib.logic import first_only, gated, pick, select
from ..lib.pipeline import Pipeline
from ..lib.ram import Ram, power_of_two
from ..lib.signals import named, register
from ..lib.stage import Stage, flow, pointer
from .lanes import Lanes

_PLACES, _LOW_BITS = 1 << INDEX_BITS, 4
QUEUE_CLOCKS = 2
"""From a store's arrival to the first clock in which it may be due."""


def index_of(colour: Value, depth: int) -> Value:
    """The model's ``table_index``. That is linear, so each bit is the parity of a few."""
    images = [table_index(1 << bit, depth) for bit in range(len(colour))]
    return Cat(
        Cat(bit for bit, image in zip(colour, images, strict=True) if image >> place & 1).xor()
        for place in range(INDEX_BITS)
    )


def _store(lanes: Lanes) -> dict[str, int]:
    return {"colour": lanes.colour_bits, "index": INDEX_BITS, "has_literal": 1, "ends_block": 1}


class StoreFinder(Stage):
    """Gives a store for every quad: the first of its ``literals``, if it has any."""

    def __init__(self, lanes: Lanes) -> None:
        self._depth = lanes.depth
        i = {"colours": lanes.colours, "literals": lanes.number, "marks": lanes.marks}
        super().__init__(i, {**_store(lanes)})

    def describe(self, m: Module, pipe: Pipeline) -> None:
        has_literal, colour = register(1), register(len(pipe.colours[0]))
        had_literal = named(m, has_literal & ~pipe.marks.starts_quad)
        with m.If(pipe.valid):
            m.d.sync += has_literal.eq(had_literal | pipe.literals.any())
        pipe.clock(firsts=first_only(pipe.literals), takes=pipe.valid & ~had_literal)
        pipe.let(has_literal=has_literal, ends_block=pipe.marks.ends_block)
        with m.If(pipe.takes):
            m.d.sync += colour.eq(select(pipe.firsts, pipe.colours))
        pipe.valid &= pipe.marks.ends_quad
        pipe.clock()
        pipe.clock(colour=colour, index=index_of(colour, self._depth))


class ColourTable(Stage):
    """Gives the colours at ``indices``. It is black throughout at a slice's start.

    ``stores`` has one for every quad. Rows must be ``REST_CLOCKS`` apart.
    """

    def __init__(self, lanes: Lanes, **ports: In) -> None:
        super().__init__(
            {"indices": lanes.each(INDEX_BITS), "marks": lanes.marks},
            {"colours": lanes.colours},
            stores=In(flow(data.StructLayout(_store(lanes)))),
            **ports,
        )

    def describe(self, m: Module, pipe: Pipeline) -> None:
        store, is_due = self._queue(m, pipe)
        pipe.clock(
            writes=is_due & self._is_kept(m, store, is_due),
            stored=store.colour,
            index=store.index,
            clears=pipe.valid & pipe.marks.starts_row & pipe.marks.in_top_row,
        )
        rams = [Ram(len(store.colour), _PLACES, latency=2) for _ in pipe.indices]
        for lane, (ram, index) in enumerate(zip(rams, pipe.indices, strict=True)):
            m.submodules[f"copy_{lane}"] = ram
            m.d.comb += [ram.write.en.eq(pipe.writes), ram.write.addr.eq(pipe.index)]
            m.d.comb += [ram.write.data.eq(pipe.stored), ram.read.addr.eq(index)]

        rows = self._set_places(m, pipe)
        pipe.clock(
            in_rows=[Cat(pick(x[:_LOW_BITS], list(row)) for row in rows) for x in pipe.indices],
            is_fresh=[pipe.writes & (index == pipe.index) for index in pipe.indices],
        )
        both = zip(pipe.indices, pipe.in_rows, strict=True)
        pipe.clock(
            is_set=[pick(x[_LOW_BITS:], list(found)) & ~pipe.clears for x, found in both],
            is_fresh=[is_fresh & ~pipe.clears for is_fresh in pipe.is_fresh],
        )
        pipe.clock(
            colours=[
                Mux(is_fresh, pipe.stored, gated(ram.read.data, is_set))
                for ram, is_set, is_fresh in zip(rams, pipe.is_set, pipe.is_fresh, strict=True)
            ]
        )

    def _is_kept(self, m: Module, store: data.View, is_due: Value) -> Value:
        return store.has_literal

    def _queue(self, m: Module, pipe: Pipeline) -> tuple[data.View, Value]:
        """Takes a clock. Gives the oldest store, and whether these look-ups first see it.

        The queue needs no flags: a store is always there by the time that it is due.
        """
        m.submodules.queue = queue = Ram(self.stores.payload.shape(), power_of_two(TABLE_DELAY))
        is_draining, are_real, is_due = Signal(), Signal(TABLE_DELAY), Signal()
        counts_quad = named(m, pipe.valid & pipe.marks.starts_quad | is_draining)
        with m.If(pipe.valid):
            m.d.sync += is_draining.eq(pipe.marks.ends_row)
        with m.If(counts_quad):
            m.d.sync += are_real.eq(Cat(pipe.valid, are_real))
        pops = counts_quad & are_real[-1]
        m.d.comb += [
            queue.write.en.eq(self.stores.valid),
            queue.write.addr.eq(pointer(m, queue.depth, self.stores.valid, "write_address")),
            queue.write.data.eq(self.stores.payload),
            queue.read.addr.eq(pointer(m, queue.depth, pops, "read_address")),
        ]
        m.d.sync += is_due.eq(pops)
        pipe.clock()
        return queue.read.data, is_due

    def _set_places(self, m: Module, pipe: Pipeline) -> list[Signal]:
        """A flag for each place, in rows that the index's high bits choose."""
        low, high = pipe.index[:_LOW_BITS], pipe.index[_LOW_BITS:]
        column = named(m, Cat(low == place for place in range(1 << _LOW_BITS)))
        rows = [register(len(column), f"is_set_{n}") for n in range(1 << len(high))]
        for number, row in enumerate(rows):
            sets = gated(column, pipe.writes & (high == number))
            m.d.sync += row.eq(Mux(pipe.clears, 0, row | sets))
        return rows
