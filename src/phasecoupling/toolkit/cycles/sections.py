"""Moving Poincare sections: a plane across the cycle through each of its points.

The planes n(phi) . (X - c(phi)) = 0 give coordinates near the cycle, as far out as neighbouring
planes stay apart. At right angles to the cycle they would cross just inside every sharp bend. So
the normal is the tangent, smoothed over a length L of the arc s::

    n(phi) ~ integral of exp(-|s(phi') - s(phi)| / L) c'(phi') dphi'.

Of several L, the one is taken whose planes stay apart farthest.

A variable that hardly affects the phase gets little weight in this. Its amplitude on the cycle may
be tiny beside its response to a force, and would then tilt the planes far off.
"""

import numpy as np

from ...core.checks import Array
from .collocation import Solutions
from .orbit import Orbit

# The lengths L to try, in units of the scales. They run from about half the way around a round
# cycle down to hardly any smoothing.
_SMOOTHING_LENGTHS = 3.0, 1.0, 0.3, 0.1, 0.01
# A variable has full weight if its PRC reaches this fraction of the largest.
_FULL_WEIGHT_FRACTION = 0.02


def phase_relevance(orbit: Orbit) -> Array:
    """A weight for each variable: 1 if it affects the phase, and less if it hardly does."""
    prc_sizes = np.abs(orbit.prc).max(axis=0)
    return np.minimum(1, prc_sizes / (_FULL_WEIGHT_FRACTION * prc_sizes.max()))


def section_normals(orbit: Orbit) -> Array:
    """The normals n [node, variable], scaled so that n . c' = 1."""
    weights = phase_relevance(orbit)
    tangent = weights * orbit.tangent
    directions = [_smoothed(orbit, tangent, length) for length in _SMOOTHING_LENGTHS]
    directions.append(tangent)

    candidates = []
    for direction in directions:
        overlap = (direction * tangent).sum(axis=1, keepdims=True)
        if overlap.min() > 0:  # the cycle passes through every plane in the same sense
            candidates.append(direction / overlap)
    best = min(candidates, key=lambda normal: _greatest_tilt_rate(orbit, normal))
    return weights * best


def _smoothed(orbit: Orbit, tangent: Array, length: float) -> Array:
    """The integral above. Its two halves are the periodic solutions of u' = -+(|c'| u / L - c')."""
    decay_rate = np.linalg.norm(tangent, axis=1)[:, None, None] / length
    # Each variable is a separate case of the same scalar equation.
    source = tangent[:, None, :]
    behind = Solutions(orbit.mesh, lambda nodes: -decay_rate[nodes], source)
    ahead = Solutions(orbit.mesh, lambda nodes: decay_rate[nodes], -source, backwards=True)
    return (behind.periodic() + ahead.periodic())[:, 0]


def _greatest_tilt_rate(orbit: Orbit, normal: Array) -> float:
    """One over the least distance from the cycle at which neighbouring planes cross."""
    change = orbit.mesh.derivative(normal)
    # A change in the length of the normal does not tilt the plane, so that part is removed.
    squared_length = (normal**2).sum(axis=1, keepdims=True)
    stretching = (change * normal).sum(axis=1, keepdims=True) / squared_length
    tilting = change - stretching * normal
    return float(np.linalg.norm(tilting, axis=1).max())
