"""The start selects a cycle, and affects nothing else."""

import numpy as np
import pytest
import systems
from scipy.integrate import solve_ivp

import phasecoupling as pc

PHASES = np.linspace(0, 2 * np.pi, 37)
MODELS = [
    "chua",
    "circadian_daylight",
    "fitzhugh_nagumo",
    "hindmarsh_rose_burster",
    "hodgkin_huxley",
    "jansen_rit",
    "josephson",
    "oregonator",
    "reduced_hodgkin_huxley",
    "repressilator",
    "roessler",
    "roessler_four_loops",
    "theta_neuron",
    "threshold_linear",
    "van_der_pol",
    "wang_buzsaki",
]


def restarted(osc, state):
    start = dict(zip(osc.variables, map(float, state), strict=True))
    return pc.Oscillator(**osc.arguments | {"start": start})


def assert_same_cycle(found, wanted):
    assert found.period == pytest.approx(wanted.period, rel=1e-8)
    for curve in "cycle", "prc":
        ours, theirs = getattr(found, curve)(PHASES), getattr(wanted, curve)(PHASES)
        sizes = np.abs(theirs).max(axis=1, keepdims=True)
        np.testing.assert_allclose(ours / sizes, theirs / sizes, atol=1e-5)


def starts_near(osc, random, count):
    """States at random phases, each variable changed by a few percent."""
    states = osc.cycle(random.uniform(0, 2 * np.pi, count))
    return (states * (1 + 0.02 * random.normal(size=states.shape))).T


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_no_answer_depends_on_the_start(name, random):
    osc = systems.named(name)
    for state in starts_near(osc, random, 4):
        assert_same_cycle(restarted(osc, state), osc)


@pytest.mark.slow
def test_kinks_do_not_double_the_period(random):
    """The multiplier is negative, so the first close return often comes after two periods."""
    chua = systems.named("chua")
    for state in [(1.1, -0.1, -0.8), (0.7, 0, 0), *starts_near(chua, random, 6)]:
        assert restarted(chua, state).period == pytest.approx(2.2499994, abs=1e-7)


@pytest.mark.slow
def test_a_period_that_has_really_doubled_is_kept():
    """SciPy's trajectory returns after the whole period, and not after half of it."""
    arguments = systems.named("chua").arguments
    equations = arguments["equations"] | {"x": arguments["equations"]["x"].replace("8*", "8.25*")}
    osc = pc.Oscillator(**arguments | {"equations": equations})

    def chua(t, state):
        x, y, z = state
        return 8.25 * (y - 2 / 7 * x + 3 / 7 * np.clip(x, -1, 1)), x - y + z, -100 / 7 * y

    times = osc.period * np.array([0, 0.5, 1])
    path = solve_ivp(chua, times[[0, -1]], osc.cycle(0), t_eval=times, rtol=1e-11, atol=1e-11).y
    halfway, at_the_end = np.abs(path[:, 1:] - path[:, :1]).max(axis=0)
    assert osc.period == pytest.approx(2 * 2.3, abs=0.2)
    assert at_the_end < 1e-6 < 1e-2 < halfway


@pytest.mark.slow
def test_of_two_equal_peaks_the_same_one_marks_phase_zero(random):
    """On the symmetric cycle of the Lorenz system, z peaks equally high at x > 0 and at x < 0."""
    equations = {"z": "x*y - 8/3*z", "x": "10*(y - x)", "y": "x*(350 - z) - y"}
    osc = pc.Oscillator(equations, start={"z": 300, "x": 1, "y": 0})
    assert osc.cycle(np.pi) == pytest.approx(osc.cycle(0) * [1, -1, -1])
    assert osc.cycle(0)[1] > 0
    for state in [osc.cycle(np.pi), *starts_near(osc, random, 4)]:
        assert_same_cycle(restarted(osc, state), osc)


@pytest.mark.slow
@pytest.mark.parametrize("target", ["min(max(5*x, -1), 1)", "1/(1 + exp(-20*x))", "min(x^2, 1)"])
def test_a_variable_with_a_flat_top_does_not_mark_phase_zero(target, random):
    equations = {"s": f"50*({target} - s)", "x": "y", "y": "(1 - x^2)*y - x + 0.1*s"}
    osc = pc.Oscillator(equations, start={"s": 0, "x": 2, "y": 0})
    assert osc.cycle(0)[2] == pytest.approx(0, abs=1e-8)  # x is at its peak
    for state in [(0, -1, 1), *starts_near(osc, random, 3)]:
        assert_same_cycle(restarted(osc, state), osc)
