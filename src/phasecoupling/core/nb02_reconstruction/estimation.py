"""Nonparametric regression on the torus: find f from samples values = f(phi, psi) + noise.

This is the public entry. The estimators are in estimators.py, the choice of their grid is in
validation.py, and the tests for common mistakes in measured phases are in pitfalls.py.
"""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..errors import CoverageError, FitWarning
from ..functions.coupling import CouplingFunction
from .estimators import PAPER_GRID, Estimator, choose_estimator
from .pitfalls import random_subsample, wrapped_derivative_warning, wrong_period_warning
from .validation import COARSEST_GRID, best_estimator, missed_mode, noise_norm

# The share of a fit's standard deviation that may be error without a warning.
MAX_NOISE_SHARE = 0.25
# With fewer samples, the twenty blocks of the cross-validation would hold under five each.
_MIN_SAMPLES = 100
# So many samples give the standard deviation of the residuals to a few per cent, at little cost.
_RESIDUAL_SAMPLES = 2000
# Residuals below this share of the fit's norm are rounding errors. This spares a warning about a
# constant function, whose variation is itself only rounding.
_NEGLIGIBLE_RESIDUAL = 1e-12


def estimate(
    phi: ArrayLike,
    psi: ArrayLike,
    values: ArrayLike,
    method: str = "kernel",
    *,
    grid: int | tuple[int, int] | str = PAPER_GRID,
) -> CouplingFunction:
    """Fit scattered samples by a function that is 2 pi-periodic in two phases.

    To find Q, pass the simulated or measured ``phi' - omega`` as the `values`.

    The method "kernel" is the paper's: the Nadaraya-Watson estimate with a von Mises kernel. On a
    grid of M = grid - 1 distinct points along each axis, it takes the weighted mean::

        f(phi, psi) = sum_j w_j values_j / sum_j w_j
        w_j = exp(kappa [cos(phi - phi_j) + cos(psi - psi_j)]),    kappa = (M / 2 pi)^2

    This damps the Fourier mode (k, l) by about ``exp(-(k^2 + l^2) / (2 kappa))``. The method
    "fourier" has no such bias. It is the least-squares fit of a Fourier series with
    ``|k|, |l| < grid / 2``, or with fewer modes if the samples do not determine that many.

    Parameters
    ----------
    phi, psi : array_like
        The two phases at each sample, in radians, wrapped or not.
    values : array_like
        The value at each sample. All three arrays have the same shape, with at least 100 entries,
        and none that is NaN, infinite or masked. Measured samples should be in the order of time.
    method : {"kernel", "fourier"}, default "kernel"
        The estimator.
    grid : int, (int, int) or "auto", default 100
        The number of grid points along each axis, from 4 to 512, counting both 0 and 2 pi. A pair
        gives phi and psi their own. The default is the paper's, and suits many exact samples only.
        For noisy samples use "auto", which takes the grid that best predicts blocks of time that
        were held out (cross-validation). A few hundred samples are then enough for a few modes.

    Returns
    -------
    CouplingFunction
        The fitted function, in the unit of the `values`.

    Raises
    ------
    CoverageError
        If the samples leave holes in the torus, as they do when the phases are locked.
    ValueError
        If an argument is not as described above.

    Warns
    -----
    FitWarning
        If a phase seems to have a period other than 2 pi, as one in cycles, hours, per cent or
        degrees has; if the values have the spikes that come from differentiating a wrapped phase;
        if "auto" has to leave out a mode that is clearly there; or if more than a quarter of the
        fit's variation is noise.

    See Also
    --------
    reconstruct : Simulates a model and estimates its Q, in one call.
    estimate_from_signal : Starts from a recorded signal, whose phase is not known.

    Notes
    -----
    No fit can tell whether `phi` is the asymptotic phase or only a protophase, such as the Hilbert
    phase. The result is Q only in the first case.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> phi, psi = rng.uniform(0, 2 * np.pi, (2, 5000))
    >>> values = np.sin(phi - psi) + 0.1 * rng.normal(size=5000)
    >>> f = pc.estimate(phi, psi, values, method="fourier", grid="auto")
    >>> print(f"{f(np.pi / 2, 0):.1f}")
    1.0
    """
    is_automatic = isinstance(grid, str)
    if is_automatic:
        checks.choice("grid", grid, ["auto"])
    estimator = choose_estimator(method, COARSEST_GRID if is_automatic else grid)
    arrays = checks.same_shape(phi=phi, psi=psi, values=values)
    phi, psi, values = (array.ravel() for array in arrays)
    checks.integer("the number of samples", len(phi), _MIN_SAMPLES)

    histogram = estimator.histogram(phi, psi, values)  # this also checks that they are finite
    warning = wrong_period_warning(phi, psi, values)
    try:
        if is_automatic:
            estimator = best_estimator(method, phi, psi, values)
            histogram = estimator.histogram(phi, psi, values)
        fit = estimator.solve(histogram)
    except CoverageError as error:
        if warning is not None:  # a phase in the wrong unit is the likelier cause of the holes
            raise CoverageError(warning.cause, warning.advice) from None
        advice = error.advice
        if not is_automatic:
            advice += ', or a coarser grid: grid="auto" finds one'
        raise CoverageError(error.cause, advice) from None

    # Only the first problem is reported, since it usually causes the later ones.
    if warning is None:
        warning = wrapped_derivative_warning(phi, psi, values)
    if warning is None:
        warning = _poor_fit_warning(fit, estimator, is_automatic, phi, psi, values)
    if warning is not None:
        warnings.warn(warning, stacklevel=2)
    return fit


def _poor_fit_warning(
    fit: CouplingFunction,
    estimator: Estimator,
    is_automatic: bool,
    phi: Array,
    psi: Array,
    values: Array,
) -> FitWarning | None:
    """A warning if the fit misses a strong mode, or if much of it is noise."""
    some_phi, some_psi, some_values = random_subsample(_RESIDUAL_SAMPLES, phi, psi, values)
    residual_std = np.std(some_values - fit(some_phi, some_psi))
    allowed_error = MAX_NOISE_SHARE * fit.std()
    if residual_std <= max(allowed_error, _NEGLIGIBLE_RESIDUAL * fit.norm()):
        return None  # any error of the fit is smaller still

    if is_automatic:
        (k, l), missed_norm = missed_mode(fit, phi, psi, values)
        if missed_norm > allowed_error:
            return FitWarning(
                f"the fit misses a wave of norm {missed_norm:.2g} with (|k|, |l|) = ({k}, {l}): "
                "these samples do not determine all the modes up to it",
                'Record for longer, or use method="fourier", which needs fewer samples',
            )

    variation = fit.std() or residual_std  # a constant fit has no variation to divide by
    noise_share = noise_norm(fit, estimator, phi, psi, values) / variation
    if noise_share <= MAX_NOISE_SHARE:
        return None
    cause = f"much of this fit is noise: about {min(noise_share, 1):.0%} of its variation"
    if is_automatic:
        return FitWarning(cause, "See that the phases are in radians, or record for longer")
    return FitWarning(cause, 'Use grid="auto"')
