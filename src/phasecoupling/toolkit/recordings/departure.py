"""How the signal departs, round a switch-off, from what it would have been under the force.

We forecast the signal across each switch-off, as if the force had stayed on. The forecast is a
linear regression on the past of the signal and on Fourier modes of the two phases (an
autoregressive model with exogenous inputs), learnt on the forced stretches.

The departure from that forecast depends smoothly on the two phases at the switch-off, and noise
does not. So at each time it is regressed, across the trials, on the lowest Fourier modes::

    departure(t) = sum over (k, l) of mode_kl(t) exp(i k theta + i l psi) + noise

Times are counted from the first sample that is marked as free.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.checks import Array, ComplexArray, Indices
from .basis import fourier_basis, lowest_modes
from .protophase import Protophase
from .recording import Recording

# The times that are examined reach this many turns before and after the switch-off.
_TURNS_BEFORE = 0.25
_TURNS_AFTER = 0.5
# Samples are averaged in bins, whose width is this share of their distance from the switch-off, and
# at least one sample. That gives about 40 bins.
_BIN_WIDTH_SHARE = 0.2

# The forecast uses the last turn of the signal, but at most this many samples, and modes up to this
# harmonic. That makes up to 319 unknowns.
_MAX_PAST_SAMPLES = 150
_FORECAST_HARMONICS = 6
# With fewer examples than these for each unknown, the forecast would mostly fit noise.
_MIN_EXAMPLES_PER_UNKNOWN = 4
# The most examples that the forecast is fitted to.
_MAX_EXAMPLES = 10_000
# The samples of a clean signal are nearly collinear, so singular values below this share are cut.
_FORECAST_RCOND = 1e-8

# The roughness of the signal is measured this many turns each way from the switch-off, where the
# departure says most about its start. It is averaged in so many sectors of the cycle.
_ROUGHNESS_TURNS = 0.12
_N_SECTORS = 24
# Each sector also gets this share of an example with the mean roughness. That keeps its weight
# finite if it is empty, or if the signal is clipped there.
_PSEUDOCOUNT = 0.01

# A few trials cannot give the covariance of the noise. So it is shrunk towards that of the errors
# of the forecast under the force, which counts as this many trials for each bin.
_PRIOR_TRIALS_PER_BIN = 2
# No bin is trusted beyond this share of the largest departure. The model of the departure is not
# exact, and without this floor a clean signal would fit none of the candidate delays.
_MIN_NOISE_SHARE = 1e-5


@dataclass(frozen=True, eq=False)
class Departure:
    """The Fourier modes of the departure from the forecast, in bins of time.

    Attributes
    ----------
    bin_edges : ndarray of int
        The first time in each bin, and then the time after the last one.
    modes : ndarray of complex, shape (bins, modes)
        They are scaled so that all their real and imaginary parts have the same noise.
    k, l : ndarray of int
        The harmonics of theta and of psi in each mode.
    whitening : ndarray, shape (bins, bins)
        The matrix that turns that noise into independent errors of variance 1.
    period, nu : float
        The samples in a turn, and the frequency of the force.
    """

    bin_edges: Indices
    modes: ComplexArray
    k: Indices
    l: Indices
    whitening: Array
    period: float
    nu: float

    @property
    def times(self) -> Indices:
        """All the times in the bins."""
        return np.arange(self.bin_edges[0], self.bin_edges[-1])

    @cached_property
    def binning(self) -> Array:
        """The matrix [bin, time] that takes the mean in each bin."""
        return _binning(self.bin_edges)

    @property
    def degrees_of_freedom(self) -> Indices:
        """The real numbers in each mode. The mode (0, 0) has no imaginary part."""
        return np.where((self.k == 0) & (self.l == 0), 1, 2)

    def leak(self, end: float) -> ComplexArray:
        """Return the shape [bin, mode] of the departure if a leak of the stimulus ends then."""
        times = self.times[:, None]
        waves = np.exp(1j * self.l * self.nu * times)
        return self.binning @ (waves * (times >= end) * (self.k == 0))


class _Windows(NamedTuple):
    """Pieces of the recording, each round a switch-off or round a sample under the force."""

    past: Array  # [piece, sample]: the signal before the first bin
    binned: Array  # [piece, bin]: the signal that is to be forecast
    theta: Array  # the last value of the protophase whose filter ends before the first bin
    psi: Array
    roughness: Array  # the mean square of the second difference of the signal, near the time 0


def departure_from_forecast(
    recording: Recording, protophase: Protophase, settled_samples: Indices, switches: Indices
) -> Departure:
    """Learn a forecast on the forced stretches, and see how it fails at the switch-offs.

    Each of `settled_samples` has a turn of settled forced motion on either side. `switches` holds
    the first free sample of each usable trial.
    """
    period = protophase.period
    edges_before = _edges_up_to(_TURNS_BEFORE * period)
    edges_after = _edges_up_to(_TURNS_AFTER * period)
    bin_edges = np.union1d(-edges_before, edges_after)

    # Examples and trials are read in the same way, so that the forecast has no bias at the trials.
    # The first bin of an example starts at its settled sample.
    thinning = 1 + len(settled_samples) // _MAX_EXAMPLES
    example_zeros = settled_samples[::thinning] - bin_edges[0]
    examples = _windows(recording, protophase, bin_edges, example_zeros)
    trials = _windows(recording, protophase, bin_edges, switches)

    forecasts, forecast_covariance = _forecast(examples, trials)
    weights = _weights(examples, trials.theta)
    departures = weights * (trials.binned - forecasts)

    k, l = lowest_modes(len(switches))
    basis, triangle = np.linalg.qr(weights * _real_waves(trials, k, l))
    amplitudes = basis.T @ departures
    covariance = _noise_covariance(departures - basis @ amplitudes, basis, forecast_covariance)
    modes = _complex_modes(amplitudes, triangle, int(np.sum(k == 0)))

    covariance += (_MIN_NOISE_SHARE * abs(modes).max()) ** 2 * np.eye(len(covariance))
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    return Departure(bin_edges, modes, k, l, whitening, period, recording.nu)


def _edges_up_to(last: float) -> Indices:
    """Return the edges of bins that widen from the time 0 until they reach the `last` time."""
    edges = [0]
    while edges[-1] < last:
        edges.append(edges[-1] + max(1, int(_BIN_WIDTH_SHARE * edges[-1])))
    return np.array(edges)


def _binning(bin_edges: Indices) -> Array:
    widths = np.diff(bin_edges)
    return np.repeat(np.diag(1 / widths), widths, axis=1)


def _windows(
    recording: Recording, protophase: Protophase, bin_edges: Indices, zeros: Indices
) -> _Windows:
    """Cut out the pieces whose time 0 lies at these samples."""

    def signal_at(times: Indices) -> Array:
        return recording.signal[zeros[:, None] + times]

    samples_back = np.arange(1, protophase.half_width)[:_MAX_PAST_SAMPLES]
    reach = max(1, round(_ROUGHNESS_TURNS * protophase.period))
    second_differences = np.diff(signal_at(np.arange(-reach, reach + 1)), 2)
    return _Windows(
        past=signal_at(bin_edges[0] - samples_back),
        binned=signal_at(np.arange(bin_edges[0], bin_edges[-1])) @ _binning(bin_edges).T,
        theta=protophase.angle(zeros + bin_edges[0] - protophase.half_width),
        psi=recording.psi[zeros - 1],  # at a switch-off itself it has already lost its meaning
        roughness=np.mean(second_differences**2, axis=1),
    )


def _weights(examples: _Windows, theta: Array) -> Array:
    """Return the weights [piece, 1] of weighted least squares at these protophases.

    A spike cannot be forecast well, and would drown the small departure in the quiet part of the
    cycle. So each piece is divided by the typical roughness in its sector of the cycle.
    """

    def sector(angle: Array) -> Indices:
        return np.floor(_N_SECTORS * angle / (2 * np.pi)).astype(int) % _N_SECTORS

    sectors = sector(examples.theta)
    counts = np.bincount(sectors, minlength=_N_SECTORS) + _PSEUDOCOUNT
    sums = np.bincount(sectors, examples.roughness, minlength=_N_SECTORS)
    sums += _PSEUDOCOUNT * examples.roughness.mean()
    return np.sqrt(counts / sums)[sector(theta), None]


def _predictors(windows: _Windows, n_examples: int) -> Array:
    """Return the past signal and the Fourier modes, as many of each as the examples determine."""
    most_of_each = n_examples // (2 * _MIN_EXAMPLES_PER_UNKNOWN)
    # The harmonics up to K make (2 K + 1)**2 modes.
    max_harmonic = min(_FORECAST_HARMONICS, int((np.sqrt(most_of_each) - 1) / 2))
    modes = fourier_basis(windows.theta, windows.psi, max_harmonic)
    return np.hstack([windows.past[:, :most_of_each], modes])


def _forecast(examples: _Windows, trials: _Windows) -> tuple[Array, Array]:
    """Return the forecasts [trial, bin], and the covariance of weighted errors in the examples."""
    n_examples = len(examples.theta)
    weights = _weights(examples, examples.theta)
    design = weights * _predictors(examples, n_examples)
    futures = weights * examples.binned
    coefficients, _, rank, _ = np.linalg.lstsq(design, futures, rcond=_FORECAST_RCOND)
    errors = futures - design @ coefficients
    # A fit does worse on new samples than on its own, by Akaike's final prediction error.
    optimism = (n_examples + rank) / (n_examples - rank)
    return _predictors(trials, n_examples) @ coefficients, optimism * np.cov(errors.T)


def _real_waves(trials: _Windows, k: Indices, l: Indices) -> Array:
    """Return the constant, and then the cosine and the sine of each mode, as [trial, wave]."""
    angle = np.outer(trials.theta, k) + np.outer(trials.psi, l)
    waves = np.stack([np.cos(angle), np.sin(angle)], axis=-1).reshape(len(angle), -1)
    return np.delete(waves, 1, axis=1)  # the sine of the mode (0, 0)


def _complex_modes(amplitudes: Array, triangle: Array, n_modes_of_psi: int) -> ComplexArray:
    """Turn amplitudes [wave, bin] in the orthonormalized `_real_waves` into modes [bin, mode].

    The waves of psi alone come first, so the later ones hold no part of a leak. But a leak has a
    simple form only in the plain waves of psi. The `triangle` of the QR factorisation leads back to
    those, and they are then scaled to the same noise as the others.
    """
    n_waves = 2 * n_modes_of_psi - 1
    to_plain = np.linalg.inv(triangle[:n_waves, :n_waves])
    noise_gains = np.linalg.norm(to_plain, axis=1)
    pair_gains = noise_gains[1:].reshape(-1, 2).mean(axis=1)
    noise_gains[1:] = np.repeat(pair_gains, 2)  # a cosine and its sine must keep their ratio
    of_psi = to_plain @ amplitudes[:n_waves] / noise_gains[:, None]
    scaled = np.vstack([of_psi, amplitudes[n_waves:]])
    return np.vstack([scaled[0], scaled[1::2] - 1j * scaled[2::2]]).T


def _noise_covariance(residuals: Array, basis: Array, forecast_covariance: Array) -> Array:
    """Return the covariance [bin, bin] of the noise in an amplitude of the orthonormal `basis`.

    This is the sandwich estimator HC2, averaged over the amplitudes. It allows for trials that
    differ in their noise.
    """
    n_trials, n_waves = basis.shape
    leverage = np.sum(basis**2, axis=1)
    shares = leverage / (1 - leverage) / n_waves
    sandwich = residuals.T @ (shares[:, None] * residuals)
    prior_trials = _PRIOR_TRIALS_PER_BIN * len(sandwich)
    prior_share = prior_trials / (prior_trials + n_trials - n_waves)
    return (1 - prior_share) * sandwich + prior_share * forecast_covariance
