"""Bands, gains and word widths, against filters that are worked out here."""

from functools import cache

import numpy as np
import pytest
import pywt
from reference import layout

import linespiht
from linespiht.golden import widths
from linespiht.golden.options import MAX_LEVELS
from linespiht.golden.params import Params
from linespiht.golden.scan import groups
from linespiht.golden.stream import segment

LEVELS = [(0, 0), (8, 0), (0, 3), (8, 1), (8, 4), (2, 5), (6, 6), (12, 12)]


@cache
def synthesis_gain(splits, high):
    """100 log2 of the norm of the picture that a single coefficient makes."""
    wavelet = pywt.Wavelet("bior2.2")
    low_taps, taps = np.sqrt(2) * np.array(wavelet.rec_lo), np.array(wavelet.rec_hi) / np.sqrt(2)
    response, taps = np.ones(1), taps if high else low_taps
    for _ in range(splits):
        response, taps = np.convolve(np.kron(response, [1, 0]), taps), low_taps
    return 100 * np.log2(np.linalg.norm(response))


def analysis_filters(length, splits):
    """For each level, the weights of the samples in every low and every high coefficient."""
    low = np.eye(length)
    for _ in range(min(splits, (length - 1).bit_length())):
        lows, highs = pywt.dwt(low, "bior2.2", mode="reflect", axis=0)
        high = -highs[1 : 1 + len(low) // 2] * np.sqrt(2)
        low = lows[1 : 1 + (len(low) + 1) // 2] / np.sqrt(2)
        yield low, high


@pytest.mark.parametrize(("across", "down"), LEVELS)
def test_gains_are_those_of_the_synthesis_filters(across, down):
    params = Params(1 << 13, 1 << 13, strip_height=0, levels_h=across, levels_v=down)
    for band in params.geometry(params.height).bands:
        if band.size != (0, 0):
            expected = synthesis_gain(min(band.level, down), band.origin[0] > 0)
            expected += synthesis_gain(min(band.level, across), band.origin[1] > 0)
            assert band.gain == pytest.approx(expected, abs=1.5), band


def test_luma_shift_is_its_gain_over_a_colour_difference():
    inverse = np.linalg.inv([[0.25, 0.5, 0.25], [0, -1, 1], [1, -1, 0]])
    y, u, _ = 100 * np.log2(np.linalg.norm(inverse, axis=0))
    params = Params.choose(1920, 16, 3, mode="strip")
    gains = np.array([band.gain or 0 for band in params.geometry(16).bands])
    expected = np.floor((gains + np.array([[round(y - u)], [0], [0]])) / 100 + 0.5)
    assert np.array_equal(params.geometry().shifts, expected)


def test_magnitude_bits_hold_the_worst_gain_at_every_edge():
    """A band's worst gain is the product of its filters' absolute sums across and down."""
    worst = np.zeros((MAX_LEVELS + 1, 2))
    for length in [*range(2, 70), 109, 193, 256, 385, 1025]:
        for level, filters in enumerate(analysis_filters(length, MAX_LEVELS), 1):
            worst[level] = np.maximum(worst[level], [abs(f).sum(axis=1).max() for f in filters])
    worst[0] = 1
    worst = np.maximum.accumulate(worst)
    assert worst[-1, 1] == pytest.approx(2.87, abs=0.015)
    for both in range(MAX_LEVELS + 1):
        gain = max(worst[both, 1] ** 2, worst[both, 0] * worst[-1, 1])
        room = 2 ** widths.growth_bits(MAX_LEVELS, both)
        assert gain < room <= 2.01 * gain


@pytest.mark.parametrize(
    ("rows", "across", "down"), [(1, 8, 0), (16, 8, 4), (65, 4, 4), (260, 6, 6)]
)
@pytest.mark.parametrize("channels", [1, 3])
def test_worst_case_picture_needs_the_top_bit_and_no_more(rows, across, down, channels):
    def signs(length, splits):
        if not splits:
            return np.ones(length)
        high = list(analysis_filters(length, splits))[-1][1]
        return np.sign(high[abs(high).sum(axis=1).argmax()])

    white = np.outer(signs(rows, down), signs(700, down or across)) > 0
    image = np.dstack([white, ~white, white][:channels]).astype(np.uint16) * 65535
    options = {"mode": "frame", "levels_h": across, "levels_v": down, "bpp": 30 * channels}
    params = Params.choose(700, rows, channels, 16, **options)
    largest = int(abs(segment.analyse(params, image[None])).max())
    assert largest.bit_length() == params.magnitude_bits
    assert np.array_equal(linespiht.decode(linespiht.encode(image, **options)), image)


@pytest.mark.parametrize(("across", "down"), LEVELS)
def test_groups_hold_every_coefficient_once_in_the_documented_order(across, down):
    for rows, width in [(1, 1), (1, 513), (2, 3), (5, 21), (16, 33), (19, 2)]:
        params = Params(width, rows, strip_height=0, levels_h=across, levels_v=down)
        forest = groups.forest(params.geometry(rows))
        places = [
            divmod(int(group["position"]) + offset, width)
            for group in forest.groups
            for node, offset in enumerate(forest.offsets)
            if group["shape"] >> node & 1
        ]
        roots, expected = layout.groups(rows, width, across, down)
        assert (forest.roots, len(forest.groups)) == (len(roots), len(expected))
        assert places == [node.place for group in expected for node in group if node.place]
        assert sorted(places) == list(np.ndindex(rows, width))
