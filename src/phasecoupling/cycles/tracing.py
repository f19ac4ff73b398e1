"""Following the unforced equations in the search for a cycle, by an implicit method if need be."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import LSODA, solve_ivp
from scipy.interpolate import CubicHermiteSpline

from ..checks import Array, Indices
from ..errors import BlowUpError
from ..formulas.vector_field import VectorField

_EXPLICIT_TOLERANCE = 1e-11
_IMPLICIT = {"rtol": 1e-10}
_IMPLICIT_FLOOR = 1e-12  # the absolute tolerance, in units of each variable's size
STILL = 1e-2  # a variable that moves by less than this share of its size does not swing
_GROWTH = 1e4
_PROBES = 64
_HELD_BACK = 2.0  # steps this many times the fastest decay time are limited by stability
_BISECTIONS = 30
_NEARLY_UNIFORM = 1.1  # the greatest speed of an angle over its least


@dataclass(frozen=True, eq=False)
class Trace:
    """The integrator's own steps: `times`, and the `path` [variable, step]."""

    field: VectorField
    times: Array
    path: Array
    implicit: bool

    @classmethod
    def follow(
        cls, field: VectorField, state: Array, steps: int, longest_step: float | None
    ) -> "Trace":
        """With a `longest_step`, by an implicit method, whose steps have no other bound."""
        implicit = longest_step is not None
        if not implicit:
            times, path = field.flow().trace(state[:, None], steps, 1e-9, _step_bound(field, state))
            return cls(field, times, path[:, :, 0].T, implicit)
        atol = _IMPLICIT_FLOOR * field.scale
        solver = LSODA(
            _velocity(field),
            0.0,
            state,
            np.inf,
            atol=atol,
            max_step=longest_step,
            first_step=1e-12 * (longest_step or 0),
            **_IMPLICIT,
        )
        found: list[list[float]] = []
        with warnings.catch_warnings(action="ignore"):  # a failure shows in the status
            while len(found) < steps and solver.status == "running":
                solver.step()
                found.append([solver.t, *solver.y])
        table = np.array(found).T
        # It also gives up when there is no motion left to follow.
        grew = not (np.abs(table[1:]).max(axis=1) < _GROWTH * (np.abs(state) + field.scale)).all()
        if (len(found) < steps and grew) or len(found) < _PROBES or not np.isfinite(table).all():
            raise BlowUpError("the trajectory blows up, or reaches a singularity of the equations")
        advances = np.diff(table[0], prepend=0) > 0
        return cls(field, table[0, advances], table[1:, advances], implicit)

    def is_stiff(self) -> bool:
        """Whether a fast decay, and not the motion itself, has been limiting the steps."""
        probes = np.linspace(len(self.times) // 2, len(self.times) - 2, _PROBES).astype(int)
        jacobians = np.nan_to_num(self.field.linearised(self.path[:, probes])[1])
        fastest = -np.linalg.eigvals(jacobians).real.min(axis=1)
        return bool(np.median(fastest * np.diff(self.times)[probes]) > _HELD_BACK)

    @cached_property
    def late(self) -> Array:
        """The later half of the path."""
        return self.path[:, len(self.times) // 2 :]

    @cached_property
    def rotates(self) -> NDArray[np.bool_]:
        return self.field.angles & (np.abs(self.late[:, -1] - self.late[:, 0]) > 2 * np.pi)

    @cached_property
    def drifts(self) -> NDArray[np.bool_]:
        """Which variables have gone one way all along, apart from small wiggles."""
        eighths = np.array([part.mean(axis=1) for part in np.array_split(self.path, 8, axis=1)])
        strides, way = np.diff(eighths, axis=0), np.abs(self.path[:, -1] - self.path[:, 0])
        one_way = (strides * strides[0] > 0).all(axis=0) & (way > 0.9 * np.ptp(self.path, axis=1))
        # One that grows counts, even if it has grown past all effect, and so has a huge scale.
        first, last = np.abs(self.path[:, [0, -1]].T)
        sizes = np.where(last > first, np.minimum(last, self.field.scale), self.field.scale)
        return one_way & ~self.field.angles & (np.abs(strides[-1]) > STILL * sizes)

    @cached_property
    def _spline(self) -> CubicHermiteSpline:
        return CubicHermiteSpline(self.times, self.path, self.field.velocity(self.path), axis=1)

    def _rises(self, stage: Callable[[Array], Array], before: Indices) -> tuple[Array, Array]:
        """The times and states at which a function of the state goes up, within these steps."""
        low, high = self.times[before], self.times[before + 1]
        stages = stage(self.path[:, before])
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            early = stage(self._spline(middle)) <= stages
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        return low, self._spline(low)

    def _stage(self, row: int, states: Array) -> Array:
        if self.rotates[row]:
            direction = np.sign(self.late[row, -1] - self.late[row, 0])
            return np.floor(direction * states[row] / (2 * np.pi))
        return 1.0 * (states[row] > (self.late[row].min() + self.late[row].max()) / 2)

    @cached_property
    def swings(self) -> list[Indices]:
        """For each variable, the steps in which it rises through the middle of its range.

        For an angle that rotates, they are those in which it passes zero.
        """
        moves = np.ptp(self.late, axis=1) > STILL * self.field.scale
        stages = (self._stage(row, self.path) * moves[row] for row in range(len(self.path)))
        return [np.flatnonzero(np.diff(one) > 0) for one in stages]

    def markers(self, row: int, count: int) -> tuple[Array, Array]:
        """The times and states [variable, marker] of the last of those swings."""
        return self._rises(partial(self._stage, row), self.swings[row][-count:])

    def peak(self, row: int, steps: slice) -> Array:
        """The state at which a variable is largest within these steps, or an angle passes zero."""
        if self.rotates[row]:
            return self.markers(row, 1)[1][:, 0]
        highest = steps.start + self.path[row, steps].argmax()
        has_passed = self.field.velocity(self.path[:, [highest]])[row, 0] <= 0
        before = np.clip([highest - has_passed], 0, len(self.times) - 2)
        return self._rises(lambda states: 1.0 * (self.field.velocity(states)[row] <= 0), before)[1][
            :, 0
        ]

    def sampler(self, state: Array, duration: float) -> Callable[[Array], Array]:
        """The accurate states [variable, time] after `state`, for increasing times."""
        if self.implicit:
            options = {
                "dense_output": True,
                "atol": _IMPLICIT_FLOOR * self.field.scale,
                **_IMPLICIT,
            }
            return solve_ivp(_velocity(self.field), (0, duration), state, LSODA, **options).sol
        flow = self.field.flow()
        return lambda t: flow.run(state[:, None], t, tolerance=_EXPLICIT_TOLERANCE)[:, :, 0].T


def _step_bound(field: VectorField, state: Array) -> float:
    """An angle that turns uniformly has no error to limit the steps, which would skip turns."""
    if not field.angles.any():
        return np.inf
    round_once = state[:, None] + np.outer(field.angles, np.linspace(0, 2 * np.pi, _PROBES))
    speeds = np.abs(field.velocity(round_once)[field.angles])
    uniform = (speeds.min(axis=1) > 0) & (speeds.max(axis=1) < _NEARLY_UNIFORM * speeds.min(axis=1))
    return 1 / speeds[uniform].max() if uniform.any() else np.inf


def _velocity(field: VectorField) -> Callable[[float, Array], Array]:
    flow = field.flow()
    return lambda _time, state: flow.velocity(state[:, None])[:, 0]
