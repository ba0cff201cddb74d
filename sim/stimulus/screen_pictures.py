"""Pictures that are hard for the screen mode's exact blocks, table and bucket.

Each function is called like those of ``pictures``, but with three channels of 8 to 12 bits.
"""

import numpy as np

from ...golden.screen.geometry import BLOCK, INDEX_BITS, QUAD, table_index
from .pictures import as_samples, noise, text

_BURST_PERIOD = 16


def literals(
    height: int, width: int, channels: int = 3, depth: int = 8, seed: int = 0
) -> np.ndarray:
    """Every pixel is a new colour, far from its neighbour's: the longest fields in every clock."""
    swing = np.arange(width)[:, None] % 2 * (3 << depth - 2)
    return as_samples((noise(height, width, channels, depth, seed) >> 2) + swing, depth)


def shared_hash(
    height: int, width: int, channels: int = 3, depth: int = 8, seed: int = 0
) -> np.ndarray:
    """Short runs of six colours that take turns in two places of the table."""
    rng = np.random.default_rng(seed)
    palette = rng.integers(0, 1 << depth, (6, channels))
    for number, samples in enumerate(palette):
        colour = sum(int(sample) << depth * channel for channel, sample in enumerate(samples))
        # The first channel's low bits go straight into the index.
        samples[0] ^= table_index(colour, depth) ^ (seed + number % 2) % (1 << INDEX_BITS)
    runs = (rng.random((height, width)) < 1 / QUAD).cumsum().reshape(height, width)
    return as_samples(palette[rng.integers(0, 6, runs.max() + 1)[runs]], depth)


def tinted_text(
    height: int, width: int, channels: int = 3, depth: int = 8, seed: int = 0
) -> np.ndarray:
    """Text with coloured fringes, as subpixel rendering gives: few colours, and much detail."""
    ink = text(height, width + channels + 1, 1, depth, seed).astype(np.int64)
    blurred = (ink[:, :-2] + 5 * ink[:, 1:-1] + 2 * ink[:, 2:]) // 8
    return as_samples(np.dstack([blurred[:, c : c + width] for c in range(channels)]), depth)


def text_beside_noise(
    height: int, width: int, channels: int = 3, depth: int = 8, seed: int = 0
) -> np.ndarray:
    """Columns of each in turn, whose edges fall inside blocks and move down the rows."""
    y, x, _ = np.indices((height, width, 1))
    is_noise = (x + 3 * (y // 4) + seed) // (3 * BLOCK + 5) % 3 == 1
    shape = (height, width, channels, depth, seed)
    return np.where(is_noise, noise(*shape), text(*shape))


def bursts(height: int, width: int, channels: int = 3, depth: int = 8, seed: int = 0) -> np.ndarray:
    """Flat rows fill the bucket, and then rows of literals empty it as fast as it allows."""
    picture = literals(height, width, channels, depth, seed)
    picture[np.arange(height) % _BURST_PERIOD < 10] = 1 << depth - 2
    return picture


SCREEN_PICTURES = {
    picture.__name__: picture
    for picture in (literals, shared_hash, tinted_text, text_beside_noise, bursts)
}


def with_screen_patch(picture: np.ndarray, depth: int, random: np.random.Generator) -> np.ndarray:
    """A copy that has one of those pictures in all its columns, or in some."""
    height, width, channels = picture.shape
    draw = list(SCREEN_PICTURES.values())[random.integers(len(SCREEN_PICTURES))]
    left, right = sorted(random.integers(-width, 2 * width, 2).clip(0, width))
    result = picture.copy()
    result[:, left:right] = draw(height, width, channels, depth, int(random.integers(256)))[
        :, left:right
    ]
    return result
