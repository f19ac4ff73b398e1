import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phasecoupling as pc


@pytest.mark.parametrize(("eps", "sigma"), [(0.05, 1.1e-4), (0.5, 1.95e-3), (0.55, 4.1e-3)])
def test_reference_sigma(osc, eps, sigma):
    assert pc.reconstruct(osc, eps, 0.3).sigma == pytest.approx(sigma, rel=0.045)


def test_stream_equals_the_steps_done_by_hand():
    osc = pc.StuartLandau(1.2, 1.5, 0.3)
    run = pc.simulate(osc, 0.4, 0.44, 700_000, step=0.05)
    rest = run.phi_dot - osc.omega - 0.4 * osc.first_order(run.phi, run.psi)
    q = pc.estimate(run.phi, run.psi, rest)
    rec = pc.reconstruct(osc, 0.4, 0.44, 700_000, step=0.05)
    assert (rec.nonlinear - q).norm() < 1e-11
    assert (rec.full - q - 0.4 * osc.first_order).norm() < 1e-11
    every_sample = np.std(rest - q(run.phi, run.psi)) / run.phi_dot.std()
    assert rec.sigma == pytest.approx(every_sample, rel=2e-3)


@pytest.mark.parametrize("eps", [0.05, 0.3, 0.5])
def test_fourier_route_meets_the_exact_one(osc, eps):
    found = pc.reconstruct(osc, eps, 0.3, 10**6, "fourier").full
    assert_allclose(
        found.on_grid(), pc.solve_torus(osc, eps, 0.3).full.on_grid(), rtol=0, atol=1e-7
    )


@pytest.mark.parametrize(
    ("eps", "nu", "options", "error", "message"),
    [
        (0.57, 0.3, {}, pc.LockedError, "locked 1:3"),
        (0.5, 1.0, {"method": "fourier"}, pc.LockedError, "locked 1:1"),
        (0.7, 0.415, {}, pc.LockedError, "locked 1:2"),
        (0.05, 0.3, {"step": 0.001}, pc.CoverageError, "do not cover"),
        (1e-4, 0.5, {}, pc.CoverageError, "do not cover"),
        (0.3, 0, {}, pc.CoverageError, "nu = 0"),
        (0.3, 1e-9, {}, pc.CoverageError, "too short"),
        (0.55, 0.3, {"grid": 8}, pc.NoTorusError, "not a smooth function"),
    ],
)
def test_refusals(osc, eps, nu, options, error, message):
    with pytest.raises(pc.PhaseReductionError, match=message) as caught:
        pc.reconstruct(osc, eps, nu, 10**6, **options)
    assert caught.type is error


@pytest.mark.slow
def test_memory_does_not_grow_with_samples(osc):
    pc.reconstruct(osc, 0.3, 0.3, 10**5)
    tracemalloc.start()
    pc.reconstruct(osc, 0.3, 0.3, 10**8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 1e6 < peak < 400e6  # one array of the samples would take 800e6
