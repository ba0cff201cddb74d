"""The errors that linespiht raises on purpose. Each message is one line that names the cause."""

import inspect
import os
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import numpy as np


class LinespihtError(Exception):
    """Base of every error below."""


class ParameterError(LinespihtError, ValueError):
    """An option, a size or a sample is outside its limits."""


class FormatError(LinespihtError, ValueError):
    """The data is another kind of file, or needs a newer reader."""


class DamagedStreamError(FormatError):
    """The stream is damaged or cut short. ``image`` is what was recovered, if anything."""

    def __init__(self, message: str, image: np.ndarray | None = None) -> None:
        super().__init__(message)
        self.image = image


class ToolError(LinespihtError, RuntimeError):
    """An outside tool is missing or has failed."""


class OutOfMemoryError(LinespihtError, MemoryError):
    """The image is within the limits, but this machine has no room for it."""


def check_range(name: str, value: Any, lowest: int, highest: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ParameterError(f"{name} must be a whole number, not {value!r}")
    if not lowest <= int(value) <= highest:
        raise ParameterError(f"{name} {value} is outside the limits, {lowest} to {highest}")


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    if value not in choices:
        raise ParameterError(f"{name} {value!r} is not one of {', '.join(map(str, choices))}")


def warn(message: str) -> None:
    """A ``UserWarning`` that points at the user's own line, however deep in linespiht it arises."""
    package, frame, level = __name__.partition(".")[0], inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == package:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Errors raised inside say which file they are about."""
    try:
        yield
    except LinespihtError as error:
        error.args = (f"{path}: {error}",)
        raise
    except MemoryError as error:
        raise OutOfMemoryError(f"{path}: there is not enough memory to read it") from error
