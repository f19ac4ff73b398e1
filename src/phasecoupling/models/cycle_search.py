"""Finding the attractor of the unforced equations, and saying what it is if not a limit cycle."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ..checks import Array
from ..errors import BlowUpError, NoLimitCycleError
from ..formulas.vector_field import VectorField

_MAX_STEPS = 2**22
_MAX_PEAKS = 4000
_MAX_PEAKS_PER_PERIOD = 128
_NEUTRAL = 1e-6  # a multiplier this near the unit circle does not attract


def find_cycle(
    field: VectorField, start: Array, names: tuple[str, ...]
) -> tuple[VectorField, Array, float]:
    """The field with the cycle's scales, the state at phase zero, and the period."""
    try:
        return _search(field, start, names)
    except BlowUpError as error:
        raise NoLimitCycleError(f"no limit cycle: {error}. Check the signs and start") from None


def _search(
    field: VectorField, state: Array, names: tuple[str, ...]
) -> tuple[VectorField, Array, float]:
    if not np.isfinite(field.velocity(state[:, None])).all():
        raise ValueError("the equations are undefined (NaN or infinite) at start; choose another")
    field = replace(field, scale=np.full(len(state), 1e-3 * (np.abs(state).max() or 1.0)))
    steps, step, widest = 256, 1e-9, np.zeros(len(state))
    _refuse_fixed_point(field, state, widest, names)
    while True:
        times, path = field.flow().trace(state[:, None], steps, step)
        path, step = path[:, :, 0].T, times[-1] - times[-2]
        state, extent = path[:, -1], np.ptp(path[:, steps // 2 :], axis=1)
        widest = np.maximum(widest, np.ptp(path, axis=1))
        # A variable that is constant on the cycle has no size of its own there.
        scale = np.where(extent > 1e-6 * widest, extent / 2, np.maximum(widest, np.abs(state)))
        scale = np.maximum(scale, 1e-6 * np.abs(state))
        field = replace(
            field, scale=np.where(scale > 1e-9 * scale.max(), scale, scale.max() or 1.0)
        )
        peak_times, peaks = _peaks(field, times, path)
        _refuse_fixed_point(field, state, widest, names)
        if found := _close_orbit(field, peak_times, peaks):
            return field, *found
        patience = _MAX_STEPS // len(state) if len(peak_times) > 2 else _MAX_STEPS // 32
        if len(peak_times) > _MAX_PEAKS or steps >= patience:
            raise _irregular(field, times, path, len(peak_times), names[0])
        steps *= 2


def _refuse_fixed_point(
    field: VectorField, state: Array, widest: Array, names: tuple[str, ...]
) -> None:
    velocity = field.velocity(state[:, None])[:, 0]
    jacobian = field.jacobians(state[:, None])[0]
    where = ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, state, strict=True))
    if not velocity.any() and not widest.any():
        raise NoLimitCycleError(f"start ({where}) is a fixed point. Start away from it")
    if not np.isfinite(jacobian).all() or not widest.any():
        return
    offset = np.linalg.lstsq(jacobian, velocity / field.scale)[0]
    solved = np.allclose(
        jacobian @ offset, velocity / field.scale, rtol=1e-3, atol=1e-9 * np.abs(jacobian).max()
    )
    near = (np.abs(offset * field.scale) <= 1e-5 * np.maximum(widest, 1e-6 * widest.max())).all()
    if solved and near and np.linalg.eigvals(jacobian).real.max() <= 0:
        raise NoLimitCycleError(
            f"no limit cycle: the motion settles on a fixed point ({where}). "
            "Change the parameters, or start nearer the cycle if there is one"
        )


def _peaks(field: VectorField, times: Array, path: Array) -> tuple[Array, Array]:
    """The times and states [variable, peak] of the maxima of the first variable."""
    velocity = field.velocity(path)
    before = np.flatnonzero((velocity[0, :-1] > 0) & (velocity[0, 1:] <= 0))
    spline = CubicHermiteSpline(times, path, velocity, axis=1)
    low, high = times[before], times[before + 1]
    for _ in range(24):
        middle = (low + high) / 2
        rising = field.velocity(spline(middle))[0] > 0
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    return low, spline(low)


def _close_orbit(field: VectorField, times: Array, peaks: Array) -> tuple[Array, float] | None:
    """A stable periodic orbit, if the last peak nearly repeats an earlier one."""
    recent = peaks[:, : -_MAX_PEAKS_PER_PERIOD - 2 : -1] / field.scale[:, None]
    lags = 1 + np.flatnonzero(np.abs(recent[:, 1:] - recent[:, :1]).max(axis=0, initial=0) < 0.02)
    for lag in lags[:4]:
        highest = -lag + peaks[0, -lag:].argmax()
        orbit = _shoot(field, peaks[:, highest], times[-1] - times[-1 - lag])
        if orbit is None:
            continue
        state, period, slowest = orbit
        if abs(slowest - 1) < _NEUTRAL:
            raise NoLimitCycleError(
                "no limit cycle: the periodic orbit does not attract its neighbours, as in a "
                "conservative system or one with a conserved quantity. Add damping, or use the "
                "conserved quantity to remove a variable"
            )
        if slowest < 1:
            return state, _least_period(field, state, period, lag)
    return None


def _shoot(field: VectorField, state: Array, period: float) -> tuple[Array, float, float] | None:
    """Newton's method for a closed orbit through a maximum of the first variable.

    Returns that state, the period, and the size of the largest multiplier across the orbit.
    """
    size, first = len(state), state
    for _ in range(12):
        end, (monodromy,) = field.transitions(state[:, None], period)
        both = field.velocity(np.column_stack([state, end])) / field.scale[:, None] * period
        section = field.jacobians(state[:, None])[0, :1] * period
        matrix = np.block([[monodromy - np.eye(size), both[:, 1:]], [section, 0]])
        miss = np.append((end[:, 0] - state) / field.scale, both[0, 0])
        if np.abs(both).max() < 1e-2:  # it is closing in on a fixed point
            return None
        change = np.linalg.lstsq(matrix, -miss, rcond=1e-11)[0]
        slowest = _largest_multiplier(monodromy)
        if np.abs(miss[:-1]).max() < 1e-3 and abs(slowest - 1) < _NEUTRAL:
            return state, period, slowest  # one of a family, among which Newton would wander
        state, period = state + change[:-1] * field.scale, period * (1 + change[-1])
        if abs(change[-1]) > 0.2 or np.abs((state - first) / field.scale).max() > 0.2:
            return None
        if np.abs(change).max() < 1e-9 and np.abs(miss[:-1]).max() < 1e-7:
            return state, period, slowest
    return None


def _largest_multiplier(monodromy: Array) -> float:
    trivial, nearest, *others = sorted(np.linalg.eigvals(monodromy), key=lambda m: abs(m - 1))
    # A double multiplier 1 is split widely by small errors, but the product of the two is not.
    return float(np.abs([trivial * nearest, *others]).max())


def _least_period(field: VectorField, state: Array, period: float, peaks: int) -> float:
    """A transient that alternates about the cycle first repeats itself after several turns."""
    divisors = np.arange(peaks, 0, -1)
    visits = field.flow().run(state[:, None], period / divisors)[:, :, 0]
    closed = np.abs((visits - state) / field.scale).max(axis=1) < 1e-6
    return float(period / divisors[closed].max(initial=1))


def _irregular(
    field: VectorField, times: Array, path: Array, peaks: int, name: str
) -> NoLimitCycleError:
    if peaks < 3:
        return NoLimitCycleError(
            f"no limit cycle: {name} does not oscillate. The motion drifts or grows without bound, "
            f"creeps to a fixed point, or is too stiff to follow; or {name}, which must come "
            "first because it marks phase zero, is constant on the cycle. "
            "If there is a cycle, start nearer to it"
        )
    growth = _growth_per_peak(field, path[:, -1], times[-1] / peaks)
    if growth > 0.01:
        return NoLimitCycleError(
            "no limit cycle: the motion is chaotic (largest Lyapunov exponent about "
            f"{growth * peaks / times[-1]:.2g}). Choose parameters in a periodic regime"
        )
    early, late = (np.ptp(part, axis=1).max() for part in np.array_split(path, 8, axis=1)[::7])
    if not 0.9 < late / early < 1.1:
        trend = (
            "grows without settling, a slow blow-up"
            if late > early
            else "decays slowly towards a fixed point"
        )
        return NoLimitCycleError(
            f"no limit cycle: the oscillation {trend}. Change the parameters or start"
        )
    return NoLimitCycleError(
        f"no limit cycle: the motion has not repeated itself after {peaks} oscillations. It is "
        "quasi-periodic, weakly chaotic, or too near a bifurcation. Change the parameters"
    )


def _growth_per_peak(field: VectorField, state: Array, interval: float) -> float:
    lane, growth, rounds = np.append(state, field.scale)[:, None], 0.0, 200
    for _ in range(rounds):
        lane = field.flow("tangent").run(lane, 10 * interval, tolerance=1e-8)[0]
        length = np.linalg.norm(lane[len(state) :, 0] / field.scale)
        lane[len(state) :] /= length
        growth += np.log(length)
    return growth / (10 * rounds)
