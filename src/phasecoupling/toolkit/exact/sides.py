"""The grids on which the torus of any equations is solved: one for each oscillator.

A *side* is one oscillator together with its grid. A forced oscillator has one side, and a pair has
two. The *other* phase is that of the force, or of the partner.

The discretisation is spectral collocation. A side's own phase lies on the nodes of a mesh of
Chebyshev panels (cycles/mesh.py), which are short where the cycle is sharp. The other phase lies on
equally spaced columns, for a Fourier series. Scalars are indexed [node, column], and vectors
[variable, node, column], in the units of cycles/orbit.py.

Both the Taylor terms and Newton's method need the equation of the torus linearised at eps = 0::

    (frequency d/d(own phase) + other_frequency d/d(other phase) - frequency A) Y = source.

Here A is the matrix `Orbit.damped_jacobian`. It does not depend on the other phase, so each
harmonic of that phase is a separate periodic boundary-value problem along the cycle.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import fft

from ...core.checks import Array, ComplexArray
from ...core.functions.angles import angles
from ...core.functions.coupling import CouplingFunction
from ..cycles.collocation import HarmonicSolver, Solutions, shifted
from ..cycles.orbit import Orbit
from ..formulas.jets import Arithmetic, Jet
from .coupled_cycles import CoupledCycles
from .interpolation import fourier_series, oriented

# The tail of a spectrum is this share of the harmonics of the other phase. If it is empty, there
# are enough.
TAIL_SHARE = 0.2
# Past a jump the harmonics fall as 1/l, so those missing weigh as much as the upper half present.
_TAIL_SHARE_AT_A_JUMP = 0.5
# The factor by which the harmonics grow when there are too few.
HARMONICS_GROWTH = 1.5
# The tail of a nonsmooth force never falls. So panels are refined until their error is this many
# times below it, after which finer ones would hardly change the whole error.
_PANEL_MARGIN_IF_NONSMOOTH = 100
# A harmonic of the solution below this share of the largest is not solved for. The first is the
# size of rounding. The second saves time where only three or four digits are sought.
_NEGLIGIBLE_HARMONIC = 1e-15
_NEGLIGIBLE_HARMONIC_IF_COSTLY = 1e-7
# The harmonics times nodes times variables squared that are solved at once. This bounds the
# memory, while small problems still take a single call.
_MAX_ENTRIES_PER_SOLVE = 2**21

_ALL_NODES = slice(None)


class Side:
    """One oscillator of a system, with a grid over both phases.

    `index` is 0 for the first oscillator and 1 for the second. `frequency` is its natural
    frequency, and `other_frequency` that of the force or the partner. The grid holds the harmonics
    of the other phase up to `harmonics`.
    """

    def __init__(
        self, system: CoupledCycles, index: int, orbit: Orbit, harmonics: int, nu: float
    ) -> None:
        self.system = system
        self.index = index
        self.nu = nu
        self.frequency = system.omega if index == 0 else nu
        self.other_frequency = nu if index == 0 else system.omega

        self.orbit = orbit
        self.mesh = orbit.mesh
        self.harmonics = harmonics
        self.columns = 2 * harmonics + 1
        self.shape = (len(self.mesh.nodes), self.columns)

        self.scale = orbit.field.scale  # the size of each variable, which is its unit
        # These vectors are indexed [variable, node, 1], so that they broadcast over the columns.
        self.tangent = orbit.tangent.T[..., None]
        self.prc = orbit.prc.T[..., None]

    @cached_property
    def normal(self) -> Array:
        """The normal of the planes across the cycle, scaled so that normal . tangent = 1."""
        cycle = self.system.cycles[self.index]
        normal = cycle.orbit.mesh.interpolate(cycle.normals, self.mesh.nodes).T[..., None]
        return normal / dot(normal, self.tangent)

    def refined(self, panel_errors: Array, harmonic_error: float, tolerance: float) -> Side:
        """Return a finer grid if these errors call for one, and otherwise this very one."""
        system = self.system
        harmonics = self.harmonics
        if harmonic_error > tolerance and not system.nonsmooth_force:
            harmonics = int(HARMONICS_GROWTH * harmonics) + 1

        # Too few harmonics also show as errors on the panels, which halving cannot mend.
        error_floor = harmonic_error
        if system.nonsmooth_force:
            error_floor = harmonic_error / _PANEL_MARGIN_IF_NONSMOOTH
        finer_mesh = self.mesh.halved(panel_errors, max(tolerance, error_floor))

        if finer_mesh is not None:
            orbit = system.cycles[self.index].orbit.moved_to(finer_mesh)
            return Side(system, self.index, orbit, harmonics, self.nu)
        if harmonics != self.harmonics:
            return Side(system, self.index, self.orbit, harmonics, self.nu)
        return self

    def own_derivative(self, values: Array) -> Array:
        """Differentiate with respect to this oscillator's own phase."""
        nodes_first = np.moveaxis(values, -2, 0)
        return np.moveaxis(self.mesh.derivative(nodes_first), 0, -2)

    def other_derivative(self, values: Array) -> Array:
        """Differentiate with respect to the other phase."""
        l = np.arange(self.harmonics + 1)
        return fft.irfft(1j * l * fft.rfft(values), self.columns)

    def norm(self, values: Array) -> float:
        """Return the root mean square over both phases."""
        mean_square_by_node = (values**2).mean(axis=1)
        return float(np.sqrt(self.mesh.weights @ mean_square_by_node))

    def tail_norm(self, values: Array, share: float = TAIL_SHARE) -> float:
        """Return the norm of the highest `share` of the harmonics of the other phase."""
        first_in_tail = int((1 - share) * self.harmonics) + 1
        tail = fft.rfft(values, norm="forward")[:, first_in_tail:]
        power_by_node = (np.abs(tail) ** 2).sum(axis=1)
        # The 2 counts the negative harmonics, which are not stored.
        return float(np.sqrt(2 * self.mesh.weights @ power_by_node))

    def truncation_error(self, values: Array) -> float:
        """Estimate the norm of the harmonics of the other phase that the grid leaves out."""
        share = _TAIL_SHARE_AT_A_JUMP if self.system.nonsmooth_force else TAIL_SHARE
        return self.tail_norm(values, share)

    def at_own_phases(self, values: Array, phases: Array) -> Array:
        """Interpolate from the nodes to any values of this oscillator's own phase."""
        nodes_first = np.moveaxis(values, -2, 0)
        return np.moveaxis(self.mesh.interpolate(nodes_first, phases), 0, -2)

    def regridded(self, values: Array, old: Side) -> Array:
        """Interpolate values from another grid of the same oscillator to this one."""
        at_nodes = old.at_own_phases(values, self.mesh.nodes)
        modes = fft.rfft(at_nodes, norm="forward")
        return fft.irfft(modes, self.columns, norm="forward")

    def regridded_from_partner(self, values: Array, partner: Side) -> Array:
        """Interpolate values from the partner's grid, where the phases swap roles, to this one."""
        # The partner's own phase runs along our columns.
        at_columns = partner.at_own_phases(values, angles(self.columns))
        # Its other phase is our own, so its Fourier series is summed at our nodes.
        modes = fft.rfft(at_columns, norm="forward")
        modes[..., 1:] *= 2  # for the negative harmonics
        modes = modes.swapaxes(-1, -2)
        waves = np.exp(1j * np.outer(self.mesh.nodes, np.arange(partner.harmonics + 1)))
        return waves.real @ modes.real - waves.imag @ modes.imag

    def coupling_function(self, values: Array, tolerance: float) -> tuple[CouplingFunction, float]:
        """Return the values as a Fourier series in (phi, psi), and the norm of what it omits."""
        function, error = fourier_series(partial(self.at_own_phases, values), tolerance)
        return oriented(function, self.index), error

    def field_and_coupling(
        self, arithmetic: Arithmetic, own: Jet, other: Jet, nodes: slice = _ALL_NODES
    ) -> tuple[list[Jet], list[Jet]]:
        """Return the vector field F per radian, and the coupling G, as a jet for each variable.

        A jet is a truncated power series (formulas/jets.py). The jets `own` and `other` displace
        this oscillator and its partner from their cycles. Their coefficients are vectors. An empty
        `other` leaves the partner on its cycle, and also stands for a force.
        """
        system = self.system
        states = _displaced(self.orbit.states[:, nodes, None], own, self.scale, nodes)
        jets_by_symbol: dict[Any, Jet] = system.known(self.index, states)
        jets_by_symbol |= system.partner(self.index, self.columns)
        if other:
            partner_index = 1 - self.index
            partner = system.cycles[partner_index]
            on_cycle = partner.state(angles(self.columns))[:, None]
            partner_states = _displaced(on_cycle, other, partner.field.scale, nodes)
            jets_by_symbol |= system.known(partner_index, partner_states)
        field = self.orbit.field.jets(arithmetic, states)
        coupling = system.coupling_on(self.index, arithmetic, jets_by_symbol)
        return _in_units(field, self.scale * self.orbit.omega), _in_units(coupling, self.scale)

    def solve(self, source: Array) -> Array:
        """Return the periodic Y that solves the linear equation at the top of this module."""
        modes = self._source_modes(source)
        # A fast harmonic of the source has a small response, which is estimated here.
        sizes = np.abs(modes).max(axis=(1, 2)) / (1 + self._harmonic_frequencies)
        negligible = _NEGLIGIBLE_HARMONIC
        if self.system.is_costly:
            negligible = _NEGLIGIBLE_HARMONIC_IF_COSTLY
        significant = np.flatnonzero(sizes > negligible * sizes.max())

        solution = np.zeros_like(modes)
        batch_size = max(1, _MAX_ENTRIES_PER_SOLVE // self.orbit.damped_jacobian.size)
        for first in range(0, len(significant), batch_size):
            batch = significant[first : first + batch_size]
            matrix = shifted(self.orbit.damped_jacobian, self._harmonic_frequencies[batch])
            solutions = Solutions(self.mesh, matrix, modes[batch, ..., None])
            solution[batch] = solutions.periodic()[..., 0]
        return fft.irfft(solution.T, self.columns)

    def solve_with_cache(self, source: Array) -> Array:
        """Do as `solve` does, but faster from the second call on, at a cost in memory."""
        solution = self._cached_solver(self._source_modes(source))
        return fft.irfft(solution.T, self.columns)

    @cached_property
    def _cached_solver(self) -> HarmonicSolver:
        return HarmonicSolver(self.mesh, self.orbit.damped_jacobian, self._harmonic_frequencies)

    @cached_property
    def _harmonic_frequencies(self) -> Array:
        """The frequency of each harmonic of the other phase, in units of this oscillator's."""
        return np.arange(self.harmonics + 1) * self.other_frequency / self.frequency

    def _source_modes(self, source: Array) -> ComplexArray:
        """Return the source per radian, indexed [harmonic, node, variable]."""
        return fft.rfft(source / self.frequency).T


def dot(first: Array, second: Array) -> Array:
    """Return the scalar product of two vectors at each point of a grid."""
    return (first * second).sum(axis=0)


def sides_at(system: CoupledCycles, level: int, harmonics: Sequence[int], nu: float) -> list[Side]:
    """Return the sides of a system, on meshes that have been refined `level` times."""
    sides = []
    for index in system.sides:
        orbit = system.cycles[index].at_level(level)
        sides.append(Side(system, index, orbit, harmonics[index], nu))
    return sides


def from_partner(sides: list[Side], values: Sequence[Array], side: Side) -> Array | None:
    """Of the `values` for each side, return the partner's on this side's grid; None for a force."""
    if len(sides) == 1:
        return None
    partner_index = 1 - side.index
    return side.regridded_from_partner(values[partner_index], sides[partner_index])


def _displaced(on_cycle: Array, displacement: Jet, scale: Array, nodes: slice) -> list[Jet]:
    """Return the jet of each variable, in the model's own units: the cycle plus a displacement."""
    states = []
    for variable, unit in enumerate(scale):
        jet = {degree: unit * vector[variable, nodes] for degree, vector in displacement.items()}
        jet[0] = on_cycle[variable] + jet.get(0, 0.0)
        states.append(jet)
    return states


def _in_units(jets: list[Jet], units: Array) -> list[Jet]:
    """Divide the jet of each variable by its unit."""
    scaled = []
    for jet, unit in zip(jets, units, strict=True):
        scaled.append({degree: coefficient / unit for degree, coefficient in jet.items()})
    return scaled
