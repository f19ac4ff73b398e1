"""The functions of NumPy, `math` and SciPy that can be traced, each for single values.

Each is called only if at least one of its arguments is a symbol. It must give what the original
gives, also for tiny and huge arguments, and at zero, where an argument such as max(x, 0) may stay.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .failures import Untraceable, current_line
from .terms import (
    Complex,
    Condition,
    Symbolic,
    Term,
    apply,
    both,
    either,
    negation,
    rounded,
    select,
)


def _exp(z: Any) -> Any:
    if not isinstance(z, Complex):
        return apply("exp", z)
    modulus = np.exp(z.real)
    return Complex(modulus * np.cos(z.imag), modulus * np.sin(z.imag))


def _log(x: Any, base: Any = None) -> Any:
    if base is None:
        return apply("log", x)
    return np.log(x) / np.log(base)


def _clip(x: Any, low: Any = None, high: Any = None) -> Any:
    if low is not None:
        x = np.maximum(x, low)
    if high is not None:
        x = np.minimum(x, high)
    return x


def _is_close(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return abs(a - b) <= atol + rtol * abs(b)


def _is_close_in_math(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    """math.isclose, whose tolerance is relative to the larger value."""
    if (isinstance(a, Symbolic) and isinstance(b, Symbolic)) or rel_tol >= 1:
        return abs(a - b) <= np.maximum(rel_tol * np.maximum(abs(a), abs(b)), abs_tol)
    # The values that are close to a constant form an interval. In this form it can be a guard.
    x, constant = (a, b) if isinstance(a, Symbolic) else (b, a)
    ends = (
        constant * (1 - rel_tol),
        constant / (1 - rel_tol),
        constant - abs_tol,
        constant + abs_tol,
    )
    return abs(x - (min(ends) + max(ends)) / 2) <= (max(ends) - min(ends)) / 2


def _over_argument(function: Callable[[Any], Any], x: Any) -> Any:
    """f(x) / x, for an f that is x to first order. Its 0/0 is removed when the formula is read."""
    is_always_zero = (x == 0) is True
    return 1.0 if is_always_zero else function(x) / x


def _heaviside(x: Any, at_zero: Any) -> Any:
    return select(x > 0, 1, select(x >= 0, at_zero, 0))


def _are_booleans(*values: Any) -> bool:
    return all(isinstance(one, Condition | bool | np.bool_) for one in values)


def _add(a: Any, b: Any) -> Any:
    """np.add, for which the sum of two booleans is a boolean."""
    return either(a, b) if _are_booleans(a, b) else ELEMENTARY["add"](a, b)


def _bitwise(logical: Callable[..., Any]) -> Callable[..., Any]:
    def call(*values: Any) -> Any:
        if not _are_booleans(*values):
            raise Untraceable("uses a bitwise operation on a number", "Use it on comparisons only")
        return logical(*values)

    return call


def _is_nan(x: Any) -> Any:
    """The condition that some part of x lies outside its domain, or is 0/0 on a whole region."""
    if isinstance(x, Complex):
        return either(_is_nan(x.real), _is_nan(x.imag))
    if not isinstance(x, Term):
        return math.isnan(x)
    graph = x.graph
    (root,) = graph.simplified([x.index])
    is_nan: dict[int, Any] = {}
    for index in graph.reachable([root]):
        operation, operands, _ = graph.nodes[index]
        values = [Term(graph, one) for one in operands]
        value = graph.value_of(index)
        if operation == "ifelse":
            is_nan[index] = _simplest(select(values[0], *(is_nan[one] for one in operands[1:])))
        elif operation == "heav":  # A comparison is false for NaN.
            is_nan[index] = False
        else:
            is_nan[index] = (
                _is_outside_domain(operation, values) if value is None else math.isnan(value)
            )
            for operand in operands:
                is_nan[index] = _simplest(either(is_nan[index], is_nan[operand]))
    return is_nan[root]


def _is_outside_domain(operation: str, values: list[Term]) -> Any:
    if operation in ("sqrt", "log"):
        return values[0] < 0
    if operation == "log1p":
        return values[0] < -1
    if operation in ("asin", "acos"):
        return abs(values[0]) > 1
    if operation == "^":
        return _simplest(both(values[0] < 0, values[1] != np.floor(values[1])))
    if operation == "/":
        return _simplest(both(values[0] == 0, values[1] == 0))
    return False


def _simplest(condition: Any) -> Any:
    """A condition, as True or False if it is the same everywhere."""
    if not isinstance(condition, Term):
        return bool(condition)
    (index,) = condition.graph.simplified([condition.index])
    value = condition.graph.value_of(index)
    return Condition(condition.graph, index) if value is None else bool(value)


def _is_infinite(x: Any) -> bool:
    doubt = f"a value was taken to be finite, where the function tests that{current_line()}"
    x.graph.doubts[doubt] = "Test the denominator or the argument instead of the result"
    return False


def _nan_to_num(x: Any, nan: float = 0.0, **_for_infinity: Any) -> Any:
    _is_infinite(x)
    return select(_is_nan(x), nan, x)


def _ignoring_nan(operation: str, a: Any, b: Any) -> Any:
    return select(_is_nan(a), b, select(_is_nan(b), a, apply(operation, a, b)))


def _as_python(function: Callable[..., Any]) -> Callable[..., Any]:
    """Apply an operator to Python numbers, since one of NumPy's would call the ufunc again."""

    def call(*operands: Any) -> Any:
        return function(
            *(one if isinstance(one, Symbolic) else np.asarray(one).item() for one in operands)
        )

    return call


_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "floor_divide": operator.floordiv,
    "remainder": operator.mod,
    "power": operator.pow,
    "float_power": operator.pow,
    "pow": operator.pow,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "less": operator.lt,
    "less_equal": operator.le,
    "equal": operator.eq,
    "not_equal": operator.ne,
}
_SAME_NAME = "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign", "floor", "expm1", "log1p"

# By the `__name__` of the library's function. Those of `math` that differ are in the next table.
ELEMENTARY: dict[str, Callable[..., Any]] = {
    **{name: _as_python(function) for name, function in _OPERATORS.items()},
    **{name: partial(apply, name) for name in _SAME_NAME},
    **{name: partial(apply, name) for name in ("asin", "acos", "atan", "atan2", "asinh")},
    **{f"arc{name}": partial(apply, f"a{name}") for name in ("sin", "cos", "tan", "tan2", "sinh")},
    "negative": operator.neg,
    "positive": operator.pos,
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "hypot": lambda *sides: np.sqrt(sum(side**2 for side in sides)),
    **dict.fromkeys(("radians", "deg2rad"), lambda x: x * (math.pi / 180)),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: x * (180 / math.pi)),
    # Exponentials and logarithms
    "exp": _exp,
    "exp2": lambda x: _exp(math.log(2) * x),
    "exprel": partial(_over_argument, np.expm1),
    "expit": lambda x: 1 / (1 + _exp(-x)),
    "logit": lambda x: _log(x / (1 - x)),
    "log": _log,
    "log2": lambda x: _log(x, 2),
    "log10": lambda x: _log(x, 10),
    "logaddexp": lambda a, b: _log(np.exp(a) + np.exp(b)),
    "softplus": lambda x: np.log1p(_exp(x)),
    **dict.fromkeys(("arccosh", "acosh"), lambda x: _log(x + np.sqrt(x**2 - 1))),
    **dict.fromkeys(("arctanh", "atanh"), lambda x: (np.log1p(x) - np.log1p(-x)) / 2),
    "sinc": lambda x: _over_argument(np.sin, math.pi * x),
    # Piecewise smooth functions
    **dict.fromkeys(("absolute", "fabs"), abs),
    "maximum": partial(apply, "max"),
    "minimum": partial(apply, "min"),
    "clip": _clip,
    "where": select,
    "heaviside": _heaviside,
    "ceil": lambda x: -apply("floor", -x),
    **dict.fromkeys(("trunc", "fix"), lambda x: np.sign(x) * np.floor(abs(x))),
    "rint": rounded,
    **dict.fromkeys(("round", "around"), lambda x, decimals=0: x.round(decimals)),
    "cbrt": lambda x: np.sign(x) * abs(x) ** (1 / 3),
    "copysign": lambda x, y: select(y >= 0, abs(x), -abs(x)),
    "fmod": lambda x, y: np.sign(x) * (abs(x) % abs(y)),
    # Conditions
    "logical_and": both,
    "logical_or": either,
    "logical_not": negation,
    "bitwise_and": _bitwise(both),
    "bitwise_or": _bitwise(either),
    "invert": _bitwise(negation),
    "isclose": _is_close,
    # NaN and infinity
    "isnan": _is_nan,
    "isinf": _is_infinite,
    "isfinite": lambda x: negation(_is_infinite(x) or _is_nan(x)),
    "nan_to_num": _nan_to_num,
    "fmax": partial(_ignoring_nan, "max"),
    "fmin": partial(_ignoring_nan, "min"),
    # Complex numbers
    "real": lambda z: z.real,
    "imag": lambda z: z.imag,
    "conjugate": lambda z: z.conjugate(),
    **dict.fromkeys(("angle", "phase"), lambda z: np.arctan2(z.imag, z.real)),
}

# The functions that mean something else than the entry above with their name.
NAMESAKES: dict[Any, Callable[..., Any]] = {
    math.remainder: lambda x, y: x - y * rounded(x / y),
    math.isclose: _is_close_in_math,
    np.add: _add,  # but not in a reduction, which counts booleans
}


def _square_wave(psi: Any, duty: float = 0.5) -> Any:
    return select(psi % math.tau < duty * math.tau, 1, -1)


def _sawtooth(psi: Any, width: float = 1.0) -> Any:
    share = psi % math.tau / math.tau
    rising = 2 * share / width - 1 if width > 0 else 0
    falling = (1 + width - 2 * share) / (1 - width) if width < 1 else rising
    return select(share < width, rising, falling)


# Those of scipy.signal, whose `square` is another function than NumPy's.
WAVEFORMS: dict[str, Callable[..., Any]] = {"square": _square_wave, "sawtooth": _sawtooth}
