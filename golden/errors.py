"""The errors that linespiht raises on purpose. Each message is one line that names the cause."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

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
