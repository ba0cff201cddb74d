"""The one-pass cores equal the model bit for bit, whatever the sizes, rates, stalls and bytes."""

from dataclasses import replace

import numpy as np
import pytest
from support.onepass_cores import OTHERS, RGB

from linespiht import DamagedStreamError
from linespiht.golden.framing import container
from linespiht.golden.onepass import rate
from linespiht.golden.stream import codec
from linespiht.golden.video import VideoInfo
from linespiht.hw.decoder import core as decoder
from linespiht.hw.encoder import core as encoder
from linespiht.sim.testing import Frame, check_core, run_core


def configs(*cores):
    quick = [pytest.param(RGB[core], id=f"rgb-{core}") for core in cores]
    return quick + [
        pytest.param(both[core], id=f"{name}-{core}", marks=pytest.mark.slow)
        for name, both in OTHERS.items()
        for core in cores
    ]


def whole_cells(config, height, width):
    return height + height % config.cell[1], width + width % config.cell[0], config.channels


def picture(config, rng, height, width, contrast=1.0):
    """A random walk along each row, with sparse spikes: trees of every depth, and escapes."""
    shape, top = whole_cells(config, height, width), (1 << config.depth) - 1
    spikes = rng.normal(size=shape) * (rng.random((*shape[:2], 1)) < 0.1)
    samples = 0.5 + contrast * (0.02 * rng.normal(size=shape).cumsum(axis=1) + 0.2 * spikes)
    return squeezed(np.rint(samples.clip(0, 1) * top))


def squeezed(samples):
    return (samples[..., 0] if samples.shape[2] == 1 else samples).astype(np.uint16)


def at_rate(config, image, bits_a_sample):
    """None is lossless."""
    if bits_a_sample is None:
        return Frame(image)
    budget = int(bits_a_sample * image[0].size * config.strip_height / 8)
    return Frame(image, budget=min(max(1, budget), config.max_budget))


def small_frames(config, rng):
    widths = [*range(1, 36), 63, 64, 65, 127, 129, 255, 257, 511, 513, config.max_width - 2]
    for width in widths:
        image = picture(config, rng, rng.integers(1, 10), width, rng.choice([0.1, 1, 5]))
        yield at_rate(config, image, rng.choice([None, None, 0.3, 1, 3, 9, 30]))


def extreme_frames(config, rng):
    top = (1 << config.depth) - 1
    y, x, channel = np.indices(whole_cells(config, 2 * config.strip_height + 1, 530))
    patterns = [
        0 * x,
        0 * x + 1,
        rng.integers(2, size=x.shape),
        (x + y + channel // 2) * (channel != 1),
    ]
    patterns += [x // cell + y // min(cell, 2) + channel for cell in (1, 2, 4, 32, 128)]
    for pattern in patterns:
        for bits_a_sample in (None, 0.2, 20):
            yield at_rate(config, squeezed(pattern % 2 * top), bits_a_sample)
    noise = squeezed(rng.integers(2, size=whole_cells(config, 5, config.max_width)) * top)
    yield from (Frame(noise), Frame(noise, budget=config.max_budget))


def tight_frames(config, rng):
    """Every budget from below the header and the roots to a few bytes above them."""
    image = picture(config, rng, config.strip_height + 1, 20)
    least = rate.least_budget(Frame(image, budget=1).params(config).onepass_geometry())
    return [Frame(image, budget=budget) for budget in range(1, least + 20)]


@pytest.mark.parametrize("config", configs("encoder", "decoder"))
def test_core_equals_the_model_at_every_size_rate_and_extreme(config):
    rng = np.random.default_rng(0)
    for stalls, frames in ((1, small_frames), (2, extreme_frames), (None, tight_frames)):
        check_core(config, list(frames(config, rng)), stalls)


@pytest.mark.parametrize("config", configs("encoder", "decoder"))
def test_equal_frames_overlap_and_keep_pace_where_the_schedule_is_tightest(config):
    """Just past 480 and 512 transfers, every band of a row has a position that is nearly empty."""
    rng = np.random.default_rng(1)
    half_raw = config.pixel.size / 2 / config.channels
    for transfers in (480, 512):
        width = transfers * config.pixels_per_clock + 1
        if width < config.max_width:
            frame = at_rate(config, picture(config, rng, 40, width, contrast=5), half_raw)
            assert check_core(config, [frame] * 2, blanking=20).missed == 0
    check_core(config, [Frame(picture(config, rng, 1, 1)) for _ in range(12)])


@pytest.mark.parametrize("config", configs("encoder", "decoder"))
def test_one_frame_drains_within_the_worst_case_bound(config):
    bound = (encoder if config.core == "encoder" else decoder).worst_case_cycles
    rng = np.random.default_rng(2)
    for height, width, bits_a_sample in ((1, 1, None), (7, 3, 30), (5, 500, None), (5, 500, 11)):
        frame = at_rate(config, picture(config, rng, height, width, 5), bits_a_sample)
        assert check_core(config, [frame]).cycles <= bound(config, frame.params(config))


@pytest.mark.parametrize("config", configs("decoder"))
def test_lengths_that_reach_past_the_files_end_cost_no_time(config):
    params = Frame(picture(config, np.random.default_rng(2), 1, 500)).params(config)
    stream = container.stream(params, b"\xff" * 16)
    assert run_core(config, [stream]).cycles <= decoder.worst_case_cycles(config, params)


def decoded(stream):
    try:
        return codec.decode(stream), False
    except DamagedStreamError as error:
        return error.image, True


def same_pixels(config, found, expected):
    """A core gives each subsampled chroma sample once, and the model repeats it."""
    if config.sampling in ("422", "420"):
        found, expected = (
            np.r_[x[..., 0].ravel(), x[:: config.cell[1], ::2, 1:].ravel()]
            for x in (found, expected)
        )
    return np.array_equal(found, expected)


@pytest.mark.parametrize("config", configs("decoder"))
def test_any_payload_gives_the_models_pixels_and_fault(config):
    rng, streams = np.random.default_rng(3), []
    for case in range(120):
        image = picture(config, rng, rng.integers(1, 7), rng.choice([1, 9, 70, 520]))
        frame = at_rate(config, image, rng.choice([None, 0.5, 4, 11]))
        params, sound = frame.params(config), frame.expected(config)
        payload = np.frombuffer(b"".join(codec.split(sound)[1]), np.uint8).copy()
        if case % 4 == 0:
            payload[rng.integers(len(payload), size=3)] = rng.integers(256, size=3)
        elif case % 4 == 1:
            payload[:] = rng.integers(256, size=len(payload))
        elif case % 4 == 2:
            # Random fields under a believable header reach the largest counts and values.
            start = params.onepass_geometry().header_bytes
            payload[start:] |= rng.integers(256, size=len(payload[start:]), dtype=np.uint8)
        stream = container.stream(params, payload.tobytes())
        words = rng.integers(3, len(stream) // 16)
        streams.append(stream[: 16 * words] if case % 4 == 3 else stream)
    run = run_core(config, streams, stalls=3)
    expected = [decoded(stream) for stream in streams]
    assert len(run.outputs) == len(streams)
    for case, (found, (image, _)) in enumerate(zip(run.outputs, expected, strict=True)):
        assert same_pixels(config, found, image), case
    assert sum(run.flag_counts.values()) == sum(is_damaged for _, is_damaged in expected) > 30


@pytest.mark.parametrize("config", configs("decoder"))
def test_decoder_skips_the_video_record(config):
    frame = at_rate(config, picture(config, np.random.default_rng(4), 3, 40), 4)
    plain = frame.expected(config)
    params = replace(frame.params(config), video=VideoInfo())
    with_record = container.stream(params, b"".join(codec.split(plain)[1]))
    run = run_core(config, [with_record, plain, with_record], stalls=4)
    assert len(with_record) > len(plain) and not any(run.flag_counts.values())
    assert [same_pixels(config, found, codec.decode(plain)) for found in run.outputs] == [True] * 3


def test_settings_past_the_cores_limits_are_flagged_and_the_next_frame_is_exact():
    config = RGB["encoder"]
    good = at_rate(config, picture(config, np.random.default_rng(5), 2, 9), 8)
    faults = [{"width": 0}, {"height": 0}, {"budget": 0}, {"budget": config.max_budget + 1}]
    frames = [frame for fault in faults for frame in (replace(good, bad_settings=fault), good)]
    assert check_core(config, frames).flag_counts == {"bad_setting": len(faults) * 2 * 9}
