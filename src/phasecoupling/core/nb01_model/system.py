"""The one interface through which the analysis uses a model.

A system consists of an oscillator, with phase phi, and a partner, with phase psi and natural
frequency nu. The partner is a periodic force or a second oscillator::

    X' = F(X) + eps G(X, psi),   psi = nu t

A force is the case of unidirectional coupling: it needs no variables, and its phase is known in
advance. That is the case written out here. A second oscillator (`Pair`) overrides the few methods
in which it differs.

These terms are used throughout:

clock
    The rescaled time s = nu t. Every force has period 2 pi in it, so trajectories with different
    nu can share the steps of the integrator.
side
    An oscillator on which the coupling acts. Side 0 has the phase phi. A pair also has side 1,
    with the phase psi.
states
    An array [variable, trajectory], for a batch of trajectories that are integrated together.
path
    An array [stop, variable, trajectory]: the states at each of the requested times, the *stops*.

None of this is part of the public interface.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..functions.angles import wrapped_difference
from ..functions.coupling import CouplingFunction
from ..functions.torus import Torus
from ..kernels.flow import MAX_BATCH_SIZE, Flow
from .winding import Winding

# The length of the transient, in decay times of the cycle. After 36 of them a deviation has shrunk
# to rounding error, since exp(-36) = 2e-16. That is doubled because a force may slow the decay.
_TRANSIENT_DECAY_TIMES = 72

# A cycle counts as spiking if its winding angle anywhere turns this many times faster than on
# average. It affects only the cost: see `Dynamics.batch_size`.
_SPIKING_SHARPNESS = 20

# The size of a batch of spiking trajectories. In a large batch one of them is nearly always in a
# spike, so all steps are short.
_SPIKING_BATCH_SIZE = 4


class Block(NamedTuple):
    """The samples first ... last - 1 of a run, whose phases are yet to be computed.

    The trajectory must be integrated in order, but `fill(phases, speeds)` can be called later and
    on any thread. It writes the phases and their time derivatives into two arrays [side, sample].
    A system that can write Q_nlin in place of the derivatives at no extra cost also offers
    `fill_nonlinear`.
    """

    first: int
    last: int
    fill: Callable[[Array, Array], None]
    fill_nonlinear: Callable[[Array, Array], None] | None = None


class TaylorTerms(NamedTuple):
    """Q_1, Q_2, ... of one side, and the norm of the error by order (None if they are exact)."""

    terms: tuple[CouplingFunction, ...]
    errors: dict[int, float] | None


class CountedPath(NamedTuple):
    """A path, and the winding angles that the oscillator and its partner gain along it.

    `own` and `partner` are indexed [stop, centre, trajectory], and grow by 2 pi with each turn.
    The angle about the first centre is the one that counts, and any others check it.
    """

    path: Array
    own: Array
    partner: Array


class SteadyState(NamedTuple):
    """A state of rest, and the slowest rate at which it is approached: negative if unstable."""

    state: Array
    decay_rate: float


class Dynamics(ABC):
    """What is needed to count turns and to find periodic orbits. A phase model has it too.

    Attributes
    ----------
    omega : float
        The natural frequency of the oscillator.
    transient : float
        The time after which a trajectory has forgotten its initial state.
    scale : ndarray [variable]
        The typical size of each variable.
    angles : bool ndarray [variable]
        Which of the variables are angles.
    min_tolerance : float
        The smallest tolerance that is worth asking of the integrator.
    has_constant_part : bool
        Whether the force or coupling may have a nonzero mean, which displaces the oscillation.
    is_pair : bool
        Whether the partner is a second oscillator. The period of a phase-locked orbit is then
        unknown, whereas a force sets it.
    breakpoints : ndarray
        The psi at which steps must end, because the force has narrow features. Mostly empty.
    """

    omega: float
    transient: float
    scale: Array
    angles: Any
    # This is some 500 times the machine epsilon. Much below it, rounding limits the accuracy.
    min_tolerance = 1e-13
    has_constant_part = False
    is_pair = False
    breakpoints: Array = np.empty(0)

    @property
    @abstractmethod
    def flow(self) -> Flow:
        """The compiled equations of motion. For a pair, a last row holds the `speed_factor`."""

    @property
    @abstractmethod
    def windings(self) -> list[Winding]:
        """How turns are counted: of the oscillator, and of a second oscillator if there is one."""

    @abstractmethod
    def on_cycles(self, phi: Array, psi: Array) -> Array:
        """The states on the uncoupled limit cycles that have these phases."""

    @abstractmethod
    def phases(self, states: Array, clock: Array) -> tuple[Array, Array]:
        """The asymptotic phases phi and psi of states. For a force, psi is the `clock`.

        A state outside the basin of its cycle gets NaN.
        """

    @abstractmethod
    def max_coupling(self, eps: float) -> float:
        """An estimate of the largest absolute value of Q, with any narrow pulse spread out."""

    def max_phase_velocity(self, eps: float, nu: float) -> float:
        """An estimate of the fastest rate at which the phase of either oscillator advances."""
        frequency = max(self.omega, nu) if self.is_pair else self.omega
        return frequency + self.max_coupling(eps)

    @abstractmethod
    def fastest_rate(self, eps: float, nu: float) -> float:
        """The rate that limits the step of an explicit integrator."""

    @property
    def batch_size(self) -> int:
        """How many trajectories to integrate together.

        They share their steps, so the spikes of each one force short steps on all the others.
        """
        sharpness = max(winding.sharpness for winding in self.windings)
        if sharpness > _SPIKING_SHARPNESS:
            return _SPIKING_BATCH_SIZE
        return MAX_BATCH_SIZE

    def start(self, n_trajectories: int) -> Array:
        """The default initial states, on the uncoupled cycles at phi = psi = 0."""
        return self.on_cycles(np.zeros(n_trajectories), np.zeros(n_trajectories))

    def transient_at(self, nu: float) -> float:
        """The length of the transient at this nu, on which it depends only for a pair."""
        return self.transient

    def require_affordable(self, duration: float, eps: float, nu: float) -> None:
        """Refuse a run of this duration if it would take too many steps."""
        rate = max(self.fastest_rate(eps, nu), self.max_phase_velocity(eps, nu))
        checks.span(duration, rate)

    def speed_factor(self, nu: ArrayLike) -> ArrayLike:
        """The factor by which the `flow` of a pair multiplies the second vector field.

        It gives the second oscillator the frequency nu. In a phase model it is nu itself.
        """
        return nu

    def advance(
        self,
        states: Array,
        stops: ArrayLike,
        eps: ArrayLike,
        nu: ArrayLike,
        tolerance: float,
        clock: float = 0.0,
        period_factor: ArrayLike = 1.0,
        flow: Flow | None = None,
    ) -> Array:
        """The path from `states` at s = clock, through each of the times s = clock + stops.

        Time runs as dt/ds = period_factor / nu, so that an orbit of unknown period can be
        integrated over a fixed range of s. `eps`, `nu` and `period_factor` may each have a value
        for every trajectory. A `flow` takes the place of the system's own.
        """
        n_variables, n_trajectories = states.shape
        if flow is None:
            flow = self.flow
        if self.is_pair:
            factors = np.full(n_trajectories, self.speed_factor(nu))
            states = np.vstack([states, factors])
        dt_ds = np.divide(period_factor, nu)
        path = flow.run(states, stops, eps=eps, psi=clock, nu=1, stretch=dt_ds, tolerance=tolerance)
        if self.is_pair:
            path = np.delete(path, n_variables, axis=1)
        return path

    def recentred(self, path: Array) -> Dynamics:
        """The system with its centres moved to a displaced oscillation, `path` [stop, variable].

        If no centre needs to move, the result is this very object. That is always so here: a system
        that may have a constant part overrides this method.
        """
        return self

    def with_windings(self, windings: list[Winding]) -> Dynamics:
        """A copy that counts its turns in another way. Only a system with a choice has this."""
        raise NotImplementedError

    def averaged_steady_state(self, guess: Array, eps: float) -> SteadyState | None:
        """A state of rest near `guess`, when the force is replaced by its mean over psi.

        There is none here: a system that a force can bring to rest overrides this method.
        """
        return None

    def advance_counting_turns(
        self,
        states: Array,
        stops: Array,
        eps: ArrayLike,
        nu: ArrayLike,
        tolerance: float,
        clock: float = 0.0,
        period_factor: ArrayLike = 1.0,
    ) -> CountedPath:
        """The path of `advance`, together with the winding angles gained along it."""
        n_variables, n_trajectories = states.shape

        # Each winding is zero in the variables of the other oscillator, so the sum joins them.
        mean_state = np.sum([winding.middle for winding in self.windings], axis=0)[:, None]
        # Bring every angle to within pi of its mean, where the centres are.
        near_mean = mean_state + self.unwound(states - mean_state)
        states = np.where(self.angles[:, None], near_mean, states)

        # The integrator sums the angle about each centre, and appends one row for each.
        flow = replace(self.flow, projections=_projections(self.windings, n_variables))
        rows = self.advance(states, stops, eps, nu, tolerance, clock, period_factor, flow)
        path = rows[:, :n_variables]

        gains = []
        next_row = n_variables
        for winding in self.windings:
            if winding.axis.any():
                gain = (winding.axis @ (path - states))[:, None]
            else:
                n_centres = len(winding.centres)
                gain = rows[:, next_row : next_row + n_centres] / winding.loops
                next_row += n_centres
                # An angle that librates on the cycle leaves the centre behind once it rotates,
                # like a pendulum that goes over the top. The count then means nothing.
                librating = self.angles & (winding.plane != 0)
                has_rotated = np.abs(path[:, librating] - mean_state[librating]) > 2 * np.pi
                gain[..., has_rotated.any(axis=(0, 1))] = np.nan
            gains.append(gain)

        if self.is_pair:
            partner_gain = gains[1]
        else:  # the phase of a force is the clock
            partner_gain = np.broadcast_to(stops[:, None, None], (len(stops), 1, n_trajectories))
        return CountedPath(path, gains[0], partner_gain)

    def unwound(self, states: Array) -> Array:
        """States, or differences of states, with whole turns taken off the angles."""
        return np.where(self.angles[:, None], wrapped_difference(states), states)


def _projections(windings: list[Winding], n_variables: int) -> Array:
    """For each centre, the affine map X -> plane . X - centre, in the form that `Flow` takes.

    The array is indexed [centre, real or imaginary part, coefficient], with the constant last.
    """
    maps = []
    for winding in windings:
        for centre in winding.centres:
            maps.append(np.append(winding.plane, -centre))
    table = np.reshape(maps, (len(maps), n_variables + 1))  # keeps two axes if there is no centre
    return np.stack([table.real, table.imag], axis=1)


class System(Dynamics):
    """The full equations of a model, as opposed to a phase model: they can be sampled and reduced.

    Attributes
    ----------
    attraction : float
        The slowest rate at which a deviation from the uncoupled limit cycles decays.
    step_in_radians : float
        The default spacing of samples, as an angle of the oscillator's own rotation.
    sides : range
        The oscillators on which the coupling acts: 0, and for a pair also 1.
    """

    step_in_radians: float
    sides = range(1)

    def __init__(self, omega: float, attraction: float) -> None:
        self.omega = omega
        self.attraction = attraction
        self.transient = _TRANSIENT_DECAY_TIMES / attraction

    @property
    @abstractmethod
    def first_orders(self) -> list[tuple[CouplingFunction, float]]:
        """For each side, Q_1 as a function of (phi, psi), and the norm of its error."""

    @property
    @abstractmethod
    def sensitivity(self) -> float:
        """The largest absolute value of Q_1, on any side."""

    @abstractmethod
    def first_order_at(self, phi: Array, psi: Array) -> Array:
        """The values of Q_1 [side, sample], exact also where a truncated Fourier series is not."""

    @abstractmethod
    def blocks(self, eps: float, nu: float, step: float, samples: int) -> Iterator[Block]:
        """The samples at t = transient + i step of the trajectory that leaves `start` at t = 0."""

    @abstractmethod
    def taylor_terms(self, nu: float, order: int | None) -> list[TaylorTerms]:
        """For each side, the Taylor terms of Q up to this order, or up to the model's default."""

    @abstractmethod
    def tori(self, model: Any, eps: float, nu: float, tolerance: float | None) -> list[Torus]:
        """For each side, Q on the invariant torus. The results refer to `model`."""

    @property
    def eps_scale(self) -> float:
        """The eps at which the largest eps Q_1 equals the smaller of omega and the attraction."""
        slowest_rate = min(self.omega, self.attraction)
        sensitivity = self.sensitivity or 1.0  # Q_1 may vanish everywhere
        return slowest_rate / sensitivity

    def max_coupling(self, eps: float) -> float:
        return eps * self.sensitivity

    def checked_nu(self, nu: Any) -> float:
        """The user's `nu` as a float. A force may have nu = 0, and is then constant."""
        return checks.non_negative("nu", nu)

    def advance_in_time(
        self,
        states: Array,
        times: Array,
        eps: float,
        nu: float,
        tolerance: float,
        clock: float = 0.0,
    ) -> Array:
        """Like `advance`, but the stops are intervals of t, which runs even if nu is zero."""
        return self.flow.run(states, times, eps=eps, psi=clock, nu=nu, tolerance=tolerance)

    def trajectory(
        self,
        names: tuple[str, ...],
        eps: float,
        nu: float,
        times: ArrayLike,
        start: ArrayLike | None,
    ) -> Array:
        """The work of a model's public `trajectory`. The `names` are those of its variables."""
        eps = checks.non_negative("eps", eps)
        nu = self.checked_nu(nu)
        stops = checks.finite_array("times", times)
        if stops.ndim != 1 or stops.size == 0 or (np.diff(stops, prepend=0) < 0).any():
            raise ValueError("times must be a list of increasing times, from t = 0 on")
        self.require_affordable(stops[-1], eps, nu)

        state = self.start(1)[:, 0] if start is None else checks.states(names, start)
        if state.ndim != 1:
            raise ValueError(f"start must be one state, not an array of shape {state.shape}")
        path = self.advance_in_time(state[:, None], stops, eps, nu, self.min_tolerance)
        return path[:, :, 0].T
