import numpy as np
import pytest
from numpy.testing import assert_allclose

import phasecoupling as pc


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


@pytest.mark.parametrize(("n", "m", "factor"), [(1, 1, 2), (1, 3, 3), (2, 4, 2)])
def test_a_resonance_is_reduced_to_lowest_terms(osc, n, m, factor):
    q = pc.taylor_series(osc, 0.3, 4)(0.3)
    h, same_h = q.daido(n, m), q.daido(factor * n, factor * m)
    assert_allclose(same_h(np.arange(7.0)), h(np.arange(7.0)), atol=1e-14)
    assert_allclose(same_h.locking_interval(osc.omega), h.locking_interval(osc.omega))


def test_the_first_order_tongue_is_the_same_for_2_to_2(osc):
    borders = (0.3 * osc.first_order).daido(2, 2).locking_interval(osc.omega)
    assert_allclose(borders, (0.85, 1.15))  # omega -+ eps / 2
