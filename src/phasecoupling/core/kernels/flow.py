"""The flow of a compiled vector field: trajectories of X' = field(psi, X, eps), many at a time.

This is the Python side of the DOP853 integrator in runge_kutta.py. It lays out the arrays, calls
the compiled loop in short stretches so that Ctrl-C is seen, and reports trajectories that blow up.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import ArrayLike

from ..checks import Array
from ..errors import BlowUpError
from ..parallel import checkpoint, thread_map
from .runge_kutta import advance

# The most trajectories that are integrated together. They share one step size, so all must take the
# shortest that any needs.
MAX_BATCH_SIZE = 64

# A variable this large has left for infinity. Its cube is still a float.
_BLOW_UP_SIZE = 1e100
# If the integrator stalls before the state has grown by this factor, the cause may well be a
# singularity of the equations. This only decides the wording of the error.
_BLOW_UP_GROWTH = 1e4

# `trace` only explores where a trajectory goes, so its tolerance is looser than that of `run`.
_TRACE_TOLERANCE = 1e-8
# The first step is the mean spacing of the stops over this number. It is only a guess, which the
# step size control corrects within a few steps.
_FIRST_STEP_DIVISOR = 8
# This keeps the first step positive if the only stop is s = 0, since a step of zero means failure.
_TINY = 1e-300

# Ctrl-C is only seen between compiled calls. So a call does about this much work, counted as steps
# times variables.
_WORK_PER_CALL = 200_000
# A field that sums a long table of constants costs more. As a rough guess, so many of them count
# as one variable.
_CONSTANTS_PER_UNIT_OF_WORK = 16
# But the size of the table alone never cuts a call to fewer steps than this. The largest tables
# are splines, of which a step reads only a few entries.
_MIN_STEPS_WITH_TABLE = 64


class _Forcing(NamedTuple):
    """The force has the strength `eps` and the phase psi + nu s, and `stretch` is dt/ds."""

    eps: ArrayLike = 0.0
    psi: float = 0.0
    nu: float = 0.0
    stretch: ArrayLike = 1.0


def _over_four_turns(phases: Array) -> Array:
    """Copies of the phases, such that every psi in [0, 2 pi] has one before it and one after it."""
    return np.concatenate([phases + turns * 2 * np.pi for turns in (-1, 0, 1, 2)])


@dataclass(frozen=True, eq=False)
class Flow:
    """The equations X' = field(psi, X, eps). States are indexed [variable, trajectory].

    Attributes
    ----------
    field
        The compiled right-hand side, with the signature `jit.FIELD`.
    constants
        The parameters or tables that are passed to `field`.
    scale
        The typical size of each variable, against which its error is measured.
    corners
        The sorted psi in [0, 2 pi) at which the field is not smooth. No step crosses one.
    projections
        Maps from the state to planes, indexed [projection, x or y, variable], with an offset after
        the last variable. For each, a path has one more row after its variables: the angle by
        which the trajectory has turned around the origin of that plane.
    breakpoints
        The sorted psi in [0, 2 pi) at which a step must end, so that none skips a narrow pulse.
    """

    field: Any
    constants: Array
    scale: Array
    corners: Array = dataclasses.field(default_factory=lambda: np.empty(0))
    projections: Array = dataclasses.field(default_factory=lambda: np.empty((0, 2, 1)))
    breakpoints: Array = dataclasses.field(default_factory=lambda: np.empty(0))

    def velocity(self, states: Array) -> Array:
        """X' at these states, without the force."""
        states = np.ascontiguousarray(states, dtype=float)
        n_states = states[0].size
        eps = np.zeros(n_states)
        velocities = np.zeros_like(states)
        arrays = states, eps, self.constants, velocities
        if numba.config.DISABLE_JIT:
            self.field(0.0, n_states, *map(np.ravel, arrays))
        else:
            pointer_type = self.field.ctypes.argtypes[-1]
            pointers = [array.ctypes.data_as(pointer_type) for array in arrays]
            self.field.ctypes(0.0, n_states, *pointers)
        return velocities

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
        """The states [stop, variable, trajectory] at s = stops, from `start` at s = 0.

        The independent variable s is a rescaled time, with dt/ds = `stretch`, and the phase of the
        force is psi + nu s. `eps` and `stretch` may differ between trajectories. So those with
        different forcing frequencies can be integrated together: take s = psi, nu = 1 and
        stretch = 1 / frequency.
        """
        times = np.array(stops, dtype=float, ndmin=1)
        mean_spacing = max(times[-1] / len(times), _TINY)
        first_step = mean_spacing / _FIRST_STEP_DIVISOR
        forcing = _Forcing(eps, float(psi), float(nu), stretch)
        return self._integrate(start, times, forcing, tolerance, first_step, every_step=False)

    def final(
        self, start: Array, duration: float, tolerance: float, batch_size: int = MAX_BATCH_SIZE
    ) -> Array:
        """The states that any number of unforced trajectories reach after `duration`.

        They are integrated on all cores, in batches of `batch_size` trajectories.
        """

        def run_batch(first: int) -> Array:
            batch = start[:, first : first + batch_size]
            return self.run(batch, duration, tolerance=tolerance)[0]

        batch_starts = range(0, start.shape[1], batch_size)
        return np.hstack(list(thread_map(run_batch, batch_starts)))

    def trace(
        self, start: Array, steps: int, first_step: float, longest_step: float = np.inf
    ) -> tuple[Array, Array]:
        """The times and states [step, variable, trajectory] of the integrator's unforced steps."""
        # Every step ends at a corner. So to bound the steps, we add a force of zero strength that
        # has one corner in each period, and whose period is the longest step.
        bounded = dataclasses.replace(self, corners=np.zeros(1))
        forcing = _Forcing(nu=2 * np.pi / longest_step)
        times = np.empty(steps)
        path = bounded._integrate(
            start, times, forcing, _TRACE_TOLERANCE, first_step, every_step=True
        )
        return times, path

    def _integrate(
        self,
        start: Array,
        times: Array,
        forcing: _Forcing,
        tolerance: float,
        first_step: float,
        every_step: bool,
    ) -> Array:
        """Call `advance` until it has made one record for each of the `times`."""

        def flattened(values: ArrayLike) -> Array:
            """One value for each variable of each trajectory."""
            return np.full(start.shape, values, dtype=float).ravel()

        n_trajectories = start.shape[1]
        eps = np.full(n_trajectories, forcing.eps, dtype=float)
        stretch = flattened(forcing.stretch)
        scale = flattened(self.scale[:, None])
        corners = _over_four_turns(self.corners)
        breakpoints = _over_four_turns(self.breakpoints)

        angles = np.zeros(len(self.projections) * n_trajectories)
        state = np.append(flattened(start), angles)
        clock = np.array([0.0, first_step])  # s, and the size of the next step
        records = np.empty((len(times), state.size))
        max_steps = self._steps_per_call(state.size)

        n_recorded = 0
        while n_recorded < len(times):
            checkpoint()
            n_recorded += advance(
                self.field,
                self.constants,
                eps,
                forcing.psi,
                forcing.nu,
                stretch,
                corners,
                breakpoints,
                scale,
                tolerance,
                self.projections,
                state,
                clock,
                times[n_recorded:],
                records[n_recorded:],
                every_step,
                max_steps,
            )
            has_stalled = clock[1] == 0
            largest = np.abs(state[: start.size]).max()
            if has_stalled or not largest < _BLOW_UP_SIZE:  # in this form, NaN is caught too
                raise self._blow_up_error(start, largest)
        return records.reshape(len(times), -1, n_trajectories)

    def _steps_per_call(self, state_size: int) -> int:
        table_work = len(self.constants) // _CONSTANTS_PER_UNIT_OF_WORK
        table_work = min(table_work, _WORK_PER_CALL // _MIN_STEPS_WITH_TABLE)
        return 1 + _WORK_PER_CALL // (state_size + table_work)

    def _blow_up_error(self, start: Array, largest: float) -> BlowUpError:
        initial_size = np.abs(start).max(initial=self.scale.max())
        if largest < _BLOW_UP_GROWTH * initial_size:
            fate = "blows up or leaves the region in which the equations are defined"
            fate += " and do not overflow"
        else:
            fate = "blows up: it runs off to infinity"
        return BlowUpError(f"the trajectory {fate} (its largest variable has size {largest:.3g})")
