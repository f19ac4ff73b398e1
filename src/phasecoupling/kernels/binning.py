"""Spreading scattered samples on a periodic grid."""

import numpy as np
from numpy.typing import NDArray

from ..checks import Array
from .elementary import TWO_PI, horner, wrap
from .jit import inline, kernel

BATCH = 256
Pieces = tuple[tuple[float, ...], ...]


@inline
def _locate(
    angles: Array, size: int, pieces: Pieces, cells: NDArray[np.uint32], weights: Array
) -> None:
    for i in range(len(angles)):
        position = wrap(angles[i]) * (size / TWO_PI)
        cell = min(np.floor(position), size - 1.0)
        cells[i] = np.int32(cell)
        weights[-1, i] = position - cell
    for j in range(len(pieces)):
        piece, row, offsets = pieces[j], weights[j], weights[-1]
        for i in range(len(angles)):
            row[i] = horner(piece, offsets[i])


@kernel
def spread(
    phi: Array, psi: Array, values: Array, pieces: Pieces, sums: Array, visited: NDArray[np.bool_]
) -> None:
    """Add 1 and the value of each sample to `sums[phi cell, psi cell, :]`, with spline weights.

    `pieces[j]` is the polynomial weight of the j-th cell on. Being a tuple, its length is known
    when the loops are compiled. `sums` has a margin of that many cells, to be folded back.
    """
    width = len(pieces)
    rows, columns = np.empty(BATCH, np.uint32), np.empty(BATCH, np.uint32)
    down, across = np.empty((width + 1, BATCH)), np.empty((width + 1, BATCH))
    flat, stride = sums.reshape(-1), 2 * sums.shape[1]
    for first in range(0, len(values), BATCH):
        batch = values[first : first + BATCH]
        _locate(phi[first : first + BATCH], visited.shape[0], pieces, rows, down)
        _locate(psi[first : first + BATCH], visited.shape[1], pieces, columns, across)
        for i in range(len(batch)):
            visited[rows[i], columns[i]] = True
            for a in range(width):
                # Unsigned indices spare numba its test for negative ones.
                start = np.uint64((rows[i] + a) * stride + 2 * columns[i])
                weight, weighted = down[a, i], down[a, i] * batch[i]
                for b in range(width):
                    share = across[b, i]
                    flat[start + np.uint64(2 * b)] += weight * share
                    flat[start + np.uint64(2 * b + 1)] += weighted * share
