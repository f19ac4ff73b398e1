"""DOP853, the explicit Runge-Kutta method of Dormand and Prince of order 8, on many trajectories.

One step of size h for X' = f(s, X) has twelve stages::

    k_j = h f(s + c_j h, X + sum_{m < j} a_jm k_m)
    X_new = X + sum_j b_j k_j

Two more sums of the k_j give the differences from embedded methods of orders 5 and 3, and these
control the step size. The coefficients are SciPy's, whose DOP853 refers to Hairer, Norsett and
Wanner, "Solving Ordinary Differential Equations I: Nonstiff Problems", Sec. II.

All trajectories of a batch take the same steps. That lets the arithmetic be vectorised. It also
makes the error a smooth function of the initial state, so that finite differences between the
trajectories of a batch give good derivatives.
"""

import math
from typing import Any

import numpy as np
from scipy.integrate import DOP853

from ..checks import Array
from .elementary import atan2, wrap
from .jit import address, inline, kernel

# The Butcher tableau. SciPy does not document these tables, so a test checks that they have
# order 8. The rows of _WEIGHTS are those of a, then b, and then the two error estimates.
STAGES = 12
_WEIGHTS = np.vstack([DOP853.A, DOP853.B, DOP853.E5[:STAGES], DOP853.E3[:STAGES]])
_NODES = np.array(DOP853.C)
_ERROR5_ROW = STAGES + 1
_ERROR3_ROW = STAGES + 2

# A variable x may have a local error of tolerance * (scale + _RELATIVE_WEIGHT * |x|). So the
# tolerance is absolute near the variable's typical size, and turns relative at a hundred times
# that. If it stayed absolute, it would fall below the rounding error of a variable that grows.
_RELATIVE_WEIGHT = 0.01
# The weight of the third-order estimate in DOP853's measure of the error, as in SciPy.
_ERROR3_WEIGHT = 0.01
# This prevents a division by zero when the error vanishes, and is too small to matter otherwise.
_TINY = 1e-300

# The next step is a little shorter than the error allows, so that it is seldom rejected. And one
# estimate of the error may change the step size only so much, since it can be far off.
_SAFETY = 0.9
_MIN_STEP_FACTOR = 0.2
_MAX_STEP_FACTOR = 5.0
# A step below this share of the proposed one was cut short by a stop or a corner. It says little
# about longer steps, so it does not lower the proposal.
_SHORTENED_STEP = 0.5

# The field is evaluated at least this far from a corner, relative to 1 + |psi|. That is some fifty
# rounding errors of psi: enough to be on the correct side, and too little to change the result.
_CORNER_MARGIN = 1e-14

# The angle between two points is known only up to whole turns. A step that turns by more than
# this is repeated at half the size, which leaves a wide margin to the ambiguous half turn.
_MAX_ANGLE_PER_STEP = math.pi / 2
# A step this short, relative to s, may turn by any angle. Otherwise a trajectory that passes
# through the origin of a projection would have its step halved for ever.
_MIN_HALVED_STEP = 1e-10
# Within about 1e-12 of the origin, the angle is mostly numerical error. This squared distance is
# added to the dot product of two points, so that such points turn by little or nothing.
_ORIGIN_RADIUS_SQUARED = 1e-24

# Rows that lie a power of two apart would evict each other from the cache. So the rows of the
# stages are longer than needed, by one cache line of 64 bytes.
_ROW_PADDING = 8


@inline
def _sum_of_stages(row: int, stages: Array, i: int) -> float:
    """Component i of the sum of the stages k_j, weighted by one row of the tableau."""
    total = 0.0
    for stage in range(STAGES):  # always all of them, so that the loop unrolls
        total += _WEIGHTS[row, stage] * stages[stage, i]
    return total


@inline
def _error_norm(errors5: Array, errors3: Array) -> float:
    """DOP853's estimate of the local error, in units of the tolerance. NaN if the step failed.

    The arguments are the differences from the embedded methods, in the same units. Their largest
    entries, error5 and error3, scale as h^6 and h^4, and overstate the error of a method of
    order 8. For short steps the combination below is about 10 error5^2 / error3, which scales
    as h^8. It never exceeds error5.
    """
    error5 = 0.0
    error3 = 0.0
    sum_of_errors = 0.0
    for i in range(len(errors5)):
        error5 = max(error5, errors5[i])
        error3 = max(error3, errors3[i])
        sum_of_errors += errors5[i]
    error = error5**2 / math.sqrt(error5**2 + _ERROR3_WEIGHT * error3**2 + _TINY)
    # max() drops a NaN, and a sum does not. Zero times the sum is NaN if any entry was.
    zero_or_nan = 0 * sum_of_errors
    return error + zero_or_nan


@inline
def _step_factor(error: float) -> float:
    """The factor on h that brings an error which scales as h^8 just below the tolerance."""
    eighth_root = math.sqrt(math.sqrt(math.sqrt(error + _TINY)))
    return _SAFETY / eighth_root


@inline
def _measure_angles(
    projections: Array, before: Array, after: Array, points: Array, angles: Array
) -> None:
    """Fill `angles` [projection, trajectory] with the angles by which one step has turned.

    `points` is work space for the projected states: x and y before the step, and x and y after it.
    """
    n_trajectories = points.shape[1]
    n_variables = projections.shape[2] - 1
    for projection in range(len(projections)):
        for axis in range(2):
            old, new = points[axis], points[2 + axis]
            for i in range(n_trajectories):
                old[i] = new[i] = projections[projection, axis, n_variables]  # the offset
            for variable in range(n_variables):
                weight = projections[projection, axis, variable]
                old_values = before[variable * n_trajectories :]
                new_values = after[variable * n_trajectories :]
                if weight != 0:
                    for i in range(n_trajectories):
                        old[i] += weight * old_values[i]
                        new[i] += weight * new_values[i]
        row = angles[projection * n_trajectories :]
        for i in range(n_trajectories):
            x, y = points[0, i], points[1, i]
            next_x, next_y = points[2, i], points[3, i]
            cross_product = x * next_y - y * next_x
            dot_product = x * next_x + y * next_y
            row[i] = atan2(cross_product, dot_product + _ORIGIN_RADIUS_SQUARED)


@inline
def _turns_too_far(angles: Array) -> bool:
    is_too_far = False
    for i in range(len(angles)):
        is_too_far |= abs(angles[i]) > _MAX_ANGLE_PER_STEP
    return is_too_far


@kernel
def advance(
    field: Any,
    constants: Array,
    eps: Array,
    psi: float,
    nu: float,
    stretch: Array,
    corners: Array,
    breakpoints: Array,
    scale: Array,
    tolerance: float,
    projections: Array,
    state: Array,
    clock: Array,
    stops: Array,
    out: Array,
    every_step: bool,
    max_steps: int,
) -> int:
    """Integrate d state / ds = stretch * field(psi + nu s, state), and record it at s = stops.

    `state` and `clock` are updated in place, so the next call resumes where this one ended.

    Parameters
    ----------
    field, constants
        The right-hand side, with the signature `jit.FIELD`, and its parameters.
    eps
        The strength of the force on each trajectory.
    psi, nu
        The phase of the force is psi + nu s.
    stretch, scale
        dt/ds and the typical size of each variable, both flattened from [variable, trajectory].
    corners
        The sorted psi at which the field is not smooth, from a turn before [0, 2 pi) to at least
        a turn after it. A step ends at each.
    breakpoints
        Further psi at which a step ends, laid out like `corners`. The field is smooth there.
    tolerance
        The local error allowed, relative to `scale`.
    projections
        Maps from the state to planes, indexed [projection, x or y, variable], with an offset after
        the last variable.
    state
        Flattened like `scale`, with one more row for each projection. That row sums the angle
        turned around the origin of the plane. Steps are kept to a quarter of a turn, so that no
        turn is lost.
    clock
        s and the size of the next step. That is set to 0 if it has become too small to advance s.
    stops, out
        The values of s to record, and the array [stop, entry of the state] for the records.
    every_step
        If true, every step is recorded, and `stops` receives the values of s.
    max_steps
        The most steps to try in this call, rejected ones included.

    Returns
    -------
    int
        The number of records made.
    """
    n_trajectories = len(eps)
    size = len(scale)
    points = np.empty((4, n_trajectories))
    angles = np.empty(len(state) - size)
    stages = np.zeros((STAGES, size + _ROW_PADDING))
    trial = np.empty(size)
    velocity = np.empty(size)
    errors5 = np.empty(size)
    errors3 = np.empty(size)
    # Each call of the field reads `trial` and writes `velocity`.
    pointers = address(trial), address(eps), address(constants), address(velocity)

    s = clock[0]
    proposed_step = clock[1]
    n_recorded = 0
    steps_left = max_steps
    while n_recorded < len(stops) and steps_left > 0:
        steps_left -= 1

        # Stay strictly between two corners, so that a jump is never seen from the wrong side.
        phase = psi + nu * s
        min_phase, max_phase = -math.inf, math.inf
        step_to_corner = math.inf
        margin = _CORNER_MARGIN * (1 + abs(phase))
        if len(corners) + len(breakpoints) > 0 and nu > 0:
            phase = wrap(phase)
        if len(corners) > 0 and nu > 0:
            # A corner that is nearer than twice the margin counts as passed.
            next_corner = np.searchsorted(corners, phase + 2 * margin)
            min_phase = corners[next_corner - 1] + margin
            max_phase = corners[next_corner] - margin
            step_to_corner = (corners[next_corner] - phase) / nu

        # The error estimate would not notice a pulse that falls between the stages.
        step_to_breakpoint = math.inf
        if len(breakpoints) > 0 and nu > 0:
            next_breakpoint = np.searchsorted(breakpoints, phase + 2 * margin)
            step_to_breakpoint = (breakpoints[next_breakpoint] - phase) / nu

        # Shorten the step so that it passes no corner, breakpoint or stop.
        h = min(proposed_step, step_to_corner, step_to_breakpoint)
        ends_at_stop = not every_step and s + h >= stops[n_recorded]
        if ends_at_stop:
            h = stops[n_recorded] - s
        elif not s < s + h < math.inf:
            proposed_step = 0.0
            break

        # Each stage prepares the argument of the next. After the last, `trial` is the new state.
        for i in range(size):
            trial[i] = state[i]
        for stage in range(STAGES):
            stage_phase = phase + nu * _NODES[stage] * h
            stage_phase = min(max(stage_phase, min_phase), max_phase)
            field(stage_phase, n_trajectories, *pointers)
            for i in range(size):
                stages[stage, i] = h * stretch[i] * velocity[i]
            for i in range(size):
                trial[i] = state[i] + _sum_of_stages(stage + 1, stages, i)

        for i in range(size):
            allowed_error = tolerance * (scale[i] + _RELATIVE_WEIGHT * abs(trial[i]))
            weight = 1 / allowed_error
            errors5[i] = abs(weight * _sum_of_stages(_ERROR5_ROW, stages, i))
            errors3[i] = abs(weight * _sum_of_stages(_ERROR3_ROW, stages, i))
        error = _error_norm(errors5, errors3)
        factor = _step_factor(error)

        # Reject the step if its error is too large. These comparisons also catch a NaN.
        if not error <= 1:
            proposed_step = h * (factor if factor > _MIN_STEP_FACTOR else _MIN_STEP_FACTOR)
            stages[:] = 0  # a NaN left here would spread even through a zero weight
            continue
        # Reject it too if it might have lost a turn.
        _measure_angles(projections, state, trial, points, angles)
        if _turns_too_far(angles) and h > _MIN_HALVED_STEP * s:
            proposed_step = h / 2
            continue

        # Accept the step.
        next_step = h * min(_MAX_STEP_FACTOR, factor)
        if h < _SHORTENED_STEP * proposed_step:
            next_step = max(proposed_step, next_step)
        proposed_step = next_step
        s = stops[n_recorded] if ends_at_stop else s + h
        for i in range(size):
            state[i] = trial[i]
        for i in range(len(angles)):
            state[size + i] += angles[i]
        if ends_at_stop or every_step:
            stops[n_recorded] = s
            for i in range(len(state)):
                out[n_recorded, i] = state[i]
            n_recorded += 1

    clock[0] = s
    clock[1] = proposed_step
    return n_recorded
