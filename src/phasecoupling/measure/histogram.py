"""Sums over samples, kept on a fine grid so that their cost is linear in the samples.

Each sample is spread over a few cells with a B-spline. Dividing the Fourier transform of the grid
by that of the spline gives sum exp(-i k phi - i l psi) and sum value exp(-i k phi - i l psi), up to
aliases of relative size (k / (size - k))^width. Both estimators need nothing else.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from ..checks import MAX_MAGNITUDE, Array, ComplexArray, finite_array
from ..kernels.binning import Pieces, spread
from ..parallel import checkpoint, thread_map

_PIECE = 2**15  # samples that are checked and spread while they are in the cache
# Each block of an array needs a grid of its own, so there are few.
_SMALLEST_BLOCK, _MOST_BLOCKS = 2**19, 4
_LARGEST_VALUE = 1e150  # its square is still a float


@cache
def _spline_pieces(width: int) -> Pieces:
    """The B-spline over `width` cells, as one polynomial in the sample's offset for each cell."""
    degree = width - 1

    def coefficient(piece: int, power: int) -> float:
        total = sum(
            (-1) ** j * math.comb(width, j) * (piece - j) ** (degree - power)
            for j in range(piece + 1)
        )
        return total * math.comb(degree, power) / math.factorial(degree)

    return tuple(
        tuple(coefficient(degree - cell, power) for power in range(width)) for cell in range(width)
    )


def _checked_part(name: str, array: Array, part: slice, limit: float) -> Array:
    entries = np.require(array[part], requirements=["C", "W"])
    if not -limit <= entries.min() <= entries.max() <= limit:
        finite_array(name, array)  # names the index of a NaN
        raise ValueError(f"{name} has entries too large: the limit is {limit:g}")
    return entries


@dataclass(eq=False)
class Histogram:
    """`sums[i, j]` holds the weight and the weighted values; `visited` marks cells with samples."""

    sums: Array
    visited: NDArray[np.bool_]
    count: int

    @classmethod
    def empty(cls, shape: tuple[int, int], width: int) -> Histogram:
        # Not zeros: its pages would fault twice, when first read and when first written.
        sums = np.full((shape[0] + width, shape[1] + width, 2), 0.0)
        return cls(sums, np.zeros(shape, bool), 0)

    def add(self, phi: Array, psi: Array, values: Array) -> None:
        width = len(self.sums) - len(self.visited)
        spread(phi, psi, values, _spline_pieces(width), self.sums, self.visited)
        self.count += len(values)

    @classmethod
    def of_arrays(
        cls, phi: Array, psi: Array, values: Array, shape: tuple[int, int], width: int
    ) -> Histogram:
        """Check and spread arrays of any length, on all cores."""

        blocks = int(np.clip(len(values) // _SMALLEST_BLOCK, 1, _MOST_BLOCKS))
        length = _PIECE * math.ceil(len(values) / (blocks * _PIECE))

        def spread_block(first: int) -> Histogram:
            histogram = cls.empty(shape, width)
            for start in range(first, min(first + length, len(values)), _PIECE):
                checkpoint()
                part = slice(start, start + _PIECE)
                histogram.add(
                    _checked_part("phi", phi, part, MAX_MAGNITUDE),
                    _checked_part("psi", psi, part, MAX_MAGNITUDE),
                    _checked_part("values", values, part, _LARGEST_VALUE),
                )
            return histogram

        return cls.total(thread_map(spread_block, range(0, len(values), length)))

    def copy(self) -> Histogram:
        return Histogram(self.sums.copy(), self.visited.copy(), self.count)

    @staticmethod
    def total(parts: Iterable[Histogram]) -> Histogram:
        rest = iter(parts)
        whole = next(rest)
        for part in rest:
            whole.sums += part.sums
            whole.visited |= part.visited
            whole.count += part.count
        return whole

    def moments(self, max_k: int, max_l: int) -> tuple[ComplexArray, ComplexArray]:
        """The means of exp(-i k phi - i l psi) and of value times it, as [K + k, L + l]."""
        rows, columns = self.visited.shape
        width = len(self.sums) - rows
        sums = self.sums
        sums[:width] += sums[rows:]  # the margins move to where they belong on the torus
        sums[rows:] = 0
        sums[:, :width] += sums[:, columns:]
        sums[:, columns:] = 0
        k, l = np.arange(-max_k, max_k + 1), np.arange(-max_l, max_l + 1)
        half = fft.fft(fft.rfft(sums[:rows, :columns], axis=0)[: max_k + 1], axis=1)[:, l]
        spectrum = np.concatenate([half[:0:-1, ::-1].conj(), half])
        down, across = (
            np.sinc(frequency) ** width * np.exp(-1j * np.pi * frequency * (width - 2))
            for frequency in (k / rows, l / columns)
        )
        spectrum /= self.count * np.outer(down, across)[..., None]
        return spectrum[..., 0], spectrum[..., 1]

    def has_hole(self, side_phi: float, side_psi: float) -> bool:
        """Whether some rectangle with these sides, in radians, holds no sample."""
        sides = np.array([side_phi, side_psi]) * self.visited.shape / (2 * np.pi)
        window = np.maximum(1, np.rint(sides)).astype(int)
        return not ndimage.maximum_filter(self.visited, tuple(window), mode="wrap").all()
