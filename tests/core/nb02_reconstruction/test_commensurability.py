"""A step between samples that divides the period of the force."""

import numpy as np
import pytest

import phasecoupling as pc
from phasecoupling.notebook import incommensurate_step


def largest_gap_in_psi(step, nu, samples):
    psi = np.sort(nu * step * np.arange(samples) % (2 * np.pi))
    return np.diff(psi, append=psi[0] + 2 * np.pi).max()


@pytest.mark.parametrize("periods", [1 / 80, 1 / 400, 3 / 100, 1 / 13, 7 / 45, 1 / 80 + 1e-10])
def test_the_new_step_is_close_and_sees_every_psi(periods):
    nu, samples = 1.3, 200_000
    wanted = periods * 2 * np.pi / nu
    step = incommensurate_step(wanted, nu, samples)
    assert 0.95 * wanted < step < wanted
    assert largest_gap_in_psi(wanted, nu, samples) > 0.015
    assert largest_gap_in_psi(step, nu, samples) < 5 * 2 * np.pi / samples


@pytest.mark.parametrize("nu", [0, 0.3, 0.7, 1, 1.97])
def test_an_ordinary_step_is_kept(nu):
    assert incommensurate_step(0.05, nu, 2 * 10**6) == 0.05


@pytest.mark.slow
@pytest.mark.parametrize("nu", [np.pi / 2, 4 * np.pi / 5, np.pi])
def test_a_default_step_covers_the_torus(osc, nu):
    estimate = pc.reconstruct(osc, 0.2, nu, samples=2 * 10**6).nonlinear
    exact = pc.solve_torus(osc, 0.2, nu).nonlinear
    assert (estimate - exact).norm() < 0.02 * exact.norm()


def test_a_step_of_the_user_is_named_as_the_cause(osc):
    nu, step = np.pi / 2, 0.5
    with pytest.raises(pc.CoverageError, match="1/8 of the force's period"):
        pc.reconstruct(osc, 0.2, nu, samples=10**5, step=step)
    with pytest.raises(pc.CoverageError, match="only 8 values of psi"):
        pc.fit_daido(pc.simulate(osc, 0.2, nu, 10**5, step=step), 1, 1)
