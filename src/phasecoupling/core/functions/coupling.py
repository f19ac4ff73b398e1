"""Real functions on the torus, held as truncated double Fourier series.

A coupling function is stored by its Fourier coefficients::

    Q(phi, psi) = sum over |k| <= K and |l| <= L of F(k, l) exp(i k phi + i l psi)

Since Q is real, F(-k, -l) is the complex conjugate of F(k, l). Keeping only the modes that are
resonant with an n:m locking (the method of averaging) gives the Kuramoto-Daido function h.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import checks
from ..checks import Array, ComplexArray
from ..kernels import fourier
from ..parallel import checkpoint, thread_map

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Result = TypeVar("Result")

# The asymmetry of the coefficients, relative to the largest, that is put down to rounding. It lies
# far above the rounding of an FFT, and far below the asymmetry of a truly complex function.
_SYMMETRY_TOLERANCE = 1e-8

# These bound the memory of a grid: 2**23 real values take 64 MiB, and 2**26 complex ones 1 GiB.
_MAX_NODES = 2**23
_MAX_GRID_SIZE = 8 * _MAX_NODES

# Points are evaluated in blocks. The work of a block (points times modes) is small enough for
# Ctrl-C to be seen soon, and large enough to outweigh the cost of a call.
_WORK_PER_BLOCK = 2**26
_MIN_BLOCK_POINTS = 256
_MAX_BLOCK_POINTS = 2**19  # so that a function with few modes is still shared among the threads

# Modes below this share of the largest do not show in a picture, whose colours span three decades.
_VISIBLE_MODE_SHARE = 1e-3
# A picture has enough nodes in its shortest wave to look smooth, and no more than a screen shows.
_PLOT_NODES_PER_WAVE = 8
_MIN_PLOT_NODES = 128
_MAX_PLOT_NODES = 1024
# A picture of a spectrum spans at least this many harmonics, so that one mode does not fill it.
_MIN_SPECTRUM_HARMONICS = 6

# The extremes of h are read off a grid. With this many nodes the error for harmonic j is at most
# (pi j / nodes)**2 / 2 = 3e-10 j**2 of its amplitude.
_DAIDO_NODES = 2**17
# `largest_value` needs only a rough maximum. The extra nodes are for functions with few modes.
_SEARCH_NODES_PER_WAVE = 4
_EXTRA_SEARCH_NODES = 32

# `fourier_series` starts with a grid that is cheap but sees the first 31 harmonics. The upper limit
# ends the refinement of a function with a jump, which would never meet a tolerance.
_MIN_ROWS = 64
_MAX_ROWS = 2**18
# It trims at a level this many times below the tolerance, since the dropped modes add up.
_TRIM_MARGIN = 100


def angles(count: int) -> Array:
    """Return `count` equally spaced nodes in [0, 2 pi)."""
    return np.arange(count, dtype=np.float64) * (2 * np.pi / count)


def wrapped(angle: Array) -> Array:
    """Return the same angle in [0, 2 pi)."""
    remainder = angle % (2 * np.pi)
    return remainder % (2 * np.pi)  # the first remainder rounds -1e-17 up to 2 pi


def wrapped_difference(angle: Array) -> Array:
    """Return the same angle in [-pi, pi]."""
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


def _flattened(array: Array, shape: tuple[int, ...]) -> Array:
    """Broadcast to `shape` and flatten. The kernels are compiled for writeable C arrays only."""
    if array.shape != shape:
        array = np.broadcast_to(array, shape)
    return np.require(array.ravel(), requirements=["C", "W"])


def _harmonics(highest: int) -> checks.Indices:
    """Return the integers from -highest to highest."""
    return np.arange(-highest, highest + 1)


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
        modes = np.array(coefficients, dtype=complex)
        if modes.ndim != 2 or any(size % 2 == 0 for size in modes.shape):
            raise ValueError(f"coefficients must have shape (2K + 1, 2L + 1), not {modes.shape}")
        if not np.isfinite(modes).all():
            raise ValueError("coefficients must be finite")
        mirrored = modes[::-1, ::-1].conj()
        # linalg.norm would wake the threads of BLAS, which then compete with ours.
        asymmetry = np.abs(modes - mirrored).max()
        if asymmetry > _SYMMETRY_TOLERANCE * np.abs(modes).max():
            raise ValueError("a real function needs F(-k, -l) to be the conjugate of F(k, l)")
        self.coefficients: ComplexArray = 0.5 * (modes + mirrored)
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
        k = _harmonics(rows // 2)
        l = _harmonics(columns // 2)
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
        phi_array = checks.finite_array("phi", phi)
        psi_array = checks.finite_array("psi", psi)
        shape = np.broadcast_shapes(phi_array.shape, psi_array.shape)
        flat_phi = _flattened(phi_array, shape)
        flat_psi = _flattened(psi_array, shape)
        modes = self.one_sided()
        values = np.empty(len(flat_phi))
        affordable_points = _WORK_PER_BLOCK // modes.size
        block_size = int(np.clip(affordable_points, _MIN_BLOCK_POINTS, _MAX_BLOCK_POINTS))

        def fill_block(start: int) -> None:
            checkpoint()
            block = slice(start, start + block_size)
            fourier.evaluate(modes, flat_phi[block], flat_psi[block], values[block])

        list(thread_map(fill_block, range(0, len(values), block_size)))  # the map is lazy
        return values.reshape(shape)[()]  # [()] turns an array without axes into a number

    def one_sided(self) -> ComplexArray:
        """Return the rows k >= 0, weighted so that the real part of their sum is the function.

        :meta private:
        """
        max_k = self.bandwidth[0]
        modes = 2 * self.coefficients[max_k:]
        modes[0] /= 2  # the row k = 0 holds its own conjugates
        return modes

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
        rows = checks.integer("rows", rows, 1, _MAX_NODES)
        if columns is None:
            columns = rows
        columns = checks.integer("columns", columns, 1, _MAX_NODES)
        checks.integer("rows * columns", rows * columns, high=_MAX_GRID_SIZE)
        max_k, max_l = self.bandwidth
        # Modes that the grid cannot tell apart (aliases) are added into one entry.
        entries = np.ix_(_harmonics(max_k) % rows, _harmonics(max_l) % columns)
        aliased = np.zeros((rows, columns), complex)
        np.add.at(aliased, entries, self.coefficients)
        return fft.ifft2(aliased, norm="forward").real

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
        amplitudes = np.abs(self.coefficients)
        threshold = checks.non_negative("tolerance", tolerance) * amplitudes.max()
        rows, columns = np.nonzero(amplitudes > threshold)
        stored_k, stored_l = self.bandwidth
        max_k = rows.max(initial=stored_k) - stored_k
        max_l = columns.max(initial=stored_l) - stored_l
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
            The resonance ``n Omega = m nu``, each from 1 to 32.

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
        bandwidth = np.array(self.trimmed(_VISIBLE_MODE_SHARE).bandwidth)
        rows, columns = np.clip(_PLOT_NODES_PER_WAVE * bandwidth, _MIN_PLOT_NODES, _MAX_PLOT_NODES)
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
        max_k, max_l = visible_band(self)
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

    def _on_torus(self) -> CouplingFunction:
        """Return h as a function of two phases that does not depend on the second."""
        negative_harmonics = self.coefficients[:0:-1].conj()
        all_harmonics = np.concatenate([negative_harmonics, self.coefficients])
        return CouplingFunction(all_harmonics[:, None])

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
        return self._on_torus()(difference, 0.0)

    def norm(self) -> float:
        """Return the root mean square of h.

        Returns
        -------
        float
            ``sqrt(mean(h**2))`` over one period.
        """
        return self._on_torus().norm()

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
        values = self._on_torus().on_grid(_DAIDO_NODES, 1)
        low = self.n / self.m * (omega + values.min())
        high = self.n / self.m * (omega + values.max())
        return float(low), float(high)

    def __repr__(self) -> str:
        harmonics = len(self.coefficients) - 1
        return f"DaidoFunction({self.n}:{self.m}, norm={self.norm():.4g}, harmonics={harmonics})"


def visible_band(function: CouplingFunction) -> tuple[int, int]:
    """Return the highest harmonics that a picture of the spectrum should span."""
    max_k, max_l = function.trimmed(_VISIBLE_MODE_SHARE).bandwidth
    return max(max_k, _MIN_SPECTRUM_HARMONICS), max(max_l, _MIN_SPECTRUM_HARMONICS)


def largest_value(function: CouplingFunction) -> float:
    """Return the largest absolute value on a grid that resolves the shortest wave."""
    max_k, max_l = function.bandwidth
    rows = _SEARCH_NODES_PER_WAVE * max_k + _EXTRA_SEARCH_NODES
    columns = _SEARCH_NODES_PER_WAVE * max_l + _EXTRA_SEARCH_NODES
    return float(np.abs(function.on_grid(rows, columns)).max())


def oriented(function: CouplingFunction, side: int) -> CouplingFunction:
    """Turn a function of (own phase, other phase) into one of (phi, psi).

    `side` is 0 for the first oscillator, whose own phase is phi, and 1 for the second.
    """
    if side == 0:
        return function
    return CouplingFunction(function.coefficients.T)


def fourier_series(
    sample: Callable[[Array], Array], tolerance: float, max_harmonics: int | None = None
) -> tuple[CouplingFunction, float]:
    """Approximate a function by adaptive trigonometric interpolation in phi.

    The number of values of phi is doubled until the upper half of their harmonics is negligible,
    or until there are too many.

    Parameters
    ----------
    sample : callable
        ``sample(phi)`` gives the values ``[phi, psi]``, at an odd number of equally spaced psi.
    tolerance : float
        The norm that may be left out, relative to that of the function.
    max_harmonics : int, optional
        The refinement stops when the grid resolves this many harmonics of phi.

    Returns
    -------
    function : CouplingFunction
        The series.
    error : float
        An estimate of the norm of what it leaves out. The caller must judge whether that will do.
    """
    max_rows = 2 * max_harmonics if max_harmonics else _MAX_ROWS
    rows = _MIN_ROWS
    while True:
        checkpoint()
        values = sample(angles(rows))
        modes = fft.rfft(values, axis=0, norm="forward")[:-1]  # [k, psi], without the Nyquist mode
        power = (np.abs(modes) ** 2).mean(axis=1)
        # tail_norms[k] is the norm of all harmonics from k on. The factor 2 counts those of -k.
        tail_norms = np.sqrt(2 * np.cumsum(power[::-1])[::-1])
        allowed = tolerance * tail_norms[0]
        unresolved = tail_norms[rows // 4]
        at_limit = rows >= max_rows or 2 * values.size > _MAX_NODES
        if unresolved <= allowed or at_limit:
            break
        rows *= 2

    n_kept = max(1, np.count_nonzero(tail_norms > allowed))
    non_negative_k = fft.fftshift(fft.fft(modes[:n_kept], axis=1, norm="forward"), axes=1)
    negative_k = non_negative_k[:0:-1, ::-1].conj()
    untrimmed = CouplingFunction(np.concatenate([negative_k, non_negative_k]))
    function = untrimmed.trimmed(tolerance / _TRIM_MARGIN)
    error = max(unresolved, allowed) + (untrimmed - function).norm()
    return function, float(error)


@dataclass(frozen=True, eq=False)
class Both(Generic[Result]):
    """One result for each oscillator of a `Pair`.

    Iterating gives the first and then the second, so it can be unpacked. In both results, phi is
    the phase of the first oscillator and psi that of the second.

    Attributes
    ----------
    first, second : object
        The results for the two oscillators, such as coupling functions or tori.

    Examples
    --------
    >>> osc = pc.StuartLandau()
    >>> pair = pc.Pair(osc, osc, {"x1": "x2", "x2": "2*x1"})
    >>> first, second = pair.first_order
    >>> print(f"{first.norm():.3f} {second.norm():.3f}")
    0.500 1.000
    """

    first: Result
    second: Result

    def __iter__(self) -> Iterator[Result]:
        return iter((self.first, self.second))

    def __reversed__(self) -> Iterator[Result]:
        return iter((self.second, self.first))

    def __repr__(self) -> str:
        return f"Both(first={_summary(self.first)}, second={_summary(self.second)})"


def _summary(result: object) -> str:
    """Describe a result so briefly that two fit on a line."""
    if isinstance(result, CouplingFunction):
        return repr(result)
    return f"<{type(result).__name__}>"
