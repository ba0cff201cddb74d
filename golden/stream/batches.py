"""Batches of segments, the unit of work: an image is cut into them, and threads share them."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from ..errors import OutOfMemoryError, check_range
from ..params import Params

BATCH_SAMPLES = 1 << 17
"""Large enough to hide Python's overhead, small enough to stay in the processor's cache."""

# Bounds the working memory, however many threads there are.
_SAMPLES_IN_FLIGHT = 1 << 21
_MAX_THREADS = 1024

Progress = Callable[[int], object]
"""Called with the number of rows that have just been finished."""

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_Worker = TypeVar("_Worker")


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


def margin_rows(params: Params) -> tuple[int, int]:
    """The rows above and below a segment that hold all the pixels its coefficients depend on."""
    return (2 * params.strip_height, params.strip_height) if params.runs_on else (0, 0)


def batches(params: Params, height: int, segments: int, top: int = 0) -> Iterator[Batch]:
    """Those of the rows from ``top`` to ``height``, with at most ``segments`` in each."""
    rows = params.segment_height
    for first in range(top // rows, height // rows, segments):
        yield Batch(first * rows, min(segments, height // rows - first), rows)
    if height % rows:
        yield Batch(height - height % rows, 1, height % rows)


def share(
    params: Params,
    items: Iterable[_Item],
    work: Callable[[_Worker, _Item], _Result],
    new_worker: Callable[[], _Worker],
    resumes: Callable[[_Item], bool],
    threads: int,
) -> Iterator[_Result]:
    """The results in order. An item that ``resumes`` goes to the worker of the one before it."""
    check_range("thread count", threads, 1, _MAX_THREADS)

    def serve(chain: Iterable[_Item]) -> Iterator[_Result]:
        worker = new_worker()
        return (work(worker, item) for item in chain)

    if threads == 1:
        yield from serve(items)
        return
    chains = _chains(items, resumes)
    for _, results in _map_in_threads(params, lambda chain: list(serve(chain)), chains, threads):
        yield from results


def _chains(items: Iterable[_Item], resumes: Callable[[_Item], bool]) -> Iterator[list[_Item]]:
    chain: list[_Item] = []
    for item in items:
        if chain and not resumes(item):
            yield chain
            chain = []
        chain.append(item)
    if chain:
        yield chain


def _map_in_threads(
    params: Params, work: Callable[[_Item], _Result], items: Iterable[_Item], threads: int
) -> Iterator[tuple[_Item, _Result]]:
    """Each item with its result, in order, and only a few in hand at a time."""
    row = params.width * params.channels
    batch_samples = max(BATCH_SAMPLES, params.segment_height * row)
    in_hand = min(2 * threads, _SAMPLES_IN_FLIGHT // batch_samples)
    if in_hand < 2 or params.height * row <= batch_samples:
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


@contextmanager
def memory_for(params: Params) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        size = f"{params.width}x{params.height}x{params.channels}"
        raise OutOfMemoryError(
            f"there is not enough memory for {size} samples in mode {params.mode}"
        ) from error
