"""Phase equations whose speeds are sums of a few products a(phi) b(psi), read from tables.

For two neurons each Q has millions of Fourier modes. The cost of a table does not grow with them.
The `constants` are a header, and then the tables [node, product] of all a and of all b, as the
coefficients of B-splines of degree 5. The first products make up phi', and the others Q_second.
"""

import math
from typing import Any

import numpy as np
from scipy import fft

from ..checks import Array
from .elementary import TWO_PI, horner, wrap
from .jit import inline

_NODES, _FIRST, _COUNT, ON_THE_PARTNERS_CLOCK, _HEADER = range(5)
_NODES_PER_VALUE, _FEWEST_NODES = 4, 1024
_WIDTH = 6  # of a spline, in nodes
# 120 times the spline, on its second and third interval.
_SECOND, _THIRD = (1.0, 5.0, 10.0, 10.0, 5.0, -5.0), (26.0, 50.0, 20.0, -20.0, -20.0, 10.0)


def product_constants(factors: list[tuple[Array, Array]]) -> Array:
    """From a and b [value, product] of each side, at equal steps round the circle."""
    both = [np.hstack(one) for one in zip(*factors, strict=True)]
    nodes = max(_NODES_PER_VALUE * max(map(len, both)), _FEWEST_NODES)
    tables = []
    for values in both:
        modes = fft.rfft(values, axis=0, norm="forward")
        response = math.factorial(5) * np.sinc(np.arange(len(modes)) / nodes) ** _WIDTH
        table = fft.irfft(modes / response[:, None], nodes, axis=0, norm="forward")
        tables.append(np.pad(table, [(2, 3), (0, 0)], mode="wrap"))
    return np.append([nodes, factors[0][0].shape[1], both[0].shape[1], 0], tables)


@inline
def _spline(angle: float, nodes: int) -> tuple[int, tuple[float, ...]]:
    """The first of the six nodes round an angle, and their weights."""
    place = wrap(angle) * (nodes / TWO_PI)
    node = min(max(int(place), 0), nodes - 1)
    t, u = place - node, 1 - (place - node)
    inner = horner(_SECOND, u), horner(_THIRD, u), horner(_THIRD, t), horner(_SECOND, t)
    return node, (u**5, inner[0], inner[1], inner[2], inner[3], t**5)


@inline
def _sums(constants: Any, phi: float, psi: float) -> tuple[float, float]:
    nodes, count = int(constants[_NODES]), int(constants[_COUNT])
    row, across = _spline(phi, nodes)
    column, down = _spline(psi, nodes)
    of_a, of_b = _HEADER + row * count, _HEADER + (nodes + _WIDTH - 1 + column) * count
    first = second = 0.0
    for product in range(count):
        a = b = 0.0
        for node in range(_WIDTH):
            a += across[node] * constants[of_a + node * count + product]
            b += down[node] * constants[of_b + node * count + product]
        if product < constants[_FIRST]:
            first += a * b
        else:
            second += a * b
    return first, second


def forced_field(psi: float, lanes: int, state: Any, eps: Any, constants: Any, out: Any) -> None:
    for i in range(lanes):
        out[i] = _sums(constants, state[i], psi)[0]


def pair_field(psi: float, lanes: int, state: Any, eps: Any, constants: Any, out: Any) -> None:
    """The state is phi, psi and a constant nu. On the partner's clock, psi' stays nu."""
    for i in range(lanes):
        nu = state[2 * lanes + i]
        own, q_second = _sums(constants, state[i], state[lanes + i])
        pace = nu / (nu + q_second) if constants[ON_THE_PARTNERS_CLOCK] else 1.0
        out[i], out[lanes + i], out[2 * lanes + i] = pace * own, pace * (nu + q_second), 0.0
