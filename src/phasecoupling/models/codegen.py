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

_EPS = sympy.Symbol("strength", real=True)


class bernoulli(sympy.Function):  # type: ignore[misc]
    """z / (exp(z) - 1), which is 1 at z = 0."""

    def fdiff(self, argindex: int = 1) -> Any:
        return bernoulli_slope(self.args[0])


class bernoulli_slope(sympy.Function):  # type: ignore[misc]
    """Its derivative."""


class sinc(sympy.Function):  # type: ignore[misc]
    """sin(z) / z, which is 1 at z = 0."""

    def fdiff(self, argindex: int = 1) -> Any:
        return sinc_slope(self.args[0])


class sinc_slope(sympy.Function):  # type: ignore[misc]
    """Its derivative."""


def _zero_of(factor: Any) -> tuple[Any, Any] | None:
    """(z, g) with factor = z g and g smooth and nonzero at z = 0, for the factors that we know."""
    if isinstance(factor, sympy.sin):
        return factor.args[0], sinc(factor.args[0])
    if isinstance(factor, sympy.sinh | sympy.tanh):
        z = factor.args[0]
        ratio = sympy.exp(-z) / bernoulli(2 * z)
        return z, ratio if isinstance(factor, sympy.sinh) else ratio / sympy.cosh(z)
    if factor.is_Add and len(factor.args) == 2:
        constant, rest = factor.as_coeff_Add()
        scale, wave = rest.as_coeff_Mul()
        if isinstance(wave, sympy.exp) and constant == -scale:
            return wave.args[0], scale / bernoulli(wave.args[0])
    return None


def _cancel_zeros(product: Any) -> Any:
    """Rewrite (c z) / (exp z - 1) and its kin, either way up, in a form that is exact at z = 0."""
    powers = dict(product.as_powers_dict())
    for factor in list(powers):
        zero = _zero_of(factor)
        for other in list(powers) if zero else []:
            opposed = powers[factor].is_integer and (powers[factor] * powers[other]).is_negative
            if zero is None or not opposed or other.free_symbols != zero[0].free_symbols:
                continue
            z, smooth = zero
            partner = _zero_of(other) or (other, sympy.S.One)
            ratio = sympy.cancel(partner[0] / z) if sympy.count_ops(other) < 40 else z
            if ratio.is_number:
                up, down = powers.pop(factor), powers.pop(other)
                rest = sympy.Mul(*(base**exponent for base, exponent in powers.items()))
                rest = _cancel_zeros(rest) if rest.is_Mul else rest
                return rest * smooth**up * (ratio * partner[1]) ** down * z ** (up + down)
    return product


def regular(expression: Any) -> Any:
    return expression.replace(lambda part: part.is_Mul, _cancel_zeros)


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
    """The forced system; the unforced system with a tangent vector; and the force alone.

    The force alone has no use for eps, and takes a psi for each lane in its place.
    """
    x = equations.symbols
    drift, force = (
        [regular(term) for term in terms] for terms in (equations.drift, equations.force)
    )
    v = sympy.symbols(f"v:{len(x)}", real=True)
    tangent = sympy.Matrix(drift).jacobian(x) * sympy.Matrix(v)
    return {
        "forced": _source(x, [f + _EPS * p for f, p in zip(drift, force, strict=True)]),
        "force": _source(x, [term.xreplace({PSI: _EPS}) for term in force]),
        "tangent": _source([*x, *v], [*drift, *tangent]),
    }


@lru_cache(maxsize=64)
def compile_field(source: str) -> Any:
    namespace: dict[str, Any] = dict(_NAMESPACE)
    exec(source, namespace)
    return numba.cfunc(FIELD, **OPTIONS)(namespace["field"])
