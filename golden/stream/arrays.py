"""What users hand in as an image, as an array of the samples that it means."""

import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError, warn
from ..settings import MAX_CHANNELS

# Pillow's modes whose stored values are not plain grey or RGB, and the mode that is.
_PLAIN_MODES = {"P": "RGB", "PA": "RGBA", "La": "LA", "RGBa": "RGBA", "RGBX": "RGB",
                "YCbCr": "RGB", "HSV": "RGB"}  # fmt: skip
_KEYED_MODES = {"1": "LA", "L": "LA", "P": "RGBA", "RGB": "RGBA"}
_COLOUR_CHANNELS, _MOST_BANDS = 4, 32


def as_array(image: ArrayLike) -> np.ndarray:
    """An (H, W) or (H, W, C) array, which is a masked one if the image has a mask."""
    pillow = sys.modules.get("PIL.Image")
    if pillow and isinstance(image, pillow.Image):
        image = _colours(image)
    elif isinstance(image, tuple):
        image = getattr(image, "samples", image)
    try:
        samples = image if _has_gaps(image) else np.asarray(image)
    except ValueError as error:
        raise ParameterError(f"the image is not an array: {error}") from None
    assert isinstance(samples, np.ndarray)
    if samples.ndim not in (2, 3):
        raise ParameterError(f"an image has shape (H, W) or (H, W, C), not {samples.shape}")
    if samples.dtype.kind not in "buif":
        raise ParameterError(f"samples must be integers or floats, not {samples.dtype}")
    if samples.size == 0:
        raise ParameterError(f"the image is empty: its shape is {samples.shape}")
    return samples


def _has_gaps(image: Any) -> bool:
    """``numpy.ma`` is slow to import, and whoever has a masked array has done that."""
    return "numpy.ma" in sys.modules and bool(np.ma.is_masked(image))


def _colours(picture: Any) -> np.ndarray:
    if picture.mode in ("CMYK", "LAB"):
        raise ParameterError(f"the image's colours are {picture.mode}: convert it to RGB")
    if getattr(picture, "n_frames", 1) > 1 and picture.format != "MPO":
        message = f"the Pillow image has {picture.n_frames} frames: only the current one is used"
        warn(message)
    if picture.mode in _KEYED_MODES and picture.has_transparency_data:
        picture = picture.convert(_KEYED_MODES[picture.mode])
    elif picture.mode in _PLAIN_MODES:
        picture = picture.convert(_PLAIN_MODES[picture.mode])
    # Pillow's own booleans are bytes of 255.
    return np.asarray(picture.convert("L")) > 0 if picture.mode == "1" else np.asarray(picture)


def image_array(image: ArrayLike) -> np.ndarray:
    """The samples to code. What a stream cannot keep of the image gets a warning."""
    samples = as_array(image)
    if maxval := getattr(image, "maxval", None):
        warn(
            f"a stream keeps the depth and not the maxval, {maxval}: the samples are kept, but "
            f"decode writes maxval {(1 << maxval.bit_length()) - 1}, which viewers show darker"
        )
    if not _has_gaps(samples):
        return samples
    assert isinstance(samples, np.ma.MaskedArray)
    # Where the range of the samples decides how they are coded, a gap must not stretch it.
    is_filled = samples.dtype.kind == "f" or samples.itemsize > 2
    lowest = samples.min() if samples.count() else 0
    warn(
        f"a stream keeps no mask: {np.ma.count_masked(samples)} masked or no-data samples are "
        f"coded as {f'the lowest of the others, {lowest:.7g}' if is_filled else 'they are'}"
    )
    return samples.filled(lowest) if is_filled else samples.data


def _seems_channel_first(shape: tuple[int, ...]) -> bool:
    """Few rows of many channels are more likely to be (C, H, W), as PyTorch and GDAL have it."""
    height, width, channels = (*shape, 1)[:3]
    if channels <= _COLOUR_CHANNELS or width <= height:
        return False
    return height <= _COLOUR_CHANNELS or (height <= _MOST_BANDS and channels >= 2 * height)


def check_channel_axis(shape: tuple[int, ...], warns: bool = False) -> None:
    """A channel-first array is refused as such if it cannot be coded the other way either."""
    if not _seems_channel_first(shape):
        return
    advice = "channel-first, and an image is (H, W, C): use numpy.moveaxis(array, 0, -1)"
    if shape[2] > MAX_CHANNELS:
        raise ParameterError(
            f"channel count {shape[2]} is outside the limits, 1 to {MAX_CHANNELS}; "
            f"shape {shape} seems to be {advice}"
        )
    if warns:
        message = f"shape {shape} is coded as {shape[2]} channels; it seems to be {advice}"
        warn(message)
