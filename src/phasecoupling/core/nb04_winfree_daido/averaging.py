"""Two simpler phase models, taken straight from the samples of a run::

    phi' = omega + eps Z(phi) cos(psi)      the Winfree form
    phi' = omega + h(n phi - m psi)         the Kuramoto-Daido form

The first is tested by solving it for Z at each sample. The second is fitted by least squares.
"""

from __future__ import annotations

import numpy as np

from .. import checks
from ..checks import Array
from ..errors import CoverageError
from ..functions.coupling import CouplingFunction
from ..functions.daido import DaidoFunction
from ..nb01_model.base import PairModel
from ..nb02_reconstruction.commensurability import refuse_commensurate_step
from ..nb02_reconstruction.estimators import MAX_HOLE_FRACTION, LeastSquares, fit_modes
from ..nb02_reconstruction.histogram import Histogram
from ..nb02_reconstruction.simulation import Run

# The force counts as proportional to cos(psi) if the rest of Q_1 is below this share of its norm.
# That leaves room for the error of a numerical Q_1, and a rest so small would not show in a plot.
_COSINE_TOLERANCE = 1e-8

# The cells of the histogram along n phi - m psi, for each harmonic of the fit. The largest hole
# allowed is then 13 cells wide, so that rounding it to whole cells changes it little.
_CELLS_PER_HARMONIC = 32
# Along psi the cells only serve to find holes, and the smallest that matters spans a few of them.
_CELLS_IN_PSI = 64
# A hole counts if it extends this far in psi, in radians.
_MAX_HOLE_IN_PSI = 0.25
# Few samples leave larger holes by chance, so the bound is at least this times harmonics / samples.
# Evenly scattered samples would put about 38 into a hole of that size.
_CHANCE_HOLE_FACTOR = 600


def effective_prc(run: Run, threshold: float = 1e-5) -> tuple[Array, Array]:
    """The points (phi, Z) of the effective phase response curve, which test the Winfree form.

    At each sample of the run, we solve ``phi' = omega + eps Z cos(psi)`` for Z::

        Z = (phi' - omega) / (eps cos(psi))

    If Q has the Winfree form, the points fall on one curve Z(phi). If they fill a band, then Q is
    not such a product. The paper's Fig 5 shows this test.

    Parameters
    ----------
    run : Run
        The result of `simulate`, for one oscillator whose force is proportional to cos(psi).
    threshold : float, default 1e-5
        Only samples with ``eps cos(psi) > threshold`` are used, which is about half of them. It
        has the unit of eps, and must not be negative. The default is the paper's.

    Returns
    -------
    phi : ndarray
        The phase at these samples, in [0, 2 pi), in the order of time.
    Z : ndarray
        The effective phase response at each.

    Raises
    ------
    ValueError
        If `run` is not a `Run` or is that of a `Pair`, if the force is not proportional to
        cos(psi), or if no sample exceeds the threshold.

    See Also
    --------
    CouplingFunction.product_distance : A test of the Winfree form for any force, and for a pair.

    Examples
    --------
    Under a weak force, the points lie close to the phase response curve, here -sin(phi):

    >>> run = pc.simulate(pc.StuartLandau(), eps=0.01, nu=0.3, samples=10_000)
    >>> phi, z = pc.effective_prc(run)
    >>> print(f"{abs(z + np.sin(phi)).max():.3f}")
    0.003
    """
    _require_run(run)
    if isinstance(run.oscillator, PairModel):
        raise ValueError("effective_prc needs a force; for a pair use product_distance")
    _require_cosine_force(run.oscillator.first_order)
    force = run.eps * np.cos(run.psi)
    kept = force > checks.non_negative("threshold", threshold)
    if not kept.any():
        raise ValueError(f"eps cos(psi) never exceeds the threshold {threshold:g}")
    coupling = run.phi_dot[kept] - run.oscillator.omega
    return run.phi[kept], coupling / force[kept]


def fit_daido(run: Run, n: int, m: int, harmonics: int = 10) -> DaidoFunction:
    """Fit the Kuramoto-Daido coupling function of an n:m resonance to the samples of a run.

    The result is the Fourier series h that minimises::

        sum over the samples of (phi' - omega - h(n phi - m psi))^2

    So each part of the torus is weighted by the time that the trajectory spends there.
    `CouplingFunction.daido` weights all parts equally, and gives a somewhat different function.

    Parameters
    ----------
    run : Run
        The result of `simulate`, with at least 1000 samples. It must not be phase-locked. For a
        `Pair`, the fit is that of the first oscillator.
    n, m : int
        The resonance, at which omega / nu is near m / n. Each is from 1 to 32, and they are
        reduced to lowest terms.
    harmonics : int, default 10
        The highest harmonic of h, from 1 to 256.

    Returns
    -------
    DaidoFunction
        h in ``phi' = omega + h(n phi - m psi)``, with the powers of eps included.

    Raises
    ------
    CoverageError
        If the samples leave holes in the torus, because the run is phase-locked or too short.
    ValueError
        If `run` is not a `Run` or has too few samples, or if an integer is out of range.

    See Also
    --------
    CouplingFunction.daido : The resonant modes of a known Q.

    Examples
    --------
    To first order in eps, the 1:1 function of this oscillator is -(eps / 2) sin(phi - psi):

    >>> run = pc.simulate(pc.StuartLandau(), eps=0.1, nu=0.7, samples=100_000, step=0.1)
    >>> h = pc.fit_daido(run, n=1, m=1)
    >>> print(f"{h(np.pi / 2):.2f}")
    -0.05
    """
    _require_run(run)
    n, m = checks.resonance(n, m)
    harmonics = checks.integer("harmonics", harmonics, 1, checks.MAX_GRID // 2)
    n_samples = checks.integer("the number of samples", len(run.phi), checks.MIN_SAMPLES)

    difference = n * run.phi - m * run.psi
    shape = _CELLS_PER_HARMONIC * harmonics, _CELLS_IN_PSI
    histogram = Histogram.of_arrays(difference, run.psi, run.phi_dot, shape, LeastSquares.width)

    # A locked orbit may pass every value of n phi - m psi, but it does not average over psi. So we
    # look for holes in both angles, although the fit needs only the first.
    hole_in_difference = MAX_HOLE_FRACTION * np.pi / harmonics
    hole_in_psi = max(_MAX_HOLE_IN_PSI, _CHANCE_HOLE_FACTOR * harmonics / n_samples)
    if histogram.has_hole(hole_in_difference, hole_in_psi):
        if run.partner is None:
            refuse_commensurate_step(run.step, run.nu, n_samples, hole_in_psi)
        raise CoverageError(
            f"the run at eps = {run.eps:g}, nu = {run.nu:g} does not cover the torus: the "
            "oscillator is locked, or the run is too short",
            "Change nu or use more samples",
        )

    modes = fit_modes(histogram, harmonics, 0)
    coefficients = modes[harmonics:, 0]  # those with k >= 0
    # We fitted phi' itself, because phi' - omega would have been another copy of a long run.
    coefficients[0] -= run.oscillator.omega
    return DaidoFunction(coefficients, n, m)


def _require_run(run: object) -> None:
    if not isinstance(run, Run):
        raise ValueError(f"run must be the result of simulate, not {run!r:.60}")


def _require_cosine_force(first_order: CouplingFunction) -> None:
    """Check that Q_1 is Z(phi) cos(psi), by comparing it with its projection on that form."""
    max_k = first_order.bandwidth[0]
    modes = first_order.modes(max_k, 1)  # the columns are l = -1, 0 and 1
    modes_of_z = modes[:, 0] + modes[:, 2]
    modes_of_cosine = [0.5, 0, 0.5]
    projection = CouplingFunction(np.outer(modes_of_z, modes_of_cosine))
    if (first_order - projection).norm() > _COSINE_TOLERANCE * first_order.norm():
        raise ValueError(
            "effective_prc needs a force proportional to cos(psi). For any other force, test the "
            "Winfree form with CouplingFunction.product_distance"
        )
