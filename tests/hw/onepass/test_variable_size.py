"""The cores for constant quality equal the model, and keep their pace."""

from dataclasses import replace

import numpy as np
import pytest
from support.pictures import photograph

from linespiht import CoreConfig, DamagedStreamError
from linespiht.golden.framing import container
from linespiht.golden.stream import codec
from linespiht.sim.stimulus.pictures import HARD_PICTURES
from linespiht.sim.testing import Frame, check_core, run_core

pytestmark = pytest.mark.slow

_BUILT = {"order": "onepass", "variable_size": True}
LINES = CoreConfig(channels=3, max_width=480, **_BUILT)
# Its largest caps need a length of four bytes.
STRIPS = CoreConfig(max_width=8192, depth=16, strip_height=4, **_BUILT)
each_kind = pytest.mark.parametrize("kind", [LINES, STRIPS], ids=["lines", "strips"])
each_core = pytest.mark.parametrize("core", ["encoder", "decoder"])


def picture(config, height, width, seed=0):
    shape = (height, width, config.channels)[: 2 + (config.channels > 1)]
    noise = np.random.default_rng(seed).integers(8, size=shape)
    samples = photograph(height, width, config.channels).reshape(shape) // 2 + noise
    return (samples << config.depth - 8).astype(np.uint16)


@each_kind
@each_core
def test_core_equals_the_model_at_every_step_and_cap(kind, core):
    rng, frames = np.random.default_rng(0), []
    for quarters in [*range(0, 256, 5), *range(28, 44)]:
        image = picture(kind, rng.integers(1, 20), rng.choice([1, 9, 40, 130]), quarters)
        cap = rng.choice([16, 17, 25, 40, 100, 300, 1000, kind.max_budget])
        frames.append(Frame(image, budget=int(cap), step=quarters / 4))
    frames.append(Frame(picture(kind, 5, kind.max_width), budget=kind.max_budget))
    check_core(replace(kind, core=core), frames, stalls=1)


@each_kind
@each_core
def test_pace_holds_while_the_step_changes_with_every_frame(kind, core):
    width, half_raw = 480 * kind.pixels_per_clock, kind.pixel.size / 2
    pictures = [make(8, width, kind.channels, kind.depth) for make in HARD_PICTURES.values()]
    frames = [Frame(image, half_raw, step=n % 3 * 5.25) for n, image in enumerate(pictures)]
    assert check_core(replace(kind, core=core), frames, blanking=20).missed == 0


def test_small_frames_in_flight_each_keep_their_own_step():
    image = picture(LINES, 1, 3)
    check_core(LINES, [Frame(image, budget=40, step=step) for step in range(24)])


def test_lossless_or_a_cap_without_room_is_a_bad_setting():
    good = Frame(picture(LINES, 2, 9), budget=40)
    faults = [replace(good, bad_settings=fault) for fault in ({"lossless": 1}, {"budget": 15})]
    assert check_core(LINES, [*faults, good]).flag_counts == {"bad_setting": 2 * 2 * 9}


@each_kind
def test_any_lengths_give_the_models_pixels_and_fault(kind):
    config, rng, streams = replace(kind, core="decoder"), np.random.default_rng(1), []
    for case in range(60):
        cap = int(rng.choice([20, 90, 400, config.max_budget]))
        frame = Frame(picture(config, rng.integers(1, 10), 30, case), budget=cap, step=9)
        segments = [bytearray(each) for each in codec.split(frame.expected(config))[1]]
        struck = segments[rng.integers(len(segments))]
        struck[case % 2] = rng.choice([0, 1, 2, 3, 255, struck[0] ^ 1])
        streams.append(container.stream(frame.params(config), b"".join(segments)))
    run, damaged = run_core(config, streams, stalls=2), 0
    for case, (stream, found) in enumerate(zip(streams, run.outputs, strict=True)):
        try:
            expected = codec.decode(stream)
        except DamagedStreamError as error:
            expected, damaged = error.image, damaged + 1
        assert np.array_equal(found, expected), case
    assert sum(run.flag_counts.values()) == damaged > 20
