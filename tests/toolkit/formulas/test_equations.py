import sys
import unicodedata
import warnings

import mpmath
import numpy as np
import pytest
import sympy
import systems
from numpy.testing import assert_allclose

import phasecoupling as pc
from phasecoupling.toolkit.formulas.equations import read_equations
from phasecoupling.toolkit.formulas.jets import Arithmetic
from phasecoupling.toolkit.formulas.typography import plain
from phasecoupling.toolkit.formulas.vector_field import VectorField


def field_of(formula, definitions=None, **parameters):
    with warnings.catch_warnings(action="ignore", category=pc.ModelWarning):
        equations = {"x": formula, "y": "x"}
        parsed = read_equations(equations, None, {"x": 0, "y": 0}, parameters, definitions)
    return VectorField(parsed.symbols, parsed.drift, (), np.zeros(2, bool), np.ones(2))


def value_and_slope(formula, x, definitions=None, **parameters):
    """By the compiled code, which must agree with the jets."""
    field, states = field_of(formula, definitions, **parameters), np.array([x, x], float)
    along_x = np.vstack([states, np.ones(len(x)), np.zeros(len(x))])
    value, _, slope, _ = field.flow(tangent=True).velocity(along_x)
    velocity, jacobian = field.linearised(states)
    assert_allclose([velocity[:, 0], jacobian[:, 0, 0]], [value, slope], rtol=1e-11, atol=1e-12)
    return value, slope


def value_at(formula, x=2.0, definitions=None, **parameters):
    field = field_of(formula, definitions, **parameters)
    return field.values(field.drift, np.array([[x], [0.0]]))[0, 0]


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


@pytest.mark.slow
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


@pytest.mark.parametrize(
    ("formula", "value"),
    {
        "10⁴": 1e4,
        "2⁵": 32,
        "1.5×10⁴": 15000,
        "10⁻³": 1e-3,
        "x²³": 2**23,
        "2ˣ⁺¹": 8,
        "e⁻ˣ": np.exp(-2),
        "½*x + 1½": 2.5,
        "k₁₂ ÷ \uff14": 0.75,
        "log₁₀(1000)": 3,
        "min(x, 1, 5) + max(x, 3)": 4,
        "heav(x - 2) + heav(-x) + sign(x - 2) + sign(-x)": 0,
        "atan2(x, -2)/π": 0.75,
        "mod(-x, 3) + floor(x/4)": 1,
        "ifelse(heav(-x), log(-x), 7)": 7,
        "e^x": np.exp(2),
        "sqrt(x^2) + 0*sin(t)": 2,
    }.items(),
)
def test_values(formula, value):
    assert value_at(formula, k12=3) == pytest.approx(value, rel=1e-15)


def test_no_character_turns_into_a_digit_of_a_number():
    def decomposes(character):
        return unicodedata.decomposition(character).startswith("<")

    for character in filter(decomposes, map(chr, range(sys.maxunicode))):
        try:
            read = plain(f"1{character}")
        except ValueError:
            continue
        assert not read.replace(".", "").isdigit() or float(read) == 1 or character.isdecimal()


@pytest.mark.parametrize(
    ("formula", "cause"),
    {
        "sin x": "in brackets",
        "sin²(x)": "power after the argument",
        "1d-3": "exponent of a number with e",
        "1,000,000": "thousands separators",
        "max(1,000)": "thousands separators",
        "10₂": "subscript two",
        "xₙ₋₁": "cannot read",
        "2①": "circled digit",
        "x²^3": "use brackets",
        "log2(x)": "unknown function 'log2'; add it to definitions",
        "x2": "unknown name 'x2'; give it a value",
        "e": "write exp",
        "exp(x, 2)": "takes 1 argument",
    }.items(),
)
def test_a_hint_names_the_cause_and_never_changes_the_model(formula, cause):
    with pytest.raises(ValueError, match=cause):
        value_at(formula, x1=1)


def test_definitions_in_any_order_with_their_own_arguments():
    definitions = {
        "total": "f(x, half) + e^x",
        "f(u, x)": "u*x + g(u)",
        "g(k)": "k^2",
        "half": "k/2",
    }
    assert value_at("total", 2, definitions, k="2*third*9", third="1/3", e=3) == 2 * 3 + 4 + 9


def test_a_removable_point_stays_so_through_definitions():
    definitions = {"top": "x + 40", "rate(u, w)": "u/(1 - exp(-u/w))", "am": "rate(top, w)/10"}
    value, slope = value_and_slope("am/(am + 1)", [-40.0], definitions, w="30/3")
    assert (value, slope) == pytest.approx((0.5, 0.0125))


@pytest.mark.parametrize(
    "definitions",
    [
        {"a0": "x"} | {f"a{n}": f"sin(a{n - 1}) + cos(a{n - 1})" for n in range(1, 61)},
        {"a60": "f60(x)", "f0(u)": "u*u + x"}
        | {f"f{n}(u)": f"f{n - 1}(f{n - 1}(u))" for n in range(1, 61)},
        {"a0": "3"} | {f"a{n}": f"a{n - 1}*a{n - 1}" for n in range(1, 61)},
        {"a0": "x"} | {f"a{n}": f"sin(1 + 2*a{n - 1})" for n in range(1, 61)},
    ],
)
def test_nested_definitions_cannot_blow_up(definitions):
    with pytest.raises(ValueError, match=r"too long|too deeply|too large"):
        value_at("a60", 1, definitions)


def test_keys_and_numbers_as_people_write_them(vdp):
    equations = {"x'": "y", "dy/dt": "mu*(1 - x^2)*y - x"}
    osc = pc.Oscillator(equations, {"y": "cos(ψ)"}, {"x": "2*mu", "y": 0}, {"mu": "10^6/1e6"})
    assert (osc.variables, osc.period) == (vdp.variables, vdp.period)


def test_an_unused_parameter_is_warned_of():
    with pytest.warns(pc.ModelWarning, match="'nu', so it has no effect. Give nu beside the model"):
        read_equations(**systems.van_der_pol() | {"parameters": {"mu": 1, "nu": 0.9}})


@pytest.mark.parametrize(
    ("formula", "at"),
    [
        ("tan(x) + tanh(2*x)*atan(x) + asin(x/3) - acos(x/2)", 0.4),
        ("x^2.5*log(x)/cosh(x) + 2^x*sinh(x) + atan2(x, cos(x))", 2.2),
        *(("x/(exp(x) - 1)", at) for at in (1e-3, -3.0, 19.0, 25.0)),
        *(("sin(2*x)/x", at) for at in (1e-3, 9.0, -12.0)),
    ],
)
def test_jets_are_the_taylor_coefficients(formula, at):
    x = sympy.Symbol("x")
    with mpmath.workdps(60):
        function = sympy.lambdify(x, sympy.sympify(formula), "mpmath")
        exact = np.array(mpmath.taylor(function, at, 9), float)
    seed = {0: np.array([[at]]), 1: np.ones((1, 1))}
    jet = field_of(formula).jets(Arithmetic(9), [seed, seed])[0]
    assert_allclose([jet[k].item() for k in range(10)], exact, rtol=1e-8, atol=1e-15)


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
        ({"parameters": {"mu": [1]}}, "parameter 'mu' must be a real number"),
        ({"parameters": {"mu": "x"}}, "move it to definitions"),
        ({"parameters": {"mu": "k", "k": "2*mu"}}, "each other: (mu -> k -> mu|k -> mu -> k)"),
        ({"definitions": {"f(u)": "g(u)", "g(u)": "f(u)"}}, "in terms of each other"),
        ({"definitions": {"f(u)": "u + w"}}, r"definition of f\(u\): unknown name 'w'"),
        ({"definitions": {"mu": 2}}, "defined already"),
        ({"equations": {"x": "y", "x'": "y"}}, "twice"),
        ({"angles": ["x"]}, "do not repeat when it grows by 2 pi"),
        ({"angles": ["z"]}, "unknown variable 'z' in angles"),
        ({"force": {"y": "eps*cos(psi)"}}, "multiplied by eps already"),
        ({"force": {"y": "cos(t)"}}, "psi = nu t"),
    ],
)
def test_bad_equations(change, message):
    with pytest.raises(ValueError, match=message):
        pc.Oscillator(**systems.van_der_pol() | change)
