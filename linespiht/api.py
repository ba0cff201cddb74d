"""The public functions."""

from typing import Any

import numpy as np

from .golden import codec, samples


def encode(array: Any, *, threads: int = 1, **options: Any) -> bytes:
    image = np.asarray(array)
    return codec.encode(samples.describe(image, **options), image, threads)


def decode(data: bytes, *, threads: int = 1) -> np.ndarray:
    return codec.decode(data, threads)


def truncate(data: bytes, bpp: float) -> bytes:
    return codec.truncate(data, bpp)
