"""The phase near a cycle, as a power series in the displacement y from it.

Write Phi(c(t) + y) = t + P_1 + P_2 + ..., with P_k of degree k in y and P_1 = Z . y. The phase
grows uniformly, grad Phi . F = 1, in the units of orbit.py. With F_m the Taylor terms of the field
about c(t), and A the `contracting` matrix, the part of degree k of that equation is

    dP_k/dt + grad P_k . A y = -(Z . y) dP_(k-1)/dt - sum over j < k of grad P_j . F_(k-j+1).

It is linear in the coefficients of P_k, and stable backwards in time.
"""

import numpy as np

from ..checks import Array, Indices
from ..formulas.jets import Arithmetic, stacked
from ..formulas.polynomials import Polynomials
from .collocation import Solutions
from .orbit import Orbit


def phase_polynomials(orbit: Orbit, order: int) -> list[Array]:
    """The coefficients [node, monomial] of P_1 ... P_order."""
    nodes, size = orbit.shape.shape
    algebra, scale = Polynomials(size), orbit.field.scale
    steps = np.diag(scale)[:, None, :]
    seeds = [{0: row[:, None], 1: step} for row, step in zip(orbit.states, steps, strict=True)]
    jets = orbit.field.jets(Arithmetic(order, algebra.product), seeds)
    units = scale[:, None, None] * orbit.omega
    field = {m: stacked(jets, m, (nodes, algebra.count(m))) / units for m in range(2, order + 1)}

    phase = [orbit.prc]
    slope = -np.einsum("nij,ni->nj", orbit.jacobian, orbit.prc)  # dP_1/dt
    for k in range(2, order + 1):
        source = -algebra.product(orbit.prc, 1, slope, k - 1)
        for j, lower in enumerate(phase, start=1):
            for derivative, term in zip(algebra.gradient(lower, j), field[k - j + 1], strict=True):
                if term.any():
                    source -= algebra.product(derivative, j - 1, term, k - j + 1)
        phase.append(_solve(orbit, algebra, k, source))
        slope = orbit.mesh.derivative(phase[-1])
    return phase


def _solve(orbit: Orbit, algebra: Polynomials, degree: int, source: Array) -> Array:
    operator, count = algebra.along_linear_field(degree), algebra.count(degree)

    def matrix(nodes: Indices) -> Array:
        entries = -orbit.contracting[nodes].reshape(nodes.size, -1)
        return (entries @ operator).reshape(*nodes.shape, count, count)

    return Solutions(orbit.mesh, matrix, source[..., None], backwards=True).periodic()[..., 0]
