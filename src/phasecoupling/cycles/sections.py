"""Planes across a cycle, one through each of its points, that stay apart as far out as possible.

At right angles to the cycle they would cross each other just inside every sharp bend. So their
normal is the direction of the cycle averaged over a stretch to either side.

A variable that hardly affects the phase has little say in this. Its swing on the cycle may be tiny
beside its response to a force, and would then throw the planes far off.
"""

import numpy as np

from ..checks import Array
from .collocation import Solutions
from .orbit import Orbit

_STRETCHES = 3.0, 1.0, 0.3, 0.1, 0.01  # in units of the size of the cycle
_RELEVANT = 0.02  # a share of the largest part of the PRC


def relevance(orbit: Orbit) -> Array:
    """1 for each variable that affects the phase, and less for those that hardly do."""
    response = np.abs(orbit.prc).max(axis=0)
    return np.minimum(1, response / (_RELEVANT * response.max()))


def section_normals(orbit: Orbit) -> Array:
    """[node, variable], scaled so that normal . c' = 1."""
    weights = relevance(orbit)
    tangent = weights * orbit.tangent
    directions = [*(_averaged(orbit, tangent, stretch) for stretch in _STRETCHES), tangent]
    across = [one for one in directions if (one * tangent).sum(axis=1).min() > 0]
    normals = [one / (one * tangent).sum(axis=1, keepdims=True) for one in across]
    return weights * min(normals, key=lambda normal: _fastest_tilt(orbit, normal))


def _averaged(orbit: Orbit, tangent: Array, stretch: float) -> Array:
    """With a weight that decays exponentially with the distance along the cycle."""
    decay = np.linalg.norm(tangent, axis=1)[:, None, None] / stretch
    source = tangent[:, None, :]
    behind = Solutions(orbit.mesh, (-decay).__getitem__, source).periodic()
    ahead = Solutions(orbit.mesh, decay.__getitem__, -source, backwards=True).periodic()
    return (behind + ahead)[:, 0]


def _fastest_tilt(orbit: Orbit, normal: Array) -> float:
    """One over the least distance from the cycle at which neighbouring planes cross."""
    change = orbit.mesh.derivative(normal)
    along = (change * normal).sum(axis=1, keepdims=True) / (normal**2).sum(axis=1, keepdims=True)
    return float(np.linalg.norm(change - along * normal, axis=1).max())
