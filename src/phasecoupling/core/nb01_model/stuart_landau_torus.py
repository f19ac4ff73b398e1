"""The Stuart-Landau coupling function at finite eps, from the invariance equation of its torus.

Let u = ln(R / R0), W = exp(i theta) R0 / R = exp(i phi + (i alpha - 1) u), f = eps cos(psi) / R0.
The surface u(phi, psi) is invariant under the flow if::

    (omega + Q) du/dphi + nu du/dpsi = mu (1 - exp 2u) + f Re W,    Q = -f Im[(1 + i alpha) W].

The method has three layers, which appear below from the inside out:

1. `_Equation` discretises the equation by Fourier collocation (a pseudospectral method), and finds
   a Newton step by GMRES. The preconditioner is the equation linearised at eps = 0, which is
   diagonal in Fourier space.
2. `_Solver.solve` is an inexact Newton (Newton-Krylov) method that refines the grid as it goes.
3. `_Solver.continue_to` supplies its first guess, by natural-parameter continuation in eps.

The solution is unchanged by a half turn of both phases, so the grid spans a = phi - psi and
b = 2 psi, which needs half the points. Throughout, `modes` is the rfft2 of u over (a, b).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, lgmres

from ..checks import MAX_TORUS_TOLERANCE, Array, ComplexArray
from ..errors import NoTorusError
from ..functions.angles import angles
from ..functions.coupling import CouplingFunction
from ..parallel import checkpoint

# --- The grid ---

# The points in a and in b at first.
_INITIAL_GRID_SIZE = 24
# The factor by which a direction is refined.
_GRID_GROWTH = 1.5
# Near its breakdown a torus needs ever more modes. Past this many points, it counts as not smooth.
_MAX_GRID_POINTS = 2**15
# The harmonics at the edge of the spectrum whose size stands for all those beyond it. The highest
# is kept at zero, and a single further one could be small by symmetry or by chance.
_TAIL_HARMONICS = 3
# A safety factor on the truncation error, since the tail only estimates the missing modes.
_TRUNCATION_SAFETY = 3
# The grid is refined once the residual is within this factor of the truncation error.
_REFINE_WITHIN = 10
# A direction whose truncation error is this many times below the other's is left as it is,
# because more points in it would cost time and not lower the error.
_NEGLIGIBLE_TRUNCATION_RATIO = 100
# The final residual is measured on a grid this much finer. Newton's method has made it small at
# its own points, so any grid with other points will do, and a slightly finer one is cheap.
_CHECK_GRID_GROWTH = 1.25

# --- Newton's method ---

# The largest residual, relative to the force. Even u = 0 has one of at most 1, so an iterate that
# is this much worse has run away.
_MAX_RESIDUAL = 100
# Each step must shrink the residual to this share. That ends an iteration that stagnates.
_MAX_RESIDUAL_RATIO = 0.9
# The last step aims this many times below the tolerance, so that a near miss costs no further step.
_TOLERANCE_MARGIN = 10
# No step aims below this power of the truncation error. The exponent is above 1, so that the
# residual can fall to where the grid is refined.
_TRUNCATION_EXPONENT = 1.5

# --- GMRES ---

# The loosest relative tolerance.
_MAX_GMRES_TOLERANCE = 0.03
# The iterations that are allowed even when the budget is spent, so that a step is never empty.
_MIN_GMRES_ITERATIONS = 10
# The most iterations beyond those. Each stores a vector: 200 MB in all on the largest grid.
_MAX_EXTRA_GMRES_ITERATIONS = 750
# The work of n iterations is counted as n (n + this) for each grid point. The n^2 is the
# orthogonalisation, and this number is a rough price for the FFTs of one iteration.
_WORK_PER_ITERATION = 100
# The budget for that work, a few seconds' worth. It sets how long a hopeless search takes.
_MAX_WORK = 6e9

# --- The continuation in eps ---

# The step grows by this factor after a success, and is halved after a failure. A factor below 2
# does not return at once to the length that failed.
_EPS_STEP_GROWTH = 1.5
# The search ends at a step this many times smaller than the eps reached. The end of the torus is
# then known to a few per cent.
_MAX_EPS_TO_STEP_RATIO = 50
# The shortest step in units of `eps_scale`. It ends a search that cannot leave eps = 0.
_MIN_EPS_STEP = 1e-3

# --- The result ---

# Outer modes below these shares of the largest are rounding noise, and are dropped. The first cut
# only keeps the array small for the change of variables, so it is the more cautious one.
_TRIM_OVER_A_B = 1e-16
_TRIM_OVER_PHI_PSI = 1e-15


class Parameters(NamedTuple):
    """What the solver needs to know of the oscillator."""

    mu: float
    omega: float
    alpha: float
    radius: float
    eps_scale: float  # the strength at which the force rivals the oscillator's own rates
    fastest_rate: Callable[[float, float], float]  # of the forced motion, given eps and nu


def stuart_landau_torus(
    osc: Parameters, eps: float, nu: float, tolerance: float
) -> tuple[CouplingFunction, CouplingFunction, float]:
    """Return Q, u, and the largest residual on a grid finer than the one on which u was found."""
    solver = _Solver(osc, nu)
    modes = solver.continue_to(eps)
    if eps > 0:
        try:
            modes = solver.solve(eps, modes, tolerance)
        except _NotConverged:
            raise NoTorusError(
                f"no torus smooth enough for the tolerance {tolerance:g} was found at eps = "
                f"{eps:g}, nu = {nu:g}, though a rough one exists",
                "A torus loses smoothness deep inside an Arnold tongue and near the origin. "
                "Try a larger tolerance or a smaller eps",
            ) from None

    modes = _zero_padded(modes, growth=np.full(2, _CHECK_GRID_GROWTH))
    equation = _Equation(osc, eps, nu, modes)
    q = _function_of_phi_psi(equation.q)
    log_radius = _function_of_phi_psi(_on_grid(modes))
    return q, log_radius, equation.max_residual


class _NotConverged(Exception):
    """Newton's method made no progress from this guess, or has become too costly."""


class _Equation:
    """The invariance equation, evaluated and linearised at the u with these `modes`.

    With D = omega d/dphi + nu d/dpsi, a small change v of u changes the residual by::

        (D + 2 mu) v + Q dv/dphi + coefficient v.

    The first term is all that remains at eps = 0, and is the preconditioner.
    """

    def __init__(self, osc: Parameters, eps: float, nu: float, modes: ComplexArray) -> None:
        self.shape = _grid_shape(modes)
        rows, columns = self.shape
        self.n_iterations = 0  # those that GMRES has spent on this equation

        # A derivative multiplies each mode by a number. Here d/dphi = d/da, and
        # D = (omega - nu) d/da + 2 nu d/db.
        self.d_dphi = 1j * fft.fftfreq(rows, 1 / rows)[:, None]
        free_derivative = (osc.omega - nu) * self.d_dphi + 2j * nu * np.arange(columns // 2 + 1)
        self.divisor = 2 * osc.mu + free_derivative

        u = _on_grid(modes)
        du_dphi = _on_grid(self.d_dphi * modes)

        # The product f W = exp(i a) f exp(i psi) exp((i alpha - 1) u).
        a = angles(rows)
        psi = angles(columns) / 2
        force = eps / osc.radius * np.cos(psi)
        w_exponent = 1j * osc.alpha - 1
        force_w = np.outer(np.exp(1j * a), force * np.exp(1j * psi))
        if osc.alpha == 0:
            force_w *= np.exp(-u)  # a real exponential is faster
        else:
            force_w *= np.exp(w_exponent * u)

        self.q = -np.asarray(((1 + 1j * osc.alpha) * force_w).imag, dtype=np.float64)
        restoring = osc.mu * np.expm1(2 * u)
        du_dt = _on_grid(free_derivative * modes) + self.q * du_dphi
        self.residual = du_dt + restoring - force_w.real
        self.max_residual = float(np.abs(self.residual).max())

        # The derivative of the residual with respect to u, less the 2 mu that the divisor holds.
        dq_du = (1 + osc.alpha**2) * force_w.imag
        self.coefficient = dq_du * du_dphi + 2 * restoring - (w_exponent * force_w).real

    def newton_step(self, gmres_tolerance: float, work_left: float) -> ComplexArray:
        """Return the modes of the change of u that removes the residual in the linearisation."""
        n_points = self.q.size
        matrix = LinearOperator((n_points, n_points), self._preconditioned_jacobian, dtype=float)
        affordable_iterations = np.sqrt(work_left / n_points)
        extra_iterations = int(min(_MAX_EXTRA_GMRES_ITERATIONS, affordable_iterations))
        # One long cycle: restarted GMRES stalls once the phase runs backwards on part of the torus.
        solution, _ = lgmres(
            matrix,
            -self.residual.ravel(),
            rtol=gmres_tolerance,
            inner_m=_MIN_GMRES_ITERATIONS + extra_iterations,
            maxiter=1,
        )
        return self._precondition(solution)

    def _precondition(self, values: Array) -> ComplexArray:
        """Return the modes of the v that solves (D + 2 mu) v = values."""
        modes = fft.rfft2(values.reshape(self.shape), norm="forward") / self.divisor
        # The Nyquist modes have no well-defined derivative, so they are kept at zero.
        modes[self.shape[0] // 2, :] = 0
        modes[:, -1] = 0
        return modes

    def _preconditioned_jacobian(self, values: Array) -> Array:
        """Apply the preconditioner, and then the linearised equation."""
        checkpoint()
        self.n_iterations += 1
        modes = self._precondition(values)
        v = _on_grid(modes)
        dv_dphi = _on_grid(self.d_dphi * modes)
        forced_terms = self.q * dv_dphi + self.coefficient * v
        return values + forced_terms.ravel()  # (D + 2 mu) v is `values` again


class _Solver:
    """Newton's method and the continuation in eps, which share one budget of work."""

    def __init__(self, osc: Parameters, nu: float) -> None:
        self.osc = osc
        self.nu = nu
        self.work_done = 0.0

    def solve(self, eps: float, modes: ComplexArray, tolerance: float) -> ComplexArray:
        """Improve the guess `modes` until both of its errors are below `tolerance`.

        Newton steps lower the residual at the grid points, and a finer grid lowers the truncation
        error. Each pass works on whichever limits the accuracy. Both are relative to the force.
        """
        force_amplitude = eps / self.osc.radius
        fastest_rate = self.osc.fastest_rate(eps, self.nu)
        previous_residual = np.inf  # infinite until a step has been taken on the present grid
        while True:
            with np.errstate(all="ignore"):  # an iterate that overflows is refused just below
                equation = _Equation(self.osc, eps, self.nu, modes)
            residual = equation.max_residual / force_amplitude
            if not residual < _MAX_RESIDUAL:  # written so that NaN fails too
                raise _NotConverged

            # The rate turns an error of u into one of du/dt, which compares with the residual.
            truncation = (
                _TRUNCATION_SAFETY * fastest_rate * _spectral_tails(modes) / force_amplitude
            )
            if max(residual, *truncation) < tolerance:
                return modes

            # After a refinement the tails are zero, and only a step shows their true size.
            has_stepped_on_this_grid = previous_residual < np.inf
            is_limited_by_grid = residual < _REFINE_WITHIN * truncation.max()
            if has_stepped_on_this_grid and is_limited_by_grid:
                modes = _refined(modes, truncation, tolerance)
                previous_residual = np.inf
                continue

            has_stalled = residual > _MAX_RESIDUAL_RATIO * previous_residual
            is_too_costly = self.work_done > _MAX_WORK or equation.q.size > _MAX_GRID_POINTS
            if has_stalled or is_too_costly:
                raise _NotConverged

            gmres_tolerance = _gmres_tolerance(residual, truncation.max(), tolerance)
            modes = modes + equation.newton_step(gmres_tolerance, _MAX_WORK - self.work_done)
            previous_residual = residual
            n_iterations = equation.n_iterations
            self.work_done += n_iterations * (n_iterations + _WORK_PER_ITERATION) * equation.q.size

    def continue_to(self, eps: float) -> ComplexArray:
        """Continue a solution of low accuracy from the limit cycle at eps = 0, where u = 0."""
        modes: ComplexArray = np.zeros((_INITIAL_GRID_SIZE, _INITIAL_GRID_SIZE // 2 + 1), complex)
        eps_reached = 0.0
        step = self.osc.eps_scale
        while eps_reached < eps:
            target = min(eps, eps_reached + step)
            # To first order, u is proportional to eps.
            guess = modes * (target / eps_reached) if eps_reached > 0 else modes
            try:
                modes = self.solve(target, guess, MAX_TORUS_TOLERANCE)
            except _NotConverged:
                step = (target - eps_reached) / 2
                min_step = max(
                    eps_reached / _MAX_EPS_TO_STEP_RATIO, self.osc.eps_scale * _MIN_EPS_STEP
                )
                if step < min_step or self.work_done > _MAX_WORK:
                    raise self._continuation_error(eps, eps_reached, modes) from None
            else:
                eps_reached = target
                step *= _EPS_STEP_GROWTH
        return modes

    def _continuation_error(
        self, eps: float, eps_reached: float, modes: ComplexArray
    ) -> NoTorusError:
        """Describe the last torus that was found on the way to `eps`."""
        smallest_radius = np.exp(_on_grid(modes).min())  # in units of R0
        return NoTorusError(
            f"no smooth torus was found at eps = {eps:g}, nu = {self.nu:g}: it could "
            f"be followed only to eps = {eps_reached:.3g}, where it comes within "
            f"{smallest_radius:.2g} R0 of the origin",
            "A torus ends when it reaches the origin or folds across an isochron. "
            "Try a smaller eps",
        )


def _gmres_tolerance(residual: float, truncation: float, tolerance: float) -> float:
    """Return the relative accuracy to which the next Newton step is worth solving."""
    useful_residual = max(
        tolerance / _TOLERANCE_MARGIN,  # no more is asked for
        truncation**_TRUNCATION_EXPONENT,  # the grid holds no more
        residual**2,  # even an exact Newton step leaves about this much
    )
    return min(_MAX_GMRES_TOLERANCE, useful_residual / residual)


def _grid_shape(modes: ComplexArray) -> tuple[int, int]:
    """Return the numbers of grid points in a and in b, which are both even."""
    return len(modes), 2 * (modes.shape[1] - 1)


def _on_grid(modes: ComplexArray) -> Array:
    """Return the values [a, b] of the function with these modes."""
    return fft.irfft2(modes, _grid_shape(modes), norm="forward")


def _spectral_tails(modes: ComplexArray) -> Array:
    """Return the summed size of the highest harmonics of a, and that of b."""
    # The highest harmonics of a, of both signs, lie round the middle row.
    nyquist = len(modes) // 2
    highest_in_a = modes[nyquist - _TAIL_HARMONICS + 1 : nyquist + _TAIL_HARMONICS]
    # The negative harmonics of b are not stored, so the positive ones count twice.
    highest_in_b = modes[:, -_TAIL_HARMONICS:]
    return np.array([np.abs(highest_in_a).sum(), 2 * np.abs(highest_in_b).sum()])


def _refined(modes: ComplexArray, truncation: Array, tolerance: float) -> ComplexArray:
    """Refine the grid in a, in b or in both, wherever the `truncation` error matters."""
    negligible = max(tolerance, truncation.max() / _NEGLIGIBLE_TRUNCATION_RATIO)
    growth = np.where(truncation > negligible, _GRID_GROWTH, 1.0)
    return _zero_padded(modes, growth)


def _zero_padded(modes: ComplexArray, growth: Array) -> ComplexArray:
    """Return the same function on a grid that is larger by about `growth` in a and in b."""
    old_rows, old_columns = _grid_shape(modes)
    rows = _fast_even_size(old_rows * growth[0])
    columns = _fast_even_size(old_columns * growth[1])
    padded = np.zeros((rows, columns // 2 + 1), complex)
    k = np.arange(1 - old_rows // 2, old_rows // 2)  # negative harmonics count from the end
    padded[k, : modes.shape[1]] = modes[k]
    return padded


def _fast_even_size(size: float) -> int:
    """Return an even number near `size` for which the FFT is fast."""
    return 2 * fft.next_fast_len(int(size / 2), real=True)


def _function_of_phi_psi(values: Array) -> CouplingFunction:
    """Return the function with these values over (a, b), in terms of (phi, psi).

    Since k a + j b = k phi + (2 j - k) psi, the mode (k, j) becomes the mode (k, l = 2 j - k).
    """
    over_a_b = CouplingFunction.from_grid(values).trimmed(_TRIM_OVER_A_B)
    max_k, max_j = over_a_b.bandwidth
    max_l = max_k + 2 * max_j
    k, j = np.ogrid[-max_k : max_k + 1, -max_j : max_j + 1]
    l = 2 * j - k
    modes = np.zeros((2 * max_k + 1, 2 * max_l + 1), complex)
    modes[max_k + k, max_l + l] = over_a_b.coefficients
    return CouplingFunction(modes).trimmed(_TRIM_OVER_PHI_PSI)
