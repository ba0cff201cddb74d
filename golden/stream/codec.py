"""Whole streams: the container around batches of segments, written and read a piece at a time."""

import io
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DamagedStreamError, OutOfMemoryError, ParameterError, check_range
from ..framing import container, packets, sequence
from ..onepass import runs as framing
from ..params import MAX_SAMPLES, Params
from ..widths import FRACTION_BITS
from . import samples, segment
from .batches import BATCH_SAMPLES, Batch, Margins, batches, map_in_threads, margin_rows
from .pieces import Piece, decode_pieces

# A damaged stream is recovered to this many samples, or to this many for each byte that it has.
# So a tiny file cannot ask for gigabytes and minutes, unless it is sound.
_TRUSTED_SAMPLES = 1 << 24
_TRUSTED_SAMPLES_PER_BYTE = 1 << 12

Progress = Callable[[int], object]
"""Called with the number of rows that have just been finished."""


class Encoder:
    """Encodes a segment at a time. The pieces that it returns, joined, are the file."""

    def __init__(self, params: Params) -> None:
        if params.packets:
            packets.check(params)
        self.params = params
        self._rows = self._size = self._crc = 0
        # The last rows given: those not yet coded, and the margin above them.
        self._held: list[np.ndarray] = []
        self._given = 0

    @property
    def rows_left(self) -> int:
        """The rows still to be given. At 0, the file is complete."""
        return self.params.height - self._given

    def encode(self, rows: ArrayLike) -> bytes:
        """Takes the next rows, any number of them, and returns the segments that they complete.

        The first bytes start with the header, and the last end with the CRC. Rows that are
        refused leave the encoder as it was. A one-pass strip waits for the rows of the next.
        """
        params, rows = self.params, np.asarray(rows)
        if rows.ndim not in (2, 3) or (*rows.shape[1:], 1)[:2] != (params.width, params.channels):
            expected = ", ".join(map(str, samples.image_shape(params)[1:]))
            raise ParameterError(f"rows must have shape (rows, {expected}), not {rows.shape}")
        if len(rows) > self.rows_left:
            raise ParameterError(f"{len(rows)} rows are too many: {self.rows_left} are left")
        rows = rows.reshape(len(rows), params.width, params.channels)
        given, (above, below) = self._given + len(rows), margin_rows(params)
        ready = max(0, given - below) // params.segment_height * params.segment_height
        ready = given if given == params.height else ready
        if waiting := min(len(rows), given - ready):
            samples.to_codes(params, rows[-waiting:])
        if ready == self._rows:
            self._held.append(rows.copy())
            self._given = given
            return b""
        with _memory_for(params):
            rows = np.concatenate([*self._held, rows]) if self._held else rows
            top = given - len(rows)
            todo = batches(params, ready, top=self._rows)
            payload = b"".join(_encode_batch(params, rows, batch, top) for batch in todo)
            kept = rows[max(0, ready - above - top) :]
            self._held, self._given = [kept.copy()] if len(kept) else [], given
        return self._frame(payload, ready - self._rows)

    def _frame(self, payload: bytes, rows: int) -> bytes:
        params, before, after = self.params, b"", b""
        if params.packets:
            self._rows += rows
            return packets.wrap(params, self._rows - rows, payload)
        if not self._rows:
            before, payload = container.header(params), container.record(params) + payload
        self._rows += rows
        self._size += len(payload)
        self._crc = zlib.crc32(payload, self._crc)
        if self._rows == params.height:
            after = container.trailer(self._size, self._crc, container.alignment(params))
        return before + payload + after


class Decoder:
    """Decodes a segment at a time, from bytes or a binary file: iterate for each one's rows.

    ``params`` is the header. ``DamagedStreamError`` comes after the last segment that could be
    recovered. An image of more than ``max_samples`` is refused before any is decoded.
    """

    def __init__(self, source: container.Source, *, max_samples: int = MAX_SAMPLES) -> None:
        self._input = container.Input(source)
        self._fault: str | None = None
        frame = self._take_packets() if packets.are_next(self._input) else None
        params, self._record = (
            (frame.params, b"") if frame else container.read_start(self._input.read)
        )
        self.params = params
        check_samples(params, max_samples)
        count = params.sample_count
        if frame:
            self._rebuild(frame, count)
        self._height = params.height if count <= _TRUSTED_SAMPLES else self._trusted_height(count)
        self._segments: Iterator[np.ndarray] | None = None

    def __iter__(self) -> Iterator[np.ndarray]:
        return self

    def __next__(self) -> np.ndarray:
        # Not made sooner: it refers back to the decoder, and so would keep the stream in memory.
        self._segments = self._segments or self._decode_segments()
        return next(self._segments)

    def _take_packets(self) -> packets.Frame:
        frame, others = packets.first_frame(self._input)
        follow = "other frames follow: use decode_frames" if any(others) else None
        self._fault = "; ".join(filter(None, (frame.damage, follow))) or None
        return frame

    def _rebuild(self, frame: packets.Frame, count: int) -> None:
        """From here on, the input is the file that the packets make."""
        params, size = frame.params, self._input.size
        trusted = max(_TRUSTED_SAMPLES, size * _TRUSTED_SAMPLES_PER_BYTE)
        if frame.lost and max(count, packets.frame_size(params)) > trusted:
            raise DamagedStreamError(
                f"{frame.damage}; {size} bytes are too few to recover "
                f"{params.width}x{params.height} pixels"
            )
        with _memory_for(params):
            self._input = container.Input(frame.file())
        self._input.read(container.HEADER_SIZE)

    def _trusted_height(self, count: int) -> int:
        params, enough = self.params, count // _TRUSTED_SAMPLES_PER_BYTE + 1
        self._input.put_back(start := self._input.read(enough))
        if len(start) == enough:
            return params.height
        if not (fault := sequence.fault(container.header(params) + self._record + start)):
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
            for _, rows in self._rows(self._pieces(batch_samples=0), threads=1):
                yield rows
        self._check()

    def _rows(self, pieces: Iterable[Piece], threads: int) -> Iterator[tuple[Piece, np.ndarray]]:
        return decode_pieces(self.params, pieces, self._height, threads)

    def _check(self, image: np.ndarray | None = None) -> None:
        if self._fault:
            raise DamagedStreamError(self._fault, image)

    def _pieces(self, batch_samples: int = BATCH_SAMPLES) -> Iterator[Piece]:
        """Every batch that the stream reaches; then ``_fault`` says what was wrong, if anything."""
        params, size, crc = self.params, len(self._record), zlib.crc32(self._record)
        for batch in batches(params, self._height, batch_samples):
            _, data, ends, _, _ = piece = self._read_piece(batch)
            if data:
                yield piece
            if ends[-1] > len(data):
                whole = batch.top // params.segment_height + int((ends <= len(data)).sum())
                self._fault = self._fault or (
                    f"the stream ends early, after {whole} of {params.segment_count} segments"
                    + (": it is cut short or damaged" if params.lossless else "")
                )
                return
            size, crc = size + len(data), zlib.crc32(data, crc)
        trailer = container.trailer(size, crc, container.alignment(params))
        self._fault = self._fault or container.trailer_fault(self._input, trailer)

    def _read_piece(self, batch: Batch) -> Piece:
        params, read = self.params, self._input.read
        if params.lossless and params.order == "onepass":
            geometry = params.onepass_geometry(batch.rows)
            data, sizes = framing.read_lossless(geometry, read, batch.segments)
            return Piece(batch, data, np.cumsum(sizes), None)
        bound = segment.size_bound(params, batch.rows)
        data = read(batch.segments * bound)
        if not (params.lossless and data):
            return Piece(batch, data, bound * np.arange(1, batch.segments + 1), None)
        coefficients, ends = segment.parse(params, data, batch.segments, batch.rows)
        self._input.put_back(data[ends[-1] :])
        return Piece(batch, data[: ends[-1]], ends, coefficients)


def check_samples(params: Params, max_samples: int) -> None:
    check_range("sample limit", max_samples, 1, 1 << 63)
    check_range("total sample count", params.sample_count, 1, max_samples)


def is_worth_recovering(frame: sequence.Frame) -> bool:
    """Only a sequence's first frame is trusted with more samples than its bytes suggest."""
    is_credible = frame.params.sample_count <= len(frame.data) * _TRUSTED_SAMPLES_PER_BYTE
    return is_credible or frame.number == 1 or not frame.fault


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
        for piece, rows in decoder._rows(pieces, threads):
            bottom = piece.batch.bottom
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
    """Cuts every segment to a lower rate, with no inverse transform."""
    decoder = source if isinstance(source, Decoder) else Decoder(source)
    old = decoder.params
    # An embedded code is only cut, so that of a lossless stream stays without fraction bits.
    fraction_bits = FRACTION_BITS if old.order == "onepass" else old.fraction_bits
    new = replace(old, budget=old.budget_for(bpp), fraction_bits=fraction_bits)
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


def _encode_batch(params: Params, rows: np.ndarray, batch: Batch, top: int = 0) -> bytes:
    """``rows`` are the image's from ``top``, and hold the batch with its margins."""
    above, below = margin_rows(params)
    above = min(above, batch.top)
    codes = samples.to_codes(params, rows[batch.top - above - top : batch.bottom + below - top])
    codes = codes.reshape(len(codes), params.width, -1)
    before, own, after = codes[:above], codes[above:][: batch.height], codes[above + batch.height :]
    pixels = own.reshape(batch.segments, batch.rows, params.width, -1)
    return segment.encode(params, pixels, Margins(batch.top, before, after))


@contextmanager
def _memory_for(params: Params) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        size = f"{params.width}x{params.height}x{params.channels}"
        raise OutOfMemoryError(
            f"there is not enough memory for {size} samples in mode {params.mode}"
        ) from error
