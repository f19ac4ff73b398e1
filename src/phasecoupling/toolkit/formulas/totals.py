"""Conserved totals: sums c . X that the equations keep constant, as c . F(X) = 0 for all X.

A gene that is either free or bound is the usual example. Each total adds a Floquet multiplier of 1,
so no cycle attracts until the total is held at its start value, which eliminates one variable.

Each rate is multiplied out into terms with constant coefficients. These form a matrix [variable,
term], like the stoichiometric matrix of a reaction scheme, and the totals are its left null space.
So a total that is found holds in every state. One that rests on an identity between different
terms, such as sin^2 + cos^2 = 1, is not found.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

import sympy

from .functions import choose

# A product that would give more terms stays as one, since their number can grow exponentially.
_MAX_TERMS = 256
# Coefficients cancel if they differ by less than this fraction. That allows for the rounding of
# constants that a user's function has combined, as in (k1 + k2) x.
_ROUNDING = 1e-13

Combination = dict[Any, Fraction]  # The coefficient of each term, or of each variable.


class Total(NamedTuple):
    """The sum of `weights` times variables has this `value`. The last variable has the weight 1."""

    weights: dict[str, Fraction]
    value: Fraction

    @property
    def eliminated(self) -> str:
        """The variable that follows from the others."""
        return list(self.weights)[-1]

    @property
    def formula(self) -> str:
        """Such as "free + 2*bound", with the least weight scaled to 1."""
        terms = []
        for name, weight in self.weights.items():
            ratio = float(weight / self._unit)
            factor = "" if math.isclose(abs(ratio), 1) else f"{abs(ratio):g}*"
            terms.append(f"{'-' if ratio < 0 else '+'} {factor}{name}")
        return " ".join(terms).removeprefix("+ ")

    @property
    def _unit(self) -> Fraction:
        first, *_ = self.weights.values()
        return min(map(abs, self.weights.values())) * (1 if first > 0 else -1)

    def solved(self, values: Mapping[str, Any]) -> Any:
        """The eliminated variable, given SymPy expressions or arrays for the others."""
        *others, _ = self.weights
        return self.value - sum(self.weights[name] * values[name] for name in others)

    def is_changed_by(self, rates: Mapping[str, Any]) -> bool:
        change: Combination = {}
        for name, weight in self.weights.items():
            change = _added(change, weight, _terms(rates[name]))
        return bool(change)

    def with_suffix(self, suffix: str) -> "Total":
        return Total({name + suffix: weight for name, weight in self.weights.items()}, self.value)

    def __repr__(self) -> str:
        return f"{self.formula} = {float(self.value / self._unit):g}"


def conserved_totals(rates: Mapping[str, Any], start: Mapping[str, float]) -> list[Total]:
    """A basis of the totals, by Gaussian elimination. No total holds another's last variable."""
    pivots: list[tuple[Any, Combination, Combination]] = []
    totals = []
    for name, rate in rates.items():
        # Throughout, `terms` is the rate of change of the sum with these `weights`.
        terms, weights = _terms(rate), {name: Fraction(1)}
        for pivot, pivot_terms, pivot_weights in pivots:
            if pivot in terms:
                factor = -terms[pivot] / pivot_terms[pivot]
                terms = _added(terms, factor, pivot_terms)
                weights = _added(weights, factor, pivot_weights)
        if terms:
            pivots.append((next(iter(terms)), terms, weights))
            continue
        weights = {one: weights[one] for one in rates if one in weights}
        value = sum(weight * Fraction(repr(start[one])) for one, weight in weights.items())
        totals.append(Total(weights, Fraction(value)))
    return totals


def _added(first: Combination, factor: Fraction, second: Combination) -> Combination:
    """first + factor * second, without the entries that cancel."""
    result = dict(first)
    for key, coefficient in second.items():
        before = result.pop(key, Fraction(0))
        after = before + factor * coefficient
        if abs(after) > _ROUNDING * abs(before):
            result[key] = after
    return result


def _terms(expression: Any) -> Combination:
    """Multiply out the sums and products at the top of an expression, and its branches."""
    if expression.is_Rational:
        return {sympy.S.One: Fraction(expression.p, expression.q)} if expression else {}
    terms: Combination = {}
    if expression.is_Add:
        for operand in expression.args:
            terms = _added(terms, Fraction(1), _terms(operand))
        return terms
    if isinstance(expression, choose):
        switch, if_on, if_off = expression.args
        terms = _terms(if_off)
        difference = _added(_terms(if_on), Fraction(-1), terms)
        switched = {term * choose(switch, 1, 0): factor for term, factor in difference.items()}
        return _added(terms, Fraction(1), switched)
    if expression.is_Mul:
        return _multiplied_out(expression)
    return {expression: Fraction(1)}


def _multiplied_out(expression: Any) -> Combination:
    factors = [_terms(factor) for factor in expression.args]
    if math.prod(map(len, factors)) > _MAX_TERMS:
        coefficient, rest = expression.as_coeff_Mul(rational=True)
        return {rest: Fraction(coefficient.p, coefficient.q)}
    terms: Combination = defaultdict(Fraction)
    for choice in product(*(factor.items() for factor in factors)):
        parts, coefficients = zip(*choice, strict=True)
        terms[sympy.Mul(*parts)] += math.prod(coefficients)
    return {term: coefficient for term, coefficient in terms.items() if coefficient}
