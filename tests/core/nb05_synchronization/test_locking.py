import re
from functools import partial

import independent
import numpy as np
import pytest
import systems
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import phasecoupling as pc

TRUE = {
    (0.5, 1): (0.7325247950, 1.2490148003),
    (0.5, 3): (0.3082739723, 0.3159745270),
    (0.7, 1): (0.6009115370, 1.3540109611),
    (0.7, 2): (0.4113978723, 0.4216641958),
    (0.7, 3): (0.2723924063, 0.3010356395),
}


@pytest.mark.parametrize(("eps", "m"), TRUE)
def test_reference_borders(osc, eps, m):
    assert pc.locking_interval(osc, eps, 1, m) == pytest.approx(TRUE[eps, m], abs=1e-9, rel=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("order", "borders"),
    [
        (1, {1: (0.608, 1.325), 3: (0.273, 0.293)}),
        (4, {1: (0.614, 1.348), 2: (0.420, 0.424), 3: (0.280, 0.301)}),
        (16, {1: (0.602, 1.354), 2: (0.413, 0.422), 3: (0.274, 0.301)}),
    ],
)
def test_reference_borders_of_taylor_series(osc, order, borders):
    for m, expected in borders.items():
        found = pc.locking_interval(pc.taylor_series(osc, 0.3, order), 0.7, 1, m)
        assert found == pytest.approx(expected, abs=1e-3)
        assert order < 16 or found == pytest.approx(TRUE[0.7, m], abs=2e-3)


@pytest.mark.slow
def test_a_fitted_series_stays_as_fitted(papers_fit):
    assert pc.locking_interval(papers_fit, 0.7) == pytest.approx((0.610, 1.473), abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "m", "eps"), [(1, 1, 0.2), (1, 3, 0.3), (3, 1, 0.3), (2, 3, 0.35)])
def test_orbits_and_circle_map_agree(n, m, eps):
    osc = pc.StuartLandau(1.5, 1.6, 0.4)
    by_orbits = pc.locking_interval(osc, eps, n, m)
    assert by_orbits == pytest.approx(
        pc.locking_interval(pc.taylor_series(osc, 0, 20), eps, n, m), abs=1e-8, rel=0
    )
    assert pc.locking_interval(osc, eps, 2 * n, 2 * m) == by_orbits


@pytest.mark.slow
@pytest.mark.parametrize(("n", "m"), [(1, 1), (1, 3), (3, 5)])
def test_the_step_ends_at_the_borders(osc, n, m):
    low, high = pc.locking_interval(osc, 0.7, n, m)
    nu = low + (high - low) * np.array([-0.02, 0.02, 0.98, 1.02])
    before, *inside, after = pc.frequency_ratio(osc, 0.7, nu) - m / n
    assert_allclose(inside, 0, atol=1e-6)
    assert after < -1e-4 < 1e-4 < before


def test_a_weak_force_gives_adlers_tongue():
    low, high = pc.locking_interval(pc.StuartLandau(4, 3, 0.5), 1e-4)
    assert (1 - low, high - 1) == pytest.approx(2 * [1e-4 * np.hypot(1, 0.5) / 4], rel=1e-3)


@pytest.mark.slow
def test_no_such_tongue(osc):
    for arguments, message in [
        ((pc.taylor_series(osc, 0.3, 1), 0.7, 1, 2), "no 1:2 tongue"),
        ((osc, 0), "without a force"),
        ((osc, 1.2), "without a saddle-node"),
        ((osc, 0.9), "not one interval: stable orbits exist for nu from"),
    ]:
        with pytest.raises(pc.NoTongueError, match=message):
            pc.locking_interval(*arguments)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("force", "borders"),
    [("max(cos(psi), 0)", (0.92937268, 0.95612190)), ("heav(cos(psi))", (0.92475913, 0.95983538))],
)
def test_pulses(force, borders):
    osc = pc.Oscillator(**systems.van_der_pol() | {"force": {"y": force}})
    assert pc.locking_interval(osc, 0.1) == pytest.approx(borders, abs=1e-8)
    outside, inside = pc.frequency_ratio(osc, 0.1, [borders[0] - 1e-3, borders[0] + 1e-3]) - 1
    assert abs(inside) < 1e-6 < 1e-3 < outside


def test_a_narrow_pulse_is_not_stepped_over():
    pulse = {"x": "heav(cos(psi - 1) - cos(0.001))"}
    osc = pc.Oscillator({"x": "1"}, pulse, {"x": 0}, angles=["x"])
    assert osc.trajectory(1, 1, [20 * np.pi]) - 20 * np.pi == pytest.approx(0.02, abs=1e-10)


def test_reference_tongues_of_angles():
    josephson = pc.locking_interval(systems.named("josephson"), 0.3)
    assert josephson == pytest.approx((2.30740229, 2.41641537), abs=1e-8)
    mathieu = pc.locking_interval(systems.named("theta_neuron"), 0.1)
    assert mathieu == pytest.approx((0.8979946614, 1.0972998737), abs=1e-9)


@pytest.mark.slow
def test_corners_in_the_equations_leave_first_order_and_tongues():
    osc = systems.named("threshold_linear")
    true, linear = (pc.locking_interval(one, 0.002) for one in (osc, pc.taylor_series(osc, 0.5, 1)))
    assert np.abs(np.subtract(true, linear)).max() < 0.005 * np.ptp(true)
    for refused in partial(pc.taylor_series, osc, 0.3, 2), partial(pc.solve_torus, osc, 0.01, 0.3):
        with pytest.raises(pc.UnsupportedModelError, match="have a corner"):
            refused()


@pytest.mark.slow
@pytest.mark.parametrize(("eps", "stable_at"), [(0.04, [0.271088, 0.271105]), (0.08, [0.271078])])
def test_all_stable_arcs_are_listed(eps, stable_at):
    with pytest.raises(pc.NoTongueError, match="not one interval") as caught:
        pc.locking_interval(systems.named("roessler_four_loops"), eps)
    arcs = np.array(re.findall(r"from ([\d.]+) to ([\d.]+\d)", str(caught.value)), float)
    assert all(any(low < nu < high for low, high in arcs) for nu in stable_at)


def test_locked_states_of_a_weak_force_are_adlers(osc):
    eps, detuning = 1e-3, 0.6
    states = pc.locked_states(osc, eps, 1 + detuning * eps / 2)
    lag = np.arcsin(detuning)
    assert [state.difference for state in states] == pytest.approx(
        [np.pi + lag, 2 * np.pi - lag], abs=2e-3
    )
    assert [2 * state.exponent / eps for state in states] == pytest.approx([0.8, -0.8], abs=2e-3)
    assert pc.locked_states(osc, eps, 1 + eps) == []


def test_a_diverging_series_is_no_phase_model():
    series = pc.taylor_series(pc.StuartLandau(0.3), 0.7, 16)
    for call in (
        partial(pc.locking_interval, series, 0.7),
        partial(pc.frequency_ratio, series, 0.7, 0.7),
    ):
        with pytest.raises(pc.NoTorusError, match="diverges"):
            call()


def smooth_mean(values):
    where = np.linspace(0, 1, len(values) + 2)[1:-1]
    return np.average(values, weights=np.exp(-1 / (where * (1 - where))))


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "nu"), [(0, 0.45), (0.3, 1.7)])
def test_ratio_agrees_with_dop853(alpha, nu):
    phi_dot = independent.stuart_landau(1, 1, alpha, 0.4, nu, np.arange(20, 1500, 0.2))[1]
    ratio = pc.frequency_ratio(pc.StuartLandau(1, 1, alpha), 0.4, nu)
    assert ratio == pytest.approx(smooth_mean(phi_dot) / nu, abs=1e-6)


def test_ratio_of_a_phase_model_agrees_with_dop853(osc):
    def speed(t, phi):
        return 1 - 0.6 * np.sin(phi) * np.cos(0.45 * t)

    t = np.arange(0, 2000, 0.2)
    phi = solve_ivp(speed, (0, 2000), [0], "DOP853", t, rtol=1e-11, atol=1e-11).y[0]
    ratio = pc.frequency_ratio(pc.taylor_series(osc, 0.3, 1), 0.6, 0.45)
    assert ratio == pytest.approx(smooth_mean(speed(t, phi)) / 0.45, abs=1e-6)


def test_ratio_broadcasts_and_rebuilds_a_taylor_series(osc):
    eps, nu = np.array([[0], [0.1], [0.25]]), np.array([1.9, 0.21, 1.0, 0.57])
    ratios = pc.frequency_ratio(osc, eps, nu)
    assert_allclose(ratios[0], 1 / nu, rtol=1e-7)
    assert_allclose(ratios, pc.frequency_ratio(pc.taylor_series(osc, 0.3, 14), eps, nu), atol=1e-6)
    assert isinstance(pc.frequency_ratio(osc, 0.1, 1), float)
    assert pc.frequency_ratio(osc, 0.1, []).shape == (0,)


@pytest.mark.parametrize("frequencies", [[0.45, 0.5, 0.6], [0.6, 0.7, 1.0], [1.3, 1.5], [2.0, 2.1]])
def test_the_ratio_does_not_hang_on_the_last_bits_of_a_round_frequency(osc, frequencies):
    below, above = (
        pc.frequency_ratio(osc, 0.5, factor * np.array(frequencies), tolerance=1e-4)
        for factor in (1 - 1e-13, 1 + 1e-13)
    )
    assert below == pytest.approx(above, abs=1e-10)
