"""Where a smooth force has narrow features, such as pulses, and a mesh in psi that resolves them.

The error control of an integrator sees only what its stages sample, so a pulse between two stages
is lost. No fixed grid finds every pulse either. But the formula is known, and that gives two steps:

1. Functions such as exp, tanh and powers are monotonic on either side of zero. So f(u(psi)) cannot
   rise and fall again between two points, unless u has a zero or an extremum there. Those phases,
   the *critical phases*, are located by bisection, for the argument of every function in the force.
2. Adaptive subdivision: an interval is halved until the polynomial through its Gauss nodes also
   fits the force at its ends, and at the critical phases within it.

The edges of the intervals crowd round each pulse. Steps of the integrator end at them, and they
give a composite Gauss-Legendre rule for means over psi.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ...core.checks import Array
from ...core.errors import ResolutionError
from ..cycles.bisection import bisect

# The values [function, phase] of several functions of psi.
Functions = Callable[[Array], Array]

# The nodes in an interval. They integrate half a wave to rounding error, with room to spare.
_GAUSS_NODES = 16
_GAUSS_POINTS, _GAUSS_WEIGHTS = legendre.leggauss(_GAUSS_NODES)
# This matrix turns the values at the nodes into the coefficients of a Legendre series.
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_GAUSS_POINTS, _GAUSS_NODES - 1))

# The search for critical phases starts on so many intervals, which resolve 1000 harmonics.
_SEARCH_INTERVALS = 2**12
# This narrows such an interval to the rounding error of a phase.
_BISECTIONS = 42
# Phases that are this close count as one. It is about a thousand rounding errors.
PHASE_RESOLUTION = 1e-12
# The critical phases of an inner function reveal those of the one round it, so the search is
# repeated. A pulse needs two rounds, and the rest are for pulses that are made of pulses.
_MAX_ROUNDS = 4
# A function that changes sign more often than this is taken for rounding noise, as is the slope of
# sin(psi)^2 + cos(psi)^2.
_MAX_SIGN_CHANGES = 1000

# The subdivision starts from so many equal intervals. If they suffice, the force has no feature
# narrower than about 0.3 radians, and the error control of the integrator needs no help.
_FIRST_INTERVALS = 8
# The misfit in an interval, times its width, may be this share of the area under the whole force.
_AREA_TOLERANCE = 1e-9
# Each interval costs a step in every period. Rounding noise in a formula also ends at this limit.
_MAX_INTERVALS = 4000
# In a long run the phase of the force is rounded to about 1e-11. So intervals narrower than the
# first number may hold only a negligible share of the area, as they do at a steep edge.
_MIN_RELIABLE_WIDTH = 1e-7
_MAX_UNRELIABLE_AREA = 1e-4
# Larger values of a part of the force are clipped, so that sums of them do not overflow.
_MAX_VALUE = 1e100


def inner_functions(expression: Any, psi: Any) -> Iterator[Any]:
    """The arguments of all functions and powers in an expression, if they depend on psi."""
    for argument in expression.args:
        if argument.has(psi):
            if not (expression.is_Add or expression.is_Mul):
                yield argument
            yield from inner_functions(argument, psi)


def critical_phases(functions: Functions) -> Array:
    """The phases in [0, 2 pi) just before and just after each change of sign of the functions."""
    # The grid is shifted, so that a change of sign at psi = 0 lies within an interval.
    grid = np.linspace(0, 2 * np.pi, _SEARCH_INTERVALS + 1) - 1 / _SEARCH_INTERVALS
    found = np.empty(0)
    for _ in range(_MAX_ROUNDS):
        points = np.union1d(grid, found)
        signs = np.sign(functions(points))
        changes = signs[:, :-1] * signs[:, 1:] < 0
        changes[changes.sum(axis=1) > _MAX_SIGN_CHANGES] = False
        changes &= np.diff(points) > PHASE_RESOLUTION  # the others are located already
        if not changes.any():
            break
        row, interval = np.nonzero(changes)
        ends = locate_sign_changes(functions, row, points[interval], points[interval + 1])
        found = np.union1d(found, ends)
    return np.unique(found % (2 * np.pi))


def locate_sign_changes(
    functions: Functions, row: Any, low: Array, high: Array
) -> tuple[Array, Array]:
    """Narrow each bracket round the change of sign that the function in its `row` has there."""

    def is_non_negative(psi: Array) -> NDArray[np.bool_]:
        return functions(psi)[row, np.arange(len(row))] >= 0

    at_low = is_non_negative(low)
    return bisect(lambda psi: is_non_negative(psi) == at_low, low, high, _BISECTIONS)


def gauss_rule(edges: Array) -> tuple[Array, Array]:
    """The nodes and weights [interval, node] for the mean over a turn that these edges divide."""
    widths = np.diff(edges)[:, None]
    nodes = edges[:-1, None] + widths * (_GAUSS_POINTS + 1) / 2
    # Gauss's interval [-1, 1] has the length 2, and the mean is taken over 2 pi.
    return nodes, widths * _GAUSS_WEIGHTS / (4 * np.pi)


def resolving_mesh(functions: Functions, critical: Array, corners: Array) -> tuple[Array, bool]:
    """Edges from 0 to 2 pi that resolve the functions, and whether any interval had to be halved.

    The `corners`, at which the functions may jump, are among the edges.
    """

    def bounded(psi: Array) -> Array:
        return np.nan_to_num(functions(psi)).clip(-_MAX_VALUE, _MAX_VALUE)

    first_edges = np.union1d(corners, np.linspace(0, 2 * np.pi, _FIRST_INTERVALS + 1))
    edges = first_edges
    while len(edges) <= _MAX_INTERVALS + len(corners):
        widths = np.diff(edges)
        nodes, weights = gauss_rule(edges)
        values = bounded(nodes.ravel()).reshape(-1, *nodes.shape)  # [function, interval, node]
        areas = 2 * np.pi * (np.abs(values) * weights).sum(axis=2)
        total_areas = areas.sum(axis=1, keepdims=True)

        misfits = _misfits(bounded, values, edges, critical)
        is_unresolved = (misfits * widths > _AREA_TOLERANCE * total_areas).any(axis=0)
        if not is_unresolved.any():
            is_halved = len(edges) > len(first_edges)
            unreliable_areas = areas[:, widths < _MIN_RELIABLE_WIDTH].sum(axis=1, keepdims=True)
            if is_halved and (unreliable_areas > _MAX_UNRELIABLE_AREA * total_areas).any():
                break
            return edges, is_halved
        edges = np.union1d(edges, (edges[:-1] + widths / 2)[is_unresolved])

    narrowest = edges[np.diff(edges).argmin()]
    raise ResolutionError(
        f"the force varies too sharply near psi = {narrowest:.4g} to be integrated",
        "Use a wider pulse of the same area, which acts alike if it is short against the time "
        "scales of the oscillator",
    )


def _misfits(functions: Functions, values: Array, edges: Array, critical: Array) -> Array:
    """How far the polynomials through the `values` miss the functions, as [function, interval]."""
    # The test points keep off the edges, where a function may jump.
    margin = PHASE_RESOLUTION
    points = np.concatenate([critical, edges[:-1] + 2 * margin, edges[1:] - 2 * margin])
    interval = np.searchsorted(edges[1:-1], points)
    is_inside = (points > edges[interval] + margin) & (points < edges[interval + 1] - margin)
    points, interval = points[is_inside], interval[is_inside]

    positions = 2 * (points - edges[interval]) / np.diff(edges)[interval] - 1
    interpolation = legendre.legvander(positions, _GAUSS_NODES - 1) @ _TO_LEGENDRE
    predicted = (values[:, interval] * interpolation).sum(axis=2)
    misfits = np.zeros(values.shape[:2])
    np.maximum.at(misfits.T, interval, np.abs(functions(points) - predicted).T)
    return misfits
