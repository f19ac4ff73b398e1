"""The regression on the torus, and its stability against rounding errors."""

import numpy as np
import pytest

from phasecoupling.toolkit.recordings.smooth_fit import smooth_fit

# The first seed is among the quick tests.
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 100))]


def symmetric(phi, psi):
    return np.sin(phi - psi) / (3 + np.cos(phi + psi) * np.cos(2 * psi))


def lopsided(phi, psi):
    return 0.1 * np.exp(np.cos(phi) + 0.3 * np.sin(2 * phi - psi))


def under_a_pulse(phi, psi):
    return np.sin(phi + 0.5) * np.exp(6 * (np.cos(psi) - 1))


def largest_change(first, second):
    (fit, draws), (other_fit, other_draws) = first, second
    pairs = zip([fit, *draws], [other_fit, *other_draws], strict=True)
    return max((one - other).norm() for one, other in pairs)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_smooth_fit_does_not_amplify_rounding_errors(seed):
    random = np.random.default_rng(seed)
    phi, psi = random.uniform(0, 2 * np.pi, (2, 150))
    values = symmetric(phi, psi)
    changed = values + 1e-13 * random.normal(size=150)
    assert (
        largest_change(smooth_fit(phi, psi, values, 2.7), smooth_fit(phi, psi, changed, 2.7)) < 1e-9
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_nor_does_it_if_the_phases_and_the_frequency_change_too(seed):
    """That changes the rounding of every matrix, as another processor does."""
    random = np.random.default_rng(seed)
    n_points = round(15 * 20 ** random.random())
    phi, psi = random.uniform(0, 2 * np.pi, (2, n_points))
    noise = random.choice([0, 1e-4, 1e-2, 0.3]) * random.normal(size=n_points)
    data = phi, psi, [symmetric, lopsided][seed % 2](phi, psi) + noise, random.uniform(0.4, 4)
    changed = [one + 1e-13 * random.normal(size=np.shape(one)) for one in data]
    assert largest_change(smooth_fit(*data), smooth_fit(*changed)) < 1e-9


@pytest.mark.parametrize("function", [symmetric, lopsided, under_a_pulse])
@pytest.mark.parametrize(
    ("noise", "bound"), [pytest.param(0, 0.01, marks=pytest.mark.slow), (0.01, 0.05)]
)
def test_the_scatter_of_the_draws_is_the_error_of_the_fit(function, noise, bound, random):
    phi, psi = random.uniform(0, 2 * np.pi, (2, 200))
    fit, draws = smooth_fit(phi, psi, function(phi, psi) + noise * random.normal(size=200), 2.7)
    elsewhere = random.uniform(0, 2 * np.pi, (2, 2000))
    truth = function(*elsewhere)
    error = np.sqrt(np.mean((fit(*elsewhere) - truth) ** 2))
    scatter = np.sqrt(np.mean([(draw - fit).norm() ** 2 for draw in draws]))
    assert error < bound * np.sqrt(np.mean(truth**2))
    assert 0.5 < scatter / error < 4


def test_the_fit_follows_a_change_of_unit_offset_and_origin(random):
    phi, psi = random.uniform(0, 2 * np.pi, (2, 60))
    values = lopsided(phi, psi) + 0.01 * random.normal(size=60)
    fit, _ = smooth_fit(phi, psi, values, 1.3)
    other, _ = smooth_fit(phi + 1, psi - 2, 1e6 * values + 5e6, 1.3)
    np.testing.assert_allclose(other(psi + 1, phi - 2), 1e6 * fit(psi, phi) + 5e6, rtol=1e-9)
