"""When a periodic force has quenched the oscillation, and leaves only a passive ripple.

A damped system follows a periodic force too, but it has no rhythm of its own, so that is not
locking. The motion is such a ripple if all of these hold:

1. It has the period of the force.
2. It makes no turns, or is less than half as large as the free cycle, in the plane in which turns
   are counted.
3. It lies at a stable steady state of the averaged equations X' = F(X) + eps <G(X, psi)>, where
   <...> is the mean over psi. So it would stop if the force were replaced by its mean.

The first spares a subharmonic resonance, the second a cell that each pulse makes fire, and the
third an oscillation that is small but self-sustained. A rotating angle is never quenched: its turns
need no centre, and if it is pinned its rotation number is zero.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..checks import Array
from ..nb01_model.system import Dynamics
from .birkhoff import MAX_RATIO_ERROR, Rotation, relative_frequency

# The size of a ripple, over that of the free cycle. It is a convention, since a response grows
# smoothly with the force. It lies below 0.71, the least size of a Stuart-Landau or van der Pol
# oscillation that a force without a mean entrains beyond the Neimark-Sacker border.
_MAX_RIPPLE_SIZE = 0.5
# Differences below this fraction of the free cycle are numerical error.
_NEGLIGIBLE_SIZE = 1e-4

# The stops in a period of the force, as for the orbits of periodic_orbits.py.
_STOPS_PER_PERIOD = 256
# A motion is watched for so many periods, of the free cycle or of the force if that is slower. A
# rhythm of its own then shows as a scatter of the stroboscopic points.
_WATCHED_CYCLES = 4
# That scatter is a transient if it halves in so many decay times of the steady state, in which it
# should shrink 50-fold. The wait is limited, in turns of the free cycle, like the longest average.
_WAITED_DECAY_TIMES = 4
_MAX_WAITED_TURNS = 2**13
_TOLERANCE = 1e-9  # of the integrator; its errors must add up to much less than _NEGLIGIBLE_SIZE


def can_be_quenched(system: Dynamics) -> bool:
    """Whether this is an oscillator under a force, and not a rotating angle or a pair."""
    return not system.is_pair and not system.windings[0].axis.any()


def is_ripple(system: Dynamics, eps: float, path: Array) -> bool:
    """Whether an orbit [stop, variable] that turns, with the period of the force, is a ripple."""
    if not can_be_quenched(system):
        return False
    is_small = system.windings[0].relative_size(path) < _MAX_RIPPLE_SIZE
    return is_small and _decay_rate(system, eps, path) > 0


def ends_as_ripple(
    system: Dynamics, rotation: Rotation, eps: Array, nu: Array
) -> NDArray[np.bool_]:
    """Which of the trajectories that have just been averaged settle on a ripple."""
    quenched = np.zeros(len(nu), bool)
    if not can_be_quenched(system):
        return quenched
    makes_no_turns = np.abs(rotation.ratio) < MAX_RATIO_ERROR * system.omega / nu
    max_sizes = np.where(makes_no_turns, np.inf, _MAX_RIPPLE_SIZE)

    periods_per_cycle = max(1, relative_frequency(nu, system.omega).max())
    periods = math.ceil(_WATCHED_CYCLES * periods_per_cycle)
    stops = 2 * np.pi * np.arange(periods + 1)
    points = system.advance(rotation.states, stops, eps, nu, _TOLERANCE)
    for i, max_size in enumerate(max_sizes):
        quenched[i] = _settles_on_ripple(system, points[..., i], eps[i], nu[i], max_size)
    return quenched


def _settles_on_ripple(
    system: Dynamics, points: Array, eps: float, nu: float, max_size: float
) -> bool:
    """Test the trajectory that has these stroboscopic points [period, variable]."""
    winding = system.windings[0]

    def path_from(state: Array, stops: Array) -> Array:
        return system.advance(state[:, None], stops, eps, nu, _TOLERANCE)[..., 0]

    def with_next_period(points: Array) -> Array:
        """The points show a slow transient, and a whole period shows the ripple itself."""
        one_period = np.linspace(0, 2 * np.pi, _STOPS_PER_PERIOD + 1)
        return np.vstack([points, path_from(points[-1], one_period)])

    scatter = winding.relative_size(points)
    if not scatter < max_size:
        return False
    motion = with_next_period(points)
    if not winding.relative_size(motion) < max_size + scatter:  # even without its transient
        return False
    decay_rate = _decay_rate(system, eps, motion)
    if decay_rate <= 0:
        return False

    if scatter > _NEGLIGIBLE_SIZE:
        wait = min(_WAITED_DECAY_TIMES / decay_rate, _MAX_WAITED_TURNS * 2 * np.pi / system.omega)
        waited_periods = math.ceil(wait * nu / (2 * np.pi))
        later_periods = waited_periods + np.arange(len(points), dtype=np.float64)
        points = path_from(points[-1], 2 * np.pi * later_periods)
        if winding.relative_size(points) > max(scatter / 2, _NEGLIGIBLE_SIZE):
            return False
        motion = with_next_period(points)
    return winding.relative_size(motion) < max_size


def _decay_rate(system: Dynamics, eps: float, path: Array) -> float:
    """How fast the averaged equations come to rest at this path. Not positive if they do not."""
    winding = system.windings[0]
    mean_state = path.mean(axis=0)
    steady = system.averaged_steady_state(mean_state, eps)
    if steady is None:
        return 0.0
    distance = winding.relative_size(np.array([mean_state, steady.state]))
    is_at_path = distance < winding.relative_size(path) + _NEGLIGIBLE_SIZE
    return steady.decay_rate if is_at_path else 0.0
