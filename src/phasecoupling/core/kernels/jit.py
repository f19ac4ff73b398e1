"""Just-in-time compilation with numba, with a disk cache that cannot go stale.

numba notices an edit only in the file of the function it loads, not in that of a callee. So every
cached function lives in this folder, and the cache is named after a digest of the whole folder.

Processes that share the cache take turns at each function, by a lock file. The first compiles it,
and the others load the result.
"""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy
from filelock import FileLock
from numba import types
from numba.core.compiler_lock import global_compiler_lock

from ..files import try_writing

Function = TypeVar("Function", bound=Callable[..., Any])

# "contract" allows fused multiply-adds. Full fastmath would also let the compiler assume that NaN
# and infinity never occur, and the integrator relies on seeing them. With NumPy's error model, a
# division by zero gives one of those instead of raising an exception.
OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}

_POINTER = types.CPointer(types.float64)
# The signature of every right-hand side: field(psi, n_trajectories, state, eps, constants, out).
# It writes the velocity to `out`. That and `state` are flattened from [variable, trajectory], and
# `eps` has one entry for each trajectory.
FIELD = types.void(types.float64, types.intp, _POINTER, _POINTER, _POINTER, _POINTER)

_FOLDER = Path(__file__).resolve().parent
# 64 bits of the digest tell the versions of the source apart, and keep the path short.
_DIGEST_LENGTH = 16
# Seconds to wait for another process's compilation. The longest takes a few seconds, so after this
# time that process has probably been suspended, as by Ctrl-Z, and we compile for ourselves.
_MAX_WAIT = 30.0


@cache
def _cache_folder() -> str | None:
    """The first of the possible cache folders that can be written, or None if none can."""
    sources = b"".join(path.read_bytes() for path in sorted(_FOLDER.glob("*.py")))
    digest = hashlib.sha256(sources).hexdigest()
    name = "phasecoupling-" + digest[:_DIGEST_LENGTH]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent in (numba.config.CACHE_DIR, _FOLDER / "__pycache__", user_cache):
        if not parent:
            continue
        folder = Path(parent, name)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            try_writing(folder)
        except OSError:
            continue
        return str(folder)
    return None


@contextmanager
def _turn_to_compile(function: Callable[..., Any]) -> Iterator[None]:
    """Wait until no other thread or process is compiling this function, and keep them waiting.

    numba's own lock, which admits one thread of a process, is always taken first. So whoever holds
    a lock file waits for no thread, and there is no deadlock. The operating system releases the
    file of a process that is killed. The lock only saves time, so we go on if it cannot be had.
    """
    folder = _cache_folder()
    with global_compiler_lock, ExitStack() as held:
        if folder:
            path = Path(folder, f"{function.__module__}.{function.__name__}.lock")
            with suppress(OSError, NotImplementedError):  # a timeout is an OSError too
                held.enter_context(FileLock(path, timeout=_MAX_WAIT))
        yield


def _decorate(decorator: Any, function: Any, *signature: Any, **options: Any) -> Any:
    """Apply one of numba's decorators, with our options and our cache folder."""
    with global_compiler_lock:  # one thread at a time, since a global setting is changed
        folder = _cache_folder()
        previous = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = folder or previous  # read once, when the function is decorated
        try:
            decorate = decorator(*signature, cache=folder is not None, **OPTIONS, **options)
            return decorate(function)
        finally:
            numba.config.CACHE_DIR = previous


def kernel(function: Function) -> Function:
    """Compile a function on its first call. It releases the GIL, so threads run it in parallel."""
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = _decorate(numba.njit, function, nogil=True)
    # numba calls this method for each new signature. It looks in the cache before it compiles.
    load_or_compile = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        with _turn_to_compile(function):
            return load_or_compile(signature)

    dispatcher.compile = compile_in_turn
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Compile a function into the body of its caller, so that the calling loop can vectorise."""
    return cast(Function, numba.njit(forceinline=True, **OPTIONS)(function))


@cache
def compiled_field(function: Callable[..., None]) -> Any:
    """A right-hand side of this folder, as a function pointer for the integrator."""
    if numba.config.DISABLE_JIT:
        return function
    with _turn_to_compile(function):
        return _decorate(numba.cfunc, function, FIELD)


def _pointer_to(array: Any) -> Any:
    return array.ctypes


# address(array) gives an array in the form that a field takes: a pointer to its data. With
# NUMBA_DISABLE_JIT a field is a plain Python function, which takes a flat view instead.
address: Callable[[Any], Any] = numpy.ravel if numba.config.DISABLE_JIT else inline(_pointer_to)
