"""Taylor terms where there are too many variables for the recursion: a fit at small eps.

Q / eps is found on tori for a few small eps of both signs, and interpolated by a polynomial.
"""

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy import fft

from ..checks import Array
from ..errors import NoTorusError, ResolutionError
from .invariance import Diverged, Surface
from .sides import Side
from .true_phase import true_phases

MAX_FITTED_ORDER = 6
_TOLERANCE = 1e-12
# For low and for high orders: the number of tori, and the factor by which the Chebyshev
# coefficients in eps should fall from one to the next. It balances truncation against rounding.
_DESIGNS = (8, 0.02), (12, 0.05)
_SHRINKING = 0.8  # each finer mesh takes a smaller range, so that the change shows both errors
_ATTEMPTS = 8


def _slopes(sides: list[Side], strengths: Array, order: int) -> list[Array]:
    """Q / eps [eps, node, column] for each side."""
    surfaces = [Surface.uncoupled(sides).scaled_to(eps) for eps in strengths]
    for _ in range(order - 1):  # higher orders of the torus do not reach Q_order
        surfaces = [surface.one_order_better() for surface in surfaces]
    found = true_phases(surfaces, _TOLERANCE)
    return [np.array([phases.on(side).slope for phases in found]) for side in sides]


def _decay(slopes: Array) -> float:
    sizes = np.linalg.norm(fft.dct(slopes.reshape(len(slopes), -1), axis=0), axis=1)
    return float(max((sizes[n] / (sizes[0] or 1.0)) ** (1 / n) for n in (3, 4)))


def terms_by_fit(sides: list[Side], level: int, order: int) -> list[list[Array]]:
    """Q_1 ... Q_order on the grid of each side."""
    count, wanted = _DESIGNS[order > 4]
    wanted *= _SHRINKING ** (level - 1)
    points = chebyshev.chebpts1(count)
    system = sides[0].system
    reach = 2 * wanted * system.omega / (system.sensitivity or 1.0)  # it shrinks below if it must
    for _ in range(_ATTEMPTS):
        try:
            slopes = _slopes(sides, reach * points, order)
            decay = max(map(_decay, slopes))
        except (Diverged, NoTorusError):
            decay = 1.0
        if decay <= 1.5 * wanted:
            fits = [polynomial.polyfit(points, one.reshape(count, -1), count - 1) for one in slopes]
            return [
                [fit[n].reshape(side.shape) / reach**n for n in range(order)]
                for side, fit in zip(sides, fits, strict=True)
            ]
        reach *= wanted / decay
    raise ResolutionError("no range of eps was found in which Q is smooth", "Use order=2")
