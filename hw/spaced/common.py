"""What both spaced cores use. A beat stays for its three clocks, and so does a memory's word."""

from amaranth import Module, Value
from amaranth.hdl import ShapeLike

from ..lib.ram import Ram
from ..onepass.pairs import BeatMemory, HalvingQueue, PairingQueue
from ..onepass.schedule import Schedule


class SpacedSchedule(Schedule):
    """Its beats stay by themselves, and have no need of a register."""

    _OUTPUT_DOMAIN = "comb"


class HeldWords(BeatMemory):
    """A word stays until the next is read, and so needs no output register."""

    ram_latency = 1

    def _add_ram(self, m: Module, shape: ShapeLike, depth: int, reads: Value) -> Ram:
        ram = super()._add_ram(m, shape, depth, reads)
        m.d.comb += ram.read.en.eq(reads)
        return ram


class SpacedPairingQueue(HeldWords, PairingQueue):
    pass


class SpacedHalvingQueue(HeldWords, HalvingQueue):
    latency = 1
