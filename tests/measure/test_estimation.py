import warnings

import independent
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import phasecoupling as pc


@pytest.fixture
def scattered(random):
    phi, psi = random.uniform(0, 2 * np.pi, (2, 30_000))
    return phi, psi, np.sin(phi - 2 * psi) + 0.3 * np.cos(5 * phi)


@pytest.mark.filterwarnings("ignore::phasecoupling.FitWarning")
@pytest.mark.parametrize(("samples", "grid"), [(6000, 100), (50_000, 100), (3000, 33), (2000, 8)])
def test_kernel_is_the_direct_sum_even_for_noise(samples, grid, random):
    data = *random.uniform(0, 2 * np.pi, (2, samples)), random.normal(size=samples)
    direct = independent.kernel_sum(*data, grid - 1)
    found = pc.estimate(*data, grid=grid).on_grid(grid - 1)
    assert_allclose(found, direct, rtol=0, atol=1e-5 * abs(direct).max())


def test_kernel_is_the_direct_sum_on_a_trajectory(osc):
    run = pc.simulate(osc, 0.55, 0.3, 60_000, step=0.37)
    direct = independent.kernel_sum(run.phi, run.psi, run.phi_dot - 1)
    found = pc.estimate(run.phi, run.psi, run.phi_dot - 1).on_grid(99)
    assert_allclose(found, direct, rtol=0, atol=1e-5 * abs(direct).max())


def test_kernel_damps_a_mode_by_bessel_functions():
    phi, psi = np.meshgrid(*2 * [np.arange(400) * np.pi / 200])
    kappa = (99 / (2 * np.pi)) ** 2
    damping = special.ive(7, kappa) * special.ive(3, kappa) / special.ive(0, kappa) ** 2
    assert pc.estimate(phi, psi, 2 * np.cos(7 * phi - 3 * psi)).mode(7, -3) == pytest.approx(
        damping
    )


def test_fourier_is_least_squares(scattered, random):
    phi, psi, values = scattered
    values = values + random.normal(size=len(values))
    k, l = np.mgrid[-3:4, -2:3]
    waves = np.exp(1j * (np.outer(phi, k) + np.outer(psi, l)))
    dense = np.linalg.lstsq(waves, values)[0].reshape(k.shape)
    assert_allclose(
        pc.estimate(phi, psi, values, "fourier", grid=(8, 6)).coefficients, dense, atol=1e-11
    )


def test_fourier_recovers_a_series(scattered):
    q = pc.estimate(*scattered, method="Fourier")
    assert_allclose(q(*scattered[:2]), scattered[2], atol=1e-10, rtol=0)


@pytest.mark.parametrize("method", ["kernel", "fourier"])
def test_forms_of_input_do_not_matter(method, scattered, random):
    phi, psi, values = scattered
    clean = pc.estimate(phi, psi, values, method)
    turns, order = 2 * np.pi * random.integers(-900, 900, len(phi)), random.permutation(len(phi))
    frozen = phi.copy()
    frozen.flags.writeable = False
    for data, tolerance in [
        ((phi + turns, psi - turns, values), 1e-10),
        ((list(phi), tuple(psi), list(values)), 0),
        ((frozen, np.repeat(psi, 2)[::2], values.astype(">f8")), 0),
        ([a.astype(np.float32) for a in scattered], 1e-5),
        ([a[order] for a in scattered], 1e-11),
    ]:
        assert (pc.estimate(*data, method) - clean).norm() <= tolerance


@pytest.mark.parametrize("method", ["kernel", "fourier"])
def test_holes_are_refused(method, scattered):
    phi, psi, values = scattered
    kept = np.hypot(phi - 3, psi - 3) > 0.4
    for data in (
        (3 * psi, psi, values),
        (phi[kept], psi[kept], values[kept]),
        (phi, 0 * psi, values),
    ):
        with pytest.raises(pc.CoverageError, match="do not cover"):
            pc.estimate(*data, method)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda a, b, c: (a[:-1], b, c), "same length"),
        (lambda a, b, c: (a, b, np.r_[c[:-1], np.nan]), "values must be finite.*index 29999"),
        (lambda a, b, c: (np.r_[np.inf, a[1:]], b, c), "phi must be finite"),
        (lambda a, b, c: (a, b * 1e20, c), "psi has entries too large"),
        (lambda a, b, c: (a, b, c + 1j), "real numbers"),
        (lambda a, b, c: (a, b, c.astype(str)), "real numbers"),
        (lambda a, b, c: (a, b, np.ma.masked_less(c, 0)), "masked"),
        (lambda a, b, c: (a[:10], b[:10], c[:10]), "samples must be at least"),
        (lambda a, b, c: ([], [], []), "samples must be at least"),
        (lambda a, b, c: (a, b, c, "kernal"), "did you mean 'kernel'"),
    ],
)
def test_bad_arrays(change, message, scattered):
    with pytest.raises(ValueError, match=message):
        pc.estimate(*change(*scattered))


@pytest.fixture(scope="module")
def recording(osc):
    return pc.simulate(osc, 0.4, 0.37, 60_000, step=0.05), pc.solve_torus(osc, 0.4, 0.37).full


def test_noisy_phases_need_a_coarser_grid_and_auto_finds_it(recording, random):
    run, q = recording
    phi = np.unwrap(run.phi) + 0.05 * random.normal(size=len(run.phi))
    speed = np.gradient(phi, run.step) - 1
    with pytest.warns(pc.FitWarning, match='much of this fit is noise.*grid="auto"'):
        default = pc.estimate(phi, run.psi, speed, "fourier")
    with warnings.catch_warnings(action="error"):
        automatic = pc.estimate(phi, run.psi, speed, "fourier", grid="auto")
        exact = pc.estimate(run.phi, run.psi, run.phi_dot - 1, "fourier", grid="auto")
        pc.estimate(run.phi, run.psi, run.phi_dot, "kernel", grid=12)  # blurred, but not noisy
    errors = [(one - q).norm() / q.norm() for one in (exact, automatic, default)]
    assert errors[0] < 1e-7 < errors[1] < 0.03 < 0.5 < errors[2]


@pytest.mark.parametrize("unwrap", [np.asarray, np.unwrap])
def test_degrees_are_noticed(recording, unwrap):
    run, _ = recording
    with pytest.warns(pc.FitWarning, match="^phi may be in degrees"):
        pc.estimate(np.degrees(unwrap(run.phi)), unwrap(run.psi), run.phi_dot, grid=20)
    with warnings.catch_warnings(action="error"):
        pc.estimate(unwrap(run.phi), unwrap(run.psi), run.phi_dot, grid=40)
