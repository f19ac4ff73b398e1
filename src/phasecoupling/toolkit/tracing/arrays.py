"""Arrays that can hold symbols, and NumPy's universal functions (ufuncs) on them.

Every array of floats that the traced function sees is a `TracedArray`, so that it can assign a
symbol to any entry. As long as an array holds only numbers, NumPy itself computes with it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any

import numpy as np

from .elementary import ELEMENTARY, NAMESAKES
from .failures import Untraceable
from .terms import Symbolic, converted, select


class TracedArray(np.ndarray[Any, Any]):
    """An array of Python objects, each a number or a symbol."""

    __array_priority__ = 1.0  # so that `matrix.dot(array)` is a TracedArray too

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, TracedArray) and has_symbols(key):
            raise Untraceable(
                "selects entries by a condition on the state", "Use np.where(condition, a, b)"
            )
        entry = super().__getitem__(key)
        # An entry of a real array is one of NumPy's numbers, for which 1 / 0 is no error.
        return np.float64(entry) if type(entry) in (float, int) else entry

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, TracedArray) and has_symbols(key):  # as in y[y < 0] = 0
            key, value = ..., elementwise(select, np.where, key, value, self)
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        super().__setitem__(key, value)

    def astype(self, dtype: Any, *arguments: Any, **options: Any) -> Any:
        if has_symbols(self):
            return as_type(self, dtype)
        return traced(numerical(self).astype(dtype, *arguments, **options))

    def round(self, decimals: int = 0, out: None = None) -> Any:  # type: ignore[override]
        return elementwise(ELEMENTARY["round"], np.round, self, decimals)

    @property  # type: ignore[misc]
    def real(self) -> Any:
        return elementwise(ELEMENTARY["real"], np.real, self)

    @property  # type: ignore[misc]
    def imag(self) -> Any:
        return elementwise(ELEMENTARY["imag"], np.imag, self)


def symbols_in(value: Any) -> Iterator[Symbolic]:
    """Yield the value if it is a symbol, and else those that it holds at any depth."""
    if isinstance(value, Symbolic):
        yield value
    elif isinstance(value, np.ndarray) and value.dtype == object:
        yield from symbols_in(list(np.asarray(value).flat))
    elif isinstance(value, list | tuple):
        for entry in value:
            yield from symbols_in(entry)


def has_symbols(value: Any) -> bool:
    return next(symbols_in(value), None) is not None


def traced(value: Any) -> Any:
    """Return the result of a library's function in the form that the traced function needs."""
    if type(value) in (tuple, list):
        return type(value)(map(traced, value))
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "fcO":
        return value
    if value.ndim == 0:
        return value.item()
    return value.astype(object, copy=False, subok=False).view(TracedArray)


def numerical(value: Any) -> Any:
    """Undo `traced`, for a value without symbols."""
    if type(value) in (tuple, list):
        return type(value)(map(numerical, value))
    if not isinstance(value, TracedArray):
        return value
    array = np.array(value.tolist()).reshape(value.shape)
    return array.astype(float) if array.dtype.kind in "iu" else array


def _objects(value: Any) -> np.ndarray[Any, Any]:
    """Return a plain array of objects, on which NumPy does not call `apply_ufunc` again."""
    return np.asarray(value, dtype=object)


def _for_any_values(on_symbols: Callable[..., Any], on_numbers: Any) -> Callable[..., Any]:
    def call(*values: Any) -> Any:
        if has_symbols(values):
            return on_symbols(*values)
        return traced(on_numbers(*values))

    return call


def elementwise(on_symbols: Callable[..., Any], on_numbers: Any, *inputs: Any) -> Any:
    """Broadcast the inputs, and apply to each set of entries the function that suits it."""
    arrays = np.broadcast_arrays(*map(_objects, inputs))
    function = _for_any_values(on_symbols, on_numbers)
    result = np.empty(arrays[0].shape, object)
    for place in np.ndindex(result.shape):
        result[place] = function(*(array[place] for array in arrays))
    return traced(result)


def as_type(values: Any, dtype: Any) -> Any:
    """The counterpart of `astype`, for any mixture of symbols and numbers."""
    return elementwise(
        partial(converted, dtype=dtype), lambda number: np.array(number).astype(dtype), values
    )


def apply_ufunc(
    ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]
) -> Any:
    """Compute ``ufunc.method(*inputs, **options)``, where some input is traced."""
    (out,) = options.pop("out", [None])
    dtype = options.pop("dtype", None)
    if dtype is not None and method != "at":
        inputs = tuple(as_type(one, dtype) for one in inputs)
    if method == "at":  # as in np.add.at(array, indices, values), which works in place
        array, indices, values = inputs
        for index, value in np.broadcast(indices, _objects(values)):
            array[index] = ufunc(array[index], value)
        return None
    if has_symbols(inputs):
        result = _symbolic_ufunc(ufunc, method, inputs, options)
    else:
        result = traced(getattr(ufunc, method)(*numerical(inputs), **options))
    if out is None:
        return result
    out[...] = result
    return out


def _symbolic_ufunc(
    ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]
) -> Any:
    if ufunc is np.matmul:
        return traced(np.matmul(*map(_objects, inputs)))
    if ufunc.__name__ not in ELEMENTARY or options.get("where", True) is not True:
        raise Untraceable(f"calls {ufunc.__name__}, which cannot be written as a formula")
    function = ELEMENTARY[ufunc.__name__]
    if method == "__call__":
        return elementwise(NAMESAKES.get(ufunc, function), ufunc, *inputs)
    # NumPy supplies reduce, accumulate and outer for any function of two values.
    of_two_values = np.frompyfunc(_for_any_values(function, ufunc), 2, 1)
    arrays = list(map(_objects, inputs))
    if method == "reduce" and options.get("axis", 0) is None:
        arrays = [arrays[0].ravel()]
        options["axis"] = 0
    return traced(getattr(of_two_values, method)(*arrays, **options))


def extreme(builtin: Callable[..., Any], ufunc: np.ufunc, *values: Any, **options: Any) -> Any:
    """The built-in `min` or `max`, as one operation and not as an `if` for each value."""
    candidates = list(values[0]) if len(values) == 1 else list(values)
    if options.get("key") or not has_symbols(candidates):
        return builtin(candidates, **options)

    def better(best: Any, other: Any) -> Any:
        """Unlike NumPy's functions, these pass over a NaN that comes later."""
        return select(ELEMENTARY["isnan"](other), best, ufunc(best, other))

    return reduce(better, candidates)
