"""Finding the limit cycle: follow the motion until it nearly repeats, then close the orbit.

Each variable is measured in a size of its own, and any of them may show that the motion repeats.
So neither their units nor their order matter, until phase zero is chosen at the end.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..checks import Array
from ..coupling import wrapped_difference
from ..errors import BlowUpError
from ..formulas.vector_field import VectorField
from . import diagnosis
from .jumps import check_jumps
from .mesh import Mesh
from .orbit import Orbit
from .tracing import STILL, Trace

_FIRST_STEPS = 256  # each round of the search has twice the steps of the one before
_STEPS_BEFORE_IMPLICIT = 2**12
_MAX_STEPS = {False: 2**22, True: 2**18}  # times variables: explicit, and implicit
_SWINGS_PER_PERIOD, _MAX_SWINGS = 128, 4000  # of the variable that has fewest
_SWINGS_BEFORE_A_LEAP = 400  # after so many, a slow variable is moved to where it is heading
_ATTEMPTS, _WITNESSES = 4, 3  # in each round: periods to try, and variables to take them from
_REPEATS_WITHIN = 0.02  # in units of the size of the motion, as are the next two
_EXACTLY = 1e-6
_GUESS_TOLERANCE = 1e-7
_CONSTANT = 1e-6  # a variable that moves by less than this share has no size of its own
_ROUNDING = 1e-9
_PROBES, _PEAK_NODES = 16, 1001


def find_cycle(field: VectorField, start: Array, names: tuple[str, ...]) -> Orbit:
    """The attracting cycle, with phase zero where the first variable that moves is largest."""
    if not np.isfinite(field.velocity(start[:, None])).all():
        raise ValueError("the equations are undefined (NaN or infinite) at start; choose another")
    state, scale = start, 1e-3 * np.where(start, np.abs(start), np.abs(start).max() or 1.0)
    field = replace(field, scale=scale)
    diagnosis.refuse_resting_start(field, state, names)
    steps, widest, failures = _FIRST_STEPS, np.zeros(len(state)), 0
    longest: Trace | None = None  # in time, so it has seen most
    longest_step = None  # set once the equations have proved stiff
    while True:
        try:
            trace = Trace.follow(field, state, steps, longest_step)
        except BlowUpError as error:
            if longest_step and longest and longest.drifts.any():  # the steps outgrew a drift
                raise diagnosis.what_was_seen(longest, names) from None
            raise diagnosis.why_it_blew_up(error, field, state, steps, names) from None
        state = trace.path[:, -1]
        widest = np.maximum(widest, np.ptp(trace.path, axis=1))
        field = replace(field, scale=_sizes(trace, widest))
        trace = replace(trace, field=field)
        if not longest or trace.times[-1] > longest.times[-1]:
            longest = trace
        diagnosis.refuse_fixed_point(field, state, np.maximum(widest, field.scale), names)
        counts = [len(one) for one in trace.swings if len(one) > 1]
        leap = max(counts, default=0) > _SWINGS_BEFORE_A_LEAP and bool(trace.drifts.any())
        if orbit := _close(trace, names, leap):
            return orbit
        periods = [end - begin for begin, end, gap in _repeats(trace) if gap < _EXACTLY]
        failures = failures + 1 if periods else 0
        if failures > _ATTEMPTS // 2:
            raise diagnosis.cannot_be_closed(periods[0])
        if trace.implicit or (steps >= _STEPS_BEFORE_IMPLICIT and trace.is_stiff()):
            longest_step = trace.times[-1]
            if not trace.implicit:
                continue
        # If nothing has turned back, there is less to hope for.
        turns_back = (np.abs(np.diff(trace.path)).sum(axis=1) > 1.5 * widest).any()
        patience = _MAX_STEPS[trace.implicit] // (len(state) if counts or turns_back else 32)
        if (
            min(counts, default=0) > _MAX_SWINGS
            or steps >= patience
            or len(trace.times) < steps / 2
        ):
            raise diagnosis.what_was_seen(longest, names)
        steps *= 2


def _sizes(trace: Trace, widest: Array) -> Array:
    """Half the range of each variable in the later half of the trace, or the next best thing."""
    field, level, extent = trace.field, np.abs(trace.path[:, -1]), np.ptp(trace.late, axis=1)
    moves = extent > _CONSTANT * np.maximum(widest, level)
    sizes = np.where(moves, extent / 2, np.maximum(widest, level))
    sizes = np.where(field.angles, np.minimum(sizes, 1.0), sizes)
    # A variable whose inputs cancel holds only rounding. So its size is at least a tiny share of
    # what they could add up to, and of what it takes to affect another variable.
    sizes = np.where(sizes > 0, sizes, field.scale)
    probes = trace.late[:, :: 1 + trace.late.shape[1] // _PROBES]
    slopes = np.nan_to_num(np.abs(replace(field, scale=sizes).linearised(probes)[1])).mean(axis=0)
    slopes /= max(np.abs(np.linalg.eigvals(slopes)).max(), 1 / trace.times[-1])
    np.fill_diagonal(slopes, 0)
    inputs, effect = slopes.sum(axis=1), slopes.max(axis=0)
    to_matter = np.divide(1, effect, out=np.zeros_like(effect), where=effect > 0)
    return sizes * np.maximum(1, _ROUNDING * np.maximum(inputs, to_matter))


def _repeats(trace: Trace) -> Iterator[tuple[float, float, float]]:
    """Two times at which the state is nearly the same, and how nearly."""
    swinging = [row for row, steps in enumerate(trace.swings) if len(steps) > 1]
    for row in sorted(swinging, key=lambda row: len(trace.swings[row]))[:_WITNESSES]:
        times, markers = trace.markers(row, _SWINGS_PER_PERIOD + 1)
        gaps = np.abs(trace.field.difference(markers[:, :-1], markers[:, -1:])).max(axis=0)
        if (close := np.flatnonzero(gaps < _REPEATS_WITHIN)).size:
            for index in close[::-1][:_ATTEMPTS]:
                yield times[index], times[-1], gaps[index]
            return


def _close(trace: Trace, names: tuple[str, ...], leap: bool) -> Orbit | None:
    """An attracting cycle, if the motion nearly repeats itself."""
    field = trace.field
    for begin, end, gap in _repeats(trace):
        steps = slice(*np.searchsorted(trace.times, [begin, end]))
        turn = trace.path[:, steps]
        swings = np.ptp(turn, axis=1) > 10 * STILL * field.scale if turn.size else np.zeros(1)
        if not swings.any():
            continue
        marker = int(swings.argmax())
        check_jumps(field, turn, names, warn=False)
        try:
            guess = _guess(trace, trace.peak(marker, steps), end - begin, marker)
        except BlowUpError:
            continue
        orbit = guess.closed(np.inf) if guess and leap else guess and guess.closed()
        if orbit and (np.ptp(orbit.states, axis=1) > STILL * field.scale).any():
            diagnosis.refuse_unless_attracting(orbit, gap, trace, names)
            if orbit.largest_multiplier < 1:
                orbit = _from_phase_zero(_one_turn(orbit)).resolved()
                check_jumps(field, orbit.states, names, warn=True)
                return orbit
    return None


def _guess(trace: Trace, origin: Array, period: float, marker: int) -> Orbit | None:
    """One turn of the motion from `origin`, on a mesh of its own."""
    field = trace.field
    origin = np.where(field.angles, origin - 2 * np.pi * np.rint(origin / (2 * np.pi)), origin)
    sample = trace.sampler(origin, (1 + _REPEATS_WITHIN) * period)
    # The time of a marker is rough, so move the end along the motion until it is nearest.
    end = sample(np.array([period]))
    along = field.velocity(end)[:, 0] / field.scale
    overshoot = field.difference(end[:, 0], origin) @ along / (along @ along)
    if abs(overshoot) < _REPEATS_WITHIN / 2 * period:
        period -= float(overshoot)
    gap = field.difference(sample(np.array([period]))[:, 0], origin)
    if not np.abs(gap).max() < 2 * _REPEATS_WITHIN:
        return None
    return _meshed(field, lambda phi: sample(phi * period / (2 * np.pi)), period, marker)


def _meshed(
    field: VectorField, states: Callable[[Array], Array], period: float, marker: int
) -> Orbit:
    def errors(mesh: Mesh) -> Array:
        shape = Orbit.through(field, mesh, states, period, marker).shape
        return (mesh.tails(shape) / field.scale).max(axis=1)

    return Orbit.through(field, Mesh.adapted(errors, _GUESS_TOLERANCE), states, period, marker)


def _one_turn(orbit: Orbit) -> Orbit:
    """A transient that alternates about the cycle first repeats itself after several turns."""
    divisors = np.arange(1, len(orbit.mesh.widths) + 1)
    returns = orbit.field.difference(orbit.at(2 * np.pi / divisors), orbit.states[:, -1:])
    turns = divisors[np.abs(returns).max(axis=0) < 10 * _GUESS_TOLERANCE].max(initial=1)
    if turns == 1:
        return orbit
    shorter = _meshed(
        orbit.field, lambda phi: orbit.at(phi / turns), orbit.period / turns, orbit.marker
    )
    return shorter.closed() or shorter


def _from_phase_zero(orbit: Orbit) -> Orbit:
    """Only the closed orbit tells which variables are constant, and which peak is the highest."""
    ranges = np.ptp(orbit.states, axis=1)
    marker = int((ranges > _CONSTANT * orbit.field.scale).argmax())
    values, nodes = orbit.states[marker], orbit.mesh.nodes
    if orbit.winding[marker]:
        zero = nodes[np.abs(wrapped_difference(values)).argmin()]
        is_in_place = True
    else:  # Newton's method cannot feel the peak of a very stiff variable, so look between nodes
        around = nodes[values.argmax()] + np.diff(nodes).max() * np.linspace(-1, 1, _PEAK_NODES)
        heights = orbit.at(around)[marker]
        zero = around[heights.argmax()]
        is_in_place = heights.max() < values[-1] + _CONSTANT * ranges[marker] / 10
    if is_in_place and marker == orbit.marker:
        return orbit
    shifted = _meshed(orbit.field, lambda phi: orbit.at(phi + zero), orbit.period, marker)
    return shifted.closed() or shifted
