"""A limit-cycle oscillator under a periodic force, as the analysis sees it.

The equations are X' = F(X) + eps G(X, psi), with psi = nu t. The coupling is unidirectional, so
there is one side, and its partner is the known function of psi that drive.py describes.
"""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike
from scipy import fft
from scipy.optimize import root

from ...core.checks import Array
from ...core.errors import ResolutionError
from ...core.functions.angles import angles
from ...core.functions.coupling import CouplingFunction
from ...core.functions.torus import Torus
from ...core.kernels.flow import Flow
from ...core.nb01_model.system import SteadyState, TaylorTerms
from ..cycles.limit_cycle import LimitCycle
from ..formulas.jets import Jet
from .drive import ForceWaveform
from .equation_system import EquationSystem, evaluate_at

if TYPE_CHECKING:
    from ..formulas.equations import Equations

# Means over psi are taken on at least so many intervals. That matters only for a corner that moves
# with the state, which the mesh of the force cannot follow.
_MEAN_INTERVALS = 64

# They are taken at this many points of the cycle, since the force may depend on the state and
# vanish at some of them.
_N_MEAN_PHI = 7

# Pulses are sought with the oscillator at this phase. Any will do that no symmetry singles out.
_TYPICAL_PHASE = 1.0

# The share of the norm of a force with pulses that its Fourier series may miss. It is just above
# what a square wave loses.
_MAX_SERIES_ERROR = 0.07

# The step of the central differences for the Jacobian of the averaged equations, in units of the
# scale. It leaves an error of about 1e-10.
_DIFFERENCE_STEP = 1e-5
# A steady state has a lower speed than this, in units of the scale times omega. A search that has
# stalled elsewhere does not reach that.
_MAX_STEADY_SPEED = 1e-7

# A mean below this fraction of the mean of |G| counts as zero. Finding a mean that is not there
# only costs time.
_MAX_NEGLIGIBLE_MEAN = 1e-6

# The grids of the force that are remembered. A solver asks for the same few again and again.
_N_CACHED_GRIDS = 16


def force_at(equations: Equations, states: Array, psi: ArrayLike) -> Array:
    """The force G at states [variable, ...]. Each state may have a phase `psi` of its own."""
    values = dict(zip(equations.symbols, states, strict=True))
    values[equations.psi] = np.asarray(psi)
    return evaluate_at(equations.force, values, states.shape[1:])


@lru_cache(maxsize=_N_CACHED_GRIDS)
def _drive_on_grid(drive: ForceWaveform, columns: int) -> dict[Any, Jet]:
    return drive.on_grid(columns)


class ForcedSystem(EquationSystem):
    """The system of an `Oscillator` that has a force."""

    def __init__(self, cycle: LimitCycle, equations: Equations) -> None:
        super().__init__((cycle,), equations.symbols, equations.force, equations.force_switches)
        self.cycle = cycle
        self.equations = equations
        typical_state = cycle.state(np.array([_TYPICAL_PHASE]))[:, 0]
        state = dict(zip(equations.symbols, typical_state, strict=True))
        self.drive = ForceWaveform(equations.psi, equations.force, equations.force_switches, state)
        if self.drive.has_pulses:
            self.breakpoints = self.drive.edges[:-1]
        # A corner lies at a fixed psi, as in abs(cos(psi)), or moves, as in abs(x - cos(psi)).
        has_moving_corners = any(switch.has(equations.psi) for switch in self.state_switches)
        self.nonsmooth_force = not self.drive.is_smooth or has_moving_corners
        self.has_constant_part = self._has_nonzero_mean()

    def partner(self, side: int, columns: int) -> dict[Any, Jet]:
        return _drive_on_grid(self.drive, columns)

    def coupling_at(self, states: Array, clock: Array) -> Array:
        return force_at(self.equations, states, clock)

    @property
    def flow(self) -> Flow:
        from ..formulas.codegen import compile_field  # SymPy loads only when it is needed

        field = compile_field(self.equations.drift, self.equations.force)
        unused_constants = np.zeros(1)  # the parameters are compiled into the field
        return Flow(
            field, unused_constants, self.scale, self.drive.corners, breakpoints=self.breakpoints
        )

    def on_cycles(self, phi: Array, psi: Array) -> Array:
        return self.cycle.state(phi)

    def _force_on_grid(self, states: Array, psi: Array) -> Array:
        """The force [variable, state, phase] for every combination of these states and phases."""
        repeated = np.broadcast_to(states[..., None], (*states.shape, len(psi)))
        return force_at(self.equations, repeated, psi)

    # The mean of the force

    def _has_nonzero_mean(self) -> bool:
        """Whether the force on any variable has a mean over psi, somewhere on the cycle."""
        psi, weights = self.drive.quadrature(_MEAN_INTERVALS)
        force = self._force_on_grid(self.cycle.state(angles(_N_MEAN_PHI)), psi)
        largest_force = (np.abs(force) @ weights).max(axis=1)
        largest_mean = np.abs(force @ weights).max(axis=1)
        return bool((largest_mean > _MAX_NEGLIGIBLE_MEAN * largest_force).any())

    def averaged_steady_state(self, guess: Array, eps: float) -> SteadyState | None:
        psi, weights = self.drive.quadrature(_MEAN_INTERVALS)
        flow = self.flow
        scale = self.scale[:, None]
        n = len(guess)
        offsets = _DIFFERENCE_STEP * np.hstack([np.zeros((n, 1)), np.eye(n), -np.eye(n)])

        def velocity_and_jacobian(scaled_state: Array) -> tuple[Array, Array]:
            states = (scaled_state[:, None] + offsets) * scale
            mean_force = self._force_on_grid(states, psi) @ weights
            velocities = (flow.velocity(states) + eps * mean_force) / (scale * self.omega)
            differences = velocities[:, 1 : n + 1] - velocities[:, n + 1 :]
            return velocities[:, 0], differences / (2 * _DIFFERENCE_STEP)

        with np.errstate(all="ignore"):
            found = root(velocity_and_jacobian, guess / self.scale, jac=True).x
            velocity, jacobian = velocity_and_jacobian(found)
        if not (np.abs(velocity).max() < _MAX_STEADY_SPEED and np.isfinite(jacobian).all()):
            return None
        growth_rate = self.omega * np.linalg.eigvals(jacobian).real.max()
        return SteadyState(found * self.scale, -float(growth_rate))

    # Narrow pulses, which equally spaced values of psi may miss

    @cached_property
    def _peak_and_mean_of_first_order(self) -> tuple[float, float]:
        """The largest |Q_1|, and the largest mean of |Q_1| over psi."""
        nodes, weights = self.drive.quadrature()
        psi = np.append(nodes, self.drive.critical)
        phi = self.cycle.orbit.mesh.nodes
        peak = mean = 0.0
        for state, prc in zip(self.cycle.state(phi).T, self.cycle.prc(phi).T, strict=True):
            sizes = np.abs(prc @ self._force_on_grid(state[:, None], psi)[:, 0])
            peak = max(peak, np.nanmax(sizes))
            mean = max(mean, sizes[: len(nodes)] @ weights)
        return float(peak), float(mean)

    def _peak_of_first_order(self) -> float:
        if not self.drive.has_pulses:
            return super()._peak_of_first_order()
        peak, _ = self._peak_and_mean_of_first_order
        return peak

    def max_coupling(self, eps: float) -> float:
        if not self.drive.has_pulses:
            return super().max_coupling(eps)
        # How fast a pulse locks the phase depends on its area, and not on its height. The factor
        # is the peak of |cos(psi)| over its mean.
        _, mean = self._peak_and_mean_of_first_order
        return eps * np.pi / 2 * mean

    def _checked_series_error(self) -> float:
        """The share of the force that its Fourier series in psi misses. A large one is refused."""
        if not self.drive.has_pulses:
            return 0.0
        (harmonics,) = self.harmonics
        states = self.cycle.state(angles(_N_MEAN_PHI))
        psi, weights = self.drive.quadrature(_MEAN_INTERVALS)
        force = self._force_on_grid(states, psi)

        samples = self.grid_values(self.coupling, 0, states, 2 * harmonics + 1)
        coefficients = fft.rfft(samples, norm="forward")
        coefficients[..., 1:] *= 2  # each stands for its complex conjugate too
        series = polyval(np.exp(1j * psi), np.moveaxis(coefficients, -1, 0)).real

        squared_errors = ((series - force) ** 2 @ weights).sum(axis=1)
        squared_norms = (force**2 @ weights).sum(axis=1)
        is_forced = squared_norms > 0
        error = np.sqrt((squared_errors[is_forced] / squared_norms[is_forced]).max(initial=0))
        if error > _MAX_SERIES_ERROR:
            raise ResolutionError(
                "the force has a pulse that is too narrow for Q to be held as a Fourier series in "
                f"psi: the series misses it by {100 * error:.0f} % of its norm",
                "Use a wider pulse of the same area. The PRC, trajectory, simulate and the "
                "synchronization of the oscillator itself need no series",
            )
        return float(error)

    def _first_order(self, side: int) -> tuple[CouplingFunction, float]:
        series_error = self._checked_series_error()
        function, error = super()._first_order(side)
        return function, max(error, series_error * function.norm())

    def taylor_terms(self, nu: float, order: int | None) -> list[TaylorTerms]:
        self._checked_series_error()
        return super().taylor_terms(nu, order)

    def tori(self, model: Any, eps: float, nu: float, tolerance: float | None) -> list[Torus]:
        self._checked_series_error()
        return super().tori(model, eps, nu, tolerance)
