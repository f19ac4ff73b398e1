"""Simpler phase models taken straight from samples: the Winfree and Kuramoto-Daido forms."""

import numpy as np

from . import checks
from .checks import Array
from .coupling import DaidoFunction
from .errors import CoverageError
from .estimation import LeastSquares, fit_modes
from .histogram import Histogram
from .simulation import Run


def _require_run(run: object) -> None:
    if not isinstance(run, Run):
        raise ValueError(f"run must be the result of simulate, not {run!r:.60}")


def effective_prc(run: Run, threshold: float = 1e-5) -> tuple[Array, Array]:
    """The points phi and (phi' - omega) / (eps cos psi), wherever eps cos psi > `threshold`.

    Under a force cos(psi) they fall on one curve Z(phi) exactly if Q has the Winfree form.
    """
    _require_run(run)
    force = run.eps * np.cos(run.psi)
    kept = force > checks.non_negative("threshold", threshold)
    if not kept.any():
        raise ValueError(f"eps cos(psi) never exceeds the threshold {threshold:g}")
    return run.phi[kept], (run.phi_dot[kept] - run.omega) / force[kept]


def fit_daido(run: Run, n: int, m: int, harmonics: int = 10) -> DaidoFunction:
    """The Fourier series in n phi - m psi that is nearest to phi' - omega over the samples.

    Unlike `CouplingFunction.daido`, it weights each part of the torus by the time spent there.
    """
    _require_run(run)
    n, m = checks.resonance(n, m)
    harmonics = checks.integer("harmonics", harmonics, 1, checks.MAX_GRID // 2)
    checks.integer("the number of samples", len(run.phi), checks.MIN_SAMPLES)
    difference, width = n * run.phi - m * run.psi, LeastSquares.width
    histogram = Histogram.of_arrays(
        difference,
        np.zeros(len(difference)),
        run.phi_dot - run.omega,
        (32 * harmonics, width),
        width,
    )
    if histogram.has_hole(0.8 * np.pi / harmonics, 2 * np.pi):
        raise CoverageError(
            f"{n} phi - {m} psi does not cover the circle at eps = {run.eps:g}, nu = {run.nu:g}: "
            "the oscillator is locked, or the run is too short. Change nu or use more samples"
        )
    return DaidoFunction(fit_modes(histogram, harmonics, 0)[harmonics:, 0], n, m)
