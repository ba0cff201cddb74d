"""The whole encoder core against the model."""

import numpy as np
import pytest
from support import pictures

from linespiht.golden.framing import container
from linespiht.hw.config import CoreConfig
from linespiht.hw.encoder.core import worst_case_cycles
from linespiht.hw.encoder.scan.layout import Layout
from linespiht.sim.benches.run import Frame
from linespiht.sim.testing import check_core

GREY = CoreConfig()
DEEP_RGB = CoreConfig(preset="small", max_width=513, channels=3, depth=16, strip_height=4)
STRIPS = CoreConfig(max_width=700, depth=1, strip_height=16)
SMALL = CoreConfig(preset="small", max_width=1024)
RGB = CoreConfig(channels=3)
PAIRS = CoreConfig(channels=3, pixels_per_clock=2)

every_core = pytest.mark.parametrize(
    "config",
    [
        GREY,
        SMALL,
        *(pytest.param(big, marks=pytest.mark.slow) for big in (RGB, DEEP_RGB, STRIPS, PAIRS)),
    ],
    ids=lambda config: config.label,
)


@pytest.fixture(autouse=True)
def _compiler(require):
    require("c++")


def _picture(config, kind, height, width, seed=0):
    return pictures.PICTURES[kind](height, width, config.channels, config.depth, seed)


@every_core
@pytest.mark.parametrize("stalls", [None, 1, 2])
def test_every_narrow_width_and_every_height_under_stalls(config, stalls):
    rng, frames = np.random.default_rng(stalls or 0), []
    for width in [*range(1, 36), 63, 65, 127, 129, 255, 256, 257, 511, 513]:
        height = 1 + width % (config.strip_height + 2)
        image = _picture(config, rng.choice(["noise", "photograph"]), height, width, width)
        budget = int(rng.integers(1, 2 + image.size * config.depth // 8 // height * 2))
        frames.append(Frame(image, budget=budget if width % 3 else None))
    run = check_core(config, frames, stalls)
    payloads = {f.budget * len(f.image) % 4 for f in frames if f.budget}
    assert len(run.outputs) == len(frames) and payloads == {0, 1, 2, 3}


@every_core
def test_extreme_pictures_do_not_overflow(config):
    frames = [
        Frame(_picture(config, kind, config.strip_height, 37, seed), bpp=bpp)
        for kind in pictures.PICTURES
        for seed, bpp in ((0, None), (0, 40), (1, 3), (2, 40))
    ]
    assert len(check_core(config, frames).outputs) == len(frames)


@every_core
def test_bad_settings_are_flagged_and_the_next_frame_is_exact(config):
    good = Frame(_picture(config, "noise", 3, 5), bpp=8)
    spoilt = [{"width": 0}, {"width": config.max_width + 1}, {"height": 0}, {"budget": 0}]
    bad = [Frame(good.image, bpp=8, bad_settings=settings) for settings in spoilt]
    run = check_core(config, [frame for each in bad for frame in (each, good)], stalls=3)
    assert run.flag_counts == {"bad_setting": len(bad) * 3 * config.transfers(5)}


@every_core
@pytest.mark.parametrize("kind", ["noise", "checkerboard"])
def test_one_frame_drains_within_the_worst_case_bound(config, kind):
    for width, bpp in ((1, None), (3, 64), (130, 20), (513, None)):
        frame = Frame(_picture(config, kind, config.strip_height + 1, width), bpp=bpp)
        assert check_core(config, [frame]).cycles <= worst_case_cycles(config, frame.params(config))


@pytest.mark.parametrize(
    "kind, bpp",
    [*(("photograph", bpp) for bpp in (1, 4, 6, 8, None)), ("noise", 4), ("checkerboard", 4)],
)
def test_fast_takes_a_pixel_a_clock_with_no_stall(kind, bpp):
    frames = [Frame(_picture(GREY, kind, 24, width), bpp=bpp) for width in (1920, 1919)]
    assert check_core(GREY, frames).input_stalls == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind, bpp", [*(("photograph", bpp) for bpp in (2, 4, 6)), ("noise", 4), ("checkerboard", 4)]
)
def test_fast_rgb_takes_a_pixel_a_clock_with_no_stall(kind, bpp):
    frames = [Frame(_picture(RGB, kind, 24, width), bpp=bpp) for width in (1920, 1919)]
    assert check_core(RGB, frames).input_stalls == 0


def test_a_line_leaves_within_two_line_times():
    width, budget = 1920, 960
    run = check_core(GREY, [Frame(pictures.photograph(8, width), budget=budget)])
    last_words = (container.HEADER_SIZE + budget * np.arange(1, 9)) // GREY.bus_bytes - 1
    assert max(run.out_clocks[last_words] - run.in_clocks[width - 1 :: width]) <= 2 * width


@pytest.mark.slow
def test_fast_strips_take_a_pixel_a_clock_with_no_stall():
    frames = [Frame(_picture(STRIPS, "photograph", 64, width)) for width in (700, 511)]
    assert len(Layout(STRIPS).blocks) > 2, "the wider frame must span blocks of a store"
    assert check_core(STRIPS, frames).input_stalls == 0


@pytest.mark.slow
@pytest.mark.parametrize("bpp, clocks_per_pixel", [(2, 0.55), (6, 0.9)])
def test_pairs_take_less_than_a_clock_a_pixel(bpp, clocks_per_pixel):
    run = check_core(PAIRS, [Frame(pictures.photograph(48, 1920, 3), bpp=bpp)])
    assert run.cycles <= clocks_per_pixel * 48 * 1920


@every_core
def test_segments_with_nothing_above_the_lowest_plane(config):
    frames = []
    for width in (1, 2, 9, 40):
        image = np.full((2, width, config.channels), 1 << config.depth - 1)
        image[1, -1, -1] -= 1
        frames += [Frame(image, budget=40), image]
    assert len(check_core(config, frames).outputs) == len(frames)


def test_small_takes_at_most_two_clocks_a_pixel():
    image = pictures.photograph(16, 1024)
    assert check_core(SMALL, [Frame(image, bpp=2)]).cycles <= 2 * image.size
