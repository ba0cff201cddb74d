"""Fixed-point multiplication, so that every machine decodes a stream to the same samples."""

import numpy as np

PRECISION = 24


def constant(value: float) -> int:
    return round(value * (1 << PRECISION))


def times(values: np.ndarray, factor: int) -> np.ndarray:
    """``values`` times a ``constant``, rounded half up, as int64."""
    product = np.multiply(values, factor, dtype=np.int64)
    product += 1 << (PRECISION - 1)
    product >>= PRECISION
    return product
