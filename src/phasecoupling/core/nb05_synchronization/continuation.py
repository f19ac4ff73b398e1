"""Branches of phase-locked orbits, by pseudo-arclength continuation in nu.

As nu varies, an orbit z (see periodic_orbits.py) traces a curve, its branch. A stable and an
unstable orbit meet at a fold of their branch, where nu turns back. So a branch is followed by its
arclength, and not by nu. From an orbit z_0 with the unit tangent t, a step of length h solves::

    P(x) - x = 0,    t . (z - z_0) = h,

by Newton's method, starting from z_0 + h t.

While the invariant torus exists, one closed branch holds all of its n:m orbits. Once round that
branch, the phase difference phi - (m / n) psi changes by 2 pi / n.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from ..errors import BlowUpError
from .periodic_orbits import SAME_ORBIT_DISTANCE, Orbit, OrbitLost

# These three hold for n = 1. The orbits of a larger n repeat n times as often along the cycle, so
# they get steps that are n times as short, and n times as many.
_MAX_STEP_LENGTH = 0.25  # about 25 steps round a unit circle
_MAX_PHASE_SHIFT = 0.3  # radians in one step; a larger shift could pass over a short stable arc
_MAX_STEPS = 600  # in one direction; it only ends a branch that neither closes nor is lost

# The first step is this fraction of the longest, since nothing is known yet of the curvature.
_FIRST_STEP_FRACTION = 0.25
# A branch is lost if even a step of this length fails. It is ten times the tolerance of Newton's
# method. A very unstable orbit is far from any stable range, and is given up sooner.
_MIN_STEP_LENGTH = 1e-7
_MIN_STEP_LENGTH_IF_UNSTABLE = 1e-4
_VERY_UNSTABLE = 1  # a disturbance more than doubles in each period
# The change of the leading multiplier in one step, near the unit circle. It keeps the multiplier
# from crossing the circle and returning unseen.
_MAX_MULTIPLIER_CHANGE = 0.1
# The tangent may turn by 26 degrees in one step. A sharper turn suggests a jump to another branch.
_MIN_TANGENT_COSINE = 0.9
# The step control aims at an `overshoot` of 1, and rejects a step only above this value, so that
# few steps are wasted. For the same reason the length grows by a modest factor at most.
_MAX_OVERSHOOT = 2
_MAX_STEP_GROWTH = 1.5
# The sign of a smaller slope of ln(nu) may be noise from the finite differences.
_MIN_SIGNIFICANT_SLOPE = 1e-6

# An orbit on a step is at most this many times as far from its start as it is along the tangent.
# The limit on the turning of the tangent allows for 1 / 0.9.
_MAX_CHORD_OVER_ARCLENGTH = 1.2
# A branch must be this long before it may close, or its start would count as its return.
_MIN_CLOSED_LENGTH = 4 * SAME_ORBIT_DISTANCE
# The last step of a closed branch goes this far past the start, so that it leaves no gap.
_CLOSING_OVERLAP = 2 * SAME_ORBIT_DISTANCE
# The accuracy in arclength of a bifurcation or a crossing. It is about that of the orbits.
_ROOT_TOLERANCE = 1e-9

# A branch is left where nu, or the period, is this factor away from the resonance. Some branches
# never end, and long periods are costly.
MAX_DETUNING_FACTOR = 16
# It is also left at this instability. Single shooting magnifies every error by the multiplier.
_MAX_INSTABILITY = 1e3


class Step:
    """A short piece of a branch, from the orbit `before` to the orbit `after`."""

    def __init__(self, before: Orbit, length: float) -> None:
        self.before = before
        self.length = length
        self.orbits = {0.0: before}  # all that have been computed, by their arclength
        self.after = self.at(length)

    def at(self, arclength: float) -> Orbit:
        """The orbit at this arclength from `before`."""
        if arclength not in self.orbits:
            self.orbits[arclength] = self.before.continued(arclength)
        return self.orbits[arclength]

    def root(self, function: Callable[[Orbit], float], low: float, high: float) -> Orbit:
        """The orbit at which a function changes sign, between two arclengths."""

        def value_at(arclength: float) -> float:
            return function(self.at(arclength))

        return self.at(brentq(value_at, low, high, xtol=_ROOT_TOLERANCE))

    @property
    def phase_shift(self) -> float:
        return self.before.phase_shift_to(self.after)

    @property
    def has_fold(self) -> bool:
        """Whether nu turns back."""
        return bool(self.before.nu_slope * self.after.nu_slope < 0)

    @property
    def overshoot(self) -> float:
        """Its length over that of the longest step on which no bifurcation would pass unseen."""
        before, after = self.before, self.after

        # Stability changes at an ordinary fold. If it does not, the step has passed a point at
        # which two branches meet, and only a shorter step can resolve that.
        slope = max(abs(before.nu_slope), abs(after.nu_slope))
        surely_folds = self.has_fold and slope > _MIN_SIGNIFICANT_SLOPE
        if surely_folds and before.is_stable and after.is_stable:
            return np.inf

        # Far from the unit circle, the multiplier may change by as much as its distance from it.
        distance_from_circle = min(abs(before.instability), abs(after.instability))
        allowed_change = max(_MAX_MULTIPLIER_CHANGE, distance_from_circle)
        of_multiplier = abs(after.leading - before.leading) / allowed_change
        of_phase = abs(self.phase_shift) * before.shooting.n / _MAX_PHASE_SHIFT
        return max(of_multiplier, of_phase)

    def arclength_of(self, orbit: Orbit) -> float | None:
        """Where an orbit lies on this step, or None if it does not. The cheap tests come first."""
        if abs(orbit.z[-1] - self.before.z[-1]) > 2 * self.length:  # far off in ln(nu) alone
            return None
        offset = self.before.offset_to(orbit)
        arclength = float(offset @ self.before.tangent)
        is_alongside = 0 <= arclength <= self.length + SAME_ORBIT_DISTANCE
        max_chord = _MAX_CHORD_OVER_ARCLENGTH * arclength + SAME_ORBIT_DISTANCE
        if is_alongside and np.linalg.norm(offset) < max_chord:
            with suppress(OrbitLost):
                if self.before.continued(arclength).is_same(orbit):
                    return arclength
        return None

    def crossings(self, nu: float) -> list[Orbit]:
        """The orbits on this step that have the frequency nu."""
        if self.has_fold and abs(np.log(nu) - self.before.z[-1]) < self.length:
            # The step may cross nu twice. Locating the fold puts it into `self.orbits`, where it
            # separates the two crossings.
            with suppress(OrbitLost):
                self.root(lambda orbit: orbit.nu_slope, 0.0, self.length)
        found = []
        for low, high in pairwise(sorted(self.orbits)):
            if (self.at(low).nu - nu) * (self.at(high).nu - nu) < 0:
                with suppress(OrbitLost):
                    found.append(self.root(lambda orbit: orbit.nu - nu, low, high))
        return found


class Branches:
    """The steps of all branches that have been followed.

    `covers_torus` tells whether one of them is closed, and passes through every phase difference.
    """

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.covers_torus = False

    def contains(self, orbit: Orbit) -> bool:
        return any(step.arclength_of(orbit) is not None for step in self.steps)

    def add(self, start: Orbit) -> list[Step]:
        """Follow the branch through an orbit, both ways unless it closes, and return its steps."""
        steps, is_closed = _follow_branch(start)
        # On a closed branch this is 2 pi if it goes round the torus, and zero if it does not.
        total_shift = abs(sum(step.phase_shift for step in steps)) * start.shooting.n
        if is_closed and total_shift > np.pi:
            self.covers_torus = True
        if not is_closed:
            backward_steps, _ = _follow_branch(replace(start, tangent=-start.tangent))
            steps += backward_steps
        self.steps += steps
        return steps


def _follow_branch(start: Orbit) -> tuple[list[Step], bool]:
    """The steps from an orbit in the direction of its tangent, and whether they return to it."""
    n = start.shooting.n
    max_length = _MAX_STEP_LENGTH / n
    length = _FIRST_STEP_FRACTION * max_length
    orbit = start
    steps: list[Step] = []
    for _ in range(_MAX_STEPS * n):
        try:
            step, overshoot = _checked_step(orbit, length)
            if sum(earlier.length for earlier in steps) > _MIN_CLOSED_LENGTH:
                arclength_to_start = step.arclength_of(start)
                if arclength_to_start:
                    steps.append(Step(orbit, arclength_to_start + _CLOSING_OVERLAP))
                    return steps, True
            orbit = step.after.from_a_slow_instant()
        except (OrbitLost, BlowUpError):
            length /= 2
            if length < _min_step_length(orbit):
                break
            continue
        steps.append(step)
        if not _is_worth_following(orbit):
            break
        growth = min(_MAX_STEP_GROWTH, 1 / overshoot) if overshoot else _MAX_STEP_GROWTH
        length = min(max_length, length * growth)
    return steps, False


def _checked_step(orbit: Orbit, length: float) -> tuple[Step, float]:
    """A step and its overshoot. Raises `OrbitLost` if the step is too long to be trusted."""
    step = Step(orbit, length)
    # Between orbits that count as one, nothing is left to resolve. So a branch can get past a
    # point at which its multiplier jumps, or at which it meets another branch.
    overshoot = step.overshoot if length > SAME_ORBIT_DISTANCE else 0.0
    turns_sharply = step.after.tangent @ orbit.tangent < _MIN_TANGENT_COSINE
    if turns_sharply or overshoot > _MAX_OVERSHOOT:
        raise OrbitLost
    return step, overshoot


def _min_step_length(orbit: Orbit) -> float:
    if orbit.instability > _VERY_UNSTABLE:
        return _MIN_STEP_LENGTH_IF_UNSTABLE
    return _MIN_STEP_LENGTH


def is_in_search_range(orbit: Orbit) -> bool:
    """Whether its nu is near enough to the resonance for a branch to be followed there."""
    detuning_factor = orbit.nu / orbit.shooting.resonant_nu
    return 1 / MAX_DETUNING_FACTOR < detuning_factor < MAX_DETUNING_FACTOR


def _is_worth_following(orbit: Orbit) -> bool:
    shooting = orbit.shooting
    # An orbit on an attracting torus can be unstable only along that torus.
    if orbit.n_unstable_directions > 1 or orbit.instability >= _MAX_INSTABILITY:
        return False
    if not is_in_search_range(orbit):
        return False
    slower_frequency = min(orbit.nu, shooting.resonant_nu)
    if orbit.period * slower_frequency >= MAX_DETUNING_FACTOR * shooting.clock_period:
        return False
    return orbit.oscillates
