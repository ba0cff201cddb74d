"""The embedded orders' methods in every combination, through the public functions."""

import tracemalloc
from itertools import product

import numpy as np
import pytest
from support.pictures import PICTURES, noise, photograph

import linespiht
from linespiht.golden.framing import container
from linespiht.golden.options import ALLOCATIONS, COLOURS, MODES, WAVELETS
from linespiht.golden.params import Params
from linespiht.golden.settings import MAX_STRIP_SAMPLES
from linespiht.golden.stream import samples, segment

pytestmark = pytest.mark.filterwarnings("ignore:.*channel-first")

ORDERS = ("scan", "lists")
LOSSY = pytest.mark.parametrize(
    ("order", "wavelet", "allocation"), list(product(ORDERS, WAVELETS, ALLOCATIONS))
)
SIDES = (1, 2, 3, 5, 8, 15, 17, 33)
CHANNELS = {"none": (1, 2, 19), "rct": (3, 4), "dct": (2, 3, 7, 16)}


def cases(repeats, **method):
    """Seeded images and options, in each mode and colour."""
    rng = np.random.default_rng(list(repr(method).encode()))
    for mode, colour, _ in product(MODES, COLOURS, range(repeats)):
        depth, channels = int(rng.choice([1, 2, 8, 12, 16, 16])), rng.choice(CHANNELS[colour])
        picture = PICTURES[rng.choice(list(PICTURES))]
        image = picture(*rng.choice(SIDES, 2), channels, depth, int(rng.integers(3)))
        options = {"mode": mode, "colour": colour, "depth": depth, **method}
        if mode == "strip":
            options["strip_height"] = int(rng.choice([2, 4, 8, 16]))
        if rng.random() < 0.5:
            options["levels_h"], options["levels_v"] = rng.choice([0, 1, 2, 5, 12], 2)
        yield image, options


def highest_rate(image, options):
    params = samples.describe(image, bpp=8, **options)
    return params.max_budget * 8 // (params.width * params.segment_height)


def error(image, data):
    return linespiht.decode(data) - image.astype(float)


def psnr(image, **options):
    return 10 * np.log10(255**2 / np.mean(error(image, linespiht.encode(image, **options)) ** 2))


@pytest.mark.parametrize("order", ORDERS)
def test_lossless_is_exact_and_truncates(order):
    for image, options in cases(15, order=order):
        data = linespiht.encode(image, **options)
        assert not error(image, data).any(), options
        assert not error(image, linespiht.truncate(data, highest_rate(image, options))).any()
        assert linespiht.decode(linespiht.truncate(data, 8)).shape == image.shape


@LOSSY
def test_fixed_rate_keeps_its_size_converges_and_truncates(order, wavelet, allocation):
    for image, options in cases(3, order=order, wavelet=wavelet, allocation=allocation):
        data = linespiht.encode(image, bpp=highest_rate(image, options), **options)
        if allocation != "entropy":  # Which may leave a flat plane nothing at any rate.
            assert abs(error(image, data)).max() <= 1, options
        for bpp in (8, 21.5):
            lower = linespiht.encode(image, bpp=bpp, **options)
            assert len(lower) <= bpp * image.shape[0] * image.shape[1] / 8 + 64
            assert linespiht.truncate(data, bpp) == lower, options
            assert linespiht.decode(lower).shape == image.shape


@LOSSY
def test_any_payload_decodes(order, wavelet, allocation):
    rng = np.random.default_rng(0)
    for image, options in cases(1, order=order, wavelet=wavelet, allocation=allocation):
        data = linespiht.encode(image, bpp=40, **options)
        size = len(data) - container.HEADER_SIZE
        for payload in rng.bytes(size), b"\xff" * size, rng.bytes(size // 2 + 1):
            with pytest.raises(linespiht.DamagedStreamError) as caught:
                linespiht.decode(data[: container.HEADER_SIZE] + payload)
            assert caught.value.image.shape == image.shape
            assert caught.value.image.max() < 1 << options["depth"]


@LOSSY
def test_a_damaged_byte_stays_in_its_segment(order, wavelet, allocation):
    options = {"order": order, "wavelet": wavelet, "allocation": allocation}
    data = bytearray(linespiht.encode(noise(3, 40, 3), bpp=8, **options))
    sound = linespiht.decode(data)
    data[container.HEADER_SIZE + 40] ^= 0x14
    with pytest.raises(linespiht.DamagedStreamError) as caught:
        linespiht.decode(data)
    assert (caught.value.image != sound).any(axis=(1, 2)).tolist() == [False, True, False]


@pytest.mark.parametrize(("order", "wavelet"), list(product(ORDERS, WAVELETS)))
@pytest.mark.parametrize("levels", [(1, 1), (5, 5), (2, 5), (0, 5)])
def test_magnitudes_fit_their_width_for_the_worst_picture(order, wavelet, levels):
    """An output is largest for the picture that has the signs of its impulse responses."""
    side = 33
    options = {"levels_v": levels[0], "levels_h": levels[1], "order": order, "wavelet": wavelet}
    params = Params.choose(side, side, 1, 16, bpp=1, mode="frame", **options)
    impulses = 32768 + 32767 * np.eye(side * side, dtype=np.uint16).reshape(-1, side, side, 1)
    largest = abs(segment.analyse(params, impulses)).sum(axis=0).max()
    assert 1 << (params.magnitude_bits - 3) < largest < 1 << params.magnitude_bits


@pytest.mark.parametrize("order", ORDERS)
def test_the_dct_and_embedded_allocation_give_better_pictures(order):
    image = photograph(96, 128, 3)
    options = {"bpp": 2, "mode": "frame", "order": order}
    best = psnr(image, wavelet="9/7", colour="dct", **options)
    assert best > 40
    assert best > psnr(image, wavelet="9/7", colour="none", **options) + 3
    assert best > psnr(image, wavelet="9/7", colour="dct", allocation="equal", **options) + 2


def test_a_tall_image_codes_as_well_as_a_wide_one():
    image = photograph(8, 400)
    options = {"bpp": 1, "mode": "frame", "order": "lists", "wavelet": "9/7"}
    wide = psnr(image, levels_h=7, levels_v=2, **options)
    assert psnr(image.T, levels_h=2, levels_v=7, **options) == pytest.approx(wide, abs=0.3)
    assert wide > psnr(image, levels_h=2, levels_v=2, **options) + 1


def test_the_largest_strip_needs_under_100_mb():
    image = noise(16, MAX_STRIP_SAMPLES // 16, depth=16)
    linespiht.decode(linespiht.encode(image[:, :9], mode="strip", order="lists"))
    tracemalloc.start()
    try:
        data = linespiht.encode(image, mode="strip", order="lists")
        decoded = linespiht.decode(data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (decoded == image).all()
    assert peak - len(data) - image.nbytes < 100e6
