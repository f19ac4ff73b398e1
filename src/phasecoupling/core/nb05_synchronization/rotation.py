"""The rotation number of a forced oscillator, of a pair, or of a phase model::

    Omega / nu = <phi'> / <psi'>,

where <...> is the mean over time. This module sorts the cases into batches, lets the transient
pass, and refuses answers that mean nothing. The means themselves are the weighted Birkhoff
averages of birkhoff.py.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array, Indices
from ..errors import BlowUpError, NoTorusError, UnsupportedModelError
from ..functions.series import PairSeries, Series
from ..kernels.flow import MAX_BATCH_SIZE
from ..nb01_model.base import Model, PairModel
from ..nb01_model.system import Dynamics
from ..parallel import executor_map, thread_map
from .birkhoff import (
    MAX_RATIO_ERROR,
    SAMPLES_PER_CALL,
    TOLERANCE_MARGIN,
    Rotation,
    average_until_converged,
    integrator_tolerance,
    relative_frequency,
)
from .phase_model import NEGLIGIBLE_MODE, PhaseModel
from .quenching import can_be_quenched, ends_as_ripple

AnyModel = Model | PairModel | Series | PairSeries

# The first window spans at least this many cycles of the slower of omega and nu.
_FIRST_WINDOW_CYCLES = 16
# The usual limit of a window, in turns of the oscillator. It bounds the time spent on chaos and on
# the very border of a tongue, where the average converges slowly.
_MAX_WINDOW_TURNS = 2**13
# A guess at the length of a run, in first windows. It serves only to refuse hopeless requests.
_EXPECTED_RUN_IN_WINDOWS = 128
# The phase at which a second oscillator starts. Any small value but zero will do: two equal
# oscillators that start in synchrony stay in it, even if it is unstable.
_PARTNER_START_PHASE = 0.1


def frequency_ratio(
    model: AnyModel,
    eps: ArrayLike,
    nu: ArrayLike,
    *,
    tolerance: float = 1e-7,
    executor: Executor | None = None,
) -> Array:
    """The rotation number Omega / nu: the oscillator's mean frequency over that of the force.

    It is the ratio of two means over time, ``<phi'> / <psi'>``. For a pair, psi is the phase of
    the second oscillator. Inside the n:m Arnold tongue the rotation number is ``m / n``, so its
    graph against `nu` is a devil's staircase.

    Parameters
    ----------
    model : StuartLandau, Oscillator, Pair or Series
        A series, of an oscillator or of a whole pair, is integrated as the phase equation
        ``phi' = omega + Q(phi, psi)``. A Taylor series is rebuilt at each `nu`, and a fitted one
        stays as fitted.
    eps : float or array_like
        The strength of the force or of the coupling, zero or more.
    nu : float or array_like
        The angular frequency of the force, or that of the uncoupled second oscillator. It must
        be positive, and is broadcast against `eps`.
    tolerance : float, default 1e-7
        The accuracy that is wanted, relative to ``omega / nu``.
    executor : concurrent.futures.Executor, optional
        Where batches of cases run, such as Dask's ``client.get_executor()``. By default they run
        on ``NUMBA_NUM_THREADS`` threads.

    Returns
    -------
    float or ndarray
        The rotation number, in the broadcast shape of `eps` and `nu`.

    Raises
    ------
    NoTorusError
        If in any of the cases the oscillation dies away or is quenched (amplitude death), the turns
        cannot be counted to within 3 % of ``omega / nu``, or a series diverges.
    BlowUpError
        If a trajectory leaves for infinity, or for where its equations are undefined.
    ValueError
        If an argument is invalid, or the time scales lie too far apart for a simulation.

    Warns
    -----
    SeriesWarning
        If the terms of a Taylor series have stopped shrinking at this `eps`.

    See Also
    --------
    locking_interval : The borders of one step of the staircase.
    locked_states : The orbits on the 1:1 step.

    Notes
    -----
    The trajectory starts on the limit cycle at ``phi = 0``, and a second oscillator at
    ``psi = 0.1``. If several attractors coexist, other starts may lead to other rotation numbers.

    Far from the cycle the asymptotic phase cannot be followed, so turns are counted instead: those
    of an angle that rotates, or those round an unstable focus, or else spikes, bursts or full
    swings, as for a neuron. The count is checked against the swings of the variables, and is
    corrected or refused if the oscillation has left the centre round which it is counted.

    A force has quenched the oscillation if the motion has the period of the force, makes no turns
    or is less than half as large as the free cycle, and lies at a steady state that is stable under
    the mean of the force. Such a passive ripple is not locking, and has no rotation number. But a
    rotating angle that the force holds back has the rotation number 0.

    The means are weighted Birkhoff averages. Their window is doubled until two successive windows
    agree to the `tolerance`, or until it would exceed 8192 turns. That limit is up to 32 times as
    high under a weak force, and 4 times as high for a case that is close to being refused. In
    chaos, and very near the border of a tongue, the limit is reached without a warning, and only
    about two digits hold.

    Examples
    --------
    >>> osc = pc.StuartLandau()
    >>> ratio = pc.frequency_ratio(osc, eps=0.7, nu=0.29)  # inside the 1:3 tongue
    >>> print(f"{ratio:.3f}")
    3.000

    A column of strengths and a row of frequencies give a map of the tongues. Here the stronger
    force entrains the oscillator at both frequencies:

    >>> pc.frequency_ratio(osc, eps=[[0.0], [0.5]], nu=[0.8, 1.2]).round(3)
    array([[1.25 , 0.833],
           [1.   , 1.   ]])
    """
    model = require_model(model)
    tolerance = checks.positive("tolerance", tolerance)
    eps = checks.finite_array("eps", eps)
    nu = checks.finite_array("nu", nu)
    strengths, frequencies = np.broadcast_arrays(eps, nu)

    ratios = np.empty(strengths.size)
    if ratios.size:
        for extreme in np.min, np.max:
            checks.non_negative("eps", extreme(strengths))
            checks.positive("nu", extreme(frequencies))
        cases = np.array([strengths.ravel(), frequencies.ravel()])
        batches = _batches(model, cases)
        work = partial(_ratios_of_batch, model, tolerance)
        results = executor_map(work, [cases[:, batch] for batch in batches], executor)
        ratios[np.concatenate(batches)] = np.concatenate(results)
    return ratios.reshape(strengths.shape)[()]  # [()] turns an array without axes into a number


def require_model(model: object) -> AnyModel:
    """The argument itself, if it is something whose synchronization can be studied."""
    if not isinstance(model, AnyModel):
        raise ValueError(f"model must be an oscillator, a pair or a series, not {model!r:.60}")
    if isinstance(model, Series) and isinstance(model.oscillator, PairModel):
        raise ValueError("this is one half of a pair's series; a phase model needs both together")
    return model


def dynamics_of(
    model: AnyModel, eps: float, nu: float, negligible: float = NEGLIGIBLE_MODE
) -> Dynamics:
    """The full system of a model, or the phase model of a series at this eps and nu."""
    if not isinstance(model, Series | PairSeries):
        return model.system
    series = model.at(nu)
    system = PhaseModel(series, eps, negligible)
    series.warn_unless_trusted(eps)
    return system


def _batches(model: AnyModel, cases: Array) -> list[Indices]:
    """Group the columns (eps, nu) of `cases` into batches that can be integrated together.

    The trajectories of a batch share their steps, so their nu must lie in one octave. Those of a
    phase model share Q as well.
    """
    eps, nu = cases
    octave = np.floor(np.log2(relative_frequency(nu, model.omega)))
    keys = [octave]
    if isinstance(model, Series | PairSeries):
        keys.append(eps)
        q_depends_on_nu = model.rebuild is not None and model.order > 1
        if q_depends_on_nu:
            keys.append(nu)

    order = np.lexsort([nu, *keys])
    sorted_keys = np.array(keys)[:, order]
    key_changes = np.diff(sorted_keys).any(axis=0)
    batches = []
    for group in np.split(order, 1 + np.flatnonzero(key_changes)):
        n_batches = math.ceil(len(group) / MAX_BATCH_SIZE)
        batches += np.array_split(group, n_batches)
    return batches


def _ratios_of_batch(model: AnyModel, tolerance: float, cases: Array) -> Array:
    """The rotation numbers of one batch, unless one of them has to be refused."""
    eps, nu = cases
    system = dynamics_of(model, eps[0], nu[0], negligible=tolerance / TOLERANCE_MARGIN)
    rotation = rotation_numbers(system, eps, nu, tolerance)
    for i, ratio in enumerate(rotation.ratio):
        # A force may hold a rotating angle still. Then zero is the right answer.
        pinned = not _can_die(system) and abs(ratio) < tolerance
        if rotation.resting[i] and pinned:
            continue
        if rotation.resting[i]:
            raise amplitude_death(system, eps[i], nu[i])
        error = rotation.ratio_error[i]
        if not error < MAX_RATIO_ERROR * system.omega / nu[i]:  # NaN is refused too
            raise _uncountable_turns(eps[i], nu[i], ratio, error)
    return rotation.ratio


def _uncountable_turns(eps: float, nu: float, ratio: float, error: float) -> NoTorusError:
    if np.isinf(ratio):
        reason = "the second oscillator makes no turns"
    elif np.isnan(ratio):
        reason = "an angle that swings on the cycle goes over the top"
    else:
        reason = (
            f"the rotation number is {ratio:.3g}, but longer runs, other centres or a count of the "
            f"full swings change that by {error:.2g}"
        )
    return NoTorusError(
        f"at eps = {eps:g}, nu = {nu:.8g} the turns cannot be counted: {reason}",
        "Look at the trajectory, and leave this case out or use a smaller eps",
    )


def _can_die(system: Dynamics) -> bool:
    """Whether rest would be amplitude death. For an angle under a force it is pinning."""
    return system.is_pair or can_be_quenched(system)


def amplitude_death(system: Dynamics, eps: float, nu: float) -> NoTorusError:
    """The error to raise when the force or the coupling has quenched the oscillation."""
    if can_be_quenched(system):
        return NoTorusError(
            f"amplitude death: at eps = {eps:g}, nu = {nu:g} the oscillation is quenched, and at "
            "most a passive ripple is left, which is not locking",
            "Use a smaller eps, or a force with a smaller mean. trajectory shows what is left",
        )
    return NoTorusError(
        f"amplitude death: at eps = {eps:g}, nu = {nu:g} the motion dies away, so it has no phases",
        "Use a smaller eps, or bring nu nearer to omega",
    )


def dies_away(system: Dynamics, eps: float, nu: float) -> bool:
    """Whether the motion that starts on the limit cycle comes to rest, or ends as a ripple."""
    try:
        # With an infinite tolerance, only the speed has to converge.
        rotation = rotation_numbers(system, np.array([eps]), np.array([nu]), tolerance=np.inf)
    except (BlowUpError, UnsupportedModelError):
        return False
    return bool(rotation.resting[0])


def refuse_if_at_rest(system: Dynamics, eps: float, nu: float) -> None:
    """Raise if a pair suffers amplitude death. Under a force, even a ripple has phases."""
    if system.is_pair:
        refuse_if_quenched(system, eps, nu)


def refuse_if_quenched(system: Dynamics, eps: float, nu: float) -> None:
    """Raise if a pair or a forced oscillator suffers amplitude death."""
    if _can_die(system) and dies_away(system, eps, nu):
        raise amplitude_death(system, eps, nu)


def transient_periods(system: Dynamics, nu: Array) -> int:
    """The whole periods of the clock that cover half of the system's transient at every nu.

    The full transient leaves no trace of the start above rounding, which is more than we need.
    """
    half_transient = system.transient_at(nu.min()) / 2
    return math.ceil(half_transient * nu.max() / (2 * np.pi))


def rotation_numbers(
    system: Dynamics, eps: Array, nu: Array, tolerance: float, max_turns: int = _MAX_WINDOW_TURNS
) -> Rotation:
    """The rotation number for each (eps, nu), with its error. Poor answers are not refused.

    `max_turns` is the usual limit of an averaging window, in turns of the free oscillator.
    """

    def rotation_of(batch: Indices) -> Rotation:
        rotation = _rotation_of_batch(system, eps[batch], nu[batch], tolerance, max_turns)
        quenched = ends_as_ripple(system, rotation, eps[batch], nu[batch])
        return rotation._replace(resting=rotation.resting | quenched)

    n_batches = math.ceil(len(nu) / system.batch_size)
    batches = np.array_split(np.arange(len(nu)), n_batches)
    return _concatenate(thread_map(rotation_of, batches))


def _rotation_of_batch(
    system: Dynamics, eps: Array, nu: Array, tolerance: float, max_turns: int
) -> Rotation:
    """Start on the limit cycle, let the transient pass, and then average."""
    _require_affordable(system, eps, nu)
    step_tolerance = integrator_tolerance(system, tolerance)

    # The window gives its own start no weight, so it hides what is left of the transient.
    skipped_periods = transient_periods(system, nu)
    start = system.on_cycles(np.zeros(len(nu)), np.full(len(nu), _PARTNER_START_PHASE))
    states = system.advance(start, 2 * np.pi * skipped_periods, eps, nu, step_tolerance)[0]

    # A cycle that attracts slowly has a long transient, and gets a first window to match.
    periods_per_cycle = max(1, relative_frequency(nu, system.omega).max())
    periods = max(math.ceil(_FIRST_WINDOW_CYCLES * periods_per_cycle), skipped_periods // 2)
    average = partial(
        average_until_converged, periods=periods, tolerance=tolerance, max_turns=max_turns
    )
    if not system.has_constant_part:
        return average(system, states, eps, nu)

    # A constant part of the force can carry an oscillation away from the centre round which its
    # turns are counted. Then each trajectory needs its own centre, and is averaged alone.
    stops = np.linspace(0, 2 * np.pi * periods, SAMPLES_PER_CALL)
    paths = system.advance(states, stops, eps, nu, step_tolerance)
    recentred = [system.recentred(path) for path in np.moveaxis(paths, -1, 0)]
    if all(one is system for one in recentred):
        return average(system, states, eps, nu)
    return _concatenate(
        average(one, states[:, [i]], eps[[i]], nu[[i]]) for i, one in enumerate(recentred)
    )


def _require_affordable(system: Dynamics, eps: Array, nu: Array) -> None:
    slowest_frequency = min(system.omega, nu.min())
    cycles = _EXPECTED_RUN_IN_WINDOWS * _FIRST_WINDOW_CYCLES
    duration = system.transient_at(nu.min()) + cycles * 2 * np.pi / slowest_frequency
    system.require_affordable(duration, eps.max(), nu.max())


def _concatenate(parts: Iterable[Rotation]) -> Rotation:
    """Join the results of several batches, field by field."""
    fields = zip(*parts, strict=True)
    return Rotation(*(np.hstack(field) for field in fields))
