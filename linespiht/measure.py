"""What a stream holds, and how far one image is from another. Neither needs the compiled model."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .golden import container
from .golden.arrays import as_array
from .golden.errors import ParameterError, check_range
from .golden.options import MAX_DEPTH
from .images.image import Image, bits_needed, row_blocks, type_depth


@dataclass(frozen=True)
class StreamInfo:
    """A stream's header and size, and whether its payload is sound."""

    version: int
    width: int
    height: int
    channels: int
    depth: int
    samples: str
    """"unsigned", "signed", "float32" or "float64"."""
    mode: str
    strip_height: int
    """Rows in a segment."""
    segments: int
    levels_h: int
    levels_v: int
    order: str
    wavelet: str
    colour: str
    allocation: str
    lossless: bool
    budget: int | None
    """Bytes in a full segment; None if lossless."""
    bytes: int
    bpp: float
    """Of the whole file, with its header."""
    damage: str | None
    """What is wrong with the payload's length or CRC, if anything."""


@dataclass(frozen=True)
class Comparison:
    psnr: float
    """In dB, with the error pooled over all channels. Infinite for equal images."""
    max_error: float
    mse: float
    peak: float
    identical: bool


def info(data: container.Source) -> StreamInfo:
    """Describes a stream, given as bytes or a binary file, and checks it without decoding.

    A bad header raises ``FormatError``. A bad payload is reported in ``damage``.
    """
    source = container.Input(data)
    params, record = container.read_start(source.read)
    damage = container.payload_fault(params, [record, *source.rest()])
    kind = "signed" if params.signed else "unsigned"
    as_they_are = "width height channels depth mode levels_h levels_v order wavelet colour"
    as_they_are += " allocation lossless budget"
    return StreamInfo(
        version=container.version(params),
        samples=f"float{params.float_scale.bits}" if params.float_scale else kind,
        strip_height=params.segment_height,
        segments=params.segment_count,
        bytes=source.size,
        bpp=8 * source.size / (params.width * params.height),
        damage=damage,
        **{name: getattr(params, name) for name in as_they_are.split()},
    )


def compare(a: Image | ArrayLike, b: Image | ArrayLike, *, depth: int | None = None) -> Comparison:
    """PSNR and the largest error between two images of one size.

    The peak is ``2**depth - 1``. ``depth`` defaults to the smaller of the images' own, if that
    holds both. For floats, and integers past 16 bits, the peak is the range of ``a``.
    Samples that either image masks are left out.
    """
    first, second = np.atleast_3d(as_array(a), as_array(b))
    if first.shape != second.shape:
        sizes = ["{1}x{0}x{2}".format(*image.shape) for image in (first, second)]
        raise ParameterError(f"the images differ in size: {sizes[0]} and {sizes[1]}")
    if np.ma.is_masked(first) or np.ma.is_masked(second):
        kept = ~(np.ma.getmaskarray(first) | np.ma.getmaskarray(second))
        if not kept.any():
            raise ParameterError("every sample is masked, so there is no error to give")
        first, second = np.asarray(first)[kept], np.asarray(second)[kept]
    if depth is None:
        depth = _common_depth((a, b), (first, second))
    else:
        check_range("depth", depth, 1, MAX_DEPTH)
    squares = largest = 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        for left, right in zip(row_blocks(first), row_blocks(second), strict=True):
            if not (np.isfinite(left).all() and np.isfinite(right).all()):
                raise ParameterError("an image holds NaN or infinity, so there is no error to give")
            error = np.abs(np.subtract(left, right, dtype=np.float64))
            largest = max(largest, float(error.max()))
            squares += float(np.square(error, out=error).sum())
    lowest, highest = float(first.min()), float(first.max())
    peak = (1 << depth) - 1 if depth else highest - lowest or abs(highest) or 1.0
    mse = squares / first.size
    psnr = 20 * math.log10(peak) - 10 * math.log10(mse) if mse else math.inf
    is_whole = "f" not in (first.dtype.kind, second.dtype.kind)
    return Comparison(psnr, int(largest) if is_whole else largest, mse, peak, largest == 0)


def _common_depth(images: tuple[object, ...], arrays: tuple[np.ndarray, ...]) -> int | None:
    if arrays[0].dtype.kind == "f":
        return None
    own = [
        image.depth if isinstance(image, Image) else type_depth(array.dtype)
        for image, array in zip(images, arrays, strict=True)
    ]
    needed = max(bits_needed(array) for array in arrays if array.dtype.kind != "f")
    candidates = [*sorted(filter(None, own)), 8, MAX_DEPTH]
    return next((depth for depth in candidates if depth >= needed), None)
