"""SciPy's LSODA for stiff equations X' = F(X), in a form that is safe on threads.

Two things stand in the way. In older versions of SciPy, such as 1.14, LSODA keeps its state in
global variables, so one integration must end before another begins. And it reports a failed step by
a warning, which could be silenced only for all threads at once. So we abandon such a step just
before LSODA would.
"""

import threading
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.integrate import LSODA, OdeSolution

from ...core.checks import Array
from ...core.errors import BlowUpError
from ...core.parallel import checkpoint
from ..formulas.vector_field import VectorField

# The guess at the orbit is fitted with polynomials to 1e-7. These tolerances are far below that,
# so that its mesh is not refined to follow the integrator's own error.
_RTOL = 1e-10
_ATOL = 1e-12  # in units of each variable's scale
# LSODA fails once it has tried so many lengths for one step.
_MAX_ATTEMPTS = 10

# Threads lose little by taking turns, since stepping LSODA from Python holds the GIL anyway.
_lock = threading.Lock()


class _StepFailedError(Exception):
    """Raised from within LSODA, to leave a step that it keeps failing to take."""


def run_lsoda(
    field: VectorField,
    state: Array,
    duration: float,
    record: Callable[[LSODA], bool],
    **step_sizes: float,
) -> None:
    """Integrate from `state`, and call `record` with the solver after each step.

    The run ends after `duration`, when `record` returns False, at a state that is not finite, or
    when a step cannot be taken.
    """
    flow = field.flow()
    attempted_times: set[float] = set()  # in the current step

    def velocity(time: float, state: Array) -> Array:
        attempted_times.add(time)
        if len(attempted_times) >= _MAX_ATTEMPTS:
            raise _StepFailedError
        return flow.velocity(state[:, None])[:, 0]

    atol = _ATOL * field.scale
    with _lock, suppress(_StepFailedError):
        solver = LSODA(velocity, 0.0, state, duration, rtol=_RTOL, atol=atol, **step_sizes)
        while solver.status == "running":
            checkpoint()
            attempted_times.clear()
            solver.step()
            if solver.status == "failed" or not record(solver):
                return
            if not np.isfinite(solver.y).all():
                return


def lsoda_solution(field: VectorField, state: Array, duration: float) -> Callable[[Array], Array]:
    """The trajectory from `state`, as a function from times to states [variable, time]."""
    times = [0.0]
    interpolants = []

    def record(solver: LSODA) -> bool:
        if solver.t > times[-1]:  # a step may be lost in the rounding of the time
            times.append(solver.t)
            interpolants.append(solver.dense_output())
        return True

    run_lsoda(field, state, duration, record)
    if times[-1] < duration:
        raise BlowUpError("the trajectory cannot be followed for a whole period")
    # At the time of a step, the interpolant to use is LSODA's next one, as in `solve_ivp`.
    solution: Callable[[Array], Array] = OdeSolution(times, interpolants, alt_segment=True)
    return solution
