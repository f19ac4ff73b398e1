"""A limit cycle with all that phase reduction needs of it, each part computed on first use.

For X' = F(X) + eps G, the asymptotic phase obeys phi' = omega + eps grad Phi(X) . G. On the cycle
grad Phi is the PRC (`orbit`), near it a Taylor series (`isochrons`), and elsewhere it is found by
integration (`asymptotic_phase`).
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...core.checks import Array
from ...core.nb01_model.winding import Winding
from .asymptotic_phase import AsymptoticPhase
from .floquet import floquet_exponents
from .isochrons import phase_polynomials
from .mesh import DEGREE, Mesh
from .orbit import Orbit
from .sections import phase_relevance, section_normals
from .winding import winding_of

# The tolerance of a phase, unless another is asked for. It is a hundred times the error to which
# the orbit itself is resolved.
_PHASE_TOLERANCE = 1e-10
# The tolerance of the phases in a long run. It is looser, since the samples are many, and an
# estimate from them has far larger errors of its own.
SAMPLE_TOLERANCE = 1e-9

# The mesh at level 0 resolves the orbit to this. It is coarser than the orbit's own, which makes
# it cheap, and its users go up the levels until their results stop changing.
_COARSEST_TOLERANCE = 1e-9
# No panel at level 0 is wider than this, in radians. Even on a plain circle, the higher orders in
# eps hold higher harmonics than the orbit, and need shorter panels.
_MAX_PANEL_WIDTH = 0.4
# The panels shrink by this factor from one level to the next. The error falls by its power
# DEGREE + 1, about a hundredfold, so the change between two levels is the error of the coarser.
REFINEMENT_FACTOR = 1.5

# The dense mesh has at least so many nodes, 0.003 radians apart on average, so that the polygon
# through them can stand in for the cycle.
_MIN_DENSE_NODES = 2048
# It also cuts every panel into at least so many parts, since the short ones hold the spikes.
_MIN_DENSE_PARTS = 2


class LimitCycle:
    """An attracting periodic orbit, and the phase of the states in its basin.

    Attributes
    ----------
    orbit : Orbit
        The orbit, on a mesh that resolves it.
    field : VectorField
        Its equations, with the scale of each variable.
    period, omega : float
        The period and the angular frequency. These and the rates below are in the user's time.
    floquet_exponents : ndarray
        The real parts of the nontrivial exponents, the slowest first.
    attraction : float
        Minus the slowest exponent. It is infinite if the only variable is an angle.
    fastest_rate : float
        The largest modulus of an eigenvalue of the Jacobian on the cycle, but at least omega.
    has_kink : bool
        Whether the cycle passes a kink of piecewise smooth equations.
    """

    def __init__(self, orbit: Orbit) -> None:
        self.orbit = orbit
        self.field = orbit.field
        self.period = orbit.period
        self.omega = orbit.omega
        self.floquet_exponents = floquet_exponents(orbit)
        self.attraction = float(-self.floquet_exponents.max(initial=-np.inf))
        self.fastest_rate = self.omega * max(1.0, float(orbit.rates.max()))
        switches = self.field.values(self.field.switches, orbit.states)
        self.has_kink = any(changes_sign(switch) for switch in switches)
        self._orbits_by_level: dict[int, Orbit] = {}
        self._polynomials_by_level: dict[int, list[Array]] = {}

    def state(self, phi: Array) -> Array:
        """The states [variable, ...] on the cycle at any phases."""
        return self.orbit.at(phi)

    def prc(self, phi: Array) -> Array:
        """The gradient [variable, ...] of the phase on the cycle, in the user's units."""
        prc = self.orbit.mesh.interpolate(self.orbit.prc, phi) / self.field.scale
        return np.moveaxis(prc, -1, 0)

    def phase_and_slope(
        self,
        states: Array,
        directions: Array | None = None,
        tolerance: float = _PHASE_TOLERANCE,
        nan_if_lost: bool = False,
        family: int = 1,
    ) -> tuple[Array, Array]:
        """The asymptotic phase of each state, and its derivative along a direction.

        Parameters
        ----------
        states : ndarray
            The states [variable, state], in the user's units.
        directions : ndarray, optional
            One vector for each state, in the same shape and units.
        tolerance : float
            The error to aim for, in radians.
        nan_if_lost : bool
            Give NaN for a state that does not return to the cycle, instead of raising.
        family : int
            Each group of so many successive states shares all its integration steps. The errors
            then vary smoothly within a group, so its results can be differenced although the
            integration is rough.

        Returns
        -------
        phase, slope : ndarray
            The wrapped phase, and grad Phi . direction. Without `directions`, ignore the slope.

        Raises
        ------
        NoTorusError
            If a state does not return to the cycle, unless `nan_if_lost` is set.
        """
        rows, subsystem = self._driving_subsystem
        if subsystem is self:
            return self._asymptotic_phase(states, directions, tolerance, nan_if_lost, family)
        if directions is not None:
            directions = directions[rows]
        return subsystem.phase_and_slope(states[rows], directions, tolerance, nan_if_lost, family)

    @cached_property
    def normals(self) -> Array:
        """The normals [node, variable] of planes across the cycle; see `sections`."""
        return section_normals(self.orbit)

    @cached_property
    def winding(self) -> Winding:
        """The angle by which the turns of a forced trajectory are counted; see `winding`."""
        return winding_of(self._dense_orbit, phase_relevance(self.orbit))

    def at_level(self, level: int) -> Orbit:
        """The orbit on a coarse mesh that has been refined `level` times."""
        if level not in self._orbits_by_level:
            mesh = self._coarsest_mesh.refined(REFINEMENT_FACTOR**level)
            self._orbits_by_level[level] = self.orbit.moved_to(mesh)
        return self._orbits_by_level[level]

    def polynomials(self, level: int, order: int) -> list[Array]:
        """P_1 ... P_order of `isochrons` on that mesh. They are kept, as no force affects them."""
        known = self._polynomials_by_level.get(level, [])
        if len(known) < order:
            self._polynomials_by_level[level] = phase_polynomials(self.at_level(level), order)
        return self._polynomials_by_level[level][:order]

    @cached_property
    def _coarsest_mesh(self) -> Mesh:
        mesh = Mesh.adapted(self.orbit.errors, _COARSEST_TOLERANCE)
        return mesh.divided(np.ceil(mesh.widths / _MAX_PANEL_WIDTH))

    @cached_property
    def _dense_orbit(self) -> Orbit:
        """The orbit, interpolated on a mesh with many nodes."""
        mesh = self.orbit.mesh
        parts = np.ceil(mesh.widths * _MIN_DENSE_NODES / (2 * np.pi * DEGREE))
        dense_mesh = mesh.divided(np.maximum(parts, _MIN_DENSE_PARTS))
        shape = mesh.interpolate(self.orbit.shape, dense_mesh.nodes)
        return replace(self.orbit, mesh=dense_mesh, shape=shape)

    @cached_property
    def _asymptotic_phase(self) -> AsymptoticPhase:
        return AsymptoticPhase(self.orbit, self._dense_orbit, self.attraction, self.has_kink)

    @cached_property
    def _driving_subsystem(self) -> tuple[list[int], LimitCycle]:
        """The variables that can affect the phase, and their own cycle.

        The others are driven by them without acting back, so there is no need to wait for those.
        """
        orbit = self.orbit
        rows = self.field.upstream(orbit.pacemaker)
        if len(rows) == len(orbit.winding):
            return rows, self
        return rows, LimitCycle(orbit.restricted(rows))


def changes_sign(switch: Array) -> bool:
    """Whether the values of a switching function lie on both sides of zero."""
    return bool((switch >= 0).any() and (switch < 0).any())
