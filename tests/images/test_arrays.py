"""Arrays and objects that are handed in as images."""

import io
import pickle
import warnings

import numpy as np
import PIL.Image
import PIL.ImageOps
import pytest
from support.image_files import GREY, PALETTE, RGB, by_numpy, by_pillow, check, png, read
from support.pictures import noise

import linespiht
from linespiht import Image, ParameterError, read_image, write_image


def test_image_is_still_a_pair():
    image = Image(GREY, 8, "rggb")
    samples, depth = image
    assert samples is GREY and depth == 8 and Image(GREY, 8).sampling is None
    assert pickle.loads(pickle.dumps(image._replace(depth=9))).sampling == "rggb"


@pytest.mark.parametrize(
    "mode, plain",
    [("P", "RGB"), ("PA", "RGBA"), ("YCbCr", "RGB"), ("HSV", "RGB"), ("RGBX", "RGB"), ("LA", "LA")],
)
def test_pillow_image_means_its_colours(tmp_path, mode, plain):
    picture = PIL.Image.fromarray(RGB).convert(mode)
    expected = np.array(picture.convert(plain))
    assert np.array_equal(linespiht.decode(linespiht.encode(picture)), expected)
    assert linespiht.compare(picture, expected).identical
    write_image(tmp_path / "out.png", picture)
    check(read_image(tmp_path / "out.png"), expected, 8)


def test_pillow_image_agrees_with_its_file():
    for data in (
        png(GREY, 8, 3, PLTE=PALETTE.tobytes(), tRNS=GREY.tobytes()),
        png(GREY, 8, 0, tRNS=bytes([0, GREY[0, 0]])),
        png(GREY >> 7, 1, 0),
    ):
        assert linespiht.encode(PIL.Image.open(io.BytesIO(data))) == linespiht.encode(read(data))


def test_pillow_image_that_has_no_rgb_or_several_frames():
    with pytest.raises(ParameterError, match="colours are CMYK"):
        linespiht.encode(PIL.Image.fromarray(RGB).convert("CMYK"))
    data = by_pillow(GREY, "TIFF", save_all=True, append_images=[PIL.Image.fromarray(GREY)])
    with pytest.warns(UserWarning, match="2 frames"):
        linespiht.encode(PIL.Image.open(io.BytesIO(data)))


def test_channel_first_array_is_named():
    with pytest.warns(UserWarning, match="channel-first"):
        linespiht.encode(noise(3, 12, 20))
    wide = np.zeros((3, 8, 1920), np.uint8)
    for attempt in (lambda: linespiht.encode(wide), lambda: read(by_numpy(wide))):
        with pytest.raises(ParameterError, match="channel-first"):
            attempt()
    with warnings.catch_warnings(action="error"):
        linespiht.encode(noise(3, 12, 3)), linespiht.encode(noise(20, 24, 31))


@pytest.mark.parametrize("gap", [1e30, np.nan])
def test_mask_sets_no_scale(gap):
    heights = np.ma.MaskedArray(np.where(GREY > 60, GREY / 8, gap), GREY <= 60)
    with pytest.warns(UserWarning, match="keeps no mask"):
        decoded = linespiht.decode(linespiht.encode(heights, bpp=24))
    assert np.abs(decoded - heights).max() < 0.01
    assert linespiht.compare(heights, decoded).peak == heights.max() - heights.min()


@pytest.mark.skipif(np.dtype(np.longdouble).itemsize <= 8, reason="it is float64 here")
def test_longdouble_tiff_is_refused(tmp_path):
    with pytest.raises(ParameterError, match="use float64"):
        write_image(tmp_path / "out.tif", GREY.astype(np.longdouble))
    assert not list(tmp_path.iterdir())
