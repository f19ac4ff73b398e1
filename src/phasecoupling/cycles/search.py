"""Finding the limit cycle: follow the motion until it nearly repeats, then close the orbit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..checks import Array
from ..errors import BlowUpError
from ..formulas.vector_field import VectorField
from . import diagnosis
from .mesh import Mesh
from .orbit import Orbit
from .tracing import Trace

_FIRST_STEPS = 256  # each round of the search has twice the steps of the one before
_STEPS_BEFORE_IMPLICIT = 2**12
_MAX_STEPS = {False: 2**22, True: 2**18}  # times variables: explicit, and implicit
_MAX_MARKERS = 4000
_MARKERS_PER_PERIOD = 128
_ATTEMPTS = 4  # in each round
_REPEATS_WITHIN = 0.02  # in units of the size of the motion, as are the next two
_JITTER = 0.01
_GUESS_TOLERANCE = 1e-7
_CONSTANT = 1e-6  # a variable that moves by less than this share has no size of its own


def find_cycle(field: VectorField, start: Array, names: tuple[str, ...]) -> Orbit:
    """The attracting cycle, with phase zero where the first variable is largest."""
    if not np.isfinite(field.velocity(start[:, None])).all():
        raise ValueError("the equations are undefined (NaN or infinite) at start; choose another")
    state = start
    field = replace(field, scale=np.full(len(state), 1e-3 * (np.abs(state).max() or 1.0)))
    diagnosis.refuse_resting_start(field, state, names)
    steps, widest = _FIRST_STEPS, np.zeros(len(state))
    longest_step = None  # set once the equations have proved stiff
    while True:
        try:
            trace = Trace.follow(field, state, steps, longest_step)
        except BlowUpError as error:
            raise diagnosis.why_it_blew_up(error, field, state, steps, names) from None
        state = trace.path[:, -1]
        widest = np.maximum(widest, np.ptp(trace.path, axis=1))
        field = replace(field, scale=_sizes(trace, widest))
        trace = replace(trace, field=field)
        diagnosis.refuse_fixed_point(field, state, widest, names)
        times, markers = trace.markers()
        if orbit := _close(trace, times, markers, names):
            return orbit
        if trace.implicit or (steps >= _STEPS_BEFORE_IMPLICIT and trace.is_stiff()):
            longest_step = trace.times[-1]
            if not trace.implicit:
                continue
        # With nothing that oscillates, there is less to hope for.
        patience = _MAX_STEPS[trace.implicit] // (len(state) if len(times) > 2 else 32)
        if len(times) > _MAX_MARKERS or steps >= patience or len(trace.times) < steps / 2:
            raise diagnosis.why_no_cycle(trace, times, names, _MARKERS_PER_PERIOD)
        steps *= 2


def _sizes(trace: Trace, widest: Array) -> Array:
    """Half the range of each variable in the later half of the trace, or the next best thing."""
    level = np.abs(trace.path[:, -1])
    extent = np.ptp(trace.path[:, len(trace.times) // 2 :], axis=1)
    sizes = np.where(extent > _CONSTANT * widest, extent / 2, np.maximum(widest, level))
    sizes = np.maximum(sizes, _CONSTANT * level)
    sizes = np.where(trace.field.angles, np.minimum(sizes, 1.0), sizes)
    return np.where(sizes > 1e-9 * sizes.max(), sizes, sizes.max() or 1.0)


def _close(trace: Trace, times: Array, markers: Array, names: tuple[str, ...]) -> Orbit | None:
    """An attracting cycle, if the last marker nearly repeats an earlier one."""
    field = trace.field
    latest_first = markers[:, ::-1][:, : _MARKERS_PER_PERIOD + 1]
    gaps = np.abs(field.difference(latest_first[:, 1:], latest_first[:, :1])).max(axis=0, initial=0)
    for lag in 1 + np.flatnonzero(gaps < _REPEATS_WITHIN)[:_ATTEMPTS]:
        begin, end = times[-1 - lag], times[-1]
        turn = trace.path[
            :, np.searchsorted(trace.times, begin) : np.searchsorted(trace.times, end)
        ]
        if turn.size == 0 or (np.ptp(turn, axis=1) / field.scale).max() < _JITTER:
            continue
        diagnosis.refuse_jump(field, turn, names)
        origin = latest_first[:, latest_first[0, :lag].argmax()]
        try:
            guess = _guess(trace, origin, end - begin)
        except BlowUpError:
            continue
        if guess and (orbit := guess.closed()):
            diagnosis.refuse_unless_attracting(orbit, gaps[lag - 1], trace, names)
            if orbit.largest_multiplier < 1:
                return _one_turn(orbit, lag).resolved()
    return None


def _guess(trace: Trace, origin: Array, period: float) -> Orbit | None:
    """One turn of the motion from `origin`, on a mesh of its own."""
    field = trace.field
    origin = np.where(field.angles, origin - 2 * np.pi * np.rint(origin / (2 * np.pi)), origin)
    sample = trace.sampler(origin, (1 + _REPEATS_WITHIN) * period)
    # The time of a marker is rough, so move the end along the motion until it is nearest.
    end = sample(np.array([period]))
    along = field.velocity(end)[:, 0] / field.scale
    overshoot = field.difference(end[:, 0], origin) @ along / (along @ along)
    if abs(overshoot) < _JITTER * period:
        period -= float(overshoot)
    guess = _meshed(field, lambda phi: sample(phi * period / (2 * np.pi)), period)
    gap = field.difference(sample(np.array([period]))[:, 0], origin)
    return guess if np.abs(gap).max() < 2 * _REPEATS_WITHIN else None


def _meshed(field: VectorField, states: Callable[[Array], Array], period: float) -> Orbit:
    def errors(mesh: Mesh) -> Array:
        shape = Orbit.through(field, mesh, states, period).shape
        return (mesh.tails(shape) / field.scale).max(axis=1)

    return Orbit.through(field, Mesh.adapted(errors, _GUESS_TOLERANCE), states, period)


def _one_turn(orbit: Orbit, markers: int) -> Orbit:
    """A transient that alternates about the cycle first repeats itself after several turns."""
    divisors = np.arange(1, markers + 1)
    returns = orbit.field.difference(orbit.at(2 * np.pi / divisors), orbit.states[:, -1:])
    turns = divisors[np.abs(returns).max(axis=0) < 10 * _GUESS_TOLERANCE].max(initial=1)
    if turns == 1:
        return orbit
    shorter = _meshed(orbit.field, lambda phi: orbit.at(phi / turns), orbit.period / turns)
    return shorter.closed() or shorter
