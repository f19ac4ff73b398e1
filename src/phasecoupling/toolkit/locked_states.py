"""The 1:1 phase-locked orbits at one frequency: in phase, in antiphase, or in between.

They are the fixed points of the stroboscopic (Poincare) map, and are found by shooting, by
pseudo-arclength continuation and by simulation. An orbit with the period T and the leading Floquet
multiplier mu is described by::

    difference = <phi - psi>,    exponent = ln|mu| / T,    frequency = 2 pi / T.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..core import checks
from ..core.errors import ResolutionError
from ..core.functions.angles import angles, wrapped, wrapped_difference
from ..core.nb05_synchronization.attractors import (
    attracting_orbits,
    initial_guesses,
    states_all_over_the_torus,
)
from ..core.nb05_synchronization.continuation import Branches
from ..core.nb05_synchronization.periodic_orbits import Orbit, Shooting
from ..core.nb05_synchronization.rotation import (
    AnyModel,
    dynamics_of,
    refuse_if_quenched,
    require_model,
)

# A guess at the radians of the clock that a search integrates. It serves only to refuse hopeless
# requests.
_EXPECTED_RADIANS = 1e4
# Guesses at this many phases start the search. While the torus exists, any one of them leads to all
# its orbits, so the first few mostly suffice.
_N_GUESSES = 24
_N_FIRST_GUESSES = 4
# The simulations that test the list fill one batch of the integrator. They may miss a basin that
# covers less than about 1 / 64 of the torus.
_N_SIMULATIONS = 64
# An orbit is neutral if its leading multiplier is this near to the unit circle. The finite
# differences that give the multiplier cannot be trusted to tell on which side it lies.
_NEUTRAL_TOLERANCE = 1e-7
# A few neutral orbits may happen to lie at a bifurcation. More suggest a continuous family.
_MAX_NEUTRAL_ORBITS = 4
# The samples of phi - psi in one period. Their mean is exact for all harmonics below this number.
_N_PHASE_SAMPLES = 1024
# A phase difference this little below 2 pi is given as zero, so that the error of the orbit does
# not move the in-phase state to the end of the list.
_ZERO_DIFFERENCE_TOLERANCE = 1e-7
_MIN_MULTIPLIER = 1e-300  # keeps the logarithm finite


@dataclass(frozen=True)
class LockedState:
    """A 1:1 phase-locked orbit: its phase difference, its stability and its frequency.

    `locked_states` returns a list of these.

    Attributes
    ----------
    difference : float
        The mean over time of ``phi - psi``, in radians, in ``[0, 2 pi)``. It is 0 for locking in
        phase, and pi for antiphase.
    exponent : float
        The largest real part among the Floquet exponents, per unit of time. Small disturbances
        grow as ``exp(exponent * t)``. For a pair, the zero exponent of a shift in time is left out.
    frequency : float
        The common angular frequency. Under a periodic force it is nu.

    Notes
    -----
    phi and psi are the asymptotic phases of the uncoupled oscillators, so `difference` is not the
    lag between spikes. A phase tells when a cell would fire if the coupling stopped now, and the
    coupling goes on to move that spike. The two agree for a weak coupling, and in phase or in
    antiphase. For the lag, time the spikes of `Pair.trajectory`.

    Examples
    --------
    >>> states = pc.locked_states(pc.StuartLandau(), eps=0.1, nu=1.02)
    >>> (state,) = [state for state in states if state.stable]
    >>> print(f"{state.difference:.2f} {state.exponent:.3f} {state.frequency:.2f}")
    5.86 -0.045 1.02
    """

    difference: float
    exponent: float
    frequency: float

    @property
    def stable(self) -> bool:
        """Whether the orbit attracts, which is ``exponent < 0``."""
        return self.exponent < 0


def locked_states(model: AnyModel, eps: float, nu: float) -> list[LockedState]:
    """The 1:1 phase-locked orbits at one frequency, stable and unstable.

    On such an orbit the oscillator makes one turn in each period of the force, or in each turn of
    the second oscillator. The list tells whether a pair locks in phase, in antiphase or in
    between, and whether several of these coexist.

    Parameters
    ----------
    model : StuartLandau, Oscillator, Pair or Series
        A series, of an oscillator or of a whole pair, is taken as a phase model. A Taylor series
        is rebuilt at `nu`, and a fitted one stays as fitted.
    eps : float
        The strength of the force or of the coupling. It must be positive.
    nu : float
        The angular frequency of the force, or that of the uncoupled second oscillator. It must
        be positive.

    Returns
    -------
    list of LockedState
        The orbits, by increasing phase difference. Each is listed once. A state of rest does not
        count, nor does the passive ripple of a quenched oscillation (see `frequency_ratio`). The
        list is empty if there is no orbit, as outside the Arnold tongue of a weak force.

    Raises
    ------
    NoTorusError
        If there is no stable orbit because the oscillation dies away or is quenched (amplitude
        death), or if a series diverges.
    ResolutionError
        If the orbits are neutrally stable within rounding, or if a simulation is periodic but
        shooting cannot find its orbit.
    ValueError
        If an argument is invalid, or the time scales lie too far apart for a simulation.

    Warns
    -----
    SeriesWarning
        If the terms of a Taylor series have stopped shrinking at this `eps`.

    See Also
    --------
    locking_ranges : The frequencies at which a stable orbit exists.
    frequency_ratio : The rotation number, also where there is no locking.

    Notes
    -----
    Orbits are found by shooting. Each is followed in nu by pseudo-arclength continuation, which
    leads to the others on its branch. While the invariant torus exists, this finds all orbits on
    it. The list also holds every 1:1 orbit on which one of 64 simulations from all over the torus
    ends. Under a strong coupling, a very unstable orbit may be missing, or a stable one with a
    tiny basin of attraction.

    Examples
    --------
    Inside the tongue, a weak force gives one unstable and one stable orbit:

    >>> osc = pc.StuartLandau()
    >>> for state in pc.locked_states(osc, eps=0.1, nu=1.02):
    ...     print(f"{state.difference:.1f}", state.stable)
    3.5 False
    5.9 True
    >>> pc.locked_states(osc, eps=0.1, nu=1.2)
    []
    """
    model = require_model(model)
    eps = checks.positive("eps", eps)
    nu = checks.positive("nu", nu)
    system = dynamics_of(model, eps, nu)
    system.require_affordable(system.transient_at(nu) + _EXPECTED_RADIANS / nu, eps, nu)

    orbits = locked_orbits(Shooting(system, eps, n=1, m=1), nu)
    n_neutral = sum(abs(orbit.instability) < _NEUTRAL_TOLERANCE for orbit in orbits)
    all_are_neutral = n_neutral > 0 and n_neutral == len(orbits)
    if all_are_neutral or n_neutral > _MAX_NEUTRAL_ORBITS:
        raise ResolutionError(
            f"at eps = {eps:g}, nu = {nu:g} the orbits neither attract nor repel, within rounding",
            "The coupling is too weak, or does not act on the phase difference",
        )
    if not any(orbit.is_stable for orbit in orbits):
        refuse_if_quenched(system, eps, nu)
    states = [_locked_state(orbit) for orbit in orbits]
    return sorted(states, key=lambda state: state.difference)


def locked_orbits(shooting: Shooting, nu: float) -> list[Orbit]:
    """All distinct orbits at this nu that shooting, continuation and simulation can find."""
    found: list[Orbit] = []
    branches = Branches()

    def keep(orbit: Orbit | None) -> None:
        if orbit is None or not orbit.is_locked:
            return
        if not any(orbit.is_same(known) for known in found):
            found.append(orbit)

    def follow_branch(orbit: Orbit | None) -> None:
        # Shooting rarely hits a very unstable orbit. But its branch leads to orbits that it does.
        if orbit is None or branches.contains(orbit):
            return
        for step in branches.add(orbit):
            for crossing in step.crossings(nu):
                keep(crossing)

    # The first guesses. If one has no orbit at this nu, it may still lead to a branch.
    guesses = initial_guesses(shooting, nu, _N_GUESSES)
    first_tries = [(guess, guess.nearby_orbit()) for guess in islice(guesses, _N_FIRST_GUESSES)]
    for _, orbit in first_tries:
        keep(orbit)
    for guess, orbit in first_tries:
        follow_branch(orbit or guess.nearby_orbit(keep_nu=False))

    # The remaining guesses.
    if not branches.covers_torus:
        for guess in guesses:
            orbit = guess.nearby_orbit()
            keep(orbit)
            follow_branch(orbit)

    # Branches that start at the resonance, where orbits are easiest to find.
    if not branches.covers_torus and not math.isclose(nu, shooting.resonant_nu):
        resonant_guesses = initial_guesses(shooting, shooting.resonant_nu, _N_GUESSES)
        for guess in islice(resonant_guesses, _N_FIRST_GUESSES):
            follow_branch(guess.nearby_orbit(keep_nu=False))

    # Simulations, which reveal stable orbits that are still missing.
    frequencies = np.full(_N_SIMULATIONS, nu)
    starts = states_all_over_the_torus(shooting, frequencies)
    thorough = not branches.covers_torus
    for orbit in attracting_orbits(shooting, starts, frequencies, found, thorough):
        keep(orbit)
        follow_branch(orbit)
    return found


def _locked_state(orbit: Orbit) -> LockedState:
    modulus = max(1 + orbit.instability, _MIN_MULTIPLIER)  # of the leading multiplier
    return LockedState(
        difference=_mean_phase_difference(orbit),
        exponent=float(np.log(modulus) / orbit.period),
        frequency=2 * np.pi / orbit.period,
    )


def _mean_phase_difference(orbit: Orbit) -> float:
    """The mean of phi - psi over one period, in [0, 2 pi). States without a phase are left out."""
    shooting = orbit.shooting
    system = shooting.system
    stops = angles(_N_PHASE_SAMPLES)
    path = system.advance(
        orbit.state[:, None],
        stops,
        shooting.eps,
        orbit.nu,
        system.min_tolerance,
        orbit.clock,
        shooting.period_factor(orbit.z),
    )
    phi, psi = system.phases(path[:, :, 0].T, orbit.clock + stops)

    # The differences are known only modulo 2 pi, so they are measured from their circular mean.
    circular_mean = np.angle(np.nansum(np.exp(1j * (phi - psi))))
    deviations = wrapped_difference(phi - psi - circular_mean)
    difference = float(wrapped(circular_mean + np.nanmean(deviations)))
    if 2 * np.pi - difference < _ZERO_DIFFERENCE_TOLERANCE:
        return 0.0
    return difference
