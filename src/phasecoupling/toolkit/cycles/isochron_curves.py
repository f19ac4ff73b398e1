"""Isochrons to draw: the curves Phi(X) = phi, traced by predictor-corrector continuation.

Each curve starts on the cycle and is traced to both sides, in the plane of the first two variables.
The predictor takes a step at right angles to grad Phi. The corrector is one Newton step back to the
level set::

    X += grad Phi (phi - Phi(X)) / |grad Phi|^2.

Lengths are in units of the scales of the variables, in which the cycle has a radius of about 1.
"""

import numpy as np

from ...core.checks import Array
from ...core.errors import ResolutionError
from ...core.functions.angles import wrapped_difference
from .limit_cycle import LimitCycle

# A step is short enough for the curve to look smooth. So many of them reach 0.6 to each side, which
# stops short of the middle of a round cycle, where the isochrons meet.
_STEP_LENGTH = 0.025
_STEPS_PER_SIDE = 24
# An error of the phase of this size, in radians, cannot be seen in a picture.
_PHASE_TOLERANCE = 1e-5
# A curve ends if the cosine between two steps falls to this (a bend of 37 degrees), or if the
# corrector moves it by half a step. The steps are then too long to follow it.
_MIN_COSINE = 0.8
_MAX_CORRECTION = _STEP_LENGTH / 2
# The limit on the fastest rate times the period. The explicit integrator takes steps in proportion
# to that product, for each period and each point of the curves.
_MAX_STIFFNESS = 1e5
# This keeps a gradient of zero from giving 0 / 0.
_TINY_LENGTH = 1e-300


def trace_isochrons(cycle: LimitCycle, phi: Array) -> Array:
    """The states [variable, curve, point] on the isochrons of the phases `phi`.

    The middle point of each curve is on the cycle, and only the first two variables vary along it.
    A curve ends, and is NaN from there on, where it leaves the basin or winds up too tightly.
    """
    if cycle.fastest_rate * cycle.period > _MAX_STIFFNESS:
        raise ResolutionError("the oscillator is too stiff for its isochrons to be traced")
    on_cycle = cycle.state(phi)
    if len(on_cycle) == 1:  # with one variable, an isochron is a point
        return on_cycle[..., None]
    scale = cycle.field.scale[:2, None]

    # Both halves of all curves are traced together, so each phase appears twice.
    target = np.tile(phi, 2)
    states = np.tile(on_cycle, 2)
    side = np.repeat([1, -1], len(phi))
    direction = _unit_perpendicular(cycle.prc(target)[:2] * scale) * side
    points = []
    for _ in range(_STEPS_PER_SIDE):
        states = states.copy()
        states[:2] += _STEP_LENGTH * direction * scale
        phase, gradient = _phase_and_gradient(cycle, states)
        with np.errstate(all="ignore"):  # the curves that have ended hold NaN
            phase_error = wrapped_difference(target - phase)
            correction = gradient * phase_error / (gradient**2).sum(axis=0)
            tangent = _unit_perpendicular(gradient)
            cosine = (tangent * direction).sum(axis=0)
            direction = tangent * np.sign(cosine)
        states[:2] += correction * scale
        goes_on = (abs(cosine) > _MIN_COSINE) & (np.hypot(*correction) < _MAX_CORRECTION)
        states[:, ~goes_on] = np.nan
        points.append(states)

    one_side, other_side = np.split(np.stack(points, axis=-1), 2, axis=1)
    return np.concatenate([other_side[..., ::-1], on_cycle[..., None], one_side], axis=-1)


def _unit_perpendicular(vectors: Array) -> Array:
    """The vectors [2, curve], turned left by a right angle and scaled to unit length."""
    x, y = vectors
    return np.array([-y, x]) / np.maximum(np.hypot(x, y), _TINY_LENGTH)


def _phase_and_gradient(cycle: LimitCycle, states: Array) -> tuple[Array, Array]:
    """The phase and its gradient in the first two scaled variables; NaN where there is no phase."""
    is_finite = np.isfinite(states).all(axis=0)
    n_finite = is_finite.sum()
    # Each state is passed twice, once for the derivative along each variable.
    twice = np.tile(states[:, is_finite], 2)
    axes = np.diag(cycle.field.scale)[:, :2]
    directions = np.repeat(axes, n_finite, axis=1)
    phases, slopes = cycle.phase_and_slope(twice, directions, _PHASE_TOLERANCE, nan_if_lost=True)

    phase = np.full(states.shape[1], np.nan)
    phase[is_finite] = phases[:n_finite]
    gradient = np.full((2, states.shape[1]), np.nan)
    gradient[:, is_finite] = slopes.reshape(2, -1)
    return phase, gradient
