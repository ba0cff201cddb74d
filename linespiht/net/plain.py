"""The socket loops of the C library, a datagram at a time, for a machine that lacks it."""

import select
import socket
import time
from contextlib import suppress

from ..golden.framing import rtp
from ..golden.framing.reassembler import Frame, Reassembler
from ..golden.framing.segments import Segments

_LARGEST_DATAGRAM = 1 << 16


class PlainSender(rtp.Sender):
    def send(self, link: socket.socket, segments: Segments, start: float, duration: float) -> None:
        """The frame's top is due at ``start``, by ``time.monotonic``, and its rows follow."""
        params = segments.params
        for data in self.datagrams(segments):
            own = rtp.parse(data)
            rows = params.segment_rows(own.row // params.strip_height)
            progress = (own.row + rows * own.offset / own.length) / params.height
            if (wait := start + duration * progress - time.monotonic()) > 0:
                time.sleep(wait)
            # A refusal tells of an earlier datagram, for which nobody was listening yet.
            while not _is_sent(link, data):
                pass


def _is_sent(link: socket.socket, data: bytes) -> bool:
    with suppress(ConnectionRefusedError):
        return bool(link.send(data))
    return False


class PlainReader:
    def __init__(self, link: socket.socket, max_samples: int, max_bytes: int) -> None:
        self._link, self.reassembler = link, Reassembler(max_samples, max_bytes)
        link.setblocking(False)

    def read(self, timeout: float) -> list[Frame]:
        """Until a frame closes, or for ``timeout`` seconds."""
        end = time.monotonic() + timeout
        while (left := end - time.monotonic()) > 0:
            try:
                data, address = self._link.recvfrom(_LARGEST_DATAGRAM)
            except BlockingIOError:
                select.select([self._link], [], [], left)
                continue
            if frames := self.reassembler.push(data, time.monotonic(), address):
                return frames
        return []
