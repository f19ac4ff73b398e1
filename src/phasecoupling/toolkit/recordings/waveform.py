"""The waveform of the settled free signal: whether it repeats in each turn, and where it peaks.

The waveform is a Fourier series in the phase, fitted by least squares (harmonic regression)::

    x(t) = sum over k of c_k exp(i k phi(t))

Its maximum defines phi = 0. Errors come from the method of batch means: separate groups of trials
are fitted on their own, and the scatter between the groups gives the standard error.
"""

from __future__ import annotations

import numpy as np
import scipy  # scipy.signal loads slowly, and in this way only when it is used
from scipy import fft

from ...core.checks import Array, ComplexArray
from ...core.errors import RecordingError
from ...core.functions.angles import angles, wrapped_difference
from ...core.nb02_reconstruction.estimators import LeastSquares, fit_modes
from ...core.nb02_reconstruction.histogram import Histogram
from .recording import Stretches

# Before turns are compared, the signal is smoothed over this share of a turn. Otherwise a spike
# that falls between the samples would make one turn differ from the next.
_SMOOTHING_TURNS = 0.25
# Lags end 1 - 0.6 turns or more before a typical stretch does, which leaves room for the window.
_LAG_ROUNDING = 0.6
# A difference between successive turns does no harm below this share of the signal's spread.
_HARMLESS_SUBHARMONIC = 0.05
# A longer lag must fit this many times better than one turn.
_SUBHARMONIC_CONTRAST = 1.5

# There are fewer groups than the fewest trials, so that none is empty.
_N_GROUPS = 12
# This bounds the cost of the fit, and matters only above 400 samples in a turn.
_MAX_HARMONICS = 200
# The fit reads twice as many harmonics from its histogram, and each wave of those gets four cells
# or more. Nothing depends on the second phase, which needs only room for the histogram's splines.
_CELLS_PER_HARMONIC = 8
_EXTRA_CELLS = 128
_CELLS_IN_PSI = 16
# A harmonic counts if it exceeds this many standard errors. Noise then rarely passes, even among
# 200 harmonics.
_SIGNIFICANT_ERRORS = 4
# To see what harmonics below the noise might do, the peak is also found with this many times more.
_EXTENDED_HARMONICS = 1.5
# A peak is read off a grid, which places it to pi / 2**18 = 1.2e-5 radians.
_PEAK_NODES = 2**18
# Peaks within this share of the waveform's range count as equally high, as do the ripples on a
# clipped top.
_PEAK_TIE_SHARE = 0.005


def require_simple_loop(signal: Array, settled: Stretches, period: float) -> None:
    """Refuse a signal that repeats only after several turns of its strongest frequency.

    Noise makes a signal differ from itself after several turns as much as after one, or more. So a
    clearly better match at a longer lag shows a subharmonic.
    """
    window = np.hanning(int(_SMOOTHING_TURNS * period) + 2)  # its two end points are zero
    smoothed = scipy.signal.oaconvolve(signal, window / window.sum(), "same")

    def mismatch_after(turns: int) -> float:
        lag = turns * period
        samples = Stretches(settled.start, settled.stop - int(lag) - len(window)).samples()
        later = np.interp(samples + lag, np.arange(len(smoothed)), smoothed)
        return float(np.std(later - smoothed[samples]))

    after_one_turn = mismatch_after(1)
    typical_turns = np.median(settled.lengths) / period
    for turns in range(2, int(typical_turns + _LAG_ROUNDING)):
        allowed = max(_HARMLESS_SUBHARMONIC, _SUBHARMONIC_CONTRAST * mismatch_after(turns))
        if after_one_turn > allowed:
            raise RecordingError(
                f"the free signal, as sampled, makes no simple loop: it repeats after {turns} "
                "turns of its main oscillation, and not after one",
                "Record a quantity that rises and falls once in each cycle, and sample it finely",
            )


def phase_of_peak(
    signal: Array, settled: Stretches, offsets: Array, omega: float
) -> tuple[float, float]:
    """Return the phase at which the free signal is largest, and the error of that phase.

    In settled stretch j, the phase at sample t is omega t + offsets[j].
    """
    group_modes = _fit_each_group(signal, settled, offsets, omega)
    mean_modes = np.mean(group_modes, axis=0)
    # The noise is taken to be the same in all harmonics.
    mode_error = np.median(np.std(group_modes, axis=0, ddof=1)) / np.sqrt(_N_GROUPS)
    significant = np.flatnonzero(abs(mean_modes) > _SIGNIFICANT_ERRORS * mode_error)
    n_kept = 1 + significant.max(initial=1)  # at least the mean and the fundamental

    peaks = _highest_peaks(mean_modes[:n_kept])
    peak = np.angle(np.mean(np.exp(1j * peaks)))  # the circular mean

    group_peaks = np.array([_highest_peaks(modes[:n_kept])[0] for modes in group_modes])
    statistical_error = wrapped_difference(group_peaks - peak).std(ddof=1) / np.sqrt(_N_GROUPS)

    # A flat top has several peaks, and harmonics that were lost in the noise may move one.
    n_extended = int(_EXTENDED_HARMONICS * n_kept)
    candidates = np.append(peaks, _highest_peaks(mean_modes[:n_extended])[0])
    systematic_error = abs(wrapped_difference(candidates - peak)).max()
    return float(peak), float(np.hypot(statistical_error, systematic_error))


def _fit_each_group(
    signal: Array, settled: Stretches, offsets: Array, omega: float
) -> list[ComplexArray]:
    """Return the Fourier coefficients c_0, c_1, ... of the waveform in each group of trials."""
    below_nyquist = int(np.pi / omega) - 1
    n_harmonics = min(_MAX_HARMONICS, below_nyquist)
    shape = _CELLS_PER_HARMONIC * n_harmonics + _EXTRA_CELLS, _CELLS_IN_PSI
    group_of_trial = np.arange(len(offsets)) % _N_GROUPS
    group_modes = []
    for group in range(_N_GROUPS):
        is_member = group_of_trial == group
        stretches = settled.select(is_member)
        samples = stretches.samples()
        phi = omega * samples + np.repeat(offsets[is_member], stretches.lengths)
        psi = 0 * phi  # the fit is written for two phases, and only one is needed here
        histogram = Histogram.of_arrays(phi, psi, signal[samples], shape, LeastSquares.width)
        modes = fit_modes(histogram, n_harmonics, 0)
        group_modes.append(modes[n_harmonics:, 0])
    return group_modes


def _highest_peaks(modes: ComplexArray) -> Array:
    """Return the phase of a waveform's maximum, and then those of any peaks nearly as high."""
    values = fft.irfft(modes, _PEAK_NODES)
    is_peak = (values > np.roll(values, 1)) & (values >= np.roll(values, -1))
    is_high = values.max() - values < _PEAK_TIE_SHARE * np.ptp(values)
    nodes = np.flatnonzero(is_peak & is_high)
    highest_first = nodes[np.argsort(-values[nodes])]
    return angles(_PEAK_NODES)[highest_first]
