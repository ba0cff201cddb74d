"""The commands that write streams: encode and truncate."""

import argparse
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from . import inputs, options, recording, report

if TYPE_CHECKING:
    import numpy as np

    from ..golden.params import Params
    from ..images import Image


def register(subparsers: Any) -> None:
    summary = "compress an image or a video, at a fixed rate or losslessly"
    encode = options.add_command(subparsers, "encode", summary, _encode)
    options.add_codec_options(encode)
    options.add_image_input(encode)
    options.add_path(encode, "output", "OUT", "the stream")
    options.add_threads(encode)

    summary = "bring a stream to a lower rate"
    truncate = options.add_command(subparsers, "truncate", summary, _truncate)
    options.add_path(truncate, "input", "IN", "a stream")
    options.add_path(truncate, "output", "OUT", "the shorter stream")
    truncate.add_argument("--bpp", type=float, required=True, metavar="R", help="the new rate")


def described(
    args: argparse.Namespace, images: Iterable["Image"], **fixed: Any
) -> Iterator[tuple["Params", "np.ndarray"]]:
    """Each image's parameters and samples, by the codec options in ``args`` and by ``fixed``."""
    from .. import choices
    from ..golden.stream import samples

    for index, image in enumerate(images):
        array, keywords = samples.image_array(image), options.codec_keywords(args) | fixed
        if args.pixel_format and "order" not in keywords:
            # Its name asks for a mosaic as plainly as --sampling does.
            keywords["sampling"] = image.sampling
        params = samples.describe(array, **choices.for_image(image, keywords))
        if not index:
            choices.warn_of_losses(params, array)
        yield params, array


def _encode(args: argparse.Namespace) -> int:
    frames = described(args, report.counted("encoding", inputs.images(args)))
    recording.write_streams(args.output, _streams(frames, args.threads), args.input)
    return 0


def _streams(frames: Iterable[tuple["Params", "np.ndarray"]], threads: int) -> Iterator[bytes]:
    from ..golden.framing import rtp
    from ..golden.stream import codec

    sender = None
    for params, array in frames:
        with report.frame_progress("encoding", params) as advance:
            if params.framing == "rtp":
                # One sender, so that sequence numbers and timestamps run on from frame to frame.
                writer = rtp.Writer(params, sender := sender or rtp.Sender.for_stream(params))
                data = b"".join(map(writer.write, codec.encode_segments(params, array, threads)))
            else:
                data = codec.encode(params, array, threads, advance)
        yield data


def _truncate(args: argparse.Namespace) -> int:
    from .. import api
    from ..golden.framing.sequence import Faults

    def streams() -> Iterator[bytes]:
        """A damaged frame is left out, since it would get a good CRC."""
        faults = Faults()
        for frame in faults.past(report.counted("truncating", inputs.frames(args.input))):
            if frame.fault:
                faults.add(frame, frame.fault)
                continue
            with report.frame_progress("truncating", frame.params) as advance:
                data = api.truncate_frame(frame, args.bpp, advance)
            yield data
        faults.check()

    recording.write_streams(args.output, inputs.named(args.input, streams()), args.input)
    return 0
