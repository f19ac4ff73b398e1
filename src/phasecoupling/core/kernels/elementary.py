"""Elementary functions by range reduction and Taylor polynomials, good to a few rounding errors.

Each function first maps its argument into a short interval around zero, with an identity such as
exp(n log 2 + r) = 2^n exp(r), and then sums a Taylor series by Horner's rule.

We do not use the C library's versions because a call keeps a loop from being vectorised. A choice
between two simple expressions does not: the compiler computes both, and selects one.
"""

import math

import numpy as np

from .jit import inline

TWO_PI = 2 * math.pi
# Range reduction subtracts many multiples of a constant, which magnifies the constant's rounding
# error. So the constant is split into a float and a small remainder (Cody-Waite reduction).
_TWO_PI_LOW = 2.4492935982947064e-16  # 2 pi - TWO_PI
_LOG2_HIGH = 0.6931471803691238  # ends in zero bits, so that its whole multiples are exact
_LOG2_LOW = 1.9082149292705877e-10  # log 2 - _LOG2_HIGH

# exp(708) and exp(-708) are still ordinary floats. exp(710) overflows, and exp(-709) is subnormal.
MAX_EXPONENT = 708.0
# `bounded_exp` stops growing here, at 1e200. That is far beyond the size at which a trajectory has
# blown up, and leaves room for the factors that derivatives bring down.
EXP_BOUND = 460.0
# A float64 stores the exponent of 2 plus this bias, to the left of the bits of its mantissa.
_EXPONENT_BIAS = 1023
_MANTISSA_BITS = 52

# Below this |z|, a power series replaces a quotient that would lose digits by cancellation. At
# this size the quotient loses only a few bits.
_SERIES_RADIUS = 0.5

# Taylor coefficients, lowest power first. Each series is cut where the next term is about as small
# as a rounding error on its interval.
# sin(x) / x and cos(x) in powers of x^2, for |x| <= pi / 2:
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(11))
_COS = tuple((-1) ** k / math.factorial(2 * k) for k in range(12))
# atan(x) / x in powers of x^2, for |x| <= tan(pi / 8):
_ATAN = tuple((-1) ** k / (2 * k + 1) for k in range(20))
# exp(x), for |x| <= log(2) / 2:
_EXP = tuple(1 / math.factorial(k) for k in range(14))
# exprel(z) = (exp(z) - 1) / z and its derivative, for |z| < _SERIES_RADIUS:
_EXPREL = tuple(1 / math.factorial(k + 1) for k in range(15))
_EXPREL_SLOPE = tuple(k * term for k, term in enumerate(_EXPREL))[1:]
# The derivative of sin(z) / z, divided by z, in powers of z^2:
_SINC_SLOPE = tuple(2 * k * term for k, term in enumerate(_SIN))[1:]


@inline
def horner(coefficients: tuple[float, ...], x: float) -> float:
    """The polynomial sum_k coefficients[k] x^k, by Horner's rule."""
    total = 0.0
    for k in range(len(coefficients)):
        total = total * x + coefficients[len(coefficients) - 1 - k]
    return total


@inline
def wrap(angle: float) -> float:
    """The angle modulo 2 pi, in [0, 2 pi)."""
    remainder = angle - TWO_PI * np.floor(angle * (1 / TWO_PI))
    # Rounding can leave the remainder just outside the interval, at either end.
    remainder = remainder + TWO_PI if remainder < 0 else remainder
    return 0.0 if remainder >= TWO_PI else remainder


@inline
def cos_sin(angle: float) -> tuple[float, float]:
    """The cosine and the sine, from those of half the angle by the double-angle formulas."""
    turns = np.rint(angle * (1 / TWO_PI))
    reduced = angle - turns * TWO_PI - turns * _TWO_PI_LOW  # in [-pi, pi]
    half = 0.5 * reduced
    x = horner(_COS, half * half)
    y = half * horner(_SIN, half * half)
    return x * x - y * y, 2 * x * y


@inline
def atan2(y: float, x: float) -> float:
    """The angle of the point (x, y), in [-pi, pi]."""
    # Reflections bring the point into the first octant, where its angle is atan(small / large).
    small = min(abs(x), abs(y))
    large = max(abs(x), abs(y))
    # If that exceeds pi / 8, we rotate the point by -pi / 4, so that the series converges fast.
    is_rotated = small > math.tan(math.pi / 8) * large
    numerator = small - large if is_rotated else small
    denominator = small + large if is_rotated else large
    tangent = numerator / denominator
    angle = tangent * horner(_ATAN, tangent * tangent) + (math.pi / 4 if is_rotated else 0.0)
    # Undo the reflections: in the diagonal, in the y axis, and in the x axis.
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    angle = math.pi - angle if x < 0 else angle
    return -angle if y < 0 else angle


@inline
def exp(x: float) -> float:
    """exp(x) = 2^n exp(x - n log 2). It saturates just short of overflow and of underflow."""
    if x > MAX_EXPONENT:
        bounded = MAX_EXPONENT
    elif x < -MAX_EXPONENT:
        bounded = -MAX_EXPONENT
    else:
        bounded = x
    n = np.rint(bounded * (1 / _LOG2_HIGH))
    remainder = bounded - n * _LOG2_HIGH - n * _LOG2_LOW
    # 2^n is the float whose mantissa bits are all zero, and whose exponent is n.
    bits = np.int64((np.int64(n) + _EXPONENT_BIAS) << _MANTISSA_BITS)
    power_of_two = bits.view(np.float64)
    return horner(_EXP, remainder) * power_of_two


@inline
def bounded_exp(x: float) -> float:
    """exp(x), but constant above EXP_BOUND, and exactly zero where it would underflow."""
    bounded = EXP_BOUND if x > EXP_BOUND else x
    value = exp(bounded)
    return 0.0 if x < -MAX_EXPONENT else value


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
    """sinh(x), in a form that does not cancel near zero, as exp(x) - exp(-x) would."""
    return tanh(x) * cosh(x)


@inline
def tanh(x: float) -> float:
    """tanh(x) = (exp(2 x) - 1) / (exp(2 x) + 1)."""
    is_small = abs(2 * x) < _SERIES_RADIUS
    expm1 = 2 * x * horner(_EXPREL, 2 * x) if is_small else exp(2 * x) - 1
    return expm1 / (expm1 + 2)


@inline
def choose(switch: float, a: float, b: float) -> float:
    """The two branches of a piecewise smooth function: a where switch >= 0, and b elsewhere."""
    return a if switch >= 0 else b


@inline
def floor(x: float) -> float:
    """The floor as a float, where math.floor would give an integer."""
    return np.floor(x)


@inline
def bernoulli(z: float) -> float:
    """The Bernoulli function B(z) = z / (exp(z) - 1), whose singularity at zero is removable."""
    is_small = abs(z) < _SERIES_RADIUS
    exprel = horner(_EXPREL, z)
    expm1 = exp(z) - 1
    numerator = 1.0 if is_small else z
    denominator = exprel if is_small else expm1
    return numerator / denominator


@inline
def bernoulli_slope(z: float) -> float:
    """B'(z) = B (1 - z - B) / z. Near zero we differentiate B = 1 / exprel instead."""
    value = bernoulli(z)
    from_series = -horner(_EXPREL_SLOPE, z) * value * value
    from_quotient = value * (1 - z - value) / z
    return from_series if abs(z) < _SERIES_RADIUS else from_quotient


@inline
def sinc(z: float) -> float:
    """sin(z) / z, whose singularity at zero is removable."""
    if abs(z) < _SERIES_RADIUS:
        return horner(_SIN, z * z)
    return sin(z) / z


@inline
def sinc_slope(z: float) -> float:
    """The derivative of sin(z) / z."""
    if abs(z) < _SERIES_RADIUS:
        return z * horner(_SINC_SLOPE, z * z)
    return (cos(z) - sinc(z)) / z
