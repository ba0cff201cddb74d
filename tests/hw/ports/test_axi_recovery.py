"""Faults in video from a camera that never waits: it loses whatever the ports do not take."""

from functools import cache
from unittest import mock

import numpy as np
import pytest
from amaranth import Module, Signal
from amaranth.lib import wiring

from linespiht.hw.config import CoreConfig
from linespiht.hw.ports import axi
from linespiht.hw.ports.axi_framer import Framer
from linespiht.sim.benches.axi import AxiStreams
from linespiht.sim.engines import cxxrtl, words
from linespiht.sim.engines.bench import Harness, Stimulus
from linespiht.sim.kit.vectors import tlast_bit, tuser_bit, video_words

WIDTH, HEIGHT, BLANKING = 24, 5, 6
STAND_IN = CoreConfig(order="onepass", max_width=WIDTH)
FAULTS = ("ends early", "loses", "repeats", "tlast", "tuser", "hurries", "garbage")


class NoSlack(wiring.Component):
    """Has an encoder's ports and gives back its pixels. It needs all the blanking of every line."""

    def __init__(self, config):
        super().__init__(config.signature)

    def elaborate(self, platform):
        m = Module()
        place = Signal(range(WIDTH + BLANKING))
        m.d.comb += [
            self.i.ready.eq(place < WIDTH),
            self.o.valid.eq(self.i.valid & self.i.ready),
            self.o.payload.data.eq(self.i.payload),
        ]
        with m.If(self.i.valid | ~self.i.ready):
            m.d.sync += place.eq(place + 1)
        with m.If(place == WIDTH + BLANKING - 1):
            m.d.sync += place.eq(0)
        return m


@cache
def stand_in(recovers):
    with mock.patch.multiple(axi, build_core=NoSlack, Framer=lambda c: Framer(c, recovers)):
        harness = Harness(AxiStreams(STAND_IN), axi.status_flags(STAND_IN), settings=True)
        return cxxrtl.build(harness)


def timed(config, image, blanking, idle_lines=0):
    """A frame's words, and the clocks from each to the next."""
    video = video_words(config, image)
    gaps = 1 + blanking * words.field(video, tlast_bit(config)).astype(int)
    gaps[-1] += idle_lines * (len(video) // len(image) + blanking)
    return video, gaps


def spoiled(config, fault, video, gaps, rng):
    start = rng.integers(1, len(video))
    end = min(len(video), start + int(len(video) ** rng.random()))
    kept = np.arange(len(video))
    if fault in ("ends early", "loses"):
        kept = np.r_[:start, (end if fault == "loses" else len(video)) : len(video)]
    elif fault == "repeats":
        kept = np.r_[:end, start : len(video)]
    video, gaps = video[kept], gaps[kept]
    if fault in ("tlast", "tuser"):
        bit = {"tlast": tlast_bit, "tuser": tuser_bit}[fault](config)
        marked = rng.choice(np.flatnonzero(words.field(video, bit)))
        words.flip(video[rng.choice([start, marked])], bit)
    elif fault == "hurries":
        gaps[start:-1] = 1
    elif fault == "garbage":
        for bit in (tlast_bit(config), tuser_bit(config)):
            words.flip(video[start:end], bit, rng.random(end - start) < 0.2)
    return video, gaps


def play(program, config, frames, settings):
    video, gaps = map(np.concatenate, zip(*frames, strict=True))
    held = np.full(len(video), config.settings.const(settings).as_bits())
    arrivals = 10 + np.cumsum(gaps) - gaps
    stimulus = Stimulus(
        video, held, None, 1 << 40, 0, 1 << 40, 20000, arrivals=arrivals, never_waits=True
    )
    trace = cxxrtl.simulate(program, stimulus)
    assert np.array_equal(trace.in_clocks, arrivals)
    return trace


def exact_frames(recovers, faults, rng, idle_lines=0):
    """For each fault, which came out exact of its frame and the three after it."""
    images = rng.integers(1, 256, (4 * len(faults), HEIGHT, WIDTH), np.uint8)
    frames = [timed(STAND_IN, image, BLANKING, idle_lines) for image in images]
    for index, fault in enumerate(faults):
        frames[4 * index] = spoiled(STAND_IN, fault, *frames[4 * index], rng)
    settings = {"width": WIDTH, "height": HEIGHT, "lossless": 1}
    trace = play(stand_in(recovers), STAND_IN, frames, settings)
    pixels, size = trace.payloads.astype(np.uint8).tobytes(), WIDTH * HEIGHT
    found = {pixels[start : start + size] for start in range(0, len(pixels), size)}
    return np.reshape([image.tobytes() in found for image in images], (-1, 4))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_costs_at_most_its_frame_and_the_next(require, fault):
    require("g++")
    exact = exact_frames(True, [fault] * 200, np.random.default_rng(0), idle_lines=1)
    assert exact[:, 2:].all() and not exact[:, 0].all()


def test_sound_video_loses_no_clock(require):
    require("g++")
    assert exact_frames(True, [None] * 3, np.random.default_rng(0)).all()


def test_without_recovery_one_short_frame_spoils_all_that_follow(require):
    require("g++")
    assert not exact_frames(False, ["ends early", None, None], np.random.default_rng(1)).any()
