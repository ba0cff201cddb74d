"""The one-pass order through the public functions."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from support.forged import forged_header, sealed
from support.onepass_cases import KINDS, case, strips
from support.pictures import noise, photograph

import linespiht
from bench import generations
from linespiht import DamagedStreamError, ParameterError, Params
from linespiht.golden.framing import container
from linespiht.golden.framing.container import HEADER_SIZE
from linespiht.golden.stream import codec

ROWS = pytest.mark.parametrize("rows", [1, 2, 4])
PHOTO = photograph(48, 256, 3)


def psnr(data):
    return linespiht.compare(PHOTO, linespiht.decode(data)).psnr


def test_file_is_version_2_in_whole_bus_words():
    """Version 1.0.0 refuses any version but 1 as too new."""
    data = linespiht.encode(photograph(3, 20, 3), bpp=10, order="onepass", sampling="422")
    fields = {"flags": 1, "levels_h": 7, "order": 2, "colour": 0x10, "channels": 3, "budget": 25}
    assert data[:HEADER_SIZE] == forged_header(version=2, width=20, height=3, **fields)
    assert data[HEADER_SIZE:] == sealed(data[HEADER_SIZE:][:75] + bytes(5)) + bytes(12)
    found = linespiht.info(data)
    assert (found.version, found.order, found.sampling, found.damage) == (2, "onepass", "422", None)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sampling": "420"}, "order scan has no sampling 420: use --order onepass"),
        ({"sampling": "444", "colour": "rct"}, "sampling 444 takes no colour rct"),
        ({"order": "onepass", "mode": "frame"}, "lines or strips of 2 or 4"),
        ({"order": "onepass", "sampling": "rggb"}, "needs one channel"),
        ({"order": "onepass", "bpp": 0.1}, "no room for the header and roots of a line"),
    ],
)
def test_refusals_name_their_cause(options, cause):
    with pytest.raises(ParameterError, match=cause):
        linespiht.encode(PHOTO, **options)


@pytest.mark.parametrize("height", [8, 9, 10, 11, 1])
def test_the_least_rate_that_is_named_codes_every_segment(height):
    image = np.full((height, 70, 3), 255, np.uint8)
    with pytest.raises(ParameterError, match="the least is") as caught:
        linespiht.encode(image, bpp=0.01, **strips(4))
    least = float(str(caught.value).split()[-1])
    with pytest.raises(ParameterError, match="header and roots"):
        linespiht.truncate(linespiht.encode(image, **strips(4)), least - 1e-4)
    params, segments = codec.split(linespiht.encode(image, bpp=least, **strips(4)))
    assert all(map(any, segments))
    assert not any(
        codec.split(codec.encode(replace(params, budget=params.budget - 1), image))[1][-1]
    )


@ROWS
@pytest.mark.parametrize("kind", KINDS)
def test_bytes_to_spare_are_exact(kind, rows):
    rng = np.random.default_rng(rows)
    for depth in (1, 8, 16):
        image, params = case(kind, rows, 7, 19, depth, rng)
        params = replace(params, budget=params.max_budget, fraction_bits=4)
        assert np.array_equal(np.atleast_3d(linespiht.decode(codec.encode(params, image))), image)


@ROWS
@pytest.mark.parametrize("bpp", [1, 4])
def test_a_flat_picture_stays_flat(rows, bpp):
    for colour in np.random.default_rng(0).integers(0, 256, (20, 3)):
        image = np.full((12, 640, 3), colour, np.uint8)
        assert np.array_equal(
            linespiht.decode(linespiht.encode(image, bpp=bpp, **strips(rows))), image
        )


@ROWS
def test_ten_generations_keep_quality_and_mean(rows):
    found = generations.measure([photograph(256, 512, 3)], bpp=4, **strips(rows))
    assert found["loss_db"][1] < 0.5 and abs(found["mean_drift"][1]) < (0.05 if rows == 1 else 0.1)


@pytest.mark.parametrize(
    ("kind", "rows", "above", "below"),
    [
        ("rgb", 1, 0, 0), ("rgb", 2, 1, 2), ("rgb", 4, 3, 4), ("422", 4, 3, 4),
        ("420", 2, 1, 2), ("420", 4, 3, 4), ("rggb", 2, 0, 0), ("rggb", 4, 2, 4),
    ],
)  # fmt: skip
def test_damage_spoils_exactly_the_stated_rows(kind, rows, above, below):
    channels, options = KINDS[kind]
    data = linespiht.encode(noise(40, 64, channels), bpp=6, **options, **strips(rows))
    sound, budget = linespiht.decode(data), linespiht.info(data).budget
    start, spoiled, rng = HEADER_SIZE + 4 * budget, set(), np.random.default_rng(0)
    for junk in (bytes(budget), b"\xff" * budget, *(rng.bytes(budget) for _ in range(20))):
        with pytest.raises(DamagedStreamError, match="CRC is wrong") as caught:
            linespiht.decode(data[:start] + junk + data[start + budget :])
        spoiled |= set(np.nonzero(caught.value.image != sound)[0].tolist())
    assert spoiled == set(range(4 * rows - above, 5 * rows + below))


@pytest.mark.parametrize("rows", [2, 4])
def test_a_cut_stream_gives_the_same_rows_strip_by_strip_as_whole(rows):
    data = linespiht.encode(noise(24, 50, 3), bpp=9, **strips(rows))
    cut, parts = data[: len(data) // 3], []
    with pytest.raises(DamagedStreamError) as caught:
        linespiht.decode(cut)
    with pytest.raises(DamagedStreamError):
        for part in linespiht.Decoder(cut):
            parts += list(part)
    assert len(parts) > 8 and np.array_equal(parts, caught.value.image[: len(parts)])


@pytest.mark.parametrize("bpp", [None, 9])
@pytest.mark.parametrize(("kind", "rows"), [("rgb", 1), ("420", 2), ("rgb", 4), ("grbg", 4)])
def test_encoder_and_decoder_stream(kind, rows, bpp):
    rng = np.random.default_rng(rows)
    for height in (1, 2, 5, 22):
        image, params = case(kind, rows, height, 50, 8, rng)
        options = {"bpp": bpp, **KINDS[kind][1], **strips(rows)}
        data = linespiht.encode(np.squeeze(image, 2) if kind == "grbg" else image, **options)
        encoder, sent = (
            linespiht.Encoder(params.width, params.height, params.channels, **options),
            b"",
        )
        while encoder.rows_left:
            sent += encoder.encode(image[-encoder.rows_left :][: rng.integers(0, 7)])
            if bpp:  # At most one whole strip waits for the next.
                given = (params.height - encoder.rows_left) // params.segment_height
                assert len(sent) >= (given - (rows > 1)) * encoder.params.budget
        assert sent == data
        parts = list(linespiht.Decoder(data))
        assert len(parts) == params.segment_count
        assert np.array_equal(np.concatenate(parts), linespiht.decode(data))


@ROWS
@pytest.mark.parametrize("bpp", [None, 3])
def test_threads_change_nothing(rows, bpp):
    image = photograph(1403, 520, 3)
    data = linespiht.encode(image, bpp=bpp, **strips(rows))
    assert linespiht.encode(image, bpp=bpp, threads=3, **strips(rows)) == data
    assert np.array_equal(linespiht.decode(data, threads=3), linespiht.decode(data))


def test_streaming_holds_a_few_strips():
    rows = noise(4, 512)

    def peak(height):
        encoder = linespiht.Encoder(512, height, bpp=2, **strips(4))
        data = linespiht.encode(np.tile(rows, (height // 4, 1)), bpp=2, **strips(4))
        tracemalloc.start()
        try:
            assert sum(len(encoder.encode(rows)) for _ in range(height // 4)) == len(data)
            assert sum(map(len, linespiht.Decoder(data))) == height
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    linespiht.decode(linespiht.encode(rows, **strips(4)))
    assert peak(2048) < 100 * rows.size + (1 << 16)


@ROWS
@pytest.mark.parametrize("source", [None, 8])
def test_truncate_is_close_to_encoding_again(rows, source):
    data = linespiht.encode(PHOTO, bpp=source, **strips(rows))
    cut, direct = linespiht.truncate(data, 2), linespiht.encode(PHOTO, bpp=2, **strips(rows))
    assert (cut[:HEADER_SIZE], len(cut)) == (direct[:HEADER_SIZE], len(direct))
    assert psnr(cut) > psnr(direct) - 1
    assert linespiht.truncate(cut, 2) == cut


def test_truncate_keeps_the_budget_whatever_a_sound_stream_holds():
    params = Params.choose(64, 40, 3, bpp=40, order="onepass")
    rng = np.random.default_rng(0)
    segments = b"".join(bytes([step, 0x54, 0xFC, 0x54]) + b"\xff" * 316 for step in range(20))
    data = container.stream(params, segments + rng.bytes(20 * 320))
    for bpp in (1.25, 2, 30):
        assert linespiht.info(linespiht.truncate(data, bpp)).damage is None


def test_lengths_that_lie_cost_no_memory():
    params = Params.choose(1 << 16, 64, order="onepass")
    linespiht.decode(linespiht.encode(noise(1, 9), order="onepass"))
    tracemalloc.start()
    try:
        with pytest.raises(DamagedStreamError, match="ends early"):
            linespiht.decode(container.header(params) + b"\xff" * 999)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
