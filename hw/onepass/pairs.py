"""Memories between levels of a tree, where two neighbouring positions meet one a level up."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...golden.onepass.geometry import Band
from ..lib.ram import Ram
from ..lib.signals import delayed, register
from ..lib.stage import flow, shuffled_pointer
from .sizes import Sizes, power_of_two


def same_channel_before(m: Module, sizes: Sizes, valid: Any, value: Any) -> Any:
    """What ``value`` was one position ago."""
    for _ in range(sizes.phases):
        earlier = register(value.shape(), "earlier")
        with m.If(valid):
            m.d.sync += earlier.eq(value)
        value = earlier
    return value


def closes_pair(slot: Any) -> Any:
    """Whether the slot is a pair's right half, or a left one that has no other."""
    return slot.position[0] | slot.is_last


def slot_ram(m: Module, sizes: Sizes, shape: Any, depth: int, reads: Any) -> Ram:
    """Adds a memory whose word is there two clocks after a slot ``reads`` it.

    A spaced slot's word stays until the next is read, and so needs no output register.
    """
    m.submodules.ram = ram = Ram(shape, depth, block=True, latency=2 - sizes.is_spaced)
    if sizes.is_spaced:
        m.d.comb += ram.read.en.eq(reads)
    return ram


class Lookahead(wiring.Component):
    """Holds each slot until the next position's slot of the same phase is on ``i``.

    A band's last position has nothing to wait for, and leaves by itself. So with no gaps on ``i``,
    the latency is a position's period. The payload has a field ``slot``.
    """

    def __init__(self, sizes: Sizes, shape: data.StructLayout) -> None:
        self._sizes = sizes
        super().__init__({"i": In(flow(shape)), "o": Out(flow(shape))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sizes, ends_band = self._sizes, self.i.valid & self.i.payload.slot.is_last
        moves, is_held, is_leaving = Signal(), Signal(sizes.phases), Signal(sizes.period)
        m.d.comb += [
            moves.eq(self.i.valid | is_leaving[-1]),
            self.o.valid.eq(is_held[-1] & moves),
            self.o.payload.eq(same_channel_before(m, sizes, moves, self.i.payload)),
        ]
        with m.If(moves):
            m.d.sync += is_held.eq(Cat(self.i.valid, is_held))
        m.d.sync += is_leaving.eq(Cat(ends_band, is_leaving))
        return m


class PairingQueue(wiring.Component):
    """Takes a value for each slot of a band, and gives those of two neighbours at once.

    ``pair`` follows two clocks after ``pops``. If a band's length is odd, its last pair has only a
    left half. It has no flags: the schedule sees to it that a pair is there. ``ends_pair`` is
    ``closes_pair`` of the slot that it ``pushes``, and may come from a register of its own.
    """

    def __init__(self, sizes: Sizes, shape: Any, pairs: int) -> None:
        self._sizes, self._depth = sizes, power_of_two(pairs + 1)
        super().__init__(
            {
                **dict.fromkeys(("pushes", "is_right", "ends_pair", "pops"), In(1)),
                "value": In(shape),
                "pair": Out(data.ArrayLayout(shape, 2)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        ram = slot_ram(m, self._sizes, self.pair.shape(), self._depth, self.pops)
        left = same_channel_before(m, self._sizes, self.pushes, self.value)
        m.d.comb += [
            ram.write.en.eq(self.ends_pair),
            ram.write.addr.eq(shuffled_pointer(m, self._depth, self.ends_pair, "write_address")),
            ram.write.data.eq(Cat(Mux(self.is_right, left, self.value), self.value)),
            ram.read.addr.eq(shuffled_pointer(m, self._depth, self.pops, "read_address")),
            self.pair.eq(ram.read.data),
        ]
        return m


class HalvingQueue(wiring.Component):
    """The reverse: takes pairs, and gives their halves, ``latency`` clocks after each ``pops``.

    The left halves of all phases come before the right ones, so each side has its own address.
    ``is_lone`` marks a left half whose right one is not wanted.
    """

    def __init__(self, sizes: Sizes, shape: Any, pairs: int) -> None:
        self._sizes, self._depth = sizes, power_of_two(pairs + 1)
        self.latency = 1 if sizes.is_spaced else 3
        super().__init__(
            {
                **dict.fromkeys(("pushes", "pops", "is_right", "is_lone"), In(1)),
                "pair": In(data.ArrayLayout(shape, 2)),
                "value": Out(shape),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        ram = slot_ram(m, self._sizes, self.pair.shape(), self._depth, self.pops)
        left = shuffled_pointer(m, self._depth, self.pops & ~self.is_right, "left_address")
        right = shuffled_pointer(
            m, self._depth, self.pops & (self.is_right | self.is_lone), "right_address"
        )
        half = Mux(delayed(m, self.is_right, ram.latency)[-1], ram.read.data[1], ram.read.data[0])
        m.d.comb += [
            ram.write.en.eq(self.pushes),
            ram.write.addr.eq(shuffled_pointer(m, self._depth, self.pushes, "write_address")),
            ram.write.data.eq(self.pair),
            ram.read.addr.eq(Mux(self.is_right, right, left)),
            self.value.eq(delayed(m, half, self.latency - ram.latency)[-1]),
        ]
        return m


class ParentCounts(wiring.Component):
    """Keeps a value for each slot of a band that has children, for all of them to read.

    ``parent`` is the value at half of ``child``'s position in its parent band, three clocks later.
    A write takes two clocks. Each band starts at a multiple of its size, so no address needs an
    adder. With ``in_pairs``, a band has half as many positions.
    """

    latency = 3

    def __init__(self, sizes: Sizes, shape: Any, in_pairs: bool = False) -> None:
        self._sizes, self._in_pairs = sizes, in_pairs
        super().__init__(
            {
                "writes": In(1),
                **dict.fromkeys(("slot", "child"), In(sizes.slot)),
                "value": In(shape),
                "parent": Out(shape),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sizes, slot, child = self._sizes, self.slot, self.child
        starts, end = self._allocate([b for b in sizes.bands if sizes.geometry.children(b)])
        m.submodules.ram = ram = Ram(self.value.shape(), end << len(slot.phase), latency=2)
        own = sizes.of_band(slot, lambda band: starts.get(band, 0))
        above = sizes.of_band(child, lambda band: starts.get(sizes.bands[band.parent or 0], 0))
        m.d.sync += [
            ram.write.en.eq(self.writes & sizes.of_band(slot, starts.__contains__)),
            ram.write.addr.eq(Cat(slot.phase, own | slot.position)),
            ram.read.addr.eq(Cat(child.phase, above | child.position[1:])),
        ]
        m.d.comb += [
            ram.write.data.eq(delayed(m, self.value, 1)[-1]),
            self.parent.eq(ram.read.data),
        ]
        return m

    def _allocate(self, bands: Sequence[Band]) -> tuple[dict[Band, int], int]:
        starts, end = {}, 0
        for band in sorted(bands, key=lambda band: band.level):
            starts[band] = end
            end += power_of_two(-(-self._sizes.geometry.positions(band) >> self._in_pairs))
        return starts, end
