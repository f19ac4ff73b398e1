"""A user's equations: compiled for the integrator, and as jets for everything else."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import Array
from ..coupling import wrapped_difference
from ..kernels.flow import Flow
from .jets import Arithmetic, Jet, stacked


@dataclass(frozen=True, eq=False)
class VectorField:
    """X' = drift(X). `scale` is the usual size of each variable, and `angles` marks the angles.

    It compiles on demand, so it can be sent to other processes.
    """

    symbols: tuple[Any, ...]
    drift: tuple[Any, ...]
    switches: tuple[Any, ...]
    angles: Any
    scale: Array

    def flow(self, tangent: bool = False) -> Flow:
        """With `tangent`, the state is followed by a small displacement from it."""
        from .codegen import compile_field, with_tangent  # SymPy loads only when it is needed

        if tangent:
            return Flow(
                compile_field(with_tangent(self.drift)), np.zeros(1), np.tile(self.scale, 2)
            )
        return Flow(compile_field(self.drift), np.zeros(1), self.scale)

    def upstream(self, row: int) -> list[int]:
        """This variable, and all on which its rate depends, directly or not."""
        rows = [row]
        for one in rows:  # the list grows
            inputs = (i for i, symbol in enumerate(self.symbols) if self.drift[one].has(symbol))
            rows += [i for i in inputs if i not in rows]
        return sorted(rows)

    def restricted(self, rows: list[int]) -> "VectorField":
        """The equations of some variables that depend on no others."""
        from .functions import switches

        renamed = {
            self.symbols[row]: symbol for row, symbol in zip(rows, self.symbols, strict=False)
        }
        drift = tuple(self.drift[row].xreplace(renamed) for row in rows)
        symbols = self.symbols[: len(rows)]
        return VectorField(symbols, drift, switches(drift), self.angles[rows], self.scale[rows])

    def velocity(self, states: Array) -> Array:
        return self.flow().velocity(states)

    def difference(self, states: Array, others: Array) -> Array:
        """Of states [variable, ...], in units of `scale`, and the short way round for angles."""
        gaps = states - others
        gaps[self.angles] = wrapped_difference(gaps[self.angles])
        return (gaps.T / self.scale).T

    def values(self, expressions: Any, states: Array) -> Array:
        """Any expressions in the variables, at states [variable, lane]."""
        known = {symbol: {0: row} for symbol, row in zip(self.symbols, states, strict=True)}
        return stacked(Arithmetic(0).evaluate(expressions, known), 0, states.shape[1:])

    def jets(self, arithmetic: Arithmetic, states: list[Jet]) -> list[Jet]:
        return arithmetic.evaluate(self.drift, dict(zip(self.symbols, states, strict=True)))

    def linearised(self, states: Array) -> tuple[Array, Array]:
        """F [lane, row] and dF/dX [lane, row, column], for the variables divided by `scale`."""
        size, lanes = states.shape
        steps = np.diag(self.scale)
        seeds = [{0: row[:, None], 1: step} for row, step in zip(states, steps, strict=True)]
        jets = self.jets(Arithmetic(1), seeds)
        velocity = stacked(jets, 0, (lanes, 1))[..., 0].T / self.scale
        return velocity, stacked(jets, 1, (lanes, size)).swapaxes(0, 1) / self.scale[:, None]
