"""Limit cycles and their coupling: the problem that the solvers of this folder are given.

Each oscillator, or *side*, obeys X' = F(X) + eps G, where the coupling G also depends on the other
side, or on the phase of a force. With Z for the phase response curve, the first order is::

    Q_1 = Z(phi) . G,    with both sides on their uncoupled cycles.

For each side, a function of both phases is held as an array [node, column]. The nodes are any
values of that side's own phase, and the columns are equally spaced values of the other phase.
"""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import fft

from ...core.checks import MAX_HARMONICS, Array
from ...core.errors import ResolutionError, UnsupportedModelError
from ...core.functions.angles import angles
from ...core.functions.coupling import CouplingFunction
from ...core.nb01_model.system import System
from ..cycles.limit_cycle import LimitCycle, changes_sign
from ..formulas.jets import Arithmetic, Jet, stacked
from .interpolation import fourier_series, oriented

# The harmonics of psi that are kept of a piecewise smooth force. Its spectrum decays only as a
# power, so no tolerance would end it. This typically leaves out 3e-4 of the norm at a corner and
# 4 % at a jump, and halving the latter would take four times as many.
_NONSMOOTH_HARMONICS = 128
# Of a smooth coupling, harmonics below this fraction of the largest are dropped.
_HARMONIC_CUTOFF = 1e-11
# A coupling with more harmonics than this, such as one through a spike, is costly: it tends to need
# as many in its own phase, and the work grows with their product.
_MAX_CHEAP_HARMONICS = 500
# The cutoff for a costly coupling. It gives up four digits in return for a smaller grid.
_COSTLY_HARMONIC_CUTOFF = 1e-7
# The spectrum in the other phase is measured at this many values of a side's own phase. The
# coupling may vanish at some of them.
_N_SPECTRUM_PHASES = 7
# Those states are moved off the cycle by up to this fraction of each variable's scale.
_SPECTRUM_OFFSET = 0.01

# The relative error at which the Fourier series of Q_1 in its own phase ends. It matches the
# cutoff in the other phase.
_FIRST_ORDER_TOLERANCE = 1e-11
# The largest relative error of Q_1 that is accepted for a smooth model, if that tolerance is out of
# reach.
_MAX_FIRST_ORDER_ERROR = 1e-4
# The most harmonics of its own phase in Q_1, if the cycle passes a corner. The series converges
# slowly there.
_MAX_HARMONICS_AT_CORNER = 2**11
# The error of Q_1 is measured at this many values of its own phase. It is a prime, so that these
# fall between the points from which the series was made, whose number is a power of two.
_N_ERROR_PHASES = 67
# It is measured on a grid that resolves this many times the harmonics of the other phase. A smooth
# spectrum has died out long before that, and what a jump has left is corrected for.
_ERROR_OVERSAMPLING = 4

# The peak of Q_1 is sought on a grid with this many points to the shortest wave of the other phase,
# plus a margin, and never fewer than a minimum. The peak only sets scales, so it may be rough: the
# minimum finds the peak of a plain cosine to 3e-4.
_PEAK_POINTS_PER_WAVE = 4
_PEAK_EXTRA_POINTS = 32
_PEAK_MIN_POINTS = 128

# The values of the other phase at which a corner of the coupling is sought. One that is passed
# only within a range narrower than their spacing, 0.024 radians, may be missed.
_N_CORNER_SEARCH_PHASES = 257

# The shortest transient, in periods. The Floquet exponent is an average over a whole period, and a
# stiff cycle may not attract at all along parts of its way.
_MIN_TRANSIENT_PERIODS = 2
# A cycle is called stiff if its fastest rate is this many times its frequency, so that an explicit
# method needs thousands of steps in a period. The value only chooses which refusal is given.
_MIN_STIFFNESS_RATIO = 1000


class CoupledCycles(System):
    """One limit cycle under a force, or two coupled ones.

    Attributes
    ----------
    cycles : tuple of LimitCycle
        The uncoupled limit cycle of each side.
    symbols : tuple
        The SymPy symbols of the variables of all cycles in turn.
    coupling : tuple
        The expression G for each of those variables.
    rows : list of slice
        For each side, the rows of a state that hold its variables.
    state_switches : list
        Those `switches` that depend on the state. A switch is an expression that changes sign
        wherever G has a corner or a jump.
    nonsmooth_force : bool
        Whether G is only piecewise smooth in the phase of a force.
    """

    nonsmooth_force = False

    def __init__(
        self,
        cycles: tuple[LimitCycle, ...],
        symbols: tuple[Any, ...],
        coupling: tuple[Any, ...],
        switches: tuple[Any, ...],
    ) -> None:
        slowest_attraction = min(cycle.attraction for cycle in cycles)
        super().__init__(cycles[0].omega, slowest_attraction)
        self.transient = max(self.transient, _MIN_TRANSIENT_PERIODS * cycles[0].period)
        self.cycles = cycles
        self.symbols = symbols
        self.coupling = coupling
        self.sides = range(len(cycles))
        n_first = len(cycles[0].field.scale)
        self.rows = [slice(0, n_first)]
        if len(cycles) == 2:
            self.rows.append(slice(n_first, len(symbols)))
        self.scale = np.concatenate([cycle.field.scale for cycle in cycles])
        self.angles = np.concatenate([cycle.field.angles for cycle in cycles])
        self.state_switches = [switch for switch in switches if switch.free_symbols & set(symbols)]

    # The coupling

    @abstractmethod
    def partner(self, side: int, columns: int) -> dict[Any, Jet]:
        """The inputs to a side's coupling from its uncoupled partner, by their symbols.

        They are given at `columns` equally spaced values of the partner's phase.
        """

    @abstractmethod
    def coupling_at(self, states: Array, clock: Array) -> Array:
        """The values of G [variable, ...] at states. A force is at the phase `clock`."""

    def known(self, side: int, states: list[Jet]) -> dict[Any, Jet]:
        """The jets of one side's variables, by their symbols."""
        return dict(zip(self.symbols[self.rows[side]], states, strict=True))

    def coupling_on(self, side: int, arithmetic: Arithmetic, known: dict[Any, Jet]) -> list[Jet]:
        """The jets of the coupling G that acts on one side, from those of its symbols."""
        return arithmetic.evaluate(self.coupling[self.rows[side]], known)

    def grid_values(self, expressions: Any, side: int, states: Array, columns: int) -> Array:
        """The values [expression, node, column] at a side's states [variable, node]."""
        own = self.known(side, [{0: row[:, None]} for row in states])
        other = self.partner(side, columns)
        jets = Arithmetic(0).evaluate(expressions, own | other)
        return stacked(jets, 0, (states.shape[1], columns))

    # The spectrum and the smoothness of the coupling

    @cached_property
    def harmonics(self) -> tuple[int, ...]:
        """For each side, the highest harmonic of the other phase that is kept of its coupling."""
        harmonics = tuple(self.harmonics_above(side, _HARMONIC_CUTOFF) for side in self.sides)
        if max(harmonics) > _MAX_CHEAP_HARMONICS:
            return tuple(self.harmonics_above(side, _COSTLY_HARMONIC_CUTOFF) for side in self.sides)
        return harmonics

    @property
    def is_costly(self) -> bool:
        """Whether the coupling needs so many harmonics that fewer digits must do."""
        return max(self.harmonics) > _MAX_CHEAP_HARMONICS

    def harmonics_above(self, side: int, cutoff: float) -> int:
        """The last harmonic of the other phase in G that exceeds `cutoff` times the largest."""
        if self.nonsmooth_force:
            return _NONSMOOTH_HARMONICS
        cycle = self.cycles[side]
        scale = cycle.field.scale

        # Look slightly off the cycle, to either side, because a part of G may vanish on it.
        irregular_factors = np.cos(np.arange(_N_SPECTRUM_PHASES))
        offsets = _SPECTRUM_OFFSET * scale[:, None] * irregular_factors
        states = cycle.state(angles(_N_SPECTRUM_PHASES)) + offsets

        # Resolve twice the harmonics that may be kept, so that those suffer little from aliasing.
        columns = 4 * MAX_HARMONICS + 1
        coupling = self.grid_values(self.coupling[self.rows[side]], side, states, columns)
        spectrum = np.abs(fft.rfft(np.nan_to_num(coupling))) / scale[:, None, None]
        _, _, significant = np.nonzero(spectrum > cutoff * spectrum.max())
        highest = int(significant.max(initial=0))
        return min(highest, MAX_HARMONICS)

    @cached_property
    def _nonsmooth_part(self) -> str | None:
        """Which part of the model has a corner in the variables on the cycles, or None.

        The text begins the message of `require_smooth`.
        """
        if any(cycle.has_kink for cycle in self.cycles):
            return "the equations are only piecewise smooth: they have a corner"
        states = self.cycles[0].orbit.states
        switches = self.grid_values(self.state_switches, 0, states, _N_CORNER_SEARCH_PHASES)
        if any(changes_sign(values) for values in switches):
            return (
                "the force or coupling is only piecewise smooth in the variables: it has a corner "
                "or a jump"
            )
        return None

    @property
    def is_stiff(self) -> bool:
        """Whether any cycle has a rate far above its frequency."""
        return any(cycle.fastest_rate > _MIN_STIFFNESS_RATIO * cycle.omega for cycle in self.cycles)

    def require_smooth(self, what: str) -> None:
        """Refuse a piecewise smooth model. `what` names the computation that needs derivatives."""
        if self._nonsmooth_part:
            raise UnsupportedModelError(
                f"{self._nonsmooth_part} on the cycle (from abs, min, max or the like), and {what} "
                "needs derivatives there",
                "The cycle, the PRC, first order, reconstruct and locking_interval all work. Or "
                "round the corner off: write max(u, 0) as (u + sqrt(u^2 + 1e-3))/2. If it is a "
                "guard against 0/0, remove it",
            )

    # The first order

    def first_order_at(self, phi: Array, psi: Array) -> Array:
        coupling = self.coupling_at(self.on_cycles(phi, psi), psi)
        own_phases = phi, psi
        values = []
        for side in self.sides:
            prc = self.cycles[side].prc(own_phases[side])
            values.append((prc * coupling[self.rows[side]]).sum(axis=0))
        return np.array(values)

    def _first_order_on_grid(self, side: int, columns: int, own_phases: Array) -> Array:
        """The values of Q_1 [node, column], as the scalar product of the PRC with G."""
        cycle = self.cycles[side]
        states = cycle.state(own_phases)
        coupling = self.grid_values(self.coupling[self.rows[side]], side, states, columns)
        return np.einsum("in,inc->nc", cycle.prc(own_phases), coupling)

    @cached_property
    def first_orders(self) -> list[tuple[CouplingFunction, float]]:
        return [self._first_order(side) for side in self.sides]

    def _first_order(self, side: int) -> tuple[CouplingFunction, float]:
        """One side's Q_1 as a Fourier series in (phi, psi), and the norm of its error."""
        columns = 2 * self.harmonics[side] + 1
        sample = partial(self._first_order_on_grid, side, columns)
        is_smooth = self._nonsmooth_part is None
        max_harmonics = None if is_smooth else _MAX_HARMONICS_AT_CORNER
        function, error = fourier_series(sample, _FIRST_ORDER_TOLERANCE, max_harmonics)
        if is_smooth and error > _MAX_FIRST_ORDER_ERROR * function.norm():
            raise ResolutionError(
                f"the cycle is too stiff or too sharp for Q_1 to be held as a Fourier series: "
                f"{function.bandwidth[0]} harmonics leave an error of {error:.1g}",
                "The period, the cycle and the PRC are there; Q_1 is the PRC times the force",
            )
        error = max(error, self._measured_error(side, function))
        return oriented(function, side), error

    def _measured_error(self, side: int, function: CouplingFunction) -> float:
        """The distance of a series for Q_1 from direct values, plus the error of the PRC itself.

        Unlike the estimate of `fourier_series`, it sees the harmonics of the other phase that
        were left out. The `function` is one of (own phase, other phase).
        """
        own_phases = angles(_N_ERROR_PHASES)
        columns = 2 * _ERROR_OVERSAMPLING * self.harmonics[side] + 1
        direct = self._first_order_on_grid(side, columns, own_phases)
        residual = direct - function.on_grid(len(own_phases), columns)
        mean_square = np.mean(residual**2)
        if self.nonsmooth_force:
            # At a jump the squared error beyond L harmonics falls as 1 / L. So a grid that is
            # n times finer still misses the fraction 1 / n of it.
            mean_square *= _ERROR_OVERSAMPLING / (_ERROR_OVERSAMPLING - 1)
        orbit = self.cycles[side].orbit
        prc_error = orbit.errors(orbit.mesh).max() * function.norm()
        return float(np.sqrt(mean_square) + prc_error)

    @cached_property
    def sensitivity(self) -> float:
        return self._peak_of_first_order()

    def _peak_of_first_order(self) -> float:
        peaks = []
        for side, cycle in enumerate(self.cycles):
            harmonics = min(self.harmonics[side], _NONSMOOTH_HARMONICS)  # this bounds the cost
            columns = max(_PEAK_POINTS_PER_WAVE * harmonics + _PEAK_EXTRA_POINTS, _PEAK_MIN_POINTS)
            values = self._first_order_on_grid(side, columns, cycle.orbit.mesh.nodes)
            peaks.append(float(np.abs(values).max()))
        return max(peaks)
