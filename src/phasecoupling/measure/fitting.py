"""The paper's polynomial fit of Q in eps."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..coupling import CouplingFunction
from ..models.base import Model, require_oscillator
from ..parallel import executor_map
from ..series import Series
from .reconstruction import reconstruct


def fit_series(
    osc: Model,
    eps_values: ArrayLike,
    nu: float,
    samples: int | None = None,
    method: str = "kernel",
    *,
    order: int = 4,
    executor: Executor | None = None,
) -> Series:
    """`reconstruct` at each of `eps_values`, then `fit_terms`. Any refusal is raised."""
    strengths, order = _fit_arguments(eps_values, order)
    work = partial(reconstruct, require_oscillator(osc), nu=nu, samples=samples, method=method)
    found = executor_map(work, list(strengths), executor)
    return fit_terms(osc, strengths, nu, [one.nonlinear for one in found], order=order)


def fit_terms(
    osc: Model,
    eps_values: ArrayLike,
    nu: float,
    nonlinear: Sequence[CouplingFunction],
    *,
    order: int = 4,
) -> Series:
    """Fit given Q_nlin / eps^2 by Q_2 + eps Q_3 + ... in least squares; Q_1 is the exact one.

    `gamma` is the standard deviation of the misfit divided by that of Q, both over the torus.
    """
    osc, nu = require_oscillator(osc), checks.non_negative("nu", nu)
    eps, order = _fit_arguments(eps_values, order)
    if len(nonlinear) != len(eps) or not all(isinstance(q, CouplingFunction) for q in nonlinear):
        raise ValueError(f"nonlinear must hold {len(eps)} coupling functions, one for each eps")
    band = np.max([q.bandwidth for q in nonlinear], axis=0)
    table = np.array([q.modes(*band) for q in nonlinear]) / eps[:, None, None] ** 2
    # In units of the largest eps, the powers are of one size and the fit is well conditioned.
    powers = np.vander(eps / eps.max(), order - 1, increasing=True)
    weights = np.linalg.pinv(powers) / eps.max() ** np.arange(order - 1)[:, None]
    fitted = [CouplingFunction(modes) for modes in np.einsum("ne,ekl->nkl", weights, table)]
    series = Series((osc.first_order, *fitted), osc.omega, nu, eps_values=eps, oscillator=osc)
    full = [value * osc.first_order + q for value, q in zip(eps, nonlinear, strict=True)]
    misfit = np.array([(q - series(value)).std() for value, q in zip(eps, full, strict=True)])
    return replace(series, gamma=misfit / [q.std() for q in full])


def _fit_arguments(eps_values: ArrayLike, order: int) -> tuple[checks.Array, int]:
    order = checks.integer("order", order, 2, checks.MAX_FITTED_ORDER)
    eps = checks.finite_array("eps_values", eps_values).copy()
    if eps.ndim != 1 or len(set(eps)) < order - 1:
        raise ValueError(
            f"a fit to order {order} needs a list of at least {order - 1} different eps_values"
        )
    for value in eps:
        checks.positive("each of eps_values", value)
    return eps, order
