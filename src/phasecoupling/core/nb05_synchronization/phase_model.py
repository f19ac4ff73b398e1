"""The phase equation phi' = omega + Q(phi, psi), and its Arnold tongues from the circle map.

Over n turns of psi the equation defines the stroboscopic (Poincare) map P of the circle. An n:m
orbit is a phase that advances by exactly m turns::

    P(phi) - phi = 2 pi m.

The advance P(phi) - phi is continuous and periodic, so such a phase exists if and only if::

    min (P(phi) - phi)  <=  2 pi m  <=  max (P(phi) - phi).

The advance is about 2 pi n omega / nu, and falls as nu grows. So the minimum equals 2 pi m at the
lower border of the tongue, and the maximum at the upper one. Both are saddle-node bifurcations.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, lru_cache

import numpy as np
from scipy import fft
from scipy.optimize import brentq

from ..checks import Array
from ..errors import NoTongueError, NoTorusError
from ..functions.angles import angles
from ..functions.coupling import CouplingFunction
from ..functions.series import PairSeries, Series
from ..kernels.flow import MAX_BATCH_SIZE, Flow
from ..kernels.fourier import phase_field, phase_field_constants
from ..kernels.jit import compiled_field
from ..kernels.products import RESCALE_TIME, forced_field, pair_field, product_constants
from ..nb01_model.system import Dynamics
from ..nb01_model.winding import Winding

# A rough ratio of the largest |Q| to its root mean square; it is 2 for sin(phi) cos(psi). It only
# sets time scales and tolerances.
_PEAK_OVER_NORM = 3
# By default, what is this much smaller than Q is dropped: that is near the integrator's own error.
NEGLIGIBLE_MODE = 1e-12
# The terms of a numerical series have errors, and we work to no more digits than they have. But
# however large those errors are, Q is held to this relative accuracy, so that the answer is that
# of the series as given.
_MAX_RELATIVE_ERROR = 1e-5
# The integrator's tolerance over the error of Q / omega. The errors of many steps add up.
_TOLERANCE_OVER_ERROR = 1e-3

# Up to this many harmonics of phi, Q is evaluated as a Fourier sum. The cost of that grows with
# their number, and the cost of reading Q from tables does not.
_MAX_FOURIER_HARMONICS = 64
# The same for psi. Its harmonics cost less, since a whole batch shares them, but a narrow pulse has
# thousands.
_MAX_FOURIER_HARMONICS_OF_PSI = 256
# Tables are read for one trajectory at a time, so a large batch gains little by sharing its steps.
_TABLE_BATCH_SIZE = 4
# The fewest grid points along a phase, so that the least value on the grid is near that of Q.
_MIN_GRID_SIZE = 64
# Tables are this many times more accurate than Q, so that they add little to its error.
_TABLE_ERROR_MARGIN = 10
# The relative error of a low-rank approximation that rounding still lets us reach and measure.
_MIN_LOW_RANK_ERROR = 1e-14
# The first rank that is tried, and the factor between tries. Q_1 of a simple force has rank 1.
_FIRST_RANK = 4
_RANK_GROWTH = 4

# A step spans at most so many waves of the highest harmonic of psi. A pulse is several waves wide,
# and the stages leave gaps of about a quarter of a step, so some of them fall on it.
_MAX_WAVES_PER_STEP = 8

# The least psi' / nu for psi to serve as time. The equation for d phi / d psi divides by psi', and
# the margin above zero allows for lower values between the points of the grid.
_MIN_PARTNER_SPEED = 0.05
# The map is integrated with this multiple of the least tolerance, to save steps. By default that
# is 1e-12, well below the tolerance of a border.
_MAP_TOLERANCE_FACTOR = 10
# The extreme advance is sought on a grid of initial phases, with this many for each of the n
# periods, since the advance repeats its shape about n times.
_GRID_PHASES = 64
# The grid may rank two peaks of nearly equal height wrongly, so both are refined.
_REFINED_PEAKS = 2
# Each refinement divides the spacing by 7.5, which leaves 4e-6 / n radians in the end. The
# error of the height of a peak goes as the square of that.
_REFINEMENTS = 5
_REFINEMENT_PHASES = 16

# A border is bracketed by steps in ln(nu). The first is longer than the estimated distance by this
# factor, so that it usually passes the border.
_BRACKET_OVERSHOOT = 1.3
_MIN_BRACKET_STEP = 1e-9  # the width of the narrowest tongue that is reported
_MAX_BRACKET_STEP = 0.15  # a longer step could land mid-tongue, where a series may diverge
# The search gives up at this factor from the resonance. A strong force may leave no border at all.
_MAX_DETUNING_FACTOR = 8
# The accuracy of a border, relative to the resonant nu: a tenth of the narrowest tongue.
_BORDER_TOLERANCE = 1e-10

_LOWER, _UPPER = -1, 1  # the sign that selects the minimum or the maximum, and so the border


class PhaseModel(Dynamics):
    """phi' = omega + Q, and for a pair also psi' = nu + Q_second, with the same Q at every nu.

    Q is the sum of the series at the eps given here, so the methods ignore the eps that they get.
    Parts of Q that are smaller than `negligible`, relative to Q, are dropped.
    """

    transient = 0.0  # there is no amplitude that has to relax

    def __init__(
        self, series: Series | PairSeries, eps: float, negligible: float = NEGLIGIBLE_MODE
    ) -> None:
        sides = [series] if isinstance(series, Series) else list(series)
        couplings = [side.phase_coupling(eps) for side in sides]
        self.omega = series.omega
        self.is_pair = len(sides) == 2
        self.scale = np.ones(len(sides))
        self.angles = np.ones(len(sides), bool)
        self._eps = eps
        if not self.is_pair:
            self.breakpoints = _breakpoints(sides[0], couplings[0])
        self._max_coupling = _PEAK_OVER_NORM * max(q.norm() for q in couplings)

        series_error = max(_error_of_sum(side, eps) for side in sides)
        error = min(series_error, _MAX_RELATIVE_ERROR * self._max_coupling)
        self.min_tolerance = max(self.min_tolerance, _TOLERANCE_OVER_ERROR * error / series.omega)

        if self.is_pair:
            self._tabulated = True
        else:
            couplings[0] = couplings[0].trimmed(negligible)
            of_phi, of_psi = couplings[0].bandwidth
            self._tabulated = (
                of_phi > _MAX_FOURIER_HARMONICS or of_psi > _MAX_FOURIER_HARMONICS_OF_PSI
            )

        if self._tabulated:
            self._tabulate(couplings, error, negligible)
        else:
            phi_dot = couplings[0] + self.omega
            self._constants = phase_field_constants(phi_dot.one_sided())

    def _tabulate(self, couplings: list[CouplingFunction], error: float, negligible: float) -> None:
        """Store phi', and Q_second of a pair, as sums of a few products a(phi) b(psi)."""
        bandwidths = np.max([q.bandwidth for q in couplings], axis=0)
        shape = [fft.next_fast_len(max(2 * top + 2, _MIN_GRID_SIZE)) for top in bandwidths]
        grids = [q.on_grid(*shape) for q in couplings]
        grids[0] += self.omega
        self._min_q_second = grids[-1].min()  # it is used only for a pair
        table_error = max(error / _TABLE_ERROR_MARGIN, negligible * self._max_coupling)
        factors = [_low_rank_factors(grid, table_error) for grid in grids]
        self._constants = product_constants(factors)

    @property
    def flow(self) -> Flow:
        if self.is_pair:  # the state is phi, psi and the constant nu
            return Flow(compiled_field(pair_field), self._constants, np.ones(3))
        field = forced_field if self._tabulated else phase_field
        return Flow(
            compiled_field(field), self._constants, np.ones(1), breakpoints=self.breakpoints
        )

    @property
    def batch_size(self) -> int:
        return _TABLE_BATCH_SIZE if self._tabulated else MAX_BATCH_SIZE

    @cached_property
    def windings(self) -> list[Winding]:
        return [Winding.along(axis) for axis in np.eye(len(self.scale))]

    def on_cycles(self, phi: Array, psi: Array) -> Array:
        return np.array([phi, psi])[: len(self.scale)]

    def phases(self, states: Array, clock: Array) -> tuple[Array, Array]:
        psi = states[1] if self.is_pair else clock
        return states[0], psi

    def max_coupling(self, eps: float) -> float:
        return self._max_coupling

    def fastest_rate(self, eps: float, nu: float) -> float:
        return max(nu, self.max_phase_velocity(eps, nu))

    def extreme_advance(self, nu: float, n: int, sign: int) -> float:
        """The maximum (sign = 1) or minimum (sign = -1) of P(phi) - phi, for n turns of psi."""
        flow = self._flow_with_psi_as_time(nu)

        def height(phi: Array) -> Array:
            return sign * (self._stroboscopic_map(flow, phi, nu, n) - phi)

        grid = angles(_GRID_PHASES * n)
        heights = height(grid)
        is_peak = (heights >= np.roll(heights, 1)) & (heights >= np.roll(heights, -1))
        peaks = np.flatnonzero(is_peak)
        highest_first = peaks[np.argsort(-heights[peaks])]
        best_phases = grid[highest_first[:_REFINED_PEAKS]]

        spacing = grid[1]
        for _ in range(_REFINEMENTS):
            # For each peak, a finer grid between the two neighbours of its best phase.
            grids = best_phases[:, None] + spacing * np.linspace(-1, 1, _REFINEMENT_PHASES)
            heights = height(grids.ravel()).reshape(grids.shape)
            best_phases = grids[np.arange(len(grids)), heights.argmax(axis=1)]
            spacing *= 2 / (_REFINEMENT_PHASES - 1)
        return float(sign * heights.max())

    def _stroboscopic_map(self, flow: Flow, phi: Array, nu: float, n: int) -> Array:
        """P(phi): the unwrapped phases after n turns of psi, from psi = 0."""
        tolerance = _MAP_TOLERANCE_FACTOR * self.min_tolerance
        n_batches = math.ceil(len(phi) / self.batch_size)
        images = []
        for batch in np.array_split(phi, n_batches):
            start = self.on_cycles(batch, 0 * batch)
            end = self.advance(start, 2 * np.pi * n, 0.0, nu, tolerance, flow=flow)[0]
            images.append(end[0])
        return np.concatenate(images)

    def _flow_with_psi_as_time(self, nu: float) -> Flow:
        """With psi as the measure of time, a pair has one phase equation, just as a force has."""
        if not self.is_pair:
            return self.flow
        if nu + self._min_q_second < _MIN_PARTNER_SPEED * nu:
            raise NoTorusError(
                f"at eps = {self._eps:g}, nu = {nu:.4g} the phase of the second oscillator nearly "
                "stops on part of the torus, so the stroboscopic map cannot be computed",
                "Try a smaller eps, or the pair itself",
            )
        constants = self._constants.copy()
        constants[RESCALE_TIME] = 1
        return replace(self.flow, constants=constants)


def _breakpoints(series: Series, coupling: CouplingFunction) -> Array:
    """The psi at which steps must end, so that they skip no narrow pulse in Q."""
    if series.oscillator is not None:
        breakpoints: Array = series.oscillator.system.breakpoints
        return breakpoints
    # Nothing tells where the pulses are, but none is narrower than the shortest wave.
    n_breakpoints = coupling.bandwidth[1] // _MAX_WAVES_PER_STEP
    return angles(n_breakpoints) if n_breakpoints > 1 else np.empty(0)


def _error_of_sum(series: Series, eps: float) -> float:
    """The error that the sum inherits from its terms. It is zero if they state none."""
    errors = series.errors or {}
    return sum(eps**k * error for k, error in errors.items())


def _low_rank_factors(grid: Array, error: float) -> tuple[Array, Array]:
    """Matrices a and b with few columns, such that a b^T is the grid to about this rms error.

    This is a randomized singular value decomposition: a few random combinations of the columns
    nearly span them all, and only the projection on those has to be decomposed.
    """
    allowed_norm = max(error * np.sqrt(grid.size), _MIN_LOW_RANK_ERROR * np.linalg.norm(grid))
    random = np.random.default_rng(0)  # a fixed seed keeps the results reproducible
    rank = _FIRST_RANK
    while True:
        combinations = grid @ random.normal(size=(grid.shape[1], rank))
        basis = np.linalg.qr(combinations).Q
        projection = basis.T @ grid
        is_full_rank = rank >= min(grid.shape)
        if is_full_rank or np.linalg.norm(grid - basis @ projection) <= allowed_norm:
            break
        rank *= _RANK_GROWTH

    left, singular_values, right = np.linalg.svd(projection, full_matrices=False)
    kept = singular_values > allowed_norm
    a = basis @ left * singular_values
    return a[:, kept], right[kept].T


def phase_model_borders(
    series: Series | PairSeries, eps: float, n: int, m: int
) -> tuple[float, float]:
    """The nu at the lower and at the upper border of the n:m tongue of a phase model."""
    resonant_nu = series.omega * n / m
    first_order = series.truncated(1)

    @cache
    def rebuilt_at(nu: float) -> Series | PairSeries:
        return series.at(nu)

    # A first-order or fitted series is the same at every nu, so its model is built only once.
    @lru_cache(maxsize=1)
    def phase_model_of(one: Series | PairSeries) -> PhaseModel:
        return PhaseModel(one, eps)

    def border(series_at: Callable[[float], Series | PairSeries], sign: int, guess: float) -> float:
        @cache
        def excess_advance(nu: float) -> float:
            advance = phase_model_of(series_at(nu)).extreme_advance(nu, n, sign)
            return advance / (2 * np.pi * m) - 1

        bracket = _bracket_border(excess_advance, guess, resonant_nu)
        if bracket is None:
            side = "upper" if sign == _UPPER else "lower"
            raise NoTongueError(
                f"the {n}:{m} tongue of this phase model has no {side} "
                f"border near nu = {resonant_nu:.4g} at eps = {eps:g}",
                "Try a smaller eps",
            )
        return float(brentq(excess_advance, *bracket, xtol=_BORDER_TOLERANCE * resonant_nu))

    borders = []
    for sign in _LOWER, _UPPER:
        # Starting from the first-order border keeps the search out of the middle of the tongue,
        # where a Taylor series is at its worst.
        nu = border(first_order.at, sign, resonant_nu)
        if series.order > 1:
            nu = border(rebuilt_at, sign, nu)
        rebuilt_at(nu).warn_unless_trusted(eps)
        borders.append(nu)
    return borders[0], borders[1]


def _bracket_border(
    excess_advance: Callable[[float], float], guess: float, resonant_nu: float
) -> tuple[float, float] | None:
    """Two frequencies between which the function changes sign, or None if there are none nearby."""
    # The advance goes roughly as 1 / nu, so its relative excess is the distance left in ln(nu).
    distance = excess_advance(guess)
    direction = np.copysign(1, distance)
    step = np.clip(_BRACKET_OVERSHOOT * abs(distance), _MIN_BRACKET_STEP, _MAX_BRACKET_STEP)
    nu = guess
    while resonant_nu / _MAX_DETUNING_FACTOR < nu < resonant_nu * _MAX_DETUNING_FACTOR:
        next_nu = nu * np.exp(direction * step)
        if excess_advance(nu) * excess_advance(next_nu) <= 0:
            return nu, next_nu
        nu = next_nu
        step = min(2 * step, _MAX_BRACKET_STEP)
    return None
