import warnings

import independent
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from scipy.signal import savgol_filter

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
        (lambda a, b, c: (a[None], b[None], [np.ma.masked_less(c, 0)]), "values has masked"),
        (lambda a, b, c: ([(np.ma.masked_less(a, 1),)], [[b]], [[c]]), "phi has masked"),
        (lambda a, b, c: (a, [np.ma.masked, *b[1:]], c), "psi has masked"),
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


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("method", "k", "l", "samples", "bound"),
    [
        ("fourier", 1, 5, 20_000, 0.02),
        ("fourier", 17, 2, 20_000, 0.04),
        ("fourier", 9, 30, 60_000, 0.06),
        ("fourier", 1, 5, 400, 0.15),
        ("kernel", 1, 12, 60_000, 0.1),
    ],
)
def test_auto_looks_past_a_gap_in_the_spectrum(method, k, l, samples, bound, random):
    def q(phi, psi):
        return 0.1 * np.sin(psi - phi) + 0.1 * np.sin(l * psi - k * phi)

    phi, psi = random.uniform(0, 2 * np.pi, (2, samples))
    values = q(phi, psi) + 0.02 * random.normal(size=samples)
    found = pc.estimate(phi, psi, values, method, grid="auto")
    grid = np.linspace(0, 2 * np.pi, 128, endpoint=False)
    assert np.std(found.on_grid() - q(grid[:, None], grid)) < bound * 0.1


def test_auto_says_so_if_it_must_leave_a_mode_out(random):
    phi, psi = random.uniform(0, 2 * np.pi, (2, 700))
    with pytest.warns(pc.FitWarning, match=r"misses a wave.*\(14, 15\)"):
        pc.estimate(phi, psi, np.sin(phi) + np.sin(14 * phi - 15 * psi), "fourier", grid="auto")


@pytest.mark.parametrize("samples", [300, 700])
def test_a_few_hundred_beats_give_a_few_modes(samples, random):
    phi, psi = np.cumsum([[1.31], [0.37]] + 0.1 * random.normal(size=(2, samples)), axis=1)
    values = np.sin(phi - psi) + 0.5 * np.cos(2 * phi + psi) + 0.2 * random.normal(size=samples)
    with pytest.raises(pc.CoverageError, match='grid="auto"'):
        pc.estimate(phi, psi, values)
    with warnings.catch_warnings(action="error"):
        q = pc.estimate(phi, psi, values, "fourier", grid="auto")
    assert [q.mode(1, -1), q.mode(2, 1), q.mode(1, 1)] == pytest.approx([-0.5j, 0.25, 0], abs=0.04)
    with pytest.raises(pc.CoverageError, match="closed curve"):
        pc.estimate(5 * psi, psi, values, "fourier", grid="auto")


def complaint(*arguments, **options):
    with warnings.catch_warnings(action="error"):
        try:
            pc.estimate(*arguments, **options)
        except (pc.FitWarning, pc.CoverageError) as error:
            return str(error)
    return ""


@pytest.mark.slow
@pytest.mark.parametrize("unwrap", [np.asarray, np.unwrap])
@pytest.mark.parametrize(
    ("period", "unit"), [(1, "cycles"), (24, "hours"), (100, "per cent"), (360, "degrees")]
)
def test_phases_of_another_period_are_noticed(recording, unwrap, period, unit):
    run, _ = recording
    phi, psi, factor = unwrap(run.phi), unwrap(run.psi), period / (2 * np.pi)
    cause = f"may be in {unit}: it does not have period 2 pi, but {period}"
    assert complaint(factor * phi, psi, run.phi_dot, grid=20).startswith(f"phi {cause}. ")
    assert complaint(phi, factor * psi, run.phi_dot, grid="auto").startswith(f"psi {cause}. ")
    assert complaint(factor * phi, factor * psi, run.phi_dot, grid=20).count(cause) == 2
    assert complaint(phi, psi, run.phi_dot, grid=40) == ""


@pytest.mark.parametrize("noise", [0, 0.5])
@pytest.mark.parametrize("samples", [100, 300, 1000])
def test_a_short_record_in_radians_is_not_taken_for_another_unit(samples, noise, random):
    t = 0.37 * np.arange(samples)
    for nu in 0.618034, *random.uniform(0.3, 1.7, 5):
        values = np.sin(t - nu * t) + 0.3 * np.cos(2 * t) + noise * random.normal(size=samples)
        assert "period 2 pi" not in complaint(t, nu * t, values, grid=8)


def test_a_wrapped_phase_may_have_any_period(recording):
    run, _ = recording
    assert "but 17.3" in complaint(run.phi * 17.3 / (2 * np.pi) - 5, run.psi, run.phi_dot, grid=20)


def test_a_drift_is_not_taken_for_another_period(recording, random):
    run, _ = recording
    phi, psi = np.unwrap(run.phi), np.unwrap(run.psi)
    for _ in range(10):
        drift = 0.01 * np.cumsum(random.normal(size=len(phi)))
        assert "period" not in complaint(phi, psi, run.phi_dot + drift, grid=10)


@pytest.mark.parametrize("every", [1, 12])
@pytest.mark.parametrize("cut", [0, np.pi])
@pytest.mark.parametrize(
    "derivative",
    [
        np.gradient,
        lambda phi: np.diff(phi, append=phi[-1]),
        lambda phi: savgol_filter(phi, 5, 2, 1),
    ],
)
def test_the_derivative_of_a_wrapped_phase_is_noticed(recording, derivative, cut, every):
    run, _ = recording
    phi, psi, step = (
        (run.phi[::every] + cut) % (2 * np.pi) - cut,
        run.psi[::every],
        run.step * every,
    )
    assert "Unwrap phi" in complaint(phi, psi, derivative(phi) / step, "fourier", grid=10)
    assert "Unwrap psi" in complaint(psi, np.unwrap(phi), derivative(phi) / step, grid=20)
    assert complaint(phi, psi, derivative(np.unwrap(phi)) / step, "fourier", grid=20) == ""


def test_a_true_pulse_is_not_taken_for_a_wrap(scattered):
    phi, psi, _ = scattered
    pulse = -np.exp(20 * np.cos(psi) - 20) * (1 - np.cos(phi))
    assert complaint(phi, psi, pulse, "fourier", grid=60) == ""
