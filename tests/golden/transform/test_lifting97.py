import numpy as np
import pytest
import pywt

from linespiht.golden.transform import lifting97


def pywavelets_split(x, axis):
    """One level, brought from PyWavelets' orthonormal scale and its margins to ours."""
    length = x.shape[axis]
    if length == 1:
        return x
    low, high = pywt.dwt(x, "bior4.4", "reflect", axis=axis)
    low = low.take(range(2, 2 + (length + 1) // 2), axis) / np.sqrt(2)
    return np.concatenate([low, high.take(range(2, 2 + length // 2), axis) * -np.sqrt(2)], axis)


@pytest.mark.parametrize("height", [1, 2, 7, 24])
@pytest.mark.parametrize("width", [1, 2, 3, 4, 5, 31, 64])
def test_equals_pywavelets_and_inverts(height, width):
    original = np.random.default_rng(width).integers(-(1 << 20), 1 << 20, (2, height, width))
    expected = original.astype(float)
    for level in range(3):
        low = expected[:, : -(-height >> level), : -(-width >> level)]
        low[...] = pywavelets_split(pywavelets_split(low, 2), 1)
    planes = original.astype(np.int32)
    lifting97.forward(planes, 3, 3)
    assert abs(planes - expected).max() < 16
    lifting97.inverse(planes, 3, 3)
    assert abs(planes - original).max() < 16
