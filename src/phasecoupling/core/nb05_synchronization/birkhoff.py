"""The rotation number as a weighted Birkhoff average, and the rule that ends the averaging.

Let theta be the angle that counts the turns of the oscillator, and chi that of its partner. Cut a
stretch of the trajectory, the "window", into N equal intervals. Then::

    Omega / nu = sum_j w(x_j) (theta_{j+1} - theta_j) / sum_j w(x_j) (chi_{j+1} - chi_j),

    w(x) = exp(-1 / (x (1 - x))),    x_j = (j + 1/2) / N.

The error of a plain mean falls as 1 / N. The weight w and all its derivatives vanish at both ends
of the window, so for a smooth quasiperiodic motion this error falls faster than any power of 1 / N.
See Das et al. (2017) in docs/bibliography.md.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import Array
from ..nb01_model.system import Dynamics
from .swings import SwingCounter, recounted

# The equations are solved this many times more accurately than the rotation number is asked for,
# which leaves room for the errors of many steps to add up.
TOLERANCE_MARGIN = 100
# However rough an answer is wanted, the integrator must stay on the right attractor.
_MAX_INTEGRATOR_TOLERANCE = 1e-7
# A rotation number with a larger error, relative to omega / nu, is refused. Chaos leaves an error
# of about 1e-2, and should still get an answer.
MAX_RATIO_ERROR = 0.03

# A window is integrated in pieces of this many samples, which bounds the memory.
SAMPLES_PER_CALL = 2**11
# The most samples for a radian of phase. The integrator counts the turns between samples too.
_MAX_SAMPLES_PER_RADIAN = 16
# With a single sample in a period, any motion that follows a fast force would seem to be at rest.
_MIN_SAMPLES_PER_PERIOD = 3
# A partner whose mean frequency is below this fraction of nu makes no turns. What is left of its
# frequency is the error of the average, by which we must not divide.
_MIN_PARTNER_FREQUENCY = 1e-3

# The limits on the length of a window. The first lets at least three windows be compared.
_MIN_WINDOW_GROWTH = 4  # the longest window allowed, over the first
_LOCKING_TIMES_PER_WINDOW = 100  # under a weak force, a window may span this many locking times,
_MAX_WEAK_FORCE_EXTENSION = 32  # but no more than this many times the usual limit
_EXTENSION_BEFORE_REFUSAL = 4  # two more doublings, for a case that is close to being refused

# A slower state is at rest. In the unit of `_WindowAverages.speed`, the free cycle has a speed of
# order 1, and the integrator's tolerance is at least a hundred times below this limit.
_REST_SPEED = 1e-5
# The speed in a window over that in the one before. Above the first value the motion is sustained,
# and below the second it dies away. The gap between them allows for the scatter of chaotic motion.
_SUSTAINED_SPEED_RATIO = 0.99
_DECAYING_SPEED_RATIO = 0.8


class Rotation(NamedTuple):
    """The result of the averaging. The last index of each array is that of the trajectory."""

    ratio: Array  # the rotation number Omega / nu
    ratio_error: Array  # its absolute error, or NaN if the turns cannot be counted
    resting: NDArray[np.bool_]  # whether the oscillation dies away
    states: Array  # the last states, at clock zero


class _WindowAverages(NamedTuple):
    """The weighted averages over one window, for each trajectory."""

    ratio: Array  # Omega / nu; infinite or NaN if the turns cannot be counted
    spread: Array  # how far the ratio moves if other centres, or the full swings, are counted
    speed: Array  # of the fastest variable, in units of its scale times omega
    states: Array  # at the end of the window
    missed: Array  # the turns [oscillator, trajectory] that the swings show, and the count lacks
    first_piece: Array  # of the path [stop, variable, trajectory]


def relative_frequency(nu: Array, omega: float) -> Array:
    """nu / omega, for choosing batches and the lengths of windows.

    Those choices change at values such as 1 and 5/4, which are just the ones that users pick.
    Rounding to single precision keeps the last bits from deciding on which side such a case lies.
    """
    return (nu / omega).astype(np.float32).astype(np.float64)


def integrator_tolerance(system: Dynamics, tolerance: float) -> float:
    """The tolerance of the integrator that suits this tolerance of the rotation number."""
    wanted = tolerance / TOLERANCE_MARGIN
    return float(np.clip(wanted, system.min_tolerance, _MAX_INTEGRATOR_TOLERANCE))


def average_until_converged(
    system: Dynamics,
    states: Array,
    eps: Array,
    nu: Array,
    periods: int,
    tolerance: float,
    max_turns: int,
) -> Rotation:
    """Average over successive windows, each twice as long as the one before.

    The first window starts from `states`, which are overwritten, and spans `periods` of the clock.
    A trajectory leaves the batch as soon as one of three things happens:

    1. It converges: two successive windows agree in the rotation number and in the speed.
    2. It comes to rest.
    3. Its next window would be too long. Its error then tells how good the last one is.
    """
    n_trajectories = len(nu)
    step_tolerance = integrator_tolerance(system, tolerance)
    locking_periods = _locking_periods(system, eps, nu, tolerance)
    max_periods = _max_periods(system, nu, periods, max_turns, locking_periods)
    # Errors are judged against omega / nu, because the rotation number itself may be zero.
    allowed_change = tolerance * system.omega / nu
    change_near_refusal = MAX_RATIO_ERROR / 2 * system.omega / nu

    # The results of the latest window. Starting at infinity makes the first comparison fail.
    ratio = np.full(n_trajectories, np.inf)
    ratio_error = np.full(n_trajectories, np.inf)
    speed = np.full(n_trajectories, np.inf)
    resting = np.zeros(n_trajectories, bool)

    active = np.arange(n_trajectories)
    while active.size:
        window = _checked_window(
            system, states[:, active], eps[active], nu[active], periods, step_tolerance
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            change = np.abs(window.ratio - ratio[active])
            speed_ratio = window.speed / speed[active]

        # 1. Convergence. A motion that dies away has a steady frequency too, so the speed counts.
        expected_change = _expected_change(change, periods, locking_periods[active])
        uncountable = ~np.isfinite(window.ratio)  # a longer window would not help
        ratio_is_final = (expected_change < allowed_change[active]) | uncountable
        converged = ratio_is_final & (speed_ratio > _SUSTAINED_SPEED_RATIO)

        # 2. Rest.
        stopped = window.speed < _REST_SPEED
        decaying = speed_ratio < _DECAYING_SPEED_RATIO

        # 3. The length of the next window.
        periods *= 2
        near_refusal = change > change_near_refusal[active]
        extension = np.where(near_refusal, _EXTENSION_BEFORE_REFUSAL, 1)
        out_of_time = periods > extension * max_periods[active]

        ratio[active] = window.ratio
        ratio_error[active] = np.maximum(window.spread, change)
        speed[active] = window.speed
        resting[active] = stopped | decaying
        states[:, active] = window.states
        active = active[~(converged | stopped | out_of_time)]
    return Rotation(ratio, ratio_error, resting, states)


def _locking_periods(system: Dynamics, eps: Array, nu: Array, tolerance: float) -> Array:
    """The time 1 / max|Q| that the phase needs in order to lock, in periods of the clock.

    It is zero for a coupling too weak to move the frequency by the tolerance: there is no need
    to wait for that one.
    """
    max_coupling = np.array([system.max_coupling(strength) for strength in eps])
    matters = max_coupling > tolerance * system.omega
    locking_rate = np.where(matters, max_coupling, np.inf)
    return nu / (2 * np.pi * locking_rate)


def _max_periods(
    system: Dynamics, nu: Array, first_periods: int, max_turns: int, locking_periods: Array
) -> Array:
    """The longest window of each trajectory, in periods of the clock.

    It spans `max_turns` of the free oscillator, or more if a weak force locks slowly.
    """
    periods_of_max_turns = max_turns * relative_frequency(nu, system.omega).max()
    usual_limit = max(_MIN_WINDOW_GROWTH * first_periods, periods_of_max_turns)
    wanted = _LOCKING_TIMES_PER_WINDOW * locking_periods
    return np.clip(wanted, usual_limit, _MAX_WEAK_FORCE_EXTENSION * usual_limit)


def _expected_change(change: Array, periods: int, locking_periods: Array) -> Array:
    """How far the rotation number may still move, given its change since the window before.

    While a weak force is locking the phase, two short windows differ little. So the change is
    extrapolated over the whole locking time.
    """
    windows_to_lock = np.maximum(1, locking_periods / periods)
    return change * windows_to_lock


def _checked_window(
    system: Dynamics, states: Array, eps: Array, nu: Array, periods: int, step_tolerance: float
) -> _WindowAverages:
    """The averages over a window. A trajectory that has left its centre is counted again, alone."""
    average = partial(_average_over_window, periods=periods, step_tolerance=step_tolerance)
    window = average(system, states, eps, nu)
    for i in np.flatnonzero(window.missed.any(axis=0)):
        count = partial(average, states=states[:, [i]], eps=eps[[i]], nu=nu[[i]])
        _, better = recounted(system, window.first_piece[..., i], window.missed[:, i], count)
        if better is not None:
            window.ratio[i], window.spread[i] = better.ratio[0], better.spread[0]
    return window


def _average_over_window(
    system: Dynamics, states: Array, eps: Array, nu: Array, periods: int, step_tolerance: float
) -> _WindowAverages:
    """The weighted Birkhoff averages over `periods` of the clock, from `states` at clock zero."""
    samples_per_period = _samples_per_period(system, eps, nu)
    n_samples = periods * samples_per_period
    spacing = 2 * np.pi / samples_per_period

    # The weighted sums of what is gained from each sample to the next.
    own_angle: Any = 0.0  # [centre, trajectory]
    partner_angle: Any = 0.0  # [centre, trajectory]
    distance: Any = 0.0  # [variable, trajectory]
    elapsed = 0.0
    swings = SwingCounter(system)
    for first in range(0, n_samples, SAMPLES_PER_CALL):
        index = np.arange(min(SAMPLES_PER_CALL, n_samples - first) + 1)
        clock = spacing * (first % samples_per_period)
        stops = spacing * index.astype(np.float64)
        piece = system.advance_counting_turns(states, stops, eps, nu, step_tolerance, clock)
        x = (first + index[1:] - 0.5) / n_samples
        weights = np.exp(-1 / (x * (1 - x)))
        own_angle += np.tensordot(weights, np.diff(piece.own, axis=0), 1)
        partner_angle += np.tensordot(weights, np.diff(piece.partner, axis=0), 1)
        distance += np.tensordot(weights, np.abs(np.diff(piece.path, axis=0)), 1)
        elapsed += spacing * weights.sum()
        swings.add(piece)
        if first == 0:
            first_piece = piece.path
        states = system.unwound(piece.path[-1])

    scaled_distance = (distance / system.scale[:, None]).max(axis=0)
    speed = scaled_distance / elapsed * nu / system.omega
    with np.errstate(invalid="ignore", divide="ignore"):
        partner_turns = np.abs(partner_angle) > _MIN_PARTNER_FREQUENCY * elapsed
        # Indexed [own centre, partner's centre, trajectory]. The first centres count.
        ratios = own_angle[:, None] / np.where(partner_turns, partner_angle, 0)
        spread = np.abs(ratios - ratios[0, 0]).max(axis=(0, 1))
        ratio = ratios[0, 0]
        missed = swings.missed_turns(periods, nu)
        mean_partner_turns = partner_angle[0] / elapsed * periods
        by_swings = (missed[0] + np.abs(ratio) * missed[1:].sum(axis=0)) / mean_partner_turns
    spread = np.maximum(spread, np.abs(by_swings))
    return _WindowAverages(ratio, spread, speed, states, missed, first_piece)


def _samples_per_period(system: Dynamics, eps: Array, nu: Array) -> int:
    """Enough samples in a period of the clock for the angles to gain about a radian in each."""
    sharpness = max(winding.sharpness for winding in system.windings)
    samples_per_radian = min(sharpness, _MAX_SAMPLES_PER_RADIAN)
    sampling_rate = samples_per_radian * system.max_phase_velocity(eps.max(), nu.max())
    return max(_MIN_SAMPLES_PER_PERIOD, math.ceil(2 * np.pi * sampling_rate / nu.min()))
