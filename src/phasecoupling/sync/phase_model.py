"""The phase equation phi' = omega + Q(phi, psi), and its locking intervals."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, lru_cache

import numpy as np
from scipy import fft
from scipy.optimize import brentq

from ..checks import Array
from ..coupling import CouplingFunction, angles
from ..errors import NoTongueError, NoTorusError
from ..kernels.flow import Flow
from ..kernels.fourier import pair_field, phase_field, phase_field_constants, spline_table
from ..kernels.jit import compiled_field
from ..models.system import Rotator
from ..models.winding import Winding
from ..series import PairSeries, Series

_PEAK_OVER_NORM = 3  # a rough ratio of the largest |Q| to its root mean square
_ALWAYS_KEPT = 96  # harmonics of phi
_FAINT = 1e-3  # the share of the norm that higher ones may take with them
# For a pair:
_NODES_PER_VALUE, _FEWEST_NODES = 4, 1024  # in the tables, against the grid
_ROUNDING = 1e-14
_FINER = 1e-3  # the integrator's tolerance, against the error of the terms
_SLOWEST_PARTNER = 0.05  # its speed over nu
# The extreme gain is sought on a grid of starts, and then on finer grids around the best ones.
_STARTS = 64
_CANDIDATES = 2
_ZOOMS, _ZOOM_POINTS = 5, 16
# The search for a border steps in ln(nu), and stays within a factor of the resonance.
_OVERSHOOT = 1.3
_SHORTEST_STRIDE, _LONGEST_STRIDE = 1e-9, 0.15
_FARTHEST = 8
_BORDER_TOLERANCE = 1e-10


class PhaseModel(Rotator):
    """One Q, the same at every frequency. It holds its powers of eps, so eps is ignored below."""

    transient = 0.0
    scale, angles = np.ones(1), np.ones(1, bool)

    def __init__(self, series: Series, eps: float, negligible: float) -> None:
        q = series.phase_coupling(eps)
        self.omega, self._swing = series.omega, _PEAK_OVER_NORM * q.norm()
        self._speed = _effective(q, negligible) + series.omega

    @cached_property
    def flow(self) -> Flow:
        constants = phase_field_constants(self._speed.one_sided())
        return Flow(compiled_field(phase_field), constants, np.ones(1))

    @cached_property
    def windings(self) -> list[Winding]:
        return [Winding.along(axis) for axis in np.eye(len(self.scale))]

    def on_cycles(self, phi: Array, psi: Array) -> Array:
        return np.array([phi, psi])[: len(self.scale)]

    def phases(self, states: Array, clock: Array) -> tuple[Array, Array]:
        return states[0], states[1] if self.free_periods else clock

    def turning_rate(self, eps: float, nu: float) -> float:
        return max(self.omega, self.free_periods * nu) + self._swing

    def fastest_rate(self, eps: float, nu: float) -> float:
        return max(nu, self.turning_rate(eps, nu))

    def on_the_partners_clock(self, nu: float) -> Flow:
        """The flow in which the clock is psi."""
        return self.flow

    def extreme_gain(self, nu: float, n: int, sign: int) -> float:
        """The largest (sign = 1) or smallest (-1) gain of phase over n turns of the partner."""
        flow = self.on_the_partners_clock(nu)

        def gain(starts: Array) -> Array:
            states = self.on_cycles(starts, 0 * starts)
            end = self.advance(states, 2 * np.pi * n, 0.0, nu, 10 * self.finest, flow=flow)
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


class PairPhaseModel(PhaseModel):
    """phi' = omega + Q_first and psi' = nu + Q_second.

    For two neurons each Q has millions of modes, but is a sum of a few products a(phi) b(psi).
    """

    free_periods, lanes = 1, 4  # the tables are read one lane at a time
    scale, angles = np.ones(2), np.ones(2, bool)

    def __init__(self, series: PairSeries, eps: float, negligible: float) -> None:
        functions = [one.phase_coupling(eps) for one in series]
        self.omega, self._eps = series.omega, eps
        self._swing = _PEAK_OVER_NORM * max(q.norm() for q in functions)
        tops = np.max([q.bandwidth for q in functions], axis=0)
        shape = [fft.next_fast_len(max(2 * top + 2, _STARTS)) for top in tops]
        grids = [q.on_grid(*shape) for q in functions]
        self._slowest_partner = grids[1].min()
        factors = []
        for one, grid, constant in zip(series, grids, (series.omega, 0), strict=True):
            error = sum(eps**k * error for k, error in (one.errors or {}).items())
            self.finest = max(self.finest, _FINER * error / series.omega)
            factors.append(_products(grid + constant, max(error / 10, negligible * self._swing)))
        nodes = max(_NODES_PER_VALUE * max(shape), _FEWEST_NODES)
        tables = [spline_table(np.hstack(both), nodes) for both in zip(*factors, strict=True)]
        self._constants = np.append([nodes, *(a.shape[1] for a, _ in factors), 0], tables)

    @cached_property
    def flow(self) -> Flow:
        return Flow(compiled_field(pair_field), self._constants, np.ones(3))

    def on_the_partners_clock(self, nu: float) -> Flow:
        if nu + self._slowest_partner < _SLOWEST_PARTNER * nu:
            raise NoTorusError(
                f"at eps = {self._eps:g}, nu = {nu:.4g} the phase of the second oscillator all but "
                "stops on part of the torus, so it cannot serve as a clock",
                "Try a smaller eps, or the pair itself",
            )
        constants = self._constants.copy()
        constants[3] = 1
        return replace(self.flow, constants=constants)


def _products(grid: Array, error: float) -> tuple[Array, Array]:
    """Few columns a and b such that a b^T is the grid, to this root mean square error."""
    allowed = max(error * np.sqrt(grid.size), _ROUNDING * np.linalg.norm(grid))
    random, count = np.random.default_rng(0), 4
    while True:  # random sums of the columns soon span them all
        basis = np.linalg.qr(grid @ random.normal(size=(grid.shape[1], count))).Q
        weights = basis.T @ grid
        if count >= min(grid.shape) or np.linalg.norm(grid - basis @ weights) <= allowed:
            break
        count *= 4
    left, sizes, right = np.linalg.svd(weights, full_matrices=False)
    kept = sizes > allowed
    return (basis @ left * sizes)[:, kept], right[kept].T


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


def phase_model(series: Series | PairSeries, eps: float, negligible: float = 1e-12) -> PhaseModel:
    if isinstance(series, Series):
        return PhaseModel(series, eps, negligible)
    return PairPhaseModel(series, eps, negligible)


def phase_model_borders(
    series: Series | PairSeries, eps: float, n: int, m: int
) -> tuple[float, float]:
    """Where the smallest, and the largest, gain of phase over n periods equals 2 pi m."""
    centre = series.omega * n / m
    model_of = lru_cache(maxsize=1)(lambda series: phase_model(series, eps))

    def border(series_at: Callable[[float], Series | PairSeries], sign: int, guess: float) -> float:
        @cache
        def excess(nu: float) -> float:
            return model_of(series_at(nu)).extreme_gain(nu, n, sign) / (2 * np.pi * m) - 1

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

    borders, first_order = [], series.truncated(1)
    for sign in -1, 1:
        # Starting from the first-order border keeps the search out of the middle of the tongue,
        # where a Taylor series is at its worst.
        guess = border(first_order.at, sign, centre)
        borders.append(border(rebuilt, sign, guess) if series.order > 1 else guess)
        rebuilt(borders[-1]).warn_unless_trusted(eps)
    return borders[0], borders[1]
