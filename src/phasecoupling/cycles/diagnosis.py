"""Saying what the motion is, when it is no limit cycle. Each verdict rests on its own evidence."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from ..checks import Array
from ..errors import BlowUpError, NoLimitCycleError, PhaseReductionError, UnsupportedModelError
from ..formulas.vector_field import VectorField
from .orbit import NEUTRAL, Orbit
from .tracing import Trace

_ARRIVED = 1e-5  # this near a fixed point, relative to the range of the motion, it has settled
_TRAPPED = 1e-7  # only a symmetry keeps the motion this near something that repels
_JUMP = 1e-6  # relative to the largest speed of the variable
_BISECTIONS = 50
_CHAOTIC = 0.01  # growth of a small displacement in one oscillation
_TREND = 0.1  # a relative change over the whole trace that counts as one
_NEWTON_STEPS = 20
_SHORT_TRACE, _SHORT_TRACES = 32, 4096


def _listed(names: Iterable[str], values: Iterable[float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, values, strict=True))


def _rounded(state: Array, sizes: Array) -> Array:
    return np.where(np.abs(state) < 1e-9 * sizes, 0.0, state)


def refuse_resting_start(field: VectorField, start: Array, names: tuple[str, ...]) -> None:
    if not field.velocity(start[:, None]).any():
        where = _listed(names, start)
        raise NoLimitCycleError(f"start ({where}) is a fixed point", "Start away from it")


def _step_to_rest(field: VectorField, state: Array) -> tuple[Array, Array] | None:
    """Newton's step towards a fixed point, and the Jacobian; None if there is no such step."""
    (velocity,), (jacobian,) = field.linearised(state[:, None])
    if not (np.isfinite(jacobian).all() and np.isfinite(velocity).all()):
        return None
    step = -np.linalg.lstsq(jacobian, velocity, rcond=1e-15)[0]
    rounding = 1e-13 * np.abs(jacobian) @ (np.abs(state) / field.scale + np.abs(step).max())
    exists = (np.abs(jacobian @ step + velocity) <= 1e-3 * np.abs(velocity) + rounding).all()
    return (step * field.scale, jacobian) if exists else None


def refuse_fixed_point(
    field: VectorField, state: Array, widest: Array, names: tuple[str, ...]
) -> None:
    newton = _step_to_rest(field, state)
    if newton is None or not widest.any():
        return
    step, jacobian = newton
    distance = (np.abs(step) / np.maximum(widest, 1e-6 * widest.max())).max()
    state = _rounded(state + step, widest)
    rates, vectors = np.linalg.eig(jacobian)
    if distance <= _ARRIVED and rates.real.max() <= 0:
        raise NoLimitCycleError(
            f"no limit cycle: the motion settles on a fixed point ({_listed(names, state)})",
            "Change the parameters, or start nearer the cycle if there is one",
        )
    if distance <= _TRAPPED and rates.real.max() > 0:
        escape = np.abs(vectors[:, rates.real.argmax()]).argmax()
        nudged = state[escape] + 0.01 * max(widest[escape], 1e-3 * widest.max())
        raise NoLimitCycleError(
            f"the motion ends on an unstable fixed point ({_listed(names, state)}), which only "
            "a symmetric or otherwise special start can reach",
            f"Break the symmetry: start there, but with {names[escape]} = {nudged:.6g}",
        )


def refuse_unless_attracting(
    orbit: Orbit, gap: float, trace: Trace, names: tuple[str, ...]
) -> None:
    """`gap` says how nearly the motion repeated itself along this orbit."""
    multiplier = orbit.largest_multiplier
    if abs(multiplier - 1) < NEUTRAL:
        if drift := _runs_away(
            trace, names
        ):  # beside its own long way, one turn of it looks closed
            raise NoLimitCycleError(f"no limit cycle: {drift[0]}", drift[1])
        raise NoLimitCycleError(
            "no limit cycle: the periodic orbit does not attract its neighbours, as in a "
            "conservative system or one with a conserved quantity",
            "Add damping, or use the conserved quantity to remove a variable. If two variables "
            "are the cosine and sine of an angle, use the angle itself, and list it in angles",
        )
    if multiplier > 1 and gap < _TRAPPED:
        raise NoLimitCycleError(
            f"the motion ends on an unstable periodic orbit (multiplier {multiplier:.3g}), which "
            "only a symmetric or otherwise special start can reach",
            "Break the symmetry: give all variables different start values, none of them zero",
        )


def why_it_blew_up(
    error: BlowUpError, field: VectorField, state: Array, steps: int, names: tuple[str, ...]
) -> NoLimitCycleError:
    """A variable that cannot change sign may do so by rounding, and only then run off."""
    flow, signs = field.flow(), np.sign(state)
    with suppress(BlowUpError):
        for _ in range(min(steps // _SHORT_TRACE, _SHORT_TRACES)):
            state = flow.trace(state[:, None], _SHORT_TRACE, first_step=1e-9)[1][-1, :, 0]
            for row in np.flatnonzero(np.sign(state) * signs < 0):
                on_plane = np.where(np.arange(len(state)) == row, 0.0, state)
                if field.velocity(on_plane[:, None])[row] == 0 and on_plane.any():
                    return NoLimitCycleError(
                        f"no limit cycle was found: {names[row]} comes too close to zero to be "
                        "followed, as when it dies out or the motion nears a loop through saddles",
                        f"If there is a cycle, use the logarithm of {names[row]} as the variable",
                    )
    return NoLimitCycleError(f"no limit cycle: {error.cause}", "Check the signs and the start")


def refuse_jump(field: VectorField, path: Array, names: tuple[str, ...]) -> None:
    """Across a jump of the equations the PRC jumps too, which the adjoint equation would miss."""
    if not field.switches:
        return
    sides = field.values(field.switches, path) >= 0
    crossings = np.flatnonzero(np.diff(sides, axis=1).any(axis=0))
    before, after = path[:, crossings], path[:, crossings + 1]
    for _ in range(_BISECTIONS):
        middle = (before + after) / 2
        same = ((field.values(field.switches, middle) >= 0) == sides[:, crossings]).all(axis=0)
        before, after = np.where(same, middle, before), np.where(same, after, middle)
    jumps = np.abs(field.values(field.drift, after) - field.values(field.drift, before))
    speeds = np.abs(field.velocity(path)).max(axis=1)
    for row, crossing in np.argwhere(jumps > _JUMP * speeds[:, None])[:1]:
        raise UnsupportedModelError(
            f"the equation for {names[row]} jumps where the motion passes "
            f"{_listed(names, before[:, crossing])}. Only the force may jump; the equations may "
            "have corners",
            "Replace heav(u) by a steep sigmoid, such as (1 + tanh(100*u))/2",
        )


def is_periodic_in(field: VectorField, states: Array, row: int | np.intp) -> bool:
    turned = states + 2 * np.pi * np.eye(len(states))[:, row, None]
    now, later = field.velocity(states), field.velocity(turned)
    return bool((np.abs(later - now) <= 1e-6 * np.abs(now).max(axis=1, keepdims=True)).all())


def why_no_cycle(
    trace: Trace, markers: Array, names: tuple[str, ...], longest: int
) -> PhaseReductionError:
    """The search has run out of patience. `markers` holds the times of the maxima."""
    cause, advice = (
        _runs_away(trace, names)
        or _does_not_oscillate(trace, markers, names)
        or _is_chaotic(trace, markers)
        or _has_a_trend(trace, markers, names)
        or _never_repeats(trace, markers, longest)
    )
    return NoLimitCycleError(f"no limit cycle: {cause}", advice)


Verdict = tuple[str, str] | None


def _runs_away(trace: Trace, names: tuple[str, ...]) -> Verdict:
    """A variable that keeps moving one way, while the speed of all stays of one size."""
    eighths = np.array([part.mean(axis=1) for part in np.array_split(trace.path, 8, axis=1)])
    strides = np.diff(eighths, axis=0)
    steady = (strides * strides[0] > 0).all(axis=0) & (abs(strides[-1]) > abs(strides[1]) / 2)
    far = abs(eighths[-1] - eighths[0]) > np.ptp(trace.path, axis=1) / 2
    for row in np.flatnonzero(steady & far & ~trace.field.angles):
        name, speeds = names[row], trace.field.velocity(trace.path)
        if is_periodic_in(trace.field, trace.path[:, :64], row) and np.ptp(speeds[row]) > 0:
            return (
                f"{name} keeps turning, and the equations repeat when it grows by 2 pi",
                f"If it is an angle, declare it: angles: [{name}]. If it is unused, remove it",
            )
        return (
            f"{name} does not oscillate, but drifts one way without settling",
            "Check the signs. If it is an angle, measure it in radians and list it in angles",
        )
    return None


def _does_not_oscillate(trace: Trace, markers: Array, names: tuple[str, ...]) -> Verdict:
    ranges = np.ptp(trace.path, axis=1)
    back_and_forth = np.abs(np.diff(trace.path)).sum(axis=1) > 3 * ranges
    lively = back_and_forth & (ranges > 1e-6 * np.abs(trace.path).max(axis=1))
    if len(markers) > 2 and (lively[0] or trace.field.angles[0]):
        return None
    lively &= ranges > 1e-6 * ranges.max()
    if lively[1:].any():
        other = names[1 + lively[1:].argmax()]
        return (
            f"{names[0]} does not oscillate, but as the first variable it must mark phase zero",
            f"Put the equation for {other} first",
        )
    if _resting_point(trace) is not None:
        return "the motion creeps towards a fixed point", "Change the parameters or the start"
    return (
        f"{names[0]} does not oscillate within {trace.times[-1]:.3g} units of time",
        "If there is a cycle, start nearer to it",
    )


def _is_chaotic(trace: Trace, markers: Array) -> Verdict:
    if trace.implicit:  # the test would take too long
        return None
    field, size = trace.field, len(trace.path)
    interval, stretch, rounds = trace.times[-1] / len(markers), 10, 200
    lane, growth = np.append(trace.path[:, -1], field.scale)[:, None], 0.0
    for _ in range(rounds):
        lane = field.flow(tangent=True).run(lane, stretch * interval, tolerance=1e-8)[0]
        length = np.linalg.norm(lane[size:, 0] / field.scale)
        lane[size:] /= length
        growth += np.log(length) / (stretch * rounds)
    if growth > _CHAOTIC and not _slows_down(markers):
        return (
            f"the motion is chaotic (largest Lyapunov exponent about {growth / interval:.2g})",
            "Choose parameters in a periodic regime",
        )
    return None


def _slows_down(markers: Array) -> bool:
    intervals = [part.mean() for part in np.array_split(np.diff(markers), min(4, len(markers) - 1))]
    return bool((np.diff(intervals) > _TREND * intervals[0]).all())


def _has_a_trend(trace: Trace, markers: Array, names: tuple[str, ...]) -> Verdict:
    ranges = [
        np.ptp(part[~trace.field.angles], axis=1) for part in np.array_split(trace.path, 4, 1)
    ]
    sizes = (np.array(ranges) / trace.field.scale[~trace.field.angles]).max(axis=1, initial=0)
    if (np.diff(sizes) > 0).all() and sizes[-1] > (1 + _TREND) * sizes[0]:
        return (
            "the oscillation is still growing: it slowly blows up, or is far from its cycle",
            "Start with a larger amplitude, or check the damping",
        )
    if (np.diff(sizes) < 0).all() and sizes[-1] < (1 - _TREND) * sizes[0]:
        rest = _resting_point(trace)
        if rest is not None:
            return (
                f"the oscillation decays slowly towards a fixed point ({_listed(names, rest)})",
                "Change the parameters or the start",
            )
        return "the oscillation is still shrinking", "Start with a smaller amplitude"
    if _slows_down(markers):
        return (
            "each oscillation takes longer than the last, as on the way to a loop through saddles",
            "Change the parameters",
        )
    return None


def _resting_point(trace: Trace) -> Array | None:
    """A fixed point that does not repel, in the midst of the late motion."""
    late = trace.path[:, len(trace.times) // 2 :]
    state = late.mean(axis=1)
    for _ in range(_NEWTON_STEPS):
        newton = _step_to_rest(trace.field, state)
        if newton is None:
            return None
        step, jacobian = newton
        state = state + step
    settled = (np.abs(step) < 1e-3 * trace.field.scale).all()
    rates = np.linalg.eigvals(jacobian)
    return (
        _rounded(state, trace.field.scale)
        if settled and rates.real.max() <= NEUTRAL * np.abs(rates).max()
        else None
    )


def _never_repeats(trace: Trace, markers: Array, longest: int) -> tuple[str, str]:
    kinds = "chaotic" if trace.implicit else "weakly chaotic"
    return (
        f"the motion has not repeated itself after {len(markers)} maxima. It is quasi-periodic, "
        f"{kinds}, or too near a bifurcation; or one period holds more than {longest} maxima",
        "Change the parameters; or put first a slow variable, which has fewer maxima",
    )
