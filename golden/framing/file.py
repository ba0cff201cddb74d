"""The framing ``file``: a header, the segments back to back, and a CRC."""

import io
import zlib
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..errors import FormatError
from ..params import Params
from . import chain, checksums, container
from .segments import Segments
from .source import Input


class Writer:
    """Takes a frame's segments from the top down. What it returns, joined, is the file."""

    def __init__(self, params: Params) -> None:
        self._params, self._size, self._crc = params, 0, 0
        self._header, self._record = container.header(params), container.record(params)

    def write(self, segments: Segments) -> bytes:
        params, before, payload, after = self._params, b"", segments.joined(), b""
        if not segments.top:
            before, payload = self._header, self._record + payload
        self._size, self._crc = self._size + len(payload), checksums.crc32(payload, self._crc)
        if segments.bottom == params.height:
            after = container.trailer(self._size, self._crc, container.alignment(params))
        return b"".join((before, payload, after))

    def size(self, lengths: np.ndarray) -> int:
        """That of a frame whose segments have these lengths."""
        size = len(self._record) + int(lengths.sum())
        trailer = container.trailer(size, 0, container.alignment(self._params))
        return len(self._header) + size + len(trailer)


def _read_start(source: Input) -> tuple[Params, bytes]:
    """Frames of a sequence share their header, so one that has nothing after it is parsed once."""
    header = source.read(container.HEADER_SIZE)
    if params := _whole_header(header):
        return params, b""
    source.put_back(header)
    return container.read_start(source.read)


@lru_cache(maxsize=8)
def _whole_header(header: bytes) -> Params | None:
    try:
        params, _ = container.read_start(io.BytesIO(header).read)
    except FormatError:
        return None
    return params if params.video is None else None


class Reader:
    """Reads the header at once, and segments as they are asked for, from the top down.

    ``fault`` is the first thing that was wrong. A file that ``is_sound`` has been checked before.
    """

    def __init__(self, source: Input, is_sound: bool = False) -> None:
        self.source = source
        self.params, self.record = _read_start(source)
        # A right CRC does not show that a lossless stream's segments end where the stream does.
        self._checks = self.params.lossless or not is_sound
        self.fault: str | None = None
        self.is_cut = False
        self._size, self._crc = len(self.record), zlib.crc32(self.record)

    def read(self, first: int, count: int, read_lossless: Callable[[Input], Segments]) -> Segments:
        """Only an order knows where its lossless segments end. Cut ones are short or empty."""
        params = self.params
        if params.lossless:
            segments = read_lossless(self.source)
        else:
            found = chain.read(self.source, params, first, count)
            segments, self.fault = found.segments, self.fault or found.fault
        if segments.starts[-1] + segments.lengths[-1] > len(segments.data):
            whole = np.count_nonzero(segments.starts + segments.lengths <= len(segments.data))
            self.is_cut = True
            self.fault = self.fault or (
                f"the stream ends early, after {first + whole} of {params.segment_count} segments"
                + (": it is cut short or damaged" if params.lossless or params.varies else "")
            )
            return segments.clipped()
        if self._checks:
            self._size += len(segments.data)
            self._crc = checksums.crc32(segments.data, self._crc)
        return segments

    def finish(self) -> None:
        """Checks what follows the last segment."""
        if not self.fault and self._checks:
            trailer = container.trailer(self._size, self._crc, container.alignment(self.params))
            self.fault = container.trailer_fault(self.source, trailer)
