"""What a stream holds, and how far one image is from another. Neither decodes."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .golden.errors import ParameterError, check_range
from .golden.framing import container, sequence
from .golden.framing.gaps import Skipped
from .golden.options import MAX_DEPTH
from .golden.screen.census import count_blocks
from .golden.stream.arrays import as_array
from .golden.video import VideoInfo
from .images.image import Image, bits_needed, row_blocks, type_depth
from .images.planes import repeats_chroma, split_planes


@dataclass(frozen=True)
class StreamInfo:
    """A stream's header and size, and whether its payload is sound.

    Of a sequence, the header is the first frame's, and size and damage are the whole file's.
    """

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
    """What is wrong with a payload's length or CRC, or lies between frames, if anything."""
    sampling: str | None = None
    frames: int = 1
    frames_differ: bool = False
    """Whether a later frame has another header."""
    frame_rate: str | None = None
    """As a fraction, such as "30000/1001"."""
    range: str | None = None
    packets: bool = False
    framing: str = "file"
    varies: bool = False
    """Whether segments vary in size. ``budget`` is then the most, or for ``screen`` the mean."""
    screen: bool = False
    first_change: int | None = None
    """The number of the first frame that has another header."""
    skipped: int = 0
    """Bytes that belong to no sound frame or packet, and are not padding."""
    lost_frames: int = 0
    """How many whole frames seem to be missing, beside those in ``frames``."""
    exact_share: float | None = None
    """In the screen mode, the share of all frames' blocks that are exact, from 0 to 1."""


@dataclass(frozen=True)
class Comparison:
    psnr: float
    """In dB, with the error pooled over all channels. Infinite for equal images."""
    max_error: float
    mse: float
    peak: float
    identical: bool


def info(data: container.Source) -> StreamInfo:
    """Describes a stream or a sequence, as bytes or a binary file, and checks it without decoding.

    Data with no sound header raises ``FormatError``. Any other fault is reported in ``damage``.
    A file is checked as it passes, and is not held in memory.
    """
    source, skipped, faults = container.Input(data), Skipped(), sequence.Faults()
    frames = sequence.frames(source, skipped=skipped, keeps=False)
    first = next(frames)
    params, count, pixels, change = first.params, 0, 0, None
    blocks: Counter[str] = Counter()
    for frame in faults.past(itertools.chain([first], frames)):
        count, pixels = count + 1, pixels + frame.params.width * frame.params.height
        change = change or (frame.number if frame.params != params else None)
        blocks += count_blocks(frame)
        if frame.fault:
            faults.add(frame, frame.fault)
    video = params.video or VideoInfo()
    kind = "signed" if params.signed else "unsigned"
    as_they_are = "width height channels depth mode levels_h levels_v order wavelet colour"
    as_they_are += " allocation lossless budget packets framing varies screen"
    return StreamInfo(
        version=container.version(params),
        samples=f"float{params.float_scale.bits}" if params.float_scale else kind,
        strip_height=params.segment_height,
        segments=params.segment_count,
        bytes=source.size,
        bpp=8 * source.size / pixels,
        sampling=params.image_sampling,
        frames=count,
        frames_differ=change is not None,
        first_change=change,
        skipped=skipped.size,
        lost_frames=max(skipped.frames, frame.number - count),
        frame_rate=str(video.frame_rate) if video.frame_rate else None,
        range=video.range,
        damage=faults.message,
        exact_share=blocks["exact"] / blocks["all"] if blocks else None,
        **{name: getattr(params, name) for name in as_they_are.split()},
    )


def compare(a: Image | ArrayLike, b: Image | ArrayLike, *, depth: int | None = None) -> Comparison:
    """PSNR and the largest error between two images of one size.

    The peak is ``2**depth - 1``. ``depth`` defaults to the smaller of the images' own, if that
    holds both. For floats, and integers past 16 bits, the peak is the range of ``a``.
    Samples that either image masks are left out. A subsampled chroma sample counts once, if both
    images repeat it.
    """
    first, second = np.atleast_3d(as_array(a), as_array(b))
    if first.shape != second.shape:
        sizes = ["{1}x{0}x{2}".format(*image.shape) for image in (first, second)]
        raise ParameterError(f"the images differ in size: {sizes[0]} and {sizes[1]}")
    sampling = _common_subsampling(a, b)
    if sampling and repeats_chroma(first, sampling) and repeats_chroma(second, sampling):
        first, second = (
            np.concatenate([plane.ravel() for plane in split_planes(image, sampling)])
            for image in (first, second)
        )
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
    is_whole = "f" not in (first.dtype.kind, second.dtype.kind)
    return _comparison(int(largest) if is_whole else largest, mse, peak)


def compare_frames(a: Iterable[Image], b: Iterable[Image], depth: int | None = None) -> Comparison:
    """The error pooled over all the frames of two videos, which must have as many."""
    largest: float = 0
    peak: float = 0
    squares, count = 0.0, 0
    for first, second in itertools.zip_longest(a, b):
        if first is None or second is None:
            which = "first" if first is None else "second"
            raise ParameterError(f"the videos differ in length: the {which} ends at frame {count}")
        found = compare(first, second, depth=depth)
        largest, peak = max(largest, found.max_error), max(peak, found.peak)
        squares, count = squares + found.mse, count + 1
    return _comparison(largest, squares / count, peak)


def _comparison(largest: float, mse: float, peak: float) -> Comparison:
    psnr = 20 * math.log10(peak) - 10 * math.log10(mse) if mse else math.inf
    return Comparison(psnr, largest, mse, peak, largest == 0)


def _common_subsampling(*images: object) -> str | None:
    """An array has no sampling of its own, and takes that of the other image."""
    own = {getattr(image, "sampling", None) for image in images} - {None}
    return own.pop() if own in ({"422"}, {"420"}) else None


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
