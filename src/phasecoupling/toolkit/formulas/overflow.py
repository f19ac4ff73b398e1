"""Rewriting a formula so that no part of it overflows where its value is moderate.

A steep gate such as exp(k x) / (1 + exp(k x)) lies between 0 and 1, but is inf / inf as it is
written once k x exceeds 709. Its derivatives fail much sooner. So each part that can become huge or
tiny is held as a mantissa m of moderate size and an exponent L, with the value m exp(L)::

    m1 exp(L1) * m2 exp(L2) = m1 m2 exp(L1 + L2)
    (m exp(L))^p            = m^p exp(p L)
    log(m exp(L))           = L + log(m)
    m1 exp(L1) + m2 exp(L2) = (m1 + m2 exp(L2 - L1)) exp(L1),    where L1 >= L2

The last rule is the log-sum-exp trick. The exponential is taken only at the end, when the large
exponents have cancelled. They cancel as functions, so the derivatives lose no digits either.

The result is an expression again, which `codegen` and `jets` evaluate. It holds calls of `choose`,
but both branches of each are the same smooth function. So the rewriting is done just before the
evaluation, and the search for switching functions never sees it.
"""

import math
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import sympy

from ...core.kernels.elementary import EXP_BOUND
from .functions import asinh, atan2, bernoulli, choose, cosh, log1p, sinh, tanh

# The number of formulas whose rewritten form is remembered: those of a few dozen large models.
_CACHE_SIZE = 2048
# A higher power than this is taken through its logarithm. A lower one overflows only if its base is
# beyond 1e12. It is also the highest order of a series, and the Taylor terms of exp(n log x) beyond
# the degree n would be rounding error.
_MAX_ORDINARY_POWER = 24
# A constant beyond 1e100 or below 1e-100 goes into the exponent. Three others can be multiplied.
_MAX_ORDINARY_LOGARITHM = math.log(1e100)
# A base of zero is replaced by this in a logarithm. Its reciprocal is still far from overflow.
_SMALLEST_BASE = sympy.Float(1e-290)
# A term whose mantissa is zero counts as having this exponent, so that it never leads a sum.
_EXPONENT_OF_ZERO = sympy.Float(-1e300)
# Beyond this, adding 1 changes no float.
_FAR_ABOVE_ONE = sympy.Float(1e17)
# The digits of the logarithm of a constant. Their rounding stays below that of a float.
_LOGARITHM_DIGITS = 25

_ZERO = sympy.S.Zero
_ONE = sympy.S.One


class bounded_exp(sympy.Function):  # type: ignore[misc]
    """exp(x), held constant from 1e200 on, so that zero times it is still zero."""

    is_real = True

    @classmethod
    def eval(cls, x: Any) -> Any:
        if not x.is_number:
            return None
        return _ONE if x == 0 else sympy.Float(math.exp(min(float(x), EXP_BOUND)))


class _Scaled(NamedTuple):
    """The value mantissa * exp(exponent), and whether exp(exponent) can be huge or tiny."""

    mantissa: Any
    exponent: Any = _ZERO
    can_overflow: bool = False
    can_underflow: bool = False

    def value(self) -> Any:
        return self.mantissa * _exponential(self.exponent)


@lru_cache(maxsize=_CACHE_SIZE)
def without_overflow(expression: Any) -> Any:
    """Return the same function, in a form whose parts overflow only if it does so itself."""
    return _Rewriter(expression).plain(expression)


def placeholder(index: int) -> Any:
    """Return a symbol that can stand in for a part of a formula."""
    return sympy.Symbol(f"part{index}", real=True)


class _Rewriter:
    """Gives each part of one formula in two forms: `plain` as one expression, and `scaled`."""

    def __init__(self, formula: Any) -> None:
        self._extreme_powers = _powers_beside_extreme_constants(formula)
        self._plain_forms: dict[Any, Any] = {}
        self._scaled_forms: dict[Any, _Scaled] = {}

    def plain(self, part: Any) -> Any:
        if part not in self._plain_forms:
            self._plain_forms[part] = self._plain(part)
        return self._plain_forms[part]

    def scaled(self, part: Any) -> _Scaled:
        if part not in self._scaled_forms:
            self._scaled_forms[part] = self._scaled(part) or _Scaled(self.plain(part))
        return self._scaled_forms[part]

    def _plain(self, part: Any) -> Any:
        """The operation stays as it is written wherever that is safe, since that is faster."""
        if part.is_Atom or part.is_number:
            return part
        operands = [self.scaled(argument) for argument in part.args]
        n_huge = sum(operand.can_overflow for operand in operands)
        n_scaled = sum(operand.exponent != 0 for operand in operands)

        if part.is_Add:
            needs_scaling = n_huge > 1
        elif part.is_Mul:
            needs_scaling = n_huge > 0 and n_scaled > 1
        elif part.is_Pow:
            needs_scaling = n_scaled > 0 or self._is_steep_power(part)
            if not needs_scaling and (cleared := self._with_fractions_cleared(part)) is not None:
                return cleared
        else:
            needs_scaling = isinstance(part, sympy.exp | sinh | cosh)
        if needs_scaling:
            return self.scaled(part).value()

        if isinstance(part, sympy.log) and n_scaled:
            return _logarithm(operands[0])
        if isinstance(part, log1p | asinh) and n_huge:
            return _like_logarithm(part.func, operands[0])
        if isinstance(part, sympy.atan) and n_huge:
            return _angle(operands[0], _Scaled(_ONE))
        if isinstance(part, atan2) and n_scaled:
            return _angle(*operands)
        arguments = tuple(self.plain(argument) for argument in part.args)
        if isinstance(part, choose):  # Only the sign of the switch counts.
            arguments = operands[0].mantissa, *arguments[1:]
        return part if arguments == part.args else part.func(*arguments)

    def _scaled(self, part: Any) -> _Scaled | None:
        """The scaled form, or None for a part that is of moderate size."""
        if part.is_number:
            return _scaled_constant(part)
        if isinstance(part, sympy.exp):
            return _Scaled(_ONE, self.plain(part.args[0]), can_overflow=True, can_underflow=True)
        if isinstance(part, sinh | cosh):
            z = self.plain(part.args[0])
            mantissa = (1 + _decay(z) ** 2) / 2
            if isinstance(part, sinh):  # 1 - exp(-2 z) would cancel near zero.
                mantissa *= tanh(z)
            return _Scaled(mantissa, choose(z, z, -z), can_overflow=True)
        if isinstance(part, bernoulli):  # B(z) = B(-z) exp(-z)
            z = self.plain(part.args[0])
            return _Scaled(bernoulli(choose(z, -z, z)), choose(z, -z, 0), can_underflow=True)
        if part.is_Pow:
            return self._scaled_power(part)

        operands = [self.scaled(argument) for argument in part.args]
        if all(operand.exponent == 0 for operand in operands):
            return None
        if part.is_Mul:
            return reduce(_product, operands)
        if part.is_Add:
            return self._scaled_sum(part)
        if isinstance(part, choose):
            return _choice(*operands)
        return None

    def _scaled_sum(self, part: Any) -> _Scaled | None:
        terms = [self.scaled(term) for term in part.args]
        if all(term.can_underflow for term in terms):
            return reduce(_sum, terms)
        huge = [term for term in terms if term.can_overflow]
        if not huge:
            return None
        others = [self.plain(term) for term in part.args if not self.scaled(term).can_overflow]
        if len(others) == 1:  # It may be a tiny constant, which only its scaled form holds.
            return reduce(_sum, terms)
        return reduce(_sum, [_Scaled(sympy.Add(*others)), *huge] if others else huge)

    def _is_steep_power(self, part: Any) -> bool:
        if not part.exp.is_number:
            return True
        size = abs(part.exp)
        return bool(size > _MAX_ORDINARY_POWER) or (part.base, size) in self._extreme_powers

    def _scaled_power(self, part: Any) -> _Scaled | None:
        base = self.scaled(part.base)
        power = self.plain(part.exp)
        if self._is_steep_power(part):
            # The mantissa keeps only the sign, which makes a root of a negative number undefined.
            sign = choose(base.mantissa, 1, -1)
            magnitude = choose(base.mantissa, base.mantissa, -base.mantissa)
            magnitude = choose(magnitude - _SMALLEST_BASE, magnitude, _SMALLEST_BASE)
            logarithm = _logarithm(base._replace(mantissa=magnitude))
            mantissa = sign ** (power % 2 if power.is_Integer else power)
            return _Scaled(mantissa, power * logarithm, can_overflow=True, can_underflow=True)
        if base.exponent == 0:
            return None
        mantissa = base.mantissa**power
        exponent = _multiple(power, base.exponent)
        if power > 0:
            return _Scaled(mantissa, exponent, base.can_overflow, base.can_underflow)
        return _Scaled(mantissa, exponent, base.can_underflow, base.can_overflow)

    def _with_fractions_cleared(self, part: Any) -> Any:
        """Write 1 / (1 + K / x^n) as x^n / (x^n + K), which is defined at x = 0; or return None."""
        if not (part.base.is_Add and part.exp.is_Integer and part.exp < 0):
            return None
        terms = [self.plain(term) for term in part.base.args]
        highest_powers: dict[Any, Any] = {}
        for term in terms:
            for factor in sympy.Mul.make_args(term):
                base, power = factor.as_base_exp()
                if factor.is_Pow and power.is_negative:
                    highest_powers[base] = max(-power, highest_powers.get(base, _ZERO))
        if not highest_powers:
            return None
        denominator = sympy.Mul(*(base**power for base, power in highest_powers.items()))
        numerator = sympy.Add(*(term * denominator for term in terms))
        return numerator**part.exp * denominator**-part.exp


def _powers_beside_extreme_constants(formula: Any) -> set[tuple[Any, Any]]:
    """Find each base and exponent that stands as x^n does in K^n + x^n, if K^n is extreme.

    The constant shows that such a power is extreme too, although n may be small.
    """
    powers = set()
    for part in formula.atoms(sympy.Add, sympy.Mul):
        terms = sympy.Add.make_args(part)
        factors = [factor for term in terms for factor in sympy.Mul.make_args(term)]
        if any(factor.is_number and _scaled_constant(factor) for factor in factors):
            for factor in factors:
                if factor.is_Pow and factor.exp.is_number and abs(factor.exp) > 1:
                    powers.add((factor.base, abs(factor.exp)))
    return powers


def _scaled_constant(constant: Any) -> _Scaled | None:
    value = constant.evalf(_LOGARITHM_DIGITS)
    if value.is_zero:
        return None
    logarithm = sympy.log(abs(value))
    if abs(logarithm) < _MAX_ORDINARY_LOGARITHM:
        return None
    is_huge = bool(logarithm > 0)
    return _Scaled(sympy.sign(value), sympy.Rational(logarithm), is_huge, not is_huge)


def _product(a: _Scaled, b: _Scaled) -> _Scaled:
    return _Scaled(
        a.mantissa * b.mantissa,
        _added(a.exponent, b.exponent),
        a.can_overflow or b.can_overflow,
        a.can_underflow or b.can_underflow,
    )


def _on_common_scale(a: _Scaled, b: _Scaled) -> tuple[Any, Any, Any]:
    """Return the mantissas that a and b have with the larger of their exponents, and that."""
    difference = a.exponent - b.exponent
    if difference == 0:
        return a.mantissa, b.mantissa, a.exponent
    a_leads = _rank(a) - _rank(b)
    ratio = bounded_exp(choose(a_leads, -difference, difference))
    return (
        a.mantissa * choose(a_leads, 1, ratio),
        b.mantissa * choose(a_leads, ratio, 1),
        choose(a_leads, a.exponent, b.exponent),
    )


def _rank(term: _Scaled) -> Any:
    """Return the exponent by which it is decided which term of a sum is the largest."""
    if term.mantissa.is_number:
        return term.exponent
    # -m^2 >= 0 holds only where the mantissa m vanishes, as that of heav(x) exp(-k x) does.
    return choose(-(term.mantissa**2), _EXPONENT_OF_ZERO, term.exponent)


def _sum(a: _Scaled, b: _Scaled) -> _Scaled:
    first, second, exponent = _on_common_scale(a, b)
    can_overflow = a.can_overflow or b.can_overflow
    return _Scaled(first + second, exponent, can_overflow, a.can_underflow and b.can_underflow)


def _choice(switch: _Scaled, a: _Scaled, b: _Scaled) -> _Scaled:
    return _Scaled(
        choose(switch.mantissa, a.mantissa, b.mantissa),
        choose(switch.mantissa, a.exponent, b.exponent),
        a.can_overflow or b.can_overflow,
        a.can_underflow or b.can_underflow,
    )


def _logarithm(a: _Scaled) -> Any:
    return a.exponent + sympy.log(a.mantissa, evaluate=a.mantissa.is_Number and a.mantissa > 0)


def _like_logarithm(function: Any, a: _Scaled) -> Any:
    """Return log1p(a) or asinh(a). For a huge a, these are log(a) and sign(a) log(2 abs(a))."""
    sign = choose(a.mantissa, 1, -1)
    if function is log1p:
        if_huge = _logarithm(a)
    else:
        if_huge = sign * _logarithm(a._replace(mantissa=2 * sign * a.mantissa))
    return choose(sign * a.value() - _FAR_ABOVE_ONE, if_huge, function(a.value()))


def _angle(y: _Scaled, x: _Scaled) -> Any:
    """Return atan2(y, x), which a common factor of x and y does not change."""
    scaled_y, scaled_x, _ = _on_common_scale(y, x)
    return atan2(scaled_y, scaled_x)


# Exponents are added and multiplied inside the branches of a choice, where SymPy can cancel them.


def _added(a: Any, b: Any) -> Any:
    if not isinstance(a, choose):
        a, b = b, a
    if not isinstance(a, choose):
        return a + b
    switch, if_above, if_below = a.args
    if not isinstance(b, choose):
        return choose(switch, if_above + b, if_below + b)
    if b.args[0] == switch:
        return choose(switch, if_above + b.args[1], if_below + b.args[2])
    return a + b


def _multiple(factor: Any, exponent: Any) -> Any:
    if not isinstance(exponent, choose):
        return factor * exponent
    switch, if_above, if_below = exponent.args
    return choose(switch, factor * if_above, factor * if_below)


def _decay(z: Any) -> Any:
    """Return exp(-abs(z))."""
    return bounded_exp(choose(z, -z, z))


def _exponential(exponent: Any) -> Any:
    """Return exp(exponent). For a logistic function it is the one that its sum holds already."""
    if isinstance(exponent, choose):
        z, if_above, if_below = exponent.args
        if (if_above, if_below) == (-z, 0):
            return choose(z, _decay(z), 1)
        if (if_above, if_below) == (0, z):
            return choose(z, 1, _decay(z))
    return bounded_exp(exponent)
