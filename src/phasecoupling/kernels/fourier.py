"""Sums of Fourier series on the torus."""

from typing import Any

import numpy as np

from ..checks import Array, ComplexArray
from .elementary import cos_sin
from .jit import kernel

LANES = 256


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
