"""The system of a model that is given by its equations: its phases, its turns and its long runs.

This is what a forced oscillator (forced.py) and a pair (pair.py) have in common. It adds to
`CoupledCycles` what needs a trajectory, and calls the solvers for Q beyond first order. With Phi
for the asymptotic phase of a side, and G for its coupling, along any trajectory::

    phi' = omega + eps grad Phi(X) . G
"""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.errors import ResolutionError
from ...core.functions.torus import Torus
from ...core.nb01_model.system import Block, TaylorTerms
from ...core.nb01_model.winding import Winding
from ..cycles.limit_cycle import SAMPLE_TOLERANCE
from ..exact.coupled_cycles import CoupledCycles
from ..exact.general_torus import general_tori
from ..exact.settling import converged_terms
from ..formulas.jets import Arithmetic, stacked

# The samples in a block, which is one task for a thread. A default run has 5 to 13 of them.
_BLOCK_SAMPLES = 2**13
# The tolerance of the sampled trajectory. It is a hundredth of SAMPLE_TOLERANCE, that of the
# phases which are then read from it, so that it adds little to their error.
_TRAJECTORY_TOLERANCE = 1e-11

# The order of `taylor_series` if none is given. It is that of the paper's fit.
_DEFAULT_ORDER = 4


class Resolution(NamedTuple):
    """How finely the Fourier series of Q_1 is resolved, as given by `Oscillator.resolution`.

    Attributes
    ----------
    harmonics : tuple of int
        The highest harmonics (K, L) of phi and of psi that the series holds.
    error : float
        An estimate of the norm of the error of Q_1, over the norm of Q_1. It covers the harmonics
        that are left out and the error of the phase response curve.

    Examples
    --------
    >>> osc = pc.Oscillator({"x": "y", "y": "(1 - x^2)*y - x"}, {"y": "cos(psi)"}, {"x": 2, "y": 0})
    >>> harmonics, error = osc.resolution
    >>> print(harmonics[1], error < 1e-8)  # cos(psi) has one harmonic
    1 True
    """

    harmonics: tuple[int, int]
    error: float


def evaluate_at(expressions: Any, values: dict[Any, Array], shape: tuple[int, ...]) -> Array:
    """The values [expression, *shape] of symbolic expressions, given those of their symbols."""
    # Plain values are Taylor series (jets) that end at degree 0.
    jets = {symbol: {0: value} for symbol, value in values.items()}
    return stacked(Arithmetic(0).evaluate(expressions, jets), 0, shape)


class EquationSystem(CoupledCycles):
    """One limit cycle under a force, or two coupled ones, as the analysis sees them."""

    # The phase of each sample takes an integration of its own, so samples are sparse: 13 to a turn.
    step_in_radians = 0.5
    _recentred_windings: list[Winding] | None = None

    def phases(self, states: Array, clock: Array) -> tuple[Array, Array]:
        phases = []
        for cycle, rows in zip(self.cycles, self.rows, strict=True):
            phase, _ = cycle.phase_and_slope(states[rows], nan_if_lost=True)
            phases.append(phase)
        psi = phases[1] if self.is_pair else clock
        return phases[0], psi

    # Counting turns

    @property
    def windings(self) -> list[Winding]:
        return self._recentred_windings or self._uncoupled_windings

    @cached_property
    def _uncoupled_windings(self) -> list[Winding]:
        """The winding of each cycle, extended to the variables of the whole system."""
        windings = []
        for cycle, rows in zip(self.cycles, self.rows, strict=True):
            n_later_variables = len(self.scale) - rows.stop
            windings.append(cycle.winding.padded(rows.start, n_later_variables))
        return windings

    def recentred(self, path: Array) -> EquationSystem:
        if not self.has_constant_part:
            return self
        windings = [winding.recentred(path) for winding in self.windings]
        if all(new is old for new, old in zip(windings, self.windings, strict=True)):
            return self
        return self.with_windings(windings)

    def with_windings(self, windings: list[Winding]) -> EquationSystem:
        moved = copy(self)  # the model keeps its own system, whose centres must stay
        moved._recentred_windings = windings
        return moved

    # Beyond the first order

    def taylor_terms(self, nu: float, order: int | None) -> list[TaylorTerms]:
        highest = _DEFAULT_ORDER if order is None else order
        highest = checks.integer("order", highest, 1, checks.MAX_NUMERIC_ORDER)
        results = []
        for terms_and_errors in converged_terms(self, nu, highest, allow_fewer=order is None):
            terms, errors = zip(*terms_and_errors, strict=True)
            errors_by_order = dict(enumerate(errors, start=1))
            results.append(TaylorTerms(terms, errors_by_order))
        return results

    def tori(self, model: Any, eps: float, nu: float, tolerance: float | None) -> list[Torus]:
        return general_tori(model, self, eps, nu, tolerance)

    # Long runs

    def blocks(self, eps: float, nu: float, step: float, samples: int) -> Iterator[Block]:
        state = self.start(1)
        time = 0.0
        for first in range(0, samples, _BLOCK_SAMPLES):
            last = min(samples, first + _BLOCK_SAMPLES)
            times = self.transient_at(nu) + step * np.arange(first, last)
            path = self.advance_in_time(
                state, times - time, eps, nu, _TRAJECTORY_TOLERANCE, clock=nu * time
            )
            state = self.unwound(path[-1])  # an angle that kept growing would lose digits
            time = times[-1]
            sampled_states = path[:, :, 0].T
            yield Block(first, last, partial(self._fill, eps, nu, sampled_states, nu * times))

    def _fill(
        self, eps: float, nu: float, states: Array, clock: Array, phases: Array, speeds: Array
    ) -> None:
        """Write the phases of states [variable, sample], and their time derivatives."""
        coupling = self.coupling_at(states, clock)
        natural_frequencies = self.omega, nu
        for side in self.sides:
            rows = self.rows[side]
            # The slope is the derivative of the phase in the direction of G: grad Phi . G.
            phase, slope = self.cycles[side].phase_and_slope(
                states[rows], coupling[rows], SAMPLE_TOLERANCE
            )
            phases[side] = phase
            speeds[side] = natural_frequencies[side] + eps * slope

    def fastest_rate(self, eps: float, nu: float) -> float:
        return max(nu, self.cycles[0].fastest_rate)

    def require_affordable(self, duration: float, eps: float, nu: float) -> None:
        stiffest = max(self.cycles, key=lambda cycle: cycle.fastest_rate / cycle.omega)
        if self.is_stiff and duration * stiffest.fastest_rate > checks.MAX_SPAN:
            raise ResolutionError(
                f"the oscillator is too stiff to be followed for {duration / stiffest.period:.3g} "
                f"periods: its fastest rate is {stiffest.fastest_rate / stiffest.omega:.2g} times "
                "its frequency",
                "Its period, cycle and PRC need no long run. For the rest, replace the fastest "
                "variable by its steady value",
            )
        super().require_affordable(duration, eps, nu)
