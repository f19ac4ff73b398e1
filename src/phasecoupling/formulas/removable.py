"""Rewriting quotients that are 0/0 at a point, such as the rates of Hodgkin and Huxley.

Each factor is split into a polynomial that holds its zero and a function that is smooth and nonzero
there. Zeros above and below the line then cancel exactly, so no digits are lost nearby either.
"""

from collections import Counter
from typing import Any

import sympy

_MAX_DEGREE = 8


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
    if isinstance(factor, sympy.sinh | sympy.tanh):
        z = factor.args[0]
        ratio = sympy.exp(-z) / bernoulli(2 * z)
        return z, ratio if isinstance(factor, sympy.sinh) else ratio / sympy.cosh(z)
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


def _cancel_zeros(product: Any) -> Any:
    parts = []
    for factor in product.args:
        base, power = factor.as_base_exp()
        if power.is_Integer and abs(power) <= _MAX_DEGREE:
            z, smooth = _split(base)
            if _is_small_polynomial(z):
                parts.append((factor, z, smooth, power))
    above, below = ([p for p in parts if sign * p[3] > 0] for sign in (1, -1))
    shared = {
        p for a in above for b in below if not sympy.gcd(a[1], b[1]).is_number for p in (a, b)
    }
    if not shared:
        return product
    cancelled = [part for part in parts if part in shared]
    powers: Counter[Any] = Counter()  # not a product yet: SymPy would multiply out 2 (x + 1)
    for _, z, _, power in cancelled:
        constant, primes = sympy.factor_list(z)
        for prime, times in [(constant, 1), *primes]:
            powers[prime] += times * power
    zeros = (prime**power for prime, power in powers.items())
    kept = (factor for factor in product.args if all(factor != part[0] for part in cancelled))
    return sympy.Mul(*zeros, *kept, *(smooth**power for _, _, smooth, power in cancelled))


def regular(expression: Any) -> Any:
    """The same function, with its removable singularities removed."""
    return expression.replace(lambda part: part.is_Mul, _cancel_zeros)
