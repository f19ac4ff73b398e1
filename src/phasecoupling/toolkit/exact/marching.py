"""An approximate but quick solver for a linear transport equation on the grid of one side.

The equation, for a vector y that is periodic in both phases, is::

    dy/d(own phase) + speed_ratio dy/d(other phase) - matrix y = source.

The method of lines turns it into ordinary equations dy/d(own phase) = L y + source, where y holds
all the columns. These are stepped from node to node by the implicit midpoint rule, and the periodic
solution is found by shooting, which for a linear equation needs no iteration.

It serves as a preconditioner. Two sharp oscillators need many harmonics of both phases, and among
those are near resonances that the uncoupled equation gets quite wrong. So their torus needs a
preconditioner that knows how the speeds of the phases vary.
"""

import numpy as np

from ...core.checks import Array
from .sides import Side


class TransportSolver:
    """The equation above, prepared so that a call solves it for any source.

    `speed_ratio` is indexed [node, column], and `matrix` [variable, variable, node, column].

    A step of length h solves (1 - h L / 2) y_next = (1 + h L / 2) y + h source. With the inverse M
    of the matrix on the left, that is y_next = M (2 y + h source) - y.
    """

    def __init__(self, side: Side, speed_ratio: Array, matrix: Array) -> None:
        self.steps = np.diff(side.mesh.nodes, prepend=0)
        midpoints = side.mesh.nodes - self.steps / 2
        speed_ratio = side.at_own_phases(speed_ratio, midpoints)
        matrix = side.at_own_phases(matrix, midpoints)
        differentiation_matrix = side.other_derivative(np.eye(side.columns)).T

        identity = np.eye(len(matrix) * side.columns)
        monodromy = identity  # it maps y over the steps so far, if there is no source
        self.inverses = []
        for node, step in enumerate(self.steps):
            operator = _operator(speed_ratio[node], matrix[:, :, node], differentiation_matrix)
            inverse = np.linalg.inv(identity - step / 2 * operator)
            self.inverses.append(inverse)
            monodromy = 2 * inverse @ monodromy - monodromy
        # A periodic solution has start = monodromy start + (the end of a march from zero).
        self.end_to_periodic_start = np.linalg.inv(identity - monodromy)

    def __call__(self, source: Array) -> Array:
        """Return the periodic y for this source. Both are indexed [variable, node, column]."""
        # The source is taken at the nodes. At the midpoints, one that alternates would be lost.
        by_node = source.swapaxes(0, 1)
        increments = self.steps[:, None] * by_node.reshape(len(self.steps), -1)
        end_from_zero = self._march(np.zeros_like(increments[0]), increments)[-1]
        start = self.end_to_periodic_start @ end_from_zero
        solution = self._march(start, increments)
        return solution.reshape(by_node.shape).swapaxes(0, 1)

    def _march(self, start: Array, increments: Array) -> Array:
        """Step once round the cycle, and return y at every node. `increments` is h source."""
        path = np.empty_like(increments)
        y = start
        for node, inverse in enumerate(self.inverses):
            y = inverse @ (2 * y + increments[node]) - y
            path[node] = y
        return path


def _operator(speed_ratio: Array, matrix: Array, differentiation_matrix: Array) -> Array:
    """Return L at one value of the own phase. It acts on y [variable, column], flattened."""
    n_variables = len(matrix)
    n_columns = len(speed_ratio)
    # The transport couples the columns of each variable.
    transport = -speed_ratio[:, None] * differentiation_matrix
    operator = np.asarray(np.kron(np.eye(n_variables), transport), dtype=np.float64)
    # The matrix couples the variables in each column. It is added through a view of the operator.
    blocks = operator.reshape(n_variables, n_columns, n_variables, n_columns)
    column = np.arange(n_columns)
    blocks[:, column, :, column] += np.moveaxis(matrix, -1, 0)
    return operator
