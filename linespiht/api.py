"""The codec's public functions."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import choices
from .golden.errors import DamagedStreamError, LinespihtError, ParameterError
from .golden.framing import sequence
from .golden.framing.source import Input, Source
from .golden.options import CODEC_OPTIONS
from .golden.params import Params
from .golden.settings import MAX_SAMPLES
from .golden.stream import codec, ranges, samples
from .golden.stream.codec import Decoder
from .golden.widths import FRACTION_BITS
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
            An ``Image`` also brings its sampling, and its frame rate and range. If that sampling
            is 4:2:2 or 4:2:0, the order is "onepass" unless another is given.
        threads: Segments are spread over this many. The bytes do not depend on it.
        progress: Called with the number of rows that have just been finished.

    Raises:
        ParameterError: An option, a size or a sample is outside its limits.
    """
    image = samples.image_array(array)
    params = samples.describe(image, **choices.for_image(array, options))
    choices.warn_of_losses(params, image)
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
    ``threads`` and ``progress`` are as for ``encode``. A sequence needs ``decode_frames``.

    Raises:
        DamagedStreamError: Its ``image`` is what could be recovered, or None.
        FormatError: The data is another kind of file, or needs a newer linespiht.
    """
    return codec.decode(Decoder(data, max_samples=max_samples), threads, progress)


def decode_rows(
    data: Source,
    top: int = 0,
    bottom: int | None = None,
    *,
    params: Params | None = None,
    max_samples: int = MAX_SAMPLES,
    threads: int = 1,
) -> np.ndarray:
    """``decode(data)[top:bottom]``, in time that follows the rows and not the frame.

    Only their own segments are read, so the payload's CRC is not checked.

    Args:
        data: A fixed-rate file or bare segments: bytes, a memory map, or a binary file that seeks.
        params: What bare segments are, as ``Params.choose(..., framing="none")`` gives it.

    Raises:
        ParameterError: The rows are not in the frame, or the rate is not fixed.
        DamagedStreamError: The data ends before their segments do.
    """
    return ranges.decode_rows(data, top, bottom, params, max_samples, threads)


def decode_frames(
    data: Source, *, max_samples: int = MAX_SAMPLES, threads: int = 1
) -> Iterator[Image]:
    """Yields each frame of a sequence, or a single stream's one, holding one at a time.

    Each is an ``Image``, with its depth, sampling and video record. The keywords are those of
    ``decode``.

    Raises:
        DamagedStreamError: After the last frame. A damaged one is given as far as it is recovered.
    """
    frames = sequence.frames(Input(data), lambda params: codec.check_samples(params, max_samples))
    decoded = decode_each(frames, lambda frame: codec.decode(frame, threads))
    return (image for _, image in decoded)


def decode_each(
    frames: Iterable[sequence.Frame], decode_one: Callable[[sequence.Frame], np.ndarray]
) -> Iterator[tuple[Params, Image]]:
    """Goes on past damage, and raises it at the end."""
    faults = sequence.Faults()
    for frame in faults.past(frames):
        found, fault = None, frame.fault
        if codec.is_worth_recovering(frame):
            try:
                found = decode_one(frame)
            except DamagedStreamError as error:
                found, fault = error.image, str(error)
        if fault:
            faults.add(frame, fault)
        if found is not None:
            yield frame.params, _image(frame.params, found)
    faults.check()


def _image(params: Params, found: np.ndarray) -> Image:
    depth = None if params.float_scale else params.depth
    return Image(found, depth, params.image_sampling, params.video)


def truncate(data: Source, bpp: float) -> bytes:
    """Brings a stream, or each of a sequence, to ``bpp`` bits a pixel.

    Only a lossless one-pass stream is decoded and encoded again; others need no inverse transform.
    A damaged stream is refused, since the result would carry a good CRC.
    """
    frames = sequence.frames(Input(data))
    return b"".join(truncate_frame(frame, bpp) for frame in frames)


def truncate_frame(
    frame: sequence.Frame, bpp: float, progress: Callable[[int], object] | None = None
) -> bytes:
    try:
        old = frame.params
        if not (old.lossless and old.order == "onepass"):
            return codec.truncate(frame, bpp, progress)
        # Its transform rounds to whole numbers, and that noise would stay in the coefficients.
        new = replace(old, budget=old.budget_for(bpp), fraction_bits=FRACTION_BITS)
        if frame.fault:
            raise DamagedStreamError(frame.fault)
        return codec.encode(new, codec.decode(frame), progress=progress)
    except LinespihtError as error:
        error.args = (frame.blame(error),)
        raise


class Encoder(codec.Encoder):
    """Encodes an image that arrives a few rows at a time, holding at most four segments of it.

    Give the rows to ``encode``, top first, until ``rows_left`` is 0. The bytes that it returns,
    joined, are what ``linespiht.encode`` gives for the whole image. Only ``mean_bpp`` holds it all.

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

    @wraps(codec.Encoder.encode)
    def encode(self, rows: ArrayLike) -> bytes:
        rows, is_odd = np.asarray(rows), (self.params.height - self.rows_left) % 2
        data = super().encode(rows)
        if len(pairs := rows[is_odd * (self.params.sampling == "420") :]):
            choices.warn_of_dropped_chroma(pairs, self.params.sampling)
        return data


def _extremes(dtype: np.dtype, value_range: tuple[float, float] | None) -> np.ndarray:
    """Two samples that stand for those to come: their type, and for floats their range."""
    if (dtype.kind == "f") != (value_range is not None):
        raise ParameterError("a float dtype and value_range, the lowest and highest, go together")
    if dtype.kind in "iu" and dtype.itemsize > 2:
        dtype = np.dtype(f"{dtype.kind}2")
    return samples.image_array(np.array([value_range or (0, 0)], dtype))
