"""Two slips with measured phases that a fit would take in its stride: a unit, and a wrap."""

import numpy as np

from ..checks import Array, ComplexArray
from ..errors import FitWarning
from .validation import blocks_of_time, steady_power

_UNITS = {1.0: "cycles", 24.0: "hours", 100.0: "per cent", 360.0: "degrees"}
_WRAPPED = 0.9, 1.02  # the range of a wrapped phase, over its period
_GLANCE, _LONG_GLANCE = 2**13, 2**16  # samples
_HARMONICS, _HARMONICS_IN_RADIANS = 3, 12
_HIGH_WEIGHT = 0.7  # one of the many high harmonics may match any frequency by chance
_CLEARLY = 1.5
_SPIKES, _SPIKE_HEIGHT = 4, 8  # the least number, and height in median absolute deviations
_BUNCHED, _SCATTERED = 0.7, 0.4  # the length of the mean of exp(i phase)


def glance(most: int, *arrays: Array) -> list[Array]:
    """Some samples, in order, and not in step with any period."""
    count = len(arrays[0])
    chosen = np.sort(np.random.default_rng(0).integers(count, size=most))
    return [array[chosen] if count > most else array for array in arrays]


def wrong_period(phi: Array, psi: Array, values: Array) -> FitWarning | None:
    """A phase has not period 2 pi if the values depend on it far more clearly with another one."""
    phi, psi, values = glance(_GLANCE, phi, psi, values)
    if all(_WRAPPED[0] < np.ptp(phase) / (2 * np.pi) < _WRAPPED[1] for phase in (phi, psi)):
        return None
    (down, phi_periods), (across, psi_periods) = _readings(phi), _readings(psi)
    weighted = down * (values - values.mean())
    blocks = blocks_of_time(len(values))
    power = steady_power(np.array([weighted[:, b] @ across[:, b].T / len(b) for b in blocks]))

    causes, advice = [], []
    sides = ("phi", power, phi_periods, psi_periods), ("psi", power.T, psi_periods, phi_periods)
    for name, table, own, other in sides:
        explained = {2 * np.pi: 0.0}
        for period in np.unique(own[1:]):
            by_wave = table[own == period].sum(axis=0)
            explained[period] = max(by_wave[np.isin(other, (0, one))].sum() for one in set(other))
        period = max(explained, key=lambda period: explained[period])
        if explained[period] > _CLEARLY * explained[2 * np.pi]:
            unit = _UNITS.get(period, "another unit")
            causes.append(
                f"{name} may be in {unit}: it does not have period 2 pi, but {period:.3g}"
            )
            advice.append(f"{name} by 2 pi / {period:.3g}")
    if not causes:
        return None
    return FitWarning("; ".join(causes), f"Phases are in radians: multiply {' and '.join(advice)}")


def _readings(phase: Array) -> tuple[ComplexArray, Array]:
    """Waves [wave, sample] of each period that the phase could have, and those periods.

    The first wave is the constant, with period 0. A wrapped phase has the period of its range.
    """
    span = np.ptp(phase)
    periods = [period for period in (2 * np.pi, *_UNITS) if span > _WRAPPED[0] * period]
    if span and not any(span < _WRAPPED[1] * period for period in periods):
        periods.append(span)
    waves, labels = [np.ones(len(phase), complex)], [0.0]
    for period in periods:
        top = _HARMONICS_IN_RADIANS if period == 2 * np.pi else _HARMONICS
        for k in range(1, top + 1):
            wave = np.exp(2j * np.pi * k / period * phase)
            wave *= 1 if k <= _HARMONICS else _HIGH_WEIGHT
            waves += [wave, wave.conj()]
            labels += [period, period]
    return np.array(waves), np.array(labels)


def spikes_of_a_wrap(phi: Array, psi: Array, values: Array) -> FitWarning | None:
    """The derivative of a wrapped phase has a spike at one value of it, whatever the other is."""
    phi, psi, values = glance(_LONG_GLANCE, phi, psi, values)
    heights = abs(values - np.median(values))
    highest = np.partition(heights, -_SPIKES)[-_SPIKES]
    if not highest > _SPIKE_HEIGHT * np.median(heights):
        return None
    spikes = heights > highest / 2
    for name, own, other in ("phi", phi, psi), ("psi", psi, phi):
        centre = np.mean(np.exp(1j * own[spikes]))
        pattern = abs(np.exp(1j * np.outer([1, 2, 3, 4], other[spikes])).mean(axis=1)).max()
        if abs(centre) > _BUNCHED and pattern < _SCATTERED + 1 / np.sqrt(spikes.sum()):
            place = round(float(np.angle(centre)), 1) + 0.0  # and not -0.0
            return FitWarning(
                f"the values have spikes of {highest:.3g} whenever {name} passes {place:g}, as the "
                "derivative of a wrapped phase has",
                f"Unwrap {name} with numpy.unwrap before differentiating it",
            )
    return None
