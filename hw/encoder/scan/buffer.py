"""The coefficient buffer: a segment is written, swept for its tree maxima, then coded."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib.buffers import Fifo, chain
from .layout import Layout
from .store import Store, read_port
from .sweep import Sweep, summary


class CoefficientBuffer(wiring.Component):
    """Takes the transform's nodes on ``inputs``, and each segment's size on ``segments``.

    Gives a summary of every node word on ``o``. From the last of them until ``bank_freed``, the
    segment can be read through ``port``.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, self._store = layout, Store(layout)
        self.inputs = self._store.inputs
        super().__init__(
            {
                "segments": In(stream.Signature(layout.segment)),
                "o": Out(stream.Signature(summary(layout), always_ready=True)),
                "port": In(read_port(layout)),
                "bank_freed": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        layout = self._layout
        m.submodules.store = store = self._store
        m.submodules.sweep = sweep = Sweep(layout)
        sizes = chain(m, wiring.flipped(self.segments), sizes=Fifo(layout.segment, layout.banks))
        written = Signal(range(layout.banks + 1))
        m.d.sync += written.eq(written + store.finished - sweep.i.ready)
        m.d.comb += [
            sweep.i.valid.eq(sizes.valid & written.any()),
            sweep.i.payload.eq(sizes.payload),
            sizes.ready.eq(sweep.i.ready),
            sweep.bank_freed.eq(self.bank_freed),
        ]
        wiring.connect(m, sweep.port, store.sweep)
        wiring.connect(m, sweep.maxima, store.maxima)
        wiring.connect(m, sweep.o, wiring.flipped(self.o))
        wiring.connect(m, wiring.flipped(self.port), store.coder)
        return m
