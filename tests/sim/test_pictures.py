import numpy as np
import pytest

from linespiht.sim.stimulus import pictures


@pytest.mark.parametrize("name", pictures.HARD_PICTURES)
def test_any_size_and_depth_is_repeatable_and_in_range(name):
    make = pictures.HARD_PICTURES[name]
    assert make(1, 1).shape == (1, 1) and make(3, 7, 3, 1).max() <= 1
    deep = make(20, 131, 3, 12)
    assert (deep.shape, deep.dtype) == ((20, 131, 3), np.uint16)
    assert deep.min() < 64 and 4032 <= deep.max() < 4096
    assert (deep == make(20, 131, 3, 12)).all() and (deep != make(20, 131, 3, 12, 1)).any()


def test_the_detail_is_where_the_name_says():
    assert np.flatnonzero(pictures.columns(2, 130).any(axis=0)).tolist() == [0, 64, 128]
    assert np.flatnonzero(pictures.busy_right(9, 16).any(axis=0)).tolist() == [14, 15]
    assert pictures.busy_channel(4, 4, 3).any(axis=(0, 1)).tolist() == [False, False, True]
    assert pictures.busy_lines(4, 9).any(axis=1).tolist() == [True, False, True, False]
