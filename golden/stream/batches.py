"""Batches of segments, the unit of work: an image is cut into them, and threads share them."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from ..errors import check_range
from ..params import Params

BATCH_SAMPLES = 1 << 17
"""Large enough to hide Python's overhead, small enough to stay in the processor's cache."""

# Bounds the working memory, however many threads there are.
_SAMPLES_IN_FLIGHT = 1 << 21
_MAX_THREADS = 1024
_LEAST_ONEPASS_WIDTH = 64

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Batch(NamedTuple):
    """Neighbouring segments of the same height."""

    top: int
    segments: int
    rows: int

    @property
    def height(self) -> int:
        return self.segments * self.rows

    @property
    def bottom(self) -> int:
        return self.top + self.height


class Margins(NamedTuple):
    """What lies beside a batch, for a transform that runs on across segments.

    ``above`` and ``below`` are rows of pixels for ``analyse``, and a segment of coefficients for
    ``synthesize``. None is the image's edge.
    """

    top: int = 0
    above: np.ndarray | None = None
    below: np.ndarray | None = None


def margin_rows(params: Params) -> tuple[int, int]:
    """The rows above and below a segment that hold all the pixels its coefficients depend on."""
    return (2 * params.strip_height, params.strip_height) if params.runs_on else (0, 0)


def batches(
    params: Params, height: int, batch_samples: int = BATCH_SAMPLES, top: int = 0
) -> Iterator[Batch]:
    rows = params.segment_height
    width = params.width
    if params.order == "onepass":
        # Its rows are padded to whole groups in every band, however narrow they are. Its loops are
        # so quick that a larger batch pays, the more so as lines go through one at a time.
        width = max(width, _LEAST_ONEPASS_WIDTH)
        batch_samples *= 8 if params.is_onepass_line else 2
    full, step = height // rows, max(1, batch_samples // (rows * width * params.channels))
    for first in range(top // rows, full, step):
        yield Batch(first * rows, min(step, full - first), rows)
    if height % rows:
        yield Batch(full * rows, 1, height % rows)


def map_in_threads(
    params: Params, work: Callable[[_Item], _Result], items: Iterable[_Item], threads: int
) -> Iterator[tuple[_Item, _Result]]:
    """Each item with its result, in order, and only a few in hand at a time."""
    check_range("thread count", threads, 1, _MAX_THREADS)
    row = params.width * params.channels
    batch_samples = max(BATCH_SAMPLES, params.segment_height * row)
    in_hand = min(2 * threads, _SAMPLES_IN_FLIGHT // batch_samples)
    if threads == 1 or in_hand < 2 or params.height * row <= batch_samples:
        yield from ((item, work(item)) for item in items)
        return
    pending: deque[tuple[_Item, Future[_Result]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            try:
                pending.append((item, pool.submit(work, item)))
            except RuntimeError as error:
                raise MemoryError("no thread can be started") from error
            if len(pending) == in_hand:
                oldest, future = pending.popleft()
                yield oldest, future.result()
        for item, future in pending:
            yield item, future.result()
