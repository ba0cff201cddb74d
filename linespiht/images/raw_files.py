"""The frames of a dump file, whose length and name are all that can check its description."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO, NamedTuple

from ..golden.errors import DamagedStreamError, FormatError
from ..golden.video import VideoInfo
from . import pixel_formats
from .image import BAYER_PHASES, Image, bytes_left, is_seekable, read_up_to
from .packing import MIPI_DEPTHS, Packing
from .pixel_formats import PixelFormat
from .planes import CHROMA_STEPS, described
from .raw import Dump

_BLOCK_BYTES = 1 << 20
_USUAL_HEIGHT_ALIGNMENTS = (16, 32, 64)
_USUAL_STRIDE_ALIGNMENTS = (32, 64, 128, 256)


class _Fit(NamedTuple):
    """Another description, of which the file is a whole number of frames."""

    frames: int
    text: str
    format: PixelFormat


def frames(
    dump: Dump, file: BinaryIO, only_one: bool, recover: bool, suffix_name: str | None
) -> Iterator[Image]:
    """A file's length is checked before its first frame, and a pipe's at its end.

    With ``recover``, so is that of a file that seems to be a recording cut short. ``suffix_name``
    is a pixel format that the file's name speaks of, and that the description must agree with.
    """
    if is_seekable(file):
        length = bytes_left(file)
        if not (recover and _seems_cut_short(dump, length)):
            _check_length(dump, length, only_one, FormatError)
    if suffix_name and pixel_formats.named(suffix_name).planes != dump.format.planes:
        raise FormatError(
            f"its name says {suffix_name}, and the options do not: give --pixel-format "
            f"{suffix_name}, or the one that it has"
        )
    # Only a video record can tell a stream of 4:4:4 from one of RGB.
    video, length = VideoInfo() if dump.format.sampling == "444" else None, 0
    while data := read_up_to(file, dump.frame_bytes):
        length += len(data)
        while only_one and (rest := read_up_to(file, _BLOCK_BYTES)):
            length += len(rest)
        is_late = length > dump.frame_bytes and not only_one
        _check_length(dump, length, only_one, DamagedStreamError if is_late else FormatError)
        yield dump.unpack(data)._replace(video=video)
    _check_length(dump, length, only_one, FormatError)


def _seems_cut_short(dump: Dump, length: int) -> bool:
    """It has several whole frames, and no description that is easily mistaken for this one fits."""
    own = dump.format
    return length > 2 * dump.frame_bytes and not any(
        fit.frames > 1
        and fit.format.depth == own.depth
        and (own.sampling is None or fit.format.channels == own.channels)
        for fit in _fits(dump, length)
    )


def _check_length(dump: Dump, length: int, only_one: bool, error: type[FormatError]) -> None:
    count, rest = divmod(length, dump.frame_bytes)
    if count and not rest and (count == 1 or not only_one):
        return
    advice = [] if rest or not count else [f"exactly {count} frames"]
    layouts = defaultdict(list)
    for fit in _fits(dump, length):
        if fit.frames == 1 or rest:
            layouts[fit.frames].append(fit)
    for number, fits in sorted(layouts.items()):
        advice.append(f"{'the size' if number == 1 else f'{number} frames'} of {_listed(fits)}")
    parts = [f"that is {'; or '.join(advice)}"] if advice else []
    if count and rest:
        parts.append(f"as given, {rest} bytes are left after frame {count}")
    raise error(
        f"it has {length} bytes, but {dump.width}x{dump.height}x{dump.format.channels} samples "
        f"of depth {dump.format.depth} take {dump.frame_bytes}{': ' * bool(parts)}"
        + "; ".join(parts)
    )


def _listed(fits: list[_Fit]) -> str:
    """Pixel formats of one kind share a flag."""
    kinds, others = defaultdict(list), []
    for fit in fits:
        if fit.text in pixel_formats.PIXEL_FORMATS:
            kinds[described(fit.format.channels, fit.format.sampling)].append(fit.text)
        else:
            others.append(fit.text)
    named = [f"{kind} (--pixel-format {', '.join(names)})" for kind, names in kinds.items()]
    return ", or ".join(others + named)


def _fits(dump: Dump, length: int) -> Iterator[_Fit]:
    """Every one: where several have this size, the samples alone could say which is right."""
    for text, other in _others(dump, length):
        count, rest = divmod(length, other.frame_bytes)
        if count and not rest and other.rows_fit and other.frame_bytes != dump.frame_bytes:
            yield _Fit(count, text, other.format)


def _others(dump: Dump, length: int) -> Iterator[tuple[str, Dump]]:
    """Descriptions that differ from this one in their format or in their padding."""
    own = dump.format
    formats = {
        f"packed {depth}-bit (--packing mipi)": own._replace(packing=Packing("mipi", depth))
        for depth in MIPI_DEPTHS
        if own.sampling not in CHROMA_STEPS
    }
    formats["one byte a sample"] = own._replace(packing=Packing("low", 8))
    formats["two bytes a sample"] = own._replace(packing=Packing("low", 16))
    named = pixel_formats.distinct(own.sampling if own.sampling in BAYER_PHASES else None)
    formats |= dict(sorted(named.items(), key=lambda item: item[1].depth != own.depth))
    for text, format in formats.items():
        yield text, replace(dump, format=format, stride=None)
    row = dump.planes[0].stride or own.packing.row_bytes(dump.planes[0].samples)
    for stride in _paddings(row, length / dump.frame_bytes, _USUAL_STRIDE_ALIGNMENTS):
        yield f"rows of {stride} bytes (--stride {stride})", replace(dump, stride=stride)
    height = dump.stored_height or dump.height
    for rows in _paddings(height, length / dump.frame_bytes, _USUAL_HEIGHT_ALIGNMENTS):
        if rows >= dump.height:
            text = f"planes stored {rows} rows high (--stored-height {rows})"
            yield text, replace(dump, stored_height=rows)


def _paddings(size: int, excess: float, alignments: tuple[int, ...]) -> list[int]:
    """The size that would make the file one frame, and those to which hardware rounds up."""
    sizes = {round(size * excess), *(size + -size % alignment for alignment in alignments)}
    return sorted(sizes - {0})
