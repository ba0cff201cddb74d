"""The command that shows a stream, or live video, in a window."""

import argparse
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from ..golden.errors import LinespihtError, ParameterError, check_range
from ..golden.video import MATRICES
from . import inputs, net_receive, options, pipes

if TYPE_CHECKING:
    from ..golden.params import Params
    from ..images import Image

_Item = TypeVar("_Item")


def register(subparsers: Any) -> None:
    play = options.add_command(subparsers, "play", "show a stream or live video in ffplay", _play)
    play.add_argument("source", metavar="FILE|udp://HOST:PORT", help="a stream, -, or an address")
    play.add_argument("--fps", metavar="F", help="for a file (default: its own, or 60)")
    play.add_argument("--matrix", choices=MATRICES[1:], help="of YCbCr")
    play.add_argument("--channels", choices=("rgb", "ycbcr"), help="if the stream does not say")
    net_receive.add_listening(play)


def _play(args: argparse.Namespace) -> int:
    if "://" in args.source:
        _refuse(args, ("fps",), "a file")
        _play_live(args)
    else:
        _refuse(args, ("timeout", "interface", "buffer"), "live video")
        _play_file(args, pipes.path(args.source))
    return 0


def _refuse(args: argparse.Namespace, names: tuple[str, ...], use: str) -> None:
    for name in options.given(args, names):
        raise ParameterError(f"--{name} is for {use}")


def _as_told(args: argparse.Namespace, params: "Params", image: "Image") -> "Image":
    if args.channels and params.may_be_444:
        return image._replace(sampling="444" if args.channels == "ycbcr" else None)
    return image


def _play_live(args: argparse.Namespace) -> None:
    from ..net.player import Window

    window = Window(args.source)
    receiver = net_receive.listen(args, args.source, newest=True)
    window.on_close = receiver.stop
    with net_receive.reporting(receiver), window:
        for frame in receiver:
            image = _as_told(args, frame.params, frame.image)
            if not window.show(image, None, args.matrix or frame.matrix):
                break
        if not window.is_closed:
            net_receive.check_count(args, receiver)


def _play_file(args: argparse.Namespace, name: Path) -> None:
    from .. import api
    from ..golden.settings import MAX_SAMPLES
    from ..golden.stream import codec
    from ..net.player import Window
    from ..net.sender import frame_rate, rate_of

    if args.frames is not None:
        check_range("frame count", args.frames, 1, 1 << 62)
    rate, limit = args.fps and frame_rate(args.fps), args.max_samples or MAX_SAMPLES
    frames = inputs.frames(name, lambda params: codec.check_samples(params, limit))
    decoded = api.decode_each(frames, lambda frame: codec.decode(frame, args.threads))
    with Window(pipes.label(name)) as window:
        wanted = inputs.named(name, itertools.islice(decoded, args.frames))
        for (params, image), is_alone in _whether_alone(wanted):
            image = _as_told(args, params, image)
            if not window.show(image, rate or rate_of(params), args.matrix, stays=is_alone):
                break


def _whether_alone(items: Iterator[_Item]) -> Iterator[tuple[_Item, bool]]:
    """Each with whether it is the only one. An error after the first still comes after it."""
    start: list[_Item] = []
    try:
        start.extend(itertools.islice(items, 2))
    except LinespihtError:
        yield from ((item, True) for item in start)
        raise
    yield from ((item, len(start) == 1) for item in itertools.chain(start, items))
