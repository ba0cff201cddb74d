"""From a stream's bytes, a batch at a time, to rows of the image.

Where the transform runs on across segments, a batch needs the coefficients of the segment above it
and of the one below. So all are parsed first, a batch ahead, and threads share both stages.
"""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple, cast

import numpy as np

from ..params import Params
from . import samples, segment
from .batches import Batch, Margins, map_in_threads


class Piece(NamedTuple):
    """A batch's bytes. One that had to be parsed to find its end keeps the result."""

    batch: Batch
    data: bytes
    ends: np.ndarray
    coefficients: np.ndarray | None
    margins: Margins = Margins()


def decode_pieces(
    params: Params, pieces: Iterable[Piece], height: int, threads: int
) -> Iterator[tuple[Piece, np.ndarray]]:
    """Each piece with its rows of the image, down to ``height``."""

    def parse(piece: Piece) -> np.ndarray:
        return segment.parse(params, piece.data, piece.batch.segments, piece.batch.rows)[0]

    def synthesize(piece: Piece) -> np.ndarray:
        if piece.coefficients is None:
            codes = segment.decode(params, piece.data, piece.batch.segments, piece.batch.rows)
        else:
            codes = segment.synthesize(params, piece.coefficients, piece.margins)
        return samples.from_codes(params, codes)

    if params.runs_on:
        parsed = map_in_threads(params, parse, _with_missing(params, pieces, height), threads)
        pieces = (piece._replace(coefficients=found) for piece, found in parsed)
        pieces = _with_margins(pieces, params.height)
    return map_in_threads(params, synthesize, pieces, threads)


def _with_missing(params: Params, pieces: Iterable[Piece], height: int) -> Iterator[Piece]:
    """The first segment that a cut stream lacks is zeros, but the one above reaches into it."""
    bottom = 0
    for piece in pieces:
        yield piece
        bottom = piece.batch.bottom
    if 0 < bottom < height:
        rows = min(params.segment_height, params.height - bottom)
        yield Piece(Batch(bottom, 1, rows), b"", np.zeros(1, int), None)


def _with_margins(pieces: Iterable[Piece], height: int) -> Iterator[Piece]:
    above: np.ndarray | None = None
    below: np.ndarray | None
    for piece, following in pairwise(chain(pieces, [None])):
        assert piece and piece.coefficients is not None
        if following:
            below = cast(np.ndarray, following.coefficients)[:1]
        else:
            below = np.zeros_like(piece.coefficients[:1]) if piece.batch.bottom < height else None
        yield piece._replace(margins=Margins(piece.batch.top, above, below))
        above = piece.coefficients[-1:]
