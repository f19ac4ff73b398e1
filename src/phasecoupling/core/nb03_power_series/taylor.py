"""The Taylor coefficients of Q in eps, by regular perturbation theory.

The invariance equation of the torus is solved order by order, which gives the terms of::

    phi' = omega + eps Q_1(phi, psi) + eps^2 Q_2(phi, psi) + ...

Each model brings its own solver: see nb01_model/stuart_landau_terms.py and toolkit/exact/.
"""

from __future__ import annotations

from functools import partial
from typing import overload

from ..functions.series import PairSeries, Series
from ..nb01_model.base import Model, PairModel, require_full_system

# The terms of a pair's two oscillators count as equal if they differ by less than this share of the
# largest term.
_SAME_TERM_TOLERANCE = 1e-6


@overload
def taylor_series(osc: Model, nu: float, order: int | None = ...) -> Series: ...
@overload
def taylor_series(osc: PairModel, nu: float, order: int | None = ...) -> PairSeries: ...
def taylor_series(
    osc: Model | PairModel, nu: float, order: int | None = None
) -> Series | PairSeries:
    """Compute the Taylor series of the coupling function Q in eps, without simulation.

    This is phase reduction beyond first order. The terms are those of::

        phi' = omega + eps Q_1(phi, psi) + eps^2 Q_2(phi, psi) + ...

    Q_1 is the phase response curve times the force. The higher terms account for the displacement
    of the state from the limit cycle, and depend on `nu`. They are found by solving the invariance
    equation of the torus order by order.

    Parameters
    ----------
    osc : StuartLandau, Oscillator or Pair
        The model.
    nu : float
        The angular frequency of the force, in radians per unit of time. It may be zero. For a
        `Pair` it is the natural frequency of the second oscillator, and must be positive.
    order : int, optional
        The highest power of eps. For a `StuartLandau` it is at most 64, and 12 by default. For an
        `Oscillator` or a `Pair` it is at most 24. By default these give as many of the first four
        terms as converge, provided that Q_2 is among them.

    Returns
    -------
    Series or PairSeries
        ``series[k]`` is Q_k, and ``series(eps)`` is the sum. For a `StuartLandau` the terms are
        exact up to rounding, and ``series.errors`` is None. Otherwise ``series.errors[k]``
        estimates the norm (the root mean square) of the absolute error of Q_k. A `Pair` gives a
        series for each oscillator, as ``.first`` and ``.second``. In both, phi is the phase of the
        first oscillator and psi that of the second.

    Raises
    ------
    ValueError
        If an argument is out of range, or a term of a `StuartLandau` is too large for floating
        point.
    ResolutionError
        If a term does not converge as the mesh is refined, or the model has too many variables
        for this order. The message then names an order to use. It is also raised if the cycle is
        too stiff or too sharp even for Q_1.
    UnsupportedModelError
        If terms beyond Q_1 are wanted, but the equations or the coupling are only piecewise smooth
        in the variables along the cycle.

    See Also
    --------
    solve_torus : The whole of Q at one eps.
    fit_series : A polynomial in eps that is fitted to simulations, as in the paper.

    Notes
    -----
    For an `Oscillator` or a `Pair`, the mesh along the cycle is refined until the terms stop
    changing, and the change between meshes is their error. The recursion holds polynomials of up
    to 220 monomials, which at order 4 means seven variables. With more, the terms come from
    interpolating Q at several small eps. That stops at order 6, and aims at three to four digits.
    Its cost grows with the number of variables that act on the phase, and with the time that the
    slowest of them takes to decay.

    A force with corners or jumps in psi is resolved to 128 harmonics of psi.

    Examples
    --------
    >>> series = pc.taylor_series(pc.StuartLandau(), nu=0.3, order=8)
    >>> print(f"{series[1].norm():.4f} {series[2].norm():.4f}")
    0.5000 0.1130

    For a weak force, the sum agrees with the whole of Q:

    >>> torus = pc.solve_torus(pc.StuartLandau(), eps=0.1, nu=0.3)
    >>> (series(0.1) - torus.full).norm() < 1e-8
    True
    """
    osc = require_full_system(osc)
    nu = osc.system.checked_nu(nu)
    series_by_side = []  # one series for a forced oscillator, and two for a pair
    for side, (terms, errors) in enumerate(osc.system.taylor_terms(nu, order)):
        rebuild = partial(series_of_side, osc, side)
        series = Series(terms, osc.omega, nu, errors=errors, rebuild=rebuild, oscillator=osc)
        series_by_side.append(series)
    if isinstance(osc, PairModel):
        first, second = series_by_side
        return PairSeries(first, second, partial(series_of_pair, osc))
    return series_by_side[0]


# A series calls one of the next two functions to compute itself again at another frequency. They
# are at the top level of the module, so that a series can be pickled and sent to a worker.


def series_of_pair(pair: PairModel, nu: float, order: int) -> PairSeries:
    """Return the series of both oscillators of a pair."""
    return taylor_series(pair, nu, order)


def series_of_side(model: Model | PairModel, side: int, nu: float, order: int) -> Series:
    """Return the series of a forced oscillator, or that of oscillator `side` (0 or 1) of a pair."""
    if isinstance(model, PairModel):
        both = taylor_series(model, nu, order)
        return both.first if side == 0 else both.second
    return taylor_series(model, nu, order)


def side_of(series: Series) -> int:
    """Return 1 for the Taylor series of the second oscillator of a pair, and 0 for any other.

    If its `rebuild` does not say so, the terms are computed again until the two sides differ.
    """
    pair = series.oscillator
    if not isinstance(pair, PairModel):
        return 0
    if isinstance(series.rebuild, partial) and series.rebuild.func is series_of_side:
        _, side = series.rebuild.args
        return int(side)

    largest_norm = 0.0
    for order, term in enumerate(series, start=1):
        first, second = (one[order] for one in taylor_series(pair, series.nu, order))
        largest_norm = max(largest_norm, first.norm(), second.norm())
        if (first - second).norm() > _SAME_TERM_TOLERANCE * largest_norm:
            return int((term - second).norm() < (term - first).norm())
    return 0
