"""Constant quality: segments that vary in size, format version 3."""

from dataclasses import replace

import numpy as np
import pytest
from reference.from_pages import files as reference
from support.forged import forged_header
from support.onepass_cases import KINDS, case, plain_encode, strips
from support.pictures import noise, photograph

import linespiht
from linespiht import DamagedStreamError, FormatError, ParameterError, Params
from linespiht.golden.framing import container, packets
from linespiht.golden.framing.container import HEADER_SIZE
from linespiht.golden.stream import codec

IMAGE = photograph(8, 48, 3)
STREAM = linespiht.encode(IMAGE, step=12)
PARAMS, SEGMENTS = codec.split(STREAM)


def recovered(data, cause):
    with pytest.raises(DamagedStreamError, match=cause) as caught:
        linespiht.decode(data)
    return caught.value.image


def with_length(segment, length):
    return length.to_bytes(2, "little") + segment[2:]


def test_header_is_version_3_and_each_segment_states_its_length():
    fields = {"flags": 1, "levels_h": 7, "order": 2, "colour": 1, "channels": 3, "budget": 72}
    assert STREAM[:HEADER_SIZE] == forged_header(
        version=3, allocation=3, width=48, height=8, **fields
    )
    assert [int.from_bytes(segment[:2], "little") for segment in SEGMENTS] == [*map(len, SEGMENTS)]
    assert len(set(map(len, SEGMENTS))) > 1
    found = linespiht.info(STREAM)
    assert (found.version, found.budget, found.damage) == (3, 72, None)
    with pytest.raises(FormatError, match="version 3 with allocation code 0"):
        linespiht.info(forged_header(version=3, width=48, height=8, **fields))
    with pytest.raises(FormatError, match="allocation code 3"):
        linespiht.info(forged_header(version=2, allocation=3, width=48, height=8, **fields))


@pytest.mark.parametrize(
    ("step", "floors"),
    [(12, [12] * 4), (12.25, [12, 12, 12, 13]), (12.5, [12, 13, 12, 13]), (63.75, [63] * 4)],
)
def test_quarters_are_dithered_down_the_rows(step, floors):
    params, segments = codec.split(linespiht.encode(IMAGE, step=step, bpp=40))
    top = params.onepass_geometry().top_step
    assert [segment[2] for segment in segments] == 2 * [min(f, top) for f in floors]


def test_a_capped_segment_is_a_fixed_rate_one_without_its_fill():
    image = noise(3, 48, 3)
    params, segments = codec.split(linespiht.encode(image, step=0, bpp=8))
    fixed = codec.split(codec.encode(replace(params, varies=False, budget=46), image))[1]
    assert [segment[2:].ljust(46, b"\0") for segment in segments] == fixed


@pytest.mark.parametrize(
    ("options", "cap"),
    [
        ({"channels": 3}, 150),
        ({"channels": 3, "depth": 10, "sampling": "422"}, 125),
        ({"channels": 3, "sampling": "420", "mode": "strip"}, 300),
        ({"depth": 12, "sampling": "rggb"}, 150),
        ({"depth": 1}, 16),
    ],
)
def test_default_cap_is_half_the_raw_size(options, cap):
    assert Params.choose(100, 8, step=9, **options).budget == cap


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"step": 9, "order": "scan"}, "step needs order onepass, not scan"),
        ({"mean_bpp": 4, "order": "lists"}, "mean-bpp needs order onepass, not lists"),
        ({"step": 9, "mean_bpp": 4}, "not both"),
        ({"step": 9.1}, "multiple of 0.25"),
        ({"step": 64}, "from 0 to 63.75"),
        ({"step": float("nan")}, "multiple of 0.25"),
        ({"mean_bpp": 0}, "mean-bpp must be a number above 0"),
        ({"mean_bpp": 5, "bpp": 4}, "above bpp 4"),
        ({"mean_bpp": 0.5}, "the least is"),
        ({"step": 9, "bpp": 2}, "the least is 2.666667"),
    ],
)
def test_refusals_name_their_cause(options, cause):
    with pytest.raises(ParameterError, match=cause):
        linespiht.encode(IMAGE, **options)


@pytest.mark.parametrize(
    ("kind", "rows"), [("grey", 1), ("rgb", 2), ("422", 1), ("420", 4), ("grbg", 4), ("rggb", 2)]
)
def test_every_path_agrees(kind, rows):
    rng = np.random.default_rng(rows)
    image, lossless = case(kind, rows, 9, 21, 10, rng)
    size = lossless.width, lossless.height, lossless.channels
    options = {"depth": 10, "step": 13.75, **KINDS[kind][1], **strips(rows)}
    params = Params.choose(*size, **options)
    data = codec.encode(params, image)
    decoded = np.atleast_3d(linespiht.decode(data))
    assert data == plain_encode(params, image)
    assert np.array_equal(decoded, np.atleast_3d(reference.decode(data)))
    assert np.array_equal(np.atleast_3d(np.concatenate([*linespiht.Decoder(data)])), decoded)
    encoder = linespiht.Encoder(*size, dtype=np.uint16, **options)
    assert b"".join(encoder.encode(row[None]) for row in image) == data
    linked = codec.encode(params.with_framing("packets"), image)
    assert codec.split(linked)[1] == codec.split(data)[1]

    payload = np.frombuffer(data, np.uint8).copy()
    payload[rng.integers(HEADER_SIZE, len(data), 12)] = rng.integers(0, 256, 12)
    damaged = payload.tobytes() + bytes(params.budget * params.segment_count)
    assert np.array_equal(recovered(damaged, "damaged"), reference.decode(damaged, check=False))


def test_a_cap_of_64_kilobytes_has_lengths_of_four_bytes():
    params = replace(Params.choose(48, 8, 3, step=12), budget=1 << 16)
    data = codec.encode(params, IMAGE)
    roomy = linespiht.encode(IMAGE, step=12, bpp=40)
    assert [len(s) - 2 for s in codec.split(data)[1]] == [*map(len, codec.split(roomy)[1])]
    assert np.array_equal(linespiht.decode(data), reference.decode(data))
    assert linespiht.truncate(data, 40) == roomy


@pytest.mark.parametrize(
    ("bpp", "options"), [(3, {}), (5, {"packets": True}), (4, {"mode": "strip", "strip_height": 2})]
)
def test_mean_rate_is_met_within_two_percent(bpp, options):
    image = photograph(40, 96, 3)
    data = linespiht.encode(image, mean_bpp=bpp, **options)
    assert 0.98 * bpp <= linespiht.info(data).bpp <= bpp


def test_mean_rate_of_rows_that_arrive_one_by_one_and_of_an_easy_picture():
    encoder = linespiht.Encoder(48, 8, 3, mean_bpp=7)
    parts = [encoder.encode(row[None]) for row in IMAGE]
    assert parts == [b""] * 7 + [linespiht.encode(IMAGE, mean_bpp=7)]
    flat = np.full_like(IMAGE, 77)
    assert np.array_equal(linespiht.decode(linespiht.encode(flat, mean_bpp=11)), flat)
    flat[0] = noise(1, 48, 3)
    with pytest.warns(UserWarning, match="the cap on each segment"):
        linespiht.encode(flat, mean_bpp=11)


def test_a_core_gets_a_quarter_step_within_the_rate():
    step = codec.mean_rate(Params.choose(48, 8, 3, mean_bpp=7), IMAGE).quarter_step()
    rates = [linespiht.info(linespiht.encode(IMAGE, step=s)).bpp for s in (step, step - 2)]
    assert rates[0] <= 7 < rates[1]


def test_truncate_lowers_the_cap_and_keeps_what_fits():
    cap = sorted(map(len, SEGMENTS))[3]
    params, cut = codec.split(linespiht.truncate(STREAM, (cap + 0.5) / 6))
    assert params == replace(PARAMS, budget=cap) and max(map(len, cut)) <= cap
    assert [a == b for a, b in zip(SEGMENTS, cut, strict=True)] == [len(s) <= cap for s in SEGMENTS]


@pytest.mark.parametrize("length", [0, 1, 73, 65535, len(SEGMENTS[3]) + 1])
def test_a_bad_length_costs_a_file_its_frame_and_packets_one_segment(length):
    segments = [*SEGMENTS[:3], with_length(SEGMENTS[3], length), *SEGMENTS[4:]]
    whole, frames = linespiht.decode(STREAM), []
    file = container.stream(PARAMS, b"".join(segments))
    assert "length" in linespiht.info(file).damage
    assert np.array_equal(recovered(file, "damaged")[:3], whole[:3])
    with pytest.raises(DamagedStreamError, match="frame 2: "):
        frames.extend(linespiht.decode_frames(STREAM + file + STREAM))
    assert len(frames) == 3 and np.array_equal(frames[2].samples, whole)

    if not 2 <= length <= 72:
        segments[3] = segments[3].ljust(72, b"\0")[: max(2, min(length, 72))]
        data = b"".join(packets.packet(PARAMS, *entry) for entry in enumerate(segments))
        assert np.array_equal(recovered(data, "lost: row 3$"), whole[[0, 1, 2, 2, 4, 5, 6, 7]])


def test_every_prefix_is_reported():
    for size in range(HEADER_SIZE, len(STREAM), 7):
        assert linespiht.info(STREAM[:size]).damage
    image = recovered(STREAM[: HEADER_SIZE + len(SEGMENTS[0]) + 1], "after 1 of 8 segments")
    assert np.array_equal(image[0], linespiht.decode(STREAM)[0]) and (image[1:] == 128).all()
