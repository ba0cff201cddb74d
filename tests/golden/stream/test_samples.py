import numpy as np
import pytest
from support.pictures import photograph

import linespiht
from linespiht import ParameterError


@pytest.mark.parametrize(
    ("dtype", "depth"), [("i1", 8), ("i1", 1), ("i2", 12), (">i2", 16), ("i4", 16), ("i8", 9)]
)
def test_signed_samples_round_trip_exactly(dtype, depth):
    half = 1 << (depth - 1)
    image = np.random.default_rng(0).integers(-half, half, (5, 9, 3)).astype(dtype)
    image[0, :2, 0] = -half, half - 1
    decoded = linespiht.decode(linespiht.encode(image, depth=depth))
    assert decoded.dtype == (np.int8 if depth <= 8 else np.int16)
    assert (decoded == image).all()


@pytest.mark.parametrize("value", [-2049, 2048])
def test_a_signed_sample_past_the_depth_is_named(value):
    with pytest.raises(ParameterError, match=f"{value} is outside depth 12.* -2048 to 2047"):
        linespiht.encode(np.array([[0, value]], np.int16), depth=12)


@pytest.mark.parametrize(
    ("dtype", "lowest", "span"),
    [("f4", 4e-4, 0.57), ("f8", -1e300, 3e300), (">f4", -40, 1), ("f8", 1e9, 1e-2), ("f2", 0, 9)],
)
def test_floats_come_back_in_their_own_units(dtype, lowest, span):
    image = (lowest + span * (photograph(11, 60, 3) / 255)).astype(dtype)
    data = linespiht.encode(image, bpp=60)
    assert len(data) <= 60 * 11 * 60 / 8 + 64
    decoded = linespiht.decode(data)
    assert decoded.dtype == (np.float64 if dtype == "f8" else np.float32)
    assert abs(decoded - image).max() <= span / 20000
    coarse = linespiht.decode(linespiht.truncate(data, 12))
    assert span / 20000 < abs(coarse - image).max() < span / 10


@pytest.mark.parametrize("values", [(0, 0), (-2.5, -2.5), (0, 5e-319), (0, np.finfo(float).max)])
def test_extreme_float_ranges(values):
    image = np.array([values], float)
    decoded = linespiht.decode(linespiht.encode(image, bpp=200))
    assert decoded == pytest.approx(image, rel=1e-9, abs=1e-300)


@pytest.mark.parametrize(
    ("values", "bpp", "cause"),
    [
        ((0, 1), None, "float samples cannot be coded losslessly"),
        ((0, np.nan), 8, "NaN"),
        ((0, np.inf), 8, "infinity"),
        ((-np.inf, 0), 8, "infinity"),
        ((-1e308, 1e308), 8, "too wide a range"),
    ],
)
def test_floats_that_cannot_be_coded(values, bpp, cause):
    with pytest.raises(ParameterError, match=cause):
        linespiht.encode(np.array([values], float), bpp=bpp)


@pytest.mark.parametrize(("value", "cause"), [(2.5, "2.5 is outside .* 1 to 2"), (np.nan, "NaN")])
def test_a_late_float_outside_the_scale_is_named(value, cause):
    encoder = linespiht.Encoder(2, 2, dtype=np.float32, value_range=(1, 2), bpp=32)
    encoder.encode(np.array([[1, 2]], np.float32))
    with pytest.raises(ParameterError, match=cause):
        encoder.encode(np.array([[1, value]], np.float32))
