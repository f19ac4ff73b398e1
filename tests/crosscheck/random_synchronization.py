"""frequency_ratio, locked_states and locking_ranges: against SciPy, each other, and a disguise."""

from typing import NamedTuple

import numpy as np
from by_scipy import Setup, setup
from zoo import ZOO

import phasecoupling as pc
from phasecoupling.core.nb05_synchronization.periodic_orbits import Shooting
from phasecoupling.core.nb05_synchronization.tongues import stable_ranges
from phasecoupling.toolkit.locked_states import locked_orbits

PAIRS = [
    (("Stuart-Landau", "Stuart-Landau"), "direct"),
    (("fast Stuart-Landau", "fast Stuart-Landau"), "everywhere"),
    (("twisted Stuart-Landau", "twisted Stuart-Landau"), "diffusive"),
    (("van der Pol", "van der Pol"), "diffusive"),
    (("van der Pol", "clock"), "repulsive"),
    (("relaxation", "relaxation"), "diffusive"),
    (("Brusselator", "Brusselator"), "diffusive"),
    (("FitzHugh-Nagumo", "FitzHugh-Nagumo"), "repulsive"),
    (("Rössler", "Rössler"), "diffusive"),
    (("Josephson", "Josephson"), "diffusive"),
    (("Hodgkin-Huxley", "Hodgkin-Huxley"), "diffusive"),
    (("interneuron", "interneuron"), "inhibitory"),
]
KINDS = (*(((name,), None) for name in ZOO), *PAIRS)
SHARES = {"Hodgkin-Huxley": 0.5, "interneuron": 0.5}  # they take ten times as long as the others
RESONANCES = [(1, 1), (1, 1), (1, 1), (2, 1), (1, 2), (1, 3), (3, 2)]
MULTIPLIER_AT = {"saddle-node": 1, "symmetry breaking": 1, "period doubling": -1}


class Case(NamedTuple):
    names: tuple
    coupling: str | None
    disguised: bool
    eps: float
    nu: float
    n: int
    m: int

    @property
    def setup(self) -> Setup:
        return setup(self.names, self.coupling, self.disguised)


def drawn(random, kinds=KINDS):
    shares = np.array([SHARES.get(names[0], 1.0) ** len(names) for names, _ in kinds])
    names, coupling = kinds[random.choice(len(kinds), p=shares / shares.sum())]
    plain = setup(names, coupling, False)
    strength = 10 ** random.uniform(-1.3, 0.7)
    n, m = RESONANCES[random.integers(len(RESONANCES))]
    detuning = np.exp(0.3 * min(strength, 1) * random.normal())
    if coupling and random.random() < 0.3:
        detuning = 1.0
    eps, nu = plain.model.eps_scale * strength, plain.omega * n / m * detuning
    return Case(names, coupling, random.random() < 0.5, float(eps), float(nu), n, m)


def waiting(case):
    """Periods of the clock, in which the slowest of the free transients dies."""
    return 150 + round(case.setup.model.system.transient * case.setup.pace * case.nu / np.pi)


def check_ratio(case, random):
    lab, eps, nu = case.setup, case.eps, case.nu
    try:
        alone = pc.frequency_ratio(lab.model, eps, nu * lab.pace)
    except pc.NoTorusError as refusal:
        if "amplitude death" in refusal.cause:
            runs = [lab.settled(lab.on_cycles(0, 0.1), eps, nu, wait, 20) for wait in (300, 3000)]
            early, late = (np.ptp(lab.gap(path, path[:, 0]), axis=0).max() for _, path in runs)
            is_dead = late < max(early / 2, 1e-5) or lab.is_ripple(*runs[1], nu)
            assert is_dead, "it is called dead, but SciPy keeps moving"
        raise
    for periods in 150, 2000:  # a second look is needed in chaos, and near a border
        times, path = lab.settled(lab.on_cycles(0, 0.1), eps, nu, waiting(case), periods)
        own, partner = lab.turns(path, times, nu)
        regular = periods == 150 or lab.least_period(times[:20_000], path[:, :20_000])
        allowed = (1 + alone) / max(partner, 1) if regular else 0.02 * max(alone, lab.omega / nu)
        if partner > 0 and abs(own / partner - alone) < allowed:
            break
    else:
        raise AssertionError(
            f"the ratio is {alone:.4f}, but SciPy counts {own:.1f} : {partner:.1f}"
        )
    assert np.ptp(lab.gap(path[:, -2000:], path[:, -1]), axis=0).max() > 1e-4, "it is at rest"
    assert not lab.is_ripple(times[:20_000], path[:, :20_000], nu), "it is a passive ripple"
    company = nu * lab.pace * np.append(1, 1 + 0.002 * random.normal(size=2))
    among = pc.frequency_ratio(lab.model, eps, company)[0]
    periodic = lab.least_period(times[:20_000], path[:, :20_000])
    assert abs(among - alone) < (1e-5 if periodic else 0.02), f"{alone} alone, {among} in company"


def simulated_periods(case, nu, n, m, random, starts=4):
    """Those of the n:m orbits on which SciPy ends, from random phases."""
    lab, found = case.setup, []
    for phi, psi in random.uniform(0, 2 * np.pi, (starts, 2)):
        times, path = lab.settled(lab.on_cycles(phi, psi), case.eps, nu, waiting(case), 8 * n)
        period = lab.least_period(times, path)
        if period and (case.coupling or abs(period * nu / (2 * np.pi * n) - 1) < 1e-7):
            if lab.is_ripple(times, path, nu):
                continue
            # Just outside a tongue a run lingers, but then its period changes.
            later = lab.least_period(*lab.settled(path[:, 0], case.eps, nu, 200 * n, 8 * n))
            if not later or abs(later / period - 1) > 1e-6:
                continue
            times = times[0] + np.linspace(0, 20 * period, 20 * 400 * max(n, m))
            turns = lab.turns(lab.run(path[:, 0], times, case.eps, nu), times, nu)
            if np.abs(np.divide(turns, 20) - (m, n)).max() < 0.1:
                found.append(period)
    return found


def check_orbit(case, point, unit_multiplier=None):
    miss, multipliers = case.setup.multipliers(point, case.eps)
    largest = np.abs(multipliers).max()
    assert miss < 1e-5 * max(1, largest), f"an orbit misses closing by {miss:.1g}"
    if largest < 3:
        assert abs(largest - abs(point.leading)) < 0.02, f"{multipliers} is not {point.leading}"
    if unit_multiplier:
        assert np.abs(multipliers - unit_multiplier).min() < 0.02, f"an end has {multipliers}"


def check_states(case, random):
    lab, nu = case.setup, case.nu * case.setup.pace
    states = pc.locked_states(lab.model, case.eps, nu)
    stable = [2 * np.pi * lab.pace / state.frequency for state in states if state.stable]
    for period in simulated_periods(case, case.nu, 1, 1, random):
        assert np.isclose(stable, period, rtol=1e-4).any(), f"SciPy ends on the period {period}"
    marks = np.array([[np.exp(1j * one.difference), one.exponent / nu] for one in states])
    for index, mark in enumerate(marks):
        assert np.abs(marks[:index] - mark).max(axis=1).min(initial=1) > 1e-5, "a state is doubled"
    for point in locked_orbits(Shooting(lab.model.system, case.eps, 1, 1), nu):
        check_orbit(case, point)
    twin = case._replace(disguised=not case.disguised).setup
    others = pc.locked_states(twin.model, case.eps, case.nu * twin.pace)
    ours, theirs = (
        np.sort([state.exponent / pace for state in found if state.stable])
        for found, pace in ((states, lab.pace), (others, twin.pace))
    )
    assert len(ours) == len(theirs), f"the stable exponents are {ours}, in disguise {theirs}"
    measurable = ours * 2 * np.pi / case.nu > -8
    assert np.allclose(ours[measurable], theirs[measurable], 0.01), f"{ours} against {theirs}"


def check_ranges(case, random):
    lab, eps, n, m = case.setup, case.eps, case.n, case.m
    ranges = pc.locking_ranges(lab.model, eps, n, m)
    spans = [(one.low / lab.pace, one.high / lab.pace) for one in ranges]

    def is_inside(nu, spans=spans):
        return any(low <= nu <= high for low, high in spans)

    for both in stable_ranges(lab.model.system, eps, n, m) if ranges else []:
        for end in both:
            if end.kind in (*MULTIPLIER_AT, "Neimark-Sacker"):
                check_orbit(case, end.orbit, MULTIPLIER_AT.get(end.kind, end.orbit.leading))
    trials = [case.nu]
    for low, high in [spans[random.integers(len(spans))]] if spans else []:
        trials += [low * (high / low) ** share for share in (-0.03, random.random(), 1.03)]
    for nu in [nu for nu in trials if 1 / 4 < nu * m / n / lab.omega < 4]:
        if not any(low * (1 - 1e-5) <= nu <= high * (1 + 1e-5) for low, high in spans):
            assert not simulated_periods(case, nu, n, m, random, 2), f"SciPy locks at nu = {nu}"
        if n == m:
            orbits = locked_orbits(Shooting(lab.model.system, eps, 1, 1), nu * lab.pace)
            stable = any(one.instability < 0 for one in orbits)
            assert stable == is_inside(nu), f"at nu = {nu} locked_states disagrees with {spans}"
    twin = case._replace(disguised=not case.disguised).setup
    others = [
        (o.low / twin.pace, o.high / twin.pace) for o in pc.locking_ranges(twin.model, eps, n, m)
    ]
    for nu in trials:
        assert is_inside(nu) == is_inside(nu, others), f"{spans} in disguise are {others}"
    if spans:
        widest = [max(found, key=np.ptp) for found in (spans, others)]
        ends = np.array(ranges[spans.index(widest[0])].ends)
        sharp = ~np.isin(ends, ["change of turns", "jump", "open", "amplitude death"])
        assert np.isclose(*widest, rtol=1e-5)[sharp].all(), f"{spans} in disguise are {others}"
    elif n == m:
        assert eps > lab.model.eps_scale / 2, "a gentle force has no main tongue"


CHECKS = {
    "frequency_ratio": check_ratio,
    "locked_states": check_states,
    "locking_ranges": check_ranges,
}


def verdicts(seed, **choice):
    """For each of the three functions: right, refused or wrong, and why."""
    case, found = drawn(np.random.default_rng(seed), **choice), []
    for name, check in CHECKS.items():
        try:
            check(case, np.random.default_rng(seed))
            found.append((name, "right", f"{case}"))
        except pc.PhaseReductionError as refusal:
            found.append((name, "refused", f"{case}: {refusal.cause}"))
        except AssertionError as fault:
            found.append((name, "wrong", f"{case}: {fault}"))
    return found
