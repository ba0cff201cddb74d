"""What only the C library's own users call: framings, mean rates, planes, and ranges of rows."""

import contextlib
import zlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from support.native_frames import decode, encode, format_of, read_format
from support.onepass_cases import case, strips
from support.pictures import photograph

import linespiht
from bench import damage
from linespiht.golden import options
from linespiht.golden.framing.container import HEADER_SIZE
from linespiht.golden.native import header
from linespiht.golden.native.coders import Coder, call, image_of, span
from linespiht.golden.onepass.plain_order import PlainOrder
from linespiht.golden.params import Params
from linespiht.golden.stream import codec

SHAPES = pytest.mark.parametrize(
    ("kind", "rows"), [("rgb", 1), ("grey", 4), ("422", 2), ("420", 4), ("gbrg", 2), ("rggb", 4)]
)


def example(kind, rows, depth=10, height=11, **fields):
    image, params = case(kind, rows, height, 37, depth, np.random.default_rng(0))
    image = photograph(*image.shape, depth).reshape(image.shape)
    sizes = params.width, params.height, params.channels, depth
    return image, Params.choose(*sizes, sampling=params.sampling, **strips(rows), **fields)


def recovered(data):
    try:
        return np.atleast_3d(linespiht.decode(data)), False
    except linespiht.DamagedStreamError as error:
        return None if error.image is None else np.atleast_3d(error.image), True


def model_pixels(data, params):
    if params.framing == "none":
        return np.atleast_3d(linespiht.decode_rows(data, 0, params.height, params=params))
    return recovered(data)[0]


@SHAPES
@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"bpp": 14},
        {"bpp": 14, "framing": "packets"},
        {"bpp": 14, "framing": "none"},
        {"bpp": 14, "framing": "none", "align": 16},
        {"bpp": 20, "step": 12.75},
        {"bpp": 20, "step": 9.5, "framing": "packets"},
    ],
    ids=str,
)
def test_each_framing_has_the_models_bytes_and_any_range_of_its_rows(kind, rows, fields):
    image, params = example(kind, rows, **fields)
    format, data = format_of(params), codec.encode(params, image)
    encoder = Coder("encoder", format)
    if params.varies:
        call("set_step", encoder, int(4 * params.step))
    assert encode(encoder, format, image_of(image)) == data
    if params.framing != "none":
        assert bytes(read_format(data)) == bytes(format)
    expected = model_pixels(data, params)
    status, found, used = decode(data + data, format)
    assert (status, used) == (header.OK, len(data)) and np.array_equal(found, expected)
    for top in range(params.height):
        for count in {1, min(5, params.height - top)}:
            assert np.array_equal(decode(data, format, top, count)[1], expected[top:][:count])


@pytest.mark.parametrize("framing", ["file", "none"])
def test_a_range_of_rows_looks_at_no_other_segments(framing):
    image, params = example("rgb", 4, height=40, bpp=8, framing=framing)
    data = bytearray(sound := codec.encode(params, image))
    start = 32 if framing == "file" else 0
    stride = params.budget if framing == "file" else len(data) // 10
    data[start : start + 3 * stride] = data[start + 7 * stride : start + 10 * stride] = (
        b"\xff" * 3 * stride
    )
    status, found, _ = decode(data, format_of(params), 16, 8)
    assert status == header.OK and np.array_equal(found, model_pixels(sound, params)[16:24])


@SHAPES
@pytest.mark.parametrize("framing", ["file", "packets"])
@pytest.mark.filterwarnings("ignore:the cap on each segment")
def test_a_mean_rate_makes_the_models_choice(kind, rows, framing):
    for mean_bpp, cap in ((0.5, 20), (7, 8), (9.5, 20), (12, 30), (40, 40)):
        image, params = example(kind, rows, height=30, bpp=cap, mean_bpp=mean_bpp, framing=framing)
        encoder = Coder("encoder", format := format_of(params))
        call("set_mean", encoder, options.bytes_at(mean_bpp, params.width * params.height))
        try:
            expected = codec.encode(params, image)
        except linespiht.ParameterError:
            with pytest.raises(linespiht.ParameterError, match="no room for the headers"):
                encode(encoder, format, image_of(image))
        else:
            assert encode(encoder, format, image_of(image)) == expected


@pytest.mark.parametrize(("kind", "rows"), [("rgba", 1), ("422", 1), ("420", 2), ("420", 4)])
@pytest.mark.parametrize("depth", [8, 12])
def test_planes_with_strides_and_chroma_at_its_own_size(kind, rows, depth):
    image, params = example(kind, rows, depth)
    down, across = 1 + (kind == "420"), 1 + (kind != "rgba")
    planes = [image[..., 0], *np.moveaxis(image[::down, ::across, 1:], 2, 0)]
    padded = [np.pad(plane, ((0, 0), (0, 3 + n))) for n, plane in enumerate(planes)]

    def planar(arrays, top=0):
        starts = [array[top // down if n else top :] for n, array in enumerate(arrays)]
        addresses = tuple(array.ctypes.data for array in starts)
        strides = tuple(array.strides[0] for array in arrays)
        return header.Image(addresses, strides, top, params.height - top, True)

    format, data = format_of(params), codec.encode(params, image)
    assert encode(Coder("encoder", format), format, planar(padded)) == data
    found = [np.zeros_like(plane) for plane in padded]
    call("decode", Coder("decoder", format), *span(data), planar(found, 3), None)
    for n, (plane, expected) in enumerate(zip(found, padded, strict=True)):
        first = 3 // down if n else 3
        assert np.array_equal(plane[first:], expected[first:]) and not plane[:first].any()


@SHAPES
@pytest.mark.parametrize("framing", ["file", "packets"])
@pytest.mark.parametrize("fields", [{}, {"bpp": 14}, {"bpp": 20, "step": 10}], ids=str)
def test_damage_gives_the_models_picture_and_is_reported(kind, rows, framing, fields):
    image, params = example(
        kind, rows, **{"bpp": 9} if framing == "packets" and not fields else fields, framing=framing
    )
    sound, rng = codec.encode(params, image), np.random.default_rng(0)
    for trial in range(12):
        data, (start, end) = bytearray(sound), sorted(rng.integers(32, len(sound) - 32, 2))
        if trial % 3 == 0:
            data[start] ^= 1 << rng.integers(8)
        elif trial % 3 == 1:
            del data[end:]
        else:
            del data[start : end + 1]
        expected, is_damaged = recovered(bytes(data))
        if expected is None:
            with pytest.raises(linespiht.ParameterError):
                decode(data)
            continue
        status, found, _ = decode(data)
        assert (status > 0) == is_damaged and np.array_equal(found, expected)


@pytest.mark.parametrize("framing", ["file", "packets"])
def test_the_frame_after_a_wrong_length_is_found(framing):
    image, params = example("rgb", 1, bpp=20, step=10, framing=framing)
    data = bytearray(sound := codec.encode(params, image))
    data[33 if framing == "file" else 17] = 0xFF
    status, _, used = decode(data + sound)
    assert status == (header.WRONG_LENGTH if framing == "file" else header.SEGMENTS_LOST)
    assert used == len(data)


def test_repeated_packets_and_junk_cost_nothing():
    image, params = example("rgb", 1, height=3, bpp=64, framing="packets")
    sound, size = codec.encode(params, image), 16 + params.budget + 4
    first, second, third = (sound[n * size :][:size] for n in range(3))
    frame = b"junk" + first + first + first[:30] + second + third + third
    status, found, used = decode(frame + sound)
    assert (status, used) == (header.OK, len(frame))
    assert np.array_equal(found, linespiht.decode(sound))


def test_false_starts_are_refused_before_they_take_long():
    image, params = example("rgb", 1, bpp=200, framing="packets")
    with pytest.raises(linespiht.ParameterError, match="false starts"):
        read_format(codec.encode(params, image)[:16] * 1000)


def test_every_header_is_refused_or_read_as_the_model_does():
    image, params = example("rgb", 2, bpp=14)
    sound = codec.encode(params, image)
    for place in range(4, 16):
        for value in (*range(9), 16, 17, 32, 48, 64, 112, 255):
            fields = bytearray(sound[:28])
            fields[place] = value
            data = fields + zlib.crc32(fields).to_bytes(4, "little") + sound[32:]
            expected = found = None
            with contextlib.suppress(linespiht.FormatError):
                stated = linespiht.Decoder(data).params
                expected = (
                    format_of(replace(stated, video=None)) if stated.order == "onepass" else None
                )
            with contextlib.suppress(linespiht.ParameterError):
                found = read_format(data)
                found.sample_type = found.has_video = 0
            assert (found and bytes(found)) == (expected and bytes(expected)), (place, value)


def test_coders_work_in_several_threads_at_once():
    images = [photograph(64, 300 + n, 3) for n in range(8)]

    def round_trip(image):
        return decode(linespiht.encode(image, **strips(4)))[1]

    with ThreadPoolExecutor(4) as pool:
        assert all(map(np.array_equal, pool.map(round_trip, images), images))


def test_the_slowest_damage_decodes_as_the_model_does():
    """Sound lines follow those that overflow narrow lanes, so the decoder goes wide and back."""
    params = Params.choose(300, 20, 3, order="onepass", bpp=4)
    sound = codec.encode(params, photograph(20, 300, 3))
    for kind, data in damage.slowest(params, len(sound)).items():
        if kind.startswith("false"):
            assert decode(data)[0] > 0, kind
            continue
        mixed = data[: HEADER_SIZE + params.budget] + sound[HEADER_SIZE + params.budget :]
        with pytest.raises(linespiht.DamagedStreamError) as caught:
            codec.decode(mixed, make=PlainOrder)
        assert np.array_equal(decode(mixed)[1], caught.value.image), kind


def test_a_damaged_file_ends_at_a_true_header_among_false_ones():
    params = Params.choose(64, 4, order="onepass", bpp=4)
    sound = codec.encode(params, photograph(4, 64, 1))
    flood = damage.slowest(params, len(sound))["false file headers"] + b"\x89"
    assert decode(flood + sound[:HEADER_SIZE])[2] == len(flood)
    assert decode(flood + sound[: HEADER_SIZE - 1])[2] == len(flood) + HEADER_SIZE - 1
