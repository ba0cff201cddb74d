"""The framing ``none``: fixed-rate segments at an aligned stride, for a frame buffer.

Nothing says what they are, or checks them: a decoder is told the settings.
"""

import numpy as np

from ..errors import ParameterError
from ..params import Params
from .segments import Segments


def check(params: Params) -> None:
    if params.align is None:
        raise ParameterError(f"bare segments have framing none, not {params.framing}")
    if params.budget is None:
        raise ParameterError("framing none needs a fixed rate: give one (bpp)")
    if params.varies:
        raise ParameterError(
            "framing none needs a fixed rate, and takes no step, mean-bpp or screen"
        )


def stride(params: Params) -> int:
    """From one segment's start to the next. Zeros fill each up to it, the last too."""
    check(params)
    assert params.budget and params.align
    return params.budget + -params.budget % params.align


def frame_size(params: Params) -> int:
    return params.segment_count * stride(params)


class Writer:
    def __init__(self, params: Params) -> None:
        self._stride = stride(params)

    def write(self, segments: Segments) -> bytes:
        return b"".join(segment.ljust(self._stride, b"\0") for segment in segments)

    def size(self, lengths: np.ndarray) -> int:
        return len(lengths) * self._stride
