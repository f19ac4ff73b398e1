"""A periodic orbit by Newton's method and collocation, and its PRC by the adjoint method.

Time is measured in radians of phase, and each variable in units of its scale. With J the Jacobian
of F / omega, the orbit c and its infinitesimal phase response curve (PRC) Z obey::

    c' = F(c) / omega,        Z' = -J^T Z,        Z . c' = 1.

Newton's method corrects c by u, and the period by the fraction s, where u is periodic and::

    u' = J u + (F(c) / omega - c') + s F(c) / omega.

A shifted orbit is an orbit too, so one more equation, the phase condition, fixes phase zero.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.checks import Array
from ...core.functions.angles import wrapped_difference
from ..formulas.vector_field import VectorField
from .collocation import Solutions
from .mesh import Mesh

# A Floquet multiplier this near 1 counts as neutral. The margin must exceed the error of a
# multiplier on a rough mesh, and it excludes cycles that take a million periods to attract.
NEUTRAL_MARGIN = 1e-6

# Newton's method converges quadratically, in a few steps. The rest are for damped steps.
_MAX_NEWTON_STEPS = 20
# After a correction this small, the error is about its square, which is below rounding.
_NEWTON_TOLERANCE = 1e-9
# A correction below this that fails to halve is taken for the rounding error of a stiff orbit.
_STAGNATION_TOLERANCE = 1e-7
# The linearisation is trusted for corrections up to this size, in units of the scales.
_MAX_CORRECTION = 0.2
# Singular values below this fraction of the largest are rounding error. They occur on a family of
# orbits, along which the correction is not determined.
_SINGULAR_VALUE_CUTOFF = 1e-13

# Panels are halved until their Chebyshev tails are below this, a little above rounding error.
_MESH_TOLERANCE = 1e-12
# Halving a panel divides a truncation error by about 2^DEGREE. So a tail that is below the first
# number, and keeps more than the second as a fraction of its size, is taken for noise.
_MAX_NOISE = 1e-9
_NOISE_RATIO = 0.7
# Each component of the PRC is resolved relative to its own size, but to no less than this fraction
# of the largest. Otherwise a component that is zero up to rounding would be refined without end.
_MIN_PRC_FRACTION = 1e-3
# A panel narrower than this, in radians, has closed in on a point where the equations are not
# smooth. No polynomial fits there, but the panel is too short to matter.
_KINK_WIDTH = 1e-9


@dataclass(frozen=True, eq=False)
class Orbit:
    """A closed curve on a mesh: a periodic orbit, or a guess at one.

    Attributes
    ----------
    field : VectorField
        The equations.
    mesh : Mesh
        The phases at which the curve is held.
    shape : ndarray
        The periodic part [node, variable] of the state, in the user's units. The state itself is
        ``shape + winding * phase``.
    winding : ndarray
        The turns that each angle makes in one period. It is zero for all other variables.
    period : float
        In the user's unit of time.
    marker : int
        The variable that marks phase zero: by its maximum, or by passing zero if it rotates.
    error : float
        The relative error of the orbit and its PRC, if no mesh could resolve them. Otherwise zero.
    """

    field: VectorField
    mesh: Mesh
    shape: Array
    winding: Array
    period: float
    marker: int = 0
    error: float = 0.0

    @classmethod
    def through(
        cls,
        field: VectorField,
        mesh: Mesh,
        states: Callable[[Array], Array],
        period: float,
        marker: int,
    ) -> Orbit:
        """The curve through `states(phi)` [variable, phi], which may miss closing by a little."""
        path = states(np.append(0.0, mesh.nodes))
        change_per_radian = (path[:, -1] - path[:, 0]) / (2 * np.pi)
        winding = np.rint(change_per_radian) * field.angles
        # Removing the linear trend takes out the turns of the angles, and closes the gap too.
        shape = path[:, 1:].T - np.outer(mesh.nodes, change_per_radian)
        return cls(field, mesh, shape, winding, period, marker)

    @property
    def omega(self) -> float:
        """The angular frequency."""
        return 2 * np.pi / self.period

    @cached_property
    def states(self) -> Array:
        """The states [variable, node], in the user's units."""
        return (self.shape + np.outer(self.mesh.nodes, self.winding)).T

    def at(self, phi: Array) -> Array:
        """The states [variable, ...] at any phases, in the user's units."""
        states = self.mesh.interpolate(self.shape, phi) + phi[..., None] * self.winding
        return np.moveaxis(states, -1, 0)

    def restricted(self, rows: list[int]) -> Orbit:
        """The orbit of the variables in `rows`, which must depend on no others."""
        field = self.field.restricted(rows)
        return Orbit(field, self.mesh, self.shape[:, rows], self.winding[rows], self.period)

    # The linearisation about the orbit.

    @cached_property
    def _tangent_and_jacobian(self) -> tuple[Array, Array]:
        velocity, jacobian = self.field.linearised(self.states)
        return velocity / self.omega, jacobian / self.omega

    @property
    def tangent(self) -> Array:
        """F(c) / omega [node, variable], which on a true orbit is c'."""
        return self._tangent_and_jacobian[0]

    @property
    def jacobian(self) -> Array:
        """J [node, row, column]."""
        return self._tangent_and_jacobian[1]

    @cached_property
    def rates(self) -> Array:
        """The moduli [node, rank] of the eigenvalues of J, the largest first."""
        moduli = np.abs(np.linalg.eigvals(self.jacobian))
        return -np.sort(-moduli, axis=1)

    @cached_property
    def prc(self) -> Array:
        """Z [node, variable]: the periodic solution of the adjoint equation, with Z . c' = 1."""
        adjoint = -self.jacobian.swapaxes(1, 2)
        no_source = np.zeros((*self.shape.shape, 1))
        solutions = Solutions(self.mesh, lambda nodes: adjoint[nodes], no_source, backwards=True)
        multipliers = np.linalg.eigvals(solutions.monodromy)
        trivial_multiplier = multipliers[np.abs(multipliers - 1).argmin()].real
        # Z(0) is the eigenvector of that multiplier. It is taken from the SVD, because `eig`
        # balances the matrix, and loses digits if some entries are tiny.
        singular = solutions.monodromy - trivial_multiplier * np.eye(len(multipliers))
        null_vector = np.linalg.svd(singular).Vh[-1:].T
        prc = solutions.starting_from(null_vector)[..., 0]
        return prc / (prc * self.tangent).sum(axis=1, keepdims=True)

    @property
    def pacemaker(self) -> int:
        """The variable with the largest share of Z . c' = 1, which both moves and sets the phase.

        A large PRC alone would not do: the constant radius of a clock in polar form may have one.
        """
        return int((self.mesh.weights @ np.abs(self.prc * self.tangent)).argmax())

    @cached_property
    def damped_jacobian(self) -> Array:
        """A = J - c' Z^T. It acts like J across the cycle, but damps a shift along it too."""
        return self.jacobian - self.tangent[:, :, None] * self.prc[:, None, :]

    @cached_property
    def _variational(self) -> Solutions:
        """The solutions of u' = J u + r for two sources: the residual, and F(c) / omega."""
        slope = (self.mesh.derivative(self.shape) + self.winding) / self.field.scale
        residual = self.tangent - slope
        sources = np.stack([residual, self.tangent], axis=-1)
        return Solutions(self.mesh, lambda nodes: self.jacobian[nodes], sources)

    @property
    def largest_multiplier(self) -> float:
        """The largest modulus of a Floquet multiplier, apart from the trivial multiplier 1."""
        multipliers = np.linalg.eigvals(self._variational.monodromy)
        if len(multipliers) == 1:
            return 0.0
        trivial, nearest, *others = sorted(multipliers, key=lambda multiplier: abs(multiplier - 1))
        # A double multiplier 1 is split widely by small errors, but the product of the two is not.
        return float(np.abs([trivial * nearest, *others]).max())

    # Newton's method.

    def closed(self, max_correction: float = _MAX_CORRECTION) -> Orbit | None:
        """The true periodic orbit near this curve, on the same mesh, by Newton's method.

        It is None if the method does not converge, or asks for a step of `max_correction` or more.
        """
        orbit = self
        previous_correction = np.inf
        for _ in range(_MAX_NEWTON_STEPS):
            if not orbit._has_finite_linearisation():
                return None
            improved, correction = orbit._newton_step()
            if orbit._is_in_neutral_family():
                return orbit  # Newton's method would wander from one member to the next
            if not correction < max_correction:  # also if it is NaN
                return None
            has_stagnated = previous_correction / 2 < correction < _STAGNATION_TOLERANCE
            if correction < _NEWTON_TOLERANCE or has_stagnated:
                return improved
            orbit = improved
            previous_correction = correction
        return None

    def _has_finite_linearisation(self) -> bool:
        with np.errstate(all="ignore"):
            if not np.isfinite(self.jacobian).all():
                return False
            return bool(np.isfinite(self._variational.monodromy).all())

    def _is_in_neutral_family(self) -> bool:
        """Whether this is nearly an orbit, with a second multiplier 1, as around a centre."""
        mismatch = np.abs(self._variational.end_from_zero[:, 0]).max()
        nearly_closes = mismatch < np.sqrt(NEUTRAL_MARGIN)
        return bool(nearly_closes and abs(self.largest_multiplier - 1) < NEUTRAL_MARGIN)

    def _phase_condition(self) -> tuple[Array, float]:
        """The gradient and the value, at phase zero, of the function that must vanish there."""
        row = self.marker
        if self.winding[row]:  # an angle that rotates passes zero
            gradient = np.eye(len(self.winding))[row]
            value = wrapped_difference(self.shape[-1, row]) / self.field.scale[row]
            return gradient, value
        # Any other variable is at its maximum, so its rate of change is zero.
        return self.jacobian[-1, row], self.tangent[-1, row]

    def _newton_step(self) -> tuple[Orbit, float]:
        """The orbit after one damped step of Newton's method, and the size of the full step."""
        size = len(self.winding)
        variational = self._variational
        mismatch, end_per_period_change = variational.end_from_zero.T
        phase_gradient, phase_value = self._phase_condition()

        # The unknowns are u(0) and s. The equations are u(2 pi) = u(0) and the phase condition.
        matrix = np.block(
            [
                [variational.monodromy - np.eye(size), end_per_period_change[:, None]],
                [phase_gradient, 0],
            ]
        )
        right_side = -np.append(mismatch, phase_value)
        unknowns = np.linalg.lstsq(matrix, right_side, rcond=_SINGULAR_VALUE_CUTOFF)[0]
        start = unknowns[:-1]
        period_change = unknowns[-1]
        parts = variational.starting_from(np.column_stack([start, np.zeros(size)]))
        change = parts[..., 0] + period_change * parts[..., 1]

        # A slow variable may be far from its final mean, and can be moved there as a whole. So
        # the mean of the change does not count towards the damping.
        mean_change = self.mesh.weights @ change
        distortion = max(np.abs(change - mean_change).max(), abs(period_change))
        damping = _MAX_CORRECTION / max(distortion, _MAX_CORRECTION)
        improved = replace(
            self,
            shape=self.shape + damping * change * self.field.scale,
            period=self.period * (1 + damping * period_change),
        )
        return improved, max(np.abs(change).max(), abs(period_change))

    # The choice of the mesh.

    def moved_to(self, mesh: Mesh) -> Orbit:
        """The orbit on another mesh. If Newton's method fails there, it is only interpolated."""
        interpolated = replace(self, mesh=mesh, shape=self.mesh.interpolate(self.shape, mesh.nodes))
        return interpolated.closed() or interpolated

    def errors(self, mesh: Mesh) -> Array:
        """The relative error with which each panel of any mesh would hold the orbit and its PRC."""
        shape = self.mesh.interpolate(self.shape, mesh.nodes) / self.field.scale
        prc = self.mesh.interpolate(self.prc, mesh.nodes)
        return np.maximum(mesh.tails(shape), mesh.tails(prc) / self._prc_sizes).max(axis=1)

    @property
    def _prc_sizes(self) -> Array:
        sizes = np.abs(self.prc).max(axis=0)
        return np.maximum(sizes, _MIN_PRC_FRACTION * sizes.max())

    def resolved(self) -> Orbit:
        """The orbit on a mesh that resolves it and its PRC, to rounding error if possible."""
        orbit = self
        errors = self.errors(self.mesh)
        finer = self.mesh.halved(errors, _MESH_TOLERANCE)
        while finer is not None:
            parts_per_panel = np.diff(np.searchsorted(finer.edges, orbit.mesh.edges))
            previous_errors = np.repeat(errors, parts_per_panel)
            orbit = orbit.moved_to(finer)
            errors = orbit.errors(finer)
            is_noise = (errors < _MAX_NOISE) & (errors > _NOISE_RATIO * previous_errors)
            finer = orbit.mesh.halved(np.where(is_noise, 0, errors), _MESH_TOLERANCE)
        return orbit

    def mesh_error(self) -> float:
        """The largest error of a panel, apart from those that have closed in on a kink."""
        is_piecewise_smooth = bool(self.field.switches)
        is_at_kink = is_piecewise_smooth & (self.mesh.widths < _KINK_WIDTH)
        return float(self.errors(self.mesh)[~is_at_kink].max())

    def change_on_finer_mesh(self) -> float:
        """The largest relative change of the orbit and its PRC, if all panels are halved."""
        finer = self.moved_to(self.mesh.divided(2))
        nodes = self.mesh.nodes
        shape_change = (finer.mesh.interpolate(finer.shape, nodes) - self.shape) / self.field.scale
        prc_change = (finer.mesh.interpolate(finer.prc, nodes) - self.prc) / self._prc_sizes
        return float(np.abs([shape_change, prc_change]).max())
