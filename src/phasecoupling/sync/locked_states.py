"""The 1:1 orbits at one frequency: in phase, in antiphase, or in between."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .. import checks
from ..coupling import angles, wrapped
from ..models.base import Model
from ..models.pair import Pair
from ..models.system import Rotator
from ..series import PairSeries, Series
from .periodic_orbits import SAME, Orbits, Point
from .phase_model import phase_model
from .rotation import require_model

_SEEDS = 24
_SAMPLES = 1024  # in one period, for the mean of phi - psi
_ROUNDING = 1e-7  # a difference this far below 2 pi is zero
_USUAL_RADIANS = 1e4  # that the search integrates, to judge its cost


@dataclass(frozen=True)
class LockedState:
    """`difference` is the time mean of phi - psi in [0, 2 pi), and `frequency` the common one.

    `exponent` is the largest real part among the Floquet exponents, leaving out the zero of a
    shift in time.
    """

    difference: float
    exponent: float
    frequency: float

    @property
    def stable(self) -> bool:
        return self.exponent < 0


def locked_states(
    model: Model | Pair | Series | PairSeries, eps: float, nu: float
) -> list[LockedState]:
    """The 1:1 orbits, unstable ones too, by increasing phase difference. None outside the tongue.

    `model` is an oscillator or a pair, or a series of either taken as a phase model.
    """
    model = require_model(model)
    eps, nu = checks.positive("eps", eps), checks.positive("nu", nu)
    system: Rotator
    if isinstance(model, Series | PairSeries):
        series = model.at(nu)
        system = phase_model(series, eps)
        series.warn_unless_trusted(eps)
    else:
        system = model.system
    system.require_affordable(system.transient_at(nu) + _USUAL_RADIANS / nu, eps, nu)
    system.refuse_if_at_rest(eps, nu)
    orbits = Orbits(system, eps, n=1)
    states = [_described(orbits, point) for point in _search(orbits, nu)]
    return sorted(states, key=lambda state: state.difference)


def _search(orbits: Orbits, nu: float) -> list[Point]:
    found: list[Point] = []

    def keep(point: Point | None) -> None:
        if point is None or any(np.abs(orbits.gap(point, old)).max() < SAME for old in found):
            return
        if orbits.turns(point, 1) == 1:
            found.append(point)

    seeds = orbits.seeds(nu, _SEEDS).T
    for state in seeds:
        keep(orbits.near(state, nu, keep_nu=True))
    # A very unstable orbit is hard to hit. But as nu varies, it turns into one that has been found.
    starts = list(found) or filter(None, (orbits.near(one, nu, keep_nu=False) for one in seeds[:4]))
    steps: list[tuple[Point, Point]] = []
    for start in starts:
        if not any(orbits.lies_between(start, *step) for step in steps):
            steps += pairwise(orbits.curve(start)[0])
    for step in steps:
        keep(orbits.crossing(*step, nu))
    return found


def _described(orbits: Orbits, point: Point) -> LockedState:
    clock, period = angles(_SAMPLES), orbits.period(point)
    phi, psi = orbits.system.phases(orbits.path(point.z, clock)[:, :, 0].T, clock)
    difference = float(wrapped(np.unwrap(phi - psi).mean()))
    return LockedState(
        difference=0.0 if 2 * np.pi - difference < _ROUNDING else difference,
        exponent=float(np.log(max(1 + point.instability, 1e-300)) / period),
        frequency=2 * np.pi / period,
    )
