"""Sums of Fourier series on the torus."""

import math
from typing import Any

import numpy as np
from scipy import fft

from ..checks import Array, ComplexArray
from .elementary import TWO_PI, cos_sin, horner, wrap
from .jit import inline, kernel

LANES = 256
SPLINE_WIDTH = 6
# 120 times the B-spline, on its second and third interval.
_SECOND, _THIRD = (1.0, 5.0, 10.0, 10.0, 5.0, -5.0), (26.0, 50.0, 20.0, -20.0, -20.0, 10.0)


@kernel
def evaluate(modes: ComplexArray, phi: Array, psi: Array, out: Array) -> None:
    """out = Re sum modes[k, l + L] exp(i k phi + i l psi) over k >= 0 and |l| <= L."""
    top = modes.shape[1] // 2
    cos_l, sin_l = np.empty((top + 1, LANES)), np.empty((top + 1, LANES))
    cos_phi, sin_phi = np.empty(LANES), np.empty(LANES)
    cos_psi, sin_psi = np.empty(LANES), np.empty(LANES)
    real, imag = np.empty(LANES), np.empty(LANES)
    for first in range(0, len(out), LANES):
        count = min(LANES, len(out) - first)
        phis, psis, result = phi[first:], psi[first:], out[first:]
        for i in range(count):
            cos_phi[i], sin_phi[i] = cos_sin(phis[i])
        for i in range(count):
            cos_psi[i], sin_psi[i] = cos_sin(psis[i])
        for i in range(count):
            cos_l[0, i], sin_l[0, i], real[i], imag[i] = 1.0, 0.0, 0.0, 0.0
        for l in range(top):
            cos, sin, next_cos, next_sin = cos_l[l], sin_l[l], cos_l[l + 1], sin_l[l + 1]
            for i in range(count):
                next_cos[i] = cos[i] * cos_psi[i] - sin[i] * sin_psi[i]
                next_sin[i] = sin[i] * cos_psi[i] + cos[i] * sin_psi[i]
        for k in range(len(modes) - 1, -1, -1):  # Horner's rule in exp(i phi)
            constant = modes[k, top]
            for i in range(count):
                x, y = real[i], imag[i]
                real[i] = x * cos_phi[i] - y * sin_phi[i] + constant.real
                imag[i] = y * cos_phi[i] + x * sin_phi[i] + constant.imag
            for l in range(1, top + 1):
                even = modes[k, top + l] + modes[k, top - l]
                odd = 1j * (modes[k, top + l] - modes[k, top - l])
                cos, sin = cos_l[l], sin_l[l]
                for i in range(count):
                    real[i] += even.real * cos[i] + odd.real * sin[i]
                    imag[i] += even.imag * cos[i] + odd.imag * sin[i]
        for i in range(count):
            result[i] = real[i]


@inline
def _spline(angle: float, nodes: int) -> tuple[int, tuple[float, ...]]:
    """The first of six nodes round an angle, and their weights in a B-spline of degree 5."""
    place = wrap(angle) * (nodes / TWO_PI)
    node = min(max(int(place), 0), nodes - 1)
    t, u = place - node, 1 - (place - node)
    return node, (
        u**5,
        horner(_SECOND, u),
        horner(_THIRD, u),
        horner(_THIRD, t),
        horner(_SECOND, t),
        t**5,
    )


def pair_field(psi: float, lanes: int, state: Any, eps: Any, constants: Any, out: Any) -> None:
    """The phase equations of two oscillators, whose state is phi, psi and a constant nu.

    Each speed is a sum of products a(phi) b(psi), with a and b in tables of B-splines. `constants`
    holds the numbers of nodes and of products for each side, a flag, and the two tables
    [node, product]. With the flag, time is measured by psi, so that psi' stays nu.
    """
    nodes, first, count = int(constants[0]), int(constants[1]), int(constants[1] + constants[2])
    for i in range(lanes):
        row, across = _spline(state[i], nodes)
        column, down = _spline(state[lanes + i], nodes)
        row, column = 4 + row * count, 4 + (nodes + SPLINE_WIDTH - 1 + column) * count
        own, nu = 0.0, state[2 * lanes + i]
        partner = nu
        for product in range(count):
            a = b = 0.0
            for node in range(SPLINE_WIDTH):
                a += across[node] * constants[row + node * count + product]
                b += down[node] * constants[column + node * count + product]
            if product < first:
                own += a * b
            else:
                partner += a * b
        out[i] = own * nu / partner if constants[3] else own
        out[lanes + i] = nu if constants[3] else partner
        out[2 * lanes + i] = 0.0


def spline_table(values: Array, nodes: int) -> Array:
    """The table [node, product] for `pair_field`, from periodic functions on fewer equal steps."""
    modes = fft.rfft(values, axis=0, norm="forward")
    response = np.sinc(np.arange(len(modes)) / nodes) ** SPLINE_WIDTH * math.factorial(5)
    table = fft.irfft(modes / response[:, None], nodes, axis=0, norm="forward")
    return np.pad(table, [(2, 3), (0, 0)], mode="wrap")


def phase_field_constants(modes: ComplexArray) -> Array:
    """The `constants` of `phase_field`, from the modes [k, L + l] with k >= 0."""
    middle = modes.shape[1] // 2
    positive, negative = modes.T[middle:], modes.T[middle::-1]
    cosines, sines = positive + negative, 1j * (positive - negative)
    table = np.ascontiguousarray(np.stack([cosines, sines], axis=1))
    table[0] /= 2  # l = 0 was counted twice
    return np.concatenate([positive.shape, table.view(float).ravel()])


def phase_field(psi: float, lanes: int, state: Any, eps: Any, constants: Any, out: Any) -> None:
    """phi' = Re sum_k c_k(psi) exp(i k phi), where c_k = sum_l a_lk cos(l psi) + b_lk sin(l psi).

    `constants` holds the numbers of l and of k, then [l, a or b, k, real or imaginary part].
    """
    columns, size = int(constants[0]), 2 * int(constants[1])
    work = np.zeros(size + 3 * lanes)
    profile, cos, sin, imag = work[:size], work[size:], work[size + lanes :], work[-lanes:]
    wave, turn = 1 + 0j, complex(*cos_sin(psi))
    for l in range(columns):  # psi is the same in every lane, so this sum is done once
        a = 2 + 2 * size * l
        for k in range(size):
            profile[k] += constants[a + k] * wave.real + constants[a + size + k] * wave.imag
        wave *= turn
    for i in range(lanes):
        cos[i], sin[i] = cos_sin(state[i])
        out[i] = 0.0
    for k in range(size - 2, -1, -2):
        real_part, imaginary_part = profile[k], profile[k + 1]
        for i in range(lanes):
            x, y = out[i], imag[i]
            out[i] = x * cos[i] - y * sin[i] + real_part
            imag[i] = y * cos[i] + x * sin[i] + imaginary_part
