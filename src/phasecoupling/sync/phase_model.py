"""The phase equation phi' = omega + Q(phi, psi), and its locking intervals."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from ..checks import Array
from ..coupling import Both, CouplingFunction, angles, fourier_series
from ..errors import NoTongueError, NoTorusError
from ..kernels.flow import Flow
from ..kernels.fourier import pair_field, phase_field, phase_field_constants
from ..kernels.jit import compiled_field
from ..models.system import Rotator
from ..series import PairSeries, Series

_PEAK_OVER_NORM = 3  # a rough ratio of the largest |Q| to its root mean square
_NOISE = 1e-10  # in the modes of a pair, relative to its largest |Q|
_ALWAYS_KEPT = 96  # harmonics of phi
_FAINT = 1e-3  # the share of the norm that higher ones may take with them
# For the quotient of the two speeds of a pair:
_RATIO_TOLERANCE, _SPARE_COLUMNS, _SLOWEST_PARTNER = 1e-11, 65, 0.05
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
    scale, angles = np.ones(1), np.ones(1, bool)

    def __init__(self, omega: float, q: CouplingFunction, negligible: float = 1e-12) -> None:
        self.omega = omega
        self._speed = _effective(q, negligible) + omega
        self._rate = omega + _PEAK_OVER_NORM * q.norm()

    @cached_property
    def flow(self) -> Flow:
        constants = phase_field_constants(self._speed.one_sided())
        return Flow(compiled_field(phase_field), constants, np.ones(1))

    def on_cycles(self, phi: Array, psi: Array) -> Array:
        return phi[None]

    def phases(self, states: Array, clock: Array) -> tuple[Array, Array]:
        return states[0], clock

    def velocity(self, states: Array) -> Array:
        return np.ones_like(states)

    def angle(self, states: Array) -> Array:
        return states[0]

    def turning_rate(self, eps: float, nu: float) -> float:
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


class PairPhaseModel(Rotator):
    """phi' = omega + Q_first and psi' = nu + Q_second. As above, eps is in the functions."""

    transient, free_periods = 0.0, 1
    scale, angles = np.ones(2), np.ones(2, bool)

    def __init__(self, omega: float, q: Both[CouplingFunction], negligible: float = 1e-12) -> None:
        self.omega = omega
        self._speeds = _effective(q.first, negligible) + omega, _effective(q.second, negligible)
        self._swing = _PEAK_OVER_NORM * max(one.norm() for one in q)
        self._negligible = negligible

    @cached_property
    def flow(self) -> Flow:
        table = []
        for side, speed in enumerate(self._speeds):
            modes = speed.one_sided()
            for k, column in np.argwhere(
                np.abs(modes) > max(self._negligible, _NOISE) * self._swing
            ):
                mode = modes[k, column]
                table.append([side, k, column - speed.bandwidth[1], mode.real, mode.imag])
        return Flow(compiled_field(pair_field), np.append(len(table), table), np.ones(3))

    def advance(
        self,
        states: Array,
        stops: ArrayLike,
        eps: ArrayLike,
        nu: ArrayLike,
        tolerance: float,
        clock: float = 0.0,
        slowed: ArrayLike = 1.0,
    ) -> Array:
        with_nu = np.vstack([states, np.full(states.shape[1], nu)])
        return super().advance(with_nu, stops, eps, nu, tolerance, clock, slowed)[:, :-1]

    def on_cycles(self, phi: Array, psi: Array) -> Array:
        return np.array([phi, psi])

    def phases(self, states: Array, clock: Array) -> tuple[Array, Array]:
        return states[0], states[1]

    def velocity(self, states: Array) -> Array:
        return np.ones_like(states) * [[1], [0]]

    def angle(self, states: Array) -> Array:
        return states[0]

    def partner_angle(self, path: Array, clock: Array) -> Array:
        return path[:, 1]

    def section(self, states: Array) -> Array:
        return self.unwound(states)[1:]

    def turning_rate(self, eps: float, nu: float) -> float:
        return max(self.omega, nu) + self._swing

    fastest_rate = turning_rate


def _effective(q: CouplingFunction, negligible: float) -> CouplingFunction:
    """Without the harmonics of phi that hardly move it.

    One of size a shifts the phase back and forth by a / k. That averages out, to a lasting effect
    of second order. So of a spiking neuron's thousands of harmonics, a small part is enough.
    """
    q = q.trimmed(negligible)
    top_k, top_l = q.bandwidth
    if top_k <= _ALWAYS_KEPT:
        return q
    sizes = np.abs(q.coefficients[top_k:]).sum(axis=1)
    beyond = np.sqrt(np.cumsum(sizes[::-1] ** 2)[::-1])
    needed = int(np.count_nonzero(beyond > _FAINT * beyond[0]))
    return CouplingFunction(q.modes(min(top_k, max(needed, _ALWAYS_KEPT)), top_l))


def phase_model(series: Series | PairSeries, eps: float, negligible: float = 1e-12) -> Rotator:
    if isinstance(series, Series):
        return PhaseModel(series.omega, series.phase_coupling(eps), negligible)
    return PairPhaseModel(
        series.omega, Both(*(one.phase_coupling(eps) for one in series)), negligible
    )


def _on_the_partners_clock(series: Series | PairSeries, eps: float, nu: float) -> PhaseModel:
    """With psi as the measure of time, a pair has one phase equation, just as a force has."""
    if isinstance(series, Series):
        return PhaseModel(series.omega, series.phase_coupling(eps))
    first, second = (_effective(one.phase_coupling(eps), _RATIO_TOLERANCE) for one in series)
    columns = 2 * (first.bandwidth[1] + 2 * second.bandwidth[1]) + _SPARE_COLUMNS

    def speed(phi: Array) -> Array:
        partner = nu + second.on_grid(len(phi), columns)
        if partner.min() < _SLOWEST_PARTNER * nu:
            raise NoTorusError(
                f"at eps = {eps:g}, nu = {nu:.4g} the phase of the second oscillator all but stops "
                "on part of the torus, so it cannot serve as a clock",
                "Try a smaller eps, or the pair itself",
            )
        return nu * (series.omega + first.on_grid(len(phi), columns)) / partner - series.omega

    return PhaseModel(series.omega, fourier_series(speed, _RATIO_TOLERANCE)[0])


def phase_model_borders(
    series: Series | PairSeries, eps: float, n: int, m: int
) -> tuple[float, float]:
    """Where the smallest, and the largest, gain of phase over n periods equals 2 pi m."""
    centre = series.omega * n / m

    def border(series_at: Callable[[float], Series | PairSeries], sign: int, guess: float) -> float:
        @cache
        def excess(nu: float) -> float:
            model = _on_the_partners_clock(series_at(nu), eps, nu)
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

    @cache
    def rebuilt(nu: float) -> Series | PairSeries:
        return series.at(nu)

    borders = []
    for sign in -1, 1:
        # Starting from the first-order border keeps the search out of the middle of the tongue,
        # where a Taylor series is at its worst.
        guess = border(series.truncated(1).at, sign, centre)
        borders.append(border(rebuilt, sign, guess))
        rebuilt(borders[-1]).warn_unless_trusted(eps)
    return borders[0], borders[1]
