"""A receiver of RTP datagrams that all come at one instant, from one address (rtp.md).

So no sender is ever silent.
"""

import struct
from collections import Counter
from typing import NamedTuple

from .frame import conceal_and_decode
from .settings import Refused, Settings, from_format_code, require


class FrameKey(NamedTuple):
    """What the datagrams of one frame have in common."""

    timestamp: int
    number: int
    settings: Settings


class Datagram(NamedTuple):
    ssrc: int
    frame: FrameKey
    row: int
    length: int
    offset: int
    fragment: bytes


def parse(data):
    """Raises Refused for a foreign datagram."""
    require(len(data) % 16 == 0 and len(data) > 32, "a multiple of 16 bytes, above 32")
    timestamp, ssrc, code, row, width, height = struct.unpack_from(">II4H", data, 4)
    budget, length, offset = (int.from_bytes(data[at : at + 3], "big") for at in (21, 25, 29))
    require(data[0] == 0x80 and data[1] % 128 >= 96 and data[28] == 0, "our kind of RTP")
    settings = from_format_code(code, width, height, budget)
    require(row in settings.tops, "a segment to start at the row")
    require(settings.allows_length(row, length), "a length that the segment may have")
    if settings.varying and offset == 0:
        require(settings.stated_length(data[32:]) == length, "the segment to state that length")
    require(offset % 16 == 0 and offset < length, "an offset in the segment")
    require(offset + len(data) - 32 < length + 16, "no more than 15 bytes past the segment")
    key = FrameKey(timestamp, data[24], settings)
    return Datagram(ssrc, key, row, length, offset, data[32 : 32 + length - offset])


def unpack(data):
    """The datagrams of a file or a pipe."""
    at = 0
    while at < len(data):
        size = int.from_bytes(data[at : at + 2], "big")
        yield data[at + 2 : at + 2 + size]
        at += 2 + size


def receive(datagrams):
    """The frames in a file's datagrams, and the counts."""
    receiver = Receiver()
    for datagram in datagrams:
        if datagram[2:8] == bytes(6):  # Its sequence number and timestamp.
            receiver.start_stream()
        receiver.take(datagram)
    receiver.close_frame()
    return receiver.frames, receiver.counts


class Receiver:
    def __init__(self):
        self.frames = []
        self.counts = Counter()
        self.ssrc = None
        self.newest = None
        self.segments = None  # The open frame's by top row, with None for a byte yet to come.

    def start_stream(self):
        self.close_frame()
        self.ssrc = self.newest = None

    def take(self, data):
        try:
            datagram = parse(data)
        except Refused:
            self.counts["foreign"] += 1
            return
        if self.ssrc not in (None, datagram.ssrc):
            self.counts["other_senders"] += 1
            return
        self.ssrc = datagram.ssrc
        if self.segments is None or datagram.frame != self.newest:
            if self._is_late(datagram.frame):
                self.counts["late"] += 1
                return
            self._open_frame(datagram.frame)
        self._place(datagram)
        if len(self._whole_segments()) == len(self.newest.settings.tops):
            self.close_frame()

    def close_frame(self):
        if self.segments is None:
            return
        whole, settings = self._whole_segments(), self.newest.settings
        self.segments = None
        if whole:
            self.frames.append(conceal_and_decode(settings, whole))
            self.counts["frames"] += 1
            self.counts["lost_segments"] += len(settings.tops) - len(whole)
        else:
            self.counts["missed_frames"] += 1

    def _behind(self, frame):
        """By how many frames, and by how many ticks."""
        newest = self.newest
        return (newest.number - frame.number) % 2**8, (newest.timestamp - frame.timestamp) % 2**32

    def _is_late(self, frame):
        if self.newest is None:
            return False
        frames, ticks = self._behind(frame)
        return frames < 8 and ticks <= 90_000

    def _open_frame(self, frame):
        self.close_frame()
        if self.newest is not None:
            frames, ticks = self._behind(frame)
            self.counts["missed_frames"] += 255 - frames if ticks > 2**31 else 0
        self.newest, self.segments = frame, {}

    def _place(self, datagram):
        segment = self.segments.setdefault(datagram.row, [None] * datagram.length)
        place = slice(datagram.offset, datagram.offset + len(datagram.fragment))
        if len(segment) != datagram.length:
            self.counts["foreign"] += 1
        elif any(byte is not None for byte in segment[place]):
            self.counts["repeated"] += 1
        else:
            segment[place] = datagram.fragment

    def _whole_segments(self):
        return {row: bytes(held) for row, held in self.segments.items() if None not in held}
