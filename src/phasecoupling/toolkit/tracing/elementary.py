"""The functions of NumPy, `math` and SciPy that can be traced, each for single values.

Each is called only if at least one of its arguments is a symbol.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .terms import Complex, Symbolic, apply, both, either, negation, select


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
_SAME_NAME = "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign", "floor"

# By the `__name__` of the library's function. NumPy and `math` differ only in some names.
ELEMENTARY: dict[str, Callable[..., Any]] = {
    **{name: _as_python(function) for name, function in _OPERATORS.items()},
    **{name: partial(apply, name) for name in _SAME_NAME},
    **{name: partial(apply, name) for name in ("asin", "acos", "atan", "atan2")},
    **{f"arc{name}": partial(apply, f"a{name}") for name in ("sin", "cos", "tan", "tan2")},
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
    "expm1": lambda x: _exp(x) - 1,
    "exprel": lambda x: (_exp(x) - 1) / x,
    "expit": lambda x: 1 / (1 + _exp(-x)),
    "logit": lambda x: _log(x / (1 - x)),
    "log": _log,
    "log2": lambda x: _log(x, 2),
    "log10": lambda x: _log(x, 10),
    "log1p": lambda x: _log(1 + x),
    "logaddexp": lambda a, b: _log(np.exp(a) + np.exp(b)),
    "softplus": lambda x: _log(1 + _exp(x)),
    **dict.fromkeys(("arcsinh", "asinh"), lambda x: _log(x + np.sqrt(x**2 + 1))),
    **dict.fromkeys(("arccosh", "acosh"), lambda x: _log(x + np.sqrt(x**2 - 1))),
    **dict.fromkeys(("arctanh", "atanh"), lambda x: _log((1 + x) / (1 - x)) / 2),
    "sinc": lambda x: np.sin(math.pi * x) / (math.pi * x),
    # Piecewise smooth functions
    **dict.fromkeys(("absolute", "fabs"), abs),
    **dict.fromkeys(("maximum", "fmax"), partial(apply, "max")),
    **dict.fromkeys(("minimum", "fmin"), partial(apply, "min")),
    "clip": _clip,
    "where": select,
    "heaviside": lambda x, at_zero: select(x > 0, 1, select(x == 0, at_zero, 0)),
    "ceil": lambda x: -apply("floor", -x),
    "cbrt": lambda x: np.sign(x) * abs(x) ** (1 / 3),
    "copysign": lambda x, y: select(y >= 0, abs(x), -abs(x)),
    "fmod": lambda x, y: np.sign(x) * (abs(x) % abs(y)),
    # Conditions
    **dict.fromkeys(("logical_and", "bitwise_and"), both),
    **dict.fromkeys(("logical_or", "bitwise_or"), either),
    **dict.fromkeys(("logical_not", "invert"), negation),
    "isclose": _is_close,
    **dict.fromkeys(("isnan", "isinf"), lambda _: False),
    "isfinite": lambda _: True,
    "nan_to_num": lambda x: x,
    # Complex numbers
    "real": lambda z: z.real,
    "imag": lambda z: z.imag,
    "conjugate": lambda z: z.conjugate(),
    **dict.fromkeys(("angle", "phase"), lambda z: np.arctan2(z.imag, z.real)),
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
