"""Whole streams: the container around runs of segments, written and read a piece at a time."""

import io
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import BinaryIO, NamedTuple, TypeVar

import numpy as np

from . import container, samples, segment
from .errors import DamagedStreamError, ParameterError
from .params import Params, check_range

# Large enough to hide Python's overhead, small enough to stay in the processor's cache.
_RUN_SAMPLES = 1 << 17
# Bounds the working memory, however many threads there are.
_SAMPLES_IN_FLIGHT = 1 << 21
# A stream that lacks more samples than this is recovered as far as it goes, not to its full size.
_MAX_MISSING_SAMPLES = 1 << 26

Progress = Callable[[int], object]
"""Called with the number of rows that have just been finished."""

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Encoder:
    """Encodes a segment at a time. The pieces that it returns, joined, are the file."""

    def __init__(self, params: Params) -> None:
        self.params = params
        self._rows = self._size = self._crc = 0

    def encode(self, rows: np.ndarray) -> bytes:
        """Takes the rows of the next segment, or of several.

        The first piece starts with the header, and the last ends with the CRC.
        """
        params, rows = self.params, np.asarray(rows)
        shape, left = (params.width, params.channels), params.height - self._rows
        if rows.ndim not in (2, 3) or (*rows.shape[1:], 1)[:2] != shape:
            expected = ", ".join(map(str, samples.image_shape(params)[1:]))
            raise ParameterError(f"rows must have shape (rows, {expected}), not {rows.shape}")
        if not 0 < len(rows) <= left or (len(rows) % params.segment_height and len(rows) < left):
            raise ParameterError(
                f"{len(rows)} rows are not whole segments of {params.segment_height}, "
                f"with {left} rows left in the image"
            )
        runs = _runs(params, len(rows))
        return self._frame(b"".join(_encode_run(params, rows, run) for run in runs), len(rows))

    def _frame(self, payload: bytes, rows: int) -> bytes:
        before = b"" if self._rows else container.header(self.params)
        self._rows += rows
        self._size += len(payload)
        self._crc = zlib.crc32(payload, self._crc)
        done = self._rows == self.params.height
        return before + payload + (container.trailer(self._size, self._crc) if done else b"")


class _Run(NamedTuple):
    """Neighbouring segments of the same height."""

    top: int
    segments: int
    rows: int

    @property
    def height(self) -> int:
        return self.segments * self.rows


class _Piece(NamedTuple):
    """A run's bytes. A lossless one had to be parsed to find its end, and keeps the result."""

    run: _Run
    data: bytes
    ends: np.ndarray
    coefficients: np.ndarray | None


class Decoder:
    """Decodes a segment at a time, from bytes or a binary file: iterate for each one's rows.

    ``DamagedStreamError`` comes after the last segment that could be recovered.
    """

    def __init__(self, source: bytes | BinaryIO) -> None:
        if not hasattr(source, "read"):
            if not isinstance(source, bytes | bytearray | memoryview):
                raise ParameterError(f"a stream is bytes or a file, not {type(source).__name__}")
            source = io.BytesIO(source)
        self._file: BinaryIO = source  # type: ignore[assignment]
        self._ahead = b""
        self._fault: str | None = None
        self.params = container.read_header(self._read)
        self._segments = self._decode_segments()

    def __iter__(self) -> Iterator[np.ndarray]:
        return self

    def __next__(self) -> np.ndarray:
        return next(self._segments)

    def _decode_segments(self) -> Iterator[np.ndarray]:
        for piece in self._pieces(run_samples=0):
            yield _decode_piece(self.params, piece)
        self._check()

    def _check(self, image: np.ndarray | None = None) -> None:
        if self._fault:
            raise DamagedStreamError(self._fault, image)

    def _read(self, size: int) -> bytes:
        parts, missing = [self._ahead], size - len(self._ahead)
        # In steps, so that a header cannot make us allocate more than the file holds.
        while missing > 0 and (part := self._file.read(min(missing, 1 << 24))):
            parts.append(part)
            missing -= len(part)
        data = b"".join(parts)
        self._ahead = data[size:]
        return data[:size]

    def _pieces(self, run_samples: int = _RUN_SAMPLES) -> Iterator[_Piece]:
        """Every run that the stream reaches; then ``_fault`` says what was wrong, if anything."""
        params, size, crc = self.params, 0, 0
        for run in _runs(params, params.height, run_samples):
            bound = segment.size_bound(params, run.rows)
            data = self._read(run.segments * bound)
            coefficients, ends = None, bound * np.arange(1, run.segments + 1)
            if params.lossless and data:
                coefficients, ends = segment.parse(params, data, run.segments, run.rows)
                data, self._ahead = data[: ends[-1]], data[ends[-1] :] + self._ahead
            if data:
                yield _Piece(run, data, ends, coefficients)
            if ends[-1] > len(data):
                whole = run.top // params.segment_height + int((ends <= len(data)).sum())
                self._fault = (
                    f"the stream ends early, in segment {whole} of {params.segment_count}"
                    + (": it is cut short or damaged" if params.lossless else "")
                )
                return
            size, crc = size + len(data), zlib.crc32(data, crc)
        expected = container.trailer(size, crc)
        found = self._read(len(expected) + 1)
        if len(found) < len(expected):
            self._fault = "the stream ends early: its CRC is missing"
        elif not found.startswith(expected):
            self._fault = "the payload is damaged: its CRC is wrong"
        elif found != expected:
            self._fault = "the stream is whole, but other data follows its end"


def encode(
    params: Params, image: np.ndarray, threads: int = 1, progress: Progress | None = None
) -> bytes:
    encoder, output = Encoder(params), io.BytesIO()
    runs = _runs(params, params.height)
    for run, payload in _spread(params, lambda run: _encode_run(params, image, run), runs, threads):
        output.write(encoder._frame(payload, run.height))
        if progress:
            progress(run.height)
    return output.getvalue()


def decode(
    source: bytes | BinaryIO, threads: int = 1, progress: Progress | None = None
) -> np.ndarray:
    decoder = Decoder(source)
    params = decoder.params
    shape, bottom = samples.image_shape(params), 0
    image = np.empty((0, *shape[1:]), samples.sample_type(params))
    pieces = decoder._pieces()
    for piece, rows in _spread(params, lambda piece: _decode_piece(params, piece), pieces, threads):
        bottom = piece.run.top + piece.run.height
        if bottom > len(image):
            # Grown as the stream delivers, since a header's word alone earns no memory.
            image.resize((min(2 * bottom, params.height), *shape[1:]), refcheck=False)
        image[piece.run.top : bottom] = rows
        if progress:
            progress(piece.run.height)
    missing = (params.height - bottom) * params.width * params.channels
    image.resize(shape if missing <= _MAX_MISSING_SAMPLES else (bottom, *shape[1:]), refcheck=False)
    blank = np.full((1, params.width, params.channels), 1 << (params.depth - 1))
    image[bottom:] = samples.from_codes(params, blank)
    decoder._check(image if len(image) else None)
    return image


def split(source: bytes | BinaryIO) -> tuple[Params, list[bytes]]:
    """A sound stream's parameters, and the bytes of each segment."""
    decoder = Decoder(source)
    segments = list(_segments(decoder))
    return decoder.params, segments


def truncate(source: bytes | BinaryIO, bpp: float) -> bytes:
    """Cuts every segment to a lower rate, without encoding again."""
    decoder = Decoder(source)
    old = decoder.params
    new = replace(old, budget=old.budget_for(bpp))
    if old.budget and new.budget and new.budget > old.budget:
        rate = 8 * old.budget / (old.width * old.segment_height)
        raise ParameterError(f"bpp {bpp} is above the stream's own rate, {rate:.6g}")
    encoder, output = Encoder(new), io.BytesIO()
    for index, data in enumerate(_segments(decoder)):
        rows = old.segment_rows(index)
        cut = segment.cut(old, data, rows, segment.size_bound(new, rows))
        output.write(encoder._frame(cut, rows))
    return output.getvalue()


def _segments(decoder: Decoder) -> Iterator[bytes]:
    for piece in decoder._pieces():
        for start, end in zip([0, *piece.ends], piece.ends, strict=False):
            if end <= len(piece.data):
                yield piece.data[start:end]
    decoder._check()


def _runs(params: Params, height: int, run_samples: int = _RUN_SAMPLES) -> Iterator[_Run]:
    rows = params.segment_height
    full, step = height // rows, max(1, run_samples // (rows * params.width * params.channels))
    for first in range(0, full, step):
        yield _Run(first * rows, min(step, full - first), rows)
    if height % rows:
        yield _Run(full * rows, 1, height % rows)


def _encode_run(params: Params, image: np.ndarray, run: _Run) -> bytes:
    codes = samples.to_codes(params, image[run.top : run.top + run.height])
    return segment.encode(params, codes.reshape(run.segments, run.rows, params.width, -1))


def _decode_piece(params: Params, piece: _Piece) -> np.ndarray:
    coefficients = piece.coefficients
    if coefficients is None:
        coefficients, _ = segment.parse(params, piece.data, piece.run.segments, piece.run.rows)
    return samples.from_codes(params, segment.synthesize(params, coefficients))


def _spread(
    params: Params, work: Callable[[_Item], _Result], items: Iterable[_Item], threads: int
) -> Iterator[tuple[_Item, _Result]]:
    """Each item with its result, in order, and only a few in hand at a time."""
    check_range("thread count", threads, 1, 1024)
    run_samples = max(_RUN_SAMPLES, params.segment_height * params.width * params.channels)
    in_hand = min(2 * threads, _SAMPLES_IN_FLIGHT // run_samples)
    if threads == 1 or in_hand < 2:
        yield from ((item, work(item)) for item in items)
        return
    pending: deque[tuple[_Item, Future[_Result]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            pending.append((item, pool.submit(work, item)))
            if len(pending) == in_hand:
                oldest, future = pending.popleft()
                yield oldest, future.result()
        for item, future in pending:
            yield item, future.result()
