"""The Kuramoto-Daido function h: what is left of Q by the method of averaging."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array, ComplexArray
from . import fourier_series

# The extremes of h are read off a grid. With this many nodes the error for harmonic j is at most
# (pi j / nodes)**2 / 2 = 3e-10 j**2 of its amplitude.
_DAIDO_NODES = 2**17


@dataclass(frozen=True, eq=False)
class DaidoFunction:
    """The Kuramoto-Daido function h in the averaged model ``phi' = omega + h(n phi - m psi)``.

    `CouplingFunction.daido` and `fit_daido` return it. The powers of eps are part of h. With c for
    the coefficients::

        h(x) = c[0] + sum over j >= 1 of (c[j] exp(i j x) + conj(c[j]) exp(-i j x))

    Attributes
    ----------
    coefficients : ndarray of complex
        The Fourier coefficients ``c[j]`` for j = 0, 1, 2, ...
    n, m : int
        The resonance ``n Omega = m nu`` near which the model holds.

    Examples
    --------
    >>> q = 0.2 * pc.StuartLandau().first_order  # at eps = 0.2
    >>> h = q.daido(1, 1)  # -0.1 sin(x), as in Adler's equation
    >>> print(f"{h(np.pi / 2):.3f} {h.norm():.4f}")
    -0.100 0.0707
    """

    coefficients: ComplexArray
    n: int
    m: int

    def _on_torus(self) -> ComplexArray:
        """Return the coefficients of h as a function of two phases, with l = 0 only."""
        negative_harmonics = self.coefficients[:0:-1].conj()
        all_harmonics = np.concatenate([negative_harmonics, self.coefficients])
        return fourier_series.of_real_function(all_harmonics[:, None])

    def __call__(self, difference: ArrayLike) -> Array:
        """Evaluate h.

        Parameters
        ----------
        difference : float or array_like
            The phase difference ``n phi - m psi`` in radians, wrapped or not.

        Returns
        -------
        float or ndarray
            The values, in the shape of `difference`.
        """
        return fourier_series.at_points(self._on_torus(), difference, 0.0)

    def norm(self) -> float:
        """Return the root mean square of h.

        Returns
        -------
        float
            ``sqrt(mean(h**2))`` over one period.
        """
        return float(np.linalg.norm(self._on_torus()))

    def locking_interval(self, omega: float) -> tuple[float, float]:
        """Return the frequencies of the force between which the averaged model is phase-locked.

        The phase difference obeys ``x' = n (omega + h(x)) - m nu``. The model locks if that has a
        fixed point. The function h is held fixed, although Q itself depends on nu.

        Parameters
        ----------
        omega : float
            The angular frequency of the free oscillator, above 0.

        Returns
        -------
        low, high : float
            The borders of the Arnold tongue in nu: ``(n / m) (omega + min(h))`` and
            ``(n / m) (omega + max(h))``.

        Examples
        --------
        >>> h = (0.2 * pc.StuartLandau().first_order).daido(1, 1)
        >>> low, high = h.locking_interval(omega=1)
        >>> print(f"{low:.3f} {high:.3f}")
        0.900 1.100
        """
        omega = checks.positive("omega", omega)
        values = fourier_series.on_grid(self._on_torus(), _DAIDO_NODES, 1)
        low = self.n / self.m * (omega + values.min())
        high = self.n / self.m * (omega + values.max())
        return float(low), float(high)

    def __repr__(self) -> str:
        harmonics = len(self.coefficients) - 1
        return f"DaidoFunction({self.n}:{self.m}, norm={self.norm():.4g}, harmonics={harmonics})"
