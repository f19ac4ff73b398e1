import warnings
from functools import cache

import numpy as np
import pytest
import systems
from laboratory import record
from scipy.signal import lfilter

import phasecoupling as pc

OSC = pc.StuartLandau()


@cache
def default(trials=300, **options):
    return record(OSC, 0.4, 0.37, trials, **options)


def miss(found, osc=OSC, eps=0.4, nu=0.37):
    """The true error over the norm of Q_nlin, if the reported one is at least half of it."""
    truth = pc.solve_torus(osc, eps, nu, tolerance=1e-6)
    error = (found.full - truth.full).norm()
    assert found.error > error / 2
    return error / truth.nonlinear.norm()


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("model", "eps", "nu", "clean", "noisy"),
    [
        ("sl", 0.4, 0.37, 0.005, 0.1),
        ("sl", 0.4, 1.73, 0.005, 0.2),
        ("vdp", 0.45, 0.583, 0.005, 0.2),
    ],
)
def test_q_nlin_from_300_trials(model, eps, nu, clean, noisy, vdp):
    osc = {"sl": OSC, "vdp": vdp}[model]
    tape = record(osc, eps, nu)
    for noise, bound in (0, clean), (0.01, noisy):
        found = pc.estimate_from_signal(*tape.arrays(noise))
        assert miss(found, osc, eps, nu) < bound
        # The force reaches van der Pol's x only through y, so noise hides a delay of 3 samples.
        hidden_delay = found.timing_error if model == "vdp" and noise else 0
        assert hidden_delay < 0.2 * found.full.norm()
        assert np.sqrt(found.error**2 - hidden_delay**2) < 5 * bound * found.full.norm() / 8
        assert found.omega == pytest.approx(osc.omega, rel=1e-6 + noise / 100)


@pytest.mark.slow
def test_a_weak_recording_splits_off_the_nonlinear_part():
    tapes = default(), record(OSC, 0.02, 0.37)
    strong, weak = (pc.estimate_from_signal(*tape.arrays()).full for tape in tapes)
    truth = pc.solve_torus(OSC, 0.4, 0.37).nonlinear
    assert (strong - 20 * weak - truth).norm() / truth.norm() == pytest.approx(0.04, abs=0.005)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::phasecoupling.FitWarning")
@pytest.mark.parametrize("seed", range(6))
def test_the_error_is_honest_on_random_experiments(seed):
    random = np.random.default_rng(seed)
    mu, alpha = 10 ** random.uniform(-0.7, 0.5), random.uniform(-2, 2)
    others = [systems.named("fitzhugh_nagumo"), systems.named("hodgkin_huxley")]
    osc = [pc.StuartLandau(mu, 1 + alpha * mu, alpha), *others][seed % 3]
    eps, nu = osc.eps_scale * random.uniform(0.05, 0.2), osc.omega * random.choice([0.38, 1.62])
    tape = record(osc, eps, nu, int(10 ** random.uniform(1.4, 2.2)), lead=20, seed=seed)
    miss(pc.estimate_from_signal(*tape.arrays(random.choice([0, 0.003, 0.03]))), osc, eps, nu)


@pytest.mark.slow
def test_the_form_of_the_recording_does_not_matter():
    x, psi, forced, step = default(60).arrays(0.01)
    plain = pc.estimate_from_signal(x, psi, forced, step)
    for arrays in [
        (1e-9 * x + 3e-6, psi % (2 * np.pi), forced.astype(int)),
        (list(x), np.where(forced, psi, np.nan), list(forced)),
        (x[:, None], np.where(forced, psi, 0)[:, None], forced[:, None] * 1.0),
    ]:
        assert (pc.estimate_from_signal(*arrays, step).full - plain.full).norm() < plain.error / 100
    in_ms = pc.estimate_from_signal(x, psi, forced, 1000 * step)
    assert (1000 * in_ms.full - plain.full).norm() < 1e-12
    assert (1000 * in_ms.omega, 1000 * in_ms.error) == pytest.approx((plain.omega, plain.error))


@pytest.mark.slow
def test_any_quantity_with_the_same_peak_gives_the_same_q():
    (x, y), *rest = default()
    for signal in np.exp(2 * x), x + 0.9 * (x**2 - y**2), np.minimum(x, 0.99):
        assert miss(pc.estimate_from_signal(signal, *rest)) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("early", [0.5, 1.0])
def test_a_switch_between_the_samples_is_found(early):
    with pytest.warns(pc.FitWarning, match="seems to stop.*corrected"):
        found = pc.estimate_from_signal(*default(200, early=early).arrays())
    assert miss(found) < 0.02
    assert found.delay == pytest.approx(-early, abs=0.06)
    assert f"delay={found.delay:g} samples" in repr(found)


@pytest.mark.slow
def test_disturbances_of_a_real_recorder(random):
    x, psi, forced, step = default(150).arrays()
    t = step * np.arange(len(x))
    for disturbance in [
        0.05 * np.sin(7.3 * t),
        3 * t / t[-1],
        0.002 * lfilter([1], [1, -0.98], random.normal(size=len(x))),
        0.5 * forced * np.cos(psi),
    ]:
        assert miss(pc.estimate_from_signal(x + disturbance, psi, forced, step)) < 0.3


def test_a_result_that_is_mostly_error_warns():
    with pytest.warns(pc.FitWarning, match="much of this Q may be error"):
        found = pc.estimate_from_signal(*record(OSC, 0.02, 0.37, 20, lead=5).arrays(0.2))
    assert miss(found, eps=0.02) > 1


@pytest.mark.parametrize(
    ("eps", "nu", "options", "error", "message"),
    [
        (0.4, 0.9, {}, pc.LockedError, "locked 1:1.*weaker force"),
        (0.62, 0.3, {}, pc.LockedError, "locked 1:3"),
        (0.4, 0.37, {"trials": 0}, pc.RecordingError, "no switch-offs.*Switch the force off"),
        (0.4, 0.37, {"trials": 5}, pc.RecordingError, "5 switch-offs"),
        (0.4, 0.37, {"off": 0.1}, pc.RecordingError, "free stretches are too short.*Leave"),
        (0.4, 0.37, {"off": 2}, pc.RecordingError, "free stretches are too short"),
        (0.4, 0.37, {"on": 1, "spread": 0.4}, pc.RecordingError, "forced stretches are too short"),
        (0.4, 0.37, {"spread": 0}, pc.CoverageError, "switch-offs do not cover.*Vary"),
    ],
)
def test_experiments_that_cannot_give_q(eps, nu, options, error, message):
    tape = record(OSC, eps, nu, **{"trials": 60} | options)
    with pytest.raises(error, match=message):
        pc.estimate_from_signal(*tape.arrays(0.003))


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.01, 0.05])
def test_a_slow_transient_is_seen_under_the_noise(noise):
    soft = pc.StuartLandau(0.03, 1.06, 2)
    tape = record(soft, soft.eps_scale / 4, 0.618, 150, off=6, on=30)
    with pytest.raises(pc.RecordingError, match="too short to settle"):
        pc.estimate_from_signal(*tape.arrays(noise))


def changed(array, part, value):
    array = array.copy()
    array[part] = value
    return array


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x, y, psi, on: (x + 1.5 * (x**2 - y**2), psi, on), "no simple loop.*2 turns"),
        (lambda x, y, psi, on: (x**2, psi, on), "under the force the signal makes no simple loop"),
        (lambda x, y, psi, on: (0 * x, psi, on), "constant"),
        (lambda x, y, psi, on: (changed(x, 5000, np.nan), psi, on), "gaps.*number 5000"),
        (lambda x, y, psi, on: (np.ma.masked_greater(x, 1.1), psi, on), "gaps"),
        (lambda x, y, psi, on: (changed(x, slice(5000, 5300), 0), psi, on), "gaps.*stands still"),
        (lambda x, y, *rest: [np.delete(one, 5000) for one in (x, *rest)], "gaps.*sample 5000"),
        (lambda x, y, psi, on: (x, np.degrees(psi) % 360, on), "radians"),
        (lambda x, y, psi, on: (x, np.degrees(psi), on), "radians"),
        (lambda x, y, psi, on: (x, 0 * psi, on), "psi does not advance"),
        (lambda x, y, psi, on: (x, psi * (1 + psi / 1e4), on), "frequency of the force changes"),
        (lambda x, y, psi, on: (np.roll(x, 2), psi, on), r"about \+2 samples"),
        (lambda x, y, psi, on: (np.roll(x, -8), psi, on), "does not react"),
        (lambda x, y, psi, on: (x[1:], psi, on), "same length"),
        (lambda x, y, psi, on: (x, psi, on * np.cos(psi)), "forced must be True or 1"),
    ],
)
def test_recordings_that_cannot_give_q(change, message):
    (x, y), psi, forced, step = default(100)
    with pytest.raises(ValueError, match=message), warnings.catch_warnings(action="error"):
        pc.estimate_from_signal(*change(x, y, psi, forced), step)
