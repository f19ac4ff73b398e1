import pickle
import warnings

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import phasecoupling as pc


def formula(phi, psi):
    return 0.5 + np.sin(phi - 3 * psi) + 2 * np.cos(2 * phi + psi) - np.cos(phi - psi)


@pytest.fixture(params=[(16, 16), (15, 9), (8, 21)])
def q(request):
    phi, psi = (np.arange(size) * 2 * np.pi / size for size in request.param)
    return pc.CouplingFunction.from_grid(formula(phi[:, None], psi))


def test_values_modes_and_norm(q, random):
    phi, psi = random.uniform(-50, 50, (700, 1)), random.uniform(-50, 50, 3)
    assert_allclose(q(phi, psi), formula(phi, psi), atol=1e-12, rtol=0)
    assert isinstance(q(1, 2), float)
    modes = [q.mode(0, 0), q.mode(1, -3), q.mode(-1, 3), q.mode(2, 1), q.mode(400, 0)]
    assert_allclose(modes, [0.5, -0.5j, 0.5j, 1, 0], atol=1e-14)
    assert (q.norm(), q.std()) == pytest.approx((np.sqrt(3.25), np.sqrt(3)))


@pytest.mark.parametrize("shape", [(6, 8), (7, 4), (1, 1)])
def test_any_grid_is_interpolated(shape, random):
    values = random.normal(size=shape)
    assert_allclose(pc.CouplingFunction.from_grid(values).on_grid(*shape), values, atol=1e-14)


def test_arithmetic(q, osc):
    combined = sum([np.float64(3) * q, -osc.first_order / 2, 1 - q])
    assert combined(1, 2) == pytest.approx(2 * formula(1, 2) + np.sin(1) * np.cos(2) / 2 + 1)
    assert pickle.loads(pickle.dumps(q))(1, 2) == q(1, 2)
    with pytest.raises(TypeError):
        q * q


def test_daido_is_the_average_at_fixed_difference(q):
    x = np.linspace(0, 7, 9)
    assert_allclose(q.daido(1, 3)(x), 0.5 + np.sin(x), atol=1e-13)
    assert_allclose(q.daido(1, 1)(x), 0.5 - np.cos(x), atol=1e-13)
    assert q.daido(1, 3).locking_interval(4) == pytest.approx((3.5 / 3, 5.5 / 3))


def test_product_distance(osc):
    assert osc.first_order.product_distance() < 1e-14
    wave = pc.CouplingFunction(np.eye(3) * [1, 0, 1])  # cos(phi + psi): two equal products
    assert wave.product_distance() == pytest.approx(np.sqrt(0.5))


@pytest.mark.parametrize("coefficients", [np.ones((2, 3)), [[1j]], [[np.nan]], [1, 2, 1]])
def test_only_real_functions_are_accepted(coefficients):
    with pytest.raises(ValueError, match=r"shape|conjugate|finite"):
        pc.CouplingFunction(coefficients)


def test_broadcasting_gives_no_warning(osc):
    with warnings.catch_warnings(action="error"):
        assert osc.first_order([1.0], 0.0) == pytest.approx([-np.sin(1)])


def test_plots_use_the_given_axes_and_leave_the_settings_alone(osc):
    with matplotlib.rc_context({"font.size": 21}):
        before = dict(matplotlib.rcParams)
        left, right = Figure().subplots(1, 2)
        assert (osc.first_order.plot(left), osc.first_order.plot_spectrum(right)) == (left, right)
        assert dict(matplotlib.rcParams) == before
    assert left.images[0].get_array()[0, 32] == pytest.approx(-1)  # at phi = pi / 2, psi = 0
    assert right.images[0].get_array()[7, 5] == pytest.approx(0.25)  # l = 1, k = -1


def test_a_series_shows_its_order_and_norms(osc):
    assert (
        repr(pc.taylor_series(osc, 0.3, 2)) == "Series(Taylor, order 2, nu = 0.3; norms 0.5, 0.113)"
    )


def test_a_series_and_a_pair_of_results_can_be_reversed():
    osc = pc.StuartLandau()
    series = pc.taylor_series(osc, nu=0.3, order=3)
    assert list(map(id, reversed(series))) == [id(series[k]) for k in (3, 2, 1)]
    both = pc.taylor_series(pc.Pair(osc, osc, {"x1": "x2"}), nu=0.6, order=1)
    assert list(reversed(both)) == [both.second, both.first]
