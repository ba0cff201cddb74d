"""What commands print: results on standard output, progress on standard error."""

import json
import logging
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, TypeVar

from ..golden.params import Params

_Item = TypeVar("_Item")

_QUIET_SECONDS = 1.0
_LOG_SECONDS = 10.0
# A segment this large takes about a second, with nothing to report on the way.
_LONG_SEGMENT_SAMPLES = 1 << 23


def print_rows(rows: Mapping[str, object]) -> None:
    width = max(map(len, rows)) + 2
    for name, value in rows.items():
        print(f"{name:{width}}{value}")


def print_json(fields: Mapping[str, Any]) -> None:
    """One object of strict JSON, which has no infinity and no NaN: they become null."""
    print(json.dumps(_finite(fields), allow_nan=False))


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def progress(
    label: str, total: float, unit: str = "rows", is_long: bool = False
) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount done.

    Unless the work ``is_long``, nothing shows until a second after the first amount, which
    may have waited for the compiler.
    """
    start, done, bar = 0.0, 0, None

    def advance(amount: int) -> None:
        nonlocal start, done, bar
        start = start if done else time.monotonic()
        done += amount
        if bar is not None:
            bar.update(amount)
        elif done < total and (is_long or time.monotonic() - start > _QUIET_SECONDS):
            from tqdm import tqdm

            pace = 0.1 if sys.stderr.isatty() else _LOG_SECONDS
            bar = stack.enter_context(
                tqdm(desc=label, total=total, initial=done, unit=f" {unit}", mininterval=pace)
            )

    with ExitStack() as stack:
        advance(0)
        yield advance


def frame_progress(label: str, params: Params) -> AbstractContextManager[Callable[[int], None]]:
    segment_samples = params.segment_height * params.width * params.channels
    return progress(label, params.height, is_long=segment_samples > _LONG_SEGMENT_SAMPLES)


def counted(label: str, frames: Iterable[_Item]) -> Iterator[_Item]:
    """Shows the progress of a sequence, whose length is not known."""
    with progress(label, math.inf, "frames") as advance:
        for frame in frames:
            yield frame
            advance(1)


@contextmanager
def narrating() -> Iterator[None]:
    """Each long step of a tool flow is named on standard error as it starts."""
    log, handler = logging.getLogger("linespiht"), logging.StreamHandler(sys.stderr)
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
