"""The plain scan coder, which is the specification, and its compiled twin give the same."""

import numpy as np
import pytest
from support.pictures import noise, photograph

from linespiht.golden.params import Params
from linespiht.golden.scan import coder, plain
from linespiht.golden.stream import segment

# Rows, width, levels across and levels down.
SHAPES = [(1, 70, 8, 0), (1, 37, 3, 0), (2, 21, 8, 1), (16, 19, 8, 4), (5, 20, 8, 4)]
SHAPES += [(21, 6, 1, 4), (9, 3, 0, 3), (12, 12, 2, 2), (2, 5, 0, 0), (1, 1, 8, 0)]
every_shape = pytest.mark.parametrize("shape", SHAPES, ids=str)


def frame(shape, channels, depth, bpp):
    rows, width, across, down = shape
    options = {"mode": "frame", "levels_h": across, "levels_v": down, "bpp": bpp}
    return Params.choose(width, rows, channels, depth, **options)


def assert_decoders_agree(params, data):
    expected, size = plain.decode(params.geometry(), data)
    (found,), (end,) = coder.decode(params, data, 1, params.height, params.budget)
    assert np.array_equal(found, expected)
    assert min(end, len(data) + 1) == min(size, len(data) + 1)


@every_shape
@pytest.mark.parametrize("bpp", [None, 8, 90])
def test_pictures_give_the_same_bytes_and_coefficients(shape, bpp):
    for picture, channels, depth in (photograph, 3, 8), (noise, 1, 16), (noise, 4, 1):
        params, size = frame(shape, channels, depth, bpp), (*shape[:2], channels)
        coefficients = segment.analyse(params, picture(*size, depth).reshape(1, *size))
        data = plain.encode(params.geometry(), coefficients[0])
        assert data == coder.encode(params, coefficients, params.budget)
        assert_decoders_agree(params, data + b"\xff")
        if params.lossless:
            assert np.array_equal(plain.decode(params.geometry(), data)[0], coefficients[0])


@every_shape
@pytest.mark.parametrize("bpp", [None, 40])
def test_any_bytes_decode_alike(shape, bpp):
    rng = np.random.default_rng(0)
    for channels, depth, ones in (1, 1, 0.5), (3, 16, 0.5), (4, 8, 0.1), (1, 16, 0.95):
        data = np.packbits(rng.random(40 * shape[0] * shape[1] * channels) < ones).tobytes()
        assert_decoders_agree(frame(shape, channels, depth, bpp), data)


def test_every_prefix_decodes_alike():
    params = frame((3, 7, 2, 1), 3, 8, None)
    coefficients = segment.analyse(params, photograph(3, 7, 3)[None])
    data = plain.encode(params.geometry(), coefficients[0])
    for size in range(len(data)):
        assert_decoders_agree(params, data[:size])
