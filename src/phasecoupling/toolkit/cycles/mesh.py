"""Piecewise Chebyshev interpolation of periodic functions of the phase, on an adaptive mesh.

The circle is cut into panels, which are short where the function is sharp. On each panel the
function is the polynomial through its values f_j at the Chebyshev-Lobatto points x_j. It is
evaluated by the barycentric formula::

    p(x) = sum(w_j f_j / (x - x_j)) / sum(w_j / (x - x_j)),   w_j = (-1)^j, halved at both ends.

A spike that would need thousands of Fourier modes needs a few dozen panels. Values are arrays
[node, ...]. Neighbouring panels share their end node, and the last node, at 2 pi, is also phase 0.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy import sparse

from ...core.checks import Array, Indices

# The degree of the polynomial on each panel.
DEGREE = 11
# Halving stops here, which bounds the time and memory spent on a function that cannot be resolved.
_MAX_PANELS = 4096
# An adaptive mesh starts from so many equal panels.
_INITIAL_PANELS = 4
# A panel this narrow, in radians, is not halved. Its closest nodes are 2e-13 apart, which is only
# a few hundred times the rounding error of a phase near 2 pi.
_MIN_WIDTH = 1e-11
# This replaces x - x_j = 0 in the barycentric formula. It gives that node all the weight, and its
# reciprocal does not overflow.
_TINY_OFFSET = 1e-200

# The Chebyshev-Lobatto points on the panel [0, 1], and on Chebyshev's own interval [-1, 1].
_POINTS = (1 + chebyshev.chebpts2(DEGREE + 1)) / 2
_STANDARD_POINTS = 2 * _POINTS - 1
# These act on the values at those points. They give the Chebyshev coefficients, the integral over
# [0, 1] (Clenshaw-Curtis quadrature), and the derivative at the same points.
_TO_COEFFICIENTS: Any = np.linalg.inv(chebyshev.chebvander(_STANDARD_POINTS, DEGREE))
_QUADRATURE_WEIGHTS = chebyshev.chebval(1, chebyshev.chebint(_TO_COEFFICIENTS, lbnd=-1)) / 2
DERIVATIVE: Any = 2 * chebyshev.chebval(_STANDARD_POINTS, chebyshev.chebder(_TO_COEFFICIENTS)).T

_BARYCENTRIC_WEIGHTS = (-1.0) ** np.arange(DEGREE + 1)
_BARYCENTRIC_WEIGHTS[[0, -1]] /= 2


class Mesh:
    """A division of the phases from 0 to 2 pi into panels.

    Attributes
    ----------
    edges, widths : ndarray
        The phases at which the panels meet, with 0 and 2 pi, and the width of each panel.
    nodes : ndarray
        The phases at which functions are held: DEGREE for each panel, without its left edge.
    panels : ndarray of int
        The indices [panel, point] of the DEGREE + 1 nodes of each panel, with both its edges.
    """

    def __init__(self, edges: Array) -> None:
        self.edges = edges
        self.widths = np.diff(edges)
        self.nodes = (edges[:-1, None] + self.widths[:, None] * _POINTS[1:]).ravel()
        # The left edge of a panel is the last node of the one before, around the circle.
        left_nodes = DEGREE * np.arange(len(self.widths)) - 1
        self.panels = (left_nodes[:, None] + np.arange(DEGREE + 1)) % len(self.nodes)

    @classmethod
    def adapted(cls, errors: Callable[[Mesh], Array], tolerance: float) -> Mesh:
        """Halve panels until their `errors` are within the tolerance, or no more can be halved."""
        mesh = cls(np.linspace(0, 2 * np.pi, _INITIAL_PANELS + 1))
        while True:
            finer = mesh.halved(errors(mesh), tolerance)
            if finer is None:
                return mesh
            mesh = finer

    def halved(self, errors: Array, tolerance: float) -> Mesh | None:
        """The mesh with the panels halved whose errors exceed the tolerance; None if none can be.

        If that would make too many panels, those with the largest errors are halved.
        """
        too_rough = np.flatnonzero((errors > tolerance) & (self.widths > _MIN_WIDTH))
        room = max(_MAX_PANELS - len(self.widths), 0)
        chosen = too_rough[np.argsort(-errors[too_rough])[:room]]
        if not chosen.size:
            return None
        parts = np.ones(len(self.widths), dtype=int)
        parts[chosen] = 2
        return self.divided(parts)

    def divided(self, parts: ArrayLike) -> Mesh:
        """The mesh with each panel cut into equal `parts`: one number, or one for each panel."""
        counts = np.full(len(self.widths), parts, dtype=int)
        new_indices = np.arange(counts.sum() + 1)
        indices_of_old_edges = np.concatenate([[0], np.cumsum(counts)])
        return Mesh(np.interp(new_indices, indices_of_old_edges, self.edges))

    def refined(self, factor: float) -> Mesh:
        """The mesh with all panels shorter by this factor, which need not be an integer."""
        n_old = len(self.widths)
        n_new = int(np.ceil(factor * n_old))
        fractional_indices = np.linspace(0, n_old, n_new + 1)
        return Mesh(np.interp(fractional_indices, np.arange(n_old + 1), self.edges))

    def _apply_on_panels(self, matrix: Array, values: Array) -> Array:
        """Apply a matrix that maps constants to zero on each panel. Gives [panel, row, rest]."""
        on_panels = values.reshape(len(values), -1)[self.panels]
        # A large constant would only add rounding error, so it is taken out first.
        return matrix @ (on_panels - on_panels[:, :1])

    def derivative(self, values: Array) -> Array:
        """The derivative in the phase, at the nodes. At an edge it is that from the left."""
        slopes = self._apply_on_panels(DERIVATIVE[1:], values) / self.widths[:, None, None]
        return slopes.reshape(values.shape)

    def tails(self, values: Array) -> Array:
        """The error [panel, ...] of each panel: the larger of its last two Chebyshev coefficients.

        One would not do, since every second coefficient of an even or odd function vanishes.
        """
        last_two = np.abs(self._apply_on_panels(_TO_COEFFICIENTS[-2:], values))
        return last_two.max(axis=1).reshape(-1, *values.shape[1:])

    @cached_property
    def weights(self) -> Array:
        """The quadrature weights of the nodes: `weights @ values` is the mean over the phase."""
        on_panels = self.widths[:, None] * _QUADRATURE_WEIGHTS / (2 * np.pi)
        # A node on an edge gets a weight from both its panels.
        return np.bincount(self.panels.ravel(), on_panels.ravel()).astype(float)

    def stencils(self, phi: Array) -> tuple[Indices, Array]:
        """The nodes and the weights [..., DEGREE + 1] that interpolate at any phases."""
        angle = phi % (2 * np.pi)
        panel = np.searchsorted(self.edges[1:-1], angle)
        position_in_panel = (angle - self.edges[panel]) / self.widths[panel]
        offsets = position_in_panel[..., None] - _POINTS
        offsets[offsets == 0] = _TINY_OFFSET
        weights = _BARYCENTRIC_WEIGHTS / offsets
        return self.panels[panel], weights / weights.sum(axis=-1, keepdims=True)

    def interpolate(self, values: Array, phi: Array) -> Array:
        """The values at any phases. The axes of `phi` take the place of the axis of the nodes."""
        nodes, weights = self.stencils(phi.ravel())
        row_starts = (DEGREE + 1) * np.arange(phi.size + 1)
        matrix = sparse.csr_array(
            (weights.ravel(), nodes.ravel(), row_starts), shape=(phi.size, len(values))
        )
        interpolated = matrix @ values.reshape(len(values), -1)
        return interpolated.reshape(*phi.shape, *values.shape[1:])
