"""The stages between a core's pixels and its horizontal transform, against the model."""

import numpy as np
import pytest
from amaranth import Module
from support.clocked import given, play, put, run, simulate, transfers
from support.onepass_segments import LANES, SPACED, frame_of, geometry_of, sizes_of

from linespiht.golden.onepass import plain_transform
from linespiht.golden.onepass.geometry import row_order
from linespiht.hw.decoder.onepass.colour import InverseColour
from linespiht.hw.decoder.onepass.raster import Raster
from linespiht.hw.encoder.onepass.colour import Colour
from linespiht.hw.onepass.beats import BLOCK
from linespiht.hw.onepass.row_plan import LEAST_ROW_CLOCKS, RowPlan
from linespiht.hw.onepass.vertical import Vertical
from linespiht.hw.spaced.decoder import SpacedRaster

FORMATS = {
    "grey-lossless": ({}, None),
    "rgb-x2": ({"channels": 3, "pixels_per_clock": 2}, 1),
    "422": ({"channels": 3, "sampling": "422"}, 1),
    "422-x2": ({"channels": 3, "sampling": "422", "pixels_per_clock": 2}, 1),
    "bayer": ({"sampling": "gbrg"}, 1),
    "bayer-x4": ({"sampling": "bggr", "pixels_per_clock": 4}, None),
}
each_format = pytest.mark.parametrize(("options", "budget"), FORMATS.values(), ids=FORMATS)
WIDTH, HEIGHT = 12, 4


def at_port(sizes, pixels):
    """As (rows, transfers, pixels, samples). Subsampled Cb and Cr take turns."""
    if sizes.config.sampling == "422":
        chroma = pixels[:, ::2, 1:].reshape(HEIGHT, WIDTH)
        pixels = np.stack([pixels[..., 0], chroma], axis=-1)
    return pixels.reshape(HEIGHT, -1, sizes.transfers.pixels, pixels.shape[-1])


def stalled(payloads):
    rng = np.random.default_rng(0)
    return [x for payload in payloads for x in [payload, *[None] * rng.choice([0, 0, 1, 2])]]


@each_format
def test_colour_gives_the_models_planes(options, budget):
    sizes, rng = sizes_of(**options), np.random.default_rng(0)
    geometry = geometry_of(sizes, WIDTH, HEIGHT, budget)
    pixels = rng.choice([0, 31, *range(32)], (HEIGHT, WIDTH, sizes.config.channels))
    payloads = [
        {"pixels": transfer, "ends_row": x == len(row) - 1}
        for row in at_port(sizes, pixels).tolist()
        for x, transfer in enumerate(row)
    ]
    stage = Colour(sizes.transfers, sizes.chain.actions, deep=True)
    found = run(stage, stalled(payloads), [{"lossless": budget is None}])
    expected = plain_transform.colour_planes(geometry, pixels)
    planes = np.hstack([payload["samples"] for payload in found]).reshape(expected.shape)
    for channel, plane in enumerate(planes):
        columns = slice(None, None, 1 + geometry.skips_across(channel))
        assert plane[:, columns].tolist() == expected[channel, :, columns].tolist()
    assert sum(payload["ends_row"] for payload in found) == planes.shape[1]


@each_format
def test_inverse_colour_rounds_and_saturates_as_the_model_does(options, budget):
    sizes, rng = sizes_of("decoder", **options), np.random.default_rng(1)
    geometry, columns = geometry_of(sizes, WIDTH, HEIGHT, budget), sizes.transfers.columns
    shape = geometry.channels, HEIGHT >> geometry.is_mosaic, geometry.width
    coefficients = rng.integers(-20, 20, shape) << geometry.params.fraction_bits
    coefficients += rng.integers(4, size=shape)
    count, payloads = WIDTH // sizes.transfers.pixels, []
    for row in plain_transform.rebuilt_planes(geometry, coefficients).swapaxes(0, 1):
        parts = np.split(row, geometry.width // columns, axis=1)
        for is_lower in range(1 + geometry.is_mosaic):
            for x in range(count):
                part, is_right = divmod(x, count // len(parts))
                samples = parts[part] * (not is_lower and not is_right)
                marks = {"is_lower_row": is_lower, "is_right": is_right}
                payloads.append({"samples": samples.tolist(), "marks": marks})
            payloads[-1]["ends_row"] = 1
    stage = InverseColour(sizes.transfers, 12, sizes.frame, deep=True)
    found = run(stage, stalled(payloads), [{"frame": frame_of(geometry)}])
    expected = at_port(sizes, plain_transform.synthesize(geometry, coefficients)).astype(object)
    expected = expected.reshape(len(found), -1)
    words = (expected << 5 * np.arange(expected.shape[1])).sum(axis=1)
    assert [payload["pixel"] for payload in found] == words.tolist()
    marks = [np.flatnonzero([x[name] for x in found]) for name in ("starts_frame", "ends_frame")]
    assert np.ravel(marks).tolist() == [0, len(found) - 1]


@pytest.mark.parametrize("rows", [2, 4])
@pytest.mark.parametrize("core", ["encoder", "decoder"])
def test_vertical_transform_and_its_plan_equal_the_model_at_every_height(core, rows):
    """Frames of one column, which the model does not split across."""
    sizes, rng, m = sizes_of(core, strip_height=rows), np.random.default_rng(rows), Module()
    m.submodules.plan = plan = RowPlan(sizes.chain, sizes.frame)
    bits = [12] * (len(sizes.chain.units) + 1)
    m.submodules.stage = stage = Vertical(sizes.chain, sizes.transfers, bits, deep=True)
    cases, found = [], []
    for height in (*range(1, 7), 13):
        coefficients = rng.integers(-200, 200, (1, height, 1))
        samples = plain_transform.rebuilt_planes(sizes.geometry, coefficients).ravel().tolist()
        order = row_order(rows)[:: -1 if core == "encoder" else 1]
        places = [top + row for top in range(0, height, rows) for row in order]
        strips = [int(coefficients[0, y, 0]) if y < height else None for y in places]
        cases.append((height, samples, strips) if core == "encoder" else (height, strips, samples))

    async def rest(ctx, clocks):
        for _ in range(clocks):
            if ctx.get(stage.o.valid & stage.o.payload.actions.gives_row):
                found.append(ctx.get(stage.o.payload.samples[0][0]))
            await ctx.tick()
            ctx.set(stage.i.valid, 0)
            ctx.set(plan.advances, 0)

    async def bench(ctx):
        for height, taken, expected in cases:
            ctx.set(plan.frame, {"last_row": height - 1})
            await rest(ctx, 4)
            for time in range(len(expected) + sizes.chain.rows_late):
                assert ctx.get(plan.takes_row) == (time < len(taken))
                sample = taken[time] if time < len(taken) and taken[time] is not None else 99
                payload = {"samples": [[sample]], "actions": ctx.get(plan.actions)}
                put(
                    ctx,
                    stage,
                    {"i.valid": 1, "i.payload": payload | {"has_samples": 1, "ends_row": 1}},
                )
                ctx.set(plan.advances, 1)
                await rest(ctx, LEAST_ROW_CLOCKS)
        await rest(ctx, stage.latency)

    simulate(m, bench)
    expected = [value for *_, values in cases for value in values]
    assert [None if e is None else x for x, e in zip(found, expected, strict=True)] == expected


@pytest.mark.parametrize(
    "sizes", [sizes_of("decoder", channels=3), LANES, SPACED], ids=["phases", "lanes", "spaced"]
)
def test_raster_turns_blocks_into_transfers_and_sends_only_when_it_may(sizes):
    beats, rng, width = sizes.beats, np.random.default_rng(3), 35
    kind = SpacedRaster if sizes is SPACED else Raster
    stage = kind(beats, sizes.transfers, sizes.chain, sizes.frame, 8, backlog=16)
    rows = rng.integers(-128, 128, (2, 5, beats.phases, beats.lanes, BLOCK))
    payloads = [
        {"beat": {"phase": phase}, "blocks": blocks}
        for position in rows.reshape(10, *rows.shape[2:]).tolist()
        for phase, blocks in enumerate(position)
    ]
    script = transfers(stage.i, payloads + [None] * 120)
    script[0]["frame"] = frame_of(geometry_of(sizes, width, 2))
    for line in script:
        line["may_send"] = rng.random() < 0.8
    valid, out, sends, may_send = play(stage, script, "o.valid", "o.payload", "sends", "may_send")
    found, count = given(valid, out), -(-width // sizes.transfers.pixels)
    assert [x["ends_row"] for x in found] == ([0] * (count - 1) + [1]) * 2
    assert given(sends, may_send) == [1] * len(found)
    samples = np.hstack([x["samples"] for x in found]).reshape(beats.channels, 2, -1)
    expected = rows.reshape(2, 5, -1, BLOCK).transpose(2, 0, 1, 3).reshape(beats.channels, 2, -1)
    assert samples[..., :width].tolist() == expected[..., :width].tolist()
