"""Periodic functions of the phase as polynomials on panels, which are short where they are sharp.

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

from ..checks import Array, Indices

DEGREE = 11
MAX_PANELS = 4096
_FEWEST_PANELS = 4
_NARROWEST = 1e-11  # radians

# On the panel [0, 1]: the Chebyshev-Lobatto points, and matrices that act on the values there.
POINTS = (1 + chebyshev.chebpts2(DEGREE + 1)) / 2
_TO_COEFFICIENTS: Any = np.linalg.inv(chebyshev.chebvander(2 * POINTS - 1, DEGREE))
_INTEGRAL = chebyshev.chebval(1, chebyshev.chebint(_TO_COEFFICIENTS, lbnd=-1)) / 2
DERIVATIVE: Any = 2 * chebyshev.chebval(2 * POINTS - 1, chebyshev.chebder(_TO_COEFFICIENTS)).T
_BARYCENTRIC = (-1.0) ** np.arange(DEGREE + 1)
_BARYCENTRIC[[0, -1]] /= 2


class Mesh:
    def __init__(self, edges: Array) -> None:
        self.edges, self.widths = edges, np.diff(edges)
        self.nodes = (edges[:-1, None] + self.widths[:, None] * POINTS[1:]).ravel()
        first = DEGREE * np.arange(len(self.widths)) - 1
        self.panels = (first[:, None] + np.arange(DEGREE + 1)) % len(self.nodes)  # their nodes

    @classmethod
    def adapted(cls, errors: Callable[[Mesh], Array], tolerance: float) -> Mesh:
        """Panels are halved until their `errors` are within the tolerance, or can be no more."""
        mesh = cls(np.linspace(0, 2 * np.pi, _FEWEST_PANELS + 1))
        while finer := mesh.halved(errors(mesh) > tolerance):
            mesh = finer
        return mesh

    def halved(self, chosen: ArrayLike = True) -> Mesh | None:
        """With the chosen panels halved; None if there is none to halve, or there are too many."""
        parts = 1 + (np.asarray(chosen) & (self.widths > _NARROWEST))
        return self.divided(parts) if len(parts) < parts.sum() <= MAX_PANELS else None

    def divided(self, parts: ArrayLike) -> Mesh:
        """With each panel cut into equal `parts`."""
        counts = np.full(len(self.widths), parts, dtype=int)
        old_places = np.concatenate([[0], np.cumsum(counts)])
        return Mesh(np.interp(np.arange(counts.sum() + 1), old_places, self.edges))

    def refined(self, factor: float) -> Mesh:
        """With all panels shorter by this factor."""
        count = len(self.widths)
        places = np.linspace(0, count, int(np.ceil(factor * count)) + 1)
        return Mesh(np.interp(places, np.arange(count + 1), self.edges))

    def _on_panels(self, matrix: Array, values: Array) -> Array:
        """[panel, row, the rest]. The matrices ignore a constant, so that is taken out first."""
        gathered = values.reshape(len(values), -1)[self.panels]
        return matrix @ (gathered - gathered[:, :1])

    def derivative(self, values: Array) -> Array:
        slopes = self._on_panels(DERIVATIVE[1:], values) / self.widths[:, None, None]
        return slopes.reshape(values.shape)

    def tails(self, values: Array) -> Array:
        """The last two Chebyshev coefficients [panel, ...], which tell the error of each panel."""
        last = np.abs(self._on_panels(_TO_COEFFICIENTS[-2:], values))
        return last.max(axis=1).reshape(-1, *values.shape[1:])

    @cached_property
    def weights(self) -> Array:
        """`weights @ values` is the mean over the phase."""
        shares = self.widths[:, None] * _INTEGRAL / (2 * np.pi)
        return np.bincount(self.panels.ravel(), shares.ravel()).astype(float)

    def stencils(self, phi: Array) -> tuple[Indices, Array]:
        """The nodes and the weights [..., 12] that interpolate at any phases."""
        angle = phi % (2 * np.pi)
        panel = np.searchsorted(self.edges[1:-1], angle)
        offsets = ((angle - self.edges[panel]) / self.widths[panel])[..., None] - POINTS
        offsets[offsets == 0] = 1e-200  # on a node, all the weight is that node's
        weights = _BARYCENTRIC / offsets
        return self.panels[panel], weights / weights.sum(axis=-1, keepdims=True)

    def interpolate(self, values: Array, phi: Array) -> Array:
        """The values [*phi.shape, ...] at any phases."""
        nodes, weights = self.stencils(phi.ravel())
        rows = (DEGREE + 1) * np.arange(phi.size + 1)
        matrix = sparse.csr_array((weights.ravel(), nodes.ravel(), rows), (phi.size, len(values)))
        return (matrix @ values.reshape(len(values), -1)).reshape(*phi.shape, *values.shape[1:])
