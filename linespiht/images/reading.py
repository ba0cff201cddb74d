"""Opens a file, finds its format by its content, and gives its pictures."""

import inspect
import io
import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any, BinaryIO

import numpy as np

from ..golden.errors import FormatError, ParameterError, check_range, naming
from ..golden.framing.container import MAGIC
from ..golden.options import MAX_DEPTH
from ..output import PathLike
from . import pixel_formats, raw_files, y4m
from .image import Image, SizeCheck, failing_as, is_seekable, read_up_to
from .planes import check_sampling
from .raw import Dump

_SIGNATURES = {
    "png": rb"\x89PNG\r\n\x1a\n",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "pnm": rb"(\xef\xbb\xbf)?P[1-7fF][\s#]|\xff\xfeP\0[1-3]|\xfe\xff\0P\0[1-3]",
    "bmp": rb"BM.{13}\0\0\0",
    "jpeg": rb"\xff\xd8\xff",
    "webp": rb"RIFF....WEBP",
    "npy": rb"\x93NUMPY",
}
_OTHER_KINDS = {
    "empty": rb"\Z",
    "a linespiht stream, which decode turns into an image": re.escape(MAGIC),
    "a GIF": rb"GIF8[79]a",
    "a HEIF, AVIF or video file": rb"....ftyp",
    "a JPEG 2000 file": rb"\0\0\0\x0cjP|\xff\x4f\xff\x51",
    "a ZIP or .npz archive": rb"PK\x03\x04",
    "compressed with gzip": rb"\x1f\x8b\x08",
    "a Git LFS pointer": rb"version https://git-lfs",
}
_DUMP_ADVICE = "a headerless dump needs --raw WxH and --depth, or --raw WxH and --pixel-format"
_SIGNATURE_SIZE = 32
_TO_THE_END = 1 << 62

# Their remarks would reach standard error beside our one line, unless logging is set up.
for _library in ("imagecodecs", "tifffile"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def read_image(
    path: PathLike | BinaryIO,
    *,
    depth: int | None = None,
    raw: Sequence[int] | None = None,
    byte_order: str | None = None,
    signed: bool = False,
    planar: bool = False,
    packing: str | None = None,
    stride: int | None = None,
    sampling: str | None = None,
    uyvy: bool = False,
    pixel_format: str | None = None,
    stored_height: int | None = None,
    admit: SizeCheck | None = None,
) -> Image:
    """Reads PNG, TIFF, DNG, PBM/PGM/PPM/PAM/PFM, BMP, JPEG, WebP, .npy or Y4M, by the content.

    Returns ``(samples, depth)``, upright, with palettes applied and alpha as the last channel.
    One channel has shape (H, W). A file of several pictures is refused: see ``read_frames``.

    Args:
        path: A name, or a binary file, which is read from where it stands and left open.
        depth: Overrides the file's own, and rescales nothing. A dump needs it, or a pixel format.
        raw: For a headerless dump, ``(width, height)`` or ``(width, height, channels)``.
        byte_order: "little" or "big", for a dump of two bytes a sample.
        signed: The dump's samples are two's complement.
        planar: The dump holds one channel after another.
        packing: The dump's samples are in the "low" (default) or "high" bits, or "mipi" packed.
        stride: Bytes from one row of the dump to the next.
        sampling: A Bayer phase, or "444", "422" or "420", which makes a dump planar YUV.
        uyvy: The dump is 4:2:2, in the order Cb, Y, Cr, Y. A name that ends in .uyvy says so too.
        pixel_format: The dump's, by FFmpeg's or GenICam's name, such as "nv12" or "Mono12p". It
            gives the depth, the sampling and the layout.
        stored_height: The rows that each of the dump's planes has room for, counted as luma's.
        admit: Called with the width, height and channels in the header, and may raise.
    """
    layout: dict[str, Any] = {"byte_order": byte_order, "signed": signed, "planar": planar}
    layout |= {"packing": packing, "stride": stride, "uyvy": uyvy}
    layout |= {"pixel_format": pixel_format, "stored_height": stored_height}
    (image,) = _frames(path, True, depth=depth, raw=raw, sampling=sampling, admit=admit, **layout)
    return image


def read_frames(
    path: PathLike | BinaryIO, *, recover: bool = False, **options: Any
) -> Iterator[Image]:
    """Yields each frame of a Y4M file or a dump, or the one picture of any other file.

    The keywords are those of ``read_image``. A frame is read only when it is asked for, so the
    file may be a pipe, and of any length. If the last frame is cut short, ``DamagedStreamError``
    comes after the whole ones. But a dump file of such a length is refused at once, since its
    description may be wrong, unless ``recover`` is set and no similar description fits.
    """
    inspect.signature(read_image).bind(path, **options)
    return _frames(path, False, recover=recover, **options)


def _frames(
    source: PathLike | BinaryIO,
    only_one: bool,
    *,
    depth: int | None = None,
    raw: Sequence[int] | None = None,
    sampling: str | None = None,
    admit: SizeCheck | None = None,
    recover: bool = False,
    **layout: Any,
) -> Iterator[Image]:
    if depth is not None:
        check_range("depth", depth, 1, MAX_DEPTH)
    if raw is None and (given := [name for name, value in layout.items() if value]):
        raise ParameterError(f"{given[0].replace('_', ' ')} describes a raw dump: give its size")
    admit = admit or (lambda width, height, channels: None)
    dump = suffix_name = None
    if raw is not None:
        # A size with a channel count, or a pixel format, says more than a suffix does.
        if not layout.get("pixel_format") and (sampling or np.shape(raw) == (2,)):
            suffix_name = pixel_formats.name_in_suffix(_name(source))
        if suffix_name == "uyvy422":
            layout["uyvy"] = True
        dump = Dump.describe(raw, depth, sampling=sampling, **layout)
    with _opened(source) as file:
        if dump:
            admit(dump.width, dump.height, dump.format.channels)
            images = raw_files.frames(dump, file, only_one, recover, suffix_name)
        else:
            images = _by_content(file, only_one, admit)
        for image in images:
            yield _finished(image, depth, sampling)


def _name(source: object) -> str:
    name = source if isinstance(source, str | bytes | os.PathLike) else getattr(source, "name", "")
    return os.fsdecode(name) if isinstance(name, str | bytes | os.PathLike) else ""


@contextmanager
def _opened(source: Any) -> Iterator[BinaryIO]:
    with ExitStack() as stack:
        if isinstance(source, str | bytes | os.PathLike):
            source = stack.enter_context(open(source, "rb"))
        elif isinstance(source, io.TextIOBase) or not hasattr(source, "read"):
            raise ParameterError(
                f"an image is a name or a binary file, not {type(source).__name__}"
            )
        if name := _name(source):
            stack.enter_context(naming(name))
        yield source


def _by_content(file: BinaryIO, only_one: bool, admit: SizeCheck) -> Iterator[Image]:
    start = bytes(read_up_to(file, len(y4m.SIGNATURE)))
    if start != y4m.SIGNATURE:
        yield _still(file, start + read_up_to(file, _SIGNATURE_SIZE - len(start)), admit)
        return
    for index, image in enumerate(y4m.frames(file, start, admit)):
        if index and only_one:
            raise FormatError("it is a video of several frames, where one picture is needed")
        yield image


def _still(file: BinaryIO, start: bytes, admit: SizeCheck) -> Image:
    name = _match(_SIGNATURES, start)
    if name is None:
        kind = _match(_OTHER_KINDS, start)
        raise FormatError(
            "not a PNG, TIFF, PGM/PPM, BMP, JPEG, WebP or .npy image, nor Y4M: "
            + (f"it is {kind}" if kind else _DUMP_ADVICE)
        )
    # The readers count offsets from the start of the file, and expect each read to be whole.
    if isinstance(file, io.BufferedIOBase) and is_seekable(file) and file.tell() == len(start):
        file.seek(0)
    else:
        file = io.BytesIO(start + read_up_to(file, _TO_THE_END))
    read = import_module(f"{__package__}.{name}").read
    with failing_as(f"it is cut short or damaged: its {name.upper()} data cannot be decoded"):
        return read(file, admit)


def has_header(path: PathLike) -> bool:
    """Whether the file says what it is, as a dump does not."""
    with open(path, "rb") as file:
        start = file.read(_SIGNATURE_SIZE)
    return start.startswith(y4m.SIGNATURE) or bool(_match(_SIGNATURES | _OTHER_KINDS, start))


def _match(patterns: dict[str, bytes], start: bytes) -> str | None:
    return next((name for name in patterns if re.match(patterns[name], start, re.DOTALL)), None)


def _finished(image: Image, depth: int | None, sampling: str | None) -> Image:
    samples = image.samples
    check_sampling(sampling, (*samples.shape, 1)[2])
    if sampling and image.video and image.sampling not in (None, sampling):
        raise ParameterError(f"its sampling is {image.sampling}, not {sampling}")
    if samples.shape[2:] == (1,):
        samples = samples[..., 0]
    if samples.dtype == bool:
        samples = samples.astype(np.uint8)
    maxval = image.maxval if depth in (None, image.depth) else None
    return Image(samples, depth or image.depth, sampling or image.sampling, image.video, maxval)
