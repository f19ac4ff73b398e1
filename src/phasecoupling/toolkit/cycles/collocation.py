"""Piecewise polynomial collocation for linear equations with periodic coefficients::

    du/dphi = B(phi) u + r(phi),   where u has m components.

On a panel of width h, u is the polynomial that starts from a given value u_0 and obeys the equation
at the other nodes. With the differentiation matrix D of the panel, that is::

    sum over j >= 1 of D_ij u_j - h B_i u_i = -D_i0 u_0 + h r_i,   for i = 1 ... DEGREE.

This is an implicit Runge-Kutta step, so a fast decay needs no short panels. Its solution is a
homogeneous part, linear in u_0, plus a particular part. The matrix that takes u_0 to the end of the
panel is its propagator, and the product of all propagators is the monodromy matrix M. After one
period u has become M u(0) + b, so the periodic solution starts from (1 - M)^-1 b.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.checks import Array, ComplexArray, Indices
from ...core.parallel import checkpoint, thread_map
from .mesh import DEGREE, DERIVATIVE, Mesh

Values = NDArray[Any]  # real or complex

# The matrices that are solved in one call hold about so many entries, or 16 MiB if complex. That
# bounds the memory of each thread, and the time until Ctrl-C is seen.
_ENTRIES_PER_CALL = 2**20


class Solutions:
    """The general solution of du/dphi = B u + r over one period.

    Parameters
    ----------
    mesh : Mesh
        The panels.
    matrix : callable
        Takes the indices [panel, point] of some nodes, and gives B [..., panel, point, m, m]. It
        is a function so that a large B never has to be held for all nodes at once.
    sources : ndarray
        r [..., node, m, case]. The cases share B, while the leading axes have a B each.
    backwards : bool
        Integrate towards smaller phases, the direction in which an adjoint equation is stable.

    Attributes
    ----------
    propagators : ndarray
        The matrices [..., panel, m, m] that carry u across each panel when r = 0.
    monodromy, end_from_zero : ndarray
        A solution that starts from u is ``monodromy @ u + end_from_zero`` one period later.
    """

    def __init__(
        self,
        mesh: Mesh,
        matrix: Callable[[Indices], Values],
        sources: Values,
        backwards: bool = False,
    ) -> None:
        # The nodes of each panel in the order in which they are passed, without the first.
        if backwards:
            self._nodes = mesh.panels[::-1, -2::-1]
            widths = -mesh.widths[::-1]
        else:
            self._nodes = mesh.panels[:, 1:]
            widths = mesh.widths
        *batch, _, size, n_cases = sources.shape
        entries_per_panel = int(np.prod(batch)) * (DEGREE * size) ** 2
        panels_per_call = max(1, _ENTRIES_PER_CALL // entries_per_panel)

        def solve_panels(first: int) -> Values:
            """Solve for the m unit vectors as u_0 and for all the sources, side by side."""
            checkpoint()
            chosen = slice(first, first + panels_per_call)
            nodes = self._nodes[chosen]
            r = sources[..., nodes, :, :].reshape(*batch, len(nodes), -1, n_cases)
            from_start = np.broadcast_to(_start_terms(size), (*r.shape[:-1], size))
            from_sources = widths[chosen, None, None] * r
            right_sides = np.concatenate([from_start, from_sources], axis=-1)
            return np.linalg.solve(_panel_matrices(widths[chosen], matrix(nodes)), right_sides)

        pieces = thread_map(solve_panels, range(0, len(widths), panels_per_call))
        solved = np.concatenate(list(pieces), axis=-3)
        self._homogeneous = solved[..., :size]
        self._particular = solved[..., size:]
        self.propagators = _at_last_node(self._homogeneous, size)
        self.monodromy = _ordered_product(self.propagators)
        zero = np.zeros((*batch, size, n_cases))
        self.end_from_zero = _values_at_edges(self._homogeneous, self._particular, zero)[-1]

    def starting_from(self, start: Values) -> Values:
        """The solutions [..., node, m, case] with the initial values `start` [..., m, case]."""
        as_passed = _values_at_nodes(self._homogeneous, self._particular, start)
        in_mesh_order = np.empty_like(as_passed)
        in_mesh_order[..., self._nodes.ravel(), :, :] = as_passed
        return in_mesh_order

    def periodic(self) -> Values:
        """The periodic solutions [..., node, m, case]. No Floquet multiplier of B may be 1."""
        identity = np.eye(self.monodromy.shape[-1])
        start = np.linalg.solve(identity - self.monodromy, self.end_from_zero)
        return self.starting_from(start)


def shifted(matrix: Array, rates: Array) -> Callable[[Indices], Values]:
    """B - i rate for each of several rates, in the form that `Solutions` takes.

    If u also depends on a second phase that grows uniformly, each of its Fourier harmonics in that
    phase obeys an equation with such a matrix.
    """
    shifts = 1j * rates[:, None, None, None, None] * np.eye(matrix.shape[-1])

    def at_nodes(nodes: Indices) -> Values:
        return matrix[nodes] - shifts

    return at_nodes


class HarmonicSolver:
    """The periodic solutions for `shifted` matrices, prepared for many sources in turn.

    It keeps the inverse of every panel's matrix, so each solution costs only matrix products.
    """

    def __init__(self, mesh: Mesh, matrix: Array, rates: Array) -> None:
        size = matrix.shape[-1]
        harmonics = shifted(matrix, rates)(mesh.panels[:, 1:])
        inverses = np.array([np.linalg.inv(_panel_matrices(mesh.widths, b)) for b in harmonics])
        self._homogeneous = inverses @ _start_terms(size)
        inverses *= mesh.widths[:, None, None]  # in place, since this array is large
        self._source_to_particular = inverses
        monodromy = _ordered_product(_at_last_node(self._homogeneous, size))
        self._end_to_periodic_start = np.linalg.inv(np.eye(size) - monodromy)

    def __call__(self, sources: ComplexArray) -> ComplexArray:
        """The periodic u [harmonic, node, m] for the sources r, which have the same shape."""
        n_harmonics, _, size = sources.shape
        by_panel = sources.reshape(*self._source_to_particular.shape[:-1], 1)
        particular = self._source_to_particular @ by_panel
        zero = np.zeros((n_harmonics, size, 1))
        end_from_zero = _values_at_edges(self._homogeneous, particular, zero)[-1]
        start = self._end_to_periodic_start @ end_from_zero
        return _values_at_nodes(self._homogeneous, particular, start)[..., 0]


def _panel_matrices(widths: Array, b: Values) -> Values:
    """The left side D - h B of each panel's equations, from B [..., panel, node, m, m].

    The unknowns of a panel are ordered by node, and within a node by component.
    """
    *batch, _, size, _ = b.shape
    matrices = np.zeros((*batch, DEGREE, size, DEGREE, size), b.dtype)
    for component in range(size):
        matrices[..., :, component, :, component] = DERIVATIVE[1:, 1:]
    for node in range(DEGREE):
        matrices[..., node, :, node, :] -= widths[:, None, None] * b[..., node, :, :]
    return matrices.reshape(*batch, DEGREE * size, DEGREE * size)


def _start_terms(size: int) -> Values:
    """The matrix that takes u_0 to the term -D_i0 u_0 on the right side of those equations."""
    return np.kron(-DERIVATIVE[1:, :1], np.eye(size))


def _at_last_node(solved: Values, size: int) -> Values:
    """Of solutions [..., panel, unknown, column], the `size` rows at the end of each panel."""
    return solved[..., -size:, :]


def _ordered_product(matrices: Values) -> Values:
    """The product of the matrices [..., panel, m, m], with the later ones on the left."""
    # Neighbours are multiplied in pairs, which takes only log2(panels) calls of NumPy.
    while matrices.shape[-3] > 1:
        n_paired = matrices.shape[-3] // 2 * 2
        earlier = matrices[..., 0:n_paired:2, :, :]
        later = matrices[..., 1:n_paired:2, :, :]
        unpaired = matrices[..., n_paired:, :, :]
        matrices = np.concatenate([later @ earlier, unpaired], axis=-3)
    return matrices[..., 0, :, :]


def _values_at_edges(homogeneous: Values, particular: Values, start: Values) -> list[Values]:
    """The solution at every edge, from `start` to its value one period later."""
    size = homogeneous.shape[-1]
    propagators = _at_last_node(homogeneous, size)
    increments = _at_last_node(particular, size)
    values = [start]
    for panel in range(propagators.shape[-3]):
        values.append(propagators[..., panel, :, :] @ values[-1] + increments[..., panel, :, :])
    return values


def _values_at_nodes(homogeneous: Values, particular: Values, start: Values) -> Values:
    """The solution [..., node, m, case] from `start`, in the order in which nodes are passed."""
    size = homogeneous.shape[-1]
    at_edges = _values_at_edges(homogeneous, particular, start)
    panel_starts = np.stack(at_edges[:-1], axis=-3)
    values = homogeneous @ panel_starts + particular
    *batch, _, _, n_cases = values.shape
    return values.reshape(*batch, -1, size, n_cases)
