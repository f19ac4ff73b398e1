"""The protophase by which the turns of a forced oscillator are counted, for its rotation number.

The asymptotic phase would be the natural measure, but it cannot be followed. At the threshold of a
neuron it jumps by up to a whole turn within less than rounding, and it misses a premature spike.
So the state is projected on a complex plane, and a turn is a winding around a centre there::

    protophase = arg(plane . X - centre) / loops,

where `loops` is the winding number of the cycle itself. The first of these rules that applies wins:

1. If a variable is an angle that rotates, its turns are counted instead.
2. If the cycle surrounds an unstable focus at a fair distance, that is the centre. These turns are
   those of the asymptotic phase: exactly so with two variables, and near the focus with more.
3. Otherwise the centre is the middle of the widest loop, so a turn is a spike or a full
   oscillation. That choice is ours, and the count stands only if the points around it agree.

A force or a second oscillator can carry the oscillation away from that centre, most easily along a
slow variable. So each count is checked against the full swings of the variables, and if it has
missed some, the centre is moved or another plane is taken (`Winding.alternatives`).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import root
from scipy.spatial import KDTree

from ...core.checks import Array, ComplexArray
from ...core.errors import UnsupportedModelError
from ...core.nb01_model.winding import CHECK_OFFSETS, Winding, bounding_box, crossings
from .orbit import Orbit

# A focus is used if its least distance from the cycle is at least this fraction of its greatest.
# If it is much nearer, a weak force can move a loop to its other side, and a turn is missed.
_MIN_FOCUS_CLEARANCE = 0.15
# The fixed point is sought nearly to rounding error. It is accepted if the scaled velocity there
# is below the second number, which a search that has stalled elsewhere does not reach.
_FIXED_POINT_TOLERANCE = 1e-12
_MAX_FIXED_POINT_SPEED = 1e-9
# A loop is sought in so many planes of two variables each. Those are all there are for up to four
# variables, and the limit bounds the work for more.
_MAX_PLANES = 6
# Each variable is divided by its range, but by no less than this fraction of its scale, so that
# the noise in a constant one does not look like a loop.
_MIN_RANGE = 1e-3
# A centre is sought among the midpoints of the chords between so many points of the cycle. That
# gives about a thousand candidates in each plane, and the centre need not be exact.
_CHORD_ENDS = 48
# A full swing goes from the lowest quarter of the range on the cycle to the highest, and back. It
# is half as large as the cycle, which is also the limit between an oscillation and a ripple.
_SWING_LEVELS = np.array([[0.25], [0.75]])
# Round a focus of two variables the turns are exactly those of the phase. Only a swing that is
# nearly as large as the cycle overrules that count.
_SWING_LEVELS_IF_EXACT = np.array([[0.1], [0.9]])


class _Centre(NamedTuple):
    """A point in a plane, and its distance from the projection of the cycle on that plane."""

    plane: ComplexArray
    point: complex
    clearance: float


def winding_of(orbit: Orbit, weights: Array) -> Winding:
    """Choose the protophase for this orbit, which must be on a dense mesh.

    `weights` says how much each variable affects the phase.
    """
    if orbit.winding.any():
        return Winding.along(orbit.winding / (orbit.winding @ orbit.winding))
    mean_state = orbit.states @ orbit.mesh.weights / orbit.mesh.weights.sum()
    windings = []
    for candidates in _candidates(orbit, mean_state, weights):
        suitable = (_measured(one, orbit, weights) for one in candidates)
        winding = next(filter(None, suitable), None)
        if winding is not None:
            windings.append(replace(winding, middle=mean_state))
    if not windings:
        raise UnsupportedModelError("the turns cannot be counted: the cycle goes round no centre")
    best, *others = sorted(windings, key=_clearance, reverse=True)
    return replace(best, others=tuple(one for one in others if abs(one.loops) == abs(best.loops)))


def _candidates(orbit: Orbit, mean_state: Array, weights: Array) -> Iterator[Iterator[Winding]]:
    """The centres of each plane, the best first: a focus, or the points farthest from the cycle."""
    around_focus = _around_focus(orbit, mean_state)
    if around_focus is not None:
        yield iter([around_focus])

    offsets = np.append(0, CHECK_OFFSETS)  # the centre itself, and the points that check its count
    for plane in _planes_of_largest_area(orbit, weights):
        centres = sorted(_chord_midpoints(orbit, plane), key=lambda centre: -centre.clearance)
        yield (Winding.in_plane(one.plane, one.point + one.clearance * offsets) for one in centres)


def _clearance(winding: Winding) -> float:
    """A measure of the distance from the centre to the cycle. A focus comes before all others."""
    centres = winding.centres
    return abs(centres[1] - centres[0]) if len(centres) > 1 else np.inf


def _measured(candidate: Winding, orbit: Orbit, weights: Array) -> Winding | None:
    """The winding with what the cycle says about it, or None if it does not count the turns."""
    phi = orbit.mesh.nodes
    curve = candidate.plane @ orbit.states
    angle = np.unwrap(np.angle(curve - candidate.centres[0]))
    loops = round((angle[-1] - angle[0]) / (2 * np.pi))
    # Several loops count as equal parts of a turn only if they take similar times. The spikes in a
    # burst do not.
    is_nearly_uniform = np.ptp(angle - loops * phi) < 2 * np.pi
    if loops == 0 or (abs(loops) > 1 and not is_nearly_uniform):
        return None
    return replace(
        candidate,
        loops=loops,
        sharpness=np.abs(np.diff(angle) / np.diff(phi) / loops).max(),
        box=bounding_box(curve),
        levels=_swing_levels(candidate, orbit, loops, weights),
        lag=np.average(angle - loops * phi, weights=orbit.mesh.weights),
    )


def _swing_levels(winding: Winding, orbit: Orbit, loops: int, weights: Array) -> Array:
    """The levels of those signals that affect the phase, and swing at most once in a loop."""
    signals = winding.signals(orbit.states.T)
    is_exact = len(winding.centres) == 1 and len(weights) == 2
    fractions = _SWING_LEVELS_IF_EXACT if is_exact else _SWING_LEVELS
    levels = signals.min(axis=0) + fractions * np.ptp(signals, axis=0)
    _, side = crossings(signals, levels, np.zeros(signals.shape[1]))
    counts, _ = crossings(signals, levels, side)  # this second pass closes the cycle
    affects_phase = np.append([True, True], weights == 1)
    is_useful = affects_phase & (counts > 0) & (counts <= 2 * abs(loops))
    return np.where(is_useful, levels, np.nan)


def _around_focus(orbit: Orbit, mean_state: Array) -> Winding | None:
    """The plane and centre of a focus near the mean state, if it is well clear of the cycle."""
    field = orbit.field
    scale = field.scale

    def velocity_and_jacobian(scaled_state: Array) -> tuple[Array, Array]:
        velocity, jacobian = field.linearised((scaled_state * scale)[:, None])
        return velocity[0] / orbit.omega, jacobian[0] / orbit.omega

    with np.errstate(all="ignore"):
        found = root(
            velocity_and_jacobian, mean_state / scale, jac=True, tol=_FIXED_POINT_TOLERANCE
        )
        velocity, jacobian = velocity_and_jacobian(found.x)
    is_fixed_point = np.abs(velocity).max() < _MAX_FIXED_POINT_SPEED
    if not (is_fixed_point and np.isfinite(jacobian).all()):
        return None

    # A left eigenvector projects out all directions but those of its own spiral.
    eigenvalues, left_eigenvectors = np.linalg.eig(jacobian.T)
    leading = eigenvalues.real.argmax()
    is_focus = eigenvalues[leading].imag != 0
    plane = left_eigenvectors[:, leading] / scale
    centre = plane @ (found.x * scale)
    distances = np.abs(plane @ orbit.states - centre)
    if is_focus and distances.min() > _MIN_FOCUS_CLEARANCE * distances.max():
        return Winding.in_plane(plane, np.array([centre]))
    return None


def _planes_of_largest_area(orbit: Orbit, weights: Array) -> list[ComplexArray]:
    """The planes of two variables in which the cycle encloses most, if each range is its weight."""
    ranges = np.maximum(np.ptp(orbit.states, axis=1), _MIN_RANGE * orbit.field.scale)
    axes = np.diag(weights / ranges)
    planes = [x + 1j * y for x, y in combinations(axes, 2)]

    def twice_the_area(plane: ComplexArray) -> float:
        """The shoelace formula."""
        curve = plane @ orbit.states
        return float(abs(np.vdot(curve, np.roll(curve, 1)).imag))

    return sorted(planes, key=twice_the_area)[-_MAX_PLANES:]


def _chord_midpoints(orbit: Orbit, plane: ComplexArray) -> list[_Centre]:
    """The midpoints of all chords between points that are equally spaced along the cycle."""
    curve = plane @ orbit.states
    arc_length = np.cumsum(np.abs(curve - np.roll(curve, 1)))
    equally_spaced = arc_length[-1] * np.arange(_CHORD_ENDS) / _CHORD_ENDS
    ends = curve[np.searchsorted(arc_length, equally_spaced)]
    midpoints = np.array([(one + other) / 2 for one, other in combinations(ends, 2)])
    tree = KDTree(np.column_stack([curve.real, curve.imag]))
    clearances, _ = tree.query(np.column_stack([midpoints.real, midpoints.imag]))
    return [
        _Centre(plane, point, clearance)
        for point, clearance in zip(midpoints, clearances, strict=True)
    ]
