"""How long the transient after a switch-off lasts, by an F-test in a linear regression.

A transient depends smoothly on the point (phi, psi) of the torus at which the force was switched
off, and noise does not. So at each time after the switch we regress a quantity y, across the N
trials, on the m lowest Fourier modes of the two phases. That shows a transient which is far below
the noise of any one trial.

The modes of phi alone are not tested, since the settled signal may have such a ripple too. Let c be
the coefficients of the other p modes, in an orthonormal basis. The F-test for nested linear models
compares two mean squares::

    explained = sum(c**2) / p
    noise = sum(residuals**2) / (N - m)
    F = explained / noise

If there is no transient and the noise is Gaussian, F has the F-distribution with (p, N - m) degrees
of freedom. We use the test in the form::

    excess = explained - F_critical * noise

The excess is positive if the transient is significant, and it also tells how large that is.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy  # scipy.stats loads slowly, and in this way only when it is used

from ...core.checks import Array, Indices
from ...core.errors import RecordingError
from .basis import orthonormal_basis
from .protophase import Protophase
from .recording import Recording

# The turns of settled motion that a trial needs. The filter takes two, and a line is fitted to the
# protophase in the rest.
MIN_SETTLED_TURNS = 2.5
# The probability that noise passes for a transient. It is small because the test is made on four
# quantities and at many times, and a false alarm lengthens the wait.
_SIGNIFICANCE_LEVEL = 1e-3
# A transient is over at this share of its first amplitude, which takes 7 decay times.
_DECAYED_SHARE = 1e-3
# The filter lets ripples of this amplitude through, so a smaller signal is no sign of a transient.
_FILTER_RIPPLE = 2e-5
# The wait is extrapolated to at most this many times the time for which the transient is seen.
# Without a limit, one that is barely above the noise would give an arbitrarily long wait.
_MAX_EXTRAPOLATION = 2


class _FTest(NamedTuple):
    """The terms of the test. Both arrays are indexed [quantity, time]."""

    explained: Array
    excess: Array
    n_tested_modes: int


def too_short_to_settle(evidence: str) -> RecordingError:
    """Return the error for free stretches that are too short, as shown by the `evidence`."""
    return RecordingError(
        f"the free stretches are too short to settle: {evidence}",
        "Leave the force off until the signal has settled, and for four turns more",
    )


def time_to_settle(recording: Recording, protophase: Protophase) -> tuple[int, float]:
    """Find when the signal no longer depends on where on the torus the force left it.

    Returns
    -------
    settling_time : int
        The number of samples after a switch-off.
    remaining_drift : float
        The drift of the phase that is still to come after that time, in radians.
    """
    # The longer half of the free stretches are followed for as long as they all last.
    length = int(np.median(recording.free.lengths))
    is_long = recording.free.lengths >= length
    switches = recording.free.start[is_long]
    n_trials = len(switches)
    times = np.arange(protophase.half_width, length - protophase.half_width, protophase.stride)

    # The late protophase stands in for phi at the switch, from which it differs by a constant.
    late_theta = protophase.angle(switches + times[-1])
    basis, n_modes_of_phi = orthonormal_basis(late_theta, recording.psi_at_switch[is_long])
    deviations = _deviations(protophase, switches[:, None] + times)
    test = _f_test(deviations, basis, n_modes_of_phi)

    settling_time = _extrapolated_end(test, n_trials, protophase.stride)
    if length - settling_time < MIN_SETTLED_TURNS * protophase.period:
        raise too_short_to_settle(
            f"they last {length / protophase.period:.3g} turns, and for too much of that the "
            "signal depends on where the force left it"
        )

    # The last quantity is the mean speed from a time on, in radians per turn. Its significant part,
    # as a root mean square over the trials, goes on shifting the phase for the turns that are left.
    excess_of_speed = test.excess[-1, settling_time // protophase.stride].clip(0)
    drift_per_turn = np.sqrt(excess_of_speed * test.n_tested_modes) / np.sqrt(n_trials)
    turns_left = (length - settling_time - 2 * protophase.half_width) / protophase.period
    return settling_time, float(drift_per_turn * turns_left)


def _deviations(protophase: Protophase, samples: Indices) -> Array:
    """Return four quantities [quantity, trial, time] that vanish on the limit cycle, up to ripple.

    The first two are the logarithm of the amplitude and the speed of the protophase, each less its
    mean in the later half of the `samples` [trial, time]. The other two are the means of these from
    each time to the end, in which a faint but lasting transient shows best.
    """
    n_times = samples.shape[1]
    log_amplitude = np.log(abs(protophase.analytic_signal[samples]))
    speed = protophase.speed(samples) * protophase.period
    instantaneous = np.array(
        [quantity - quantity[:, n_times // 2 :].mean() for quantity in (log_amplitude, speed)]
    )
    sums_from_the_end = np.cumsum(instantaneous[..., ::-1], axis=-1)
    means_from_the_end = sums_from_the_end / np.arange(1, n_times + 1)
    return np.concatenate([instantaneous, means_from_the_end[..., ::-1]])


def _f_test(deviations: Array, basis: Array, n_untested_modes: int) -> _FTest:
    """Regress `deviations` on the orthonormal `basis` [trial, mode], and test its later modes."""
    n_trials, n_modes = basis.shape
    coefficients = basis.T @ deviations  # [quantity, mode, time]
    residuals = deviations - basis @ coefficients
    residual_dof = n_trials - n_modes
    noise = np.sum(residuals**2, axis=1) / residual_dof

    n_tested_modes = n_modes - n_untested_modes
    explained = np.mean(coefficients[:, n_untested_modes:] ** 2, axis=1)
    critical_f = scipy.stats.f.isf(_SIGNIFICANCE_LEVEL, n_tested_modes, residual_dof)
    return _FTest(explained, explained - noise * critical_f, n_tested_modes)


def _extrapolated_end(test: _FTest, n_trials: int, stride: int) -> int:
    """Return the number of samples in which the transient decays to `_DECAYED_SHARE`."""
    power = test.explained.max(axis=0)  # of the quantity that shows it best, at each time
    negligible_power = _DECAYED_SHARE**2 * power[0] + n_trials * _FILTER_RIPPLE**2
    is_visible = test.excess.max(axis=0) > negligible_power
    n_visible_times = np.append(is_visible, False).argmin()  # up to the first False

    # A transient that is lost in the noise is not over yet. If it decays exponentially, the
    # logarithm of its power tells which share of the wait has passed by then.
    final_power = power[min(n_visible_times, len(power) - 1)]
    share_passed = np.log(power[0] / final_power) / np.log(_DECAYED_SHARE**-2)
    return int(n_visible_times * stride / np.clip(share_passed, 1 / _MAX_EXTRAPOLATION, 1))
