"""The codec's public functions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .golden import codec, samples
from .golden.codec import Decoder
from .golden.container import Source
from .golden.errors import ParameterError
from .golden.options import CODEC_OPTIONS
from .golden.params import MAX_SAMPLES, Params
from .images.image import Image
from .keywords import takes


@takes(CODEC_OPTIONS)
def encode(
    array: Image | ArrayLike,
    *,
    threads: int = 1,
    progress: Callable[[int], object] | None = None,
    **options: Any,
) -> bytes:
    """Encodes an (H, W) or (H, W, C) array, or what ``read_image`` returns, to a stream.

    Args:
        array: Unsigned or signed integers of up to 16 bits, or finite floats, which need a rate.
            Its depth is that of its type, unless it is an ``Image`` or ``depth`` is given.
        threads: Segments are spread over this many. The bytes do not depend on it.
        progress: Called with the number of rows that have just been finished.

    Raises:
        ParameterError: An option, a size or a sample is outside its limits.
    """
    image = samples.image_array(array)
    if isinstance(array, Image) and options.get("depth") is None:
        options["depth"] = array.depth
    return codec.encode(samples.describe(image, **options), image, threads, progress)


def decode(
    data: Source,
    *,
    max_samples: int = MAX_SAMPLES,
    threads: int = 1,
    progress: Callable[[int], object] | None = None,
) -> np.ndarray:
    """Decodes a stream, given as bytes or a binary file, to an array of the shape encoded.

    Integers come back in 8 bits up to depth 8, and in 16 above. Floats come back in their units.
    ``max_samples`` refuses a larger image by its header: set it for streams from strangers.
    ``threads`` and ``progress`` are as for ``encode``.

    Raises:
        DamagedStreamError: Its ``image`` is what could be recovered, or None.
        FormatError: The data is another kind of file, or needs a newer linespiht.
    """
    return codec.decode(Decoder(data, max_samples=max_samples), threads, progress)


def truncate(data: Source, bpp: float) -> bytes:
    """Cuts every segment of a stream to ``bpp`` bits a pixel, without encoding again.

    A damaged stream is refused, since the result would carry a good CRC.
    """
    return codec.truncate(data, bpp)


class Encoder(codec.Encoder):
    """Encodes an image that arrives a few rows at a time, holding at most one segment of it.

    Give the rows to ``encode``, top first, until ``rows_left`` is 0. The bytes that it returns,
    joined, are what ``linespiht.encode`` gives for the whole image.

    The keywords are those of ``linespiht.encode``, and two that it would take from the array:
    ``dtype`` is the samples' type, and floats need ``value_range``, their lowest and highest.
    """

    @takes(CODEC_OPTIONS)
    def __init__(
        self,
        width: int,
        height: int,
        channels: int = 1,
        *,
        dtype: DTypeLike | None = None,
        value_range: tuple[float, float] | None = None,
        **options: Any,
    ) -> None:
        extremes = _extremes(np.dtype(np.uint8 if dtype is None else dtype), value_range)
        options |= samples.sample_format(extremes, options.get("depth"))
        super().__init__(Params.choose(width, height, channels, **options))


def _extremes(dtype: np.dtype, value_range: tuple[float, float] | None) -> np.ndarray:
    """Two samples that stand for those to come: their type, and for floats their range."""
    if (dtype.kind == "f") != (value_range is not None):
        raise ParameterError("a float dtype and value_range, the lowest and highest, go together")
    if dtype.kind in "iu" and dtype.itemsize > 2:
        dtype = np.dtype(f"{dtype.kind}2")
    return samples.image_array(np.array([value_range or (0, 0)], dtype))
