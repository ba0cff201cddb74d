import numpy as np
import pytest
import pywt

from linespiht.golden.transform import lifting


def pywt_split(x, axis):
    """PyWavelets' 5/3, less the samples past the ends, at the scale and sign of the lifting."""
    n = x.shape[axis]
    if n == 1:
        return x
    low, high = pywt.dwt(x, "bior2.2", mode="reflect", axis=axis)
    low = low.take(range(1, 1 + (n + 1) // 2), axis) / np.sqrt(2)
    return np.concatenate([low, -high.take(range(1, 1 + n // 2), axis) * np.sqrt(2)], axis)


def pywt_transform(plane, across, down):
    plane = plane.astype(float)
    rows, width = plane.shape
    for level in range(max(across, down)):
        low = plane[:rows, :width]
        if level < across:
            low[:], width = pywt_split(low, 1), (width + 1) // 2
        if level < down:
            low[:], rows = pywt_split(low, 0), (rows + 1) // 2
    return plane


@pytest.mark.parametrize("width", [*range(1, 20), 255, 256, 257])
def test_equals_pywavelets_when_nothing_is_rounded(width):
    """Each split divides by 8 at most, so multiples of 8^6 go through six exactly."""
    rng = np.random.default_rng(width)
    for rows, across, down in [(1, 6, 0), (width, 0, 6), (7, 3, 3), (16, 4, 2), (10, 1, 5)]:
        plane = rng.integers(-100, 100, (rows, width), np.int32) << 18
        expected = pywt_transform(plane, across, down)
        lifting.forward(plane, across, down)
        assert abs(plane - expected).max() < 1e-3


def test_rounds_down_also_below_zero():
    line = np.array([[-1, 0, -2, 4, 1]], np.int32)
    lifting.forward(line, 1, 0)
    assert line.tolist() == [[0, 0, 4, 2, 5]]


@pytest.mark.parametrize(("across", "down"), [(0, 0), (8, 0), (0, 3), (8, 4), (2, 5), (12, 12)])
def test_inverse_is_exact_for_each_plane_of_a_stack(across, down):
    rng = np.random.default_rng(0)
    for rows, width in [(1, 1), (1, 2), (2, 1), (3, 70), (16, 129), (33, 6)]:
        original = rng.integers(-(1 << 20), 1 << 20, (2, 3, rows, width), np.int32)
        planes, alone = original.copy(), original[1, 2].copy()
        lifting.forward(planes, across, down)
        lifting.forward(alone, across, down)
        assert np.array_equal(planes[1, 2], alone)
        lifting.inverse(planes, across, down)
        assert np.array_equal(planes, original)
