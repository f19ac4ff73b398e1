import independent
import numpy as np
import pytest
from numpy.testing import assert_allclose

import phasecoupling as pc


def test_reference_terms(osc):
    series = pc.taylor_series(osc, 0.3, 8)
    norms = [0.5, 0.1129627215, 0.1324188009, 0.1394431238]
    norms += [0.1828499740, 0.2211479758, 0.2921667052, 0.3681597875]
    assert_allclose([term.norm() for term in series], norms, rtol=0, atol=1e-10)
    for (n, k, l), mode in {
        (2, 0, 0): 0.0480466258,
        (2, 2, 0): -0.0240233129 - 0.0498080092j,
        (2, 2, -2): -0.0097438753 - 0.0278396437j,
        (3, 1, -1): -0.0188030571 + 0.0593029143j,
        (3, 1, -3): -0.0120205078 + 0.0170541756j,
        (4, 0, 0): 0.0712481900,
        (4, 2, -4): -0.0005424593 - 0.0097843353j,
    }.items():
        assert abs(series[n].mode(k, l) - mode) < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mu", "omega", "alpha", "nu", "order"),
    [(1, 1, 0, 1, 40), (1, 1, 0, 0.3, 24), (0.6, 1.4, -0.8, 0, 24), (3, 0.5, 1.5, 2.2, 24)],
)
def test_recursion_without_a_grid(mu, omega, alpha, nu, order):
    series = pc.taylor_series(pc.StuartLandau(mu, omega + alpha * mu, alpha), nu, order)
    for ours, other in zip(
        series, independent.taylor_terms(mu, omega, alpha, nu, order), strict=True
    ):
        assert np.linalg.norm(ours.coefficients[::2, ::2] - other) < 1e-9 * ours.norm()
        assert np.linalg.norm(other) == pytest.approx(ours.norm(), rel=1e-9)


def test_symmetries_and_convergence_for_random_parameters(random):
    for mu, omega, alpha, nu, speed in random.uniform(
        [0.5, 0.5, -1, 0, 0.1], [2, 2, 1, 2, 9], (8, 5)
    ):
        osc = pc.StuartLandau(mu, omega + alpha * mu, alpha)
        eps, (phi, psi) = 0.1 * osc.eps_scale, random.uniform(0, 7, (2, 30))
        q = pc.solve_torus(osc, eps, nu).full
        assert (pc.taylor_series(osc, nu, 16)(eps) - q).norm() < 1e-10
        assert_allclose(q(phi + np.pi, psi + np.pi), q(phi, psi), atol=1e-13)
        faster = pc.StuartLandau(speed * mu, speed * osc.eta, alpha)  # a change of the unit of time
        assert (
            pc.solve_torus(faster, speed**1.5 * eps, speed * nu).full / speed - q
        ).norm() < 1e-10


def test_a_sum_says_when_it_is_not_to_be_trusted(osc):
    assert pc.taylor_series(osc, 0.3, 24)(0.55).norm() == pytest.approx(0.32, abs=0.01)
    assert pc.taylor_series(osc, 0.3, 24)(0).norm() == 0
    for nu, order, eps in (0.3, 24, 0.9), (1.0, 40, 0.5), (0.3, 2, 9):
        with pytest.warns(pc.SeriesWarning, match="stopped shrinking"):
            pc.taylor_series(osc, nu, order)(eps)


@pytest.mark.parametrize(
    ("eps", "norm", "modes"),
    [
        (
            0.05,
            0.0002836888,
            [0.0001205636, -0.0000602815 - 0.0001247373j, -1.5126e-6 + 2.1396e-6j],
        ),
        (
            0.55,
            0.0691769090,
            [0.0271580966, -0.0136381668 - 0.0199201739j, -0.0058450095 + 0.0050571596j],
        ),
    ],
)
def test_reference_torus(osc, eps, norm, modes):
    q = pc.solve_torus(osc, eps, 0.3).nonlinear
    found = [q.norm(), q.mode(0, 0), q.mode(2, 0), q.mode(1, -3)]
    assert_allclose(found, [norm, *modes], rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("mu", "norm"), [(0.5, 0.42238), (1, 0.025715), (2, 0.0046596), (3, 0.0019768)]
)
def test_reference_norms_against_mu(mu, norm):
    assert pc.solve_torus(pc.StuartLandau(mu), 0.4, 0.1).nonlinear.norm() == pytest.approx(
        norm, rel=3e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("alpha", "eps", "nu"),
    [(0, 0.55, 0.3), (0, 0.6, 0.3), (0, 0.65, 0.3), (0, 0.5, 1.0), (0, 0.4, 0), (-0.5, 0.5, 0.8)],
)
def test_torus_gives_phi_dot_on_dop853_trajectories(alpha, eps, nu):
    torus, t = pc.solve_torus(pc.StuartLandau(1, 1, alpha), eps, nu), np.linspace(30, 130, 999)
    phi, phi_dot = independent.stuart_landau(1, 1, alpha, eps, nu, t)
    assert_allclose(1 - alpha + torus.full(phi, nu * t), phi_dot, rtol=0, atol=1e-10)
    assert 0 < torus.residual < 1e-10


@pytest.mark.parametrize(("eps", "nu"), [(0.75, 0.3), (0.9, 1.0), (1e6, 0.3)])
def test_no_torus(osc, eps, nu):
    with pytest.raises(pc.NoTorusError, match="no smooth torus"):
        pc.solve_torus(osc, eps, nu)
