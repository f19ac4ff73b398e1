"""Guards against 0/0 are dropped. Pulses and dead zones, which look the same, are not."""

import math

import numpy as np
import pytest

import phasecoupling as pc
from phasecoupling.toolkit.tracing.function_model import FunctionModel

STARTS = [2, 0], [0, 0], [1e-9, 1e-9], [-65, 3e4]


def rate(v):
    return (v + 40) / (1 - np.exp(-(v + 40) / 10))


def nudged(v):
    if abs(v + 40) < 1e-6:
        v += 1e-6
    return rate(v) + np.exp(v / 18)


GUARDS = {
    "abs": lambda x, y: 1 if abs(y) < 1e-9 else math.sin(y) / y,
    "the other way round": lambda x, y: math.sin(y) / y if abs(y) >= 1e-9 else 1,
    "two bounds": lambda x, y: 1 if -1e-9 < y < 1e-9 else math.sin(y) / y,
    "two bounds outside": lambda x, y: rate(x) if x < -40.00001 or x > -39.99999 else 10,
    "two masks": lambda x, y: np.where((y > -1e-7) & (y < 1e-7), 1, y / np.expm1(y)),
    "where": lambda x, y: np.where(np.abs(x + 40) < 1e-4, 10, rate(x)) * (1 - y),
    "a series": lambda x, y: 10 + (x + 40) / 2 if abs((x + 40) / 10) < 1e-3 else rate(x),
    "equality": lambda x, y: 10 if x == -40 else rate(x),
    "np.isclose": lambda x, y: 10 if np.isclose(x, -40, rtol=1e-7) else rate(x),
    "math.isclose": lambda x, y: 10 if math.isclose(x, -40) else rate(x),
    "a nudge": lambda x, y: nudged(x),
    "a safe argument": lambda x, y: rate(np.where(abs(x + 40) < 1e-7, -40 + 1e-7, x)),
    "the denominator": lambda x, y: 1 if abs(np.exp(y) - 1) < 1e-9 else y / (np.exp(y) - 1),
    "a limit of zero": lambda x, y: x + (0 if abs(y) < 1e-8 else (1 - math.cos(y)) / y),
    "a logarithm": lambda x, y: 1 if abs(y) < 1e-8 else np.log(1 + y) / y,
    "two variables": lambda x, y: x if abs(x - y) < 1e-8 else x * np.sin(x - y) / (x - y),
    "a power of a constant": lambda x, y: 1 if abs(y) < 1e-8 else y / (math.e**y - 1),
    "a power of two": lambda x, y: 1 / math.log(2) if abs(y) < 1e-8 else y / (2**y - 1),
    "inverse functions": lambda x, y: 1 if abs(y) < 1e-8 else np.arctan(y) * np.arcsinh(y) / y**2,
    "below rounding": lambda x, y: 10 if abs(x + 40) < 1e-15 else rate(x),
    "with a kink": lambda x, y: (
        max(x, 0) - 2 if abs(y) < 1e-7 else y * (max(x, 0) - 2 * np.exp(-y)) / (1 - np.exp(-y))
    ),
    "a negative power": lambda x, y: 1 if abs(y) < 1e-6 else y * (np.exp(y) - 1) ** -1,
    "used twice": lambda x, y: (a := 10 if abs(x + 40) < 1e-6 else rate(x)) / (a + y**2 + 1),
}
NO_GUARDS = {
    "a pulse": lambda x, y: 1e3 if abs(y) < 1e-9 else 0,
    "a pulse with two bounds": lambda x, y: 1e3 if -1e-9 < y < 1e-9 else 0,
    "a gated pulse": lambda x, y: 1 + y + (np.exp(-((x - 1234) ** 2)) if abs(y) < 1e-6 else 0),
    "a pulse with nodes": lambda x, y: 1 + (np.sin(np.pi * y / 1e-3) if abs(y) < 1e-3 else 0),
    "a pulse beside a limit of zero": lambda x, y: (
        1e15 * y**2 if abs(y) < 1e-5 else (1 - np.cos(y)) / y
    ),
    "a wrong limit": lambda x, y: 1.0001 if abs(y) < 1e-9 else math.sin(y) / y,
    "a pole": lambda x, y: 0 if abs(y) < 1e-9 else 1 / y,
    "a jump": lambda x, y: 1 if abs(y) < 1e-9 else np.sin(y) / abs(y),
    "a step": lambda x, y: 2 if y > 1e-9 else 1 if y > -1e-9 else np.sin(y) / y,
    "a dead zone": lambda x, y: x + (0 if abs(y) < 1e-7 else y),
    "a wide band": lambda x, y: 10 if abs(x + 40) < 0.1 else rate(x),
    "a band that is wide in its units": lambda x, y: (
        1 if abs(y) < 1e-7 else np.tanh(1e7 * y) / (1e7 * y)
    ),
    "right on one side only": lambda x, y: 1 + (x > 1e6) if abs(y) < 1e-9 else np.sin(y) / y,
    "a pulse in a guard": lambda x, y: (
        (9 if abs(y) < 1e-9 else 1) if abs(y) < 1e-6 else np.sin(y) / y
    ),
}


def formulas(term, start):
    model = FunctionModel(lambda t, y: [y[1], term(*y)], start, None, (), True, None)
    return repr([model.arguments["equations"], model.arguments["definitions"]])


@pytest.mark.parametrize("name", GUARDS)
def test_a_guard_is_dropped_whatever_the_start(name):
    (found,) = {formulas(GUARDS[name], start) for start in STARTS}
    assert "heav" not in found
    assert "ifelse" not in found


@pytest.mark.parametrize("name", NO_GUARDS)
def test_anything_else_is_kept_whatever_the_start(name):
    (found,) = {formulas(NO_GUARDS[name], start) for start in STARTS}
    assert "ifelse" in found


@pytest.mark.slow
def test_many_guards_are_not_too_many_branches():
    def neurons(t, y):
        return [
            sum(10 if abs(v + shift + 40) < 1e-6 else rate(v + shift) for shift in (0, 0, 15, 20))
            for v in y
        ]

    arguments = FunctionModel(neurons, np.linspace(-70, -50, 8), None, (), True, None).arguments
    assert "heav" not in repr(arguments)


def van_der_pol(t, state):
    x, y = state
    return [y, (1 - x**2) * y - x]


def test_pulses_that_overlap_are_added():
    def force(psi, y):
        distance = abs(psi % (2 * np.pi) - 1)
        return 0, (100 if distance < 1e-4 else 0) + (1000 if distance < 1e-5 else 0)

    osc = pc.Oscillator.from_function(van_der_pol, [2, 0], force)
    psi = 1 + np.array([0, 5e-5, 2e-4])
    found = osc.system.first_order_at(0 * psi + 1, psi)[0] / osc.prc(1)[1]
    np.testing.assert_allclose(found, [1100, 100, 0])


@pytest.mark.slow
def test_a_narrow_pulse_moves_the_tongue():
    """Without the pulse, whose area is 1, the tongue is 0.9376 to 0.9483."""

    def kicked(psi, state):
        return [0, 0.1 * np.cos(psi) + (353.55 if abs(np.cos(psi) - 1) < 1e-6 else 0)]

    osc = pc.Oscillator.from_function(van_der_pol, [2, 0], kicked)
    assert pc.locking_interval(osc, eps=0.2) == pytest.approx((0.9210, 0.9643), abs=5e-5)


@pytest.mark.parametrize(
    "is_inside",
    [
        lambda psi, y: abs(np.cos(psi) - 1) < 1e-8,
        lambda psi, y: 2 < psi % (2 * np.pi) < 2 + 1e-6,
        lambda psi, y: (y[0] - 0.3) ** 2 < 1e-12,
        lambda psi, y: y[1] > 1e4,
    ],
)
def test_a_branch_that_random_states_miss_is_compared_too(is_inside):
    def deceptive(psi, y):
        is_real = type(psi).__name__ == "float"
        return 0, (5 if is_real else 3) if is_inside(psi, y) else np.cos(psi)

    with pytest.raises(pc.UnsupportedModelError, match=r"do not agree with force.*is 5, but.* 3"):
        pc.Oscillator.from_function(van_der_pol, [2, 0], deceptive)


@pytest.mark.slow
def test_a_model_that_starts_on_its_guard_has_taylor_terms():
    def guarded(t, state):
        x, y = state
        return [y, (1 - x**2) * y - x + 0.1 * GUARDS["abs"](x, y)]

    traced = pc.Oscillator.from_function(guarded, {"x": 2, "y": 0}, {"y": "cos(psi)"})
    equations = {"x": "y", "y": "(1 - x^2)*y - x + 0.1*sin(y)/y"}
    as_text = pc.Oscillator(equations, {"y": "cos(psi)"}, {"x": 2, "y": 1})
    ours, theirs = (pc.taylor_series(osc, 0.6, 2)[2] for osc in (traced, as_text))
    assert (ours - theirs).norm() < 1e-9


@pytest.mark.slow
def test_many_narrow_bands_that_are_kept():
    def rhs(t, y):
        distances = y[0] + 5 + np.arange(12)
        return van_der_pol(t, y)[0], sum(y[0] / d if abs(d) > 1e-12 else 0 for d in distances)

    assert repr(FunctionModel(rhs, [2, 0], None, (), True, None).arguments).count("1e-12") >= 12


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::phasecoupling.ModelWarning")
def test_a_wrong_value_in_a_very_thin_band_is_kept_and_does_no_harm():
    def rhs(t, state, clamped=True):
        u = state[0]
        denominator = np.exp(u) - 1
        if clamped:
            denominator = np.where(abs(denominator) < 1e-12, 1e-12, denominator)
        return np.add(van_der_pol(t, state), [0, 0.3 * u / denominator])

    osc = pc.Oscillator.from_function(rhs, [2, 0.5])
    smooth = pc.Oscillator.from_function(rhs, [2, 0.5], args=(False,))
    assert "ifelse" in repr(osc.arguments)
    assert osc.period == pytest.approx(smooth.period, rel=1e-8)
    np.testing.assert_allclose(osc.prc([1, 2, 4]), smooth.prc([1, 2, 4]), atol=1e-6)


def test_a_thin_band_that_would_hold_the_motion_is_refused():
    def rhs(t, state):
        y = state[1]
        return np.add(van_der_pol(t, state), [0, 3 if abs(y) < 1e-9 else 0.1 * np.sin(y) / y])

    with pytest.raises(pc.UnsupportedModelError, match=r"jumps.*guard against 0/0"):
        pc.Oscillator.from_function(rhs, [2, 0.5])
