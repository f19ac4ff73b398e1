"""The mean frequency of a forced oscillator or of a phase model."""

import math
from concurrent.futures import Executor
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array, Indices
from ..kernels.flow import LANES
from ..models.base import Model
from ..models.pair import Pair
from ..models.system import Rotator, amplitude_death
from ..parallel import executor_map
from ..series import PairSeries, Series
from .phase_model import phase_model

AnyModel = Model | Pair | Series | PairSeries

_SHORTEST = 16  # averaging window, in cycles of the slower of omega and nu
_LONGEST = 2**13  # in cycles of the oscillator
_SAMPLES_PER_CALL = 2**11
_USUAL_WINDOWS = 128  # shortest windows that a run is expected to last, to judge its cost
_MARGIN = 100  # the integrator, and the cut of Q's modes, are this much finer than the tolerance
_INTEGRATOR_TOLERANCES = 1e-13, 1e-7


def require_model(model: object) -> AnyModel:
    if not isinstance(model, AnyModel):
        raise ValueError(f"model must be an oscillator, a pair or a series, not {model!r:.60}")
    if isinstance(model, Series) and isinstance(model.oscillator, Pair):
        raise ValueError("this is one half of a pair's series; a phase model needs both together")
    return model


def frequency_ratio(
    model: AnyModel,
    eps: ArrayLike,
    nu: ArrayLike,
    *,
    tolerance: float = 1e-7,
    executor: Executor | None = None,
) -> Array:
    """Omega / nu, the mean of phi' over that of psi'. Broadcasts over `eps` and `nu` > 0.

    The mean is weighted by a smooth window, which is doubled until two successive windows agree to
    the relative `tolerance`, or until it spans 8192 turns. That limit is reached only very near
    the border of a tongue, in chaos, or where the motion grazes a point without a phase. The
    relative error there can reach about 1e-3.
    """
    model, tolerance = require_model(model), checks.positive("tolerance", tolerance)
    strengths, frequencies = np.broadcast_arrays(
        checks.finite_array("eps", eps), checks.finite_array("nu", nu)
    )
    ratios = np.empty(strengths.size)
    if ratios.size:
        for extreme in np.min, np.max:
            checks.non_negative("eps", extreme(strengths))
            checks.positive("nu", extreme(frequencies))
        cases = np.array([strengths.ravel(), frequencies.ravel()])
        batches = _batches(model, cases)
        work = partial(_batch_ratios, model, tolerance)
        results = executor_map(work, [cases[:, batch] for batch in batches], executor)
        ratios[np.concatenate(batches)] = np.concatenate(results)
    return ratios.reshape(strengths.shape)[()]


def _batches(model: AnyModel, cases: Array) -> list[Indices]:
    """The indices of cases that can share their steps: a similar nu, and for a series one Q."""
    eps, nu = cases
    keys = [np.floor(np.log2(nu / model.omega))]  # the octave
    if isinstance(model, Series | PairSeries):
        keys.append(eps)
        if model.rebuild and model.order > 1:
            keys.append(nu)
    order = np.lexsort([nu, *keys])
    key_changes = np.diff(np.array(keys)[:, order]).any(axis=0)
    batches = []
    for group in np.split(order, 1 + np.flatnonzero(key_changes)):
        batches += np.array_split(group, math.ceil(len(group) / LANES))
    return batches


def _batch_ratios(model: AnyModel, tolerance: float, cases: Array) -> Array:
    eps, nu = cases
    system: Rotator
    if isinstance(model, Series | PairSeries):
        series = model.at(nu[0])
        system = phase_model(series, eps[0], tolerance / _MARGIN)
        series.warn_unless_trusted(eps[0])
    else:
        system = model.system
    ratios = mean_rotation(system, eps, nu, tolerance)[0]
    for lane in np.flatnonzero(np.isnan(ratios))[:1]:
        raise amplitude_death(eps[lane], nu[lane])
    return ratios


def mean_rotation(
    system: Rotator, eps: Array, nu: Array, tolerance: float, longest: int = _LONGEST
) -> tuple[Array, Array]:
    """Omega / nu in each lane by a weighted Birkhoff average, and the last states, at clock zero.

    The ratio is NaN where the motion has come to rest.
    """
    slow = min(system.omega, nu.min())
    transient = system.transient_at(nu.min())
    duration = transient + _USUAL_WINDOWS * _SHORTEST * 2 * np.pi / slow
    system.require_affordable(duration, eps.max(), nu.max())
    # One radian or less between samples leaves no doubt about the number of turns.
    per_period = math.ceil(2 * np.pi * system.turning_rate(eps.max(), nu.max()) / nu.min())
    accuracy = float(np.clip(tolerance / _MARGIN, *_INTEGRATOR_TOLERANCES))

    # Half of the transient is enough, because the window gives its own start no weight.
    waiting = 2 * np.pi * math.ceil(transient / 2 * nu.max() / (2 * np.pi))
    states = system.advance(system.start(len(nu)), waiting, eps, nu, accuracy)[0]

    ratios = np.full(len(nu), np.inf)
    lanes = np.arange(len(nu))  # those that have not settled
    cycles = _SHORTEST
    while lanes.size and cycles <= max(4 * _SHORTEST, longest * slow / system.omega):
        resting = system.at_rest(states[:, lanes], eps[lanes], nu[lanes])
        ratios[lanes[resting]] = np.nan
        lanes = lanes[~resting]
        if not lanes.size:
            break
        periods = math.ceil(cycles * max(1, nu.max() / system.omega))
        estimate, states[:, lanes] = _window_mean(
            system, states[:, lanes], eps[lanes], nu[lanes], periods, per_period, accuracy
        )
        settled = np.abs(estimate - ratios[lanes]) < tolerance * system.omega / nu[lanes]
        ratios[lanes] = estimate
        lanes = lanes[~settled]
        cycles *= 2
    return ratios, states


def _window_mean(
    system: Rotator,
    states: Array,
    eps: Array,
    nu: Array,
    periods: int,
    per_period: int,
    accuracy: float,
) -> tuple[Array, Array]:
    """The ratio of the two mean frequencies over whole periods of the clock, and the last states.

    The window and all its derivatives vanish at both ends, so the mean converges very fast.
    """
    count, spacing = periods * per_period, 2 * np.pi / per_period
    totals = np.zeros((2, len(nu)))
    for first in range(0, count, _SAMPLES_PER_CALL):
        index = np.arange(min(_SAMPLES_PER_CALL, count - first) + 1)
        clock = spacing * (first % per_period)
        path = system.advance(states, spacing * index, eps, nu, accuracy, clock)
        where = (first + index[1:] - 0.5) / count
        weights = np.exp(-1 / (where * (1 - where)))
        totals += np.einsum("s,psl->pl", weights, np.array(system.gains(path, spacing)))
        states = system.unwound(path[-1])
    return totals[0] / totals[1], states
