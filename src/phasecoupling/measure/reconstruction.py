"""The paper's route to Q: simulate, subtract the first order, and fit what is left."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .. import checks
from ..checks import Indices
from ..coupling import CouplingFunction
from ..errors import CoverageError, LockedError, NoTorusError
from ..kernels.elementary import TWO_PI
from ..models.base import Model, require_oscillator
from ..models.system import Block
from ..parallel import thread_map
from ..sync.periodic_orbits import is_stable_orbit
from ..sync.rotation import mean_rotation
from .estimation import PAPER_GRID, choose_estimator
from .histogram import Histogram
from .simulation import blocks, default_step

_PROBES = 2**16
_GOLDEN = (np.sqrt(5) - 1) / 2
_MAX_SIGMA = 0.04  # ten times what the paper counts as good
_COARSEST_STEP = 1.0  # radians of the faster phase
_FEWEST_FORCE_TURNS = 4
_STEADY = 1e-13  # a spread of phi' / omega this small is rounding: no force reaches the phase
_VISIBLE_MODE = 1e-6  # modes of Q_1 above this share of the largest set the default grid
_NODES_PER_MODE = 3
# To tell locking from a short run:
_RATIO_TOLERANCE, _RATIO_TURNS = 1e-8, 2048
_RATIONAL_WITHIN = 1e-4


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """`full` is Q, and `nonlinear` is Q - eps Q_1.

    `sigma` = std(phi' - omega - Q) / std(phi') and `phi_dot_std` = std(phi') are time averages.
    """

    full: CouplingFunction
    nonlinear: CouplingFunction
    sigma: float
    phi_dot_std: float
    eps: float
    nu: float


def reconstruct(
    osc: Model,
    eps: float,
    nu: float,
    samples: int | None = None,
    method: str = "kernel",
    *,
    step: float | None = None,
    grid: int | tuple[int, int] | None = None,
) -> Reconstruction:
    """Estimate Q from one forced trajectory, in memory that does not grow with `samples`.

    The defaults are those of `simulate` and `estimate`, with two exceptions. Samples are spaced
    more widely if they are few or the force is slow, because it is the length of the run that
    covers the torus. And the grid grows where Q_1 is too sharp for the paper's.

    Raises `LockedError` or `CoverageError` if the trajectory does not fill the torus, and
    `NoTorusError` if sigma exceeds 0.04.
    """
    osc = require_oscillator(osc)
    eps, nu = checks.non_negative("eps", eps), checks.non_negative("nu", nu)
    count = osc.default_samples if samples is None else samples
    count = checks.integer("samples", count, checks.MIN_SAMPLES, checks.MAX_STREAMED_SAMPLES)
    step = _spacing(osc, nu, count) if step is None else checks.positive("step", step)
    estimator = choose_estimator(method, _default_grid(osc) if grid is None else grid)
    if nu == 0:
        raise CoverageError(
            "at nu = 0 psi stands still, so no trajectory covers the torus",
            "Use simulate with effective_prc, taylor_series or solve_torus",
        )
    if (turns := count * step * min(osc.omega, nu) / TWO_PI) < 1:
        raise CoverageError(
            f"the run is too short to cover the torus: with omega = {osc.omega:g} and nu = {nu:g}, "
            f"the slower phase makes only {turns:.2g} turns",
            "Use more samples or a longer step",
        )
    linear = eps * osc.first_order
    probe_index, probes = _probe_indices(count), {}

    def spread(block: Block) -> Histogram:
        phi, phi_dot = np.empty((2, block.last - block.first))
        block.fill(phi, phi_dot)
        psi = np.arange(block.first, block.last, dtype=float)
        psi *= nu * step
        psi += nu * osc.system.transient % TWO_PI
        rest = phi_dot - osc.omega
        rest -= linear(phi, psi)
        low, high = np.searchsorted(probe_index, [block.first, block.last])
        picked = probe_index[low:high] - block.first
        probes[block.first] = [phi[picked], psi[picked], rest[picked], phi_dot[picked]]
        return Histogram.of_block(phi, psi, rest, estimator.shape, estimator.width)

    histogram = Histogram.total(thread_map(spread, blocks(osc.system, eps, nu, count, step)))
    try:
        nonlinear = estimator.solve(histogram)
    except CoverageError as error:
        raise _diagnosis(osc, eps, nu, error) from None
    phi, psi, rest, phi_dot = np.hstack([probes[first] for first in sorted(probes)])
    spread_of_speed = float(phi_dot.std())
    steady = spread_of_speed < _STEADY * osc.omega
    sigma = 0.0 if steady else float((rest - nonlinear(phi, psi)).std() / spread_of_speed)
    if not sigma <= _MAX_SIGMA:
        raise NoTorusError(
            f"at eps = {eps:g}, nu = {nu:g} phi' is not a smooth function of phi and psi "
            f"(sigma = {sigma:.2g}): the torus has folded, broken up or come too near a point "
            "without a phase, or Q is too sharp for the grid",
            "Try a smaller eps or a finer grid",
        )
    return Reconstruction(linear + nonlinear, nonlinear, sigma, spread_of_speed, eps, nu)


def _spacing(osc: Model, nu: float, samples: int) -> float:
    step = default_step(osc.system, nu)
    duration = max(step * osc.default_samples, _FEWEST_FORCE_TURNS * TWO_PI / (nu or np.inf))
    return max(step, min(duration / samples, _COARSEST_STEP / max(osc.omega, nu)))


def _default_grid(osc: Model) -> tuple[int, int]:
    bandwidth = np.array(osc.first_order.trimmed(_VISIBLE_MODE).bandwidth)
    rows, columns = np.clip(_NODES_PER_MODE * bandwidth, PAPER_GRID, checks.MAX_GRID)
    return int(rows), int(columns)


def _probe_indices(samples: int) -> Indices:
    """Where sigma is measured: evenly along the run, but not in step with any period of it."""
    strata = np.arange(min(samples, _PROBES))
    positions = strata + strata * _GOLDEN % 1
    return np.unique((positions * (samples / len(strata))).astype(np.int64))


def _diagnosis(osc: Model, eps: float, nu: float, error: CoverageError) -> CoverageError:
    """Tell locking from a run that is merely too short."""
    where = f"at eps = {eps:g}, nu = {nu:g}"
    advice = error.advice
    if eps > osc.eps_scale / 2:
        advice += ". But a force this strong may have broken the torus: then lower eps"
    top = checks.MAX_RESONANCE
    if not 1 / top < osc.omega / nu < top:
        return CoverageError(f"{where} {error.cause}", error.advice)
    (ratio,), state = mean_rotation(
        osc.system, np.array([eps]), np.array([nu]), _RATIO_TOLERANCE, _RATIO_TURNS
    )
    nearest = Fraction(ratio).limit_denominator(top)
    n, m = nearest.denominator, nearest.numerator
    rational = abs(ratio - nearest) <= _RATIONAL_WITHIN
    if not (rational and is_stable_orbit(osc.system, eps, nu, n, state)):
        return CoverageError(f"{where} (Omega / nu about {ratio:.4g}) {error.cause}", advice)
    return LockedError(
        f"{where} the oscillator is locked {n}:{m}",
        "Its trajectory is a closed curve and does not cover the torus. Change eps or nu. If the "
        "force is moderate, taylor_series and solve_torus work inside a tongue",
    )
