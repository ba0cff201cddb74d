"""Writes pictures in the format that a name asks for. Nothing is rescaled, narrowed or dropped."""

import io
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import output
from ..golden.errors import ParameterError
from ..golden.params import MAX_CHANNELS, MAX_DEPTH, check_choice, check_range
from ..golden.stream.arrays import as_array
from . import y4m
from .image import BAYER_PHASES, Image, bits_needed, is_signed, type_depth
from .planes import CHROMA_STEPS, SAMPLINGS, check_sampling
from .raw import Dump

Target = output.PathLike | BinaryIO


class _Writable(NamedTuple):
    module: str
    channels: Sequence[int]
    kinds: Sequence[str] = ("unsigned",)
    samplings: Sequence[str | None] = (None, *BAYER_PHASES)
    """Viewers would show YCbCr in a PNG, a PPM or a TIFF as if it were RGB."""

    @property
    def holds_frames(self) -> bool:
        return self.module in ("y4m", "raw")


_ANY = range(1, MAX_CHANNELS + 1)
_KINDS = ("unsigned", "signed", "float", "wide")
_ANY_SAMPLING = (None, *SAMPLINGS)
_WRITABLE = {
    "png": _Writable("png", (1, 2, 3, 4)),
    "pgm": _Writable("pnm", (1,)),
    "ppm": _Writable("pnm", (3,)),
    "pnm": _Writable("pnm", (1, 3)),
    "tif": _Writable("tiff", _ANY, _KINDS),
    "tiff": _Writable("tiff", _ANY, _KINDS),
    "npy": _Writable("npy", _ANY, _KINDS, _ANY_SAMPLING),
    "y4m": _Writable("y4m", (1,), samplings=_ANY_SAMPLING),
    "yuv": _Writable("raw", (1,), samplings=_ANY_SAMPLING),
    "uyvy": _Writable("raw", (), samplings=("422",)),
    "raw": _Writable("raw", _ANY, _KINDS[:2], _ANY_SAMPLING),
}
FORMATS = tuple(_WRITABLE)


def _label(target: Target) -> str:
    name = target if isinstance(target, str | os.PathLike) else getattr(target, "name", None)
    return os.fspath(name) if isinstance(name, str | os.PathLike) else "the output"


def output_format(target: Target, format: str | None = None) -> str:
    """One of ``FORMATS``: ``format`` if it is given, or else the suffix of the name."""
    if format is not None:
        check_choice("format", format := format.lower().removeprefix("."), FORMATS)
        return format
    if (suffix := Path(_label(target)).suffix.lower()[1:]) not in FORMATS:
        raise ParameterError(
            f"{_label(target)}: an image's name must end in .{', .'.join(FORMATS)}, "
            "unless its format is given"
        )
    return suffix


def check_format(
    target: Target,
    channels: int,
    kind: str = "unsigned",
    *,
    sampling: str | None = None,
    format: str | None = None,
) -> None:
    """Refuses a format that cannot hold such "unsigned", "signed", "float" or "wide" samples."""
    is_ycbcr = sampling in CHROMA_STEPS

    def lack(writable: _Writable) -> str | None:
        if sampling not in writable.samplings:
            return f"YCbCr {':'.join(sampling or '')}" if is_ycbcr else "anything but YCbCr 4:2:2"
        if channels not in writable.channels and not is_ycbcr:
            note = " that are not YCbCr" * (channels == 3 and writable.holds_frames)
            return f"{channels} channel{'s' * (channels > 1)}{note}"
        if kind not in writable.kinds:
            return f"samples of more than {MAX_DEPTH} bits" if kind == "wide" else f"{kind} samples"
        return None

    format = output_format(target, format)
    if what := lack(_WRITABLE[format]):
        others = ", ".join(f".{name}" for name in FORMATS if not lack(_WRITABLE[name]))
        raise ParameterError(f"{_label(target)}: .{format} cannot hold {what}; use one of {others}")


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
    ``write_image``. A dump takes ``byte_order`` (by default "little"), ``planar``, ``packing``,
    ``stride`` and ``uyvy``, as in ``read_image``.
    """
    with frame_writer(path, **options) as write:
        for frame in frames:
            write(frame)


@contextmanager
def frame_writer(
    target: Target,
    *,
    format: str | None = None,
    depth: int | None = None,
    byte_order: str | None = None,
    planar: bool = False,
    packing: str | None = None,
    stride: int | None = None,
    uyvy: bool = False,
) -> Iterator[Callable[[Image | ArrayLike], None]]:
    """Yields a function to call with each frame. The keywords are those of ``write_frames``.

    A named file appears only if the block ends without an error. A pipe or an open file gets each
    frame of a Y4M or a dump at once, and any other format when the block ends.
    """
    format = output_format(target, format)
    writable = _WRITABLE[format]
    given = {"byte_order": byte_order, "packing": packing, "stride": stride}
    given |= {"planar": planar or None, "uyvy": uyvy or None}
    layout = {name: value for name, value in given.items() if value is not None}
    if layout and writable.module != "raw":
        name = next(iter(layout)).replace("_", " ")
        raise ParameterError(f"{name} describes a raw dump, and {_label(target)} is .{format}")
    first: str | None = None

    def write(frame: Image | ArrayLike) -> None:
        nonlocal first
        if first and not writable.holds_frames:
            raise ParameterError(
                f"{_label(target)}: .{format} holds one picture, and there are more; "
                "use .y4m, .yuv or .raw"
            )
        image, kind = _prepared(frame, depth)
        height, width, channels = (*image.samples.shape, 1)[:3]
        check_format(target, channels, kind, sampling=image.sampling, format=format)
        shape = f"{width}x{height}x{channels} of depth {image.depth} {image.sampling or kind}"
        if first not in (None, shape):
            raise ParameterError(f"{_label(target)}: its frames differ: {first}, then {shape}")
        _write(file, image, format, first is None, layout)
        first = shape

    with _opened(target, writable.holds_frames) as file:
        yield write
        if first is None:
            raise ParameterError(f"{_label(target)}: there are no frames to write")


def _write(file: BinaryIO, image: Image, format: str, is_first: bool, layout: dict) -> None:
    module = _WRITABLE[format].module
    if module != "tiff":
        image = image._replace(samples=np.asarray(image.samples))
    if module == "y4m":
        header, dump = y4m.header(image)
        file.write(header * is_first + b"FRAME\n")
        dump.write(file, image.samples)
    elif module == "raw":
        height, width, channels = (*image.samples.shape, 1)[:3]
        usual = {"byte_order": "little", "planar": format == "yuv", "uyvy": format == "uyvy"}
        usual["planar"] = usual["planar"] and "uyvy" not in layout
        size, sampling = (width, height, channels), image.sampling
        options: dict[str, Any] = usual | layout
        Dump.describe(size, image.depth, sampling=sampling, **options).write(file, image.samples)
    else:
        import_module(f"{__package__}.{module}").write(file, image)
    file.flush()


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


def _prepared(frame: Image | ArrayLike, depth: int | None) -> tuple[Image, str]:
    samples = as_array(frame)
    image = frame if isinstance(frame, Image) else Image(samples, type_depth(samples.dtype))
    kind, depth = _classify(np.asarray(samples), image.depth if depth is None else depth)
    channels = (*samples.shape, 1)[2]
    check_range("channel count", channels, 1, MAX_CHANNELS)
    check_sampling(image.sampling, channels)
    return image._replace(samples=samples, depth=depth), kind


def _classify(samples: np.ndarray, depth: int | None) -> tuple[str, int | None]:
    if samples.dtype.kind == "f":
        return "float", None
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
