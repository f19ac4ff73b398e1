import pickle
import re

import independent
import numpy as np
import pytest
import systems
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import phasecoupling as pc

TWIN = pc.StuartLandau(1.2, 1.5, 0.4)


@pytest.fixture(scope="module")
def disguised():
    return pc.Oscillator(**systems.disguised_stuart_landau(TWIN.mu, TWIN.eta, TWIN.alpha))


@pytest.mark.parametrize(
    ("model", "period", "exponent"),
    [
        (systems.van_der_pol(), 6.663286859323130, -1.059376995),
        (systems.van_der_pol(4), 10.203523691, -5.617795494),
        (systems.BRUSSELATOR, 7.156919921, -1.157973091),
        (systems.FITZHUGH_NAGUMO, 39.474414980, -0.970534054),
        (systems.HODGKIN_HUXLEY, 14.638324789, None),
    ],
)
def test_reference_cycles(model, period, exponent):
    osc = pc.Oscillator(**model)
    assert osc.period == pytest.approx(period, abs=1e-8, rel=0)
    assert exponent is None or osc.floquet_exponents == pytest.approx([exponent], abs=1e-8, rel=0)
    assert osc.cycle(np.linspace(0, 6.28, 999))[0].argmax() == 0


@pytest.mark.parametrize(("c", "peaks"), [(2.5, 1), (2.8, 1), (3.5, 2)])
def test_roessler_has_the_least_period_and_obeys_liouville(c, peaks):
    osc = pc.Oscillator(**systems.roessler(c))
    x = osc.cycle(np.arange(4096) * np.pi / 2048)[0]
    assert np.sum((x > np.roll(x, 1)) & (x > np.roll(x, -1))) == peaks
    assert osc.floquet_exponents.sum() == pytest.approx(0.2 + x.mean() - c, abs=1e-9)

    def with_displacements(_, state):
        x, y, z = state[:3]
        jacobian = np.array([[0, -1, -1], [1, 0.2, 0], [z, 0, x - c]])
        return -y - z, x + 0.2 * y, 0.2 + z * (x - c), *(jacobian @ state[3:].reshape(3, 3)).flat

    start = [*osc.cycle(0.0), *np.eye(3).flat]
    end = solve_ivp(with_displacements, (0, osc.period), start, "DOP853", rtol=1e-13, atol=1e-13).y
    slowest = np.sort(abs(np.linalg.eigvals(end[3:, -1].reshape(3, 3))))[1]
    assert osc.floquet_exponents[0] == pytest.approx(np.log(slowest) / osc.period, abs=1e-9)


def test_complex_multipliers():
    model = systems.van_der_pol()
    model["equations"] |= {"a": "x - 0.3*a - 2*b", "b": "2*a - 0.3*b"}
    model["start"] |= {"a": 0, "b": 0}
    assert_allclose(pc.Oscillator(**model).floquet_exponents, [-0.3, -0.3, -1.059376995], atol=1e-8)


def test_disguised_phase_and_gradient(disguised, random):
    x, y, w = random.uniform(0.3, 1.5, (3, 4, 5)) * random.choice([-1, 1], (3, 4, 5))
    states = np.array([np.exp(x), y + 0.3 * x**2, w])
    assert_allclose(disguised.floquet_exponents, [-2.4, -3], atol=1e-9)
    assert_allclose(
        independent.angle_between(disguised.phase(states), TWIN.phase([x, y])), 0, atol=1e-8
    )
    by_x, by_y = TWIN.phase_gradient([x, y])
    expected = [(by_x - 0.6 * x * by_y) / np.exp(x), by_y, 0 * w]
    assert_allclose(disguised.phase_gradient(states), expected, atol=1e-7)


def test_disguised_coupling_function(disguised):
    found = pc.reconstruct(disguised, 0.3, 0.37, method="fourier").full
    assert_allclose(
        found.on_grid(), pc.solve_torus(TWIN, 0.3, 0.37).full.on_grid(), rtol=0, atol=1e-6
    )


@pytest.mark.parametrize(("nu", "order"), [(0.3, 4), (0, 4), (TWIN.omega, 4), (0.3, 6)])
def test_disguised_taylor_terms_and_their_error_estimates(disguised, nu, order):
    found, exact = pc.taylor_series(disguised, nu, order), pc.taylor_series(TWIN, nu, order)
    for k in range(1, order + 1):
        error = (found[k] - exact[k]).norm()
        assert error < 1e-4 * exact[k].norm()
        assert error < 2 * found.errors[k] < 0.02 * exact[k].norm()


@pytest.mark.slow
def test_disguised_locking(disguised):
    assert pc.locking_interval(disguised, 0.5, 1, 3) == pytest.approx(
        pc.locking_interval(TWIN, 0.5, 1, 3), abs=1e-8
    )
    nu = [0.37, 1.0, 1.7]
    assert_allclose(
        pc.frequency_ratio(disguised, 0.5, nu), pc.frequency_ratio(TWIN, 0.5, nu), atol=1e-5
    )


def test_van_der_pols_tongue(vdp):
    true = 0.8013733130, 1.0719296351
    assert pc.locking_interval(vdp, 0.5) == pytest.approx(true, abs=1e-9, rel=0)
    assert pc.locking_interval(pc.taylor_series(vdp, 0.5), 0.5) == pytest.approx(true, abs=1e-3)


@pytest.mark.slow
def test_fit_series_approaches_the_taylor_terms(vdp):
    fit = pc.fit_series(vdp, [0.02, 0.04, 0.06], 0.583, 20_000, "fourier")
    exact = pc.taylor_series(vdp, 0.583)
    assert (fit[2] - exact[2]).norm() < 1e-4 * exact[2].norm()


def test_a_pulsed_force_that_depends_on_the_state():
    osc = pc.Oscillator(**systems.van_der_pol() | {"force": {"y": "x*exp(2*(cos(psi) - 1))"}})
    run, series = pc.simulate(osc, 0.05, 0.6, 500), pc.taylor_series(osc, 0.6)
    rest = [run.phi_dot - osc.omega - series.truncated(n)(0.05)(run.phi, run.psi) for n in (1, 4)]
    assert abs(rest[1]).max() < 1e-6 < 1e-4 < abs(rest[0]).max()


@pytest.mark.parametrize("mu", [1, 10])
def test_phase_grows_uniformly_along_scipys_trajectories(mu):
    def velocity(_, state):
        return state[1], mu * (1 - state[0] ** 2) * state[1] - state[0]

    osc, t = pc.Oscillator(**systems.van_der_pol(mu)), np.linspace(0, 25, 2000)
    states = solve_ivp(velocity, (0, 25), [0.5, -1], "DOP853", t, rtol=1e-13, atol=1e-13).y
    phi = osc.phase(states)
    assert_allclose(independent.angle_between(phi - phi[0], osc.omega * t), 0, atol=1e-7)


def test_a_relaxation_oscillator_forgets_its_start_despite_its_knees():
    osc = pc.Oscillator(**systems.van_der_pol(10))
    series, run = pc.taylor_series(osc, 0.2, 3), pc.simulate(osc, 0.005, 0.2, 300, step=0.1)
    assert_allclose(run.phi_dot, osc.omega + series(0.005)(run.phi, run.psi), rtol=0, atol=1e-10)
    assert series.errors[3] < 1e-4 * series[3].norm()


def test_units_do_not_matter(vdp):
    equations = {"x": "1e-3*y", "y": "1000*((1 - (x/1e-6)^2)*y - x/1e-6)"}
    small = pc.Oscillator(equations, {"y": "1000*cos(psi)"}, {"x": 1e-9, "y": 0})
    assert (small.first_order / 1000 - vdp.first_order).norm() < 1e-9


def test_it_can_be_sent_to_another_process(vdp):
    assert pickle.loads(pickle.dumps(vdp)).phase([1, 1]) == vdp.phase([1, 1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equations", "cause"),
    [
        ({"x": "y", "y": "-x - 0.3*y"}, "fixed point"),
        ({"x": "-x", "y": "1 - 2*y"}, "fixed point"),
        ({"x": "y - 1", "y": "1 - x"}, "start .* is a fixed point"),
        ({"x": "y - x^3", "y": "-x - y^3"}, "fixed point"),
        ({"x": "y", "y": "-x"}, "does not attract"),
        ({"x": "x*(1 - y)", "y": "y*(x - 0.5)"}, "does not attract"),
        ({"x": "x^2 + 1", "y": "-y"}, "blows up"),
        ({"x": "y", "y": "0.1*y - x"}, "blows up"),
        ({"x": "1", "y": "-y"}, "does not oscillate"),
        (systems.roessler(5.7)["equations"] | {"z": "0.2 + z*(x - 5.7)"}, "chaotic"),
        ({"x": "y", "y": "(1 - x^2)*y - x", "u": "w", "w": "(1 - u^2)*w - 2*u"}, "quasi-periodic"),
        ({"x": "y", "y": "1.2 - 0.5*y - sin(x)"}, r"declare it: angles: \[x\]"),
        (
            {"x": "y", "y": "(1 - x^2)*y - x + tanh(z)/9", "z": "x^2"},
            "z does not oscillate.*one way",
        ),
        ({"x": "-1 - sqrt(x)", "y": "-y"}, "leaves the region"),
        ({"x": "1e6*(y - x)", "y": "-y^3"}, "does not oscillate|fixed point"),
        ({"x": "y", "y": "-x - 1e-4*y"}, "decays slowly towards a fixed point"),
        ({"x": "y", "y": "-x + 1e-5*y"}, "still growing"),
        ({"x": "y", "y": "sign(y) - x - y"}, "the equation for y jumps"),
        (
            {
                "x": "y",
                "y": "(1.1 - x^2)*y - x - 0.1*w",
                "u": "w",
                "w": "(1.1 - u^2)*w - u - 0.1*y",
            },
            "unstable periodic orbit",
        ),
    ],
)
def test_no_limit_cycle(equations, cause):
    with pytest.raises(pc.PhaseReductionError, match=cause):
        pc.Oscillator(equations, {"x": "cos(psi)"}, dict.fromkeys(equations, 1))


def test_a_symmetric_start_is_named_and_the_advice_works(root):
    path, names = root / "examples" / "repressilator.yaml", ["m1", "p1", "m2", "p2", "m3", "p3"]
    with pytest.raises(pc.NoLimitCycleError, match="unstable fixed point") as caught:
        pc.Oscillator.from_file(path, start=dict.fromkeys(names, 1))
    advised = dict(re.findall(r"(\w+) = ([\d.]+\d)", str(caught.value)))
    assert pc.Oscillator.from_file(path, start=advised).period == pytest.approx(9.401282626)


def test_a_loop_through_saddles_is_no_blow_up():
    rates = {"a": "a*(1 - a - 1.6*b - 0.6*c)", "b": "b*(1 - b - 1.6*c - 0.6*a)"}
    with pytest.raises(pc.NoLimitCycleError, match="saddles"):
        pc.Oscillator(
            rates | {"c": "c*(1 - c - 1.6*a - 0.6*b)"}, None, {"a": 0.1, "b": 0.2, "c": 0.3}
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "period"),
    {
        "oregonator": 302.8580440,
        "hindmarsh_rose_burster": 452.7799633,
        "roessler_four_loops": 23.17700106,
        "circadian_daylight": 24.20032935,
        "threshold_linear": 11.24385556,
        "josephson": 2.657435879,
        "theta_neuron": 2 * np.pi,
    }.items(),
)
def test_reference_periods(name, period):
    assert systems.named(name).period == pytest.approx(period, rel=5e-10)


@pytest.mark.slow
def test_a_stiff_cycle_and_its_prc_by_scipys_kicks():
    osc = pc.Oscillator(**systems.van_der_pol(100))
    assert osc.period == pytest.approx(162.8370711, abs=1e-7)

    def velocity(_, state):
        return state[1], 100 * (1 - state[0] ** 2) * state[1] - state[0]

    def last_crossing(start):
        options = {"events": lambda _, state: state[0], "rtol": 1e-12, "atol": 1e-13}
        return solve_ivp(velocity, (0, osc.period), start, "LSODA", **options).t_events[0][-1]

    for phi in 1.0, 2.9:
        early, late = (
            last_crossing(osc.cycle(phi) + np.array([kick, 0])) for kick in (1e-4, -1e-4)
        )
        assert osc.omega * (late - early) / 2e-4 == pytest.approx(osc.prc(phi)[0], rel=1e-4)


@pytest.mark.parametrize("function", [pc.simulate, pc.frequency_ratio, pc.reconstruct])
def test_what_stiffness_prevents_is_refused_as_stiffness(function):
    with pytest.raises(pc.ResolutionError, match="too stiff"):
        function(systems.named("oregonator"), 1.0, 0.013)


def test_an_angle_has_no_exponent_of_its_own():
    theta = systems.named("theta_neuron")
    assert systems.named("josephson").floquet_exponents == pytest.approx([-0.5])
    assert theta.floquet_exponents.size == 0
    # With u = tan(theta / 2), u' = u^2 + I, so that u = tan(phi / 2) / 2.
    expected = 2 * np.arctan(2 * np.tan(0.5))
    assert_allclose(theta.phase([[1.0, 1 - 4 * np.pi]]), expected, atol=1e-10)


def test_isochrons_are_curves_of_equal_phase(vdp):
    curves = vdp.isochrons([0.5, 4.0])
    for phi, curve in zip([0.5, 4.0], curves.swapaxes(0, 1), strict=True):
        points = curve[:, np.isfinite(curve[0])]
        assert np.ptp(points, axis=1).max() > 1
        assert_allclose(vdp.phase(points), phi, atol=1e-3)


def test_the_effective_prc_needs_a_cosine(vdp):
    phi, z = pc.effective_prc(pc.simulate(vdp, 1e-3, 0.6, 500))
    assert_allclose(z, vdp.prc(phi)[1], atol=1e-3)
    other = pc.Oscillator(**systems.van_der_pol() | {"force": {"y": "sin(psi)"}})
    with pytest.raises(ValueError, match="proportional to cos"):
        pc.effective_prc(pc.simulate(other, 1e-3, 0.6, 500))


def test_what_it_cannot_do(vdp):
    with pytest.raises(ValueError, match="has no force"):
        pc.solve_torus(pc.Oscillator(**systems.van_der_pol() | {"force": None}), 0.1, 0.3)
    with pytest.raises(pc.NoTorusError, match="no phase"):
        vdp.phase([0, 0])
    with pytest.raises(pc.LockedError, match="locked 1:1"):
        pc.reconstruct(vdp, 0.5, 0.95, 5000)
