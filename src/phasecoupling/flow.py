"""Trajectories of a compiled vector field, many at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import Array
from .errors import BlowUpError
from .kernels.runge_kutta import advance
from .parallel import checkpoint, thread_map

LANES = 64
_WORK_PER_CALL = 200_000  # steps times variables between two chances to see Ctrl-C


@dataclass(frozen=True, eq=False)
class Flow:
    """X' = field(psi, X, eps). States are [row, lane]; `scale` is the usual size of each row."""

    field: Any
    constants: Array
    scale: Array

    def velocity(self, states: Array, eps: ArrayLike = 0.0) -> Array:
        """The field at psi = 0."""
        states = np.ascontiguousarray(states, dtype=float)
        lanes, out = states[0].size, np.empty_like(states)
        arrays = states, np.full(lanes, eps, dtype=float), self.constants, out
        pointer = self.field.ctypes.argtypes[-1]
        self.field.ctypes(0.0, lanes, *(array.ctypes.data_as(pointer) for array in arrays))
        return out

    def run(
        self,
        start: Array,
        stops: ArrayLike,
        *,
        eps: ArrayLike = 0.0,
        psi: float = 0.0,
        nu: float = 0.0,
        stretch: ArrayLike = 1.0,
        tolerance: float = 1e-12,
    ) -> Array:
        """The states [stop, row, lane] at s = stops, the force being at phase psi + nu s.

        `eps` and `stretch` = dt/ds may differ between lanes. So lanes with different frequencies
        can share one psi: take s = psi, nu = 1 and stretch = 1 / frequency.
        """
        times = np.array(stops, dtype=float, ndmin=1)
        first_step = max(times[-1] / len(times), 1e-300) / 8
        return self._integrate(start, times, eps, psi, nu, stretch, tolerance, first_step, False)

    def final(self, start: Array, duration: float, tolerance: float) -> Array:
        """The last states of any number of unforced lanes, in batches on all cores."""

        def run_batch(first: int) -> Array:
            return self.run(start[:, first : first + LANES], duration, tolerance=tolerance)[0]

        return np.hstack(list(thread_map(run_batch, range(0, start.shape[1], LANES))))

    def trace(self, start: Array, steps: int, first_step: float) -> tuple[Array, Array]:
        """The times and states [step, row, lane] of the integrator's own steps, without force."""
        times = np.empty(steps)
        return times, self._integrate(start, times, 0.0, 0.0, 0.0, 1.0, 1e-8, first_step, True)

    def _integrate(
        self,
        start: Array,
        times: Array,
        eps: ArrayLike,
        psi: float,
        nu: float,
        stretch: ArrayLike,
        tolerance: float,
        first_step: float,
        every_step: bool,
    ) -> Array:
        def flat(values: ArrayLike, shape: Any) -> Array:
            return np.full(shape, values, dtype=float).ravel()

        state, clock = flat(start, start.shape), np.array([0.0, first_step])
        problem = (
            *(self.field, self.constants, flat(eps, start.shape[1]), float(psi), float(nu)),
            *(flat(stretch, start.shape), flat(self.scale[:, None], start.shape), tolerance),
        )
        out = np.empty((len(times), state.size))
        budget = 1 + _WORK_PER_CALL // (state.size + len(self.constants) // 16)
        done = 0
        while done < len(times):
            checkpoint()
            done += advance(*problem, state, clock, times[done:], out[done:], every_step, budget)
            if clock[1] == 0 or not np.abs(state).max() < 1e100:
                raise BlowUpError(
                    "the trajectory blows up: it runs off to infinity, or to where the equations "
                    f"are undefined (its largest variable has size {np.abs(state).max():.3g})"
                )
        return out.reshape(len(times), *start.shape)
