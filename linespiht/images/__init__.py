"""Image files, with the samples exactly as each file means them.

A format's module is loaded when a file needs it. It has ``read(file) -> Image``, and if the format
is written too, ``write(file, image)``.
"""

import errno
import io
import logging
import re
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import output
from ..golden.container import MAGIC
from ..golden.errors import FormatError, LinespihtError, ParameterError, naming
from ..golden.params import MAX_CHANNELS, MAX_DEPTH, check_range
from ..golden.samples import image_array
from .image import Image, bits_needed, is_signed, type_depth
from .raw import Dump

__all__ = ["Image", "check_format", "read_image", "write_image"]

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
_SIGNATURE_SIZE = 32


class _Writable(NamedTuple):
    module: str
    channels: Sequence[int]
    unsigned_only: bool


_ANY = range(1, MAX_CHANNELS + 1)
_WRITABLE = {
    ".png": _Writable("png", (1, 2, 3, 4), True),
    ".pgm": _Writable("pnm", (1,), True),
    ".ppm": _Writable("pnm", (3,), True),
    ".pnm": _Writable("pnm", (1, 3), True),
    ".tif": _Writable("tiff", _ANY, False),
    ".tiff": _Writable("tiff", _ANY, False),
    ".npy": _Writable("npy", _ANY, False),
}

# Their remarks would reach standard error beside our one line, unless logging is set up.
for _library in ("imagecodecs", "tifffile"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def read_image(
    path: output.PathLike,
    *,
    depth: int | None = None,
    raw: Sequence[int] | None = None,
    byte_order: str | None = None,
    signed: bool = False,
    planar: bool = False,
) -> Image:
    """Reads PNG, TIFF, PBM/PGM/PPM/PAM/PFM, BMP, JPEG, WebP or .npy, going by the content.

    Returns ``(samples, depth)``, upright, with palettes applied and alpha as the last channel.
    One channel has shape (H, W). ``depth`` overrides the file's own, and rescales nothing.

    For a headerless dump give ``raw=(width, height)`` or ``(width, height, channels)``, ``depth``,
    and above 8 bits ``byte_order``, "little" or "big". ``signed`` and ``planar`` describe it too.
    """
    if depth is not None:
        check_range("depth", depth, 1, MAX_DEPTH)
    if raw is None and (byte_order or signed or planar):
        raise ParameterError("byte order, signed and planar describe a raw dump: give its size")
    dump = None if raw is None else Dump.describe(raw, depth, byte_order, signed, planar)
    with open(path, "rb") as file, naming(path):
        samples, own_depth = dump.read(file) if dump else _read(file)
    if samples.shape[2:] == (1,):
        samples = samples[..., 0]
    if samples.dtype == bool:
        samples = samples.astype(np.uint8)
    return Image(samples, depth or own_depth)


def _read(file: BinaryIO) -> Image:
    start = file.read(_SIGNATURE_SIZE)
    name = _match(_SIGNATURES, start)
    if name is None:
        kind = _match(_OTHER_KINDS, start)
        raise FormatError(
            "not a PNG, TIFF, PGM/PPM, BMP, JPEG, WebP or .npy image: "
            + (f"it is {kind}" if kind else "a headerless dump needs --raw WxH and --depth")
        )
    if file.seekable():
        file.seek(0)
    else:
        file = io.BytesIO(start + file.read())
    read = import_module(f"{__name__}.{name}").read
    try:
        return read(file)
    except (LinespihtError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        # On a broken file the libraries raise errors of every type.
        raise FormatError(f"damaged or unsupported {name.upper()} file: {error}") from error


def _match(patterns: dict[str, bytes], start: bytes) -> str | None:
    return next((name for name in patterns if re.match(patterns[name], start, re.DOTALL)), None)


def check_format(path: output.PathLike, channels: int, kind: str = "unsigned") -> None:
    """Refuses a name whose format cannot hold "unsigned", "signed", "float" or "wide" samples."""
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITABLE:
        raise ParameterError(f"{path}: an image's name must end in {', '.join(_WRITABLE)}")

    def holds(writable: _Writable) -> bool:
        return channels in writable.channels and (kind == "unsigned" or not writable.unsigned_only)

    if not holds(_WRITABLE[suffix]):
        what = f"{channels} channel{'s' * (channels > 1)}"
        if channels in _WRITABLE[suffix].channels:
            what = f"samples of more than {MAX_DEPTH} bits" if kind == "wide" else f"{kind} samples"
        others = ", ".join(name for name, writable in _WRITABLE.items() if holds(writable))
        raise ParameterError(f"{path}: {suffix} cannot hold {what}; use one of {others}")


def write_image(
    path: output.PathLike, image: Image | ArrayLike, *, depth: int | None = None
) -> None:
    """Writes .png, .pgm, .ppm, .pnm, .tif or .npy, as the name says, whole or not at all.

    Samples are never rescaled, and a format that cannot hold them is refused. ``depth`` goes into
    the file where the format has a place for it. It defaults to the image's, or to its type's.
    """
    samples = image_array(image)
    if depth is None:
        depth = image.depth if isinstance(image, Image) else type_depth(samples.dtype)
    kind, depth = _classify(samples, depth)
    channels = (*samples.shape, 1)[2]
    check_range("channel count", channels, 1, MAX_CHANNELS)
    check_format(path, channels, kind)
    module = import_module(f"{__name__}.{_WRITABLE[Path(path).suffix.lower()].module}")
    with output.whole_file(path) as file:
        module.write(file, Image(samples, depth))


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
