"""The ranges of nu in which the full system has a stable n:m orbit, and how each of them ends."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from ..checks import Array
from ..errors import BlowUpError, NoTongueError
from ..models.system import System
from .attractors import round_the_torus, seeds, stable_ends
from .continuation import FARTHEST, Curves, Step
from .periodic_orbits import Guess, Lost, Point, Shooting
from .rotation import mean_rotation

SADDLE_NODE = "saddle-node"
NARROWEST = 1e-9  # relative to nu: below this, stability is a matter of rounding

_NARROWINGS = 5
_RATIO_TOLERANCE, _RATIO_TURNS = 1e-6, 128
_WORTH_A_TRY = 1e-3  # the relative distance from m / n
_SEEDS, _FEW = 32, 4
_ON_THE_CIRCLE = 1e-3  # the distance of a multiplier from it, at a bifurcation
_LEVEL = 1e-8  # a slope of ln(nu) along a curve
_TOUCHING = 1e-5  # a gap between two ranges, over their whole width
# Simulations look for further orbits beyond each end by these shares of the range, and all around.
_BEYOND = 1e-3, 1e-2, 0.1
_NEAR = np.linspace(0.02, 0.3, 8)
_FAR = np.geomspace(1 / 3, 3, 49)  # times the centre
_DENSE = np.geomspace(1 / 3, 3, 289)
_FLIPPING = 10  # the size of a negative multiplier
_GENTLE = 0.5  # of eps_scale
_KICK = 0.02  # in sizes of the cycle, off an orbit that has just become unstable
_ROUNDS = 12
_USUAL_RADIANS = 1e5  # that the search integrates, to judge its cost


class End(NamedTuple):
    """The last stable orbit, and what happens there."""

    orbit: Point
    kind: str


Range = tuple[End, End]


def stable_ranges(system: System, eps: float, n: int, m: int, afar: bool = True) -> list[Range]:
    """Orbits are continued in nu, until simulations find none that lies outside the ranges.

    Without `afar`, they look only near the ranges that the search at the resonance has found.
    """
    shooting, curves = Shooting(system, eps, n, m), Curves()
    centre = shooting.centre
    system.require_affordable(system.transient + _USUAL_RADIANS * n / centre, eps, centre)
    guesses = seeds(shooting, centre, _SEEDS)
    for guess in islice(guesses, _FEW):
        _follow(curves, guess)
    if not curves.steps and (passing := _where_the_ratio_passes(shooting, centre)):
        _follow(curves, passing)
    for guess in guesses if not curves.complete else []:
        _follow(curves, guess)
    # Under a gentle force, a closed curve round the torus leaves no room for orbits far away.
    gentle = curves.complete and eps < _GENTLE * system.eps_scale
    ranges = _ranges(curves)
    # Orbits that flip a disturbance over come with chaos, and chaos with narrow windows.
    flips = any(step.after.leading.real < -_FLIPPING for step in curves.steps)
    far = centre * (_DENSE if flips and afar else _FAR)
    if gentle or (ranges and not afar):
        far = np.empty(0)
    for _ in range(_ROUNDS):
        known = len(curves.steps)
        for point in _outside(shooting, ranges, far, patient=not curves.complete):
            if not any(low.orbit.nu <= point.nu <= high.orbit.nu for low, high in ranges):
                curves.add(point)
                ranges = _ranges(curves)
        if len(curves.steps) == known:
            return ranges
        far = np.empty(0)
    found = ", ".join(f"{low.orbit.nu:.6g} to {high.orbit.nu:.6g}" for low, high in ranges)
    raise NoTongueError(
        f"the stable {n}:{m} orbits at eps = {eps:g} could not all be followed to their ends",
        f"They exist at least for nu from {found}. Look at frequency_ratio, or try a smaller eps",
    )


def _follow(curves: Curves, guess: Guess) -> None:
    point = None if curves.complete else guess.orbit(keep_nu=False)
    if point and (np.abs(point.multipliers) > 1).sum() <= 1 and not curves.holds(point):
        curves.add(point)


def _where_the_ratio_passes(shooting: Shooting, centre: float) -> Guess | None:
    """For a narrow tongue that has moved far from its centre."""
    nu = centre * _FAR[::3]
    for _ in range(_NARROWINGS):
        eps = np.full(len(nu), shooting.eps)
        found = mean_rotation(shooting.system, eps, nu, _RATIO_TOLERANCE, _RATIO_TURNS)
        excess = np.nan_to_num(found.ratio * shooting.n / shooting.m - 1, nan=np.inf)
        best = np.abs(excess).argmin()
        if abs(excess[best]) < _WORTH_A_TRY:
            guess = shooting.guess(found.states[:, best], nu[best])
            if guess and guess.orbit(keep_nu=False):
                return guess
        crossings = np.flatnonzero((excess[:-1] > 0) & (excess[1:] <= 0))
        if not crossings.size:
            break
        left = crossings[np.abs(np.log(nu[crossings] / centre)).argmin()]
        nu = np.linspace(nu[left], nu[left + 1], len(nu))
    return None


def _holds(point: Point) -> bool:
    return point.instability < 0 and point.is_locked


def _stable_part(step: Step) -> Range | None:
    ends = step.before, step.after
    if not any(map(_holds, ends)):
        return None
    first, last = (_plain_end(end) if _holds(end) else _bifurcation(step) for end in ends)
    return (first, last) if first.orbit.nu < last.orbit.nu else (last, first)


def _plain_end(point: Point) -> End:
    """Mostly another step goes on from it. If none does, the curve was lost there, or left."""
    inside = 1 / FARTHEST < point.nu / point.shooting.centre < FARTHEST
    return End(point, "jump" if inside else "open")


def _bifurcation(step: Step) -> End:
    """Within a step that has a stable n:m orbit at just one end."""

    def failure(point: Point) -> float:
        return point.instability if point.is_locked else 1.0

    with suppress(Lost, BlowUpError):
        step.root(failure, 0.0, step.length)
    points = [step.known[distance] for distance in sorted(step.known)]
    if not _holds(points[0]):
        points.reverse()
    last, beyond = next(pair for pair in pairwise(points) if not _holds(pair[1]))
    if not beyond.moves:
        return End(last, "amplitude death")
    if last.instability < -_ON_THE_CIRCLE:
        return End(last, "jump" if beyond.is_locked else "change of turns")
    if abs(last.leading.imag) > _ON_THE_CIRCLE:
        return End(last, "Neimark-Sacker")
    if last.leading.real < 0:
        return End(last, "period doubling")
    level = min(abs(step.before.tangent[-1]), abs(step.after.tangent[-1])) < _LEVEL
    return End(last, SADDLE_NODE if step.folds or level else "symmetry breaking")


def _ranges(curves: Curves) -> list[Range]:
    """The stable parts of all steps, with those that overlap in nu as one."""
    parts = [part for step in curves.steps if (part := _stable_part(step))]
    ranges: list[Range] = []
    frequencies = [end.orbit.nu for part in parts for end in part]
    touching = _TOUCHING * np.ptp(frequencies or [0]) + 1e-12 * max(frequencies, default=0)
    for low, high in sorted(parts, key=lambda part: part[0].orbit.nu):
        if not ranges or low.orbit.nu > ranges[-1][1].orbit.nu + touching:
            ranges.append((low, high))
        elif high.orbit.nu > ranges[-1][1].orbit.nu:
            ranges[-1] = ranges[-1][0], high
    return [(low, high) for low, high in ranges if high.orbit.nu > low.orbit.nu * (1 + NARROWEST)]


def _outside(shooting: Shooting, ranges: list[Range], far: Array, patient: bool) -> Iterator[Point]:
    """Stable orbits on which simulations end, at frequencies that the ranges leave out."""
    spans = [(low.orbit.nu, high.orbit.nu) for low, high in ranges]
    near = [high * (high / low) ** shares for low, high in spans for shares in (_NEAR, -1 - _NEAR)]
    between = [(below[1] + above[0]) / 2 for below, above in pairwise(spans)]
    nu = np.sort(np.concatenate([far, between, *near]))
    states = [round_the_torus(shooting, nu)]
    kick = _KICK * shooting.scale * np.cos(np.arange(shooting.size))[:, None]
    for (low, high), both in zip(spans, ranges, strict=True):
        for end, direction in zip(both, (-1, 1), strict=True):
            point = end.orbit
            wait = 2 * np.pi - point.clock % (2 * np.pi)
            state = shooting.later(point.z[:, None], point.clock, wait) * shooting.scale
            states += [state + kick] * len(_BEYOND)
            nu = np.append(nu, point.nu * (high / low) ** (direction * np.array(_BEYOND)))
    left_out = np.abs(np.log(nu / shooting.centre)) < np.log(FARTHEST)
    for low, high in spans:
        left_out &= (nu < low) | (nu > high)
    yield from stable_ends(shooting, np.hstack(states)[:, left_out], nu[left_out], [], patient)
