"""The asymptotic phase Phi of any state in the basin of a limit cycle, by forward integration.

Without force the phase grows uniformly, so for any time t::

    Phi(X(0)) = Phi(X(t)) - omega t.

A state is integrated until it is so near the cycle that the Taylor expansion of Phi (`isochrons`)
holds to the tolerance. The derivative of Phi along a direction v comes from carrying v along by the
variational equation v' = J v, since grad Phi . v is constant on a trajectory.

An extended state is a state with such a direction appended, if one was asked for.
"""

from itertools import takewhile

import numpy as np
from scipy.spatial import KDTree

from ...core.checks import Array
from ...core.errors import BlowUpError, NoTorusError, ResolutionError
from ...core.functions.angles import wrapped
from ...core.kernels.flow import MAX_BATCH_SIZE
from ...core.parallel import thread_map
from ..formulas.polynomials import Polynomials, monomial_count
from .isochrons import phase_polynomials
from .orbit import Orbit

# A higher degree of the expansion shortens the integration. But the work of finding P_k grows with
# the cube of its number of monomials, so both are limited to what is quick to find.
_MAX_DEGREE = 6
_MAX_MONOMIALS = 80
# The last term of the expansion must be smaller by this factor than the tolerance alone would ask,
# since it gives only the order of magnitude of the error.
_SAFETY_FACTOR = 4

# The expansion is taken about the point of the cycle on the state's own isochron. Newton's method
# finds it in so many steps. It need not be exact, since P_1 accounts for what is left.
_PROJECTION_STEPS = 2
# A step along the cycle is limited to this, in radians. Far from the cycle the linear estimate
# means nothing, and could lead anywhere.
_MAX_PROJECTION_STEP = 0.1

# Each integration lasts at least this fraction of a period, and at least the time so far divided
# by the second number. So the expansion is evaluated only a few times, even for a slow state.
_MIN_DURATION = 1 / 8
_ELAPSED_DIVISOR = 3
# A state that has not arrived after so many decay times of the cycle has no phase. Near the cycle
# 28 of them gain twelve digits; the rest is for states that linger at the border of the basin.
_MAX_DECAY_TIMES = 180
# Where NaN is an acceptable answer, such states are not worth the wait.
_MAX_DECAY_TIMES_IF_OPTIONAL = 20
# A relaxation cycle has a tiny decay time, but may attract only on part of its way. So a state
# always gets at least so many periods.
_MIN_PERIODS = 4

# The integrator's errors add up over its steps, so its tolerance is that of the phase over this.
_TOLERANCE_DIVISOR = 10
# Below this, a tolerance would be lost in the rounding errors of those steps.
_MIN_TOLERANCE = 1e-12
# The members of a family share their steps, and so most of their error, which cancels in their
# differences. A looser tolerance does for them.
_FAMILY_TOLERANCE = 1e-9
# At a kink of piecewise smooth equations the integrator loses its order, and needs many short
# steps, which all trajectories of the batch must take. So the tolerance is loose, and the batch
# is small.
_MIN_TOLERANCE_WITH_KINKS = 1e-8
_BATCH_SIZE_WITH_KINKS = 8

# One task of a thread takes so many states. It does not depend on the number of threads, so neither
# do results.
_STATES_PER_TASK = 64 * MAX_BATCH_SIZE


class AsymptoticPhase:
    """The phase function of one limit cycle.

    Parameters
    ----------
    orbit, dense_orbit : Orbit
        The cycle, and the same on a mesh with many nodes, among which the nearest is sought.
    attraction : float
        The slowest rate at which states approach the cycle.
    has_kink : bool
        Whether the cycle passes a kink of the equations, where Phi has no higher derivatives.
    """

    def __init__(self, orbit: Orbit, dense_orbit: Orbit, attraction: float, has_kink: bool) -> None:
        self._orbit = orbit
        self._dense_orbit = dense_orbit
        self._field = orbit.field
        self._n_variables = len(orbit.field.scale)
        self._attraction = attraction
        self._has_corner = has_kink
        points = self._embedded(dense_orbit.states)
        self._tree = KDTree(points, balanced_tree=False, compact_nodes=False)
        polynomials = _finite_polynomials(orbit, has_kink)
        self._degree = len(polynomials)
        self._coefficients = np.hstack(polynomials)

    def __call__(
        self,
        states: Array,
        directions: Array | None,
        tolerance: float,
        nan_if_lost: bool,
        family: int,
    ) -> tuple[Array, Array]:
        """The phases and their slopes. `LimitCycle.phase_and_slope` describes the arguments."""
        extended = states
        direction_size = 1.0
        if directions is not None:
            # The integrator controls the error of a direction as if it were of the size of a state.
            direction_size = np.abs(directions.T / self._field.scale).max(initial=0) or 1.0
            extended = np.vstack([states, directions / direction_size])

        # States of similar phase need short steps at the same times, so they are put in one batch.
        # A family is sorted by its first member, and so stays together.
        rough_phases = self._phase_of_nearest_point(extended[: self._n_variables])
        order = np.argsort(np.repeat(rough_phases[::family], family), kind="stable")
        states_per_task = _STATES_PER_TASK // family * family
        results = np.empty((2, len(order)))

        def run_task(first: int) -> None:
            chosen = order[first : first + states_per_task]
            results[:, chosen] = self._integrate(
                extended[:, chosen], tolerance, nan_if_lost, family
            )

        list(thread_map(run_task, range(0, len(order), states_per_task)))
        phases, slopes = results
        return wrapped(phases), direction_size * slopes

    def _integrate(
        self, extended: Array, tolerance: float, nan_if_lost: bool, family: int
    ) -> Array:
        """The phase and its slope [2, trajectory], each integrated until the expansion holds."""
        period = self._orbit.period
        omega = self._orbit.omega
        # At a distance d the last term is about d^degree, and the error about d^(degree + 1).
        power = self._degree / (self._degree + 1)
        max_last_term = max(tolerance, _MIN_TOLERANCE) ** power / _SAFETY_FACTOR
        step_tolerance, batch_size = self._integrator_settings(tolerance, family)
        max_decay_times = _MAX_DECAY_TIMES_IF_OPTIONAL if nan_if_lost else _MAX_DECAY_TIMES
        max_time = max(max_decay_times / self._attraction, _MIN_PERIODS * period)

        results = np.empty((2, extended.shape[1]))
        pending = np.arange(extended.shape[1])  # the columns of `results` that are not final
        elapsed = 0.0
        while elapsed < max_time:
            with np.errstate(all="ignore"):  # far from the cycle the expansion may overflow
                phase, slope, last_term = self._evaluate_expansion(extended)
            results[0, pending] = phase - omega * elapsed
            results[1, pending] = slope
            family_has_arrived = (last_term < max_last_term).reshape(-1, family).all(axis=1)
            goes_on = np.repeat(~family_has_arrived, family)
            if not goes_on.any():
                return results
            extended = extended[:, goes_on]
            pending = pending[goes_on]

            # The last term decays like exp(-degree * attraction * t). Aim for half the states.
            typical_last_term = np.median(np.fmin(last_term[goes_on], 1.0))
            decay_times = np.log(typical_last_term / max_last_term) / self._degree
            duration = max(
                _MIN_DURATION * period, elapsed / _ELAPSED_DIVISOR, decay_times / self._attraction
            )
            flow = self._field.flow(tangent=len(extended) > self._n_variables)
            try:
                extended = flow.final(extended, duration, step_tolerance, batch_size)
            except BlowUpError as error:
                if not nan_if_lost:
                    raise self._failure(error, extended, duration, step_tolerance) from None
                if len(pending) == 1:
                    break
                # One trajectory stops its whole batch. Find it by halves, from the present states.
                halves = np.array_split(extended, 2, axis=1)
                found = [self._integrate(half, tolerance, True, family=1) for half in halves]
                results[:, pending] = np.hstack(found)
                results[0, pending] -= omega * elapsed
                return results
            elapsed += duration

        if not nan_if_lost:
            raise NoTorusError(
                "some states do not return to the limit cycle, so they have no phase: they lie "
                "outside its basin, or on its border",
                "Stay nearer the cycle, or use a smaller eps",
            )
        results[:, pending] = np.nan
        return results

    def _failure(
        self, error: BlowUpError, extended: Array, duration: float, tolerance: float
    ) -> NoTorusError | ResolutionError:
        """The error for an integration that has failed, in the states or only in the directions."""
        if len(extended) > self._n_variables:
            states = extended[: self._n_variables]
            try:
                self._field.flow().final(states, duration, tolerance)
            except BlowUpError as error_of_states:
                error = error_of_states
            else:
                return _undefined_gradient()
        return NoTorusError(
            f"some states do not return to the limit cycle, so they have no phase: {error.cause}",
            "Stay nearer the cycle, inside its basin, or use a smaller eps",
        )

    def _integrator_settings(self, tolerance: float, family: int) -> tuple[float, int]:
        """The tolerance of a step, and the number of trajectories that share their steps."""
        if family > 1:
            step_tolerance = _FAMILY_TOLERANCE
            batch_size = MAX_BATCH_SIZE // family * family
        else:
            step_tolerance = max(tolerance / _TOLERANCE_DIVISOR, _MIN_TOLERANCE)
            batch_size = MAX_BATCH_SIZE
        if self._has_corner:
            return max(step_tolerance, _MIN_TOLERANCE_WITH_KINKS), _BATCH_SIZE_WITH_KINKS
        return step_tolerance, batch_size

    def _evaluate_expansion(self, extended: Array) -> tuple[Array, Array, Array]:
        """The phase by the polynomials P_k, its slope, and the size of the last terms."""
        orbit = self._orbit
        scale = self._field.scale[:, None]
        states = extended[: self._n_variables]
        phi = self._phase_of_linear_isochron(states)
        displacement = self._field.difference(states, orbit.at(phi))
        coefficients = np.ascontiguousarray(orbit.mesh.interpolate(self._coefficients, phi).T)

        velocity = self._field.velocity(states) / (scale * orbit.omega)
        has_direction = len(extended) > self._n_variables
        direction = extended[self._n_variables :] / scale if has_direction else velocity
        terms = _terms(coefficients, displacement, np.array([velocity, direction]), self._degree)
        shift, phase_speed, slope = terms.sum(axis=0)
        # The phase speed must be 1. Dividing by it cancels the error along the cycle, which is
        # larger than that across it.
        slope /= phase_speed

        last_shift, last_speed, last_slope = terms[-1]
        if self._degree == 1:
            # The only term is the slope itself, whose error grows with the displacement.
            slope_error = np.abs(displacement).max(axis=0)
        else:
            slope_error = last_slope - slope * last_speed
        last_term = np.abs([last_shift, phase_speed - 1, slope_error]).max(axis=0)
        return phi + shift, slope, last_term

    def _phase_of_linear_isochron(self, states: Array) -> Array:
        """The phi with Z(phi) . (X - c(phi)) = 0, approximately, for each state X."""
        orbit = self._orbit
        phi = self._phase_of_nearest_point(states)
        for _ in range(_PROJECTION_STEPS):
            displacement = self._field.difference(states, orbit.at(phi))
            prc = orbit.mesh.interpolate(orbit.prc, phi).T
            step = (prc * displacement).sum(axis=0)
            phi += step.clip(-_MAX_PROJECTION_STEP, _MAX_PROJECTION_STEP)
        return phi

    def _phase_of_nearest_point(self, states: Array) -> Array:
        """The phase of the nearest node, corrected by projection on the tangent there."""
        dense = self._dense_orbit
        _, node = self._tree.query(self._embedded(states))
        displacement = self._field.difference(states, dense.states[:, node])
        tangent = dense.tangent[node].T
        step = (displacement * tangent).sum(axis=0) / (tangent**2).sum(axis=0)
        return dense.mesh.nodes[node] + step.clip(-_MAX_PROJECTION_STEP, _MAX_PROJECTION_STEP)

    def _embedded(self, states: Array) -> Array:
        """Points [state, coordinate] for measuring distances, with each angle put on a circle."""
        field = self._field
        angles = states[field.angles]
        others = (states / field.scale[:, None])[~field.angles]
        return np.vstack([others, np.cos(angles), np.sin(angles)]).T


def _undefined_gradient() -> ResolutionError:
    return ResolutionError(
        "the gradient of the phase cannot be computed: the trajectories stay finite, but the "
        "derivatives of the equations overflow or are undefined along them",
        "Look for a root or a quotient whose argument reaches zero, or rescale the variables",
    )


def _finite_polynomials(orbit: Orbit, has_kink: bool) -> list[Array]:
    """The P_k that are affordable, up to the first that has overflowed or is undefined.

    Any degree gives the right phase, since a lower one only makes the integration longer.
    """
    degree = 1 if has_kink else _affordable_degree(len(orbit.field.scale))
    with np.errstate(all="ignore"):
        polynomials = phase_polynomials(orbit, degree)
    return list(takewhile(lambda polynomial: np.isfinite(polynomial).all(), polynomials))


def _affordable_degree(n_variables: int) -> int:
    """The highest degree whose polynomial has few enough monomials, but at least 1."""
    degrees = range(1, _MAX_DEGREE + 1)
    affordable = [k for k in degrees if monomial_count(n_variables, k) <= _MAX_MONOMIALS]
    return max(affordable, default=1)


def _terms(coefficients: Array, displacement: Array, directions: Array, max_degree: int) -> Array:
    """Each P_k at the displacement, and its derivatives, by forward-mode differentiation.

    `coefficients` is [monomial, state], with one degree after another, and `directions` is
    [direction, variable, state]. The result is [degree, quantity, state], where quantity 0 is the
    value and the others are the derivatives along the directions.
    """
    algebra = Polynomials(len(displacement))
    variables = np.concatenate([displacement[None], directions])
    monomials = variables
    terms = []
    first = 0
    for degree in range(1, max_degree + 1):
        if degree > 1:
            # Each monomial is one of the degree below, times one variable.
            lower_index, variable_index = algebra.factors(degree)
            lower = monomials[:, lower_index]
            factor = variables[:, variable_index]
            monomials = lower * factor[0]
            monomials[1:] += lower[0] * factor[1:]  # the product rule
        end = first + algebra.count(degree)
        terms.append(np.einsum("qms,ms->qs", monomials, coefficients[first:end]))
        first = end
    return np.array(terms)
