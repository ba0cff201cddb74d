"""Pixel formats: which channels lie in which plane of a dump, in what order, and how packed.

One table has the names that FFmpeg and GenICam give them. The separate flags make the same thing.
"""

from collections.abc import Iterator
from pathlib import PurePath
from typing import NamedTuple

from ..golden.errors import ParameterError, check_choice
from .image import BAYER_PHASES
from .packing import BYTE_ORDERS, MIPI_DEPTHS, PACKINGS, Packing
from .planes import CHROMA_STEPS

SPARE = -1
"""In place of a channel: a word that holds no sample."""


class PixelFormat(NamedTuple):
    planes: tuple[tuple[int, ...], ...]
    """The channels that repeat along each plane's rows. UYVY is ``((1, 0, 2, 0),)``."""
    packing: Packing
    sampling: str | None = None

    @property
    def channels(self) -> int:
        return 1 + max(map(max, self.planes))

    @property
    def depth(self) -> int:
        return self.packing.depth


_DEEP = (9, 10, 12, 14, 16)
# Of each family: its planes, its sampling, and its names by depth. Two bytes add "le" or "be".
_FFMPEG: list[tuple[str, str | None, dict[int, str]]] = [
    ("Y", None, {8: "gray"} | {depth: f"gray{depth}" for depth in _DEEP}),
    *(("Y", phase, {8: f"bayer_{phase}8", 16: f"bayer_{phase}16"}) for phase in BAYER_PHASES),
    *(
        ("Y U V", sampling, {8: f"yuv{sampling}p"} | {n: f"yuv{sampling}p{n}" for n in _DEEP})
        for sampling in ("420", "422", "444")
    ),
    ("Y UV", "420", {8: "nv12", 10: "p010", 16: "p016"}),
    ("Y VU", "420", {8: "nv21"}),
    ("Y UV", "422", {8: "nv16", 10: "p210", 16: "p216"}),
    ("Y UV", "444", {8: "nv24", 10: "p410", 16: "p416"}),
    ("Y VU", "444", {8: "nv42"}),
    ("YUYV", "422", {8: "yuyv422", 10: "y210"}),
    ("UYVY", "422", {8: "uyvy422"}),
    ("YVYU", "422", {8: "yvyu422"}),
    ("RGB", None, {8: "rgb24", 16: "rgb48"}),
    ("BGR", None, {8: "bgr24", 16: "bgr48"}),
    ("RGBA", None, {8: "rgba", 16: "rgba64"}),
    ("BGRA", None, {8: "bgra", 16: "bgra64"}),
    *((name.upper(), None, {8: name}) for name in ("argb", "abgr", "rgb0", "bgr0", "0rgb", "0bgr")),
    ("G B R", None, {8: "gbrp"} | {depth: f"gbrp{depth}" for depth in _DEEP}),
    ("G B R A", None, {8: "gbrap"} | {depth: f"gbrap{depth}" for depth in (10, 12, 16)}),
]
_GENICAM_SENSORS = {"Mono": None} | {f"Bayer{phase[:2].upper()}": phase for phase in BAYER_PHASES}
_GENICAM_PACKINGS = {
    "": ("low", (8, 10, 12, 14, 16)),
    "p": ("lsb", (10, 12, 14)),
    "Packed": ("gige", (10, 12)),
}
_GENICAM_ALIASES = {
    "RGB8": "rgb24",
    "BGR8": "bgr24",
    "YUV422_8": "yuyv422",
    "YUV422_8_UYVY": "uyvy422",
}
# FFmpeg's formats of these names have 8 bits a pixel, and GenICam's 8 bits a sample.
_FALSE_FRIENDS = ("rgb8", "bgr8")
_CHANNELS = {"Y": 0, "U": 1, "V": 2, "R": 0, "G": 1, "B": 2, "A": 3, "0": SPARE}
_SUFFIXES = {"uyvy": "uyvy422", "yuyv": "yuyv422", "yuy2": "yuyv422", "yvyu": "yvyu422"}


def _format(planes: str, packing: Packing, sampling: str | None) -> PixelFormat:
    channels = tuple(tuple(_CHANNELS[letter] for letter in plane) for plane in planes.split())
    return PixelFormat(channels, packing, sampling)


def _table() -> Iterator[tuple[str, PixelFormat]]:
    for planes, sampling, names in _FFMPEG:
        # Where YCbCr shares a plane, deep samples are in the high bits.
        is_high = sampling in CHROMA_STEPS and planes != "Y U V"
        for depth, name in names.items():
            ends = {"le": "little", "be": "big"} if depth > 8 else {"": "little"}
            for end, byte_order in ends.items():
                packing = Packing("top" if is_high and 8 < depth < 16 else "low", depth, byte_order)
                yield name + end, _format(planes, packing, sampling)
    yield "v210", _format("UYVY", Packing("v210", 10), "422")
    for sensor, phase in _GENICAM_SENSORS.items():
        for end, (kind, depths) in _GENICAM_PACKINGS.items():
            for depth in depths:
                yield f"{sensor}{depth}{end}", _format("Y", Packing(kind, depth), phase)


PIXEL_FORMATS = dict(_table())
PIXEL_FORMATS |= {alias: PIXEL_FORMATS[name] for alias, name in _GENICAM_ALIASES.items()}
_BY_LOWER_CASE = {name.lower(): name for name in PIXEL_FORMATS}


def _spelling(text: str) -> str | None:
    """In any case, and as in FFmpeg "le" may be left out."""
    if text in _FALSE_FRIENDS:
        return None
    return _BY_LOWER_CASE.get(text.lower()) or _BY_LOWER_CASE.get(text.lower() + "le")


def named(name: str) -> PixelFormat:
    if found := _spelling(str(name)):
        return PIXEL_FORMATS[found]
    from difflib import get_close_matches

    close = [_BY_LOWER_CASE[n] for n in get_close_matches(str(name).lower(), _BY_LOWER_CASE, 4)]
    raise ParameterError(
        f"pixel format {name!r} is not known: "
        + (f"the nearest are {', '.join(close)}" if close else "give one like nv12 or Mono12p")
    )


def name_in_suffix(path: str) -> str | None:
    """The YCbCr format that a name such as frame.nv12 speaks of."""
    suffix = PurePath(path).suffix.lower()[1:]
    name = _SUFFIXES.get(suffix) or _spelling(suffix)
    return name if name and PIXEL_FORMATS[name].sampling in CHROMA_STEPS else None


def distinct(phase: str | None = None) -> dict[str, PixelFormat]:
    """Each format once, to offer in a message: little-endian, and a sensor's with this phase."""
    names: dict[PixelFormat, str] = {}
    for name, format in PIXEL_FORMATS.items():
        is_other_sensor = format.channels == 1 and format.sampling != phase
        if format.packing.byte_order == "little" and not is_other_sensor:
            names.setdefault(format, name)
    return {name: format for format, name in names.items()}


def from_name(name: str, depth: int | None, sampling: str | None, **flags: object) -> PixelFormat:
    """Refuses whatever contradicts the name. A grey format may be given a Bayer phase."""
    format = named(name)
    if given := [flag.replace("_", " ") for flag, value in flags.items() if value]:
        raise ParameterError(f"pixel format {name} says how samples are stored: drop {given[0]}")
    if depth not in (None, format.depth):
        raise ParameterError(f"pixel format {name} has depth {format.depth}, not {depth}")
    if (format.channels, format.sampling) == (1, None) and sampling in BAYER_PHASES:
        return format._replace(sampling=sampling)
    if sampling not in (None, format.sampling):
        own = f"sampling {format.sampling}" if format.sampling else "no sampling"
        raise ParameterError(f"pixel format {name} has {own}, not {sampling}")
    return format


def from_flags(
    channels: int | None,
    depth: int | None,
    sampling: str | None,
    *,
    byte_order: str | None = None,
    signed: bool = False,
    planar: bool = False,
    packing: str | None = None,
    uyvy: bool = False,
) -> PixelFormat:
    if uyvy and (planar or sampling not in (None, "422")):
        raise ParameterError(f"UYVY is interleaved 4:2:2, not {'planar' if planar else sampling}")
    words = _packing(packing or "low", depth, byte_order, signed)
    if uyvy:
        return _format("UYVY", words, "422")
    # Only 4:4:4 can be interleaved like any three channels, and then the size says so.
    if sampling in CHROMA_STEPS and (sampling != "444" or channels is None):
        return _format("Y U V", words, sampling)
    every = range(channels or 1)
    return PixelFormat(tuple((n,) for n in every) if planar else (tuple(every),), words, sampling)


def _packing(name: str, depth: int | None, byte_order: str | None, signed: bool) -> Packing:
    check_choice("packing", name, PACKINGS)
    check_choice("byte order", byte_order or "little", tuple(BYTE_ORDERS))
    if depth is None:
        raise ParameterError("a raw dump needs its depth, or its pixel format")
    if name == "mipi" and depth not in MIPI_DEPTHS:
        raise ParameterError(f"packing mipi is for depths of 10, 12 and 14, not {depth}")
    if name != "mipi" and depth > 8 and byte_order is None:
        packed = [
            name
            for name, format in distinct().items()
            if format.depth == depth and format.packing.name not in ("low", "top")
        ]
        advice = f", unless it is packed (--packing mipi, or --pixel-format {', '.join(packed)})"
        raise ParameterError(
            f"a raw dump of depth {depth} needs its byte order, little or big"
            + advice * bool(packed)
        )
    return Packing(name, int(depth), byte_order or "little", signed)
