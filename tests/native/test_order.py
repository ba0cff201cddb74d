"""The C library equals the plain model, which is the specification."""

from dataclasses import replace

import numpy as np
import pytest
from support.onepass_cases import KINDS, case, plain_decode, plain_encode, strips
from support.pictures import photograph

import linespiht
from linespiht.golden.framing import container
from linespiht.golden.framing.container import HEADER_SIZE
from linespiht.golden.native.order import NativeOrder
from linespiht.golden.onepass import rate
from linespiht.golden.onepass.plain_order import PlainOrder
from linespiht.golden.params import Params
from linespiht.golden.stream import codec
from linespiht.golden.stream.batches import Batch

EVERY_SHAPE = pytest.mark.parametrize(
    ("kind", "rows"), [(kind, rows) for kind in KINDS for rows in (1, 2, 4)]
)
_WIDTHS = (1, 2, 3, 4, 5, 7, 8, 9, 15, 17, 31, 33, 63, 65, 127, 129)


def at_budget(params, budget):
    return replace(params, budget=int(budget), fraction_bits=4)


def recovered(data):
    try:
        return np.atleast_3d(linespiht.decode(data))
    except linespiht.DamagedStreamError as error:
        return np.atleast_3d(error.image)


def batch_by(segments, monkeypatch):
    """Only the compiled order: the plain one still takes these small frames whole."""
    monkeypatch.setattr(NativeOrder, "batch_segments", lambda self: segments)


def check(params, image):
    data = codec.encode(params, image)
    assert data == plain_encode(params, image), params
    decoded = np.atleast_3d(linespiht.decode(data))
    assert np.array_equal(decoded, plain_decode(params, data[HEADER_SIZE:])), params
    return decoded


@EVERY_SHAPE
def test_pictures_of_every_depth_and_last_strip(kind, rows):
    rng = np.random.default_rng([rows, *kind.encode()])
    for depth, width in enumerate(rng.permutation(_WIDTHS).tolist(), 1):
        image, params = case(kind, rows, 1 + depth % (9 if width < 40 else 4), width, depth, rng)
        assert np.array_equal(check(params, image), image)
        raw = params.segment_height * params.width * params.channels * depth / 8
        least = rate.least_budget(at_budget(params, 1).onepass_geometry())
        check(at_budget(params, least + raw * rng.random() ** 2), image)


@pytest.mark.parametrize(("kind", "rows", "width"), [("rgb", 1, 1029), ("420", 4, 513)])
def test_wide_rows_with_several_roots(kind, rows, width):
    image, params = case(kind, rows, 5, width, 10, np.random.default_rng(0))
    check(params, image := photograph(*image.shape, 10))
    check(at_budget(params, width * rows // 2), image)


@pytest.mark.parametrize(("kind", "rows"), [("grey", 1), ("rgb", 2), ("422", 4), ("grbg", 4)])
def test_every_budget_from_one_byte(kind, rows):
    image, params = case(kind, rows, 3, 21, 8, np.random.default_rng(0))
    for budget in range(1, 70):
        check(at_budget(params, budget), photograph(*image.shape).reshape(image.shape))


def test_the_search_for_the_step_does_not_depend_on_the_line_before():
    """Lines of every contrast, in random order, make it start far off on either side."""
    rng = np.random.default_rng(0)
    contrast = 2.0 ** rng.uniform(0, 15, (150, 1, 1))
    lines = 32768 + contrast * rng.uniform(-1, 1, (150, 48, 1)) ** rng.choice([1, 9], (150, 1, 1))
    check(at_budget(Params.choose(48, 150, 1, 16, order="onepass"), 19), lines.astype(np.uint16))


def test_a_step_that_fits_below_one_that_does_not_is_not_taken():
    """The flat line leaves a fine step as the guess, and the next line's size is not monotonic."""
    lines = np.uint16([[32768] * 3, [12235, 40823, 53488]])[..., None]
    check(at_budget(Params.choose(3, 2, 1, 16, order="onepass"), 16), lines)


@EVERY_SHAPE
def test_any_bytes(kind, rows):
    rng = np.random.default_rng([rows, *kind.encode()])
    for trial in range(8):
        image, params = case(kind, rows, 5, int(rng.choice(_WIDTHS[:12])), 2 * trial + 2, rng)
        params = at_budget(params, rng.integers(1, 300)) if trial % 4 else params
        sound = np.frombuffer(codec.encode(params, image)[HEADER_SIZE:], np.uint8)
        # A random step is usually past the top one, so most payloads keep some sound bytes.
        for share in (0.05, 0.5, 1):
            noise = rng.integers(0, 256, len(sound), np.uint8) | 255 * (trial == 7)
            payload = np.where(rng.random(len(sound)) < share, noise, sound).tobytes()
            found = recovered(container.header(params) + payload)
            assert np.array_equal(found, plain_decode(params, payload)), params


@pytest.mark.parametrize("budget", [None, 40])
@pytest.mark.parametrize(("kind", "rows"), [("rgb", 1), ("420", 2), ("grey", 4), ("bggr", 2)])
def test_every_prefix(kind, rows, budget, monkeypatch):
    image, params = case(kind, rows, rows + 1, 3, 6, np.random.default_rng(1))
    params = at_budget(params, budget) if budget else params
    batch_by(1, monkeypatch)
    data = codec.encode(params, photograph(*image.shape, 6))
    for size in range(HEADER_SIZE, len(data)):
        assert linespiht.info(data[:size]).damage
        assert np.array_equal(recovered(data[:size]), plain_decode(params, data[HEADER_SIZE:size]))


@pytest.mark.parametrize("segments", [1, 3])
@pytest.mark.parametrize(("kind", "rows"), [("rgb", 2), ("420", 4), ("gbrg", 4)])
def test_the_transform_runs_on_across_batches(kind, rows, segments, monkeypatch):
    image, params = case(kind, rows, 31, 6, 8, np.random.default_rng(0))
    batch_by(segments, monkeypatch)
    check(at_budget(params, 40), photograph(*image.shape).reshape(image.shape))


@pytest.mark.parametrize("rows", [1, 2, 4])
def test_signed_and_float_samples(rows):
    signed = photograph(7, 40, 3, 12).astype(np.int16) - 2048
    assert np.array_equal(linespiht.decode(linespiht.encode(signed, **strips(rows))), signed)
    found = linespiht.decode(linespiht.encode(signed / 8, bpp=60, **strips(rows)))
    assert abs(found - signed / 8).max() < 0.01


@pytest.mark.parametrize(("kind", "depth"), [("rgb", 8), ("rgb", 9), ("422", 10), ("rggb", 9)])
def test_lines_that_pass_sixteen_bits_are_done_again_in_32(kind, depth):
    """Full-swing noise overflows narrow lanes at these depths, and its damaged stream at any."""
    rng = np.random.default_rng(depth)
    image, params = case(kind, 1, 3, 70, depth, rng)
    image[1:] = rng.integers(0, 2, image[1:].shape) * ((1 << depth) - 1)
    check(params := at_budget(params, 200), image)
    payload = bytearray(codec.encode(params, image)[HEADER_SIZE:])
    payload[200] += 3
    found = recovered(container.header(params) + payload)
    assert np.array_equal(found, plain_decode(params, bytes(payload)))


def test_the_size_counters_of_a_segment_of_many_blocks():
    image = photograph(1, 300, 3)
    params = Params.choose(300, 1, 3, step=4)
    found = NativeOrder(params).size_counters(Batch(0, 1, 1), image)
    assert np.array_equal(found, PlainOrder(params).size_counters(Batch(0, 1, 1), image))


@pytest.mark.parametrize(
    "view",
    [np.flipud, np.fliplr, lambda a: a[::2], lambda a: np.broadcast_to(a[:1], a.shape), np.int64],
)
def test_arrays_of_any_strides_and_type(view):
    image = view(photograph(9, 20, 3))
    assert np.array_equal(linespiht.decode(linespiht.encode(image, **strips(2))), image)
