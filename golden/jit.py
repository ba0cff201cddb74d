"""How the model's loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """A loop that Python calls: cached on disk, and free to run beside other threads."""
    return cast(_Function, numba.njit(cache=True, nogil=True)(function))


def inline(function: _Function) -> _Function:
    """A helper that is compiled into the kernels that call it."""
    return cast(_Function, numba.njit(inline="always")(function))
