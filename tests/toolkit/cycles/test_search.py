"""The periods of the .ode files are those that XPPAUT 6.11 gives, to about 1e-4."""

import re
import warnings

import numpy as np
import pytest
import systems

import phasecoupling as pc
from phasecoupling.toolkit.cycles import mesh, search

PERIOD = 6.663286859323130
VAN_DER_POL = "x'=y\ny'=(1-x^2)*y-x{}\ninit x=2\n"
CLOCK = "p'={0}*p*(1-p^2-q^2)-{1}*q\nq'={0}*q*(1-p^2-q^2)+{1}*p\ninit p=1\n"


@pytest.fixture
def read(tmp_path):
    def oscillator(text, **changes):
        (tmp_path / "model.ode").write_text(text)
        return pc.Oscillator.from_file(tmp_path / "model.ode", **changes)

    return oscillator


def plain(equations, start, **options):
    return pc.Oscillator(equations, None, dict(zip(equations, start, strict=True)), **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("head", "term"),
    [
        ("% van der Pol, see [1]\n%z'=1\n----\n", ""),
        ("par amp=0\nstim(t)=amp*heav(t-50)\n", "+stim(t)"),
        ("par sigma=0\nwiener w,u\n", "+sigma*(w-u)+normal(0,sigma)"),
        ("# one\n# a backslash in a comment joins \\ it with\nz'=z\n", ""),
    ],
)
def test_what_xppaut_runs(read, head, term):
    assert read(head + VAN_DER_POL.format(term)).period == pytest.approx(PERIOD, abs=1e-9)


def test_two_noises_do_not_cancel(read):
    with pytest.raises(ValueError, match="equation for y: noise"):
        read("wiener w,u\n" + VAN_DER_POL.format("+w-u"))


def test_the_advice_on_a_stimulus_works(read):
    text = "par amp=0.2\n" + VAN_DER_POL.format("+amp*heav(t-50)")
    with pytest.raises(ValueError, match=r"parameters=\{'t': 0\}.*force="):
        read(text)
    assert read(text, parameters={"t": 0}).period == pytest.approx(PERIOD, abs=1e-9)


@pytest.mark.parametrize(
    ("lines", "term", "warning", "period"),
    [
        ("total'=x^2\nsum'=total\n", "", "'(total|sum)' only accumulates", 6.6633),
        ("b'=0\ninit b=0.1\n", "+b", "'b' has the rate zero.*0.1", 6.6788),
        ("par k=0\nc'=k*x\nb'=c*y\ninit b=0.1\n", "+b", "'[bc]' has the rate zero", 6.6788),
        ("", "*if(x<1)then(1)else(1.0001)", "for y jumps.*taken as a corner", 6.66311),
    ],
)
def test_what_is_let_pass_with_a_warning(read, lines, term, warning, period):
    with pytest.warns(pc.ModelWarning, match=warning):
        osc = read(lines + VAN_DER_POL.format(term), force={"y": "cos(psi)"})
    assert osc.variables == ("x", "y")
    assert osc.period == pytest.approx(period, abs=1e-4)
    assert osc.first_order.norm() == pytest.approx(0.269, abs=0.003)


@pytest.mark.slow
def test_pinsky_and_rinzels_neuron():
    with pytest.warns(pc.ModelWarning, match="the equation for c jumps"):
        osc = systems.named("pinsky_rinzel")
    end = osc.trajectory(0, 0, [osc.period], osc.cycle(3.0))[:, 0]
    np.testing.assert_allclose(end, osc.cycle(3.0), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "period"),
    [
        ("x'=-0.03*x-3*y+tanh(200*p)\ny'=-0.03*y+3*x\n" + CLOCK.format(1, 0.02), np.pi / 0.01),
        (
            "c'=800*(c-0.15)*(c-0.5)*(0.2-c)-0.03*h+10+9*p\nh'=0.02*(c-0.001*h)\n"
            "init c=0.1,h=100\n" + CLOCK.format(2e-5, 2e-5),
            np.pi / 1e-5,
        ),
    ],
)
def test_long_bursts_and_slow_relaxation(read, text, period):
    osc = read(text)
    assert osc.period == pytest.approx(period, rel=1e-9)
    assert osc.cycle(0.0)[0] >= osc.cycle(np.linspace(0, 6.28, 20_000))[0].max() - 1e-7


@pytest.mark.parametrize("rate", [1e-3, 1e-5, 1e-6])
def test_a_slowly_settling_variable(rate):
    osc = plain({"x": "y", "y": "(1 - x^2)*y - x - 0.01*s*y", "s": f"{rate}*(x^2 - s)"}, [2, 0, 0])
    assert osc.cycle(np.arange(628) / 100)[2].mean() == pytest.approx(2.0157, abs=3e-4)
    assert osc.floquet_exponents[0] == pytest.approx(-1.02 * rate, rel=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_units_and_order_do_not_matter(seed):
    random = np.random.default_rng(seed)
    a, b, c, pace = 10 ** random.uniform(-13, 13, 4)
    x, y, z = f"(x/{a})", f"(y/{b})", f"(z/{c})"
    rates = {
        "x": f"{pace * a}*(-{y} - {z})",
        "y": f"{pace * b}*({x} + 0.2*{y})",
        "z": f"{pace * c}*(0.2 + {z}*({x} - 3.5))",
    }
    order = random.permutation(list(rates)).tolist()
    osc = pc.Oscillator({name: rates[name] for name in order}, None, {"x": a, "y": b, "z": 0})
    usual = pc.Oscillator(**systems.roessler(3.5))
    assert osc.period * pace == pytest.approx(usual.period, rel=1e-9)
    assert osc.floquet_exponents / pace == pytest.approx(usual.floquet_exponents, rel=1e-6)
    assert osc.cycle(np.linspace(0, 6.28, 999))[0].argmax() == 0


@pytest.mark.slow
@pytest.mark.parametrize("rate", ["1 - s", "1e-3*(1 - s)", "-s", "sin(x)^2 + cos(x)^2 - 1 - s"])
def test_the_next_variable_marks_phase_zero_if_the_first_is_constant(rate):
    level = "1" if "1 - s" in rate[:12] else "0"
    osc = plain({"s": rate, "x": "y", "y": f"(1 - x^2)*y - x + s - {level}"}, [0, 2, 0])
    assert osc.period == pytest.approx(PERIOD, abs=1e-9)
    assert osc.cycle(0.0)[1:] == pytest.approx([2.00861986, 0], abs=1e-7)


def test_an_angle_after_its_radius():
    osc = plain({"R": "R*(1 - R^2)", "p": "1"}, [0.5, 1], angles=["p"])
    assert (osc.period, *osc.cycle(0.0)) == pytest.approx((2 * np.pi, 1, 0), abs=1e-9)


@pytest.mark.parametrize(
    ("equations", "start"),
    [
        (
            {"x": "0.01*(0.015 - 0.45*x + 0.0002*(y - x))", "y": "0.3*(0.3*x - 0.0002*(y - x))"},
            [0.0998, 150.2],
        ),
        (
            {"x": "1 + x^2*y - 4*x", "y": "6*x*e - x^2*y", "e": "x*f - e", "f": "e - x*f"},
            [1, 1, 0.5, 0.5],
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:the total e")
def test_a_stable_fixed_point_is_called_so(equations, start):
    with pytest.raises(pc.NoLimitCycleError, match="settles on a fixed point"):
        plain(equations, start)


def refusal(equations, start, **options):
    """The error for these equations. No warning but our own may come with it."""
    recording = warnings.catch_warnings(record=True, action="always")
    with recording as caught, pytest.raises(pc.NoLimitCycleError) as error:
        plain(equations, start, **options)
    assert [str(one.message) for one in caught if one.category is not pc.ModelWarning] == []
    assert not any("remove" in str(one.message) for one in caught)
    return error.value


POLAR = {"r": "r*(1 - r)", "th": "2*pi/24"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::phasecoupling.ModelWarning")
@pytest.mark.parametrize(
    ("equations", "start", "angles", "period"),
    [
        (POLAR | {"n": "-n"}, [0.5, 0, 1], "th", 24),
        (POLAR | {"n": "-n"}, [1, 0, 0], "th", 24),
        (POLAR, [0.5, 0], "th", 24),
        (POLAR, [1, 0], "th", 24),
        (POLAR | {"n": "-n", "total": "r"}, [0.5, 0, 1, 0], "th", 24),
        (POLAR | {"th": "-2*pi*r^2/8.64e7", "n": "-n"}, [0.5, 0, 1], "th", 8.64e7),
        ({"a": "1 + sin(b - a)", "b": "1.3 + sin(a - b)"}, [0, 1], "a, b", 2 * np.pi / 1.15),
        (
            {"a": "1 + sin(b - a)", "b": "1.3 + sin(a - b)", "n": "sin(a - b) - n"},
            [0, 1, 0],
            "a, b",
            2 * np.pi / 1.15,
        ),
        ({"a": "1.25 - cos(a)", "n": "-1e4*n", "m": "n - m"}, [0, 1, 0], "a", 2 * np.pi / 0.75),
    ],
)
def test_the_advice_to_declare_an_angle_works(equations, start, angles, period):
    advised = re.search(r"angles: \[(.*?)\]", refusal(equations, start).advice)[1]
    assert advised == angles
    osc = plain(equations, start, angles=advised.split(", "))
    assert osc.period == pytest.approx(period, rel=1e-9)


def test_an_accumulator_that_comes_to_rest_is_no_angle():
    error = refusal({"x": "y", "y": "-x - y", "total": "x^2"}, [1, 0, 0])
    assert "settles on a fixed point" in error.cause


def test_a_polar_clock_with_strong_shear():
    osc = plain({"r": "0.1*r*(1 - r)", "th": "2 - r"}, [0.5, 0], angles=["th"])
    assert osc.floquet_exponents == pytest.approx([-0.1], rel=1e-9)
    # The isochrons are the spirals th - 10 ln(r) = constant.
    assert osc.phase([1.1, 0.5]) == pytest.approx(0.5 - 10 * np.log(1.1) + 2 * np.pi, abs=1e-7)


def test_read_outs_may_be_very_fast():
    equations = {"th": "1", "u": "1e6*(cos(th) - u)", "v": "2e6*(u - v)", "w": "3e6*(u - w)"}
    osc = plain(equations, [0, 1, 1, 1], angles=["th"])
    assert osc.floquet_exponents == pytest.approx([-1e6, -2e6, -3e6], rel=1e-9)


def test_a_search_that_ends_within_a_burst_says_so(monkeypatch):
    monkeypatch.setattr(search, "_MAX_IMPLICIT_STEPS", 2**13)
    burster = {"x": "y - x^3 + 3*x^2 - z + 2.5", "y": "1 - 5*x^2 - y"}
    burster |= {"z": "0.0003*(4*(x + 1.6) - z)", "f": "1000*(x - f)"}
    error = refusal(burster, [-1.5, -10, 2, 0])
    assert "ran out of its budget of 8192 steps" in error.cause
    assert "not oscillate" not in error.cause


@pytest.mark.slow
@pytest.mark.parametrize(
    ("slow", "start", "angles", "reason"),
    [
        ({"s": "1e-9*(x^2 - s)"}, [0], [], "too slowly"),
        ({"s": "-1e-5*q", "q": "1e-5*(s + (1 - s^2)*q)"}, [1, 0], [], "budget"),
        ({"s": "1e-6*cos(p)", "p": "1e-6"}, [0, 0], ["p"], "too slowly"),
    ],
)
def test_a_slow_variable_is_not_said_never_to_turn_back(slow, start, angles, reason):
    equations = {"x": "y", "y": "(1 - x^2)*y - x - 0.01*s*y"} | slow
    error = refusal(equations, [2, 0, *start], angles=angles)
    assert reason in error.cause
    assert "not oscillate" not in error.cause


@pytest.mark.parametrize("rate", ["x^2", "-1 - sqrt(x)", "-1/x"])
def test_a_stiff_singularity_gives_no_warning_of_scipys(rate):
    assert "singularity" in refusal({"x": "1e6*(y - x)", "y": rate}, [1, 1]).cause


def square_wave_burster(slowness):
    """The number of spikes in a burst is about 5e-5 times the time constant of s."""
    return {
        "v": "-(3.6*(v - 25)/(1 + exp(-(v + 20)/12)) + (10*n + 4*s)*(v + 75))/20",
        "n": "(1/(1 + exp(-(v + 16)/5.6)) - n)/22",
        "s": f"(1/(1 + exp(-(v + 56)/0.5)) - s)/{slowness}",
    }


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_burst_of_150_spikes_is_resolved():
    """The period is that of SciPy's LSODA with a tolerance of 1e-12."""
    osc = plain(square_wave_burster(3e6), [-50, 0, 0.18])
    assert osc.period == pytest.approx(201825.75, abs=0.02)


@pytest.mark.slow
def test_a_cycle_that_stays_rough_comes_with_its_error(monkeypatch):
    arguments = square_wave_burster(3e5), {"v": "cos(psi)"}, {"v": -50, "n": 0, "s": 0.18}
    resolved = pc.Oscillator(*arguments)
    monkeypatch.setattr(mesh, "_MAX_PANELS", 330)
    with pytest.warns(pc.ModelWarning, match="resolved only to") as caught:
        rough = pc.Oscillator(*arguments)
    assert caught[0].filename == __file__
    phi = np.linspace(0, 2 * np.pi, 20_000)
    prc = resolved.prc(phi)
    true_error = np.abs(rough.prc(phi) - prc).max(axis=1) / np.abs(prc).max(axis=1)
    assert 0.3 < rough.resolution.error / true_error.max() < 3

    monkeypatch.setattr(mesh, "_MAX_PANELS", 200)
    with pytest.raises(pc.ResolutionError, match=r"resolved only to.*fewer spikes"):
        pc.Oscillator(*arguments)


@pytest.mark.slow
def test_steady_bursts_of_a_thousand_spikes_are_not_blamed_on_saddles():
    error = refusal(square_wave_burster(2e7), [-50, 0, 0.18])
    assert "s had too little time" in error.cause
    assert "saddles" not in str(error)
