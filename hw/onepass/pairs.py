"""Memories between levels of a tree, where two neighbouring positions meet one a level up."""

from collections.abc import Sequence

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike, ValueLike
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...golden.onepass.geometry import Band
from ..lib.ram import Ram, power_of_two
from ..lib.signals import delayed, register
from ..lib.stage import flow, shuffled_pointer
from .beats import Beats


def same_channel_before(m: Module, phases: int, valid: Value, value: ValueLike) -> ValueLike:
    """What ``value`` was one position ago."""
    for _ in range(phases):
        earlier = register(value.shape(), "earlier")
        with m.If(valid):
            m.d.sync += earlier.eq(value)
        value = earlier
    return value


class BeatMemory(wiring.Component):
    """A stage around a memory that beats read. A word is there ``ram_latency`` clocks later."""

    ram_latency = 2

    def _add_ram(self, m: Module, shape: ShapeLike, depth: int, reads: Value) -> Ram:
        m.submodules.ram = ram = Ram(shape, depth, block=True, latency=self.ram_latency)
        return ram


class Lookahead(wiring.Component):
    """Holds each beat until the next position's beat of the same phase is on ``i``.

    A band's last position has nothing to wait for, and leaves by itself. So with no gaps on ``i``,
    the latency is a position's period. The payload has a field ``beat``.
    """

    def __init__(self, beats: Beats, shape: data.StructLayout) -> None:
        self._beats = beats
        super().__init__({"i": In(flow(shape)), "o": Out(flow(shape))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        beats, ends_band = self._beats, self.i.valid & self.i.payload.beat.is_last
        moves, is_held, is_leaving = Signal(), Signal(beats.phases), Signal(beats.period)
        m.d.comb += [
            moves.eq(self.i.valid | is_leaving[-1]),
            self.o.valid.eq(is_held[-1] & moves),
            self.o.payload.eq(same_channel_before(m, beats.phases, moves, self.i.payload)),
        ]
        with m.If(moves):
            m.d.sync += is_held.eq(Cat(self.i.valid, is_held))
        m.d.sync += is_leaving.eq(Cat(ends_band, is_leaving))
        return m


class PairingQueue(BeatMemory):
    """Takes a value for each beat of a band, and gives those of two neighbours at once.

    ``pair`` follows ``ram_latency`` after ``pops``. If a band's length is odd, its last pair has
    only a left half. It has no flags: the schedule sees to it that a pair is there. ``ends_pair``
    is ``closes_pair`` of the beat that it ``pushes``, and may come from a register of its own.
    """

    def __init__(self, shape: ShapeLike, pairs: int, phases: int) -> None:
        self._phases, self._depth = phases, power_of_two(pairs + 1)
        super().__init__(
            {
                **dict.fromkeys(("pushes", "is_right", "ends_pair", "pops"), In(1)),
                "value": In(shape),
                "pair": Out(data.ArrayLayout(shape, 2)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        ram = self._add_ram(m, self.pair.shape(), self._depth, self.pops)
        left = same_channel_before(m, self._phases, self.pushes, self.value)
        m.d.comb += [
            ram.write.en.eq(self.ends_pair),
            ram.write.addr.eq(shuffled_pointer(m, self._depth, self.ends_pair, "write_address")),
            ram.write.data.eq(Cat(Mux(self.is_right, left, self.value), self.value)),
            ram.read.addr.eq(shuffled_pointer(m, self._depth, self.pops, "read_address")),
            self.pair.eq(ram.read.data),
        ]
        return m


class HalvingQueue(BeatMemory):
    """The reverse: takes pairs, and gives their halves, ``latency`` clocks after each ``pops``.

    The left halves of all phases come before the right ones, so each side has its own address.
    ``is_lone`` marks a left half whose right one is not wanted.
    """

    latency = 3

    def __init__(self, shape: ShapeLike, pairs: int) -> None:
        self._depth = power_of_two(pairs + 1)
        super().__init__(
            {
                **dict.fromkeys(("pushes", "pops", "is_right", "is_lone"), In(1)),
                "pair": In(data.ArrayLayout(shape, 2)),
                "value": Out(shape),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        ram = self._add_ram(m, self.pair.shape(), self._depth, self.pops)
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
    """Keeps a value for each beat of a band that has children, for all of them to read.

    ``parent`` is the value at half of ``child``'s position in its parent band, three clocks later.
    A write takes two clocks. Each band starts at a multiple of its size, so no address needs an
    adder. With ``in_pairs``, a band has half as many positions.
    """

    latency = 3

    def __init__(self, beats: Beats, shape: ShapeLike, in_pairs: bool = False) -> None:
        self._beats, self._in_pairs = beats, in_pairs
        super().__init__(
            {
                "writes": In(1),
                **dict.fromkeys(("beat", "child"), In(beats.layout)),
                "value": In(shape),
                "parent": Out(shape),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        beats, beat, child = self._beats, self.beat, self.child
        starts, end = self._allocate([b for b in beats.bands if beats.geometry.children(b)])
        m.submodules.ram = ram = Ram(self.value.shape(), end << len(beat.phase), latency=2)
        own = beats.of_band(beat, lambda band: starts.get(band, 0))
        above = beats.of_band(child, lambda band: starts.get(beats.bands[band.parent or 0], 0))
        m.d.sync += [
            ram.write.en.eq(self.writes & beats.of_band(beat, starts.__contains__)),
            ram.write.addr.eq(Cat(beat.phase, own | beat.position)),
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
            end += power_of_two(-(-self._beats.geometry.positions(band) >> self._in_pairs))
        return starts, end
