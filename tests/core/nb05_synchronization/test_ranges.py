import numpy as np
import pytest
import systems
from by_scipy import setup

import phasecoupling as pc


@pytest.mark.slow
def test_a_rotating_force_ends_in_two_neimark_sackers():
    equations = {"x": "(1 - x^2 - y^2)*x - 3*y", "y": "(1 - x^2 - y^2)*y + 3*x"}
    osc = pc.Oscillator(equations, {"x": "cos(psi)", "y": "sin(psi)"}, {"x": 1, "y": 0})
    (found,), half = pc.locking_ranges(osc, 0.6), np.sqrt(2 * 0.6**2 - 1 / 4)
    assert (found.low, found.high) == pytest.approx((3 - half, 3 + half), abs=1e-8)
    assert found.ends == ("Neimark-Sacker", "Neimark-Sacker")
    with pytest.raises(pc.NoTongueError, match=r"Neimark-Sacker.*locking_ranges"):
        pc.locking_interval(osc, 0.6)
    assert pc.locking_ranges(osc, 0.2, 1, 2) == []  # its symmetry leaves only 1:1


@pytest.mark.slow
def test_period_doubling_cuts_a_gap_into_the_brusselators_tongue():
    lab = setup(("mild Brusselator",), None, False)
    left, right = pc.locking_ranges(lab.model, 0.05, 2, 1)
    assert (left.high, right.low) == pytest.approx((0.713101, 0.871914), abs=1e-6)
    assert left.ends == ("change of turns", "period doubling")
    assert right.ends == ("period doubling", "Neimark-Sacker")
    for nu, periods in (0.70, 2), (0.72, 4), (0.86, 4), (0.88, 2):
        period = lab.least_period(*lab.settled(lab.on_cycles(0, 0), 0.05, nu, 400, 12))
        assert period * nu / (2 * np.pi) == pytest.approx(periods, abs=1e-4)
    ratios = pc.frequency_ratio(lab.model, 0.05, left.low * np.array([0.995, 1.005]))
    assert ratios == pytest.approx([1, 0.5], abs=1e-6)


@pytest.mark.slow
def test_a_neuron_has_two_separate_ranges():
    neuron = systems.named("hodgkin_huxley")
    ranges = pc.locking_ranges(neuron, 2)
    assert [one.ends for one in ranges] == 2 * [("period doubling", "saddle-node")]
    for one in ranges:
        assert any(state.stable for state in pc.locked_states(neuron, 2, (one.low + one.high) / 2))


@pytest.mark.slow
def test_orbits_that_shrink_to_rest_where_the_linear_equations_say():
    osc = pc.Oscillator(**systems.van_der_pol(0.2) | {"force": {"y": "x*cos(psi) - y"}})
    (found,) = pc.locking_ranges(osc, 0.3, 2, 1)
    assert found.ends == ("amplitude death", "amplitude death")
    for nu in found.low, found.high:
        ends = [
            osc.trajectory(0.3, nu, [4 * np.pi / nu], 1e-4 * start)[:, 0] for start in np.eye(2)
        ]
        assert np.abs(np.linalg.eigvals(1e4 * np.array(ends))).max() == pytest.approx(1, abs=1e-4)


@pytest.mark.slow
def test_a_partner_that_feels_nothing_gives_the_ranges_of_a_force(osc):
    forced, paired = (pc.locking_ranges(one, 0.9) for one in (osc, pc.Pair(osc, osc, {"x1": "x2"})))
    assert len(forced) == 2
    for one, other in zip(forced, paired, strict=True):
        assert (one.low, one.high) == pytest.approx((other.low, other.high), abs=1e-6)
        assert one.ends == other.ends


def test_a_range_without_end_is_called_open(osc):
    pulls = {"x1": "x2 - x1", "y1": "y2 - y1", "x2": "x1 - x2", "y2": "y1 - y2"}
    unit = pc.StuartLandau(eta=3)
    (found,) = pc.locking_ranges(pc.Pair(unit, unit, pulls), 1.5)
    assert found.ends[1] == "open"
    assert found.high > 16 * 3


def test_a_series_has_one_range_or_none(osc):
    series = pc.taylor_series(osc, 0.3, 1)
    (found,) = pc.locking_ranges(series, 0.7)
    assert (found.low, found.high) == pytest.approx((0.608, 1.325), abs=1e-3)
    assert found.ends == ("saddle-node", "saddle-node")
    assert pc.locking_ranges(series, 0.7, 1, 2) == pc.locking_ranges(osc, 0) == []


@pytest.mark.slow
def test_a_window_far_away_is_no_part_of_the_interval(osc):
    window, tongue = pc.locking_ranges(osc, 0.75, 1, 3)
    assert pc.locking_interval(osc, 0.75, 1, 3) == pytest.approx((tongue.low, tongue.high))
    assert pc.frequency_ratio(osc, 0.75, (window.low + window.high) / 2) == pytest.approx(3)


@pytest.mark.slow
def test_a_narrow_window_beside_a_period_doubling_is_found():
    """No curve of orbits leads to it. SciPy's simulations lock at nu = 0.09969."""
    window, tongue = pc.locking_ranges(systems.named("fitzhugh_nagumo"), 0.11385779)
    assert window.low < 0.09969 < window.high < 1.03 * window.low < tongue.low
