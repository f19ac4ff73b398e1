"""Finding a limit cycle by the method of close returns, followed by Newton's method.

The equations X' = F(X) are integrated in rounds, each with twice the steps of the one before. After
each round we look for a close return to a Poincare section: two crossings, a time T apart, with::

    |X(t + T) - X(t)| < 0.02   in every variable, in units of its scale.

That stretch of trajectory is the guess from which Newton's method (`orbit`) finds the periodic
orbit. If there is none, or it does not attract, `diagnosis` says what was seen instead.

Each variable is measured in a scale of its own, and any of them may supply the section. So neither
their units nor their order matter, until phase zero is chosen at the end.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.errors import BlowUpError, ResolutionError, warn_about_model
from ..formulas.vector_field import VectorField
from . import diagnosis
from .jumps import check_jumps
from .mesh import Mesh
from .orbit import Orbit
from .phase_zero import CONSTANT_FRACTION, phase_zero
from .tracing import MIN_MOTION, Trace

# The effort of the search.

# The first round is short, since a smooth cycle takes only a few dozen steps per period.
_FIRST_ROUND_STEPS = 256
# LSODA is stepped from Python, and so is slow. It is not tried before a round has so many steps.
_STEPS_BEFORE_IMPLICIT = 2**12
# The search ends once the explicit steps of a round, times the number of variables, reach this.
_EXPLICIT_BUDGET = 2**22
# The time of an implicit step is spent in Python, and hardly depends on the number of variables.
# A spike takes about 500 of them, so this leaves room for two bursts of a hundred spikes.
_MAX_IMPLICIT_STEPS = 2**17
# If no variable has turned back, a cycle is unlikely, and a round of so many steps is the last.
_MAX_MONOTONIC_EXPLICIT_STEPS = 2**17
_MAX_MONOTONIC_IMPLICIT_STEPS = 2**13
# A variable has turned back if the distance that it covers exceeds its range by this factor. The
# factor is 1 for a monotonic motion, and 2 for one trip there and back.
_TURNING_BACK_RATIO = 1.5
# The search also ends once each oscillating variable crosses its section this often in a round.
_MAX_CROSSINGS = 4000
# It ends too if, in more than so many successive rounds, Newton's method fails on an exact return.
_MAX_FAILED_ROUNDS = 2
# A variable that still drifts after so many oscillations is slow. Instead of waiting for it, we
# let Newton's method take corrections of any size, which move it to where it is heading.
_CROSSINGS_BEFORE_LARGE_CORRECTIONS = 400

# Close returns. Distances are in units of the scales.

# A period may hold so many crossings, which leaves room for a burst of a hundred spikes.
_MAX_CROSSINGS_PER_PERIOD = 128
# In each round, the sections of so many variables are tried, and so many returns to one of them.
# Each return costs a run of Newton's method, and a chaotic trajectory has any number of them.
_MAX_SECTIONS = 3
_MAX_RETURNS = 4
# A return this close is a tenth of the largest correction that Newton's method accepts.
_CLOSE_RETURN = 0.02
# A return this close is exact, as far as a trace that is integrated to 1e-8 per step can tell.
_EXACT_RETURN = 1e-6
# The mesh of a guess resolves it to this. Only an orbit that is accepted is refined further.
_GUESS_TOLERANCE = 1e-7
# An orbit passes through a state again if it comes within ten times that error.
_SAME_STATE = 10 * _GUESS_TOLERANCE
# The variable that marks phase zero on a guess must move well above what counts as rest.
_MIN_MARKER_MOTION = 10 * MIN_MOTION

# The scales of the variables.

# Before any motion is seen, a scale is this fraction of the start value. It errs on the small
# side, which only makes the first round more accurate than it needs to be.
_INITIAL_SCALE = 1e-3
# A scale is at least this fraction of what acts on the variable. Rounding errors of 1e-16 then
# stay below 1e-7 of the scale, and so below `CONSTANT_FRACTION`.
_MIN_SCALE_FRACTION = 1e-9
# The Jacobian is averaged over about so many states. Only its orders of magnitude matter.
_JACOBIAN_SAMPLES = 16

# The error of the result, relative to the sizes of the cycle and of its PRC.

# Up to this it is not mentioned, since that leaves about seven digits.
_NEGLIGIBLE_ERROR = 1e-7
# Up to this it gives a warning, and beyond it a refusal.
_MAX_ERROR = 1e-3
# The warning points past three functions of the search, and the constructor of the oscillator.
_USER_STACK_LEVEL = 5

_LOST_TRACK = "the integrator could follow the motion no further, as at a blow-up or a singularity"


class _CloseReturn(NamedTuple):
    """Two times at which the state is nearly the same, and the distance between those states."""

    begin: float
    end: float
    distance: float

    @property
    def period(self) -> float:
        return self.end - self.begin


def find_cycle(
    field: VectorField, start: Array, names: tuple[str, ...], accumulators: Mapping[str, Any]
) -> Orbit:
    """The limit cycle that attracts `start`.

    The `names` of the variables are for messages. So are the `accumulators`: the rates of the
    variables that were left out, one of which may be an angle that was not declared.

    Phase zero is where the first variable that moves is largest, or passes zero if it is an angle
    that rotates. The field of the result holds the scales that were found for the variables.
    """
    if not np.isfinite(field.velocity(start[:, None])).all():
        raise ValueError("the equations are undefined (NaN or infinite) at start; choose another")
    field = replace(field, scale=_initial_scales(start))
    diagnosis.refuse_resting_start(field, start, names, accumulators)

    state = start
    n_steps = _FIRST_ROUND_STEPS
    widest_ranges = np.zeros(len(state))  # of each variable, in any round
    failed_rounds = 0
    longest_trace: Trace | None = None  # the longest in time, which has seen most
    max_implicit_step: float | None = None  # set once the equations have proved stiff
    while True:
        try:
            if max_implicit_step is None:
                trace = Trace.explicit_steps(field, state, n_steps)
            else:
                trace = Trace.implicit_steps(field, state, n_steps, max_implicit_step)
        except BlowUpError as error:
            # Implicit steps grow without bound along a steady drift, which looks like a blow-up.
            if max_implicit_step and longest_trace and longest_trace.drifts.any():
                raise diagnosis.what_was_seen(longest_trace, names, _LOST_TRACK) from None
            raise diagnosis.why_it_blew_up(error, field, state, n_steps, names) from None

        state = trace.path[:, -1]
        widest_ranges = np.maximum(widest_ranges, np.ptp(trace.path, axis=1))
        field = replace(field, scale=_scales(trace, widest_ranges))
        trace = replace(trace, field=field)
        if longest_trace is None or trace.times[-1] > longest_trace.times[-1]:
            longest_trace = trace

        sizes = np.maximum(widest_ranges, field.scale)
        diagnosis.refuse_fixed_point(field, state, sizes, names, accumulators)
        orbit = _attracting_orbit(trace, names)
        if orbit is not None:
            return orbit

        exact_returns = [one for one in _close_returns(trace) if one.distance < _EXACT_RETURN]
        failed_rounds = failed_rounds + 1 if exact_returns else 0
        if failed_rounds > _MAX_FAILED_ROUNDS:
            raise diagnosis.newton_failed(exact_returns[0].period)

        if trace.implicit:
            max_implicit_step = trace.times[-1]
        elif n_steps >= _STEPS_BEFORE_IMPLICIT and trace.is_stiff():
            max_implicit_step = trace.times[-1]
            continue  # the implicit method gets a round of the same length
        reason = _reason_to_give_up(trace, n_steps, widest_ranges)
        if reason is not None:
            raise diagnosis.what_was_seen(longest_trace, names, reason)
        n_steps *= 2


def _reason_to_give_up(trace: Trace, n_steps: int, widest_ranges: Array) -> str | None:
    """Why the round of `n_steps` that gave this trace, and no cycle, is the last; or None."""
    crossing_counts = _crossing_counts(trace)
    if crossing_counts and min(crossing_counts) > _MAX_CROSSINGS:
        return f"the search ran out of its budget of {_MAX_CROSSINGS} oscillations"

    integrator_has_stalled = len(trace.times) < n_steps / 2
    if integrator_has_stalled:
        return _LOST_TRACK

    distances_covered = np.abs(np.diff(trace.path)).sum(axis=1)
    has_turned_back = (distances_covered > _TURNING_BACK_RATIO * widest_ranges).any()
    if crossing_counts or has_turned_back:
        max_steps = _MAX_IMPLICIT_STEPS if trace.implicit else _EXPLICIT_BUDGET // len(trace.path)
    elif trace.implicit:
        max_steps = _MAX_MONOTONIC_IMPLICIT_STEPS
    else:
        max_steps = _MAX_MONOTONIC_EXPLICIT_STEPS
    if n_steps >= max_steps:
        return f"the search ran out of its budget of {n_steps} steps"
    return None


def _crossing_counts(trace: Trace) -> list[int]:
    """How often each variable crosses its section, for those that do so more than once."""
    return [len(steps) for steps in trace.crossing_steps if len(steps) > 1]


def _initial_scales(start: Array) -> Array:
    """Scales from the start alone. A variable that starts at zero borrows from the largest."""
    magnitudes = np.abs(start)
    largest = magnitudes.max() or 1.0
    return _INITIAL_SCALE * np.where(start != 0, magnitudes, largest)


def _scales(trace: Trace, widest_ranges: Array) -> Array:
    """Half the range of each variable in the later half of the trace.

    A variable that is constant there gets its value or its widest range so far, whichever is more.
    """
    field = trace.field
    ranges = np.ptp(trace.later_half, axis=1)
    magnitudes = np.maximum(widest_ranges, np.abs(trace.path[:, -1]))
    moves = ranges > CONSTANT_FRACTION * magnitudes
    scales = np.where(moves, ranges / 2, magnitudes)
    scales = np.where(field.angles, np.minimum(scales, 1.0), scales)  # at most a radian
    scales = np.where(scales > 0, scales, field.scale)
    return _raised_above_rounding(scales, trace)


def _raised_above_rounding(scales: Array, trace: Trace) -> Array:
    """Enlarge the scale of a variable whose inputs cancel, so that it holds only rounding error.

    A scale is at least a tiny fraction of what those inputs could add up to, and of the change
    that it would take to affect another variable.
    """
    stride = 1 + trace.later_half.shape[1] // _JACOBIAN_SAMPLES
    _, jacobians = replace(trace.field, scale=scales).linearised(trace.later_half[:, ::stride])
    # gains[i, j] is how far variable j moves variable i within the fastest time scale.
    gains = np.nan_to_num(np.abs(jacobians)).mean(axis=0)
    fastest_rate = max(np.abs(np.linalg.eigvals(gains)).max(), 1 / trace.times[-1])
    gains /= fastest_rate
    np.fill_diagonal(gains, 0)

    total_input = gains.sum(axis=1)
    effect = gains.max(axis=0)
    change_that_matters = np.divide(1, effect, out=np.zeros_like(effect), where=effect > 0)
    least_factor = _MIN_SCALE_FRACTION * np.maximum(total_input, change_that_matters)
    return scales * np.maximum(1, least_factor)


def _close_returns(trace: Trace) -> Iterator[_CloseReturn]:
    """The close returns to the last crossing of one section, the shortest first."""
    counts = [len(steps) for steps in trace.crossing_steps]
    oscillating = [row for row, count in enumerate(counts) if count > 1]
    # The variable with the fewest crossings has the fewest in a period, as the slow one of a burst.
    oscillating.sort(key=lambda row: counts[row])
    for row in oscillating[:_MAX_SECTIONS]:
        times, states = trace.last_crossings(row, _MAX_CROSSINGS_PER_PERIOD + 1)
        differences = trace.field.difference(states[:, :-1], states[:, -1:])
        distances = np.abs(differences).max(axis=0)
        latest_first = np.flatnonzero(distances < _CLOSE_RETURN)[::-1]
        if latest_first.size:
            for index in latest_first[:_MAX_RETURNS]:
                yield _CloseReturn(times[index], times[-1], distances[index])
            return


def _attracting_orbit(trace: Trace, names: tuple[str, ...]) -> Orbit | None:
    """The limit cycle, if Newton's method finds one from a close return of this trace."""
    field = trace.field
    most_crossings = max(_crossing_counts(trace), default=0)
    has_slow_variable = most_crossings > _CROSSINGS_BEFORE_LARGE_CORRECTIONS and trace.drifts.any()

    for close_return in _close_returns(trace):
        guess = _guess_from_return(trace, close_return, names)
        if guess is None:
            continue
        orbit = guess.closed(max_correction=np.inf) if has_slow_variable else guess.closed()
        if orbit is None:
            continue
        moves = np.ptp(orbit.states, axis=1) > MIN_MOTION * field.scale
        if not moves.any():  # it has shrunk to a fixed point, which solves the same equations
            continue
        diagnosis.refuse_unless_attracting(orbit, close_return.distance, trace, names)
        if orbit.largest_multiplier < 1:
            orbit = _with_its_error(_standardised_and_resolved(orbit))
            check_jumps(field, orbit.states, names, warn=True)
            return orbit
    return None


def _guess_from_return(
    trace: Trace, close_return: _CloseReturn, names: tuple[str, ...]
) -> Orbit | None:
    """A guess at the orbit, from the peak of the first variable that moves during the return."""
    first, end = np.searchsorted(trace.times, [close_return.begin, close_return.end])
    steps = slice(first, end)
    path = trace.path[:, steps]
    if path.size == 0:
        return None
    moves = np.ptp(path, axis=1) > _MIN_MARKER_MOTION * trace.field.scale
    if not moves.any():
        return None
    marker = int(moves.argmax())
    check_jumps(trace.field, path, names, warn=False)
    try:
        return _guess_from_state(trace, trace.peak(marker, steps), close_return.period, marker)
    except BlowUpError:
        return None


def _guess_from_state(trace: Trace, origin: Array, period: float, marker: int) -> Orbit | None:
    """One period of the trajectory from `origin`, on a mesh; None if it does not nearly close."""
    field = trace.field
    whole_turns = np.rint(origin / (2 * np.pi))
    origin = np.where(field.angles, origin - 2 * np.pi * whole_turns, origin)
    states_at = trace.solution_from(origin, (1 + _CLOSE_RETURN) * period)

    # The period is rough. So move the end along the trajectory, to where it is nearest the origin,
    # provided that this stays well within the extra time that was integrated.
    end = states_at(np.array([period]))
    velocity = field.velocity(end)[:, 0] / field.scale
    overshoot = field.difference(end[:, 0], origin) @ velocity / (velocity @ velocity)
    if abs(overshoot) < _CLOSE_RETURN / 2 * period:
        period -= float(overshoot)

    # The return was measured at another point of the orbit, so the gap may be somewhat wider here.
    end = states_at(np.array([period]))
    gap = np.abs(field.difference(end[:, 0], origin)).max()
    if not gap < 2 * _CLOSE_RETURN:  # also if it is NaN
        return None
    return _on_adapted_mesh(
        field, lambda phi: states_at(phi * period / (2 * np.pi)), period, marker
    )


def _on_adapted_mesh(
    field: VectorField, states: Callable[[Array], Array], period: float, marker: int
) -> Orbit:
    """The closed curve through `states(phi)`, on a mesh that is fine enough for a guess."""

    def errors(mesh: Mesh) -> Array:
        shape = Orbit.through(field, mesh, states, period, marker).shape
        return (mesh.tails(shape) / field.scale).max(axis=1)

    mesh = Mesh.adapted(errors, _GUESS_TOLERANCE)
    return Orbit.through(field, mesh, states, period, marker)


def _standardised_and_resolved(orbit: Orbit) -> Orbit:
    """The orbit with its least period and its phase zero, on a mesh that resolves it.

    Both are chosen on the rough orbit, which saves work, and again on the resolved one. That alone
    can be trusted, since at a kink of the equations the rough one is far less accurate.
    """
    resolved = _with_phase_zero_in_place(_with_least_period(orbit)).resolved()
    corrected = _with_phase_zero_in_place(_with_least_period(resolved))
    return resolved if corrected is resolved else corrected.resolved()


def _with_least_period(orbit: Orbit) -> Orbit:
    """One traversal of an orbit that may run through the same cycle several times.

    That happens if a multiplier is negative or complex. The transient then alternates about the
    cycle, and its first close return comes after several periods.
    """
    candidates = np.arange(1, len(orbit.mesh.widths) + 1)
    at_phase_zero = orbit.states[:, -1:]
    differences = orbit.field.difference(orbit.at(2 * np.pi / candidates), at_phase_zero)
    has_returned = np.abs(differences).max(axis=0) < _SAME_STATE
    n_traversals = candidates[has_returned].max(initial=1)
    if n_traversals == 1:
        return orbit
    period = orbit.period / n_traversals
    once = _on_adapted_mesh(
        orbit.field, lambda phi: orbit.at(phi / n_traversals), period, orbit.marker
    )
    return once.closed() or once


def _with_phase_zero_in_place(orbit: Orbit) -> Orbit:
    """The orbit, shifted to its `phase_zero`.

    The guess may have chosen otherwise: only the closed orbit tells which variables are constant,
    and which peak is the highest.
    """
    marker, new_zero = phase_zero(orbit)
    if new_zero == 0 and marker == orbit.marker:
        return orbit
    shifted = _on_adapted_mesh(
        orbit.field, lambda phi: orbit.at(phi + new_zero), orbit.period, marker
    )
    return shifted.closed() or shifted


def _with_its_error(orbit: Orbit) -> Orbit:
    """Measure the error of an orbit that its mesh does not resolve, and warn of it or refuse."""
    mesh_error = orbit.mesh_error()
    if mesh_error < _NEGLIGIBLE_ERROR:
        return orbit
    # The errors of the panels add up along the orbit, so the largest of them says too little.
    error = max(mesh_error, orbit.change_on_finer_mesh()) if mesh_error < _MAX_ERROR else mesh_error
    cause = (
        f"a limit cycle of period {orbit.period:.6g} was found, but it and its PRC can be "
        f"resolved only to {error:.1g}, on {len(orbit.mesh.widths)} panels"
    )
    if not error < _MAX_ERROR:  # also if it is NaN
        raise ResolutionError(
            f"{cause}. Its fastest rate is {orbit.rates[:, 0].max():.2g} times its frequency",
            "If that is large, replace the fastest variable by its steady value. If it is a burst, "
            "speed up the slow variable, so that it has fewer spikes",
        )
    advice = "Expect a relative error of that size in them, and in Q_1"
    warn_about_model(cause, advice, stacklevel=_USER_STACK_LEVEL)
    return replace(orbit, error=error)
