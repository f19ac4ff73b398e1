"""Following the unforced equations in the search for a cycle, by an implicit method if need be."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import LSODA, solve_ivp
from scipy.interpolate import CubicHermiteSpline

from ..checks import Array
from ..errors import BlowUpError
from ..formulas.vector_field import VectorField

_EXPLICIT_TOLERANCE = 1e-11
_IMPLICIT = {"rtol": 1e-10}
_IMPLICIT_FLOOR = 1e-12  # the absolute tolerance, in units of each variable's size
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
        grew = not np.abs(table[1:]).max() < _GROWTH * np.abs(state).max(initial=field.scale.max())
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

    def markers(self) -> tuple[Array, Array]:
        """The times and states [variable, marker] of the candidates for phase zero.

        These are the maxima of the first variable; or, if it rotates, its passages through zero.
        """
        field, first = self.field, self.path[0]
        rotates = field.angles[0] and abs(first[-1] - first[len(first) // 2]) > 2 * np.pi
        direction = np.sign(first[-1] - first[0])

        def stage(states: Array) -> Array:
            """It goes up by one at each marker."""
            if rotates:
                return np.floor(direction * states[0] / (2 * np.pi))
            return 1.0 * (field.velocity(states)[0] <= 0)

        stages = stage(self.path)
        before = np.flatnonzero(np.diff(stages) > 0)
        spline = CubicHermiteSpline(self.times, self.path, field.velocity(self.path), axis=1)
        low, high = self.times[before], self.times[before + 1]
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            early = stage(spline(middle)) <= stages[before]
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        return low, spline(low)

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
