"""The framer against a plain statement of its rules, on video with every kind of fault."""

import random
from collections import Counter

import pytest

from linespiht.hw.config import CoreConfig
from linespiht.hw.ports.axi_framer import FRAMING_FLAGS, Framer
from linespiht.sim.engines.bench import Harness, Stimulus
from linespiht.sim.engines.streams import simulate

CONFIG = CoreConfig(max_width=5)
FLAGS = ("bad_setting", *FRAMING_FLAGS)


def is_good(settings):
    has_rate = settings["budget"] or settings["lossless"]
    return 1 <= settings["width"] <= CONFIG.max_width and settings["height"] and has_rate


def split(beats, cuts_before):
    starts = [0, *(index for index in range(1, len(beats)) if cuts_before(index))]
    return [beats[start:end] for start, end in zip(starts, [*starts[1:], None], strict=True)]


def repair(beats):
    """Each good frame's (settings, pixels), and the flags. The last frame must be whole."""
    frames, flags = [], Counter()
    for run in split(beats, lambda index: beats[index]["starts_frame"]):
        settings = run[0]["settings"]
        if not run[0]["starts_frame"] or not is_good(settings):
            flags["bad_setting" if run[0]["starts_frame"] else "late_sof"] += 1
            continue
        width, height, pixels = settings["width"], settings["height"], []
        lines = split(run, lambda index, run=run: run[index - 1]["ends_line"])
        for line in lines[:height]:
            ended = line[-1]["ends_line"]
            flags["early_eol"] += ended and len(line) < width
            flags["late_eol"] += len(line) >= width + ended
            pixels += [beat["pixel"][0] for beat in line[:width]]
            pixels += [0] * (width - len(line)) * ended
        flags["early_sof"] += len(pixels) < width * height
        flags["late_sof"] += len(lines) > height
        frames.append((settings, pixels + [0] * (width * height - len(pixels))))
    return frames, +flags


def frame(rng, width, height):
    settings = {"width": width, "height": height, "budget": rng.randrange(1, 99), "lossless": 0}
    return [
        {
            "pixel": [rng.randrange(1, 256)],
            "starts_frame": index == 0,
            "ends_line": index % width == width - 1,
            "settings": settings if index == 0 else dict.fromkeys(settings, index % 2),
        }
        for index in range(width * height)
    ]


def damaged_video(rng):
    beats = []
    spoilers = [{"width": 0}, {"width": 6}, {"width": 0x101}, {"height": 0}, {"budget": 0}]
    spoilers += [{"budget": 0, "lossless": 1}] + [{}] * 20
    for _ in range(120):
        sound = frame(rng, rng.randint(1, 5), rng.randint(1, 3))
        sound[0]["settings"] |= rng.choice(spoilers)
        for beat in sound:
            if rng.random() < 0.05:
                beat["ends_line"] ^= True
            beats += [beat] * rng.choices([1, 0, 2], [90, 6, 4])[0]
    return [beats[1] | {"starts_frame": False}, *beats, *frame(rng, 3, 2)]


def run(beats, count, stalls):
    framer = Framer(CONFIG)
    words = [framer.i.payload.shape().const(beat).as_bits() for beat in beats]
    stimulus = Stimulus(words, [0] * len(words), stalls, count, 0, count, 2000)
    trace = simulate(Harness(framer, FLAGS, settings=True), stimulus)
    trace.check(stimulus)
    return trace


@pytest.mark.parametrize("stalls", [None, 1, 2])
def test_any_framing_gives_whole_frames_and_one_flag_a_fault(stalls):
    beats = damaged_video(random.Random(stalls or 0))
    frames, flags = repair(beats)
    assert set(flags) == set(FLAGS)
    pixels = [pixel for _, frame_pixels in frames for pixel in frame_pixels]
    trace = run(beats, len(pixels), stalls)
    assert list(trace.payloads) == pixels
    assert {flag: (trace.flags[:, 1] >> bit & 1).sum() for bit, flag in enumerate(FLAGS)} == flags
    first = 0
    for settings, frame_pixels in frames:
        assert trace.settings[first] == CONFIG.settings.const(settings).as_bits()
        first += len(frame_pixels)


def test_sound_frames_pass_at_one_pixel_a_clock():
    rng = random.Random(0)
    beats = [beat for size in [(5, 3), (1, 4), (2, 1), (4, 2)] for beat in frame(rng, *size)]
    trace = run(beats, len(beats), None)
    assert trace.input_stalls == 0
    assert (trace.out_clocks - trace.in_clocks == 1).all()
    assert len(trace.flags) == 0
