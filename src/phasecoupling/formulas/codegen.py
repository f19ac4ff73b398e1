"""From SymPy expressions to compiled vector fields.

The source is printed from expression trees that hold only our own symbols, numbers and functions.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numba
import numpy as np
import sympy
from sympy.printing.str import StrPrinter

from ..kernels import elementary
from ..kernels.jit import FIELD, OPTIONS
from .equations import PSI, Equations
from .removable import regular

_EPS = sympy.Symbol("strength", real=True)
_OWN_PSI = sympy.Symbol("own_psi", real=True)


class _Printer(StrPrinter):  # type: ignore[misc]
    def _print(self, expr: Any, **options: Any) -> str:
        if getattr(expr, "is_number", False):
            return f"({float(expr)!r})"
        return str(super()._print(expr, **options))

    def _print_Pow(self, expr: Any, rational: bool = False) -> str:
        base, exponent = f"({self._print(expr.base)})", expr.exp
        if exponent.is_Integer:  # as products, because a call to pow does not vectorise
            return f"({base}**{exponent})" if exponent > 0 else f"(1 / {base}**{-exponent})"
        if (2 * exponent).is_Integer:
            return (
                f"(sqrt{base}**{2 * exponent})"
                if exponent > 0
                else f"(1 / sqrt{base}**{-2 * exponent})"
            )
        return f"({base}**({self._print(exponent)}))"


_FROM_MATH = "tan asin acos atan log sqrt inf"
_VECTORISED = "sin cos exp sinh cosh tanh bernoulli bernoulli_slope sinc sinc_slope"
_NAMESPACE = {
    **{name: getattr(math, name) for name in _FROM_MATH.split()},
    **{name: getattr(elementary, name) for name in _VECTORISED.split()},
    **{"Abs": abs, "sign": np.sign},
}


def _source(rows: Sequence[Any], outputs: Sequence[Any]) -> str:
    shared, results = sympy.cse(list(outputs), sympy.numbered_symbols("c"), order="none")
    text = _Printer({"order": "none"}).doprint
    body = [
        f"{_EPS} = eps[i]",
        *(f"{symbol} = state[{row} * lanes + i]" for row, symbol in enumerate(rows)),
        *(f"{symbol} = {text(value)}" for symbol, value in shared),
        *(f"out[{row} * lanes + i] = {text(value)}" for row, value in enumerate(results)),
    ]
    head = f"def field({PSI}, lanes, state, eps, constants, out):\n    for i in range(lanes):\n"
    return head + "".join(f"        {line}\n" for line in body)


def field_sources(equations: Equations) -> dict[str, str]:
    """The system without and with the force; the former with a tangent vector; the force alone.

    The force alone takes each lane's own psi as one more row of the state.
    """
    x = equations.symbols
    drift, force = (
        [regular(term) for term in terms] for terms in (equations.drift, equations.force)
    )
    v = sympy.symbols(f"v:{len(x)}", real=True)
    tangent = sympy.Matrix(drift).jacobian(x) * sympy.Matrix(v)
    return {
        "free": _source(x, drift),
        "forced": _source(x, [f + _EPS * p for f, p in zip(drift, force, strict=True)]),
        "force": _source([*x, _OWN_PSI], [term.xreplace({PSI: _OWN_PSI}) for term in force]),
        "tangent": _source([*x, *v], [*drift, *tangent]),
    }


@lru_cache(maxsize=64)
def compile_field(source: str) -> Any:
    namespace: dict[str, Any] = dict(_NAMESPACE)
    exec(source, namespace)
    return numba.cfunc(FIELD, **OPTIONS)(namespace["field"])
