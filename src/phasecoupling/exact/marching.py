"""A rough but quick solution of a linear transport equation on the grid of one side.

Two sharp oscillators need many harmonics of both phases, and among those are near resonances that
the uncoupled equation gets quite wrong. So their torus needs a preconditioner that knows how the
speeds of the phases vary. This one steps from node to node by the midpoint rule.
"""

import numpy as np

from ..checks import Array
from .sides import Side


class Marcher:
    """Periodic y from dy/d own + slant dy/d other - matrix y = source.

    `slant` is [node, column], and `matrix` [row, column of the matrix, node, column].
    """

    def __init__(self, side: Side, slant: Array, matrix: Array) -> None:
        size, columns = len(matrix), side.columns
        self.steps = np.diff(side.mesh.nodes, prepend=0)
        middles = side.mesh.nodes - self.steps / 2
        slant, matrix = side.at_own(slant, middles), side.at_own(matrix, middles)
        derivative, diagonal = side.along_other(np.eye(columns)).T, np.arange(columns)
        identity = turn = np.eye(size * columns)
        self.inverses = []
        for node, step in enumerate(self.steps):
            operator = np.kron(np.eye(size), -slant[node, :, None] * derivative)
            blocks = operator.reshape(size, columns, size, columns)
            blocks[:, diagonal, :, diagonal] += np.moveaxis(matrix[:, :, node], -1, 0)
            self.inverses.append(np.linalg.inv(identity - step / 2 * operator))
            turn = 2 * self.inverses[-1] @ turn - turn
        self.closing = np.linalg.inv(identity - turn)

    def _march(self, y: Array, pushes: Array) -> Array:
        path = np.empty_like(pushes)
        for node, inverse in enumerate(self.inverses):
            path[node] = y = inverse @ (2 * y + pushes[node]) - y
        return path

    def __call__(self, source: Array) -> Array:
        # Taken at the midpoints, a source that alternates from node to node would be lost.
        by_node = source.swapaxes(0, 1)
        pushes = self.steps[:, None] * by_node.reshape(len(self.steps), -1)
        start = self.closing @ self._march(0 * pushes[0], pushes)[-1]
        return self._march(start, pushes).reshape(by_node.shape).swapaxes(0, 1)
