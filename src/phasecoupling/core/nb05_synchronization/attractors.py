"""Periodic orbits from direct simulation.

Continuation finds only the orbits that are connected to one that it knows. Simulations supply its
first guesses, and afterwards test its list: each is integrated until it nearly repeats,
P(x) = x for the stroboscopic map P, and shooting then turns its end into an exact orbit.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..checks import Array, Indices
from ..errors import BlowUpError, ResolutionError
from ..functions.angles import angles
from ..parallel import thread_map
from .periodic_orbits import SAME_ORBIT_DISTANCE, Guess, Orbit, Shooting
from .rotation import dies_away, transient_periods

# A simulation only has to reach an attractor. Shooting supplies the remaining digits.
_INTEGRATOR_TOLERANCE = 1e-7
# The trajectories that start at one psi are integrated together, so there are few such values.
_N_INITIAL_PSI = 4
# The periods of the orbit that a simulation runs beyond the transient: at first, and then again if
# it is still undecided. A distance shrinks about tenfold at a multiplier of 0.9, and of 0.99.
_SHORT_RUN_PERIODS = 24
_LONG_RUN_PERIODS = 200
# A simulation that ends this near to a known stable orbit is taken to converge to it. The strict
# value tells neighbouring attractors apart, and the loose one saves solving for one orbit again.
_STRICT_CAPTURE_DISTANCE = 0.01
_LOOSE_CAPTURE_DISTANCE = 0.3
# Shooting is tried if a simulation closes to within this. It is generous, because a failure costs
# only one Newton solve, and an orbit with a multiplier near -1 is approached slowly.
_MAX_CLOSING_ERROR = 0.3
# Two orbits have the same nu if it agrees to the tolerance of Newton's method.
_SAME_NU_TOLERANCE = 1e-8
# A first guess is integrated for the transient divided by this, which is three decay times of the
# cycle. The whole transient would bring all guesses to the stable orbit.
_GUESS_TRANSIENT_DIVISOR = 24

_GOLDEN_MEAN = (np.sqrt(5) - 1) / 2


def initial_guesses(shooting: Shooting, nu: float, count: int) -> Iterator[Guess]:
    """Guesses at `count` phases, which have had time to reach the torus but not to slide on it."""
    system = shooting.system
    # Opposite phases follow each other, so 0 and pi come first: a symmetry often puts orbits there.
    order = sorted(range(count), key=lambda i: i % (count // 2))
    phi = 2 * np.pi / count * np.array(order)
    start = system.on_cycles(phi, np.zeros(count))

    relaxation_time = system.transient_at(nu) / _GUESS_TRANSIENT_DIVISOR
    periods = math.ceil(relaxation_time * nu / shooting.clock_period)
    states = _simulate(shooting, start, np.full(count, nu), shooting.clock_period * periods)
    for state in states.T[_is_finite(states)]:
        guess = shooting.guess_from(state, nu)
        if guess is not None:
            yield guess


def states_all_over_the_torus(shooting: Shooting, nu: Array) -> Array:
    """One state for each nu, at clock zero. They left the cycles at evenly spread (phi, psi)."""
    states = np.empty((shooting.n_variables, len(nu)))
    for first, psi in enumerate(angles(_N_INITIAL_PSI)[: len(nu)]):
        group = np.arange(first, len(nu), _N_INITIAL_PSI)
        # Multiples of the golden mean spread evenly round the circle, however many there are.
        phi = 2 * np.pi * ((_GOLDEN_MEAN * group) % 1)
        start = shooting.system.on_cycles(phi, np.full(len(group), psi))
        states[:, group] = _simulate(shooting, start, nu[group], 2 * np.pi - psi, clock=psi)
    return states


def attracting_orbits(
    shooting: Shooting, states: Array, nu: Array, known: list[Orbit], thorough: bool
) -> Iterator[Orbit]:
    """The stable n:m orbits to which these states converge, each at its own nu, unless `known`.

    If `thorough`, a simulation must come nearer to a known orbit, and gets more time to reach one.
    """
    if thorough:
        capture_distance = _STRICT_CAPTURE_DISTANCE
        run_lengths = [_SHORT_RUN_PERIODS, _LONG_RUN_PERIODS]
    else:
        capture_distance = _LOOSE_CAPTURE_DISTANCE
        run_lengths = [_SHORT_RUN_PERIODS]

    attractors = [orbit for orbit in known if orbit.is_stable]
    for periods in run_lengths:
        finite = _is_finite(states)
        if not finite.any():
            return
        duration = 2 * np.pi * (transient_periods(shooting.system, nu) + shooting.n * periods)
        nu = nu[finite]
        states = _simulate(shooting, states[:, finite], nu, duration)

        undecided = []
        for i in np.flatnonzero(_is_finite(states)):
            end = shooting.guess_at(states[:, i], nu[i])
            if _starts_on_any(end, attractors, capture_distance):
                continue
            orbit = _orbit_near(shooting, states[:, i], nu[i])
            if orbit is None or not orbit.is_stable:
                undecided.append(i)
            elif not _starts_on_any(orbit, attractors, SAME_ORBIT_DISTANCE):
                attractors.append(orbit)
                yield orbit
        states = states[:, undecided]
        nu = nu[undecided]


def _simulate(
    shooting: Shooting, states: Array, nu: Array, duration: float, clock: float = 0.0
) -> Array:
    """The states [variable, trajectory] after this time on the clock, or NaN if they blow up."""
    system = shooting.system

    def run(batch: Indices) -> Array:
        try:
            path = system.advance(
                states[:, batch], duration, shooting.eps, nu[batch], _INTEGRATOR_TOLERANCE, clock
            )
        except BlowUpError:
            # One trajectory stops its whole batch, so it is sought by bisection.
            if len(batch) == 1:
                return np.full((len(states), 1), np.nan)
            return np.hstack([run(half) for half in np.array_split(batch, 2)])
        return path[0]

    n_batches = math.ceil(len(nu) / system.batch_size)
    batches = np.array_split(np.arange(len(nu)), n_batches)
    ends = np.hstack(list(thread_map(run, batches)))
    return system.unwound(ends)


def _is_finite(states: Array) -> NDArray[np.bool_]:
    """Which of the trajectories have not blown up."""
    return np.all(np.isfinite(states), axis=0)


def _starts_on_any(guess: Guess, orbits: list[Orbit], distance: float) -> bool:
    """Whether the guess starts within this distance of one of the orbits that have its nu."""
    for orbit in orbits:
        if math.isclose(orbit.nu, guess.nu, rel_tol=_SAME_NU_TOLERANCE):
            state_offset = guess.offset_to(orbit)[: guess.shooting.n_variables]
            if np.abs(state_offset).max() < distance:
                return True
    return False


def _orbit_near(shooting: Shooting, state: Array, nu: float) -> Orbit | None:
    """The n:m orbit near the last state of a simulation, if that nearly repeats."""
    guess = shooting.guess_from(state, nu)
    if guess is None:
        return None
    nearly_repeats = guess.is_locked and guess.closing_error < _MAX_CLOSING_ERROR
    if not nearly_repeats:
        return None
    orbit = guess.nearby_orbit()
    if orbit is None and guess.closing_error <= SAME_ORBIT_DISTANCE:
        _refuse_if_truly_periodic(guess)
    return orbit


def _refuse_if_truly_periodic(guess: Guess) -> None:
    """A simulation repeats, but shooting finds no orbit. Raise unless that has an innocent cause.

    Otherwise a stable orbit would silently be missing from the answer.
    """
    shooting = guess.shooting
    eps, nu = shooting.eps, guess.nu

    # A chaotic trajectory comes close to repeating now and then, but does not stay.
    duration = _LONG_RUN_PERIODS * shooting.clock_period - guess.clock
    states = _simulate(shooting, guess.state[:, None], np.array([nu]), duration, guess.clock)
    later = shooting.guess_from(states[:, 0], nu)
    if later is None or not later.is_same(guess):
        return
    # Just outside a tongue, a trajectory lingers near the orbit that exists at a nearby nu.
    if guess.nearby_orbit(keep_nu=False) is not None:
        return
    # Slow amplitude death changes the state very little in one period.
    if dies_away(shooting.system, eps, nu):
        return
    raise ResolutionError(
        f"at eps = {eps:g}, nu = {nu:.6g} a simulation is periodic, but shooting (Newton's "
        "method) cannot find its orbit",
        "Look at frequency_ratio",
    )
