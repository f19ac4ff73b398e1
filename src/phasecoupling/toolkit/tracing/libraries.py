"""Calls from the traced function into NumPy, SciPy, `math` and the built-in functions."""

import builtins
import inspect
import math
import numbers
import random
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import TracedArray, elementwise, extreme, has_symbols, numerical, traced
from .elementary import ELEMENTARY, WAVEFORMS
from .failures import Untraceable
from .terms import Complex, Symbolic, Term, select

_GENERATORS = np.random.Generator, np.random.RandomState, random.Random
# These take the kind of number as their second argument. A symbol stays a symbol whatever it is.
_CONVERSIONS = {"array", "asarray", "asanyarray", "ascontiguousarray"}
_CONVERSIONS |= {"zeros_like", "ones_like", "empty_like"}


def is_random(value: Any) -> bool:
    """Tell whether this is a generator of random numbers, or a function that uses one."""
    if not inspect.isroutine(value):
        return isinstance(value, _GENERATORS)
    module = getattr(value, "__module__", None) or ""
    owner = getattr(value, "__self__", None)
    is_scipys_sampler = module.startswith("scipy.stats") and value.__name__ == "rvs"
    return isinstance(owner, _GENERATORS) or module.startswith("numpy.random") or is_scipys_sampler


class RandomSource:
    """Refuses when it is used. So the user's generator is not advanced either."""

    def __getattr__(self, name: str) -> "RandomSource":
        return self

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        raise Untraceable("draws random numbers", "Noise is not supported, so remove that term")


class LibraryFunction:
    """A function of a numerical library, extended to symbols and to arrays of them."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._name = getattr(function, "__name__", type(function).__name__)

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._function, name)  # such as np.subtract.outer
        if is_random(member):
            return RandomSource()
        return LibraryFunction(member) if callable(member) else member

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        if not has_symbols([arguments, list(options.values())]):
            return self._on_numbers(arguments, options)
        try:
            return self._on_symbols([_as_array(one) for one in arguments], options)
        except (TypeError, ValueError, AttributeError, KeyError) as error:
            raise Untraceable(
                f"calls {self._name} in a way that cannot be written as a formula"
            ) from error

    def _on_numbers(self, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
        if isinstance(self._function, np.ufunc) and "out" in options:
            return self._function(*arguments, **options)
        plain = numerical(arguments)
        result = self._function(*plain, **{name: numerical(one) for name, one in options.items()})
        if result is None and arguments and isinstance(arguments[0], TracedArray):
            arguments[0][...] = plain[0]  # It has worked in place, as np.fill_diagonal does.
        return SparseMatrix(result) if sparse.issparse(result) else traced(result)

    def _on_symbols(self, arguments: list[Any], options: dict[str, Any]) -> Any:
        function, name = self._function, self._name
        options.pop("dtype", None)
        if name in _CONVERSIONS:
            arguments = arguments[:1]
        if function is np.isscalar:
            return isinstance(arguments[0], Symbolic)
        if function is np.linalg.solve and not has_symbols(arguments[0]):
            return np.linalg.inv(numerical(arguments[0])) @ arguments[1]
        if function is np.select:
            return _first_that_holds(*arguments, **options)
        if function is np.interp and len(arguments) == 3 and not options:
            return _linear_interpolation(*arguments)
        if (getattr(function, "__module__", None) or "").startswith("scipy.signal"):
            return elementwise(partial(WAVEFORMS[name], **options), function, *arguments)
        if function is math.fsum:
            return sum(arguments[0])
        if function is math.isclose:  # Its tolerances have other names and defaults than NumPy's.
            tolerances = options.get("rel_tol", 1e-9), options.get("abs_tol", 0.0)
            return ELEMENTARY[name](*arguments, *tolerances)
        if function is np.clip:
            arguments = _bounds_by_position(arguments, options)
            return elementwise(ELEMENTARY[name], np.clip, *arguments)
        if name in ELEMENTARY and not isinstance(function, np.ufunc):
            on_symbols = partial(ELEMENTARY[name], **options)
            return elementwise(on_symbols, partial(function, **options), *arguments)
        # A ufunc finds its own way to arrays.py, and most other functions accept arrays of objects.
        return traced(function(*arguments, **options))


def _first_that_holds(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    """np.select, with the names of its arguments."""
    result = default
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        result = elementwise(select, np.where, condition, choice, result)
    return result


def _linear_interpolation(x: Any, nodes: Any, values: Any) -> Any:
    """np.interp, as the sum of what each interval of the table adds up to x."""
    result = values[0]
    for i in range(len(nodes) - 1):
        slope = (values[i + 1] - values[i]) / (nodes[i + 1] - nodes[i])
        clipped = np.minimum(np.maximum(x, nodes[i]), nodes[i + 1])
        result = result + slope * (clipped - nodes[i])
    return result


def _bounds_by_position(arguments: list[Any], options: dict[str, Any]) -> list[Any]:
    """The three arguments of np.clip, whose bounds have two names each."""
    bounds = [options.get("a_min", options.get("min")), options.get("a_max", options.get("max"))]
    return [*arguments, *bounds[len(arguments) - 1 :]]


def _as_array(value: Any) -> Any:
    """A list of single values, with a symbol among them, becomes a `TracedArray`."""
    if isinstance(value, list | tuple) and has_symbols(value) and not any(map(np.ndim, value)):
        return traced(np.array(value, dtype=object))
    return traced(value) if isinstance(value, np.ndarray) and value.dtype == object else value


class SparseMatrix:
    """SciPy's sparse matrices cannot multiply symbols, so those products are taken densely."""

    __array_ufunc__ = None  # so that ``array @ matrix`` comes here too

    def __init__(self, matrix: Any) -> None:
        self._matrix = matrix

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._matrix, name)
        if sparse.issparse(member):  # such as its transpose
            return SparseMatrix(member)
        return LibraryFunction(member) if callable(member) else member

    def __matmul__(self, other: Any) -> Any:
        return self._matrix.toarray() @ _as_array(other)

    dot = __matmul__

    def __rmatmul__(self, other: Any) -> Any:
        return _as_array(other) @ self._matrix.toarray()

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, numbers.Number):
            return SparseMatrix(self._matrix * other)
        if sparse.isspmatrix(self._matrix) and np.ndim(other):  # For these, * is the product.
            return self @ other
        return traced(self._matrix.toarray()) * other

    def __rmul__(self, factor: Any) -> Any:
        if np.ndim(factor) and sparse.isspmatrix(self._matrix):
            return factor @ self
        return self * factor

    def __neg__(self) -> "SparseMatrix":
        return SparseMatrix(-self._matrix)


class _NumberType(type):
    """Stands for a class such as `float`, also in `isinstance` and as a `dtype`."""

    original: type
    dtype: np.dtype[Any]

    def __call__(cls, *parts: Any) -> Any:
        if not has_symbols(parts):
            return cls.original(*parts)
        if len(parts) == 2:
            return Complex(*parts)
        (value,) = parts
        return value.item() if np.size(value) == 1 else value

    def __instancecheck__(cls, value: Any) -> bool:
        symbol = Complex if cls.dtype.kind == "c" else Term
        return isinstance(value, (cls.original, symbol))


NUMBER_TYPES = {
    kind: _NumberType(kind.__name__, (), {"original": kind, "dtype": np.dtype(kind)})
    for kind in (float, complex, np.float64, np.complex128)
}

BUILTINS = vars(builtins) | {
    "float": NUMBER_TYPES[float],
    "complex": NUMBER_TYPES[complex],
    "max": partial(extreme, max, np.maximum),
    "min": partial(extreme, min, np.minimum),
    "print": lambda *_values, **_options: None,
}
