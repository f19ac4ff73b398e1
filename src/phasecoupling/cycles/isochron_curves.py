"""Isochrons to draw: curves of equal phase, traced outwards from the cycle."""

import numpy as np

from ..checks import Array
from ..coupling import wrapped_difference
from ..errors import ResolutionError
from .limit_cycle import LimitCycle

_STEPS, _STRIDE = 24, 0.025  # to each side, in units of the size of the cycle
_TOLERANCE = 1e-5  # of the phase
_STRAIGHT = 0.8  # the least cosine between two steps; a curve that turns faster ends there
_STIFFEST = 1e5  # the fastest rate times the period


def trace_isochrons(cycle: LimitCycle, phi: Array) -> Array:
    """States [variable, curve, point]. Only the first two variables vary along a curve.

    A curve ends, and is NaN from there on, where it leaves the basin or winds up too tightly.
    """
    if cycle.fastest_rate * cycle.period > _STIFFEST:
        raise ResolutionError("the oscillator is too stiff for its isochrons to be traced")
    centre = cycle.state(phi)
    if len(centre) == 1:
        return centre[..., None]
    scale = cycle.field.scale[:2, None]
    target, states = np.tile(phi, 2), np.tile(centre, 2)
    heading = _across(cycle.prc(target)[:2] * scale) * np.repeat([1, -1], len(phi))
    points = []
    for _ in range(_STEPS):
        states = states.copy()
        states[:2] += _STRIDE * heading * scale
        phase, gradient = _phase_and_gradient(cycle, states)
        with np.errstate(all="ignore"):
            correction = gradient * wrapped_difference(target - phase) / (gradient**2).sum(axis=0)
            alignment = (_across(gradient) * heading).sum(axis=0)
            heading = _across(gradient) * np.sign(alignment)
        states[:2] += correction * scale
        goes_on = (abs(alignment) > _STRAIGHT) & (np.hypot(*correction) < _STRIDE / 2)
        states[:, ~goes_on] = np.nan
        points.append(states)
    one_way, other_way = np.split(np.stack(points, axis=-1), 2, axis=1)
    return np.concatenate([other_way[..., ::-1], centre[..., None], one_way], axis=-1)


def _across(gradient: Array) -> Array:
    return np.array([-gradient[1], gradient[0]]) / np.maximum(np.hypot(*gradient), 1e-300)


def _phase_and_gradient(cycle: LimitCycle, states: Array) -> tuple[Array, Array]:
    """With respect to the first two variables over their scales; NaN where there is no phase."""
    phase, gradient = np.full(states.shape[1], np.nan), np.full((2, states.shape[1]), np.nan)
    alive = np.isfinite(states).all(axis=0)
    steps = np.repeat(np.diag(cycle.field.scale)[:, :2], alive.sum(), axis=1)
    both = np.tile(states[:, alive], 2)
    phases, slopes = cycle.phase_and_slope(both, steps, _TOLERANCE, nan_if_lost=True)
    phase[alive], gradient[:, alive] = phases[: alive.sum()], slopes.reshape(2, -1)
    return phase, gradient
