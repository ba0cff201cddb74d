"""The thread that empties a socket, so that a slow moment of its reader loses no datagram."""

import math
import socket
import threading
import time
from collections import deque
from dataclasses import asdict, dataclass

from ..golden.framing import reassembler
from ..golden.framing.reassembler import DEFAULT_LIMIT, PATIENCE, Frame
from ..golden.native import library
from ..golden.native.rtp import NativeReader
from . import address
from .plain import PlainReader

BACKLOG_BYTES = 1 << 27
"""Of frames that wait to be taken: 1.4 seconds of 1080p60 at 6 bpp."""
_BYTES_A_SEGMENT, _BYTES_A_RUN = 16, 2000
_WAKING_SECONDS = 0.05


@dataclass
class Counts(reassembler.Counts):
    skipped_frames: int = 0
    """Too little of them came to start a stream with."""
    dropped_frames: int = 0
    """They came, and newer ones took their place before they were asked for."""
    overflows: int = 0
    """Datagrams that the socket's buffer had no room for."""


def _size_of(frame: Frame) -> int:
    """About the memory that it takes."""
    return sum(len(run.data) + len(run) * _BYTES_A_SEGMENT + _BYTES_A_RUN for run in frame.runs)


class Listener:
    """Takes the socket over, and ends after ``frames``, or ``timeout`` seconds of silence.

    It holds ``backlog`` bytes of frames, and always the newest.
    """

    def __init__(
        self,
        link: socket.socket,
        frames: int | None,
        timeout: float | None,
        max_samples: int,
        backlog: int,
    ) -> None:
        self._link, self._wanted, self._backlog = link, frames or math.inf, backlog
        self._timeout = math.inf if timeout is None else timeout
        reader = NativeReader if library.find() else PlainReader
        self._reader = reader(link, max_samples, DEFAULT_LIMIT)
        self._newest: Frame | None = None
        self._waiting: deque[Frame] = deque()
        self._held = self._kept = self._lost = self._skipped = self._dropped = 0
        self._changed = threading.Condition()
        self._error: Exception | None = None
        self._has_ended = self._is_stopping = False
        self.counts = Counts()
        self._thread = threading.Thread(target=self._run, name="linespiht listener", daemon=True)
        self._thread.start()

    def take(self) -> Frame | None:
        """Waits for the next frame. None at the end."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._has_ended)
            if self._waiting:
                self._held -= _size_of(self._waiting[0])
                return self._waiting.popleft()
        if self._error:
            raise self._error
        return None

    def stop(self) -> None:
        """What has come can still be taken. It is safe in a signal's handler."""
        self._is_stopping = True

    def join(self) -> None:
        self._thread.join()

    def _run(self) -> None:
        try:
            with self._link:
                self._listen()
        except Exception as error:
            self._error = error
        finally:
            with self._changed:
                self._has_ended = True
                self._changed.notify_all()

    def _listen(self) -> None:
        reader, heard, since = self._reader, 0.0, time.monotonic()
        while self._kept < self._wanted and not self._is_stopping:
            self._keep(reader.read(_WAKING_SECONDS))
            if heard != reader.reassembler.heard:
                heard, since = reader.reassembler.heard, time.monotonic()
            elif (silence := time.monotonic() - since) >= min(PATIENCE, self._timeout):
                self._keep(reader.reassembler.flush(), is_last=True)
                if silence >= self._timeout:
                    return
        # The socket may still hold whole frames. A live sender would never let it run dry.
        end = time.monotonic() + _WAKING_SECONDS
        while self._kept < self._wanted and time.monotonic() < end:
            self._keep(frames := reader.read(_WAKING_SECONDS / 5))
            if not frames:
                return

    def _keep(self, frames: list[Frame], is_last: bool = False) -> None:
        for frame in frames:
            if self._kept == self._wanted:
                break
            if not self._is_worth_showing(frame, is_last):
                self._skipped += 1
                continue
            self._newest, self._lost = frame, self._lost + frame.lost_count
            with self._changed:
                self._waiting.append(frame)
                self._held, self._kept = self._held + _size_of(frame), self._kept + 1
                while self._held > self._backlog and len(self._waiting) > 1:
                    self._held -= _size_of(self._waiting.popleft())
                    self._kept, self._dropped = self._kept - 1, self._dropped + 1
        self._publish()

    def _is_worth_showing(self, frame: Frame, is_last: bool) -> bool:
        """A stream starts with a frame that is mostly there, and whose top was not missed.

        So a recording does not begin half grey, and one stray datagram makes no picture.
        """
        if frame.is_first and frame.runs[0].top and not is_last:
            return False
        goes_on = self._newest is not None and self._newest.params == frame.params
        return (goes_on and not frame.is_first) or 2 * frame.lost_count <= len(frame.rows)

    def _publish(self) -> None:
        own = {"frames": self._kept, "lost_segments": self._lost}
        own |= {"skipped_frames": self._skipped, "dropped_frames": self._dropped}
        own |= {"overflows": address.overflows(self._link)}
        with self._changed:
            self.counts = Counts(**asdict(self._reader.reassembler.counts) | own)
            if self._waiting:
                self._changed.notify_all()
