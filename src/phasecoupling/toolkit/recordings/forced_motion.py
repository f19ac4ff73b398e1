"""What the forced stretches tell: the protophase's own phase equation.

On the invariant torus the speed of the protophase theta depends only on theta and psi::

    theta' = f(theta, psi)

f is fitted as a Fourier series by least squares, and cross-validation chooses its modes. The
classical Runge-Kutta method then carries theta up to each switch-off, where the filter cannot see.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...core.checks import Array, Indices
from ...core.errors import CoverageError, LockedError, RecordingError
from ...core.functions.angles import wrapped_difference
from ...core.functions.coupling import CouplingFunction
from ...core.nb02_reconstruction.validation import best_estimator, noise_norm
from .free_motion import FreeMotion
from .protophase import Protophase
from .recording import MIN_TRIALS, Recording, Stretches

# The turns of the protophase that are averaged before a switch-off.
_AVERAGED_TURNS = 4
# No more modes are added to f at this relative error.
_FIT_TOLERANCE = 1e-4
# The residuals of f may be this many times the noise of the free speed, since the force changes the
# amplitude of the signal, and with it the noise of its angle.
_NOISE_MARGIN = 3
# This share of the variation of the speed may be neither fitted nor noise.
_MAX_UNEXPLAINED_SHARE = 0.2
# Only an n:m locking up to these orders is named. Fractions of high order lie near any ratio.
_MAX_LOCKING_N = 6
_MAX_LOCKING_M = 12


@dataclass(frozen=True, eq=False)
class ForcedMotion:
    """What the forced stretches of a recording tell.

    Attributes
    ----------
    speed : CouplingFunction
        The function f(theta, psi), in radians per sample.
    error : float
        An estimate of the norm of the error of f.
    samples : ndarray of int
        The settled samples to which f was fitted.
    usable : ndarray of int
        The positions in `FreeMotion.trials` of the trials whose force was on for long enough.
    theta : ndarray
        The protophase at the switch-off of each usable trial.
    """

    speed: CouplingFunction
    error: float
    samples: Indices
    usable: Indices
    theta: Array


def forced_motion(recording: Recording, protophase: Protophase, free: FreeMotion) -> ForcedMotion:
    """Fit f to the settled parts of the forced stretches, and find theta at each switch-off."""
    stretches = recording.forced
    # A settled part must hold the whole filter, and one stride more.
    min_length = 2 * protophase.half_width + protophase.stride
    # A force may halve the rate of attraction, so we wait twice as long where there is time.
    longest_wait = 2 * free.settling_time + protophase.half_width // 2
    waits = np.clip(stretches.lengths - 2 * min_length, free.settling_time, longest_wait)
    settled = Stretches(stretches.start + waits, stretches.stop)
    usable = np.flatnonzero(settled.lengths[free.trials] > min_length)
    if len(usable) < MIN_TRIALS:
        turns_needed = (free.settling_time + min_length) / protophase.period
        raise RecordingError(
            f"the forced stretches are too short to settle: only {len(usable)} last for the "
            f"{turns_needed:.2g} turns that this signal needs",
            "Leave the force on for twice the time that the signal takes to settle without it, "
            "and for four turns more",
        )
    samples = protophase.interior(settled).samples(protophase.stride)
    speed, error = _fit_phase_equation(recording, protophase, samples, free.speed_noise)
    theta = _theta_at_switch(recording, protophase, speed, settled.select(free.trials[usable]))
    return ForcedMotion(speed, error, samples, usable, theta)


def refuse_if_locked(recording: Recording, protophase: Protophase, tolerance: float) -> None:
    """Raise LockedError if the rotation number is within a relative `tolerance` of some m / n.

    It is measured in the later half of the longest forced stretch, by a weighted Birkhoff average.
    """
    longest = recording.forced.lengths.argmax()
    start = recording.forced.start[longest]
    stop = recording.forced.stop[longest]
    samples = np.arange((start + stop) // 2, stop - protophase.half_width)
    if len(samples) < protophase.period:
        return
    mean_speed = np.average(protophase.speed(samples), weights=np.hanning(len(samples)))
    rotation_number = mean_speed / recording.nu
    nearest = Fraction(rotation_number).limit_denominator(_MAX_LOCKING_N)
    is_close = abs(rotation_number - nearest) < tolerance * rotation_number
    if is_close and nearest.numerator <= _MAX_LOCKING_M:
        raise LockedError(
            f"the oscillator is locked {nearest.denominator}:{nearest.numerator} to the force, or "
            "nearly, so the recording does not cover the torus",
            "Use a weaker force, or another frequency",
        ) from None


def _fit_phase_equation(
    recording: Recording, protophase: Protophase, samples: Indices, speed_noise: float
) -> tuple[CouplingFunction, float]:
    """Return f, and the norm of its error. `speed_noise` is the scatter of theta' without force."""
    theta = protophase.angle(samples)
    psi = recording.psi[samples]
    theta_dot = protophase.speed(samples)
    try:
        estimator = best_estimator("fourier", theta, psi, theta_dot, tolerance=_FIT_TOLERANCE)
    except CoverageError:
        raise CoverageError(
            "the forced stretches do not cover the torus of the two phases",
            "Leave the force on for longer. If the oscillator is locked, or the signal follows "
            "the force more than the oscillator, use a weaker force or another frequency",
        ) from None
    speed = estimator.solve(estimator.histogram(theta, psi, theta_dot))

    residual = np.std(theta_dot - speed(theta, psi))
    variation = theta_dot.std()
    if residual > np.hypot(_NOISE_MARGIN * speed_noise, _MAX_UNEXPLAINED_SHARE * variation):
        raise RecordingError(
            "under the force the signal makes no simple loop: the speed of its protophase is not "
            f"a function of both phases, which leave {residual / variation:.0%} unexplained",
            "See that psi is in radians and has the period of the force. Record a quantity that "
            "rises and falls once in each cycle, or use a weaker force",
        )
    # Noise mostly averages out in the fit. Whatever exceeds it is counted in full.
    statistical_error = noise_norm(speed, estimator, theta, psi, theta_dot)
    systematic_error = np.sqrt(max(residual**2 - speed_noise**2, 0))
    return speed, float(np.hypot(statistical_error, systematic_error))


def _theta_at_switch(
    recording: Recording, protophase: Protophase, speed: CouplingFunction, settled: Stretches
) -> Array:
    """Return the protophase that the end of each stretch would have had, had the force stayed on.

    In the last turn the filter already sees the free motion. So earlier values are carried to the
    end by theta' = f(theta, psi), and a running mean of them is taken on the way to lessen noise.
    """
    stride = protophase.stride
    nu = recording.nu
    interior = protophase.interior(settled)
    final_psi = recording.psi[settled.stop - 1] + nu
    theta = np.zeros(len(final_psi))
    n_averaged = np.zeros(len(final_psi))
    n_steps = (1 + _AVERAGED_TURNS) * protophase.half_width // stride
    for steps_left in range(n_steps, 0, -1):
        samples = settled.stop - steps_left * stride
        is_measured = (samples >= interior.start) & (samples <= interior.stop)
        n_averaged += is_measured
        # The first measurement has weight 1, and so replaces the arbitrary start.
        innovation = wrapped_difference(protophase.angle(samples[is_measured]) - theta[is_measured])
        theta[is_measured] += innovation / n_averaged[is_measured]
        psi = final_psi - nu * steps_left * stride
        theta = _runge_kutta_step(speed, theta, psi, nu, stride)
    return theta


def _runge_kutta_step(
    speed: CouplingFunction, theta: Array, psi: Array, nu: float, step: float
) -> Array:
    """Advance theta' = speed(theta, psi), psi' = nu by one classical step of fourth order."""
    k1 = speed(theta, psi)
    k2 = speed(theta + step / 2 * k1, psi + step / 2 * nu)
    k3 = speed(theta + step / 2 * k2, psi + step / 2 * nu)
    k4 = speed(theta + step * k3, psi + step * nu)
    return theta + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
