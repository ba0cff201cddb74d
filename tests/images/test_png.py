"""Reading PNG: depths, palettes and transparency."""

import numpy as np
import pytest
from support.image_files import PALETTE, H, W, check, png, read
from support.pictures import noise


@pytest.mark.parametrize("interlaced", [False, True])
def test_png_of_every_depth_and_colour_type(interlaced):
    for colour, channels in {0: 1, 4: 2, 2: 3, 6: 4}.items():
        for depth in (8, 16) if colour else (1, 2, 4, 8, 16):
            for height, width in ((H, W), (1, 1), (3, 4), (4, 1)):
                samples = noise(height, width, channels, depth)
                check(read(png(samples, depth, colour, interlaced)), samples, depth)


@pytest.mark.parametrize("depth", [1, 2, 4, 8])
def test_png_palette_with_and_without_transparency(depth):
    indices, palette = noise(H, W, 1, depth), PALETTE[: 1 << depth]
    check(read(png(indices, depth, 3, PLTE=palette.tobytes())), palette[indices], 8)
    alpha = np.where(indices == 0, 7, 255).astype(np.uint8)
    image = read(png(indices, depth, 3, True, PLTE=palette.tobytes(), tRNS=b"\7"))
    check(image, np.dstack([palette[indices], alpha]), 8)


@pytest.mark.parametrize("channels, depth", [(1, 1), (1, 4), (1, 8), (1, 16), (3, 8), (3, 16)])
def test_png_colour_key_becomes_alpha(channels, depth):
    samples = np.atleast_3d(noise(H, W, channels, depth))
    key = samples[2, 3]
    alpha = np.where((samples == key).all(axis=2), 0, (1 << depth) - 1).astype(samples.dtype)
    image = read(png(samples, depth, channels - 1, tRNS=key.astype(">u2").tobytes()))
    check(image, np.dstack([samples, alpha]), depth)


def test_png_display_hints_change_no_sample(capfd):
    samples = noise(H, W, 3, 16)
    hints = {"gAMA": (10000).to_bytes(4), "sBIT": b"\14\14\14", "iCCP": b"x\0\0broken"}
    check(read(png(samples, 16, 2, True, **hints, tEXt=b"linespiht depth\x0012")), samples, 16)
    assert capfd.readouterr().err == ""
