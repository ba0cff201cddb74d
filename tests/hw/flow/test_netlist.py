"""What Yosys is given, and that it can synthesize any core."""

import random
import re
from contextlib import suppress

import pytest
from amaranth import Module, Signal
from amaranth.back import rtlil
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from linespiht import CoreConfig, ParameterError
from linespiht.hw.flow import gates, synth
from linespiht.hw.flow.netlist import to_rtlil
from linespiht.hw.options import CORES

INDEXED_NAME = re.compile(r"\\\S+\[\d+\]")


class Arrays(wiring.Component):
    a: In(data.ArrayLayout(data.ArrayLayout(2, 2), 2))
    y: Out(2)

    def elaborate(self, platform):
        m = Module()
        held = Signal.like(self.a)
        m.d.sync += held.eq(self.a)
        m.d.comb += self.y.eq(held[1][0] & self.a[0][1])
        return m


def test_only_the_names_of_elements_change():
    before, after = rtlil.convert(Arrays(), "top", emit_src=False), to_rtlil(Arrays())
    assert INDEXED_NAME.search(before) and not INDEXED_NAME.search(after)
    assert "\\held.1.0 \\held [5:4]" in after
    assert re.sub(r"\\\S+", "", before) == re.sub(r"\\\S+", "", after)
    assert len(set(before.split())) == len(set(after.split()))


@pytest.mark.parametrize("flow", [synth.synthesize, gates.count_gates])
def test_no_wire_that_yosys_gets_is_named_like_a_bit_of_another(flow, monkeypatch):
    def look(kind, inputs, build):
        assert "\\a.1.0" in inputs[0] and not INDEXED_NAME.search(inputs[0])
        raise InterruptedError

    monkeypatch.setattr(f"{flow.__module__}.cached", look)
    with pytest.raises(InterruptedError):
        flow(Arrays())


def sampled_core(core, order):
    choices = {
        "preset": ("fast", "small"),
        "max_width": range(2, 65),
        "channels": (1, 3),
        "depth": range(1, 9),
        "strip_height": (1, 2),
        "pixels_per_clock": (1, 2),
        "packets": (False, True),
    }
    pick = random.Random(core + order).choice
    while True:
        with suppress(ParameterError):
            return CoreConfig(core, order=order, **{name: pick(x) for name, x in choices.items()})


SAMPLE = [sampled_core(core, order) for core in CORES for order in ("scan", "onepass")]
# In this one, an array and one of its elements both reach ABC.
CLASHING = CoreConfig(channels=3, pixels_per_clock=2)


@pytest.mark.slow
@pytest.mark.parametrize("config", [CLASHING, *SAMPLE], ids=lambda config: config.label)
def test_a_sample_of_cores_synthesizes(config):
    assert synth.synthesize(config, "ecp5", route=False).luts > 500
