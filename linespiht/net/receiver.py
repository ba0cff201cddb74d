"""The iterator of live frames."""

import math
import sys
import weakref
from dataclasses import dataclass
from numbers import Real
from typing import Self

from ..golden.errors import ParameterError, check_range, warn
from ..golden.framing.reassembler import Frame
from ..golden.native import library
from ..golden.settings import MAX_SAMPLES
from . import address
from .address import Address
from .frames import LiveFrame
from .listener import BACKLOG_BYTES, Counts, Listener

DEFAULT_BUFFER = 1 << 24
DEFAULT_MAX_SAMPLES = 1 << 27
"""Enough for 8K in colour."""
_LIMIT = "net.core.rmem_max" if sys.platform == "linux" else "kern.ipc.maxsockbuf"


@dataclass
class _Buffer:
    """The socket's, and the one warning that it is too small."""

    asked: int
    size: int
    has_warned: bool = False

    def check(self, frame: Frame | None, overflows: int) -> None:
        if overflows:
            self.warn(f"and has had no room for {overflows} datagrams")
        elif frame and sum(len(run.data) for run in frame.runs) > self.size:
            self.warn("which is less than a frame, so datagrams may be lost")

    def warn(self, fault: str) -> None:
        if self.has_warned:
            return
        self.has_warned, advice = True, "ask for more with --buffer"
        if self.size < self.asked:
            advice = f"allow more with sysctl -w {_LIMIT}={self.asked}"
        warn(f"the socket's buffer is too small: it has {self.size} bytes, {fault}; {advice}")


class Receiver:
    """What ``receive`` returns. It is listening from the moment that it is made.

    ``url`` is its address, with the port that the system chose for port 0.
    """

    def __init__(self, listener: Listener, url: str, room: _Buffer, threads: int) -> None:
        self._listener, self.url, self._room, self._threads = listener, url, room, threads
        weakref.finalize(self, listener.stop)

    @property
    def counts(self) -> Counts:
        """What has come, and what was lost or dropped, so far."""
        return self._listener.counts

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> LiveFrame:
        frame = self._listener.take()
        self._room.check(frame, self.counts.overflows)
        if frame is None:
            raise StopIteration
        return LiveFrame(frame, self._threads)

    def stop(self) -> None:
        """Ends the frames after those that have come. Another thread or a handler may call it."""
        self._listener.stop()

    def close(self) -> None:
        """Stops, and waits until the port is free."""
        self._listener.stop()
        self._listener.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def receive(
    url: str,
    *,
    frames: int | None = None,
    timeout: float | None = None,
    newest: bool = False,
    interface: str | None = None,
    buffer: int | None = None,
    max_samples: int = DEFAULT_MAX_SAMPLES,
    threads: int = 1,
) -> Receiver:
    """Listens on ``udp://HOST:PORT``, and returns an iterator of ``LiveFrame``.

    Losses raise nothing: see each frame's ``lost``, and the iterator's ``counts``.

    Args:
        url: One of this machine's addresses, or a multicast group.
        frames: It ends after this many.
        timeout: It ends after this many seconds with no datagram of a stream.
        newest: A frame that has not been taken gives way to the next, as a display wants.
            Otherwise 128 MiB of them can wait.
        interface: Where to join a group: that interface's IPv4 address, or for IPv6 its name.
        buffer: The socket's, in bytes. By default, as much of 16 MiB as the system allows.
        max_samples: The datagrams of a larger picture are foreign.
        threads: For decoding.
    """
    if frames is not None:
        check_range("frame count", frames, 1, 1 << 63)
    if timeout is not None and not (isinstance(timeout, Real) and 0 < timeout <= math.inf):
        raise ParameterError(f"timeout must be a number of seconds above 0, not {timeout!r}")
    if buffer is not None:
        check_range("buffer size", buffer, 1, 1 << 30)
    check_range("sample limit", max_samples, 1, MAX_SAMPLES)
    check_range("thread count", threads, 1, 1024)
    place = Address.parse(url)
    # Loading the library may mean compiling it, and datagrams must not pile up meanwhile.
    if not library.find():
        library.warn_of_absence()
    link = place.listen(buffer or DEFAULT_BUFFER, interface)
    bound = str(place._replace(place=link.getsockname()))
    room = _Buffer(buffer or DEFAULT_BUFFER, address.buffer_size(link))
    if buffer and room.size < buffer:
        room.warn(f"and not the {buffer} that were asked for")
    listener = Listener(link, frames, timeout, max_samples, 0 if newest else BACKLOG_BYTES)
    return Receiver(listener, bound, room, threads)
