"""The invariant torus of any equations at finite eps, by an inexact Newton (Newton-Krylov) method.

Its points are X = c(theta) + Y(theta, psi), where c is the limit cycle. Here theta is a protophase:
it says in which of the planes across the cycle a point lies, so that normal . Y = 0. With
theta' = omega + q, and q' the same for the partner, invariance means::

    (omega + q) dX/dtheta + (nu + q') dX/dpsi = F(X) + eps G.

The unknowns are Y and q. Each Newton step is solved by GMRES. At eps = 0 the linearised equation is
the one that `Side.solve` solves, so that is the preconditioner. A pair needs a better one: see
marching.py.

The planes are those of cycles/sections.py. The tangent planes of the isochrons, Z . Y = 0 with the
PRC Z, would be simpler. But they can run almost along the cycle, and then cross each other too
close to it: for a spiking neuron, at a hundredth of the eps that the torus itself survives.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, lgmres

from ...core.checks import MAX_HARMONICS, Array
from ...core.parallel import checkpoint
from ..cycles.mesh import DEGREE
from ..formulas.jets import Arithmetic, stacked
from .marching import TransportSolver
from .sides import Side, dot, from_partner

# The most steps of Newton's method, after which a shorter step in eps is tried.
_MAX_NEWTON_STEPS = 12
# The largest Newton step, relative to the solution after it. The first step from Y = 0 has size 1,
# so a larger one than this has left the region in which the linearisation holds.
_MAX_RELATIVE_STEP = 2.0
# The most refinements of the grids. They allow a panel to shrink a thousandfold, and a surface
# that needs more counts as not smooth.
_MAX_REFINEMENTS = 10

# The range of the relative tolerance of GMRES.
_MAX_GMRES_TOLERANCE = 0.01
_MIN_GMRES_TOLERANCE = 1e-5
# The most iterations in one Newton step. Their cost grows with their square, and a step that needs
# more shows that the preconditioner no longer fits.
_MAX_GMRES_ITERATIONS = 150
# GMRES may miss its tolerance, but a step that leaves more than this share of the residual fails.
_MAX_GMRES_RESIDUAL = 0.5

# These two bound the memory: the numbers that GMRES may store (512 MB), and the entries of the
# preconditioner of one side.
_MAX_KRYLOV_ENTRIES = 2**26
_MAX_PRECONDITIONER_ENTRIES = 2**26
# The preconditioner of a pair divides by theta', and so fails where the phase nearly stops. It is
# used only if theta' keeps this share of the natural frequency everywhere.
_MIN_SPEED_FOR_MARCHING = 0.05

# A preconditioner maps a residual to the changes of Y and q that would roughly remove it.
_Preconditioner = Callable[[Array], tuple[Array, Array]]


class NotConverged(Exception):
    """Newton's method made no progress from this guess, or has become too costly."""


class OutsideDomain(NotConverged):
    """Newton's method tried points at which the equations are undefined."""


@dataclass
class Budget:
    """The work that GMRES may still do, counted as iterations times unknowns."""

    left: float = np.inf

    def spend(self, work: float) -> None:
        """Deduct this work, and raise `NotConverged` if the budget is overdrawn."""
        self.left -= work
        if self.left < 0:
            raise NotConverged


@dataclass(frozen=True, eq=False)
class Surface:
    """An approximation of the torus at one eps: Y and q on the grid of each side."""

    sides: list[Side]
    eps: float
    y: list[Array]
    q: list[Array]
    newton_error: float = np.inf  # the relative error that Newton's method left on these grids

    @classmethod
    def uncoupled(cls, sides: list[Side]) -> Surface:
        """Return the exact torus at eps = 0, where Y and q vanish."""
        y = [np.zeros((len(side.scale), *side.shape)) for side in sides]
        q = [np.zeros(side.shape) for side in sides]
        return cls(sides, 0.0, y, q)

    def scaled_to(self, eps: float) -> Surface:
        """Return a guess for another eps. To first order, Y and q are proportional to eps."""
        factor = eps / self.eps if self.eps else 0.0
        return Surface(self.sides, eps, [factor * y for y in self.y], [factor * q for q in self.q])

    def regridded(self, sides: list[Side]) -> Surface:
        """Return the same surface on other grids."""
        y_by_side = []
        q_by_side = []
        for new, old in zip(sides, self.sides, strict=True):
            y = new.regridded(self.y[new.index], old)
            y -= new.tangent * dot(new.normal, y)  # interpolation has left the planes slightly
            y_by_side.append(y)
            q_by_side.append(new.regridded(self.q[new.index], old))
        return Surface(sides, self.eps, y_by_side, q_by_side)

    @cached_property
    def equations(self) -> list[_Equation]:
        """The invariance equation of each side, evaluated on this surface."""
        return [_Equation(self, side) for side in self.sides]

    def solved(self, tolerance: float, budget: Budget) -> Surface:
        """Solve the equation, and refine the grids until they no longer limit the accuracy."""
        surface = self
        if not self.newton_error <= tolerance:
            surface = self._solved_on_these_grids(tolerance, budget)
        for _ in range(_MAX_REFINEMENTS):
            finer = [surface._refined_side(side, tolerance) for side in surface.sides]
            if finer == surface.sides:
                return surface
            surface = surface.regridded(finer)._solved_on_these_grids(tolerance, budget)
        raise NotConverged

    def one_order_better(self) -> Surface:
        """Take a step with the equation linearised at eps = 0, which gains one power of eps."""
        steps = [_uncoupled_step(equation.side, equation.residual) for equation in self.equations]
        return self._plus([dy for dy, _ in steps], [dq for _, dq in steps])

    def _solved_on_these_grids(self, tolerance: float, budget: Budget) -> Surface:
        """Apply Newton's method until the relative error is below `tolerance`."""
        # The preconditioners are costly to build, so those of the first guess serve for all steps.
        preconditioners = [equation.preconditioner() for equation in self.equations]
        surface = self
        previous_size = np.inf
        for _ in range(_MAX_NEWTON_STEPS):
            # This step will be of about previous_size^2. It need not be more exact than the
            # linearisation is, or than the tolerance asks.
            useful = max(previous_size, tolerance / previous_size**2, _MIN_GMRES_TOLERANCE)
            gmres_tolerance = min(_MAX_GMRES_TOLERANCE, useful)
            with np.errstate(all="ignore"):  # a step that is not finite is refused below
                dy, dq = surface._newton_step(preconditioners, gmres_tolerance, budget)
                surface = surface._plus(dy, dq)
                step_size = surface._relative_size(dy, dq)

            # A step leaves an error of its own square, or else what GMRES left of it.
            error = step_size * max(step_size, gmres_tolerance)
            if error < tolerance:
                return replace(surface, newton_error=error)
            if not step_size < min(previous_size, _MAX_RELATIVE_STEP):
                break
            previous_size = step_size
        raise NotConverged

    def _newton_step(
        self, preconditioners: list[_Preconditioner], gmres_tolerance: float, budget: Budget
    ) -> tuple[list[Array], list[Array]]:
        """Return the changes of Y and q on each side, by GMRES with right preconditioning."""
        # GMRES sees one vector, which holds the residuals of all sides in the units of their Y.
        units = self._y_units
        ends = np.cumsum([y.size for y in self.y])
        n_unknowns = ends[-1]

        def as_vector(residuals: list[Array]) -> Array:
            scaled = [residual / unit for residual, unit in zip(residuals, units, strict=True)]
            return np.concatenate([residual.ravel() for residual in scaled])

        def precondition(vector: Array) -> tuple[list[Array], list[Array]]:
            dy_by_side = []
            dq_by_side = []
            for index, part in enumerate(np.split(vector, ends[:-1])):
                residual = units[index] * part.reshape(self.y[index].shape)
                dy, dq = preconditioners[index](residual)
                dy_by_side.append(dy)
                dq_by_side.append(dq)
            return dy_by_side, dq_by_side

        def apply_matrix(vector: Array) -> Array:
            checkpoint()
            budget.spend(vector.size)
            dy, dq = precondition(vector)
            return as_vector([equation.linearised(dy, dq) for equation in self.equations])

        right_side = as_vector([equation.residual for equation in self.equations])
        if not np.isfinite(right_side).all():
            raise OutsideDomain
        matrix = LinearOperator((n_unknowns, n_unknowns), apply_matrix, dtype=float)
        # One long cycle: restarted GMRES stalls once the phase runs backwards on part of the torus.
        n_iterations = min(_MAX_GMRES_ITERATIONS, _MAX_KRYLOV_ENTRIES // n_unknowns)
        solution, _ = lgmres(
            matrix, right_side, rtol=gmres_tolerance, inner_m=n_iterations, maxiter=1
        )
        remainder = np.linalg.norm(apply_matrix(solution) - right_side)
        if not remainder <= _MAX_GMRES_RESIDUAL * np.linalg.norm(right_side):
            raise NotConverged
        return precondition(solution)

    def _plus(self, dy: list[Array], dq: list[Array]) -> Surface:
        y = [old + change for old, change in zip(self.y, dy, strict=True)]
        q = [old + change for old, change in zip(self.q, dq, strict=True)]
        return replace(self, y=y, q=q)

    @cached_property
    def _q_unit(self) -> float:
        """The size of q, or that of eps Q_1 while q is smaller."""
        first_order_size = abs(self.eps) * self.sides[0].system.sensitivity
        sizes = [np.abs(q).max() for q in self.q]
        return max(first_order_size, *sizes) or 1.0

    @cached_property
    def _y_units(self) -> list[Array]:
        """The size of Y for each side and variable, but no less than that of q / omega."""
        smallest = self._q_unit / self.sides[0].system.omega
        sizes = [np.abs(y).max(axis=(1, 2), keepdims=True) for y in self.y]
        return [np.maximum(size, smallest) for size in sizes]

    def _relative_size(self, dy: list[Array], dq: list[Array]) -> float:
        """Return the largest entry of a change, relative to Y and q themselves."""
        y_sizes = [np.abs(dy[index] / unit).max() for index, unit in enumerate(self._y_units)]
        q_sizes = [np.abs(change).max() / self._q_unit for change in dq]
        return float(max(*y_sizes, *q_sizes))

    def _refined_side(self, side: Side, tolerance: float) -> Side:
        """Return a finer grid if the spectral tails of Y exceed `tolerance`, or else `side`."""
        y = self.y[side.index] / self._y_units[side.index]
        panel_errors = side.mesh.tails(y.swapaxes(0, 1)).max(axis=(1, 2))
        harmonic_error = max(side.tail_norm(variable) for variable in y)
        finer = side.refined(panel_errors, harmonic_error, tolerance)
        if is_too_large(finer):
            raise NotConverged
        return finer


def is_too_large(side: Side) -> bool:
    """Tell whether a grid has too many harmonics, or its preconditioner too many entries."""
    entries = side.harmonics * side.orbit.damped_jacobian.size * DEGREE
    return entries > _MAX_PRECONDITIONER_ENTRIES or side.harmonics > MAX_HARMONICS


def _uncoupled_step(side: Side, residual: Array) -> tuple[Array, Array]:
    """Return the changes of Y and q that would remove this residual at eps = 0."""
    # The PRC picks out the part that changes the phase. The rest displaces along the isochron.
    dq = dot(side.prc, residual)
    dy = side.solve_with_cache(residual - side.tangent * dq)
    # Shift along the cycle, from the isochron into the plane. That changes theta, and so its rate.
    shift = -dot(side.normal, dy)
    own_part = side.frequency * side.own_derivative(shift)
    other_part = side.other_frequency * side.other_derivative(shift)
    shift_rate = own_part + other_part
    return dy + shift * side.tangent, dq - shift_rate


class _Equation:
    """The invariance equation on one side, and its linearisation.

    `residual` is its right-hand side less its left-hand side, and `coupling` is G on the surface.
    """

    def __init__(self, surface: Surface, side: Side) -> None:
        self.surface = surface
        self.side = side
        y = surface.y[side.index]
        partner_y = from_partner(surface.sides, surface.y, side)
        partner_q = from_partner(surface.sides, surface.q, side)
        self._has_partner = partner_y is not None

        # The displacements from the cycles, as jets that have only a constant term.
        self._own_jet = {0: y}
        self._partner_jet = {} if partner_y is None else {0: partner_y}
        field, coupling = side.field_and_coupling(Arithmetic(0), self._own_jet, self._partner_jet)
        self.coupling = stacked(coupling, 0, side.shape)
        velocity = side.frequency * stacked(field, 0, side.shape) + surface.eps * self.coupling

        # The rates of the two coordinates, and the derivatives of X with respect to them.
        self._own_speed = side.frequency + surface.q[side.index]
        self._other_speed = side.other_frequency + (0.0 if partner_q is None else partner_q)
        self._dx_own = side.tangent + side.own_derivative(y)
        self._dx_other = side.other_derivative(y)
        self.residual = (
            velocity - self._own_speed * self._dx_own - self._other_speed * self._dx_other
        )

    def linearised(self, dy: list[Array], dq: list[Array]) -> Array:
        """Return by how much these small changes on all sides lower the residual on this one."""
        side = self.side
        own_dy = dy[side.index]
        own_dq = dq[side.index]
        change = self._own_speed * side.own_derivative(own_dy)
        change = change + self._other_speed * side.other_derivative(own_dy)
        change += own_dq * self._dx_own - _apply_jacobian(self._own_jacobian, own_dy)

        partner_dy = from_partner(self.surface.sides, dy, side)
        partner_dq = from_partner(self.surface.sides, dq, side)
        if partner_dy is not None and partner_dq is not None:
            change += partner_dq * self._dx_other
            change -= _apply_jacobian(self._partner_jacobian, partner_dy)
        return change

    def preconditioner(self) -> _Preconditioner:
        """Choose marching for a pair, where that is possible, and else the uncoupled equation."""
        side = self.side
        # Marching keeps a dense matrix for each node.
        entries = side.shape[0] * (len(side.scale) * side.columns) ** 2
        is_too_costly = entries > _MAX_PRECONDITIONER_ENTRIES / 2
        nearly_stops = self._own_speed.min() < _MIN_SPEED_FOR_MARCHING * side.frequency
        if not self._has_partner or is_too_costly or nearly_stops:
            return partial(_uncoupled_step, side)
        return self._marching_preconditioner()

    def _marching_preconditioner(self) -> _Preconditioner:
        """Solve the linearised equation of this side approximately, with the partner held fixed.

        Since normal . dY = 0, the component of the equation along the normal only gives dq::

            dq = (normal . residual + normal_rate . dY) / (normal . dX/dtheta).

        With dq eliminated, the rest is a transport equation for dY alone.
        """
        side = self.side
        speed = self._own_speed
        normal_dx = dot(side.normal, self._dx_own)
        direction = self._dx_own / normal_dx  # along the surface, with normal . direction = 1

        # The flow and the turning of the planes change normal . dY at the rate normal_rate . dY.
        jacobian = self._own_jacobian.swapaxes(0, 1)
        normal_rate = dot(side.normal[:, None], jacobian)
        normal_rate += speed * side.own_derivative(side.normal)
        # The last term vanishes in the planes, and damps any error that leads out of them.
        matrix = jacobian - direction[:, None] * (normal_rate + speed * side.normal)
        solve_transport = TransportSolver(side, self._other_speed / speed, matrix / speed)

        def step(residual: Array) -> tuple[Array, Array]:
            normal_residual = dot(side.normal, residual)
            dy = solve_transport((residual - direction * normal_residual) / speed)
            dy -= side.tangent * dot(side.normal, dy)  # back into the planes
            dq = (normal_residual + dot(normal_rate, dy)) / normal_dx
            return dy, dq

        return step

    @cached_property
    def _own_jacobian(self) -> Array:
        return self._jacobian(by_partner=False)

    @cached_property
    def _partner_jacobian(self) -> Array:
        return self._jacobian(by_partner=True)

    def _jacobian(self, by_partner: bool) -> Array:
        """Differentiate F + eps G by this oscillator's variables, or by those of its partner.

        The result is indexed [variable that is varied, component, node, column]. It comes from
        forward-mode automatic differentiation: each variable in turn gets a term of degree 1.
        """
        side = self.side
        varied = self._partner_jet if by_partner else self._own_jet
        derivatives = []
        for unit_vector in np.eye(len(varied[0])):
            seeded = varied | {1: unit_vector[:, None, None]}
            own = self._own_jet if by_partner else seeded
            partner = seeded if by_partner else self._partner_jet
            field, coupling = side.field_and_coupling(Arithmetic(1), own, partner)
            d_field = stacked(field, 1, side.shape)
            d_coupling = stacked(coupling, 1, side.shape)
            derivatives.append(side.frequency * d_field + self.surface.eps * d_coupling)
        return np.array(derivatives)


def _apply_jacobian(jacobian: Array, vector: Array) -> Array:
    """Multiply a vector by a result of `_Equation._jacobian`, at each point of the grid."""
    return np.einsum("jinc,jnc->inc", jacobian, vector)
