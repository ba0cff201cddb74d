"""The options that commands share. One that is not given is None, and makes no keyword."""

import argparse
import os
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..golden.options import CODEC_OPTIONS, Option
from ..golden.params import Params
from ..golden.settings import MAX_STRIP_SAMPLES
from ..hw.options import CORE_OPTIONS
from . import pipes

if TYPE_CHECKING:
    from ..images import Image


_METAVARS = {"step": "S", "mtu": "BYTES", "align": "BYTES", "bucket": "ROWS", "slice": "ROWS"}


def _flag(name: str, option: Option) -> dict[str, Any]:
    """The keywords of ``add_argument``. The default is left to the function that is called."""
    if option.type is bool:
        return {"action": "store_true", "default": None, "help": option.help}
    text = option.help + ("" if option.default is None else f" (default: {option.default})")
    if option.type is str:
        return {"choices": option.choices or None, "help": text}
    metavar = _METAVARS.get(name, "R" if option.type is float else "N")
    return {"type": option.type, "metavar": metavar, "help": text}


def _choice(choices: tuple[str, ...], text: str) -> dict[str, Any]:
    return {"choices": choices, "help": text}


def _size(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d+([x×]\d+){1,2}", text, re.IGNORECASE):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size like 1920x1080 or 1920x1080x3")
    return tuple(map(int, re.findall(r"\d+", text)))


_OPTIONS: dict[str, dict[str, Any]] = {
    **{name: _flag(name, option) for name, option in (CODEC_OPTIONS | CORE_OPTIONS).items()},
    "raw": {
        "type": _size,
        "metavar": "WxH[xC]",
        "help": "the input is a headerless dump of this size; needs --depth or --pixel-format",
    },
    "pixel_format": {
        "metavar": "NAME",
        "help": "the dump's, as FFmpeg or GenICam names it: nv12, yuyv422, p010le, v210, bgr24, "
        "Mono12p, BayerRG10p and so on; it gives the depth and the sampling",
    },
    "byte_order": _choice(("little", "big"), "of a dump that is deeper than 8 bits"),
    "signed": {"action": "store_true", "help": "the dump's samples are two's complement"},
    "planar": {"action": "store_true", "help": "the dump holds one channel after another"},
    "packing": _choice(
        ("low", "high", "mipi"), "where a dump's bits are; mipi is CSI-2 packing (default: low)"
    ),
    "stride": {"type": int, "metavar": "BYTES", "help": "from one row of the dump to the next"},
    "stored_height": {
        "type": int,
        "metavar": "ROWS",
        "help": "that each of the dump's planes has room for, counted as luma's",
    },
    "uyvy": {"action": "store_true", "help": "the dump is 4:2:2, in the order Cb, Y, Cr, Y"},
}
_CODEC, _CORE = tuple(CODEC_OPTIONS), tuple(CORE_OPTIONS)
_DUMP_LAYOUT = (
    "pixel_format", "byte_order", "planar", "packing", "stride", "stored_height", "uyvy",
)  # fmt: skip
BARE_SETTINGS = ("bpp", "mode", "strip_height", "depth", "colour", "sampling", "align")
_RAW = ("raw", *_DUMP_LAYOUT, "signed", "sampling")


def add_command(
    subparsers: Any, name: str, summary: str, run: Callable[[argparse.Namespace], int]
) -> argparse.ArgumentParser:
    parser = subparsers.add_parser(name, help=summary, description=summary)
    parser.set_defaults(run=run)
    return parser


def add_path(parser: argparse.ArgumentParser, name: str, metavar: str, text: str) -> None:
    parser.add_argument(name, type=pipes.path, metavar=metavar, help=f"{text}, or -")


def add_threads(parser: argparse.ArgumentParser) -> None:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    parser.add_argument(
        "--threads", type=int, default=cores or 1, metavar="N", help="(default: one for each core)"
    )


def _add(parser: argparse.ArgumentParser, title: str, names: tuple[str, ...]) -> None:
    """An option that two groups share is added by the first."""
    group, present = parser.add_argument_group(title), parser.get_default("shared_options") or ()
    for name in names:
        if name not in present:
            group.add_argument(f"--{name.replace('_', '-')}", **_OPTIONS[name])
    parser.set_defaults(shared_options=(*present, *names))


def given(args: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def add_image_input(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    """Adds ``args.input`` and the options for raw dumps."""
    parser.add_argument(
        "input",
        type=pipes.path,
        metavar="IN",
        nargs="?" if optional else None,
        help="PNG, TIFF, DNG, PGM/PPM, BMP, JPEG, WebP, .npy or Y4M",
    )
    add_raw_options(parser)


def add_raw_options(parser: argparse.ArgumentParser) -> None:
    _add(parser, "raw input", (*_RAW, "depth"))


def add_dump_output(parser: argparse.ArgumentParser) -> None:
    _add(parser, "raw output", _DUMP_LAYOUT)


def add_bare_input(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("bare segments, which do not say what they are")
    group.add_argument("--framing", choices=["none"], help="any other is found from the stream")
    group.add_argument("--size", type=_size, metavar="WxH[xC]", help="that of a frame")
    _add(parser, "what bare segments were encoded with", BARE_SETTINGS)


def dump_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Keywords of ``write_frames``."""
    return given(args, _DUMP_LAYOUT)


def add_codec_options(parser: argparse.ArgumentParser) -> None:
    _add(parser, "codec options", _CODEC)


def add_core_options(parser: argparse.ArgumentParser) -> None:
    _add(parser, "core options", _CORE)


def add_json_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def codec_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Keywords of ``linespiht.encode``."""
    return given(args, _CODEC)


def core_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Keywords of ``hardware.core_config``."""
    return given(args, _CORE)


def load_image(args: argparse.Namespace) -> "Image":
    """``args.input`` as (samples, depth). ``--depth`` overrides the file's own."""
    from ..images import read_image

    return read_image(pipes.source(args.input), **input_keywords(args))


def input_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Keywords of ``read_image`` and ``read_frames``."""

    def admit(width: int, height: int, channels: int) -> None:
        """An image too large for its mode is refused from its header. A small one fits any."""
        if hasattr(args, "mode") and width * height * channels > MAX_STRIP_SAMPLES:
            segments = given(args, ("mode", "strip_height", "order"))
            Params.choose(width, height, channels, **segments)

    return given(args, (*_RAW, "depth")) | {"admit": admit}
