"""A user's equations, compiled."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Array
from ..kernels.flow import Flow


@dataclass(frozen=True, eq=False)
class VectorField:
    """It keeps source text and compiles on demand, so it can be sent to other processes."""

    sources: dict[str, str]
    scale: Array

    def flow(self, kind: str = "free") -> Flow:
        from .codegen import compile_field  # SymPy loads only when an Oscillator is used

        scale = np.tile(self.scale, 2) if kind == "tangent" else self.scale
        return Flow(compile_field(self.sources[kind]), np.zeros(1), scale)

    def velocity(self, states: Array) -> Array:
        return self.flow().velocity(states)

    def force(self, states: Array, psi: ArrayLike) -> Array:
        """The force on states [variable, lane], where psi may differ between lanes."""
        with_psi = np.vstack([states, np.full(states.shape[1], psi)])
        return self.flow("force").velocity(with_psi)[:-1]

    def _with_basis(self, states: Array) -> Array:
        size, count = states.shape
        return np.vstack([np.repeat(states, size, axis=1), np.tile(np.diag(self.scale), count)])

    def _matrices(self, lanes: Array) -> Array:
        size = len(self.scale)
        return (lanes[size:] / self.scale[:, None]).reshape(size, -1, size).swapaxes(0, 1)

    def jacobians(self, states: Array) -> Array:
        """dF/dX as [state, row, column], for the variables divided by their `scale`."""
        return self._matrices(self.flow("tangent").velocity(self._with_basis(states)))

    def transitions(self, states: Array, duration: float) -> tuple[Array, Array]:
        """Where the unforced flow takes `states`, and its derivatives, scaled like `jacobians`."""
        end = self.flow("tangent").final(self._with_basis(states), duration, tolerance=1e-13)
        return end[: len(states), :: len(states)], self._matrices(end)
