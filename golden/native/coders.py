"""The library's formats, images, encoders and decoders, from the model's own types."""

import ctypes
import weakref
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..framing.source import Buffer
from ..options import SAMPLINGS
from ..params import Params
from ..settings import MAX_SAMPLES
from . import header, library


def call(name: str, *arguments: Any) -> int:
    """Calls ``linespiht_NAME``, and raises a refusal. A status of damage is returned."""
    loaded = library.load()
    status: int = getattr(loaded, f"linespiht_{name}")(*arguments)
    if status == header.NO_MEMORY:
        raise MemoryError
    if status < 0:
        raise ParameterError(loaded.linespiht_status_text(status).decode())
    return status


def span(data: Buffer | np.ndarray) -> tuple[int, int]:
    """The address and the size. The caller keeps ``data`` alive."""
    array = np.frombuffer(data, np.uint8)
    return array.ctypes.data, array.size


def segment_format(params: Params) -> header.Format:
    """All that segments depend on. The framing is left as a file."""
    return header.Format(
        params.width,
        params.height,
        params.channels,
        params.depth,
        params.strip_height,
        params.budget or 0,
        SAMPLINGS.index(params.sampling),
        header.SCREEN if params.screen else header.VARYING if params.varies else header.EVEN,
        rct=params.colour == "rct",
    )


def as_codes(params: Params, pixels: np.ndarray) -> np.ndarray:
    """(rows, width, channels) as the library takes them, and not copied if they already are."""
    pixels = np.asarray(pixels, np.uint8 if params.depth <= 8 else np.uint16)
    has_whole_rows = pixels[0].flags.c_contiguous and abs(pixels.strides[0]) >= pixels[0].nbytes
    return pixels if has_whole_rows else pixels.copy()


def image_of(codes: np.ndarray, top: int = 0) -> header.Image:
    """Of ``as_codes``, which are the picture's rows from ``top``. The caller keeps them alive."""
    stride = codes.strides[0] if len(codes) > 1 else codes.nbytes
    return header.Image((codes.ctypes.data,), (stride,), top, len(codes))


class Coder:
    """A ``linespiht_encoder`` or ``linespiht_decoder``, to be passed to ``call``."""

    def __init__(self, kind: str, format: header.Format, max_samples: int = MAX_SAMPLES) -> None:
        self._as_parameter_ = made = ctypes.c_void_p()
        call(f"{kind}_new", format, max_samples, ctypes.byref(made))
        # Not at exit: a daemon thread may still be inside the library.
        weakref.finalize(
            self, getattr(library.load(), f"linespiht_{kind}_free"), made
        ).atexit = False
