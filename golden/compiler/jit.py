"""How the model's loops are compiled. CONTRIBUTING.md has the rules for writing one."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .jit_cache import KernelCache

int64: Callable[[Any], int] = cast(Any, np.int64)
"""Fixes a value's type, so that Numba compiles a helper once and not once for each constant."""
int32: Callable[[Any], int] = cast(Any, np.int32)
"""Keeps a loop's arithmetic narrow, so that more of it fits a vector."""

# Numba's annotations leave out the options that are used here.
_njit: Any = numba.njit

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _cached(function: Callable[..., Any], **options: bool) -> Any:
    compiled = _njit(nogil=True, **options)(function)
    if compiled is not function:  # Under NUMBA_DISABLE_JIT it stays plain Python.
        compiled._cache = KernelCache(compiled)
    return compiled


def kernel(function: _Function) -> _Function:
    """A loop that Python calls: cached on disk, and free to run beside other threads."""
    return cast(_Function, _cached(function))


def loop(function: _Function) -> _Function:
    """A kernel that allocates nothing, which spares it from counting references to its arrays."""
    return cast(_Function, _cached(function, _nrt=False))


def inlined(function: _Function) -> _Function:
    """A helper that allocates nothing, and is compiled into the loops that call it."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(_Function, _njit(_nrt=False, **options)(function))


@inlined
def shift_down(value: Any, bits: int) -> int:
    """``value >> bits`` in 32 bits. The operator would widen a whole loop's vectors to 64."""
    return np.right_shift(np.int32(value), np.int32(bits & 31))


@inlined
def shift_up(value: int, bits: int) -> int:
    return np.left_shift(np.int32(value), np.int32(bits & 31))


@inlined
def at(index: int) -> Any:
    """Marks an index as not negative, so that Numba does not test for one counted from the end."""
    return np.uintp(index)
