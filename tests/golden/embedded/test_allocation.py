import numpy as np
import pytest
from support.pictures import noise

import linespiht
from linespiht.golden.embedded import allocation
from linespiht.golden.lists import coder as lists
from linespiht.golden.params import Params

SIDE = 128


def frame(channels, method="entropy"):
    return Params(SIDE, SIDE, channels, 16, 0, 0, 0, order="lists", allocation=method, budget=1)


def gaussian(*deviations):
    planes = np.random.default_rng(0).normal(0, 1, (1, len(deviations), SIDE, SIDE))
    return np.rint(planes * np.reshape(deviations, (-1, 1, 1))).astype(np.int32)


def rates(planes, mean_rate, method="entropy"):
    """The bits a sample of each plane, from where its own code lies in the segment."""
    channels = planes.shape[1]
    budget = int(mean_rate * planes.size / 8)
    data = allocation.encode(lists, frame(channels, method), planes, budget)
    assert len(data) == budget
    rest, sizes = data[3 * channels if method == "entropy" else 0 :], []
    for channel in range(channels):
        alone = lists.encode(frame(1), planes[:, channel : channel + 1], budget)
        same = np.frombuffer(alone[: len(rest)], np.uint8) == np.frombuffer(rest, np.uint8)
        sizes.append(int(np.argmin([*same, False])))
        rest = rest[sizes[-1] :]
    assert not rest
    return [8 * size / SIDE**2 for size in sizes]


def test_entropies_equal_those_of_known_distributions():
    rng, shape = np.random.default_rng(0), (SIDE, SIDE)
    planes = [rng.normal(0, 300, shape), rng.laplace(0, 5000, shape), rng.uniform(-64, 64, shape)]
    known = np.log2([300 * np.sqrt(2 * np.pi * np.e), 2 * np.e * 5000, 128])
    found = allocation.entropies(frame(3), np.array([planes], np.int32))
    assert found[0] == pytest.approx(known, abs=0.05)


@pytest.mark.parametrize("deviations", [(800, 100, 400), (50, 200), (90, 700, 300, 150, 1000)])
def test_rates_follow_formula_14(deviations):
    entropies = np.log2(deviations)
    expected = 4 + entropies - entropies.mean()
    assert rates(gaussian(*deviations), 4) == pytest.approx(expected, abs=0.1)


def test_a_negative_rate_gets_nothing_and_the_others_share_the_total():
    assert rates(gaussian(8000, 10, 4000), 2) == pytest.approx([3.5, 0, 2.5], abs=0.1)
    assert rates(gaussian(0, 4000, 0), 1) == pytest.approx([0, 3, 0], abs=0.01)


def test_equal_gives_each_plane_the_same():
    assert rates(gaussian(8000, 10, 4000), 2, "equal") == pytest.approx([2, 2, 2], abs=0.001)


def test_shares_are_those_of_dealing_a_byte_at_a_time():
    rng = np.random.default_rng(0)
    for channels in (1, 2, 3, 7):
        handicaps, dealt = rng.integers(0, 12, channels), np.zeros(channels, int)
        for total in range(70):
            assert allocation.shares(handicaps.tolist(), total) == dealt.tolist()
            dealt[np.argmin(dealt + handicaps)] += 1


@pytest.mark.parametrize("order", ["scan", "lists"])
def test_a_plane_that_gets_nothing_keeps_its_mean(order):
    image = noise(5, 64, 3)
    image[..., 0], image[..., 2] = 255, 3
    data = linespiht.encode(image, bpp=3, order=order, colour="none", allocation="entropy")
    assert (linespiht.decode(data)[..., ::2] == (255, 3)).all()
