"""Some rows of a frame, from just their own segments. At a fixed rate, each has a known place."""

import mmap
from collections.abc import Callable
from functools import partial

import numpy as np

from ..errors import DamagedStreamError, ParameterError, check_range
from ..framing import bare, container, lengths
from ..framing.segments import Segments
from ..framing.source import Buffer, Input, Source
from ..params import Params
from ..settings import MAX_SAMPLES
from .batches import Batch, batches, memory_for, share
from .decoder import blank_rows, check_samples, decode_piece
from .order import Neighbours, Order
from .segment import order_for

_LONGEST_START = 128
"""More than a header, its float scale and a video record."""


def decode_rows(
    source: Source,
    top: int = 0,
    bottom: int | None = None,
    params: Params | None = None,
    max_samples: int = MAX_SAMPLES,
    threads: int = 1,
) -> np.ndarray:
    """``source`` is a file, or bare segments if their ``params`` are given."""
    read = _reader(source)
    params, origin, stride = _file_layout(read) if params is None else _bare_layout(params)
    top, bottom = checked_rows(params, top, bottom)
    height, total = params.segment_height, params.segment_count
    first, stop = top // height, -(-bottom // height)
    start, end = first * height, min(stop * height, params.height)
    check_samples(params, max_samples, end - start)

    # A transform that runs on needs a segment more on each side.
    first, stop = max(0, first - params.runs_on), min(total, stop + params.runs_on)
    size = (stop - first - 1) * stride + params.longest_segment(params.segment_rows(stop - 1))
    if len(data := read(origin + first * stride, size)) < size:
        raise DamagedStreamError(
            f"the data ends early: rows {top} to {bottom - 1} are not all in it"
        )
    places = stride * np.arange(stop - first), lengths.longest(params, first, stop - first)
    segments = Segments(params, first * height, data, *places)

    def work(order: Order, batch: Batch) -> None:
        index = batch.top // height - first
        neighbours = (
            segments[k] if params.runs_on and 0 <= k < len(segments) else None
            for k in (index - 1, index + batch.segments)
        )
        piece = segments.part(index, batch.segments), Neighbours(*neighbours)
        decode_piece(order, piece, rows[batch.top - start : batch.bottom - start])

    with memory_for(params):
        rows, make = blank_rows(params, end - start), partial(order_for, params)
        todo = batches(params, end, make().batch_segments(), start)
        list(share(params, todo, work, make, lambda batch: False, threads))
    return rows[top - start : bottom - start]


def checked_rows(params: Params, top: int, bottom: int | None) -> tuple[int, int]:
    """No ``bottom`` is the frame's."""
    check_range("top row", top, 0, params.height - 1)
    bottom = params.height if bottom is None else bottom
    check_range("bottom row", bottom, top + 1, params.height)
    return top, bottom


def _bare_layout(params: Params) -> tuple[Params, int, int]:
    if not isinstance(params, Params):
        raise ParameterError(f"params is a Params, not {type(params).__name__}")
    return params, 0, bare.stride(params)


def _file_layout(read: Callable[[int, int], Buffer]) -> tuple[Params, int, int]:
    """The header, where the first segment starts, and the stride."""
    start = Input(read(0, _LONGEST_START))
    params = container.read_header(start.read)
    if params.budget is None or params.varies:
        kind = "vary in size" if params.varies else "are lossless"
        raise ParameterError(f"a range of rows needs a fixed rate, and these segments {kind}")
    return params, start.position, params.budget


def _reader(source: Source) -> Callable[[int, int], Buffer]:
    """Gives so many bytes from an offset. A file's offsets count from where it stands now."""
    if isinstance(source, bytes | bytearray | memoryview | mmap.mmap | np.ndarray):
        if not (view := memoryview(source)).c_contiguous:
            raise ParameterError("the data must be contiguous")
        return lambda offset, size: view.cast("B")[offset : offset + size] if view.nbytes else b""
    Input(source)  # It refuses what is no binary file.
    if not source.seekable():
        raise ParameterError("a range of rows needs bytes, or a file that can seek")
    origin = source.tell()

    def read(offset: int, size: int) -> Buffer:
        source.seek(origin + offset)
        data = Input(source).view(size)
        source.seek(origin)
        return data

    return read
