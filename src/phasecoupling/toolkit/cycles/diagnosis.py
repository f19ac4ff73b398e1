"""Saying what was seen, when no limit cycle is found. A cause is named only if it was tested.

- A fixed point is found by Newton's method for F(X) = 0, and judged by the Jacobian's eigenvalues.
- A periodic orbit is judged by its largest nontrivial Floquet multiplier.
- Growth, decay and slowing down are read from the amplitude and the period in parts of the trace.
- A variable that goes one way may be in the first part of a long period. It is said not to
  oscillate only if it has gone so far that the equations no longer depend on it.
- Chaos is shown by the largest Lyapunov exponent, the mean of d ln|v| / dt for v' = J v. It is
  found by Benettin's method, which scales v back to unit length at regular intervals.

Where no cause is established, the message says why the search stopped, and what it saw until then.

The functions named `refuse_...` raise an error if their cause applies. The other public ones that
concern a failure return the error, for the search to raise.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.errors import BlowUpError, NoLimitCycleError, ResolutionError
from ..formulas.vector_field import VectorField
from .orbit import NEUTRAL_MARGIN, Orbit
from .tracing import FIRST_EXPLICIT_STEP, MIN_MOTION, Trace

# Fixed points. Distances are relative to the range of the motion.

# This near a stable fixed point, the motion has settled.
_SETTLED_DISTANCE = 1e-5
# A trajectory may pass near something unstable by chance, but only a symmetry keeps it this near.
_TRAPPED_DISTANCE = 1e-7
# The advice is to leave an unstable fixed point by this much: small, but far above that distance.
_SUGGESTED_DISPLACEMENT = 0.01
# A growth rate below this fraction of the fastest rate is the rounding error of a zero eigenvalue.
_ZERO_RATE = 1e-11
# A coordinate below this fraction of its size is printed as 0, and not as its rounding error.
_PRINTED_AS_ZERO = 1e-9
# Only singular values at the level of rounding are dropped, since true rates may be far apart.
_SINGULAR_VALUE_CUTOFF = 1e-15
# Newton's step must solve its linear system to this fraction of the velocity, plus the rounding
# error of the terms (a few hundred units in the last place). One that does not has met a
# direction in which the state moves on whatever its value.
_MAX_STEP_RESIDUAL = 1e-3
_RELATIVE_ROUNDING = 1e-13
# From the mean of a decaying motion, Newton's method takes so many steps. That is enough to meet
# the tolerance below even at a degenerate fixed point, where it converges only linearly.
_NEWTON_STEPS = 20
_NEWTON_TOLERANCE = 1e-3  # of the last step, over the scales; the point is only for a message
# A rate is not zero at a fixed point if it keeps half its value within this distance, which is
# far more than the error of that point.
_STEADY_RATE_DISTANCE = 100 * _SETTLED_DISTANCE

# Trends and chaos.

# A trend must hold across so many parts of the trace, which is rarely so by chance.
_TREND_PARTS = 4
# That needs about three oscillations in each part.
_MIN_OSCILLATIONS = 12
# A trend is a relative change of at least this from each part to the next.
_MIN_TREND = 0.003
# In one round past the saddles, a variable may cross its section up to so many times.
_MAX_CROSSINGS_PER_ROUND = 3
# A displacement is renormalised after so many oscillations, too few for it to overflow.
_OSCILLATIONS_PER_RENORMALISATION = 10
# It is followed for 2000 oscillations in all. In a quasiperiodic motion it grows only in
# proportion to time, which gives a logarithmic growth of about ln(2000) / 2000 = 0.004 in each.
_RENORMALISATIONS = 200
# So a logarithmic growth per oscillation that is well above that means chaos.
_CHAOTIC_GROWTH = 0.01
# The exponent is printed with two digits, so a moderate tolerance of the integrator will do.
_LYAPUNOV_TOLERANCE = 1e-8

# Blow-up and angles.

# A round that blew up is repeated in pieces of so many steps, since the states of the piece that
# fails are lost. The number of pieces is limited to bound the time.
_STEPS_PER_PIECE = 32
_MAX_PIECES = 4096
# The equations count as periodic if the velocities agree to this fraction of the largest. That
# leaves room for the rounding error of an angle that has grown large.
_PERIODICITY_TOLERANCE = 1e-6
# They are compared at so many states.
_PERIODICITY_SAMPLES = 64
# This fraction of a period, the golden section, is not itself a period of any harmonic.
_PART_OF_A_PERIOD = 0.382
# To see whether a drift will ever act on the equations, it is extrapolated up to so many times as
# far as it was followed. No cycle with time scales farther apart could be resolved.
_MAX_EXTRAPOLATION = 1e12


class _Finding(NamedTuple):
    """The two parts of a message: what was seen, and what the user can do about it."""

    seen: str
    advice: str


def format_state(names: Iterable[str], values: Iterable[float]) -> str:
    """A state as text, such as ``x = 1, y = 0.5``."""
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, values, strict=True))


def is_periodic_in(
    field: VectorField, states: Array, row: int | np.intp, period: float = 2 * np.pi
) -> bool:
    """Whether F is unchanged at these states [variable, sample] if a variable gains `period`."""
    unit_vector = np.eye(len(states))[:, row, None]
    # A rate may be zero at all these states. So its size is taken from part of the way round, too.
    shifts = period * np.array([0, _PART_OF_A_PERIOD])
    samples = np.hstack([states + shift * unit_vector for shift in shifts])
    return _have_same_velocity(field, samples, samples + period * unit_vector)


def _have_same_velocity(field: VectorField, states: Array, others: Array) -> bool:
    velocity = field.velocity(states)
    tolerance = _PERIODICITY_TOLERANCE * np.abs(velocity).max(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):  # an infinite velocity gives NaN, which counts as unequal
        return bool((np.abs(field.velocity(others) - velocity) <= tolerance).all())


def refuse_resting_start(
    field: VectorField, start: Array, names: tuple[str, ...], accumulators: Mapping[str, Any]
) -> None:
    """Raise if the start is exactly a fixed point."""
    if not field.velocity(start[:, None]).any():
        _refuse_undeclared_angle(field, start, field.scale, names, accumulators)
        where = format_state(names, start)
        raise NoLimitCycleError(f"start ({where}) is a fixed point", "Start away from it")


def refuse_fixed_point(
    field: VectorField,
    state: Array,
    sizes: Array,
    names: tuple[str, ...],
    accumulators: Mapping[str, Any],
) -> None:
    """Raise if `state` has reached a fixed point. `sizes` are those of the whole motion so far."""
    newton = _newton_step_to_fixed_point(field, state)
    if newton is None:
        return
    step, jacobian = newton
    distance = np.abs(step / sizes).max()
    where = _format_fixed_point(names, state + step, sizes)
    if distance <= _SETTLED_DISTANCE and not _is_unstable(jacobian):
        _refuse_undeclared_angle(field, state + step, sizes, names, accumulators)
        raise NoLimitCycleError(
            f"no limit cycle: the motion settles on a fixed point ({where})",
            "Change the parameters, or start nearer the cycle if there is one",
        )
    if distance <= _TRAPPED_DISTANCE:
        eigenvalues, eigenvectors = np.linalg.eig(jacobian)
        unstable_direction = eigenvectors[:, eigenvalues.real.argmax()]
        row = np.abs(unstable_direction).argmax()
        suggestion = state[row] + _SUGGESTED_DISPLACEMENT * sizes[row]
        raise NoLimitCycleError(
            f"the motion ends on an unstable fixed point ({where}), as from a symmetric start",
            f"Start there, but with {names[row]} = {suggestion:.6g}",
        )


def _refuse_undeclared_angle(
    field: VectorField,
    point: Array,
    sizes: Array,
    names: tuple[str, ...],
    accumulators: Mapping[str, Any],
) -> None:
    """Raise if a variable that was left out keeps moving while all others rest at this point.

    That is how a clock in polar form looks: its radius settles, and nothing depends on its angle.
    """
    displacements = np.diag(_STEADY_RATE_DISTANCE * sizes)
    nearby = point[:, None] + np.hstack([displacements, -displacements])
    moving = []
    for name, formula in accumulators.items():
        with np.errstate(all="ignore"):
            rate = field.values([formula], point[:, None]).item()
            changes = np.abs(field.values([formula], nearby) - rate)
        if np.nan_to_num(changes).max() < abs(rate) / 2:
            moving.append(name)
    if moving:
        where = _format_fixed_point(names, point, sizes)
        raise NoLimitCycleError(
            f"no limit cycle was found: only {' and '.join(moving)} will keep moving, at a "
            f"constant rate, while the other variables come to rest ({where})",
            _advice_to_declare_one(moving, field, names),
        )


def _advice_to_declare_one(
    candidates: list[str], field: VectorField, names: tuple[str, ...]
) -> str:
    """For variables that act on nothing. Two such angles would have a neutral phase difference."""
    options = " or ".join(_declaration([name], field, names) for name in candidates)
    subject = "it" if len(candidates) == 1 else "one of them"
    return f"If {subject} is an angle, declare it: {options}"


def _declaration(new_angles: list[str], field: VectorField, names: tuple[str, ...]) -> str:
    """The entry `angles` of a model, with these added to those that it has."""
    declared = [names[row] for row in np.flatnonzero(field.angles)]
    return f"angles: [{', '.join(declared + new_angles)}]"


def refuse_unless_attracting(
    orbit: Orbit, return_distance: float, trace: Trace, names: tuple[str, ...]
) -> None:
    """Raise if the orbit is neutral, or if it is unstable and the trajectory is trapped on it.

    `return_distance` says how nearly the trajectory repeated itself along this orbit. An unstable
    orbit that it merely passes raises nothing, since the search can go on.
    """
    multiplier = orbit.largest_multiplier
    if abs(multiplier - 1) < NEUTRAL_MARGIN:
        neutral = f"a Floquet multiplier is within {NEUTRAL_MARGIN:g} of 1"
        if trace.drifts.any():  # beside the whole drift, one period of it looks like a closed orbit
            reason = f"the motion changes too slowly for the search to follow ({neutral})"
            raise what_was_seen(trace, names, reason)
        raise NoLimitCycleError(
            f"no limit cycle was found: the motion repeats itself after {orbit.period:.6g}, but "
            f"does not attract its neighbours measurably ({neutral})",
            "If a quantity is conserved, use it to remove a variable. If two variables are the "
            "cosine and sine of an angle, use the angle itself, and list it in angles",
        )
    if multiplier > 1 and return_distance < _TRAPPED_DISTANCE:
        raise NoLimitCycleError(
            f"the motion ends on an unstable periodic orbit (Floquet multiplier "
            f"{multiplier:.3g}), as from a symmetric start",
            "Give all variables different start values, none of them zero",
        )


def why_it_blew_up(
    error: BlowUpError, field: VectorField, state: Array, n_steps: int, names: tuple[str, ...]
) -> NoLimitCycleError:
    """The error for a round of `n_steps` from `state` that ended in a blow-up."""
    # A uniform motion is integrated without error, so the steps grow until it overflows.
    with suppress(BlowUpError):
        beginning = Trace.explicit_steps(field, state, _STEPS_PER_PIECE)
        finding = _describe_endless_drift(beginning, names)
        is_uniform = _have_same_velocity(field, beginning.path, beginning.path[:, ::-1])
        if finding is not None and is_uniform:
            return NoLimitCycleError(f"no limit cycle was found: {finding.seen}", finding.advice)

    row = _variable_crossing_invariant_plane(field, state, n_steps)
    if row is None:
        return NoLimitCycleError(f"no limit cycle: {error.cause}", "Check the signs and the start")
    return NoLimitCycleError(
        f"no limit cycle was found: {names[row]} comes too close to zero to be followed, as when "
        "it dies out or the motion nears a heteroclinic cycle between saddles",
        f"If there is a cycle, use the logarithm of {names[row]} as the variable",
    )


def newton_failed(period: float) -> ResolutionError:
    """The error for a trajectory that repeats itself, but on which Newton's method fails."""
    return ResolutionError(
        f"the motion repeats itself after {period:.6g}, but Newton's method found no periodic "
        "orbit there",
        "If its time scales are far apart, replace the fastest variable by its steady value",
    )


def what_was_seen(trace: Trace, names: tuple[str, ...], why_stopped: str) -> NoLimitCycleError:
    """The error for a search that has given up, with a description of this trace."""
    finding = _describe_turning(trace, names) or _describe_endless_drift(trace, names)
    if finding is not None:
        return NoLimitCycleError(f"no limit cycle was found: {finding.seen}", finding.advice)

    if trace.drifts.any():
        finding = _describe_unfinished_drift(trace, names)
    else:
        finding = _describe_oscillation(trace, names)
    cause = f"no limit cycle was found: {why_stopped}. {finding.seen}"
    return NoLimitCycleError(cause, finding.advice)


def _describe_turning(trace: Trace, names: tuple[str, ...]) -> _Finding | None:
    """Name the variables that rotate, but were not declared as angles, if there are any."""
    field = trace.field
    states = _states_with_drift_undone(trace)
    turning = []
    for row in np.flatnonzero(trace.drifts & ~field.angles):
        # Equations that do not hold the variable at all have every period, such as 1.
        looks_like_angle = (
            np.ptp(trace.path[row]) > 2 * np.pi
            and is_periodic_in(field, states, row)
            and not is_periodic_in(field, states, row, period=1)
        )
        if looks_like_angle:
            turning.append(names[row])
    if not turning:
        return None
    declaration = _declaration(turning, field, names)
    if len(turning) == 1:
        return _Finding(
            f"{turning[0]} keeps turning, and the equations repeat when it grows by 2 pi",
            f"If it is an angle, declare it: {declaration}",
        )
    return _Finding(
        f"{' and '.join(turning)} keep turning, and the equations repeat when one grows by 2 pi",
        f"If they are angles, declare them: {declaration}",
    )


def _describe_endless_drift(trace: Trace, names: tuple[str, ...]) -> _Finding | None:
    """Describe a drift that nothing can reverse, since going on with it changes no rate."""
    rows = np.flatnonzero(trace.drifts)
    if not rows.size or trace.field.angles[rows].any():
        return None
    states = _spread_over(trace.later_half)
    drift = np.where(trace.drifts, trace.path[:, -1] - trace.path[:, 0], 0)
    multiples = np.geomspace(1, _MAX_EXTRAPOLATION, _PERIODICITY_SAMPLES)
    if not _have_same_velocity(trace.field, states, states + np.outer(drift, multiples)):
        return None

    seen = (
        f"{names[rows[0]]} does not oscillate, but goes one way, and no rate depends on how far "
        "it goes"
    )
    others_oscillate = any(len(trace.crossing_steps[row]) > 1 for row in np.flatnonzero(drift == 0))
    early_states = _states_with_drift_undone(trace)
    candidates = [names[row] for row in rows if is_periodic_in(trace.field, early_states, row)]
    if candidates and not others_oscillate:
        return _Finding(seen, _advice_to_declare_one(candidates, trace.field, names))
    return _Finding(seen, "Replace the terms that hold it by their limits, and remove its equation")


def _describe_unfinished_drift(trace: Trace, names: tuple[str, ...]) -> _Finding:
    """Describe the variables that have gone one way so far, and may yet settle or turn back."""
    changes = []
    for row in np.flatnonzero(trace.drifts):
        first, last = trace.path[row, [0, -1]]
        changes.append(f"{names[row]} from {first:.6g} to {last:.6g}")
    towards = _towards_fixed_point(trace, names)
    seen = (
        f"In the last {trace.times[-1]:.3g} units of time the motion was still going one way"
        f"{towards}: {', '.join(changes)}"
    )
    if towards:
        return _Finding(seen, "Change the parameters, or start nearer the cycle if there is one")
    return _Finding(
        seen,
        "It may yet turn back, or reach a fixed point. Start further on, or bring the time scales "
        "closer together. An angle must be in radians, and be listed in angles",
    )


def _spread_over(path: Array) -> Array:
    """Some states [variable, sample] from all over a path."""
    steps = np.linspace(0, path.shape[1] - 1, _PERIODICITY_SAMPLES).astype(int)
    return path[:, steps]


def _states_with_drift_undone(trace: Trace) -> Array:
    """States of the trace, in which each drifting variable is put at random in [0, 2 pi).

    On the trace itself it may have grown so large that adding 2 pi is lost in rounding.
    """
    states = _spread_over(trace.path)
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, states.shape)
    return np.where(trace.drifts[:, None], angles, states)


def _describe_oscillation(trace: Trace, names: tuple[str, ...]) -> _Finding:
    """Describe the variable that has oscillated most often."""
    row = int(np.argmax([len(steps) for steps in trace.crossing_steps]))
    crossing_times = trace.times[trace.crossing_steps[row]]
    count = len(crossing_times)
    values = trace.path[row]
    duration = trace.times[-1]
    seen = (
        f"In the last {duration:.3g} units of time {names[row]} made {count} oscillations "
        f"between {values.min():.4g} and {values.max():.4g}, and did not settle on a cycle"
    )
    if count < _MIN_OSCILLATIONS:
        seen += _towards_fixed_point(trace, names)
        return _Finding(seen, "If there is a cycle, its period may be longer. Start nearer to it")

    # Within a burst, the spikes may grow, shrink or slow down, and yet the bursts be steady.
    slow = _slow_variables(trace, count)
    if slow:
        seen += f". Meanwhile {names[slow[0]]} had too little time to repeat itself"
        advice = "It may be a long burst, or quasi-periodic. Bring the time scales closer together"
        return _Finding(seen, advice)

    ranges = np.array([np.ptp(part) for part in np.array_split(values, _TREND_PARTS)])
    if (np.diff(ranges) > _MIN_TREND * ranges[0]).all():
        seen += ". The oscillation is still growing"
        return _Finding(seen, "If there is a cycle, start farther out")
    if (np.diff(ranges) < -_MIN_TREND * ranges[0]).all():
        seen += f". The oscillation decays slowly{_towards_fixed_point(trace, names)}"
        return _Finding(seen, "If there is a cycle, start with a smaller amplitude")

    if _keep_growing(np.diff(crossing_times)):
        seen += ". Each takes longer than the last"
        return _Finding(seen, "It may be nearing a homoclinic or heteroclinic orbit of saddles")

    if not trace.implicit:  # the test takes explicit steps, of which stiff equations need too many
        growth = _log_growth_per_oscillation(trace, duration / count)
        if growth > _CHAOTIC_GROWTH:
            exponent = growth * count / duration
            seen += f". It is chaotic (largest Lyapunov exponent about {exponent:.2g})"
            return _Finding(seen, "Choose parameters in a periodic regime")
    advice = (
        "It may be quasi-periodic, chaotic, near a bifurcation, or of a very long period. "
        "Try other parameters"
    )
    return _Finding(seen, advice)


def _slow_variables(trace: Trace, fast_count: int) -> list[int]:
    """The variables that move, but oscillate rarely and far less often than `fast_count` times."""
    counts = np.array([len(steps) for steps in trace.crossing_steps])
    moves = np.ptp(trace.later_half, axis=1) > MIN_MOTION * trace.field.scale
    is_slow = counts < min(_MIN_OSCILLATIONS, fast_count / _MIN_OSCILLATIONS)
    return np.flatnonzero(moves & is_slow).tolist()


def _keep_growing(intervals: Array) -> bool:
    """Whether these times between crossings grow from each round to the next, and markedly so."""
    means = [part.mean() for part in np.array_split(intervals, _TREND_PARTS)]
    has_trend = (np.diff(means) > _MIN_TREND * means[0]).all()
    lags = range(1, _MAX_CROSSINGS_PER_ROUND + 1)
    return has_trend and any((intervals[lag:] > intervals[:-lag]).all() for lag in lags)


def _log_growth_per_oscillation(trace: Trace, mean_period: float) -> float:
    """The largest Lyapunov exponent times `mean_period`, from the end of the trace onwards."""
    scale = trace.field.scale
    size = len(scale)
    flow = trace.field.flow(tangent=True)
    interval = _OSCILLATIONS_PER_RENORMALISATION * mean_period
    n_oscillations = _OSCILLATIONS_PER_RENORMALISATION * _RENORMALISATIONS
    # The state is followed by a displacement, which starts as one scale in every variable.
    extended_state = np.append(trace.path[:, -1], scale)[:, None]
    growth = 0.0
    for _ in range(_RENORMALISATIONS):
        extended_state = flow.run(extended_state, interval, tolerance=_LYAPUNOV_TOLERANCE)[0]
        length = np.linalg.norm(extended_state[size:, 0] / scale)
        extended_state[size:] /= length
        growth += np.log(length) / n_oscillations
    return growth


def _variable_crossing_invariant_plane(
    field: VectorField, state: Array, n_steps: int
) -> int | None:
    """A variable that changes sign within these steps, although its rate is zero where it is zero.

    The true solution cannot do that. The numerical one can, by its error, and may then run off.
    """
    flow = field.flow()
    initial_signs = np.sign(state)
    n_pieces = min(n_steps // _STEPS_PER_PIECE, _MAX_PIECES)
    with suppress(BlowUpError):
        for _ in range(n_pieces):
            _, path = flow.trace(state[:, None], _STEPS_PER_PIECE, first_step=FIRST_EXPLICIT_STEP)
            state = path[-1, :, 0]
            for row in np.flatnonzero(np.sign(state) * initial_signs < 0):
                on_plane = state.copy()
                on_plane[row] = 0.0
                rate = field.velocity(on_plane[:, None])[row]
                # The origin proves nothing, since it is often a fixed point.
                if rate == 0 and on_plane.any():
                    return int(row)
    return None


def _towards_fixed_point(trace: Trace, names: tuple[str, ...]) -> str:
    """The words for a stable fixed point that the trace has been nearing, or no words."""
    field = trace.field
    point = trace.later_half.mean(axis=1)
    for _ in range(_NEWTON_STEPS):
        newton = _newton_step_to_fixed_point(field, point)
        if newton is None:
            return ""
        step, jacobian = newton
        point = point + step
    has_converged = (np.abs(step) < _NEWTON_TOLERANCE * field.scale).all()

    distances = np.abs(field.difference(trace.path, point[:, None])).max(axis=0)
    earlier, later = np.array_split(distances, 2)
    is_approached = later.max() < earlier.max()
    if has_converged and is_approached and not _is_unstable(jacobian):
        return f" towards a fixed point ({_format_fixed_point(names, point, field.scale)})"
    return ""


def _newton_step_to_fixed_point(field: VectorField, state: Array) -> tuple[Array, Array] | None:
    """Newton's step for F(X) = 0, and the scaled Jacobian; None if there is no such step."""
    velocities, jacobians = field.linearised(state[:, None])
    velocity = velocities[0]
    jacobian = jacobians[0]
    if not (np.isfinite(jacobian).all() and np.isfinite(velocity).all()):
        return None
    # Least squares, because a conserved quantity makes the Jacobian singular.
    step = -np.linalg.lstsq(jacobian, velocity, rcond=_SINGULAR_VALUE_CUTOFF)[0]
    residual = np.abs(jacobian @ step + velocity)
    magnitudes = np.abs(state) / field.scale + np.abs(step).max()
    rounding_error = (_RELATIVE_ROUNDING * np.abs(jacobian)) @ magnitudes
    if not (residual <= _MAX_STEP_RESIDUAL * np.abs(velocity) + rounding_error).all():
        return None
    return step * field.scale, jacobian


def _is_unstable(jacobian: Array) -> bool:
    """Whether an eigenvalue has a positive real part. The zero of a conserved quantity has not."""
    eigenvalues = np.linalg.eigvals(jacobian)
    return bool(eigenvalues.real.max() > _ZERO_RATE * np.abs(eigenvalues).max())


def _format_fixed_point(names: tuple[str, ...], point: Array, sizes: Array) -> str:
    is_zero = np.abs(point) < _PRINTED_AS_ZERO * sizes
    return format_state(names, np.where(is_zero, 0.0, point))
