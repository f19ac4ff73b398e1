"""The Taylor terms of the Stuart-Landau oscillator, by regular perturbation theory.

The invariance equation of stuart_landau_torus.py is solved power by power in eps. Write
E = exp(2u) and g = cos(psi) / R0, and let the index n mark the coefficient of eps^n. Then::

    Q_n = -g Im[(1 + i alpha) W_(n-1)],

    (omega d/dphi + nu d/dpsi + 2 mu) u_n
        = g Re W_(n-1) - mu (E_n - 2 u_n) - sum over 0 < j < n of Q_j du_(n-j)/dphi.

The exponentials E and W follow from the recurrence for the exponential of a power series v::

    n (e^v)_n = sum over 0 < j <= n of j v_j (e^v)_(n-j).

Its last term puts 2 u_n into E_n, so the right-hand side of the equation for u_n holds only lower
orders. Products are taken on a grid, and the linear equation is a division of each Fourier mode
(a pseudospectral method). The divisors are at least 2 mu in size, so there are no small divisors.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..functions.angles import angles
from ..functions.coupling import CouplingFunction
from ..functions.series import Terms
from ..parallel import checkpoint

# The largest value of a term. A norm sums squares, and squares overflow from about 1e154 on.
_MAX_TERM_SIZE = 1e140


def stuart_landau_terms(mu: float, omega: float, alpha: float, nu: float, order: int) -> Terms:
    """Return Q_1 ... Q_order, which are exact up to rounding."""
    # Order n has no harmonic above n, so this grid holds every product without aliasing.
    size = 2 * fft.next_fast_len(order + 1, real=True)
    k = np.rint(fft.fftfreq(size, 1 / size))[:, None]  # the harmonics of phi
    l = np.arange(size // 2 + 1)  # the harmonics of psi
    divisor = 2 * mu + 1j * (k * omega + l * nu)
    force = np.cos(angles(size)) / np.sqrt(mu)

    # Each of these is a power series in eps, indexed [n, phi, psi].
    shape = (order + 1, size, size)
    q = np.zeros(shape)
    n_times_u = np.zeros(shape)
    du_dphi = np.zeros(shape)
    e = np.zeros(shape)  # E_0 = 1 is not stored: its one product, 2 u_n, is added separately
    w = np.zeros(shape, complex)
    w[0] = np.exp(1j * angles(size))[:, None]

    terms = []
    for n in range(1, order + 1):
        checkpoint()
        q[n] = -force * ((1 + 1j * alpha) * w[n - 1]).imag
        if not np.abs(q[n]).max() < _MAX_TERM_SIZE:
            raise ValueError(f"Q_{n} is too large for floating point; lower the order or raise mu")
        terms.append(_without_impossible_modes(CouplingFunction.from_grid(q[n]), n))

        # The right-hand side of the equation for u_n.
        known_part_of_e = 2 / n * _cauchy_product(n_times_u[1:n], e[1:n])  # E_n - 2 u_n
        advection = _cauchy_product(q[1:n], du_dphi[1:n])
        source = force * w[n - 1].real - mu * known_part_of_e - advection

        # No other modes can occur, and rounding noise in them would grow from order to order.
        is_in_band = (abs(k) <= n) & (l <= n)
        has_parity_of_n = ((k - n) % 2 == 0) & ((l - n) % 2 == 0)
        u_modes = fft.rfft2(source) * (is_in_band & has_parity_of_n) / divisor
        u, du_dphi[n] = fft.irfft2([u_modes, 1j * k * u_modes], (size, size))

        n_times_u[n] = n * u
        e[n] = known_part_of_e + 2 * u
        w[n] = (1j * alpha - 1) / n * _cauchy_product(n_times_u[1 : n + 1], w[:n])
    return tuple(terms)


def _cauchy_product(first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
    """Return first[0] second[-1] + first[1] second[-2] + ..., a term of a product of series."""
    return np.einsum("nij,nij->ij", first, second[::-1])


def _without_impossible_modes(term: CouplingFunction, n: int) -> CouplingFunction:
    """Keep only the modes of Q_n in which k and l are both among -n, -n + 2, ..., n."""
    modes = term.modes(n, n)
    modes[1::2, :] = 0
    modes[:, 1::2] = 0
    return CouplingFunction(modes)
