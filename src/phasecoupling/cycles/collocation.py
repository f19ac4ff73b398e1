"""Linear equations du/dphi = B u + r with periodic coefficients, solved panel by panel.

On each panel u is a polynomial that starts from a given value and obeys the equation at the other
nodes. That is implicit, so a fast decay needs no short panels. A panel thus maps its first value to
its last, and the product of all these maps closes the loop.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import Array, ComplexArray, Indices
from ..parallel import checkpoint, thread_map
from .mesh import DEGREE, DERIVATIVE, Mesh

Values = NDArray[Any]  # real or complex
_ENTRIES_PER_BATCH = 2**20  # of the matrices that are solved in one call


def _panel_matrices(widths: Array, blocks: Values) -> Values:
    """From B [..., panel, node, m, m], the matrices of the equations for the nodes."""
    *batch, _, size, _ = blocks.shape
    matrices = np.zeros((*batch, DEGREE, size, DEGREE, size), blocks.dtype)
    for row in range(size):
        matrices[..., :, row, :, row] = DERIVATIVE[1:, 1:]
    for node in range(DEGREE):
        matrices[..., node, :, node, :] -= widths[:, None, None] * blocks[..., node, :, :]
    return matrices.reshape(*batch, DEGREE * size, DEGREE * size)


def _from_first_value(size: int) -> Values:
    """How the first value of a panel enters those equations."""
    return np.kron(-DERIVATIVE[1:, :1], np.eye(size))


class Solutions:
    """All solutions for some `sources` r [..., node, m, case]. `matrix(nodes)` gives B there.

    A solution that starts from u arrives, one turn later, at `turn @ u + arrival`. With `backwards`
    it is followed towards smaller phases, the direction in which an adjoint equation is stable.
    """

    def __init__(
        self,
        mesh: Mesh,
        matrix: Callable[[Indices], Values],
        sources: Values,
        backwards: bool = False,
    ) -> None:
        self._nodes = mesh.panels[::-1, -2::-1] if backwards else mesh.panels[:, 1:]
        widths = -mesh.widths[::-1] if backwards else mesh.widths
        *batch, _, size, cases = sources.shape
        per_batch = max(1, _ENTRIES_PER_BATCH // (int(np.prod(batch)) * (DEGREE * size) ** 2))

        def solve(first: int) -> Values:
            checkpoint()
            part = slice(first, first + per_batch)
            nodes, width = self._nodes[part], widths[part]
            right = sources[..., nodes, :, :].reshape(*batch, len(nodes), -1, cases)
            free = np.broadcast_to(_from_first_value(size), (*right.shape[:-1], size))
            both = np.concatenate([free, width[:, None, None] * right], axis=-1)
            return np.linalg.solve(_panel_matrices(width, matrix(nodes)), both)

        solved = np.concatenate(list(thread_map(solve, range(0, len(widths), per_batch))), axis=-3)
        self._free, self._driven = solved[..., :size], solved[..., size:]
        self.maps = self._free[..., -size:, :]
        self.turn = _product(self.maps)
        self.arrival = _march(self.maps, self._driven, np.zeros((*batch, size, cases)))[-1]

    def starting_from(self, start: Values) -> Values:
        """The solutions [..., node, m, case] with these first values [..., m, case]."""
        inside = _fill(self._free, self._driven, start)
        ordered = np.empty_like(inside)
        ordered[..., self._nodes.ravel(), :, :] = inside
        return ordered

    def periodic(self) -> Values:
        identity = np.eye(self.turn.shape[-1])
        return self.starting_from(np.linalg.solve(identity - self.turn, self.arrival))


def _product(maps: Values) -> Values:
    """Of the maps [..., panel, m, m], the later ones on the left."""
    while maps.shape[-3] > 1:
        odd_one = maps[..., maps.shape[-3] // 2 * 2 :, :, :]
        pairs = maps[..., 1::2, :, :] @ maps[..., :-1:2, :, :]
        maps = np.concatenate([pairs, odd_one], axis=-3)
    return maps[..., 0, :, :]


def _march(maps: Values, driven: Values, start: Values) -> list[Values]:
    """The values at all edges of the panels."""
    size, edges = maps.shape[-1], [start]
    for panel in range(maps.shape[-3]):
        edges.append(maps[..., panel, :, :] @ edges[-1] + driven[..., panel, -size:, :])
    return edges


def _fill(free: Values, driven: Values, start: Values) -> Values:
    size = free.shape[-1]
    firsts = np.stack(_march(free[..., -size:, :], driven, start)[:-1], axis=-3)
    inside = free @ firsts + driven
    return inside.reshape(*inside.shape[:-3], -1, size, inside.shape[-1])


def shifted(matrix: Array, rates: Array) -> Callable[[Indices], Values]:
    """B - i rate, for each of several rates: the equations for the harmonics of a second phase."""
    shifts = 1j * rates[:, None, None, None, None] * np.eye(matrix.shape[-1])
    return lambda nodes: matrix[nodes] - shifts


class HarmonicSolver:
    """The periodic solutions for `shifted` matrices, prepared for many sources in turn."""

    def __init__(self, mesh: Mesh, matrix: Array, rates: Array) -> None:
        size = matrix.shape[-1]
        blocks = shifted(matrix, rates)(mesh.panels[:, 1:])
        inverses = np.array([np.linalg.inv(_panel_matrices(mesh.widths, one)) for one in blocks])
        self._free = inverses @ _from_first_value(size)
        inverses *= mesh.widths[:, None, None]
        self._inverses = inverses
        self._closing = np.linalg.inv(np.eye(size) - _product(self._free[..., -size:, :]))

    def __call__(self, sources: ComplexArray) -> ComplexArray:
        """From r [harmonic, node, m] to u."""
        size = sources.shape[-1]
        driven = self._inverses @ sources.reshape(*self._inverses.shape[:-1], 1)
        at_rest = np.zeros((len(sources), size, 1))
        arrival = _march(self._free[..., -size:, :], driven, at_rest)[-1]
        return _fill(self._free, driven, self._closing @ arrival)[..., 0]
