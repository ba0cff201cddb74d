"""The codec's public functions."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .golden import codec, samples
from .golden.codec import Decoder
from .golden.container import Source
from .golden.errors import ParameterError
from .golden.params import MAX_SAMPLES, Params
from .images.image import Image


def encode(
    array: Image | ArrayLike,
    *,
    bpp: float | None = None,
    mode: str = "line",
    strip_height: int | None = None,
    depth: int | None = None,
    levels_h: int | None = None,
    levels_v: int | None = None,
    order: str = "scan",
    wavelet: str = "5/3",
    colour: str | None = None,
    allocation: str = "embedded",
    threads: int = 1,
    progress: Callable[[int], object] | None = None,
) -> bytes:
    """Encodes an (H, W) or (H, W, C) array, or what ``read_image`` returns, to a stream.

    Args:
        array: Unsigned or signed integers of up to 16 bits, or finite floats.
        bpp: Bits per pixel, all channels together. None is lossless, which floats cannot be.
        mode: What one segment is: "line", "strip" or "frame".
        strip_height: Rows in a strip: 2, 4, 8 or 16 (the default).
        depth: Bits per sample. The default is the image's own, or that of the array's type.
        levels_h: Horizontal wavelet levels. The default suits the mode.
        levels_v: Vertical wavelet levels, likewise.
        order: "scan", the cores' fixed order, or "lists", conventional SPIHT.
        wavelet: "5/3" or "9/7".
        colour: "rct", "dct" or "none". The default is "rct" for 3 or 4 channels, else "none".
        allocation: How channels share the budget: "embedded", "entropy" or "equal".
        threads: Segments are spread over this many. The bytes do not depend on it.
        progress: Called with the number of rows that have just been finished.

    Raises:
        ParameterError: An option, a size or a sample is outside its limits.
    """
    image = samples.image_array(array)
    params = samples.describe(
        image,
        array.depth if depth is None and isinstance(array, Image) else depth,
        bpp=bpp,
        mode=mode,
        strip_height=strip_height,
        levels_h=levels_h,
        levels_v=levels_v,
        order=order,
        wavelet=wavelet,
        colour=colour,
        allocation=allocation,
    )
    return codec.encode(params, image, threads, progress)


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

    def __init__(
        self,
        width: int,
        height: int,
        channels: int = 1,
        *,
        dtype: DTypeLike | None = None,
        value_range: tuple[float, float] | None = None,
        bpp: float | None = None,
        mode: str = "line",
        strip_height: int | None = None,
        depth: int | None = None,
        levels_h: int | None = None,
        levels_v: int | None = None,
        order: str = "scan",
        wavelet: str = "5/3",
        colour: str | None = None,
        allocation: str = "embedded",
    ) -> None:
        kind = _sample_kind(np.dtype(np.uint8 if dtype is None else dtype), value_range, depth)
        params = Params.choose(
            width,
            height,
            channels,
            kind.depth,
            signed=kind.signed,
            float_scale=kind.float_scale,
            bpp=bpp,
            mode=mode,
            strip_height=strip_height,
            levels_h=levels_h,
            levels_v=levels_v,
            order=order,
            wavelet=wavelet,
            colour=colour,
            allocation=allocation,
        )
        super().__init__(params)


def _sample_kind(
    dtype: np.dtype, value_range: tuple[float, float] | None, depth: int | None
) -> Params:
    """The parameters of a two-pixel image with such samples."""
    if (dtype.kind == "f") != (value_range is not None):
        raise ParameterError("a float dtype and value_range, the lowest and highest, go together")
    if dtype.kind in "iu" and dtype.itemsize > 2:
        dtype = np.dtype(f"{dtype.kind}2")
    return samples.describe(np.array([value_range or (0, 0)], dtype), depth, bpp=32)
