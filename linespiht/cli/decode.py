"""The command that turns streams back into pictures."""

import argparse
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..golden.errors import DamagedStreamError, ParameterError, check_range
from ..golden.params import MAX_SAMPLES, Params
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
    pictures.add_options(decode)
    decode.add_argument(
        "--max-samples", type=int, default=MAX_SAMPLES, metavar="N", help="refuse a larger image"
    )
    options.add_threads(decode)
    options.add_bare_input(decode)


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
        with report.frame_progress("decoding", frame.params) as advance:
            return codec.decode(frame, args.threads, advance)

    def admit(params: Params) -> None:
        codec.check_samples(params, args.max_samples)

    frames = inputs.frames(args.input, admit)
    frames = report.counted("decoding", frames) if args.frame is None else _only(args.frame, frames)
    output.write(inputs.named(args.input, api.decode_each(frames, decode)), args.input)
    return 0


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
                rows = ranges.decode_rows(data, params=params, threads=args.threads)
                yield params, Image(rows, params.depth)
            if number == args.frame:
                return
    if args.frame is not None:
        raise ParameterError(f"it has no frame {args.frame}: its last is {number}")


def _only(number: int, frames: Iterable["Frame"]) -> Iterator["Frame"]:
    for frame in frames:
        if frame.number == number:
            yield frame
            return
    raise ParameterError(f"it has no frame {number}: its last is {frame.number}")
