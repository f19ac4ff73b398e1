"""The forced Stuart-Landau oscillator: its right-hand side, and a fast sampler of one trajectory.

The sampler takes long steps with a Taylor polynomial in time (`expand`, which is sequential) and
reads the many samples within each step off that polynomial (`sample`, on vector lanes, any core).
It works with a = x + i y = A / R0, so the force is `drive` = eps / R0.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import Array
from .elementary import atan2, cos_sin, wrap
from .jit import kernel

ORDER = 16
TOLERANCE = 1e-12
_RUN = 256  # samples that are finished together, while they are in the nearest cache
_INVERSE = 1 / np.arange(1.0, ORDER + 1)


def field(psi: float, lanes: int, state: Any, eps: Any, constants: Any, out: Any) -> None:
    mu, eta, alpha = constants[0], constants[1], constants[2]
    force = cos_sin(psi)[0]
    for i in range(lanes):
        x, y = state[i], state[lanes + i]
        growth, rotation = mu - (x * x + y * y), eta - alpha * (x * x + y * y)
        out[i] = growth * x - rotation * y + eps[i] * force
        out[lanes + i] = growth * y + rotation * x


@kernel
def expand(
    constants: Array,
    state: Array,
    times: tuple[float, float],
    first: int,
    last: int,
    polynomials: Array,
    origins: Array,
    ends: NDArray[np.int64],
    budget: int,
) -> int:
    """Step `state` = (t, x, y, h) past samples first ... last - 1, or until the arrays are full.

    Sample i lies at times[0] + i times[1]. Each step that holds samples leaves its polynomials,
    its starting time and the index after its last sample. Returns the number of such steps.
    """
    mu, eta, alpha, drive, nu = constants
    t, h = state[0], state[3]
    x, y, r2 = np.empty(ORDER + 1), np.empty(ORDER + 1), np.empty(ORDER + 1)
    x[0], y[0] = state[1], state[2]
    kept = 0
    while first < last and kept < len(ends) and budget > 0:
        budget -= 1
        cos, sin = cos_sin(nu * t)
        force, quadrature = drive * cos, drive * sin
        for k in range(ORDER):  # the coefficient of h^k on the right gives that of h^(k+1) in a
            # Products of series are convolutions. First the terms that do not need r2[k].
            square, cubic_x, cubic_y = 0.0, 0.0, 0.0
            for j in range(k - 1, -1, -1):
                low, high = np.uintp(j), np.uintp(k - j)  # spares the tests for a negative index
                square += x[low] * x[high] + y[low] * y[high]
                cubic_x += r2[low] * x[high]
                cubic_y += r2[low] * y[high]
            r2[k] = square + x[k] * x[0] + y[k] * y[0]
            cubic_x += r2[k] * x[0]
            cubic_y += r2[k] * y[0]
            inverse = _INVERSE[k]
            x[k + 1] = inverse * (mu * (x[k] - cubic_x + alpha * cubic_y) - eta * y[k] + force)
            y[k + 1] = inverse * (mu * (y[k] - cubic_y - alpha * cubic_x) + eta * x[k])
            force, quadrature = -nu * inverse * quadrature, nu * inverse * force
        tail = abs(x[ORDER]) + abs(y[ORDER]) + 0.1 * (abs(x[ORDER - 1]) + abs(y[ORDER - 1])) / h
        h = min(4 * h, math.sqrt(math.sqrt(math.sqrt(math.sqrt(TOLERANCE / tail)))))
        h = (t + h) - t  # so that t stays the exact sum of the steps
        end = int(min(np.ceil((t + h - times[0]) / times[1]), last))
        if end > first:
            for k in range(ORDER + 1):
                polynomials[kept, 0, k], polynomials[kept, 1, k] = x[k], y[k]
            origins[kept], ends[kept] = t, end
            kept, first = kept + 1, end
        if first < last:  # the last step is not taken: it may hold samples of the next block
            new_x = new_y = 0.0
            for k in range(ORDER, -1, -1):
                new_x, new_y = new_x * h + x[k], new_y * h + y[k]
            t, x[0], y[0] = t + h, new_x, new_y
    state[0], state[1], state[2], state[3] = t, x[0], y[0], h
    return kept


@kernel
def sample(
    constants: Array,
    times: tuple[float, float],
    first: int,
    polynomials: Array,
    origins: Array,
    ends: NDArray[np.int64],
    phi: Array,
    phi_dot: Array,
    only_nonlinear: bool,
) -> None:
    """Fill `phi` and `phi_dot`, which start at sample `first`, from the output of `expand`.

    With `only_nonlinear`, omega + eps Q_1 is left out of `phi_dot`.
    """
    mu, eta, alpha, drive, nu = constants
    start, step = times
    begin = first
    for piece in range(len(ends)):  # the outputs hold x and y at first
        xs, ys = phi[begin - first :], phi_dot[begin - first :]
        offset = (start + begin * step) - origins[piece]
        p, q = polynomials[piece, 0], polynomials[piece, 1]
        # Whole vectors are faster than a remainder, and the next piece overwrites the excess.
        for i in range(min(len(xs), (ends[piece] - begin + 7) // 8 * 8)):
            h, x, y = offset + i * step, 0.0, 0.0
            for k in range(ORDER + 1):
                x, y = x * h + p[ORDER - k], y * h + q[ORDER - k]
            xs[i], ys[i] = x, y
        begin = ends[piece]
    # cos(psi) comes from the addition theorem: at the start of a run, turned by these angles.
    turn_cos, turn_sin, force = np.empty(_RUN), np.empty(_RUN), np.empty(_RUN)
    for i in range(_RUN):
        turn_cos[i], turn_sin[i] = cos_sin(nu * step * i)
    lag, known = np.zeros(_RUN), np.full(_RUN, eta - alpha * mu)  # omega, or else -eps Q_1
    for begin in range(0, len(phi), _RUN):
        xs, ys = phi[begin : begin + _RUN], phi_dot[begin : begin + _RUN]
        cos, sin = cos_sin(nu * (start + (first + begin) * step))
        for i in range(len(xs)):
            force[i] = drive * (cos * turn_cos[i] - sin * turn_sin[i])
        if alpha != 0:
            for i in range(len(xs)):
                lag[i] = 0.5 * alpha * math.log(xs[i] ** 2 + ys[i] ** 2)
        if only_nonlinear and alpha == 0:  # then sin(phi) is y / r
            for i in range(len(xs)):
                known[i] = force[i] * ys[i] / math.sqrt(xs[i] ** 2 + ys[i] ** 2)
        for i in range(len(xs)):
            x, y = xs[i], ys[i]
            xs[i] = wrap(atan2(y, x) - lag[i])
            ys[i] = -force[i] * (alpha * x + y) / (x * x + y * y)
        if only_nonlinear and alpha != 0:
            for i in range(len(xs)):
                cos, sin = cos_sin(xs[i])
                known[i] = force[i] * (alpha * cos + sin)
        for i in range(len(xs)):
            ys[i] += known[i]
