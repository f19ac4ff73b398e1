"""The locked orbits of a system, and the curves that they trace as nu varies.

An n:m orbit is a fixed point of the map P over n turns of the partner. Stable and unstable ones lie
on common curves in (state, nu), and meet at their folds, where P has a multiplier 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ..checks import Array, ComplexArray
from ..coupling import wrapped_difference
from ..errors import BlowUpError, NoTorusError
from ..models.system import Rotator

_TOLERANCE = 1e-13  # of the integrator
_DIFFERENCE = 1e-6  # the step of the finite differences
_NEWTON_STEPS = 12
_CONVERGED, _CLOSED = 1e-8, 1e-11  # a step, and a miss, at which Newton's method may stop
_SEED_REACH = 0.5  # how far it may move a guess
SAME = 1e-3  # points this close are one
# Along a curve, for n = 1:
_MAX_STEPS = 600
_LONGEST_STEP, _SHORTEST_STEP = 0.25, 1e-6
_LONGEST_TURN = 0.3  # of the phase in one step, so that no short arc is passed over
_STRAIGHT = 0.9  # the least cosine between the directions before and after a step
_FARTHEST = 2.0  # in ln(nu), or in the logarithm of the period
_WILD = 1e3  # an orbit with such a multiplier is beyond the reach of shooting
_STOPS_PER_TURN = 256


class _Lost(Exception):
    """Newton's method did not return to the curve."""


@dataclass(frozen=True)
class Point:
    """An orbit, with the direction of its curve and the multipliers of P.

    z holds the state over its scale; then, for a pair, the logarithm of the period over that of the
    clock; and last ln(nu). A `marginal` point is one at which stability changes.
    """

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


class Orbits:
    """Those that close after n turns of the partner."""

    def __init__(self, system: Rotator, eps: float, n: int) -> None:
        self.system, self.eps, self.n = system, eps, n
        self.size, self.scale = len(system.scale), system.scale[:, None]

    def states(self, z: Array) -> Array:
        return z[: self.size].reshape(self.size, -1) * self.scale

    def _slowed(self, z: Array) -> Array:
        return np.exp(z[self.size : -1].sum(axis=0))

    def period(self, point: Point) -> float:
        return float(2 * np.pi * self.n * self._slowed(point.z) / point.nu)

    def path(self, z: Array, clock: Array) -> Array:
        nu, slowed = np.exp(z[-1]), self._slowed(z)
        return self.system.advance(self.states(z), clock, self.eps, nu, _TOLERANCE, slowed=slowed)

    def gap(self, point: Point, other: Point) -> Array:
        """From one to the other, in z."""
        states = self.system.unwound(self.states(other.z - point.z)) / self.scale
        return np.append(states, (other.z - point.z)[self.size :])

    def _linearise(self, z: Array) -> tuple[Array, Array]:
        """The conditions for an orbit and their derivative, from lanes that share their steps."""
        count = len(z)
        offsets = _DIFFERENCE * np.hstack([np.zeros((count, 1)), np.eye(count), -np.eye(count)])
        lanes = z[:, None] + offsets
        start, end = self.states(lanes), self.path(lanes, np.array([2 * np.pi * self.n]))[0]
        miss = np.vstack(
            [self.system.unwound(end - start) / self.scale, self.system.section(start)]
        )
        return miss[:, 0], (miss[:, 1 : count + 1] - miss[:, count + 1 :]) / (2 * _DIFFERENCE)

    def _multipliers(self, derivative: Array) -> Any:
        size = self.size
        monodromy = derivative[:size, :size] + np.eye(size)
        # If the period is free, following the motion to the section removes a shift in time.
        motion, section = derivative[:size, size:-1], derivative[size:, :size]
        shift = motion @ np.linalg.solve(section @ motion, section @ monodromy)
        return np.linalg.eigvals(monodromy - shift)

    def _correct(self, z: Array, direction: Array, reach: float) -> Point:
        """The point of the curve in the plane through z across `direction`, within `reach`."""
        start = z
        for _ in range(_NEWTON_STEPS):
            try:
                miss, derivative = self._linearise(z)
                inverse = np.linalg.inv(np.vstack([derivative, direction]))
                multipliers = self._multipliers(derivative)
            except (BlowUpError, np.linalg.LinAlgError):
                break
            change = inverse[:, :-1] @ miss
            converged = np.abs(change).max() < _CONVERGED
            if converged or np.abs(miss).max() < _CLOSED:
                tangent = inverse[:, -1] / np.linalg.norm(inverse[:, -1])
                return Point(z - change if converged else z, tangent, multipliers)
            z = z - change
            if not np.linalg.norm(z - start) < reach:
                break
        raise _Lost

    def near(self, state: Array, nu: float, keep_nu: bool) -> Point | None:
        """An orbit near a state at clock zero: at this nu, or else at this phase and any nu."""
        try:
            z = self._guess(state, nu)
            direction = np.zeros(len(z))
            if keep_nu:
                direction[-1] = 1
            else:
                along = (self.system.velocity(self.states(z)) / self.scale)[:, 0]
                direction[: self.size] = along / np.linalg.norm(along)
            return self._correct(z, direction, _SEED_REACH)
        except (_Lost, BlowUpError, NoTorusError):
            return None

    def _guess(self, state: Array, nu: float) -> Array:
        if not self.system.free_periods:
            return np.append(state / self.system.scale, np.log(nu))
        # Wait until the partner passes phase zero, and see how long its next n turns take.
        turns = 4 * (self.n + 1)
        clock = np.linspace(0, 2 * np.pi * turns, turns * _STOPS_PER_TURN // 8)
        path = self.system.advance(state[:, None], clock, self.eps, nu, _CONVERGED)
        angle = np.maximum.accumulate(np.unwrap(self.system.partner_angle(path, clock)[:, 0]))
        passages = 2 * np.pi * (np.ceil(angle[0] / (2 * np.pi)) + np.array([0, self.n]))
        if passages[1] > angle[-1]:
            raise _Lost
        first, last = np.interp(passages, angle, clock)
        start = self.system.advance(state[:, None], first, self.eps, nu, _TOLERANCE)[0]
        period = (last - first) / (2 * np.pi * self.n)
        return np.append(self.system.unwound(start) / self.scale, np.log([period, nu]))

    def turns(self, point: Point, expected: int) -> int | None:
        """Those of the oscillator in one period, if the partner makes its n."""
        clock = np.linspace(0, 2 * np.pi * self.n, _STOPS_PER_TURN * max(self.n, expected))
        try:
            gains = self.system.gains(self.path(point.z, clock), clock[1])
        except NoTorusError:
            return None
        own, partner = (round(float(gain.sum()) / (2 * np.pi)) for gain in gains)
        return own if partner == self.n else None

    def _step(self, point: Point, length: float) -> Point:
        return self._correct(point.z + length * point.tangent, point.tangent, 0.3 * length + 1e-6)

    def _turned(self, point: Point, other: Point) -> float:
        try:
            before, after = self.system.angle(self.states(np.column_stack([point.z, other.z])))
        except NoTorusError:
            return 0.0
        return abs(float(wrapped_difference(after - before)))

    def lies_between(self, point: Point, before: Point, after: Point) -> bool:
        """Whether it is on the curve between two successive points."""
        length, offset = np.linalg.norm(self.gap(before, after)), self.gap(before, point)
        distance = float(offset @ before.tangent)
        if not (0 <= distance <= length + SAME and np.linalg.norm(offset) <= 1.1 * length + SAME):
            return False
        try:
            return bool(np.abs(self.gap(self._step(before, distance), point)).max() < SAME)
        except _Lost:
            return False

    def curve(self, start: Point) -> tuple[list[Point], bool]:
        """The points of the curve through `start`, in order; and whether it is closed."""
        ahead = list(self._follow(start))
        if ahead and ahead[-1] is start:
            return [start, *ahead], True
        behind = self._follow(replace(start, tangent=-start.tangent))
        return [*(replace(p, tangent=-p.tangent) for p in list(behind)[::-1]), start, *ahead], False

    def _follow(self, origin: Point) -> Iterator[Point]:
        """The points after `origin`, with those at which stability changes."""
        longest = _LONGEST_STEP / self.n
        point, length = origin, longest / 4
        for _ in range(_MAX_STEPS * self.n):
            try:
                following = self._step(point, length)
                turned = self._turned(point, following) * self.n / _LONGEST_TURN
                if following.tangent @ point.tangent < _STRAIGHT or (turned > 2 and length > SAME):
                    raise _Lost
                if point is not origin and self.lies_between(origin, point, following):
                    following, length = origin, float(self.gap(point, origin) @ point.tangent)
                if (following.instability < 0) != (point.instability < 0):
                    yield self._stability_change(point, following, length)
            except _Lost:
                length /= 2
                if length < _SHORTEST_STEP:
                    return
                continue
            yield following
            point, length = following, min(longest, length * min(1.5, 1 / max(turned, 0.5)))
            off_the_torus = (np.abs(point.multipliers) > 1).sum() > 1 or point.instability > _WILD
            far = np.abs(point.z - origin.z)[self.size :].max() > _FARTHEST
            if point is origin or off_the_torus or far:
                return

    def _stability_change(self, before: Point, after: Point, length: float) -> Point:
        known = {0.0: before, length: after}

        def instability(distance: float) -> float:
            return (known.get(distance) or self._step(before, distance)).instability

        distance = brentq(instability, 0.0, length, xtol=_CONVERGED)
        return replace(self._step(before, distance), marginal=True)

    def crossing(self, before: Point, after: Point, nu: float) -> Point | None:
        """The orbit at this nu between two successive points, if there is one."""
        length = float(self.gap(before, after) @ before.tangent)
        known = {0.0: before, length: after}

        def excess(distance: float) -> float:
            return (known.get(distance) or self._step(before, distance)).nu - nu

        try:
            if excess(0.0) * excess(length) < 0:
                return self._step(before, brentq(excess, 0.0, length, xtol=_CLOSED))
        except _Lost:
            pass
        return None

    def seeds(self, nu: float, count: int) -> Array:
        """States [variable, lane] all round the torus, which have had some time to reach it."""
        # In phase and in antiphase come first: a symmetry often puts orbits exactly there.
        phi = 2 * np.pi / count * np.array(sorted(range(count), key=lambda i: i % (count // 2)))
        states = self.system.on_cycles(phi, np.zeros(count))
        periods = np.ceil(self.system.transient_at(nu) / 24 * nu / (2 * np.pi * self.n))
        return self.system.advance(states, 2 * np.pi * self.n * periods, self.eps, nu, _TOLERANCE)[
            0
        ]


def is_stable_orbit(system: Rotator, eps: float, nu: float, n: int, state: Array) -> bool:
    """Whether an orbit of n periods that attracts lies near this state at clock zero."""
    point = Orbits(system, eps, n).near(state, nu, keep_nu=True)
    return point is not None and point.instability < -_DIFFERENCE
