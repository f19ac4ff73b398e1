"""Real functions on the torus, held as truncated double Fourier series.

A coupling function is stored by its Fourier coefficients::

    Q(phi, psi) = sum over |k| <= K and |l| <= L of F(k, l) exp(i k phi + i l psi)

Since Q is real, F(-k, -l) is the complex conjugate of F(k, l).
"""

from __future__ import annotations

import numbers
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import checks
from ..checks import Array, ComplexArray
from . import fourier_series
from .daido import DaidoFunction

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CouplingFunction:
    """A real function of two phases, such as Q in ``phi' = omega + Q(phi, psi)``.

    It is held as a Fourier series in the phase phi of the oscillator and the phase psi of the
    force::

        Q(phi, psi) = sum over |k| <= K and |l| <= L of F(k, l) exp(i k phi + i l psi)

    Call it on phases to evaluate it. Functions and real numbers can be added and subtracted, and a
    function can be multiplied or divided by a real number. Each operation gives a new function.

    Parameters
    ----------
    coefficients : array_like of complex, shape (2K + 1, 2L + 1)
        ``coefficients[K + k, L + l]`` is F(k, l). They are copied.

    Attributes
    ----------
    coefficients : ndarray of complex, shape (2K + 1, 2L + 1)
        The Fourier coefficients in the same layout, read-only.

    Raises
    ------
    ValueError
        If the shape is wrong, an entry is not finite, or F(-k, -l) differs from the conjugate of
        F(k, l) by more than 1e-8 of the largest coefficient.

    See Also
    --------
    reconstruct, solve_torus, estimate : Ways to obtain a coupling function.

    Examples
    --------
    The first-order coupling of the Stuart-Landau oscillator is ``-sin(phi) cos(psi)``.

    >>> q = pc.StuartLandau().first_order
    >>> print(f"{q(np.pi / 2, 0):.3f}")
    -1.000
    >>> print(f"{(3 * q - q).norm():.3f}")
    1.000
    """

    __array_ufunc__ = None  # so that a NumPy number times a function is a function

    def __init__(self, coefficients: ArrayLike) -> None:
        self.coefficients = fourier_series.of_real_function(coefficients)
        self.coefficients.flags.writeable = False

    @classmethod
    def from_grid(cls, values: ArrayLike) -> CouplingFunction:
        """Interpolate values on a regular grid by a trigonometric polynomial.

        Parameters
        ----------
        values : array_like, shape (rows, columns)
            ``values[i, j]`` is the value at ``phi = 2 pi i / rows``, ``psi = 2 pi j / columns``.

        Returns
        -------
        CouplingFunction
            The function through all the values, with bandwidth ``(rows // 2, columns // 2)``.

        Raises
        ------
        ValueError
            If `values` is not a two-dimensional array of finite real numbers, or is empty.

        Examples
        --------
        >>> nodes = 2 * np.pi * np.arange(8) / 8
        >>> q = pc.CouplingFunction.from_grid(np.sin(nodes[:, None] - nodes))
        >>> print(f"{q(1.0, 0.5):.4f} {np.sin(0.5):.4f}")
        0.4794 0.4794
        """
        grid = checks.finite_array("values", values)
        if grid.ndim != 2 or grid.size == 0:
            raise ValueError(f"values must be a [phi, psi] grid, not of shape {grid.shape}")
        rows, columns = grid.shape
        k = fourier_series.harmonics(rows // 2)
        l = fourier_series.harmonics(columns // 2)
        modes = fft.fft2(grid, norm="forward")[np.ix_(k, l)]
        # An even grid cannot tell +K from -K (the Nyquist mode), so each gets half.
        if rows % 2 == 0:
            modes[[0, -1], :] /= 2
        if columns % 2 == 0:
            modes[:, [0, -1]] /= 2
        return cls(modes)

    @property
    def bandwidth(self) -> tuple[int, int]:
        """The pair (K, L) of the highest harmonics of phi and of psi that are stored."""
        rows, columns = self.coefficients.shape
        return rows // 2, columns // 2

    def __call__(self, phi: ArrayLike, psi: ArrayLike) -> Array:
        """Evaluate the function.

        Parameters
        ----------
        phi, psi : float or array_like
            The phases of the oscillator and of the force in radians, wrapped or not. Arrays are
            broadcast against each other.

        Returns
        -------
        float or ndarray
            The values, in the broadcast shape.

        Raises
        ------
        ValueError
            If a phase is not a finite real number, or the shapes cannot be broadcast.

        Examples
        --------
        >>> q = pc.StuartLandau().first_order
        >>> q(np.linspace(0, 1, 5)[:, None], [0.0, 1.0, 2.0]).shape
        (5, 3)
        """
        return fourier_series.at_points(self.coefficients, phi, psi)

    def one_sided(self) -> ComplexArray:
        """Return the rows k >= 0, weighted so that the real part of their sum is the function.

        :meta private:
        """
        return fourier_series.one_sided(self.coefficients)

    def on_grid(self, rows: int = 128, columns: int | None = None) -> Array:
        """Evaluate the function on a regular grid, by an inverse FFT.

        The values are exact on any grid, however coarse.

        Parameters
        ----------
        rows : int, default 128
            The number of values of phi.
        columns : int, optional
            The number of values of psi. The default is `rows`.

        Returns
        -------
        ndarray, shape (rows, columns)
            Entry ``[i, j]`` is the value at ``phi = 2 pi i / rows``, ``psi = 2 pi j / columns``.

        Raises
        ------
        ValueError
            If a size is not a whole number from 1 to ``2**23``, or their product exceeds ``2**26``.

        Examples
        --------
        >>> values = pc.StuartLandau().first_order.on_grid(4, 2)
        >>> print(values.shape, f"{values[1, 0]:.3f}")  # at phi = pi / 2, psi = 0
        (4, 2) -1.000
        """
        return fourier_series.on_grid(self.coefficients, rows, rows if columns is None else columns)

    def mode(self, k: int, l: int) -> complex:
        """Return one Fourier coefficient.

        Parameters
        ----------
        k, l : int
            The harmonics of phi and of psi, of either sign.

        Returns
        -------
        complex
            F(k, l), which multiplies ``exp(i k phi + i l psi)``. It is 0 beyond the bandwidth.

        Examples
        --------
        >>> print(f"{pc.StuartLandau().first_order.mode(1, -1).imag:.3f}")
        0.250
        """
        k = checks.integer("k", k)
        l = checks.integer("l", l)
        max_k, max_l = self.bandwidth
        if abs(k) > max_k or abs(l) > max_l:
            return 0j
        return complex(self.coefficients[max_k + k, max_l + l])

    def modes(self, max_k: int, max_l: int) -> ComplexArray:
        """Return the Fourier coefficients, cut or padded with zeros to a given bandwidth.

        Parameters
        ----------
        max_k, max_l : int
            The highest harmonics of phi and of psi, at least 0.

        Returns
        -------
        ndarray of complex, shape (2 max_k + 1, 2 max_l + 1)
            A new array, whose entry ``[max_k + k, max_l + l]`` is F(k, l).

        Examples
        --------
        >>> pc.StuartLandau().first_order.modes(3, 2).shape
        (7, 5)
        """
        max_k = checks.integer("max_k", max_k, 0)
        max_l = checks.integer("max_l", max_l, 0)
        stored_k, stored_l = self.bandwidth
        # The harmonics up to k and l are both stored and asked for.
        k = min(max_k, stored_k)
        l = min(max_l, stored_l)
        shared = self.coefficients[stored_k - k : stored_k + k + 1, stored_l - l : stored_l + l + 1]
        resized = np.zeros((2 * max_k + 1, 2 * max_l + 1), complex)
        resized[max_k - k : max_k + k + 1, max_l - l : max_l + l + 1] = shared
        return resized

    def trimmed(self, tolerance: float) -> CouplingFunction:
        """Drop the highest harmonics, as far as they are negligible.

        Parameters
        ----------
        tolerance : float
            A mode is negligible if its modulus is at most this share of the largest.

        Returns
        -------
        CouplingFunction
            The function with the smallest bandwidth that holds all the other modes. Negligible
            modes inside that bandwidth are kept.

        Examples
        --------
        >>> pc.CouplingFunction([[1e-9, 0.5, 1, 0.5, 1e-9]]).trimmed(1e-6).bandwidth
        (0, 1)
        """
        tolerance = checks.non_negative("tolerance", tolerance)
        max_k, max_l = fourier_series.bandwidth_above(self.coefficients, tolerance)
        return CouplingFunction(self.modes(max_k, max_l))

    def norm(self) -> float:
        """Return the root mean square over the torus.

        Returns
        -------
        float
            ``sqrt(mean(Q**2))``, which by Parseval's theorem is ``sqrt(sum(abs(F)**2))``.

        Examples
        --------
        >>> print(f"{pc.StuartLandau().first_order.norm():.3f}")
        0.500
        """
        return float(np.linalg.norm(self.coefficients))

    def std(self) -> float:
        """Return the standard deviation over the torus.

        Returns
        -------
        float
            The norm of the function less its mean, F(0, 0).
        """
        mean = self.mode(0, 0).real
        return (self - mean).norm()

    def product_distance(self) -> float:
        """Return the relative distance from the Winfree form, a product ``Z(phi) p(psi)``.

        By the Eckart-Young theorem, the nearest product is the leading term of the singular value
        decomposition of the coefficients, and the other singular values give the distance.

        Returns
        -------
        float
            The least ``norm(Q - Z p) / norm(Q)`` over all functions Z and p. It is 0 for a product
            and for the zero function, and always below 1.

        Examples
        --------
        >>> series = pc.taylor_series(pc.StuartLandau(), nu=0.3, order=2)
        >>> print(f"{series[1].product_distance():.3f}")
        0.000
        >>> series[2].product_distance() > 0.01
        True
        """
        singular_values = np.linalg.svd(self.coefficients, compute_uv=False)
        if singular_values[0] == 0:
            return 0.0
        return float(np.linalg.norm(singular_values[1:]) / self.norm())

    def daido(self, n: int, m: int) -> DaidoFunction:
        """Average the function at a fixed phase difference ``x = n phi - m psi``.

        This keeps the resonant modes, and gives the Kuramoto-Daido function::

            h(x) = sum over j of F(j n, -j m) exp(i j x)

        Parameters
        ----------
        n, m : int
            The resonance ``n Omega = m nu``, each from 1 to 32. They are reduced to lowest terms,
            so 2:2 gives the 1:1 function, of ``x = phi - psi``.

        Returns
        -------
        DaidoFunction
            The average h.

        See Also
        --------
        fit_daido : The average along a trajectory, which weights the torus by the time spent.

        Examples
        --------
        The average of ``-sin(phi) cos(psi)`` at fixed ``x = phi - psi`` is ``-sin(x) / 2``.

        >>> h = pc.StuartLandau().first_order.daido(1, 1)
        >>> print(f"{h(np.pi / 2):.3f}")
        -0.500
        """
        n, m = checks.resonance(n, m)
        max_k, max_l = self.bandwidth
        highest = min(max_k // n, max_l // m)
        resonant_modes = [self.mode(j * n, -j * m) for j in range(highest + 1)]
        return DaidoFunction(np.array(resonant_modes), n, m)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the function over (phi, psi), in colours that are white at zero.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure. No setting of matplotlib is changed.

        Returns
        -------
        matplotlib.axes.Axes
            The axes, with a colour bar beside them.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> ax = pc.StuartLandau().first_order.plot(Figure().subplots())
        """
        from . import pictures  # matplotlib loads only when it is needed

        if ax is None:
            ax = pictures.new_axes()
        rows, columns = pictures.grid_size(self.coefficients)
        pictures.field(ax, self.on_grid(rows, columns))
        return ax

    def plot_spectrum(self, ax: Axes | None = None) -> Axes:
        """Draw ``abs(F(k, l))`` over (k, l), on a logarithmic scale of three decades.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure. No setting of matplotlib is changed.

        Returns
        -------
        matplotlib.axes.Axes
            The axes, with a colour bar beside them.
        """
        from . import pictures

        if ax is None:
            ax = pictures.new_axes()
        max_k, max_l = pictures.visible_band(self.coefficients)
        pictures.spectrum(ax, np.abs(self.modes(max_k, max_l)))
        return ax

    def __add__(self, other: CouplingFunction | float) -> CouplingFunction:
        if isinstance(other, numbers.Real):
            other = CouplingFunction([[other]])
        if not isinstance(other, CouplingFunction):
            return NotImplemented
        max_k, max_l = np.maximum(self.bandwidth, other.bandwidth)
        return CouplingFunction(self.modes(max_k, max_l) + other.modes(max_k, max_l))

    def __mul__(self, factor: float) -> CouplingFunction:
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        return CouplingFunction(self.coefficients * float(factor))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> CouplingFunction:
        return self * -1.0

    def __sub__(self, other: CouplingFunction | float) -> CouplingFunction:
        return self + -other

    def __rsub__(self, other: float) -> CouplingFunction:
        return -self + other

    def __truediv__(self, divisor: float) -> CouplingFunction:
        return self * (1 / divisor)

    def __repr__(self) -> str:
        return f"CouplingFunction(norm={self.norm():.4g}, bandwidth={self.bandwidth})"
