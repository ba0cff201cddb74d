"""DNG files as cameras and Adobe's converter write them."""

import imagecodecs
import numpy as np
import pytest
from support.image_files import check, read, tiff
from support.pictures import noise, photograph

from linespiht import FormatError, compare

CFA, LINEAR_RAW, RGB, LOSSY_JPEG = 32803, 34892, 2, 34892
WHITE_LEVEL, LINEARIZATION_TABLE = 50717, 50712
ADOBE_YCBCR = bytes.fromhex("ffee000e") + b"Adobe" + bytes.fromhex("0064 0000 0000 01")


def tiled(tile, width, height, tags):
    return tiff(
        {256: width, 257: height, 322: width, 323: height, 324: 8, 325: len(tile)} | tags, tile
    )


@pytest.mark.parametrize(
    "photometric, marker",
    [(LINEAR_RAW, "adobe"), (LINEAR_RAW, "jfif"), (LINEAR_RAW, "none"), (LINEAR_RAW, "rgb"),
     (RGB, "adobe"), (RGB, "jfif"), (RGB, "rgb")],
)  # fmt: skip
def test_lossy_jpeg_has_the_colours_that_its_own_marker_says(photometric, marker):
    photo, stored = photograph(16, 32, 3), "RGB" if marker == "rgb" else "YCBCR"
    tile = imagecodecs.jpeg8_encode(photo, 100, outcolorspace=stored, subsampling="444")
    if marker in ("adobe", "none"):
        assert tile[6:10] == b"JFIF"
        tile = tile[:2] + ADOBE_YCBCR * (marker == "adobe") + tile[20:]
    image = read(tiled(tile, 32, 16, {258: [8] * 3, 259: LOSSY_JPEG, 262: photometric, 277: 3}))
    assert compare(image, photo).max_error <= 4


@pytest.mark.parametrize("bits", [12, 16])
def test_lossy_mosaic_with_two_rows_in_one(bits):
    mosaic = photograph(32, 16, 1, 12)
    tile = imagecodecs.jpeg8_encode(mosaic.reshape(16, 32), 100, bitspersample=12)
    tags = {258: bits, 259: 7, 262: CFA, WHITE_LEVEL: 4095}
    image = read(tiled(tile, 16, 32, tags))
    assert image.depth == 12 and compare(image, mosaic).max_error <= 2
    with pytest.raises(FormatError, match="holds a JPEG of 32x16"):
        read(tiled(tile, 16, 32, tags | {262: 1}))


@pytest.mark.parametrize(
    "highest, tags, depth",
    [
        (1023, {WHITE_LEVEL: 1023}, 10),
        (100, {WHITE_LEVEL: 15600}, 14),
        (1024, {WHITE_LEVEL: 1023}, 11),
        (255, {WHITE_LEVEL: 255}, 8),
        (1023, {WHITE_LEVEL: 1 << 20}, 16),
        (1023, {WHITE_LEVEL: (5, 1, 8)}, 16),
        (1023, {}, 16),
        (1023, {WHITE_LEVEL: 1023, 262: 1}, 16),
        (100, {WHITE_LEVEL: 65535, LINEARIZATION_TABLE: list(range(0, 65536, 64))}, 10),
    ],
)
def test_depth_is_that_of_the_white_level(highest, tags, depth):
    samples = noise(4, 6, 1, 16) % highest
    samples[0, 0] = highest
    image = read(tiff({256: 6, 257: 4, 258: 16, 262: CFA} | tags, samples.astype("<u2").tobytes()))
    check(image, samples.astype(np.uint8 if depth == 8 else np.uint16), depth)
