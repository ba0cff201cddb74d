"""The command that sends a stream, a picture or a video over UDP."""

import argparse
import io
import itertools
import sys
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..golden.errors import ParameterError, check_range, warn
from ..golden.video import MATRICES, RANGES
from . import inputs, options, pipes

if TYPE_CHECKING:
    from ..golden.framing.segments import Segments

_Frames = Iterator[list["Segments"]]
_KEPT_BYTES = 1 << 28
"""A loop that is no larger is encoded only once."""
_TOLERATED_DELAY = 0.05


def add_interface(parser: Any) -> None:
    text = "for multicast: its IPv4 address, or for IPv6 its name"
    parser.add_argument("--interface", metavar="ADDRESS", help=text)


def register(subparsers: Any) -> None:
    send = options.add_command(subparsers, "send", "send video over UDP, in real time", _send)
    options.add_path(send, "input", "IN", "a one-pass stream, or a picture or video to encode")
    send.add_argument("url", metavar="udp://HOST:PORT", help="a receiver, or a multicast group")
    send.add_argument("--fps", metavar="F", help="such as 30000/1001 (default: the input's, or 60)")
    send.add_argument("--loop", action="store_true", help="start again at the input's end")
    send.add_argument("--frames", type=int, metavar="N", help="stop after this many")
    send.add_argument(
        "--active",
        type=float,
        metavar="SHARE",
        help="of a frame's period, over which its rows are spread; 0 is a burst (default: 0.96)",
    )
    send.add_argument("--range", choices=RANGES[1:], help="of YCbCr (default: the input's)")
    send.add_argument("--matrix", choices=MATRICES[1:], help="of YCbCr")
    add_interface(send)
    send.add_argument(
        "--ttl", type=int, metavar="N", help="multicast's default, 1, passes no router"
    )
    options.add_codec_options(send)
    options.add_raw_options(send)
    options.add_threads(send)


def _send(args: argparse.Namespace) -> int:
    from ..net.sender import Transmitter

    if args.frames is not None:
        check_range("frame count", args.frames, 1, sys.maxsize)
    settings = options.given(args, ("fps", "mtu", "active", "range", "matrix", "interface", "ttl"))
    frames = (
        _looped(lambda: _frames(args), pipes.is_file(args.input)) if args.loop else _frames(args)
    )
    with closing(Transmitter(args.url, **settings)) as transmitter:
        sent = transmitter.sent
        try:
            transmitter.send(itertools.islice(frames, args.frames))
        except BaseException as error:
            if sent.frames:
                error.add_note(f"{sent.frames} frame{'s were' if sent.frames > 1 else ' was'} sent")
            raise
    if sent.delay > max(_TOLERATED_DELAY * sent.seconds, 0.5):
        rate = sent.frames / sent.seconds
        warn(f"the input or the encoder was too slow: {rate:.3g} frames a second")
    return 0


def _frames(args: argparse.Namespace) -> _Frames:
    from .. import api, images
    from ..golden.framing import sequence
    from ..golden.framing.source import Input
    from ..net import sources

    asked = options.codec_keywords(args)
    keywords = sources.with_rate(asked)
    with _reading(args.input) as file:
        if args.raw or not (args.input.suffix == ".lsp" or _is_stream(file.peek())):
            source = args.input if pipes.is_file(args.input) else file
            pictures = images.read_frames(source, recover=True, **options.input_keywords(args))
        elif asked.keys() - {"mtu", "framing"}:
            pictures = inputs.named(args.input, api.decode_frames(file, threads=args.threads))
        else:
            yield from inputs.named(
                args.input, map(sources.of_stream, sequence.frames(Input(file)))
            )
            return
        for index, picture in enumerate(pictures):
            yield sources.of_picture(picture, keywords, args.threads, is_first=not index)


def _reading(name: Path) -> io.BufferedReader:
    """Not ``sys.stdin`` itself, whose lock Python needs at its exit, while a thread may hold it."""
    source = pipes.source(name)
    if isinstance(source, Path):
        return open(source, "rb")
    file = open(source.fileno(), "rb", closefd=False)  # noqa: SIM115
    file.raw.name = pipes.label(name)  # type: ignore[attr-defined]
    return file


def _is_stream(start: bytes) -> bool:
    from ..golden.framing import container, packets, reassembler
    from ..golden.framing.source import Input

    return start.startswith((container.MAGIC, packets.MAGIC)) or reassembler.are_next(Input(start))


def _looped(read: Callable[[], _Frames], can_read_again: bool) -> _Frames:
    kept, size = [], 0
    for parts in read():
        size += sum(len(part.data) for part in parts)
        kept.append(parts)
        if size > _KEPT_BYTES:
            kept.clear()
        yield parts
    if size > _KEPT_BYTES and not can_read_again:
        raise ParameterError(f"a pipe of over {_KEPT_BYTES >> 20} MiB cannot loop: name a file")
    while size:
        yield from kept or read()
