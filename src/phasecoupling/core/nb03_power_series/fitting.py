"""The paper's power series of Q in eps, by polynomial least squares.

Q_1 is known. For each Fourier mode of the rest, Q_nlin = Q - eps Q_1, we fit::

    Q_nlin(eps) / eps^2 = Q_2 + eps Q_3 + ... + eps^(order - 2) Q_order
"""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..functions.coupling import CouplingFunction
from ..functions.series import Series
from ..nb01_model.base import Model, require_oscillator
from ..nb02_reconstruction.reconstruction import reconstruct
from ..parallel import executor_map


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
    """Find the terms of ``Q = eps Q_1 + eps^2 Q_2 + ...`` from simulations, as the paper does.

    This calls `reconstruct` at each of the `eps_values`, and passes the results to `fit_terms`,
    which fits ``Q_nlin / eps^2 = Q_2 + eps Q_3 + ...`` by least squares.

    Parameters
    ----------
    osc : StuartLandau or Oscillator
        The forced oscillator.
    eps_values : array_like
        The strengths of the force: a list of positive numbers, of which at least ``order - 1``
        differ. The oscillator must not be entrained at any of them.
    nu : float
        The angular frequency of the force, in radians per unit of time.
    samples : int, optional
        The number of samples in each reconstruction. The default is that of `reconstruct`.
    method : {"kernel", "fourier"}, default "kernel"
        The estimator; see `estimate`.
    order : int, default 4
        The highest power of eps, from 2 to 8. The default is the paper's.
    executor : concurrent.futures.Executor, optional
        Where to run the reconstructions. By default they run on the package's own threads.

    Returns
    -------
    Series
        The terms Q_1 to Q_order. Its `gamma` holds the relative error of the fit at each of its
        `eps_values`; see `fit_terms`.

    Raises
    ------
    PhaseReductionError
        Whatever `reconstruct` raises at any of the strengths, such as a `LockedError`. No strength
        is skipped.
    ValueError
        If an argument is not as described above.

    See Also
    --------
    fit_terms : The fit alone, from functions that you already have.
    taylor_series : The Taylor terms themselves, without simulation. Fitted terms differ from them,
        because they also make up for the higher powers that are left out.

    Examples
    --------
    >>> osc = pc.StuartLandau()
    >>> series = pc.fit_series(osc, [0.05, 0.1, 0.15, 0.2], nu=0.3, samples=200_000)
    >>> print(f"{series[2].norm():.2f}")
    0.11
    """
    eps, order = _checked_arguments(eps_values, order)
    osc = require_oscillator(osc)
    reconstruct_at = partial(reconstruct, osc, nu=nu, samples=samples, method=method)
    reconstructions = executor_map(reconstruct_at, list(eps), executor)
    nonlinear = [reconstruction.nonlinear for reconstruction in reconstructions]
    return fit_terms(osc, eps, nu, nonlinear, order=order)


def fit_terms(
    osc: Model,
    eps_values: ArrayLike,
    nu: float,
    nonlinear: Sequence[CouplingFunction],
    *,
    order: int = 4,
) -> Series:
    """Fit a polynomial in eps to coupling functions that are known at several strengths.

    Q_1 is not fitted, but taken from the oscillator. The other terms are the least-squares
    solution, at every point of the torus, of::

        Q_nlin(eps) / eps^2 = Q_2 + eps Q_3 + ... + eps^(order - 2) Q_order

    Parameters
    ----------
    osc : StuartLandau or Oscillator
        The forced oscillator, which supplies Q_1 and omega.
    eps_values : array_like
        The strengths of the force: a list of positive numbers, of which at least ``order - 1``
        differ.
    nu : float
        The angular frequency of the force, in radians per unit of time. It is kept in the result,
        and does not enter the fit.
    nonlinear : sequence of CouplingFunction
        ``Q_nlin = Q - eps Q_1`` at each of the `eps_values`, such as the `nonlinear` of a
        `Reconstruction` or of a `Torus`.
    order : int, default 4
        The highest power of eps, from 2 to 8. The default is the paper's.

    Returns
    -------
    Series
        The terms Q_1 to Q_order. At each of its `eps_values`, its `gamma` holds the relative error
        ``std(Q - series(eps)) / std(Q)``, where both standard deviations are over the torus.

    Raises
    ------
    ValueError
        If an argument is not as described above, or there is not one function for each strength.

    See Also
    --------
    fit_series : Reconstructs the functions first.

    Examples
    --------
    >>> osc = pc.StuartLandau()
    >>> eps_values = [0.05, 0.1, 0.15, 0.2]
    >>> nonlinear = [pc.solve_torus(osc, eps, nu=0.3).nonlinear for eps in eps_values]
    >>> series = pc.fit_terms(osc, eps_values, 0.3, nonlinear)
    >>> print(f"{series[2].norm():.3f}", series.gamma.max() < 1e-3)
    0.113 True
    """
    osc = require_oscillator(osc)
    nu = checks.non_negative("nu", nu)
    eps, order = _checked_arguments(eps_values, order)
    if len(nonlinear) != len(eps) or not all(isinstance(q, CouplingFunction) for q in nonlinear):
        raise ValueError(f"nonlinear must hold {len(eps)} coupling functions, one for each eps")

    terms = (osc.first_order, *_higher_terms(eps, nonlinear, order))
    series = Series(terms, osc.omega, nu, eps_values=eps, oscillator=osc)

    misfits = []
    variations = []
    for strength, q_nlin in zip(eps, nonlinear, strict=True):
        q = strength * osc.first_order + q_nlin
        misfits.append((q - series(strength)).std())
        variations.append(q.std())
    return replace(series, gamma=np.divide(misfits, variations))


def _higher_terms(
    eps: Array, nonlinear: Sequence[CouplingFunction], order: int
) -> list[CouplingFunction]:
    """Q_2 to Q_order. All modes have the same Vandermonde matrix, so one pseudo-inverse serves."""
    max_k, max_l = np.max([q.bandwidth for q in nonlinear], axis=0)
    modes = np.array([q.modes(max_k, max_l) for q in nonlinear])  # indexed [eps, k, l]
    scaled_modes = modes / eps[:, None, None] ** 2

    # In units of the largest eps, the powers are of one size and the fit is well conditioned.
    n_terms = order - 1
    unit = eps.max()
    vandermonde = np.vander(eps / unit, n_terms, increasing=True)
    powers_of_unit = unit ** np.arange(n_terms)[:, None]
    weights = np.linalg.pinv(vandermonde) / powers_of_unit  # indexed [term, eps]

    modes_of_terms = np.einsum("ne,ekl->nkl", weights, scaled_modes)
    return [CouplingFunction(term) for term in modes_of_terms]


def _checked_arguments(eps_values: ArrayLike, order: int) -> tuple[Array, int]:
    order = checks.integer("order", order, 2, checks.MAX_FITTED_ORDER)
    eps = checks.finite_array("eps_values", eps_values).copy()
    if eps.ndim != 1 or len(set(eps)) < order - 1:
        raise ValueError(
            f"a fit to order {order} needs a list of at least {order - 1} different eps_values"
        )
    for value in eps:
        checks.positive("each of eps_values", value)
    return eps, order
