"""Rewriting quotients that are 0/0 at a point, such as the rates of Hodgkin and Huxley.

Each factor is split into a polynomial that holds its zero and a function that is smooth and nonzero
there. Zeros above and below the line then cancel exactly, so no digits are lost nearby either.
"""

from collections import Counter
from typing import Any

import sympy

from .functions import cosh, sinh, tanh

_MAX_DEGREE, _MAX_TERMS = 8, 12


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


def _split(factor: Any) -> tuple[Any, Any]:
    """(z, g) with factor = z g, where g is smooth and nonzero at z = 0."""
    if isinstance(factor, sympy.sin | sympy.tan):
        z = factor.args[0]
        return z, sinc(z) if isinstance(factor, sympy.sin) else sinc(z) / sympy.cos(z)
    if isinstance(factor, sinh | tanh):
        z = factor.args[0]
        ratio = sympy.exp(-z) / bernoulli(2 * z)
        return z, ratio if isinstance(factor, sinh) else ratio / cosh(z)
    if factor.is_Add and len(factor.args) == 2:
        (scale, first), (opposite, second) = (term.as_coeff_Mul() for term in factor.args)
        waves = [term for term in (first, second) if term != 1]
        if scale == -opposite and all(isinstance(wave, sympy.exp) for wave in waves):
            z = sympy.Add(*(sign * w.args[0] for sign, w in ((1, first), (-1, second)) if w != 1))
            return z, scale * second / bernoulli(z)
        if scale == -opposite and first == 1 and isinstance(second, sympy.cos):
            z = second.args[0]
            return z**2, scale / 2 * sinc(z / 2) ** 2
    return factor, sympy.S.One


def _is_small_polynomial(z: Any) -> bool:
    if z.is_number or sympy.count_ops(z) > 12 or not z.is_polynomial():
        return False
    return bool(sympy.prod(power.exp for power in z.atoms(sympy.Pow)) <= _MAX_DEGREE)


def _primes(z: Any) -> tuple[Any, dict[Any, int]]:
    """A polynomial as a constant times powers of polynomials that have no factors."""
    polynomial = sympy.ring(sorted(z.free_symbols, key=str), sympy.QQ)[0].from_expr(z)
    is_simple = polynomial.is_linear or len(polynomial) > _MAX_TERMS
    _, primes = (1, [(polynomial, 1)]) if is_simple else polynomial.factor_list()
    return sympy.QQ.to_sympy(polynomial.LC), {one.monic().as_expr(): times for one, times in primes}


def _cancel_zeros(product: Any) -> Any:
    factors = [(factor, *factor.as_base_exp()) for factor in product.args]
    whole = [one for one in factors if one[2].is_Integer and abs(one[2]) <= _MAX_DEGREE]
    if not any(power < 0 for _, _, power in whole):
        return product
    parts = []
    for factor, base, power in whole:
        z, smooth = _split(base)
        if _is_small_polynomial(z):
            parts.append((factor, _primes(z), smooth, power))
    above, below = (
        {prime for _, (_, primes), _, power in parts if sign * power > 0 for prime in primes}
        for sign in (1, -1)
    )
    shared = above & below
    cancelled = [part for part in parts if shared & part[1][1].keys()]
    if not cancelled:
        return product
    powers: Counter[Any] = Counter()  # not a product yet: SymPy would multiply out 2 (x + 1)
    for _, (constant, primes), _, power in cancelled:
        for prime, times in [(constant, 1), *primes.items()]:
            powers[prime] += times * power
    zeros = (prime**power for prime, power in powers.items())
    kept = set(product.args) - {part[0] for part in cancelled}
    return sympy.Mul(*zeros, *kept, *(smooth**power for _, _, smooth, power in cancelled))


def regular(expression: Any) -> Any:
    """The same function, with its removable singularities removed."""
    return expression.replace(lambda part: part.is_Mul, _cancel_zeros)
