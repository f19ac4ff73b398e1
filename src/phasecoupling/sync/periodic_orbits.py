"""The borders of a tongue of the full system, by continuation of its periodic orbits.

Inside an n:m tongue the map P over n forcing periods has a stable and a saddle fixed point. As nu
varies they trace one curve in (state, nu), and its folds, where det(DP - I) = 0, are the borders.
"""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from scipy.optimize import brentq

from .. import checks
from ..checks import Array, ComplexArray
from ..errors import BlowUpError, NoTongueError
from ..models.system import System
from .rotation import mean_rotation

_DIFFERENCE = 1e-6
_MAX_STEPS = 300


class _Lost(Exception):
    """Newton's method did not return to the curve."""


@dataclass(frozen=True)
class _Point:
    """z = (state / scale, ln nu) on the curve, the direction of the curve, and the multipliers."""

    z: Array
    tangent: Array
    multipliers: Array | ComplexArray
    marginal: bool = False

    @property
    def nu(self) -> float:
        return float(np.exp(self.z[-1]))

    @property
    def instability(self) -> float:
        return float(np.abs(self.multipliers).max() - 1)


class _Curve:
    def __init__(self, system: System, eps: float, n: int, m: int) -> None:
        self.system, self.eps, self.n, self.m = system, eps, n, m
        self.flow, self.scale = system.flow, system.flow.scale[:, None]

    def _orbits(self, z: Array, stops: Array) -> Array:
        start, stretch = z[:-1] * self.scale, np.exp(-z[-1])
        return self.flow.run(start, stops, eps=self.eps, nu=1, stretch=stretch, tolerance=1e-13)

    def _linearise(self, z: Array) -> tuple[Array, Array]:
        """P - identity and its derivative, from lanes that share their steps."""
        size = len(z)
        offsets = _DIFFERENCE * np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)])
        lanes = z[:, None] + offsets
        miss = self._orbits(lanes, np.array([2 * np.pi * self.n]))[0] / self.scale - lanes[:-1]
        return miss[:, 0], (miss[:, 1 : size + 1] - miss[:, size + 1 :]) / (2 * _DIFFERENCE)

    def correct(self, z: Array, direction: Array, reach: float) -> _Point:
        """The point of the curve in the plane through z across `direction`, within `reach`."""
        start = z
        for _ in range(12):
            try:
                miss, derivative = self._linearise(z)
                inverse = np.linalg.inv(np.vstack([derivative, direction]))
            except (BlowUpError, np.linalg.LinAlgError):
                break
            change = inverse[:, :-1] @ miss
            z = z - change
            if not np.linalg.norm(z - start) < reach:
                break
            if np.abs(change).max() < 1e-8:
                tangent = inverse[:, -1] / np.linalg.norm(inverse[:, -1])
                return _Point(z, tangent, 1 + np.linalg.eigvals(derivative[:, :-1]))
        raise _Lost

    def step(self, point: _Point, length: float) -> _Point:
        return self.correct(point.z + length * point.tangent, point.tangent, 0.3 * length + 1e-6)

    def angle(self, point: _Point) -> float:
        return float(self.system.angle(point.z[:-1, None] * self.scale)[0])

    def turns(self, point: _Point) -> int:
        stops = np.linspace(0, 2 * np.pi * self.n, 256 * max(self.n, self.m))
        angle = np.unwrap(self.system.angle(self._orbits(point.z[:, None], stops)[:, :, 0].T))
        return round((angle[-1] - angle[0]) / (2 * np.pi))

    def find_orbit(self) -> _Point | None:
        """Narrow down the frequency at which Omega / nu passes m / n, and shoot from there."""
        centre, target = self.system.omega * self.n / self.m, self.m / self.n
        nu = centre * np.geomspace(1 / 3, 3, 17)
        for _ in range(5):
            ratios, states = mean_rotation(self.system, np.full(len(nu), self.eps), nu, 1e-6, 128)
            excess = ratios / target - 1
            locked = np.flatnonzero(np.abs(excess) < 1e-6)
            crossings = np.flatnonzero((excess[:-1] > 0) & (excess[1:] <= 0))
            # Under a strong force, far-off orbits that miss the centre can show the same ratio.
            plateaus = np.split(locked, 1 + np.flatnonzero(np.diff(locked) > 1))
            plateau = min(plateaus, key=lambda at: np.abs(np.log(nu[at] / centre)).min(initial=9))
            best = plateau[len(plateau) // 2] if locked.size else np.abs(excess).argmin()
            if locked.size or abs(excess[best]) < 1e-3:
                state = states[:, best : best + 1]
                along = np.append(self.flow.velocity(state) / self.scale, 0)
                z = np.append(state / self.scale, np.log(nu[best]))
                try:
                    point = self.correct(z, along / np.linalg.norm(along), 0.5)
                    if self.turns(point) == self.m:
                        return point
                except _Lost:
                    pass
            if not crossings.size:
                break
            left = crossings[np.abs(np.log(nu[crossings] / centre)).argmin()]
            nu = np.linspace(nu[left], nu[left + 1], 16)
        return None

    def follow(self, point: _Point) -> tuple[list[_Point], bool]:
        """The points after `point`, with those where stability changes; and if the curve closed."""
        points, longest = [], 0.25 / self.n
        origin, length, turned = point, longest / 4, 0.0
        for _ in range(_MAX_STEPS * self.n):
            try:
                following = self.step(point, length)
                if following.tangent @ point.tangent < 0.9:
                    raise _Lost
                if (following.instability < 0) != (point.instability < 0):
                    points.append(self._stability_change(point, following, length))
            except _Lost:
                length /= 2
                if length < 1e-6:
                    break
                continue
            points.append(following)
            turned += (self.angle(following) - self.angle(point) + np.pi) % (2 * np.pi) - np.pi
            point, length = following, min(longest, 1.5 * length)
            if abs(turned) >= 2 * np.pi and abs(point.z[-1] - origin.z[-1]) < 2 * longest:
                return points, True
            if (np.abs(point.multipliers) > 1).sum() > 1 or abs(point.z[-1] - origin.z[-1]) > 2:
                break
        return points, False

    def _stability_change(self, before: _Point, after: _Point, length: float) -> _Point:
        known = {0.0: before, length: after}

        def instability(distance: float) -> float:
            return (known.get(distance) or self.step(before, distance)).instability

        return replace(
            self.step(before, brentq(instability, 0.0, length, xtol=1e-8)), marginal=True
        )


def is_stable_orbit(system: System, eps: float, nu: float, n: int, state: Array) -> bool:
    """Whether the motion from `state` at psi = 0 ends on an orbit of n periods that attracts."""
    flow, period = system.flow, 2 * np.pi * n / nu
    along = flow.velocity(state) / flow.scale[:, None]
    pair = np.hstack([state, state + 1e-5 * flow.scale[:, None] * along / np.linalg.norm(along)])
    stops = period * (np.array([0, 1]) + 1024 // n)
    before, after = flow.run(pair, stops, eps=eps, nu=nu) / flow.scale[:, None]
    return bool(np.abs(after - before).max() < 1e-6 and np.ptp(after, axis=1).max() < 1e-6)


def full_system_borders(system: System, eps: float, n: int, m: int) -> tuple[float, float]:
    """The least and the greatest nu with a stable n:m orbit."""
    centre = system.omega * n / m
    checks.span(system.transient + 1e5 * n / centre, system.fastest_rate(eps, centre))
    curve, where = _Curve(system, eps, n, m), f"{n}:{m} tongue at eps = {eps:g}"
    start = curve.find_orbit()
    if start is None:
        raise NoTongueError(
            f"found no {where}: no orbit with that ratio exists near nu = {centre:.4g}",
            "Look at frequency_ratio, or try a smaller eps",
        )
    points, closed = curve.follow(start)
    behind = [] if closed else curve.follow(replace(start, tangent=-start.tangent))[0]
    by_stability = groupby(
        [*behind[::-1], start, *points], lambda p: p.marginal or p.instability < 0
    )
    arcs = [sorted(arc, key=lambda p: p.nu) for stable, arc in by_stability if stable]
    if not arcs:
        raise NoTongueError(f"found no {where}: its orbits are not stable", "Try another eps")
    # The tongue is the stable arc that we started on, and any others that overlap it in nu.
    low, *_, high = 2 * min(arcs, key=lambda arc: max(arc[0].nu - start.nu, start.nu - arc[-1].nu))
    for arc in arcs * len(arcs):
        if arc[0].nu <= high.nu and arc[-1].nu >= low.nu:
            low, high = min(low, arc[0], key=lambda p: p.nu), max(high, arc[-1], key=lambda p: p.nu)
    for end in low, high:
        at_fold = np.abs(end.multipliers - 1).min() < 1e-4
        if not at_fold or curve.turns(end) != m:
            cause = "stop circling the cycle's centre" if at_fold else "end without a saddle-node"
            raise NoTongueError(
                f"the {where} has no border that phase reduction describes: the torus has broken "
                f"up, and the locked orbits {cause} near nu = {end.nu:.6g}",
                "Try a smaller eps",
            )
    if not closed:  # then other branches of orbits may carry the step further
        beyond = np.array([low.nu, high.nu]) * (high.nu / low.nu) ** np.array([-0.01, 0.01])
        ratios, states = mean_rotation(system, np.full(2, eps), beyond, 1e-6, 256)
        for nu, ratio, state in zip(beyond, ratios, states.T, strict=True):
            if abs(ratio - m / n) < 1e-4 and is_stable_orbit(system, eps, nu, n, state[:, None]):
                raise NoTongueError(
                    f"the {where} has no border that phase reduction describes: the torus has "
                    f"broken up, and other locked orbits take over near nu = {nu:.3g}",
                    "Try a smaller eps",
                )
    return low.nu, high.nu
