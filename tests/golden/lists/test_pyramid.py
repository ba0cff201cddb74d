from itertools import product

import numpy as np
import pytest
import pywt
from reference import textbook

from linespiht.golden.lists import pyramid
from linespiht.golden.params import Params
from linespiht.golden.transform import analysis


def frame(height, width, levels_v, levels_h, **fields):
    return Params(width, height, 1, 8, 0, levels_h, levels_v, order="lists", **fields)


@pytest.mark.parametrize(
    ("shape", "levels"),
    [((16, 32), (3, 3)), ((16, 64), (3, 5)), ((64, 16), (5, 3)), ((1, 64), (0, 5))],
)
def test_trees_follow_the_formulas(shape, levels):
    expected = np.full(shape, -1)
    for node in np.ndindex(shape):
        for child in textbook.offspring(node, shape, *levels):
            expected[child] = np.ravel_multi_index(node, shape)
    assert (pyramid.parents(frame(*shape, *levels), shape[0]) == expected).all()


def test_any_size_is_tiled_by_bands_and_hangs_from_its_roots():
    sizes = (1, 2, 3, 5, 6, 7, 9, 16, 17, 22)
    for height, width, levels in product(sizes, sizes, [(0, 0), (1, 3), (4, 2), (12, 12), (0, 2)]):
        params = frame(height, width, *levels)
        bands, cover = pyramid.bands(params, height), np.zeros((height, width), int)
        for band in bands:
            cover[band.region] += 1
        assert (cover == 1).all()
        parents = pyramid.parents(params, height)
        assert (parents[bands[0].region] == -1).all()
        assert (parents == -1).sum() == parents[bands[0].region].size
        assert (parents.ravel() < np.arange(parents.size)).all()
        assert len(np.unique(parents)) - 1 <= 2 * parents.size // 3


@pytest.mark.parametrize("tall", [False, True])
def test_extra_levels_are_the_finest(tall):
    def split(x, axis):
        halves = pywt.dwt(x, "bior4.4", "reflect", axis=axis)
        low, high = (half.take(range(2, 2 + x.shape[axis] // 2), axis) for half in halves)
        return np.concatenate([low / 2**0.5, high * -(2**0.5)], axis)

    plane = np.random.default_rng(0).integers(-(1 << 16), 1 << 16, (16, 64))
    expected = split(plane.astype(float), 1)
    expected[:, :32] = split(expected[:, :32], 1)
    for rows, columns in (16, 16), (8, 8):
        expected[:rows, :columns] = split(split(expected[:rows, :columns], 1), 0)
        expected[:rows, 16:] = split(expected[:rows, 16:], 0)
    levels = (2, 4)
    if tall:
        plane, expected, levels = plane.T, expected.T, levels[::-1]
    planes = np.array(plane[None, None], np.int32, order="C")
    analysis.wavelet(frame(*plane.shape, *levels, wavelet="9/7", budget=1), planes)
    assert abs(planes[0, 0] - expected).max() < 12
