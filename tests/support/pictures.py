"""Seeded test pictures of any size, depth and channel count.

Each function takes ``(height, width, channels=1, depth=8, seed=0)`` and gives unsigned samples:
(H, W) for one channel and (H, W, C) for more, as uint8 up to 8 bits and uint16 above.
"""

from functools import cache

import numpy as np
import pywt.data

from linespiht.sim.stimulus.pictures import as_samples, checkerboard, noise


def photograph(height, width, channels=1, depth=8, seed=0):
    """A crop of a real photograph, mirrored if it is too small. The seed moves the crop.

    Colour is a smooth tint over the same detail, so the channels agree as a camera's do.
    """
    rng = np.random.default_rng(seed)
    rows = _mirrored(200 + 37 * seed, height)[:, None]
    columns = _mirrored(160 + 61 * seed, width)
    grey, tints = _scene()
    planes = grey[rows, columns][..., None].repeat(channels, axis=2)
    if channels > 1:
        planes *= tints[rows, columns][..., np.arange(channels) % 3]
        planes += rng.normal(0, 0.8, planes.shape)
    if depth > 8:
        planes += rng.random(planes.shape)  # The low bits of a deep sensor are noise.
    return as_samples(np.clip(planes * 2.0 ** (depth - 8), 0, _top(depth)), depth)


def near_white(height, width, channels=1, depth=8, seed=0):
    """Noise in the top sixteenth of the range."""
    spread = max(2, 1 << depth >> 4)
    below = np.random.default_rng(seed).integers(0, spread, (height, width, channels))
    return as_samples(_top(depth) - below, depth)


def flat(height, width, channels=1, depth=8, seed=0):
    """Seed 0 is mid-grey, whose coefficients are all zero; 1 is black and 2 is white."""
    level = (1 << (depth - 1), 0, _top(depth))[seed % 3]
    return as_samples(np.full((height, width, channels), level), depth)


def stripes(height, width, channels=1, depth=8, seed=0):
    """Upright black and white stripes, ``seed + 1`` pixels wide."""
    _, x = _cells(height, width, seed)
    return _full_swing([x] * channels, depth)


def bars(height, width, channels=1, depth=8, seed=0):
    """Level black and white stripes, ``seed + 1`` pixels high."""
    y, _ = _cells(height, width, seed)
    return _full_swing([y] * channels, depth)


def red_blue(height, width, channels=3, depth=8, seed=0):
    """A checkerboard of pure red against pure blue."""
    y, x = _cells(height, width, seed)
    colours = [x + y + 1, 0 * x, x + y]
    return _full_swing([colours[channel % 3] for channel in range(channels)], depth)


def green_magenta(height, width, channels=3, depth=8, seed=0):
    """A checkerboard that swings both colour differences over their whole range."""
    y, x = _cells(height, width, seed)
    return _full_swing([x + y + channel for channel in range(channels)], depth)


PICTURES = {
    picture.__name__: picture
    for picture in (
        photograph,
        noise,
        near_white,
        flat,
        stripes,
        bars,
        checkerboard,
        red_blue,
        green_magenta,
    )
}


@cache
def _scene():
    grey = pywt.data.camera().astype(float)
    # Blurred, another photograph gives patches of colour that have nothing to do with the edges.
    low = pywt.wavedec2(pywt.data.aero() / 255, "db4", mode="periodization", level=4)[0]
    blurred = pywt.waverec2([low] + [(None,) * 3] * 4, "db4", mode="periodization")
    tint = 0.8 * (blurred - blurred.mean())
    return grey, 1 + np.stack([tint, 0.3 * tint.T, -tint[::-1]], axis=2)


def _mirrored(start, count):
    index = np.arange(start, start + count) % 1024
    return np.minimum(index, 1023 - index)


def _cells(height, width, seed):
    return np.indices((height, width)) // (seed + 1)


def _top(depth):
    return (1 << depth) - 1


def _full_swing(parities, depth):
    return as_samples(np.stack(parities, axis=2) % 2 * _top(depth), depth)
