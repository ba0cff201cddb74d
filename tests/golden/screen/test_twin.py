"""The C library's screen mode equals the plain model, on any picture and any bytes."""

import ctypes

import numpy as np
import pytest

import linespiht
from linespiht.golden.framing import container
from linespiht.golden.framing.lengths import with_length
from linespiht.golden.native import header, library
from linespiht.golden.native.coders import Coder, call, image_of, segment_format, span
from linespiht.golden.params import Params
from linespiht.golden.screen.plain_order import PlainScreenOrder
from linespiht.golden.stream import codec
from linespiht.sim.stimulus.pictures import as_samples, patched
from linespiht.sim.stimulus.screen_pictures import SCREEN_PICTURES, bursts, text_beside_noise


@pytest.fixture(autouse=True)
def has_library():
    """So that the plain model is never compared with itself."""
    library.load()


def collage(height, width, depth, rng):
    """Patches of the hard pictures, on a flat colour."""
    image = np.full((height, width, 3), rng.integers(0, 1 << depth, 3) * rng.integers(2))
    for draw in rng.choice(list(SCREEN_PICTURES.values()), 4):
        y, x = rng.integers(height), rng.integers(width)
        patch = image[y : y + rng.integers(height) + 1, x : x + rng.integers(width) + 1]
        patch[:] = draw(*patch.shape, depth, int(rng.integers(99)))
    return patched(as_samples(image, depth), depth, rng)


def random_case(rng, height, width):
    depth, sampling = int(rng.choice([8, 8, 9, 10, 11, 12])), rng.choice([None, "444"])
    options = {"bucket": int(rng.choice([0, 2, 8, 12])), "slice": int(rng.choice([1, 5, 32]))}
    bpp = rng.choice([1, 3, 6, 20]) + 300 / width
    params = Params.choose(
        width, height, 3, depth, bpp=bpp, screen=True, sampling=sampling, **options
    )
    return params, collage(height, width, depth, rng)


def check(params, image):
    data = codec.encode(params, image)
    assert data == codec.encode(params, image, make=PlainScreenOrder), params
    assert np.array_equal(codec.decode(data), codec.decode(data, make=PlainScreenOrder)), params


@pytest.mark.parametrize("width", [1, 3, 16, 17, 47, 90, 133, 290])
def test_screen_twin_on_pictures(width):
    rng = np.random.default_rng(width)
    check(*random_case(rng, 20, width))


@pytest.mark.parametrize("width", [50, 333, 700])
def test_the_portable_kernels_write_the_same_bytes(width, monkeypatch):
    rng = np.random.default_rng(width)
    cases = [random_case(rng, 40, width) for _ in range(3)]
    usual = [codec.encode(*case) for case in cases]
    monkeypatch.setenv("LINESPIHT_KERNELS", "plain")
    assert [codec.encode(*case) for case in cases] == usual


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_screen_twin_on_larger_pictures(seed):
    rng = np.random.default_rng([seed, 1])
    check(
        *random_case(rng, 90 if seed % 3 else 20, int(rng.integers(40, 300 if seed % 3 else 1100)))
    )


@pytest.mark.slow
def test_screen_twin_with_lengths_of_four_bytes():
    params = Params.choose(29200, 2, 3, 12, bpp=4, screen=True)
    assert params.length_bytes == 4
    check(params, np.hstack([bursts(2, 29000, 3, 12), text_beside_noise(2, 200, 3, 12)]))


@pytest.mark.parametrize("width", [2, 21, 99, 150])
def test_screen_twin_on_any_bytes(width):
    rng = np.random.default_rng(width)
    params, image = random_case(rng, 24, width)
    segments = []
    for number, sound in enumerate(codec.split(codec.encode(params, image))[1]):
        code = np.frombuffer(sound, np.uint8)[2:].copy()
        code[rng.integers(len(code), size=2)] = rng.integers(256, size=2)
        if number % 3:
            code = rng.integers(0, 256, rng.integers(7, params.longest_segment(1) - 2), np.uint8)
            code[0] |= 2 + (number % 8 > 0)
            code[1:7] = np.array(
                rng.integers(1, [4 + width // 16, 4 + width // 4, width + 2]), "<u2"
            ).view("u1")
        segments.append(with_length(params, code.tobytes()))
    data = container.stream(params, b"".join(segments))
    assert np.array_equal(codec.decode(data), codec.decode(data, make=PlainScreenOrder))


def test_threads_decode_slices_that_batches_cut():
    image = np.tile(text_beside_noise(50, 3000), (10, 1, 1))
    for rows in 32, 45:
        data = linespiht.encode(image, screen=True, slice=rows)
        assert data == linespiht.encode(image, screen=True, slice=rows, threads=2)
        assert np.array_equal(linespiht.decode(data), linespiht.decode(data, threads=2))


@pytest.mark.parametrize("framing", ["file", "packets"])
def test_the_librarys_own_framings_and_planar_rows(framing):
    image = np.roll(bursts(16, 120, 3, 10), 3, axis=0)
    image[:, :50] = text_beside_noise(16, 50, 3, 10) // 1000 * 1000
    params = Params.choose(120, 16, 3, 10, screen=True, bpp=10, framing=framing)
    format, planes = segment_format(params), np.moveaxis(image, 2, 0).copy()
    format.framing = header.PACKETS if params.packets else header.FILE

    def planar(top):
        addresses = tuple(plane[top:].ctypes.data for plane in planes)
        return header.Image(addresses, (240,) * 3, top, 16 - top, True)

    data, size = np.empty(call("frame_bound", format), np.uint8), ctypes.c_size_t()
    call("encode", Coder("encoder", format), planar(0), *span(data), ctypes.byref(size))
    stream = codec.encode(params, image)
    assert data[: size.value].tobytes() == stream
    call("read_format", *span(stream), found := header.Format())
    planes[:] = 0
    assert call("decode", Coder("decoder", found), *span(stream), planar(5), None) == header.OK
    assert np.array_equal(np.moveaxis(planes, 0, 2)[5:], codec.decode(stream)[5:])
    assert not planes[:, :5].any()


def test_the_library_refuses_what_the_screen_mode_cannot_take():
    format = segment_format(Params.choose(40, 4, 3, screen=True))
    encoder, rows = Coder("encoder", format), np.zeros((4, 40, 3), np.uint8)
    data, size = np.empty(60, np.uint8), np.empty(1, np.int64)
    with pytest.raises(linespiht.ParameterError, match="out of turn"):
        call("encode_segments", encoder, 2, 1, image_of(rows), None, *span(data), size.ctypes)
    with pytest.raises(linespiht.ParameterError, match="screen mode takes"):
        call("set_screen", encoder, 8, 0)
    format.strip_height = 2
    with pytest.raises(linespiht.ParameterError, match="screen mode takes"):
        Coder("decoder", format)
