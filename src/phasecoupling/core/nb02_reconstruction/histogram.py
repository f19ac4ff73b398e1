"""Fourier sums over scattered samples, by a non-uniform FFT (of type 1) with B-splines.

Both estimators need only these two sums, for many modes (k, l)::

    sum_j exp(-i k phi_j - i l psi_j)        sum_j values_j exp(-i k phi_j - i l psi_j)

Summed directly, they would cost the number of samples times the number of modes. Instead, each
sample is spread over a few cells of a fine grid with a B-spline, which makes a smoothed histogram.
Its FFT, divided by the Fourier transform of the spline, gives all the sums at once. The error comes
from aliasing: on an axis of n cells, with a spline of `width` cells, its relative size in mode k is
(k / (n - k))^width.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from ..checks import MAX_MAGNITUDE, Array, ComplexArray, Indices, finite_array
from ..kernels.binning import Pieces, spread
from ..parallel import checkpoint, thread_map

# So many samples are checked and then spread together, while they are still in the cache.
_CHUNK_SIZE = 2**15
# Long arrays are cut into blocks, which are spread in parallel. Each block needs a histogram of
# its own, which takes time to clear and to add. So a block is long, and there are few. They do not
# depend on the number of threads, and so neither does the rounding of the result.
_MIN_BLOCK_SIZE = 2**19
_MAX_BLOCKS = 4
# The square of a value this large is still a float.
_MAX_VALUE = 1e150


@dataclass(eq=False)
class Histogram:
    """Samples that have been spread on a periodic grid, indexed [phi cell, psi cell].

    Attributes
    ----------
    sums
        `sums[i, j]` holds the sum of the spline weights in a cell, and that of the weights times
        the values. Beyond the grid, both axes have a margin as wide as the spline.
    visited
        Whether each cell holds a sample. It has the shape of the grid, without a margin.
    count
        The number of samples.
    """

    sums: Array
    visited: NDArray[np.bool_]
    count: int

    @classmethod
    def empty(cls, shape: tuple[int, int], width: int) -> Histogram:
        """A histogram with `shape` cells and no samples, for a spline of `width` cells."""
        # With np.zeros, each page of memory would fault twice: when first read and first written.
        sums = np.full((shape[0] + width, shape[1] + width, 2), 0.0)
        return cls(sums, np.zeros(shape, bool), 0)

    @classmethod
    def of_arrays(
        cls, phi: Array, psi: Array, values: Array, shape: tuple[int, int], width: int
    ) -> Histogram:
        """Check and spread arrays of any length, in parallel."""
        n_samples = len(values)
        n_blocks = int(np.clip(n_samples // _MIN_BLOCK_SIZE, 1, _MAX_BLOCKS))
        chunks_per_block = math.ceil(n_samples / (n_blocks * _CHUNK_SIZE))
        block_size = chunks_per_block * _CHUNK_SIZE

        def spread_block(first: int) -> Histogram:
            histogram = cls.empty(shape, width)
            end = min(first + block_size, n_samples)
            for start in range(first, end, _CHUNK_SIZE):
                checkpoint()
                chunk = slice(start, start + _CHUNK_SIZE)
                histogram.add(
                    _checked_chunk("phi", phi, chunk, MAX_MAGNITUDE),
                    _checked_chunk("psi", psi, chunk, MAX_MAGNITUDE),
                    _checked_chunk("values", values, chunk, _MAX_VALUE),
                )
            return histogram

        block_starts = range(0, n_samples, block_size)
        return cls.total(thread_map(spread_block, block_starts))

    @staticmethod
    def total(parts: Iterable[Histogram]) -> Histogram:
        """The sum of several histograms. It is built in the first of them, which is changed."""
        remaining = iter(parts)
        total = next(remaining)
        for part in remaining:
            total.sums += part.sums
            total.visited |= part.visited
            total.count += part.count
        return total

    @property
    def _width(self) -> int:
        """The width of the spline, which is that of the margin."""
        return len(self.sums) - len(self.visited)

    def add(self, phi: Array, psi: Array, values: Array) -> None:
        """Spread more samples, which must be finite: they are not checked."""
        spread(phi, psi, values, _spline_pieces(self._width), self.sums, self.visited)
        self.count += len(values)

    def copy(self) -> Histogram:
        return Histogram(self.sums.copy(), self.visited.copy(), self.count)

    def moments(self, max_k: int, max_l: int) -> tuple[ComplexArray, ComplexArray]:
        """The sample means of exp(-i k phi - i l psi), and of the value times it.

        Both are indexed [max_k + k, max_l + l].
        """
        self._fold_margins()
        rows, columns = self.visited.shape
        k = np.arange(-max_k, max_k + 1)
        l = np.arange(-max_l, max_l + 1)

        # The sums are real, so we transform only k >= 0. Mode (-k, -l) is the conjugate of (k, l).
        along_phi = fft.rfft(self.sums[:rows, :columns], axis=0)[: max_k + 1]
        non_negative_k = fft.fft(along_phi, axis=1)[:, l]
        negative_k = non_negative_k[:0:-1, ::-1].conj()
        spectrum = np.concatenate([negative_k, non_negative_k])

        phi_transform = _spline_transform(k, rows, self._width)
        psi_transform = _spline_transform(l, columns, self._width)
        spectrum /= self.count * np.outer(phi_transform, psi_transform)[..., None]
        return spectrum[..., 0], spectrum[..., 1]

    def _fold_margins(self) -> None:
        """Move what lies in the margins to where it belongs on the torus. This can be repeated."""
        rows, columns = self.visited.shape
        self.sums[: self._width] += self.sums[rows:]
        self.sums[rows:] = 0
        self.sums[:, : self._width] += self.sums[:, columns:]
        self.sums[:, columns:] = 0

    def has_hole(self, side_phi: float, side_psi: float) -> bool:
        """Whether some rectangle with these sides, in radians, holds no sample."""
        sides_in_cells = np.array([side_phi, side_psi]) * self.visited.shape / (2 * np.pi)
        window = np.maximum(1, np.rint(sides_in_cells)).astype(int)
        window_holds_sample = ndimage.maximum_filter(self.visited, tuple(window), mode="wrap")
        return not window_holds_sample.all()


@cache
def _spline_pieces(width: int) -> Pieces:
    """For each of `width` cells, its weight as a polynomial in the sample's offset t in [0, 1).

    On its piece p, which is the interval from p to p + 1, the B-spline of degree d = width - 1 is::

        B(p + t) = (1 / d!) sum_{j <= p} (-1)^j binomial(width, j) (p - j + t)^d

    The coefficients of the powers of t follow from the binomial theorem.
    """
    degree = width - 1

    def coefficient(piece: int, power: int) -> float:
        total = 0
        for j in range(piece + 1):
            total += (-1) ** j * math.comb(width, j) * (piece - j) ** (degree - power)
        return total * math.comb(degree, power) / math.factorial(degree)

    pieces = []
    for cell in range(width):
        piece = degree - cell  # as the sample moves on, the first cell's weight falls to zero
        pieces.append(tuple(coefficient(piece, power) for power in range(width)))
    return tuple(pieces)


def _spline_transform(modes: Indices, n_cells: int, width: int) -> ComplexArray:
    """The factor by which spreading multiplies these Fourier modes, along one axis.

    A B-spline is a box convolved with itself, so its transform is a power of sinc. The phase factor
    is there because a patch starts at the sample's cell: its centre is width / 2 - 1 cells later.
    """
    frequency = modes / n_cells
    amplitude = np.sinc(frequency) ** width
    phase_factor: ComplexArray = np.exp(-1j * np.pi * frequency * (width - 2))
    return np.multiply(amplitude, phase_factor)


def _checked_chunk(name: str, array: Array, chunk: slice, limit: float) -> Array:
    """Part of an array, with no entry that is NaN or beyond the limit."""
    # For a strided or read-only array, numba would compile the loop once more.
    entries = np.require(array[chunk], requirements=["C", "W"])
    if not -limit <= entries.min() <= entries.max() <= limit:
        finite_array(name, array)  # if the cause is a NaN or infinity, this names its index
        raise ValueError(f"{name} has entries too large: the limit is {limit:g}")
    return entries
