"""Keeps a block until it is decided, and hides the exact ones from the wavelet coder."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...lib.buffers import Fifo
from ...lib.pipeline import Pipeline
from ...lib.ram import Ram
from ...lib.signals import copy, register
from ...lib.stage import Stage, flow, pointer
from ..lanes import Lanes
from .matches import matches

_BLOCKS = 4


class BlockReplay(wiring.Component):
    """Gives each block again, with no gap, ``latency`` clocks after its decision.

    That must not come before the block's last transfer. A row's last block takes the time of a
    whole one, which the rest after the row covers.
    """

    latency = 5

    def __init__(self, lanes: Lanes) -> None:
        self._per_block = lanes.per_block
        fields = {"colours": lanes.colours, "matches": matches(lanes), "marks": lanes.marks}
        ports = {"i": In(flow(data.StructLayout(fields))), "decisions": In(flow(1))}
        super().__init__(ports | {"o": Out(flow(data.StructLayout(fields | {"is_exact": 1})))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        given = self.i.payload
        m.submodules.ram = ram = Ram(given.shape(), _BLOCKS * self._per_block, latency=2)
        m.submodules.decided = decided = Fifo(1, 2)
        block = pointer(m, _BLOCKS, self.i.valid & given.marks.ends_block, "write_block")
        address = pointer(m, ram.depth, decided.o.valid, "read_address")
        ends_turn = address[: len(given.marks.place)].all()
        m.d.comb += [
            ram.write.en.eq(self.i.valid),
            ram.write.addr.eq(Cat(given.marks.place, block)),
            ram.write.data.eq(given),
            ram.read.addr.eq(address),
            decided.i.valid.eq(self.decisions.valid),
            decided.i.payload.eq(self.decisions.payload),
            decided.o.ready.eq(ends_turn),
        ]
        m.submodules.pipe = pipe = Pipeline(
            decided.o.valid, is_exact=decided.o.payload, ends_turn=ends_turn
        )
        pipe.wait(ram.latency)
        is_past_end = Signal()
        with m.If(pipe.valid):
            m.d.sync += is_past_end.eq(
                (is_past_end | ram.read.data.marks.ends_row) & ~pipe.ends_turn
            )
        pipe.valid &= ~is_past_end
        pipe.clock(word=ram.read.data)
        m.d.comb += [self.o.valid.eq(pipe.valid), self.o.payload.is_exact.eq(pipe.is_exact)]
        m.d.comb += copy(self.o.payload, pipe.word, *given.shape().members)
        return m


class Holder(Stage):
    """The model's ``held``: an exact block repeats the last lossy pixel, or else mid-grey."""

    def __init__(self, lanes: Lanes) -> None:
        self._grey = sum(1 << lanes.depth * (channel + 1) - 1 for channel in range(3))
        i = {"colours": lanes.colours, "marks": lanes.marks, "is_exact": 1}
        super().__init__({**i}, {"pixel": lanes.colours, "ends_row": 1})

    def describe(self, m: Module, pipe: Pipeline) -> None:
        held = register(self.o.payload.pixel.shape())
        before = Mux(pipe.marks.starts_row, self._grey, held[-1])
        with m.If(pipe.valid):
            m.d.sync += held.eq(Cat(Mux(pipe.is_exact, before, x) for x in pipe.colours))
        pipe.clock(ends_row=pipe.marks.ends_row)
        pipe.let(pixel=list(held))
