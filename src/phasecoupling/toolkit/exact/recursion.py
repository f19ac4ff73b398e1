"""The Taylor terms of Q for any equations, by regular perturbation theory.

The equations are X' = F(X) + eps G, with the limit cycle c. Put the torus at
X = c(phi) + eps Y_1 + eps^2 Y_2 + ..., and require that each of its points has the phase phi:
P(phi, Y) = 0, with the P of cycles/isochrons.py. Write [.]_n for the coefficient of eps^n. Then::

    Q_n = [grad P . G]_(n-1),

    (omega d/dphi + nu d/dpsi - omega A) Y_n = omega [F_2 + F_3 + ...]_n + [G]_(n-1)
        - sum over j < n of (Q_j dY_(n-j)/dphi + Q'_j dY_(n-j)/dpsi)
        - c' (Q_n + omega [P_2 + P_3 + ...]_n).

F_k and P_k are the parts of degree k in Y of the field per radian and of the phase, and A is the
matrix of sides.py. Q' is the partner's coupling function, which for a force is zero. The right-hand
side holds only lower orders, and each harmonic of psi is one linear equation along the cycle.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from ...core.checks import Array
from ...core.parallel import checkpoint, thread_map
from ..formulas.jets import Arithmetic, Jet, stacked
from ..formulas.polynomials import Polynomials
from .sides import Side, dot, from_partner

# The grid points that one thread works on at a time.
_POINTS_PER_BLOCK = 2**14
# A harmonic of the partner's terms below this share of the largest counts as noise.
_NOISE_LEVEL = 1e-11


def terms_by_recursion(sides: list[Side], level: int, order: int) -> list[list[Array]]:
    """Return Q_1 ... Q_order on the grid of each side, whose mesh is that of this `level`."""
    expansions = []
    for side in sides:
        cycle = side.system.cycles[side.index]
        expansions.append(_Expansion(side, cycle.polynomials(level, order)))

    for n in range(1, order + 1):
        is_last = n == order
        for expansion in expansions:
            expansion.add_order(n, is_last)
        if not is_last:
            _exchange_terms(expansions, n)
    return [list(expansion.q.values()) for expansion in expansions]


@dataclass
class _Expansion:
    """The terms that are known so far on one side. Each jet maps n to the coefficient of eps^n."""

    side: Side
    phase_polynomials: list[Array]  # the coefficients [node, monomial] of P_1, P_2, ...
    y: Jet = field(default_factory=dict)
    dy_own: Jet = field(default_factory=dict)  # the derivative by this oscillator's own phase
    dy_other: Jet = field(default_factory=dict)  # the derivative by the other phase
    q: Jet = field(default_factory=dict)
    partner_y: Jet = field(default_factory=dict)
    partner_q: Jet = field(default_factory=dict)

    def add_order(self, n: int, is_last: bool) -> None:
        """Compute Q_n, and also Y_n unless this is the last order, which does not need it."""
        side = self.side
        source = np.empty((len(side.scale), *side.shape))
        self.q[n] = np.empty(side.shape)
        nodes_per_block = max(1, _POINTS_PER_BLOCK // side.columns)

        def fill_block(first_node: int) -> None:
            checkpoint()
            nodes = slice(first_node, first_node + nodes_per_block)
            self.q[n][nodes], source[:, nodes] = self._pointwise_terms(n, nodes)

        list(thread_map(fill_block, range(0, side.shape[0], nodes_per_block)))
        if is_last:
            return

        for j in range(1, n):
            source -= self.q[j] * self.dy_own[n - j]
            if self.partner_q:
                source -= self.partner_q[j] * self.dy_other[n - j]
        self.y[n] = side.solve(source)
        self.dy_own[n] = side.own_derivative(self.y[n])
        self.dy_other[n] = side.other_derivative(self.y[n])

    def _pointwise_terms(self, n: int, nodes: slice) -> tuple[Array, Array]:
        """Return Q_n, and all of the right-hand side that holds no derivative of Y."""
        side = self.side
        shape = self.q[n][nodes].shape
        field_jets, coupling_jets = side.field_and_coupling(
            Arithmetic(n), self.y, self.partner_y, nodes
        )
        coupling = [stacked(coupling_jets, degree, shape) for degree in range(n)]
        q, nonlinear_phase = self._phase_terms(n, nodes, coupling)

        # Y_n is not yet in the jet, so the term of F that is linear in it is rightly missing.
        nonlinear_field = side.frequency * stacked(field_jets, n, shape)
        along_cycle = side.tangent[:, nodes] * (q + side.frequency * nonlinear_phase)
        return q, nonlinear_field + coupling[n - 1] - along_cycle

    def _phase_terms(self, n: int, nodes: slice, coupling: list[Array]) -> tuple[Array, Array]:
        """Return Q_n = [grad P . G]_(n-1) and [P_2 + P_3 + ...]_n, from [G]_0 ... [G]_(n-1)."""
        algebra = Polynomials(len(self.side.scale))
        y = {degree: vector[:, nodes] for degree, vector in self.y.items()}
        q = dot(self.side.prc[:, nodes], coupling[n - 1])  # the gradient of P_1 is the PRC
        nonlinear_phase = np.zeros(q.shape)

        # In the subscripts, n is the node, c the column, i the variable and m the monomial.
        monomials = y  # those of degree 1 in Y, as a series in eps
        for k in range(2, n + 1):
            coefficients = self.phase_polynomials[k - 1][nodes]
            # The gradient of P_k is a sum of the monomials of degree k - 1, which are at hand.
            gradient_coefficients = algebra.gradient(coefficients, k).swapaxes(0, 1)
            for degree in range(k - 1, n):
                gradient = gradient_coefficients @ monomials[degree].swapaxes(0, 1)
                q += np.einsum("nic,inc->nc", gradient, coupling[n - 1 - degree])
            monomials = _next_monomials(algebra, monomials, y, k, n)
            nonlinear_phase += np.einsum("nm,mnc->nc", coefficients, monomials[n])
        return q, nonlinear_phase


def _next_monomials(algebra: Polynomials, monomials: Jet, y: Jet, k: int, n: int) -> Jet:
    """From the monomials of degree k - 1 in Y, return those of degree k, up to eps^n."""
    # Each is a monomial of degree k - 1 times one variable. The former starts with eps^(k-1) and
    # the latter with eps, which limits the powers of the other factor that are needed.
    which_monomial, which_variable = algebra.factors(k)
    left = {power: values[which_monomial] for power, values in monomials.items() if power < n}
    right = {power: values[which_variable] for power, values in y.items() if power <= n - k + 1}
    return Arithmetic(n).multiply(left, right)


def _exchange_terms(expansions: list[_Expansion], n: int) -> None:
    """Give each oscillator of a pair its partner's Y_n and Q_n. A force has none to give."""
    sides = [expansion.side for expansion in expansions]
    y_by_side = [expansion.y[n] for expansion in expansions]
    q_by_side = [expansion.q[n] for expansion in expansions]
    for expansion in expansions:
        partner_y = from_partner(sides, y_by_side, expansion.side)
        partner_q = from_partner(sides, q_by_side, expansion.side)
        if partner_y is not None and partner_q is not None:
            expansion.partner_y[n] = _denoised(partner_y)
            expansion.partner_q[n] = _denoised(partner_q)


def _denoised(values: Array) -> Array:
    """Remove the harmonics that hold only the errors of the partner's mesh, which would grow."""
    modes = fft.rfft(values)
    size_by_harmonic = np.abs(modes).reshape(-1, modes.shape[-1]).max(axis=0)
    is_signal = size_by_harmonic > _NOISE_LEVEL * size_by_harmonic.max()
    return fft.irfft(modes * is_signal, values.shape[-1])
