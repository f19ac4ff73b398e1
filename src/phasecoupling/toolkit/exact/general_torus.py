"""The invariant torus of any equations, by natural-parameter continuation in eps.

The equation, which invariance.py solves at each eps, is::

    (omega + q) dX/dtheta + (nu + q') dX/dpsi = F(X) + eps G.

There are three stages. A solution of low accuracy is continued from the limit cycles at eps = 0.
It is then solved to the tolerance, on grids that are refined as needed. Last, true_phase.py changes
from the protophase theta to the asymptotic phase phi, which gives Q = eps grad phi . G.
"""

from __future__ import annotations

import numpy as np

from ...core.checks import MAX_TORUS_TOLERANCE, Array
from ...core.errors import NoTorusError, ResolutionError
from ...core.functions.torus import Torus
from ...core.nb01_model.base import Model, PairModel
from ...core.nb05_synchronization.rotation import refuse_if_at_rest
from .coupled_cycles import CoupledCycles
from .invariance import Budget, NotConverged, OutsideDomain, Surface, is_too_large
from .sides import Side, sides_at
from .true_phase import Resampled, TruePhases, true_phases

# --- Tolerance and work ---

# If the user gives no tolerance, this one must be met.
_REQUIRED_TOLERANCE = 1e-4
# These are then tried in turn.
_OPTIONAL_TOLERANCES = (1e-5, 1e-6, 1e-7, 1e-9)
# The work (see `Budget`) for the required tolerance, about a minute's worth, and that for the
# optional ones, a few seconds' worth.
_MAX_WORK = 5e7
_MAX_OPTIONAL_WORK = 8e6
# The fewest iterations of GMRES that the torus of two spiking neurons would take. If the budget
# does not cover them, such a pair is refused at once, and not after a minute.
_MIN_ITERATIONS_IF_COSTLY = 100

# --- The continuation in eps ---

# The harmonics of the first grid beyond those of the coupling, as room for the nonlinear response.
# More are added if they are too few.
_EXTRA_INITIAL_HARMONICS = 6
# The first step is `eps_scale` over this. At `eps_scale` the force rivals the oscillator's own
# rates, so the limit cycle would be a poor guess there, and a failure is costly.
_STEPS_PER_EPS_SCALE = 3
# The step grows by this factor after a success, and is halved after a failure. A factor below 2
# does not return at once to the length that failed.
_EPS_STEP_GROWTH = 1.5
# The search ends at a step below this share of the eps reached. The end of the torus is then known
# to a few per cent.
_MIN_RELATIVE_EPS_STEP = 0.03
# The shortest step in units of `eps_scale`. It ends a search that cannot leave eps = 0.
_MIN_EPS_STEP = 1e-3

# --- The change to the true phase ---

# Each margin says how many times below a tolerance one source of error is kept, so that it adds
# little to the whole. Q is resolved more finely than Y, since an error in Y reaches only the small
# nonlinear part of Q.
_Q_MARGIN = 100
# The other three are relative to that tolerance of Q.
_COUPLING_MARGIN = 100  # for the harmonics of the coupling that the grid leaves out
_PHASE_MARGIN = 30  # for the numerical phase
_FOURIER_MARGIN = 10  # for the modes that the Fourier series of Q leaves out
# The resampled Q may have tails of this many times the tolerance. The solution itself has errors
# of about that size, which no finer grid would remove.
_TAIL_ALLOWANCE = 3
# These bound the time and memory of the resampling. What remains unresolved enters `Torus.error`.
_MAX_RESAMPLING_REFINEMENTS = 8
_MAX_RESAMPLING_POINTS = 2**19


def general_tori(
    model: Model | PairModel, system: CoupledCycles, eps: float, nu: float, tolerance: float | None
) -> list[Torus]:
    """Return the torus, with its coupling function, for each oscillator of the system."""
    system.require_smooth("the equation of the torus")
    refuse_if_at_rest(system, eps, nu)
    budget = Budget(_MAX_WORK)
    surface = _continue_to(system, eps, nu, budget)

    accuracy = _REQUIRED_TOLERANCE if tolerance is None else tolerance
    try:
        if eps > 0:
            surface = surface.solved(accuracy, budget)
            if tolerance is None:
                surface, accuracy = _improved_while_cheap(surface, accuracy)
        return _tori_from_surface(model, surface, accuracy)
    except NotConverged:
        raise NoTorusError(
            f"no torus smooth enough for the tolerance {accuracy:g} was found at eps = {eps:g}, "
            f"nu = {nu:g}, though a rough one exists",
            "A torus loses smoothness deep inside an Arnold tongue, and where it is about to fold "
            "across an isochron. Try a larger tolerance or a smaller eps",
        ) from None


def _uncoupled_surface(system: CoupledCycles, nu: float, budget: Budget) -> Surface:
    """Return the torus at eps = 0 on the first grids, unless even those are too large."""
    _ = system.first_orders  # this refuses a model that is too stiff even for Q_1
    extra = 0 if system.nonsmooth_force else _EXTRA_INITIAL_HARMONICS
    harmonics = [
        system.harmonics_above(index, MAX_TORUS_TOLERANCE) + extra for index in system.sides
    ]
    sides = sides_at(system, 0, harmonics, nu)

    n_unknowns = sum(len(side.scale) * len(side.mesh.nodes) * side.columns for side in sides)
    is_sharp_pair = system.is_pair and system.is_costly
    exceeds_budget = is_sharp_pair and _MIN_ITERATIONS_IF_COSTLY * n_unknowns > budget.left
    if exceeds_budget or any(is_too_large(side) for side in sides):
        raise ResolutionError(
            "the torus would need too large a grid: the model is too stiff, too sharp in both "
            "phases, or has too many variables",
            "Use taylor_series",
        )
    return Surface.uncoupled(sides)


def _continue_to(system: CoupledCycles, eps: float, nu: float, budget: Budget) -> Surface:
    """Continue a solution of low accuracy from the uncoupled cycles at eps = 0."""
    surface = _uncoupled_surface(system, nu, budget)
    step = system.eps_scale / _STEPS_PER_EPS_SCALE
    while surface.eps < eps:
        target = min(eps, surface.eps + step)
        guess = surface.scaled_to(target)
        try:
            surface = guess.solved(MAX_TORUS_TOLERANCE, budget)
        except NotConverged as failure:
            step = (target - surface.eps) / 2
            min_step = max(_MIN_RELATIVE_EPS_STEP * surface.eps, _MIN_EPS_STEP * system.eps_scale)
            if budget.left < 0 or step < min_step:
                raise _continuation_error(eps, nu, surface.eps, failure, budget) from None
        else:
            step *= _EPS_STEP_GROWTH
    return surface


def _continuation_error(
    eps: float, nu: float, eps_reached: float, failure: NotConverged, budget: Budget
) -> NoTorusError:
    """Say only what stopped the search, since Newton's method cannot tell if a torus exists."""
    cause = (
        f"no smooth torus was found at eps = {eps:g}, nu = {nu:g}: it could be followed only "
        f"to eps = {eps_reached:.3g}"
    )
    if isinstance(failure, OutsideDomain):
        return NoTorusError(
            f"{cause}, where Newton's method tried points at which the equations are undefined",
            "reconstruct does not need them",
        )
    if budget.left < 0:
        cause += " with the work allowed"
    return NoTorusError(
        cause, "Whether it has broken up there, or is only too hard to find, reconstruct can tell"
    )


def _improved_while_cheap(surface: Surface, accuracy: float) -> tuple[Surface, float]:
    """Try the optional tolerances, and return the best surface with the tolerance that it meets."""
    budget = Budget(_MAX_OPTIONAL_WORK)
    for tolerance in _OPTIONAL_TOLERANCES:
        try:
            surface = surface.solved(tolerance, budget)
        except NotConverged:
            break
        accuracy = tolerance
    return surface, accuracy


def _tori_from_surface(model: Model | PairModel, surface: Surface, accuracy: float) -> list[Torus]:
    """Change to the true phases. The surface has been solved to this relative `accuracy`."""
    # The margin stops at the finest default tolerance, unless Y itself is more accurate than that.
    finest = min(accuracy, _OPTIONAL_TOLERANCES[-1])
    q_tolerance = max(accuracy / _Q_MARGIN, finest)

    # Y follows the coupling with a lag, and so is smoother than Q, which feels it at once.
    wider_sides = [_with_harmonics_of_coupling(side, q_tolerance) for side in surface.sides]
    surface = surface.regridded(wider_sides)
    (phases,) = true_phases([surface], q_tolerance / _PHASE_MARGIN)
    return [_torus_of_side(model, phases, side, accuracy, q_tolerance) for side in surface.sides]


def _torus_of_side(
    model: Model | PairModel, phases: TruePhases, side: Side, accuracy: float, q_tolerance: float
) -> Torus:
    """Express Q and the shape of one side as Fourier series, and add up the errors of Q."""
    eps = phases.surface.eps
    grid, resampled = _resample_adaptively(phases, side, q_tolerance)
    q = eps * resampled.q_over_eps
    full, fourier_error = grid.coupling_function(q, q_tolerance / _FOURIER_MARGIN)
    first_order, _ = side.system.first_orders[side.index]
    nonlinear = full - eps * first_order

    deviation = []
    for values in resampled.deviation:
        function, _ = grid.coupling_function(values, q_tolerance)
        deviation.append(function)

    after_resampling = _discretisation_error(grid, resampled.q_over_eps)
    before_resampling = _discretisation_error(side, phases.q_over_eps[side.index])
    grid_error = eps * (after_resampling + before_resampling)
    surface_error = accuracy * nonlinear.norm()
    phase_error = q_tolerance * full.norm()
    return Torus(
        full=full,
        nonlinear=nonlinear,
        residual=_residual_on_finer_mesh(phases.surface, side),
        log_radius=None,
        oscillator=model,
        eps=eps,
        nu=side.nu,
        error=fourier_error + grid_error + surface_error + phase_error,
        deviation=tuple(deviation),
        side=side.index,
    )


def _with_harmonics_of_coupling(side: Side, tolerance: float) -> Side:
    """Return the grid with enough harmonics to hold the coupling to this tolerance."""
    needed = side.system.harmonics_above(side.index, tolerance / _COUPLING_MARGIN)
    return Side(side.system, side.index, side.orbit, max(side.harmonics, needed), side.nu)


def _resample_adaptively(
    phases: TruePhases, grid: Side, tolerance: float
) -> tuple[Side, Resampled]:
    """Refine a grid of true phases until it resolves Q, and return it with the values on it.

    The grid of the surface may not do. A spike stays put in the torus's own coordinates, but moves
    about in the true phases.
    """
    for _ in range(_MAX_RESAMPLING_REFINEMENTS):
        resampled = phases.resampled_on(grid)
        relative_q = resampled.q_over_eps / grid.system.sensitivity
        panel_errors = grid.mesh.tails(relative_q).max(axis=1)
        harmonic_error = grid.tail_norm(relative_q)
        finer = grid.refined(panel_errors, harmonic_error, _TAIL_ALLOWANCE * tolerance)
        if finer is grid or np.prod(finer.shape) > _MAX_RESAMPLING_POINTS:
            return grid, resampled
        grid = finer
    return grid, phases.resampled_on(grid)


def _discretisation_error(grid: Side, values: Array) -> float:
    """Estimate the norm of what the panels and the harmonics leave out."""
    mean_square_by_panel = np.mean(grid.mesh.tails(values) ** 2, axis=1)
    panel_error = float(np.sqrt(mean_square_by_panel @ grid.mesh.widths))
    return panel_error + grid.truncation_error(values)


def _residual_on_finer_mesh(surface: Surface, side: Side) -> float:
    """Return the largest residual with every panel halved, in units of each variable's size."""
    system = side.system
    orbit = system.cycles[side.index].orbit.moved_to(side.mesh.divided(2))
    sides = list(surface.sides)
    sides[side.index] = Side(system, side.index, orbit, side.harmonics, side.nu)
    equation = surface.regridded(sides).equations[side.index]
    return float(np.abs(equation.residual).max())
