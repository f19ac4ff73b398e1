"""A real double Fourier series as an array of coefficients, and its sum at points or on a grid.

Throughout, ``coefficients[K + k, L + l]`` multiplies exp(i k phi + i l psi).
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import checks
from ..checks import Array, ComplexArray
from ..kernels import fourier
from ..parallel import checkpoint, thread_map

# The asymmetry of the coefficients, relative to the largest, that is put down to rounding.
_SYMMETRY_TOLERANCE = 1e-8

# These bound the memory of a grid: 2**23 real values take 64 MiB, and 2**26 complex ones 1 GiB.
MAX_NODES = 2**23
_MAX_GRID_SIZE = 8 * MAX_NODES

# Points are evaluated in blocks. Ctrl-C is seen between two blocks, whose work is their points
# times the modes.
_WORK_PER_BLOCK = 2**26
_MIN_BLOCK_POINTS = 256
_MAX_BLOCK_POINTS = 2**19  # so that a function with few modes is still shared among the threads


def _flattened(array: Array, shape: tuple[int, ...]) -> Array:
    """Broadcast to `shape` and flatten. The kernels are compiled for writeable C arrays only."""
    if array.shape != shape:
        array = np.broadcast_to(array, shape)
    return np.require(array.ravel(), requirements=["C", "W"])


def harmonics(highest: int) -> checks.Indices:
    """Return the integers from -highest to highest."""
    return np.arange(-highest, highest + 1)


def of_real_function(coefficients: ArrayLike) -> ComplexArray:
    """Return a copy that has the symmetry of a real function exactly, or raise ValueError."""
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
    return 0.5 * (modes + mirrored)


def bandwidth_above(coefficients: ComplexArray, share: float) -> tuple[int, int]:
    """Return the highest k and l among the modes that exceed this share of the largest."""
    amplitudes = np.abs(coefficients)
    rows, columns = np.nonzero(amplitudes > share * amplitudes.max())
    stored_k, stored_l = np.array(coefficients.shape) // 2
    return rows.max(initial=stored_k) - stored_k, columns.max(initial=stored_l) - stored_l


def one_sided(coefficients: ComplexArray) -> ComplexArray:
    """Return the rows k >= 0, weighted so that the real part of their sum is the function."""
    max_k = len(coefficients) // 2
    modes = 2 * coefficients[max_k:]
    modes[0] /= 2  # the row k = 0 holds its own conjugates
    return modes


def at_points(coefficients: ComplexArray, phi: ArrayLike, psi: ArrayLike) -> Array:
    """Return the values at these phases, which are broadcast against each other."""
    phi_array = checks.finite_array("phi", phi)
    psi_array = checks.finite_array("psi", psi)
    shape = np.broadcast_shapes(phi_array.shape, psi_array.shape)
    flat_phi = _flattened(phi_array, shape)
    flat_psi = _flattened(psi_array, shape)
    modes = one_sided(coefficients)
    values = np.empty(len(flat_phi))
    affordable_points = _WORK_PER_BLOCK // modes.size
    block_size = int(np.clip(affordable_points, _MIN_BLOCK_POINTS, _MAX_BLOCK_POINTS))

    def fill_block(start: int) -> None:
        checkpoint()
        block = slice(start, start + block_size)
        fourier.evaluate(modes, flat_phi[block], flat_psi[block], values[block])

    list(thread_map(fill_block, range(0, len(values), block_size)))  # the map is lazy
    return values.reshape(shape)[()]  # [()] turns an array without axes into a number


def on_grid(coefficients: ComplexArray, rows: int, columns: int) -> Array:
    """Return the values [phi, psi] at equally spaced phases, by an inverse FFT."""
    rows = checks.integer("rows", rows, 1, MAX_NODES)
    columns = checks.integer("columns", columns, 1, MAX_NODES)
    checks.integer("rows * columns", rows * columns, high=_MAX_GRID_SIZE)
    max_k, max_l = np.array(coefficients.shape) // 2
    # Modes that the grid cannot tell apart (aliases) are added into one entry.
    entries = np.ix_(harmonics(max_k) % rows, harmonics(max_l) % columns)
    aliased = np.zeros((rows, columns), complex)
    np.add.at(aliased, entries, coefficients)
    return fft.ifft2(aliased, norm="forward").real
