"""Stand-ins for the user's functions and objects, so that tracing changes nothing of theirs.

`math.exp` cannot take a symbol, and `np.zeros` cannot hold one. Patching those names in the user's
module would disturb any other thread that uses it. So we run a copy of each function instead. It
shares the original's code, but finds a stand-in behind each global name, closure cell and default
value. The stand-in of a container is a copy, and that of an object or a module is a `Proxy`.
"""

import argparse
import builtins
import copy
import enum
import functools
import inspect
import numbers
import sys
from collections import deque
from collections.abc import Callable
from types import (
    BuiltinFunctionType,
    CellType,
    FrameType,
    FunctionType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted
from scipy import sparse

from .arrays import elementwise, traced
from .failures import TRACED_MARK
from .libraries import (
    BUILTINS,
    NUMBER_TYPES,
    LibraryFunction,
    RandomSource,
    SparseMatrix,
    is_random,
)
from .proxy import Proxy, original_of
from .terms import Symbolic

# The functions of these packages are extended to symbols. Those of the others are called as they
# are. Everything else counts as the user's code, also a model from an installed package.
_NUMERICAL_PACKAGES = {"numpy", "scipy", "math", "cmath"}
_OTHER_PACKAGES = {*sys.stdlib_module_names, "numba", "pandas", "matplotlib", "sympy", "mpmath"}
_OTHER_PACKAGES |= {"phasecoupling", "torch", "jax", "jaxlib"}
# A larger array is left as numbers and made read-only, since converting it in each run is slow.
_MAX_WORK_ARRAY_SIZE = 200_000
_UNCHANGED = numbers.Number, np.generic, str, bytes, type(None), Symbolic, enum.Enum


def _package_of(value: Any) -> str:
    if isinstance(value, FunctionType):  # A decorator may have changed its __module__.
        module = value.__globals__.get("__name__")
    elif isinstance(value, type | BuiltinFunctionType):
        module = getattr(value, "__module__", None) or "builtins"
    else:
        module = type(value).__module__
    return (module or "").partition(".")[0]


def _is_users(value: Any) -> bool:
    return _package_of(value) not in _NUMERICAL_PACKAGES | _OTHER_PACKAGES


class _Names(dict[str, Any]):
    """The built-in names of a copied function, and behind them the globals of the original.

    Python looks here for each name that it does not find among the copy's own globals. So a global
    gets its stand-in only when it is used.
    """

    def __init__(
        self,
        built_in: dict[str, Any],
        originals: dict[str, Any],
        stand_in_for: Callable[[Any], Any],
    ) -> None:
        super().__init__({name: one for name, one in built_in.items() if name not in originals})
        self._originals = originals
        self._stand_in_for = stand_in_for

    def __missing__(self, name: str) -> Any:
        self[name] = self._stand_in_for(self._originals[name])
        return self[name]


class StandIns:
    """Calling it on a value gives the stand-in. Each run of the function gets a new set."""

    def __init__(self) -> None:
        # By id(). Each original is kept beside its stand-in, so that its id is not used again.
        self._known: dict[int, tuple[Any, Any]] = {}
        self._globals: dict[int, dict[str, Any]] = {}
        self._builtins = BUILTINS | {"__import__": self._import, "super": self._super}

    def __call__(self, value: Any) -> Any:
        if issubclass(type(value), (*_UNCHANGED, Proxy)):
            return value
        if id(value) not in self._known:
            self._known[id(value)] = value, value  # This ends a cycle of references.
            stand_in = self._of_code(value) if callable(value) else self._of_data(value)
            self._known[id(value)] = value, stand_in
            self._known[id(stand_in)] = stand_in, stand_in
        return self._known[id(value)][1]

    def _of_data(self, value: Any) -> Any:
        if is_random(value):
            return RandomSource()
        if sparse.issparse(value):
            return SparseMatrix(value)
        if isinstance(value, np.matrix) or _package_of(value) == "pandas":
            return value.copy() if hasattr(value, "copy") else value
        if isinstance(value, np.ndarray):
            if value.size <= _MAX_WORK_ARRAY_SIZE:
                return traced(np.array(value))
            read_only = value.view()
            read_only.flags.writeable = False
            return read_only
        if type(value) in (list, tuple):
            return type(value)(map(self, list(value)))
        if isinstance(value, ModuleType | SimpleNamespace | argparse.Namespace) or _is_users(value):
            return Proxy(value, self)
        if isinstance(value, dict):
            duplicate = copy.copy(value)
            duplicate.update({key: self(entry) for key, entry in duplicate.items()})
            return duplicate
        if isinstance(value, set | deque):
            return copy.copy(value)
        return value

    def _of_code(self, value: Any) -> Any:
        if is_random(value):
            return RandomSource()
        if isinstance(value, type):
            if value in NUMBER_TYPES:
                return NUMBER_TYPES[value]
            is_plain = not issubclass(value, BaseException | enum.Enum)
            return Proxy(value, self) if is_plain and _is_users(value) else value
        if isinstance(value, MethodType) and _is_users(value.__func__):
            return MethodType(self(value.__func__), self(value.__self__))
        if isinstance(value, functools.partial):
            return functools.partial(self(value.func), *self(value.args), **self(value.keywords))
        if isinstance(value, FunctionType) and _is_users(value):
            return self._lazy_copy(value)
        if _is_users(value):
            return Proxy(value, self)
        return self._of_library_callable(value)

    def _of_library_callable(self, value: Any) -> Any:
        """Look through the decorators that hide a function of the user's."""
        if isinstance(value, numba.types.Number):  # as in np.zeros(2, numba.float64)
            return self(np.dtype(value.name).type)
        if (
            _package_of(value) == "dataclasses"
        ):  # Its functions do not take a proxy for a dataclass.
            return lambda first, **options: self(value(original_of(first), **options))
        if is_jitted(value):
            return self(value.py_func)
        wrapped = getattr(value, "__wrapped__", None)
        if isinstance(value, np.vectorize):
            wrapped = value.pyfunc
        if wrapped is not None and _is_users(wrapped):  # a cache, or a vectorizing decorator
            function = self(wrapped)
            if _package_of(value) in ("numpy", "numba"):
                return functools.partial(elementwise, function, function)
            return function
        if isinstance(value, np.ufunc) or _package_of(value) in _NUMERICAL_PACKAGES:
            return LibraryFunction(value)
        owner = getattr(value, "__self__", None)
        if isinstance(owner, list | dict | set | deque) and not _is_users(owner):
            # This is a method such as history.append, which must act on our copy.
            return getattr(self(owner), value.__name__)
        return value

    def _lazy_copy(self, function: FunctionType) -> Callable[..., Any]:
        """The function is copied at its first call, so code that never runs is never looked at."""
        copied = functools.cache(lambda: self._copy(function))

        def call(*arguments: Any, **options: Any) -> Any:
            return copied()(*arguments, **options)

        for name, attribute in dict(vars(function)).items():
            setattr(call, name, self(attribute))
        return call

    def _copy(self, function: FunctionType) -> FunctionType:
        own_globals = self._globals_for(function.__globals__)
        cells = tuple(map(self._cell, function.__closure__ or ()))
        duplicate = FunctionType(
            function.__code__, own_globals, function.__name__, self(function.__defaults__), cells
        )
        duplicate.__kwdefaults__ = self(function.__kwdefaults__)
        return duplicate

    def _globals_for(self, originals: dict[str, Any]) -> dict[str, Any]:
        """The globals that the copies of all functions of one module share."""
        if id(originals) in self._globals:
            return self._globals[id(originals)]
        own = {name: originals.get(name) for name in ("__name__", "__package__")}

        def all_globals() -> dict[str, Any]:
            own.update({name: self(originals[name]) for name in originals.keys() - own.keys()})
            return own

        built_in = self._builtins | {"globals": all_globals}
        own.update({"__builtins__": _Names(built_in, originals, self), TRACED_MARK: True})
        self._globals[id(originals)] = own
        return own

    def _cell(self, cell: CellType) -> CellType:
        """Functions that share a variable of a closure also share its copy."""
        if id(cell) not in self._known:
            try:
                duplicate = CellType(self(cell.cell_contents))
            except ValueError:  # The variable has no value yet.
                duplicate = CellType()
            self._known[id(cell)] = cell, duplicate
        return self._known[id(cell)][1]

    def _import(
        self, name: str, scope: Any = None, local: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        """An import statement inside a function."""
        module = builtins.__import__(name, scope, local, fromlist, level)
        # Compiled code that imports needs the real module. Unlike a statement, it passes a list.
        return module if isinstance(fromlist, list) else self(module)

    def _super(self, *arguments: Any) -> Any:
        """Python's own `super` would lead to the real methods of the base class."""
        if not arguments:
            frame = _calling_frame()
            arguments = frame.f_locals["__class__"], frame.f_locals[frame.f_code.co_varnames[0]]
        kind, instance = map(original_of, arguments)
        return Proxy(super(kind, instance), self)


def _calling_frame() -> FrameType:
    """The frame that has called the function which asks."""
    frame = inspect.currentframe()
    for _ in range(2):
        frame = frame and frame.f_back
    assert frame is not None
    return frame
