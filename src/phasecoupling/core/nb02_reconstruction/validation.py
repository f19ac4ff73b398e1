"""The choice of a grid by blocked cross-validation, and the error of a fit by a wild bootstrap.

In K-fold cross-validation the samples are split into K folds. Each fold is predicted by a fit to
all the others, and a grid is scored by::

    error = mean over the folds of mean((values - fit without this fold)^2)

Neighbouring samples share their noise, so a fold is made of whole blocks of time. Otherwise a fit
that follows the noise would seem to predict well.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cache

import numpy as np

from ..checks import Array, ComplexArray, Indices
from ..errors import CoverageError
from ..functions.coupling import CouplingFunction
from .estimators import Estimator, choose_estimator
from .histogram import Histogram

# The search starts from the smallest grid that holds a first harmonic.
COARSEST_GRID = 4
# It ends here to bound its time, since each trial costs a fit for every fold. This grid holds over
# a hundred harmonics, and a finer one can be asked for by number.
_FINEST_GRID = 230
# The next grids to try are these multiples of the best one so far. The larger ones get past a few
# harmonics that happen to be absent.
_GROWTH_FACTORS = 1.3, 1.7, 2.2

# With five folds, each fit sees 80 % of the samples.
_N_FOLDS = 5
# Each fold takes four blocks from all over the record.
_N_BLOCKS = 20
# A fold is tested on at most this many samples, which give its error to about one per cent.
_MAX_TESTED_SAMPLES = 2**15
# A mode is significant if it is five standard errors from zero, which is this ratio of squares.
# The bound is high because thousands of modes are tested at once.
_MIN_SIGNIFICANCE = 25

# The synchronization index |mean of exp(i (k phi + l psi))| is 1 if that combination of the phases
# is constant. Above this value we call them locked; the margin allows for some noise.
_LOCKED_INDEX = 0.95
# It is tested up to this |k| and |l|. A closed curve of higher order leaves only narrow holes,
# which do not spoil the first few modes.
_MAX_LOCKING_ORDER = 8

# `missed_mode` borrows the histogram of a kernel estimator with this many nodes for each harmonic
# sought. That makes over three cells for each, enough to tell a strong mode from its aliases.
_SEARCH_NODES_PER_HARMONIC = Fraction(2, 3)

Grid = tuple[int, int]


def best_estimator(
    method: str, phi: Array, psi: Array, values: Array, *, tolerance: float = 1e-10
) -> Estimator:
    """The estimator whose grid predicts best, by a greedy search from the coarsest grid up.

    A finer grid is taken only if it lowers the mean squared error by more than `tolerance` squared
    times the variance of the values. So the search also ends when the relative error is
    `tolerance`.
    """
    _require_unlocked(phi, psi, values)
    min_improvement = tolerance**2 * values.var()

    @cache
    def error(grid: Grid) -> float:
        return _cross_validation_error(choose_estimator(method, grid), phi, psi, values)

    best = COARSEST_GRID, COARSEST_GRID
    while True:
        estimator = choose_estimator(method, best)
        error_to_beat = error(best) - min_improvement
        if error_to_beat < 0:
            return estimator
        for grid in _finer_grids(best, estimator, phi, psi, values):
            if error(grid) < error_to_beat:
                best = grid
                break
        else:  # none was better
            return estimator


def _finer_grids(
    grid: Grid, estimator: Estimator, phi: Array, psi: Array, values: Array
) -> Iterator[Grid]:
    """The grids to try after this one, in order. The last is computed only if it is asked for."""

    def rounded(rows: float, columns: float) -> Grid:
        """Rounded up to even sizes, and kept between the present grid and the finest."""
        even_sizes = 2 * np.ceil(np.array([rows, columns]) / 2)
        sizes = np.clip(even_sizes, grid, _FINEST_GRID)
        return int(sizes[0]), int(sizes[1])

    for factor in _GROWTH_FACTORS:
        yield rounded(factor * grid[0], factor * grid[1])

    # A wide gap in the spectrum hides what lies beyond it from those grids. So we also try the grid
    # that holds the strongest mode of the residuals.
    fit = estimator.solve(estimator.histogram(phi, psi, values))
    (k, l), _ = missed_mode(fit, phi, psi, values)
    yield rounded(estimator.nodes_per_harmonic * (k + 1), estimator.nodes_per_harmonic * (l + 1))


def _cross_validation_error(estimator: Estimator, phi: Array, psi: Array, values: Array) -> float:
    """The mean squared error on held-out blocks. It is infinite if the other blocks leave holes."""
    blocks = blocks_of_time(len(values))
    folds = [np.concatenate(blocks[first::_N_FOLDS]) for first in range(_N_FOLDS)]
    # Histograms can be added, so each sample is spread only once.
    histograms = [estimator.histogram(phi[fold], psi[fold], values[fold]) for fold in folds]
    errors = []
    for held_out, fold in zip(histograms, folds, strict=True):
        training = Histogram.total(other.copy() for other in histograms if other is not held_out)
        try:
            fit = estimator.solve(training)
        except CoverageError:
            return np.inf
        stride = 1 + len(fold) // _MAX_TESTED_SAMPLES
        tested = fold[::stride]
        residuals = values[tested] - fit(phi[tested], psi[tested])
        errors.append(np.mean(residuals**2))
    return float(np.mean(errors))


def _require_unlocked(phi: Array, psi: Array, values: Array) -> None:
    """Refuse locked phases, because a coarse grid does not see the holes beside their curve."""
    histogram = choose_estimator("fourier", COARSEST_GRID).histogram(phi, psi, values)
    density, _ = histogram.moments(_MAX_LOCKING_ORDER, _MAX_LOCKING_ORDER)
    n_locked_modes = (abs(density) > _LOCKED_INDEX).sum()
    if n_locked_modes > 1:  # the index of k = l = 0 is always 1
        raise CoverageError(
            f"the {len(phi)} samples do not cover the torus: they lie along a closed curve",
            "The phases may be locked. Use a record in which they drift apart",
        )


def blocks_of_time(count: int) -> list[Indices]:
    """The indices of `count` samples, cut into consecutive blocks of nearly equal length."""
    return np.array_split(np.arange(count), _N_BLOCKS)


def significant_power(modes: ComplexArray) -> Array:
    """|F|^2 for each mode F, from its values [block of time, ...]; or 0 if it is not significant.

    This is a t-test on the means of blocks (the method of batch means). A true mode is the same in
    every block. Noise is not, however slowly it drifts.
    """
    power = abs(modes.mean(axis=0)) ** 2
    variance = modes.var(axis=0, ddof=1)
    is_significant = power > _MIN_SIGNIFICANCE * variance / len(modes)
    return power * is_significant


def missed_mode(fit: CouplingFunction, phi: Array, psi: Array, values: Array) -> tuple[Grid, float]:
    """The (|k|, |l|) of the strongest significant mode of the residuals, and its norm."""
    # N samples lie about 2 pi / sqrt(N) apart on the torus, so they cannot resolve higher modes.
    max_harmonic = min(_FINEST_GRID // 2, math.isqrt(len(values)))
    grid = int(_SEARCH_NODES_PER_HARMONIC * max_harmonic) + COARSEST_GRID
    estimator = choose_estimator("kernel", grid)

    residuals = values - fit(phi, psi)
    modes_of_blocks = []
    for block in blocks_of_time(len(phi)):
        histogram = estimator.histogram(phi[block], psi[block], residuals[block])
        _, modes = histogram.moments(max_harmonic, max_harmonic)
        modes_of_blocks.append(modes)
    power = significant_power(np.array(modes_of_blocks))

    # Along a trajectory, some high mode has nearly the frequency of any other, and so nearly its
    # power. Of the modes with at least half the largest power, we take the lowest.
    strong_indices = np.argwhere(power >= power.max() / 2)
    strong_modes = abs(strong_indices - max_harmonic)
    k, l = strong_modes[strong_modes.sum(axis=1).argmin()]
    norm = np.sqrt(2 * power.max())  # of the mode together with its conjugate
    return (int(k), int(l)), float(norm)


def noise_norm(
    fit: CouplingFunction, estimator: Estimator, phi: Array, psi: Array, values: Array
) -> float:
    """The norm of the part of `fit` that is due to noise, from one draw of a block wild bootstrap.

    The N residuals are cut into blocks of about sqrt(N), and each block is given a random sign.
    That keeps their size and their correlation in time, but removes any dependence on the phases.
    So a fit to them is noise alone.
    """
    block_length = math.isqrt(len(values))
    block_of_sample = np.arange(len(values)) // block_length
    n_blocks = block_of_sample[-1] + 1
    signs = np.random.default_rng(0).choice([-1, 1], n_blocks)
    noise = (values - fit(phi, psi)) * signs[block_of_sample]
    return estimator.solve(estimator.histogram(phi, psi, noise)).norm()
