"""The passive ripple of a quenched oscillation is not locking."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import ive

import phasecoupling as pc


@cache
def selkov():
    equations = {"x": "-x + 0.08*y + x^2*y", "y": "0.6 - 0.08*y - x^2*y"}
    return pc.Oscillator(equations, {"x": "exp(20*(cos(psi) - 1))"}, {"x": 1, "y": 1})


@cache
def damped(drive):
    """A' = (1 - eps + 3 i - |A|^2) A + eps drive exp(i psi). Its mean stops it if eps > 1."""
    equations = {"x": "(1 - x^2 - y^2)*x - 3*y", "y": "(1 - x^2 - y^2)*y + 3*x"}
    force = {"x": f"{drive}*cos(psi) - x", "y": f"{drive}*sin(psi) - y"}
    return pc.Oscillator(equations, force, {"x": 1, "y": 0})


@pytest.mark.slow
@pytest.mark.parametrize("nu", [7, 30])
def test_a_ripple_is_refused_at_any_frequency(nu):
    def rates(t, state, eps):
        x, y = state
        made = (0.08 + x**2) * y
        return [made - x + eps * np.exp(20 * (np.cos(nu * t) - 1)), 0.6 - made]

    # The mean of the force has a stable steady state, and SciPy stays close to it.
    x = 0.6 + 0.8 * ive(0, 20)
    start = [x, 0.6 / (0.08 + x**2)]
    run = solve_ivp(rates, (0, 20), start, args=(0.8,), max_step=0.2 / nu)
    free_range = np.ptp(selkov().cycle(np.linspace(0, 2 * np.pi))[0])
    assert 0.005 < np.ptp(run.y[0]) / free_range < 0.2
    with pytest.raises(pc.NoTorusError, match=r"amplitude death.*ripple"):
        pc.frequency_ratio(selkov(), 0.8, nu)


@pytest.mark.slow
def test_the_functions_agree_on_where_locking_ends():
    osc, eps = damped(0.3), 1.2
    # The response has the radius R with R^2 ((eps - 1 + R^2)^2 + (nu - 3)^2) = (0.3 eps)^2.
    half_width = np.sqrt((0.3 * eps / 0.5) ** 2 - (eps - 1 + 0.5**2) ** 2)
    (found,) = pc.locking_ranges(osc, eps)
    assert (found.low, found.high) == pytest.approx((3 - half_width, 3 + half_width), abs=1e-3)
    assert found.ends == ("amplitude death", "amplitude death")

    inside, outside = found.high - 0.01, found.high + 0.01
    assert pc.frequency_ratio(osc, eps, inside) == pytest.approx(1, abs=1e-6)
    assert [state.stable for state in pc.locked_states(osc, eps, inside)] == [True]
    for function in pc.frequency_ratio, pc.locked_states:
        with pytest.raises(pc.NoTorusError, match="amplitude death"):
            function(osc, eps, outside)


@pytest.mark.slow
def test_no_function_calls_a_ripple_locked():
    osc = damped(0.01)
    with pytest.raises(pc.NoTorusError, match="amplitude death"):
        pc.locking_interval(osc, 1.5)
    with pytest.raises(pc.NoTorusError, match="amplitude death"):
        pc.reconstruct(damped(0.3), 1.5, 6, samples=1000)
    with pytest.raises(pc.NoTorusError, match="amplitude death"):
        pc.frequency_ratio(osc, 1.002, 5)  # here the transient dies very slowly


def test_a_small_oscillation_that_sustains_itself_can_lock():
    osc, eps = damped(0.01), 0.9
    radius = brentq(lambda r: r * (r**2 - 1 + eps) - 0.01 * eps, 0.3, 0.5)
    (state,) = [one for one in pc.locked_states(osc, eps, 3) if one.stable]
    assert state.exponent == pytest.approx(-0.01 * eps / radius, rel=1e-5)
    assert pc.frequency_ratio(osc, eps, [3, 6]) == pytest.approx([1, 0.5], abs=1e-4)


def test_a_large_response_without_turns_is_a_ripple_too():
    equations = {"x": "x - y - (x^2 + y^2)*x", "y": "x + y - (x^2 + y^2)*y"}
    osc = pc.Oscillator(equations, {"x": "1 + 0.5*cos(psi)"}, {"x": 1, "y": 0})
    with pytest.raises(pc.NoTorusError, match="amplitude death"):
        pc.frequency_ratio(osc, 1.5, 0.3)


def test_a_pinned_angle_has_the_rotation_number_zero():
    osc = pc.Oscillator({"x": "1.5 - sin(x)"}, {"x": "0.1*cos(psi) - 1"}, {"x": 0}, angles=["x"])
    assert pc.frequency_ratio(osc, 1, [1, 30]) == pytest.approx([0, 0], abs=1e-6)
    assert pc.locked_states(osc, 1, 1) == []
    held = pc.Oscillator({"x": "1.5 - sin(x)"}, {"x": "-1"}, {"x": 0}, angles=["x"])
    assert pc.frequency_ratio(held, 1, 1) == pytest.approx(0, abs=1e-6)
