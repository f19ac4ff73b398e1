"""The Taylor terms of Q for any equations, order by order.

Put the torus at X = c(phi) + eps Y_1 + eps^2 Y_2 + ..., and require that each of its points has the
phase phi: P(phi, Y) = 0, with the P of isochrons.py. Write [.]_n for the coefficient of eps^n. Then

    Q_n = [grad P . G]_(n-1),

    (omega d/dphi + nu d/dpsi - omega A) Y_n = omega [F_2 + F_3 + ...]_n + [G]_(n-1)
        - sum over j < n of (Q_j dY_(n-j)/dphi + Q'_j dY_(n-j)/dpsi)
        - c' (Q_n + omega [P_2 + P_3 + ...]_n).

Q' is the partner's coupling function, which for a force is zero. The right-hand side holds only
lower orders, and each harmonic of psi is one linear equation along the cycle.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from ..checks import Array
from ..formulas.jets import Arithmetic, Jet, stacked
from ..formulas.polynomials import Polynomials
from ..parallel import checkpoint, thread_map
from .sides import Side, from_partner

_POINTS_PER_BLOCK = 2**14
_NOISE = 1e-11


@dataclass
class _Expansion:
    """What is known so far on one side: Y, its two derivatives and Q, and the partner's Y and Q."""

    side: Side
    phase: list[Array]
    y: Jet = field(default_factory=dict)
    y_own: Jet = field(default_factory=dict)
    y_other: Jet = field(default_factory=dict)
    q: Jet = field(default_factory=dict)
    partner_y: Jet = field(default_factory=dict)
    partner_q: Jet = field(default_factory=dict)

    def next_order(self, n: int, is_last: bool) -> None:
        side = self.side
        source = np.empty((len(side.scale), *side.shape))
        self.q[n] = np.empty(side.shape)
        rows = max(1, _POINTS_PER_BLOCK // side.columns)

        def fill(first: int) -> None:
            checkpoint()
            nodes = slice(first, first + rows)
            self.q[n][nodes], source[:, nodes] = self._local_terms(n, nodes)

        list(thread_map(fill, range(0, side.shape[0], rows)))
        if is_last:
            return
        for j in range(1, n):
            source -= self.q[j] * self.y_own[n - j]
            if self.partner_q:
                source -= self.partner_q[j] * self.y_other[n - j]
        self.y[n] = side.solve(source)
        self.y_own[n], self.y_other[n] = side.along_own(self.y[n]), side.along_other(self.y[n])

    def _local_terms(self, n: int, nodes: slice) -> tuple[Array, Array]:
        """Q_n, and all of the right-hand side that holds no derivative of Y."""
        side = self.side
        shape = self.q[n][nodes].shape
        drift, felt = side.fields(Arithmetic(n), self.y, self.partner_y, nodes)
        force = [stacked(felt, degree, shape) for degree in range(n)]
        q = (side.prc[:, nodes] * force[-1]).sum(axis=0)
        bend = np.zeros(shape)  # [P_2 + P_3 + ...]_n
        algebra = Polynomials(len(side.scale))
        # The monomials of degree k in Y, as a series in eps; it starts with eps^k.
        y = monomials = {degree: part[:, nodes] for degree, part in self.y.items()}
        for k in range(2, n + 1):
            coefficients = self.phase[k - 1][nodes]
            gradient = algebra.gradient(coefficients, k).swapaxes(0, 1)
            for degree in range(k - 1, n):
                slopes = gradient @ monomials[degree].swapaxes(0, 1)
                q += np.einsum("nic,inc->nc", slopes, force[n - 1 - degree])
            lower, last = algebra.factors(k)
            monomials = Arithmetic(n).multiply(
                {degree: part[lower] for degree, part in monomials.items() if degree < n},
                {degree: part[last] for degree, part in y.items() if degree <= n - k + 1},
            )
            bend += np.einsum("nm,mnc->nc", coefficients, monomials[n])
        nonlinear = side.rate * stacked(drift, n, shape)
        return q, nonlinear + force[-1] - side.tangent[:, nodes] * (q + side.rate * bend)


def _denoised(values: Array) -> Array:
    """Without the harmonics that hold only the errors of the partner's mesh, which would grow."""
    modes = fft.rfft(values)
    sizes = np.abs(modes).reshape(-1, modes.shape[-1]).max(axis=0)
    return fft.irfft(modes * (sizes > _NOISE * sizes.max()), values.shape[-1])


def terms_by_recursion(sides: list[Side], level: int, order: int) -> list[list[Array]]:
    """Q_1 ... Q_order on the grid of each side."""
    cycles = sides[0].system.cycles
    known = [_Expansion(side, cycles[side.index].polynomials(level, order)) for side in sides]
    for n in range(1, order + 1):
        for one in known:
            one.next_order(n, is_last=n == order)
        for one in known if n < order else []:
            y = from_partner(sides, [each.y[n] for each in known], one.side)
            q = from_partner(sides, [each.q[n] for each in known], one.side)
            if y is not None and q is not None:
                one.partner_y[n], one.partner_q[n] = _denoised(y), _denoised(q)
    return [list(one.q.values()) for one in known]
