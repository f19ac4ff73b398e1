"""The reader's own oscillator, given by its equations."""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..coupling import CouplingFunction, angles, resolve
from ..formulas.vector_field import VectorField
from ..kernels.flow import Flow
from .base import Model, checked_states
from .cycle_search import find_cycle
from .limit_cycle import LimitCycle
from .system import Block, System

_BLOCK_SAMPLES = 2**13
_NEAR = 0.25  # in units of the cycle's size: the nearest point of the cycle tells the turns


class Oscillator(Model):
    """X' = F(X) + eps force(X, psi), with phi = 0 where the first variable is largest on the cycle.

    `equations` and `force` map variable names to formulas, and `start` to values in the basin of
    the cycle. Formulas may use the `parameters`, pi, + - * / ^ and the elementary functions, and
    the force also psi, in which it must have period 2 pi. They are parsed, never evaluated.

    Raises `NoLimitCycleError` if the motion from `start` ends in a fixed point, a blow-up or chaos.
    """

    def __init__(
        self,
        equations: Mapping[str, str],
        force: Mapping[str, str],
        start: Mapping[str, float],
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        from ..formulas.codegen import field_sources  # SymPy loads only when an Oscillator is used
        from ..formulas.equations import read_equations

        parsed = read_equations(equations, force, start, parameters)
        self.variables = parsed.variables
        self._field = VectorField(field_sources(parsed), np.ones(len(parsed.start)))
        self._require_periodic_force(np.array(parsed.start)[:, None])
        self._field, origin, period = find_cycle(
            self._field, np.array(parsed.start), self.variables
        )
        self._cycle = LimitCycle(self._field, origin, period)
        self._require_periodic_force(self.cycle(angles(16)), on_cycle=True)
        # Each sample is followed back to the cycle, which takes long if it attracts weakly.
        self._system = ForcedOscillator(self._cycle)
        self.default_samples = 100_000 if self.floquet_exponents[0] * period < -3 else 40_000

    def __repr__(self) -> str:
        return f"Oscillator({', '.join(self.variables)}; period {self.period:.6g})"

    @property
    def omega(self) -> float:
        return self._cycle.omega

    @property
    def floquet_exponents(self) -> Array:
        return self._cycle.floquet_exponents.copy()

    @property
    def first_order(self) -> CouplingFunction:
        return self.system.first_order

    def cycle(self, phi: ArrayLike) -> Array:
        return np.asarray(self._cycle.state(checks.finite_array("phi", phi)))

    def prc(self, phi: ArrayLike) -> Array:
        return np.asarray(self._cycle.prc(checks.finite_array("phi", phi)))

    def phase(self, state: ArrayLike) -> Array:
        states = checked_states(self, state)
        flat = states.reshape(len(states), -1)
        return self._cycle.phase_and_slope(flat, 0 * flat)[0].reshape(states.shape[1:])[()]

    def phase_gradient(self, state: ArrayLike) -> Array:
        states = checked_states(self, state)
        flat = states.reshape(len(states), -1)
        units = np.repeat(np.eye(len(flat)), flat.shape[1], axis=1)
        return self._cycle.phase_and_slope(np.tile(flat, len(flat)), units)[1].reshape(states.shape)

    @property
    def system(self) -> "ForcedOscillator":
        return self._system

    def _require_periodic_force(self, states: Array, on_cycle: bool = False) -> None:
        psi = np.repeat(np.linspace(-6.1, 6.3, 41), states.shape[1])
        now, later = (self._field.force(np.tile(states, 41), psi + turn) for turn in (0, 2 * np.pi))
        for name, a, b in zip(self.variables, now, later, strict=True):
            if on_cycle and not np.isfinite(a).all():
                raise ValueError(f"the force on {name} is undefined on part of the limit cycle")
            if np.abs(a - b).max() > 1e-9 * np.abs(a).max():
                raise ValueError(
                    f"the force on {name} is not periodic: it must repeat when psi grows by 2 pi"
                )


class ForcedOscillator(System):
    step_in_radians = 0.5

    def __init__(self, cycle: LimitCycle) -> None:
        super().__init__(cycle.omega, attraction=float(-cycle.floquet_exponents[0]))
        self.transient = max(self.transient, 2 * cycle.period)  # see LimitCycle.time_to_shrink
        self.cycle, self.field = cycle, cycle.field

    @property
    def flow(self) -> Flow:
        return self.field.flow("forced")

    @cached_property
    def first_order(self) -> CouplingFunction:
        return resolve(self._first_order_values, 1e-10, "Q_1, the PRC times the force,")

    def _first_order_values(self, phi: Array, psi: Array) -> Array:
        states, prc = self.cycle.state(phi), self.cycle.prc(phi)
        return np.array([(prc * self.field.force(states, value)).sum(axis=0) for value in psi]).T

    @cached_property
    def first_order_error(self) -> float:
        """The distance of Q_1, which comes from the adjoint equation, from direct perturbation."""
        phi, psi = angles(256), angles(256) * 99
        states = self.cycle.state(phi)
        direct = self.cycle.phase_and_slope(states, self.field.force(states, psi))[1]
        return float(np.sqrt(np.mean((direct - self.first_order(phi, psi)) ** 2)))

    @cached_property
    def force_harmonics(self) -> int:
        """The highest harmonic of psi in the force, off the cycle too."""
        scale = self.field.scale[:, None]
        states = self.cycle.state(angles(7)) + 0.01 * scale * np.cos(np.arange(7))
        forces = np.array([self.field.force(states, psi) for psi in angles(1024)])
        spectrum = np.abs(np.fft.rfft(np.nan_to_num(forces) / scale, axis=0))
        return int(np.nonzero(spectrum > 1e-11 * spectrum.max())[0].max(initial=0))

    def start(self, lanes: int) -> Array:
        return self.cycle.state(np.zeros(lanes))

    def angle(self, states: Array) -> Array:
        flat = states.reshape(len(states), -1)
        angle, distance = self.cycle.nearest(flat, _NEAR)
        far = distance > _NEAR
        angle[far] = self.cycle.phase_and_slope(flat[:, far], 0 * flat[:, far], 1e-5)[0]
        return angle.reshape(states.shape[1:])

    def fastest_rate(self, eps: float, nu: float) -> float:
        return max(nu, self.cycle.fastest_rate)

    def blocks(self, eps: float, nu: float, step: float, samples: int) -> Iterator[Block]:
        def fill(states: Array, psi: Array, phi: Array, phi_dot: Array) -> None:
            phi[:], slope = self.cycle.phase_and_slope(states, self.field.force(states, psi))
            phi_dot[:] = self.omega + eps * slope

        state, now = self.start(1), 0.0
        for first in range(0, samples, _BLOCK_SAMPLES):
            times = self.transient + step * np.arange(first, min(samples, first + _BLOCK_SAMPLES))
            path = self.flow.run(state, times - now, eps=eps, psi=nu * now, nu=nu, tolerance=1e-11)
            state, now = path[-1], times[-1]
            yield Block(first, first + len(times), partial(fill, path[:, :, 0].T, nu * times))
