"""Arnold tongues."""

import math
from dataclasses import dataclass

from .. import checks
from ..errors import NoTongueError
from ..series import PairSeries, Series
from .phase_model import phase_model_borders
from .rotation import AnyModel, refuse_if_at_rest, require_model
from .tongues import NARROWEST, SADDLE_NODE, stable_ranges


@dataclass(frozen=True)
class LockingRange:
    """A stable orbit exists for low < nu < high. `ends` names what happens at these two."""

    low: float
    high: float
    ends: tuple[str, str]


def locking_ranges(model: AnyModel, eps: float, n: int = 1, m: int = 1) -> list[LockingRange]:
    """The ranges of nu that hold a stable n:m orbit, in order, leaving out any below 1e-9 nu.

    Such an orbit closes after n periods of the force, in which the oscillator makes m turns.
    `model` is an oscillator or a pair, or a series of either taken as a phase model. An end is a
    "saddle-node", "period doubling", "Neimark-Sacker", "symmetry breaking", "amplitude death",
    "change of turns" (the orbit goes on, with another m), "jump" (too abrupt to be told) or "open"
    (it goes on beyond a factor of 16 from the resonance, where the search stops).
    """
    return _ranges(model, eps, n, m, afar=True)


def _ranges(model: AnyModel, eps: float, n: int, m: int, afar: bool) -> list[LockingRange]:
    model, eps = require_model(model), checks.non_negative("eps", eps)
    n, m = checks.resonance(n, m)
    n, m = n // math.gcd(n, m), m // math.gcd(n, m)
    if eps == 0:
        return []
    if isinstance(model, Series | PairSeries):
        found = [LockingRange(*phase_model_borders(model, eps, n, m), (SADDLE_NODE, SADDLE_NODE))]
    else:
        found = [
            LockingRange(low.orbit.nu, high.orbit.nu, (low.kind, high.kind))
            for low, high in stable_ranges(model.system, eps, n, m, afar)
        ]
    return [one for one in found if one.high - one.low >= NARROWEST * one.high]


def locking_interval(model: AnyModel, eps: float, n: int = 1, m: int = 1) -> tuple[float, float]:
    """(nu_low, nu_high), between which n phi - m psi stays bounded, so that Omega / nu = m / n.

    It is the range of `locking_ranges` at the resonance; separate windows far from it are not
    sought. Raises `NoTongueError` if there is none, if it is in pieces, or if it does not end in
    saddle-nodes.
    """
    ranges, where = _ranges(model, eps, n, m, afar=False), f"{n}:{m} tongue at eps = {eps:g}"
    if eps == 0:
        raise NoTongueError("without a force (eps = 0) there is no tongue")
    if not ranges:
        if not isinstance(model, Series | PairSeries):
            refuse_if_at_rest(model.system, eps, model.omega * n / m)
        raise NoTongueError(
            f"found no {where}: no stable orbit lasts over a range wider than {NARROWEST:g} nu",
            "Look at frequency_ratio. Try another eps, or a series of higher order",
        )
    found = ", and for ".join(f"nu from {one.low:.8g} to {one.high:.8g}" for one in ranges)
    advice = "locking_ranges gives every range, with the kind of each end"
    if len(ranges) > 1:
        raise NoTongueError(
            f"the {where} is not one interval: stable orbits exist for {found}", advice
        )
    (only,) = ranges
    for nu, kind in zip((only.low, only.high), only.ends, strict=True):
        if kind != SADDLE_NODE:
            raise NoTongueError(
                f"the {where} has no border that phase reduction describes: the locked orbits end "
                f"without a saddle-node near nu = {nu:.6g} ({kind})",
                f"Stable orbits were found for {found}. {advice}",
            )
    return only.low, only.high
