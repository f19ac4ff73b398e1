"""The true Taylor coefficients of Q in eps."""

from functools import partial
from typing import overload

from .. import checks
from ..models.base import Model
from ..models.equation_system import EquationSystem
from ..models.pair import Pair, require_full_system
from ..models.stuart_landau import StuartLandau
from ..series import PairSeries, Series
from .settling import settled_terms
from .stuart_landau_terms import stuart_landau_terms

_USUAL_ORDER, _USUAL_STUART_LANDAU_ORDER = 4, 12


@overload
def taylor_series(osc: Model, nu: float, order: int | None = ...) -> Series: ...
@overload
def taylor_series(osc: Pair, nu: float, order: int | None = ...) -> PairSeries: ...
def taylor_series(osc: Model | Pair, nu: float, order: int | None = None) -> Series | PairSeries:
    """Q_1 ... Q_order at frequency `nu`, which for a force may be zero.

    For a `StuartLandau` (default order 12, at most 64) the terms are exact up to rounding. For an
    `Oscillator` or a `Pair` (at most 24) each has an error estimate, and one that does not settle
    raises a `ResolutionError`. Without an `order`, these give the terms up to the fourth that do.
    """
    osc = require_full_system(osc)
    nu, rebuild = osc.system.checked_nu(nu), partial(series_of_side, osc, 0)
    if isinstance(osc, StuartLandau):
        order = _USUAL_STUART_LANDAU_ORDER if order is None else order
        terms = stuart_landau_terms(osc, nu, checks.integer("order", order, 1, checks.MAX_ORDER))
        return Series(terms, osc.omega, nu, rebuild=rebuild, oscillator=osc)
    highest = _USUAL_ORDER if order is None else order
    highest = checks.integer("order", highest, 1, checks.MAX_NUMERIC_ORDER)
    assert isinstance(osc.system, EquationSystem)
    sides = [
        Series(
            tuple(function for function, _ in found),
            osc.omega,
            nu,
            errors={n: error for n, (_, error) in enumerate(found, start=1)},
            rebuild=partial(series_of_side, osc, side),
            oscillator=osc,
        )
        for side, found in enumerate(settled_terms(osc.system, nu, highest, order is None))
    ]
    if isinstance(osc, Pair):
        return PairSeries(sides[0], sides[1], partial(series_of_pair, osc))
    return sides[0]


def series_of_pair(pair: Pair, nu: float, order: int) -> PairSeries:
    return taylor_series(pair, nu, order)


def series_of_side(model: Model | Pair, side: int, nu: float, order: int) -> Series:
    if isinstance(model, Pair):
        return list(taylor_series(model, nu, order))[side]
    return taylor_series(model, nu, order)
