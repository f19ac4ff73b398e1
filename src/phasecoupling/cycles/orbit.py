"""A closed orbit on a mesh: Newton's method for it, its PRC and its Floquet exponents.

Time is measured in radians of phase, and each variable in units of its scale. So the orbit c obeys
c' = F(c) / omega, the PRC Z obeys Z' = -J^T Z, and Z . c' = 1.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..checks import Array
from ..coupling import wrapped_difference
from ..errors import ResolutionError
from ..formulas.vector_field import VectorField
from .collocation import Solutions
from .mesh import Mesh

_TOLERANCE = 1e-12  # of the last Chebyshev coefficients
_ACCEPTED = 1e-7  # where rounding keeps them from getting there
_SMALL_COMPONENT = 1e-3  # a part of the PRC smaller than this share is resolved less finely
_INSTANT = 1e-9  # radians: a panel that has closed in on a point
_NEWTON_STEPS = 20
_SETTLED = 1e-9  # a step of Newton's method this small leaves only rounding
_STRAYED = 0.2  # a step this large means that there is no closed orbit nearby
NEUTRAL = 1e-6  # a multiplier this near the unit circle does not attract
# For the Floquet exponents, a panel may span this many decay times: of the fastest direction, or,
# since Liouville's formula supplies that one, of the second fastest.
_DECAYS_PER_PANEL = 5.0, 2.0
_MAX_FLOQUET_PANELS = 2**17
_SWEEPS = 12


@dataclass(frozen=True, eq=False)
class Orbit:
    """The state at the nodes is `shape` [node, variable] plus `winding` times the phase.

    `winding` counts the turns of each angle in one period, and is zero for all other variables.
    """

    field: VectorField
    mesh: Mesh
    shape: Array
    winding: Array
    period: float
    marker: int = 0  # the variable that marks phase zero

    @classmethod
    def through(
        cls,
        field: VectorField,
        mesh: Mesh,
        states: Callable[[Array], Array],
        period: float,
        marker: int,
    ) -> Orbit:
        """From `states(phi)` [variable, phi], which may miss closing by a little."""
        path = states(np.append(0.0, mesh.nodes))
        gain = path[:, -1] - path[:, 0]
        winding = np.rint(gain / (2 * np.pi)) * field.angles
        shape = path[:, 1:].T - np.outer(mesh.nodes, gain / (2 * np.pi))
        return cls(field, mesh, shape, winding, period, marker)

    @property
    def omega(self) -> float:
        return 2 * np.pi / self.period

    @cached_property
    def states(self) -> Array:
        """[variable, node], in the user's units."""
        return (self.shape + np.outer(self.mesh.nodes, self.winding)).T

    def at(self, phi: Array) -> Array:
        """The states [variable, ...] at any phases, in the user's units."""
        states = self.mesh.interpolate(self.shape, phi) + phi[..., None] * self.winding
        return np.moveaxis(states, -1, 0)

    @cached_property
    def _linearised(self) -> tuple[Array, Array]:
        velocity, jacobian = self.field.linearised(self.states)
        return velocity / self.omega, jacobian / self.omega

    @property
    def tangent(self) -> Array:
        """c' [node, variable]."""
        return self._linearised[0]

    @property
    def jacobian(self) -> Array:
        """J [node, row, column]."""
        return self._linearised[1]

    @cached_property
    def prc(self) -> Array:
        """Z [node, variable]: the solution of the adjoint equation that repeats itself."""
        adjoint = -self.jacobian.swapaxes(1, 2)
        no_source = np.zeros((*self.shape.shape, 1))
        solutions = Solutions(self.mesh, adjoint.__getitem__, no_source, backwards=True)
        multipliers = np.linalg.eigvals(solutions.turn)
        nearest = multipliers[np.abs(multipliers - 1).argmin()].real
        # Not eig's vector: it rescales the matrix, and loses digits if some entries are tiny.
        singular = solutions.turn - nearest * np.eye(len(multipliers))
        repeating = np.linalg.svd(singular).Vh[-1:].T
        prc = solutions.starting_from(repeating)[..., 0]
        return prc / (prc * self.tangent).sum(axis=1, keepdims=True)

    @cached_property
    def contracting(self) -> Array:
        """A = J - c' Z^T. It acts like J across the cycle, but damps a shift along it too."""
        return self.jacobian - self.tangent[:, :, None] * self.prc[:, None, :]

    @cached_property
    def _newton(self) -> Solutions:
        """The corrections for the misfit of the orbit, and for a change in ln(period)."""
        slope = (self.mesh.derivative(self.shape) + self.winding) / self.field.scale
        sources = np.stack([self.tangent - slope, self.tangent], axis=-1)
        return Solutions(self.mesh, self.jacobian.__getitem__, sources)

    @property
    def largest_multiplier(self) -> float:
        """The factor by which the most stubborn deviation from the orbit grows in one period."""
        multipliers = sorted(np.linalg.eigvals(self._newton.turn), key=lambda one: abs(one - 1))
        if len(multipliers) == 1:
            return 0.0
        trivial, nearest, *others = multipliers
        # A double multiplier 1 is split widely by small errors, but the product of the two is not.
        return float(np.abs([trivial * nearest, *others]).max())

    def _corrected(self) -> tuple[Orbit, float]:
        """One step of Newton's method, cut short if it changes the shape much; and its size."""
        size, scale = len(self.winding), self.field.scale
        if self.winding[row := self.marker]:  # phase zero is where that angle passes zero
            section = np.eye(size)[row]
            offset = wrapped_difference(self.shape[-1, row]) / scale[row]
        else:  # or where that variable is largest
            section, offset = self.jacobian[-1, row], self.tangent[-1, row]
        misfit, by_period = self._newton.arrival.T
        matrix = np.block([[self._newton.turn - np.eye(size), by_period[:, None]], [section, 0]])
        *start, stretch = np.linalg.lstsq(matrix, -np.append(misfit, offset), rcond=1e-13)[0]
        both = self._newton.starting_from(np.column_stack([start, np.zeros(size)]))
        change = both[..., 0] + stretch * both[..., 1]
        # A slow variable may be far from its mean, and can be moved there as a whole.
        reshaping = max(np.abs(change - self.mesh.weights @ change).max(), abs(stretch))
        share = _STRAYED / max(reshaping, _STRAYED)
        period = self.period * (1 + share * stretch)
        better = replace(self, shape=self.shape + share * change * scale, period=period)
        return better, max(np.abs(change).max(), abs(stretch))

    def closed(self, reach: float = _STRAYED) -> Orbit | None:
        """The true orbit on this mesh, or None if there is none within `reach` of each step."""
        orbit, previous = self, np.inf
        for _ in range(_NEWTON_STEPS):
            with np.errstate(all="ignore"):
                if not (
                    np.isfinite(orbit.jacobian).all() and np.isfinite(orbit._newton.turn).all()
                ):
                    return None
            better, change = orbit._corrected()
            misfit = np.abs(orbit._newton.arrival[:, 0]).max()
            if misfit < np.sqrt(NEUTRAL) and abs(orbit.largest_multiplier - 1) < NEUTRAL:
                return orbit  # one of a family, among which Newton's method would wander
            if not change < reach:
                return None
            at_rounding = previous / 2 < change < _ACCEPTED
            if change < _SETTLED or at_rounding:
                return better
            orbit, previous = better, change
        return None

    def moved_to(self, mesh: Mesh) -> Orbit:
        moved = replace(self, mesh=mesh, shape=self.mesh.interpolate(self.shape, mesh.nodes))
        return moved.closed() or moved

    def errors(self, mesh: Mesh) -> Array:
        """How well each panel of any mesh would resolve the orbit and its PRC."""
        shape = self.mesh.interpolate(self.shape, mesh.nodes) / self.field.scale
        prc = self.mesh.interpolate(self.prc, mesh.nodes)
        sizes = np.abs(self.prc).max(axis=0)
        of_prc = mesh.tails(prc) / np.maximum(sizes, _SMALL_COMPONENT * sizes.max())
        return np.maximum(mesh.tails(shape), of_prc).max(axis=1)

    def resolved(self) -> Orbit:
        """On a mesh that resolves it, to rounding if possible."""
        orbit, errors = self, self.errors(self.mesh)
        coarse = errors > _TOLERANCE
        while finer := orbit.mesh.halved(coarse):
            before = np.repeat(errors, np.diff(np.searchsorted(finer.edges, orbit.mesh.edges)))
            orbit = orbit.moved_to(finer)
            errors = orbit.errors(finer)
            only_noise = (errors < _SETTLED) & (errors > 0.7 * before)
            coarse = (errors > _TOLERANCE) & ~only_noise
        at_a_jump = bool(self.field.switches) & (orbit.mesh.widths < _INSTANT)
        if not (worst := errors[~at_a_jump].max()) < _ACCEPTED:
            raise ResolutionError(
                f"a limit cycle of period {self.period:.6g} was found, but it and its PRC can be "
                f"resolved only to {worst:.1g}, on {len(errors)} panels. Its fastest rate is "
                f"{self.rates[:, 0].max():.2g} times its frequency",
                "If that is large, replace the fastest variable by its steady value",
            )
        return orbit

    @cached_property
    def rates(self) -> Array:
        """The sizes [node, rank] of the eigenvalues of J, the largest first."""
        return -np.sort(-np.abs(np.linalg.eigvals(self.jacobian)), axis=1)

    def floquet_exponents(self) -> Array:
        """The real parts across the cycle, the slowest first, per unit of the user's time."""
        total = self.mesh.weights @ np.trace(self.jacobian, axis1=1, axis2=2)  # Liouville's formula
        if len(self.winding) < 3:
            return np.full(len(self.winding) - 1, total * self.omega)
        decays = self.mesh.widths[:, None] * self.rates[self.mesh.panels, :2].max(axis=1)
        parts = np.ceil(decays / _DECAYS_PER_PANEL).min(axis=1).clip(min=1)
        if parts.sum() > _MAX_FLOQUET_PANELS:
            raise ResolutionError(
                f"the limit cycle (period {self.period:.6g}) is too stiff in two directions",
                "Replace the fastest variables by their steady values",
            )
        fine = self.mesh.divided(parts)
        jacobian = self.field.linearised(self.at(fine.nodes))[1] / self.omega
        maps = Solutions(fine, jacobian.__getitem__, np.zeros((*jacobian.shape[:2], 1))).maps
        slower = _growth_across(maps, self.tangent[-1])[:-1] / (2 * np.pi)
        return np.append(slower, total - slower.sum()) * self.omega


def _growth_across(maps: Array, along: Array) -> Array:
    """ln |multiplier| across the cycle, the largest first, by orthogonal iteration.

    The product of the maps itself would lose every multiplier below 1e-16.
    """
    size = len(along)
    in_general_position = np.cos(np.outer(np.arange(1, size + 1), np.arange(1, size)) ** 1.5)
    frame = np.linalg.qr(np.column_stack([along, in_general_position]))[0]
    for _ in range(_SWEEPS):
        start, triangles = frame, []
        for one in maps:
            frame, triangle = np.linalg.qr(one @ frame)
            triangles.append(triangle)
        turn = start.T @ frame
        separated = [i for i in range(2, size) if np.abs(turn[i:, 1:i]).max() < 1e-10]
        if len(separated) == size - 2 and np.abs(turn[1:, 0]).max() < 1e-8:
            break
    # Multipliers of similar size have not separated; they share a diagonal block of `turn`.
    cuts, growth = [1, *separated, size], []
    for block in map(slice, cuts[:-1], cuts[1:]):
        product, logarithm = np.eye(block.stop - block.start), 0.0
        for triangle in triangles:
            product = triangle[block, block] @ product
            largest = np.abs(product).max()
            product, logarithm = product / largest, logarithm + np.log(largest)
        multipliers = np.linalg.eigvals(turn[block, block] @ product)
        growth += list(logarithm + np.log(np.abs(multipliers)))
    return np.sort(growth)[::-1]
