"""Just-in-time compilation with numba, with a disk cache that cannot go stale.

numba notices an edit only in the file of the function it loads, not in that of a callee. So every
cached function lives in this folder, and the cache is named after a digest of the whole folder.

Processes that share the cache take turns at each function, by a lock file. The first compiles it,
and the others load the result. The cache only saves time, so a failure to use it stops nothing.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy
from filelock import FileLock
from numba import types
from numba.core import caching
from numba.core.ccallback import CFunc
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
# 48 bits of the digest tell the versions apart. Paths must be short, since Windows allows only 260
# characters.
_DIGEST_LENGTH = 12
# Seconds to wait for another process's compilation. The longest takes a few seconds, so after this
# time that process has probably been suspended, as by Ctrl-Z, and we compile for ourselves.
_MAX_WAIT = 30.0
# What a full disk, a missing permission, a path that is too long, or a damaged file may raise.
_CACHE_ERRORS = OSError, EOFError, pickle.UnpicklingError


@cache
def _cache_folder() -> str | None:
    """The first of the possible cache folders that can be written, or None if none can."""
    sources = b"".join(path.read_bytes() for path in sorted(_FOLDER.glob("*.py")))
    versions = f"{sys.implementation.cache_tag} {sys.platform} {numba.__version__}"
    digest = hashlib.sha256(sources + versions.encode()).hexdigest()[:_DIGEST_LENGTH]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folders = [_FOLDER / "__pycache__" / digest, Path(user_cache, f"phasecoupling-{digest}")]
    if numba.config.CACHE_DIR:
        folders.insert(0, Path(numba.config.CACHE_DIR, f"phasecoupling-{digest}"))
    for folder in folders:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            try_writing(folder)
            return str(folder)
    return None


def _file_stem(dotted_name: str) -> str:
    """What a function's files in the cache are called: the last parts of its name."""
    parts = dotted_name.replace(".<locals>", "").split(".")
    return ".".join(parts[-2:])


class _Locator:
    """Puts the files straight into our folder. numba's own locator adds one of 48 characters."""

    @classmethod
    def from_function(cls, _function: Any, _source_file: str) -> "_Locator":
        return cls()

    def get_cache_path(self) -> str | None:
        return _cache_folder()

    def ensure_cache_path(self) -> None:
        os.makedirs(str(_cache_folder()), exist_ok=True)

    def get_source_stamp(self) -> None:
        """There is none, since the name of the folder stands for the source."""


class _CacheFiles(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)

    def get_filename_base(self, fullname: str, _abi_flags: str) -> str:
        return _file_stem(fullname)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """numba's cache of one function, with short paths, and without failures."""

    _impl_class = _CacheFiles

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(*_CACHE_ERRORS):
            return super().load_overload(signature, context)
        with suppress(OSError):
            self.flush()  # A damaged index would also keep the new result from being saved.
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(*_CACHE_ERRORS):
            super().save_overload(signature, compiled)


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
            stem = _file_stem(f"{function.__module__}.{function.__name__}")
            path = Path(folder, f"{stem}.lock")
            with suppress(OSError, NotImplementedError):  # a timeout is an OSError too
                held.enter_context(FileLock(path, timeout=_MAX_WAIT))
        yield


def _use_cache(compiler: Any, function: Callable[..., Any]) -> None:
    """Do for numba's `compiler` of a function what its option cache=True does, with our cache."""
    if _cache_folder():
        compiler._cache = _Cache(function)


def kernel(function: Function) -> Function:
    """Compile a function on its first call. It releases the GIL, so threads run it in parallel."""
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = numba.njit(nogil=True, **OPTIONS)(function)
    _use_cache(dispatcher, function)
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
    field = CFunc(function, (FIELD.args, FIELD.return_type), locals={}, options=dict(OPTIONS))
    _use_cache(field, function)
    with _turn_to_compile(function):
        field.compile()
    return field


def _pointer_to(array: Any) -> Any:
    return array.ctypes


# address(array) gives an array in the form that a field takes: a pointer to its data. With
# NUMBA_DISABLE_JIT a field is a plain Python function, which takes a flat view instead.
address: Callable[[Any], Any] = numpy.ravel if numba.config.DISABLE_JIT else inline(_pointer_to)
