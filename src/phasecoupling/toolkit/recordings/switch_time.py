"""When exactly the force stopped, by change-point estimation.

That matters: a switch that is misplaced by d moves Q along the flow by d, and one sample of 125 in
a turn changes it by 5 %. Module `departure` gives the Fourier modes of the difference between the
recording and its forecast. If the force stops at the time d, each mode has the form::

    departure(t) = max(t - d, 0)**p g(t) + leak(t) + noise

The power p is 1 if the force acts on the recorded quantity, and higher if it reaches that only
through others. The smooth factor g is unknown, so it is taken as a Gaussian process with a Matern
covariance. The marginal likelihood of d is then averaged over p, and over the size and the
correlation time of g, for each mode on its own.

A stimulus that leaks into the recorded channel makes a step at the switch, in the modes of psi
alone. At the samples, a step followed by a ramp equals a ramp that starts earlier. So a leak often
cannot be told from a delay below one sample, and then the delays of both explanations are allowed.

Times are counted from the first sample that is marked as free.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.errors import RecordingError
from ...core.parallel import checkpoint
from .departure import Departure

# A delay of up to one sample is corrected, so the candidates are close together there. They are
# closer still near 0, where on a clean signal even these small delays outweigh all other errors.
_SHORT_DELAYS = np.union1d(np.arange(-20, 21) / 20, [-0.025, -0.01, 0.01, 0.025])
# Beyond these there is a candidate at the start of each bin, and at these distances from 0.
_MEDIUM_DELAYS = np.array([1.25, 1.5, 1.75, 2.5, 3.5])

# The values of the hyperparameters over which the likelihood is averaged.
# The highest power stands for a departure that starts below the noise and then grows fast.
_LEADING_POWERS = 1, 2, 3, 5
_CORRELATION_TURNS = 0.1, 0.4, 1.6
# The variance of the departure over that of the noise, both summed over the bins. The values are a
# factor of 3 apart, and reach from an invisible departure to that of a signal without noise.
_SIGNAL_TO_NOISE = np.logspace(-1, 12, 27)

# The following are differences of the logarithm of the likelihood. For a Gaussian, a difference of
# z**2 / 2 is z standard errors.
# The data allow a delay within this margin of the best one, which is 2 standard errors.
_ALLOWED_MARGIN = 2
# A delay is ruled out beyond this margin, which is 4 standard errors. Only then is `forced`
# corrected.
_RULED_OUT_MARGIN = 8
# A refusal names a delay, so it needs 7 standard errors. Short of that, the delay counts as error.
_REFUSAL_MARGIN = 25
# A leak has 5 free parameters, with which noise alone gains this much in 3 of 1000 recordings.
_LEAK_MARGIN = 9
# If no leak is needed, this lets the best delay without one win over the best with one.
_TIE_BREAK = 1e-6

# A refusal gives a delay as a plain number up to this share of a turn.
_PRECISE_DELAY_TURNS = 0.125


class SwitchTime(NamedTuple):
    """How many samples later than `forced` says the force stopped."""

    delay: float  # the correction to apply, which is 0 unless the data rule that out
    allowed_delays: Array


class _Fit(NamedTuple):
    """The logarithms of the marginal likelihood of one delay."""

    without_leak: float
    with_any_leak: float  # averaged over the size of the leak
    with_best_leak: float


def switch_time(departure: Departure) -> SwitchTime:
    """Find the delays that the data allow, and refuse if all of them clearly exceed one sample."""
    long_delays = np.concatenate([departure.bin_edges, _MEDIUM_DELAYS, -_MEDIUM_DELAYS])
    delays = np.union1d(_SHORT_DELAYS, long_delays)
    on_time = int(np.searchsorted(delays, 0))
    deficit = _deficit([_fit(departure, delay) for delay in delays], on_time)
    allowed_delays = delays[deficit < _ALLOWED_MARGIN]

    is_short = abs(delays) <= 1
    if deficit[is_short].min() > _REFUSAL_MARGIN:
        raise _misaligned(delays[deficit.argmin()], departure.period)
    if deficit[on_time] > _RULED_OUT_MARGIN and deficit[is_short].min() < _ALLOWED_MARGIN:
        return SwitchTime(float(delays[is_short][deficit[is_short].argmin()]), allowed_delays)
    return SwitchTime(0.0, allowed_delays)


def _deficit(fits: list[_Fit], on_time: int) -> Array:
    """Return by how much the logarithm of the likelihood of each delay falls short of the best.

    A leak could hide a short delay, if it had just the size to cancel that. This coincidence is not
    considered if the fit number `on_time`, which has no delay, is good enough without a leak.
    """
    without_leak, with_any_leak, with_best_leak = np.transpose(fits)
    deficit_without_leak = without_leak.max() - without_leak
    deficit_with_leak = with_any_leak.max() - with_any_leak
    if with_any_leak.max() > without_leak.max():  # only a leak explains the data
        return deficit_with_leak

    leak_helps = with_best_leak[on_time] - without_leak[on_time] > _LEAK_MARGIN
    delay_helps = deficit_without_leak[on_time] > _RULED_OUT_MARGIN
    if leak_helps or delay_helps:  # there is some defect, and it may be either or both
        return np.minimum(deficit_with_leak + _TIE_BREAK, deficit_without_leak)
    return deficit_without_leak


def _misaligned(delay: float, period: float) -> RecordingError:
    """Return the error for a recording whose switches are off by more than a sample."""
    # Far from 0 the candidates are sparse, and an earlier reaction may lie before all of them.
    if abs(delay) < _PRECISE_DELAY_TURNS * period:
        when = f"about {delay:+g} samples from there"
    else:
        when = f"roughly {delay:+g} samples from there, or further"
    return RecordingError(
        "the signal does not react to the switch-offs when `forced` says that they happen, "
        f"but {when}",
        "Measure the delay in your set-up, and undo it. If only the switch is late or early, shift "
        "`forced`. If the whole force or the recorder is, shift the signal",
    )


def _fit(departure: Departure, delay: float) -> _Fit:
    """Return how well a force that stops at this time explains the departure."""
    checkpoint()
    # Along the eigenvectors of a whitened covariance, the data are independent of each other. The
    # likelihoods are indexed [covariance, signal-to-noise ratio, mode].
    eigenvalues, eigenvectors = np.linalg.eigh(_whitened_covariances(departure, delay))
    variances = 1 + _SIGNAL_TO_NOISE[:, None] * eigenvalues[:, None, :].clip(0)
    weights = 1 / variances
    to_coordinates = eigenvectors.transpose(0, 2, 1) @ departure.whitening
    observed = to_coordinates @ departure.modes

    chi_squared = weights @ abs(observed) ** 2
    log_determinant = np.log(variances).sum(axis=-1, keepdims=True)
    log_likelihood = -(chi_squared + departure.degrees_of_freedom * log_determinant) / 2

    # The size of a leak has a wide Gaussian prior, and enters by the Sherman-Morrison formula. The
    # leak may stop with the command to the stimulator, or with the force itself.
    leak_precision = 1 / abs(departure.modes).max() ** 2
    with_any_leak = []
    with_best_leak = []
    for end_of_leak in 0, delay:
        step = to_coordinates @ departure.leak(end_of_leak)
        projection = weights @ (step.conj() * observed)
        precision = weights @ abs(step) ** 2 + leak_precision
        best = log_likelihood + abs(projection) ** 2 / precision / 2
        log_occam_factor = departure.degrees_of_freedom * np.log(precision / leak_precision) / 2
        with_best_leak.append(_marginal(best))
        with_any_leak.append(_marginal(best - log_occam_factor))
    return _Fit(_marginal(log_likelihood), max(with_any_leak), max(with_best_leak))


def _marginal(log_likelihood: Array) -> float:
    """Sum the likelihood over the hyperparameters, and multiply those of all the modes."""
    largest = log_likelihood.max(axis=(0, 1))  # taken out, so that the exponential stays in range
    relative_sums = np.exp(log_likelihood - largest).sum(axis=(0, 1))
    return float(np.sum(largest + np.log(relative_sums)))


def _whitened_covariances(departure: Departure, delay: float) -> Array:
    """Return the prior covariances [hyperparameters, bin, bin] of a departure, with trace 1."""
    elapsed = np.maximum(departure.times - delay, 0)
    centres = departure.binning @ departure.times
    turns_apart = abs(centres[:, None] - centres) / departure.period
    covariances = []
    for power, correlation_turns in itertools.product(_LEADING_POWERS, _CORRELATION_TURNS):
        distance = np.sqrt(5) * turns_apart / correlation_turns
        matern = (1 + distance + distance**2 / 3) * np.exp(-distance)  # of order 5/2
        factor = departure.whitening * (departure.binning @ elapsed**power)
        covariance = factor @ matern @ factor.T
        covariances.append(covariance / (np.trace(covariance) or 1))  # 0 for the last delays
    return np.array(covariances)
