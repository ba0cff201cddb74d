"""The command that turns streams back into pictures."""

import argparse
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from ..golden.errors import ParameterError, check_range
from ..golden.params import MAX_SAMPLES, Params
from . import inputs, options, pictures, report

if TYPE_CHECKING:
    import numpy as np

    from ..golden.framing.sequence import Frame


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


def _decode(args: argparse.Namespace) -> int:
    from .. import api
    from ..golden.stream import codec

    output = pictures.Output(args)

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


def _only(number: int, frames: Iterable["Frame"]) -> Iterator["Frame"]:
    check_range("frame", number, 1, 1 << 63)
    for frame in frames:
        if frame.number == number:
            yield frame
            return
    raise ParameterError(f"it has no frame {number}: its last is {frame.number}")
