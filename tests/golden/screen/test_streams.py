"""The screen mode as users meet it: its bounds, its framings, its losses and its refusals."""

import re

import numpy as np
import pytest

import linespiht
from linespiht.golden.framing import packets
from linespiht.golden.stream import codec
from linespiht.sim.stimulus.screen_pictures import SCREEN_PICTURES, bursts, tinted_text

TEXT = tinted_text(12, 200)
TEXT[:2] = TEXT[:, 32:] = 255


@pytest.mark.parametrize("bucket", [0, 3, None])
@pytest.mark.parametrize("name", SCREEN_PICTURES)
def test_no_run_of_rows_passes_the_buckets_bound(name, bucket):
    image = np.concatenate([bursts(16, 130), SCREEN_PICTURES[name](12, 130)])
    params, segments = codec.split(linespiht.encode(image, screen=True, bpp=5, bucket=bucket))
    sizes = np.array([len(segment) for segment in segments])
    excess = np.cumsum([0, *(sizes - params.budget)])
    burst = (excess - np.minimum.accumulate(excess)).max() / params.budget
    rows = 8 if bucket is None else bucket
    assert excess.max() <= 0 and sizes.max() <= 130 * 3 // 2
    assert rows - 1 < burst <= rows


@pytest.mark.parametrize("framing", ["file", "packets", "rtp"])
def test_text_comes_back_exact_in_every_framing(framing):
    data = linespiht.encode(TEXT, screen=True, bpp=12, framing=framing)
    assert np.array_equal(linespiht.decode(data), TEXT)
    found = linespiht.info(data)
    assert (found.screen, found.exact_share, found.damage) == (True, 1, None)


@pytest.mark.parametrize("framing", ["packets", "rtp"])
def test_a_link_carries_a_segment_that_is_longer_than_the_budget(framing):
    image = bursts(12, 100)
    params, segments = codec.split(data := linespiht.encode(image, screen=True, framing=framing))
    assert params.budget == 75 and max(map(len, segments)) > 140
    assert segments == codec.split(linespiht.encode(image, screen=True))[1]
    assert linespiht.info(data).exact_share == pytest.approx(10 / 12, abs=0.1)


@pytest.mark.parametrize("lost", [0, 3, 4, 6])
def test_a_lost_segment_spoils_at_most_the_rest_of_its_slice(lost):
    sent = linespiht.encode(TEXT, screen=True, bpp=12, slice=4, packets=True)
    data = b"".join(
        packets.MAGIC + part
        for row, part in enumerate(sent.split(packets.MAGIC)[1:])
        if row != lost
    )
    with pytest.raises(linespiht.DamagedStreamError, match=f"row {lost}") as caught:
        linespiht.decode(data)
    spoiled = np.flatnonzero((caught.value.image != TEXT).any(axis=(1, 2)))
    assert lost == spoiled.min() and spoiled.max() <= lost | 3


def test_rows_one_at_a_time_and_threads_give_the_same():
    image = np.tile(bursts(16, 40), (3, 1, 1))
    data = linespiht.encode(image, screen=True, bpp=10, slice=5)
    encoder = linespiht.Encoder(40, 48, 3, screen=True, bpp=10, slice=5)
    assert b"".join(encoder.encode(row[None]) for row in image) == data
    assert np.array_equal(np.concatenate(list(linespiht.Decoder(data))), linespiht.decode(data))


def test_truncate_codes_the_decoded_picture_again():
    data = linespiht.encode(TEXT, screen=True, bpp=12)
    assert linespiht.truncate(data, 7) == linespiht.encode(TEXT, screen=True, bpp=7)
    assert linespiht.truncate(data, 12) == data


def test_the_command_line_takes_the_screen_mode(cli, tmp_path):
    source, stream = tmp_path / "text.png", tmp_path / "text.lsp"
    linespiht.write_image(source, TEXT)
    flags = "--screen", "--bpp", "12", "--bucket", "2", "--slice", "5"
    assert cli("encode", source, stream, *flags).code == 0
    assert stream.read_bytes() == linespiht.encode(TEXT, screen=True, bpp=12, bucket=2, slice=5)
    share = linespiht.info(stream.read_bytes()).exact_share
    assert re.search(rf"exact blocks:? +{share:.1%}", cli("info", stream).out)


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        (TEXT, {"sampling": "422"}, "screen .* not sampling 422"),
        (TEXT, {"sampling": "420"}, "screen .* not sampling 420"),
        (TEXT[..., 0], {"sampling": "rggb"}, "screen .* not sampling rggb"),
        (TEXT, {"mode": "strip"}, "screen takes lines, not strips of 4"),
        (TEXT, {"mode": "frame"}, "screen takes lines, not mode frame"),
        (TEXT[..., 0], {}, "screen takes three channels, not 1"),
        (TEXT.astype(np.uint16), {}, "screen, depth .*16"),
        (TEXT >> 1, {"depth": 7}, "screen, depth .*7"),
        (TEXT.view(np.int8), {}, "screen takes unsigned"),
        (TEXT, {"order": "scan"}, "screen needs order onepass"),
        (TEXT, {"step": 3}, "screen .* not step"),
        (TEXT, {"framing": "none"}, "framing none .* screen"),
        (TEXT, {"bpp": 0.5}, "the least is 0.64"),
        (TEXT, {"screen": False, "slice": 4}, "slice are for the screen mode"),
    ],
)
def test_what_the_screen_mode_cannot_take_is_refused_by_name(image, options, cause):
    with pytest.raises(linespiht.ParameterError, match=cause):
        linespiht.encode(image, **{"screen": True} | options)
