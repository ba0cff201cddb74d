import numpy as np
import pytest
from support.pictures import noise

import linespiht
from linespiht.golden.params import Params
from linespiht.golden.transform import analysis, dct


def random_planes(channels, bits):
    shape = (2, channels, 13, 22)
    return np.random.default_rng(channels).integers(-(1 << bits), 1 << bits, shape, np.int32)


@pytest.mark.parametrize("channels", range(2, 17))
def test_equals_formula_4_and_inverts_exactly(channels):
    frequency, z = np.indices((channels, channels))
    matrix = np.cos((2 * z + 1) * frequency * np.pi / (2 * channels))
    matrix *= np.sqrt(np.where(frequency, 2, 1) / channels)
    original = random_planes(channels, 19)
    planes = original.copy()
    dct.forward(planes)
    assert abs(planes - np.einsum("fz,szyx->sfyx", matrix, original)).max() < 6
    dct.inverse(planes)
    assert (planes == original).all()


@pytest.mark.parametrize("channels", range(2, 17))
def test_constants_do_not_depend_on_the_last_digits_of_cosines(channels, monkeypatch):
    exact, cos = dct._plan(channels), np.cos
    rng = np.random.default_rng(0)
    monkeypatch.setattr(np, "cos", lambda x: cos(x) + rng.uniform(-1e-14, 1e-14, x.shape))
    for _ in range(10):
        disturbed = dct._plan.__wrapped__(channels)
        assert disturbed.steps == exact.steps
        assert (disturbed.signs == exact.signs).all()


@pytest.mark.parametrize("wavelet", ["5/3", "9/7"])
@pytest.mark.parametrize("channels", [2, 3, 6, 16])
def test_formula_5_the_dct_and_the_wavelet_commute(channels, wavelet):
    params = Params.choose(
        22, 13, channels, bpp=8, mode="frame", levels_h=3, levels_v=3, wavelet=wavelet
    )
    first, second = random_planes(channels, 19), random_planes(channels, 19)
    dct.forward(first)
    analysis.wavelet(params, first)
    analysis.wavelet(params, second)
    dct.forward(second)
    # Samples have four fraction bits, so 16 is one step of a sample.
    assert abs(first - second).max() <= 16 < first.std() / 1000


@pytest.mark.parametrize("bpp", [None, 12])
def test_channels_that_agree_cost_less(bpp):
    image = noise(9, 40)[..., None].repeat(6, axis=2)
    plain, mixed = (linespiht.encode(image, bpp=bpp, colour=name) for name in ("none", "dct"))
    errors = [abs(linespiht.decode(data) - image.astype(int)).max() for data in (plain, mixed)]
    if bpp:
        assert errors[1] <= 1 < 20 < errors[0]
    else:
        assert errors == [0, 0]
        assert len(mixed) < len(plain) / 2
