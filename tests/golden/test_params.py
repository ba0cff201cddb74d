import numpy as np
import pytest

from linespiht.golden.errors import ParameterError
from linespiht.golden.params import Params
from linespiht.golden.settings import FloatScale


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"width": 0}, "width 0 is outside the limits, 1 to 1048576"),
        ({"depth": 17}, "depth 17 is outside the limits, 1 to 16"),
        ({"levels_h": 13}, "horizontal level count 13 is outside the limits, 0 to 12"),
        ({"levels_v": 1.5}, "vertical level count must be a whole number"),
        ({"order": "zigzag"}, "order 'zigzag' is not one of scan, lists"),
        ({"strip_height": 4}, "strip height 4 needs mode strip"),
        ({"mode": "strip", "strip_height": 3}, "strip height 3 is not one of 2, 4, 8, 16"),
        ({"mode": "strip", "width": 1 << 20}, "sample count of one strip"),
        ({"colour": "rct", "channels": 2}, "rct needs 3 or 4 channels, not 2"),
        ({"colour": "dct"}, "dct needs 2 to 16 channels, not 1"),
        ({"colour": "dct", "channels": 17}, "dct needs 2 to 16 channels, not 17"),
        ({"wavelet": "9/7"}, "9/7 cannot be lossless"),
        ({"allocation": "entropy"}, "entropy shares out a budget"),
        ({"allocation": "equal"}, "equal shares out a budget"),
        ({"bpp": 1, "signed": True, "float_scale": FloatScale(0, 1, 32)}, "not both"),
        ({"bpp": 0.09}, "less than 1 byte for a line: the least is 0.1"),
        ({"bpp": float("nan")}, "bpp must be a number above 0"),
        ({"bpp": 1e6}, "past the limit"),
    ],
)
def test_refusals_name_their_cause(options, cause):
    with pytest.raises(ParameterError, match=cause):
        Params.choose(**{"width": 80, "height": 20} | options)


def test_budgets_are_exact_and_a_short_strip_gets_its_share():
    assert Params.choose(80, 1, bpp=0.3).budget == 3
    params = Params.choose(80, 20, bpp=2, mode="strip")
    assert [params.segment_budget(params.segment_rows(index)) for index in (0, 1)] == [320, 80]


def test_narrow_numpy_integers_do_not_overflow():
    assert Params.choose(np.uint8(200), np.uint8(200), bpp=8, mode="frame").budget == 40000
