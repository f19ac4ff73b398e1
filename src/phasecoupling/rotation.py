"""The mean frequency of a forced oscillator or of a phase model."""

from concurrent.futures import Executor
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .checks import Array, Indices
from .flow import LANES
from .models.base import Model, Rotator
from .parallel import executor_map
from .phase_model import PhaseModel
from .series import Series

_SHORTEST = 16  # averaging window, in cycles of the slower of omega and nu
_LONGEST = 2**13  # in cycles of the oscillator
_SAMPLES_PER_CALL = 2**11


def require_model(model: object) -> Model | Series:
    if not isinstance(model, Model | Series):
        raise ValueError(f"model must be an oscillator or a series, not {model!r:.60}")
    return model


def frequency_ratio(
    model: Model | Series,
    eps: ArrayLike,
    nu: ArrayLike,
    *,
    tolerance: float = 1e-7,
    executor: Executor | None = None,
) -> Array:
    """Omega / nu, where Omega is the mean of phi'. Broadcasts over `eps` and `nu` > 0.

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


def _batches(model: Model | Series, cases: Array) -> list[Indices]:
    """The indices of cases that can share their steps: a similar nu, and for a series one Q."""
    eps, nu = cases
    keys = [np.floor(np.log2(nu / model.omega))]
    if isinstance(model, Series):
        keys += [eps, nu] if model._rebuild and model.order > 1 else [eps]
    order = np.lexsort([nu, *keys])
    groups = np.split(order, 1 + np.flatnonzero(np.diff(np.array(keys)[:, order]).any(axis=0)))
    return [batch for group in groups for batch in np.array_split(group, -(-len(group) // LANES))]


def _batch_ratios(model: Model | Series, tolerance: float, cases: Array) -> Array:
    eps, nu = cases
    if isinstance(model, Series):
        series = model._at(nu[0])
        phase_model = PhaseModel(model.omega, series._coupling(eps[0]), tolerance / 100)
        series._warn_unless_trusted(eps[0])
        return mean_rotation(phase_model, eps, nu, tolerance)[0]
    return mean_rotation(model, eps, nu, tolerance)[0]


def mean_rotation(
    model: Rotator, eps: Array, nu: Array, tolerance: float, longest: int = _LONGEST
) -> tuple[Array, Array]:
    """Omega / nu in each lane by a weighted Birkhoff average, and the last states, at psi = 0."""
    slow = min(model.omega, nu.min())
    fast = max(model._fastest_rate(eps.max(), nu.max()), model._turning_rate(eps.max()))
    checks.span(model._transient + 128 * _SHORTEST * 2 * np.pi / slow, fast)
    # One radian or less between samples leaves no doubt about the number of turns.
    per_period = int(np.ceil(2 * np.pi * model._turning_rate(eps.max()) / nu.min()))
    accuracy = float(np.clip(tolerance / 100, 1e-13, 1e-7))
    states = model.cycle(np.zeros(len(nu)))
    ratios, open_lanes = np.full(len(nu), np.inf), np.arange(len(nu))

    def advance(start: Array, stops: ArrayLike, psi: float) -> Array:
        lanes = {"eps": eps[open_lanes], "stretch": 1 / nu[open_lanes]}
        return model._flow.run(start, stops, psi=psi, nu=1, tolerance=accuracy, **lanes)

    def window_mean(periods: int) -> Array:
        count, spacing = periods * per_period, 2 * np.pi / per_period
        state, gained, total = states[:, open_lanes], np.zeros(len(open_lanes)), 0.0
        for first in range(0, count, _SAMPLES_PER_CALL):
            index = np.arange(min(_SAMPLES_PER_CALL, count - first) + 1)
            path = advance(state, spacing * index, spacing * (first % per_period))
            gains = np.diff(model._angle(path.swapaxes(0, 1)), axis=0)
            gains -= 2 * np.pi * np.rint(gains / (2 * np.pi))
            where = (first + index[1:] - 0.5) / count
            weights = np.exp(-1 / (where * (1 - where)))
            gained += np.einsum("s,sl->l", weights, gains)
            state, total = path[-1], total + weights.sum()
        states[:, open_lanes] = state
        return gained / (total * spacing)

    states = advance(states, 2 * np.pi * np.ceil(model._transient * nu.max() / (4 * np.pi)), 0.0)[0]
    cycles = _SHORTEST
    while open_lanes.size and cycles <= max(4 * _SHORTEST, longest * slow / model.omega):
        estimate = window_mean(int(np.ceil(cycles * max(1, nu.max() / model.omega))))
        settled = np.abs(estimate - ratios[open_lanes]) < tolerance * model.omega / nu[open_lanes]
        ratios[open_lanes] = estimate
        open_lanes, cycles = open_lanes[~settled], 2 * cycles
    return ratios, states
