"""From a framing's segments, a batch at a time, to rows of the image."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, pairwise

import numpy as np

from ..errors import DamagedStreamError, check_range
from ..framing import container, file, framings, sequence
from ..framing.received import Received
from ..framing.segments import Segments
from ..framing.source import Input, Source
from ..params import Params
from ..settings import MAX_SAMPLES
from . import samples
from .batches import Progress, batches, memory_for, share
from .order import Neighbours, Order
from .segment import OrderMaker, order_for

# A damaged stream is recovered to this many samples, or to this many for each byte that it has.
# So a tiny file cannot ask for gigabytes and minutes, unless it is sound.
_TRUSTED_SAMPLES = 1 << 24
_TRUSTED_SAMPLES_PER_BYTE = 1 << 12

Piece = tuple[Segments, Neighbours]


class Decoder:
    """Decodes a segment at a time, from bytes or a binary file: iterate for each one's rows.

    ``params`` is the header. ``DamagedStreamError`` comes after the last segment that could be
    recovered. An image of more than ``max_samples`` is refused before any is decoded.
    """

    def __init__(self, source: Source | sequence.Frame, *, max_samples: int = MAX_SAMPLES) -> None:
        self._fault: str | None = None
        self._origin = self._open(source)
        self.params = params = self._origin.params
        check_samples(params, max_samples)
        self._height = params.height
        if isinstance(self._origin, Received):
            self._check_losses(self._origin)
        elif params.sample_count > _TRUSTED_SAMPLES:
            self._height = self._trusted_height(self._origin)
        self._rows: Iterator[np.ndarray] | None = None

    def __iter__(self) -> Iterator[np.ndarray]:
        return self

    def __next__(self) -> np.ndarray:
        # Not made sooner: it refers back to the decoder, and so would keep the stream in memory.
        self._rows = self._rows or self._decode_each()
        return next(self._rows)

    def _open(self, source: Source | sequence.Frame) -> file.Reader | Received:
        if isinstance(source, sequence.LinkFrame):
            self._fault = source.fault
            return source.received
        if isinstance(source, sequence.Frame):
            return file.Reader(Input(source.data), is_sound=not source.fault)
        if not (link := framings.link_frames(data := Input(source))):
            return file.Reader(data)
        frame, others = link
        try:
            follow = "other frames follow: use decode_frames" if any(others) else None
        except DamagedStreamError as error:
            follow = str(error)
        self._fault = "; ".join(filter(None, (frame.damage, follow))) or None
        return frame

    def _check_losses(self, frame: Received) -> None:
        params, size = frame.params, sum(len(run.data) for run in frame.runs)
        trusted = max(_TRUSTED_SAMPLES, size * _TRUSTED_SAMPLES_PER_BYTE)
        claimed = max(params.sample_count, params.segment_count * (params.budget or 0))
        if frame.lost_count and claimed > trusted:
            raise DamagedStreamError(
                f"{frame.damage}; {size} bytes are too few to recover "
                f"{params.width}x{params.height} pixels"
            )

    def _trusted_height(self, reader: file.Reader) -> int:
        params, enough = self.params, self.params.sample_count // _TRUSTED_SAMPLES_PER_BYTE + 1
        reader.source.put_back(start := reader.source.read(enough))
        if len(start) == enough:
            return params.height
        if not (fault := sequence.fault(container.header(params) + reader.record + start)):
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

    def _decode_each(self) -> Iterator[np.ndarray]:
        params, order = self.params, order_for(self.params)
        with memory_for(params):
            for piece in self._pieces(order, 1):
                rows = piece[0].bottom - piece[0].top
                yield decode_piece(order, piece, blank_rows(params, rows))
        self._check()

    def _decode(self, threads: int, progress: Progress | None, make: OrderMaker) -> np.ndarray:
        """Rows that the stream does not reach are mid-grey."""
        params, order, bottom = self.params, make(self.params), 0
        image = blank_rows(params, self._height)

        def work(worker: Order, piece: Piece) -> int:
            return len(decode_piece(worker, piece, image[piece[0].top : piece[0].bottom]))

        def resumes(piece: Piece) -> bool:
            return order.resumes(piece[0].top, piece[0][0])

        joined = order.joined_batches if threads == 1 and image.dtype.kind == "u" else 1
        pieces = self._pieces(order, joined * order.batch_segments())
        for rows in share(params, pieces, work, partial(make, params), resumes, threads):
            bottom += rows
            if progress:
                progress(rows)
        if bottom < len(image):
            grey = np.full((1, params.width, params.channels), 1 << (params.depth - 1), np.uint16)
            image[bottom:] = samples.from_codes(params, grey)
        self._check(image)
        return image

    @property
    def _is_cut(self) -> bool:
        return isinstance(self._origin, file.Reader) and self._origin.is_cut

    def _check(self, image: np.ndarray | None = None) -> None:
        if self._fault:
            raise DamagedStreamError(self._fault, image)

    def _batches(self, order: Order, size: int) -> Iterator[Segments]:
        """Every batch that the stream reaches; then ``_fault`` says what was wrong, if anything."""
        params, origin = self.params, self._origin
        todo = batches(params, self._height, size)
        if isinstance(origin, Received):
            whole = origin.concealed()
            yield from (whole.part(b.top // params.segment_height, b.segments) for b in todo)
            return
        for batch in todo:
            first = batch.top // params.segment_height
            segments = origin.read(first, batch.segments, partial(order.read_lossless, batch=batch))
            if len(segments.data):
                yield segments
            if origin.is_cut:
                break
        origin.finish()
        self._fault = self._fault or origin.fault

    def _pieces(self, order: Order, size: int) -> Iterator[Piece]:
        found = self._batches(order, size)
        if not self.params.runs_on:
            return ((segments, Neighbours()) for segments in found)
        return _with_neighbours(_with_missing(found, self._height))


def _with_missing(found: Iterable[Segments], height: int) -> Iterator[Segments]:
    """The first segment that a cut stream lacks is zeros, but the one above reaches into it."""
    segments = None
    for segments in found:
        yield segments
    if segments is not None and segments.bottom < height:
        yield Segments.of(segments.params, segments.bottom, [b""])


def _with_neighbours(found: Iterable[Segments]) -> Iterator[Piece]:
    above = None
    for segments, following in pairwise(chain(found, [None])):
        assert segments is not None
        below = None
        if segments.bottom < segments.params.height:
            below = b"" if following is None else following[0]
        yield segments, Neighbours(above, below)
        above = segments[-1]


def blank_rows(params: Params, rows: int) -> np.ndarray:
    return np.empty((rows, *samples.image_shape(params)[1:]), samples.sample_type(params))


def decode_piece(order: Order, piece: Piece, rows: np.ndarray) -> np.ndarray:
    """Fills ``rows`` of the image, and returns them. Unsigned samples go straight there."""
    params = order.params
    shape = (len(rows), params.width, params.channels)
    if rows.dtype.kind == "u":
        order.decode(*piece, rows.reshape(shape))
    else:
        codes = np.empty(shape, np.uint8 if params.depth <= 8 else np.uint16)
        order.decode(*piece, codes)
        rows[...] = samples.from_codes(params, codes)
    return rows


def check_samples(params: Params, max_samples: int, rows: int | None = None) -> None:
    """Of the whole frame, or of so many of its rows."""
    count = (rows or params.height) * params.width * params.channels
    check_range("sample limit", max_samples, 1, 1 << 63)
    check_range("total sample count", count, 1, max_samples)


def is_worth_recovering(frame: sequence.Frame) -> bool:
    """Only a sequence's first frame is trusted with more samples than its bytes suggest."""
    is_credible = frame.params.sample_count <= len(frame.data) * _TRUSTED_SAMPLES_PER_BYTE
    return is_credible or frame.number == 1 or not frame.fault
