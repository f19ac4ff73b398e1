"""The two ways from a histogram to a function: the paper's kernel, and Fourier least squares."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import fft, linalg, special
from scipy.sparse.linalg import LinearOperator, cg

from .. import checks
from ..checks import Array, ComplexArray, Indices
from ..coupling import CouplingFunction
from ..errors import CoverageError
from ..parallel import checkpoint
from .histogram import Histogram

PAPER_GRID = 100
_FEWEST_CELLS = 128  # of a histogram, along each axis
# A wave is determined by the samples only if no hole is as large as this share of half its length.
HOLE_SHARE = 0.8
# Chance leaves holes of about this many times the mean distance between samples.
_CHANCE_HOLE = 10
_LARGEST_HOLE = 6  # in cells of the grid
_FEW_MODES = 200
_LEAST_SEEN = 0.01  # the mean square of a function at the samples, over that on the torus


@dataclass(frozen=True)
class Estimator(ABC):
    """Says how its samples are to be spread, and turns their histogram into a function."""

    nodes: tuple[int, int]
    width: ClassVar[int]
    cells_per_node: ClassVar[int]
    nodes_per_harmonic: ClassVar[int]  # that it needs to hold a wave

    @property
    def shape(self) -> tuple[int, int]:
        cells = (max(_FEWEST_CELLS, self.cells_per_node * nodes) for nodes in self.nodes)
        rows, columns = map(fft.next_fast_len, cells)
        return rows, columns

    def histogram(self, phi: Array, psi: Array, values: Array) -> Histogram:
        return Histogram.of_arrays(phi, psi, values, self.shape, self.width)

    @abstractmethod
    def solve(self, histogram: Histogram) -> CouplingFunction: ...


class Kernel(Estimator):
    """The Nadaraya-Watson mean with weight exp[kappa (cos u - 1)] along each axis.

    As in Kralemann et al. (2013), M distinct `nodes` go with kappa = (M / 2 pi)^2.
    """

    width, cells_per_node, nodes_per_harmonic = 5, 5, 6

    def solve(self, histogram: Histogram) -> CouplingFunction:
        _require_coverage(histogram, self.nodes)
        reach = [nodes * 7 // 5 + 12 for nodes in self.nodes]  # then the kernel is below 1e-16
        k, l = (np.arange(-top, top + 1) for top in reach)
        kappa = (np.array(self.nodes) / (2 * np.pi)) ** 2
        kernel = np.outer(special.ive(k, kappa[0]), special.ive(l, kappa[1]))
        weight, weighted = (
            CouplingFunction(moment * kernel).on_grid(*self.nodes)
            for moment in histogram.moments(*reach)
        )
        return CouplingFunction.from_grid(weighted / weight)


class LeastSquares(Estimator):
    """The Fourier series of least squared error, with as many modes as the samples determine."""

    width, cells_per_node, nodes_per_harmonic = 12, 6, 2

    def solve(self, histogram: Histogram) -> CouplingFunction:
        _require_coverage(histogram, self.nodes)
        band = (np.array(self.nodes) - 1) // 2
        while band.max() > 1 and not _determines(histogram, band):
            band = np.maximum(1, band * 9 // 10)
        return CouplingFunction(fit_modes(histogram, *band))


def _determines(histogram: Histogram, band: Indices) -> bool:
    """Whether no sum of these modes can hide between the samples.

    Small holes are enough for that. With few modes, the normal equations themselves can tell.
    """
    if not histogram.has_hole(*(HOLE_SHARE * np.pi / band)):
        return True
    if np.prod(2 * band + 1) > _FEW_MODES:
        return False
    density = histogram.moments(*(2 * band))[0]
    k, l = np.indices(tuple(2 * band + 1)).reshape(2, -1)
    matrix = density[k[:, None] - k + 2 * band[0], l[:, None] - l + 2 * band[1]]
    _, not_positive = linalg.lapack.zpotrf(matrix - _LEAST_SEEN * np.eye(len(k)))  # Cholesky
    return not not_positive


def fit_modes(histogram: Histogram, max_k: int, max_l: int) -> ComplexArray:
    """Solve the normal equations sum_j density[i - j] F[j] = right[i] by conjugate gradients."""
    density, weighted = histogram.moments(2 * max_k, 2 * max_l)
    right = weighted[max_k : 3 * max_k + 1, max_l : 3 * max_l + 1]
    size = [fft.next_fast_len(length) for length in density.shape]
    symbol = fft.fft2(density, size)
    valid = tuple(slice(length - 1, 2 * length - 1) for length in right.shape)

    def convolve(modes: ComplexArray) -> ComplexArray:
        checkpoint()
        return fft.ifft2(symbol * fft.fft2(modes.reshape(right.shape), size))[valid].ravel()

    matrix = LinearOperator((right.size, right.size), convolve, dtype=complex)
    solution, failed = cg(matrix, right.ravel(), rtol=1e-13, maxiter=2000)
    if failed:
        raise CoverageError(
            "the samples cover the phases too unevenly to determine a Fourier series",
            "Use a longer run, or fewer modes",
        )
    return solution.reshape(right.shape)


def _require_coverage(histogram: Histogram, nodes: tuple[int, int]) -> None:
    # A hole smaller than one cell does no harm, however many samples there are.
    mean_distance = np.sqrt(np.prod(nodes) / histogram.count)
    cells = np.clip(_CHANCE_HOLE * mean_distance, 1, _LARGEST_HOLE)
    side_phi, side_psi = cells * 2 * np.pi / np.array(nodes)
    if histogram.has_hole(min(side_phi, np.pi / 2), min(side_psi, np.pi / 2)):
        raise CoverageError(
            f"the {histogram.count} samples do not cover the torus: they leave holes of at least "
            f"{side_phi:.2g} x {side_psi:.2g} rad in (phi, psi)",
            "The phases may be locked, or their frequencies too near a rational ratio for a run "
            "of this length. Use more samples over a longer time",
        )


def choose_estimator(method: Any, grid: Any) -> Estimator:
    """`grid` counts both 0 and 2 pi, as the paper does; a pair gives phi and psi their own."""
    kinds: dict[str, type[Estimator]] = {"kernel": Kernel, "fourier": LeastSquares}
    kind = kinds[checks.choice("method", method, kinds)]
    grid = PAPER_GRID if grid is None else grid
    sizes = grid if isinstance(grid, tuple | list) and len(grid) == 2 else (grid, grid)
    rows, columns = (checks.integer("grid", size, 4, checks.MAX_GRID) - 1 for size in sizes)
    return kind((rows, columns))
