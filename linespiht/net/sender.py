"""Sends frames at their rate, each spread over its period as a display would scan it out.

A receiver in an FPGA holds only a few lines, so no datagram may be early. One thread prepares the
next frames, while the caller's keeps the time.
"""

import queue
import secrets
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..golden.errors import ParameterError
from ..golden.framing import rtp, sequence
from ..golden.framing.segments import Segments
from ..golden.framing.source import Input
from ..golden.native import library
from ..golden.native.rtp import NativeSender
from ..golden.options import CODEC_OPTIONS, DEFAULT_MTU
from ..golden.params import Params
from ..images.image import Image
from ..keywords import takes
from . import sources
from .address import Address
from .plain import PlainSender

DEFAULT_FPS = Fraction(60)
DEFAULT_ACTIVE = 0.96
"""1080 of the 1125 lines of HD video."""
_RATE_LIMITS = Fraction(1, 1000), rtp.CLOCK_RATE
_LONGEST_GAP = 0.1
"""Seconds between segments. A receiver takes a long silence for the end of a frame."""
_MOST_CAUGHT_UP = 0.1
"""Seconds. After a longer stall, the frames that follow keep their distance."""
_FRAMES_AHEAD = 2


def frame_rate(fps: object) -> Fraction:
    try:
        rate = Fraction(str(fps).replace(":", "/"))
    except (ValueError, ZeroDivisionError):
        raise ParameterError(f"fps {fps!r} is not a ratio like 25 or 30000/1001") from None
    if not _RATE_LIMITS[0] <= rate <= _RATE_LIMITS[1]:
        raise ParameterError(f"fps {fps} is outside the limits, 0.001 to {rtp.CLOCK_RATE}")
    return rate


def rate_of(params: Params) -> Fraction:
    return frame_rate((params.video and params.video.frame_rate) or DEFAULT_FPS)


@dataclass
class Sent:
    frames: int = 0
    seconds: float = 0.0
    """From the first frame's start to the end of the last one's period."""
    delay: float = 0.0
    """By how much of that the frames fell behind their rate."""


class Transmitter:
    """Making one checks the settings and opens the socket. ``send`` has their meanings."""

    def __init__(
        self,
        url: str,
        *,
        fps: object = None,
        mtu: int | None = None,
        active: float = DEFAULT_ACTIVE,
        range: str | None = None,
        matrix: str | None = None,
        interface: str | None = None,
        ttl: int | None = None,
    ) -> None:
        if not (isinstance(active, int | float) and 0 <= active <= 1):
            raise ParameterError(f"active is a share of the period, from 0 to 1, not {active!r}")
        rtp.display_byte(range, matrix)
        self._rate, self._active = None if fps is None else frame_rate(fps), active
        self._range, self._matrix = range, matrix
        self._address = Address.parse(url)
        self._sender = (NativeSender if library.find() else PlainSender)(
            DEFAULT_MTU if mtu is None else mtu,
            ssrc=secrets.randbits(32),
            sequence=secrets.randbits(16),
            overhead=self._address.overhead,
        )
        self._clock = Fraction(secrets.randbits(32))
        self._link = self._address.connect(interface, ttl)
        self.sent = Sent()

    def close(self) -> None:
        self._link.close()

    def send(self, frames: Iterable[list[Segments]]) -> None:
        first = due = None
        with closing(_prepared(frames)) as prepared:
            for parts, ready in prepared:
                params = parts[0].params
                rate = self._rate or rate_of(params)
                # A stall of this thread is made up for, but a source that is late sets a new time.
                start = max(due or 0, ready, time.monotonic() - _MOST_CAUGHT_UP)
                self._send_frame(parts, start, rate)
                self.sent.delay += start - (due or start)
                first, due = first or start, start + float(1 / rate)
                self.sent.frames, self.sent.seconds = self.sent.frames + 1, due - first

    def _send_frame(self, parts: list[Segments], start: float, rate: Fraction) -> None:
        sender, params = self._sender, parts[0].params
        range = self._range or (params.video and params.video.range)
        # Only a stated range tells a receiver that 4:4:4 is not RGB.
        range = range or ("limited" if params.image_sampling == "444" else None)
        sender.display = rtp.display_byte(range, self._matrix)
        sender.timestamp = int(self._clock)
        duration = min(self._active / float(rate), _LONGEST_GAP * params.segment_count)
        with self._address.blamed():
            for segments in parts:
                sender.send(self._link, segments, start, duration)
        self._clock += rtp.CLOCK_RATE / rate


class _Prepared(NamedTuple):
    parts: list[Segments]
    ready: float


def _prepared(frames: Iterable[list[Segments]]) -> Generator[_Prepared, None, None]:
    """The frames, made a few ahead by a thread, each with the time at which it was there."""
    made: queue.SimpleQueue[_Prepared | BaseException | None] = queue.SimpleQueue()
    room, is_wanted = threading.Semaphore(_FRAMES_AHEAD), True

    def make() -> None:
        try:
            for parts in frames:
                made.put(_Prepared(parts, time.monotonic()))
                room.acquire()
                if not is_wanted:
                    return
            made.put(None)
        except BaseException as error:
            made.put(error)

    # It is not waited for: it may be reading a pipe that has nothing more to say.
    threading.Thread(target=make, name="linespiht source", daemon=True).start()
    try:
        while (item := made.get()) is not None:
            if isinstance(item, BaseException):
                raise item
            room.release()
            yield item
    finally:
        is_wanted = False
        room.release()


@takes(CODEC_OPTIONS)
def send(
    frames: Iterable[Image | ArrayLike | bytes],
    url: str,
    *,
    fps: Fraction | float | str | None = None,
    active: float = DEFAULT_ACTIVE,
    range: str | None = None,
    matrix: str | None = None,
    interface: str | None = None,
    ttl: int | None = None,
    threads: int = 1,
    **options: Any,
) -> int:
    """Sends frames to ``udp://HOST:PORT`` in real time, and returns their number.

    Args:
        frames: Pictures, which are encoded with the other keywords, by default at 6 bpp; or the
            bytes of one-pass streams, which go as they are. Another thread iterates over them.
        fps: By default each frame's own rate, or 60.
        active: The share of a frame's period that its rows are spread over. 0 is a burst.
        range: "limited" or "full", to be stated in place of the frames' own.
        matrix: "bt601", "bt709" or "bt2020", to be stated.
        interface: For a multicast group: that interface's IPv4 address, or for IPv6 its name.
        ttl: The routers that a datagram may pass, plus one.
        threads: For encoding.
    """
    if isinstance(frames, bytes | Image | np.ndarray) and np.ndim(frames) < 4:
        raise ParameterError("frames are a list or an iterator: give a single one as [frame]")
    options = sources.with_rate(options)

    def segments() -> Iterator[list[Segments]]:
        for index, frame in enumerate(frames):
            if isinstance(frame, bytes):
                yield from map(sources.of_stream, sequence.frames(Input(frame)))
            else:
                yield sources.of_picture(frame, options, threads, is_first=not index)

    link: dict[str, Any] = {"interface": interface, "ttl": ttl, "mtu": options.get("mtu")}
    transmitter = Transmitter(url, fps=fps, active=active, range=range, matrix=matrix, **link)
    with closing(transmitter):
        transmitter.send(segments())
    return transmitter.sent.frames
