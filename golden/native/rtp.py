"""RTP in the C library: the twins of ``rtp.Sender`` and ``Reassembler``, and its socket loops."""

import ctypes
import os
import socket
import time
import weakref
from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..framing import link_format, rtp
from ..framing.reassembler import DEFAULT_LIMIT, Counts, Frame, with_range
from ..framing.segments import Segments
from ..framing.source import Buffer
from . import header, library, rtp_header
from .coders import segment_format, span
from .rtp_header import function


def _call(name: str, *arguments: Any) -> None:
    if (status := function(name)(*arguments)) == rtp_header.SYSTEM_ERROR:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    if status == header.NO_MEMORY:
        raise MemoryError
    if status:
        raise ParameterError(library.load().linespiht_status_text(status).decode())


class _Object:
    """One that the library makes with ``NAME_new``, and frees with this."""

    def __init__(self, name: str, *arguments: Any) -> None:
        self._as_parameter_ = made = ctypes.c_void_p(function(f"{name}_new")(*arguments))
        if not made:
            raise MemoryError
        # Not at exit: a daemon thread may still be inside the library.
        weakref.finalize(self, function(f"{name}_free"), made).atexit = False


class NativeSender(rtp.Sender):
    def datagrams(self, segments: Segments) -> list[bytes]:
        state, found = self._given(segments), []
        datagram = ctypes.create_string_buffer(state.max_size)
        while size := function("rtp_take")(state, datagram):
            found.append(ctypes.string_at(datagram, size))
        self._advance(state, segments)
        return found

    def send(self, link: socket.socket, segments: Segments, start: float, duration: float) -> None:
        """The frame's top is due at ``start``, by ``time.monotonic``, and its rows follow."""
        state = self._given(segments)
        while state.index < state.end:
            # Python runs a signal's handler here, and that may raise.
            with suppress(InterruptedError):
                _call("udp_send", link.fileno(), state, start - time.monotonic(), duration)
        self._advance(state, segments)

    def _given(self, segments: Segments) -> rtp_header.Sender:
        rtp.check(params := segments.params)
        numbers = self.payload_type, self.ssrc, self.timestamp, self.sequence, self.frames % 256
        state = rtp_header.Sender(self.mtu - self.overhead, *numbers, self.display)
        inside, format = segments.clipped(), segment_format(params)
        format.channel_axis = params.channel_axis
        state.table = np.empty((len(inside), 2), np.uintp)
        state.table[:, 0], state.table[:, 1] = inside.starts + span(inside.data)[0], inside.lengths
        _call("rtp_give", state, format, inside.first, len(inside), state.table.ctypes)
        return state

    def _advance(self, state: rtp_header.Sender, segments: Segments) -> None:
        self.sequence = state.sequence
        self.frames += segments.bottom == segments.params.height


class NativeReassembler(_Object):
    """As ``Reassembler``, but an address is bytes."""

    def __init__(self, max_samples: int = DEFAULT_LIMIT, max_bytes: int = DEFAULT_LIMIT) -> None:
        super().__init__("rtp_reassembler", max_samples, max_bytes)
        self.closed = rtp_header.Closed()

    @property
    def counts(self) -> Counts:
        return Counts(*function("rtp_counts_of")(self).contents)

    @property
    def heard(self) -> float:
        return function("rtp_heard")(self)

    def push(self, data: Buffer, now: float = 0.0, address: bytes | None = None) -> list[Frame]:
        sender = rtp_header.Bytes(*span(address or b""))
        function("rtp_push")(self, *span(data), now, sender, self.closed)
        return self.frames()

    def flush(self) -> list[Frame]:
        function("rtp_flush")(self, False, self.closed)
        return self.frames()

    def restart(self) -> list[Frame]:
        function("rtp_flush")(self, True, self.closed)
        return self.frames()

    def frames(self) -> list[Frame]:
        """Copies of those that were closed last."""
        return [_copied(frame) for frame in self.closed.frames[: self.closed.count]]


class NativeReader(_Object):
    """Feeds a reassembler from a socket, in batches and without the GIL."""

    def __init__(self, link: socket.socket, max_samples: int, max_bytes: int) -> None:
        self.reassembler = NativeReassembler(max_samples, max_bytes)
        super().__init__("udp_reader", link.fileno(), self.reassembler)

    def read(self, timeout: float) -> list[Frame]:
        _call("udp_read", self, timeout, self.reassembler.closed)
        return self.reassembler.frames()


def _copied(frame: rtp_header.Frame) -> Frame:
    format, count, memory = frame.format, frame.count, frame.memory
    params = link_format.params_of(frame.code, format.width, format.height, format.budget, "rtp")
    params = with_range(params, frame.display)
    table = ctypes.string_at(frame.segments, count * ctypes.sizeof(rtp_header.Bytes))
    starts, lengths = np.frombuffer(table, np.uintp).astype(np.int64).reshape(count, 2).T
    data = memoryview((ctypes.c_char * memory.size).from_address(memory.data)).cast("B")
    everything = Segments(params, 0, data, starts - memory.data, lengths)
    came = np.frombuffer(b"\0" + ctypes.string_at(frame.came, count) + b"\0", np.uint8)
    edges = np.flatnonzero(came[1:] != came[:-1]).reshape(-1, 2).tolist()
    parts = (everything.part(first, end - first) for first, end in edges)
    runs = [Segments.packed(params, part.top, part.joined(), part.lengths) for part in parts]
    return Frame(params, runs, frame.timestamp, frame.frame_number, frame.display, frame.is_first)
