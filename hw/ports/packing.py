"""Which samples of an image travel in each pixel of a core's bus."""

import numpy as np

from ..config import CoreConfig


def bus_samples(config: CoreConfig, image: np.ndarray, spare: int = 0) -> np.ndarray:
    """(height, width, fields). A subsampled pixel is Y, then Cb in an even column and Cr in an odd
    one. On the odd lines of 4:2:0, that field has no sample and holds ``spare``.
    """
    pixels = image.reshape(*image.shape[:2], config.channels)
    fields = pixels[..., : config.pixel.length].astype(np.uint16)
    if config.sampling in ("422", "420"):
        fields[:, 1::2, 1] = pixels[:, ::2, 2]
    if config.sampling == "420":
        fields[1::2, :, 1] = spare
    return fields
