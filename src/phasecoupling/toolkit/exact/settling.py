"""The Taylor terms of any equations with error estimates, by a mesh-convergence study.

The terms are computed on a sequence of ever finer meshes. The error of Q_n on one of them is
estimated by its change from the mesh before::

    error = norm(Q_n on this mesh - Q_n on the previous mesh).

Refinement ends when every term has converged, when rounding takes over, or when the next mesh
would cost too much. Each term is then taken from the mesh on which its error was smallest.

A *side* is one oscillator with its grid: see sides.py.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.checks import MAX_HARMONICS, Array
from ...core.errors import ResolutionError
from ...core.functions.coupling import CouplingFunction
from ..cycles.limit_cycle import REFINEMENT_FACTOR
from ..cycles.mesh import DEGREE
from ..formulas.polynomials import monomial_count
from .coupled_cycles import CoupledCycles
from .fit_through_tori import MAX_FITTED_ORDER, terms_by_fit
from .recursion import terms_by_recursion
from .sides import HARMONICS_GROWTH, TAIL_SHARE, Side, sides_at

# --- Accuracy ---

# The relative error at which refinement stops: over five digits, or over three where each mesh is
# costly.
_TARGET_ERROR = 5e-6
_TARGET_ERROR_IF_COSTLY = 3e-4
# The largest relative error of a term that is returned: three digits, or two where each mesh is
# costly.
_MAX_ERROR = 1e-3
_MAX_ERROR_IF_COSTLY = 1e-2
# No term is credited with a smaller relative error: it allows for rounding in many operations.
_MIN_ERROR = 1e-12
# A term that vanishes has no relative error. So one that lies this far below its natural size,
# together with its error, counts as converged.
_NEGLIGIBLE_SIZE = 1e-8
# Such a term is set to zero if it is within this many times its error, which is only an estimate.
_ZERO_WITHIN_ERRORS = 10
# The Fourier series of a term is cut this many times below its error, to add little to that error.
_FOURIER_MARGIN = 100
# But it is never cut below this share, since ever more modes would then be spent on noise.
_MIN_FOURIER_TOLERANCE = 1e-10

# --- The harmonics of the other phase ---

# At first, the coupling is resolved this many times below the target error, because the higher
# terms have wider spectra than the coupling itself.
_COUPLING_MARGIN = 30
# The harmonics that each order is expected to add to those of a pulse. If that is too few, the
# tail of the spectrum shows it, and more are taken.
_HARMONICS_PER_ORDER = 4
# On the first mesh no error is known with which to compare that tail. A tail above this share is
# too much on any mesh, for it alone would use up `_MAX_ERROR`.
_MAX_TAIL_ON_FIRST_MESH = 1e-3

# --- The end of the refinement ---

# The most refinements. Each lowers the error of the mesh about a hundredfold, so these are ample.
_MAX_LEVEL = 8
# Up to this level a change that does not fall may only mean that the meshes are still too coarse.
_LAST_COARSE_LEVEL = 3
# Beyond it, some change must fall by this factor, which is far less than a converging one does.
_MIN_PROGRESS = 2
# A change this many times smaller than the one before shows convergence. Rounding noise seldom
# falls so far by chance, and the error of a mesh usually falls further.
_CONVERGENCE_RATIO = 8

# --- Cost ---

# The most monomials in the polynomial P_order of cycles/isochrons.py. The work grows with their
# cube. This many allow order 4 with seven variables, and order 9 with four.
_MAX_MONOMIALS = 220
# The operations in the matrices for P_order on one mesh, about a minute's worth.
_MAX_WORK = 3e12
# The points of one grid. This bounds the memory, at 24 MB for each variable and order of a field.
_MAX_GRID_POINTS = 3 * 10**6
# The grid points to allow for each node and harmonic: two columns, times the next refinement.
_POINTS_PER_HARMONIC = 3

# A method takes the sides, the level of their meshes and the order. It returns, for each side, the
# values of Q_1 ... Q_order on its grid.
_Method = Callable[[list[Side], int, int], list[list[Array]]]


class _Term(NamedTuple):
    """Q_n of one side, computed on one mesh."""

    side: Side
    n: int
    values: Array
    mesh_error: float  # the norm of its change between meshes; infinite if that is not known
    tail: float  # the norm of its highest harmonics of the other phase


# All the terms, by the index of their side and by n.
_Terms = dict[tuple[int, int], _Term]


class _Result(NamedTuple):
    """A term as it is returned."""

    function: CouplingFunction
    error: float  # the norm of its whole error
    relative_error: float  # what decides whether the term is accepted


def converged_terms(
    system: CoupledCycles, nu: float, order: int, allow_fewer: bool
) -> list[list[tuple[CouplingFunction, float]]]:
    """Return, for each side, Q_1 ... Q_order with the norms of their errors.

    A term that does not converge raises a `ResolutionError`. With `allow_fewer` the series ends
    before that term instead, unless it is Q_2.
    """
    series = [[first] for first in system.first_orders]
    if order == 1:
        return series
    system.require_smooth("every order beyond the first")

    method = _choose_method(system, order)
    is_costly = system.is_costly or method is terms_by_fit
    target_error = _TARGET_ERROR_IF_COSTLY if is_costly else _TARGET_ERROR
    max_error = _MAX_ERROR_IF_COSTLY if is_costly else _MAX_ERROR
    best = _refine(system, nu, order, method, target_error)

    for n in range(2, order + 1):
        results = [_as_result(best[index, n]) for index in system.sides]
        worst_error = max(result.relative_error for result in results)
        if not worst_error <= max_error:  # written so that NaN fails too
            if allow_fewer and n > 2:
                break
            reason = "too stiff" if system.is_stiff else "too sharp or too sensitive"
            raise ResolutionError(
                f"Q_{n} does not converge as the mesh is refined (its relative error stays near "
                f"{min(worst_error, 1):.1g}): the model is {reason} for this order",
                f"Use order={n - 1}, which does converge",
            )
        for terms, result in zip(series, results, strict=True):
            terms.append((result.function, result.error))
    return series


def _choose_method(system: CoupledCycles, order: int) -> _Method:
    """Choose the recursion if its polynomials are small enough, and otherwise the fit."""
    n_variables = max(len(cycle.field.scale) for cycle in system.cycles)
    if monomial_count(n_variables, order) <= _MAX_MONOMIALS:
        return terms_by_recursion
    if order <= MAX_FITTED_ORDER:
        return terms_by_fit
    max_recursion_order = max(
        k for k in range(order) if monomial_count(n_variables, k) <= _MAX_MONOMIALS
    )
    raise ResolutionError(
        f"with {n_variables} variables, order {order} is out of reach",
        f"Use order={max(max_recursion_order, MAX_FITTED_ORDER)} or less",
    )


def _refine(
    system: CoupledCycles, nu: float, order: int, method: _Method, target_error: float
) -> _Terms:
    """Refine the meshes, and return each term from the mesh on which its error is smallest."""

    def compute(level: int, harmonics: list[int], previous: _Terms) -> tuple[list[Side], _Terms]:
        sides = sides_at(system, level, harmonics, nu)
        with np.errstate(all="ignore"):  # a term that overflows gets an infinite error
            values = method(sides, level, order)
            return sides, _with_errors(sides, values, previous)

    # First find enough harmonics of the other phase, on the coarsest mesh, where that is cheap.
    harmonics = _initial_harmonics(system, order)
    while True:
        sides, terms = compute(0, harmonics, previous={})
        needed = _needed_harmonics(sides, terms, target_error)
        if needed == harmonics:
            break
        harmonics = needed

    # Then refine the mesh. The history lists the versions of each term, from coarse to fine.
    history: dict[tuple[int, int], list[_Term]] = defaultdict(list)
    level = 0
    while True:
        for key, term in terms.items():
            history[key].append(term)
        best = {key: _most_accurate(versions) for key, versions in history.items()}
        unconverged = [key for key in best if not _has_converged(best[key], target_error)]
        if not unconverged or level == _MAX_LEVEL or not _can_refine(sides, method, order):
            return best
        # Past some fineness, rounding grows faster than the error of the mesh falls.
        if level > _LAST_COARSE_LEVEL and not any(_improved(history[key]) for key in unconverged):
            return best

        level += 1
        harmonics = _needed_harmonics(sides, terms, target_error)
        sides, terms = compute(level, harmonics, previous=terms)


def _with_errors(sides: list[Side], values_by_side: list[list[Array]], previous: _Terms) -> _Terms:
    """Compare the values on new grids with the `previous` terms, if there are any."""
    terms = {}
    for side, values_by_order in zip(sides, values_by_side, strict=True):
        for n, values in enumerate(values_by_order, start=1):
            change = np.inf
            if previous:
                old = previous[side.index, n]
                change = side.norm(values - side.regridded(old.values, old.side))
            if math.isnan(change):
                change = np.inf
            terms[side.index, n] = _Term(side, n, values, change, side.truncation_error(values))
    return terms


def _most_accurate(versions: list[_Term]) -> _Term:
    """Of one term on successive meshes, return the one with the smallest error.

    While the changes fall fast, the last one bounds the error. Once they are only rounding, one may
    be small by luck. So the change to the next mesh counts too, and for the finest mesh, which has
    no next, the change before.
    """
    changes = [term.mesh_error for term in versions]
    errors = [max(change, next_change) for change, next_change in pairwise(changes)]
    # The first change is infinite, so it takes three meshes to compare two changes.
    is_converging = len(versions) < 3 or changes[-1] < changes[-2] / _CONVERGENCE_RATIO
    if is_converging:
        errors.append(changes[-1])
    else:
        errors.append(max(changes[-2], changes[-1]))
    best = int(np.argmin(errors))
    return versions[best]._replace(mesh_error=errors[best])


def _has_converged(term: _Term, target_error: float) -> bool:
    return _relative_error(term, term.mesh_error) <= target_error


def _improved(versions: list[_Term]) -> bool:
    """Tell whether the last refinement lowered the error of a term."""
    return versions[-1].mesh_error < versions[-2].mesh_error / _MIN_PROGRESS


def _can_refine(sides: list[Side], method: _Method, order: int) -> bool:
    """Tell whether the next meshes are within the limits on memory and work."""
    for side in sides:
        if REFINEMENT_FACTOR * np.prod(side.shape) > _MAX_GRID_POINTS:
            return False
        if method is terms_by_recursion:
            # The coefficients of P_order need one dense linear system on each panel.
            n_panels = REFINEMENT_FACTOR * len(side.mesh.widths)
            n_unknowns = DEGREE * monomial_count(len(side.scale), order)
            if n_panels * n_unknowns**3 > _MAX_WORK:
                return False
    return True


def _initial_harmonics(system: CoupledCycles, order: int) -> list[int]:
    """Guess, for each side, how many harmonics of the other phase Q_order has."""
    if system.nonsmooth_force:
        return list(system.harmonics)
    harmonics = []
    for index in system.sides:
        of_coupling = system.harmonics_above(index, _TARGET_ERROR / _COUPLING_MARGIN)
        # Each order may add the harmonics of the coupling, but those of a pulse fall off sooner.
        possible = order * max(of_coupling, 1)
        likely = of_coupling + _HARMONICS_PER_ORDER * order
        # The tail comes on top, since it has to be empty to show that there are enough.
        with_tail = math.ceil(min(possible, likely) / (1 - TAIL_SHARE))
        harmonics.append(min(MAX_HARMONICS, with_tail))
    return harmonics


def _needed_harmonics(sides: list[Side], terms: _Terms, target_error: float) -> list[int]:
    """Return, for each side, the number of harmonics of the other phase for the next grid."""
    needed = []
    for side in sides:
        harmonics = side.harmonics
        own_terms = [term for term in terms.values() if term.side is side]
        has_too_few = any(_lacks_harmonics(term, target_error) for term in own_terms)
        if has_too_few and not side.system.nonsmooth_force:
            n_nodes = side.shape[0]
            limit = min(MAX_HARMONICS, _MAX_GRID_POINTS // (_POINTS_PER_HARMONIC * n_nodes))
            harmonics = max(harmonics, min(limit, int(HARMONICS_GROWTH * harmonics)))
        needed.append(harmonics)
    return needed


def _lacks_harmonics(term: _Term, target_error: float) -> bool:
    """Tell whether more harmonics of the other phase would make a term more accurate."""
    relative_tail = _relative_error(term, term.tail)
    if np.isinf(term.mesh_error):
        return relative_tail > _MAX_TAIL_ON_FIRST_MESH
    # The errors of a partner's mesh show up in all harmonics, and more of those would not help.
    if term.tail < term.mesh_error:
        return False
    return relative_tail > target_error


def _natural_size(term: _Term) -> float:
    """Return the size of Q_n if each order were weaker by the ratio of Q_1 to the frequency."""
    system = term.side.system
    return system.sensitivity * (system.sensitivity / system.omega) ** (term.n - 1)


def _relative_error(term: _Term, error: float) -> float:
    """Return `error` over the norm of the term, or zero if both are negligible."""
    size = term.side.norm(term.values)
    if max(size, error) <= _NEGLIGIBLE_SIZE * _natural_size(term):
        return 0.0
    return error / size if size > 0 else np.inf


def _as_result(term: _Term) -> _Result:
    """Turn the values on the grid into a Fourier series, and add up its errors."""
    zero = CouplingFunction([[0.0]])
    if not np.isfinite(term.mesh_error):
        return _Result(zero, np.inf, np.inf)

    size = term.side.norm(term.values)
    if _relative_error(term, term.mesh_error) == 0:
        rounding = _MIN_ERROR * _natural_size(term)
        if size <= max(_ZERO_WITHIN_ERRORS * term.mesh_error, rounding):
            return _Result(zero, max(size + term.mesh_error, rounding), 0.0)

    accuracy = min(_TARGET_ERROR, term.mesh_error / size)
    fourier_tolerance = max(_MIN_FOURIER_TOLERANCE, accuracy / _FOURIER_MARGIN)
    function, fourier_error = term.side.coupling_function(term.values, fourier_tolerance)
    error_without_tail = term.mesh_error + fourier_error + _MIN_ERROR * size
    error = error_without_tail + term.tail
    if term.side.system.nonsmooth_force:
        # Such a force has a fixed, stated resolution, so its tail is no failure to converge.
        return _Result(function, error, _relative_error(term, error_without_tail))
    return _Result(function, error, _relative_error(term, error))
