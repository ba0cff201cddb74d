"""Headerless dumps, in and out."""

import io
import struct

import numpy as np
import pytest
from support.image_files import GREY, H, Pipe, W, check, read, written
from support.pictures import noise

from linespiht import (
    FormatError,
    ParameterError,
    read_frames,
    read_image,
    write_image,
)


@pytest.mark.parametrize("depth", [1, 8, 10, 16])
@pytest.mark.parametrize("byte_order, mark", [("little", "<"), ("big", ">")])
def test_raw_dump(depth, byte_order, mark):
    samples, options = noise(H, W, 3, depth), {"depth": depth, "byte_order": byte_order}
    stored = samples.astype(samples.dtype.newbyteorder(mark))
    check(read(stored[..., 0].tobytes(), raw=(W, H), **options), samples[..., 0], depth)
    check(read(stored.tobytes(), raw=(W, H, 3), **options), samples, depth)
    planes = np.moveaxis(stored, 2, 0).tobytes()
    check(read(planes, raw=(W, H, 3), planar=True, **options), samples, depth)


def test_signed_raw_dump_with_or_without_sign_extension():
    data = struct.pack("<4H", 0x07FF, 0x0800, 0xF800, 0x0FFF)
    image = read(data, raw=(4, 1), depth=12, byte_order="little", signed=True)
    check(image, np.int16([[2047, -2048, -2048, -1]]), 12)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"raw": (4, 2), "depth": 8}, "it has 12 bytes, but 4x2x1 samples of depth 8 take 8"),
        ({"raw": (4, 4), "depth": 8}, "it has 12 bytes, but 4x4x1 samples of depth 8 take 16"),
        ({"raw": (3, 2), "depth": 12, "byte_order": "big"}, "sample 65295 is outside depth 12"),
        ({"raw": (3, 2), "depth": 12}, "needs its byte order"),
        ({"raw": (4, 3)}, "needs its depth"),
        ({"raw": 12, "depth": 8}, "raw is"),
        ({"byte_order": "big"}, "give its size"),
    ],
)
def test_raw_dump_that_does_not_fit(options, cause):
    with pytest.raises((FormatError, ParameterError), match=cause):
        read(b"\xff\x0f" * 6, **options)


@pytest.mark.parametrize(
    "depth, samples, data",
    [
        (10, [0x3FC, 0x001, 0x202, 0x157], "ff008055 e4"),
        (12, [0xABC, 0x123], "ab12 3c"),
        (14, [0x3FFF, 0x0040, 0x202A, 0x0015], "ff018000 3fa056"),
    ],
)
def test_mipi_known_answers(depth, samples, data):
    samples, data = np.uint16([samples]), bytes.fromhex(data)
    check(read(data, raw=(samples.size, 1), depth=depth, packing="mipi"), samples, depth)
    assert written([samples], depth=depth, packing="mipi") == data


@pytest.mark.parametrize("byte_order", ["little", "big"])
def test_high_bits(byte_order):
    options = {"raw": (2, 1), "depth": 12, "packing": "high", "byte_order": byte_order}

    def words(*values):
        return b"".join(value.to_bytes(2, byte_order) for value in values)

    check(read(words(0xABC0, 0xFFFF), **options), np.uint16([[0xABC, 0xFFF]]), 12)
    check(read(words(0x8000, 0x0010), signed=True, **options), np.int16([[-2048, 1]]), 12)
    with pytest.raises(FormatError, match="bits below its top 12"):
        read(words(0x0ABC, 0), **options)
    with pytest.raises(FormatError, match="--packing high"):
        read(words(0xABC0, 0x0010), **options | {"packing": "low"})


@pytest.mark.parametrize("packing", ["low", "high", "mipi"])
@pytest.mark.parametrize("depth", [10, 12, 14])
def test_frames_survive_in_every_layout(packing, depth):
    for layout in ({}, {"stride": 101}, {"planar": True, "stride": 32, "byte_order": "big"}):
        options = {"depth": depth, "packing": packing, "byte_order": "little"} | layout
        for offset in (0, 1 << (depth - 1)):
            frames = [noise(H, W, 3, depth, seed) for seed in range(3)]
            frames = [frame.astype("i2") - offset for frame in frames] if offset else frames
            data = written(frames, **options)
            found = read_frames(Pipe(data), raw=(W, H, 3), signed=offset > 0, **options)
            for image, frame in zip(found, frames, strict=True):
                check(image, frame, depth)


def test_padding_of_a_row_is_ignored():
    data = np.hstack([GREY, ~GREY[:, :3]]).tobytes()
    image = read(data, raw=(W, H), depth=8, stride=W + 3, sampling="grbg")
    check(image, GREY, 8)
    assert image.sampling == "grbg"


def test_chroma_rows_are_half_a_stride_apart():
    data = b"\1\2..\3\4..\5.\6."
    image = read(data, raw=(2, 2), depth=8, stride=4, sampling="420")
    check(image, np.uint8([[[1, 5, 6], [2, 5, 6]], [[3, 5, 6], [4, 5, 6]]]), 8)
    assert written([image], "yuv", stride=4) == data.replace(b".", b"\0")


@pytest.mark.parametrize(
    "size, advice",
    [
        (3 * 288, "exactly 3 frames"),
        (180, "the size of packed 10-bit"),
        (7 * 180, "7 frames of packed 10-bit"),
        (144, "one byte a sample"),
        (432, "4:2:0"),
        (384, "--stride 64"),
        (289, "1 bytes are left after frame 1"),
        (0, "take 288$"),
    ],
)
def test_size_that_does_not_fit_says_what_would(size, advice):
    for source in (io.BytesIO(bytes(size)), Pipe(bytes(size))):
        with pytest.raises(FormatError, match=f"it has {size} bytes.*{advice}"):
            read_image(source, raw=(24, 6), depth=10, byte_order="little")


def test_cut_frame_is_found_first_in_a_file_and_last_in_a_pipe():
    with pytest.raises(FormatError, match="1 bytes are left after frame 2"):
        next(read_frames(io.BytesIO(bytes(71)), raw=(7, 5), depth=8))
    frames = read_frames(Pipe(bytes(71)), raw=(7, 5), depth=8)
    assert next(frames).samples.shape == next(frames).samples.shape == (5, 7)
    with pytest.raises(FormatError, match="1 bytes are left after frame 2"):
        next(frames)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"packing": "mipi"}, "depths of 10, 12 and 14, not 8"),
        ({"packing": "tight"}, "packing 'tight' is not one of"),
        ({"stride": 3}, "a row's samples take 4 bytes"),
        ({"uyvy": True, "sampling": "420"}, "UYVY is interleaved 4:2:2"),
        ({"raw": (4, 1, 3), "sampling": "rggb"}, "needs 1 channel, not 3"),
    ],
)
def test_description_without_a_meaning_is_refused(options, cause):
    with pytest.raises(ParameterError, match=cause):
        read(bytes(12), **{"raw": (4, 3), "depth": 8} | options)


def test_flags_describe_a_packed_dump(cli, tmp_path):
    samples = noise(6, 24, 1, 10)
    write_image(tmp_path / "in.raw", samples, depth=10, packing="mipi", stride=32)
    write_image(tmp_path / "in.pgm", samples, depth=10)
    flags = ["--raw", "24x6", "--depth", "10", "--packing", "mipi", "--stride", "32"]
    assert "identical" in cli("compare", tmp_path / "in.raw", tmp_path / "in.pgm", *flags).out
