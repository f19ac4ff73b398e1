"""Whole models from functions and from SymPy, against SciPy and against the same model as text."""

import math
import pickle
import runpy

import numpy as np
import pytest
import sympy
import yaml
from scipy.integrate import solve_ivp

import phasecoupling as pc


def van_der_pol(t, state, mu):
    x, y = state
    return [y, mu * (1 - x**2) * y - x]


def closure_error(osc, rhs, args=()):
    """How far SciPy ends from where it began, after one period on the real function."""
    start = osc.cycle(0)
    end = solve_ivp(rhs, (0, osc.period), start, "DOP853", args=args, rtol=1e-12, atol=1e-12).y
    return np.abs((end[:, -1] - start) / np.ptp(end, axis=1)).max()


def test_it_is_an_ordinary_oscillator(vdp, tmp_path):
    def for_odeint(state, t, mu):
        return van_der_pol(t, state, mu)

    def force(psi, y):
        return 0, np.cos(psi)

    osc = pc.Oscillator.from_function(for_odeint, [2, 0], force, (1,), tfirst=False)
    assert (osc.variables, osc.arguments["force"]) == (("y0", "y1"), {"y1": "cos(psi)"})
    assert osc.period == pytest.approx(6.663286859323130, rel=1e-11)
    series = pc.taylor_series(osc, 0.6, 3)
    assert (series[3] - pc.taylor_series(vdp, 0.6, 3)[3]).norm() < 1e-9
    assert pc.locking_interval(osc, 0.5) == pytest.approx((0.8013733130, 1.0719296351), abs=1e-8)

    # No function travels with it, so it can be saved, sent to a worker, or written as YAML.
    pc.save(series, tmp_path / "q.npz")
    (tmp_path / "m.yaml").write_text(yaml.safe_dump(osc.arguments, sort_keys=False))
    copies = pc.load(tmp_path / "q.npz").oscillator, pickle.loads(pickle.dumps(osc))
    for copy in *copies, pc.Oscillator.from_file(tmp_path / "m.yaml"):
        assert copy.period == osc.period
    pair = pc.Pair(osc, vdp, {"y11": "y2"})
    assert pair.first_order.first.norm() > 0


@pytest.mark.slow
def test_a_neuron_with_guarded_rates_has_exact_taylor_terms(root):
    def trap(x, y):
        return y * (1 - x / y / 2) if abs(x / y) < 1e-6 else x / (math.exp(x / y) - 1)

    def hodgkin_huxley(t, state, p):
        V, m, h, n = state
        currents = 120 * m**3 * h * (V - 50) + 36 * n**4 * (V + 77) + 0.3 * (V + 54.4)
        return [
            p["I"] - currents,
            0.1 * trap(-(V + 40), 10) * (1 - m) - 4 * math.exp(-(V + 65) / 18) * m,
            0.07 * math.exp(-(V + 65) / 20) * (1 - h) - h / (1 + math.exp(-(V + 35) / 10)),
            0.01 * trap(-(V + 55), 10) * (1 - n) - 0.125 * math.exp(-(V + 65) / 80) * n,
        ]

    start = {"V": -65, "m": 0.05, "h": 0.6, "n": 0.32}
    osc = pc.Oscillator.from_function(hodgkin_huxley, start, {"V": "cos(psi)"}, ({"I": 10},))
    assert osc.period == pytest.approx(14.638324789, abs=1e-8)
    assert np.isfinite(osc.prc(osc.phase([-40, 0.3, 0.4, 0.4]))).all()
    as_text = pc.Oscillator.from_file(root / "examples" / "hodgkin_huxley.yaml")
    ours, theirs = (pc.taylor_series(one, 0.3, 2)[2] for one in (osc, as_text))
    assert (ours - theirs).norm() < 1e-6 * theirs.norm()


@pytest.mark.slow
def test_a_clock_of_sixteen_variables_with_light_as_the_force(root):
    module = runpy.run_path(root / "tests" / "data" / "leloup_goldbeter.py")
    clock, parameters = module["clock"], module["PARAMETERS"]

    def daylight(psi, y):
        per_unit_of_light = clock(0, y, parameters, light=1) - clock(0, y, parameters, light=0)
        return per_unit_of_light * max(np.cos(psi), 0)

    osc = pc.Oscillator.from_function(clock, np.ones(16), daylight, (parameters,))
    assert 23 < osc.period < 25
    assert closure_error(osc, clock, (parameters,)) < 1e-8
    assert list(osc.arguments["force"]) == ["y0"]

    def lit(t, y):
        return clock(t, y, parameters, light=0.3 * max(np.cos(0.26 * t), 0))

    by_scipy = solve_ivp(lit, (0, 30), osc.cycle(0), "DOP853", rtol=1e-11, atol=1e-11).y[:, -1]
    np.testing.assert_allclose(osc.trajectory(0.3, 0.26, [30])[:, 0], by_scipy, atol=1e-7)


def test_branches_and_angles():
    def junction(t, y):
        damping = 0.5 if y[1] < 3 else 0.5 + 0.1 * (y[1] - 3)
        return y[1], 1.5 - damping * y[1] - math.sin(y[0])

    osc = pc.Oscillator.from_function(junction, (0, 2), angles=[0])
    end = solve_ivp(junction, (0, osc.period), osc.cycle(1), rtol=1e-11, atol=1e-11).y[:, -1]
    np.testing.assert_allclose(end - osc.cycle(1), [2 * np.pi, 0], atol=1e-7)


def test_the_rounding_of_a_variable_at_rest_is_no_disagreement():
    def rhs(t, y):
        return *van_der_pol(t, y[:2], y[2]), 0.7 * (1.1 - y[2] / 3) - 0.3 * y[2]

    assert pc.Oscillator.from_function(rhs, [2, 0, 1]).cycle(0)[2] == pytest.approx(1.44375)


def test_a_clamp_of_the_state_gives_a_warning():
    def clamped(t, y):
        y[y > 1] = 1
        return van_der_pol(t, y, 1)

    start = np.array([2.0, 0.0])
    with pytest.warns(pc.ModelWarning, match="changes its argument"):
        pc.Oscillator.from_function(clamped, start)
    assert start.tolist() == [2, 0]


def test_sympys_pi_is_not_the_users():
    x, y, pi = sympy.symbols("x y pi")
    osc = pc.Oscillator({x: y, y: pi * (1 - x**2) * y - sympy.pi * x}, None, {x: 2, y: 0}, {pi: 1})
    assert closure_error(osc, lambda t, s: [s[1], (1 - s[0] ** 2) * s[1] - np.pi * s[0]]) < 1e-8


def test_a_difference_that_only_the_cycle_reveals_is_found():
    def deceptive(t, y):
        is_real = type(t).__name__ == "float"
        return van_der_pol(t, y, 2 if is_real and y[0] < -1.5 else 1)

    with pytest.raises(pc.UnsupportedModelError, match="do not agree"):
        pc.Oscillator.from_function(deceptive, [2, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rhs": "y"}, "must be a function"),
        ({"args": 1.0}, "must be a tuple"),
        ({"start": [[2, 0]]}, "one state"),
        ({"start": [2, np.nan]}, "finite"),
        ({"start": np.ones(33)}, "1 to 32"),
        ({"start": {"x": 2, "y + 1": 0}}, "not a name"),
        ({"start": {"x": 2, "psi": 0}}, "kept for the phase"),
        ({"angles": [2]}, "at most 1"),
        ({"force": lambda psi, y: np.cos(psi)}, "force returns 1 values"),
        ({"force": lambda psi, y: [0, psi]}, "not periodic"),
        ({"force": lambda psi, y: [0, 0]}, "force is zero"),
        ({"force": {"y": "cos(psi)"}}, "variables are y0, y1"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        pc.Oscillator.from_function(**{"rhs": van_der_pol, "start": [2, 0], "args": (1,)} | options)


def test_the_constructor_points_to_from_function():
    for arguments in (van_der_pol,), ({"x": "y", "y": "-x"}, np.cos), ({"x": np.sin, "y": "x"},):
        with pytest.raises(ValueError, match="from_function"):
            pc.Oscillator(*arguments, start={"x": 1, "y": 0})


def test_sympy_expressions_stand_for_text(vdp):
    x, y, mu, psi, t = sympy.symbols("x y mu psi t")
    osc = pc.Oscillator(
        {x: y, y: mu * (1 - x**2) * y - x}, {y: sympy.cos(psi)}, {x: 2, y: 0}, {mu: sympy.S.One}
    )
    assert (osc.period, osc.arguments["parameters"]) == (vdp.period, {"mu": "1"})
    u, v = sympy.Function("u")(t), sympy.Function("v")(t)
    in_time = pc.Oscillator({u.diff(t): v, v.diff(t): (1 - u**2) * v - u}, start={u: 2, v: 0})
    assert in_time.period == vdp.period
    assert pc.Pair(osc, osc, {"y1": sympy.Symbol("y2") / 3}).arguments["coupling"] == {"y1": "y2/3"}


def test_each_kind_of_sympy_expression_keeps_its_value(vdp, random):
    x, y, psi = sympy.symbols("x y psi", real=True)
    pieces = sympy.Piecewise((x, (x > 1) & (y <= 0)), (y**2, (x < -1) | (y > 2)), (0.1, True))
    smooth = sympy.E * sympy.sqrt(2 + x**2) ** -3 + sympy.Float(1 / 3) * sympy.pi * y
    kinks = sympy.Max(x, y, 0) + abs(x) * sympy.Heaviside(y) + sympy.Mod(x, 3) + sympy.ceiling(y)
    force = (pieces + smooth + kinks) * sympy.cos(psi)
    osc = pc.Oscillator(**vdp.arguments | {"force": {y: force}})
    phi = random.uniform(0, 2 * np.pi, 40)
    wanted = [float(force.subs({x: a, y: b, psi: 0})) for a, b in osc.cycle(phi).T]
    found = osc.system.first_order_at(phi, 0 * phi)[0] / osc.prc(phi)[1]
    np.testing.assert_allclose(found, wanted, rtol=1e-12)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (sympy.I * sympy.Symbol("x"), "must be real"),
        (sympy.Symbol("x + 1"), "needs a name"),
        (sympy.erf(sympy.Symbol("x")), "unknown function 'erf'"),
        (sympy.Piecewise((1, sympy.Symbol("x") > 0)), "undefined elsewhere"),
        (sympy.Symbol("e") ** 2 * sympy.Symbol("x"), "unknown name 'e'"),
        (sympy.Function("x")(sympy.Symbol("t") - 1), "delays are not supported"),
        (sympy.sin(sympy.Symbol("t")), "depends on t"),
    ],
)
def test_other_sympy_expressions_are_refused(expression, message):
    with pytest.raises(ValueError, match=message):
        pc.Oscillator({"x": "y", "y": expression}, start={"x": 1, "y": 0}, parameters={"I": 1})


@pytest.mark.parametrize("at_zero", [0, sympy.Rational(1, 2), 1, 0.3, None])
def test_heaviside_keeps_its_value_at_zero(vdp, at_zero):
    """Its argument is zero for half of the period."""
    psi = sympy.Symbol("psi")
    arguments = () if at_zero is None else (at_zero,)
    force = sympy.Heaviside(sympy.Max(sympy.sin(psi), 0), *arguments) * (1 + sympy.cos(psi))
    osc = pc.Oscillator(**vdp.arguments | {"force": {"y": force}})
    phases = np.array([0.5, 2, 4, 5.5])
    found = osc.system.first_order_at(0 * phases + 1, phases)[0] / osc.prc(1)[1]
    np.testing.assert_allclose(found, [float(force.subs(psi, one)) for one in phases], atol=1e-12)


@pytest.mark.parametrize("names", [("ϕ", "µ"), ("x₁", "ｙ")])  # noqa: RUF001
def test_names_that_have_a_second_spelling(vdp, names):
    start = dict(zip(names, (2, 0), strict=True))
    osc = pc.Oscillator.from_function(van_der_pol, start, lambda psi, y: [0, np.cos(psi)], (1,))
    assert (osc.first_order - vdp.first_order).norm() < 1e-10


def test_args_may_be_none_or_an_array_as_in_scipy(vdp):
    by_default = pc.Oscillator.from_function(lambda t, y: van_der_pol(t, y, 1), [2, 0], args=None)
    by_array = pc.Oscillator.from_function(van_der_pol, [2, 0], args=np.array([1.0]))
    assert [by_default.period, by_array.period] == pytest.approx([vdp.period] * 2, rel=1e-12)


def test_the_advice_on_a_step_of_current_and_on_columns_works(vdp):
    def f(t, y):
        return np.vstack(van_der_pol(t, [y[0, :], y[1, :]], 1.0 * (t > 100)))

    with pytest.raises(pc.UnsupportedModelError, match=r"f\(t, y\[:, None\]"):
        pc.Oscillator.from_function(f, [2, 0])
    with pytest.raises(pc.UnsupportedModelError, match=r"lambda t, y: f\(1000, y\)"):
        pc.Oscillator.from_function(lambda t, y: f(t, y[:, None]), [2, 0])
    osc = pc.Oscillator.from_function(lambda t, y: f(1000, y[:, None]), [2, 0])
    assert osc.period == pytest.approx(vdp.period, rel=1e-12)


def test_a_jump_in_an_if_is_refused_with_a_remedy():
    with pytest.raises(pc.UnsupportedModelError, match=r"y1 jumps.*y0 = 0.5.*a if u > 0 else b"):
        pc.Oscillator.from_function(lambda t, y: van_der_pol(t, y, 1 if y[0] > 0.5 else 2), [2, 0])


@pytest.mark.slow
def test_a_periodic_table_as_the_force(vdp):
    """Linear interpolation multiplies the harmonic of a table by sinc^2 of its step."""
    phases = np.linspace(0, 2 * np.pi, 256, endpoint=False)

    def force(psi, y):
        return 0, np.interp(psi, phases, np.cos(phases), period=2 * np.pi)

    osc = pc.Oscillator.from_function(van_der_pol, [2, 0], force, (1,))
    assert (osc.first_order - np.sinc(1 / 256) ** 2 * vdp.first_order).norm() < 1e-5
    assert pc.locking_interval(osc, 0.2) == pytest.approx(pc.locking_interval(vdp, 0.2), abs=2e-5)
