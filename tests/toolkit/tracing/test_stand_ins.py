"""Each stand-in against its original, at ordinary and at edge values.

The formulas are evaluated by the package, both by its Taylor arithmetic and as compiled code, since
a formula can be right on paper and lose its digits there.
"""

import cmath
import math
import warnings
from itertools import product

import numpy as np
import pytest
from scipy import signal, special

import phasecoupling as pc
from phasecoupling.toolkit.formulas.equations import read_equations
from phasecoupling.toolkit.formulas.vector_field import VectorField
from phasecoupling.toolkit.tracing.elementary import ELEMENTARY, NAMESAKES, WAVEFORMS
from phasecoupling.toolkit.tracing.function_model import FunctionModel

MAGNITUDES = [1e-30, 1e-11, 1e-6, 0.3, 0.5, 0.999, 1, 1.5, 2, 2.5, 3.7, 40, 300, 1e9]
SINGLES = [0.0, *MAGNITUDES, *(-one for one in MAGNITUDES)]
PAIRS = list(
    product([0, 1e-11, 0.5, -0.5, 1, -1, 1 + 5e-10, 1 + 5e-6, 2, -2.75, 3, 7.25], repeat=2)
)
# These need comparisons, complex numbers or three arguments, and are among the `USES` below.
OTHERS = {"bitwise_and", "bitwise_or", "invert", "clip", "where"}


def originals():
    for library, name in product((np, math, special), sorted(ELEMENTARY.keys() - OTHERS)):
        if hasattr(library, name):
            yield pytest.param(getattr(library, name), id=f"{library.__name__}.{name}")


def real_value(function, *arguments):
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return float(function(*map(np.float64, arguments)))
    except (ValueError, OverflowError, ZeroDivisionError):
        return math.nan


def field_of(function):
    """The vector field whose first rate is function(u, v), and in which both variables stay."""
    model = FunctionModel(
        lambda t, y: [function(y[0], y[1]), y[0] * y[1]], [0.7, 1.3], None, (), True, None
    )
    parsed = read_equations(**model.arguments)
    return VectorField(parsed.symbols, parsed.drift, (), np.zeros(2, bool), np.ones(2))


def assert_same(function, points, rtol=1e-12, atol=0.0, compiled=False):
    wanted = np.array([real_value(function, *point) for point in points])
    is_defined = np.abs(wanted) < 1e200
    assert is_defined.sum() >= 5
    field = field_of(function)
    states = np.array(points, dtype=float).T[:, is_defined].copy()
    found = field.velocity(states) if compiled else field.values(field.drift, states)
    np.testing.assert_allclose(found[0], wanted[is_defined], rtol=rtol, atol=atol)


def takes_two(function):
    if isinstance(function, np.ufunc):
        return function.nin == 2
    names = "atan2", "copysign", "fmod", "hypot", "isclose", "pow", "remainder"
    return function.__name__ in names


@pytest.mark.parametrize("function", list(originals()))
def test_each_function_of_the_libraries(function):
    name = function.__name__
    points = PAIRS if takes_two(function) else [(one, 0) for one in SINGLES]
    if name in ("equal", "not_equal", "logical_and", "logical_or", "logical_not"):
        # A smooth expression has a given value only at single points, so make it stay there.
        assert_same(lambda u, v: function(*[np.floor(u), np.floor(v)][: function.nin]), points)
    elif takes_two(function):
        # A steep power goes through a logarithm, which treats a base of zero as 1e-290.
        points = [(u, v) for u, v in points if "pow" not in name or u != 0]
        # Rounding decides the whole part and the remainder of a quotient of 1e11.
        points = [(u, v) for u, v in points if v != 1e-11 or name in ("add", "isclose", "hypot")]
        assert_same(lambda u, v: function(u, v), points, atol=1e-15)
    else:
        # At a zero of these, the rounding of the argument itself is all that is left.
        has_zeros = name in ("sin", "cos", "tan", "sinc", "logit")
        points = [point for point in points if abs(point[0]) < 1e9 or not has_zeros]
        assert_same(lambda u, v: function(u) + 0 * v, points, atol=1e-14 * has_zeros)


def test_every_stand_in_is_tested():
    tested = {case.id.split(".")[-1] for case in originals()}
    assert ELEMENTARY.keys() - tested <= OTHERS | {"phase", "softplus"}  # SciPy 1.15 has the last
    assert NAMESAKES.keys() <= {case.values[0] for case in originals()}
    assert WAVEFORMS.keys() == {"square", "sawtooth"}


def pair(u, v):
    return np.array([u, v])


USES = {
    "exprel at zero": lambda u, v: special.exprel(max(u, 0)) + special.exprel(0 * v),
    "sinc at zero": lambda u, v: np.sinc(np.maximum(u, 0)) + np.sinc(np.sin(v)) ** 2,
    "a rate with expm1": lambda u, v: 1 / special.exprel(u) + (v / np.expm1(v / 3) if v else 3),
    "steep logarithms": lambda u, v: np.log1p(np.exp(90 * u)) + np.arcsinh(-np.exp(90 * v)),
    "nan_to_num": lambda u, v: np.nan_to_num(np.sqrt(u)) + np.nan_to_num(np.log1p(v) * 0.5, nan=3),
    "fmax and fmin": lambda u, v: np.fmax(u**1.5, v) + np.fmin(-1, np.arcsin(v)),
    "isnan": lambda u, v: 2 if np.isnan(np.where(u > 1, np.sqrt(v), u)) else u,
    "isfinite": lambda u, v: np.isfinite(np.sqrt(u - v)) * 1.0,
    "0/0 on a region": lambda u, v: np.nan_to_num(np.maximum(u, 0) / np.maximum(2 * u, 0)),
    "astype(int)": lambda u, v: pair(u, v).astype(int) @ [1, 10] + u.astype(int),
    "astype(bool)": lambda u, v: np.floor(pair(u, v)).astype(bool).sum(),
    "dtype=int": lambda u, v: np.array([u, v], dtype=int).sum() + np.sum(pair(u, v), dtype=int),
    "counting": lambda u, v: np.sum(pair(u, v) > 0) + sum(pair(u, v) > 1) + (pair(u, v) > 2).sum(),
    "arrays of booleans": lambda u, v: ((pair(u, v) > 0) + (pair(v, u) > 1)) @ np.array([1, 10]),
    "booleans as floats": lambda u, v: (u > 0).astype(float) + (v > 0).astype(float) + 1 * (u > 1),
    "float of booleans": lambda u, v: float(u > 0) + float(v > 0),
    "bitwise": lambda u, v: 1.0 * ((u > 0) & ~(v > 1) | (u < -1)),
    "round": lambda u, v: round(u) + np.round(v, 1) + np.round(pair(u, v)).sum(),
    "clip and where": lambda u, v: np.clip(u, v, 2) + np.where(u > v, u, 3),
    "isclose": lambda u, v: math.isclose(u, 2, rel_tol=0.4) + 2 * math.isclose(u, v, rel_tol=0.4),
    "complex": lambda u, v: cmath.phase(u + 9 + 1j * v) + np.angle(np.exp(1j * u) + 2),
    "waveforms": lambda u, v: signal.square(u, 0.3) + signal.sawtooth(v, 0.4) + signal.sawtooth(u),
    "table": lambda u, v: np.interp(u, [-1, 0, 2], [1, 0, 4], left=7, right=-7),
    "table with steps": lambda u, v: np.interp(u, [0, 1, 1 + 1e-9, 3, 3, 7], [0, 0, 1, 2, 5, 0]),
    "mostly flat table": lambda u, v: np.interp(u, range(361), np.arange(361) % 90 == 2),
    "Python's max and NaN": lambda u, v: max(0.5, np.sqrt(u)) + min(1, np.log(v + 0.25)),
    "table whose nodes move": lambda u, v: np.interp(u, [-1, 0, 3 + 0.1 * v], [0, 1, 0]),
    "constant table": lambda u, v: np.interp(pair(u, v), [-1, 1], [2, 2])[0] * u,
    "periodic table": lambda u, v: np.interp(u, [2.5, 0.25, -2], [1, 0, 4], period=3),
}


@pytest.mark.parametrize("name", USES)
def test_uses_that_tell_the_functions_apart(name):
    assert_same(USES[name], PAIRS, atol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("function", [np.expm1, np.log1p, np.arcsinh, special.exprel])
def test_the_compiled_code_keeps_the_digits_too(function):
    assert_same(lambda u, v: function(u) + 0 * v, [(one, 0) for one in SINGLES], compiled=True)


@pytest.mark.slow
def test_their_derivatives_are_right():
    """The Taylor terms need them, and must not depend on how a function is spelled."""
    spellings = (
        "expm1(x/3) + log1p(y^2) + asinh(2*y) + log1p(exp(40*x))/40",
        "exp(x/3) - 1 + log(1 + y^2) + log(2*y + sqrt(4*y^2 + 1)) + log(1 + exp(40*x))/40",
    )
    models = [
        pc.Oscillator(
            {"x": "y", "y": f"(1 - x^2)*y - x + ({term})/20"}, {"y": "cos(psi)"}, {"x": 2, "y": 0}
        )
        for term in spellings
    ]
    new, old = (pc.taylor_series(model, 0.6, 3)[3] for model in models)
    assert (new - old).norm() < 1e-7 * old.norm()
    assert models[0].phase([1, 1]) == pytest.approx(models[1].phase([1, 1]), abs=1e-8)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda u, v: 1.0 * ((u > 0) + (v > 0)), r"NumPy's booleans.*in line \d+.*1\*a \+ 1\*b"),
        (lambda u, v: 1.0 * ((u > 50) + (u > 60)), "NumPy's booleans"),
        (lambda u, v: np.isinf(1 / np.maximum(u - 9, 0)) * 1.0, "taken to be finite"),
        (lambda u, v: cmath.sqrt(-u).imag, "sqrt of cmath was taken to have a real value"),
        (lambda u, v: np.bitwise_and(u.astype(int), 1), "bitwise operation on a number"),
        (lambda u, v: u.astype(np.uint8), "converts a variable to uint8"),
        (lambda u, v: np.interp(u, range(1000), np.arange(1000) ** 2), "table of 1000 corners"),
        (lambda u, v: 0 if (root := np.sqrt(u)) != root else root, "a part that is NaN"),
        (lambda u, v: np.nansum([u, np.sqrt(u)]), "a part that is NaN"),
    ],
)
def test_what_cannot_be_exact_is_refused_by_name(function, message):
    with pytest.raises(pc.UnsupportedModelError, match=message) as error:
        field_of(function)
    assert "depends on t" not in str(error.value)
