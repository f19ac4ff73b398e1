"""A smooth function on the torus from a few hundred noisy points, with its uncertainty.

The Fourier modes are taken as independent and Gaussian, with a variance that falls off with k and
l. How fast it falls, and how large the noise is, are chosen to make the data most probable. The fit
is the mean of all functions given the data, and their scatter is its error. This is regression with
a Gaussian process: see Rasmussen and Williams (2006), sections 2.1 and 5.4.
"""

import numpy as np
from scipy import linalg, optimize

from ..checks import Array
from ..coupling import CouplingFunction
from ..errors import CoverageError
from ..parallel import checkpoint

_TOP_K, _TOP_L = 48, 24
_MOST_POINTS = 400  # from which the decay is learnt, since that takes their number cubed
_MOST_MODES = 700  # that are fitted; the others only add to the error
_LEAST_NOISE = 1e-5  # relative to the values
_DRAWS = 12
_ENOUGH_FOR_TWO_HARMONICS = 75
_WORST_COVERAGE = 50  # the condition number of the lowest waves
_HUNCH = 0.1  # the weight of the first guess at the decay, which matters only with few points


def _half_plane(top_k: int, top_l: int) -> tuple[np.ndarray, np.ndarray]:
    """(0, 0), and one of each pair of modes (k, l) and (-k, -l)."""
    k, l = np.reshape(np.mgrid[0 : top_k + 1, -top_l : top_l + 1], (2, -1))
    return k[top_l:], l[top_l:]


def _waves(phi: Array, psi: Array, k: np.ndarray, l: np.ndarray) -> Array:
    """[point, wave]: the cosines of the modes, and then their sines."""
    angle = np.outer(phi, k) + np.outer(psi, l)
    return np.hstack([np.cos(angle), np.sin(angle)])


def lowest_waves(phi: Array, psi: Array, top: int) -> Array:
    """[point, wave] for |k|, |l| <= top: the 2 top waves of phi alone, 1, and then the others."""
    k, l = _half_plane(top, top)
    alone = (l == 0) & (k > 0)
    others = _waves(phi, psi, k[l != 0], l[l != 0])
    return np.column_stack([_waves(phi, psi, k[alone], l[alone]), np.ones(len(phi)), others])


def smooth_basis(phi: Array, psi: Array) -> tuple[Array, int]:
    """The lowest waves at the switch-offs, made orthonormal in their order; and their `top`."""
    top = 2 if len(phi) >= _ENOUGH_FOR_TWO_HARMONICS else 1
    waves = lowest_waves(phi, psi, top)
    if len(phi) <= waves.shape[1] + 1 or np.linalg.cond(waves) > _WORST_COVERAGE:
        raise CoverageError(
            f"the {len(phi)} switch-offs do not cover the torus of the two phases",
            "Vary the time for which the force is on, at random, by a period of the force or "
            "more. If the oscillator is locked, use a weaker force or another frequency",
        )
    return np.linalg.qr(waves).Q, top


def smooth_fit(
    phi: Array, psi: Array, values: Array, ratio: float
) -> tuple[CouplingFunction, list[CouplingFunction]]:
    """The fit, and random functions that the data allow as well. `ratio` is phi' / psi'."""
    k, l = _half_plane(_TOP_K, _TOP_L)
    size = values.std()
    some = np.random.default_rng(0).permutation(len(values))[:_MOST_POINTS]
    traits, guess, bounds = _traits(k, l, ratio)
    waves = _waves(phi[some], psi[some], k, l)
    decay, noise = _learn(waves, values[some] / size, np.tile(traits, (2, 1)), guess, bounds)
    spread = np.exp(traits @ decay / 2)
    spread[0] = max(spread[0], 1)  # the mean is anything

    fitted = np.argsort(-spread)[:_MOST_MODES]
    design = _waves(phi, psi, k[fitted], l[fitted]) * np.tile(spread[fitted], 2)
    noise = np.sqrt(noise**2 + np.sum(np.delete(spread, fitted) ** 2))
    factor = linalg.cholesky(design.T @ design / noise**2 + np.eye(design.shape[1]))
    mean = linalg.cho_solve((factor, False), design.T @ values / (size * noise**2))

    def function(of_fitted: Array, of_others: Array) -> CouplingFunction:
        of_others[:, fitted] = of_fitted.reshape(2, -1)
        cosines, sines = size * spread * of_others
        half = (cosines - 1j * sines) / 2
        modes = np.concatenate([half[:0:-1].conj(), [cosines[0]], half[1:]])
        return CouplingFunction(modes.reshape(2 * _TOP_K + 1, -1))

    random, draws = np.random.default_rng(0), []
    for _ in range(_DRAWS):
        scatter = linalg.solve_triangular(factor, random.normal(size=len(mean)))
        draws.append(function(mean + scatter, random.normal(size=(2, len(k)))))
    return function(mean, np.zeros((2, len(k)))), draws


def _traits(k: np.ndarray, l: np.ndarray, ratio: float) -> tuple[Array, Array, Array]:
    """What the logarithm of a mode's variance is a sum of; a first guess at the weights; bounds."""
    frequency = abs(k + l / ratio)
    table = [
        (np.ones(len(k)), 0, (-12, 12)),
        (k, -1, (-12, 0)),
        (abs(l), -1, (-12, 0)),
        (np.maximum(k, abs(l)), -1, (-12, 0)),
        (np.log1p(k), 0, (-12, 0)),  # a sharp function decays as a power
        (np.log1p(abs(l)), 0, (-12, 0)),
        (np.log1p(frequency**2), 0, (-12, 0)),
        (frequency, 0, (-12, 0)),
        (l == 0, 0, (-12, 12)),  # a force without a mean reaches these only at second order
        ((k + l) % 2, 0, (-30, 6)),  # a symmetry may forbid every other mode
    ]
    traits, guess, bounds = zip(*table, strict=True)
    return np.column_stack(traits), np.array(guess, float), np.array(bounds, float)


def _learn(
    waves: Array, values: Array, traits: Array, guess: Array, bounds: Array
) -> tuple[Array, float]:
    """The weights of the traits, and the noise, under which the values are most probable."""
    values = values - values.mean()

    def improbability(unknowns: Array) -> tuple[float, Array]:
        checkpoint()
        decay, noise = unknowns[:-1], np.exp(unknowns[-1])
        variances = np.exp(traits @ decay)
        matter = variances > noise * _LEAST_NOISE / len(variances)
        scaled = waves[:, matter] * np.sqrt(variances[matter])
        noise_with_rounding = noise + _LEAST_NOISE**2 * variances.sum()
        factor = linalg.cho_factor(scaled @ scaled.T + noise_with_rounding * np.eye(len(values)))
        inverse = linalg.cho_solve(factor, np.eye(len(values)))
        weights = inverse @ values
        cost = values @ weights / 2 + np.log(np.diag(factor[0])).sum()
        by_covariance = (inverse - np.outer(weights, weights)) / 2
        by_variance = np.einsum("pw,pw->w", scaled, by_covariance @ scaled)
        by_noise = np.trace(by_covariance)
        by_decay = by_variance @ traits[matter] + by_noise * _LEAST_NOISE**2 * variances @ traits
        pull = _HUNCH * (decay - guess)
        return cost + pull @ (decay - guess) / 2, np.append(by_decay + pull, by_noise * noise)

    limits = [*bounds, (2 * np.log(_LEAST_NOISE), 1)]
    start = np.append(guess, np.log(0.01))
    best = optimize.minimize(improbability, start, jac=True, bounds=limits, tol=1e-5).x
    noise = np.exp(best[-1]) + _LEAST_NOISE**2 * np.exp(traits @ best[:-1]).sum()
    return best[:-1], float(np.sqrt(noise))
