import numpy as np
import pytest

import phasecoupling as pc

OSC = pc.StuartLandau()
TAKE_EPS_AND_NU = [pc.simulate, pc.reconstruct, pc.solve_torus, pc.frequency_ratio]


@pytest.mark.parametrize("function", TAKE_EPS_AND_NU)
@pytest.mark.parametrize("bad", [np.nan, np.inf, -0.1, "0.3", None, 1j, 1e300])
def test_eps_and_nu(function, bad):
    with pytest.raises(ValueError, match=r"^eps "):
        function(OSC, bad, 0.3)
    with pytest.raises(ValueError, match=r"^nu "):
        function(OSC, 0.3, bad)


@pytest.mark.parametrize("function", [*TAKE_EPS_AND_NU, pc.taylor_series, pc.locking_interval])
def test_the_model(function):
    with pytest.raises(ValueError, match="scillator"):
        function("van der Pol", 1, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pc.StuartLandau(mu=0), "mu must be positive"),
        (lambda: pc.StuartLandau(eta=np.nan), "eta must be finite"),
        (lambda: pc.StuartLandau(alpha=1), "omega = eta - alpha mu must be positive"),
        (lambda: pc.StuartLandau(eta=-1), "turns clockwise"),
        (lambda: pc.simulate(OSC, 0.1, 0.3, 0), "samples must be at least 1"),
        (lambda: pc.simulate(OSC, 0.1, 0.3, 10.5), "whole number"),
        (lambda: pc.simulate(OSC, 0.1, 0.3, 10**9), "samples must be at most"),
        (lambda: pc.simulate(OSC, 0.1, 0.3, 10**400), "samples is too large"),
        (lambda: pc.simulate(OSC, 0.1, 0.3, step=0), "step must be positive"),
        (lambda: pc.simulate(pc.StuartLandau(1e-10), 0.1, 0.3), "time scales"),
        (lambda: pc.reconstruct(pc.StuartLandau(1e8), 0.1, 0.3), "time scales"),
        (lambda: pc.reconstruct(OSC, 0.1, 0.3, 100), "samples must be at least 1000"),
        (lambda: pc.reconstruct(OSC, 0.1, 0.3, 10**11), "samples must be at most"),
        (lambda: pc.reconstruct(OSC, 0.1, 0.3, grid=10**4), "grid must be at most 512"),
        (lambda: pc.taylor_series(OSC, 0.3, 0), "order must be at least 1"),
        (lambda: pc.taylor_series(OSC, 0.3, 65), "order must be at most 64"),
        (lambda: pc.taylor_series(OSC, 0.3, 3)[4], "Q_1 to Q_3"),
        (lambda: pc.taylor_series(OSC, 0.3, 3)[0], "Q_1 to Q_3"),
        (lambda: pc.taylor_series(OSC, 0.3, 3)(-1), "eps must not be negative"),
        (lambda: pc.fit_series(OSC, [0.1, 0.1, 0.2], 0.3), "3 different"),
        (lambda: pc.fit_series(OSC, [0, 0.1, 0.2], 0.3), "eps_values must be positive"),
        (lambda: pc.frequency_ratio(OSC, 0.1, [0.3, 0]), "nu must be positive"),
        (lambda: pc.frequency_ratio(OSC, 0.1, 1e-9), "time scales"),
        (lambda: pc.locking_interval(OSC, 0.1, 0, 1), "n must be at least 1"),
        (lambda: OSC.phase([0, 0]), "origin has no phase"),
        (lambda: OSC.phase([1, 2, 3]), "first axis"),
        (lambda: OSC.first_order(np.nan, 0), "phi must be finite"),
    ],
)
def test_the_cause_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
