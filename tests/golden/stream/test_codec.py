"""Whole streams: damage, truncation, threads, and coding a segment at a time."""

import io
import pickle

import numpy as np
import pytest
from support.forged import flipped, forged_header, sealed
from support.pictures import flat, photograph

import linespiht
from linespiht import DamagedStreamError, ParameterError
from linespiht.golden.framing.container import HEADER_SIZE

MODES = {
    "line": {},
    "strip": {"mode": "strip", "strip_height": 4},
    "frame": {"mode": "frame"},
}
in_every_mode = pytest.mark.parametrize("options", MODES.values(), ids=MODES)
at_both_rates = pytest.mark.parametrize("bpp", [None, 5])
IMAGE = photograph(10, 21, 3)


def damage(data, match=None):
    with pytest.raises(DamagedStreamError, match=match) as caught:
        linespiht.decode(data)
    return caught.value


@in_every_mode
@at_both_rates
def test_every_prefix_keeps_its_whole_segments(options, bpp):
    data = linespiht.encode(IMAGE, bpp=bpp, **options)
    whole, rows, exact = linespiht.decode(data), linespiht.info(data).strip_height, 0
    for size in range(1, HEADER_SIZE):
        assert damage(data[:size], "header is cut short").image is None
    for size in range(HEADER_SIZE, len(data)):
        error = damage(data[:size], "ends early")
        words = str(error).split()
        before, exact = exact, int(words[words.index("after") + 1]) if "after" in words else 99
        assert error.image.shape == whole.shape and exact >= before
        assert np.array_equal(error.image[: exact * rows], whole[: exact * rows])
        assert (error.image[(exact + 1) * rows :] == 128).all()
    assert exact == 99


@pytest.mark.parametrize("rows", [1, 4])
def test_flipped_byte_changes_only_its_own_segment(rows):
    data = linespiht.encode(IMAGE, bpp=5, **MODES["line" if rows == 1 else "strip"])
    whole, budget, changed = linespiht.decode(data), linespiht.info(data).budget, 0
    for at in range(len(data) - HEADER_SIZE):
        image = damage(flipped(data, HEADER_SIZE + at), "CRC is wrong").image
        segments = set(np.nonzero(image != whole)[0] // rows)
        assert segments <= {at // budget}
        changed += len(segments)
    assert changed > 100


def test_lossless_damage_spares_the_rows_before_it():
    data = linespiht.encode(IMAGE)
    for at in range(len(linespiht.encode(IMAGE[:5])), len(data), 3):
        assert np.array_equal(damage(flipped(data, at)).image[:5], IMAGE[:5])


def test_data_after_the_end_is_reported_with_the_whole_image():
    error = damage(linespiht.encode(IMAGE) * 2, "other data follows")
    assert np.array_equal(pickle.loads(pickle.dumps(error)).image, IMAGE)


@pytest.mark.parametrize("budget", [0, 1, 2**32 - 1])
def test_tiny_damaged_file_cannot_ask_for_a_huge_frame(budget):
    header = forged_header(strip_height=0, levels_v=8, width=2**14, height=2**14, budget=budget)
    for payload in (b"", b"\xaa" * 99):
        assert damage(header + payload, "too few to recover 16384x16384").image is None
        with pytest.raises(DamagedStreamError):
            linespiht.truncate(header + payload, 1)


def test_tiny_damaged_file_of_lines_is_recovered_only_so_far():
    data = forged_header(width=2**16, height=2**16) + bytes(3)
    assert damage(data, "stops at row 256").image.shape == (256, 2**16)


def test_tiny_sound_file_is_decoded_unless_the_caller_sets_a_limit():
    data = forged_header(width=2**16, height=260) + sealed(bytes(260))
    assert sum(len(rows) for rows in linespiht.Decoder(data)) == 260
    with pytest.raises(ParameterError, match=r"17039360 is outside .* 1000000"):
        linespiht.decode(data, max_samples=10**6)


@in_every_mode
def test_truncating_equals_encoding_at_the_lower_rate(options):
    data = linespiht.encode(IMAGE, bpp=9, **options)
    for bpp in (0.5, 2.3, 9):
        assert linespiht.truncate(data, bpp) == linespiht.encode(IMAGE, bpp=bpp, **options)
    with pytest.raises(ParameterError, match="above the stream's own rate"):
        linespiht.truncate(data, 12)
    with pytest.raises(DamagedStreamError):
        linespiht.truncate(flipped(data, 50), 2)


@in_every_mode
def test_lossless_stream_truncates_too(options):
    data = linespiht.encode(IMAGE, **options)
    images = [linespiht.decode(linespiht.truncate(data, bpp)) for bpp in (1, 4, 40)]
    errors = [linespiht.compare(IMAGE, image).mse for image in images]
    assert errors[0] > errors[1] > errors[2] == 0


@at_both_rates
def test_threads_change_nothing(bpp):
    image, done = photograph(701, 333, 3), []
    data = linespiht.encode(image, bpp=bpp, mode="strip")
    assert linespiht.encode(image, bpp=bpp, mode="strip", threads=3, progress=done.append) == data
    assert np.array_equal(linespiht.decode(data, threads=3), linespiht.decode(data))
    assert sum(done) == 701 and len(done) > 3


@in_every_mode
@at_both_rates
@pytest.mark.parametrize("step", [1, 3, 4, 10])
def test_encoder_takes_any_number_of_rows(options, bpp, step):
    encoder, data = linespiht.Encoder(21, 10, 3, bpp=bpp, **options), b""
    for top in range(0, 10, step):
        assert encoder.rows_left == 10 - top
        rows = IMAGE[top : top + step].copy()
        data += encoder.encode(rows) + encoder.encode(rows[:0])
        rows[:] = 0  # A camera's buffer is used again.
    assert data == linespiht.encode(IMAGE, bpp=bpp, **options)


@pytest.mark.parametrize("dtype, value_range", [("i2", None), ("f4", (-100, 155))])
def test_encoder_takes_signed_and_float_rows(dtype, value_range):
    image = photograph(5, 21).astype(dtype) - 100
    image[0, :2] = -100, 155
    encoder = linespiht.Encoder(21, 5, dtype=dtype, value_range=value_range, bpp=4)
    assert b"".join(encoder.encode(row[None]) for row in image) == linespiht.encode(image, bpp=4)


def test_encoder_goes_on_after_refusing_rows():
    image = photograph(6, 21, depth=10)
    encoder = linespiht.Encoder(21, 6, depth=10, **MODES["strip"])
    data = encoder.encode(image[:1])
    for rows, cause in [
        (flat(1, 21, depth=12), "sample 2048 is outside depth 10"),
        (flat(4, 21, depth=12), "sample 2048 is outside depth 10"),
        (image[0], "shape"),
        (image, "6 rows are too many: 5 are left"),
    ]:
        with pytest.raises(ParameterError, match=cause):
            encoder.encode(rows)
    assert data + encoder.encode(image[1:]) == linespiht.encode(image, depth=10, **MODES["strip"])


class Trickle(io.BytesIO):
    def read(self, size):
        return super().read(min(size, 7))


@at_both_rates
def test_decoder_gives_a_segment_at_a_time_and_then_the_damage(bpp):
    data = linespiht.encode(IMAGE, bpp=bpp, **MODES["strip"])
    segments = list(linespiht.Decoder(Trickle(data)))
    assert [len(rows) for rows in segments] == [4, 4, 2]
    assert np.array_equal(np.concatenate(segments), linespiht.decode(data))
    decoder = linespiht.Decoder(data[:-1])
    assert all(np.array_equal(next(decoder), rows) for rows in segments)
    with pytest.raises(DamagedStreamError, match="CRC is missing"):
        next(decoder)


def test_decoder_reads_no_further_than_its_segment():
    file = io.BytesIO(linespiht.encode(IMAGE, bpp=8))
    next(linespiht.Decoder(file))
    assert file.tell() == HEADER_SIZE + 21
