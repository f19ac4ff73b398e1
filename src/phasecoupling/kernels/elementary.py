"""Elementary functions as polynomials, good to a few units of rounding.

The C library's versions are calls, and a call keeps a loop from using vector lanes.
"""

import math

import numpy as np

from .jit import inline

TWO_PI = 2 * math.pi
_TWO_PI_REST = 2.4492935982947064e-16  # 2 pi minus its nearest float
_LOG2, _LOG2_REST = 0.6931471803691238, 1.9082149292705877e-10

_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(11))
_COS = tuple((-1) ** k / math.factorial(2 * k) for k in range(12))
_ATAN = tuple((-1) ** k / (2 * k + 1) for k in range(20))
_EXP = tuple(1 / math.factorial(k) for k in range(14))
_EXPREL = tuple(1 / math.factorial(k + 1) for k in range(15))  # (exp(z) - 1) / z
_EXPREL_SLOPE = tuple(k * term for k, term in enumerate(_EXPREL))[1:]
_SINC_SLOPE = tuple(2 * k * term for k, term in enumerate(_SIN))[1:]
_NEAR_ZERO = 0.5  # below this a power series replaces a quotient that would cancel


@inline
def horner(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for k in range(len(coefficients)):
        total = total * x + coefficients[len(coefficients) - 1 - k]
    return total


@inline
def wrap(angle: float) -> float:
    """The angle in [0, 2 pi)."""
    rest = angle - TWO_PI * np.floor(angle * (1 / TWO_PI))
    rest = rest + TWO_PI if rest < 0 else rest
    return 0.0 if rest >= TWO_PI else rest


@inline
def cos_sin(angle: float) -> tuple[float, float]:
    turns = np.rint(angle * (1 / TWO_PI))
    half = 0.5 * (angle - turns * TWO_PI - turns * _TWO_PI_REST)
    x, y = horner(_COS, half * half), half * horner(_SIN, half * half)
    return x * x - y * y, 2 * x * y


@inline
def atan2(y: float, x: float) -> float:
    """The angle of (x, y) in [-pi, pi], folded into |angle| <= pi/8 for the power series."""
    small, large = min(abs(x), abs(y)), max(abs(x), abs(y))
    turned = small > math.tan(math.pi / 8) * large
    tangent = (small - large if turned else small) / (small + large if turned else large)
    angle = tangent * horner(_ATAN, tangent * tangent) + (math.pi / 4 if turned else 0.0)
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    angle = math.pi - angle if x < 0 else angle
    return -angle if y < 0 else angle


@inline
def exp(x: float) -> float:
    """exp(x), saturating at |x| = 708, just short of overflow."""
    bounded = 708.0 if x > 708 else -708.0 if x < -708 else x
    doublings = np.rint(bounded * (1 / _LOG2))
    rest = bounded - doublings * _LOG2 - doublings * _LOG2_REST
    power_of_two = np.int64((np.int64(doublings) + 1023) << 52).view(np.float64)
    return horner(_EXP, rest) * power_of_two


@inline
def cos(x: float) -> float:
    return cos_sin(x)[0]


@inline
def sin(x: float) -> float:
    return cos_sin(x)[1]


@inline
def cosh(x: float) -> float:
    return 0.5 * (exp(x) + 1 / exp(x))


@inline
def sinh(x: float) -> float:
    return tanh(x) * cosh(x)


@inline
def tanh(x: float) -> float:
    grown = 2 * x * horner(_EXPREL, 2 * x) if abs(2 * x) < _NEAR_ZERO else exp(2 * x) - 1
    return grown / (grown + 2)


@inline
def choose(switch: float, a: float, b: float) -> float:
    return a if switch >= 0 else b


@inline
def floor(x: float) -> float:
    return np.floor(x)


@inline
def bernoulli(z: float) -> float:
    """z / (exp(z) - 1)."""
    near, series, far = abs(z) < _NEAR_ZERO, horner(_EXPREL, z), exp(z) - 1
    return (1.0 if near else z) / (series if near else far)


@inline
def bernoulli_slope(z: float) -> float:
    value = bernoulli(z)
    near, far = -horner(_EXPREL_SLOPE, z) * value * value, value * (1 - z - value) / z
    return near if abs(z) < _NEAR_ZERO else far


@inline
def sinc(z: float) -> float:
    """sin(z) / z."""
    return horner(_SIN, z * z) if abs(z) < _NEAR_ZERO else sin(z) / z


@inline
def sinc_slope(z: float) -> float:
    return z * horner(_SINC_SLOPE, z * z) if abs(z) < _NEAR_ZERO else (cos(z) - sinc(z)) / z
