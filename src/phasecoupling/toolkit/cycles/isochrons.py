"""The Taylor expansion of the asymptotic phase in the displacement y from the limit cycle.

Its level sets are the isochrons. Write Phi(c(t) + y) = t + P_1 + P_2 + ..., with P_k homogeneous of
degree k in y and P_1 = Z . y. The phase grows uniformly, grad Phi . F = 1, in the units of `orbit`.
With F_m the Taylor terms of the field about c(t), the part of degree k of that equation is::

    dP_k/dt + grad P_k . A y = -(w . y) dP_(k-1)/dt - sum over j < k of grad P_j . F_(k-j+1).

Here A = J - c' w^T: since grad P_k . c' = dP_(k-1)/dt, the two terms with w cancel. They make the
equation, which is linear in the coefficients of P_k, stable backwards in time if w . c' = 1. The
PRC is such a w, and suits a stiff cycle best. But where the isochrons run almost along the cycle it
makes A huge, and the k-th power of that size is lost in digits. There we take the shortest w.
"""

import numpy as np

from ...core.checks import Array, Indices
from ..formulas.jets import Arithmetic, stacked
from ..formulas.polynomials import Polynomials
from .collocation import Solutions
from .mesh import Mesh
from .orbit import Orbit

# The PRC serves as w while |Z| |c'| is below this. That product is 1 / sin of the angle between
# the isochron and the cycle, so up to here at most about one digit is lost with each degree.
_MAX_OBLIQUENESS = 10


def phase_polynomials(orbit: Orbit, order: int) -> list[Array]:
    """The coefficients [node, monomial] of P_1 ... P_order."""
    algebra = Polynomials(len(orbit.winding))
    field_terms = _field_terms(orbit, algebra, order)
    w = _damping_vector(orbit)
    a = orbit.jacobian - orbit.tangent[:, :, None] * w[:, None, :]

    polynomials = [orbit.prc]
    # This is dP_(k-1)/dt. For P_1 the adjoint equation gives it.
    time_derivative = -np.einsum("nij,ni->nj", orbit.jacobian, orbit.prc)
    for k in range(2, order + 1):
        source = -algebra.product(w, 1, time_derivative, k - 1)
        for j, p_j in enumerate(polynomials, start=1):
            m = k - j + 1
            for partial, component in zip(algebra.gradient(p_j, j), field_terms[m], strict=True):
                if component.any():  # many equations have no term of this degree
                    source -= algebra.product(partial, j - 1, component, m)
        p_k = _periodic_solution(orbit.mesh, a, algebra, k, source)
        polynomials.append(p_k)
        time_derivative = orbit.mesh.derivative(p_k)
    return polynomials


def _field_terms(orbit: Orbit, algebra: Polynomials, order: int) -> dict[int, Array]:
    """The coefficients [variable, node, monomial] of F_m, for m = 2 ... order."""
    scale = orbit.field.scale
    # Each variable is the series c + scale * y, held as its terms of degree 0 and 1.
    linear_terms = np.diag(scale)[:, None, :]
    variables = [
        {0: on_cycle[:, None], 1: linear}
        for on_cycle, linear in zip(orbit.states, linear_terms, strict=True)
    ]
    jets = orbit.field.jets(Arithmetic(order, algebra.product), variables)
    units = scale[:, None, None] * orbit.omega
    n_nodes = len(orbit.mesh.nodes)
    return {m: stacked(jets, m, (n_nodes, algebra.count(m))) / units for m in range(2, order + 1)}


def _damping_vector(orbit: Orbit) -> Array:
    """w [node, variable]: the PRC, or the shortest vector with w . c' = 1 where that is oblique."""
    speed = np.linalg.norm(orbit.tangent, axis=1)[:, None]
    prc_length = np.linalg.norm(orbit.prc, axis=1)[:, None]
    shortest = orbit.tangent / speed**2
    return np.where(speed * prc_length < _MAX_OBLIQUENESS, orbit.prc, shortest)


def _periodic_solution(
    mesh: Mesh, a: Array, algebra: Polynomials, degree: int, source: Array
) -> Array:
    """The periodic P [node, monomial] of this degree with dP/dt + grad P . A y = source."""
    entries_to_operator = algebra.lie_derivative_map(degree)
    n_monomials = algebra.count(degree)

    def matrix(nodes: Indices) -> Array:
        """The matrix of P -> -grad P . A y at these nodes."""
        entries = -a[nodes].reshape(nodes.size, -1)
        return (entries @ entries_to_operator).reshape(*nodes.shape, n_monomials, n_monomials)

    solutions = Solutions(mesh, matrix, source[..., None], backwards=True)
    return solutions.periodic()[..., 0]
