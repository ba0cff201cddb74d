"""The one-pass cores' promise: no pixel is missed, on any picture, with 20 idle clocks a line."""

import numpy as np
import pytest
from support.onepass_cores import OTHERS, RGB

from linespiht.golden.framing import container
from linespiht.golden.stream import codec
from linespiht.sim.stimulus.pictures import HARD_PICTURES, patched
from linespiht.sim.testing import Frame, check_core, measure_latency, run_core

BLANKING, LEAST_TRANSFERS = 20, 480
CORES = [
    *(pytest.param(config, id=f"rgb-{core}") for core, config in RGB.items()),
    *(
        pytest.param(config, id=f"{name}-{core}", marks=pytest.mark.slow)
        for name, both in OTHERS.items()
        for core, config in both.items()
    ),
]


@pytest.fixture(autouse=True)
def compiler(require):
    require("g++")


def narrowest(config):
    return LEAST_TRANSFERS * config.pixels_per_clock


def top_budget(config, width):
    """Half the raw size."""
    samples = {"422": 2, "420": 1.5}.get(config.sampling, config.channels)
    return int(width * config.strip_height * samples * config.depth / 16)


def hard_pictures(config, height, width):
    return [draw(height, width, config.channels, config.depth) for draw in HARD_PICTURES.values()]


@pytest.mark.parametrize("config", CORES)
def test_no_pixel_of_a_hard_picture_is_missed(config):
    frames = []
    for width, share in [
        (narrowest(config), 1),
        (narrowest(config), 3),
        (narrowest(config) + 34, 1),
    ]:
        pictures = hard_pictures(config, 6 * config.strip_height, width)
        frames += [Frame(image, budget=top_budget(config, width) // share) for image in pictures]
    assert check_core(config, frames, blanking=BLANKING).missed == 0


@pytest.mark.parametrize("config", [core for core in CORES if core.values[0].core == "decoder"])
def test_no_pixel_of_any_payload_is_missed(config):
    rng, width, segments = np.random.default_rng(0), narrowest(config), 8
    blank = hard_pictures(config, segments * config.strip_height, width)[0]
    params = Frame(blank, budget=top_budget(config, width)).params(config)
    header = params.onepass_geometry().header_bytes
    payloads = rng.integers(0, 256, (12, segments, params.budget), np.uint8)
    payloads[0] = 255
    # Most random headers give runs that start past the end. These leave all four some bytes.
    payloads[1:9, :, header - 2 : header] = 0
    payloads[1:6, :, 0] %= 8
    payloads[1:3, :, header:] |= 0xEE
    files = [container.stream(params, payload.tobytes()) for payload in payloads]
    run = run_core(config, files, blanking=BLANKING)
    assert run.missed == 0 and not any(run.flag_counts.values())
    assert np.array_equal(run.outputs, [codec.decode(file) for file in files])


def clocks_a_line(config, pictures, budget):
    """For each picture, when neither side of the core ever waits.

    Buffers would hide a pace that is a little too slow for hundreds of lines, but not here.
    """
    run = check_core(config, [Frame(image, budget=budget) for image in [pictures[0], *pictures]])
    clocks = run.in_clocks if config.core == "encoder" else run.out_clocks
    return np.diff(clocks.reshape(len(pictures) + 1, -1)[:, -1]) / len(pictures[0])


@pytest.mark.parametrize("core", RGB)
@pytest.mark.parametrize("share", [1, 2])
def test_a_search_finds_no_picture_that_is_too_slow(core, share):
    config, rng, width = RGB[core], np.random.default_rng(share), LEAST_TRANSFERS
    pictures, budget = hard_pictures(config, 8, width), top_budget(config, width) // share
    for _ in range(6):
        clocks = clocks_a_line(config, pictures, budget)
        assert clocks.mean() <= width + BLANKING
        slowest = [pictures[index] for index in np.argsort(clocks)[-3:]]
        pictures = slowest + [patched(image, config.depth, rng) for image in 3 * slowest]
    tall = [Frame(np.tile(image, (4, 1, 1)), budget=budget) for image in slowest]
    assert check_core(config, tall, blanking=BLANKING).missed == 0
    assert clocks_a_line(config, [frame.image for frame in tall], budget).max() <= width + BLANKING


def test_the_camera_does_miss_pixels_outside_the_promise():
    """A lossless line of one pixel has more bytes than the bus moves in a clock."""
    frame = Frame(hard_pictures(RGB["encoder"], 400, 1)[0])
    with pytest.raises(AssertionError, match="pixels were missed"):
        check_core(RGB["encoder"], [frame], blanking=0)


@pytest.mark.parametrize(
    ("config", "limit"),
    [
        (RGB["encoder"], 5),
        pytest.param(OTHERS["grey-small"]["encoder"], 5, marks=pytest.mark.slow),
        pytest.param(OTHERS["rgb-strip4-x4"]["encoder"], 32, marks=pytest.mark.slow),
    ],
    ids=["lines", "spaced beats", "strips of 4"],
)
@pytest.mark.parametrize("share", [12, 2])
def test_latency_over_a_link_with_no_speed_to_spare(config, limit, share):
    bpp = config.pixel.size / share
    for width in (narrowest(config), config.max_width):
        image = np.concatenate(hard_pictures(config, 2 * config.strip_height, width))
        latency = measure_latency(config, Frame(image, bpp=bpp), BLANKING)
        # A segment takes its own time to come in, and as long again to cross the link.
        assert 2 * config.strip_height < latency.lines < limit and latency.encoder.missed == 0
