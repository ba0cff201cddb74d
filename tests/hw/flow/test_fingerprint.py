"""The hash of a design's logic changes with the logic, and with nothing else."""

import pytest
from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from linespiht.hw.flow.fingerprint import fingerprint
from linespiht.hw.lib.ram import Ram


class Sample(wiring.Component):
    a: In(4)
    enable: In(1)
    y: Out(4)

    def __init__(self, **changes):
        self._changes = changes
        super().__init__()

    def elaborate(self, platform):
        option, m = self._changes.get, Module()
        inner = m
        if option("nested"):
            m.submodules.inner = inner = Module()
        name, sizes = option("name", "count"), (4, option("depth", 16))
        count = Signal(4, name=name, init=option("init", 0), reset_less=option("no_reset", False))
        ram = inner.submodules[f"{name}_ram"] = Ram(*sizes, option("block"), option("latency", 1))
        source = self.a
        if option("wired"):
            source, unused = Signal(4), Signal(4)
            m.d.comb += [source[2:].eq(self.a[2:]), source[:2].eq(self.a[:2])]
            m.d.sync += unused.eq(~unused)
        with inner.If(~self.enable if option("inverted") else self.enable):
            inner.d.sync += count.eq(count + option("step", 1))
        statements = [
            ram.write.en.eq(self.enable),
            ram.write.addr.eq(count),
            ram.write.data.eq(source[::-1] if option("reversed") else source),
            ram.read.addr.eq(source),
            self.y.eq(ram.read.data ^ count),
        ]
        m.d.comb += statements[::-1] if option("reordered") else statements
        return m


@pytest.mark.parametrize("change", [{"name": "n"}, {"nested": 1}, {"wired": 1}, {"reordered": 1}])
def test_names_hierarchy_wires_and_order_do_not_count(change):
    assert fingerprint(Sample(**change)) == fingerprint(Sample())


def test_each_change_of_logic_gives_another_hash():
    changes = {"init": 1, "no_reset": True, "depth": 15, "block": True, "latency": 2}
    changes |= {"inverted": 1, "step": 3, "reversed": 1}
    hashes = {fingerprint(Sample(**{name: value})) for name, value in changes.items()}
    assert len(hashes | {fingerprint(Sample())}) == len(changes) + 1
