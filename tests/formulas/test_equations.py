import numpy as np
import pytest
import systems
from numpy.testing import assert_allclose

import phasecoupling as pc
from phasecoupling.formulas.codegen import field_sources
from phasecoupling.formulas.equations import read_equations
from phasecoupling.formulas.vector_field import VectorField


def value_and_slope(formula, x, **parameters):
    parsed = read_equations({"x": formula, "y": "x"}, {"x": "1"}, {"x": 0, "y": 0}, parameters)
    field, states = VectorField(field_sources(parsed), np.ones(2)), np.array([x, x], float)
    return field.velocity(states)[0], field.jacobians(states)[:, 0, 0]


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("-x^2 + 2^3^2 - 1/2/x", lambda x: -(x**2) + 512 - 0.5 / x),
        ("2*x^-2 + x**1.5 - (3*x)^0.3 + 2^x", lambda x: 2 / x**2 + x**1.5 - (3 * x) ** 0.3 + 2**x),
        ("1e-3*x - .5E+1 + (-2*x)^3 - 1/sqrt(x)", lambda x: 1e-3 * x - 5 - 8 * x**3 - x**-0.5),
        ("x² − 3·x × pi", lambda x: x**2 - 3 * x * np.pi),
        (
            "Exp(x)*ln(x) + tanh(x)/cosh(x)",
            lambda x: np.exp(x) * np.log(x) + np.tanh(x) / np.cosh(x),
        ),
        (
            "atan(x) + tan(x/2) - asin(x/3) + exp(1)",
            lambda x: np.arctan(x) + np.tan(x / 2) - np.arcsin(x / 3) + np.e,
        ),
    ],
)
def test_formulas_mean_what_they_say(formula, function):
    x = np.array([0.3, 1.0, 2.2])
    value, slope = value_and_slope(formula, x)
    assert_allclose(value, function(x), rtol=1e-13)
    assert_allclose(slope, function(x + 1e-20j).imag / 1e-20, rtol=1e-12)


def test_names_are_the_users_own():
    names = "I E S N O Q beta gamma lambda pi exp out state lanes i s0 c0 eps μ __import__"
    names = names.split()
    parameters = {name: index + 1.0 for index, name in enumerate(names)}
    assert value_and_slope(f"x*({' + '.join(names)})", [1.0], **parameters)[0] == sum(
        parameters.values()
    )


@pytest.mark.parametrize(
    ("formula", "at", "value", "slope"),
    [
        ("0.1*(x + 40)/(1 - exp(-(x + 40)/10))", -40, 1, 0.05),
        ("(0.1*x + 4)/(1 - exp(-0.1*x - 4))*(1 - y + x)", -40, 1, None),
        ("0.01*(10 - x)/(exp((10 - x)/10) - 1)", 10, 0.1, 0.005),
        ("0.32*(x - a)/(1 - exp(-(x - a)/4.3))", 13.1, 0.32 * 4.3, 0.16),
        ("x*(2 - 3*exp(-x))/(1 - exp(-x))", 0, -1, 2.5),
        ("x*exp(x)/(exp(x) - 1)", 0, 1, 0.5),
        ("(exp(2*x) - 1)/x", 0, 2, 2),
        ("sin(3*x)/x + x/tanh(x) + x/sinh(x)", 0, 5, 0),
        ("(x^2 - 1)/(x - 1)", 1, 2, 1),
        ("(1 - cos(x))/x^2", 0, 0.5, 0),
    ],
)
def test_removable_singularities(formula, at, value, slope):
    values, slopes = value_and_slope(formula, at + np.array([0, 1e-13, -1e-9]), a=13.1)
    assert_allclose(values, value, rtol=1e-8)
    assert np.isfinite(slopes).all()
    if slope is not None:
        assert_allclose(slopes, slope, atol=1e-8)


def test_text_is_never_evaluated(tmp_path):
    marker = tmp_path / "ran"
    for text in (
        f"__import__('pathlib').Path('{marker}').touch()",
        "x.real",
        "[x][0]",
        "x if y else 1",
    ):
        with pytest.raises(ValueError, match="in the equation for x"):
            value_and_slope(text, [1.0])
    assert not marker.exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"equations": {"x": "y", "y": "nu*y - x"}}, "equation for y: unknown name 'nu'"),
        ({"equations": {"x": "y", "y": "Mu*y - x"}}, "did you mean 'mu'"),
        ({"equations": {"x": "y", "y": "cos(psi) - x"}}, "time enters only the force"),
        ({"equations": {"x": "2y", "y": "x"}}, "write a product"),
        ({"equations": {"x": "mu(1 - x)", "y": "x"}}, "write a product"),
        ({"equations": {"x": "0,3*y", "y": "x"}}, "decimal mark"),
        ({"equations": {"x": "(y", "y": "x"}}, "ends where"),
        ({"equations": {"x": "", "y": "x"}}, "ends where"),
        ({"equations": {"x": "y/(mu - 1)", "y": "x"}}, "divides by zero"),
        ({"equations": {"x": "log(y - 1)", "y": "x"}}, "undefined .* at start"),
        ({"equations": {"x": "9^9^9^9", "y": "x"}}, "too large"),
        ({"equations": {"x": "((x^999)^999)^999", "y": "x"}}, "too large"),
        ({"equations": {"x": "1e999", "y": "x"}}, "too large"),
        ({"equations": {"x": "(" * 99 + "y" + ")" * 99, "y": "x"}}, "nested too deeply"),
        ({"equations": {"x": "y+" * 3000 + "y", "y": "x"}}, "too long"),
        ({"equations": {f"x{i}": "1" for i in range(99)}}, "the limit is 32"),
        ({"equations": {"x": "-x"}}, "at least two"),
        ({"equations": ["y", "-x"]}, "mapping"),
        ({"start": {"x": 2}}, "no value for 'y'"),
        ({"start": {"x": 2, "y": np.nan}}, "start value of 'y' must be finite"),
        ({"force": {"z": "cos(psi)"}}, "unknown variable 'z' in force"),
        ({"force": {}}, "force is zero"),
        ({"force": {"y": "psi"}}, "not periodic"),
        ({"force": {"y": "cos(psi/2)"}}, "not periodic"),
        ({"force": {"y": "y*cos(1.5*psi)"}}, "not periodic"),
        ({"force": {"y": "sqrt(x)*cos(psi)"}}, "undefined on part"),
        ({"parameters": {"mu": 1, "x": 2}}, "both a variable and a parameter"),
        ({"parameters": {"mu": "1"}}, "parameter 'mu' must be a real number"),
    ],
)
def test_bad_equations(change, message):
    with pytest.raises(ValueError, match=message):
        pc.Oscillator(**systems.van_der_pol() | change)
