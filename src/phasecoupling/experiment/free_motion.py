"""What the free stretches tell: omega, the time to settle, and the true phase at each switch."""

from dataclasses import dataclass

import numpy as np
import scipy  # its signal and stats load slowly, and so only when they are used
from scipy import fft

from ..checks import Array, ComplexArray, Indices
from ..coupling import angles, wrapped_difference
from ..errors import RecordingError
from ..measure.estimators import LeastSquares, fit_modes
from ..measure.histogram import Histogram
from .protophase import Protophase
from .recording import FEWEST_TRIALS, Recording, Stretches, require_no_dropout
from .smooth_fit import smooth_basis

_PADDING = 16  # of a spectrum, to place its peak
_FEWEST_SAMPLES = 8  # in a turn
_FEWEST_TURNS = 2.5  # of settled motion: the filter takes two
_MOST_TURNS = 8  # that are used, as a real phase also diffuses
_FADED = 1e-3  # the share of its first size at which a transient is over
_NOTHING = 2e-5  # the filter lets ripples of this size through
_BY_CHANCE = 1e-3  # how often noise may pass for a transient
_SIGNIFICANT = 4  # standard errors
_GROUPS = 12  # of trials, whose scatter gives the error of the waveform
_MOST_HARMONICS, _PEAK_NODES = 200, 2**18
_AS_HIGH = 0.005  # of the range of the waveform
_SECOND_RHYTHM = 0.05  # of the signal's spread: less than this does no harm
_WAIT_LONGER = "Leave the force off until the signal has settled, and for four turns more"


@dataclass(frozen=True, eq=False)
class FreeMotion:
    """`phi` is the true phase at the switch-off of the `trials` that are long enough.

    All share an error of about `shift_error`, since neither omega nor phase zero is exact. `wait`
    is the time to settle, and `unsettled` the drift of the phase that is still to come after it.
    `noise` is the scatter of the protophase's speed.
    """

    omega: float
    wait: int
    unsettled: float
    trials: Indices
    phi: Array
    shift_error: float
    noise: float


def free_protophase(recording: Recording) -> Protophase:
    """The filter, tuned to the strongest line of the free signal."""
    length = int(np.median(recording.free.lengths))
    if length < _FEWEST_TURNS * _FEWEST_SAMPLES:
        raise _too_short(f"they last {length} samples")
    ends = recording.free.last[recording.free.lengths >= length]
    late = scipy.signal.detrend(recording.signal[ends[:, None] - np.arange(1, 2 * length // 3)])
    size = fft.next_fast_len(_PADDING * length)
    power = sum(abs(fft.rfft(row * np.hanning(len(row)), size)) ** 2 for row in late)
    turn = size / max(1, np.argmax(power))
    if turn < _FEWEST_SAMPLES:
        raise RecordingError(
            f"the strongest rhythm of the free signal has only {turn:.2g} samples in a turn",
            "Sample faster; or, if that rhythm is noise or hum, filter it out",
        )
    if length < (_FEWEST_TURNS + 0.5) * turn:
        raise _too_short(f"they last about {length / turn:.2g} turns or less")
    require_no_dropout(recording.signal, turn)
    rough = Protophase.of(recording.signal, 2 * np.pi / turn)
    last_turn = Stretches(ends - 2 * rough.reach, ends - rough.reach).samples(rough.stride)
    return Protophase.of(recording.signal, float(np.median(rough.speed(last_turn))))


def free_motion(recording: Recording, protophase: Protophase) -> FreeMotion:
    free, turn = recording.free, protophase.turn
    wait, unsettled = _time_to_settle(recording, protophase)
    trials = np.flatnonzero(free.lengths >= wait + _FEWEST_TURNS * turn)
    if len(trials) < FEWEST_TRIALS:
        raise _too_short(f"only {len(trials)} outlast the transient")
    switches = free.first[trials]
    # As the transient is still fading, a stretch with time to spare waits for longer.
    spare = np.maximum(free.lengths[trials] - wait - int(_MOST_TURNS * turn), 0)
    first = switches + wait + np.minimum(spare, wait)
    settled = Stretches(first, np.minimum(free.last[trials], first + int(_MOST_TURNS * turn)))
    _require_simple_loop(recording.signal, settled, turn)

    # In each stretch the protophase is a straight line. Follow it back to the switch.
    filtered = protophase.inside(settled)
    lines = np.array([_line(protophase, *ends) for ends in zip(*filtered, strict=True)])
    slopes, middle_angles = lines.T
    weights = filtered.lengths**2
    omega = float(np.average(slopes, weights=weights))
    omega_error = np.linalg.norm(weights * (slopes - omega)) / weights.sum()
    elapsed = (filtered.first + filtered.last - 1) / 2 - switches
    phi = middle_angles - omega * elapsed

    peak, peak_error = _peak(recording.signal, settled, phi - omega * switches, omega)
    shift_error = float(np.hypot(peak_error, omega_error * elapsed.mean()))
    noise = float(protophase.speed(filtered.samples(protophase.stride)).std())
    return FreeMotion(omega, wait, unsettled, trials, phi - peak, shift_error, noise)


def _too_short(seen: str) -> RecordingError:
    return RecordingError(f"the free stretches are too short to settle: {seen}", _WAIT_LONGER)


def _line(protophase: Protophase, first: int, last: int) -> tuple[float, float]:
    """The slope of the protophase, and its value in the middle."""
    samples = np.arange(first, last)
    slope, middle = np.polyfit(samples - samples.mean(), np.unwrap(protophase.angle(samples)), 1)
    return slope, middle


def _time_to_settle(recording: Recording, protophase: Protophase) -> tuple[int, float]:
    """When the signal has forgotten where on the torus the force left it, and what then remains.

    A transient depends smoothly on that point, and noise does not. So projecting the trials on a
    few waves of the two phases shows a transient that is far below the noise of any one of them.
    """
    length, reach = int(np.median(recording.free.lengths)), protophase.reach
    long_enough = recording.free.lengths >= length
    switches = recording.free.first[long_enough]
    times = np.arange(reach, length - reach, protophase.stride)
    late_phi = protophase.angle(switches + times[-1])
    basis, top = smooth_basis(late_phi, recording.psi_at_switch[long_enough])

    amplitude = np.log(abs(protophase.wave[switches[:, None] + times]))
    speed = protophase.speed(switches[:, None] + times) * protophase.turn
    # [quantity, trial, time]. A faint but lasting transient shows best in the mean from a time on.
    deviations = np.array([one - one[:, len(times) // 2 :].mean() for one in (amplitude, speed)])
    from_then_on = np.cumsum(deviations[..., ::-1], axis=-1) / np.arange(1, len(times) + 1)
    deviations = np.concatenate([deviations, from_then_on[..., ::-1]])

    parts = basis.T @ deviations
    spare = len(basis) - basis.shape[1]
    noise = np.sum((deviations - basis @ parts) ** 2, axis=1) / spare
    parts = parts[:, 2 * top :]  # what depends on phi alone may be a ripple of the settled signal
    transient = np.mean(parts**2, axis=1)
    excess = transient - noise * scipy.stats.f.isf(_BY_CHANCE, parts.shape[1], spare)
    size = transient.max(axis=0)
    unsettled = excess.max(axis=0) > _FADED**2 * size[0] + len(basis) * _NOTHING**2
    lost = np.append(unsettled, False).argmin()
    # A transient that is lost in the noise is not over yet. Give it up to as long again.
    faded = np.log(size[0] / size[min(lost, len(times) - 1)]) / np.log(_FADED**-2)
    wait = int(lost * protophase.stride / np.clip(faded, 0.5, 1))
    if length - wait < _FEWEST_TURNS * protophase.turn:
        raise _too_short(
            f"they last {length / protophase.turn:.3g} turns, and for too much of that the signal "
            "depends on where the force left it"
        )
    drift_in_a_turn = np.sqrt(excess[-1, wait // protophase.stride].clip(0) * parts.shape[1])
    turns_left = (length - wait - 2 * reach) / protophase.turn
    return wait, float(drift_in_a_turn / np.sqrt(len(basis)) * turns_left)


def _require_simple_loop(signal: Array, settled: Stretches, turn: float) -> None:
    """Noise makes a signal differ as much from its second next turn as from the next, or more."""
    window = np.hanning(int(turn / 4) + 2)  # a spike that falls between samples must not count
    smooth = scipy.signal.oaconvolve(signal, window / window.sum(), "same")

    def difference(turns: int) -> float:
        lag = turns * turn
        now = Stretches(settled.first, settled.last - int(lag) - len(window)).samples()
        later = np.interp(now + lag, np.arange(len(smooth)), smooth)
        return float(np.std(later - smooth[now]))

    after_one = difference(1)
    for turns in range(2, int(np.median(settled.lengths) / turn + 0.6)):
        if after_one > max(_SECOND_RHYTHM, 1.5 * difference(turns)):
            raise RecordingError(
                f"the free signal, as sampled, makes no simple loop: it repeats after {turns} "
                "turns of its strongest rhythm, and not after one",
                "Record a quantity that rises and falls once in each cycle, and sample it finely",
            )


def _peak(signal: Array, settled: Stretches, offsets: Array, omega: float) -> tuple[float, float]:
    """The phase omega t + offset at which the free signal is largest, and its error."""
    harmonics = min(_MOST_HARMONICS, int(np.pi / omega) - 1)
    groups = []
    for group in np.arange(len(offsets)) % _GROUPS == np.arange(_GROUPS)[:, None]:
        samples = settled.only(group).samples()
        phi = omega * samples + np.repeat(offsets[group], settled.lengths[group])
        shape = 8 * harmonics + 128, 16
        histogram = Histogram.of_arrays(phi, 0 * phi, signal[samples], shape, LeastSquares.width)
        groups.append(fit_modes(histogram, harmonics, 0)[harmonics:, 0])
    mean = np.mean(groups, axis=0)
    standard_error = np.median(np.std(groups, axis=0, ddof=1)) / np.sqrt(_GROUPS)
    kept = 1 + np.flatnonzero(abs(mean) > _SIGNIFICANT * standard_error).max(initial=1)

    peaks = _highest_peaks(mean[:kept])
    peak = np.angle(np.mean(np.exp(1j * peaks)))
    scatter = wrapped_difference(np.array([_highest_peaks(one[:kept])[0] for one in groups]) - peak)
    # A flat top has several peaks, and harmonics that were lost in the noise may move one.
    rivals = np.append(peaks, _highest_peaks(mean[: 3 * kept // 2])[0])
    doubt = abs(wrapped_difference(rivals - peak)).max()
    return float(peak), float(np.hypot(scatter.std(ddof=1) / np.sqrt(_GROUPS), doubt))


def _highest_peaks(modes: ComplexArray) -> Array:
    """Where a waveform is largest, and then where else it has a peak nearly as high."""
    values = fft.irfft(modes, _PEAK_NODES)
    is_peak = (values > np.roll(values, 1)) & (values >= np.roll(values, -1))
    nodes = np.flatnonzero(is_peak & (values.max() - values < _AS_HIGH * np.ptp(values)))
    return angles(_PEAK_NODES)[nodes[np.argsort(-values[nodes])]]
