"""The phase equation phi' = omega + Q(phi, psi), and its locking intervals."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .checks import Array
from .coupling import CouplingFunction, angles
from .errors import NoTongueError
from .flow import Flow
from .kernels.fourier import phase_field
from .kernels.jit import compiled_field
from .series import Series


class PhaseModel:
    """One Q, the same at every frequency. It holds its powers of eps, so eps is ignored below."""

    def __init__(self, omega: float, q: CouplingFunction, negligible: float = 1e-12) -> None:
        modes = (q.trimmed(negligible) + omega).one_sided().T
        up, down = modes[len(modes) // 2 :], modes[len(modes) // 2 :: -1]
        table = np.ascontiguousarray(np.stack([up + down, 1j * (up - down)], axis=1))
        table[0] /= 2
        constants = np.concatenate([up.shape, table.view(float).ravel()])
        self.omega = omega
        self._flow = Flow(compiled_field(phase_field), constants, np.ones(1))
        self._transient = 0.0
        self._rate = omega + 3 * q.norm()

    def cycle(self, phi: ArrayLike) -> Array:
        return np.array([phi], dtype=float)

    def _angle(self, states: Array) -> Array:
        return states[0]

    def _turning_rate(self, eps: float) -> float:
        return self._rate

    def _fastest_rate(self, eps: float, nu: float) -> float:
        return max(nu, self._rate)

    def extreme_advance(self, nu: float, n: int, sign: int) -> float:
        """The largest (sign = 1) or smallest (-1) gain of phase over n periods of the force."""

        def gain(starts: Array) -> Array:
            end = self._flow.run(starts[None], 2 * np.pi * n, nu=1, stretch=1 / nu)
            return sign * (end[0, 0] - starts)

        starts = angles(64 * n)
        spacing, gains = starts[1], gain(starts)
        peaks = np.flatnonzero((gains >= np.roll(gains, 1)) & (gains >= np.roll(gains, -1)))
        centres = starts[peaks[np.argsort(-gains[peaks])[:2]]]
        for _ in range(5):
            trials = centres[:, None] + spacing * np.linspace(-1, 1, 16)
            gains = gain(trials.ravel()).reshape(trials.shape)
            centres, spacing = trials[np.arange(len(trials)), gains.argmax(axis=1)], spacing / 7.5
        return float(sign * gains.max())


def phase_model_borders(series: Series, eps: float, n: int, m: int) -> tuple[float, float]:
    """Where the smallest, and the largest, gain of phase over n periods equals 2 pi m."""
    series_at = cache(series._at)

    def border(model_at: Callable[[float], Series], sign: int, guess: float) -> float:
        @cache
        def excess(nu: float) -> float:
            model = PhaseModel(series.omega, model_at(nu)._coupling(eps))
            return model.extreme_advance(nu, n, sign) / (2 * np.pi * m) - 1

        # The gain is about 2 pi n omega / nu, which tells how far away the root is.
        near, stride = guess, np.clip(1.3 * excess(guess), -0.15, 0.15)
        stride = np.copysign(max(abs(stride), 1e-9), stride)
        while centre / 8 < near < 8 * centre:
            far = near * np.exp(stride)
            if excess(near) * excess(far) <= 0:
                return float(brentq(excess, near, far, xtol=1e-10 * centre))
            near, stride = far, np.clip(2 * stride, -0.15, 0.15)
        raise NoTongueError(
            f"the {n}:{m} tongue of this phase model has no {'upper' if sign > 0 else 'lower'} "
            f"border near nu = {centre:.4g} at eps = {eps:g}. Try a smaller eps"
        )

    # Starting from the first-order borders keeps the search out of the middle of the tongue, where
    # a Taylor series is at its worst.
    centre, first_order = series.omega * n / m, series.truncated(1)
    low, high = (border(series_at, sign, border(first_order._at, sign, centre)) for sign in (-1, 1))
    for nu in low, high:
        if series._rebuild is not None:
            series_at(nu)._warn_unless_trusted(eps)
    return low, high
