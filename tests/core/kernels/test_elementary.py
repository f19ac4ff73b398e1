import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from phasecoupling.core.kernels import elementary


def complex_step(function):
    return lambda z: function(z + 1e-4j).imag / 1e-4


@pytest.mark.parametrize(
    ("name", "exact", "tolerance"),
    [
        *(
            (name, getattr(np, name), 3e-15)
            for name in ("sin", "cos", "exp", "sinh", "cosh", "tanh")
        ),
        ("bernoulli", lambda z: 1 / special.exprel(z), 3e-15),
        ("sinc", lambda z: np.sinc(z / np.pi), 3e-15),
        ("bernoulli_slope", complex_step(lambda z: z / np.expm1(z)), 1e-8),
        ("sinc_slope", complex_step(lambda z: np.sin(z) / z), 1e-8),
    ],
)
def test_elementary_functions(name, exact, tolerance, random):
    x = np.r_[0, 0.5, -0.5, random.uniform(-1, 1, 300), random.uniform(-40, 40, 300)]
    ours = [getattr(elementary, name)(value) for value in x]
    assert_allclose(ours, exact(x), rtol=tolerance, atol=tolerance)


def test_angles(random):
    y, x = np.c_[random.normal(size=(2, 500)), [[0, 0, 1, -1, 1], [1, -1, 0, 0, 1]]]
    assert_allclose(list(map(elementary.atan2, y, x)), np.arctan2(y, x), rtol=0, atol=1e-15)
    for angle in -1e-20, 2 * np.pi, -2 * np.pi, np.nextafter(2 * np.pi, 0), 1e9:
        assert 0 <= elementary.wrap(angle) < 2 * np.pi
