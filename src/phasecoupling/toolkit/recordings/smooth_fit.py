"""A smooth function on the torus from a few hundred noisy points, by Gaussian process regression.

The values are modelled as a Fourier series plus white noise::

    y = sum over (k, l) of (a_kl cos(k phi + l psi) + b_kl sin(k phi + l psi)) + noise

In the prior, a_kl and b_kl are independent and Gaussian, with mean 0 and a variance that falls off
with k and l. Its logarithm is a weighted sum of features of the mode, such as k and abs(l). The
weights and the variance of the noise are the hyperparameters. They are chosen to maximise the
marginal likelihood, times a weak Gaussian prior on the weights. If C is the covariance matrix of
the values, the negative logarithm of that likelihood is, up to a constant::

    y^T C^-1 y / 2 + log(det C) / 2

The fit is the posterior mean, and the scatter of draws from the posterior is its error. For the
method, see Rasmussen and Williams, Gaussian Processes for Machine Learning (MIT Press, 2006).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from ...core.checks import Array, Indices
from ...core.errors import CoverageError
from ...core.functions.coupling import CouplingFunction
from ...core.parallel import checkpoint

# The highest harmonics of phi and psi in the prior. They give far more modes than a few hundred
# points determine, so that the prior, and not this cut, decides how smooth the fit is.
_MAX_K = 48
_MAX_L = 24
# The hyperparameters are learnt from at most this many points, since the cost is their number
# cubed.
_MAX_TRAINING_POINTS = 400
# For the same reason, only this many of the strongest modes are fitted. The others add to the
# error.
_MAX_FITTED_MODES = 700
# The least noise, relative to the values. It keeps C positive definite in spite of rounding.
_MIN_NOISE = 1e-5
# The search leaves out modes that together have less than this share of the variance of the noise.
_NEGLIGIBLE_VARIANCE_SHARE = 1e-5
# The search starts with noise of a tenth of the values, and allows a little more than all of them.
_INITIAL_NOISE_VARIANCE = 0.01
_MAX_LOG_NOISE_VARIANCE = 1
# The search must reach the optimum itself. The cost has long flat valleys, and where a search stops
# short in one depends on rounding errors, and so on the processor. So L-BFGS-B goes on until the
# cost is level to rounding, and remembers enough steps to learn the whole Hessian.
_SEARCH_OPTIONS = {"ftol": 1e-12, "gtol": 1e-5, "maxcor": 30}
# The gradient still points the way when the cost no longer does, so Newton's method takes a few
# more steps. Its Hessian comes from differences over a distance that is far above rounding.
_NEWTON_STEPS = 3
_HESSIAN_STEP = 1e-3
# The inverse variance of the prior on the weights. It lets each stray by about 3 from its first
# guess, and so matters only with few points.
_HYPERPRIOR_PRECISION = 0.1
# The bounds of the weights are wide, and only keep the exponentials in range. A weight of -12 cuts
# the variance by 6e-6 for each unit of its feature. Modes that a symmetry forbids must be able to
# fall below the least noise, whose logarithmic variance is -23.
_DECAY_BOUNDS = -12, 0
_LEVEL_BOUNDS = -12, 12
_PARITY_BOUNDS = -30, 6
# The draws from the posterior. Even a single mode then has its error known to about 20 %.
_N_DRAWS = 12

# Harmonics up to 2 make 25 basis functions, and they are used if there are three points for each.
_MIN_POINTS_FOR_TWO_HARMONICS = 75
# Evenly spread points give the lowest modes a condition number of 1.4. At this one, some mixture of
# the modes nearly vanishes at all the points, which therefore leave a large hole.
_MAX_CONDITION_NUMBER = 50


class _VarianceModel(NamedTuple):
    """The prior variances of the modes are exp(features @ weights)."""

    features: Array  # [mode, feature]
    initial_weights: Array
    bounds: Array  # [feature, lower or upper]


def _half_plane(max_k: int, max_l: int) -> tuple[Indices, Indices]:
    """Return k and l for the mode (0, 0), and then for one of each pair (k, l) and (-k, -l)."""
    k, l = np.reshape(np.mgrid[0 : max_k + 1, -max_l : max_l + 1], (2, -1))
    return k[max_l:], l[max_l:]  # without k = 0, l < 0


def _design_matrix(phi: Array, psi: Array, k: Indices, l: Indices) -> Array:
    """Return the cosines of the modes and then their sines, as [point, basis function]."""
    angle = np.outer(phi, k) + np.outer(psi, l)
    return np.hstack([np.cos(angle), np.sin(angle)])


def fourier_basis(phi: Array, psi: Array, max_harmonic: int) -> Array:
    """Return the real Fourier basis up to `max_harmonic` in each phase, as [point, basis function].

    First come the 2 max_harmonic functions of phi alone, then the constant, and then the others.
    """
    k, l = _half_plane(max_harmonic, max_harmonic)
    has_phi_only = (l == 0) & (k > 0)
    has_psi = l != 0
    of_phi = _design_matrix(phi, psi, k[has_phi_only], l[has_phi_only])
    others = _design_matrix(phi, psi, k[has_psi], l[has_psi])
    return np.column_stack([of_phi, np.ones(len(phi)), others])


def _lowest_harmonics(n_points: int) -> int:
    return 2 if n_points >= _MIN_POINTS_FOR_TWO_HARMONICS else 1


def lowest_modes(n_points: int) -> tuple[Indices, Indices]:
    """Return k and l of the modes that so many points determine well, starting with (0, 0)."""
    max_harmonic = _lowest_harmonics(n_points)
    return _half_plane(max_harmonic, max_harmonic)


def orthonormal_basis(phi: Array, psi: Array) -> tuple[Array, int]:
    """Return the lowest Fourier basis at the switch-offs, made orthonormal in its order.

    The second result is the number of its leading columns that depend on phi alone.
    """
    n_points = len(phi)
    max_harmonic = _lowest_harmonics(n_points)
    basis = fourier_basis(phi, psi, max_harmonic)
    if n_points <= basis.shape[1] + 1 or np.linalg.cond(basis) > _MAX_CONDITION_NUMBER:
        raise CoverageError(
            f"the {n_points} switch-offs do not cover the torus of the two phases",
            "Vary the time for which the force is on, at random, by a period of the force or "
            "more. If the oscillator is locked, use a weaker force or another frequency",
        )
    return np.linalg.qr(basis).Q, 2 * max_harmonic


def smooth_fit(
    phi: Array, psi: Array, values: Array, frequency_ratio: float
) -> tuple[CouplingFunction, list[CouplingFunction]]:
    """Return the posterior mean, and draws from the posterior. `frequency_ratio` is omega / nu."""
    k, l = _half_plane(_MAX_K, _MAX_L)
    scale = values.std()  # the unit in which the hyperparameters are measured

    # Learn the prior. The seeds are fixed, so that a recording always gives the same result.
    model = _variance_model(k, l, frequency_ratio)
    training = np.random.default_rng(0).permutation(len(values))[:_MAX_TRAINING_POINTS]
    training_design = _design_matrix(phi[training], psi[training], k, l)
    weights, noise = _fit_hyperparameters(training_design, values[training] / scale, model)
    prior_std = np.exp(model.features @ weights / 2)
    prior_std[0] = max(prior_std[0], 1)  # the mean was left out of the training, and must be free

    # Bayesian linear regression for the strongest modes, each in units of its prior_std. With the
    # design matrix A, the posterior has the precision matrix A^T A / noise^2 + 1.
    fitted = np.argsort(-prior_std)[:_MAX_FITTED_MODES]
    design = _design_matrix(phi, psi, k[fitted], l[fitted]) * np.tile(prior_std[fitted], 2)
    unfitted_variance = np.sum(np.delete(prior_std, fitted) ** 2)
    noise = np.sqrt(noise**2 + unfitted_variance)
    precision = design.T @ design / noise**2 + np.eye(design.shape[1])
    upper_factor = linalg.cholesky(precision)
    right_side = design.T @ values / (scale * noise**2)
    posterior_mean = linalg.cho_solve((upper_factor, False), right_side)

    # These amplitudes are indexed [cosine or sine, mode].
    mean_amplitudes = np.zeros((2, len(k)))
    mean_amplitudes[:, fitted] = posterior_mean.reshape(2, -1)
    random = np.random.default_rng(0)
    draws = []
    for _ in range(_N_DRAWS):
        deviation = linalg.solve_triangular(upper_factor, random.normal(size=len(posterior_mean)))
        amplitudes = random.normal(size=(2, len(k)))  # modes that are not fitted keep their prior
        amplitudes[:, fitted] = (posterior_mean + deviation).reshape(2, -1)
        draws.append(_as_function(scale * prior_std * amplitudes))
    return _as_function(scale * prior_std * mean_amplitudes), draws


def _as_function(amplitudes: Array) -> CouplingFunction:
    """Return the function with these amplitudes [cosine or sine, mode of the half plane]."""
    cosines, sines = amplitudes
    half_plane = (cosines - 1j * sines) / 2
    modes = np.concatenate([half_plane[:0:-1].conj(), [cosines[0]], half_plane[1:]])
    return CouplingFunction(modes.reshape(2 * _MAX_K + 1, -1))


def _variance_model(k: Indices, l: Indices, frequency_ratio: float) -> _VarianceModel:
    """Return the features of the modes, with a first guess at their weights and bounds on those."""
    frequency = abs(k + l / frequency_ratio)  # of each mode along a trajectory, in units of omega
    table = [
        # The overall level.
        (np.ones(len(k)), 0, _LEVEL_BOUNDS),
        # The modes of an analytic function decay exponentially, which is the first guess.
        (k, -1, _DECAY_BOUNDS),
        (abs(l), -1, _DECAY_BOUNDS),
        (np.maximum(k, abs(l)), -1, _DECAY_BOUNDS),
        # Those of a sharp function decay as a power.
        (np.log1p(k), 0, _DECAY_BOUNDS),
        (np.log1p(abs(l)), 0, _DECAY_BOUNDS),
        # The response to a mode may fall with its frequency.
        (np.log1p(frequency**2), 0, _DECAY_BOUNDS),
        (frequency, 0, _DECAY_BOUNDS),
        # A force without a mean reaches the modes with l = 0 only at second order.
        (l == 0, 0, _LEVEL_BOUNDS),
        # A symmetry may forbid every other mode.
        ((k + l) % 2, 0, _PARITY_BOUNDS),
    ]
    features, initial_weights, bounds = zip(*table, strict=True)
    return _VarianceModel(
        np.column_stack(features), np.array(initial_weights, float), np.array(bounds, float)
    )


def _fit_hyperparameters(
    design: Array, values: Array, model: _VarianceModel
) -> tuple[Array, float]:
    """Return the most probable weights of the features, and standard deviation of the noise."""
    features = np.tile(model.features, (2, 1))  # a cosine and its sine have the same variance
    noise_bounds = 2 * np.log(_MIN_NOISE), _MAX_LOG_NOISE_VARIANCE
    bounds = np.vstack([model.bounds, noise_bounds])
    centred = values - values.mean()

    def cost_and_gradient(hyperparameters: Array) -> tuple[float, Array]:
        return _negative_log_posterior(
            hyperparameters, design, centred, features, model.initial_weights
        )

    start = np.append(model.initial_weights, np.log(_INITIAL_NOISE_VARIANCE))
    search = optimize.minimize(
        cost_and_gradient, start, jac=True, bounds=bounds, options=_SEARCH_OPTIONS
    )
    optimum = _refined_by_newton(lambda point: cost_and_gradient(point)[1], search.x, bounds)
    weights = optimum[:-1]
    jitter = _MIN_NOISE**2 * np.exp(features @ weights).sum()
    noise_variance = np.exp(optimum[-1]) + jitter
    return weights, float(np.sqrt(noise_variance))


def _refined_by_newton(gradient_at: Callable[[Array], Array], point: Array, bounds: Array) -> Array:
    """Move a point that is near a minimum towards the zero of the gradient, by the chord method.

    Coordinates that lie on their `bounds` [coordinate, lower or upper] stay there.
    """
    lower, upper = bounds.T
    is_free = (lower < point) & (point < upper)
    directions = np.eye(len(point))[is_free]
    gradient = gradient_at(point)[is_free]
    nearby_gradients = [gradient_at(point + _HESSIAN_STEP * unit)[is_free] for unit in directions]
    hessian = (np.array(nearby_gradients) - gradient).T / _HESSIAN_STEP
    for _ in range(_NEWTON_STEPS):
        newton_step = np.linalg.lstsq(hessian, -gradient)[0] @ directions
        next_point = np.clip(point + newton_step, lower, upper)
        next_gradient = gradient_at(next_point)[is_free]
        if np.linalg.norm(next_gradient) >= np.linalg.norm(gradient):
            break
        point, gradient = next_point, next_gradient
    return point


def _negative_log_posterior(
    hyperparameters: Array, design: Array, values: Array, features: Array, initial_weights: Array
) -> tuple[float, Array]:
    """Return the cost that the hyperparameters minimise, and its gradient.

    They are the weights of the features, followed by the logarithm of the variance of the noise.
    """
    checkpoint()
    weights = hyperparameters[:-1]
    noise_variance = np.exp(hyperparameters[-1])
    variances = np.exp(features @ weights)
    is_relevant = variances > noise_variance * _NEGLIGIBLE_VARIANCE_SHARE / len(variances)
    scaled_design = design[:, is_relevant] * np.sqrt(variances[is_relevant])

    identity = np.eye(len(values))
    jitter = _MIN_NOISE**2 * variances.sum()
    covariance = scaled_design @ scaled_design.T + (noise_variance + jitter) * identity
    cholesky = linalg.cho_factor(covariance)
    inverse = linalg.cho_solve(cholesky, identity)
    alpha = inverse @ values
    half_log_determinant = np.log(np.diag(cholesky[0])).sum()
    cost = values @ alpha / 2 + half_log_determinant

    # The chain rule, starting from d cost / d C = (C^-1 - alpha alpha^T) / 2. Each d_x is the
    # derivative of the cost with respect to x.
    d_covariance = (inverse - np.outer(alpha, alpha)) / 2
    d_log_variances = np.einsum("pw,pw->w", scaled_design, d_covariance @ scaled_design)
    d_diagonal = np.trace(d_covariance)
    through_modes = d_log_variances @ features[is_relevant]
    through_jitter = (d_diagonal * _MIN_NOISE**2 * variances) @ features
    d_log_noise_variance = d_diagonal * noise_variance

    # The prior on the weights.
    displacement = weights - initial_weights
    prior_gradient = _HYPERPRIOR_PRECISION * displacement
    prior_cost = prior_gradient @ displacement / 2

    d_weights = through_modes + through_jitter + prior_gradient
    return cost + prior_cost, np.append(d_weights, d_log_noise_variance)
