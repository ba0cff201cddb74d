"""The commands of the software codec: encode, decode, truncate, info and compare."""

import argparse
import math
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from ..golden.errors import DamagedStreamError, ParameterError, check_range, naming
from ..golden.params import MAX_SAMPLES, Params
from . import options, pipes, report

if TYPE_CHECKING:
    import numpy as np

    from ..golden.framing.sequence import Frame
    from ..measure import StreamInfo

_Item = TypeVar("_Item")

# A segment this large takes about a second, with nothing to report on the way.
_LONG_SEGMENT_SAMPLES = 1 << 23


def register(subparsers: Any) -> None:
    def command(run: Callable[[argparse.Namespace], int]) -> argparse.ArgumentParser:
        name = run.__name__.removeprefix("_")
        parser = subparsers.add_parser(name, help=_SUMMARIES[name], description=_SUMMARIES[name])
        parser.set_defaults(run=run)
        return parser

    encode = command(_encode)
    options.add_codec_options(encode)
    options.add_image_input(encode)
    _add_path(encode, "output", "OUT", "the stream")
    _add_threads(encode)

    decode = command(_decode)
    _add_path(decode, "input", "IN", "a stream")
    _add_path(decode, "output", "OUT", "an image, a .y4m video, or a .yuv, .uyvy or .raw dump")
    decode.add_argument(
        "--format", metavar="SUFFIX", help="the output's, such as y4m or png (default: by its name)"
    )
    decode.add_argument("--frame", type=int, metavar="N", help="only this one, counted from 1")
    options.add_dump_output(decode)
    decode.add_argument(
        "--max-samples", type=int, default=MAX_SAMPLES, metavar="N", help="refuse a larger image"
    )
    _add_threads(decode)

    truncate = command(_truncate)
    _add_path(truncate, "input", "IN", "a stream")
    _add_path(truncate, "output", "OUT", "the shorter stream")
    truncate.add_argument("--bpp", type=float, required=True, metavar="R", help="the new rate")

    info = command(_info)
    _add_path(info, "input", "FILE", "a stream")
    options.add_json_option(info)

    compare = command(_compare)
    _add_path(compare, "input", "A", "the original image; the raw options describe it")
    _add_path(compare, "other", "B", "an image of the same size, or a dump laid out as A is")
    options.add_raw_options(compare)
    options.add_json_option(compare)


_SUMMARIES = {
    "encode": "compress an image or a video, at a fixed rate or losslessly",
    "decode": "turn a stream back into an image or a video",
    "truncate": "bring a stream to a lower rate, with no inverse transform",
    "info": "describe a stream and check its CRC",
    "compare": "give the PSNR and the largest error between two images or videos",
}


def _add_path(parser: argparse.ArgumentParser, name: str, metavar: str, text: str) -> None:
    parser.add_argument(name, type=pipes.path, metavar=metavar, help=f"{text}, or -")


def _add_threads(parser: argparse.ArgumentParser) -> None:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    parser.add_argument(
        "--threads", type=int, default=cores or 1, metavar="N", help="(default: one for each core)"
    )


def _progress(label: str, params: Params) -> AbstractContextManager[Callable[[int], None]]:
    segment_samples = params.segment_height * params.width * params.channels
    return report.progress(label, params.height, is_long=segment_samples > _LONG_SEGMENT_SAMPLES)


def _counted(label: str, frames: Iterable[_Item]) -> Iterator[_Item]:
    """Shows the progress of a sequence, whose length is not known."""
    with report.progress(label, math.inf, "frames") as advance:
        for frame in frames:
            yield frame
            advance(1)


def _frames(name: Path, admit: Callable[[Params], object] | None = None) -> Iterator["Frame"]:
    from ..golden.framing import container, sequence

    with pipes.reading(name) as file:
        yield from sequence.frames(container.Input(file), admit)


def _named(name: Path, items: Iterable[_Item]) -> Iterator[_Item]:
    """Errors in making the items name the input, and those in using them do not."""
    with naming(pipes.label(name)):
        yield from items


def _write_streams(name: Path, streams: Iterable[bytes]) -> int:
    with pipes.writing(name) as file:
        for data in streams:
            file.write(data)
            file.flush()
    return 0


def _encode(args: argparse.Namespace) -> int:
    from ..golden.stream import samples
    from ..images import Image, read_frames

    def encode(image: Image) -> bytes:
        array = samples.image_array(image)
        keywords = samples.with_own_options(image, options.codec_keywords(args))
        params = samples.describe(array, **keywords)
        from ..golden.stream import codec

        with _progress("encoding", params) as advance:
            return codec.encode(params, array, args.threads, advance)

    images = read_frames(pipes.source(args.input), **options.input_keywords(args))
    return _write_streams(args.output, map(encode, _counted("encoding", images)))


def _decode(args: argparse.Namespace) -> int:
    from .. import api, images
    from ..golden.stream import codec

    target, damage, count = pipes.target(args.output), None, 0
    if args.output is pipes.STANDARD and not args.format:
        raise ParameterError("standard output has no suffix: give --format, such as y4m or png")
    format = images.output_format(target, args.format)

    def sampling(params: Params) -> str | None:
        """Three channels in a format that has only YCbCr can be nothing else."""
        return "444" if params.may_be_444 and format in ("y4m", "yuv") else params.image_sampling

    def admit(params: Params) -> None:
        codec.check_samples(params, args.max_samples)
        kind = "float" if params.float_scale else "signed" if params.signed else "unsigned"
        images.check_format(target, params.channels, kind, sampling=sampling(params), format=format)

    def decode(frame: "Frame") -> "np.ndarray":
        with _progress("decoding", frame.params) as advance:
            return codec.decode(frame.data, args.threads, advance)

    frames = _frames(args.input, admit)
    frames = _counted("decoding", frames) if args.frame is None else _only(args.frame, frames)
    with images.frame_writer(target, format=format, **options.dump_keywords(args)) as write:
        try:
            for params, image in _named(args.input, api.decode_each(frames, decode)):
                write(image._replace(sampling=sampling(params)))
                count += 1
        except DamagedStreamError as error:
            if not count:
                raise
            damage = error
    if damage:
        where = pipes.label(args.output, "<stdout>")
        raise DamagedStreamError(f"{damage}; what could be recovered is in {where}")
    return 0


def _only(number: int, frames: Iterable["Frame"]) -> Iterator["Frame"]:
    check_range("frame", number, 1, 1 << 63)
    for frame in frames:
        if frame.number == number:
            yield frame
            return
    raise ParameterError(f"it has no frame {number}: its last is {frame.number}")


def _truncate(args: argparse.Namespace) -> int:
    from .. import api

    def truncate(frame: "Frame") -> bytes:
        with _progress("truncating", frame.params) as advance:
            return api.truncate_frame(frame, args.bpp, advance)

    frames = _counted("truncating", _frames(args.input))
    return _write_streams(args.output, _named(args.input, map(truncate, frames)))


def _info(args: argparse.Namespace) -> int:
    from ..measure import info

    with pipes.reading(args.input) as file, naming(pipes.label(args.input)):
        found = info(file)
        if args.json:
            report.print_json(asdict(found))
        else:
            report.print_rows(_info_rows(found))
        if found.damage:
            raise DamagedStreamError(found.damage)
    return 0


def _info_rows(found: "StreamInfo") -> dict[str, object]:
    frames = f"{found.frames}, which differ; this is the first" if found.frames_differ else None
    stated = {
        "frames": frames or (found.frames if found.frames > 1 else None),
        "frame rate": found.frame_rate,
        "range": found.range,
        "sampling": found.sampling,
        "packets": found.packets and "one for each segment",
    }
    return {
        "size": f"{found.width}x{found.height}",
        **{name: value for name, value in stated.items() if value},
        "channels": found.channels,
        "depth": f"{found.depth} ({found.samples})",
        "mode": found.mode + (f" of {found.strip_height} rows" if found.mode == "strip" else ""),
        "segments": found.segments,
        "levels": f"{found.levels_h} horizontal, {found.levels_v} vertical",
        **{name: getattr(found, name) for name in ("order", "wavelet", "colour", "allocation")},
        "rate": "lossless" if found.lossless else f"{found.budget} bytes a segment",
        "file": f"{found.bytes} bytes, {found.bpp:.3f} bpp, format version {found.version}",
        "payload": "damaged" if found.damage else "CRC correct",
    }


def _compare(args: argparse.Namespace) -> int:
    from ..images import read_frames
    from ..measure import compare_frames

    if args.input is args.other:
        raise ParameterError("only one of the two images can be standard input")
    keywords = options.input_keywords(args)
    first = read_frames(pipes.source(args.input), **keywords)
    is_dump = args.raw and args.other.suffix.lower() in (".raw", ".yuv", ".uyvy")
    second = read_frames(pipes.source(args.other), **keywords if is_dump else {})
    found = compare_frames(first, second, args.depth)
    if args.json:
        report.print_json(asdict(found))
    else:
        psnr = "infinite: the images are identical" if found.identical else f"{found.psnr:.2f} dB"
        report.print_rows(
            {"PSNR": psnr, "largest error": f"{found.max_error:g}", "peak": f"{found.peak:g}"}
        )
    return 0
