"""The commands of the software codec: encode, decode, truncate, info and compare."""

import argparse
import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import output
from ..golden.errors import DamagedStreamError, naming
from ..golden.params import MAX_SAMPLES, Params
from . import options, report

if TYPE_CHECKING:
    from ..measure import StreamInfo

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
    _add_path(decode, "output", "OUT", "the image: .png, .pgm, .ppm, .tif or .npy")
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
    _add_path(compare, "other", "B", "an image of the same size")
    options.add_raw_options(compare)
    options.add_json_option(compare)


_SUMMARIES = {
    "encode": "compress an image, at a fixed rate or losslessly",
    "decode": "turn a stream back into an image",
    "truncate": "cut a stream to a lower rate, without encoding again",
    "info": "describe a stream and check its CRC",
    "compare": "give the PSNR and the largest error between two images",
}


def _add_path(parser: argparse.ArgumentParser, name: str, metavar: str, text: str) -> None:
    parser.add_argument(name, type=Path, metavar=metavar, help=text)


def _add_threads(parser: argparse.ArgumentParser) -> None:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    parser.add_argument(
        "--threads", type=int, default=cores or 1, metavar="N", help="(default: one for each core)"
    )


def _progress(label: str, params: Params) -> AbstractContextManager[Callable[[int], None]]:
    segment_samples = params.segment_height * params.width * params.channels
    return report.progress(label, params.height, is_long=segment_samples > _LONG_SEGMENT_SAMPLES)


def _encode(args: argparse.Namespace) -> int:
    output.check_file(args.output)
    image = options.load_image(args)
    from ..golden import samples

    array = samples.image_array(image)
    params = samples.describe(array, **options.codec_keywords(args) | {"depth": image.depth})
    from ..golden import codec

    with _progress("encoding", params) as advance:
        data = codec.encode(params, array, args.threads, advance)
    output.write_file(args.output, data)
    return 0


def _decode(args: argparse.Namespace) -> int:
    from .. import images
    from ..golden import codec

    output.check_file(args.output)
    with open(args.input, "rb") as file:
        with naming(args.input):
            decoder = codec.Decoder(file, max_samples=args.max_samples)
        params, damage = decoder.params, None
        kind = "float" if params.float_scale else "signed" if params.signed else "unsigned"
        images.check_format(args.output, params.channels, kind)
        try:
            with naming(args.input), _progress("decoding", params) as advance:
                image = codec.decode(decoder, args.threads, advance)
        except DamagedStreamError as error:
            assert error.image is not None
            image, damage = error.image, error
    images.write_image(args.output, image, depth=params.depth)
    if damage:
        raise DamagedStreamError(f"{damage}; what could be recovered is in {args.output}")
    return 0


def _truncate(args: argparse.Namespace) -> int:
    from ..golden import codec

    output.check_file(args.output)
    with open(args.input, "rb") as file, naming(args.input):
        decoder = codec.Decoder(file)
        with _progress("truncating", decoder.params) as advance:
            data = codec.truncate(decoder, args.bpp, advance)
    output.write_file(args.output, data)
    return 0


def _info(args: argparse.Namespace) -> int:
    from ..measure import info

    with open(args.input, "rb") as file, naming(args.input):
        found = info(file)
        if args.json:
            report.print_json(asdict(found))
        else:
            report.print_rows(_info_rows(found))
        if found.damage:
            raise DamagedStreamError(found.damage)
    return 0


def _info_rows(found: "StreamInfo") -> dict[str, object]:
    return {
        "size": f"{found.width}x{found.height}",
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
    from ..images import read_image
    from ..measure import compare

    found = compare(options.load_image(args), read_image(args.other), depth=args.depth)
    if args.json:
        report.print_json(asdict(found))
    else:
        psnr = "infinite: the images are identical" if found.identical else f"{found.psnr:.2f} dB"
        report.print_rows(
            {"PSNR": psnr, "largest error": f"{found.max_error:g}", "peak": f"{found.peak:g}"}
        )
    return 0
