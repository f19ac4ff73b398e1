"""Compilation with a disk cache that cannot go stale.

numba notices an edit only in the file of the function it loads, not in that of a callee. So every
cached function lives in this folder, and the cache is named after a digest of the whole folder.
"""

import hashlib
import os
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy
from numba import types

from .. import checks

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds, but no licence to assume that NaN and infinity never occur.
OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}

_POINTER = types.CPointer(types.float64)
# field(psi, lanes, state, eps, constants, velocity): state and velocity are [row, lane].
FIELD = types.void(types.float64, types.intp, _POINTER, _POINTER, _POINTER, _POINTER)

_FOLDER = Path(__file__).resolve().parent
_lock = threading.RLock()


@cache
def _cache_folder() -> str | None:
    sources = b"".join(path.read_bytes() for path in sorted(_FOLDER.glob("*.py")))
    name = "phasecoupling-" + hashlib.sha256(sources).hexdigest()[:16]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent in (numba.config.CACHE_DIR, _FOLDER / "__pycache__", user_cache):
        if not parent:
            continue
        folder = Path(parent, name)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            checks.try_writing(folder)
        except OSError:
            continue
        return str(folder)
    return None


def _decorate(decorator: Any, function: Any, *signature: Any, **options: Any) -> Any:
    with _lock:
        folder, previous = _cache_folder(), numba.config.CACHE_DIR
        numba.config.CACHE_DIR = folder or previous  # read once, when the function is decorated
        try:
            return decorator(*signature, cache=folder is not None, **OPTIONS, **options)(function)
        finally:
            numba.config.CACHE_DIR = previous


def kernel(function: Function) -> Function:
    """Compile on first call, and run without the GIL."""
    return cast(Function, _decorate(numba.njit, function, nogil=True))


def inline(function: Function) -> Function:
    """A helper that melts into its caller's loop, so that the loop can be vectorised."""
    return cast(Function, numba.njit(forceinline=True, **OPTIONS)(function))


@cache
def compiled_field(function: Callable[..., None]) -> Any:
    """A right-hand side of this folder, as a function pointer for the integrator."""
    return function if numba.config.DISABLE_JIT else _decorate(numba.cfunc, function, FIELD)


# An array as a field takes it. With NUMBA_DISABLE_JIT, fields are plain Python functions.
address: Callable[[Any], Any] = (
    numpy.ravel if numba.config.DISABLE_JIT else inline(lambda a: a.ctypes)
)
