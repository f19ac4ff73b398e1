import independent
import numpy as np
import pytest
from numpy.testing import assert_allclose

import phasecoupling as pc


@pytest.mark.parametrize(
    ("mu", "eta", "alpha", "eps", "nu"),
    [(1, 1, 0, 0.55, 0.3), (2, 1.5, -0.7, 0.4, 1.9), (0.5, 1, 0.8, 0.1, 0), (40, 1, 0, 2, 0.3)],
)
def test_samples_agree_with_dop853(mu, eta, alpha, eps, nu):
    run = pc.simulate(pc.StuartLandau(mu, eta, alpha), eps, nu, samples=3000)
    phi, phi_dot = independent.stuart_landau(mu, eta, alpha, eps, nu, run.t)
    assert_allclose(independent.angle_between(run.phi, phi), 0, atol=1e-9)
    assert_allclose(independent.angle_between(run.psi, nu * run.t), 0, atol=1e-12)
    assert_allclose(run.phi_dot, phi_dot, atol=1e-9, rtol=0)


def test_blocks_join_and_the_step_does_not_matter(osc):
    fine = pc.simulate(osc, 0.4, 0.3, samples=1e6)
    coarse = pc.simulate(osc, 0.4, 0.3, samples=10_000, step=1.0)
    assert fine.step == 0.01
    assert_allclose(fine.phi_dot[::100], coarse.phi_dot, atol=1e-9, rtol=0)
    slope = np.gradient(np.unwrap(fine.phi), fine.step)[1:-1]
    assert_allclose(slope, fine.phi_dot[1:-1], atol=1e-4, rtol=0)


def test_phase_grows_uniformly_without_force(random):
    osc, t = pc.StuartLandau(1.7, 2, 0.6), np.linspace(0, 5, 11)
    states = osc.trajectory(0, 0, t, start=random.normal(size=2))
    phi = osc.phase(states)
    assert_allclose(independent.angle_between(phi - phi[0], osc.omega * t), 0, atol=1e-10)
    shift = np.array([[1e-6], [0]])
    difference = independent.angle_between(osc.phase(states + shift), osc.phase(states - shift))
    assert_allclose(osc.phase_gradient(states)[0], difference / 2e-6, atol=1e-7)


def test_first_order_is_the_papers(random):
    phi, psi = random.uniform(0, 7, (2, 50))
    expected = -(0.4 * np.cos(phi) + np.sin(phi)) * np.cos(psi) / np.sqrt(2)
    assert_allclose(pc.StuartLandau(2, 3, 0.4).first_order(phi, psi), expected, atol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mu", "eta", "eps", "nu"),
    [
        (1, 1, 0.3, 1e-5),
        (1, 1, 0.3, 1e3),
        (1e-3, 1, 1e-4, 0.31),
        (100, 1, 3, 0.31),
        (1, 1e3, 9, 314),
    ],
)
def test_extreme_time_scales(mu, eta, eps, nu):
    osc = pc.StuartLandau(mu, eta)
    exact = pc.solve_torus(osc, eps, nu).nonlinear
    found = pc.reconstruct(osc, eps, nu, 10**6, "fourier").nonlinear
    assert (found - exact).norm() < 1e-5 * exact.norm()
