"""The screen cores equal the model under stalls, decode any bytes, and keep their pace."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support.pictures import photograph

import linespiht
from linespiht import CoreConfig, DamagedStreamError
from linespiht.golden.framing import container, packets
from linespiht.golden.screen.geometry import ScreenGeometry
from linespiht.golden.stream import codec
from linespiht.hw.decoder import core as decoder
from linespiht.hw.encoder import core as encoder
from linespiht.sim.engines.bench import Pace, Stimulus
from linespiht.sim.stimulus.pictures import HARD_PICTURES
from linespiht.sim.stimulus.screen_pictures import SCREEN_PICTURES
from linespiht.sim.testing import Frame, check_core, run_core

pytestmark = pytest.mark.slow

BLANKING, LEAST_TRANSFERS = 20, 480
_BUILT = {"order": "onepass", "channels": 3, "screen": True}
KINDS = {
    "x1": CoreConfig(max_width=520, slice=5, **_BUILT),
    # Its largest budgets need lengths of four bytes.
    "x2": CoreConfig(
        max_width=12000,
        pixels_per_clock=2,
        depth=12,
        sampling="444",
        bucket=3,
        packets=True,
        **_BUILT,
    ),
    "x4": CoreConfig(max_width=2000, pixels_per_clock=4, **_BUILT),
}
each_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
each_core = pytest.mark.parametrize("core", ["encoder", "decoder"])


@pytest.fixture(autouse=True)
def compiler(require):
    require("g++")


def smooth(height, width, channels, depth, seed=0):
    return photograph(height, width, channels).astype(np.uint16) << depth - 8


def collage(config, height, width, rng):
    """Patches of every kind of picture."""
    kinds = [*SCREEN_PICTURES.values(), HARD_PICTURES["text"], smooth]
    image = np.zeros((height, width, 3), np.uint16)
    for patch in range(4):
        drawn = kinds[rng.integers(len(kinds))](height, width, 3, config.depth, rng.integers(99))
        y, x = (rng.integers(side) * (patch > 0) for side in (height, width))
        image[y:, x:] = drawn[y:, x:]
    return image


def half_raw(config, width):
    return width * config.pixel.size // 16


def narrowest(config):
    return LEAST_TRANSFERS * config.pixels_per_clock


@each_kind
@each_core
@pytest.mark.parametrize("stalls", [None, 1])
def test_core_equals_the_model_at_any_width_and_rate(kind, core, stalls):
    rng, frames = np.random.default_rng(stalls or 0), []
    for width in [*range(1, 22), 31, 32, 33, 49, 63, 65, 66, 81, 84, 97, 130, 257, 300, 515]:
        budget = int(rng.choice([16, 40, 60, 100, 1000]) + width * rng.choice([0, 0.5, 1.2]))
        heights = [rng.integers(1, 14)] * (1 + (width % 3 == 0))
        frames += [Frame(collage(kind, each, width, rng), budget=budget) for each in heights]
    frames.append(Frame(collage(kind, 3, 300, rng), budget=kind.max_budget))
    check_core(replace(kind, core=core), frames, stalls)


@each_kind
@each_core
def test_a_tall_frame_takes_the_bucket_through_all_its_states(kind, core):
    rng = np.random.default_rng(2)
    parts = [
        collage(kind, 30, 272, rng),
        smooth(70, 272, 3, kind.depth),
        collage(kind, 30, 272, rng),
    ]
    frames = [Frame(np.concatenate(parts), bpp) for bpp in (2, 3, 4, 7)]
    check_core(replace(kind, core=core), frames, stalls=3)


@each_kind
@each_core
def test_no_pixel_of_a_hard_picture_is_missed(kind, core):
    frames, pictures = [], [*SCREEN_PICTURES.values(), *list(HARD_PICTURES.values())[::3]]
    for extra, share in [(0, 1), (1, 3)]:
        width = narrowest(kind) + extra
        budget = half_raw(kind, width) // share
        frames += [Frame(draw(16, width, 3, kind.depth), budget=budget) for draw in pictures]
    for same in (frames[: len(pictures)], frames[len(pictures) :]):
        assert check_core(replace(kind, core=core), same, blanking=BLANKING).missed == 0


@each_kind
def test_encoder_holds_its_input_behind_an_output_that_is_seldom_ready(kind, monkeypatch):
    """Rows with and without exact blocks then wait behind each other, and fill the runs."""
    rng, width = np.random.default_rng(3), min(kind.max_width, 2000)
    sink = np.where(np.arange(3000) < 100, Pace.GO, Pace.STALL).astype(np.uint8)
    monkeypatch.setattr(Stimulus, "paces", lambda _: (sink[:1], sink))
    literals = SCREEN_PICTURES["literals"](7, width, 3, kind.depth)
    frames = [Frame(literals, budget=int(2.2 * half_raw(kind, width)))]
    mixed = collage(kind, 60, 20, rng)
    mixed[::3] = HARD_PICTURES["noise"](20, 20, 3, kind.depth)
    frames += [Frame(mixed, budget=budget) for budget in (45, 70)]
    assert check_core(kind, frames, stalls=0, patience=1 << 14).input_stalls > len(sink)


@each_kind
@each_core
def test_no_frame_passes_the_bound_on_its_clocks(kind, core):
    config = replace(kind, core=core)
    bound = (encoder if core == "encoder" else decoder).worst_case_cycles
    for height, width in [(1, 1), (9, 3), (1, 500)]:
        frame = Frame(SCREEN_PICTURES["literals"](height, width, 3, kind.depth), budget=60 + width)
        assert check_core(config, [frame]).cycles <= bound(config, frame.params(config))


def random_segment(geometry, length, rng):
    """Its stated lengths are mostly such that every run gets some bytes."""
    size, segment = geometry.length_bytes, bytearray(rng.bytes(length))
    stated = rng.integers(0, [length // 8 + 1, length // 4 + 1, length // 2 + 1])
    fields = [each.to_bytes(size, "little") for each in (length, *stated.tolist())]
    flags = rng.choice([3, 3, 3, 3, 2, 1, 0, 255])
    front = fields[0] + bytes([flags]) + b"".join(fields[1:]) * (rng.random() < 0.9)
    start = geometry.header_bytes(True) + stated.sum()
    segment[start : start + 4] = bytes([rng.integers(30), *rng.bytes(2), 0])
    segment[: len(front)] = front
    return bytes(segment[:length])


def decoded(stream):
    try:
        return codec.decode(stream)
    except DamagedStreamError as error:
        return error.image


def stream_of(params, segments):
    if params.packets:
        return b"".join(packets.packet(params, *each) for each in enumerate(segments))
    return container.stream(params, b"".join(segments))


@each_kind
def test_any_bytes_give_the_models_pixels(kind):
    config, rng, streams = replace(kind, core="decoder"), np.random.default_rng(1), []
    for case in range(60):
        blank = np.zeros((rng.integers(1, 9), rng.choice([1, 7, 18, 90, 203]), 3), np.uint8)
        params = Frame(blank, budget=int(rng.choice([16, 400, kind.max_budget]))).params(config)
        geometry = ScreenGeometry(params)
        lengths = rng.integers(geometry.length_bytes, min(geometry.longest, 700) + 1, len(blank))
        segments = [random_segment(geometry, length, rng) for length in lengths.tolist()]
        if case % 4 == 0 and not kind.packets:
            segments[rng.integers(len(blank))] = rng.bytes(rng.integers(20))
        streams.append(stream_of(params, segments))
    run = run_core(config, streams, stalls=2)
    for case, (stream, found) in enumerate(zip(streams, run.outputs, strict=True)):
        assert np.array_equal(found, decoded(stream)), case


@each_kind
def test_no_pixel_of_any_payload_is_missed(kind):
    """Every segment is as long as it may be, which no bucket would allow."""
    config, rng = replace(kind, core="decoder"), np.random.default_rng(0)
    blank = np.zeros((150, narrowest(kind), 3), np.uint8)
    params = Frame(blank, budget=half_raw(kind, narrowest(kind))).params(config)
    geometry = ScreenGeometry(params)
    stream = stream_of(params, [random_segment(geometry, geometry.longest, rng) for _ in blank])
    run = run_core(config, [stream], blanking=BLANKING)
    assert run.missed == 0 and np.array_equal(run.outputs[0], codec.decode(stream))
    # Buffers would hide a pace that is a little too slow, but not when nothing waits.
    row_ends = run_core(config, [stream]).out_clocks.reshape(len(blank), -1)[:, -1]
    assert np.diff(row_ends[10:]).mean() <= LEAST_TRANSFERS + BLANKING


def test_sim_runs_a_picture_through_the_encoder_and_its_file_through_the_decoder(cli, tmp_path):
    image, built = SCREEN_PICTURES["text_beside_noise"](7, 300), ["--max-width", 520, "--slice", 5]
    np.save(tmp_path / "text.npy", image)
    (tmp_path / "text.lsp").write_bytes(linespiht.encode(image, screen=True, bpp=6, slice=5))
    for name, options in {"text.npy": ["--screen", "--bpp", 6], "text.lsp": []}.items():
        result = cli("sim", tmp_path / name, *options, *built, "--json")
        assert result.code == 0, result.err
        report = json.loads(result.out)
        assert report["match"] and report["screen"]
