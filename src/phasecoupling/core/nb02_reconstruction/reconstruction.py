"""The paper's route to Q: regression of the phase velocity on the two phases.

Along a quasiperiodic trajectory, which covers the torus, we sample::

    phi' - omega - eps Q_1(phi, psi)

and fit it as a function Q_nlin(phi, psi), with an estimator from estimators.py. The samples go into
a histogram block by block, so the run is never stored.

A forced oscillator has one Q, and a pair has two. An index `side` counts them.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, overload

import numpy as np

from .. import checks
from ..checks import Array, Indices
from ..errors import CoverageError, LockedError, NoTorusError, PhaseReductionError
from ..functions.both import Both
from ..functions.coupling import CouplingFunction
from ..kernels.elementary import TWO_PI
from ..nb01_model.base import Model, PairModel, require_full_system
from ..nb01_model.system import Block, System
from ..nb05_synchronization.periodic_orbits import is_stable_orbit
from ..nb05_synchronization.rotation import amplitude_death, dies_away, rotation_numbers
from ..parallel import checkpoint, thread_map
from .commensurability import incommensurate_step, refuse_commensurate_step
from .estimators import PAPER_GRID, Estimator, choose_estimator
from .histogram import Histogram
from .simulation import blocks, default_step

# sigma is measured on this many samples, the probes. They give it to about one per cent or better.
_N_PROBES = 2**16
_GOLDEN_FRACTION = (np.sqrt(5) - 1) / 2
# A larger sigma is refused. It is ten times the bound that the paper reports for its good cases.
_MAX_SIGMA = 0.04
# If phi' varies by less than this share of its mean, that is rounding: no force reaches the phase.
_NEGLIGIBLE_VARIATION = 1e-13

# The blocks of a run are gathered into groups, each with its own histogram and thread. A run is cut
# into about this many groups or more, so that several cores have work.
_MIN_GROUPS = 8
# A group ends at this many samples.
_MAX_SAMPLES_PER_GROUP = 2**21
# It also ends at this many blocks, since each holds its part of the trajectory in memory.
_MAX_BLOCKS_PER_GROUP = 32

# When samples are spaced out, the faster phase advances by at most this many radians between them,
# so that each of its turns still has six samples.
_MAX_ANGLE_PER_SAMPLE = 1.0
# A run should last this many periods of a slow force, so that it passes each psi several times.
_MIN_FORCE_PERIODS = 4

# The default grid resolves the modes of Q_1 down to this share of the largest. Smaller ones are far
# below the error of a kernel estimate.
_SIGNIFICANT_MODE = 1e-6
# It has this many nodes for each harmonic: two to resolve Q_1, and one more as Q_nlin is sharper.
_NODES_PER_HARMONIC = 3

# A run of this many samples is tested for locking after its first group.
_EARLY_TEST_SAMPLES = 2 * 10**6
# The test is made if that group leaves a hole of this side, in radians. Locked orbits of low order
# leave wider ones. A false alarm only costs the time to find the rotation number.
_EARLY_TEST_HOLE = 0.5

# The rotation number of a refused run is found to this tolerance, with averages over at most this
# many turns. The limit keeps a refusal quick where the average converges slowly.
_ROTATION_TOLERANCE = 1e-8
_ROTATION_MAX_TURNS = 2048
# A periodic orbit is sought if the rotation number is this near to a fraction. The fractions that
# we consider differ by 1e-3 or more, so at most one is so near.
_RATIONAL_TOLERANCE = 1e-4
# Above this share of eps_scale, the error also suggests that the force has broken the torus. This
# only decides the wording of the advice.
_STRONG_FORCE = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction:
    """A coupling function that was estimated from a simulation, as `reconstruct` returns it.

    Attributes
    ----------
    full : CouplingFunction
        Q in ``phi' = omega + Q(phi, psi)``, with the powers of eps included.
    nonlinear : CouplingFunction
        Its nonlinear part, ``Q_nlin = Q - eps Q_1``.
    sigma : float
        The share of the variation of phi' that the estimate leaves unexplained,
        ``std(phi' - omega - Q) / std(phi')``. Both are averages over time, taken on up to 65 536
        samples that are spread evenly along the run. It is 0 if phi' is constant.
    phi_dot_std : float
        ``std(phi')`` over the same samples, in radians per unit of time.
    eps : float
        The strength of the force, or of the coupling.
    nu : float
        The angular frequency of the force, or the free one of a pair's second oscillator.
    oscillator : StuartLandau, Oscillator, Pair or None
        The model that was simulated.

    See Also
    --------
    reconstruct : Makes a reconstruction.
    save : Keeps one in a file.

    Examples
    --------
    >>> osc = pc.StuartLandau()
    >>> result = pc.reconstruct(osc, eps=0.4, nu=0.3, samples=200_000)
    >>> linear = result.full - result.nonlinear  # this is eps Q_1
    >>> print(f"{linear.norm():.3f} {result.nonlinear.norm():.3f}")
    0.200 0.025
    """

    full: CouplingFunction
    nonlinear: CouplingFunction
    sigma: float
    phi_dot_std: float
    eps: float
    nu: float
    oscillator: Any = None

    def __repr__(self) -> str:
        return (
            f"Reconstruction(eps = {self.eps:g}, nu = {self.nu:g}; norm {self.full.norm():.4g}, "
            f"nonlinear norm {self.nonlinear.norm():.4g}, sigma = {self.sigma:.2g})"
        )


class _Samples(NamedTuple):
    """The phases at some samples of a run, and phi' - omega - eps Q_1 there, as [side, sample]."""

    phi: Array
    psi: Array
    nonlinear: Array


Grid = int | tuple[int, int]


@overload
def reconstruct(
    osc: Model,
    eps: float,
    nu: float,
    samples: int | None = ...,
    method: str = ...,
    *,
    step: float | None = ...,
    grid: Grid | None = ...,
) -> Reconstruction: ...
@overload
def reconstruct(
    osc: PairModel,
    eps: float,
    nu: float,
    samples: int | None = ...,
    method: str = ...,
    *,
    step: float | None = ...,
    grid: Grid | None = ...,
) -> Both[Reconstruction]: ...
def reconstruct(
    osc: Model | PairModel,
    eps: float,
    nu: float,
    samples: int | None = None,
    method: str = "kernel",
    *,
    step: float | None = None,
    grid: Grid | None = None,
) -> Reconstruction | Both[Reconstruction]:
    """Estimate the coupling function Q from one simulated trajectory, as the paper does.

    The first order is known, so only the rest is fitted as a function of the two phases::

        Q_nlin(phi, psi) = phi' - omega - eps Q_1(phi, psi)

    This is `simulate` followed by `estimate`, in memory that does not grow with `samples`. The
    trajectory has to cover the torus, so the motion must be quasiperiodic, and not phase-locked.

    Parameters
    ----------
    osc : StuartLandau, Oscillator or Pair
        The model.
    eps : float
        The strength of the force, or of a pair's coupling. It must not be negative.
    nu : float
        The angular frequency of the force, or the free frequency of a pair's second oscillator, in
        radians per unit of time.
    samples : int, optional
        The number of samples, from 1000 to 1e10. The default is that of `simulate`: 1e7 for a
        `StuartLandau`, 1e5 or 4e4 for an `Oscillator`, and 4e4 for a `Pair`.
    method : {"kernel", "fourier"}, default "kernel"
        The paper's kernel estimate, which damps high modes a little, or a least-squares Fourier
        series, which does not. See `estimate`.
    step : float, optional
        The time between samples. The default is that of `simulate`, but longer if the samples are
        few or the force is slow, because it is the length of the run that covers the torus. It is
        not lengthened beyond one radian of the faster phase, and is never commensurate with the
        period of the force.
    grid : int or (int, int), optional
        The number of grid points along each axis, from 4 to 512, as in `estimate`; but "auto" is
        not accepted. The default is the paper's 100, or more where Q_1 is too sharp for that.

    Returns
    -------
    Reconstruction
        Q as `full`, Q_nlin as `nonlinear`, and the relative error `sigma`. For a `Pair` there is
        one for each oscillator, as ``.first`` and ``.second``. In both, phi is the phase of the
        first oscillator and psi that of the second.

    Raises
    ------
    LockedError
        If the oscillator is entrained, so that its trajectory is a closed curve.
    CoverageError
        If the trajectory leaves holes in the torus for another reason: the run is too short, the
        rotation number is too near a fraction, `step` divides the force's period, or nu is zero.
    NoTorusError
        If sigma exceeds 0.04, so that phi' is not a smooth function of the phases. The part of
        sigma that comes from the Fourier series of Q_1, as at a jump of the force, does not count
        here. Also if a state has no phase, or if the oscillation dies away or is quenched.
    ResolutionError
        If the force has a pulse that is too narrow for the Fourier series of Q_1.
    BlowUpError
        If the trajectory leaves for infinity, or for where the equations are undefined.
    ValueError
        If an argument is not as described above, or if the length of the run times the fastest
        rate of the problem exceeds 2e9.

    See Also
    --------
    solve_torus : Q without a simulation, also inside an Arnold tongue.
    fit_series : Reconstructions at several strengths, fitted by a polynomial in eps.

    Examples
    --------
    >>> osc = pc.StuartLandau()
    >>> result = pc.reconstruct(osc, eps=0.4, nu=0.3, samples=200_000)
    >>> print(f"{result.nonlinear.norm():.3f}", result.sigma < 4e-3)
    0.025 True

    Inside an Arnold tongue, the trajectory does not cover the torus:

    >>> try:
    ...     pc.reconstruct(osc, eps=0.7, nu=0.29, samples=200_000)
    ... except pc.LockedError as error:
    ...     print(error.cause)
    at eps = 0.7, nu = 0.29 the oscillator is locked 1:3
    """
    osc = require_full_system(osc)
    system = osc.system
    eps = checks.non_negative("eps", eps)
    nu = system.checked_nu(nu)
    if samples is None:
        samples = osc.default_samples
    samples = checks.integer("samples", samples, checks.MIN_SAMPLES, checks.MAX_STREAMED_SAMPLES)
    step = _covering_step(osc, nu, samples) if step is None else checks.positive("step", step)
    if grid is None:
        grid = _default_grid(system)
    estimator = choose_estimator(method, grid)
    _require_whole_turn(osc.omega, nu, duration=samples * step)

    histograms, probes = _spread_run(system, eps, nu, samples, step, estimator)
    results = []
    for side, histogram in enumerate(histograms):
        try:
            nonlinear = estimator.solve(histogram)
        except CoverageError as error:
            if not system.is_pair:
                _, nodes_in_psi = estimator.nodes
                refuse_commensurate_step(step, nu, samples, hole_in_psi=TWO_PI / nodes_in_psi)
            raise _explain_holes(system, eps, nu, error) from None
        results.append(_checked_result(osc, eps, nu, side, nonlinear, probes))
    if isinstance(osc, PairModel):
        return Both(*results)
    return results[0]


def _covering_step(osc: Model | PairModel, nu: float, samples: int) -> float:
    """The default step, lengthened if the run would otherwise be too short to cover the torus."""
    usual_step = default_step(osc.system, nu)
    duration = usual_step * osc.default_samples
    if nu > 0:
        duration = max(duration, _MIN_FORCE_PERIODS * TWO_PI / nu)
    longest_step = _MAX_ANGLE_PER_SAMPLE / max(osc.omega, nu)
    step = max(usual_step, min(duration / samples, longest_step))
    return incommensurate_step(step, nu, samples)


def _default_grid(system: System) -> tuple[int, int]:
    """The paper's grid, or a finer one if Q_1 has too many harmonics for it."""
    bandwidths = [q.trimmed(_SIGNIFICANT_MODE).bandwidth for q, _ in system.first_orders]
    wanted = _NODES_PER_HARMONIC * np.max(bandwidths, axis=0)
    rows, columns = np.clip(wanted, PAPER_GRID, checks.MAX_GRID)
    return int(rows), int(columns)


def _require_whole_turn(omega: float, nu: float, duration: float) -> None:
    """Refuse at once a run in which the slower phase would not go round the circle."""
    if nu == 0:
        raise CoverageError(
            "at nu = 0 psi stands still, so no trajectory covers the torus",
            "Use simulate with effective_prc, taylor_series or solve_torus",
        )
    turns = duration * min(omega, nu) / TWO_PI
    if turns < 1:
        raise CoverageError(
            f"the run is too short to cover the torus: with omega = {omega:g} and nu = {nu:g}, "
            f"the slower phase makes only {turns:.2g} turns",
            "Use more samples or a longer step",
        )


def _spread_run(
    system: System, eps: float, nu: float, samples: int, step: float, estimator: Estimator
) -> tuple[list[Histogram], _Samples]:
    """Simulate, and return the histogram of Q_nlin for each side, and the probes."""
    probe_indices = _probe_indices(samples)
    probes_of_block: dict[int, Array] = {}  # by its first sample, since threads finish in any order

    def spread_group(group: list[Block]) -> list[Histogram]:
        histograms = [Histogram.empty(estimator.shape, estimator.width) for _ in system.sides]
        for block in group:
            checkpoint()
            phi, psi, nonlinear = _samples_of_block(system, eps, nu, step, block)
            low, high = np.searchsorted(probe_indices, [block.first, block.last])
            kept = probe_indices[low:high] - block.first
            probes_of_block[block.first] = np.vstack([phi[kept], psi[kept], nonlinear[:, kept]])
            for histogram, values in zip(histograms, nonlinear, strict=True):
                histogram.add(phi, psi, values)
        return histograms

    groups = _grouped(blocks(system, eps, nu, samples, step), samples)
    histograms_of_groups = thread_map(spread_group, groups)
    with closing(histograms_of_groups):  # so that an error stops the threads
        totals = next(histograms_of_groups)
        # The rest of a locked run would only go over the same curve again, so we look for that now.
        is_long = samples >= _EARLY_TEST_SAMPLES
        if is_long and totals[0].has_hole(_EARLY_TEST_HOLE, _EARLY_TEST_HOLE):
            cause = _explain_holes(system, eps, nu, CoverageError())
            if isinstance(cause, LockedError):
                raise cause
        for histograms in histograms_of_groups:
            totals = [Histogram.total(both) for both in zip(totals, histograms, strict=True)]

    in_order = [probes_of_block[first] for first in sorted(probes_of_block)]
    probes = np.concatenate(in_order, axis=-1)
    return totals, _Samples(phi=probes[0], psi=probes[1], nonlinear=probes[2:])


def _samples_of_block(system: System, eps: float, nu: float, step: float, block: Block) -> _Samples:
    n_sides = len(system.sides)
    phases, values = np.empty((2, n_sides, block.last - block.first))
    # Some models give Q_nlin directly. The others give the phase velocities.
    fill = block.fill_nonlinear or block.fill
    fill(phases, values)

    phi = phases[0]
    if n_sides == 2:
        psi = phases[1]
    else:  # the phase of a force is nu t, here computed in place
        psi = np.arange(block.first, block.last, dtype=float)
        psi *= nu * step
        psi += nu * system.transient % TWO_PI

    if block.fill_nonlinear is None:
        values -= _free_frequencies(system, nu) + eps * system.first_order_at(phi, psi)
    return _Samples(phi, psi, values)


def _free_frequencies(system: System, nu: float) -> Array:
    """The column of omega, and of nu for a pair's second oscillator."""
    return np.array([[system.omega], [nu]])[system.sides]


def _grouped(run_blocks: Iterator[Block], samples: int) -> Iterator[list[Block]]:
    """Gather blocks, which are small to stay in the cache, into groups that share a histogram."""
    samples_per_group = min(samples // _MIN_GROUPS, _MAX_SAMPLES_PER_GROUP)
    group = []
    for block in run_blocks:
        group.append(block)
        samples_in_group = block.last - group[0].first
        if samples_in_group >= samples_per_group or len(group) == _MAX_BLOCKS_PER_GROUP:
            yield group
            group = []
    if group:
        yield group


def _probe_indices(samples: int) -> Indices:
    """The samples at which sigma is measured, by stratified sampling.

    The run is cut into equal strata, with one probe in each. Its offset follows the golden-ratio
    sequence, so that the probes are not in step with any period of the run.
    """
    strata = np.arange(min(samples, _N_PROBES))
    offsets = strata * _GOLDEN_FRACTION % 1
    samples_per_stratum = samples / len(strata)
    indices = ((strata + offsets) * samples_per_stratum).astype(np.int64)
    is_new = np.diff(indices, prepend=-1) > 0  # two short strata may pick the same sample
    return indices[is_new]


def _checked_result(
    osc: Model | PairModel,
    eps: float,
    nu: float,
    side: int,
    nonlinear: CouplingFunction,
    probes: _Samples,
) -> Reconstruction:
    """The result for one side, or a `NoTorusError` if the fitted Q_nlin misses the probes."""
    system = osc.system
    phi, psi = probes.phi, probes.psi
    exact_linear = eps * system.first_order_at(phi, psi)[side]
    velocity = _free_frequencies(system, nu)[side] + exact_linear + probes.nonlinear[side]

    residuals = probes.nonlinear[side] - nonlinear(phi, psi)
    sigma_of_fit = _sigma(residuals, velocity)
    if sigma_of_fit > _MAX_SIGMA:
        raise NoTorusError(
            f"at eps = {eps:g}, nu = {nu:g} phi' is not a smooth function of phi and psi "
            f"(sigma = {sigma_of_fit:.2g}): the torus has folded, broken up or come too near a "
            "point without a phase, or Q is too sharp for the grid",
            "Try a smaller eps or a finer grid",
        )

    # At a jump of the force, the Fourier series of Q_1 leaves something unexplained too. That is an
    # error of the result, but no sign of a broken torus.
    first_order, _ = system.first_orders[side]
    linear = eps * first_order
    residuals += exact_linear - linear(phi, psi)
    return Reconstruction(
        full=linear + nonlinear,
        nonlinear=nonlinear,
        sigma=_sigma(residuals, velocity),
        phi_dot_std=float(velocity.std()),
        eps=eps,
        nu=nu,
        oscillator=osc,
    )


def _sigma(residuals: Array, velocity: Array) -> float:
    """The paper's error std(residuals) / std(phi'). A NaN becomes infinity, and so is refused."""
    if velocity.std() < _NEGLIGIBLE_VARIATION * abs(velocity.mean()):
        return 0.0
    return float(np.nan_to_num(residuals.std() / velocity.std(), nan=np.inf))


def _explain_holes(
    system: System, eps: float, nu: float, error: CoverageError
) -> PhaseReductionError:
    """The error to raise for a run that leaves holes. This tells locking from too short a run.

    The oscillator is locked n:m if its rotation number is m / n and that periodic orbit is stable.
    """
    where = f"at eps = {eps:g}, nu = {nu:g}"
    max_order = checks.MAX_RESONANCE
    if not 1 / max_order < system.omega / nu < max_order:  # no resonance that we consider is near
        if system.has_constant_part and nu > system.omega and dies_away(system, eps, nu):
            return amplitude_death(system, eps, nu)
        return CoverageError(f"{where} {error.cause}", error.advice)

    ratios, _, is_at_rest, final_states = rotation_numbers(
        system, np.array([eps]), np.array([nu]), _ROTATION_TOLERANCE, _ROTATION_MAX_TURNS
    )
    if is_at_rest[0]:
        return amplitude_death(system, eps, nu)
    ratio = ratios[0]
    advice = _advice_if_not_locked(system, eps)
    if not np.isfinite(ratio):
        return CoverageError(f"{where} {error.cause}", advice)

    nearest = Fraction(ratio).limit_denominator(max_order)
    n, m = nearest.denominator, nearest.numerator
    is_rational = abs(ratio - nearest) <= _RATIONAL_TOLERANCE
    if is_rational and is_stable_orbit(system, eps, nu, n, m, final_states[:, 0]):
        return LockedError(
            f"{where} the oscillator is locked {n}:{m}",
            "Its trajectory is a closed curve and does not cover the torus. Change eps or nu. If "
            "the force is moderate, taylor_series and solve_torus work inside an Arnold tongue",
        )
    return CoverageError(f"{where} (Omega / nu about {ratio:.4g}) {error.cause}", advice)


def _advice_if_not_locked(system: System, eps: float) -> str:
    too_short = "too near a fraction for a run of this length. Use more samples over a longer time"
    if eps > _STRONG_FORCE * system.eps_scale:
        return (
            "No locked orbit was found. A force this strong may have broken the torus, or moved "
            f"it off the centre of the cycle: then lower eps. Or the rotation number is {too_short}"
        )
    return f"No locked orbit was found. The rotation number may be {too_short}"
