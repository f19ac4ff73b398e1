"""Phase equations in separable (low-rank) form, with factors that are periodic quintic splines::

    phi' = sum_j a_j(phi) b_j(psi)

For two neurons each Q has millions of Fourier modes, but is close to a sum of a few such products.
A spline is evaluated from six entries of a table, however many modes it resolves.

The `constants` of these fields are a header, the table [node, product] of all the a_j, and the
table of all the b_j. The tables hold B-spline coefficients. The first products add up to phi',
omega included. For a pair, the remaining ones add up to Q of the second oscillator.
"""

import math
from typing import Any

import numpy as np
from scipy import fft

from ..checks import Array
from .elementary import TWO_PI, horner, wrap
from .jit import inline

# The positions in the header, of:
_N_NODES = 0  # the number of nodes around the circle
_N_FIRST_PRODUCTS = 1  # the number of products that belong to the first oscillator
_N_PRODUCTS = 2  # the number of all products
RESCALE_TIME = 3  # a flag, which `pair_field` explains
_HEADER_LENGTH = 4

_DEGREE = 5
_WIDTH = _DEGREE + 1  # the number of nodes that contribute at any angle
# Of these, so many lie before and after the node at the start of the angle's interval.
_NODES_BEFORE = 2
_NODES_AFTER = 3

# The spline adds to mode k an alias of relative size (k / (nodes - k))^6. With four nodes for each
# given value that is 7^-6 = 1e-5 for the highest mode, and far less for those that matter.
_OVERSAMPLING = 4
# A table of this size is still cheap, and its aliases of the first few modes are mere rounding.
_MIN_NODES = 1024

# 5! times the B-spline is t^5 on its first interval, and these polynomials in t on its second and
# third, where t runs from 0 to 1. The other three intervals are their mirror images.
_SECOND_PIECE = (1.0, 5.0, 10.0, 10.0, 5.0, -5.0)
_THIRD_PIECE = (26.0, 50.0, 20.0, -20.0, -20.0, 10.0)


def product_constants(factors: list[tuple[Array, Array]]) -> Array:
    """The `constants`, from the factors (a, b) of each oscillator.

    Both are indexed [angle, product], at equally spaced angles around the circle.
    """
    all_a = np.hstack([a for a, _ in factors])
    all_b = np.hstack([b for _, b in factors])
    n_nodes = max(_OVERSAMPLING * max(len(all_a), len(all_b)), _MIN_NODES)
    tables = [_spline_table(all_a, n_nodes), _spline_table(all_b, n_nodes)]

    first_a, _ = factors[0]
    header = np.zeros(_HEADER_LENGTH)
    header[_N_NODES] = n_nodes
    header[_N_FIRST_PRODUCTS] = first_a.shape[1]
    header[_N_PRODUCTS] = all_a.shape[1]
    return np.append(header, tables)


def _spline_table(values: Array, n_nodes: int) -> Array:
    """The coefficients [node, product] of splines that have the Fourier modes of the `values`."""
    modes = fft.rfft(values, axis=0, norm="forward")
    # A spline is its coefficients convolved with the B-spline, so we divide by the transform of the
    # B-spline. The factorial is there because `_spline_weights` leaves it out.
    frequencies = np.arange(len(modes)) / n_nodes
    transform = math.factorial(_DEGREE) * np.sinc(frequencies) ** _WIDTH
    table = fft.irfft(modes / transform[:, None], n_nodes, axis=0, norm="forward")
    # With periodic copies at both ends, no index has to wrap around.
    return np.pad(table, [(_NODES_BEFORE, _NODES_AFTER), (0, 0)], mode="wrap")


@inline
def _spline_weights(angle: float, n_nodes: int) -> tuple[int, tuple[float, ...]]:
    """The first of the six rows of a table that contribute at this angle, and their weights."""
    position = wrap(angle) * (n_nodes / TWO_PI)
    node = min(max(int(position), 0), n_nodes - 1)  # inside the table, even for a NaN
    t = position - node
    u = 1 - t
    weights = (
        u**5,
        horner(_SECOND_PIECE, u),
        horner(_THIRD_PIECE, u),
        horner(_THIRD_PIECE, t),
        horner(_SECOND_PIECE, t),
        t**5,
    )
    return node, weights


@inline
def _sums_of_products(constants: Any, phi: float, psi: float) -> tuple[float, float]:
    """The sum of a_j(phi) b_j(psi) for the first oscillator, and that for the second."""
    n_nodes = int(constants[_N_NODES])
    n_products = int(constants[_N_PRODUCTS])
    a_row, a_weights = _spline_weights(phi, n_nodes)
    b_row, b_weights = _spline_weights(psi, n_nodes)
    rows_per_table = n_nodes + _NODES_BEFORE + _NODES_AFTER
    a_start = _HEADER_LENGTH + a_row * n_products
    b_start = _HEADER_LENGTH + (rows_per_table + b_row) * n_products

    first_sum = 0.0
    second_sum = 0.0
    for product in range(n_products):
        a = 0.0
        b = 0.0
        for node in range(_WIDTH):
            a += a_weights[node] * constants[a_start + node * n_products + product]
            b += b_weights[node] * constants[b_start + node * n_products + product]
        if product < constants[_N_FIRST_PRODUCTS]:
            first_sum += a * b
        else:
            second_sum += a * b
    return first_sum, second_sum


def forced_field(
    psi: float, n_trajectories: int, state: Any, eps: Any, constants: Any, out: Any
) -> None:
    """phi' = omega + Q(phi, psi) for a forced oscillator. `eps` is already part of the tables."""
    for i in range(n_trajectories):
        phi_dot, _ = _sums_of_products(constants, state[i], psi)
        out[i] = phi_dot


def pair_field(
    psi: float, n_trajectories: int, state: Any, eps: Any, constants: Any, out: Any
) -> None:
    """phi' = omega + Q_first and psi' = nu + Q_second, for the state (phi, psi, nu).

    nu is a variable that stays constant, so that it can differ between trajectories. The argument
    `psi` is not used. If the flag RESCALE_TIME is set, time is rescaled so that psi' = nu:
    equal times then mean equal advances of psi, as a Poincare map needs.
    """
    for i in range(n_trajectories):
        phi = state[i]
        second_phase = state[n_trajectories + i]
        nu = state[2 * n_trajectories + i]
        phi_dot, q_second = _sums_of_products(constants, phi, second_phase)
        psi_dot = nu + q_second
        time_factor = nu / psi_dot if constants[RESCALE_TIME] else 1.0
        out[i] = time_factor * phi_dot
        out[n_trajectories + i] = time_factor * psi_dot
        out[2 * n_trajectories + i] = 0.0
