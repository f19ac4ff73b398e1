"""The Floquet exponents of a periodic orbit, by orthogonal (QR) iteration and Liouville's formula.

The exponents are ln|multiplier| / period, where the multipliers are the eigenvalues of the
monodromy matrix M = M_n ... M_1, a product over the panels. That product is never formed, since it
would lose every multiplier below 1e-16. Instead an orthonormal frame is carried around the orbit::

    M_k Q_(k-1) = Q_k R_k,   with R_k upper triangular.

Once the frame returns to itself, the multipliers are the products of the diagonals of the R_k. The
most negative exponent needs no such work: by Liouville's formula, the sum of all exponents is the
mean over the orbit of the trace of the Jacobian.

Nor does a read-out, which is a variable that acts on no other. It makes the Jacobian block
triangular, so its exponent is the mean of its own diagonal entry, however fast it decays.
"""

from itertools import pairwise

import numpy as np

from ...core.checks import Array
from ...core.errors import ResolutionError
from .collocation import Solutions
from .orbit import Orbit

# A polynomial follows a decay accurately for only a few decay times. So a panel may span this many
# of the fastest direction. Since Liouville's formula supplies the exponent of that direction, it
# may instead span a smaller number of the second fastest, if that makes it longer.
_FASTEST_DECAYS_PER_PANEL = 5.0
_SECOND_FASTEST_DECAYS_PER_PANEL = 2.0
# This bounds the time: each panel takes one QR factorisation, in Python, on every sweep.
_MAX_PANELS = 2**17
# Two directions separate by the ratio of their multipliers in each sweep around the orbit. Those
# that have not after so many are of similar size, and can safely be multiplied out together.
_MAX_SWEEPS = 12
# Directions count as separated if one period mixes them by less than this, which is then neglected.
_SEPARATION_TOLERANCE = 1e-10
# The tangent returns to itself only as accurately as the orbit is known, so it gets more room.
_TANGENT_TOLERANCE = 1e-8
# The first frame is made of cos((i j)^power). Any power will do that leaves no pattern in it.
_SCRAMBLING_POWER = 1.5


def floquet_exponents(orbit: Orbit) -> Array:
    """The real parts of the exponents across the orbit, the slowest first, per unit of time."""
    size = len(orbit.winding)
    read_outs = _read_outs(orbit)
    if read_outs:
        own_rates = orbit.mesh.weights @ orbit.jacobian[:, read_outs, read_outs]
        others = orbit.restricted([row for row in range(size) if row not in read_outs])
        exponents = np.append(floquet_exponents(others), own_rates * orbit.omega)
        return np.sort(exponents)[::-1]

    total = orbit.mesh.weights @ np.trace(orbit.jacobian, axis1=1, axis2=2)
    if size < 3:  # the exponent along the orbit is zero, and there is at most one other
        return np.full(size - 1, total * orbit.omega)
    log_multipliers = _log_multipliers(_propagators(orbit), orbit.tangent[-1])
    all_but_fastest = log_multipliers[:-1] / (2 * np.pi)
    fastest = total - all_but_fastest.sum()
    return np.append(all_but_fastest, fastest) * orbit.omega


def _read_outs(orbit: Orbit) -> list[int]:
    """The variables that act on no other, apart from one that sets the phase, as an angle may."""
    field = orbit.field
    read_outs = []
    for row, symbol in enumerate(field.symbols):
        other_rates = field.drift[:row] + field.drift[row + 1 :]
        acts_on_others = any(rate.has(symbol) for rate in other_rates)
        if not acts_on_others and row != orbit.pacemaker:
            read_outs.append(row)
    return read_outs


def _propagators(orbit: Orbit) -> Array:
    """The matrices M_k [panel, row, column], on panels short enough to follow the decay."""
    mesh = orbit.mesh
    two_fastest_rates = orbit.rates[mesh.panels, :2].max(axis=1)
    decay_times = mesh.widths[:, None] * two_fastest_rates
    allowed = _FASTEST_DECAYS_PER_PANEL, _SECOND_FASTEST_DECAYS_PER_PANEL
    parts = np.ceil(decay_times / allowed).min(axis=1).clip(min=1)
    if parts.sum() > _MAX_PANELS:
        raise ResolutionError(
            f"the limit cycle (period {orbit.period:.6g}) is too stiff in two directions",
            "Replace the fastest variables by their steady values",
        )
    fine = mesh.divided(parts)
    jacobian = orbit.field.linearised(orbit.at(fine.nodes))[1] / orbit.omega
    no_source = np.zeros((*jacobian.shape[:2], 1))
    return Solutions(fine, lambda nodes: jacobian[nodes], no_source).propagators


def _log_multipliers(propagators: Array, tangent: Array) -> Array:
    """ln|multiplier| across the orbit, the largest first. `tangent` is c' at phase zero."""
    size = len(tangent)
    # The frame starts with the tangent, so that its other columns are those across the orbit.
    index_products = np.outer(np.arange(1, size + 1), np.arange(1, size))
    generic_vectors = np.cos(index_products**_SCRAMBLING_POWER)
    frame = np.linalg.qr(np.column_stack([tangent, generic_vectors])).Q

    for _ in range(_MAX_SWEEPS):
        first_frame = frame
        triangles = []
        for propagator in propagators:
            frame, triangle = np.linalg.qr(propagator @ frame)
            triangles.append(triangle)
        # In the basis of the first frame, M = rotation R_n ... R_1.
        rotation = first_frame.T @ frame
        splits = [
            i for i in range(2, size) if np.abs(rotation[i:, 1:i]).max() < _SEPARATION_TOLERANCE
        ]
        all_have_separated = len(splits) == size - 2
        tangent_has_returned = np.abs(rotation[1:, 0]).max() < _TANGENT_TOLERANCE
        if all_have_separated and tangent_has_returned:
            break

    # Multipliers of similar size, such as a complex pair, share a diagonal block of the rotation.
    logarithms: list[float] = []
    for first, end in pairwise([1, *splits, size]):
        logarithms.extend(_log_multipliers_of_block(rotation, triangles, slice(first, end)))
    return np.sort(logarithms)[::-1]


def _log_multipliers_of_block(rotation: Array, triangles: list[Array], block: slice) -> Array:
    """ln|eigenvalue| for one diagonal block of rotation R_n ... R_1."""
    product = np.eye(block.stop - block.start)
    log_scale = 0.0
    for triangle in triangles:
        product = triangle[block, block] @ product
        # The size is kept apart as a logarithm, so that the product cannot underflow.
        largest = np.abs(product).max()
        product = product / largest
        log_scale += np.log(largest)
    eigenvalues = np.linalg.eigvals(rotation[block, block] @ product)
    return log_scale + np.log(np.abs(eigenvalues))
