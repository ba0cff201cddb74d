"""The groups of a segment, from when they are made until its step is known."""

from itertools import accumulate

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....golden.onepass.geometry import Band
from ...lib.banked_ram import BankedRam
from ...lib.logic import lookup
from ...lib.pipeline import Pipeline
from ...lib.ram import Ram
from ...lib.signals import register
from ...lib.stage import Tally, flow
from ...onepass.beats import Beats, is_finest


class GroupBuffer(wiring.Component):
    """Is written from the finest band to the coarsest, and read the other way.

    It has a *bank* for each row of a segment, and one more. Segments take the banks upwards and
    downwards in turn, so each row goes where the row that is read first lay:

        bank              0   1   2   3   4
        even segments     3   1   2   0   -     rows are written from left to right
        odd segments      -   0   2   1   3     and here from right to left

    A row's finest band is written first and read last, in the same place for every row. So a bank
    is free as soon as the reader starts on that band, provided that the writer never overtakes it.
    A row may start if ``has_bank``, and says so with ``starts_row``.
    """

    latency = 2 + BankedRam.latency
    """From a beat on ``requests`` to its ``groups``."""
    _REGISTERS_ADDRESSES = True

    def __init__(self, beats: Beats, group: data.StructLayout) -> None:
        self._beats, groups = beats, beats.each_lane(group)
        super().__init__(
            {
                "i": In(flow(data.StructLayout({"beat": beats.layout, "groups": groups}))),
                "requests": In(flow(beats.layout)),
                "groups": Out(groups),
                "starts_row": In(1),
                "has_bank": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        beats, asked = self._beats, self.requests.payload
        starts, end = self._band_starts()
        ram = self._add_ram(m, self.groups.shape(), end, self.requests.valid)
        m.submodules.free_banks = free_banks = Tally(beats.rows + 1, init=beats.rows + 1)
        in_finest = beats.of_band(asked, is_finest)
        m.d.sync += free_banks.add.eq(self.requests.valid & asked.starts_band & in_finest)
        m.d.comb += [free_banks.take.eq(self.starts_row), self.has_bank.eq(free_banks.any)]

        given, deep = self.i.payload, self._REGISTERS_ADDRESSES
        m.submodules.writes = writes = Pipeline(
            self.i.valid, deep=deep, beat=given.beat, groups=given.groups
        )
        m.submodules.reads = reads = Pipeline(self.requests.valid, deep=deep, beat=asked)
        m.d.comb += [
            ram.write.addr.eq(_address(m, writes, starts, end, "write")),
            ram.write.en.eq(writes.valid),
            ram.write.data.eq(writes.groups),
            ram.read.addr.eq(_address(m, reads, starts, end, "read")),
            self.groups.eq(ram.read.data),
        ]
        return m

    def _add_ram(self, m: Module, shape: ShapeLike, depth: int, reads: Value) -> BankedRam | Ram:
        m.submodules.ram = ram = BankedRam(shape, depth)
        return ram

    def _band_starts(self) -> tuple[list[list[int]], int]:
        """For even and odd segments, each band's first address; and the memory's depth."""
        beats, written = self._beats, self._beats.bands[::-1]
        rows = list(dict.fromkeys(band.row for band in written))
        offsets: dict[Band, int] = {}
        bank_words = 0
        for row in rows:
            bands = [band for band in written if band.row == row]
            *firsts, end = accumulate(map(beats.in_band, bands), initial=0)
            offsets |= dict(zip(bands, firsts, strict=True))
            bank_words = max(bank_words, end)
        starts = [
            [banks[rows.index(band.row)] * bank_words + offsets[band] for band in beats.bands]
            for banks in (range(len(rows)), range(len(rows), 0, -1))
        ]
        return starts, (len(rows) + 1) * bank_words


def _address(m: Module, pipe: Pipeline, starts: list[list[int]], end: int, name: str) -> Value:
    """The beat's address, two clocks later in a deep pipeline."""
    is_odd, address = Signal(name=f"{name}_is_odd"), register(range(end), f"{name}_address")
    with m.If(pipe.valid & pipe.beat.ends_segment):
        m.d.sync += is_odd.eq(~is_odd)
    table = [start for both in zip(*starts, strict=True) for start in both]
    pipe.clock_if_deep(start=lookup(Cat(is_odd, pipe.beat.band), table))
    following = Mux(pipe.beat.starts_band, pipe.start, address + 1)
    with m.If(pipe.valid):
        m.d.sync += address.eq(following)
    pipe.clock_if_deep()
    return address if pipe.latency else following
