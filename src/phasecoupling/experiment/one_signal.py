"""Q from one signal, in an experiment that switches its force off again and again.

A protophase theta obeys a phase equation of its own, theta' = f(theta, psi), which the forced
stretches give. It is off the true phase by a function on the torus, theta = phi + Delta(phi, psi),
and each switch-off gives one value of that. By the chain rule,

    omega + Q = (f - nu dDelta/dpsi) / (1 + dDelta/dphi).
"""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Indices
from ..coupling import CouplingFunction, angles, wrapped_difference
from ..errors import CoverageError, FitWarning
from ..measure.estimation import NOISY
from .forced_motion import forced_motion, refuse_if_locked
from .free_motion import free_motion, free_protophase
from .protophase import Protophase
from .recording import Recording, read_recording
from .smooth_fit import smooth_fit
from .switch_time import switch_delay

_LOCKED, _NEARLY_LOCKED = 1e-5, 1e-3  # the relative distance of Omega / nu from a fraction
# The scatter of the fits takes the decay of their modes as known, which it is not, least of all
# with few trials. These two make the error hold on the random experiments of `make crosscheck`.
_CAUTION, _FEW_TRIALS = 2, 20
_ROWS, _COLUMNS = 256, 128
_NEGLIGIBLE = 1e-7  # modes of Q, relative to the largest


@dataclass(frozen=True, eq=False)
class SignalEstimate:
    """`full` is Q, with phi = 0 where the free signal is largest, and `omega` the free frequency.

    `error` estimates the norm of the error of Q.
    """

    full: CouplingFunction
    omega: float
    error: float


def estimate_from_signal(
    signal: ArrayLike, psi: ArrayLike, forced: ArrayLike, step: float
) -> SignalEstimate:
    """Q from one continuous recording, sampled `step` apart, of an oscillator and its force.

    `signal` may have any unit and offset. `psi` is the phase of the force in radians, wrapped or
    not; while the force is off it may do anything. `forced[i]` says whether the force is on from
    sample i to the next. The force must be switched off a few hundred times, at all phases, and
    each stretch with or without it must last until the signal has settled and four turns more.

    Raises `RecordingError` or `CoverageError` if the recording cannot give Q, and gives a
    `FitWarning` if the error may be as much as half of Q.
    """
    step = checks.positive("step", step)
    recording = read_recording(signal, psi, forced)
    protophase = free_protophase(recording)
    refuse_if_locked(recording, protophase, _LOCKED)
    try:
        found = _estimate(recording, protophase)
    except CoverageError:
        refuse_if_locked(recording, protophase, _NEARLY_LOCKED)
        raise
    share = found.error / found.full.norm()
    if share > NOISY:
        cause = f"much of this Q may be error: about {min(share, 1):.0%} of its norm"
        advice = "Use more trials, a stronger force, or a cleaner and more finely sampled signal"
        warnings.warn(FitWarning(cause, advice), stacklevel=2)
    return SignalEstimate(found.full / step, found.omega / step, found.error / step)


def _estimate(recording: Recording, protophase: Protophase) -> SignalEstimate:
    free = free_motion(recording, protophase)
    forced = forced_motion(recording, protophase, free)
    trials, phi, nu = free.trials[forced.usable], free.phi[forced.usable], recording.nu

    offset = np.angle(np.mean(np.exp(1j * (forced.theta - phi))))
    shifts = wrapped_difference(forced.theta - phi - offset)
    best, others = smooth_fit(phi, recording.psi_at_switch[trials], shifts, free.omega / nu)
    q, *other_qs = (
        _true_speed(forced.speed, shift + offset, nu) - free.omega for shift in (best, *others)
    )

    delay, delay_error = switch_delay(recording, protophase, forced, recording.free.first[trials])
    k, l = _harmonics(q)
    along_the_flow = k * free.omega + l * nu
    scatter = np.sqrt(np.mean([(other - q).norm() ** 2 for other in other_qs]))
    errors = [
        _CAUTION * (1 + _FEW_TRIALS / len(trials)) * scatter,
        forced.error,
        free.unsettled * (free.omega + nu),
        free.shift_error * np.linalg.norm(k * q.coefficients),
        delay_error * np.linalg.norm(along_the_flow * q.coefficients),
    ]
    q = CouplingFunction(q.coefficients * np.exp(-1j * along_the_flow * delay))
    return SignalEstimate(q.trimmed(_NEGLIGIBLE), free.omega, float(np.linalg.norm(errors)))


def _harmonics(function: CouplingFunction) -> tuple[Indices, Indices]:
    top_k, top_l = function.bandwidth
    return np.arange(-top_k, top_k + 1)[:, None], np.arange(-top_l, top_l + 1)


def _true_speed(speed: CouplingFunction, shift: CouplingFunction, nu: float) -> CouplingFunction:
    """phi' as a function of (phi, psi), by the formula at the top."""
    by_phi, by_psi = (
        CouplingFunction(1j * harmonic * shift.coefficients).on_grid(_ROWS, _COLUMNS)
        for harmonic in _harmonics(shift)
    )
    theta = angles(_ROWS)[:, None] + shift.on_grid(_ROWS, _COLUMNS)
    return CouplingFunction.from_grid((speed(theta, angles(_COLUMNS)) - nu * by_psi) / (1 + by_phi))
