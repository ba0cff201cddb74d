"""From RTP datagrams, in any order and among any others, to frames of segments.

One frame is open at a time. It closes when its last missing segment is whole, or when a datagram
of another frame comes. A segment counts only if it is whole; ``Received`` conceals the others.
docs/reference/rtp.md states these rules for any receiver.
"""

import re
from bisect import bisect
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby

from ..errors import DamagedStreamError, FormatError
from ..params import Params
from ..settings import MAX_SAMPLES
from ..video import VideoInfo
from . import rtp
from .received import Received
from .rtp import Datagram
from .segments import Segments
from .source import Buffer, Input

PATIENCE = 0.5
"""Seconds of silence after which a sender is forgotten, so that another may take its place."""
LATE_FRAMES, LATE_TICKS = 8, rtp.CLOCK_RATE
"""A datagram from further back than either is not late: its sender has started again."""
DEFAULT_LIMIT = 1 << 28
_STORED_PATIENCE = 16
"""A file has no clock. After this many datagrams of another, a sender is forgotten."""
_LONGEST_STORED = rtp.PREFIX_SIZE + (1 << 16)
_STORED_START = re.compile(rb"(?=..\x80[\x60-\x7f\xe0-\xff])", re.DOTALL)


@dataclass
class Frame(Received):
    timestamp: int = 0
    number: int = 0
    display: int = 0
    is_first: bool = False
    """Of its sender. Rows that it lacks at the top may have been sent before anyone listened."""

    def stored(self) -> bytes:
        writer = rtp.Writer(self.params, rtp.Sender(display=self.display))
        return b"".join(map(writer.write, self.runs))


def with_range(params: Params, display: int) -> Params:
    """With a video record, if the display byte states a range."""
    stated = rtp.display_fields(display).range
    return replace(params, video=VideoInfo(range=stated)) if stated else params


@dataclass
class Counts:
    frames: int = 0
    missed_frames: int = 0
    """Those of which no segment came whole."""
    lost_segments: int = 0
    """In the frames that were given."""
    repeated: int = 0
    """This and the rest count datagrams that were dropped."""
    late: int = 0
    foreign: int = 0
    other_senders: int = 0


@dataclass
class _Segment:
    """Only what has come is held, so a claimed length costs no memory."""

    length: int
    held: int = 0
    offsets: list[int] = field(default_factory=list)
    fragments: list[bytes] = field(default_factory=list)

    def add(self, offset: int, fragment: bytes) -> bool:
        """False if it has any of these bytes already."""
        place = bisect(self.offsets, offset)
        start = self.offsets[place - 1] + len(self.fragments[place - 1]) if place else 0
        stop = self.offsets[place] if place < len(self.offsets) else self.length
        if not start <= offset <= stop - len(fragment):
            return False
        self.offsets.insert(place, offset)
        self.fragments.insert(place, fragment)
        self.held += len(fragment)
        return True


class Reassembler:
    """Holds at most one frame, of at most ``max_samples`` samples and ``max_bytes`` bytes."""

    def __init__(self, max_samples: int = DEFAULT_LIMIT, max_bytes: int = DEFAULT_LIMIT) -> None:
        self.counts = Counts()
        self._limits = max_samples, max_bytes
        self._sender: Hashable = None
        self.heard = 0.0
        """The ``now`` of that sender's last datagram."""
        self._newest: Datagram | None = None
        """The first datagram of the sender's newest frame, which is open if it has segments."""
        self._is_first = True
        self._segments: dict[int, _Segment] = {}
        self._whole = 0

    def push(self, data: Buffer, now: float = 0.0, address: Hashable = None) -> list[Frame]:
        """The frames that a datagram closes. It came from ``address`` at ``now``, in seconds."""
        try:
            datagram = rtp.parse(data)
        except FormatError:
            datagram = None
        if datagram is None or not self._is_within_limits(datagram):
            self.counts.foreign += 1
            return []
        closed, sender = [], (address, datagram.ssrc)
        continues = sender == self._sender and self._is_open_for(datagram)
        if now - self.heard >= PATIENCE and not continues:
            closed = self.flush() if sender == self._sender else self.restart()
            self._newest = self._newest if self._is_ahead(datagram) else None
        if self._newest and sender != self._sender:
            self.counts.other_senders += 1
            return closed
        self._sender, self.heard = sender, now
        if not continues:
            if self._is_late(datagram):
                return closed
            closed += self.flush()
            self._open(datagram)
        self._place(datagram)
        return closed + (self.flush() if self._whole == datagram.params.segment_count else [])

    def flush(self) -> list[Frame]:
        """Closes the open frame, if there is one: call it when the link falls silent."""
        first, segments = self._newest, self._segments
        if not (first and segments):
            return []
        self._segments, self._whole = {}, 0
        params = with_range(first.params, first.display)
        rows = sorted(row for row, segment in segments.items() if segment.held == segment.length)
        runs = []
        for _, entries in groupby(enumerate(rows), lambda e: e[1] // params.strip_height - e[0]):
            tops = [row for _, row in entries]
            parts = [b"".join(segments[row].fragments) for row in tops]
            runs.append(Segments.of(params, tops[0], parts))
        if not runs:
            self.counts.missed_frames += 1
            return []
        frame = Frame(params, runs, first.timestamp, first.frame, first.display, self._is_first)
        self.counts.frames += 1
        self.counts.lost_segments += frame.lost_count
        return [frame]

    def restart(self) -> list[Frame]:
        """As ``flush``, and it forgets the sender."""
        closed, self._newest = self.flush(), None
        return closed

    def _is_within_limits(self, datagram: Datagram) -> bool:
        params, (max_samples, max_bytes) = datagram.params, self._limits
        size = params.segment_count * params.longest_segment(params.strip_height)
        return params.sample_count <= max_samples and size <= max_bytes

    def _is_open_for(self, datagram: Datagram) -> bool:
        return bool(self._segments) and self._is_of_newest(datagram)

    def _is_of_newest(self, datagram: Datagram) -> bool:
        newest = self._newest
        return newest is not None and all(
            getattr(datagram, name) == getattr(newest, name)
            for name in ("timestamp", "frame", "params")
        )

    def _is_ahead(self, datagram: Datagram) -> bool:
        newest = self._newest
        return (
            newest is not None and 0 < (datagram.timestamp - newest.timestamp) % (1 << 32) < 1 << 31
        )

    def _is_late(self, datagram: Datagram) -> bool:
        """Counts it, if it is."""
        if not (newest := self._newest):
            return False
        frames = (newest.frame - datagram.frame) % 256
        ticks = (newest.timestamp - datagram.timestamp) % (1 << 32)
        is_late = frames < LATE_FRAMES and ticks <= LATE_TICKS
        self.counts.late += is_late
        return is_late

    def _open(self, datagram: Datagram) -> None:
        self._is_first = not self._is_ahead(datagram)
        if self._newest and not self._is_first:
            self.counts.missed_frames += (datagram.frame - self._newest.frame - 1) % 256
        self._newest = datagram

    def _place(self, datagram: Datagram) -> None:
        segment = self._segments.setdefault(datagram.row, _Segment(datagram.length))
        if segment.length != datagram.length:
            self.counts.foreign += 1
        elif segment.add(datagram.offset, datagram.fragment):
            self._whole += segment.held == segment.length
        else:
            self.counts.repeated += 1


def are_next(source: Input) -> bool:
    """Whether ``source`` starts with a datagram behind its size. It is left where it was."""
    source.put_back(start := source.read(rtp.PREFIX_SIZE + 1))
    if start[rtp.PREFIX_SIZE :] != bytes([rtp.VERSION_BYTE]):
        return False
    source.put_back(start := source.read(rtp.PREFIX_SIZE + int.from_bytes(start[:-1], "big")))
    return _is_stored_at(start, 0)


def are_near(source: Input) -> bool:
    """The same, but after a datagram that is damaged, or whose start is missing."""
    source.put_back(start := source.read(2 * _LONGEST_STORED))
    return _first_stored(start) is not None


def _is_stored_at(data: bytes, start: int) -> bool:
    size = int.from_bytes(data[start : start + rtp.PREFIX_SIZE], "big")
    if len(datagram := data[start + rtp.PREFIX_SIZE : start + rtp.PREFIX_SIZE + size]) < size:
        return False
    try:
        rtp.parse(datagram)
    except FormatError:
        return False
    return True


def _first_stored(data: bytes) -> int | None:
    """Where the first datagram starts. One that starts past the longest may not be seen whole."""
    starts = (found.start() for found in _STORED_START.finditer(data, 0, _LONGEST_STORED + 4))
    return next((start for start in starts if _is_stored_at(data, start)), None)


def _skip_to_stored(source: Input) -> None:
    """A size may itself be what is damaged, so the next datagram is searched for."""
    while data := source.read(2 * _LONGEST_STORED):
        found = _first_stored(data)
        source.put_back(memoryview(data)[_LONGEST_STORED if found is None else found :])
        if found is not None:
            return


def frames(source: Input) -> Iterator[Frame]:
    """Those of stored datagrams. What no frame's damage shows is raised at the end."""
    reassembler, now = Reassembler(MAX_SAMPLES, 1 << 63), 0.0
    while prefix := source.read(rtp.PREFIX_SIZE):
        size = int.from_bytes(prefix, "big")
        data, foreign = source.read(size), reassembler.counts.foreign
        # Streams that were stored apart and then joined each count from zero.
        if data[2:8] == bytes(6):
            yield from reassembler.restart()
        now += PATIENCE / _STORED_PATIENCE
        yield from reassembler.push(data if len(data) == size else b"", now)
        if reassembler.counts.foreign > foreign:
            source.put_back(prefix[1:] + data)
            _skip_to_stored(source)
    yield from reassembler.flush()
    counts = reassembler.counts
    if counts.missed_frames:
        raise DamagedStreamError(f"whole frames are lost: {counts.missed_frames}")
    if dropped := counts.foreign + counts.other_senders:
        raise DamagedStreamError(f"datagrams are damaged, or of another stream: {dropped}")
