"""The Arnold tongues of the full equations, at one eps, and the bifurcations at their borders.

A tongue is the set of nu at which an n:m orbit has all its Floquet multipliers inside the unit
circle. It is found in three steps:

1. Shooting finds orbits near the resonance nu = omega n / m, and pseudo-arclength continuation
   follows their branches.
2. The stable parts of the branches are merged into ranges of nu. At the end of a range the leading
   multiplier tells the bifurcation: +1 is a saddle-node or a symmetry breaking, -1 is a period
   doubling, and a complex pair is a Neimark-Sacker bifurcation.
3. Simulations look for stable orbits outside the ranges. If they find one, its branch is followed
   too, and the search returns to step 2.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from ..checks import Array
from ..errors import BlowUpError, NoTongueError
from ..nb01_model.system import System
from .attractors import attracting_orbits, initial_guesses, states_all_over_the_torus
from .continuation import MAX_DETUNING_FACTOR, Branches, Step, is_in_search_range
from .periodic_orbits import Guess, Orbit, OrbitLost, Shooting
from .rotation import rotation_numbers

SADDLE_NODE = "saddle-node"
# The narrowest range that is reported, relative to nu. In a narrower one the multipliers are so
# near to 1 that rounding decides the stability.
MIN_RELATIVE_WIDTH = 1e-9

# A guess at the radians of the clock that a search integrates, for n = 1. It serves only to refuse
# hopeless requests.
_EXPECTED_RADIANS = 1e5
# Guesses at this many phases start the search. While the torus exists, any one of them leads to all
# its orbits. So the first few are tried before the costlier scan of the rotation number.
_N_GUESSES = 32
_N_FIRST_GUESSES = 4
# Steps 2 and 3 are repeated at most this often, since chaos can hold windows without end.
_MAX_ROUNDS = 12

# The scan of the rotation number has 17 frequencies within a factor of 3 of the resonance, and each
# further scan is 16 times as fine. The last has a spacing of about 2e-6 nu.
_SCAN_STRIDE = 3  # every third of the _FAR_FACTORS
_MAX_SCANS = 5
# A scan only has to tell on which side of m / n a case lies, so its windows are short. The
# tolerance matches the finest spacing.
_SCAN_TOLERANCE = 1e-6
_SCAN_MAX_TURNS = 128
# Shooting is tried at this relative distance from m / n. A failure costs only one Newton solve.
_MAX_RATIO_MISMATCH = 1e-3

# A multiplier this near to the unit circle is on it, and one this near to the real axis is real.
# It is generous, because the search for a bifurcation may lose the orbit shortly before it.
_MULTIPLIER_TOLERANCE = 1e-3
# With a smaller slope of ln(nu), a branch is taken to fold even if no change of sign is seen.
_MAX_SLOPE_AT_FOLD = 1e-8
# Stable parts are merged across a gap of this fraction of their whole extent in nu, plus this
# fraction of nu for rounding. Neighbouring steps meet only to within the error of their orbits.
_MAX_GAP_OVER_EXTENT = 1e-5
_MAX_GAP_OVER_NU = 1e-12

# Where simulations look for further orbits. Each frequency costs one run, and a window between two
# of them may be missed. The first two are distances from a range, over its width in ln(nu).
_DISTANCES_FROM_LAST_ORBIT = 1e-3, 1e-2, 0.1  # these start on the last stable orbit
_DISTANCES_FROM_TORUS = np.linspace(0.02, 0.3, 8)  # these and the following start on the cycles
_FAR_FACTORS = np.geomspace(1 / 3, 3, 49)  # times the resonant nu, 4.7 % apart
# 0.8 % apart. A window of the FitzHugh-Nagumo neuron, under 3 % wide, lies between the coarse ones.
_DENSE_FAR_FACTORS = np.geomspace(1 / 3, 3, 289)
# A multiplier below this lies far beyond a period doubling, where chaos and its narrow windows are
# likely.
_CHAOTIC_MULTIPLIER = -10
# Below this fraction of eps_scale, at which the coupling rivals omega or the attraction of the
# cycle, the torus is trusted to be the only attractor.
_WEAK_FORCE_FRACTION = 0.5
# The step, in units of the scale, off an orbit that has just become unstable. Without it a
# simulation would stay there. It exceeds SAME_ORBIT_DISTANCE, and is small against the cycle.
_PERTURBATION = 0.02


class End(NamedTuple):
    """The last stable orbit of a range, and the name of what happens there."""

    orbit: Orbit
    kind: str


class Range(NamedTuple):
    """An interval of nu in which a stable orbit exists."""

    low: End
    high: End

    @property
    def bounds(self) -> tuple[float, float]:
        return self.low.orbit.nu, self.high.orbit.nu

    def contains(self, nu: float) -> bool:
        return self.low.orbit.nu <= nu <= self.high.orbit.nu


def stable_ranges(
    system: System, eps: float, n: int, m: int, search_far: bool = True
) -> list[Range]:
    """The ranges of nu with a stable n:m orbit, in increasing order.

    Without `search_far`, simulations look far from the resonance only if there is no range at it.
    """
    shooting = Shooting(system, eps, n, m)
    resonant_nu = shooting.resonant_nu
    duration = system.transient + _EXPECTED_RADIANS * n / resonant_nu
    system.require_affordable(duration, eps, resonant_nu)

    branches = _branches_at_resonance(shooting)
    ranges = _merged_ranges(branches)

    # Under a weak force, a closed branch round the torus leaves no room for orbits far away.
    is_weak = branches.covers_torus and eps < _WEAK_FORCE_FRACTION * system.eps_scale
    if is_weak or (ranges and not search_far):
        far_nu = np.empty(0)
    elif search_far and _suggests_chaos(branches):
        far_nu = resonant_nu * _DENSE_FAR_FACTORS
    else:
        far_nu = resonant_nu * _FAR_FACTORS

    for _ in range(_MAX_ROUNDS):
        n_known_steps = len(branches.steps)
        thorough = not branches.covers_torus
        for orbit in _orbits_outside(shooting, ranges, far_nu, thorough):
            if not any(one.contains(orbit.nu) for one in ranges):
                branches.add(orbit)
                ranges = _merged_ranges(branches)
        if len(branches.steps) == n_known_steps:
            return ranges
        far_nu = np.empty(0)  # these frequencies would give the same orbits again

    found = ", ".join(f"{low.orbit.nu:.6g} to {high.orbit.nu:.6g}" for low, high in ranges)
    raise NoTongueError(
        f"the stable {n}:{m} orbits at eps = {eps:g} could not all be followed to their ends",
        f"They exist at least for nu from {found}. Look at frequency_ratio, or try a smaller eps",
    )


def _branches_at_resonance(shooting: Shooting) -> Branches:
    """Step 1: the branches that can be reached from guesses at nu = omega n / m."""
    branches = Branches()
    guesses = initial_guesses(shooting, shooting.resonant_nu, _N_GUESSES)
    for guess in islice(guesses, _N_FIRST_GUESSES):
        _add_branch(branches, guess)
    if not branches.steps:
        scanned = _guess_from_rotation_number(shooting)
        if scanned is not None:
            _add_branch(branches, scanned)
    if not branches.covers_torus:
        for guess in guesses:  # the remaining ones
            _add_branch(branches, guess)
    return branches


def _add_branch(branches: Branches, guess: Guess) -> None:
    """Follow the branch near a guess, if it is new and may lie on the torus."""
    if branches.covers_torus:
        return
    orbit = guess.nearby_orbit(keep_nu=False)
    if orbit is None or orbit.n_unstable_directions > 1:
        return
    if not branches.contains(orbit):
        branches.add(orbit)


def _guess_from_rotation_number(shooting: Shooting) -> Guess | None:
    """A guess in a narrow tongue that has moved far from its resonance.

    Ever finer scans close in on the nu at which the rotation number passes m / n.
    """
    nu = shooting.resonant_nu * _FAR_FACTORS[::_SCAN_STRIDE]
    for _ in range(_MAX_SCANS):
        eps = np.full(len(nu), shooting.eps)
        rotation = rotation_numbers(shooting.system, eps, nu, _SCAN_TOLERANCE, _SCAN_MAX_TURNS)
        mismatch = np.nan_to_num(rotation.ratio * shooting.n / shooting.m - 1, nan=np.inf)
        best = np.abs(mismatch).argmin()
        if abs(mismatch[best]) < _MAX_RATIO_MISMATCH:
            guess = shooting.guess_from(rotation.states[:, best], nu[best])
            if guess is not None and guess.nearby_orbit(keep_nu=False) is not None:
                return guess

        # The rotation number falls as nu grows. Take the passage that is nearest to the resonance.
        passages = np.flatnonzero((mismatch[:-1] > 0) & (mismatch[1:] <= 0))
        if not passages.size:
            break
        detunings = np.abs(np.log(nu[passages] / shooting.resonant_nu))
        left = passages[detunings.argmin()]
        nu = np.linspace(nu[left], nu[left + 1], len(nu))
    return None


def _suggests_chaos(branches: Branches) -> bool:
    return any(step.after.leading.real < _CHAOTIC_MULTIPLIER for step in branches.steps)


def _merged_ranges(branches: Branches) -> list[Range]:
    """Step 2: the stable parts of all steps, with those that overlap in nu joined into one."""
    parts = [part for part in map(_stable_part, branches.steps) if part is not None]
    if not parts:
        return []
    frequencies = [nu for part in parts for nu in part.bounds]
    max_gap = _MAX_GAP_OVER_EXTENT * np.ptp(frequencies) + _MAX_GAP_OVER_NU * max(frequencies)

    parts.sort(key=lambda part: part.low.orbit.nu)
    ranges = [parts[0]]
    for part in parts[1:]:
        last = ranges[-1]
        if part.low.orbit.nu > last.high.orbit.nu + max_gap:
            ranges.append(part)
        elif part.high.orbit.nu > last.high.orbit.nu:
            ranges[-1] = Range(last.low, part.high)
    return [one for one in ranges if _is_wide_enough(one)]


def _is_wide_enough(candidate: Range) -> bool:
    low, high = candidate.bounds
    return high > low * (1 + MIN_RELATIVE_WIDTH)


def _is_stably_locked(orbit: Orbit) -> bool:
    return orbit.is_stable and orbit.is_locked


def _stable_part(step: Step) -> Range | None:
    """The part of a step on which the orbit is stable and makes the right turns, if any."""
    if not (_is_stably_locked(step.before) or _is_stably_locked(step.after)):
        return None
    ends = []
    for orbit in step.before, step.after:
        if _is_stably_locked(orbit):
            # Mostly another step goes on from here, and merging removes this end. If none does,
            # the continuation either lost the branch, or left it at the limit of the search.
            ends.append(End(orbit, "jump" if is_in_search_range(orbit) else "open"))
        else:
            ends.append(_locate_bifurcation(step))
    first, last = ends
    if first.orbit.nu < last.orbit.nu:
        return Range(first, last)
    return Range(last, first)


def _locate_bifurcation(step: Step) -> End:
    """The end of stable locking, within a step that is stably locked at just one of its ends."""

    def test_function(orbit: Orbit) -> float:
        """It is negative exactly where the orbit is stably locked."""
        return orbit.instability if orbit.is_locked else 1.0

    # The search leaves orbits on both sides of the root in `step.orbits`, even if it fails.
    with suppress(OrbitLost, BlowUpError):
        step.root(test_function, 0.0, step.length)
    orbits = [step.orbits[arclength] for arclength in sorted(step.orbits)]
    if not _is_stably_locked(orbits[0]):
        orbits.reverse()
    first_beyond = next(i for i, orbit in enumerate(orbits) if not _is_stably_locked(orbit))
    last_stable = orbits[first_beyond - 1]
    return End(last_stable, _kind_of_end(step, last_stable, orbits[first_beyond]))


def _kind_of_end(step: Step, last_stable: Orbit, beyond: Orbit) -> str:
    """The name of what happens between two neighbouring orbits of a step."""
    if beyond.is_quenched:
        return "amplitude death"
    if last_stable.instability < -_MULTIPLIER_TOLERANCE:  # no multiplier reaches the unit circle
        return "jump" if beyond.is_locked else "change of turns"
    if abs(last_stable.leading.imag) > _MULTIPLIER_TOLERANCE:
        return "Neimark-Sacker"
    if last_stable.leading.real < 0:
        return "period doubling"
    # The multiplier is +1. The branch either turns back, or goes on through a branch point.
    slope = min(abs(step.before.nu_slope), abs(step.after.nu_slope))
    if step.has_fold or slope < _MAX_SLOPE_AT_FOLD:
        return SADDLE_NODE
    return "symmetry breaking"


def _orbits_outside(
    shooting: Shooting, ranges: list[Range], far_nu: Array, thorough: bool
) -> Iterator[Orbit]:
    """Step 3: the stable orbits on which simulations end, at frequencies outside the ranges."""
    nu = _trial_frequencies(ranges, far_nu)
    states = [states_all_over_the_torus(shooting, nu)]

    # Just beyond each end, the last stable orbit may hand over to another one nearby.
    for one in ranges:
        low, high = one.bounds
        for end, outward in (one.low, -1), (one.high, 1):
            exponents = outward * np.array(_DISTANCES_FROM_LAST_ORBIT)
            nu = np.append(nu, end.orbit.nu * (high / low) ** exponents)
            states += [_perturbed_state(end.orbit)] * len(exponents)

    wanted = np.abs(np.log(nu / shooting.resonant_nu)) < np.log(MAX_DETUNING_FACTOR)
    for one in ranges:
        low, high = one.bounds
        wanted &= (nu < low) | (nu > high)
    starts = np.hstack(states)[:, wanted]
    return attracting_orbits(shooting, starts, nu[wanted], known=[], thorough=thorough)


def _trial_frequencies(ranges: list[Range], far_nu: Array) -> Array:
    """`far_nu`, the middle of each gap between ranges, and some nu on both sides of each range."""
    gaps = [(below.high.orbit.nu + above.low.orbit.nu) / 2 for below, above in pairwise(ranges)]
    beside = []
    for one in ranges:
        low, high = one.bounds
        beside.append(high * (high / low) ** _DISTANCES_FROM_TORUS)
        beside.append(high * (high / low) ** (-1 - _DISTANCES_FROM_TORUS))  # below `low`
    return np.sort(np.concatenate([far_nu, gaps, *beside]))


def _perturbed_state(orbit: Orbit) -> Array:
    """A state [variable, 1] slightly off the orbit, at clock zero."""
    shooting = orbit.shooting
    time_to_clock_zero = 2 * np.pi - orbit.clock % (2 * np.pi)
    state = shooting.advance(orbit.z[:, None], orbit.clock, time_to_clock_zero) * shooting.scale
    # The entries all differ, so that the perturbation breaks any symmetry between the variables.
    direction = np.cos(np.arange(shooting.n_variables))[:, None]
    return state + _PERTURBATION * shooting.scale * direction
