import numpy as np
import pytest

from linespiht.golden.params import Params
from linespiht.golden.transform import analysis, weights


@pytest.mark.parametrize("levels", [(3, 3), (2, 4), (4, 1), (0, 3)])
@pytest.mark.parametrize("method", [("scan", "9/7"), ("lists", "9/7"), ("lists", "5/3")])
def test_a_plane_is_worth_the_same_in_every_band(method, levels):
    side, plane = 128, 20
    options = {"levels_v": levels[0], "levels_h": levels[1], "mode": "frame"}
    params = Params.choose(side, side, bpp=1, order=method[0], wavelet=method[1], **options)
    shifts = weights.shift_map(params, side).reshape(side, side)
    # The middle of each band, and of the low band at each level.
    middles = [side >> 5, *(3 * side >> level for level in range(2, 6))]
    worth = []
    for place in [(y, x) for y in middles for x in middles]:
        planes = np.zeros((1, 1, side, side), np.int32)
        planes[0, 0][place] = 1 << (plane - int(shifts[place]))
        weights.inverse(params, planes)
        analysis.wavelet(params, planes, inverse=True)
        worth.append(np.log2(np.linalg.norm(planes)) - plane)
    assert np.abs(worth).max() < 0.2
