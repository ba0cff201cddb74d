"""The command that measures one picture or video against another."""

import argparse
import itertools
import math
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..golden.errors import LinespihtError, ParameterError, warn
from . import options, pipes, report

if TYPE_CHECKING:
    from ..images import Image

_DUMP_SUFFIXES = (".raw", ".yuv")


def register(subparsers: Any) -> None:
    summary = "give the PSNR and the largest error between two images or videos"
    compare = options.add_command(subparsers, "compare", summary, _compare)
    options.add_path(compare, "input", "A", "the original image; the raw options describe it")
    options.add_path(compare, "other", "B", "an image of the same size, or a dump laid out as A is")
    options.add_raw_options(compare)
    options.add_json_option(compare)


def _compare(args: argparse.Namespace) -> int:
    from ..images import read_frames
    from ..measure import compare_frames

    if args.input is args.other:
        raise ParameterError("only one of the two images can be standard input")
    first = read_frames(pipes.source(args.input), **options.input_keywords(args))
    original = next(first)
    second = read_frames(pipes.source(args.other), **_other_keywords(args, original))
    found = compare_frames(itertools.chain([original], first), second, args.depth)
    if args.json:
        report.print_json(asdict(found))
    else:
        psnr = "infinite: the images are identical" if found.identical else f"{found.psnr:.2f} dB"
        report.print_rows(
            {"PSNR": psnr, "largest error": f"{found.max_error:g}", "peak": f"{found.peak:g}"}
        )
    return 0


def _other_keywords(args: argparse.Namespace, original: "Image") -> dict[str, Any]:
    """How B is read. If A is a dump, then B may be one too.

    It is laid out as A is, or as ``decode`` writes under its name when given no layout. These
    often have one size, and then only the samples can tell which.
    """
    from ..images import pixel_formats

    suffix, named = args.other.suffix.lower(), pixel_formats.name_in_suffix(str(args.other))
    if not args.raw or not (named or suffix in _DUMP_SUFFIXES or _is_headerless(args.other)):
        return {}
    as_a = options.input_keywords(args)
    if pixel_formats.name_in_suffix(str(args.input)) == "uyvy422" and original.sampling == "422":
        as_a["uyvy"] = not args.pixel_format
    by_name: dict[str, Any] = {"raw": args.raw[:2], "pixel_format": named}
    if not named:
        by_name = {"raw": (*args.raw[:2], (*original.samples.shape, 1)[2]), "depth": original.depth}
        by_name |= {"sampling": original.sampling, "signed": args.signed}
        by_name |= {"byte_order": "little", "planar": suffix == ".yuv"}
    can_try = args.other.is_file()
    if not can_try or _error(args, original, as_a) <= _error(args, original, by_name):
        return as_a
    layout = named or f"decode writes a {suffix or '.raw'} by default"
    warn(f"{args.other} is not laid out as {pipes.label(args.input)} is: it is read as {layout}")
    return by_name


def _is_headerless(name: Path) -> bool:
    from ..images.reading import has_header

    return name is not pipes.STANDARD and name.is_file() and not has_header(name)


def _error(args: argparse.Namespace, original: "Image", keywords: dict[str, Any]) -> float:
    """That of B's first frame, if it can be read so."""
    from ..images import read_frames
    from ..measure import compare

    with suppress(LinespihtError):
        return compare(original, next(read_frames(args.other, **keywords))).mse
    return math.inf
