"""The phase-locked orbits of a system, by shooting.

An n:m orbit closes after n turns of the partner, in which the oscillator makes m. So it is a fixed
point of the stroboscopic (Poincare) map P over that time::

    P(x) - x = 0.

Shooting solves this by Newton's method, with P from the integrator. The eigenvalues of the
monodromy matrix dP/dx are the Floquet multipliers, and the orbit is stable if they all lie inside
the unit circle.

The unknowns form one vector, in which every entry is of order one::

    z = (x / scale, ln nu)                        under a force,
    z = (x / scale, ln period_factor, ln nu)      for a pair.

A pair is autonomous, so its period is unknown: it is `period_factor` times 2 pi n / nu. Having nu
among the unknowns lets the same solver serve for continuation.

P may start at any instant of the orbit. Newton's method needs one at which the state changes
slowly: within a spike, a slight shift in time is a large and curved move.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Array, ComplexArray
from ..errors import BlowUpError
from ..nb01_model.system import CountedPath, Dynamics
from .quenching import is_ripple
from .swings import SwingCounter, recounted

# Values of z that are this close belong to one orbit, and an orbit this small is a state of rest.
# It must exceed the error of comparing two sampled paths, or one orbit would be listed twice.
SAME_ORBIT_DISTANCE = 1e-3
# The swings of an orbit are counted over so many periods, so that a turn that is missed in each
# stands out from the allowance for the two ends.
_REPETITIONS = 4

# The step of the central differences for dP/dz. Their error from rounding is 1e-16 / step, and that
# from truncation goes as step^2, with a large factor near a spike.
_DIFFERENCE_STEP = 1e-6
# The most steps of Newton's method. From a good guess it converges in a few.
_MAX_NEWTON_STEPS = 12
# It stops at a correction this small. That one is still applied, which leaves a far smaller error.
_NEWTON_STEP_TOLERANCE = 1e-8
# It also stops at a residual this small. With a multiplier near 1, the integrator's error alone
# would keep the corrections large.
_RESIDUAL_TOLERANCE = 1e-11
# How far it may move a guess. Beyond half the size of the cycle, it is taken to be diverging.
_MAX_GUESS_CORRECTION = 0.5
# The same for a step of continuation, relative to its length. The constant that is added lets the
# shortest steps succeed too.
_MAX_RELATIVE_CORRECTION = 0.3
_MIN_CORRECTION_LIMIT = 1e-6
# An orbit surely attracts if its multipliers are this far inside the unit circle, which is well
# above the usual error of the finite differences.
_STABILITY_MARGIN = 1e-6

# A sampled path only serves to count turns and to compare orbits, so it needs fewer digits than P.
_PATH_TOLERANCE = 1e-9
# Its samples in a turn. The chords of a unit circle then stay within 1e-4 of it, which is below
# SAME_ORBIT_DISTANCE.
_STOPS_PER_TURN = 256
# How far the turns may be from n and m. A closed orbit makes whole turns, but a guess need not.
_MAX_TURN_MISMATCH = 0.2
# An orbit is restarted elsewhere if it starts at more than this multiple of its median speed.
_MAX_START_SPEED = 2
# The partner's turns are timed in a run of this many free periods of the orbit, which mostly
# suffices, and else in a longer one. A partner that needs still longer counts as stopped.
_TIMING_RUN_LENGTHS = 3, 16
_TINY = 1e-300  # keeps 0 / 0 away


class OrbitLost(Exception):
    """Newton's method found no orbit, or not the one that was being followed."""


@dataclass(frozen=True, eq=False)
class Guess:
    """One period of a trajectory, which starts from `z` at `clock`, and need not close."""

    shooting: Shooting = field(repr=False)
    z: Array
    clock: float

    @property
    def nu(self) -> float:
        return float(np.exp(self.z[-1]))

    @property
    def period(self) -> float:
        """The duration in the model's own time."""
        return float(self.shooting.clock_period * self.shooting.period_factor(self.z) / self.nu)

    @property
    def state(self) -> Array:
        """The initial state, in the model's own units."""
        return self.z[: self.shooting.n_variables] * self.shooting.system.scale

    @cached_property
    def _traced(self) -> tuple[Dynamics, CountedPath]:
        shooting = self.shooting
        period_factor = shooting.period_factor(self.z)
        return shooting.trace(self.state, shooting.stops, self.nu, self.clock, period_factor)

    @property
    def trajectory(self) -> CountedPath:
        """The scaled states [stop, variable] over the period, and the angles [stop] gained."""
        return self._traced[1]

    @property
    def speeds(self) -> Array:
        """The distance from each stop to the next or to the one before, whichever is larger."""
        distances = np.linalg.norm(np.diff(self.trajectory.path, axis=0), axis=1)
        return np.maximum(distances, np.roll(distances, 1))

    @property
    def closing_error(self) -> float:
        """The largest entry of P(x) - x."""
        path = self.trajectory.path
        return float(np.abs(self.shooting.difference(path[-1:], path[0])).max())

    @property
    def oscillates(self) -> bool:
        """Whether it is more than a state of rest, which is a fixed point of P too."""
        extent = np.ptp(self.trajectory.path, axis=0).max()
        return bool(extent > SAME_ORBIT_DISTANCE)

    @cached_property
    def is_quenched(self) -> bool:
        """Whether it is at rest, or is only the passive ripple of quenching.py."""
        shooting = self.shooting
        if not self.oscillates:
            return True
        path = self.trajectory.path * shooting.system.scale
        return shooting.n == 1 and is_ripple(shooting.system, shooting.eps, path)

    @property
    def is_locked(self) -> bool:
        """Whether it is not quenched, and has m turns of the oscillator and n of its partner."""
        turns = np.array([self.trajectory.own[-1], self.trajectory.partner[-1]]) / (2 * np.pi)
        mismatch = np.abs(turns - [self.shooting.m, self.shooting.n]).max()
        return bool(mismatch < _MAX_TURN_MISMATCH) and not self.is_quenched

    def phase_shift_to(self, other: Guess) -> float:
        """The change in the mean of phi - (m / n) psi, from here to a nearby trajectory.

        The angles that count the turns stand in for the phases.
        """
        # Each trajectory counts its angles from its own start, so the starts are compared first.
        windings = zip(self._traced[0].windings, other._traced[0].windings, strict=True)
        at_start = [ours.angle_to(self.state, theirs, other.state) for ours, theirs in windings]
        own = at_start[0] + np.mean(other.trajectory.own - self.trajectory.own)
        partner_at_start = sum(at_start[1:])  # zero for a force, which has no winding
        partner = partner_at_start + np.mean(other.trajectory.partner - self.trajectory.partner)
        return float(own - partner * self.shooting.m / self.shooting.n)

    def offset_to(self, other: Guess) -> Array:
        """The vector from our z to that of another trajectory, at its nearest instant."""
        shooting = self.shooting
        path = other.trajectory.path
        offsets = shooting.difference(path, self.z[: shooting.n_variables])
        if shooting.system.is_pair:
            # For a pair any instant will do, so take the nearest point of each chord of the path.
            chords = np.diff(path, axis=0)
            squared_lengths = (chords**2).sum(axis=1) + _TINY
            fractions = -(offsets[:-1] * chords).sum(axis=1) / squared_lengths
            offsets = offsets[:-1] + fractions.clip(0, 1)[:, None] * chords
        else:
            # Only those instants count at which the force has the phase that it has at our start.
            stops_apart = round((self.clock - other.clock) / shooting.stop_spacing)
            first = stops_apart % shooting.stops_per_period
            offsets = offsets[first :: shooting.stops_per_period]
        nearest = offsets[np.linalg.norm(offsets, axis=1).argmin()]
        return np.append(nearest, (other.z - self.z)[shooting.n_variables :])

    def is_same(self, other: Guess) -> bool:
        """Whether the two differ only by a shift in time."""
        return bool(np.abs(self.offset_to(other)).max() < SAME_ORBIT_DISTANCE)

    def nearby_orbit(self, keep_nu: bool = True) -> Orbit | None:
        """The n:m orbit nearby, if there is one: at this nu, or else at this phase and any nu.

        The second kind can exist even if this nu lies outside the tongue.
        """
        shooting = self.shooting
        normal = np.zeros(len(self.z))  # the direction in which z is held fixed
        try:
            if keep_nu:
                normal[-1] = 1
            else:
                winding = shooting.system.windings[0]
                defines_angle = (winding.plane != 0) | (winding.axis != 0)
                path = self.trajectory.path
                normal[: shooting.n_variables] = defines_angle * (path[1] - path[0])
            orbit = shooting.solve(self.z, self.clock, normal, _MAX_GUESS_CORRECTION)
            return orbit if orbit.is_locked else None
        except (OrbitLost, BlowUpError):
            return None


@dataclass(frozen=True, eq=False)
class Orbit(Guess):
    """A periodic orbit, with its Floquet multipliers and the unit tangent of its branch in z."""

    tangent: Array
    multipliers: Array | ComplexArray

    @property
    def leading(self) -> complex:
        """The multiplier of largest modulus. Of a complex pair, it is the upper one."""
        largest = complex(self.multipliers[np.abs(self.multipliers).argmax()])
        return complex(largest.real, abs(largest.imag))

    @property
    def instability(self) -> float:
        """How far the leading multiplier lies outside the unit circle. Negative if stable."""
        return abs(self.leading) - 1

    @property
    def is_stable(self) -> bool:
        return self.instability < 0

    @property
    def n_unstable_directions(self) -> int:
        return int((np.abs(self.multipliers) > 1).sum())

    @property
    def nu_slope(self) -> float:
        """The derivative of ln(nu) along the branch. It changes sign at a fold."""
        return self.tangent[-1]

    def continued(self, arclength: float) -> Orbit:
        """The orbit this far along the branch, by one step of pseudo-arclength continuation."""
        predicted = self.z + arclength * self.tangent
        max_correction = _MAX_RELATIVE_CORRECTION * arclength + _MIN_CORRECTION_LIMIT
        return self.shooting.solve(predicted, self.clock, self.tangent, max_correction)

    def from_a_slow_instant(self) -> Orbit:
        """The same orbit, restarted at its slowest instant if it starts at a fast one."""
        shooting = self.shooting
        speeds = self.speeds
        if speeds[0] <= _MAX_START_SPEED * np.median(speeds):
            return self
        # A neighbour on the branch is carried along, so that the tangent keeps its orientation.
        delay = shooting.stops[speeds.argmin()]
        both = np.column_stack([self.z, self.z + _DIFFERENCE_STEP * self.tangent])
        both[: shooting.n_variables] = shooting.advance(both, self.clock, delay)
        z, neighbour = both.T
        return shooting.solve(z, self.clock + delay, neighbour - z, _MAX_GUESS_CORRECTION)


class _Count(NamedTuple):
    counted: CountedPath
    missed: Array  # the turns [oscillator, 1] that the swings show, and the count lacks


class Shooting:
    """The equation P(x) = x for the n:m orbits of a system at one eps, and its solver."""

    def __init__(self, system: Dynamics, eps: float, n: int, m: int) -> None:
        self.system = system
        self.eps = eps
        self.n = n
        self.m = m
        self.n_variables = len(system.scale)
        self.scale = system.scale[:, None]
        self.resonant_nu = system.omega * n / m
        # The times on the clock at which one period of an orbit is sampled.
        self.stops_per_period = _STOPS_PER_TURN * math.ceil(m / n)
        self.stops = np.linspace(0, 2 * np.pi * n, n * self.stops_per_period + 1)
        self.stop_spacing = self.stops[1]
        self.clock_period = self.stops[-1]

    def period_factor(self, z: Array) -> Array:
        """The period over 2 pi n / nu. Under a force z has no entry for it, and it is 1."""
        return np.exp(z[self.n_variables : -1].sum(axis=0))

    def difference(self, states: Array, others: Array) -> Array:
        """The difference of scaled states [index, variable], the short way round for angles."""
        unscaled = (states - others).T * self.scale
        return (self.system.unwound(unscaled) / self.scale).T

    def advance(self, z: Array, clock: float, duration: float) -> Array:
        """The scaled states that z [entry, trajectory] reach after this time on the clock."""
        system = self.system
        states = z[: self.n_variables] * self.scale
        nu = np.exp(z[-1])
        path = system.advance(
            states, duration, self.eps, nu, system.min_tolerance, clock, self.period_factor(z)
        )
        return path[0] / self.scale

    def trace(
        self,
        state: Array,
        stops: Array,
        nu: float,
        clock: float = 0.0,
        period_factor: ArrayLike = 1.0,
    ) -> tuple[Dynamics, CountedPath]:
        """Follow one state, and count its turns round the first centre.

        Returns the system, with centres that suit this trajectory, and the scaled trajectory.
        """
        arguments = state[:, None], stops, self.eps, nu, _PATH_TOLERANCE, clock, period_factor

        def count(system: Dynamics) -> _Count:
            counted = system.advance_counting_turns(*arguments)
            swings = SwingCounter(system)
            for _ in range(_REPETITIONS):
                swings.add(counted)
            periods = np.multiply(_REPETITIONS * stops[-1] / (2 * np.pi), period_factor)
            return _Count(counted, swings.missed_turns(periods, nu))

        found = count(self.system)
        states = found.counted.path[..., 0]
        system = self.system.recentred(states)
        if system is not self.system:
            found = count(system)
        system, better = recounted(system, states, found.missed[:, 0], count)
        path, own, partner = (better or found).counted
        return system, CountedPath((path / self.scale)[..., 0], own[:, 0, 0], partner[:, 0, 0])

    def solve(self, z: Array, clock: float, normal: Array, max_correction: float) -> Orbit:
        """The orbit in the hyperplane through z with this normal, by Newton's method.

        Raises `OrbitLost` unless it converges within the distance `max_correction` of z.
        """
        start = z
        for _ in range(_MAX_NEWTON_STEPS):
            try:
                residual, jacobian = self._linearise(z, clock)
                inverse = np.linalg.inv(self._bordered(jacobian, normal))
                multipliers = self._multipliers(jacobian)
            except (BlowUpError, np.linalg.LinAlgError):
                break
            # The added equations have no residual, so their columns of the inverse are not needed.
            correction = inverse[:, : self.n_variables] @ residual
            converged = np.abs(correction).max() < _NEWTON_STEP_TOLERANCE
            if converged or np.abs(residual).max() < _RESIDUAL_TOLERANCE:
                solution = z - correction if converged else z
                # A move along the last column changes no residual, and goes the way of the normal.
                tangent = inverse[:, -1] / np.linalg.norm(inverse[:, -1])
                return Orbit(self, solution, clock, tangent, multipliers)
            z = z - correction
            if not np.linalg.norm(z - start) < max_correction:  # NaN ends the search too
                break
        raise OrbitLost

    def _linearise(self, z: Array, clock: float) -> tuple[Array, Array]:
        """The residual P(x) - x, and its Jacobian with respect to z by central differences.

        All trajectories share their steps, so the integrator's errors cancel in the differences.
        """
        size = len(z)
        directions = np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)])
        starts = z[:, None] + _DIFFERENCE_STEP * directions
        ends = self.advance(starts, clock, self.clock_period)
        residuals = self.difference(ends.T, starts[: self.n_variables].T).T
        forward = residuals[:, 1 : size + 1]
        backward = residuals[:, size + 1 :]
        return residuals[:, 0], (forward - backward) / (2 * _DIFFERENCE_STEP)

    def _velocity(self, jacobian: Array) -> Array:
        """The direction of motion of a pair, as one column. Under a force there is no column.

        It is the derivative of P with respect to the period.
        """
        return jacobian[:, self.n_variables : -1]

    def _bordered(self, jacobian: Array, normal: Array) -> Array:
        """The Jacobian, made square by the conditions that single out one solution.

        A correction must be orthogonal to the normal. For a pair it must also be orthogonal to the
        motion (the phase condition), since a shift in time would give the same orbit again.
        """
        n_parameters = len(normal) - self.n_variables
        phase_condition = np.pad(self._velocity(jacobian).T, [(0, 0), (0, n_parameters)])
        return np.vstack([jacobian, phase_condition, normal])

    def _multipliers(self, jacobian: Array) -> Any:
        """The Floquet multipliers. A pair's trivial one, 1 for a shift in time, is turned to 0."""
        monodromy = jacobian[:, : self.n_variables] + np.eye(self.n_variables)
        velocity = self._velocity(jacobian)
        along_motion = velocity @ np.linalg.solve(velocity.T @ velocity, velocity.T @ monodromy)
        return np.linalg.eigvals(monodromy - along_motion)

    def guess_at(self, state: Array, nu: float, period_factor: float = 1.0) -> Guess:
        """The guess that starts exactly at this state, at clock zero."""
        parameters = [period_factor, nu] if self.system.is_pair else [nu]
        z = np.append(state / self.system.scale, np.log(parameters))
        return Guess(self, z, 0.0)

    def guess_from(self, state: Array, nu: float) -> Guess | None:
        """A guess fit for Newton's method, on the trajectory that leaves this state at clock zero.

        It starts at the slowest instant, and lasts for n turns of the partner. There is none if
        the trajectory blows up, or if the partner stops.
        """
        try:
            period_factor = self._time_of_n_turns(state, nu) / self.clock_period
            first = self.guess_at(state, nu, period_factor)
            slowest = first.speeds.argmin()
        except (BlowUpError, OrbitLost):
            return None
        z = np.append(first.trajectory.path[slowest], first.z[self.n_variables :])
        return Guess(self, z, self.stops[slowest])

    def _time_of_n_turns(self, state: Array, nu: float) -> float:
        """The time on the clock in which the partner makes n turns."""
        if not self.system.is_pair:
            return float(self.clock_period)
        for run_length in _TIMING_RUN_LENGTHS:
            clock = self.stop_spacing * np.arange(run_length * len(self.stops))
            _, trajectory = self.trace(state, clock, nu)
            angle = trajectory.partner
            # A passage is timed most sharply where the angle moves fastest.
            fastest = np.diff(angle[: len(angle) // 2]).argmax()
            departure = clock[fastest : fastest + 2].mean()
            final_angle = angle[fastest : fastest + 2].mean() + 2 * np.pi * self.n
            # The angle may run backwards, so its first arrival after the departure counts.
            farthest = np.maximum.accumulate(angle[fastest:])
            if farthest[-1] > final_angle:
                arrival = np.interp(final_angle, farthest, clock[fastest:])
                return float(arrival - departure)
        raise OrbitLost


def is_stable_orbit(system: Dynamics, eps: float, nu: float, n: int, m: int, state: Array) -> bool:
    """Whether an n:m orbit that attracts lies near this state at clock zero."""
    guess = Shooting(system, eps, n, m).guess_from(state, nu)
    if guess is None:
        return False
    orbit = guess.nearby_orbit()
    return orbit is not None and orbit.instability < -_STABILITY_MARGIN
