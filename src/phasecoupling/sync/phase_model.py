"""The phase equation phi' = omega + Q(phi, psi), and its locking intervals."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from scipy.optimize import brentq

from ..checks import Array
from ..coupling import CouplingFunction, angles
from ..errors import NoTongueError
from ..kernels.flow import Flow
from ..kernels.fourier import phase_field, phase_field_constants
from ..kernels.jit import compiled_field
from ..models.system import Rotator
from ..series import Series

_PEAK_OVER_NORM = 3  # a rough ratio of the largest |Q| to its root mean square
# The extreme gain is sought on a grid of starts, and then on finer grids around the best ones.
_STARTS = 64
_CANDIDATES = 2
_ZOOMS, _ZOOM_POINTS = 5, 16
_TOLERANCE = 1e-12  # of the integrator
# The search for a border steps in ln(nu), and stays within a factor of the resonance.
_OVERSHOOT = 1.3
_SHORTEST_STRIDE, _LONGEST_STRIDE = 1e-9, 0.15
_FARTHEST = 8
_BORDER_TOLERANCE = 1e-10


class PhaseModel(Rotator):
    """One Q, the same at every frequency. It holds its powers of eps, so eps is ignored below."""

    transient = 0.0

    def __init__(self, omega: float, q: CouplingFunction, negligible: float = 1e-12) -> None:
        self.omega = omega
        self._speed = q.trimmed(negligible) + omega
        self._rate = omega + _PEAK_OVER_NORM * q.norm()

    @cached_property
    def flow(self) -> Flow:
        constants = phase_field_constants(self._speed.one_sided())
        return Flow(compiled_field(phase_field), constants, np.ones(1))

    def start(self, lanes: int) -> Array:
        return np.zeros((1, lanes))

    def angle(self, states: Array) -> Array:
        return states[0]

    def turning_rate(self, eps: float) -> float:
        return self._rate

    def fastest_rate(self, eps: float, nu: float) -> float:
        return max(nu, self._rate)

    def extreme_gain(self, nu: float, n: int, sign: int) -> float:
        """The largest (sign = 1) or smallest (-1) gain of phase over n periods of the force."""

        def gain(starts: Array) -> Array:
            end = self.advance(starts[None], 2 * np.pi * n, 0.0, nu, _TOLERANCE)
            return sign * (end[0, 0] - starts)

        starts = angles(_STARTS * n)
        spacing, gains = starts[1], gain(starts)
        peaks = np.flatnonzero((gains >= np.roll(gains, 1)) & (gains >= np.roll(gains, -1)))
        highest = peaks[np.argsort(-gains[peaks])[:_CANDIDATES]]
        centres = starts[highest]
        for _ in range(_ZOOMS):
            trials = centres[:, None] + spacing * np.linspace(-1, 1, _ZOOM_POINTS)
            gains = gain(trials.ravel()).reshape(trials.shape)
            centres = trials[np.arange(len(trials)), gains.argmax(axis=1)]
            spacing *= 2 / (_ZOOM_POINTS - 1)
        return float(sign * gains.max())


def phase_model_borders(series: Series, eps: float, n: int, m: int) -> tuple[float, float]:
    """Where the smallest, and the largest, gain of phase over n periods equals 2 pi m."""
    centre = series.omega * n / m

    def border(series_at: Callable[[float], Series], sign: int, guess: float) -> float:
        @cache
        def excess(nu: float) -> float:
            model = PhaseModel(series.omega, series_at(nu).phase_coupling(eps))
            return model.extreme_gain(nu, n, sign) / (2 * np.pi * m) - 1

        # The gain is about 2 pi n omega / nu, so the excess tells how far away the root is.
        near, direction = guess, np.copysign(1, excess(guess))
        stride = np.clip(_OVERSHOOT * abs(excess(guess)), _SHORTEST_STRIDE, _LONGEST_STRIDE)
        while centre / _FARTHEST < near < centre * _FARTHEST:
            far = near * np.exp(direction * stride)
            if excess(near) * excess(far) <= 0:
                return float(brentq(excess, near, far, xtol=_BORDER_TOLERANCE * centre))
            near, stride = far, min(2 * stride, _LONGEST_STRIDE)
        raise NoTongueError(
            f"the {n}:{m} tongue of this phase model has no {'upper' if sign > 0 else 'lower'} "
            f"border near nu = {centre:.4g} at eps = {eps:g}",
            "Try a smaller eps",
        )

    rebuilt = cache(series.at)
    borders = []
    for sign in -1, 1:
        # Starting from the first-order border keeps the search out of the middle of the tongue,
        # where a Taylor series is at its worst.
        guess = border(series.truncated(1).at, sign, centre)
        borders.append(border(rebuilt, sign, guess))
        rebuilt(borders[-1]).warn_unless_trusted(eps)
    return borders[0], borders[1]
