"""Removing removable singularities: quotients that are 0/0 at a point, but have a limit there.

The rate functions of Hodgkin and Huxley are the usual example. Evaluated as it is written,
z / (exp(z) - 1) is NaN at z = 0, and loses digits nearby through catastrophic cancellation.

Each factor of a product is therefore split into a polynomial that holds its zero, and a cofactor
that is smooth and nonzero there. With B(z) = z / (exp(z) - 1) and sinc(z) = sin(z) / z::

    sin(z)          = z       * sinc(z)
    tan(z)          = z       * sinc(z) / cos(z)
    sinh(z)         = z       * exp(-z) / B(2 z)
    tanh(z)         = z       * exp(-z) / (B(2 z) cosh(z))
    exp(a) - exp(b) = (a - b) * exp(b) / B(a - b)
    1 - cos(z)      = z^2     * sinc(z / 2)^2 / 2
    log(1 + z)      = z       * B(log(1 + z))

The same follows for asin, atan and asinh, as their inverses, and for a power c^a of a constant.

The polynomials are factorised over the rational numbers, and the factors that the numerator and the
denominator have in common cancel exactly. `kernels.elementary` and `jets` evaluate B and sinc in
ways that are accurate near zero.
"""

import math
from collections import Counter
from typing import Any, NamedTuple

import sympy

from .functions import asinh, bernoulli, cosh, log1p, sinc, sinh, tanh

# Expanding and factorising a polynomial can take very long, so only small ones are treated. A
# singularity beyond these sizes stays as it is written.
_MAX_EXPONENT = 8  # of a factor, and for the product of all exponents inside its polynomial
_MAX_OPERATIONS = 12  # in a polynomial, before it is expanded
_MAX_TERMS = 12  # in an expanded polynomial; a longer one can cancel only as a whole

_INVERSES = {sympy.asin: sympy.sin, sympy.atan: sympy.tan, asinh: sinh}


class _SplitFactor(NamedTuple):
    """A factor of a product, written as (coefficient * polynomials * cofactor)^exponent."""

    original: Any
    coefficient: Any
    multiplicities: dict[Any, int]  # The power to which each monic polynomial occurs.
    cofactor: Any
    exponent: Any


def remove_singularities(expression: Any) -> Any:
    """Return the same function, with the common zeros in each of its quotients cancelled."""
    # To SymPy, a quotient is a product in which some exponents are negative.
    return expression.replace(lambda part: part.is_Mul, _cancel_common_zeros)


def _cancel_common_zeros(product: Any) -> Any:
    """Cancel what the numerator and the denominator share. Other factors stay as they are."""
    product = _with_sincs(product)
    factors = _split_factors(product)
    in_numerator: set[Any] = set()
    in_denominator: set[Any] = set()
    for factor in factors:
        if factor.exponent > 0:
            in_numerator.update(factor.multiplicities)
        else:
            in_denominator.update(factor.multiplicities)
    common = in_numerator & in_denominator
    if not common:
        return product
    cancelling = [factor for factor in factors if common & factor.multiplicities.keys()]

    # The exponents are added up before anything is multiplied. SymPy would expand 2 (x + 1) to
    # 2 x + 2, which would no longer cancel against x + 1.
    net_exponents: Counter[Any] = Counter()
    for factor in cancelling:
        net_exponents[factor.coefficient] += factor.exponent
        for polynomial, multiplicity in factor.multiplicities.items():
            net_exponents[polynomial] += multiplicity * factor.exponent

    reduced = [base**exponent for base, exponent in net_exponents.items()]
    untouched = set(product.args) - {factor.original for factor in cancelling}
    cofactors = [factor.cofactor**factor.exponent for factor in cancelling]
    return sympy.Mul(*reduced, *untouched, *cofactors)


def _with_sincs(product: Any) -> Any:
    """Write sin(z) / z as sinc(z), for a z that is no polynomial and so is not factorised."""
    exponents = product.as_powers_dict()
    for base, exponent in exponents.items():
        if not (isinstance(base, sympy.sin) and exponent.is_Integer):
            continue
        z = base.args[0]
        parts = z.as_coeff_Mul()[1].as_powers_dict().items()
        is_cancelled = all(exponents.get(part, 0) == -power * exponent for part, power in parts)
        if is_cancelled and not _is_small_polynomial(z):
            product = sympy.Mul(product, base**-exponent, z**exponent, sinc(z) ** exponent)
    return product


def _split_factors(product: Any) -> list[_SplitFactor]:
    """Split those factors of a quotient whose zeros are those of a small polynomial."""
    integer_powers = []
    for factor in sympy.Mul.make_args(product):
        base, exponent = factor.as_base_exp()
        if exponent.is_Integer and abs(exponent) <= _MAX_EXPONENT:
            integer_powers.append((factor, base, exponent))
    has_denominator = any(exponent < 0 for _, _, exponent in integer_powers)
    if not has_denominator:
        return []

    factors = []
    for factor, base, exponent in integer_powers:
        vanishing_part, cofactor = _split_off_zero(base)
        if _is_small_polynomial(vanishing_part):
            coefficient, multiplicities = _factorise(vanishing_part)
            factors.append(_SplitFactor(factor, coefficient, multiplicities, cofactor, exponent))
    return factors


def _split_off_zero(factor: Any) -> tuple[Any, Any]:
    """Return (p, g) with factor = p g, by the identities above. If none applies, g is 1."""
    if isinstance(factor, sympy.sin | sympy.tan):
        z = factor.args[0]
        cofactor = sinc(z)
        if isinstance(factor, sympy.tan):
            cofactor = cofactor / sympy.cos(z)
        return z, cofactor

    if isinstance(factor, sinh | tanh):
        z = factor.args[0]
        cofactor = sympy.exp(-z) / bernoulli(2 * z)
        if isinstance(factor, tanh):
            cofactor = cofactor / cosh(z)
        return z, cofactor

    if type(factor) in _INVERSES:  # With w = atan(z), z = tan(w) = w g(w), and so w = z / g(w).
        _, cofactor = _split_off_zero(_INVERSES[type(factor)](factor, evaluate=False))
        return factor.args[0], 1 / cofactor

    if isinstance(factor, sympy.log | log1p):
        z = factor.args[0] if isinstance(factor, log1p) else factor.args[0] - 1
        return z, bernoulli(factor)

    if factor.is_Add and len(factor.args) == 2:
        # SymPy puts a constant term first, so cos(z) - 1 arrives as -1 + cos(z).
        coefficient, first = factor.args[0].as_coeff_Mul()
        second_coefficient, second = factor.args[1].as_coeff_Mul()
        if coefficient == -second_coefficient:  # The factor is coefficient * (first - second).
            if _is_exponential(first) and _is_exponential(second):
                z = _logarithm(first) - _logarithm(second)
                return z, coefficient * second / bernoulli(z)
            if first == 1 and isinstance(second, sympy.cos):
                z = second.args[0]
                return z**2, coefficient / 2 * sinc(z / 2) ** 2

    return factor, sympy.S.One


def _is_exponential(term: Any) -> bool:
    """Tell whether the term is exp(a). That includes 1, and the powers of a positive constant."""
    is_power_of_constant = term.is_Pow and term.base.is_Rational and term.base > 0
    return bool(term == 1 or isinstance(term, sympy.exp) or is_power_of_constant)


def _logarithm(exponential: Any) -> Any:
    """Return the a of exp(a)."""
    if exponential == 1:
        return sympy.S.Zero
    if exponential.is_Pow:
        return exponential.exp * sympy.Rational(repr(math.log(exponential.base)))
    return exponential.args[0]


def _is_small_polynomial(expression: Any) -> bool:
    if expression.is_number or sympy.count_ops(expression) > _MAX_OPERATIONS:
        return False
    # An exponential in a polynomial is a constant beyond the range of floats.
    if not expression.is_polynomial() or expression.has(sympy.exp):
        return False
    # The exponents of nested powers multiply when the polynomial is expanded.
    exponents = [power.exp for power in expression.atoms(sympy.Pow)]
    return bool(sympy.prod(exponents) <= _MAX_EXPONENT)


def _factorise(expression: Any) -> tuple[Any, dict[Any, int]]:
    """Return a polynomial's leading coefficient, and its monic factors with their multiplicities.

    A monic polynomial has the leading coefficient 1, so factors with the same zeros are equal.
    """
    symbols = sorted(expression.free_symbols, key=str)
    ring = sympy.ring(symbols, sympy.QQ)[0]
    polynomial = ring.from_expr(expression.xreplace({sympy.pi: sympy.Rational(math.pi)}))
    if polynomial.is_linear or len(polynomial) > _MAX_TERMS:
        factors = [(polynomial, 1)]
    else:
        _, factors = polynomial.factor_list()
    leading_coefficient = sympy.QQ.to_sympy(polynomial.LC)
    multiplicities = {factor.monic().as_expr(): multiplicity for factor, multiplicity in factors}
    return leading_coefficient, multiplicities
