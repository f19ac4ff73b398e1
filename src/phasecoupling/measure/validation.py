"""Cross-validation: how well an estimate predicts samples that it has not seen.

Neighbouring samples share their noise, so whole blocks of time are held out, and not single ones.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..checks import Array, Indices
from ..coupling import CouplingFunction
from ..errors import CoverageError
from .estimators import Estimator
from .histogram import Histogram

_FOLDS = 5
_BLOCKS_PER_FOLD = 4
_GLANCE = 2000  # samples that tell the size of the residuals
_MOST_TESTED = 2**15  # samples of each fold


def held_out_error(estimator: Estimator, phi: Array, psi: Array, values: Array) -> float:
    """The mean squared error on unseen blocks; infinite if the others leave holes."""
    fold = _FOLDS * _BLOCKS_PER_FOLD * np.arange(len(values)) // len(values) % _FOLDS
    parts = [_spread(estimator, phi, psi, values, fold == one) for one in range(_FOLDS)]
    errors = []
    for one in range(_FOLDS):
        try:
            fit = estimator.solve(
                Histogram.total(part.copy() for part in parts[:one] + parts[one + 1 :])
            )
        except CoverageError:
            return np.inf
        tested = _thinned(np.flatnonzero(fold == one))
        errors.append(np.mean((values[tested] - fit(phi[tested], psi[tested])) ** 2))
    return float(np.mean(errors))


def noise_in(
    fit: CouplingFunction, estimator: Estimator, phi: Array, psi: Array, values: Array
) -> float:
    """The norm of the part of `fit` that is due to noise, estimated by fitting noise alone.

    Stretches of the residuals are given random signs. That keeps their size and how they follow one
    another, and removes any dependence on the phases.
    """
    stretch = np.arange(len(values)) // math.isqrt(len(values))
    signs = np.random.default_rng(0).choice([-1, 1], stretch[-1] + 1)
    residuals = (values - fit(phi, psi)) * signs[stretch]
    histogram = Histogram.of_arrays(phi, psi, residuals, estimator.shape, estimator.width)
    return estimator.solve(histogram).norm()


def residual_spread(fit: CouplingFunction, phi: Array, psi: Array, values: Array) -> float:
    tested = slice(None, None, 1 + len(values) // _GLANCE)
    return float(np.std(values[tested] - fit(phi[tested], psi[tested])))


def _thinned(indices: Indices) -> Indices:
    return indices[:: 1 + len(indices) // _MOST_TESTED]


def _spread(
    estimator: Estimator, phi: Array, psi: Array, values: Array, chosen: NDArray[np.bool_]
) -> Histogram:
    arrays = phi[chosen], psi[chosen], values[chosen]
    return Histogram.of_arrays(*arrays, estimator.shape, estimator.width)
