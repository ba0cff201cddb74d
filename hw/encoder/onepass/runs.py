"""Keeps a run's words until its segment is whole."""

from amaranth import Module, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...lib.logic import exceeds
from ...lib.packer import FieldPacker, Fields, packer_input
from ...lib.ram import Ram, power_of_two
from ...lib.signals import register
from ...lib.stage import flow, pointer
from ...onepass.placement import Placement
from ...onepass.run_sizes import RunSizes


class RunBuffer(wiring.Component):
    """One run's packer and memory. ``word`` comes from the memory, and ``pops`` moves to the next.

    It holds the longest run that there can be. With earlier segments in it too, ``is_full`` rises
    while the fields of ``lead`` more clocks still fit.
    """

    def __init__(self, run: RunSizes, placement: Placement, lead: int) -> None:
        self._run, self._ram_latency = run, placement.run_latency
        length_bits = (run.most_words * run.word_bits // 8).bit_length()
        self._packer = FieldPacker(*run.fields, run.word_bits, placement.deep, 1, length_bits)
        self.latency = self._packer.latency + 2
        clock_bits = run.fields.number * run.fields.bits
        self._margin = (lead + self.latency) * clock_bits // run.word_bits + 2
        super().__init__(
            {
                "i": In(flow(data.StructLayout(packer_input(self._given())))),
                "length": Out(length_bits),
                "is_full": Out(1),
                "pops": In(1),
                "word": Out(run.word_bits),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.packer = packer = self._packer
        depth = self._depth()
        m.submodules.ram = ram = Ram(len(self.word), depth, block=True, latency=self._ram_latency)
        self._feed(m)
        m.d.comb += [
            self.length.eq(packer.length),
            ram.write.en.eq(packer.o.valid),
            ram.write.addr.eq(self._write_address(m, depth)),
            ram.write.data.eq(packer.o.payload.word),
            ram.read.addr.eq(pointer(m, depth, self.pops, "read_address")),
            self.word.eq(ram.read.data),
        ]
        self._watch_room(m, ram)
        return m

    def _given(self) -> Fields:
        return self._run.fields

    def _feed(self, m: Module) -> None:
        wiring.connect(m, wiring.flipped(self.i), self._packer.i)

    def _write_address(self, m: Module, depth: int) -> Value:
        return pointer(m, depth, self._packer.o.valid, "write_address")

    def _depth(self) -> int:
        # The next segment is coded while this one leaves. The magnitudes leave last, and slowly if
        # the link is slow. The other runs have left before a third of the time is up.
        promised = self._run.promised_words
        both = 2 * promised if self._run.name == "magnitudes" else promised + promised * 3 // 8
        return power_of_two(max(self._run.most_words + 1, both + self._margin))

    def _watch_room(self, m: Module, ram: Ram) -> None:
        occupancy = register(range(ram.depth))
        m.d.sync += [
            occupancy.eq(ram.write.addr - ram.read.addr),
            self.is_full.eq(exceeds(occupancy, ram.depth - self._margin - 1)),
        ]
