"""Q from one signal, by a transformation from a protophase to the asymptotic phase.

The experiment switches its force off again and again. A protophase theta obeys a phase equation of
its own, theta' = f(theta, psi), which the forced stretches give. It differs from the asymptotic
phase by a function on the torus, theta = phi + Delta(phi, psi), and each switch-off gives one value
of that. By the chain rule::

    omega + Q = (f - nu dDelta/dpsi) / (1 + dDelta/dphi)

The steps are in these modules:

- `recording` checks the arrays, with `force_phase`, and finds the forced and the free stretches;
- `protophase` filters the signal to get theta;
- `free_motion` finds omega, and phi at each switch-off, with `transient` and `waveform`;
- `forced_motion` fits f, and finds theta at each switch-off;
- `smooth_fit` fits Delta to those values of theta - phi;
- `switch_time` finds when the force really stopped, from what `departure` measures.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Indices
from ...core.errors import CoverageError, FitWarning
from ...core.functions.angles import angles, wrapped_difference
from ...core.functions.coupling import CouplingFunction
from ...core.functions.fourier_series import harmonics
from ...core.nb02_reconstruction.estimation import MAX_NOISE_SHARE
from .departure import departure_from_forecast
from .forced_motion import forced_motion, refuse_if_locked
from .free_motion import free_motion, free_protophase
from .protophase import Protophase
from .recording import Recording, read_recording
from .smooth_fit import smooth_fit
from .switch_time import SwitchTime, switch_time

# The relative distance of the rotation number from a fraction at which a recording counts as
# locked. Beforehand it must be tiny, since a quasiperiodic motion near a fraction may still cover
# the torus.
_LOCKED_TOLERANCE = 1e-5
# Once the torus is known not to be covered, a looser match serves to name the cause.
_NEARLY_LOCKED_TOLERANCE = 1e-3

# The posterior takes its prior as known, which it is not, least of all with few trials. So its
# scatter is multiplied by _ERROR_SAFETY_FACTOR * (1 + _SMALL_SAMPLE_TRIALS / trials). These two
# values make the error hold on the random experiments of `make crosscheck`.
_ERROR_SAFETY_FACTOR = 2
_SMALL_SAMPLE_TRIALS = 20

# The grid on which the chain rule is evaluated. It resolves over twice the harmonics of Delta,
# which leaves room for those that the composition and the quotient create.
_GRID_ROWS = 256
_GRID_COLUMNS = 128
# Outer modes of Q below this share of the largest are dropped. They are far below its error.
_TRIM_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class SignalEstimate:
    """The coupling function that `estimate_from_signal` finds in a recording.

    All attributes but `delay` are in radians per unit of time, where the unit is that of `step`.

    Attributes
    ----------
    full : CouplingFunction
        Q in ``phi' = omega + Q(phi, psi)``, with phi = 0 where the free signal is largest. It
        includes the strength of the force. Pass it to `save` to keep it.
    omega : float
        The angular frequency of the free oscillator.
    error : float
        An estimate of the norm of the error of Q. It is absolute, so compare it with
        ``full.norm()``.
    delay : float
        The correction that was applied to `forced`: the force is taken to stop this many samples
        later than that says. It lies between -1 and 1, and is 0 unless the signal rules that out.
    timing_error : float
        The part of `error` that comes from all the delays that the signal allows. If you know that
        your set-up has none, and `delay` is 0, the error is ``sqrt(error**2 - timing_error**2)``.

    Examples
    --------
    `estimate_from_signal` shows how to obtain one. This one is made by hand.

    >>> found = pc.SignalEstimate(0.4 * pc.StuartLandau().first_order, omega=1.0, error=0.002)
    >>> print(f"Q is known to {found.error / found.full.norm():.0%}")
    Q is known to 1%
    """

    full: CouplingFunction
    omega: float
    error: float
    delay: float = 0.0
    timing_error: float = 0.0

    def __repr__(self) -> str:
        correction = f", delay={self.delay:+g} samples" if self.delay else ""
        return (
            f"SignalEstimate(omega={self.omega:.6g}, norm of Q={self.full.norm():.4g}, "
            f"error={self.error:.2g}{correction})"
        )


class _Findings(NamedTuple):
    """What a recording tells, with one sample as the unit of time."""

    q: CouplingFunction
    omega: float
    switch: SwitchTime
    timing_error: float
    other_error: float


def estimate_from_signal(
    signal: ArrayLike, psi: ArrayLike, forced: ArrayLike, step: float
) -> SignalEstimate:
    """Estimate Q from one continuous recording, in which the force is switched off many times.

    No model is needed. The forced stretches give the equation ``theta' = f(theta, psi)`` of a
    protophase theta. The free motion after each switch-off gives the asymptotic phase phi at that
    instant, and so one value of ``Delta(phi, psi) = theta - phi``. Then::

        omega + Q = (f - nu dDelta/dpsi) / (1 + dDelta/dphi)

    Parameters
    ----------
    signal : array_like, shape (samples,)
        One quantity that rises and falls once in each turn of the oscillator, in any unit and with
        any offset. It should have 100 samples in a turn or more, and must have no gaps.
    psi : array_like, shape (samples,)
        The phase of the periodic force in radians, wrapped or not. While the force is off it may
        run on, stand still or be NaN, and it may restart afterwards. It may have jitter or be
        rounded, since a straight line through each forced stretch takes its place.
    forced : array_like, shape (samples,)
        ``forced[i]`` is true or 1 if the force is on from sample i to the next, else false or 0. A
        trigger channel with two levels will do as well. Its upper level means on, unless that is
        the one at zero.
    step : float
        The time between two samples. Its unit is the unit of time of the result.

    Returns
    -------
    SignalEstimate
        `full` is Q, with phi = 0 where the free signal is largest. `omega` is the free frequency,
        and `error` estimates the norm of the error of Q. `delay` is any correction of the time of
        the switch, and `timing_error` the part of `error` that is due to that time.

    Raises
    ------
    LockedError
        If the oscillator is phase-locked to the force, or nearly.
    CoverageError
        If the switch-offs, or the forced stretches, do not cover the torus.
    RecordingError
        If there are fewer than 15 switch-offs; the stretches are too short to settle; the signal
        is constant, has fewer than 8 samples in a turn, or makes no simple loop; the recording has
        gaps (NaN, masked entries, a signal that stands still, or a jump in psi); psi does not
        advance at one fixed frequency; or the signal reacts over a sample from where `forced` says.
    ValueError
        If the arrays are not rows of one length, `forced` has more than two levels, or `step` is
        not positive.

    Warns
    -----
    FitWarning
        If `error` exceeds a quarter of the norm of Q, or if the time of the switch was corrected.

    See Also
    --------
    estimate : A coupling function from phases that are already known.

    Notes
    -----
    The experiment goes as follows.

    1. Choose a periodic force that does not lock the oscillator, and keep its strength and its
       frequency fixed. Record all three arrays with the same clock.
    2. Leave the force on for a few hundred turns.
    3. Switch it off until the signal has settled, and for four turns more.
    4. Switch it on for twice the time to settle, four turns more, and a random share of its period.
    5. Repeat steps 3 and 4 some 300 times.

    Timing matters: a switch that is misplaced by one sample of 125 in a turn changes Q by 5 %. So
    its instant is checked against the signal. A clear delay of up to one sample is corrected, and a
    clear longer one is refused. Otherwise `forced` is believed. `error` covers every delay that the
    signal allows, also those that a leak of the stimulus into the signal could imitate.

    A low-pass filter moves phi = 0 by its phase lag, and is not always noticed.

    `error` cannot include what the signal does not show: a variable that settles far more slowly
    than the free stretches last, or a transient that is below the noise from its start. Noise that
    drives the oscillator is included, and costs far more than noise in the recorder.

    To split off the nonlinear part of Q, you need Q_1 from a second recording with a weak force.

    Examples
    --------
    A short simulated experiment, with 40 switch-offs, in which only x is recorded:

    >>> osc = pc.StuartLandau()
    >>> nu, step = 0.37, 0.1
    >>> random = np.random.default_rng(0)
    >>> state = osc.cycle(0.0)
    >>> x, psi, forced = [], [], []
    >>> for eps in [0.4, 0.0] * 40:
    ...     t = step * np.arange(random.integers(450, 620))
    ...     path = osc.trajectory(eps, nu, t, state)
    ...     state = path[:, -1]  # the next stretch starts here
    ...     x.extend(path[0, :-1])
    ...     psi.extend(nu * t[:-1])
    ...     forced.extend([eps > 0] * (len(t) - 1))
    >>> found = pc.estimate_from_signal(x, psi, forced, step)
    >>> print(f"omega = {found.omega:.3f}")
    omega = 1.000
    >>> true_q = pc.solve_torus(osc, 0.4, nu).full
    >>> (found.full - true_q).norm() < 0.05 * true_q.norm()
    True
    """
    step = checks.positive("step", step)
    recording = read_recording(signal, psi, forced)
    protophase = free_protophase(recording)
    refuse_if_locked(recording, protophase, _LOCKED_TOLERANCE)
    try:
        found = _estimate_per_sample(recording, protophase)
    except CoverageError:
        refuse_if_locked(recording, protophase, _NEARLY_LOCKED_TOLERANCE)
        raise
    error = float(np.hypot(found.timing_error, found.other_error))
    for warning in _warnings(found, error):
        warnings.warn(warning, stacklevel=2)
    return SignalEstimate(
        full=found.q / step,
        omega=found.omega / step,
        error=error / step,
        delay=found.switch.delay,
        timing_error=found.timing_error / step,
    )


def _warnings(found: _Findings, error: float) -> Iterator[FitWarning]:
    """Tell of a correction of the timing, and of an error that is much of Q."""
    if found.switch.delay:
        yield FitWarning(
            f"the force seems to stop {found.switch.delay:+g} samples from where `forced` says, "
            "and Q has been corrected for that",
            "The reported error allows for a delay of the switch alone, of the whole force, or of "
            "the signal. To avoid it, switch the force on the clock of the recorder",
        )
    norm = found.q.norm()
    if error > MAX_NOISE_SHARE * norm:
        cause = f"much of this Q may be error: about {min(error / norm, 1):.0%} of its norm"
        advice = "Use more trials, a stronger force, or a cleaner and more finely sampled signal"
        if found.timing_error > found.other_error:
            earliest, latest = found.switch.allowed_delays[[0, -1]]
            cause += (
                f", mostly because the force may stop anywhere from {earliest:+g} to {latest:+g} "
                "samples from where `forced` says"
            )
            advice += (
                ". Or measure the delay in your set-up: if there is none, the error is about "
                f"{min(found.other_error / norm, 1):.0%}"
            )
        yield FitWarning(cause, advice)


def _estimate_per_sample(recording: Recording, protophase: Protophase) -> _Findings:
    """Return the estimate with one sample as the unit of time."""
    free = free_motion(recording, protophase)
    forced = forced_motion(recording, protophase, free)
    omega = free.omega
    nu = recording.nu
    trials = free.trials[forced.usable]
    phi = free.phi[forced.usable]
    psi = recording.psi_at_switch[trials]

    # Delta is fitted about its circular mean, so that its values do not wrap round.
    mean_delta = np.angle(np.mean(np.exp(1j * (forced.theta - phi))))
    deltas = wrapped_difference(forced.theta - phi - mean_delta)
    delta, delta_draws = smooth_fit(phi, psi, deltas, omega / nu)
    q = _phase_speed(forced.speed, delta + mean_delta, nu) - omega

    # Each draw from the posterior of Delta gives another Q that the data allow.
    squared_distances = []
    for draw in delta_draws:
        other_q = _phase_speed(forced.speed, draw + mean_delta, nu) - omega
        squared_distances.append((other_q - q).norm() ** 2)
    posterior_scatter = np.sqrt(np.mean(squared_distances))
    safety_factor = _ERROR_SAFETY_FACTOR * (1 + _SMALL_SAMPLE_TRIALS / len(trials))

    # The sources of error are taken as independent, so they add in quadrature.
    k, _ = _harmonics(q)
    errors = [
        safety_factor * posterior_scatter,  # of Delta
        forced.error,  # of f
        free.remaining_drift * (omega + nu),  # a bias of Delta, which is then differentiated
        free.offset_error * np.linalg.norm(k * q.coefficients),  # a shift of Q in phi
    ]
    other_error = float(np.linalg.norm(errors))

    switches = recording.free.start[trials]
    switch = switch_time(departure_from_forecast(recording, protophase, forced.samples, switches))
    # A delay of the switch is undone by moving Q back along the flow.
    corrected_q = _shifted(q, omega * switch.delay, nu * switch.delay)
    # If the whole force is late, or the signal, then psi is as far ahead as `forced`, and only phi
    # must be moved. The recording cannot tell that from a late switch, so both count.
    timing_error = max(
        (_shifted(q, omega * delay, psi_shift) - corrected_q).norm()
        for delay in switch.allowed_delays
        for psi_shift in (nu * delay, 0)
    )
    return _Findings(corrected_q.trimmed(_TRIM_TOLERANCE), omega, switch, timing_error, other_error)


def _shifted(q: CouplingFunction, phi_shift: float, psi_shift: float) -> CouplingFunction:
    """Return the function Q(phi - phi_shift, psi - psi_shift)."""
    k, l = _harmonics(q)
    return CouplingFunction(q.coefficients * np.exp(-1j * (k * phi_shift + l * psi_shift)))


def _harmonics(function: CouplingFunction) -> tuple[Indices, Indices]:
    """Return k as a column and l as a row, which broadcast against the coefficients."""
    max_k, max_l = function.bandwidth
    return harmonics(max_k)[:, None], harmonics(max_l)


def _phase_speed(
    protophase_speed: CouplingFunction, delta: CouplingFunction, nu: float
) -> CouplingFunction:
    """Return phi' as a function of (phi, psi), by the chain rule at the top of this module."""
    grid = _GRID_ROWS, _GRID_COLUMNS
    k, l = _harmonics(delta)
    d_delta_d_phi = CouplingFunction(1j * k * delta.coefficients).on_grid(*grid)
    d_delta_d_psi = CouplingFunction(1j * l * delta.coefficients).on_grid(*grid)
    theta = angles(_GRID_ROWS)[:, None] + delta.on_grid(*grid)
    theta_dot = protophase_speed(theta, angles(_GRID_COLUMNS))
    phi_dot = (theta_dot - nu * d_delta_d_psi) / (1 + d_delta_d_phi)
    return CouplingFunction.from_grid(phi_dot)
