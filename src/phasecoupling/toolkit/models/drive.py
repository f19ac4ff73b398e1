"""How a periodic force depends on its phase psi: its corners, its pulses and its harmonics.

A piecewise smooth force changes its formula where a switching function of psi changes sign. Those
phases, its corners, are bracketed on a fine grid and located by bisection. Narrow smooth pulses are
found by pulses.py. The harmonics::

    s_l = 1 / (2 pi) * integral of s(psi) exp(-i l psi) dpsi

of each signal s in the force are then found by composite Gauss-Legendre quadrature, on intervals
that end at the corners and resolve the pulses, so that the integrand is smooth on each.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import fft

from ...core.checks import Array, ComplexArray
from ...core.functions.angles import angles
from ..formulas.jets import Arithmetic, Jet, stacked
from .pulses import (
    PHASE_RESOLUTION,
    critical_phases,
    gauss_rule,
    inner_functions,
    locate_sign_changes,
    resolving_mesh,
)

# Corners are sought on so many intervals, which are divided further at the critical phases.
_SEARCH_INTERVALS = 2**16
# A switch that only touches zero, like cos(psi) - 1, seems to cross it twice within about 3e-8
# radians, by rounding. So two corners of one switch are dropped if they are closer than this.
_MIN_CORNER_DISTANCE = 1e-7
# Every corner ends a step of the integrator, and adds an interval to the quadrature. The limit
# bounds that work.
_MAX_CORNERS = 1000
# A corner has no effect if the Taylor coefficients on its two sides agree up to this degree, to
# this fraction of the largest value of the signal. That is the accuracy of the mesh.
_COMPARED_DEGREE = 3
_MAX_NEGLIGIBLE_JUMP = 1e-9


class ForceWaveform:
    """The dependence of a force on psi.

    Parameters
    ----------
    psi : sympy.Symbol
        The phase of the force.
    force : tuple of sympy.Expr
        The force on each variable.
    switches : tuple of sympy.Expr
        Its switching functions. Those that also depend on the state are ignored.
    state : dict
        A typical value for the symbol of each variable. Pulses are sought in the force at this
        state, as well as in its signals.

    Attributes
    ----------
    signals : list of sympy.Expr
        The largest subexpressions of the force that depend on psi alone, each listed once.
    corners : ndarray
        The psi in [0, 2 pi) at which the force changes its formula, in increasing order.
    critical : ndarray
        The critical phases of pulses.py. The peak of each pulse is among them.
    edges : ndarray
        A mesh from 0 to 2 pi, in each interval of which the force is close to a polynomial.
    has_pulses : bool
        Whether that mesh had to be refined, because the force has narrow smooth features.
    is_smooth : bool
        Whether the signals have neither kinks nor jumps.
    """

    def __init__(
        self, psi: Any, force: tuple[Any, ...], switches: tuple[Any, ...], state: dict[Any, float]
    ) -> None:
        self.psi = psi
        self._state = {symbol: {0: np.array(value)} for symbol, value in state.items()}
        signals = [signal for component in force for signal in self._signals_in(component)]
        self.signals = list(dict.fromkeys(signals))  # unlike a set, this keeps their order
        self._switches = [switch for switch in switches if switch.free_symbols == {psi}]

        # A corner that moves with the state must not be taken for a narrow feature at a fixed psi.
        moving = [one for one in switches if one.has(psi) and one not in self._switches]
        shapes = list(self.signals)
        shapes += [part for part in force if part.has(psi) and not moving and part not in shapes]
        inner = [function for shape in shapes for function in inner_functions(shape, psi)]
        searched = list(dict.fromkeys([*shapes, *inner, *self._switches]))

        self.critical = np.empty(0)
        self.corners = np.empty(0)
        self.edges = np.array([0, 2 * np.pi])
        self.has_pulses = False
        if shapes:
            self.critical = critical_phases(partial(self._values_and_slopes, searched))
            self.corners = self._find_corners()
            values = partial(self._evaluate, shapes)
            self.edges, self.has_pulses = resolving_mesh(values, self.critical, self.corners)
        self.is_smooth = not self.corners.size or (self.has_pulses and self._corners_are_smooth())

    def _find_corners(self) -> Array:
        if not self._switches:
            return np.empty(0)
        # The grid is shifted, so that a corner at psi = 0 lies within an interval.
        grid = np.linspace(0, 2 * np.pi, _SEARCH_INTERVALS + 1) - 1 / _SEARCH_INTERVALS
        grid = np.union1d(grid, grid[0] + (self.critical - grid[0]) % (2 * np.pi))
        switches = partial(self._evaluate, self._switches)
        # There is one bracket for each switch and interval with a change of sign.
        switch, interval = np.nonzero(np.diff(switches(grid) >= 0, axis=1))
        n_corners = len(interval)
        if n_corners > _MAX_CORNERS:
            raise ValueError(f"the force has {n_corners} corners: the limit is {_MAX_CORNERS}")
        _, just_after = locate_sign_changes(switches, switch, grid[interval], grid[interval + 1])

        kept: list[int] = []
        for i in range(n_corners):
            follows_same_switch = bool(kept) and switch[kept[-1]] == switch[i]
            if follows_same_switch and just_after[i] - just_after[kept[-1]] < _MIN_CORNER_DISTANCE:
                kept.pop()
            else:
                kept.append(i)
        return np.unique(just_after[kept] % (2 * np.pi))

    def _corners_are_smooth(self) -> bool:
        """Whether the formula changes only where that has no effect.

        So it is with a pulse of a wrapped angle, which jumps where the pulse has died away.
        """
        peaks = np.abs(self._evaluate(self.signals, self.critical)).max(axis=1, keepdims=True)
        before = self._taylor(self.signals, self.corners - PHASE_RESOLUTION, _COMPARED_DEGREE)
        after = self._taylor(self.signals, self.corners + PHASE_RESOLUTION, _COMPARED_DEGREE)
        return bool((np.abs(after - before) <= _MAX_NEGLIGIBLE_JUMP * peaks).all())

    def quadrature(self, intervals: int = 1) -> tuple[Array, Array]:
        """The nodes and weights for a mean over psi, on at least so many equal intervals."""
        edges = np.union1d(self.edges, np.linspace(0, 2 * np.pi, intervals + 1))
        nodes, weights = gauss_rule(edges)
        return nodes.ravel(), weights.ravel()

    def on_grid(self, columns: int) -> dict[Any, Jet]:
        """The values to substitute in the force, at `columns` equally spaced psi.

        For a smooth force they are those of psi itself. If it has corners, each signal is replaced
        by its Fourier series, cut off at the harmonics that the grid can hold. Its samples would
        do less well: they move a jump to the nearest node, which shifts every harmonic.
        """
        if self.is_smooth:
            return {self.psi: {0: angles(columns)[None]}}
        values = fft.irfft(self._harmonics(columns), columns, norm="forward")
        return {signal: {0: row[None]} for signal, row in zip(self.signals, values, strict=True)}

    def _harmonics(self, columns: int) -> ComplexArray:
        """The Fourier coefficients [signal, l] for l = 0 ... columns // 2."""
        nodes, weights = self.quadrature(columns)  # half a wave of the highest in each interval
        waves = np.exp(-1j * np.outer(nodes, np.arange(columns // 2 + 1)))
        weighted_values = self._evaluate(self.signals, nodes) * weights
        return np.matmul(weighted_values, waves)

    def _signals_in(self, expression: Any) -> Iterator[Any]:
        """The largest subexpressions that depend on psi alone."""
        if expression.free_symbols == {self.psi}:
            yield expression
        elif expression.has(self.psi):
            for argument in expression.args:
                yield from self._signals_in(argument)

    def _evaluate(self, expressions: list[Any], psi: Array) -> Array:
        """The values [expression, phase] of expressions in psi."""
        jets = Arithmetic(0).evaluate(expressions, self._state | {self.psi: {0: psi}})
        return stacked(jets, 0, psi.shape)

    def _taylor(self, expressions: list[Any], psi: Array, order: int) -> Array:
        """Their Taylor coefficients [degree, expression, phase] about these phases."""
        known = self._state | {self.psi: {0: psi, 1: np.ones_like(psi)}}
        jets = Arithmetic(order).evaluate(expressions, known)
        return np.array([stacked(jets, degree, psi.shape) for degree in range(order + 1)])

    def _values_and_slopes(self, expressions: list[Any], psi: Array) -> Array:
        """One row for each expression, and then one for the derivative of each."""
        return self._taylor(expressions, psi, 1).reshape(-1, len(psi))
