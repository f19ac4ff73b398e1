"""Two estimators of a function on the torus: Nadaraya-Watson, and Fourier least squares.

Both need only two sets of Fourier sums over the N samples, which a `Histogram` supplies::

    density[k, l]  = (1 / N) sum_j          exp(-i k phi_j - i l psi_j)
    weighted[k, l] = (1 / N) sum_j values_j exp(-i k phi_j - i l psi_j)

The Nadaraya-Watson kernel estimate, which the paper uses, is a ratio of two convolutions::

    f(phi, psi) = sum_j values_j K(phi - phi_j, psi - psi_j) / sum_j K(phi - phi_j, psi - psi_j)

By the convolution theorem, the Fourier modes of its numerator and denominator are those of K times
`weighted` and times `density`.

The modes F of the least-squares Fourier series solve the normal equations, whose matrix is a
(block) Toeplitz matrix::

    sum_{k', l'} density[k - k', l - l'] F[k', l'] = weighted[k, l]
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np
from scipy import fft, linalg, special
from scipy.sparse.linalg import LinearOperator, cg

from .. import checks
from ..checks import Array, ComplexArray, Indices
from ..errors import CoverageError
from ..functions.coupling import CouplingFunction
from ..parallel import checkpoint
from .histogram import Histogram

# The paper's grid is 100 x 100. It counts both 0 and 2 pi, so it has 99 distinct nodes on an axis.
PAPER_GRID = 100
# Three distinct nodes are the fewest that hold a first harmonic.
_MIN_GRID = 4
# A histogram has at least this many cells along each axis.
_MIN_CELLS = 128

# The modes of the kernel fall off roughly as exp(-k^2 / 2 kappa), and are below 1e-16 from
# k = 1.4 M on, for M nodes. A coarse grid's kernel is less like a Gaussian, and needs some more.
_KERNEL_MODES_PER_NODE = Fraction(7, 5)
_EXTRA_KERNEL_MODES = 12

# Samples determine a Fourier mode only if their gaps are shorter than half its wavelength (the
# Nyquist condition). We allow this share of that, since near the limit the fit is ill-conditioned.
MAX_HOLE_FRACTION = 0.8
# A hole up to this many times the mean distance between samples is put down to chance. Random
# samples leave smaller ones, but a trajectory does not cover the torus as evenly as they do.
_CHANCE_HOLE_FACTOR = 10
# However few the samples, no hole may be this many spacings of the nodes wide. The kernel's
# standard deviation is one spacing, so in such a hole the estimate rests on its tails alone.
_MAX_HOLE_IN_SPACINGS = 6
# Nor may it be a quarter of the circle wide, which on a coarse grid is fewer spacings than that.
_MAX_HOLE_IN_RADIANS = np.pi / 2

# If the samples do not determine all the modes, the bandwidth shrinks by this factor at a time.
_BANDWIDTH_FACTOR = Fraction(9, 10)
# Up to this many modes, it is cheap to factorise the normal equations as a dense matrix.
_MAX_DENSE_MODES = 200
# The smallest eigenvalue allowed in the normal equations, which have all eigenvalues 1 for uniform
# samples. At this bound, noise reaches the worst determined mode ten times as strongly.
_MIN_EIGENVALUE = 0.01
# The relative residual at which conjugate gradients stop: a little above the rounding of the FFTs.
_CG_TOLERANCE = 1e-13
# The iterations grow as the square root of the condition number, and this many allow one of about
# 1e4. Samples that need more are too uneven to be trusted.
_CG_MAX_ITERATIONS = 2000


@dataclass(frozen=True)
class Estimator(ABC):
    """A method on a given grid. It spreads samples on a histogram, and turns that into a function.

    The grid on which the function is resolved has nodes. The finer one of the histogram has cells.
    """

    nodes: tuple[int, int]  # the number of distinct nodes along phi and along psi
    width: ClassVar[int]  # the width of the histogram's B-spline, in cells
    cells_per_node: ClassVar[int]
    nodes_per_harmonic: ClassVar[int]  # to resolve harmonic k, it needs about k times this many

    @property
    def shape(self) -> tuple[int, int]:
        """The number of cells of the histogram, rounded up to sizes with a fast FFT."""
        rows = max(_MIN_CELLS, self.cells_per_node * self.nodes[0])
        columns = max(_MIN_CELLS, self.cells_per_node * self.nodes[1])
        return fft.next_fast_len(rows), fft.next_fast_len(columns)

    def histogram(self, phi: Array, psi: Array, values: Array) -> Histogram:
        return Histogram.of_arrays(phi, psi, values, self.shape, self.width)

    @abstractmethod
    def solve(self, histogram: Histogram) -> CouplingFunction:
        """The estimate, or a `CoverageError` if the samples leave holes."""


class Kernel(Estimator):
    """The Nadaraya-Watson estimate, with the von Mises kernel exp(kappa (cos u - 1)) on each axis.

    M nodes go with kappa = (M / 2 pi)^2, so the kernel's standard deviation is about the spacing
    of the nodes. For these details the paper refers to Kralemann et al. (2013).
    """

    # The kernel damps the high modes, in which the histogram's aliases are largest. So a narrow
    # spline, which is fast, leaves errors far below the bias of the kernel itself.
    width = 5
    cells_per_node = 5
    # With this many nodes, the kernel leaves a mode a little over half of its amplitude.
    nodes_per_harmonic = 6

    def solve(self, histogram: Histogram) -> CouplingFunction:
        _require_coverage(histogram, self.nodes)
        phi_kernel = _von_mises_modes(self.nodes[0])
        psi_kernel = _von_mises_modes(self.nodes[1])
        kernel = np.outer(phi_kernel, psi_kernel)
        max_k = len(phi_kernel) // 2
        max_l = len(psi_kernel) // 2
        density, weighted = histogram.moments(max_k, max_l)
        numerator = CouplingFunction(weighted * kernel).on_grid(*self.nodes)
        denominator = CouplingFunction(density * kernel).on_grid(*self.nodes)
        return CouplingFunction.from_grid(numerator / denominator)


def _von_mises_modes(n_nodes: int) -> Array:
    """The Fourier modes -K ... K of exp(kappa (cos u - 1)), as far as they exceed rounding.

    Mode k is exp(-kappa) I_k(kappa), where I_k is the modified Bessel function.
    """
    kappa = np.square(n_nodes / (2 * np.pi))
    max_k = int(_KERNEL_MODES_PER_NODE * n_nodes) + _EXTRA_KERNEL_MODES
    return special.ive(np.arange(-max_k, max_k + 1), kappa)


class LeastSquares(Estimator):
    """The Fourier series of least squared error, with as many modes as the samples determine."""

    # Nothing damps the high modes here, so the spline is wide. The normal equations need modes up
    # to a sixth of the number of cells, whose aliases have the relative size 5^-12 = 4e-9.
    width = 12
    cells_per_node = 6
    nodes_per_harmonic = 2  # the Nyquist limit

    def solve(self, histogram: Histogram) -> CouplingFunction:
        _require_coverage(histogram, self.nodes)
        bandwidth = (np.array(self.nodes) - 1) // 2  # the largest |k| and |l|
        while bandwidth.max() > 1 and not _determines_modes(histogram, bandwidth):
            smaller = bandwidth * _BANDWIDTH_FACTOR.numerator // _BANDWIDTH_FACTOR.denominator
            bandwidth = np.maximum(1, smaller)
        return CouplingFunction(fit_modes(histogram, *bandwidth))


def _determines_modes(histogram: Histogram, bandwidth: Indices) -> bool:
    """Whether no Fourier series of this bandwidth can be large and yet small at all the samples.

    That holds if the holes are small. Otherwise, for few modes, we test the normal equations.
    """
    max_hole_phi, max_hole_psi = MAX_HOLE_FRACTION * np.pi / bandwidth
    if not histogram.has_hole(max_hole_phi, max_hole_psi):
        return True

    max_k, max_l = bandwidth
    shape = 2 * max_k + 1, 2 * max_l + 1
    n_modes = shape[0] * shape[1]
    if n_modes > _MAX_DENSE_MODES:
        return False
    density, _ = histogram.moments(2 * max_k, 2 * max_l)
    k, l = np.indices(shape).reshape(2, n_modes)
    k_differences = k[:, None] - k
    l_differences = l[:, None] - l
    normal_matrix = density[2 * max_k + k_differences, 2 * max_l + l_differences]
    # All eigenvalues exceed the bound exactly if this matrix has a Cholesky factorisation.
    shifted = normal_matrix - _MIN_EIGENVALUE * np.eye(n_modes)
    _, status = linalg.lapack.zpotrf(shifted)
    return bool(status == 0)


def fit_modes(histogram: Histogram, max_k: int, max_l: int) -> ComplexArray:
    """The least-squares modes F[max_k + k, max_l + l], by conjugate gradients.

    The left side of the normal equations is the convolution of `density` with F. So the matrix is
    never formed, and each product with it is done by FFT.
    """
    # The differences k - k' and l - l' reach twice as far as the modes themselves.
    density, weighted = histogram.moments(2 * max_k, 2 * max_l)
    right_side = weighted[max_k : 3 * max_k + 1, max_l : 3 * max_l + 1]
    fft_shape = [fft.next_fast_len(length) for length in density.shape]
    density_transform = fft.fft2(density, fft_shape)

    def convolve(flat_modes: ComplexArray) -> ComplexArray:
        checkpoint()
        modes = flat_modes.reshape(right_side.shape)
        convolution = fft.ifft2(density_transform * fft.fft2(modes, fft_shape))
        # The FFT's convolution is circular, but the wrapping does not reach this part of it.
        wanted = convolution[2 * max_k : 4 * max_k + 1, 2 * max_l : 4 * max_l + 1]
        return wanted.ravel()

    n_modes = right_side.size
    normal_matrix = LinearOperator((n_modes, n_modes), convolve, dtype=complex)
    solution, status = cg(
        normal_matrix, right_side.ravel(), rtol=_CG_TOLERANCE, maxiter=_CG_MAX_ITERATIONS
    )
    if status != 0:
        raise CoverageError(
            "the samples cover the phases too unevenly to determine a Fourier series",
            "Use a longer run, or fewer modes",
        )
    return solution.reshape(right_side.shape)


def _require_coverage(histogram: Histogram, nodes: tuple[int, int]) -> None:
    """Raise a `CoverageError` if the samples leave a hole that is too large for this grid."""
    # Lengths are first counted in spacings of the nodes. A hole smaller than one spacing does no
    # harm, however many samples there are.
    mean_distance = np.sqrt(np.prod(nodes) / histogram.count)
    side = np.clip(_CHANCE_HOLE_FACTOR * mean_distance, 1, _MAX_HOLE_IN_SPACINGS)
    side_phi, side_psi = side * 2 * np.pi / np.array(nodes)
    if histogram.has_hole(min(side_phi, _MAX_HOLE_IN_RADIANS), min(side_psi, _MAX_HOLE_IN_RADIANS)):
        raise CoverageError(
            f"the {histogram.count} samples do not cover the torus: they leave holes of at least "
            f"{side_phi:.2g} x {side_psi:.2g} rad in (phi, psi)",
            "The phases may be locked, or their frequencies too near a rational ratio for a run "
            "of this length. Use more samples over a longer time",
        )


def choose_estimator(method: Any, grid: Any) -> Estimator:
    """Check the user's `method` and `grid`, and return that estimator.

    `grid` counts both 0 and 2 pi, as the paper does. A pair gives phi and psi their own sizes.
    """
    methods: dict[str, type[Estimator]] = {"kernel": Kernel, "fourier": LeastSquares}
    estimator_class = methods[checks.choice("method", method, methods)]
    if grid is None:
        grid = PAPER_GRID
    is_pair = isinstance(grid, tuple | list) and len(grid) == 2
    phi_size, psi_size = grid if is_pair else (grid, grid)
    phi_nodes = checks.integer("grid", phi_size, _MIN_GRID, checks.MAX_GRID) - 1
    psi_nodes = checks.integer("grid", psi_size, _MIN_GRID, checks.MAX_GRID) - 1
    return estimator_class((phi_nodes, psi_nodes))
