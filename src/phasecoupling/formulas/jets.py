"""Taylor arithmetic: a formula evaluated on truncated power series gives its own power series.

A jet maps each degree to that part of a series, an array [node, column]; a degree that is left out
is zero. In a series in eps, the columns are values of a phase, and parts multiply column by column.
In a series in several variables, the columns are the monomials of one degree (polynomials.py).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np

from ..checks import Array

Jet = dict[int, Array]
Product = Callable[[Array, int, Array, int], Array]  # of two parts, each with its degree

_QUADRATURE_NODES = 48
_FAR_FROM_ZERO = 20.0  # from here on, a quotient that is 0/0 at zero may be taken as written


def by_column(a: Array, _degree_a: int, b: Array, _degree_b: int) -> Array:
    return a * b


class Arithmetic:
    """The operations on jets that are cut after degree `order`."""

    def __init__(self, order: int, product: Product = by_column) -> None:
        self.order, self.product = order, product

    def add(self, a: Jet, b: Jet) -> Jet:
        return {**a, **b, **{degree: a[degree] + b[degree] for degree in a.keys() & b.keys()}}

    def multiply(self, a: Jet, b: Jet) -> Jet:
        result: Jet = {}
        for i, left in a.items():
            for j, right in b.items():
                if i + j <= self.order:
                    part = self.product(left, i, right, j) if i and j else left * right
                    result[i + j] = result[i + j] + part if i + j in result else part
        return result

    def compose(self, coefficients: Sequence[Array], a: Jet) -> Jet:
        """f(a), from the Taylor `coefficients` of f about a[0]."""
        step = {degree: part for degree, part in a.items() if 0 < degree <= self.order}
        result, power = {0: coefficients[0]}, step
        for coefficient in coefficients[1:]:
            result = self.add(result, self.multiply({0: coefficient}, power))
            power = self.multiply(power, step)
        return result

    def power(self, a: Jet, exponent: float) -> Jet:
        is_polynomial = exponent >= 0 and exponent.is_integer()
        highest = min(self.order, int(exponent)) if is_polynomial else self.order
        binomial, coefficients = 1.0, []
        for k in range(highest + 1):
            coefficients.append(binomial * a[0] ** (exponent - k))
            binomial *= (exponent - k) / (k + 1)
        return self.compose(coefficients, a)

    def call(self, name: str, a: Jet) -> Jet:
        return self.compose(_coefficients(name, a[0], self.order if len(a) > 1 else 0), a)

    def evaluate(self, expressions: Sequence[Any], known: Mapping[Any, Jet]) -> list[Jet]:
        """The jets of SymPy expressions, given those of their symbols or of any other parts."""
        found = dict(known)

        def jet(expression: Any) -> Jet:
            if expression not in found:
                if expression.is_number:
                    found[expression] = {0: np.array(float(expression))}
                else:
                    found[expression] = self._apply(expression, [jet(a) for a in expression.args])
            return found[expression]

        with np.errstate(all="ignore"):  # a branch that is not chosen may be undefined
            jets = [jet(expression) for expression in expressions]
        found.clear()  # `jet` refers to itself, so the memory would not be freed at once
        return jets

    def _apply(self, expression: Any, parts: list[Jet]) -> Jet:
        name = type(expression).__name__
        if name in ("Add", "Mul"):
            return reduce(self.add if name == "Add" else self.multiply, parts)
        if name == "Pow":
            base, exponent = parts
            if expression.exp.is_number:
                return self.power(base, float(exponent[0]))
            return self.call("exp", self.multiply(exponent, self.call("log", base)))
        if name == "choose":
            switch, a, b = parts
            return {k: np.where(switch[0] >= 0, a.get(k, 0.0), b.get(k, 0.0)) for k in a | b}
        if name == "floor":
            return {0: np.floor(parts[0][0])}
        if name == "atan2":
            return self._angle(*parts)
        return self.call(name, parts[0])

    def _angle(self, y: Jet, x: Jet) -> Jet:
        """Turned so that the point itself lies on the x axis, the angle is an arctangent."""
        along = self.add(self.multiply({0: x[0]}, x), self.multiply({0: y[0]}, y))
        across = self.add(self.multiply({0: x[0]}, y), self.multiply({0: -y[0]}, x))
        turn = self.call("atan", self.multiply(across, self.power(along, -1.0)))
        return turn | {0: np.arctan2(y[0], x[0])}


def _coefficients(name: str, x: Array, order: int) -> list[Array]:
    """The Taylor coefficients of an elementary function about x."""
    degrees, series = range(order + 1), Arithmetic(order)
    variable = {0: x, 1: np.ones_like(x)}
    if name in _REPEATING:
        derivatives = _REPEATING[name](x)
        return [derivatives[k % len(derivatives)] / math.factorial(k) for k in degrees]
    if name in ("tan", "tanh"):  # y' = 1 + y^2, or 1 - y^2
        sign, cosine = (1, np.cos(x)) if name == "tan" else (-1, np.cosh(x))
        y = [getattr(np, name)(x), 1 / cosine**2]
        for k in range(1, order):
            y.append(sign * sum(y[j] * y[k - j] for j in range(k + 1)) / (k + 1))
        return y[: order + 1]
    if name == "log":
        return [np.log(x), *((-1) ** (k + 1) / (k * x**k) for k in degrees[1:])]
    if name in ("atan", "asin", "acos"):  # integrate the series of the derivative
        sign, exponent = (1, -1.0) if name == "atan" else (-1, -0.5)
        square = {0: 1 + sign * x**2, 1: 2 * sign * x, 2: np.full_like(x, sign)}
        slope, factor = series.power(square, exponent), -1 if name == "acos" else 1
        value = getattr(np, f"arc{name[1:]}")(x)
        return [value, *(factor * slope[k - 1] / k for k in degrees[1:])]
    # The high derivatives of these two quotients cancel to nothing near zero. Their integral forms
    # do not: (exp(z) - 1) / z is the mean of exp(s z) over 0 < s < 1, and sin(z) / z of cos(s z).
    s, weights = _quadrature()
    inner = np.clip(x, -_FAR_FROM_ZERO, _FAR_FROM_ZERO)[..., None] * s
    moments = [weights * s**k / math.factorial(k) for k in degrees]
    if name == "sinc":
        near = {k: np.cos(inner + k * np.pi / 2) @ moments[k] for k in degrees}
        far = series.multiply(series.call("sin", variable), series.power(variable, -1.0))
    else:
        waves = np.exp(inner)
        near = series.power({k: waves @ moments[k] for k in degrees}, -1.0)
        below = series.add(series.call("exp", variable), {0: np.array(-1.0)})
        far = series.multiply(variable, series.power(below, -1.0))
    return [np.where(abs(x) < _FAR_FROM_ZERO, near[k], far[k]) for k in degrees]


# The functions whose derivatives repeat.
_REPEATING: dict[str, Callable[[Array], list[Array]]] = {
    "exp": lambda x: [np.exp(x)],
    "sin": lambda x: [np.sin(x), np.cos(x), -np.sin(x), -np.cos(x)],
    "cos": lambda x: [np.cos(x), -np.sin(x), -np.cos(x), np.sin(x)],
    "sinh": lambda x: [np.sinh(x), np.cosh(x)],
    "cosh": lambda x: [np.cosh(x), np.sinh(x)],
}


@cache
def _quadrature() -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_NODES)
    return (nodes + 1) / 2, weights / 2


def stacked(jets: Sequence[Jet], degree: int, shape: tuple[int, ...]) -> Array:
    """One part of several jets, as an array [jet, *shape]."""
    return np.array([np.broadcast_to(jet.get(degree, 0.0), shape) for jet in jets])
