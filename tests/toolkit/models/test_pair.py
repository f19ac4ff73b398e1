import warnings
from functools import cache

import independent
import numpy as np
import pytest
import systems
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import phasecoupling as pc

UNIT = pc.StuartLandau()
DIFFUSIVE = {"x1": "x2 - x1", "x2": "x1 - x2"}


@pytest.fixture(scope="module")
def pair():
    return pc.Pair(UNIT, UNIT, {"x1": "x2", "x2": "x1"})


@cache
def twisted(d):
    """The twisted pair, and its series."""
    pair = systems.twisted_pair(d)
    return pair, pc.taylor_series(pair, 1, 10)


@pytest.mark.slow
def test_one_way_coupling_is_the_papers_force(pair):
    one_way = pair.one_way()
    series, tori = pc.taylor_series(one_way, 0.3, 6), pc.solve_torus(one_way, 0.3, 0.3)
    for found, exact in zip(series.first, pc.taylor_series(UNIT, 0.3, 6), strict=True):
        assert (found - exact).norm() < 1e-10
    assert (tori.first.full - pc.solve_torus(UNIT, 0.3, 0.3).full).norm() < 1e-10
    assert series.second.sizes(1).max() == tori.second.full.norm() == 0


def test_reference_terms_and_torus(pair):
    series, tori = pc.taylor_series(pair, 0.618, 4), pc.solve_torus(pair, 0.2, 0.618)
    expected = [
        [0.5, 0.0658194737, 0.1155578533, 0.1018639422, -0.0352391195],
        [0.0176195597 + 0.0157533630j, 0.0057455629 - 0.0030815814j, -0.0015020673],
        [0.5, 0.0430296318, 0.0983196875, 0.0883014418, 0.0012118540],
        [0.0006059270 - 0.0162613105j, 0.0061112062 - 0.0011896312j, 0.0000630272],
    ]
    found = []
    for terms, torus in zip(series, tori, strict=True):
        found += [*terms.sizes(1), terms[2].mode(0, 0), terms[2].mode(2, 0), terms[3].mode(1, -3)]
        found += [torus.nonlinear.mode(0, 0)]
    assert_allclose(found, np.concatenate(expected), rtol=0, atol=2e-10)


@pytest.mark.slow
def test_the_measurement_meets_the_torus(pair):
    measured = pc.reconstruct(pair, 0.2, 0.618, 20_000, "fourier", grid=40)
    for rec, torus in zip(measured, pc.solve_torus(pair, 0.2, 0.618), strict=True):
        assert (rec.full - torus.full).norm() < 1e-8


@pytest.mark.slow
def test_reference_tongues(pair):
    true = 0.7993776657, 1.2004151280
    series = pc.taylor_series(pair, 0.618, 8)
    assert pc.locking_interval(pair, 0.2) == pytest.approx(true, abs=1e-9)
    assert pc.locking_interval(series, 0.2) == pytest.approx(true, abs=1e-8)
    diffusive = pc.locking_interval(pc.Pair(UNIT, UNIT, DIFFUSIVE), 0.3)
    assert diffusive == pytest.approx((0.7132698919, 1.2897672443), abs=1e-9)
    ratios = [pc.frequency_ratio(one, 0.2, [0.618, 0.81, 1.21]) for one in (pair, series)]
    assert_allclose(*ratios, atol=1e-5)
    assert np.sign(ratios[0].round(5) - 1).tolist() == [1, 0, -1]


def test_swapping_the_two_swaps_the_functions(random):
    one, other = (pc.StuartLandau(mu, 1 + mu * a, a) for mu, a in random.uniform(0.5, 1, (2, 2)))
    forth = pc.taylor_series(pc.Pair(one, other, {"x1": "y2*x1", "y2": "x1"}), 1, 3)
    back = pc.taylor_series(pc.Pair(other, one, {"x2": "y1*x2", "y1": "x2"}), 1, 3)
    assert forth.first[3](1, 2) == pytest.approx(back.second[3](2, 1), abs=1e-9)


@pytest.mark.slow
def test_two_unlike_van_der_pols_against_scipy():
    eps, nu, mus = 0.1, 0.7, (1, 0.5)
    members = [pc.Oscillator(**systems.van_der_pol(mu) | {"force": None}) for mu in mus]
    tori = pc.solve_torus(pc.Pair(*members, {"y1": "x2", "y2": "x1"}), eps, nu)
    pace = nu / independent.van_der_pol_phase([[2], [0]], [[0], [1]], mus[1])[2]

    def coupled(_, state):
        first = independent.van_der_pol(*state[:2], mus[0])
        second = pace * independent.van_der_pol(*state[2:], mus[1])
        return np.concatenate([first, second]) + eps * np.array([0, state[2], 0, state[0]])

    t = 90 + 1.7 * np.arange(6)
    x = solve_ivp(coupled, (0, t[-1]), [2, 0, 2, 0], "DOP853", t, rtol=1e-12, atol=1e-12).y
    phi, first, _ = independent.van_der_pol_phase(x[:2], np.outer([0, 1], x[2]), mus[0])
    psi, second, _ = independent.van_der_pol_phase(x[2:], np.outer([0, 1], x[0]), mus[1])
    assert_allclose(
        [one.full(phi, psi) for one in tori], eps * np.array([first, second]), atol=1e-7
    )
    assert_allclose(np.vstack([one.state(phi, psi) for one in tori]), x, atol=1e-5)


def exponent(model, eps, difference):
    states = pc.locked_states(model, eps, 1)
    # At its pitchfork an orbit is ill-conditioned, so its place is known only roughly.
    distances = [abs(np.exp(1j * (one.difference - difference)) - 1) for one in states]
    assert min(distances) < 1e-3
    return states[np.argmin(distances)].exponent


@pytest.mark.slow
@pytest.mark.parametrize(
    ("d", "difference", "by_order"),
    [
        (0.8, np.pi, (0.156250, 0.102771, 0.098088)),
        (1.2, 0, (0.069444, 0.080487, 0.081962)),
        (1.8, 0, (0.123457, 0.140592, 0.142064)),
    ],
)
def test_published_stability_borders(d, difference, by_order):
    pair, series = twisted(d)
    exact = (1 - d) / (d**2 - 2 * d + 3) if difference else (d - 1) / (d**2 + 1)
    assert exponent(pair, exact - 1e-7, difference) > 0 > exponent(pair, exact + 1e-7, difference)
    with warnings.catch_warnings(action="ignore", category=pc.SeriesWarning):
        for order, border in zip((2, 4, 10), by_order, strict=True):
            model = series.truncated(order)
            before, after = (exponent(model, border + step, difference) for step in (-1e-6, 1e-6))
            assert before > 0 > after


@pytest.mark.slow
def test_a_guess_whose_partner_turns_backwards():
    """The exponent of synchrony is an eigenvalue of this matrix."""
    eps, d = 0.25, 1.8
    linearised = [[-2 - 2 * eps, 2 * eps * d], [2 - 2 * eps * d, -2 * eps]]
    expected = np.linalg.eigvals(linearised).real.max()
    assert exponent(systems.twisted_pair(d), eps, 0) == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "function", [pc.simulate, pc.reconstruct, pc.solve_torus, pc.frequency_ratio, pc.locked_states]
)
def test_amplitude_death_is_named(function):
    detuned = pc.Pair(pc.StuartLandau(1, 6), UNIT, DIFFUSIVE | {"y1": "y2 - y1", "y2": "y1 - y2"})
    with pytest.raises(pc.NoTorusError, match="amplitude death"):
        function(detuned, 1.6, 1)


@pytest.mark.slow
def test_other_refusals(pair, monkeypatch):
    with pytest.raises(pc.LockedError, match="locked 1:1"):
        pc.reconstruct(pair, 0.2, 1.1, 5000)
    # With the usual budget it would try for a minute.
    monkeypatch.setattr("phasecoupling.toolkit.exact.general_torus._MAX_WORK", 5e6)
    with pytest.raises(pc.NoTorusError, match=r"only to eps = 0\.[12].*broken up"):
        pc.solve_torus(twisted(1.8)[0], 0.24, 1)
    with pytest.raises(ValueError, match="needs both together"):
        pc.locking_interval(pc.taylor_series(pair, 1, 1).second, 0.1)
    with pytest.raises(ValueError, match="nu must be positive"):
        pc.taylor_series(pair, 0)
    with pytest.raises(ValueError, match="unknown name 'x'"):
        pc.Pair(UNIT, UNIT, {"x1": "x"})
