"""A function of two phases from scattered samples, which may be measured and noisy."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..coupling import CouplingFunction
from ..errors import FitWarning
from .estimators import PAPER_GRID, Estimator, choose_estimator
from .histogram import Histogram
from .validation import held_out_error, noise_in, residual_spread

_GRIDS = 4, 6, 8, 10, 12, 16, 20, 26, 34, 44, 58, 76, 100, 132, 174, 230
_PATIENCE = 3  # finer grids that are tried after the best one so far
_WORTH_IT = 1e-20  # the least gain in squared error, relative to the variance of the values
_NOISY = 0.25  # the share of a fit's variation that may be noise without a warning
# To tell the unit of the phases:
_GLANCE, _LOW_MODES, _CLEARLY = 4000, np.arange(-3, 4), 3


def _paired(**arrays: ArrayLike) -> list[Array]:
    """The arrays as flat floats, if they have one shape."""
    checked = {name: checks.real_array(name, values) for name, values in arrays.items()}
    if len({array.shape for array in checked.values()}) > 1:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in checked.items())
        raise ValueError(f"the arrays must have the same length and shape, but are: {shapes}")
    return [array.ravel() for array in checked.values()]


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

    The default grid is the paper's, for exact samples. For measured ones, in the order of time, use
    `grid="auto"`: it takes the grid that best predicts blocks of time that were held out.

    Raises `CoverageError` if the samples leave holes in the torus. Gives a `FitWarning` if much of
    the fit is noise, or if the phases look like degrees.
    """
    automatic = isinstance(grid, str) and checks.choice("grid", grid, ["auto"])
    estimator = choose_estimator(method, _GRIDS[0] if automatic else grid)
    phis, psis, data = _paired(phi=phi, psi=psi, values=values)
    checks.integer("the number of samples", len(data), checks.MIN_SAMPLES)
    histogram = Histogram.of_arrays(phis, psis, data, estimator.shape, estimator.width)
    in_degrees = _in_degrees(phis, psis, data)
    if in_degrees:
        cause = f"{in_degrees} may be in degrees, but phases are taken as radians"
        warnings.warn(FitWarning(cause, "Convert with numpy.radians"), stacklevel=2)
    if automatic:
        estimator = _best_estimator(method, phis, psis, data)
        histogram = Histogram.of_arrays(phis, psis, data, estimator.shape, estimator.width)
    fit = estimator.solve(histogram)
    if not in_degrees:
        _warn_if_noisy(fit, estimator, phis, psis, data, bool(automatic))
    return fit


def _best_estimator(method: str, phi: Array, psi: Array, values: Array) -> Estimator:
    errors: list[float] = []
    best = 0
    for index, size in enumerate(_GRIDS):
        errors.append(held_out_error(choose_estimator(method, size), phi, psi, values))
        if errors[index] < errors[best] - _WORTH_IT * values.var():
            best = index
        if index >= best + _PATIENCE or np.isinf(errors[index]):
            break
    return choose_estimator(method, _GRIDS[best])


def _in_degrees(phi: Array, psi: Array, values: Array) -> str:
    """Which phases look like degrees: they wrap round at 360, or explain far more if so read."""
    some = slice(None, None, 1 + len(values) // _GLANCE)
    phases, data = {"phi": phi[some], "psi": psi[some]}, values[some] - values[some].mean()
    found = []
    for name, phase in phases.items():
        one_turn = 345 < np.ptp(phase) <= 360 and min(abs(phase.min()), abs(phase.min() + 180)) < 10
        if one_turn and np.abs(np.diff(phase)).max() > 180:
            found.append(name)
    if found or max(map(np.ptp, phases.values())) < 360:
        return " and ".join(found)

    def strongest_mode(converted: tuple[str, ...]) -> float:
        down, across = (
            np.exp(1j * np.outer(_LOW_MODES, np.radians(phase) if name in converted else phase))
            for name, phase in phases.items()
        )
        return float(np.abs((down * data) @ across.T).max())

    readings = [(), ("phi",), ("psi",), ("phi", "psi")]
    strengths = [strongest_mode(reading) for reading in readings]
    chance = np.linalg.norm(data)
    is_clear = max(strengths) > _CLEARLY * max(strengths[0], 2 * chance)
    return " and ".join(readings[np.argmax(strengths)]) if is_clear else ""


def _warn_if_noisy(
    fit: CouplingFunction, estimator: Estimator, phi: Array, psi: Array, values: Array, auto: bool
) -> None:
    spread = residual_spread(fit, phi, psi, values)
    if spread <= max(
        _NOISY * fit.std(), 1e-12 * fit.norm()
    ):  # the noise in the fit is smaller still
        return
    share = noise_in(fit, estimator, phi, psi, values) / (fit.std() or spread)
    if share > _NOISY:
        cause = f"much of this fit is noise: about {min(share, 1):.0%} of its variation"
        advice = "Smooth the phases, or record for longer" if auto else 'Use grid="auto"'
        warnings.warn(FitWarning(cause, advice), stacklevel=3)
