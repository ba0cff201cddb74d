"""The disk cache of compiled loops, which takes the place of Numba's own.

Numba judges an entry by the kernel's source file alone. But the helpers that a kernel calls, and
the constants and tables that it reads, are compiled into it from whatever file they are in. So here
an entry is one file, named by a hash of all that the kernel reaches: the bytecode of each function
and the value of each global, with the argument types, the processor and Numba's settings. An edit
recompiles the kernels that it can affect, and no others.

An entry is written whole and never changes, so processes share the folder without a lock.
"""

import dis
import hashlib
import os
import pickle
import secrets
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from enum import EnumMeta
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, cast

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from ..cache import cache_root

# Their versions stand for their code.
_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")


class KernelCache(NullCache):
    """What Numba asks for a kernel's code before it compiles, and gives the code to afterwards."""

    def __init__(self, kernel: Dispatcher) -> None:
        self._kernel = kernel

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        entry = self._entry(sig, target_context)
        try:
            content = entry.read_bytes()
        except OSError:
            return None
        code = content[32:]
        if content[:32] != hashlib.sha256(code).digest():
            return None  # Damaged machine code would crash the process.
        # Numba would first load its whole compiler, which finished code does not need.
        rtsys.initialize(target_context)
        return CompileResult._rebuild(target_context, *pickle.loads(code))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:
            return  # It holds an address in this process, as for a global array above 1 MB.
        entry, code = self._entry(sig, cres.target_context), dumps(cres._reduce())
        draft = entry.with_suffix(f".{secrets.token_hex(6)}")
        try:
            entry.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(entry)
        except OSError as error:
            _warn_once(entry.parent, error.strerror)
        finally:
            with suppress(OSError):
                os.unlink(draft)

    def _entry(self, signature: Any, context: Any) -> Path:
        facts = [
            *(sys.version, numba.__version__, np.__version__, context.codegen().magic_tuple()),
            *(getattr(numba.config, name, None) for name in _SETTINGS),
            *map(_describe_type, getattr(signature, "args", signature)),
            *_describe(self._kernel, (), set()),
        ]
        digest = hashlib.sha256(repr(facts).encode()).hexdigest()[:32]
        return cache_root() / "numba" / f"{self._kernel.py_func.__name__}-{digest}.bin"


@cache
def _warn_once(folder: Path, cause: str | None) -> None:
    warnings.warn(
        f"compiled code cannot be kept in {folder} ({cause}), so each run compiles it again: "
        "set LINESPIHT_CACHE to a writable folder",
        stacklevel=1,
    )


def _describe_type(numba_type: Any) -> Any:
    """Numba's name for a named tuple leaves out the names of its fields."""
    if not isinstance(numba_type, numba.types.BaseTuple):
        return str(numba_type)
    named = getattr(numba_type, "instance_class", tuple)
    items = [_describe_type(item) for item in cast(Any, numba_type)]
    return named, getattr(named, "_fields", ()), items


def _describe(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    """All of ``value`` that can reach compiled code. Of a module, that is its ``names``."""
    if isinstance(value, Dispatcher):
        yield sorted(value.targetoptions.items())
    # A dispatcher and an intrinsic both wrap their Python function.
    value = getattr(value, "__wrapped__", value) if callable(value) else value
    if isinstance(value, ModuleType):
        yield value.__name__
        if not _is_library(value.__name__) and (value, names) not in seen:
            seen.add((value, names))
            for name in filter(vars(value).__contains__, names):
                yield from _describe(vars(value)[name], names, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype.descr, value.shape, hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, tuple):
        yield type(value), getattr(value, "_fields", len(value))
        for item in value:
            yield from _describe(item, names, seen)
    elif isinstance(value, EnumMeta):
        yield list(value)
    elif callable(value) and hasattr(value, "__qualname__"):
        yield getattr(value, "__module__", None), value.__qualname__, getattr(value, "_fields", ())
        is_ours = isinstance(value, FunctionType) and not _is_library(value.__module__)
        if is_ours and value not in seen:
            seen.add(value)
            captured = tuple(cell.cell_contents for cell in value.__closure__ or ())
            yield from _describe((value.__defaults__, captured), value.__code__.co_names, seen)
            yield from _describe_code(value.__code__, value.__globals__, seen)
    else:
        yield repr(value)


def _describe_code(code: CodeType, scope: dict[str, Any], seen: set[Any]) -> Iterator[Any]:
    """Line numbers are left out, so that a new comment recompiles nothing."""
    yield code.co_code, code.co_names, code.co_varnames
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _describe_code(constant, scope, seen)
        else:
            yield repr(constant)
    loaded = {op.argval for op in dis.get_instructions(code) if op.opname == "LOAD_GLOBAL"}
    for name in sorted(loaded & scope.keys()):
        yield from _describe(scope[name], code.co_names, seen)


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES
