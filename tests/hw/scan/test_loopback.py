"""The encoder core wired straight into the decoder core."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth import Cat, Module
from amaranth.lib import wiring
from support.pictures import noise, photograph

from linespiht.golden.stream import codec
from linespiht.hw.config import CoreConfig
from linespiht.hw.cores import build_core
from linespiht.hw.lib.buffers import stream_ports
from linespiht.sim.benches.run import Frame
from linespiht.sim.engines.bench import Harness, Stimulus
from linespiht.sim.engines.streams import simulate


class Loop(wiring.Component):
    def __init__(self, config):
        self._cores = [build_core(replace(config, core=core)) for core in ("encoder", "decoder")]
        others = {"settings": wiring.In(config.settings), "fault": wiring.Out(1)}
        self._flags = replace(config, core="decoder").flags
        super().__init__(stream_ports(config.pixel, config.video, **others))

    def elaborate(self, platform):
        m = Module()
        m.submodules.encoder, m.submodules.decoder = encoder, decoder = self._cores
        wiring.connect(m, wiring.flipped(self.i), encoder.i)
        wiring.connect(m, encoder.o, decoder.i)
        wiring.connect(m, decoder.o, wiring.flipped(self.o))
        m.d.comb += encoder.settings.eq(self.settings)
        m.d.comb += self.fault.eq(Cat(getattr(decoder, flag) for flag in self._flags).any())
        return m


@pytest.mark.parametrize(("preset", "strip_height", "stalls"), [("fast", 1, 1), ("small", 4, None)])
def test_frames_of_different_sizes_and_rates_come_back(preset, strip_height, stalls):
    config = CoreConfig(preset=preset, max_width=19, strip_height=strip_height)
    frames = [
        Frame(photograph(5, 11), bpp=2),
        Frame(noise(2, 3)),
        Frame(photograph(1, 19, seed=1), bpp=5),
        Frame(noise(1, 1), budget=1),
    ]
    pixels, settings = [], []
    for frame in frames:
        params = frame.params(config)
        fields = {"width": params.width, "height": params.height, "budget": params.budget or 0}
        pixels += frame.image.ravel().tolist()
        bits = config.settings.const(fields | {"lossless": params.lossless}).as_bits()
        settings += [bits] * frame.image.size
    ends_frame = 1 << config.video["ends_frame"].offset
    stimulus = Stimulus(pixels, settings, stalls, len(frames), ends_frame, len(pixels), 2000)
    trace = simulate(Harness(Loop(config), ["fault"], settings=True), stimulus)
    trace.check(stimulus)

    expected = [codec.decode(frame.expected(config)).ravel() for frame in frames]
    found = [config.video.from_bits(bits).pixel[0] for bits in trace.payloads]
    assert found == np.concatenate(expected).tolist()
    assert np.array_equal(expected[1], frames[1].image.ravel())
    assert not len(trace.flags)
