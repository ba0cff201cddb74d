import numpy as np
import pytest
from reference import layout, list_spiht
from support.pictures import noise, photograph

import linespiht
from linespiht.golden.embedded import bits
from linespiht.golden.params import Params
from linespiht.golden.scan import coder
from linespiht.golden.stream import segment

# Rows, width, levels across and levels down.
SHAPES = [(1, 300, 8, 0), (1, 37, 3, 0), (2, 41, 8, 1), (16, 35, 8, 4), (5, 20, 8, 4)]
SHAPES += [(21, 6, 1, 4), (9, 3, 0, 3), (16, 16, 3, 3), (2, 5, 0, 0), (1, 1, 8, 0)]
every_shape = pytest.mark.parametrize("shape", SHAPES, ids=str)


def frame(shape, channels=3):
    rows, width, across, down = shape
    return Params.choose(width, rows, channels, mode="frame", levels_h=across, levels_v=down)


def analysed(params, picture):
    size = (params.height, params.width, params.channels)
    return segment.analyse(params, picture(*size).reshape(1, *size))


def round_trip(params, coefficients):
    data = coder.encode(params, coefficients, None)
    decoded, ends = coder.decode(params, data, len(coefficients), params.height, None)
    assert np.array_equal(decoded, coefficients) and ends[-1] == len(data)
    return data


@every_shape
@pytest.mark.parametrize("picture", [photograph, noise])
def test_equals_list_spiht_at_the_end_of_every_plane(shape, picture):
    params = frame(shape)
    coefficients = analysed(params, picture)
    data, planes = coder.encode(params, coefficients, None), params.geometry().plane_count
    roots, _ = layout.groups(*shape)
    for channel, values in enumerate(coefficients[0].tolist()):
        code = list_spiht.encode(values, roots, planes, channel == 0)
        for plane, expected in list_spiht.decode(code, roots, planes, channel == 0).items():
            decoded = coder.decode(params, data, 1, params.height, None, plane)[0][0, channel]
            assert {place: x for place, x in np.ndenumerate(decoded) if x} == expected, plane


@every_shape
def test_code_is_the_same_for_every_budget(shape):
    params = frame(shape, channels=1)
    coefficients = analysed(params, photograph)
    whole = coder.encode(params, coefficients, None)
    for budget in range(1, len(whole) + 6):
        expected = whole[:budget].ljust(budget, b"\0")
        assert coder.encode(params, coefficients.repeat(2, axis=0), budget) == 2 * expected


@every_shape
def test_no_prefix_invents_a_coefficient_or_a_sign(shape):
    params = frame(shape, channels=1)
    coefficients = analysed(params, noise)
    whole = coder.encode(params, coefficients, None)
    for size in range(len(whole)):
        decoded, ends = coder.decode(params, whole[:size], 1, params.height, None)
        assert ends[0] > size
        assert (2 * abs(decoded - coefficients) < abs(coefficients))[decoded != 0].all()


@every_shape
def test_zeros_take_one_byte(shape):
    assert round_trip(frame(shape), np.zeros((2, 3, *shape[:2]), np.int32)) == bytes(2)


@every_shape
def test_powers_of_two_and_their_neighbours(shape):
    params, rng = frame(shape), np.random.default_rng(0)
    values = [
        sign * ((1 << n) - less)
        for n in range(params.magnitude_bits)
        for less in (0, 1)
        for sign in (-1, 1)
    ]
    coefficients = np.zeros((len(values), 3, *shape[:2]), np.int32)
    for lone, value in zip(coefficients, values, strict=True):
        lone.flat[rng.integers(lone.size)] = value
    round_trip(params, coefficients)


@every_shape
def test_lossless_bound_holds_for_full_coefficients_and_for_any_bytes(shape):
    params, rng = frame(shape), np.random.default_rng(0)
    bound = coder.lossless_bound(params, params.height)
    full = np.full((1, 3, *shape[:2]), 1 - (1 << params.magnitude_bits), np.int32)
    assert full.size * params.magnitude_bits / 8 < len(round_trip(params, full)) <= bound
    for ones in (0, 0.1, 0.5, 0.9, 1):
        data = b"\xff" + np.packbits(rng.random(16 * bound) < ones).tobytes()
        assert coder.decode(params, data, 1, params.height, None)[1][0] <= bound


@every_shape
@pytest.mark.parametrize("channels", [1, 3, 4])
def test_lossless_bound_is_the_documented_one(shape, channels):
    """The cores and the container size buffers by it, and no picture comes near enough to tell."""
    rows, width, across, down = shape
    _, groups = layout.groups(*shape)
    magnitude = layout.magnitude_bits(8, channels > 1, across, down)
    planes = magnitude + max(node.shift(channels > 1) for group in groups for node in group)
    channel = len(groups) * (planes + 1) + rows * width * (magnitude + 1)
    assert coder.lossless_bound(frame(shape, channels), rows) == (6 + channels * channel + 7) // 8


def test_levels_that_would_fill_memory_with_empty_trees_are_refused():
    image = np.zeros((2, 1 << 20), np.uint8)
    with pytest.raises(linespiht.ParameterError, match=r"12 vertical levels.*the limit is"):
        linespiht.encode(image, mode="strip", strip_height=2, levels_h=0, levels_v=12)
    with pytest.raises(linespiht.FormatError, match="12 vertical levels"):
        coder.decode(Params(1 << 20, 1, levels_h=0, levels_v=12), b"\xff", 1, 1, None)


@pytest.mark.parametrize("size", range(9))
def test_bits_keep_their_bytes(size):
    data = bytes(range(200, 200 + size))
    assert bits.to_bytes(bits.from_bytes(data), size) == data
