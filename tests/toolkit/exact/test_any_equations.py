import warnings

import independent
import numpy as np
import pytest
import systems
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import phasecoupling as pc

GOLDEN = 0.618034


def last_digit(text):
    mantissa, _, exponent = text.partition("e")
    return 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))


def assert_norms(series, norms):
    for term, text in zip(series, norms.split(), strict=True):
        assert term.norm() == pytest.approx(float(text), abs=last_digit(text))


def unexplained(osc, q, eps, nu, samples=200):
    run = pc.simulate(osc, eps, nu, samples, step=0.37 / osc.omega)
    return np.sqrt(np.mean((run.phi_dot - osc.omega - q(run.phi, run.psi)) ** 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "norms"),
    {
        "reduced_hodgkin_huxley": "0.04319979 0.00661672 0.00116260 0.00019956",
        "wang_buzsaki": "0.2400804 0.0185566 0.0144721 0.040764",
        "hodgkin_huxley": "0.06083717 0.0232563 0.0118294 0.006336",
        "repressilator": "0.1405733 0.1046196 0.110828 0.144617",
        "jansen_rit": "0.82107 0.02427874 0.000776704 0.0000235223",
    }.items(),
)
def test_reference_norms(name, norms):
    osc = systems.named(name)
    series = pc.taylor_series(osc, GOLDEN * osc.omega)
    assert_norms(series, norms)
    assert all(0 < series.errors[n] < 1e-5 * series[n].norm() for n in range(1, 5))


def test_van_der_pol_to_order_12(vdp):
    norms = "0.2692562 0.0665090 0.0415876 0.0292531 0.0338321 0.0290492 "
    norms += "0.032455 0.031402 0.03499 0.03526 0.0393 0.0407"
    assert_norms(pc.taylor_series(vdp, GOLDEN * vdp.omega, 12), norms)


@pytest.mark.slow
def test_a_burster_settles_to_order_3():
    osc = systems.named("hindmarsh_rose_burster")
    assert_norms(pc.taylor_series(osc, GOLDEN * osc.omega, 3), "0.3072771 372.854 5.676e5")


@pytest.mark.slow
def test_a_term_that_does_not_settle_is_refused_with_advice_that_works():
    osc = pc.Oscillator(**systems.van_der_pol(100))
    with pytest.raises(
        pc.ResolutionError, match=r"too stiff for this order\. Use order="
    ) as caught:
        pc.taylor_series(osc, 0.024, 5)
    advised = int(caught.value.advice.split("=")[1][0])
    series = pc.taylor_series(osc, 0.024, advised)
    assert series.errors[advised] < 1e-3 * series[advised].norm()


def test_terms_that_are_zero_raise_no_warning():
    osc = systems.named("theta_neuron")
    series = pc.taylor_series(osc, 0.6, 6)
    with warnings.catch_warnings(action="error"):
        assert (series(0.2) - 0.2 * osc.first_order).norm() < 1e-14


def test_many_variables_go_by_the_fit_and_agree_with_the_recursion(vdp):
    model = systems.van_der_pol()
    for i in range(6):
        model["equations"][f"z{i}"] = f"x - {2 + i}*z{i}"
        model["start"][f"z{i}"] = 0
    found, exact = pc.taylor_series(pc.Oscillator(**model), 0.6), pc.taylor_series(vdp, 0.6)
    for n in 2, 3, 4:
        assert (found[n] - exact[n]).norm() < 3 * found.errors[n] + exact.errors[n] < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("nu", [0.6, 0.95])
def test_van_der_pols_torus_against_scipy(vdp, nu):
    def forced(t, state):
        return independent.van_der_pol(*state, 1) + np.array([0, 0.5 * np.cos(nu * t)])

    t = 45 + 1.3 * np.arange(8)
    states = solve_ivp(forced, (0, t[-1]), [2, 0], "DOP853", t, rtol=1e-12, atol=1e-12).y
    phi, slope, _ = independent.van_der_pol_phase(states, np.outer([0, 1], np.cos(nu * t)), 1)
    torus = pc.solve_torus(vdp, 0.5, nu)
    assert_allclose(torus.full(phi, nu * t), 0.5 * slope, rtol=0, atol=1e-8)
    assert_allclose(torus.state(phi, nu * t), states, rtol=0, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(("eps", "nu"), [(0.3, 0.37), (0.4, 1.0), (0.3, 0), (0, 0.3)])
def test_disguised_torus(eps, nu):
    disguised = pc.Oscillator(**systems.disguised_stuart_landau(1.2, 1.5, 0.4))
    found, exact = (
        pc.solve_torus(one, eps, nu) for one in (disguised, pc.StuartLandau(1.2, 1.5, 0.4))
    )
    assert (found.full - exact.full).norm() <= found.error < 1e-8


@pytest.mark.slow
def test_a_spiking_neurons_torus_series_and_simulation_agree():
    osc, eps, nu = systems.named("wang_buzsaki"), 0.05, 0.23
    torus, series = pc.solve_torus(osc, eps, nu), pc.taylor_series(osc, nu)
    assert unexplained(osc, torus.full, eps, nu) < 1e-9
    distances = [(series.truncated(n)(eps) - torus.full).norm() for n in (3, 4)]
    assert distances[1] < 0.3 * distances[0]
    assert distances[0] == pytest.approx(series.sizes(eps)[3], rel=0.2)


@pytest.mark.slow
def test_a_broken_torus_is_refused(vdp):
    with pytest.raises(pc.NoTorusError, match="followed only to"):
        pc.solve_torus(vdp, 1.5, 0.6)


@pytest.mark.slow
def test_the_resolution_at_a_jump_is_stated_and_true():
    osc = pc.Oscillator(**systems.van_der_pol() | {"force": {"y": "heav(cos(psi))"}})
    beyond = np.sqrt(np.sum(4 / (np.pi * np.arange(129, 10**6, 2)) ** 2))  # of a square wave
    assert osc.resolution.harmonics[1] in (127, 128)
    assert osc.resolution.error == pytest.approx(beyond, rel=0.05)
    series = pc.taylor_series(osc, 0.6)
    rec = pc.reconstruct(osc, 0.1, 0.6, 40_000, "fourier", grid=(40, 200))
    assert rec.sigma == pytest.approx(beyond, rel=0.1)
    assert (rec.full - series(0.1)).norm() < 0.1 * series.errors[2]
    assert (pc.solve_torus(osc, 0.1, 0.6).full - series(0.1)).norm() < 1e-6


def laser(intensity, rate):
    equations = {
        "I": rate,
        "G": f"g*(7.2 - G - G*{intensity})",
        "Q": f"g*(5.8 - Q - 1.8*Q*{intensity})",
    }
    return pc.Oscillator(equations, {"G": "g*cos(psi)"}, {"I": 0.1, "G": 7, "Q": 5}, {"g": 0.04})


def test_a_laser_whose_isochrons_run_along_its_pulse():
    plain, logarithmic = laser("I", "(G - Q - 1)*I"), laser("exp(I)", "G - Q - 1")
    one, other = (pc.taylor_series(osc, 0.618034 * osc.omega, 4) for osc in (plain, logarithmic))
    assert one.sizes(1) == pytest.approx([0.355296, 1.889625, 19.81003, 291.06], rel=5e-5)
    for k in range(1, 5):
        assert (one[k] - other[k]).norm() < one.errors[k] + other.errors[k] < 1e-5 * one[k].norm()


@pytest.mark.slow
def test_thirty_filters_that_only_follow_change_nothing(vdp):
    model = systems.van_der_pol()
    model["equations"] |= {f"z{i}": f"{f'z{i - 1}' if i else 'x'} - z{i}" for i in range(30)}
    model["start"] |= {f"z{i}": 0 for i in range(30)}
    found, exact = (pc.taylor_series(osc, 0.6, 4) for osc in (pc.Oscillator(**model), vdp))
    for k in range(2, 5):
        assert (found[k] - exact[k]).norm() < 2 * found.errors[k] < 1e-3 * exact[k].norm()


def test_a_torus_that_is_out_of_reach_is_not_called_broken():
    flux = {"flux": "x^2*(0.002 + y)/(1 + y)"}
    equations = {"x": "0.1*(0.2 - flux)", "y": "flux - 0.5*sqrt(y)"}
    osc = pc.Oscillator(equations, {"x": "cos(psi)"}, {"x": 2, "y": 0.1}, definitions=flux)
    with pytest.raises(pc.NoTorusError, match="equations are undefined") as caught:
        pc.solve_torus(osc, 0.0018, 0.618 * osc.omega)
    assert "broken" not in str(caught.value)
