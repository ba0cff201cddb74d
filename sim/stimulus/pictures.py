"""Pictures that are hard for a codec's pace or for its rate control, at any size and depth.

Each function takes ``(height, width, channels=1, depth=8, seed=0)`` and gives unsigned samples:
(H, W) for one channel and (H, W, C) for more, as uint8 up to 8 bits and uint16 above.

Noise fills a fixed budget within a few bit-planes. A sparse picture is harder: it leaves the
budget open through every plane, with a little to say in every part of the line.
"""

import numpy as np

_SPACING = 64
_GLYPH_HEIGHT, _GLYPH_WIDTH = 8, 6


def noise(height: int, width: int, channels: int = 1, depth: int = 8, seed: int = 0) -> np.ndarray:
    rng = np.random.default_rng(seed)
    return as_samples(rng.integers(0, 1 << depth, (height, width, channels)), depth)


def checkerboard(
    height: int, width: int, channels: int = 1, depth: int = 8, seed: int = 0
) -> np.ndarray:
    """Black and white squares, ``seed + 1`` pixels a side."""
    y, x = np.indices((height, width)) // (seed + 1)
    return _white_where((x + y) % 2 == 1, channels, depth)


def columns(
    height: int, width: int, channels: int = 1, depth: int = 8, seed: int = 0
) -> np.ndarray:
    """Black, with a white column every 64 pixels. The seed moves them."""
    _, x = np.indices((height, width))
    return _white_where((x - seed) % _SPACING == 0, channels, depth)


def grid(height: int, width: int, channels: int = 1, depth: int = 8, seed: int = 0) -> np.ndarray:
    """Thin white lines on black, 16 pixels apart."""
    y, x = np.indices((height, width)) - seed
    return _white_where((x % 16 == 0) | (y % 16 == 0), channels, depth)


def dots(height: int, width: int, channels: int = 1, depth: int = 8, seed: int = 0) -> np.ndarray:
    """Black, with one sample in 64 at full scale. Each channel has its own dots."""
    is_lit = np.random.default_rng(seed).integers(0, _SPACING, (height, width, channels)) == 0
    return as_samples(is_lit * ((1 << depth) - 1), depth)


def text(height: int, width: int, channels: int = 1, depth: int = 8, seed: int = 0) -> np.ndarray:
    """Black glyphs on white, each a random choice of seven thin strokes."""
    strokes = np.zeros((7, _GLYPH_HEIGHT, _GLYPH_WIDTH), int)
    for number, row in enumerate((0, 3, 6)):
        strokes[number, row, :5] = 1
    for number, (row, column) in enumerate(((0, 0), (0, 4), (3, 0), (3, 4)), 3):
        strokes[number, row : row + 4, column] = 1
    lines, letters = -(-height // _GLYPH_HEIGHT), -(-width // _GLYPH_WIDTH)
    chosen = np.random.default_rng(seed).integers(0, 2, (lines, letters, 7))
    ink = np.einsum("lcs,syx->lycx", chosen, strokes).reshape(lines * _GLYPH_HEIGHT, -1)
    return _white_where(ink[:height, :width] == 0, channels, depth)


def busy_left(
    height: int, width: int, channels: int = 1, depth: int = 8, seed: int = 0
) -> np.ndarray:
    """Noise in the first eighth of each line, and black after it."""
    picture = noise(height, width, channels, depth, seed)
    picture[:, -(-width // 8) :] = 0
    return picture


def busy_right(
    height: int, width: int, channels: int = 1, depth: int = 8, seed: int = 0
) -> np.ndarray:
    return busy_left(height, width, channels, depth, seed)[:, ::-1].copy()


def busy_channel(
    height: int, width: int, channels: int = 1, depth: int = 8, seed: int = 0
) -> np.ndarray:
    """Noise in the last channel, and black in the others."""
    picture = noise(height, width, channels, depth, seed)
    np.atleast_3d(picture)[..., :-1] = 0
    return picture


def busy_lines(
    height: int, width: int, channels: int = 1, depth: int = 8, seed: int = 0
) -> np.ndarray:
    """Lines of noise and black lines in turn."""
    picture = noise(height, width, channels, depth, seed)
    picture[1::2] = 0
    return picture


HARD_PICTURES = {
    picture.__name__: picture
    for picture in (
        noise,
        checkerboard,
        columns,
        grid,
        dots,
        text,
        busy_left,
        busy_right,
        busy_channel,
        busy_lines,
    )
}


def random_picture(
    height: int, width: int, channels: int, depth: int, random: np.random.Generator
) -> np.ndarray:
    """A ramp, with patches of the hard pictures at any contrast and in any channels."""
    top, (y, x, _) = (1 << depth) - 1, np.indices((height, width, 1))
    level, down, across = random.uniform(-1, 1, (3, channels)) * (random.random() < 0.5)
    picture = np.rint(top * (abs(level) + down * y / height + across * x / width)).clip(0, top)
    for _ in range(random.integers(1, 5)):
        picture = patched(picture, depth, random)
    return as_samples(np.atleast_3d(picture), depth)


def patched(picture: np.ndarray, depth: int, random: np.random.Generator) -> np.ndarray:
    """A copy with one more such patch."""
    result = np.atleast_3d(picture).astype(np.int64)
    spans = (
        slice(None) if random.random() < 0.5 else slice(start, random.integers(start, size) + 1)
        for size in result.shape
        for start in [random.integers(size)]
    )
    patch = result[tuple(spans)]
    draw = list(HARD_PICTURES.values())[random.integers(len(HARD_PICTURES))]
    height, width, channels = patch.shape
    seed = int(random.integers(1 << random.integers(8)))
    pattern = np.atleast_3d(draw(height, width, channels, depth, seed))
    if random.random() < 0.5:
        patch[:] = pattern
    else:
        patch ^= pattern >> int(random.integers(depth))
    return as_samples(result, depth)


def as_samples(values: np.ndarray, depth: int) -> np.ndarray:
    """An (H, W, C) array in the type and shape that these functions give."""
    samples = values.astype(np.uint8 if depth <= 8 else np.uint16)
    return samples[..., 0] if samples.shape[2] == 1 else samples


def _white_where(is_white: np.ndarray, channels: int, depth: int) -> np.ndarray:
    return as_samples(is_white[..., None].repeat(channels, axis=2) * ((1 << depth) - 1), depth)
