"""Taylor-mode automatic differentiation, also called Taylor arithmetic or jet transport.

A jet is a truncated power series, a = a_0 + a_1 + ... + a_n, whose term a_k has the degree k. A
formula that is evaluated on jets gives its own power series, exact up to rounding. Sums, products
(the Cauchy product) and functions are computed as::

    (a + b)_k = a_k + b_k
    (a b)_k   = sum of a_i b_j over i + j = k
    f(a)      = sum of c_k (a - a_0)^k over k,    c_k = (k-th derivative of f at a_0) / k!

A jet is stored as a dict from each degree to its term, an array [node, column], where a node is a
point about which the series is taken. A degree that is left out is zero. The columns have one of
two meanings:

- In a series in eps they are values of a phase, and terms are multiplied column by column.
- In a series in several variables they are the monomials of one degree, and terms are multiplied
  as polynomials (see `polynomials`).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.kernels.elementary import EXP_BOUND

Jet = dict[int, Array]
# The product of two terms, called as product(a, degree_a, b, degree_b).
Product = Callable[[Array, int, Array, int], Array]

# The Taylor coefficients of sinc and bernoulli about x come from integrals if abs(x) is below this,
# and from the quotient as it is written otherwise. The pole of 1 / x costs the quotient a factor of
# about k! / x^k in accuracy at the degree k. From here on that factor is below 1 up to the highest
# order of a series, 24.
_QUOTIENT_THRESHOLD = 20.0
# The nodes of the Gauss-Legendre rule for those integrals. It is exact up to the degree 95, which
# leaves about 70 degrees for exp(s x) or cos(s x) beside a factor s^24.
_QUADRATURE_NODES = 48
# These functions become constant, in floating point, for large arguments.
_SATURATING = "bounded_exp", "tanh", "bernoulli"


def _columnwise_product(a: Array, _degree_a: int, b: Array, _degree_b: int) -> Array:
    return a * b


class Arithmetic:
    """The operations on jets that are truncated after the degree `order`.

    With order 0 a formula is just evaluated, and order 1 is forward-mode differentiation.

    Parameters
    ----------
    order : int
        The highest degree that is kept.
    product : callable, optional
        The product of two terms of positive degree. By default it is taken column by column.
    """

    def __init__(self, order: int, product: Product = _columnwise_product) -> None:
        self.order = order
        self.product = product

    def add(self, a: Jet, b: Jet) -> Jet:
        """Return a + b."""
        total = dict(a)
        for degree, term in b.items():
            _accumulate(total, degree, term)
        return total

    def multiply(self, a: Jet, b: Jet) -> Jet:
        """Return the Cauchy product a b."""
        result: Jet = {}
        for degree_a, term_a in a.items():
            for degree_b, term_b in b.items():
                degree = degree_a + degree_b
                if degree > self.order:
                    continue
                if degree_a == 0 or degree_b == 0:  # A constant term just scales the other.
                    term = term_a * term_b
                else:
                    term = self.product(term_a, degree_a, term_b, degree_b)
                _accumulate(result, degree, term)
        return result

    def compose(self, coefficients: Sequence[Array], a: Jet) -> Jet:
        """Return f(a), given the Taylor `coefficients` of f about the constant term a[0]."""
        increment = {degree: term for degree, term in a.items() if 0 < degree <= self.order}
        result = {0: coefficients[0]}
        increment_power = increment
        for coefficient in coefficients[1:]:
            summand = self.multiply({0: coefficient}, increment_power)
            result = self.add(result, summand)
            increment_power = self.multiply(increment_power, increment)
        return result

    def power(self, a: Jet, exponent: float) -> Jet:
        """Return a^exponent, by the binomial series."""
        is_polynomial = exponent >= 0 and exponent.is_integer()
        # The series of a polynomial ends. Its further terms would be 0 * inf where a[0] is zero.
        highest_degree = min(self.order, int(exponent)) if is_polynomial else self.order
        binomials = [1.0]
        for k in range(highest_degree):
            binomials.append(binomials[k] * ((exponent - k) / (k + 1)))
        if is_polynomial:
            coefficients = [b * a[0] ** (exponent - k) for k, b in enumerate(binomials)]
            return self.compose(coefficients, a)
        unit = _unit(a[0])
        base = a[0] / unit
        size = unit**exponent
        coefficients = [size * b * base ** (exponent - k) for k, b in enumerate(binomials)]
        return self.compose(coefficients, _divided(a, unit))

    def call(self, name: str, a: Jet) -> Jet:
        """Return f(a) for the smooth function of one argument with this name, such as "sin"."""
        is_constant = len(a) == 1
        order = 0 if is_constant else self.order
        if name == "log":
            unit = _unit(a[0])
            coefficients = _logarithm_coefficients(a[0] / unit, order)
            return self.compose([np.log(a[0]), *coefficients[1:]], _divided(a, unit))

        if name == "log1p":  # Only the value would suffer from the rounding of 1 + a.
            return self.call("log", a | {0: 1 + a[0]}) | {0: np.log1p(a[0])}

        coefficients = _taylor_coefficients(name, a[0], order)
        if name in _SATURATING and order > 0:
            # Where the function is flat, the increment does not count, and may have overflowed.
            is_flat = coefficients[1] == 0
            if is_flat.any():
                a = {degree: np.where(is_flat, 0.0, term) for degree, term in a.items()}
        return self.compose(coefficients, a)

    def evaluate(self, expressions: Sequence[Any], known: Mapping[Any, Jet]) -> list[Jet]:
        """Return the jets of SymPy expressions.

        `known` holds the jets of their symbols, and may hold those of any other subexpressions.
        The jet of each subexpression is memoised, so a common one is evaluated only once.
        """
        # SymPy loads only when it is needed.
        from .overflow import placeholder, without_overflow

        memo = {part: jet for part, jet in known.items() if part.is_Symbol}
        # The other known parts are replaced by symbols, so that the rewriting leaves them whole.
        compound = [part for part in known if not part.is_Symbol]
        symbols = {part: placeholder(index) for index, part in enumerate(compound)}
        memo |= {symbol: known[part] for part, symbol in symbols.items()}
        expressions = [without_overflow(expression.xreplace(symbols)) for expression in expressions]
        with np.errstate(all="ignore"):  # A branch that is not chosen may be undefined.
            return [self._jet_of(expression, memo) for expression in expressions]

    def _jet_of(self, expression: Any, memo: dict[Any, Jet]) -> Jet:
        if expression in memo:
            return memo[expression]
        if expression.is_number:
            jet = {0: np.array(float(expression))}
        else:
            operands = [self._jet_of(argument, memo) for argument in expression.args]
            jet = self._apply(expression, operands)
        memo[expression] = jet
        return jet

    def _apply(self, expression: Any, operands: list[Jet]) -> Jet:
        """Apply the outermost operation of an expression to the jets of its operands."""
        # Operations are recognised by name, so that this module does not have to load SymPy.
        name = type(expression).__name__
        if name == "Add":
            return reduce(self.add, operands)
        if name == "Mul":
            return reduce(self.multiply, operands)
        if name == "Pow":
            base, exponent = operands
            if expression.exp.is_number:
                return self.power(base, float(exponent[0]))
            # `overflow` leaves a variable exponent only on a sign, which is piecewise constant.
            return {0: base[0] ** exponent[0]}
        if name == "choose":
            return _choose(*operands)
        if name == "floor":
            argument = operands[0]
            return {0: np.floor(argument[0])}
        if name == "atan2":
            return self._atan2(*operands)
        return self.call(name, operands[0])

    def _atan2(self, y: Jet, x: Jet) -> Jet:
        """Return the polar angle of (x, y).

        The plane is rotated so that (x_0, y_0) lies on the positive x axis. There the change of
        the angle is a plain arctangent, far from any branch cut::

            atan2(y, x) = atan2(y_0, x_0) + atan((x_0 y - y_0 x) / (x_0 x + y_0 y))
        """
        dot_product = self.add(self.multiply({0: x[0]}, x), self.multiply({0: y[0]}, y))
        cross_product = self.add(self.multiply({0: x[0]}, y), self.multiply({0: -y[0]}, x))
        tangent = self.multiply(cross_product, self.power(dot_product, -1.0))
        angle = self.call("atan", tangent)
        angle[0] = np.arctan2(y[0], x[0])
        return angle


def stacked(jets: Sequence[Jet], degree: int, shape: tuple[int, ...]) -> Array:
    """Return the terms of one degree of several jets, as an array of shape (len(jets), *shape)."""
    terms = [jet.get(degree, 0.0) for jet in jets]
    return np.array([np.broadcast_to(term, shape) for term in terms])


def _accumulate(jet: Jet, degree: int, term: Array) -> None:
    """Add a term to a jet. No array is changed in place, since jets share their arrays."""
    if degree in jet:
        jet[degree] = jet[degree] + term
    else:
        jet[degree] = term


def _unit(x: Array) -> Array:
    """Return abs(x), or 1 where x is zero.

    A power or a logarithm is expanded in this unit. For a base far from 1, the coefficient x^-k and
    the k-th power of the increment would otherwise overflow, although their product does not.
    """
    return np.where(x == 0, 1.0, abs(x))


def _divided(a: Jet, divisor: Array) -> Jet:
    return {degree: term / divisor for degree, term in a.items()}


def _choose(switch: Jet, a: Jet, b: Jet) -> Jet:
    """Return the series of a where the constant term of `switch` is >= 0, and of b elsewhere."""
    takes_a = switch[0] >= 0
    return {degree: np.where(takes_a, a.get(degree, 0.0), b.get(degree, 0.0)) for degree in a | b}


# Each function below returns the Taylor coefficients c_0, ..., c_order of a function about x.

# The derivatives of these functions repeat. One period of them is listed, from the function on.
_CYCLIC_DERIVATIVES: dict[str, Callable[[Array], list[Array]]] = {
    "exp": lambda x: [np.exp(x)],
    "sin": lambda x: [np.sin(x), np.cos(x), -np.sin(x), -np.cos(x)],
    "cos": lambda x: [np.cos(x), -np.sin(x), -np.cos(x), np.sin(x)],
}


def _taylor_coefficients(name: str, x: Array, order: int) -> list[Array]:
    if name in _CYCLIC_DERIVATIVES:
        derivatives = _CYCLIC_DERIVATIVES[name](x)
        period = len(derivatives)
        return [derivatives[k % period] / math.factorial(k) for k in range(order + 1)]
    if name in ("tan", "tanh"):
        return _tangent_coefficients(name, x, order)
    if name == "bounded_exp":
        value = np.exp(np.minimum(x, EXP_BOUND))
        slope = np.where(x > EXP_BOUND, 0.0, value)
        return [value, *(slope / math.factorial(k) for k in range(1, order + 1))]
    if name in ("atan", "asin", "acos", "asinh"):
        return _inverse_trigonometric_coefficients(name, x, order)
    return _quotient_coefficients(name, x, order)


def _tangent_coefficients(name: str, x: Array, order: int) -> list[Array]:
    """Use the Riccati equation y' = 1 + y^2 of tan, or y' = 1 - y^2 of tanh, as a recurrence."""
    # The first derivative is taken from the cosine, since 1 - tanh(x)^2 cancels for large x.
    if name == "tan":
        sign = 1
        coefficients = [np.tan(x), 1 / np.cos(x) ** 2]
    else:
        sign = -1
        coefficients = [np.tanh(x), 1 / np.cosh(x) ** 2]
    for k in range(1, order):
        term_of_square = sum(coefficients[j] * coefficients[k - j] for j in range(k + 1))
        coefficients.append(sign * term_of_square / (k + 1))
    return coefficients[: order + 1]


def _logarithm_coefficients(x: Array, order: int) -> list[Array]:
    """Use log(x + h) = log(x) + h / x - h^2 / (2 x^2) + ..."""
    coefficients = [np.log(x)]
    for k in range(1, order + 1):
        coefficients.append((-1) ** (k + 1) / (k * x**k))
    return coefficients


def _inverse_trigonometric_coefficients(name: str, x: Array, order: int) -> list[Array]:
    """Integrate the series of the derivative term by term.

    The derivatives are::

        atan' = (1 + x^2)^-1,    asinh' = (1 + x^2)^(-1/2),    asin' = -acos' = (1 - x^2)^(-1/2)
    """
    sign_of_square = 1 if name in ("atan", "asinh") else -1
    exponent = -1.0 if name == "atan" else -0.5
    # This is the jet in h of 1 + (x + h)^2, or of 1 - (x + h)^2.
    quadratic = {
        0: 1 + sign_of_square * x**2,
        1: 2 * sign_of_square * x,
        2: np.full_like(x, sign_of_square),
    }
    derivative = Arithmetic(order).power(quadratic, exponent)
    sign = -1 if name == "acos" else 1

    coefficients = [getattr(np, name)(x)]
    for k in range(1, order + 1):
        coefficients.append(sign * derivative[k - 1] / k)
    return coefficients


def _quotient_coefficients(name: str, x: Array, order: int) -> list[Array]:
    """Expand sinc(x) = sin(x) / x or bernoulli(x) = x / (exp(x) - 1).

    Near x = 0, dividing the two series suffers from catastrophic cancellation. There the integral
    representations are differentiated under the integral sign, and summed by quadrature::

        sin(x) / x       = integral of cos(s x) over 0 < s < 1
        (exp(x) - 1) / x = integral of exp(s x) over 0 < s < 1
    """
    arithmetic = Arithmetic(order)
    degrees = range(order + 1)
    identity = {0: x, 1: np.ones_like(x)}

    s, weights = _gauss_legendre_rule()
    clipped = np.clip(x, -_QUOTIENT_THRESHOLD, _QUOTIENT_THRESHOLD)
    sx = clipped[..., None] * s
    # Each derivative with respect to x brings down a factor s.
    weights_by_degree = [weights * s**k / math.factorial(k) for k in degrees]

    if name == "sinc":
        # Each derivative also advances the cosine by a quarter of its period.
        near_zero = {k: np.cos(sx + k * np.pi / 2) @ weights_by_degree[k] for k in degrees}
        numerator = arithmetic.call("sin", identity)
        denominator = identity
    else:
        exponentials = np.exp(sx)
        reciprocal = {k: exponentials @ weights_by_degree[k] for k in degrees}
        near_zero = arithmetic.power(reciprocal, -1.0)
        # For positive x, both parts of the quotient are multiplied by exp(-x) against overflow.
        sign = np.where(x > 0, -1.0, 1.0)
        decay = arithmetic.call("exp", {0: sign * x, 1: sign})
        numerator = arithmetic.multiply(_choose(identity, decay, {0: np.array(1.0)}), identity)
        decay_minus_one = arithmetic.add(decay, {0: np.array(-1.0)})
        denominator = arithmetic.multiply({0: sign}, decay_minus_one)
    far_from_zero = arithmetic.multiply(numerator, arithmetic.power(denominator, -1.0))

    is_near_zero = abs(x) < _QUOTIENT_THRESHOLD
    return [np.where(is_near_zero, near_zero[k], far_from_zero[k]) for k in degrees]


@cache
def _gauss_legendre_rule() -> tuple[Array, Array]:
    """Return the nodes and the weights for the interval from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_NODES)
    return (nodes + 1) / 2, weights / 2
