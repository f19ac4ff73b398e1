"""The phase near a cycle, as a power series in the displacement y from it.

Write Phi(c(t) + y) = t + P_1 + P_2 + ..., with P_k of degree k in y and P_1 = Z . y. The phase
grows uniformly, grad Phi . F = 1, in the units of orbit.py. With F_m the Taylor terms of the field
about c(t), the part of degree k of that equation is

    dP_k/dt + grad P_k . A y = -(w . y) dP_(k-1)/dt - sum over j < k of grad P_j . F_(k-j+1).

Here A = J - c' w^T: since grad P_k . c' = dP_(k-1)/dt, the two terms with w cancel. They make the
equation, which is linear in the coefficients of P_k, stable backwards in time if w . c' = 1. The
PRC is such a w, and suits a stiff cycle best. But where the isochrons run almost along the cycle it
makes A huge, and the k-th power of that size is lost in digits. There we take the shortest w.
"""

import numpy as np

from ..checks import Array, Indices
from ..formulas.jets import Arithmetic, stacked
from ..formulas.polynomials import Polynomials
from .collocation import Solutions
from .mesh import Mesh
from .orbit import Orbit

_OBLIQUE = 10  # |Z| |c'|, which is 1 where an isochron is at right angles to the cycle


def phase_polynomials(orbit: Orbit, order: int) -> list[Array]:
    """The coefficients [node, monomial] of P_1 ... P_order."""
    nodes, size = orbit.shape.shape
    algebra, scale = Polynomials(size), orbit.field.scale
    steps = np.diag(scale)[:, None, :]
    seeds = [{0: row[:, None], 1: step} for row, step in zip(orbit.states, steps, strict=True)]
    jets = orbit.field.jets(Arithmetic(order, algebra.product), seeds)
    units = scale[:, None, None] * orbit.omega
    field = {m: stacked(jets, m, (nodes, algebra.count(m))) / units for m in range(2, order + 1)}

    speed, response = (np.linalg.norm(one, axis=1)[:, None] for one in (orbit.tangent, orbit.prc))
    along = np.where(speed * response < _OBLIQUE, orbit.prc, orbit.tangent / speed**2)  # w
    contracting = orbit.jacobian - orbit.tangent[:, :, None] * along[:, None, :]
    phase = [orbit.prc]
    slope = -np.einsum("nij,ni->nj", orbit.jacobian, orbit.prc)  # dP_1/dt
    for k in range(2, order + 1):
        source = -algebra.product(along, 1, slope, k - 1)
        for j, lower in enumerate(phase, start=1):
            for derivative, term in zip(algebra.gradient(lower, j), field[k - j + 1], strict=True):
                if term.any():
                    source -= algebra.product(derivative, j - 1, term, k - j + 1)
        phase.append(_solve(orbit.mesh, contracting, algebra, k, source))
        slope = orbit.mesh.derivative(phase[-1])
    return phase


def _solve(
    mesh: Mesh, contracting: Array, algebra: Polynomials, degree: int, source: Array
) -> Array:
    operator, count = algebra.along_linear_field(degree), algebra.count(degree)

    def matrix(nodes: Indices) -> Array:
        entries = -contracting[nodes].reshape(nodes.size, -1)
        return (entries @ operator).reshape(*nodes.shape, count, count)

    return Solutions(mesh, matrix, source[..., None], backwards=True).periodic()[..., 0]
