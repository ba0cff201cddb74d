"""YUV4MPEG2: a line of parameters, then planar frames, each behind a line of its own.

A depth that FFmpeg lacks, such as 11, is written unscaled in the next one, so that it gets the
same numbers. A parameter of our own keeps the depth.
"""

import itertools
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO

from ..golden.errors import DamagedStreamError, FormatError
from ..golden.options import MAX_DEPTH
from ..golden.video import MAX_TERM, VideoInfo, ratio
from .display import USUAL_VIDEO
from .image import Image, SizeCheck, read_up_to
from .planes import CHROMA_STEPS
from .raw import Dump

SIGNATURE = b"YUV4MPEG2"
_MAX_LINE = 4096
_COLOURS = re.compile(r"(mono|444|422|420)(?:(jpeg|mpeg2|paldv)|p?(\d\d?))?")
_SITINGS = {"jpeg": "centre", "mpeg2": "left", "paldv": "top-left"}
_INTERLACES = {"p": "progressive", "t": "top-first", "b": "bottom-first", "?": None}
_RANGES = {"LIMITED": "limited", "FULL": "full"}
_MONO_DEPTHS, _COLOUR_DEPTHS = (8, 9, 10, 12, 16), (8, 9, 10, 12, 14, 16)


def frames(file: BinaryIO, start: bytes, admit: SizeCheck) -> Iterator[Image]:
    """``start`` is what has been read of the first line."""
    fields = _fields(start + _line(file))
    dump, video = _describe(fields)
    admit(dump.width, dump.height, dump.format.channels)
    note = fields.get("XDEPTH", "")
    depth = dump.format.depth
    depth = min(depth, int(note)) if re.fullmatch(r"[1-9]\d?", note) else depth
    for number in itertools.count(1):
        if not (line := _line(file)):
            if number == 1:
                raise FormatError("it has no frames")
            return
        # The frames before a fault are a recording worth keeping.
        damaged = DamagedStreamError if number > 1 else FormatError
        if line.startswith(SIGNATURE):
            raise FormatError(
                f"a second video starts after frame {number - 1}: code each on its own"
            )
        if not re.fullmatch(rb"FRAME( .*)?\r?\n", line):
            raise damaged(f"it is cut short or damaged: frame {number} does not start with FRAME")
        if len(data := read_up_to(file, dump.frame_bytes)) < dump.frame_bytes:
            raise damaged(
                f"it is cut short: frame {number} has {len(data)} of {dump.frame_bytes} bytes"
            )
        image = dump.unpack(data)
        if depth < dump.format.depth and int(image.samples.max()) >> depth:
            raise FormatError(f"frame {number} has samples outside its stated depth, {depth}")
        yield image._replace(depth=depth, video=video)


def _line(file: BinaryIO) -> bytes:
    """Byte by byte, so that a pipe is never asked for more than has been sent."""
    line = b""
    while len(line) < _MAX_LINE and not line.endswith(b"\n") and (byte := file.read(1)):
        line += byte
    return line


def _fields(line: bytes) -> dict[str, str]:
    if not line.endswith(b"\n"):
        raise FormatError("its header is cut short or damaged")
    words = line.decode("latin-1").split()[1:]
    return dict(
        word.partition("=")[::2] if word[0] == "X" else (word[0], word[1:]) for word in words
    )


def _describe(fields: dict[str, str]) -> tuple[Dump, VideoInfo]:
    name = fields.get("C", fields.get("XYSCSS", "420").lower())
    if not (colours := _COLOURS.fullmatch(name)):
        raise FormatError(
            f"its sampling, {name[:20]!r}, is not read: convert it to 444, 422 or 420"
        )
    sampling, siting, depth = colours[1], colours[2], int(colours[3] or 8)
    if not 8 <= depth <= MAX_DEPTH:
        raise FormatError(f"its depth, {depth}, is outside the limits, 8 to {MAX_DEPTH}")
    if (interlace := fields.get("I", "?")) not in _INTERLACES:
        raise FormatError("its interlacing is mixed or of an unknown kind, which is not read")
    if sampling == "420" and depth == 8:
        siting = siting or "jpeg"
    video = VideoInfo(
        _ratio(fields, "F", "frame rate"),
        _RANGES.get(fields.get("XCOLORRANGE", "")),
        _ratio(fields, "A", "pixel aspect"),
        _INTERLACES[interlace],
        _SITINGS.get(siting) if sampling == "420" else None,
    )
    if not all(re.fullmatch(r"[0-9]{1,20}", fields.get(side, "")) for side in "WH"):
        raise FormatError("its header is damaged: it has no width or no height")
    return _dump((int(fields["W"]), int(fields["H"])), depth, sampling), video


def _ratio(fields: dict[str, str], key: str, name: str) -> Fraction | None:
    terms = re.fullmatch(r"([0-9]{1,10}):([0-9]{1,10})", text := fields.get(key, "0:0"))
    if not terms or max(map(int, terms.groups())) > MAX_TERM:
        raise FormatError(f"its header is damaged: its {name} is {text[:30]!r}")
    return ratio(int(terms[1]), int(terms[2]))


def _dump(size: tuple[int, int], depth: int, sampling: str | None) -> Dump:
    sampling = sampling if sampling in CHROMA_STEPS else None
    return Dump.describe(size, depth, byte_order="little", sampling=sampling)


def header(image: Image) -> tuple[bytes, Dump]:
    """The first line of a file of such frames, and how each is stored."""
    assert image.depth
    (height, width), video = image.samples.shape[:2], image.video or VideoInfo()
    video.to_bytes()  # It refuses a field that has no meaning.
    if video.interlace is None:
        # Frames from a Y4M that stated this much keep its unknown aspect.
        aspect = video.pixel_aspect or USUAL_VIDEO.pixel_aspect
        video = video._replace(interlace=USUAL_VIDEO.interlace, pixel_aspect=aspect)
    is_mono = image.sampling not in CHROMA_STEPS
    depth = next(d for d in (_MONO_DEPTHS if is_mono else _COLOUR_DEPTHS) if d >= image.depth)
    colours = "mono" if is_mono else str(image.sampling)
    if depth > 8:
        colours += str(depth) if is_mono else f"p{depth}"
    elif colours == "420":
        colours += _key(_SITINGS, video.chroma_siting or USUAL_VIDEO.chroma_siting)
    words = [
        f"W{width} H{height}",
        f"F{_terms(video.frame_rate or USUAL_VIDEO.frame_rate)}",
        f"I{_key(_INTERLACES, video.interlace)}",
        f"A{_terms(video.pixel_aspect)}",
        f"C{colours}",
    ]
    if video.range:
        words.append(f"XCOLORRANGE={_key(_RANGES, video.range)}")
    if depth != image.depth:
        words.append(f"XDEPTH={image.depth}")
    line = b" ".join([SIGNATURE, *map(str.encode, words)]) + b"\n"
    return line, _dump((width, height), depth, image.sampling)


def _terms(value: Fraction | None) -> str:
    return "{}:{}".format(*value.as_integer_ratio() if value else (0, 0))


def _key(meanings: dict, meaning: str | None) -> str:
    return next(key for key in meanings if meanings[key] == meaning)
