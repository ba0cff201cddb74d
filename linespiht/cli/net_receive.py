"""The command that records live video, and what it shares with play."""

import argparse
import itertools
import re
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..golden.errors import DamagedStreamError, ParameterError
from . import net_send, options, pictures, pipes, recording, signals

if TYPE_CHECKING:
    from ..net.frames import LiveFrame
    from ..net.receiver import Receiver

_NUMBER = re.compile(r"%(0\d)?d")
_LOSSES = {
    "lost_segments": "lost segment",
    "missed_frames": "missed frame",
    "dropped_frames": "dropped frame",
}
_HARMLESS = {
    "skipped_frames": "partial first frame",
    "repeated": "repeated datagram",
    "late": "late datagram",
    "foreign": "foreign datagram",
    "other_senders": "other senders' datagram",
}


def register(subparsers: Any) -> None:
    receive = options.add_command(subparsers, "receive", "record video from UDP", _receive)
    receive.add_argument("url", metavar="udp://HOST:PORT", help="this machine's, or a group")
    options.add_path(receive, "output", "OUT", "a .lsp, what decode writes, a name like %%04d.png")
    add_listening(receive)
    pictures.add_options(receive)


def add_listening(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--frames", type=int, metavar="N", help="stop after this many")
    parser.add_argument("--timeout", type=float, metavar="S", help="stop after so long a silence")
    net_send.add_interface(parser)
    parser.add_argument("--buffer", type=int, metavar="BYTES", help="the socket's")
    parser.add_argument("--max-samples", type=int, metavar="N", help="ignore a larger picture")
    options.add_threads(parser)


def listen(args: argparse.Namespace, url: str, newest: bool = False) -> "Receiver":
    from ..net.receiver import receive

    names = ("frames", "timeout", "interface", "buffer", "max_samples", "threads")
    return receive(url, newest=newest, **options.given(args, names))


@contextmanager
def reporting(receiver: "Receiver") -> Iterator[None]:
    """Says that it listens. At the end, the counts go in a line of their own, or in the error's."""
    try:
        print(f"listening on {receiver.url}", file=sys.stderr, flush=True)
        yield
    except BaseException as error:
        receiver.close()
        if found := _counted(receiver, _LOSSES | _HARMLESS):
            error.add_note(found)
        raise
    receiver.close()
    print(_counted(receiver, {"frames": "frame"} | _LOSSES | _HARMLESS), file=sys.stderr)


def _counted(receiver: "Receiver", names: dict[str, str]) -> str:
    counts = ((getattr(receiver.counts, field), name) for field, name in names.items())
    return ", ".join(f"{count} {name}{'s' * (count > 1)}" for count, name in counts if count)


def check_count(args: argparse.Namespace, receiver: "Receiver") -> None:
    """Raises if the stream fell silent before it had given what was asked for."""
    if (count := receiver.counts.frames) < (args.frames or 1):
        came = f"only {count} of {args.frames} frames" if count else "no frame"
        raise DamagedStreamError(
            f"{receiver.url}: {came} came before {args.timeout:g} s of silence"
        )


def _receive(args: argparse.Namespace) -> int:
    destination = _Destination(args)
    receiver = listen(args, args.url)
    # A pipe's reader may have stalled, and then Ctrl-C must not wait for it.
    with _stopping(receiver, not pipes.is_streamed(args.output)) as stops, reporting(receiver):

        def frames() -> Iterator["LiveFrame"]:
            yield from _with_rates(receiver, args.fps) if destination.keeps_rate else receiver
            if stops:
                raise stops[0]
            check_count(args, receiver)
            if _counted(receiver, _LOSSES):
                raise DamagedStreamError(f"{receiver.url}: not all that was sent could be kept")

        destination.write(frames())
    return 0


class _Destination:
    """Making one refuses an output that cannot be written, before anything is received."""

    def __init__(self, args: argparse.Namespace) -> None:
        from ..images.formats import WRITABLE, output_format
        from ..net.sender import frame_rate

        self._args, name = args, args.output
        target = pipes.target(name)
        usual = "lsp" if name is pipes.STANDARD and not args.pixel_format else name.suffix
        self._is_stream = (args.format or usual).lower().removeprefix(".") == "lsp"
        if args.fps is not None:
            frame_rate(args.fps)
        if self._is_stream:
            self._refuse_picture_options()
            self.keeps_rate = True
            return
        pictures.Output(args)
        format = output_format(target, args.format, args.pixel_format)
        self.keeps_rate, holds_frames = format == "y4m", WRITABLE[format].holds_frames
        is_piped = name is pipes.STANDARD and not holds_frames
        self._is_frame_by_frame = is_piped or bool(_NUMBER.search(name.name))
        if not (holds_frames or self._is_frame_by_frame):
            if args.frames not in (None, 1):
                raise ParameterError(
                    f"{name}: .{format} holds one picture: use .lsp, .y4m, or %04d in the name"
                )
            args.frames = 1

    def _refuse_picture_options(self) -> None:
        pictures.add_options(parser := argparse.ArgumentParser())
        names = vars(parser.parse_args([])).keys() - {"format", "fps", "shared_options"}
        if given := sorted(name for name in names if getattr(self._args, name)):
            flag = given[0].replace("_", "-")
            raise ParameterError(f"--{flag} is for pictures, and a .lsp keeps the stream as it is")

    def write(self, frames: Iterator["LiveFrame"]) -> None:
        if self._is_stream:
            recording.write_streams(self._args.output, (frame.stream() for frame in frames))
        elif self._is_frame_by_frame:
            for number, frame in enumerate(frames, 1):
                self._output(frame, number).write([(frame.params, frame.image)])
        else:
            first = next(frames)
            decoded = ((frame.params, frame.image) for frame in itertools.chain([first], frames))
            self._output(first).write(decoded)

    def _output(self, frame: "LiveFrame", number: int = 0) -> pictures.Output:
        args = copy(self._args)
        args.matrix = args.matrix or (frame.matrix if args.to_rgb else None)
        if number and args.output is not pipes.STANDARD:
            name = _NUMBER.sub(lambda field: field[0] % number, args.output.name, count=1)
            args.output = Path(args.output.parent, name)
        return pictures.Output(args)


def _with_rates(frames: Iterator["LiveFrame"], fps: str | None) -> Iterator["LiveFrame"]:
    """Each with its sender's frame rate. The first waits for the second, which tells it."""
    from ..net.sender import frame_rate

    given = frame_rate(fps) if fps else None
    senders = 0

    def sender_of(frame: "LiveFrame") -> int:
        nonlocal senders
        senders += frame.is_first
        return senders

    for _, own in itertools.groupby(frames, sender_of):
        start = list(itertools.islice(own, 1 if given else 2))
        rate = given or start[-1].rate_after(start[0])
        for frame in itertools.chain(start, own):
            # Three plain channels with a record would pass for YCbCr.
            if rate and (frame.params.video or not frame.params.may_be_444):
                frame.state_rate(rate)
            yield frame


@contextmanager
def _stopping(receiver: "Receiver", is_patient: bool) -> Iterator[list[BaseException]]:
    """If patient, a first Ctrl-C only stops the receiver, so that no frame in hand is lost."""
    stops: list[BaseException] = []

    def stop(number: int, _: object) -> None:
        stops.append(KeyboardInterrupt() if number == signal.SIGINT else signals.Terminated(number))
        if len(stops) > 1:
            raise stops[-1]
        receiver.stop()

    numbers = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    handled = [n for n in numbers if is_patient and signal.getsignal(n) != signal.SIG_IGN]
    with signals.handling(handled, stop):
        yield stops
