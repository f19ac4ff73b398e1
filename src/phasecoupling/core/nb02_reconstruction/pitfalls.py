"""Tests for two common mistakes with measured phases, which a fit alone would not reveal.

The first is a phase that is not in radians. For each candidate period P of phi, and P' of psi, we
compute a periodogram of the values::

    power(k, l) = |mean of values exp(2 pi i (k phi / P + l psi / P'))|^2

and see whether some period explains more of them than 2 pi does. What the low modes of period
2 pi explain is not credited to any other period.

The second is to differentiate a wrapped phase, which gives a spike at each of its jumps. We find
the outliers among the values, and measure how closely their phases cluster by the mean resultant
length of circular statistics, R = |mean of exp(i phase)|.
"""

import numpy as np

from ..checks import Array, ComplexArray
from ..errors import FitWarning
from .validation import blocks_of_time, significant_power

# The periods of a phase in the usual other units.
_UNITS = {1.0: "cycles", 24.0: "hours", 100.0: "per cent", 360.0: "degrees"}
# The range of a wrapped phase, over its period, lies between these. Few samples may miss the ends
# of the interval, and a little noise may carry some past them.
_MIN_WRAPPED_RANGE = 0.9
_MAX_WRAPPED_RANGE = 1.02
# The periodogram uses at most this many samples. Its cost is that times the number of pairs of
# harmonics, and it only has to find the strong modes.
_PERIODOGRAM_SAMPLES = 2**13
# The harmonics tried for another period.
_HARMONICS = 3
# More are tried for 2 pi, so that a sharp function of a correct phase is not taken for a mistake.
_HARMONICS_IN_RADIANS = 12
# One of those many high harmonics may match any frequency by chance. So their amplitudes get this
# weight, which halves their power.
_HIGH_HARMONIC_WEIGHT = 0.7
# Another period must explain this many times the power that 2 pi does. The factor is above 1, so
# that a tie goes to radians, and below 2, so that a true match beats a high harmonic's chance one.
_MIN_POWER_RATIO = 1.5
# The periods of the harmonics in radians, among which the constant counts.
_RADIANS = (0.0, 2 * np.pi)
# The fit in radians drops combinations of modes that are this much weaker at the samples than the
# strongest. With those it could imitate any function of a phase that makes less than a turn.
_SINGULAR_VALUE_CUTOFF = 0.1

# A wrapped phase jumps only once in a turn, so the search for spikes needs more samples.
_SPIKE_SAMPLES = 2**16
# Fewer spikes than this could easily have nearly the same phase by chance.
_MIN_SPIKES = 4
# The least height of a spike, in median absolute deviations. For Gaussian noise that is 5.4
# standard deviations, which so many samples hardly ever reach.
_MIN_SPIKE_HEIGHT = 8
# The spikes cluster in a phase if its R exceeds this. R is 1 if all have the same phase, but a
# central difference puts them a sample before and after the jump.
_MIN_CLUSTERED_R = 0.7
# They are scattered in the other phase if its R is below this, plus what chance gives. It is well
# above zero because a trajectory does not visit all phases equally.
_MAX_SCATTERED_R = 0.4
# True peaks of Q at a few values of the other phase may cancel in R. So we test these multiples.
_SCATTER_HARMONICS = (1, 2, 3, 4)


def random_subsample(size: int, *arrays: Array) -> list[Array]:
    """At most `size` samples of each array, in their order, and the same ones at every call.

    They are drawn at random, because every n-th sample could be in step with a period of the data.
    """
    count = len(arrays[0])
    if count <= size:
        return list(arrays)
    chosen = np.sort(np.random.default_rng(0).integers(count, size=size))
    return [array[chosen] for array in arrays]


def wrong_period_warning(phi: Array, psi: Array, values: Array) -> FitWarning | None:
    """A warning if the values depend on a phase far more clearly with a period other than 2 pi."""
    phi, psi, values = random_subsample(_PERIODOGRAM_SAMPLES, phi, psi, values)
    if _is_wrapped_in_radians(phi) and _is_wrapped_in_radians(psi):
        return None

    phi_harmonics, phi_periods = _trial_harmonics(phi)
    psi_harmonics, psi_periods = _trial_harmonics(psi)
    power = _periodogram(phi_harmonics, psi_harmonics, values)
    # Along a short trajectory, many modes of other periods have nearly the frequency of a true
    # mode, and each would claim its power. So they get only what the modes in radians leave over.
    residuals = _residuals_in_radians(phi, psi, values)
    in_radians = np.outer(np.isin(phi_periods, _RADIANS), np.isin(psi_periods, _RADIANS))
    power_left = _periodogram(phi_harmonics, psi_harmonics, residuals)
    power = np.where(in_radians, power, np.minimum(power, power_left))

    better_periods = {
        "phi": _better_period(power, phi_periods, psi_periods),
        "psi": _better_period(power.T, psi_periods, phi_periods),
    }
    causes = []
    corrections = []
    for name, period in better_periods.items():
        if period is None:
            continue
        unit = _UNITS.get(period, "another unit")
        causes.append(f"{name} may be in {unit}: it does not have period 2 pi, but {period:.3g}")
        corrections.append(f"{name} by 2 pi / {period:.3g}")
    if not causes:
        return None
    advice = f"Phases are in radians: multiply {' and '.join(corrections)}"
    return FitWarning("; ".join(causes), advice)


def _periodogram(phi_harmonics: ComplexArray, psi_harmonics: ComplexArray, values: Array) -> Array:
    """The significant power [harmonic of phi, harmonic of psi] of the values."""
    weighted = phi_harmonics * (values - values.mean())
    amplitudes = []
    for block in blocks_of_time(len(values)):
        amplitudes.append(weighted[:, block] @ psi_harmonics[:, block].T / len(block))
    return significant_power(np.array(amplitudes))


def _residuals_in_radians(phi: Array, psi: Array, values: Array) -> Array:
    """The values less their least-squares fit by the low modes of period 2 pi."""
    orders = range(-_HARMONICS, _HARMONICS + 1)
    angles = np.array([k * phi + m * psi for k in orders for m in orders if (k, m) >= (0, 0)])
    modes = np.vstack([np.cos(angles), np.sin(angles)]).T
    coefficients = np.linalg.lstsq(modes, values, rcond=_SINGULAR_VALUE_CUTOFF)[0]
    return values - modes @ coefficients


def _is_wrapped_in_radians(phase: Array) -> bool:
    return bool(_MIN_WRAPPED_RANGE < np.ptp(phase) / (2 * np.pi) < _MAX_WRAPPED_RANGE)


def _candidate_periods(phase: Array) -> list[float]:
    """The periods that this phase could have."""
    span = np.ptp(phase)
    # The phase must have made nearly a whole turn.
    periods = [period for period in (2 * np.pi, *_UNITS) if span > _MIN_WRAPPED_RANGE * period]
    # It may also be wrapped in a unit that we do not know. Its period is then its range.
    is_wrapped_in_known_unit = any(span < _MAX_WRAPPED_RANGE * period for period in periods)
    if span > 0 and not is_wrapped_in_known_unit:
        periods.append(span)
    return periods


def _trial_harmonics(phase: Array) -> tuple[ComplexArray, Array]:
    """The rows exp(2 pi i k phase / period) for all candidate periods, and the period of each row.

    k takes both signs. The first row is the constant, to which we give the period 0.
    """
    rows = [np.ones(len(phase), complex)]
    periods = [0.0]
    for period in _candidate_periods(phase):
        max_k = _HARMONICS_IN_RADIANS if period == 2 * np.pi else _HARMONICS
        for k in range(1, max_k + 1):
            harmonic = np.exp(2j * np.pi * k / period * phase)
            if k > _HARMONICS:
                harmonic *= _HIGH_HARMONIC_WEIGHT
            rows += [harmonic, harmonic.conj()]
            periods += [period, period]
    return np.array(rows), np.array(periods)


def _better_period(power: Array, own_periods: Array, other_periods: Array) -> float | None:
    """The period of one phase that explains clearly more power than 2 pi does, if there is one.

    `power` is indexed [harmonic of this phase, harmonic of the other phase].
    """
    explained = {2 * np.pi: 0.0}
    for period in np.unique(own_periods[1:]):
        by_other_harmonic = power[own_periods == period].sum(axis=0)
        # The other phase's period is unknown too, so we take the one that explains the most.
        totals = []
        for other_period in set(other_periods):
            belongs = np.isin(other_periods, (0, other_period))  # the constant belongs to each
            totals.append(by_other_harmonic[belongs].sum())
        explained[period] = max(totals)

    best = max(explained, key=lambda period: explained[period])
    if explained[best] > _MIN_POWER_RATIO * explained[2 * np.pi]:
        return best
    return None


def wrapped_derivative_warning(phi: Array, psi: Array, values: Array) -> FitWarning | None:
    """A warning if the values have spikes at one value of a phase, whatever the other phase is."""
    phi, psi, values = random_subsample(_SPIKE_SAMPLES, phi, psi, values)
    deviations = abs(values - np.median(values))
    # The height that at least _MIN_SPIKES samples reach.
    height = np.partition(deviations, -_MIN_SPIKES)[-_MIN_SPIKES]
    if not height > _MIN_SPIKE_HEIGHT * np.median(deviations):
        return None
    is_spike = deviations > height / 2
    chance_r = 1 / np.sqrt(is_spike.sum())  # the typical R of so many random phases

    for name, own_phase, other_phase in [("phi", phi, psi), ("psi", psi, phi)]:
        resultant = np.mean(np.exp(1j * own_phase[is_spike]))
        multiples = np.outer(_SCATTER_HARMONICS, other_phase[is_spike])
        other_r = abs(np.exp(1j * multiples).mean(axis=1)).max()
        if abs(resultant) > _MIN_CLUSTERED_R and other_r < _MAX_SCATTERED_R + chance_r:
            position = round(float(np.angle(resultant)), 1) + 0.0  # the sum turns -0.0 into 0.0
            return FitWarning(
                f"the values have spikes of {height:.3g} whenever {name} passes {position:g}, as "
                "the derivative of a wrapped phase has",
                f"Unwrap {name} with numpy.unwrap before differentiating it",
            )
    return None
