"""The real Fourier basis on the torus, at the scattered points of a regression."""

import numpy as np

from ...core.checks import Array, Indices
from ...core.errors import CoverageError

# Harmonics up to 2 make 25 basis functions, and they are used if there are three points for each.
_MIN_POINTS_FOR_TWO_HARMONICS = 75
# Evenly spread points give the lowest modes a condition number of 1.4. At this one, some mixture of
# the modes nearly vanishes at all the points, which therefore leave a large hole.
_MAX_CONDITION_NUMBER = 50


def half_plane(max_k: int, max_l: int) -> tuple[Indices, Indices]:
    """Return k and l for the mode (0, 0), and then for one of each pair (k, l) and (-k, -l)."""
    k, l = np.reshape(np.mgrid[0 : max_k + 1, -max_l : max_l + 1], (2, -1))
    return k[max_l:], l[max_l:]  # without k = 0, l < 0


def design_matrix(phi: Array, psi: Array, k: Indices, l: Indices) -> Array:
    """Return the cosines of the modes and then their sines, as [point, basis function]."""
    angle = np.outer(phi, k) + np.outer(psi, l)
    return np.hstack([np.cos(angle), np.sin(angle)])


def fourier_basis(phi: Array, psi: Array, max_harmonic: int) -> Array:
    """Return the real Fourier basis up to `max_harmonic` in each phase, as [point, basis function].

    First come the 2 max_harmonic functions of phi alone, then the constant, and then the others.
    """
    k, l = half_plane(max_harmonic, max_harmonic)
    has_phi_only = (l == 0) & (k > 0)
    has_psi = l != 0
    of_phi = design_matrix(phi, psi, k[has_phi_only], l[has_phi_only])
    others = design_matrix(phi, psi, k[has_psi], l[has_psi])
    return np.column_stack([of_phi, np.ones(len(phi)), others])


def _lowest_harmonics(n_points: int) -> int:
    return 2 if n_points >= _MIN_POINTS_FOR_TWO_HARMONICS else 1


def lowest_modes(n_points: int) -> tuple[Indices, Indices]:
    """Return k and l of the modes that so many points determine well, starting with (0, 0)."""
    max_harmonic = _lowest_harmonics(n_points)
    return half_plane(max_harmonic, max_harmonic)


def orthonormal_basis(phi: Array, psi: Array) -> tuple[Array, int]:
    """Return the lowest Fourier basis at the switch-offs, made orthonormal in its order.

    The second result is the number of its leading columns that depend on phi alone.
    """
    n_points = len(phi)
    max_harmonic = _lowest_harmonics(n_points)
    basis = fourier_basis(phi, psi, max_harmonic)
    if n_points <= basis.shape[1] + 1 or np.linalg.cond(basis) > _MAX_CONDITION_NUMBER:
        raise CoverageError(
            f"the {n_points} switch-offs do not cover the torus of the two phases",
            "Vary the time for which the force is on, at random, by a period of the force or "
            "more. If the oscillator is locked, use a weaker force or another frequency",
        )
    return np.linalg.qr(basis).Q, 2 * max_harmonic
