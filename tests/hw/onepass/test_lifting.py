"""The horizontal transform's stages in both directions, against the model's lifting."""

import numpy as np
import pytest
from amaranth import signed
from support.clocked import given, play, run, transfers
from support.onepass_segments import (
    LANES,
    SPACED,
    Segment,
    beats_of,
    frame_of,
    geometry_of,
    paced,
    padded,
    sizes_of,
)

from linespiht.golden.onepass import plain_transform
from linespiht.golden.onepass.geometry import GROUP
from linespiht.hw.decoder.onepass.groups import coefficient_groups
from linespiht.hw.decoder.onepass.rows import Evens, InverseRows, Odds
from linespiht.hw.encoder.onepass.lifting import BlockLifting
from linespiht.hw.encoder.onepass.rows import BlockQueue, RowTransform
from linespiht.hw.onepass.beats import BLOCK
from linespiht.hw.spaced.decoder import SpacedInverseRows
from linespiht.hw.spaced.lifting import HalfBlockLifting, HalfBlockQueue, SpacedRowTransform

GREY, RGB = sizes_of(), sizes_of(channels=3)
each_kind = pytest.mark.parametrize(
    "sizes", [RGB, LANES, SPACED], ids=["phases", "lanes", "spaced"]
)
NOISE = 55
"""Stands where a row has ended."""


def level_1_blocks(sizes):
    """For rows that end at every place of a block: each beat, its samples, and those when split."""
    rng = np.random.default_rng(0)
    for width in range(2 * BLOCK + 1, 0, -1):
        samples = rng.integers(-64, 64, width)
        split = samples.copy()
        plain_transform._lift(split, predicts=True, sign=-1)
        plain_transform._lift(split, predicts=False, sign=1)
        for beat in beats_of(sizes.beats, geometry_of(sizes, width)):
            if beat["band"] == len(sizes.beats.bands) - 1:
                start = BLOCK * beat["position"]
                yield beat, samples[start:][: BLOCK + 1].tolist(), split[start:][:BLOCK].tolist()


def interleaved(evens, odds):
    return [sample for pair in zip(evens, odds, strict=True) for sample in pair]


@pytest.mark.parametrize(("kind", "sizes"), [(BlockLifting, GREY), (HalfBlockLifting, SPACED)])
def test_block_lifting_splits_as_the_model_does(kind, sizes):
    stage, size = kind(sizes.beats, 9, 9, sizes.placement.deep), 2 * kind.units
    blocks, payloads = list(level_1_blocks(sizes)), []
    for beat, samples, _ in blocks:
        for start in range(0, BLOCK, size):
            *part, following = [*samples, *[NOISE, -NOISE] * GROUP][start:][: size + 1]
            payloads.append({"beat": beat, "evens": [part[::2]], "odds": [part[1::2]]})
            payloads[-1] |= {"following": [following]} | ({"is_upper": 1} if start else {})
    found = [
        x for part in run(stage, payloads) for x in interleaved(*part["lows"], *part["values"])
    ]
    for number, (_, _, split) in enumerate(blocks):
        assert found[BLOCK * number :][: len(split)] == split


def test_evens_undo_the_models_update():
    stage = Evens(GREY.beats, 9, GREY.beats.each_lane(signed(10), GROUP), lag=3, deep=True)
    blocks = list(level_1_blocks(GREY))
    payloads = [{"beat": beat, "values": [padded(split[1::2])]} for beat, _, split in blocks]
    script = transfers(stage.i, payloads + [None] * stage.latency)
    for line, (_, _, split) in zip(script[3:], blocks, strict=False):
        line["lows"] = [padded(split[::2], NOISE)]
    found = given(*play(stage, script, "o.valid", "o.payload"))
    for payload, (_, samples, _) in zip(found, blocks, strict=True):
        evens = samples[:BLOCK:2]
        assert payload["evens"][0][: len(evens)] == evens


def test_odds_undo_the_models_prediction():
    shapes = coefficient_groups(GREY.beats, 9) | {"evens": GREY.beats.each_lane(signed(10), GROUP)}
    blocks, payloads = list(level_1_blocks(GREY)), []
    for beat, samples, split in blocks:
        *evens, following = padded(samples[::2], NOISE, GROUP + 1)
        payloads.append({"beat": beat, "values": [padded(split[1::2])], "evens": [evens]})
        payloads[-1]["following"] = [following]
    found = run(Odds(GREY.beats, 10, shapes, deep=True), payloads)
    for payload, (_, samples, split) in zip(found, blocks, strict=True):
        assert payload["blocks"][0][: len(split)] == samples[:BLOCK]


def block_queue(sizes):
    kind = HalfBlockQueue if sizes is SPACED else BlockQueue
    return kind(sizes.beats, sizes.transfers, sizes.transfers.sample_bits, backlog=8, lead=4)


def row_transfers(sizes, row, rng):
    """A row of (channels, width) samples, filled up to whole blocks, with stalls."""
    row = np.pad(row, [(0, 0), (0, -row.shape[1] % BLOCK)], constant_values=NOISE)
    for part in np.split(row, row.shape[1] // sizes.transfers.columns, axis=1):
        yield from [part.tolist(), *[None] * rng.choice([0, 0, 0, 2])]


@each_kind
def test_block_queue_gives_each_position_channel_by_channel(sizes):
    stage, rng, beats = block_queue(sizes), np.random.default_rng(1), sizes.beats
    row, size = rng.integers(-64, 64, (beats.channels, 3 * BLOCK)), len(stage.blocks[0])
    expected = row.reshape(beats.phases, beats.lanes, -1, size).transpose(2, 0, 1, 3)
    expected = expected.reshape(-1, beats.lanes, size).tolist()
    script = transfers(stage.i, [*row_transfers(sizes, row, rng), *[None] * 6])
    script += [*[{"claims": 1}] * 3, {"claims": 0}, *[{"pops": 1}] * len(expected), {"pops": 0}, {}]
    pops, blocks, has_block = play(stage, script, "pops", "blocks", "has_block")
    latency = 1 if sizes is SPACED else 2
    assert given(pops[:-latency], blocks[latency:]) == expected
    assert has_block[pops.index(1) - 2 :][:2] == [1, 0]


@each_kind
def test_lifting_loop_gives_the_models_seven_levels_while_it_is_held_at_times(sizes):
    kind, rng = SpacedRowTransform if sizes is SPACED else RowTransform, np.random.default_rng(2)
    bits, geometry = sizes.ranges.magnitude_bits, geometry_of(sizes, 61)
    stage = kind(sizes.beats, sizes.frame, block_queue(sizes), bits, 1, sizes.placement)
    pixels = rng.integers(32, size=(1, 61, geometry.channels))
    row = plain_transform.colour_planes(geometry, pixels)[:, 0]
    script = transfers(stage.i, [*row_transfers(sizes, row, rng), *[None] * 130])
    script[0] |= {"frame": frame_of(geometry), "may_start_row": 1}
    for line in script:
        line["is_held"] = rng.random() < 0.3
    found = given(*play(stage, script, "o.valid", "o.payload"))
    expected = Segment(sizes, 61, coefficients=plain_transform.analyse(geometry, pixels))
    for payload, (beat, groups) in zip(found, expected.beats(backwards=True), strict=True):
        assert payload["beat"] == beat
        for values, group in zip(payload["values"], groups, strict=True):
            assert values[: len(group.values)] == group.values.tolist()


@each_kind
def test_inverse_rows_rebuild_the_models_row(sizes):
    kind, segment = SpacedInverseRows if sizes is SPACED else InverseRows, Segment(sizes, 61)
    stage = kind(sizes.beats, sizes.ranges.magnitude_bits, sizes.placement.deep)
    payloads = [{"beat": b, "values": [padded(g.values) for g in gs]} for b, gs in segment.beats()]
    payloads = [*paced(sizes.beats, payloads, pause=stage.latency), *[None] * (stage.latency + 1)]
    upcoming = [payload and payload["beat"] for payload in [*payloads[1:], None]]
    both = transfers(stage.i, payloads), transfers(stage.upcoming, upcoming, name="upcoming")
    script = [a | b for a, b in zip(*both, strict=True)]
    blocks = [x["blocks"] for x in given(*play(stage, script, "o.valid", "o.payload"))]
    row = np.reshape(blocks, (-1, sizes.beats.channels, BLOCK)).swapaxes(0, 1)
    expected = plain_transform.rebuilt_planes(segment.geometry, segment.coefficients)[:, 0]
    assert row.reshape(len(row), -1)[:, :61].tolist() == expected.tolist()
