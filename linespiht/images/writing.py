"""Writes pictures in the format that a name asks for. Samples change only on request."""

import io
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from .. import output
from ..golden.errors import ParameterError, check_range
from ..golden.options import MAX_DEPTH
from ..golden.settings import MAX_CHANNELS
from ..golden.stream.arrays import as_array
from . import pixel_formats, y4m
from .display import Display
from .formats import WRITABLE, Target, check_format, check_pixel_format, label, output_format
from .image import Image, bits_needed, is_signed, type_depth
from .planes import CHROMA_STEPS, check_sampling, repeats_chroma
from .raw import Dump

LAYOUT = ("pixel_format", "byte_order", "planar", "packing", "stride", "stored_height", "uyvy")
"""The keywords that only a dump takes."""
_Y4M_ONLY = ("fps", "aspect", "interlace", "siting")


def write_image(
    path: Target, image: Image | ArrayLike, *, depth: int | None = None, **options: Any
) -> None:
    """Writes .png, .pgm, .ppm, .pnm, .tif, .npy, .y4m, .yuv, .uyvy or .raw, whole or not at all.

    Samples are never rescaled, and a format that cannot hold them is refused. ``depth`` goes into
    the file where the format has a place for it. It defaults to the image's, or to its type's.
    The other keywords are those of ``write_frames``.
    """
    write_frames(path, [image], depth=depth, **options)


def write_frames(path: Target, frames: Iterable[Image | ArrayLike], **options: Any) -> None:
    """Writes frames one at a time, to a name or a binary file. Only Y4M and dumps hold several.

    ``format`` is a suffix such as "y4m", for a name or a file that has none. ``depth`` is as for
    ``write_image``. A dump takes ``pixel_format``, ``stride``, ``stored_height``, ``byte_order``
    (by default "little"), ``planar``, ``packing`` and ``uyvy``, as in ``read_image``.

    ``fps``, ``range``, ``aspect``, ``interlace`` and ``siting`` replace those of a frame's video
    record. ``to_rgb`` converts YCbCr, by the ``matrix`` "bt601", "bt709" or "bt2020". ``clamp``
    keeps samples off the codes that SDI reserves.
    """
    with frame_writer(path, **options) as write:
        for frame in frames:
            write(frame)


@contextmanager
def frame_writer(target: Target, **options: Any) -> Iterator[Callable[[Image | ArrayLike], None]]:
    """Yields a function to call with each frame. The keywords are those of ``write_frames``.

    A named file appears only if the block ends without an error. A pipe or an open file gets each
    frame of a Y4M or a dump at once, and any other format when the block ends.
    """
    writer = FrameWriter(target, **options)
    with _opened(target, writer.holds_frames) as file:
        yield partial(writer.write, file)
        if not writer.count:
            raise ParameterError(f"{label(target)}: there are no frames to write")


class FrameWriter:
    """Puts frames in the format of ``target``, which it does not open."""

    def __init__(
        self, target: Target, *, format: str | None = None, depth: int | None = None, **options: Any
    ) -> None:
        layout = {name: options.pop(name, None) for name in LAYOUT}
        self._layout = {k: v for k, v in layout.items() if v is not None and v is not False}
        self._target, self._depth, self._display = target, depth, Display(**options)
        name = layout["pixel_format"]
        self._pixels = None if name is None else pixel_formats.named(name)
        self.format = output_format(target, format, name)
        self._writable = WRITABLE[self.format]
        self.holds_frames = self._writable.holds_frames
        self.count, self._first = 0, ""
        if self._writable.module != "raw":
            self._refuse(list(self._layout), "a raw dump")
        if self.format != "y4m":
            self._refuse([name for name in _Y4M_ONLY if options.get(name)], "a Y4M video")

    def _refuse(self, keywords: list[str], what: str) -> None:
        if keywords:
            name, where = keywords[0].replace("_", " "), label(self._target)
            raise ParameterError(f"{name} describes {what}, and {where} is .{self.format}")

    @property
    def colours(self) -> str | None:
        """What it would take three channels for: "ycbcr", "rgb", or nothing in particular."""
        if self._display.to_rgb:
            return "ycbcr"
        if self._pixels:
            return "ycbcr" if self._pixels.sampling in CHROMA_STEPS else "rgb"
        if "444" not in self._writable.samplings:
            return "rgb"
        return None if 3 in self._writable.channels else "ycbcr"

    def check(self, channels: int, depth: int | None, kind: str, sampling: str | None) -> None:
        """Refuses frames of this kind, as ``write`` would, before any work is spent on them."""
        sampling = self._display.sampling(sampling)
        check_format(self._target, channels, kind, sampling=sampling, format=self.format)
        if self._pixels:
            check_pixel_format(self._layout["pixel_format"], channels, depth, kind, sampling)

    def write(self, file: BinaryIO, frame: Image | ArrayLike) -> None:
        where = label(self._target)
        if self.count and not self.holds_frames:
            raise ParameterError(
                f"{where}: .{self.format} holds one picture, and there are more; "
                "use .y4m, .yuv or .raw"
            )
        image, kind = _prepared(self._as_image(frame), self._depth)
        height, width, channels = (*image.samples.shape, 1)[:3]
        self.check(channels, image.depth, kind, image.sampling)
        shape = f"{width}x{height}x{channels} of depth {image.depth} {image.sampling or kind}"
        if self.count and shape != self._first:
            raise ParameterError(
                f"{where}: its frames differ: {self._first}, then {shape} at frame {self.count + 1}"
            )
        self._write(file, self._display.applied(image))
        file.flush()
        self.count, self._first = self.count + 1, shape

    def _as_image(self, frame: Image | ArrayLike) -> Image:
        """An array is what its pixel format says, if no chroma is lost by that."""
        samples = as_array(frame)
        if isinstance(frame, Image):
            return frame._replace(samples=samples)
        if not self._pixels:
            return Image(samples, type_depth(samples.dtype))
        sampling = self._pixels.sampling
        is_ycbcr = sampling in CHROMA_STEPS and samples.shape[2:] == (3,)
        sampling = sampling if is_ycbcr and repeats_chroma(samples, sampling or "") else None
        return Image(samples, self._pixels.depth, sampling)

    def _write(self, file: BinaryIO, image: Image) -> None:
        module = self._writable.module
        if module != "tiff":
            image = image._replace(samples=np.asarray(image.samples))
        if module == "y4m":
            header, dump = y4m.header(image)
            file.write(header * (not self.count) + b"FRAME\n")
            dump.write(file, image.samples)
        elif module == "raw":
            self._dump(image).write(file, image.samples)
        else:
            import_module(f"{__package__}.{module}").write(file, image)

    def _dump(self, image: Image) -> Dump:
        height, width, channels = (*image.samples.shape, 1)[:3]
        usual: dict[str, Any] = {}
        if not self._pixels:
            usual = {"byte_order": "little", "uyvy": self.format == "uyvy"}
            usual["planar"] = self.format == "yuv" and "uyvy" not in self._layout
        size, layout = (width, height, channels), usual | self._layout
        return Dump.describe(size, image.depth, sampling=image.sampling, **layout)


@contextmanager
def _opened(target: Target, is_streamed: bool) -> Iterator[BinaryIO]:
    with ExitStack() as stack:
        if not isinstance(target, str | os.PathLike):
            if isinstance(target, io.TextIOBase) or not hasattr(target, "write"):
                kind = type(target).__name__
                raise ParameterError(f"an output is a name or a binary file, not {kind}")
            file = target
        elif is_streamed and os.path.exists(target) and not os.path.isfile(target):
            # A whole file for a pipe would have to wait in memory.
            output.check_file(target)
            file = stack.enter_context(open(target, "ab"))
        else:
            yield stack.enter_context(output.whole_file(target))
            return
        if is_streamed:
            yield file
        else:
            yield (content := io.BytesIO())
            file.write(content.getbuffer())
            file.flush()


def _prepared(image: Image, depth: int | None) -> tuple[Image, str]:
    samples = image.samples
    kind, depth = _classify(np.asarray(samples), image.depth if depth is None else depth)
    channels = (*samples.shape, 1)[2]
    check_range("channel count", channels, 1, MAX_CHANNELS)
    check_sampling(image.sampling, channels)
    return image._replace(depth=depth), kind


def _classify(samples: np.ndarray, depth: int | None) -> tuple[str, int | None]:
    if samples.dtype.kind == "f":
        return "float", None
    if samples.dtype.kind == "u" and depth is not None and depth == type_depth(samples.dtype):
        return "unsigned", depth
    needed = bits_needed(samples)
    if depth is None:
        depth = next((usual for usual in (8, MAX_DEPTH) if needed <= usual), None)
    else:
        check_range("depth", depth, 1, MAX_DEPTH)
        if needed > depth:
            raise ParameterError(
                f"samples from {samples.min()} to {samples.max()} do not fit depth {depth}"
            )
    return ("signed" if is_signed(samples) else "unsigned" if depth else "wide"), depth
