"""Arnold tongues."""

import math

from .. import checks
from ..errors import NoTongueError
from ..series import PairSeries, Series
from .phase_model import phase_model_borders
from .rotation import AnyModel, require_model
from .tongues import full_system_borders

_NARROWEST = 1e-9  # relative to nu


def locking_interval(model: AnyModel, eps: float, n: int = 1, m: int = 1) -> tuple[float, float]:
    """(nu_low, nu_high), between which n phi - m psi stays bounded, so that Omega / nu = m / n.

    `model` is an oscillator or a pair, or a series of either taken as a phase model. Raises
    `NoTongueError` if there is no such tongue, if it is narrower than 1e-9 nu, if it is not one
    interval, or if it does not end in saddle-nodes.
    """
    model, eps = require_model(model), checks.non_negative("eps", eps)
    n, m = checks.resonance(n, m)
    n, m = n // math.gcd(n, m), m // math.gcd(n, m)
    if eps == 0:
        raise NoTongueError("without a force (eps = 0) there is no tongue")
    if isinstance(model, Series | PairSeries):
        low, high = phase_model_borders(model, eps, n, m)
    else:
        low, high = full_system_borders(model.system, eps, n, m)
    if high - low < _NARROWEST * high:
        raise NoTongueError(
            f"this model has no {n}:{m} tongue at eps = {eps:g}: Omega / nu passes {m}/{n} at "
            f"nu = {high:.6g} without a step wider than {_NARROWEST:g} nu",
            "Try a larger eps, or a model of higher order",
        )
    return low, high
