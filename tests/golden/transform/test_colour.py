import numpy as np
import pytest
from support.pictures import noise

from linespiht.golden.params import Params
from linespiht.golden.transform import colour


def test_rct_of_the_primaries():
    pixels = np.array([[[[255, 0, 0], [0, 255, 0], [0, 0, 255], [128, 128, 128]]]], np.uint8)
    planes = colour.forward(pixels, 8, 0, rct=True)
    assert planes[0, :, 0].tolist() == [[-65, -1, -65, 0], [0, -255, 255, 0], [255, -255, 0, 0]]


@pytest.mark.parametrize("channels", [1, 2, 3, 4, 7])
@pytest.mark.parametrize("depth", [1, 8, 16])
@pytest.mark.parametrize("bpp", [None, 8])
def test_inverse_is_exact_and_samples_fit_their_width(channels, depth, bpp):
    params = Params.choose(67, 6, channels, depth, bpp=bpp)
    pixels = noise(6, 67, channels, depth).reshape(2, 3, 67, channels)
    planes, limit = (
        colour.forward(pixels, params.depth, params.fraction_bits, params.colour == "rct"),
        1 << (params.sample_bits - 1),
    )
    assert -limit <= planes.min() <= planes.max() < limit
    assert np.array_equal(
        colour.inverse(planes, params.depth, params.fraction_bits, params.colour == "rct"), pixels
    )


def test_inverse_rounds_halves_up_and_saturates():
    planes = np.array([[[[-9, -8, 7, 8, 2039, 2040, 1 << 26, -2057, -1 << 26]]]], np.int32)
    pixels = colour.inverse(planes, 8, 4, rct=False)
    assert pixels.ravel().tolist() == [127, 128, 128, 129, 255, 255, 255, 0, 0]
