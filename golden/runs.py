"""Runs of segments, the unit of work: how an image is cut into them, and spread over threads."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, TypeVar

from .params import Params, check_range

RUN_SAMPLES = 1 << 17
"""Large enough to hide Python's overhead, small enough to stay in the processor's cache."""

# Bounds the working memory, however many threads there are.
_SAMPLES_IN_FLIGHT = 1 << 21
_MAX_THREADS = 1024

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Run(NamedTuple):
    """Neighbouring segments of the same height."""

    top: int
    segments: int
    rows: int

    @property
    def height(self) -> int:
        return self.segments * self.rows


def runs(params: Params, height: int, run_samples: int = RUN_SAMPLES) -> Iterator[Run]:
    rows = params.segment_height
    full, step = height // rows, max(1, run_samples // (rows * params.width * params.channels))
    for first in range(0, full, step):
        yield Run(first * rows, min(step, full - first), rows)
    if height % rows:
        yield Run(full * rows, 1, height % rows)


def spread(
    params: Params, work: Callable[[_Item], _Result], items: Iterable[_Item], threads: int
) -> Iterator[tuple[_Item, _Result]]:
    """Each item with its result, in order, and only a few in hand at a time."""
    check_range("thread count", threads, 1, _MAX_THREADS)
    row = params.width * params.channels
    run_samples = max(RUN_SAMPLES, params.segment_height * row)
    in_hand = min(2 * threads, _SAMPLES_IN_FLIGHT // run_samples)
    if threads == 1 or in_hand < 2 or params.height * row <= run_samples:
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
