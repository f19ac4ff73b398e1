"""A formula whose value and derivatives are moderate works, however large its parts are."""

import mpmath
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import expit

import phasecoupling as pc
from phasecoupling.toolkit.cycles import asymptotic_phase
from phasecoupling.toolkit.formulas.equations import read_equations
from phasecoupling.toolkit.formulas.jets import Arithmetic, stacked
from phasecoupling.toolkit.formulas.vector_field import VectorField

ORDER = 6
ANY_SIGN = [-3.0, -0.9, -0.4, -0.02, -0.001, 0.0007, 0.02, 0.4, 0.999, 3.0]
POSITIVE = [1e-60, 1e-5, 0.00099, 0.00101, 0.4, 1.0, 49.9, 3000.0]

GATES = [
    "1/(1 + exp(-1000*x))",
    "exp(1000*x)/(1 + exp(1000*x))",
    "exp(900*x)/(exp(900*x) + exp(1000*x^2) + exp(-800*x))",
    "(exp(1000*x) - exp(-1000*x))/(exp(1000*x) + exp(-1000*x))",
    "sinh(1000*x)/cosh(1000*x)",
    "1/cosh(1000*x)^2",
    "log(1 + exp(1000*x))/1000",
    "log(cosh(1000*x))/1000",
    "x/(1 - exp(-1000*x))",
    "x/tanh(1000*x) + x/sinh(1000*x)",
    "(1 + exp(-1000*x))^-3 + 1/sqrt(1 + exp(1000*x))",
    "exp(1000*x)/((1 + exp(1000*x))*(1 + exp(2000*(x - 1))))",
    "10^(500*x)/(1 + 10^(500*x)) + 1/(1 + 2^(-2000*x))",
    "exp(-exp(300*x))",
    "exp(300*x)*exp(-exp(300*x))",
    "atan(exp(1000*x)) + tanh(exp(300*x) - exp(200*x))",
    "exp(1000*x)/(exp(1000*x) + exp(1000))",
    "1/(1 + exp(-1000)*exp(1000*x))",
    "1/(1 + x^2*exp(1000*x) + 1/(1 + exp(500*x)))",
    "1/(1 + exp(-900*(1/(1 + exp(-1000*x)) - 1/2)))",
    "heav(x)*x*exp(-1000*x) + 1/(1 + heav(x)*exp(-1000*x))",
    "min(exp(1000*x), 2) + 1/max(exp(1000*x), exp(-900*x))",
    "exp(-x^800) + x^801/(1 + x^800)",
]
HILL_FUNCTIONS = [
    "x^200/((1/1000)^200 + x^200)",
    "50^300/(50^300 + x^300)",
    "1/(1 + (1/1000/x)^200)",
    "(1000*x)^(301/2)/(1 + (1000*x)^(301/2))",
    "x^(200 + x)/(1 + x^(200 + x))",
]


def field_of(formulas):
    """Each formula is the rate of a variable of its own, so that all are compiled at once."""
    names = [f"u{row}" for row in range(len(formulas))]
    equations = {"x": " + ".join(names)} | dict(zip(names, formulas, strict=True))
    parsed = read_equations(equations, None, dict.fromkeys(equations, 0))
    size = len(equations)
    return VectorField(parsed.symbols, parsed.drift, (), np.zeros(size, bool), np.ones(size))


def exact_series(formula, points):
    """The Taylor coefficients [degree, point], by differences in mpmath, which cannot overflow."""
    functions = {"heav": lambda x: int(x >= 0), "Min": min, "Max": max}
    expression = sympy.sympify(formula, {"Min": sympy.Function("Min")})
    function = sympy.lambdify(sympy.Symbol("x"), expression, [functions, "mpmath"])
    with mpmath.workdps(80):
        return np.array([mpmath.taylor(function, x, ORDER, chop=False) for x in points], float).T


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formulas", "points", "unit"),
    [
        (GATES, ANY_SIGN, 1),
        (HILL_FUNCTIONS, POSITIVE, 1),
        (["x^12/((10^-30)^12 + x^12)", "1/(1 + (x*10^30)^12)", "log(x)"], [5e-31, 2e-30], 1e-30),
    ],
    ids=["gates", "Hill functions", "tiny units"],
)
def test_steep_formulas_and_their_derivatives(formulas, points, unit):
    field = field_of(formulas)
    size = len(field.symbols)
    x = np.array(points)
    jets = field.jets(Arithmetic(ORDER), size * [{0: x, 1: np.full_like(x, unit)}])
    series = np.array([stacked(jets, degree, x.shape) for degree in range(ORDER + 1)])
    extended = np.vstack([np.tile(x, (size, 1)), np.full((size, len(x)), unit)])
    compiled = field.flow(tangent=True).velocity(extended).reshape(2, size, -1)

    for row, formula in enumerate(formulas, start=1):
        exact = exact_series(formula, points) * unit ** np.arange(ORDER + 1)[:, None]
        assert_allclose(series[:, row], exact, rtol=1e-8, atol=1e-11, err_msg=formula)
        assert_allclose(compiled[:, row], exact[:2], rtol=1e-9, atol=1e-11, err_msg=formula)


def test_hill_functions_at_zero():
    formulas = ["1/(1 + (2/x)^4)", "1/(1 + (2/x)^2.5)", "1/(1 + (2/x)^60.5)", "1/(1 + 2/x)"]
    formulas += ["x^4/(1e-100^4 + x^4)", "exp(-1/x^2)", "sin(pi*x)/x"]
    values = [0, 0, 0, 0, 0, 0, np.pi]
    slopes = [0, 0, 0, 0.5, 0, 0, 0]
    field = field_of(formulas)
    zero = np.zeros((len(field.symbols), 1))
    compiled = field.flow(tangent=True).velocity(np.vstack([zero, zero + 1])).reshape(2, -1)
    velocity, jacobian = field.linearised(zero)
    assert_allclose(compiled[:, 1:], [values, slopes], atol=1e-15)
    assert_allclose([velocity[0, 1:], jacobian[0, 1:, 0]], [values, slopes], atol=1e-15)


@pytest.mark.parametrize("formula", ["x*exp(1000)", "x + 10^400", "x*sin(exp(1000))"])
def test_a_huge_constant_that_nothing_makes_up_for_is_refused(formula):
    with pytest.raises(ValueError, match="a constant part is too large"):
        field_of([formula])


@pytest.mark.slow
@pytest.mark.parametrize("k", [300, 1000, 1e4])
def test_the_period_and_phase_with_a_steep_gate(k):
    equations = {"x": "y", "y": "(1 - x^2)*y - x - s", "s": "(1 - s)/(1 + exp(-k*(x - 1))) - s"}
    osc = pc.Oscillator(equations, start={"x": 2, "y": 0, "s": 0}, parameters={"k": k})

    def rates(_, state):
        x, y, s = state
        return y, (1 - x**2) * y - x - s, (1 - s) * expit(k * (x - 1)) - s

    def peak(_, state):
        return state[1]

    peak.direction = -1
    start = [0.9, 1.5, 0.3]
    path = solve_ivp(rates, (0, 45), start, "DOP853", events=peak, rtol=1e-12, atol=1e-12)
    *_, previous_peak, last_peak = path.t_events[0]
    assert osc.period == pytest.approx(last_peak - previous_peak, abs=1e-8)
    assert osc.phase(start) == pytest.approx(-osc.omega * last_peak % (2 * np.pi), abs=1e-7)


def van_der_pol_with(gate, force):
    equations = {"x": "y", "y": "(1 - x^2)*y - x + 0.1*gate(70*x)"}
    definitions = {"gate(z)": gate}
    return pc.Oscillator(equations, {"y": force}, {"x": 2, "y": 0}, definitions=definitions)


@pytest.mark.slow
def test_a_logistic_function_gives_what_tanh_gives():
    def results(gate):
        # The gate of the force is steep where the cycle does not go, and its sine has corners.
        osc = van_der_pol_with(gate, "cos(psi)*gate(400*(x + 3))")
        square_wave = van_der_pol_with(gate, "gate(400*(x + 3) + sign(sin(psi)))*sign(sin(psi))")
        pair = pc.Pair(osc, osc, {"y1": "x2*gate(400*(x2 + 3))"}, definitions={"gate(z)": gate})
        return [
            pc.taylor_series(osc, nu=0.6, order=3)[3].norm(),
            pc.solve_torus(osc, eps=0.02, nu=0.6).full.norm(),
            *osc.phase_gradient([-2.2, 0.3]),
            square_wave.first_order.norm(),
            pc.taylor_series(pair, nu=0.6, order=2).first[2].norm(),
        ]

    by_tanh = results("(1 + tanh(z/2))/2")
    assert_allclose(results("exp(z)/(1 + exp(z))"), by_tanh, rtol=1e-7)
    assert by_tanh[0] == pytest.approx(0.0460025, abs=1e-7)


def test_the_phase_does_without_taylor_terms_that_are_not_finite(vdp, monkeypatch):
    state = [2.1, 0.4]
    expected = vdp.phase(state)
    phase_polynomials = asymptotic_phase.phase_polynomials

    def overflowing(orbit, degree):
        polynomials = phase_polynomials(orbit, degree)
        polynomials[3][0] = np.nan
        return polynomials

    monkeypatch.setattr(asymptotic_phase, "phase_polynomials", overflowing)
    assert pc.Oscillator(**vdp.arguments).phase(state) == pytest.approx(expected, abs=1e-9)


def test_a_failure_of_the_formulas_is_not_blamed_on_the_basin():
    # Beyond x = 3 the root is that of zero, where its derivative is 0 / 0.
    equations = {"x": "y", "y": "(1 - x^2)*y - x + 0.01*sqrt(max(3 - x, 0)) + x^24/(1e90 + x^24)"}
    osc = pc.Oscillator(equations, start={"x": 2, "y": 0})
    with pytest.raises(pc.ResolutionError, match="derivatives of the equations overflow or are"):
        osc.phase_gradient([4, 0])
    with pytest.raises(pc.NoTorusError, match="overflow"):
        osc.phase([1e14, 0])
