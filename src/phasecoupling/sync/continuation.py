"""The curves that locked orbits trace as nu varies.

Stable and unstable orbits lie on common curves, and meet at their folds. So a curve is followed by
its length, not by nu. While the torus is whole, one closed curve holds all of its n:m orbits.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from ..errors import BlowUpError
from .periodic_orbits import SAME, Lost, Point

# For n = 1:
_MAX_STEPS = 600
_LONGEST_STEP, _SHORTEST_STEP, _SHORTEST_IF_UNSTABLE = 0.25, 1e-7, 1e-4
_LONGEST_SHIFT = 0.3  # of the phase in one step, so that no short arc is passed over
_LARGEST_CHANGE = 0.1  # of a multiplier near the unit circle, likewise
_STRAIGHT = 0.9  # the least cosine between the directions before and after a step
_LEVEL = 1e-6  # a slope of ln(nu) whose sign means nothing
FARTHEST = 16  # a curve is left at this factor from the resonance, in nu or in its period
_WILD = 1e3  # an orbit with such a multiplier is beyond the reach of shooting
_LOCATED = 1e-9  # along the curve


class Step:
    """A short piece of a curve, from `before` to `after`."""

    def __init__(self, before: Point, length: float) -> None:
        self.before, self.length = before, length
        self.known = {0.0: before}
        self.after = self.at(length)

    def at(self, distance: float) -> Point:
        if distance not in self.known:
            self.known[distance] = self.before.ahead(distance)
        return self.known[distance]

    def root(self, function: Callable[[Point], float], low: float, high: float) -> Point:
        """Where a function of the orbit changes sign between two distances."""
        return self.at(
            brentq(lambda distance: function(self.at(distance)), low, high, xtol=_LOCATED)
        )

    @property
    def shift(self) -> float:
        return self.before.shift_to(self.after)

    @property
    def folds(self) -> bool:
        """Whether nu turns back."""
        return bool(self.before.tangent[-1] * self.after.tangent[-1] < 0)

    @property
    def excess(self) -> float:
        """Its length over the one that would let nothing pass unseen."""
        ends = self.before, self.after
        allowed = max(_LARGEST_CHANGE, min(abs(end.instability) for end in ends))
        change = abs(self.after.leading - self.before.leading) / allowed
        sloped = max(abs(end.tangent[-1]) for end in ends) > _LEVEL
        if self.folds and sloped and all(end.instability < 0 for end in ends):
            return np.inf  # it passes a point at which it meets another curve
        return max(change, abs(self.shift) * self.before.shooting.n / _LONGEST_SHIFT)

    def distance_of(self, point: Point) -> float | None:
        """Where that orbit lies on this step, if it does."""
        if abs(point.z[-1] - self.before.z[-1]) > 2 * self.length:
            return None
        offset = self.before.offset_to(point)
        distance = float(offset @ self.before.tangent)
        if 0 <= distance <= self.length + SAME and np.linalg.norm(offset) < 1.2 * distance + SAME:
            with suppress(Lost):
                if self.before.ahead(distance).is_same(point):
                    return distance
        return None

    def crossings(self, nu: float) -> list[Point]:
        """The orbits on it at this nu."""
        found = []
        with suppress(Lost):
            if self.folds and abs(np.log(nu) - self.before.z[-1]) < self.length:
                self.root(lambda point: point.tangent[-1], 0.0, self.length)
        for low, high in pairwise(sorted(self.known)):
            if (self.at(low).nu - nu) * (self.at(high).nu - nu) < 0:
                with suppress(Lost):
                    found.append(self.root(lambda point: point.nu - nu, low, high))
        return found


class Curves:
    """Those that have been followed. `complete` is true if one is closed round the torus."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.complete = False

    def holds(self, point: Point) -> bool:
        return any(step.distance_of(point) is not None for step in self.steps)

    def add(self, start: Point) -> None:
        steps, closed = self._follow(start)
        turned = abs(sum(step.shift for step in steps)) * start.shooting.n
        self.complete |= closed and turned > np.pi
        self.steps += steps
        if not closed:
            self.steps += self._follow(replace(start, tangent=-start.tangent))[0]

    def _follow(self, origin: Point) -> tuple[list[Step], bool]:
        """The steps from `origin`, and whether they lead back to it."""
        shooting, point = origin.shooting, origin
        longest = _LONGEST_STEP / shooting.n
        length = longest / 4
        steps: list[Step] = []
        for _ in range(_MAX_STEPS * shooting.n):
            try:
                step = Step(point, length)
                excess = step.excess if length > SAME else 0.0
                if step.after.tangent @ point.tangent < _STRAIGHT or excess > 2:
                    raise Lost
                left = sum(one.length for one in steps) > 4 * SAME
                if left and (home := step.distance_of(origin)):
                    return [*steps, Step(point, home + 2 * SAME)], True  # the ends overlap
                point = step.after.from_a_slow_instant()
            except (Lost, BlowUpError):
                length /= 2
                if length < (_SHORTEST_IF_UNSTABLE if point.instability > 1 else _SHORTEST_STEP):
                    break
                continue
            steps.append(step)
            length = min(longest, length * min(1.5, 1 / max(excess, 0.5)))
            if not _is_worth_following(point):
                break
        return steps, False


def _is_worth_following(point: Point) -> bool:
    shooting = point.shooting
    on_the_torus = (np.abs(point.multipliers) > 1).sum() <= 1 and point.instability < _WILD
    near = 1 / FARTHEST < point.nu / shooting.centre < FARTHEST
    brisk = point.period * min(point.nu, shooting.centre) < FARTHEST * shooting.stops[-1]
    return bool(on_the_torus and near and brisk and point.moves)
