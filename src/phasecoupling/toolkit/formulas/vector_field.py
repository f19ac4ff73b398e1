"""The autonomous vector field X' = F(X) of a user's equations.

It is evaluated in two ways: as compiled code for the integrator (`codegen`), and by Taylor-mode
automatic differentiation for the Jacobian and all higher derivatives (`jets`).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.functions.angles import wrapped_difference
from ...core.kernels.flow import Flow
from .jets import Arithmetic, Jet, stacked


@dataclass(frozen=True, eq=False)
class VectorField:
    """The vector field X' = drift(X).

    It holds no compiled code, but compiles on demand, so it can be sent to other processes.

    Attributes
    ----------
    symbols : tuple of SymPy symbols
        One for each variable.
    drift : tuple of SymPy expressions
        The rate of change of each variable.
    switches : tuple of SymPy expressions
        The switching functions, if the field is only piecewise smooth.
    angles : ndarray of bool
        Whether each variable is an angle.
    scale : ndarray
        The typical size of each variable.
    """

    symbols: tuple[Any, ...]
    drift: tuple[Any, ...]
    switches: tuple[Any, ...]
    angles: Any
    scale: Array

    def flow(self, tangent: bool = False) -> Flow:
        """Return the compiled field, for the integrator.

        With `tangent`, the state is followed by a tangent vector that obeys the variational
        equations.
        """
        from .codegen import compile_field  # SymPy loads only when it is needed.

        scale = np.tile(self.scale, 2) if tangent else self.scale
        unused_constants = np.zeros(1)  # The parameters are compiled into the field.
        return Flow(compile_field(self.drift, tangent=tangent), unused_constants, scale)

    def upstream(self, row: int) -> list[int]:
        """Return the sorted rows of this variable and of all that drive it, directly or not."""
        reached = {row}
        stack = [row]
        while stack:  # This is a depth-first search of the dependency graph.
            rate = self.drift[stack.pop()]
            for other_row, symbol in enumerate(self.symbols):
                if other_row not in reached and rate.has(symbol):
                    reached.add(other_row)
                    stack.append(other_row)
        return sorted(reached)

    def restricted(self, rows: list[int]) -> VectorField:
        """Return the subsystem of the variables in `rows`, which must depend on no others."""
        from .functions import switching_functions  # SymPy loads only when it is needed.

        old_symbols = [self.symbols[row] for row in rows]
        new_symbols = self.symbols[: len(rows)]
        renumbered = dict(zip(old_symbols, new_symbols, strict=True))
        drift = tuple(self.drift[row].xreplace(renumbered) for row in rows)
        switches = switching_functions(drift)
        return VectorField(new_symbols, drift, switches, self.angles[rows], self.scale[rows])

    def velocity(self, states: Array) -> Array:
        """Return F at the `states` [variable, ...]."""
        return self.flow().velocity(states)

    def difference(self, states: Array, others: Array) -> Array:
        """Return states - others [variable, ...] in units of `scale`, with angles wrapped."""
        difference = states - others
        difference[self.angles] = wrapped_difference(difference[self.angles])
        return (difference.T / self.scale).T

    def values(self, expressions: Any, states: Array) -> Array:
        """Evaluate any expressions in the variables at the `states` [variable, point]."""
        known = {symbol: {0: row} for symbol, row in zip(self.symbols, states, strict=True)}
        jets = Arithmetic(0).evaluate(expressions, known)
        return stacked(jets, 0, states.shape[1:])

    def jets(self, arithmetic: Arithmetic, states: list[Jet]) -> list[Jet]:
        """Return the jet of each component of F, given the jet of each variable."""
        known = dict(zip(self.symbols, states, strict=True))
        return arithmetic.evaluate(self.drift, known)

    def linearised(self, states: Array) -> tuple[Array, Array]:
        """Return F [point, row] and its Jacobian [point, row, column] at the `states`.

        The states are [variable, point], in the user's units. The results are for the scaled
        variables X / scale. The Jacobian comes from forward-mode automatic differentiation.
        """
        n_variables, n_points = states.shape
        # Column j of a term of degree 1 is the derivative with respect to scaled variable j.
        seeds = np.diag(self.scale)
        state_jets = [{0: row[:, None], 1: seed} for row, seed in zip(states, seeds, strict=True)]
        jets = self.jets(Arithmetic(1), state_jets)

        values = stacked(jets, 0, (n_points, 1))[..., 0]  # [row, point]
        derivatives = stacked(jets, 1, (n_points, n_variables))  # [row, point, column]
        velocity = values.T / self.scale
        jacobian = derivatives.swapaxes(0, 1) / self.scale[:, None]
        return velocity, jacobian
