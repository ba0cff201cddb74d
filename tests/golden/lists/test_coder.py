import numpy as np
import pytest
from reference import textbook
from support.pictures import PICTURES

from linespiht.golden.lists import coder as lists
from linespiht.golden.params import Params
from linespiht.golden.stream import segment


def frame(shape, levels_v, levels_h, **fields):
    channels, height, width = shape
    return Params(width, height, channels, 8, 0, levels_h, levels_v, order="lists", **fields)


@pytest.fixture
def unshifted(monkeypatch):
    """The papers code every band from the same plane."""
    real = lists.forest

    def forest(params, rows):
        trees = real(params, rows)
        return trees._replace(shift=np.zeros_like(trees.shift))

    monkeypatch.setattr(lists, "forest", forest)


def coded_bits(planes, levels_v, levels_h):
    data = lists.encode(frame(planes.shape, levels_v, levels_h), planes[None], None)
    return "".join(f"{byte:08b}" for byte in data)


def sparse(shape, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.laplace(0, 9, shape) * rng.random(shape) ** 4 * 3).astype(np.int32)


def filled(text):
    return text + "0" * (-len(text) % 8)


@pytest.mark.usefixtures("unshifted")
def test_published_bit_strings():
    plane = [[30, 10, 8, 5], [12, -9, 5, -6], [-7, 3, 2, -1], [5, 2, 1, 0]]
    known = ["10000000", "101011110000001", "1010111110100010100"]
    assert coded_bits(np.array([plane], np.int32), 1, 1).startswith(f"{5:06b}" + "".join(known))
    assert ["".join(both) for both in textbook.passes(np.array(plane), 1, 1)][:3] == known


@pytest.mark.usefixtures("unshifted")
@pytest.mark.parametrize(
    ("height", "width", "levels_v", "levels_h"),
    [
        (16, 16, 3, 3),
        (16, 48, 2, 2),
        (16, 64, 3, 5),
        (64, 16, 5, 3),
        (4, 64, 1, 4),
        (1, 128, 0, 6),
        (96, 1, 4, 0),
        (3, 16, 0, 2),
    ],
)
def test_bits_equal_the_textbook_coder(height, width, levels_v, levels_h):
    planes = sparse((1, height, width))
    passes = list(textbook.passes(planes[0], levels_v, levels_h))
    expected = f"{len(passes):06b}" + "".join(map("".join, passes))
    assert coded_bits(planes, levels_v, levels_h) == filled(expected)


@pytest.mark.usefixtures("unshifted")
@pytest.mark.parametrize("scales", [(16, 1, 4), (1, 4, 16), (4, 16, 1), (0, 4, 4), (0, 0, 0)])
def test_channels_interleave_whatever_the_order_of_their_thresholds(scales):
    planes = np.stack([sparse((8, 16), seed) * scale for seed, scale in enumerate(scales)])
    passes = [list(textbook.passes(plane, 2, 2))[::-1] for plane in planes]
    expected = "".join(f"{len(channel):06b}" for channel in passes)
    for n in reversed(range(max(map(len, passes)))):
        active = [channel[n] for channel in passes if n < len(channel)]
        expected += "".join(sorting for sorting, _ in active)
        expected += "".join(refinement for _, refinement in active)
    assert coded_bits(planes, 2, 2) == filled(expected)


def test_every_prefix_decodes_to_values_that_agree_with_it():
    planes = sparse((1, 3, 7, 13))
    planes[0, :, 0, 0] = -256, 255, -1
    params = frame(planes.shape[1:], 2, 3, colour="rct")
    data = lists.encode(params, planes, None)
    for size in range(len(data) + 1):
        found, ends = lists.decode(params, data[:size], 1, 7, None)
        assert (ends[0] > size) == (size < len(data))
        assert (found * planes >= 0).all()
        assert (2 * abs(found - planes) <= abs(planes))[found != 0].all()
        if size:
            assert lists.encode(params, planes, size) == data[:size]
    assert (found == planes).all()


@pytest.mark.parametrize("width", [1, 2, 3, 5, 33])
def test_lossless_bound_holds_for_the_largest_coefficients(width):
    params = frame((2, 3, width), 2, 6)
    rng = np.random.default_rng(width)
    top = (1 << params.magnitude_bits) - 1
    for density in (1, 0.5, 0.1):
        shape = (1, 2, 3, width)
        planes = np.where(rng.random(shape) < density, rng.choice([top, -top], shape), 1)
        planes = planes.astype(np.int32)
        data = lists.encode(params, planes, None)
        assert (lists.decode(params, data, 1, 3, None)[0] == planes).all()
        assert len(data) <= lists.lossless_bound(params, 3)


def test_any_bytes_decode_to_coefficients_in_range():
    rng = np.random.default_rng(1)
    params = frame((2, 9, 11), 3, 4)
    for data in [b"\xff" * 999, bytes(9), *(rng.bytes(size) for size in range(0, 600, 7))]:
        for budget in (None, 40):
            found, ends = lists.decode(params, data, 3, 9, budget)
            assert abs(found).max() < 1 << params.magnitude_bits
            assert (np.diff(ends) >= 0).all()


def test_equal_levels_use_the_ordinary_pyramid():
    pixels = PICTURES["photograph"](37, 50)[None, ..., None]
    scan = Params(50, 37, strip_height=0, levels_h=4, levels_v=4)
    assert (
        segment.analyse(frame((1, 37, 50), 4, 4), pixels) == segment.analyse(scan, pixels)
    ).all()
