"""Cases in which a plausible answer is the wrong one."""

from functools import cache

import numpy as np
import pytest
import systems
import yaml
from by_scipy import setup
from numpy.testing import assert_allclose

import phasecoupling as pc
from phasecoupling.notebook import member

UNIT = pc.StuartLandau()
PULLS = {"x1": "x2 - x1", "y1": "y2 - y1", "x2": "x1 - x2", "y2": "y1 - y2"}


@cache
def neurons():
    entries = yaml.safe_load((systems.TESTS.parent / "examples/inhibitory_pair.yaml").read_text())
    cell = member(entries["first"])
    assert entries["second"] == entries["first"]
    return pc.Pair(cell, cell, entries["coupling"])


@cache
def detuned(by):
    return pc.Pair(pc.StuartLandau(eta=3), pc.StuartLandau(eta=3 + by), PULLS)


@pytest.mark.slow
def test_a_neuron_that_fires_on_every_second_period():
    neuron = systems.named("hodgkin_huxley")
    nu = neuron.omega * np.array([1.6, 1.64, 1.68])
    assert_allclose([pc.frequency_ratio(neuron, 3, one) for one in nu], 0.5, atol=1e-6)
    assert_allclose(pc.frequency_ratio(neuron, 3, [neuron.omega, *nu]), [1, *3 * [0.5]], atol=1e-6)


def test_premature_spikes_count_though_they_miss_the_fixed_point():
    neuron = systems.named("fitzhugh_nagumo")
    assert pc.frequency_ratio(neuron, 0.3, 1.4 * neuron.omega) == pytest.approx(1, abs=1e-6)


@pytest.mark.slow
def test_a_burst_is_one_turn_whatever_its_spikes():
    burster = systems.named("hindmarsh_rose_burster")
    nu = 1.3 * burster.omega
    times = np.arange(0, 40 * 2 * np.pi / nu, 0.2)
    spikes = times[1:][np.diff(burster.trajectory(0.02, nu, times)[0] > 1)]
    bursts = np.count_nonzero(np.diff(spikes) > 90)
    assert pc.frequency_ratio(burster, 0.02, nu, tolerance=1e-4) == pytest.approx(0.8, abs=1e-3)
    assert bursts / 40 == pytest.approx(0.8, abs=0.04)


@pytest.mark.slow
def test_no_turn_is_lost_near_the_centre():
    lab, times = setup(("Stuart-Landau",), None, False), np.arange(0, 3000, 0.002)
    nu = np.array([0.23, 0.33, 0.45])
    paths = [lab.run(lab.on_cycles(0, 0), times, 0.8, one) for one in nu]
    counted = [np.divide(*lab.turns(path, times, one)) for path, one in zip(paths, nu, strict=True)]
    assert min(np.hypot(*path).min() for path in paths) < 0.05
    assert_allclose(pc.frequency_ratio(UNIT, 0.8, nu, tolerance=1e-4), counted, atol=0.03)


@pytest.mark.slow
def test_counts_that_are_refused():
    # Its swings shrink smoothly under a fast force, until they are neither a turn nor none.
    relaxation = pc.Oscillator(**systems.van_der_pol(5))
    swing = {"x": "v", "v": "-sin(x) + 0.3*(cos(x) - 0.5)*v"}
    pendulum = pc.Oscillator(swing, {"v": "cos(psi)"}, {"x": 1, "v": 0}, angles=["x"])
    for arguments, message in [
        ((pc.Pair(relaxation, UNIT, {"x1": "-x1", "y1": "-y1 + x2"}), 3, 1), "change that by"),
        ((pendulum, 1, 0.53), "goes over the top"),
        ((neurons(), 1, 1.5 * neurons().omega), "second oscillator makes no turns"),
    ]:
        with pytest.raises(pc.NoTorusError, match=f"cannot be counted.*{message}"):
            pc.frequency_ratio(*arguments)


@pytest.mark.slow
@pytest.mark.parametrize(("eps", "by"), [(1.5, 2.84), (1.02, 3), (1.5, 2.829), (1.001, 3)])
def test_slow_amplitude_death(eps, by):
    for function in pc.frequency_ratio, pc.simulate, pc.locked_states:
        with pytest.raises(pc.NoTorusError, match="amplitude death"):
            function(detuned(by), eps, 3 + by)


@pytest.mark.slow
def test_just_short_of_amplitude_death():
    assert pc.frequency_ratio(detuned(2.828), 1.5, 5.828) == pytest.approx(1, abs=1e-6)
    (state,) = pc.locked_states(detuned(2.7), 1.5, 5.7)
    assert (state.exponent, state.frequency) == pytest.approx((-0.30767, 4.35), abs=1e-5)


def test_rest_is_no_orbit(vdp):
    pair = pc.Pair(vdp, vdp, {"y1": "y2 - y1", "y2": "y1 - y2"})
    (state,) = pc.locked_states(pair, 0.6, vdp.omega)
    assert (state.difference, state.frequency) == pytest.approx((0, vdp.omega), abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("eps", "period", "rate"), [(0.6, 42.846, -0.00235), (1, 47.878, -0.0116)])
def test_strong_inhibition_keeps_its_synchrony(eps, period, rate):
    (state,) = [one for one in pc.locked_states(neurons(), eps, neurons().omega) if one.stable]
    assert (state.difference, 2 * np.pi / state.frequency) == pytest.approx((0, period), abs=1e-3)
    assert state.exponent == pytest.approx(rate, rel=3e-3)


@pytest.mark.slow
def test_weak_inhibition_and_its_phase_model():
    pair = neurons()
    full = pc.locked_states(pair, 0.005, pair.omega)
    assert [one.exponent for one in full] == pytest.approx([-0.0077, 0.0021], abs=5e-5)
    series = pc.taylor_series(pair, pair.omega, 1)
    drift = [q.daido(1, 1) for q in pair.first_order]
    for state in pc.locked_states(series, 1e-4, pair.omega):
        x = state.difference + np.array([-1e-5, 1e-5])
        slope = np.diff(drift[0](x) - drift[1](x))[0] / 2e-5
        assert state.exponent == pytest.approx(1e-4 * slope, rel=0.01)


@pytest.mark.slow
def test_neutral_orbits_are_refused():
    for model, eps in (pc.Pair(UNIT, UNIT, {"x1": "x1", "x2": "x2"}), 0.1), (UNIT, 1e-9):
        with pytest.raises(pc.ResolutionError, match="neither attract nor repel"):
            pc.locked_states(model, eps, 1)


def swings(values):
    return np.count_nonzero(np.diff(1 * (values > (values.min() + values.max()) / 2)) > 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "eps", "nu"),
    [("goodwin", 0.14, 0.51), ("goodwin", 0.2, 0.41), ("selkov", 0.23, 1.11), ("neuron", 0.8, 0.1)],
)
def test_an_oscillation_that_a_constant_part_carries_away(model, eps, nu):
    goodwin = {"x": "1/(1 + z^12) - 0.2*x", "y": "x - 0.2*y", "z": "y - 0.2*z"}
    selkov = {"x": "-x + 0.08*y + x^2*y", "y": "0.6 - 0.08*y - x^2*y"}
    equations, force = {
        "goodwin": (goodwin, {"z": "-z*(1 + 0.1*cos(psi))"}),
        "selkov": (selkov, {"y": "-1 + 0.1*cos(psi)"}),
        "neuron": ({"v": "v - v^3/3 - w", "w": "0.08*v"}, {"v": "1 + 0.05*cos(psi)"}),
    }[model]
    osc = pc.Oscillator(equations, force, dict.fromkeys(equations, 1))
    counted = swings(osc.trajectory(eps, nu, 2 * np.pi / nu * np.arange(100, 300, 0.005))[0]) / 200
    assert pc.frequency_ratio(osc, eps, nu, tolerance=1e-5) == pytest.approx(counted, abs=0.01)
    assert any(state.stable for state in pc.locked_states(osc, eps, nu)) == (counted == 1)


@pytest.mark.slow
def test_an_orbit_that_is_approached_slowly_and_in_alternation():
    rates = {"x": "x*(1 - x/3) - x*y/(1 + x)", "y": "x*y/(1 + x) - 0.4*y"}
    patch = pc.Oscillator(rates, None, {"x": 1, "y": 1})
    pair = pc.Pair(patch, patch, {"y1": "y2 - y1", "y2": "y1 - y2"})
    (state,) = [one for one in pc.locked_states(pair, 0.043, 0.1695) if one.stable]
    assert 2 * np.pi / state.frequency == pytest.approx(16.017, abs=1e-3)


@pytest.mark.slow
def test_a_weak_force_is_given_time_to_lock(vdp):
    low, high = pc.locking_interval(vdp, 2e-4)
    assert pc.frequency_ratio(vdp, 2e-4, low + 0.7 * (high - low)) == pytest.approx(1, abs=3e-7)
