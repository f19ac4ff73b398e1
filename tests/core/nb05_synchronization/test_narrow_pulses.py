"""A narrow smooth pulse must not fall between the steps of the integrator."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import comb, ive

import phasecoupling as pc

STUART_LANDAU = {"x": "x - y - (x^2 + y^2)*x", "y": "x + y - (x^2 + y^2)*y"}
ROOT_PI = np.sqrt(np.pi)


def rotor(force):
    return pc.Oscillator({"x": "1"}, {"x": force}, {"x": 0}, angles=["x"])


@cache
def kicked(k):
    """The pulse lies at psi = 1, and has the width 1 / sqrt(k) and nearly unit area."""
    force = {"x": f"sqrt({k}/(2*pi))*exp({k}*(cos(psi - 1) - 1))"}
    return pc.Oscillator(STUART_LANDAU, force, {"x": 1, "y": 0})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("force", "area"),
    [
        ("1e3*exp(1e6*(cos(psi) - 1))", 2e3 * np.pi * ive(0, 1e6)),
        ("1e5*exp(-(1e5*atan2(sin(psi - 4), cos(psi - 4)))^2)", ROOT_PI),
        ("cos(psi - 2)^1000", 2 * np.pi * (comb(1000, 500, exact=True) / 2**1000)),
        ("5e4*(tanh(1e6*sin(psi - 2)) - tanh(1e6*sin(psi - 2.00001)))*cos(psi/2 - 1)^2", 1),
        ("1e-5/(1e-10 + sin(psi/2 - 1)^2)", 2 * np.pi),
        ("cos(psi) + 100*exp(-(1e5*sin(3*psi - 1))^2)", 2e-3 * ROOT_PI),
        ("1e5*heav(1e-5 - mod(psi - 2, 2*pi))", 1),
    ],
)
def test_every_pulse_adds_its_area(force, area):
    gain = rotor(force).trajectory(0.5, 1, [20 * np.pi])[0, 0] - 20 * np.pi
    assert gain == pytest.approx(10 * 0.5 * area, rel=1e-7)


def test_a_pulse_that_is_multiplied_by_the_state():
    # Each pulse multiplies tan(x / 2) by exp(eps * area), and x advances by 2 pi in between.
    osc = rotor("sin(x)*1e6*exp(-(2e6*sin((psi - 1)/2))^2)")
    x = osc.trajectory(0.1, 1, [20 * np.pi])[0, 0] + 1
    assert np.tan(x / 2) == pytest.approx(np.tan(0.5) * np.exp(ROOT_PI), rel=1e-6)


def test_steps_are_short_only_near_a_pulse():
    assert rotor("cos(psi) + cos(3*psi)").system.breakpoints.size == 0
    breakpoints = kicked(3e5).system.breakpoints
    assert 8 <= np.count_nonzero(np.abs(breakpoints - 1) > 0.1) < len(breakpoints) < 40


def test_a_pulse_entrains():
    k, eps, nu = 3e5, 0.1, 1.01

    def rates(t, state):
        (x, y), pulse = state, np.sqrt(k / (2 * np.pi)) * np.exp(k * (np.cos(nu * t - 1) - 1))
        return [x - y - (x**2 + y**2) * x + eps * pulse, x + y - (x**2 + y**2) * y]

    state = [1, 0]
    for period in range(3):
        for *span, max_step in (0, 0.98, 1), (0.98, 1.02, 1e-3), (1.02, 2 * np.pi, 1):
            times = (2 * np.pi * period + np.array(span)) / nu
            run = solve_ivp(
                rates, times, state, "DOP853", max_step=max_step, rtol=1e-11, atol=1e-12
            )
            state = run.y[:, -1]
    osc = kicked(k)
    assert osc.trajectory(eps, nu, [6 * np.pi / nu])[:, 0] == pytest.approx(state, abs=1e-8)

    # An instant kick turns the phase by at most asin(eps / nu), and must make up for the detuning.
    low, high = pc.locking_interval(osc, eps)
    for border in low, high:
        assert 2 * np.pi * abs(border - 1) / border == pytest.approx(np.arcsin(eps / border), 1e-4)
    inside, outside = pc.frequency_ratio(osc, eps, [nu, high + 1e-3], tolerance=1e-5)
    assert inside == pytest.approx(1, abs=1e-5)
    assert 0.99 < outside < 0.999


@pytest.mark.slow
def test_the_first_order_of_a_pulse():
    osc = kicked(3e5)
    height = np.sqrt(3e5 / (2 * np.pi))
    assert osc.eps_scale == pytest.approx(1 / height, rel=1e-4)
    assert osc.first_order(np.pi / 2, 1) == pytest.approx(-height, rel=1e-3)
    series = pc.taylor_series(osc, 1, order=1)
    for model in series, replace(series, oscillator=None, rebuild=None):
        assert pc.frequency_ratio(model, 0.1, 1.01, tolerance=1e-4) == pytest.approx(1, abs=1e-4)


def test_a_jump_where_the_pulse_has_died_away_costs_no_harmonics():
    osc = rotor("exp(-(100*(mod(psi, 2*pi) - 2))^2)")
    assert osc.first_order(0, 2.01) == pytest.approx(np.exp(-1), abs=1e-6)


def test_pulses_that_are_too_narrow_are_refused():
    osc = kicked(1e8)
    assert osc.eps_scale == pytest.approx(np.sqrt(2 * np.pi / 1e8), rel=1e-4)
    for call in lambda: osc.first_order, lambda: pc.solve_torus(osc, 0.01, 0.3):
        with pytest.raises(pc.ResolutionError, match="too narrow for Q"):
            call()
    for force in "exp(1e12*(cos(psi - 2) - 1))", "cos(psi) + 1e9*exp(-(1e9*sin(psi/2 - 1))^2)":
        with pytest.raises(pc.ResolutionError, match=r"too sharply near psi = 2\b"):
            rotor(force)
