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


def test_memory_does_not_grow_with_samples(osc):
    pc.reconstruct(osc, 0.3, 0.3, 10**5)
    tracemalloc.start()
    pc.reconstruct(osc, 0.3, 0.3, 10**8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 1e6 < peak < 400e6  # one array of the samples would take 800e6


def test_reference_fit(papers_fit):
    assert papers_fit.gamma.max() == pytest.approx(6.54e-3, abs=1e-5)
    assert_allclose(papers_fit.sizes(1), [0.5, 0.118, 0.117, 0.558], atol=6e-4, rtol=0)


def test_fit_recovers_a_polynomial(osc):
    series, eps = pc.taylor_series(osc, 0.3, 5), [0.1, 0.15, 0.2, 0.3, 0.4]
    fit = pc.fit_terms(osc, eps, 0.3, [series(e) - e * series[1] for e in eps], order=5)
    assert max((a - b).norm() for a, b in zip(fit, series, strict=True)) < 1e-11
    assert fit.gamma.max() < 1e-12


def test_fit_does_not_pass_over_a_locked_case(osc):
    with pytest.raises(pc.LockedError, match=r"eps = 0\.6"):
        pc.fit_series(osc, [0.2, 0.4, 0.6], 0.3, 10**6)


def test_effective_prc_is_the_prc_for_a_weak_force(osc):
    for nu in 0, 0.3:
        phi, z = pc.effective_prc(pc.simulate(osc, 1e-4, nu, 10**4))
        assert 1e-6 < abs(z + np.sin(phi)).max() < 1e-4


def test_direct_daido_fit_is_the_mean_at_fixed_difference(osc):
    run = pc.simulate(osc, 0.5, 0.7, 10**6, step=0.1)
    bins = ((run.phi - run.psi) % (2 * np.pi) * (64 / (2 * np.pi))).astype(int)
    means = np.bincount(bins, run.phi_dot - 1) / np.bincount(bins)
    assert_allclose(pc.fit_daido(run, 1, 1)((np.arange(64) + 0.5) * np.pi / 32), means, atol=2e-3)
    for eps, nu, m in (0.5, 1.0, 1), (0.4, 1.0, 3), (0.62, 0.3, 1), (0.3, 0, 1):
        with pytest.raises(pc.CoverageError, match="locked"):
            pc.fit_daido(pc.simulate(osc, eps, nu, 10**5), 1, m)


@pytest.mark.parametrize(
    ("m", "nu", "borders"), [(1, 0.7, (0.7510, 1.2861)), (3, 0.3, (0.3367, 0.3431))]
)
def test_reference_daido_tongues(osc, m, nu, borders):
    found = pc.solve_torus(osc, 0.5, nu).full.daido(1, m).locking_interval(osc.omega)
    assert found == pytest.approx(borders, abs=1e-4)
