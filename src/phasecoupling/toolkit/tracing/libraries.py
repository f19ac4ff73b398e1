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

from .arrays import (
    TracedArray,
    as_type,
    elementwise,
    extreme,
    has_symbols,
    numerical,
    symbols_in,
    traced,
)
from .elementary import ELEMENTARY, NAMESAKES, WAVEFORMS
from .failures import TIME_ADVICE, Untraceable, current_line
from .proxy import Proxy, class_of
from .terms import Complex, Symbolic, Term, select

_GENERATORS = np.random.Generator, np.random.RandomState, random.Random
# These take the type of number as their second argument.
_CONVERSIONS = {"array", "asarray", "asanyarray", "ascontiguousarray"}
_ALLOCATIONS = {"zeros_like", "ones_like", "empty_like"}
# These modules give a complex result where NumPy's function of the same name gives NaN.
_COMPLEX_MODULES = "cmath", "numpy.lib.scimath", "numpy.lib._scimath_impl"
# Each corner of a table takes up to 60 of the 20,000 characters that a model may have.
_MAX_TABLE_CORNERS = 300
# An interval below this fraction of its table would cost the sum of ramps over four digits.
_STEEP_INTERVAL = 1e-4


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
        except (TypeError, ValueError, AttributeError, KeyError, Untraceable) as error:
            terms = [one for one in symbols_in(arguments) if isinstance(one, Term)]
            if any(term.depends_on_time() for term in terms):
                raise Untraceable(f"depends on t, by way of {self._name}", TIME_ADVICE) from error
            if isinstance(error, Untraceable):
                raise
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
        module = getattr(function, "__module__", None) or ""
        dtype = options.pop("dtype", None)
        if name in _CONVERSIONS | _ALLOCATIONS:
            dtype = arguments[1] if len(arguments) > 1 else dtype
            arguments = arguments[:1]
        if dtype is not None and name in _ALLOCATIONS:
            return traced(function(np.zeros(np.shape(arguments[0])), dtype, **options))
        if dtype is not None:
            arguments = [as_type(one, dtype) if has_symbols(one) else one for one in arguments]
        if module in _COMPLEX_MODULES and isinstance(arguments[0], Term):
            doubt = f"{name} of {module} was taken to have a real value{current_line()}"
            arguments[0].graph.doubts[doubt] = "Write its real and imaginary parts separately"
        if function is np.isscalar:
            return isinstance(arguments[0], Symbolic)
        if function is np.linalg.solve and not has_symbols(arguments[0]):
            return np.linalg.inv(numerical(arguments[0])) @ arguments[1]
        if function is np.select:
            return _first_that_holds(*arguments, **options)
        if function is np.interp:
            return _linear_interpolation(*arguments, **options)
        if module.startswith("scipy.signal"):
            return elementwise(partial(WAVEFORMS[name], **options), function, *arguments)
        if function is math.fsum:
            return sum(arguments[0])
        if module == "math" and function in NAMESAKES:
            return NAMESAKES[function](*arguments, **options)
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


def _linear_interpolation(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    """np.interp, with the names of its arguments, as a sum of one ramp for each corner."""
    is_fixed = not has_symbols(xp)
    xp = np.asarray(xp, dtype=float if is_fixed or period is not None else object)
    if period is not None:
        period = abs(period)
        x = x % period
        order = np.argsort(xp % period, kind="stable")
        nodes = xp[order] % period
        xp = np.concatenate([nodes[-1:] - period, nodes, nodes[:1] + period])
        fp = [fp[index] for index in (order[-1], *order, order[0])]
        left = right = None

    widths, rises = np.diff(xp), np.diff(np.asarray(fp, dtype=object))
    # The long ramps of a very steep interval would cancel badly, so it gets a step of its own.
    is_steep = np.zeros(len(widths), bool)
    if is_fixed:
        is_steep = widths <= _STEEP_INTERVAL * (xp[-1] - xp[0])
    slopes = np.where(is_steep, 0, rises) / np.where(is_steep, 1, widths)
    bends = np.diff(slopes, prepend=0, append=0)
    corners = [i for i, bend in enumerate(bends) if isinstance(bend, Symbolic) or bend != 0]
    if len(corners) > _MAX_TABLE_CORNERS:
        raise Untraceable(
            f"calls interp with a table of {len(corners)} corners, but the limit is "
            f"{_MAX_TABLE_CORNERS}",
            "Use fewer points, or a few terms of a Fourier series or of a polynomial",
        )
    result = fp[0] + 0 * x  # which gives it the shape of x
    result = result + sum(bends[i] * np.maximum(x - xp[i], 0) for i in corners)
    for i in np.flatnonzero(is_steep):
        share = np.minimum(np.maximum(x - xp[i], 0) / widths[i], 1) if widths[i] else x >= xp[i]
        result = result + rises[i] * share
    if left is not None:
        result = elementwise(select, np.where, x < xp[0], left, result)
    if right is not None:
        result = elementwise(select, np.where, x > xp[-1], right, result)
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
        return as_type(value.item() if np.size(value) == 1 else value, cls.dtype)

    def __instancecheck__(cls, value: Any) -> bool:
        symbol = Complex if cls.dtype.kind == "c" else Term
        return isinstance(value, (cls.original, symbol))

    def __subclasscheck__(cls, kind: type) -> bool:
        return issubclass(getattr(kind, "original", kind), cls.original)


NUMBER_TYPES: dict[Any, Any] = {
    kind: _NumberType(kind.__name__, (), {"original": kind, "dtype": np.dtype(kind)})
    for kind in (float, complex, np.float64, np.complex128)
}
for _kind, _stand_in in NUMBER_TYPES.items():
    (numbers.Real if issubclass(_kind, float) else numbers.Complex).register(_stand_in)


class _TypeOf(type):
    """Stands for `type`, so that ``type(mu) is float`` holds with the stand-in for `float`."""

    def __call__(cls, value: Any, *more: Any, **options: Any) -> Any:
        if more:  # It makes a class.
            return type(value, *more, **options)
        if type(value) is Proxy:
            return class_of(value)
        kind = {Term: np.float64, TracedArray: np.ndarray}.get(type(value), type(value))
        return NUMBER_TYPES.get(kind, kind)

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, type)

    def __getitem__(cls, kind: Any) -> Any:  # as in the annotation type[float]
        return cls


BUILTINS = vars(builtins) | {
    "float": NUMBER_TYPES[float],
    "complex": NUMBER_TYPES[complex],
    "type": _TypeOf("type", (), {}),
    "max": partial(extreme, max, np.maximum),
    "min": partial(extreme, min, np.minimum),
    "print": lambda *_values, **_options: None,
}
