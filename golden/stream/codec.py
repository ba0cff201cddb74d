"""Whole frames: an order makes a stream of segments, and a framing carries it."""

import io
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError
from ..framing import framings, sequence
from ..framing.segments import Segments
from ..framing.source import Source
from ..params import Params
from ..widths import FRACTION_BITS
from . import floors, samples
from .batches import Batch, Progress, batches, margin_rows, memory_for, share
from .decoder import Decoder as Decoder
from .decoder import check_samples as check_samples
from .decoder import is_worth_recovering as is_worth_recovering
from .order import Order
from .segment import OrderMaker, order_for

_Result = TypeVar("_Result")


class Encoder:
    """Encodes a segment at a time. The pieces that it returns, joined, are the file."""

    def __init__(self, params: Params) -> None:
        self.params = params
        self._writer, self._order = framings.writer(params), order_for(params)
        self._coded = 0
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
        refused leave the encoder as it was. A one-pass strip waits for the rows of the next,
        and with ``mean_bpp`` everything waits for the last row.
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
        ready = given if given == params.height else 0 if params.mean_bpp else ready
        if waiting := min(len(rows), given - ready):
            samples.to_codes(params, rows[-waiting:])
        if ready == self._coded:
            self._held.append(rows.copy())
            self._given = given
            return b""
        with memory_for(params):
            rows = np.concatenate([*self._held, rows]) if self._held else rows
            top = given - len(rows)
            if params.mean_bpp:
                coded = list(encode_segments(params, rows))
            else:
                todo = batches(params, ready, self._order.batch_segments(), self._coded)
                coded = [_encode_batch(self._order, rows, batch, top) for batch in todo]
            kept = rows[max(0, ready - above - top) :]
            self._held, self._given, self._coded = [kept.copy()] if len(kept) else [], given, ready
            return b"".join(map(self._writer.write, coded))


def encode(
    params: Params,
    image: np.ndarray,
    threads: int = 1,
    progress: Progress | None = None,
    make: OrderMaker = order_for,
) -> bytes:
    return _framed(params, encode_segments(params, image, threads, make), progress)


def encode_segments(
    params: Params, image: np.ndarray, threads: int = 1, make: OrderMaker = order_for
) -> Iterator[Segments]:
    """A frame's segments, a batch at a time."""

    def encode_with(finest: np.ndarray | None) -> Iterator[Segments]:
        return _each_batch(
            params, image, lambda o, b: _encode_batch(o, image, b, 0, finest), threads, make
        )

    if params.mean_bpp is None:
        yield from encode_with(None)
    else:
        mean = mean_rate(params, image, threads, make)
        yield from mean.encode(lambda finest: list(encode_with(finest)))


def mean_rate(
    params: Params, image: np.ndarray, threads: int = 1, make: OrderMaker = order_for
) -> floors.MeanRate:
    """What ``params.mean_bpp`` means for this image."""

    def count(order: Order, batch: Batch) -> np.ndarray:
        return order.size_counters(batch, _codes(params, image, batch))

    counters = _each_batch(params, image, count, threads, make)
    return floors.MeanRate(params, np.concatenate(list(counters)))


def decode(
    source: Source | sequence.Frame | Decoder,
    threads: int = 1,
    progress: Progress | None = None,
    make: OrderMaker = order_for,
) -> np.ndarray:
    """``source`` may be a decoder that has read nothing but the header. Lost rows are mid-grey."""
    decoder = source if isinstance(source, Decoder) else Decoder(source)
    with memory_for(decoder.params):
        return decoder._decode(threads, progress, make)


def split(source: Source) -> tuple[Params, list[bytes]]:
    """A sound stream's parameters, and the bytes of each segment."""
    decoder = Decoder(source)
    found = _sound_batches(decoder, order_for(decoder.params))
    return decoder.params, [data for segments in found for data in segments]


def truncate(
    source: Source | sequence.Frame | Decoder,
    bpp: float,
    progress: Progress | None = None,
    make: OrderMaker = order_for,
) -> bytes:
    """Cuts every segment to a lower rate, or a lower cap, with no inverse transform."""
    decoder = source if isinstance(source, Decoder) else Decoder(source)
    old = decoder.params
    # An embedded code is only cut, so that of a lossless stream stays without fraction bits.
    fraction_bits = FRACTION_BITS if old.order == "onepass" else old.fraction_bits
    new = replace(old, budget=old.budget_for(bpp), fraction_bits=fraction_bits)
    if old.budget and new.budget and new.budget > old.budget:
        rate = 8 * old.budget / (old.width * old.segment_height)
        raise ParameterError(f"bpp {bpp} is above the stream's own rate, {rate:.6g}")
    order = make(old)
    return _framed(new, (order.cut(part, new) for part in _sound_batches(decoder, order)), progress)


def _sound_batches(decoder: Decoder, order: Order) -> Iterator[Segments]:
    decoder._check()
    for segments in decoder._batches(order, order.batch_segments()):
        if not decoder._is_cut:
            yield segments
    decoder._check()


def _framed(params: Params, stream: Iterator[Segments], progress: Progress | None) -> bytes:
    writer, output = framings.writer(params), io.BytesIO()
    with memory_for(params):
        for segments in stream:
            output.write(writer.write(segments))
            if progress:
                progress(segments.bottom - segments.top)
        return output.getvalue()


def _each_batch(
    params: Params,
    image: np.ndarray,
    work: Callable[[Order, Batch], _Result],
    threads: int,
    make: OrderMaker,
) -> Iterator[_Result]:
    order = make(params)
    joined = order.joined_batches if threads == 1 and samples.are_codes(params, image) else 1
    todo = batches(params, params.height, joined * order.batch_segments())
    return share(params, todo, work, partial(make, params), lambda b: order.resumes(b.top), threads)


def _encode_batch(
    order: Order, rows: np.ndarray, batch: Batch, top: int, finest: np.ndarray | None = None
) -> Segments:
    """``finest`` has the floors of the whole frame, if they are not those of its step."""
    params, first = order.params, batch.top // order.params.segment_height
    if finest is None:
        own = floors.for_step(params, first, batch.segments)
    else:
        own = finest[first : first + batch.segments]
    return order.encode(batch, _codes(params, rows, batch, top), own)


def _codes(params: Params, rows: np.ndarray, batch: Batch, top: int = 0) -> np.ndarray:
    """Those of the batch and its margins. ``rows`` are the image's from ``top``, and hold them."""
    above, below = margin_rows(params)
    codes = samples.to_codes(
        params, rows[max(0, batch.top - above) - top : batch.bottom + below - top]
    )
    return codes.reshape(len(codes), params.width, params.channels)
