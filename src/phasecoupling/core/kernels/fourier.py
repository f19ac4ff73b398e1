"""Sums of double Fourier series at scattered points, by Horner's rule in exp(i phi)::

    f(phi, psi) = Re sum_{k >= 0} c_k(psi) exp(i k phi)
    c_k(psi) = sum_{|l| <= L} modes[k, L + l] exp(i l psi)

The terms with l and -l are paired into a cosine and a sine of l psi. These follow from
exp(i psi) by repeated multiplication, so a point needs the cosine and sine of only two angles.
Real and imaginary parts are kept in separate arrays, which lets the loops be vectorised.
"""

from typing import Any

import numpy as np

from ..checks import Array, ComplexArray
from .elementary import cos_sin
from .jit import kernel

# This many points are summed together.
_BATCH_SIZE = 256


@kernel
def evaluate(modes: ComplexArray, phi: Array, psi: Array, out: Array) -> None:
    """out = Re sum modes[k, L + l] exp(i k phi + i l psi), over k >= 0 and -L <= l <= L."""
    max_l = modes.shape[1] // 2
    cos_l_psi, sin_l_psi = np.empty((max_l + 1, _BATCH_SIZE)), np.empty((max_l + 1, _BATCH_SIZE))
    cos_phi, sin_phi = np.empty(_BATCH_SIZE), np.empty(_BATCH_SIZE)
    cos_psi, sin_psi = np.empty(_BATCH_SIZE), np.empty(_BATCH_SIZE)
    real, imag = np.empty(_BATCH_SIZE), np.empty(_BATCH_SIZE)  # the parts of the running sum

    for first in range(0, len(out), _BATCH_SIZE):
        count = min(_BATCH_SIZE, len(out) - first)
        batch_phi = phi[first:]
        batch_psi = psi[first:]
        batch_out = out[first:]
        for i in range(count):
            cos_phi[i], sin_phi[i] = cos_sin(batch_phi[i])
        for i in range(count):
            cos_psi[i], sin_psi[i] = cos_sin(batch_psi[i])
        for i in range(count):
            cos_l_psi[0, i], sin_l_psi[0, i] = 1.0, 0.0
            real[i], imag[i] = 0.0, 0.0

        # The addition theorem leads from l psi to (l + 1) psi.
        for l in range(max_l):
            cos, sin = cos_l_psi[l], sin_l_psi[l]
            next_cos, next_sin = cos_l_psi[l + 1], sin_l_psi[l + 1]
            for i in range(count):
                next_cos[i] = cos[i] * cos_psi[i] - sin[i] * sin_psi[i]
                next_sin[i] = sin[i] * cos_psi[i] + cos[i] * sin_psi[i]

        # Horner's rule, from the highest k down: sum <- sum * exp(i phi) + c_k(psi).
        for k in range(len(modes) - 1, -1, -1):
            constant = modes[k, max_l]  # the term of c_k with l = 0
            for i in range(count):
                x, y = real[i], imag[i]
                real[i] = x * cos_phi[i] - y * sin_phi[i] + constant.real
                imag[i] = y * cos_phi[i] + x * sin_phi[i] + constant.imag
            for l in range(1, max_l + 1):
                cos_coefficient = modes[k, max_l + l] + modes[k, max_l - l]
                sin_coefficient = 1j * (modes[k, max_l + l] - modes[k, max_l - l])
                cos, sin = cos_l_psi[l], sin_l_psi[l]
                for i in range(count):
                    real[i] += cos_coefficient.real * cos[i] + sin_coefficient.real * sin[i]
                    imag[i] += cos_coefficient.imag * cos[i] + sin_coefficient.imag * sin[i]

        for i in range(count):
            batch_out[i] = real[i]


def phase_field_constants(modes: ComplexArray) -> Array:
    """The `constants` of `phase_field`, from the modes [k, L + l] with k >= 0."""
    max_l = modes.shape[1] // 2
    positive_l = modes.T[max_l:]  # indexed [|l|, k]
    negative_l = modes.T[max_l::-1]
    cos_coefficients = positive_l + negative_l
    sin_coefficients = 1j * (positive_l - negative_l)
    table = np.ascontiguousarray(np.stack([cos_coefficients, sin_coefficients], axis=1))
    table[0] /= 2  # l = 0 was counted twice
    header = positive_l.shape
    return np.concatenate([header, table.view(float).ravel()])


def phase_field(
    psi: float, n_trajectories: int, state: Any, eps: Any, constants: Any, out: Any
) -> None:
    """The right-hand side of a phase equation that is given by its Fourier series::

        phi' = Re sum_k c_k(psi) exp(i k phi)
        c_k(psi) = sum_{l >= 0} a_lk cos(l psi) + b_lk sin(l psi)

    `constants` holds the number of values of l and that of k, and then the flattened table
    [l, a or b, k, real or imaginary part]. `eps` is not used: it is part of the coefficients.
    """
    n_l = int(constants[0])
    n_parts = 2 * int(constants[1])  # a real and an imaginary part for each k

    # This runs at every stage of every step, so four arrays share one allocation.
    work = np.zeros(n_parts + 3 * n_trajectories)
    c = work[:n_parts]
    cos_phi = work[n_parts:]
    sin_phi = work[n_parts + n_trajectories :]
    imag = work[-n_trajectories:]

    # All trajectories have the same psi, so the c_k are summed only once.
    exp_l_psi = 1 + 0j
    exp_psi = complex(*cos_sin(psi))
    for l in range(n_l):
        a_start = 2 + 2 * n_parts * l  # after the two numbers of the header
        b_start = a_start + n_parts
        cos, sin = exp_l_psi.real, exp_l_psi.imag
        for part in range(n_parts):
            c[part] += constants[a_start + part] * cos + constants[b_start + part] * sin
        exp_l_psi *= exp_psi

    # Horner's rule, from the highest k down. The real part of the sum is built up in `out`.
    for i in range(n_trajectories):
        cos_phi[i], sin_phi[i] = cos_sin(state[i])
        out[i] = 0.0
    for part in range(n_parts - 2, -1, -2):
        c_real, c_imag = c[part], c[part + 1]
        for i in range(n_trajectories):
            x, y = out[i], imag[i]
            out[i] = x * cos_phi[i] - y * sin_phi[i] + c_real
            imag[i] = y * cos_phi[i] + x * sin_phi[i] + c_imag
