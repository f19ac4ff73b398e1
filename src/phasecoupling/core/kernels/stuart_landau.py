"""The forced Stuart-Landau oscillator, and its integration by the Taylor series method.

The equation for the complex amplitude A is::

    A' = (mu + i eta) A - (1 + i alpha) |A|^2 A + eps cos(nu t)

`field` is its right-hand side, for the general integrator. The paper's route needs millions of
closely spaced samples of one trajectory, and for that there is a faster way. `expand` takes long
steps, each with a Taylor polynomial in time, and must run in sequence. `sample` reads the many
samples within each step off its polynomial (dense output), and can run on any core.

These two work with a = x + i y = A / R0, where R0 = sqrt(mu) is the radius of the limit cycle.
Their `constants` are (mu, eta, alpha, drive, nu), with drive = eps / R0, and the equation is::

    a' = (mu + i eta) a - mu (1 + i alpha) |a|^2 a + drive cos(nu t)
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import Array
from .elementary import atan2, cos_sin, wrap
from .jit import inline, kernel

# The degree of the Taylor polynomials. `_next_step` takes the 16th root by four square roots, and
# must change with it.
ORDER = 16
# The size allowed for the last term of a polynomial, relative to the radius of the cycle. It is
# the default tolerance of the general integrator, and far below the error of a kernel estimate.
TOLERANCE = 1e-12
# The last coefficient may be small by accident. So the one before it counts too, with this weight,
# as a guess of the ratio of successive terms.
_PREVIOUS_TERM_WEIGHT = 0.1
# A step is at most this many times the one before, in case both coefficients are small by accident.
_MAX_STEP_FACTOR = 4

# So many samples pass through the loops of `sample` together, while they are in the fastest cache.
_BATCH_SIZE = 256
# The number of floats in the widest SIMD register, one of 512 bits.
_SIMD_LANES = 8

_RECIPROCALS = 1 / np.arange(1.0, ORDER + 1)  # 1 / (k + 1), since a division is slow


def field(psi: float, n_trajectories: int, state: Any, eps: Any, constants: Any, out: Any) -> None:
    """A' for the state (Re A, Im A), which is not rescaled. `constants` is (mu, eta, alpha)."""
    mu, eta, alpha = constants[0], constants[1], constants[2]
    cos_psi, _ = cos_sin(psi)
    for i in range(n_trajectories):
        x, y = state[i], state[n_trajectories + i]
        r2 = x * x + y * y
        growth_rate = mu - r2
        angular_velocity = eta - alpha * r2
        out[i] = growth_rate * x - angular_velocity * y + eps[i] * cos_psi
        out[n_trajectories + i] = growth_rate * y + angular_velocity * x


@inline
def _next_step(x: Array, y: Array, previous_step: float) -> float:
    """The step h at which the last term of the Taylor series x + i y is about TOLERANCE."""
    last = abs(x[ORDER]) + abs(y[ORDER])
    next_to_last = abs(x[ORDER - 1]) + abs(y[ORDER - 1])
    coefficient = last + _PREVIOUS_TERM_WEIGHT * next_to_last / previous_step
    # Solve coefficient * h^16 = TOLERANCE.
    allowed_step = math.sqrt(math.sqrt(math.sqrt(math.sqrt(TOLERANCE / coefficient))))
    return min(_MAX_STEP_FACTOR * previous_step, allowed_step)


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
    """Take Taylor steps until they cover the samples first ... last - 1, or the outputs are full.

    Parameters
    ----------
    constants
        (mu, eta, alpha, drive, nu).
    state
        (t, x, y, h), where h is the size of the previous step. It is updated in place.
    times
        The time of sample 0, and the time between samples.
    first, last
        The range of the samples that are wanted.
    polynomials, origins, ends
        The outputs, with an entry for each step that holds samples: its Taylor coefficients
        [step, x or y, power], the time at which it starts, and the index after its last sample.
    budget
        The most steps to take in this call.

    Returns
    -------
    int
        The number of steps that were stored.
    """
    mu, eta, alpha, drive, nu = constants
    start_time, spacing = times
    # The Taylor coefficients in time of x, of y, and of r2 = x^2 + y^2.
    x, y, r2 = np.empty(ORDER + 1), np.empty(ORDER + 1), np.empty(ORDER + 1)
    t = state[0]
    x[0], y[0] = state[1], state[2]
    h = state[3]

    n_stored = 0
    while first < last and n_stored < len(ends) and budget > 0:
        budget -= 1

        # The k-th Taylor coefficients of drive cos(nu t) and of drive sin(nu t), from k = 0 on.
        cos, sin = cos_sin(nu * t)
        force, quadrature = drive * cos, drive * sin
        # The k-th coefficient of the right-hand side is k + 1 times the next coefficient of a.
        for k in range(ORDER):
            # The k-th coefficients of r2, r2 x and r2 y are convolutions (Cauchy products).
            # We first sum the terms that do not need r2[k].
            square = 0.0
            cubic_x, cubic_y = 0.0, 0.0
            for j in range(k - 1, -1, -1):
                low, high = np.uintp(j), np.uintp(k - j)  # spares the tests for a negative index
                square += x[low] * x[high] + y[low] * y[high]
                cubic_x += r2[low] * x[high]
                cubic_y += r2[low] * y[high]
            r2[k] = square + x[k] * x[0] + y[k] * y[0]
            cubic_x += r2[k] * x[0]
            cubic_y += r2[k] * y[0]

            reciprocal = _RECIPROCALS[k]
            x[k + 1] = reciprocal * (mu * (x[k] - cubic_x + alpha * cubic_y) - eta * y[k] + force)
            y[k + 1] = reciprocal * (mu * (y[k] - cubic_y - alpha * cubic_x) + eta * x[k])
            force, quadrature = -nu * reciprocal * quadrature, nu * reciprocal * force

        h = _next_step(x, y, h)
        h = (t + h) - t  # rounded so that t stays the exact sum of the steps

        # Store the polynomials if any sample falls within this step.
        first_sample_after_step = np.ceil((t + h - start_time) / spacing)
        end = int(min(first_sample_after_step, last))
        if end > first:
            for k in range(ORDER + 1):
                polynomials[n_stored, 0, k] = x[k]
                polynomials[n_stored, 1, k] = y[k]
            origins[n_stored] = t
            ends[n_stored] = end
            n_stored += 1
            first = end

        # Move to the end of the step. The last step is not taken: it may hold samples that the
        # next call asks for.
        if first < last:
            new_x, new_y = 0.0, 0.0
            for k in range(ORDER, -1, -1):  # Horner's rule
                new_x, new_y = new_x * h + x[k], new_y * h + y[k]
            t += h
            x[0], y[0] = new_x, new_y

    state[0] = t
    state[1], state[2] = x[0], y[0]
    state[3] = h
    return n_stored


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
    """Fill `phi` and `phi_dot`, which start at sample `first`, from the outputs of `expand`.

    With r = |a| and force = drive cos(nu t), the phase and its velocity are::

        phi = atan2(y, x) - alpha log(r)
        phi' = omega - force (alpha x + y) / r^2

    With `only_nonlinear`, `phi_dot` receives Q_nlin = phi' - omega - eps Q_1 instead, where
    eps Q_1 = -force (alpha cos(phi) + sin(phi)).
    """
    mu, eta, alpha, drive, nu = constants
    start_time, spacing = times

    # First evaluate the polynomials. To save memory, `phi` holds x for now, and `phi_dot` holds y.
    begin = first
    for step in range(len(ends)):
        xs, ys = phi[begin - first :], phi_dot[begin - first :]
        first_offset = (start_time + begin * spacing) - origins[step]
        x_series, y_series = polynomials[step, 0], polynomials[step, 1]
        # Whole SIMD vectors are faster than a remainder, and the next step overwrites the excess.
        n_vectors = (ends[step] - begin + _SIMD_LANES - 1) // _SIMD_LANES
        for i in range(min(len(xs), n_vectors * _SIMD_LANES)):
            h = first_offset + i * spacing
            x, y = 0.0, 0.0
            for k in range(ORDER + 1):  # Horner's rule
                x, y = x * h + x_series[ORDER - k], y * h + y_series[ORDER - k]
            xs[i], ys[i] = x, y
        begin = ends[step]

    # cos(nu t) comes from the addition theorem: nu t at the start of a batch, plus these angles.
    cos_advance, sin_advance = np.empty(_BATCH_SIZE), np.empty(_BATCH_SIZE)
    force = np.empty(_BATCH_SIZE)
    for i in range(_BATCH_SIZE):
        cos_advance[i], sin_advance[i] = cos_sin(nu * spacing * i)
    alpha_log_r = np.zeros(_BATCH_SIZE)
    # What is added to Q at the end: omega, or -eps Q_1 if only the nonlinear part is wanted.
    omega = eta - alpha * mu
    added_to_q = np.full(_BATCH_SIZE, omega)

    # Then turn (x, y) into (phi, phi'). The tests stand outside the loops, which can be vectorised.
    for begin in range(0, len(phi), _BATCH_SIZE):
        xs, ys = phi[begin : begin + _BATCH_SIZE], phi_dot[begin : begin + _BATCH_SIZE]
        batch_time = start_time + (first + begin) * spacing
        cos, sin = cos_sin(nu * batch_time)
        for i in range(len(xs)):
            force[i] = drive * (cos * cos_advance[i] - sin * sin_advance[i])
        if alpha != 0:
            for i in range(len(xs)):
                alpha_log_r[i] = 0.5 * alpha * math.log(xs[i] ** 2 + ys[i] ** 2)
        if only_nonlinear and alpha == 0:  # then sin(phi) is y / r
            for i in range(len(xs)):
                added_to_q[i] = force[i] * ys[i] / math.sqrt(xs[i] ** 2 + ys[i] ** 2)

        # From here on, xs holds phi and ys holds Q.
        for i in range(len(xs)):
            x, y = xs[i], ys[i]
            xs[i] = wrap(atan2(y, x) - alpha_log_r[i])
            ys[i] = -force[i] * (alpha * x + y) / (x * x + y * y)
        if only_nonlinear and alpha != 0:
            for i in range(len(xs)):
                cos, sin = cos_sin(xs[i])
                added_to_q[i] = force[i] * (alpha * cos + sin)
        for i in range(len(xs)):
            ys[i] += added_to_q[i]
