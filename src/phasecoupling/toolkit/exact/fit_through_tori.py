"""The Taylor terms where there are too many variables for the recursion: Chebyshev interpolation.

The quotient::

    Q / eps = Q_1 + eps Q_2 + eps^2 Q_3 + ...

is found on tori for a few small eps of both signs, which are the Chebyshev points of an interval
[-max_eps, max_eps]. The coefficients of the polynomial through these values are the terms.

A wide interval leaves a large truncation error, and a narrow one magnifies rounding. So the width
is chosen to make the Chebyshev coefficients fall by a given factor, the *decay*, from one to the
next.
"""

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy import fft

from ...core.checks import Array
from ...core.errors import NoTorusError, ResolutionError
from .invariance import NotConverged, Surface
from .sides import Side
from .true_phase import true_phases

# Each further order divides the rounding errors by a small eps once more, so few digits are left.
MAX_FITTED_ORDER = 6
# The tolerance of the numerical phase. It is the finest that cycles/limit_cycle.py aims for,
# because the interpolation magnifies every error.
_PHASE_TOLERANCE = 1e-12

# The number of tori and the decay, for orders up to `_MAX_LOW_ORDER` and for those above. In both
# designs the first coefficient left out, decay^tori, is near rounding. The high orders get a wider
# interval, which magnifies rounding less, and pay for it with more tori.
_MAX_LOW_ORDER = 4
_LOW_ORDER_TORI = 8
_LOW_ORDER_DECAY = 0.02
_HIGH_ORDER_TORI = 12
_HIGH_ORDER_DECAY = 0.05
# Each finer mesh takes an interval narrower by this factor, so that the change between meshes shows
# the error of the interpolation too.
_NARROWING_PER_LEVEL = 0.8
# The decay is read off these coefficients. They are still well above rounding, and one is odd and
# one even, in case a symmetry removes either kind.
_DECAY_DEGREES = (3, 4)
# The decay may exceed its target by this factor, since every new attempt costs all the tori again.
_DECAY_SLACK = 1.5
# The intervals that are tried. One where the tori fail is followed by one over ten times narrower,
# so these span many decades.
_MAX_ATTEMPTS = 8


def terms_by_fit(sides: list[Side], level: int, order: int) -> list[list[Array]]:
    """Return Q_1 ... Q_order on the grid of each side, whose mesh is that of this `level`."""
    if order <= _MAX_LOW_ORDER:
        n_tori = _LOW_ORDER_TORI
        target_decay = _LOW_ORDER_DECAY
    else:
        n_tori = _HIGH_ORDER_TORI
        target_decay = _HIGH_ORDER_DECAY
    target_decay *= _NARROWING_PER_LEVEL ** (level - 1)
    points = chebyshev.chebpts1(n_tori)

    # For a radius of convergence r, the decay is about max_eps / (2 r). The first guess for r is
    # the eps at which eps Q_1 rivals the frequency.
    system = sides[0].system
    max_eps = 2 * target_decay * system.omega / (system.sensitivity or 1.0)
    for _ in range(_MAX_ATTEMPTS):
        try:
            samples_by_side = _q_over_eps(sides, max_eps * points, order)
            decay = max(_chebyshev_decay(samples) for samples in samples_by_side)
        except (NotConverged, NoTorusError):
            decay = 1.0  # the interval is far too wide
        if decay <= _DECAY_SLACK * target_decay:
            return [_taylor_terms(samples, points, max_eps, order) for samples in samples_by_side]
        max_eps *= target_decay / decay
    raise ResolutionError("no range of eps was found in which Q is smooth", "Use order=2")


def _q_over_eps(sides: list[Side], eps_values: Array, order: int) -> list[Array]:
    """Return Q / eps for each side, indexed [eps, node, column]. It is right up to Q_order."""
    surfaces = [Surface.uncoupled(sides).scaled_to(eps) for eps in eps_values]
    for _ in range(order - 1):  # higher orders of the torus do not reach Q_order
        surfaces = [surface.one_order_better() for surface in surfaces]
    phases_by_eps = true_phases(surfaces, _PHASE_TOLERANCE)
    samples_by_side = []
    for side in sides:
        samples = [phases.resampled_on(side).q_over_eps for phases in phases_by_eps]
        samples_by_side.append(np.array(samples))
    return samples_by_side


def _chebyshev_decay(samples: Array) -> float:
    """Return the mean factor by which the Chebyshev coefficients in eps fall with each degree."""
    # A cosine transform of the values at Chebyshev points gives their Chebyshev coefficients.
    coefficients = fft.dct(samples.reshape(len(samples), -1), axis=0)
    sizes = np.linalg.norm(coefficients, axis=1)
    leading_size = sizes[0] or 1.0  # it is zero for an oscillator that feels no coupling
    return float(max((sizes[n] / leading_size) ** (1 / n) for n in _DECAY_DEGREES))


def _taylor_terms(samples: Array, points: Array, max_eps: float, order: int) -> list[Array]:
    """Return Q_1 ... Q_order from the `samples` of Q / eps at eps = max_eps points."""
    n_tori = len(points)
    grid_shape = samples.shape[1:]
    coefficients = polynomial.polyfit(points, samples.reshape(n_tori, -1), n_tori - 1)
    return [coefficients[n].reshape(grid_shape) / max_eps**n for n in range(order)]
