"""Oscillations that leave the centre round which their turns are counted."""

import numpy as np
import pytest
import systems
from scipy.integrate import solve_ivp

import phasecoupling as pc
from phasecoupling.core.nb01_model.winding import crossings

# On the free cycle z has only a ripple, and a force moves it by more than that.
SLOW = {"x": "y", "y": "(1 - z - x^2)*y - (1 + z)*x", "z": "0.004*(x^2 - 2 + 5*x)"}


def with_slow_variable(forced):
    return pc.Oscillator(SLOW, {forced: "cos(psi)"}, {"x": 2, "y": 0, "z": 0})


def swings_by_scipy(forced, eps, nu):
    """The upward passages of x through zero, for each period of the force."""

    def rhs(t, state):
        x, y, z = state
        rates = {"x": y, "y": (1 - z - x**2) * y - (1 + z) * x, "z": 0.004 * (x**2 - 2 + 5 * x)}
        rates[forced] += eps * np.cos(nu * t)
        return list(rates.values())

    solution = solve_ivp(rhs, (0, 3000), [2, 0, 0], events=lambda t, state: state[0], rtol=1e-7)
    times = solution.t_events[0][::2]
    times = times[times > 1000]
    return 2 * np.pi / np.diff(times).mean() / nu


@pytest.mark.slow
@pytest.mark.parametrize(
    ("forced", "eps", "nu"),
    [("y", 0.3, 1), ("y", 0.55, 0.8), ("z", 0.05, 0.45), ("z", 0.05, 0.8), ("z", 0.34, 1)],
)
def test_a_slow_variable_that_leaves_its_ripple(forced, eps, nu):
    osc = with_slow_variable(forced)
    ratio = pc.frequency_ratio(osc, eps, nu * osc.omega, tolerance=1e-4)
    assert ratio == pytest.approx(swings_by_scipy(forced, eps, nu * osc.omega), rel=3e-3)


@pytest.mark.slow
def test_rotation_numbers_and_orbits_agree():
    osc = with_slow_variable("y")
    (locked,) = pc.locking_ranges(osc, 0.3)
    low, high = locked.low, locked.high
    # At 0.97 of the range the locked orbit coexists with another motion, on which the run ends.
    nu = low + (high - low) * np.array([-0.03, 0.03, 0.5, 0.9, 1.03])
    is_locked = np.abs(pc.frequency_ratio(osc, 0.3, nu, tolerance=1e-5) - 1) < 1e-4
    assert is_locked.tolist() == [False, True, True, True, False]
    assert any(state.stable for state in pc.locked_states(osc, 0.3, osc.omega))


@pytest.mark.slow
def test_either_member_of_a_pair_may_leave_its_centre(vdp):
    slow = with_slow_variable("y")
    for pair in pc.Pair(slow, vdp, {"y1": "x2"}), pc.Pair(vdp, slow, {"y2": "x1"}):
        assert pc.frequency_ratio(pair, 0.15, pair.omega, tolerance=1e-4) == pytest.approx(1, 1e-3)


@pytest.mark.slow
def test_a_centre_that_moves_to_and_fro_is_refused():
    """v goes on swinging, while the slow force moves w by more than the size of the cycle."""
    neuron = pc.Oscillator(
        {"v": "v - v^3/3 - w", "w": "0.08*v"}, {"v": "cos(psi)"}, {"v": 1, "w": 1}
    )
    with pytest.raises(pc.NoTorusError, match="full swings"):
        pc.frequency_ratio(neuron, 2, 0.03 * neuron.omega, tolerance=1e-3)


@pytest.mark.slow
def test_a_motion_that_hops_between_two_centres_is_refused():
    chua = systems.named("chua")
    x = chua.trajectory(0.29, 0.8 * chua.omega, np.arange(0, 2000, 0.1))[0]
    assert 0.3 < np.mean(x > 0) < 0.7
    with pytest.raises(pc.NoTorusError, match="full swings"):
        pc.frequency_ratio(chua, 0.29, 0.8 * chua.omega, tolerance=1e-3)


def test_crossings_ignore_ripples_and_go_on_from_piece_to_piece():
    time = np.linspace(0, 10 * np.pi, 5000)
    signals = np.column_stack([np.cos(time) + 0.3 * np.cos(40 * time), 0.4 * np.cos(time)])
    levels = np.array([[-0.5, -0.5], [0.5, 0.5]])
    total, side = 0, np.zeros(2)
    for piece in np.array_split(signals, 37):
        counts, side = crossings(piece, levels, side)
        total += counts
    assert total.tolist() == [10, 0]


@pytest.mark.slow
def test_variables_that_only_follow_the_force_do_not_overrule_the_count():
    """The force enters through the filters u and w, which swing with it."""
    equations = {"x": "y", "y": "(1 - x^2)*y - x + w", "u": "0.15*x - u", "w": "u - w"}
    osc = pc.Oscillator(equations, {"u": "cos(psi)"}, {"x": 2, "y": 0, "u": 0, "w": 0})
    for eps, nu in (0.6, 1.2 * osc.omega), (2, 3 * osc.omega):
        x = osc.trajectory(eps, nu, 2 * np.pi / nu * np.arange(100, 600, 0.02))[0]
        swings = np.count_nonzero(np.diff(np.sign(x)) > 0)
        assert pc.frequency_ratio(osc, eps, nu) == pytest.approx(swings / 500, abs=3e-3)
