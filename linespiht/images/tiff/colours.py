"""What a TIFF's stored samples mean: palettes, inversion, masks and a sensor's colour filters."""

from contextlib import suppress

import numpy as np

from ...golden.errors import FormatError
from ...golden.options import MAX_DEPTH
from ..image import BAYER_PHASES, Image, look_up, storage, upright
from .directory import Directory
from .embedded import JPEGS
from .layout import Layout
from .tags import REFUSED_COLOURS, SENSOR_DATA, Photometric, Tag


def shown_channels(layout: Layout) -> int:
    """The channel count once a palette is applied. Refuses colours that are not read."""
    photometric = layout.photometric
    is_jpeg_ycbcr = photometric == Photometric.YCBCR and layout.compression in JPEGS
    if not is_jpeg_ycbcr and (photometric in REFUSED_COLOURS or photometric not in [*Photometric]):
        name = REFUSED_COLOURS.get(photometric, "of an unknown kind")
        raise FormatError(f"its colours are {name}: convert it to RGB")
    if photometric == Photometric.MIN_IS_WHITE and layout.dtype.kind == "f":
        raise FormatError("it is min-is-white with float samples, which have no white level")
    if photometric == Photometric.PALETTE and layout.dtype.kind != "u":
        raise FormatError("it has a palette, and samples that are signed or floats")
    return layout.channels + 2 * (photometric == Photometric.PALETTE)


def interpret(layout: Layout, samples: np.ndarray) -> Image:
    bits = layout.bits
    if layout.photometric == Photometric.PALETTE:
        return _through_palette(samples, layout.page.numbers(Tag.ColorMap), bits)
    if layout.photometric == Photometric.MIN_IS_WHITE:
        samples[..., 0] ^= -1 if samples.dtype.kind == "i" else (1 << bits) - 1
    if layout.photometric in SENSOR_DATA and samples.dtype.kind == "u" and bits <= MAX_DEPTH:
        bits = _sensor_depth(layout, samples)
        samples = samples.astype(storage(bits), copy=False)
    return Image(samples, bits if samples.dtype.kind != "f" and bits <= MAX_DEPTH else None)


def _sensor_depth(layout: Layout, samples: np.ndarray) -> int:
    """A DNG often stores few bits in wider words. A hot pixel may lie above its white level."""
    # With a table, the samples are places in it, and the white level is one of its values.
    white = layout.page.count(Tag.LinearizationTable) - 1
    if white < 0:
        with suppress(FormatError):
            white = max(layout.page.numbers(Tag.WhiteLevel, layout.channels), default=0)
    if white <= 0:
        return layout.bits
    return min(layout.bits, max(white, int(samples.max())).bit_length())


def _through_palette(samples: np.ndarray, colormap: list[int], bits: int) -> Image:
    """A palette has 16 bits, but most hold 8-bit colours: times 257, times 256 or as they are."""
    if not colormap or len(colormap) % 3 or max(colormap) >> 16:
        raise FormatError("it is damaged: its palette is missing or incomplete")
    palette, depth = np.array(colormap, np.uint16).reshape(3, -1).T, 16
    for factor in (257, 256, 1):
        if not (palette % factor).any() and palette.max() // factor < 256:
            palette, depth = (palette // factor).astype(np.uint8), 8
            break
    colours = look_up(palette, samples[..., 0])
    if samples.shape[2] > 1:
        if bits > depth:
            colours, depth = colours * np.uint16(257), 16
        alpha = np.rint(samples[..., 1:] * (((1 << depth) - 1) / ((1 << bits) - 1)))
        colours = np.dstack([colours, alpha.astype(colours.dtype)])
    return Image(colours, depth)


def with_mask(image: Image, mask: np.ndarray, mask_bits: int) -> Image:
    """The mask becomes the last channel, on the picture's own scale."""
    samples = image.samples
    top = (1 << (image.depth - (samples.dtype.kind == "i") if image.depth else 8)) - 1
    levels = np.rint(np.linspace(0, top, 1 << mask_bits)).astype(samples.dtype)
    return Image(np.dstack([samples, levels[mask]]), image.depth)


def bayer_phase(page: Directory, size: tuple[int, ...], orientation: int) -> str | None:
    """The colours of the first 2x2 samples once they are upright. None for any other filter."""
    shape, pattern = page.numbers(Tag.CFARepeatPatternDim) or [2, 2], page.content(Tag.CFAPattern)
    if len(shape) != 2 or not pattern or len(pattern) != shape[0] * shape[1]:
        return None
    if page.hint(Tag.CFALayout, 1) != 1 or shape[0] % 2 or shape[1] % 2:
        return None
    filters = np.frombuffer(pattern, np.uint8).reshape(shape)
    if (filters != np.tile(filters[:2, :2], (shape[0] // 2, shape[1] // 2))).any():
        return None
    # The pattern starts at the active area. Three rows or columns turn as any odd number does.
    top, left = (*page.numbers(Tag.ActiveArea), 0, 0)[:2]
    rows, columns = (np.arange(2 + side % 2) for side in size)
    corner = upright(filters[np.ix_((rows - top % 2) % 2, (columns - left % 2) % 2)], orientation)
    colours = page.numbers(Tag.CFAPlaneColor) or [0, 1, 2]
    names = dict(enumerate("rgb"[colour : colour + 1] for colour in colours))
    phase = "".join(names.get(plane, "") for plane in corner[:2, :2].ravel().tolist())
    return phase if phase in BAYER_PHASES else None
