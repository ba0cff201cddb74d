"""The formats that are written, and what each can hold."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ..golden.errors import ParameterError, check_choice
from ..golden.options import MAX_DEPTH
from ..golden.settings import MAX_CHANNELS
from ..output import PathLike
from . import pixel_formats
from .image import BAYER_PHASES
from .planes import CHROMA_STEPS, SAMPLINGS, described

Target = PathLike | BinaryIO


class Writable(NamedTuple):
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
WRITABLE = {
    "png": Writable("png", (1, 2, 3, 4)),
    "pgm": Writable("pnm", (1,)),
    "ppm": Writable("pnm", (3,)),
    "pnm": Writable("pnm", (1, 3)),
    "tif": Writable("tiff", _ANY, _KINDS),
    "tiff": Writable("tiff", _ANY, _KINDS),
    "npy": Writable("npy", _ANY, _KINDS, _ANY_SAMPLING),
    "y4m": Writable("y4m", (1,), samplings=_ANY_SAMPLING),
    "yuv": Writable("raw", (1,), samplings=_ANY_SAMPLING),
    "uyvy": Writable("raw", (), samplings=("422",)),
    "raw": Writable("raw", _ANY, _KINDS[:2], _ANY_SAMPLING),
}
FORMATS = tuple(WRITABLE)
_CONVERT = ", or convert it with --to-rgb"


def label(target: Target) -> str:
    name = target if isinstance(target, str | os.PathLike) else getattr(target, "name", None)
    return os.fspath(name) if isinstance(name, str | os.PathLike) else "the output"


def output_format(
    target: Target, format: str | None = None, pixel_format: str | None = None
) -> str:
    """One of ``FORMATS``: ``format``, or else the name's suffix, or for a pixel format a dump."""
    if format is not None:
        check_choice("format", format := format.lower().removeprefix("."), FORMATS)
        return format
    if (suffix := Path(label(target)).suffix.lower()[1:]) not in FORMATS:
        if pixel_format:
            return "raw"
        raise ParameterError(
            f"{label(target)}: an image's name must end in .{', .'.join(FORMATS)}, "
            "unless its format is given, or a pixel format"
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

    def lack(writable: Writable) -> str | None:
        if sampling not in writable.samplings:
            return f"YCbCr {':'.join(sampling or '')}" if is_ycbcr else "anything but YCbCr 4:2:2"
        if channels not in writable.channels and not is_ycbcr:
            note = " that are not YCbCr" * (channels == 3 and writable.holds_frames)
            return f"{channels} channel{'s' * (channels > 1)}{note}"
        if kind not in writable.kinds:
            return f"samples of more than {MAX_DEPTH} bits" if kind == "wide" else f"{kind} samples"
        return None

    format = output_format(target, format)
    if what := lack(WRITABLE[format]):
        others = ", ".join(f".{name}" for name in FORMATS if not lack(WRITABLE[name]))
        others += _CONVERT * (is_ycbcr and 3 in WRITABLE[format].channels)
        raise ParameterError(f"{label(target)}: .{format} cannot hold {what}; use one of {others}")


def check_pixel_format(
    name: str, channels: int, depth: int | None, kind: str, sampling: str | None
) -> None:
    """Refuses one that would need a conversion. Grey and a mosaic may stand for each other."""

    def holds(format: pixel_formats.PixelFormat) -> bool:
        is_alike = format.sampling == sampling or (
            channels == 1 and None in (format.sampling, sampling)
        )
        return is_alike and (format.channels, format.depth, "unsigned") == (channels, depth, kind)

    if holds(format := pixel_formats.named(name)):
        return
    phase = sampling if sampling in BAYER_PHASES else None
    others = [other for other, layout in pixel_formats.distinct(phase).items() if holds(layout)]
    advice = f"; use one of {', '.join(others)}" if others else ""
    if sampling in CHROMA_STEPS and (format.channels, format.sampling) == (3, None):
        advice += _CONVERT
    given = f"{kind} " * (kind != "unsigned") + described(channels, sampling)
    given += f" of depth {depth}" if depth else ""
    raise ParameterError(
        f"pixel format {name} holds {described(format.channels, format.sampling)} of depth "
        f"{format.depth}, not {given}{advice}"
    )
