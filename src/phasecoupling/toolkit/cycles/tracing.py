"""A stretch of trajectory of X' = F(X), and the Poincare sections that the search cuts it with.

The equations are integrated by the explicit Dormand-Prince method, or by LSODA once they have
proved stiff. Only the integrator's own steps are kept, since the time scale is not known yet.
Between them the trajectory is a cubic Hermite spline, on which events are located by bisection.

Each variable has a section of its own: the level halfway between its extremes, crossed upwards.
For an angle that rotates, the section is where it passes zero.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import LSODA
from scipy.interpolate import CubicHermiteSpline

from ...core.checks import Array, Indices
from ...core.errors import BlowUpError
from ..formulas.vector_field import VectorField
from .bisection import bisect
from .lsoda import lsoda_solution, run_lsoda

# A variable that moves by less than this fraction of its scale counts as being at rest.
MIN_MOTION = 1e-2

# The time scale is unknown, so the first step is tiny. The control of the step soon enlarges it.
FIRST_EXPLICIT_STEP = 1e-9
_FIRST_IMPLICIT_STEP = 1e-12  # as a fraction of the longest step

# The guess at the orbit is fitted with polynomials to 1e-7. This tolerance is far below that, so
# that its mesh is not refined to follow the integrator's own error.
_EXPLICIT_TOLERANCE = 1e-11

# LSODA stops early both at a blow-up and at rest. Growth by this factor tells the two apart: it is
# far more than a bounded motion shows, once its scales are known.
_BLOW_UP_FACTOR = 1e4
# If LSODA fails in fewer steps, it has met a singularity, and there is too little to analyse.
_MIN_IMPLICIT_STEPS = 64
_IMPLICIT_BLOW_UP = "the trajectory blows up, or reaches a singularity of the equations"

# Stiffness is judged by a median over so many steps, each of which costs an eigenvalue problem.
_STIFFNESS_SAMPLES = 64
# An explicit method is stable only for steps of a few decay times, and an accurate step is shorter
# than one. So steps beyond this many of the fastest decay time are limited by stability.
_STIFF_STEP = 2.0

# A drift must show in the means over so many parts of the trace.
_DRIFT_PARTS = 8
# The net change of a drifting variable is at least this fraction of its range. The rest is room
# for such an oscillation.
_MIN_NET_CHANGE = 0.9

# This locates an event to 1e-9 of a step, which is finer than the spline is accurate.
_BISECTIONS = 30

# An angle turns nearly uniformly if its greatest speed is less than this times its least. With
# more variation, the control of the error is relied on to keep the steps short.
_UNIFORM_SPEED_RATIO = 1.1
# The speeds are compared at so many angles, about a tenth of a radian apart.
_ANGLE_SAMPLES = 64


@dataclass(frozen=True, eq=False)
class Trace:
    """A trajectory without force, at the integrator's own steps.

    Attributes
    ----------
    field : VectorField
        The equations.
    times, path : ndarray
        The time since the start after each step, and the states [variable, step].
    implicit : bool
        Whether the integrator was LSODA.
    """

    field: VectorField
    times: Array
    path: Array
    implicit: bool

    @classmethod
    def explicit_steps(cls, field: VectorField, state: Array, n_steps: int) -> Trace:
        """Integrate from `state` by the Dormand-Prince method."""
        max_step = _max_explicit_step(field, state)
        times, path = field.flow().trace(state[:, None], n_steps, FIRST_EXPLICIT_STEP, max_step)
        return cls(field, times, path[:, :, 0].T, implicit=False)

    @classmethod
    def implicit_steps(
        cls, field: VectorField, state: Array, n_steps: int, max_step: float
    ) -> Trace:
        """Integrate from `state` by LSODA. Near rest, only `max_step` limits its steps."""
        steps: list[list[float]] = []

        def record(solver: LSODA) -> bool:
            steps.append([solver.t, *solver.y])
            return len(steps) < n_steps

        first_step = _FIRST_IMPLICIT_STEP * max_step
        run_lsoda(field, state, np.inf, record, first_step=first_step, max_step=max_step)
        if len(steps) < _MIN_IMPLICIT_STEPS:
            raise BlowUpError(_IMPLICIT_BLOW_UP)
        table = np.array(steps).T
        times = table[0]
        path = table[1:]

        bound = _BLOW_UP_FACTOR * (np.abs(state) + field.scale)
        stayed_bounded = (np.abs(path).max(axis=1) < bound).all()
        ran_away = len(steps) < n_steps and not stayed_bounded
        if ran_away or not np.isfinite(table).all():
            raise BlowUpError(_IMPLICIT_BLOW_UP)
        advances = np.diff(times, prepend=0) > 0  # the spline needs increasing times
        return cls(field, times[advances], path[:, advances], implicit=True)

    def is_stiff(self) -> bool:
        """Whether a fast decay, and not the motion itself, has been limiting the steps."""
        n_steps = len(self.times)
        samples = np.linspace(n_steps // 2, n_steps - 2, _STIFFNESS_SAMPLES).astype(int)
        _, jacobians = self.field.linearised(self.path[:, samples])
        eigenvalues = np.linalg.eigvals(np.nan_to_num(jacobians))
        fastest_decay = -eigenvalues.real.min(axis=1)
        step_sizes = np.diff(self.times)[samples]
        return bool(np.median(fastest_decay * step_sizes) > _STIFF_STEP)

    @cached_property
    def later_half(self) -> Array:
        """The later half of the path, which holds less of the transient."""
        return self.path[:, len(self.times) // 2 :]

    @cached_property
    def rotates(self) -> NDArray[np.bool_]:
        """Which variables are angles that make a full turn in the later half."""
        net_change = np.abs(self.later_half[:, -1] - self.later_half[:, 0])
        return self.field.angles & (net_change > 2 * np.pi)

    @cached_property
    def drifts(self) -> NDArray[np.bool_]:
        """Which variables have gone one way all along and still move, but do not rotate."""
        parts = np.array_split(self.path, _DRIFT_PARTS, axis=1)
        means = np.array([part.mean(axis=1) for part in parts])
        increments = np.diff(means, axis=0)
        is_monotonic = (increments * increments[0] > 0).all(axis=0)

        first = self.path[:, 0]
        last = self.path[:, -1]
        spans_its_range = np.abs(last - first) > _MIN_NET_CHANGE * np.ptp(self.path, axis=1)

        # A variable that has grown past all effect on the others has a huge scale. It is measured
        # against its own value instead, so that it still counts.
        scale = self.field.scale
        has_grown = np.abs(last) > np.abs(first)
        sizes = np.where(has_grown, np.minimum(np.abs(last), scale), scale)
        still_moves = np.abs(increments[-1]) > MIN_MOTION * sizes
        return is_monotonic & spans_its_range & still_moves & ~self.rotates

    @cached_property
    def crossing_steps(self) -> list[Indices]:
        """For each variable, the steps in which it crosses its section; none if it is at rest."""
        moves = np.ptp(self.later_half, axis=1) > MIN_MOTION * self.field.scale
        crossings = []
        for row in range(len(self.path)):
            rises = np.diff(self._side_of_section(row, self.path)) > 0
            crossings.append(np.flatnonzero(rises & moves[row]))
        return crossings

    def last_crossings(self, row: int, count: int) -> tuple[Array, Array]:
        """The times and states [variable, crossing] of a variable's last `count` crossings."""
        steps = self.crossing_steps[row][-count:]
        return self._locate_events(partial(self._side_of_section, row), steps)

    def peak(self, row: int, steps: slice) -> Array:
        """The state at which a variable is largest within these steps.

        For an angle that rotates, it is the state at which that last passed zero.
        """
        if self.rotates[row]:
            _, states = self.last_crossings(row, 1)
            return states[:, 0]

        def is_falling(states: Array) -> Array:
            return (self.field.velocity(states)[row] <= 0).astype(float)

        # The maximum lies in the step that leaves the highest point, or in the one that reaches it.
        step = steps.start + self.path[row, steps].argmax()
        if is_falling(self.path[:, [step]])[0]:
            step -= 1
        last_step = len(self.times) - 2
        _, states = self._locate_events(is_falling, np.clip([step], 0, last_step))
        return states[:, 0]

    def solution_from(self, state: Array, duration: float) -> Callable[[Array], Array]:
        """An accurate trajectory from `state`, by the same kind of integrator as this trace.

        It is a function from increasing times, up to `duration`, to states [variable, time].
        """
        if self.implicit:
            return lsoda_solution(self.field, state, duration)
        flow = self.field.flow()

        def states_at(times: Array) -> Array:
            states = flow.run(state[:, None], times, tolerance=_EXPLICIT_TOLERANCE)
            return states[:, :, 0].T

        return states_at

    def _side_of_section(self, row: int, states: Array) -> Array:
        """A whole number for each state, which goes up when a variable crosses its section."""
        values = self.later_half[row]
        if self.rotates[row]:
            direction = np.sign(values[-1] - values[0])
            return np.floor(direction * states[row] / (2 * np.pi))
        middle = (values.min() + values.max()) / 2
        return (states[row] > middle).astype(float)

    @cached_property
    def _spline(self) -> CubicHermiteSpline:
        return CubicHermiteSpline(self.times, self.path, self.field.velocity(self.path), axis=1)

    def _locate_events(
        self, indicator: Callable[[Array], Array], steps: Indices
    ) -> tuple[Array, Array]:
        """The time and the state, within each of these steps, at which `indicator` goes up."""
        initial_values = indicator(self.path[:, steps])

        def is_before_event(times: Array) -> NDArray[np.bool_]:
            return indicator(self._spline(times)) <= initial_values

        times, _ = bisect(is_before_event, self.times[steps], self.times[steps + 1], _BISECTIONS)
        return times, self._spline(times)


def _max_explicit_step(field: VectorField, state: Array) -> float:
    """The time in which the fastest uniformly turning angle gains a radian, or else infinity.

    Such an angle is integrated without error, so nothing else keeps a step from skipping turns.
    """
    if not field.angles.any():
        return np.inf
    shifts = np.linspace(0, 2 * np.pi, _ANGLE_SAMPLES)
    one_turn = state[:, None] + np.outer(field.angles, shifts)
    speeds = np.abs(field.velocity(one_turn)[field.angles])
    least = speeds.min(axis=1)
    greatest = speeds.max(axis=1)
    is_uniform = (least > 0) & (greatest < _UNIFORM_SPEED_RATIO * least)
    if not is_uniform.any():
        return np.inf
    return 1 / greatest[is_uniform].max()
