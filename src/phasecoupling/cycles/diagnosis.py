"""Saying what was seen, when no limit cycle is found. A cause is named only if it was tested."""

from collections.abc import Iterable
from contextlib import suppress
from functools import partial

import numpy as np

from ..checks import Array
from ..errors import BlowUpError, NoLimitCycleError, ResolutionError
from ..formulas.vector_field import VectorField
from .orbit import NEUTRAL, Orbit
from .tracing import Trace

_ARRIVED = 1e-5  # this near a fixed point, relative to the range of the motion, it has settled
_TRAPPED = 1e-7  # only a symmetry keeps the motion this near something that repels
_ZERO_RATE = 1e-11  # relative to the fastest
_FEW_SWINGS = 12
_STRETCH, _ROUNDS = 10, 200  # swings over which a displacement is followed, and how often
_CHAOTIC = 0.01  # growth of a small displacement in one oscillation
_TREND = 0.003  # a relative change from one quarter of the trace to the next
_NEWTON_STEPS = 20
_SHORT_TRACE, _SHORT_TRACES = 32, 4096


def listed(names: Iterable[str], values: Iterable[float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, values, strict=True))


def _rounded(state: Array, sizes: Array) -> Array:
    return np.where(np.abs(state) < 1e-9 * sizes, 0.0, state)


def refuse_resting_start(field: VectorField, start: Array, names: tuple[str, ...]) -> None:
    if not field.velocity(start[:, None]).any():
        where = listed(names, start)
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


def _repels(jacobian: Array) -> bool:
    """A conserved quantity gives a rate of zero, which rounding must not make positive."""
    rates = np.linalg.eigvals(jacobian)
    return bool(rates.real.max() > _ZERO_RATE * np.abs(rates).max())


def refuse_fixed_point(
    field: VectorField, state: Array, sizes: Array, names: tuple[str, ...]
) -> None:
    """`sizes` are those of the whole motion so far."""
    if (newton := _step_to_rest(field, state)) is None:
        return
    step, jacobian = newton
    distance, where = np.abs(step / sizes).max(), listed(names, _rounded(state + step, sizes))
    if distance <= _ARRIVED and not _repels(jacobian):
        raise NoLimitCycleError(
            f"no limit cycle: the motion settles on a fixed point ({where})",
            "Change the parameters, or start nearer the cycle if there is one",
        )
    if distance <= _TRAPPED:
        rates, vectors = np.linalg.eig(jacobian)
        escape = np.abs(vectors[:, rates.real.argmax()]).argmax()
        raise NoLimitCycleError(
            f"the motion ends on an unstable fixed point ({where}), as from a symmetric start",
            f"Start there, but with {names[escape]} = {state[escape] + 0.01 * sizes[escape]:.6g}",
        )


def refuse_unless_attracting(
    orbit: Orbit, gap: float, trace: Trace, names: tuple[str, ...]
) -> None:
    """`gap` says how nearly the motion repeated itself along this orbit."""
    multiplier = orbit.largest_multiplier
    if abs(multiplier - 1) < NEUTRAL:
        if trace.drifts.any():  # beside its own long way, one turn of it looks closed
            raise what_was_seen(trace, names)
        raise NoLimitCycleError(
            f"no limit cycle: the motion repeats itself after {orbit.period:.6g}, but does not "
            f"attract its neighbours (a multiplier is within {NEUTRAL:g} of 1)",
            "If a quantity is conserved, use it to remove a variable. If two variables are the "
            "cosine and sine of an angle, use the angle itself, and list it in angles",
        )
    if multiplier > 1 and gap < _TRAPPED:
        raise NoLimitCycleError(
            f"the motion ends on an unstable periodic orbit (multiplier {multiplier:.3g}), as from "
            "a symmetric start",
            "Give all variables different start values, none of them zero",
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


def is_periodic_in(
    field: VectorField, states: Array, row: int | np.intp, period: float = 2 * np.pi
) -> bool:
    turned = states + period * np.eye(len(states))[:, row, None]
    now, later = field.velocity(states), field.velocity(turned)
    return bool((np.abs(later - now) <= 1e-6 * np.abs(now).max(axis=1, keepdims=True)).all())


def cannot_be_closed(period: float) -> ResolutionError:
    return ResolutionError(
        f"the motion repeats itself after {period:.6g}, but that orbit could not be closed",
        "If its time scales are far apart, replace the fastest variable by its steady value",
    )


def what_was_seen(trace: Trace, names: tuple[str, ...]) -> NoLimitCycleError:
    """The search has run out of patience."""
    seen, advice = _drift(trace, names) or _course(trace, names)
    return NoLimitCycleError(f"no limit cycle was found: {seen}", advice)


def _drift(trace: Trace, names: tuple[str, ...]) -> tuple[str, str] | None:
    """A variable that has gone one way all along."""
    for row in np.flatnonzero(trace.drifts):
        name, (first, last) = names[row], trace.path[row, [0, -1]]
        repeats = partial(is_periodic_in, trace.field, trace.path[:, :64], row)
        if abs(last - first) > 2 * np.pi and repeats() and not repeats(period=1):
            seen = f"{name} keeps turning, and the equations repeat when it grows by 2 pi"
            return seen, f"If it is an angle, declare it: angles: [{name}]"
        return (
            f"{name} does not oscillate in the last {trace.times[-1]:.3g} units of time, but goes "
            f"one way, from {first:.6g} to {last:.6g}{_towards_rest(trace, names)}",
            "If it will settle, start it further on. If it is an angle, list it in angles",
        )
    return None


def _course(trace: Trace, names: tuple[str, ...]) -> tuple[str, str]:
    """How the variable with the most swings has behaved."""
    row = int(np.argmax([len(one) for one in trace.swings]))
    count, values, duration = len(trace.swings[row]), trace.path[row], trace.times[-1]
    seen = (
        f"in the last {duration:.3g} units of time {names[row]} made {count} swings between "
        f"{values.min():.4g} and {values.max():.4g}, and did not settle on a cycle"
    )
    if count < _FEW_SWINGS:
        return seen + _towards_rest(trace, names), "If there is a cycle, start nearer to it"
    sizes = np.array([np.ptp(part) for part in np.array_split(values, 4)])
    periods = [one.mean() for one in np.array_split(np.diff(trace.times[trace.swings[row]]), 4)]
    if (np.diff(sizes) > _TREND * sizes[0]).all():
        return f"{seen}. The oscillation is still growing", "If there is a cycle, start farther out"
    if (np.diff(sizes) < -_TREND * sizes[0]).all():
        seen += f". The oscillation decays slowly{_towards_rest(trace, names)}"
        return seen, "If there is a cycle, start with a smaller amplitude"
    if (np.diff(periods) > _TREND * periods[0]).all():
        return (
            f"{seen}. Each takes longer than the last",
            "It may be nearing a loop through saddles",
        )
    if not trace.implicit and (growth := _growth(trace, duration / count)) > _CHAOTIC:
        seen += f". It is chaotic (largest Lyapunov exponent about {growth * count / duration:.2g})"
        return seen, "Choose parameters in a periodic regime"
    return seen, "It may be quasi-periodic, chaotic, or near a bifurcation. Try other parameters"


def _growth(trace: Trace, interval: float) -> float:
    """The logarithm of the factor by which a small displacement grows in one interval."""
    field, size = trace.field, len(trace.path)
    lane, growth = np.append(trace.path[:, -1], field.scale)[:, None], 0.0
    for _ in range(_ROUNDS):
        lane = field.flow(tangent=True).run(lane, _STRETCH * interval, tolerance=1e-8)[0]
        length = np.linalg.norm(lane[size:, 0] / field.scale)
        lane[size:] /= length
        growth += np.log(length) / (_STRETCH * _ROUNDS)
    return growth


def _towards_rest(trace: Trace, names: tuple[str, ...]) -> str:
    """The words for a fixed point that the motion has been nearing, if there is one."""
    field, state = trace.field, trace.late.mean(axis=1)
    for _ in range(_NEWTON_STEPS):
        if (newton := _step_to_rest(field, state)) is None:
            return ""
        step, jacobian = newton
        state = state + step
    distances = np.abs(field.difference(trace.path, state[:, None])).max(axis=0)
    early, late = (half.max() for half in np.array_split(distances, 2))
    if (np.abs(step) < 1e-3 * field.scale).all() and late < early and not _repels(jacobian):
        return f" towards a fixed point ({listed(names, _rounded(state, field.scale))})"
    return ""
