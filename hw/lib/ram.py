"""The one kind of memory that the cores use.

A ``Ram`` is built in one of three ways, by who asks for it:

=====================================  =========================================================
A simulator                            An array that gives junk for a word read as it is written
A platform with a ``get_ram`` method   What that returns: see ``hw/flow/rams.py``
Anything else                          A plain array, for synthesis to infer
=====================================  =========================================================
"""

import traceback

from amaranth import Module, Mux, Shape, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2


def power_of_two(count: int) -> int:
    """The least depth of at least ``count`` words whose addresses wrap by themselves."""
    return 1 << ceil_log2(max(2, count))


class Ram(wiring.Component):
    """One write port and one read port, on one clock.

    A word is on ``read.data`` ``latency`` clocks after its address, and stays while ``read.en``
    is low. A latency of 2 adds a block RAM's own output register, which has no enable::

        clock                  0   1   2   3   4
        read.en                1   1   0   0   0
        read.addr              a   b   -   -   -
        read.data, latency 1   -   A   B   B   B
        read.data, latency 2   -   -   A   B   B

    A word that is read in the clock that writes it is undefined, so that no memory needs bypass
    logic. ``block`` asks for block RAM even where the memory is small enough for LUTs.
    """

    def __init__(self, shape: ShapeLike, depth: int, block: bool = False, latency: int = 1) -> None:
        if latency not in (1, 2):
            raise ValueError(f"a RAM's latency is 1 or 2, not {latency!r}")
        self.width, self.depth = Shape.cast(shape).width, depth
        self.block, self.latency = block or latency == 2, latency
        write = {"en": Out(1), "addr": Out(range(depth)), "data": Out(shape)}
        read = {"en": Out(1, init=1), "addr": Out(range(depth)), "data": In(shape)}
        super().__init__({"write": In(wiring.Signature(write)), "read": In(wiring.Signature(read))})

    def elaborate(self, platform: object) -> Module:
        if hasattr(platform, "get_ram"):
            return platform.get_ram(self)
        return self.as_array(junk=_amaranth_is_simulating())

    def as_array(self, junk: bool = False) -> Module:
        """With ``junk``, a word read as it is written comes back with every bit inverted."""
        m = Module()
        attrs = {"no_rw_check": 1, **({"ram_style": "block"} if self.block else {})}
        m.submodules.cells = cells = memory.Memory(
            shape=self.width, depth=self.depth, init=[], attrs=attrs
        )
        # Amaranth's clocked port would promise the old word. Yosys makes `word` part of the RAM.
        write, read = cells.write_port(), cells.read_port(domain="comb")
        word = Signal(self.width, reset_less=True)
        m.d.comb += [
            write.en.eq(self.write.en),
            write.addr.eq(self.write.addr),
            write.data.eq(self.write.data),
            read.addr.eq(self.read.addr),
        ]
        collides = self.write.en & (self.write.addr == self.read.addr)
        with m.If(self.read.en):
            m.d.sync += word.eq(Mux(collides, ~read.data, read.data) if junk else read.data)
        if self.latency == 2:
            first, word = word, Signal(self.width, reset_less=True, name="registered_word")
            m.d.sync += word.eq(first)
        m.d.comb += Value.cast(self.read.data).eq(word)
        return m


class SimulatedRams:
    """The platform for a simulator that starts from RTLIL."""

    def get_ram(self, ram: Ram) -> Module:
        return ram.as_array(junk=True)


def _amaranth_is_simulating() -> bool:
    """Amaranth's simulator and its back ends all elaborate with no platform, so ask who calls."""
    callers = (frame.f_globals.get("__name__") for frame, _ in traceback.walk_stack(None))
    return "amaranth.sim.core" in callers
