"""How a force depends on psi: where it has corners and jumps, and its harmonics."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from ..checks import Array
from ..coupling import angles
from ..formulas.jets import Arithmetic, Jet, stacked

_SEARCH_NODES = 2**16  # a pulse narrower than the gap between two of these may be missed
_BISECTIONS = 45
_MAX_CORNERS = 1000
_GAUSS_NODES = 16  # on each half wave of the highest harmonic


class Drive:
    """The `signals` are the largest parts of the force that depend on psi alone."""

    def __init__(self, psi: Any, force: tuple[Any, ...], switches: tuple[Any, ...]) -> None:
        self.psi = psi
        self.signals = list(dict.fromkeys(one for term in force for one in self._signals(term)))
        self._switches = [switch for switch in switches if switch.free_symbols == {psi}]

    def _signals(self, expression: Any) -> Iterator[Any]:
        if expression.free_symbols == {self.psi}:
            yield expression
        elif expression.has(self.psi):
            for part in expression.args:
                yield from self._signals(part)

    def _values(self, expressions: list[Any], psi: Array) -> Array:
        return stacked(Arithmetic(0).evaluate(expressions, {self.psi: {0: psi}}), 0, psi.shape)

    @cached_property
    def corners(self) -> Array:
        """The psi in [0, 2 pi) at which the force has a corner or a jump."""
        if not self._switches:
            return np.empty(0)
        # No node is a simple fraction of a turn, where a switch might just touch zero.
        psi = np.linspace(0, 2 * np.pi, _SEARCH_NODES + 1) - 1 / _SEARCH_NODES
        sides = self._values(self._switches, psi) >= 0
        switch, node = np.nonzero(np.diff(sides, axis=1))
        if len(node) > _MAX_CORNERS:
            raise ValueError(f"the force has {len(node)} corners: the limit is {_MAX_CORNERS}")
        low, high = psi[node], psi[node + 1]
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            side = self._values(self._switches, middle)[switch, np.arange(len(node))] >= 0
            early = side == sides[switch, node]
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        return np.unique(high % (2 * np.pi))

    def on_grid(self, columns: int) -> dict[Any, Jet]:
        """Each signal at equally spaced psi.

        A signal with corners is replaced by its first harmonics, each of them exact. Its samples
        would do less well: they move a jump to the nearest node, which shifts every harmonic.
        """
        psi = angles(columns)
        if not self.corners.size:
            return {self.psi: {0: psi[None]}}
        edges = np.union1d(self.corners, np.linspace(0, 2 * np.pi, columns + 1))
        points, weights = np.polynomial.legendre.leggauss(_GAUSS_NODES)
        widths = np.diff(edges)[:, None]
        nodes = (edges[:-1, None] + widths * (points + 1) / 2).ravel()
        shares = (widths * weights).ravel() / (4 * np.pi)
        exact = self._values(self.signals, nodes)
        modes = (exact * shares) @ np.exp(-1j * np.outer(nodes, np.arange(columns // 2 + 1)))
        values = fft.irfft(modes, columns, norm="forward")
        return {signal: {0: row[None]} for signal, row in zip(self.signals, values, strict=True)}
