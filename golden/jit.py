"""How the model's loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """A loop that Python calls: cached on disk, and free to run beside other threads."""
    return cast(_Function, numba.njit(cache=True, nogil=True)(function))


def loop(function: _Function) -> _Function:
    """A kernel that allocates nothing, which spares it from counting references to its arrays."""
    return cast(_Function, numba.njit(cache=True, nogil=True, _nrt=False)(function))


def step(function: _Function) -> _Function:
    """A helper that allocates nothing, and is compiled into the loops that call it."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(_Function, numba.njit(_nrt=False, **options)(function))


@step
def at(index: int) -> Any:
    """Marks an index as not negative, so that Numba does not test for one counted from the end."""
    return np.uintp(index)
