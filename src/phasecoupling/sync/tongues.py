"""The borders of a tongue of the full system: the folds at which its stable orbits end."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from ..errors import BlowUpError, NoTongueError
from ..models.system import System
from .periodic_orbits import Orbits, Point, is_stable_orbit
from .rotation import mean_rotation

# The first orbit is sought by narrowing down the nu at which Omega / nu passes m / n.
_FIRST_RANGE = np.geomspace(1 / 3, 3, 17)
_NARROWINGS = 5
_RATIO_TOLERANCE, _RATIO_TURNS = 1e-6, 128
_WORTH_A_TRY = 1e-3  # the relative distance from m / n
_SEEDS = 32
_AT_A_FOLD = 1e-4  # the distance of a multiplier from 1
_JUST_BEYOND = 0.01  # of the width of the tongue
_USUAL_RADIANS = 1e5  # that the search integrates, to judge its cost


class _Range(NamedTuple):
    """Stable orbits from one nu to another."""

    low: Point
    high: Point


def full_system_borders(system: System, eps: float, n: int, m: int) -> tuple[float, float]:
    """The least and the greatest nu with a stable n:m orbit, if there is one at each nu between."""
    centre = system.omega * n / m
    system.require_affordable(system.transient + _USUAL_RADIANS * n / centre, eps, centre)
    orbits, where = Orbits(system, eps, n), f"{n}:{m} tongue at eps = {eps:g}"
    start = _first_orbit(orbits, centre, m) or next(_from_seeds(orbits, centre, m), None)
    if start is None:
        system.refuse_if_at_rest(eps, centre)
        raise NoTongueError(
            f"found no {where}: no orbit with that ratio was found near nu = {centre:.4g}",
            "Look at frequency_ratio, or try a smaller eps",
        )
    curves, complete = _all_curves(orbits, start, m)
    ranges = _merged(orbits, [arc for curve in curves for arc in _stable_arcs(orbits, curve, m)], m)
    if not ranges:
        raise NoTongueError(
            f"found no {where}: none of the orbits that were found is stable", "Try another eps"
        )
    found = ", and for ".join(f"nu from {low.nu:.8g} to {high.nu:.8g}" for low, high in ranges)
    if len(ranges) > 1:
        raise NoTongueError(
            f"the {where} is not one interval: stable orbits exist for {found}",
            "The torus has broken up. Try a smaller eps",
        )
    if fault := _fault(orbits, ranges[0], m, complete):
        raise NoTongueError(
            f"the {where} has no border that phase reduction describes: the torus has broken "
            f"up, and {fault}",
            f"Stable orbits were found for {found}. Try a smaller eps",
        )
    return ranges[0].low.nu, ranges[0].high.nu


def _first_orbit(orbits: Orbits, centre: float, m: int) -> Point | None:
    nu = centre * _FIRST_RANGE
    for _ in range(_NARROWINGS):
        eps = np.full(len(nu), orbits.eps)
        ratios, states = mean_rotation(orbits.system, eps, nu, _RATIO_TOLERANCE, _RATIO_TURNS)
        excess = ratios * orbits.n / m - 1
        remoteness = np.abs(np.log(nu / centre))
        locked = np.flatnonzero(np.abs(excess) < _RATIO_TOLERANCE)
        best = np.nan_to_num(np.abs(excess), nan=np.inf).argmin()
        if locked.size:
            # Under a strong force, far-off orbits that miss the centre can show the same ratio.
            plateaus = np.split(locked, 1 + np.flatnonzero(np.diff(locked) > 1))
            plateau = min(plateaus, key=lambda indices: remoteness[indices].min())
            best = plateau[len(plateau) // 2]
        if abs(excess[best]) < _WORTH_A_TRY:
            point = orbits.near(states[:, best], nu[best], keep_nu=False)
            if point and orbits.turns(point, m) == m:
                return point
        crossings = np.flatnonzero((excess[:-1] > 0) & (excess[1:] <= 0))
        if not crossings.size:
            break
        left = crossings[remoteness[crossings].argmin()]
        nu = np.linspace(nu[left], nu[left + 1], len(_FIRST_RANGE) - 1)
    return None


def _all_curves(orbits: Orbits, start: Point, m: int) -> tuple[list[list[Point]], bool]:
    """The curves of n:m orbits; and whether the first is closed and goes all round the torus.

    While the torus is whole, that one curve holds all of its orbits. Otherwise others may lie
    anywhere, and are sought from all round the cycle.
    """
    first, closed = orbits.curve(start)
    angles = orbits.system.angle(orbits.states(np.transpose([point.z for point in first])))
    if closed and np.ptp(np.unwrap(angles)) > 2 * np.pi * (1 - 1 / _SEEDS):
        return [first], True
    curves = [first]
    for point in _from_seeds(orbits, start.nu, m):
        steps = (step for curve in curves for step in pairwise(curve))
        if not any(orbits.lies_between(point, *step) for step in steps):
            curves.append(orbits.curve(point)[0])
    return curves, False


def _from_seeds(orbits: Orbits, nu: float, m: int) -> Iterator[Point]:
    """The n:m orbits that Newton's method finds from states all round the cycle."""
    try:
        seeds = orbits.seeds(nu, _SEEDS)
    except BlowUpError:
        return
    for state in seeds.T:
        point = orbits.near(state, nu, keep_nu=False)
        if point and (np.abs(point.multipliers) > 1).sum() <= 1 and orbits.turns(point, m) == m:
            yield point


def _stable_arcs(orbits: Orbits, curve: list[Point], m: int) -> list[_Range]:
    arcs = []
    for stable, group in groupby(curve, lambda point: point.marginal or point.instability < 0):
        points = sorted(group, key=lambda point: point.nu)
        samples = points[0], points[len(points) // 2], points[-1]
        if stable and any(orbits.turns(point, m) == m for point in samples):
            arcs.append(_Range(points[0], points[-1]))
    return arcs


def _merged(orbits: Orbits, arcs: list[_Range], m: int) -> list[_Range]:
    """Arcs that overlap in nu, as one."""
    ranges: list[_Range] = []
    for arc in sorted(arcs, key=lambda arc: arc.low.nu):
        if not ranges or _is_gap(orbits, ranges[-1].high, arc.low, m):
            ranges.append(arc)
        elif arc.high.nu > ranges[-1].high.nu:
            ranges[-1] = _Range(ranges[-1].low, arc.high)
    return ranges


def _is_gap(orbits: Orbits, below: Point, above: Point, m: int) -> bool:
    """A curve may be lost without any change of stability, as in the jump of a stiff cycle."""
    if above.nu <= below.nu:
        return False
    if below.marginal or above.marginal:
        return True
    eps, nu = np.array([orbits.eps]), np.array([(below.nu + above.nu) / 2])
    (ratio,), _ = mean_rotation(orbits.system, eps, nu, _RATIO_TOLERANCE, _RATIO_TURNS)
    return not abs(ratio * orbits.n / m - 1) < _RATIO_TOLERANCE


def _fault(orbits: Orbits, span: _Range, m: int, complete: bool) -> str | None:
    """Why the ends of this range are not the borders of a tongue, if they are not."""
    for end in span:
        if np.abs(end.multipliers - 1).min() > _AT_A_FOLD:
            return f"the locked orbits end without a saddle-node near nu = {end.nu:.6g}"
        if orbits.turns(end, m) != m:
            return f"the locked orbits stop circling the cycle's centre near nu = {end.nu:.6g}"
    if complete:
        return None
    system, eps, n = orbits.system, orbits.eps, orbits.n
    margin = (span.high.nu / span.low.nu) ** _JUST_BEYOND
    beyond = np.array([span.low.nu / margin, span.high.nu * margin])
    ratios, states = mean_rotation(system, np.full(2, eps), beyond, _RATIO_TOLERANCE, 256)
    for nu, ratio, state in zip(beyond, ratios, states.T, strict=True):
        if abs(ratio - m / n) < _AT_A_FOLD and is_stable_orbit(system, eps, nu, n, state):
            return f"other locked orbits take over near nu = {nu:.3g}"
    return None
