"""TIFF files with more than samples in them: masks, gaps, other pictures and DNG mosaics."""

import io

import imagecodecs
import numpy as np
import pytest
import tifffile
from support.image_files import GREY, RGB, H, W, by_tifffile, check, read, tiff
from support.pictures import noise

import linespiht
from linespiht import FormatError, read_image, write_image

VALID = GREY > 60


def _pages(*pages):
    with tifffile.TiffWriter(file := io.BytesIO()) as writer:
        for samples, options in pages:
            writer.write(samples, metadata=None, **options)
    return file.getvalue()


def _no_data(text):
    return [(42113, "s", 0, text)]


@pytest.mark.parametrize("depth", [8, 16])
def test_mask_is_the_last_channel(depth):
    samples, mask = noise(H, W, 3, depth), {"photometric": "mask", "subfiletype": 4}
    data = _pages((samples, {}), (VALID, mask), (VALID[::2, ::2], mask | {"subfiletype": 5}))
    check(read(data), np.dstack([samples, VALID * samples.dtype.type(2**depth - 1)]), depth)
    with pytest.raises(FormatError, match="mask is of another size"):
        read(_pages((samples, {}), (VALID[1:], mask)))


@pytest.mark.parametrize(
    "text, value",
    [("-3.4028234663852886e+38", -3.4028234663852886e38), ("-3.40282e+38", -3.4028234663852886e38),
     ("-9999", -9999), ("1e20", 1e20), ("nan", np.nan)],
)  # fmt: skip
def test_no_data_sets_no_scale(cli, tmp_path, text, value):
    heights = np.float32(np.where(VALID, 200 + GREY / 8, value))
    (path := tmp_path / "dem.tif").write_bytes(by_tifffile(heights, extratags=_no_data(text)))
    result = cli("encode", path, tmp_path / "dem.lsp", "--bpp", 24)
    assert result.code == 0 and f"{(~VALID).sum()} masked or no-data samples" in result.err
    decoded = linespiht.decode((tmp_path / "dem.lsp").read_bytes())
    found = linespiht.compare(image := read_image(path), decoded)
    assert found.max_error < 0.01 and found.peak == np.ptp(heights[VALID])
    write_image(tmp_path / "copy.tif", image)
    copy = read_image(tmp_path / "copy.tif")
    np.testing.assert_array_equal(np.asarray(copy), heights)
    assert np.array_equal(copy.samples.mask, ~VALID)


def test_sparse_tiles_are_no_data():
    def sparse(**options):
        tiles = iter([np.ones((16, 16), "i2"), None])
        return by_tifffile(tiles, shape=(16, 32), dtype="i2", tile=(16, 16), **options)

    expected = np.ones((16, 32), "i2")
    expected[:, 16:] = -9999
    check(read(sparse(extratags=_no_data("-9999"))), expected, 16)
    with pytest.warns(UserWarning, match="sparse"):
        check(read(sparse()), expected.clip(0), 16)


def test_pictures_below_a_page_count_unless_they_are_smaller():
    check(read(_pages((GREY, {"subifds": 1}), (GREY[::2, ::2], {}))), GREY, 8)
    check(read(_pages((RGB[::2], {"subifds": 1, "subfiletype": 1}), (GREY, {}))), GREY, 8)
    with pytest.raises(FormatError, match="with 2 pages"):
        read(_pages((GREY, {"subifds": 1}), (~GREY, {})))


def test_metamorph_stack_is_refused():
    data = tiff({256: W, 257: H, 258: 8, 279: GREY.size, 33629: (5, 3, 8)}, GREY.tobytes() * 3)
    with pytest.raises(FormatError, match="stack, with 3 planes"):
        read(data)


def _mosaic(phase, *tags):
    pattern = bytes("rgb".index(colour) for colour in phase)
    tags = [(33421, "H", 2, (2, 2)), (33422, "B", 4, pattern), *tags]
    return {"photometric": "cfa", "extratags": tags}


@pytest.mark.parametrize("phase", ["rggb", "grbg", "gbrg", "bggr"])
def test_dng_mosaic_wherever_it_is_stored(phase):
    samples, preview = noise(20, 36, 1, 12), {"subfiletype": 1}
    mosaic = (samples, _mosaic(phase) | {"bitspersample": 12})
    for pages in (
        [mosaic],
        [(RGB, preview), mosaic],
        [(RGB, preview | {"subifds": 2}), (RGB, preview), mosaic],
        [(RGB, {"subifds": 1}), mosaic],
    ):
        check(image := read(_pages(*pages)), samples, 12)
        assert image.sampling == phase


@pytest.mark.parametrize("shape", [(16, 8, 2), (8, 32, 1), (8, 8, 4)])
def test_dng_tile_of_lossless_jpeg_in_another_shape(shape):
    samples = noise(16, 16, 1, 14)
    tile = imagecodecs.jpeg8_encode(samples.reshape(shape), lossless=True, bitspersample=14)
    tags = {256: 12, 257: 10, 258: 16, 259: 7, 262: 32803, 322: 16, 323: 16, 324: 8}
    check(read(tiff(tags | {325: len(tile)}, tile)), samples[:10, :12], 16)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_dng_phase_follows_the_active_area_and_the_orientation(orientation):
    # Each sample is the number of its own colour.
    samples = np.tile(np.uint8([[0, 1], [1, 2]]), (4, 4))[1:, :6]
    tags = (50829, "H", 4, (1, 0, 7, 6)), (274, "H", 1, orientation)
    image = read(_pages((samples, _mosaic("rggb", *tags))))
    assert image.sampling == "".join("rgb"[colour] for colour in image.samples[:2, :2].ravel())


def test_other_colour_filters_have_no_phase():
    assert read(_pages((GREY, _mosaic("rgbg")))).sampling is None


def test_dng_with_interleaved_rows():
    stored = np.concatenate([GREY[::2], GREY[1::2]])
    check(read(_pages((stored, _mosaic("rggb", (50975, "H", 1, 2))))), GREY, 8)
