"""What the forced stretches tell: the protophase's own equation, theta' = f(theta, psi)."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..checks import Array, Indices
from ..coupling import CouplingFunction, wrapped_difference
from ..errors import CoverageError, LockedError, RecordingError
from ..measure.validation import best_estimator, noise_in
from .free_motion import FreeMotion
from .protophase import Protophase
from .recording import FEWEST_TRIALS, Recording, Stretches

_TURNS_TO_PLACE = 4  # of the protophase before a switch, which are averaged
_ENOUGH = 1e-4  # the relative error of f
_UNEXPLAINED = 0.2  # the share of the variation of f that may be neither fitted nor noise
_HIGHEST_N, _HIGHEST_M = 6, 12  # of an n:m locking that is named


@dataclass(frozen=True, eq=False)
class ForcedMotion:
    """`speed` is f, from the settled `samples`, and `error` the norm of its error.

    `theta` is the protophase at the switch-off, for those of the free motion's trials that are
    `usable` because the force was on for long enough.
    """

    speed: CouplingFunction
    error: float
    samples: Indices
    usable: Indices
    theta: Array


def forced_motion(recording: Recording, protophase: Protophase, free: FreeMotion) -> ForcedMotion:
    first, last = recording.forced
    needed = 2 * protophase.reach + protophase.stride
    # A force may halve the rate of attraction, so we wait twice as long where there is time.
    waits = np.clip(last - first - 2 * needed, free.wait, 2 * free.wait + protophase.reach // 2)
    settled = Stretches(first + waits, last)
    usable = np.flatnonzero(settled.lengths[free.trials] > needed)
    if len(usable) < FEWEST_TRIALS:
        raise RecordingError(
            f"the forced stretches are too short to settle: only {len(usable)} last for the "
            f"{(free.wait + needed) / protophase.turn:.2g} turns that this signal needs",
            "Leave the force on for twice the time that the signal takes to settle without it, "
            "and for four turns more",
        )
    samples = protophase.inside(settled).samples(protophase.stride)
    speed, error = _phase_equation(recording, protophase, samples, free.noise)
    theta = _at_the_switch(recording, protophase, speed, settled.only(free.trials[usable]))
    return ForcedMotion(speed, error, samples, usable, theta)


def refuse_if_locked(recording: Recording, protophase: Protophase, within: float) -> None:
    """If Omega / nu is so near a simple fraction, late in the longest forced stretch."""
    first, last = (ends[recording.forced.lengths.argmax()] for ends in recording.forced)
    samples = np.arange((first + last) // 2, last - protophase.reach)
    if len(samples) < protophase.turn:
        return
    ratio = np.average(protophase.speed(samples), weights=np.hanning(len(samples))) / recording.nu
    nearest = Fraction(ratio).limit_denominator(_HIGHEST_N)
    if abs(ratio - nearest) < within * ratio and nearest.numerator <= _HIGHEST_M:
        raise LockedError(
            f"the oscillator is locked {nearest.denominator}:{nearest.numerator} to the force, or "
            "nearly, so the recording does not cover the torus",
            "Use a weaker force, or another frequency",
        ) from None


def _phase_equation(
    recording: Recording, protophase: Protophase, samples: Indices, noise: float
) -> tuple[CouplingFunction, float]:
    """f, and the norm of its error. `noise` is the scatter that the speed has without force."""
    data = protophase.angle(samples), recording.psi[samples], protophase.speed(samples)
    try:
        estimator = best_estimator("fourier", *data, enough=_ENOUGH)
    except CoverageError:
        raise CoverageError(
            "the forced stretches do not cover the torus of the two phases",
            "Leave the force on for longer. If the oscillator is locked, or the signal follows "
            "the force more than the oscillator, use a weaker force or another frequency",
        ) from None
    speed = estimator.solve(estimator.histogram(*data))
    residual = np.std(data[2] - speed(*data[:2]))
    if residual > np.hypot(3 * noise, _UNEXPLAINED * data[2].std()):
        raise RecordingError(
            "under the force the signal makes no simple loop: its speed is no function of its "
            f"angle and psi, which leave {residual / data[2].std():.0%} of it unexplained",
            "See that psi is in radians and has the period of the force. Record a quantity that "
            "rises and falls once in each cycle, or use a weaker force",
        )
    beyond_noise = np.sqrt(max(residual**2 - noise**2, 0))
    return speed, float(np.hypot(noise_in(speed, estimator, *data), beyond_noise))


def _at_the_switch(
    recording: Recording, protophase: Protophase, speed: CouplingFunction, settled: Stretches
) -> Array:
    """The protophase that the end of each stretch would have had, had the force stayed on.

    Its last turn has seen the switch. So earlier values are carried there by their own equation,
    and averaged on the way to lessen the noise.
    """
    stride, reach, nu = protophase.stride, protophase.reach, recording.nu
    psi = recording.psi[settled.last - 1] + nu
    theta, count = np.zeros(len(psi)), np.zeros(len(psi))
    for steps_left in range((1 + _TURNS_TO_PLACE) * reach // stride, 0, -1):
        now = settled.last - steps_left * stride
        valid = (now >= settled.first + reach) & (now <= settled.last - reach)
        count += valid
        surprise = wrapped_difference(protophase.angle(now[valid]) - theta[valid])
        theta[valid] += surprise / count[valid]
        theta = _advanced(speed, theta, psi - nu * steps_left * stride, nu, stride)
    return theta


def _advanced(speed: CouplingFunction, theta: Array, psi: Array, nu: float, time: float) -> Array:
    """One Runge-Kutta step of theta' = speed(theta, psi)."""
    first = speed(theta, psi)
    second = speed(theta + time / 2 * first, psi + time / 2 * nu)
    third = speed(theta + time / 2 * second, psi + time / 2 * nu)
    fourth = speed(theta + time * third, psi + time * nu)
    return theta + time / 6 * (first + 2 * second + 2 * third + fourth)
