"""Streams back to back, as a core sends them or a capture holds them, with any zeros between.

They are told apart without decoding: files by ``boundaries``, and packets and datagrams, which
carry their own places, by their framings. Bytes that belong to no frame are skipped and counted,
and the frames after them keep the numbers that they seem to have had.
"""

import io
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ..errors import DamagedStreamError, FormatError
from ..params import Params
from . import boundaries, container, framings
from .boundaries import FileGap
from .container import HEADER_SIZE
from .gaps import Skipped
from .received import Received
from .source import Input, Source

_SEARCH_SIZE = 1 << 28
"""Data that has no header this early is another kind of file, and may be endless."""


class Frame(NamedTuple):
    """One stream of a sequence."""

    number: int
    """From 1. Frames that seem lost are counted too."""
    params: Params
    data: bytes
    fault: str | None
    """What is wrong with its length or its CRC, if anything."""

    def blame(self, fault: object) -> str:
        return f"frame {self.number}: {fault}" if self.number > 1 else str(fault)


class LinkFrame(Frame):
    """One that came in packets or datagrams, which need not be found and checked again."""

    received: Received


def streams(source: Source) -> Iterator[bytes]:
    """Yields each stream of a sequence, given as bytes or a binary file, without its padding.

    Only one is held at a time. One with a damaged payload is given as it is. Bytes that belong to
    no stream, such as one whose header is damaged, raise ``DamagedStreamError`` at the end.
    """
    return (frame.data for frame in frames(Input(source)))


def frames(
    source: Input,
    admit: Callable[[Params], object] | None = None,
    *,
    skipped: Skipped | None = None,
    keeps: bool = True,
) -> Iterator[Frame]:
    """As ``streams``.

    Args:
        admit: Called with each header before its payload is read.
        skipped: Kept up to date, for a caller that stops early.
        keeps: If not, a frame is only checked, and has no ``data``. A file in the screen mode
            always has, since ``info`` counts its exact blocks.
    """
    skipped = skipped or Skipped()
    if link := framings.link_frames(source, skipped, keeps):
        for count, received in enumerate(itertools.chain([link[0]], link[1]), 1):
            if admit:
                admit(received.params)
            number, data = count + received.lost_before, received.stored() if keeps else b""
            frame = LinkFrame(number, received.params, data, received.damage)
            frame.received = received
            yield frame
    else:
        yield from _files(source, admit, skipped, keeps)
    skipped.check()


def _files(
    source: Input, admit: Callable[[Params], object] | None, skipped: Skipped, keeps: bool
) -> Iterator[Frame]:
    start, searched = _first_start(source, skipped), 0
    for count in itertools.count(1):
        params, header = start
        if admit:
            admit(params)
        # What a damaged stream has searched is not searched past a header again. Otherwise a file
        # of nothing but headers would take quadratic time.
        is_hasty, holds = source.position <= searched, keeps or params.screen
        payload = boundaries.sound_payload(source, params) if holds and not is_hasty else None
        payload = payload or boundaries.search_payload(source, params, header, holds, is_hasty)
        searched, size = max(searched, payload.searched), len(header) + payload.size
        data = b"".join((header, payload.data)) if holds else b""
        frame = Frame(count + skipped.frames, params, data, payload.fault)
        del payload
        yield frame
        following = _next_start(source, gap := FileGap(header))
        whose = f"frame {frame.number}" if following or frame.number > 1 else "the stream's end"
        lost = gap.frames(fixed_size(params) or size, is_fixed=bool(fixed_size(params)))
        skipped.add(gap.size, lost, f"other data follows {whose}")
        if not following:
            return
        start = following


def fixed_size(params: Params) -> int | None:
    """That of a whole file, if its header tells."""
    size = container.payload_size(params)
    return size and len(container.header(params)) + size


def _first_start(source: Input, skipped: Skipped) -> tuple[Params, bytes]:
    """A recording may start in mid-frame, or with a damaged header."""
    try:
        return _read_start(source)
    except FormatError as error:
        if not (start := _next_start(source, gap := FileGap(), _SEARCH_SIZE)):
            raise
        is_header = isinstance(error, DamagedStreamError)
        cause = str(error) if is_header else "other data comes before the first header"
    size = fixed_size(start[0])
    skipped.add(gap.size, gap.frames(size, is_fixed=bool(size)), cause)
    return start


def _next_start(
    source: Input, gap: FileGap, most: int | None = None
) -> tuple[Params, bytes] | None:
    while gap.skip(source, most):
        try:
            return _read_start(source)
        except DamagedStreamError:
            # Its float scale, which has a checksum of its own.
            gap.take(source, source.read(HEADER_SIZE), HEADER_SIZE)
    return None


def _read_start(source: Input) -> tuple[Params, bytes]:
    """The header and its bytes, of which none are taken if it is refused. A record is payload."""
    taken = io.BytesIO()

    def read(size: int) -> bytes:
        taken.write(part := source.read(size))
        return part

    try:
        params, record = container.read_start(read)
    except FormatError:
        source.put_back(taken.getvalue())
        raise
    source.put_back(record)
    return params, taken.getvalue()[: taken.tell() - len(record)]


class Faults:
    """Gathers what is wrong with a sequence, so that its other frames can be used first."""

    def __init__(self) -> None:
        self._first, self._count, self._between = "", 0, ""

    def add(self, frame: Frame, fault: object) -> None:
        self._first, self._count = self._first or frame.blame(fault), self._count + 1

    def past(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """``frames``, whose error at the end is gathered too."""
        try:
            yield from frames
        except DamagedStreamError as error:
            self._between = str(error)

    @property
    def message(self) -> str | None:
        count = f" (the first of {self._count} faults)" * (self._count > 1)
        return "; ".join(filter(None, (self._between, self._first + count))) or None

    def check(self) -> None:
        if self.message:
            raise DamagedStreamError(self.message)


def fault(data: bytes) -> str | None:
    """The first thing that is wrong with a stream or a sequence, if anything."""
    try:
        return next(filter(None, (frame.fault for frame in frames(Input(data)))), None)
    except FormatError as error:
        return str(error)
