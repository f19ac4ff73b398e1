"""What the free stretches tell: omega, and the asymptotic phase at each switch-off.

Without the force, the asymptotic phase grows at the rate omega from the very first instant, even
while the state is still off the limit cycle. Once the transient is over, the protophase theta is
that phase plus a constant. So a straight line is fitted to the settled protophase by least squares,
and followed back to the switch-off::

    phi(t_switch) = theta(t) - omega (t - t_switch) - theta_peak

The constant theta_peak puts phi = 0 where the free signal is largest.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy  # scipy.signal loads slowly, and in this way only when it is used
from scipy import fft

from ...core.checks import Array, Indices
from ...core.errors import RecordingError
from .protophase import Protophase
from .recording import MIN_TRIALS, Recording, Stretches, require_no_dropout
from .transient import MIN_SETTLED_TURNS, time_to_settle, too_short_to_settle
from .waveform import phase_of_peak, require_simple_loop

# Zero padding refines the frequencies of a periodogram this many times. For a stretch of three
# turns that places its peak to 1 %, which is enough for a first filter.
_ZERO_PADDING = 16
# The speed of the protophase needs its advance over four samples to stay below pi.
_MIN_SAMPLES_PER_TURN = 8
# The least time that is set aside for the transient, before it has been measured.
_MIN_TRANSIENT_TURNS = 0.5
# The most settled turns that are used. The phase of a real oscillator diffuses, so late turns say
# less about the switch-off.
_MAX_SETTLED_TURNS = 8


@dataclass(frozen=True, eq=False)
class FreeMotion:
    """What the free stretches of a recording tell.

    Attributes
    ----------
    omega : float
        The frequency of the free oscillator, in radians per sample.
    settling_time : int
        The number of samples for which the transient after a switch-off lasts.
    remaining_drift : float
        The drift of the phase that is still to come after that time, in radians.
    trials : ndarray of int
        The numbers of the trials whose free stretch is long enough.
    phi : ndarray
        The asymptotic phase at the switch-off of each of `trials`.
    offset_error : float
        The error that all of `phi` share, since neither omega nor the zero of the phase is exact.
    speed_noise : float
        The standard deviation of the speed of the settled protophase.
    """

    omega: float
    settling_time: int
    remaining_drift: float
    trials: Indices
    phi: Array
    offset_error: float
    speed_noise: float


def free_protophase(recording: Recording) -> Protophase:
    """Return the protophase, from a filter tuned to the strongest frequency of the free signal."""
    length = int(np.median(recording.free.lengths))
    if length < MIN_SETTLED_TURNS * _MIN_SAMPLES_PER_TURN:
        raise too_short_to_settle(f"they last {length} samples")
    stops = recording.free.stop[recording.free.lengths >= length]
    period = _dominant_period(recording.signal, stops, length)
    if period < _MIN_SAMPLES_PER_TURN:
        raise RecordingError(
            f"the main oscillation of the free signal has only {period:.2g} samples in a period",
            "Sample faster; or, if that oscillation is noise or hum, filter it out",
        )
    if length < (MIN_SETTLED_TURNS + _MIN_TRANSIENT_TURNS) * period:
        raise too_short_to_settle(f"they last about {length / period:.2g} turns or less")
    require_no_dropout(recording.signal, period)

    # The speed of a first protophase, in the last turn that it sees, gives a better frequency.
    first_guess = Protophase.from_signal(recording.signal, 2 * np.pi / period)
    last_turns = Stretches(stops - 2 * first_guess.half_width, stops - first_guess.half_width)
    speeds = first_guess.speed(last_turns.samples(first_guess.stride))
    return Protophase.from_signal(recording.signal, float(np.median(speeds)))


def _dominant_period(signal: Array, stops: Indices, length: int) -> float:
    """Return the period at the peak of the summed periodograms of the free stretches (Welch).

    The stretches end at `stops` and have at least this `length`. Its first third is left out, since
    that holds most of the transient.
    """
    samples_back = np.arange(1, 2 * length // 3)
    segments = scipy.signal.detrend(signal[stops[:, None] - samples_back])
    window = np.hanning(len(samples_back))
    fft_size = fft.next_fast_len(_ZERO_PADDING * length)
    power = sum(abs(fft.rfft(segment * window, fft_size)) ** 2 for segment in segments)
    peak_bin = max(1, int(np.argmax(power)))  # bin 0 has no period
    return fft_size / peak_bin


def free_motion(recording: Recording, protophase: Protophase) -> FreeMotion:
    """Find omega, and the asymptotic phase at the switch-off of each trial that is long enough."""
    period = protophase.period
    settling_time, remaining_drift = time_to_settle(recording, protophase)
    trials = np.flatnonzero(recording.free.lengths >= settling_time + MIN_SETTLED_TURNS * period)
    if len(trials) < MIN_TRIALS:
        raise too_short_to_settle(f"only {len(trials)} outlast the transient")
    stretches = recording.free.select(trials)
    switches = stretches.start
    settled = _settled_parts(stretches, settling_time, period)
    require_simple_loop(recording.signal, settled, period)

    # In each stretch the protophase is a straight line. A longer one gives a better slope.
    interior = protophase.interior(settled)
    lines = np.array([_fit_line(protophase, start, stop) for start, stop in interior.ranges()])
    slopes, middle_thetas = lines.T
    weights = interior.lengths**2
    omega = float(np.average(slopes, weights=weights))
    omega_error = np.linalg.norm(weights * (slopes - omega)) / weights.sum()

    # Follow each line back from its middle to the switch-off.
    middles = (interior.start + interior.stop - 1) / 2
    elapsed = middles - switches
    phi = middle_thetas - omega * elapsed

    phi_at_sample_zero = phi - omega * switches
    peak, peak_error = phase_of_peak(recording.signal, settled, phi_at_sample_zero, omega)
    offset_error = np.hypot(peak_error, omega_error * elapsed.mean())
    speed_noise = protophase.speed(interior.samples(protophase.stride)).std()
    return FreeMotion(
        omega=omega,
        settling_time=settling_time,
        remaining_drift=remaining_drift,
        trials=trials,
        phi=phi - peak,
        offset_error=float(offset_error),
        speed_noise=float(speed_noise),
    )


def _settled_parts(free: Stretches, settling_time: int, period: float) -> Stretches:
    """Return the part of each free stretch in which the phase is read."""
    max_length = int(_MAX_SETTLED_TURNS * period)
    # The transient is still decaying, so a stretch with time to spare waits up to twice as long.
    spare_time = np.maximum(free.lengths - settling_time - max_length, 0)
    start = free.start + settling_time + np.minimum(spare_time, settling_time)
    return Stretches(start, np.minimum(free.stop, start + max_length))


def _fit_line(protophase: Protophase, start: int, stop: int) -> tuple[float, float]:
    """Return the slope of the protophase in a stretch, and its value in the middle."""
    samples = np.arange(start, stop)
    theta = np.unwrap(protophase.angle(samples))
    slope, middle_theta = np.polyfit(samples - samples.mean(), theta, 1)
    return slope, middle_theta
