"""The command that turns streams back into pictures."""

import argparse
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..golden.errors import DamagedStreamError, ParameterError, check_range, warn
from ..golden.options import least_rows
from ..golden.params import Params
from ..golden.settings import MAX_SAMPLES
from ..golden.video import VideoInfo
from . import inputs, options, pictures, pipes, report

if TYPE_CHECKING:
    import numpy as np

    from ..golden.framing.sequence import Frame
    from ..images import Image


def register(subparsers: Any) -> None:
    summary = "turn a stream back into an image or a video"
    decode = options.add_command(subparsers, "decode", summary, _decode)
    options.add_path(decode, "input", "IN", "a stream")
    options.add_path(decode, "output", "OUT", "an image, a .y4m video, a dump such as .yuv or .raw")
    decode.add_argument("--frame", type=int, metavar="N", help="only this one, counted from 1")
    decode.add_argument(
        "--rows", type=_row_range, metavar="TOP:BOTTOM", help="only these, as Python slices them"
    )
    pictures.add_options(decode)
    decode.add_argument(
        "--max-samples", type=int, default=MAX_SAMPLES, metavar="N", help="refuse a larger image"
    )
    options.add_threads(decode)
    options.add_bare_input(decode)


def _row_range(text: str) -> tuple[int, int | None]:
    if not (found := re.fullmatch(r"([0-9]{0,9}):([0-9]{0,9})", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a range of rows like 100:200 or 100:")
    return int(found[1] or 0), int(found[2]) if found[2] else None


def _rows(args: argparse.Namespace, params: Params) -> tuple[int, int]:
    from ..golden.stream.ranges import checked_rows

    top, bottom = checked_rows(params, *args.rows or (0, None))
    if top % least_rows(params.sampling):
        raise ParameterError(f"sampling {params.sampling} pairs its rows: start at an even one")
    return top, bottom


def _decode(args: argparse.Namespace) -> int:
    from .. import api
    from ..golden.stream import codec

    if args.frame is not None:
        check_range("frame", args.frame, 1, 1 << 63)
    output = pictures.Output(args)
    if args.framing or args.size or options.given(args, options.BARE_SETTINGS):
        output.write(inputs.named(args.input, _bare_frames(args)), args.input)
        return 0

    def decode(frame: "Frame") -> "np.ndarray":
        output.check(frame.params)
        return _decode_frame(args, frame)

    def admit(params: Params) -> None:
        codec.check_samples(params, args.max_samples)

    if args.frame is None:
        frames = report.counted("decoding", inputs.frames(args.input, admit))
    else:
        frames = _only(args.frame, args.input, admit)
    output.write(inputs.named(args.input, api.decode_each(frames, decode)), args.input)
    return 0


def _decode_frame(args: argparse.Namespace, frame: "Frame") -> "np.ndarray":
    from ..golden.stream import codec, ranges

    params, (top, bottom) = frame.params, _rows(args, frame.params)
    has_fixed_places = params.framing == "file" and not (params.lossless or params.varies)
    if args.rows and has_fixed_places and not frame.fault:
        return ranges.decode_rows(frame.data, top, bottom, threads=args.threads)
    with report.frame_progress("decoding", params) as advance:
        try:
            return codec.decode(frame, args.threads, advance)[top:bottom]
        except DamagedStreamError as error:
            if error.image is not None:
                error.image = error.image[top:bottom] if len(error.image) > top else None
            raise


def _bare_frames(args: argparse.Namespace) -> Iterator[tuple[Params, "Image"]]:
    from ..golden.framing import bare
    from ..golden.framing.source import Input
    from ..golden.stream import codec, ranges
    from ..images import Image

    if not (args.framing and args.size and args.bpp):
        raise ParameterError("bare segments need --framing none, --size and --bpp; no others do")
    is_ycbcr = args.sampling in ("444", "422", "420")
    size = (*args.size, 3 if is_ycbcr else 1)[:3]
    params = Params.choose(*size, framing="none", **options.given(args, options.BARE_SETTINGS))
    params = replace(params, video=VideoInfo()) if args.sampling == "444" else params
    codec.check_samples(params, args.max_samples)
    needed, number = bare.frame_size(params), 0
    with pipes.reading(args.input) as file:
        while (data := Input(file).view(needed)) or not number:
            if len(data) < needed:
                raise (DamagedStreamError if number else ParameterError)(
                    f"frame {number + 1} has {len(data)} of the {needed} bytes that these "
                    "settings give: they are wrong, or it is cut short"
                )
            if (number := number + 1) == (args.frame or number):
                rows = ranges.decode_rows(data, *_rows(args, params), params, threads=args.threads)
                yield params, Image(rows, params.depth)
            if number == args.frame:
                return
    if args.frame is not None:
        raise ParameterError(f"it has no frame {args.frame}: its last is {number}")


def _only(number: int, name: Path, admit: Callable[[Params], object]) -> Iterator["Frame"]:
    """No frame states its number, so damage before one leaves it in doubt, and that is said."""
    from ..golden.framing.gaps import Skipped
    from ..golden.framing.sequence import fixed_size

    skipped, doubtful = Skipped(), None
    for frame in inputs.frames(name, admit, skipped):
        if frame.number > number:
            cause = f"; {skipped}" if skipped.size else ""
            raise DamagedStreamError(f"frame {number} is lost{cause}")
        if frame.number == number:
            yield frame
            if skipped.size and number > 1:
                raise DamagedStreamError(f"{skipped}, so frame {number} is counted past damage")
            if doubtful:
                warn(f"frame {doubtful} is damaged, and if it hides another, this is a later one")
            return
        if frame.fault and len(frame.data) != fixed_size(frame.params):
            doubtful = doubtful or frame.number
    raise ParameterError(f"it has no frame {number}: its last is {frame.number}")
