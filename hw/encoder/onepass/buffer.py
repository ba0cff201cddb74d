"""The groups of a segment, from when they are made until its step is known."""

from itertools import accumulate
from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....golden.onepass.geometry import Band
from ...lib.banked_ram import BankedRam
from ...lib.logic import lookup
from ...lib.pipeline import Pipeline
from ...lib.signals import register
from ...lib.stage import Tally, flow
from ...onepass.pairs import slot_ram
from ...onepass.sizes import Sizes, is_finest
from .peaks import stored_group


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

    def __init__(self, sizes: Sizes) -> None:
        self._sizes = sizes
        self.latency = 1 if sizes.is_spaced else 2 + BankedRam.latency
        """From a slot on ``requests`` to its ``groups``. Those of a spaced slot stay."""
        groups = sizes.each_lane(stored_group(sizes))
        super().__init__(
            {
                "i": In(flow(data.StructLayout({"slot": sizes.slot, "groups": groups}))),
                "requests": In(flow(sizes.slot)),
                "groups": Out(groups),
                "starts_row": In(1),
                "has_bank": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        sizes, asked = self._sizes, self.requests.payload
        starts, end = self._band_starts()
        if sizes.is_spaced:
            ram: Any = slot_ram(m, sizes, self.groups.shape(), end, self.requests.valid)
        else:
            m.submodules.ram = ram = BankedRam(self.groups.shape(), end)
        m.submodules.free_banks = free_banks = Tally(sizes.rows + 1, init=sizes.rows + 1)
        in_finest = sizes.of_band(asked, is_finest)
        m.d.sync += free_banks.add.eq(self.requests.valid & asked.starts_band & in_finest)
        m.d.comb += [free_banks.take.eq(self.starts_row), self.has_bank.eq(free_banks.any)]

        given, deep = self.i.payload, not sizes.is_spaced
        m.submodules.writes = writes = Pipeline(
            self.i.valid, deep=deep, slot=given.slot, groups=given.groups
        )
        m.submodules.reads = reads = Pipeline(self.requests.valid, deep=deep, slot=asked)
        m.d.comb += [
            ram.write.addr.eq(_address(m, writes, starts, end, "write")),
            ram.write.en.eq(writes.valid),
            ram.write.data.eq(writes.groups),
            ram.read.addr.eq(_address(m, reads, starts, end, "read")),
            self.groups.eq(ram.read.data),
        ]
        return m

    def _band_starts(self) -> tuple[list[list[int]], int]:
        """For even and odd segments, each band's first address; and the memory's depth."""
        sizes, written = self._sizes, self._sizes.bands[::-1]
        rows = list(dict.fromkeys(band.row for band in written))
        offsets: dict[Band, int] = {}
        bank_words = 0
        for row in rows:
            bands = [band for band in written if band.row == row]
            *firsts, end = accumulate(map(sizes.words, bands), initial=0)
            offsets |= dict(zip(bands, firsts, strict=True))
            bank_words = max(bank_words, end)
        starts = [
            [banks[rows.index(band.row)] * bank_words + offsets[band] for band in sizes.bands]
            for banks in (range(len(rows)), range(len(rows), 0, -1))
        ]
        return starts, (len(rows) + 1) * bank_words


def _address(m: Module, pipe: Pipeline, starts: list[list[int]], end: int, name: str) -> Any:
    """The slot's address, two steps later in a deep pipeline."""
    is_odd, address = Signal(name=f"{name}_is_odd"), register(range(end), f"{name}_address")
    with m.If(pipe.valid & pipe.slot.ends_segment):
        m.d.sync += is_odd.eq(~is_odd)
    table = [start for both in zip(*starts, strict=True) for start in both]
    pipe.clock_if_deep(start=lookup(Cat(is_odd, pipe.slot.band), table))
    following = Mux(pipe.slot.starts_band, pipe.start, address + 1)
    with m.If(pipe.valid):
        m.d.sync += address.eq(following)
    pipe.clock_if_deep()
    return address if pipe.latency else following
