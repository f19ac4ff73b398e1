"""Cross-validation: how well an estimate predicts samples that it has not seen.

Neighbouring samples share their noise, so whole blocks of time are held out, and not single ones.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from ..checks import Array, ComplexArray, Indices
from ..coupling import CouplingFunction
from ..errors import CoverageError
from .estimators import Estimator, choose_estimator
from .histogram import Histogram

COARSEST_GRID, _FINEST_GRID = 4, 230
_GROWTH = 1.3, 1.7, 2.2  # of the grids that are tried after the best one so far
_FOLDS, _BLOCKS = 5, 20
_MOST_TESTED = 2**15  # samples of each fold
_SIGNIFICANT = 25  # the square of a mode over that of its standard error
_ON_A_CURVE = 0.95  # the length of the mean of exp(i (k phi + l psi)), for locked phases
_LOCKED_ORDER = 8

Grid = tuple[int, int]


def best_estimator(
    method: str, phi: Array, psi: Array, values: Array, *, enough: float = 1e-10
) -> Estimator:
    """Refine the grid for as long as that predicts better, or until the relative error is `enough`.

    A gap in the spectrum hides what lies beyond it from the next few grids. So we also try the
    grid that holds the strongest wave of the residuals.
    """
    _require_unlocked(phi, psi, values)

    @cache
    def error(grid: Grid) -> float:
        return _held_out_error(choose_estimator(method, grid), phi, psi, values)

    def at_least(rows: float, columns: float) -> Grid:
        sizes = np.clip(2 * np.ceil(np.array([rows, columns]) / 2), best, _FINEST_GRID)
        return int(sizes[0]), int(sizes[1])

    def trials(estimator: Estimator) -> Iterator[Grid]:
        for growth in _GROWTH:
            yield at_least(growth * best[0], growth * best[1])
        fit = estimator.solve(estimator.histogram(phi, psi, values))
        mode, _ = missed_mode(fit, phi, psi, values)
        yield at_least(*(estimator.nodes_per_harmonic * (harmonic + 1) for harmonic in mode))

    best = COARSEST_GRID, COARSEST_GRID
    while True:
        estimator = choose_estimator(method, best)
        to_beat = error(best) - enough**2 * values.var()
        if to_beat < 0:
            return estimator
        better = next((grid for grid in trials(estimator) if error(grid) < to_beat), None)
        if better is None:
            return estimator
        best = better


def _require_unlocked(phi: Array, psi: Array, values: Array) -> None:
    """A coarse grid does not see the holes beside a closed curve of many turns."""
    histogram = choose_estimator("fourier", COARSEST_GRID).histogram(phi, psi, values)
    density = abs(histogram.moments(_LOCKED_ORDER, _LOCKED_ORDER)[0])
    if (density > _ON_A_CURVE).sum() > 1:
        raise CoverageError(
            f"the {len(phi)} samples do not cover the torus: they lie along a closed curve",
            "The phases may be locked. Use a record in which they drift apart",
        )


def steady_power(modes: ComplexArray) -> Array:
    """|F|^2 from its values [block of time, ...], or 0 unless it stands out from their scatter.

    A true mode is the same in every block. Noise is not, however slowly it drifts.
    """
    power = abs(modes.mean(axis=0)) ** 2
    return power * (power > _SIGNIFICANT * modes.var(axis=0, ddof=1) / len(modes))


def blocks_of_time(count: int) -> list[Indices]:
    return np.array_split(np.arange(count), _BLOCKS)


def missed_mode(fit: CouplingFunction, phi: Array, psi: Array, values: Array) -> tuple[Grid, float]:
    """The (|k|, |l|) of the strongest wave that is clearly in the residuals, and its norm."""
    top = min(_FINEST_GRID // 2, math.isqrt(len(values)))
    estimator = choose_estimator("kernel", 2 * top // 3 + COARSEST_GRID)
    residuals = values - fit(phi, psi)
    parts = (estimator.histogram(phi[b], psi[b], residuals[b]) for b in blocks_of_time(len(phi)))
    power = steady_power(np.array([part.moments(top, top)[1] for part in parts]))
    # Along a trajectory, some high mode has nearly the frequency of any other. Take the lowest.
    strong = abs(np.argwhere(power >= power.max() / 2) - top)
    k, l = strong[strong.sum(axis=1).argmin()]
    return (int(k), int(l)), float(np.sqrt(2 * power.max()))


def _held_out_error(estimator: Estimator, phi: Array, psi: Array, values: Array) -> float:
    """The mean squared error on unseen blocks; infinite if the others leave holes."""
    blocks = blocks_of_time(len(values))
    folds = [np.concatenate(blocks[one::_FOLDS]) for one in range(_FOLDS)]
    parts = [estimator.histogram(phi[fold], psi[fold], values[fold]) for fold in folds]
    errors = []
    for part, fold in zip(parts, folds, strict=True):
        others = Histogram.total(other.copy() for other in parts if other is not part)
        try:
            fit = estimator.solve(others)
        except CoverageError:
            return np.inf
        tested = fold[:: 1 + part.count // _MOST_TESTED]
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
    return estimator.solve(estimator.histogram(phi, psi, residuals)).norm()
