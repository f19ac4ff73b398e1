"""From SymPy expressions to compiled vector fields.

The source is printed from expression trees that hold only our own symbols, numbers and functions.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numba
import sympy
from sympy.printing.str import StrPrinter

from ..kernels import elementary
from ..kernels.jit import FIELD, OPTIONS
from .equations import state_symbols
from .expansion import PSI

_EPS = sympy.Symbol("strength", real=True)


class _Printer(StrPrinter):  # type: ignore[misc]
    def _print(self, expr: Any, **options: Any) -> str:
        if getattr(expr, "is_number", False):
            return f"({float(expr)!r})"
        return str(super()._print(expr, **options))

    def _print_Pow(self, expr: Any, rational: bool = False) -> str:
        base, exponent = f"({self._print(expr.base)})", expr.exp
        if not (2 * exponent).is_Integer:
            return f"({base}**({self._print(exponent)}))"
        # A whole power becomes products, which unlike a call to pow can use vector lanes.
        if not exponent.is_Integer:
            base, exponent = f"sqrt{base}", 2 * exponent
        return f"({base}**{exponent})" if exponent > 0 else f"(1 / {base}**{-exponent})"


_FROM_MATH = "tan", "asin", "acos", "atan", "atan2", "log", "sqrt", "inf"
_OUR_OWN = "sin", "cos", "exp", "sinh", "cosh", "tanh", "choose", "floor"
_REMOVABLE = "bernoulli", "bernoulli_slope", "sinc", "sinc_slope"
_NAMESPACE = {
    **{name: getattr(math, name) for name in _FROM_MATH},
    **{name: getattr(elementary, name) for name in _OUR_OWN + _REMOVABLE},
}


def _source(outputs: Sequence[Any]) -> str:
    shared, results = sympy.cse(list(outputs), sympy.numbered_symbols("c"), order="none")
    text = _Printer({"order": "none"}).doprint
    rows = state_symbols(len(outputs))
    body = [
        f"{_EPS} = eps[i]",
        *(f"{symbol} = state[{row} * lanes + i]" for row, symbol in enumerate(rows)),
        *(f"{symbol} = {text(value)}" for symbol, value in shared),
        *(f"out[{row} * lanes + i] = {text(value)}" for row, value in enumerate(results)),
    ]
    head = f"def field({PSI}, lanes, state, eps, constants, out):\n    for i in range(lanes):\n"
    return head + "".join(f"        {line}\n" for line in body)


@lru_cache(maxsize=64)
def compile_field(drift: tuple[Any, ...], force: tuple[Any, ...] = ()) -> Any:
    """drift + eps force, as a function pointer for the integrator."""
    outputs = [f + _EPS * g for f, g in zip(drift, force, strict=True)] if force else drift
    namespace: dict[str, Any] = dict(_NAMESPACE)
    exec(_source(outputs), namespace)
    if numba.config.DISABLE_JIT:
        return namespace["field"]
    return numba.cfunc(FIELD, **OPTIONS)(namespace["field"])


def side_by_side(first: tuple[Any, ...], second: tuple[Any, ...]) -> tuple[Any, ...]:
    """Two drifts as one. A last variable, which stays constant, sets the pace of the second."""
    *symbols, pace = state_symbols(len(first) + len(second) + 1)
    renamed = dict(zip(symbols, symbols[len(first) :], strict=False))
    return *first, *(pace * term.xreplace(renamed) for term in second), sympy.S.Zero


@lru_cache(maxsize=64)
def with_tangent(drift: tuple[Any, ...]) -> tuple[Any, ...]:
    """The equations of the state, followed by those of a small displacement from it."""
    symbols = state_symbols(2 * len(drift))
    state, displacement = symbols[: len(drift)], symbols[len(drift) :]
    return *drift, *(sympy.Matrix(drift).jacobian(state) * sympy.Matrix(displacement))
