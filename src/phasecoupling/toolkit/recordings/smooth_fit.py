"""A smooth function on the torus from a few hundred noisy points, by Gaussian process regression.

The values y are modelled as a Fourier series plus white noise::

    y = sum over (k, l) of (a_kl cos(k phi + l psi) + b_kl sin(k phi + l psi)) + noise

In the prior, a_kl and b_kl are independent and Gaussian, with mean 0 and a variance that falls off
with k and l. How fast it falls is learnt from the data. There is a fixed set of candidates for the
variances of the modes and of the noise, and we take their mean, weighted by the marginal
likelihood. If a candidate gives the n values the covariance matrix s C, the most likely scale is
s = y^T C^-1 y / n, and the logarithm of the likelihood is then, up to a constant::

    -(n log s + log det C) / 2

Nothing is searched for or chosen, so the fit is a smooth function of the data. The maximum of the
likelihood is not: between two peaks, rounding errors decide where an optimizer ends.

The fit is the posterior mean, and the scatter of draws from the posterior is its error. For the
method, see Rasmussen and Williams, Gaussian Processes for Machine Learning (MIT Press, 2006).
"""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.special import softmax

from ...core.checks import Array, Indices
from ...core.functions.coupling import CouplingFunction
from ...core.parallel import checkpoint
from .basis import design_matrix, half_plane

# The highest harmonics of phi and psi in the prior. They give far more modes than a few hundred
# points determine, so that the prior, and not this cut, decides how smooth the fit is.
_MAX_K = 48
_MAX_L = 24
# The candidates are weighted by at most this many points, since the cost is their number cubed.
_MAX_TRAINING_POINTS = 400

# The candidates combine the following. The first three hold rates at which the logarithm of the
# variance of a mode falls. They span those seen in `make crosscheck`, and under pulses.
_DECAYS_WITH_HARMONIC = 0.2, 0.5, 1.25, 3.0
_DECAYS_WITH_FREQUENCY = 0.0, 0.7, 1.5
# A function may fall faster with k, as under a pulse, or with l, as under a cosine.
_DECAYS_WITH_K_AND_ORDER = (2.0, 0.0), (1.0, 0.0), (0.0, 0.0), (0.0, 1.5), (0.0, 3.0), (0.0, 4.5)
# A force may have a mean, or none. In the second case a symmetry may forbid modes with odd k + l.
_KINDS = "with a mean", "without a mean", "symmetric"
# The variance of the noise over that of the function. The least keeps the eigenvalues of C a
# hundred thousand times above their rounding error, which is 1e-16 times the number of points.
_NOISE_RATIOS = np.logspace(-8, 1, 37)
# To save time, C leaves out each mode whose variance is below a millionth of the least noise.
_NEGLIGIBLE_VARIANCE = 1e-14

# To save time with many points, a mode keeps its prior if its variance is below this share of the
# squared standard error with which they could measure it.
_UNMEASURABLE_SHARE = 1e-8

# The draws from the posterior. Even a single mode then has its error known to about 20 %.
_N_DRAWS = 12


def smooth_fit(
    phi: Array, psi: Array, values: Array, frequency_ratio: float
) -> tuple[CouplingFunction, list[CouplingFunction]]:
    """Return the posterior mean, and draws from the posterior. `frequency_ratio` is omega / nu."""
    k, l = half_plane(_MAX_K, _MAX_L)
    design = design_matrix(phi, psi, k, l)
    mean = values.mean()
    centred = values - mean

    # The seeds are fixed, so that a recording always gives the same result.
    training = np.random.default_rng(0).permutation(len(values))[:_MAX_TRAINING_POINTS]
    candidates = _candidate_variances(k, l, frequency_ratio)
    variances, noise_variance = _weighted_mean(candidates, design[training], centred[training])

    # In units of prior_std, the prior is a standard Gaussian. The values then measure the amplitude
    # along each right singular vector of the design matrix by itself, and no other direction.
    prior_std = np.sqrt(variances)
    is_measured = variances > _UNMEASURABLE_SHARE * noise_variance / len(values)
    scaled_design = design[:, is_measured] * prior_std[is_measured]
    left, singular_values, measured_right = np.linalg.svd(scaled_design, full_matrices=False)
    right = np.zeros((len(singular_values), len(prior_std)))
    right[:, is_measured] = measured_right
    total_variances = singular_values**2 + noise_variance
    posterior_mean = (centred @ left * singular_values / total_variances) @ right
    posterior_std = np.sqrt(noise_variance / total_variances)

    # A draw from the prior becomes one from the posterior if it is shrunk in those directions.
    prior_draws = np.random.default_rng(0).normal(size=(_N_DRAWS, len(prior_std)))
    deviations = prior_draws - (prior_draws @ right.T * (1 - posterior_std)) @ right
    draws = [_as_function(prior_std * (posterior_mean + one)) + mean for one in deviations]
    return _as_function(prior_std * posterior_mean) + mean, draws


def _candidate_variances(k: Indices, l: Indices, frequency_ratio: float) -> Array:
    """Return the prior variances [candidate, basis function], for functions of variance 1."""
    # The modes of an analytic function decay exponentially.
    harmonic = np.maximum(k, abs(l))
    # The response to a mode may fall with its frequency along a trajectory, here over omega.
    frequency = abs(k + l / frequency_ratio)
    is_odd = (k + l) % 2 == 1

    candidates = []
    for by_harmonic, by_frequency, (by_k, by_order), kind in product(
        _DECAYS_WITH_HARMONIC, _DECAYS_WITH_FREQUENCY, _DECAYS_WITH_K_AND_ORDER, _KINDS
    ):
        if kind == "without a mean" and by_order == 0:
            continue  # it would equal the one with a mean
        # The power of eps at which a force c + cos(psi) first reaches a mode.
        order = np.where(l == 0, 1 if kind == "with a mean" else 2, abs(l))
        decay = by_harmonic * harmonic + by_frequency * frequency + by_k * k + by_order * order
        variances = np.exp(-decay)
        if kind == "symmetric":
            variances[is_odd] = 0
        variances /= variances[1:].sum()
        variances[0] = 1  # the constant, since the mean of the values is not that of the function
        candidates.append(np.tile(variances, 2))  # a cosine and its sine have the same variance
    return np.array(candidates)


def _weighted_mean(candidates: Array, design: Array, values: Array) -> tuple[Array, float]:
    """Return the variances of the basis functions and of the noise, averaged over candidates."""
    n_points = len(values)
    basis = design.T.copy()  # rows are picked faster than columns
    scales = np.empty((len(candidates), len(_NOISE_RATIOS)))
    log_determinants = np.empty_like(scales)
    for index, variances in enumerate(candidates):
        checkpoint()
        is_relevant = variances > _NEGLIGIBLE_VARIANCE
        scaled_basis = basis[is_relevant] * np.sqrt(variances[is_relevant, None])
        # Noise adds the same to all eigenvalues of C, so one decomposition serves every ratio.
        eigenvalues, eigenvectors = np.linalg.eigh(scaled_basis.T @ scaled_basis)
        with_noise = eigenvalues + _NOISE_RATIOS[:, None]
        scales[index] = np.mean((values @ eigenvectors) ** 2 / with_noise, axis=1)
        log_determinants[index] = np.log(with_noise).sum(axis=1)

    weights = softmax(-(n_points * np.log(scales) + log_determinants) / 2)
    weighted_scales = weights * scales
    variances = weighted_scales.sum(axis=1) @ candidates
    noise_variance = weighted_scales.sum(axis=0) @ _NOISE_RATIOS
    return variances, float(noise_variance)


def _as_function(amplitudes: Array) -> CouplingFunction:
    """Return the function with these amplitudes of the cosines and then of the sines."""
    cosines, sines = amplitudes.reshape(2, -1)
    upper_half = (cosines - 1j * sines) / 2
    modes = np.concatenate([upper_half[:0:-1].conj(), [cosines[0]], upper_half[1:]])
    return CouplingFunction(modes.reshape(2 * _MAX_K + 1, -1))
