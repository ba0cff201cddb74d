"""Whole streams: the container around batches of segments, written and read a piece at a time."""

import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import container, samples, segment
from .batches import BATCH_SAMPLES, Batch, batches, map_in_threads
from .errors import DamagedStreamError, OutOfMemoryError, ParameterError, check_range
from .params import MAX_SAMPLES, Params

# A damaged stream is recovered to this many samples, or to this many for each byte that it has.
# So a tiny file cannot ask for gigabytes and minutes, unless it is sound.
_TRUSTED_SAMPLES = 1 << 24
_TRUSTED_SAMPLES_PER_BYTE = 1 << 12

Progress = Callable[[int], object]
"""Called with the number of rows that have just been finished."""


class Encoder:
    """Encodes a segment at a time. The pieces that it returns, joined, are the file."""

    def __init__(self, params: Params) -> None:
        self.params = params
        self._rows = self._size = self._crc = 0
        self._held: list[np.ndarray] = []
        self._held_rows = 0

    @property
    def rows_left(self) -> int:
        """The rows still to be given. At 0, the file is complete."""
        return self.params.height - self._rows - self._held_rows

    def encode(self, rows: ArrayLike) -> bytes:
        """Takes the next rows, any number of them, and returns the segments that they complete.

        The first bytes start with the header, and the last end with the CRC. Rows that are
        refused leave the encoder as it was.
        """
        params, rows = self.params, np.asarray(rows)
        if rows.ndim not in (2, 3) or (*rows.shape[1:], 1)[:2] != (params.width, params.channels):
            expected = ", ".join(map(str, samples.image_shape(params)[1:]))
            raise ParameterError(f"rows must have shape (rows, {expected}), not {rows.shape}")
        if len(rows) > self.rows_left:
            raise ParameterError(f"{len(rows)} rows are too many: {self.rows_left} are left")
        rows = rows.reshape(len(rows), params.width, params.channels)
        spare = (self._held_rows + len(rows)) % params.segment_height
        used = len(rows) if len(rows) == self.rows_left else max(0, len(rows) - spare)
        if used < len(rows):
            samples.to_codes(params, rows[used:])
        data = self._encode_with_held(rows[:used]) if used else b""
        if used < len(rows):
            self._held.append(rows[used:].copy())
            self._held_rows += len(rows) - used
        return data

    def _encode_with_held(self, rows: np.ndarray) -> bytes:
        params = self.params
        with _memory_for(params):
            rows = np.concatenate([*self._held, rows]) if self._held else rows
            payload = b"".join(
                _encode_batch(params, rows, batch) for batch in batches(params, len(rows))
            )
        self._held, self._held_rows = [], 0
        return self._frame(payload, len(rows))

    def _frame(self, payload: bytes, rows: int) -> bytes:
        before = b"" if self._rows else container.header(self.params)
        self._rows += rows
        self._size += len(payload)
        self._crc = zlib.crc32(payload, self._crc)
        done = self._rows == self.params.height
        return before + payload + (container.trailer(self._size, self._crc) if done else b"")


class _Piece(NamedTuple):
    """A batch's bytes. A lossless one had to be parsed to find its end, and keeps the result."""

    batch: Batch
    data: bytes
    ends: np.ndarray
    coefficients: np.ndarray | None


class Decoder:
    """Decodes a segment at a time, from bytes or a binary file: iterate for each one's rows.

    ``params`` is the header. ``DamagedStreamError`` comes after the last segment that could be
    recovered. An image of more than ``max_samples`` is refused before any is decoded.
    """

    def __init__(self, source: container.Source, *, max_samples: int = MAX_SAMPLES) -> None:
        self._input = container.Input(source)
        self._fault: str | None = None
        self.params = params = container.read_header(self._input.read)
        count = params.height * params.width * params.channels
        check_range("sample limit", max_samples, 1, 1 << 63)
        check_range("total sample count", count, 1, max_samples)
        self._height = params.height if count <= _TRUSTED_SAMPLES else self._trusted_height(count)
        self._segments = self._decode_segments()

    def __iter__(self) -> Iterator[np.ndarray]:
        return self

    def __next__(self) -> np.ndarray:
        return next(self._segments)

    def _trusted_height(self, count: int) -> int:
        params, enough = self.params, count // _TRUSTED_SAMPLES_PER_BYTE + 1
        self._input.put_back(start := self._input.read(enough))
        if len(start) == enough or not (fault := container.payload_fault(params, [start])):
            return params.height
        trusted = max(_TRUSTED_SAMPLES, len(start) * _TRUSTED_SAMPLES_PER_BYTE)
        height = trusted // (params.width * params.channels)
        height -= height % params.segment_height
        fault += (
            f"; {len(start)} bytes are too few to recover {params.width}x{params.height} pixels"
        )
        if not height:
            raise DamagedStreamError(fault)
        self._fault = f"{fault}, so it stops at row {height}"
        return height

    def _decode_segments(self) -> Iterator[np.ndarray]:
        with _memory_for(self.params):
            for piece in self._pieces(batch_samples=0):
                yield _decode_piece(self.params, piece)
        self._check()

    def _check(self, image: np.ndarray | None = None) -> None:
        if self._fault:
            raise DamagedStreamError(self._fault, image)

    def _pieces(self, batch_samples: int = BATCH_SAMPLES) -> Iterator[_Piece]:
        """Every batch that the stream reaches; then ``_fault`` says what was wrong, if anything."""
        params, size, crc = self.params, 0, 0
        for batch in batches(params, self._height, batch_samples):
            bound = segment.size_bound(params, batch.rows)
            data = self._input.read(batch.segments * bound)
            coefficients, ends = None, bound * np.arange(1, batch.segments + 1)
            if params.lossless and data:
                coefficients, ends = segment.parse(params, data, batch.segments, batch.rows)
                self._input.put_back(data[ends[-1] :])
                data = data[: ends[-1]]
            if data:
                yield _Piece(batch, data, ends, coefficients)
            if ends[-1] > len(data):
                whole = batch.top // params.segment_height + int((ends <= len(data)).sum())
                self._fault = self._fault or (
                    f"the stream ends early, after {whole} of {params.segment_count} segments"
                    + (": it is cut short or damaged" if params.lossless else "")
                )
                return
            size, crc = size + len(data), zlib.crc32(data, crc)
        self._fault = self._fault or container.trailer_fault(self._input.read, size, crc)


def encode(
    params: Params, image: np.ndarray, threads: int = 1, progress: Progress | None = None
) -> bytes:
    encoder, output = Encoder(params), io.BytesIO()
    todo = batches(params, params.height)
    with _memory_for(params):
        for batch, payload in map_in_threads(
            params, lambda batch: _encode_batch(params, image, batch), todo, threads
        ):
            output.write(encoder._frame(payload, batch.height))
            if progress:
                progress(batch.height)
        return output.getvalue()


def decode(
    source: container.Source | Decoder, threads: int = 1, progress: Progress | None = None
) -> np.ndarray:
    """``source`` may be a decoder that has read nothing but the header. Lost rows are mid-grey."""
    decoder = source if isinstance(source, Decoder) else Decoder(source)
    params, bottom = decoder.params, 0
    with _memory_for(params):
        shape = (decoder._height, *samples.image_shape(params)[1:])
        image, pieces = np.empty(shape, samples.sample_type(params)), decoder._pieces()
        for piece, rows in map_in_threads(
            params, lambda piece: _decode_piece(params, piece), pieces, threads
        ):
            bottom = piece.batch.top + piece.batch.height
            image[piece.batch.top : bottom] = rows
            if progress:
                progress(piece.batch.height)
        grey = np.full((1, params.width, params.channels), 1 << (params.depth - 1), np.uint16)
        image[bottom:] = samples.from_codes(params, grey)
    decoder._check(image)
    return image


def split(source: container.Source) -> tuple[Params, list[bytes]]:
    """A sound stream's parameters, and the bytes of each segment."""
    decoder = Decoder(source)
    return decoder.params, list(_segments(decoder))


def truncate(
    source: container.Source | Decoder, bpp: float, progress: Progress | None = None
) -> bytes:
    """Cuts every segment to a lower rate, without encoding again."""
    decoder = source if isinstance(source, Decoder) else Decoder(source)
    old = decoder.params
    new = replace(old, budget=old.budget_for(bpp))
    if old.budget and new.budget and new.budget > old.budget:
        rate = 8 * old.budget / (old.width * old.segment_height)
        raise ParameterError(f"bpp {bpp} is above the stream's own rate, {rate:.6g}")
    encoder, output = Encoder(new), io.BytesIO()
    with _memory_for(old):
        for index, data in enumerate(_segments(decoder)):
            rows = old.segment_rows(index)
            cut = segment.cut(old, data, rows, segment.size_bound(new, rows))
            output.write(encoder._frame(cut, rows))
            if progress:
                progress(rows)
        return output.getvalue()


def _segments(decoder: Decoder) -> Iterator[bytes]:
    decoder._check()
    for piece in decoder._pieces():
        for start, end in zip([0, *piece.ends], piece.ends, strict=False):
            if end <= len(piece.data):
                yield piece.data[start:end]
    decoder._check()


def _encode_batch(params: Params, image: np.ndarray, batch: Batch) -> bytes:
    codes = samples.to_codes(params, image[batch.top : batch.top + batch.height])
    return segment.encode(params, codes.reshape(batch.segments, batch.rows, params.width, -1))


def _decode_piece(params: Params, piece: _Piece) -> np.ndarray:
    coefficients = piece.coefficients
    if coefficients is None:
        coefficients, _ = segment.parse(params, piece.data, piece.batch.segments, piece.batch.rows)
    return samples.from_codes(params, segment.synthesize(params, coefficients))


@contextmanager
def _memory_for(params: Params) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        size = f"{params.width}x{params.height}x{params.channels}"
        raise OutOfMemoryError(
            f"there is not enough memory for {size} samples in mode {params.mode}"
        ) from error
