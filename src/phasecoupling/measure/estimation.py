"""A function of two phases from scattered samples, which may be measured and noisy."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..coupling import CouplingFunction
from ..errors import CoverageError, FitWarning
from .estimators import PAPER_GRID, Estimator, choose_estimator
from .pitfalls import glance, spikes_of_a_wrap, wrong_period
from .validation import COARSEST_GRID, best_estimator, missed_mode, noise_in

NOISY = 0.25  # the share of a fit's variation that may be error without a warning
_FEWEST_SAMPLES = 100
_GLANCE = 2000  # samples that tell the size of the residuals


def estimate(
    phi: ArrayLike,
    psi: ArrayLike,
    values: ArrayLike,
    method: str = "kernel",
    *,
    grid: int | tuple[int, int] | str = PAPER_GRID,
) -> CouplingFunction:
    """Fit `values` as a 2 pi-periodic function of `phi` and `psi`, in radians, wrapped or not.

    "kernel" is the paper's estimate; it damps mode (k, l) by about exp[-(k^2 + l^2) / 2 kappa].
    "fourier" is least squares over |k|, |l| < grid / 2 at most, and has no such bias.

    The default grid is the paper's, for many exact samples. For measured ones, in the order of
    time, use `grid="auto"`: it takes the grid that best predicts blocks of time that were held out.

    Raises `CoverageError` if the samples leave holes in the torus. Gives a `FitWarning` if much of
    the fit is noise, if a phase does not have period 2 pi, if the values are the derivative of a
    wrapped phase, or if "auto" has to leave out a mode that is clearly there.
    """
    automatic = isinstance(grid, str) and bool(checks.choice("grid", grid, ["auto"]))
    estimator = choose_estimator(method, COARSEST_GRID if automatic else grid)
    samples = [array.ravel() for array in checks.same_shape(phi=phi, psi=psi, values=values)]
    checks.integer("the number of samples", len(samples[0]), _FEWEST_SAMPLES)
    histogram = estimator.histogram(*samples)  # this also checks that they are finite
    doubt = wrong_period(*samples)
    try:
        if automatic:
            estimator = best_estimator(method, *samples)
            histogram = estimator.histogram(*samples)
        fit = estimator.solve(histogram)
    except CoverageError as error:
        if doubt:
            raise CoverageError(doubt.cause, doubt.advice) from None
        coarser = "" if automatic else ', or a coarser grid: grid="auto" finds one'
        raise CoverageError(error.cause, error.advice + coarser) from None
    doubt = doubt or spikes_of_a_wrap(*samples) or _misfit(fit, estimator, automatic, *samples)
    if doubt:
        warnings.warn(doubt, stacklevel=2)
    return fit


def _misfit(
    fit: CouplingFunction, estimator: Estimator, auto: bool, phi: Array, psi: Array, values: Array
) -> FitWarning | None:
    some_phi, some_psi, some_values = glance(_GLANCE, phi, psi, values)
    spread = np.std(some_values - fit(some_phi, some_psi))
    if spread <= max(NOISY * fit.std(), 1e-12 * fit.norm()):
        return None  # any error of the fit is smaller still
    if auto:
        (k, l), missed = missed_mode(fit, phi, psi, values)
        if missed > NOISY * fit.std():
            return FitWarning(
                f"the fit misses a wave of norm {missed:.2g} with (|k|, |l|) = ({k}, {l}): these "
                "samples do not determine all the modes up to it",
                'Record for longer, or use method="fourier", which needs fewer samples',
            )
    share = noise_in(fit, estimator, phi, psi, values) / (fit.std() or spread)
    if share <= NOISY:
        return None
    cause = f"much of this fit is noise: about {min(share, 1):.0%} of its variation"
    if auto:
        return FitWarning(cause, "See that the phases are in radians, or record for longer")
    return FitWarning(cause, 'Use grid="auto"')
