"""The one interface through which measure/, exact/ and sync/ use a model.

A system is an oscillator, with phase phi, and a partner, with phase psi and free frequency nu.
Its time is counted on the clock s = nu t. A force is a partner that feels nothing: it needs no
variables, and its phase is the clock itself. That is the case written out here. A partner that does
feel the oscillator (pair.py) overrides the few methods in which it differs.

States are indexed [variable, lane], where the lanes are trajectories that are followed together.
None of this is part of the public interface.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..coupling import CouplingFunction, wrapped_difference
from ..errors import NoTorusError
from ..kernels.flow import Flow

# Decay times of the cycle in a transient. exp(-36) is rounding, and a force may halve the decay.
_TRANSIENT_DECAYS = 72
_TRAJECTORY_TOLERANCE = 1e-13


def amplitude_death(eps: float, nu: float) -> NoTorusError:
    return NoTorusError(
        f"amplitude death: at eps = {eps:g}, nu = {nu:g} the coupling brings both oscillators to "
        "rest, so they have no phases",
        "Use a smaller eps, or bring nu nearer to omega",
    )


class Block(NamedTuple):
    """Samples first ... last - 1 of a run. `fill(phases, speeds)` computes them, on any thread.

    Both are [side, sample], with a row for each oscillator that feels the coupling.
    """

    first: int
    last: int
    fill: Callable[[Array, Array], None]


class Rotator(ABC):
    """Enough of a system to count its turns and find its orbits. A phase equation is one too."""

    omega: float
    transient: float  # the time that it takes to forget the start
    scale: Array  # the usual size of each variable
    angles: Any  # which of the variables are angles
    free_periods = 0  # 1 if the period of a locked orbit is unknown, and not that of the clock

    @property
    @abstractmethod
    def flow(self) -> Flow:
        """The compiled equations of motion."""

    @abstractmethod
    def on_cycles(self, phi: Array, psi: Array) -> Array:
        """The uncoupled states with these phases."""

    @abstractmethod
    def phases(self, states: Array, clock: Array) -> tuple[Array, Array]:
        """The true phi and psi."""

    @abstractmethod
    def angle(self, states: Array) -> Array:
        """Any cheap angle that gains 2 pi with each turn of the oscillator."""

    @abstractmethod
    def turning_rate(self, eps: float, nu: float) -> float:
        """Roughly the fastest that the phase of an oscillator advances."""

    @abstractmethod
    def fastest_rate(self, eps: float, nu: float) -> float:
        """The rate that limits the step of an explicit integrator."""

    def start(self, lanes: int) -> Array:
        return self.on_cycles(np.zeros(lanes), np.zeros(lanes))

    def transient_at(self, nu: float) -> float:
        return self.transient

    def require_affordable(self, duration: float, eps: float, nu: float) -> None:
        checks.span(duration, max(self.fastest_rate(eps, nu), self.turning_rate(eps, nu)))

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
        """The path [stop, variable, lane] from s = clock to s = clock + stops.

        `eps` and `nu` may differ between lanes, and so may a factor by which the clock is `slowed`.
        """
        stretch = np.divide(slowed, nu)
        return self.flow.run(
            states, stops, eps=eps, psi=clock, nu=1, stretch=stretch, tolerance=tolerance
        )

    def gains(self, path: Array, spacing: float) -> tuple[Array, Array]:
        """The angles [step, lane] that the oscillator and its partner gain along a path.

        Its stops are `spacing` apart on the clock, which must be less than half a turn of phi.
        """
        own = wrapped_difference(np.diff(self.angle(path.swapaxes(0, 1)), axis=0))
        if not self.free_periods:
            return own, np.full_like(own, spacing)
        partner = self.partner_angle(path, spacing * np.arange(len(path), dtype=np.float64))
        return own, wrapped_difference(np.diff(partner, axis=0))

    def velocity(self, states: Array) -> Array:
        """The direction in which the oscillator's own phase advances."""
        return self.flow.velocity(states)

    def partner_angle(self, path: Array, clock: Array) -> Array:
        """Like `angle`, for the partner along a path [stop, variable, lane]."""
        return clock[:, None]

    def section(self, states: Array) -> Array:
        """Conditions [free period, lane] that are zero where the partner is at phase zero."""
        return np.empty((0, states.shape[1]))

    def refuse_if_at_rest(self, eps: float, nu: float) -> None:  # noqa: B027
        """Raise `amplitude_death` if it occurs. Under a force it cannot."""

    def unwound(self, states: Array) -> Array:
        """With whole turns taken off the angles: of states, or of the difference of two."""
        return np.where(self.angles[:, None], wrapped_difference(states), states)

    def at_rest(self, states: Array, eps: Array, nu: Array) -> Any:
        """Which lanes have stopped oscillating."""
        return np.zeros(states.shape[1], bool)


class System(Rotator):
    """A full system: one whose state has a phase, and can be sampled."""

    step_in_radians: float  # the default spacing of samples
    sides = range(1)  # the oscillators that feel the coupling

    def __init__(self, omega: float, attraction: float) -> None:
        self.omega, self.attraction = omega, attraction
        self.transient = _TRANSIENT_DECAYS / attraction

    @property
    @abstractmethod
    def first_orders(self) -> list[tuple[CouplingFunction, float]]:
        """For each side, Q_1 and the norm of its error."""

    @property
    @abstractmethod
    def sensitivity(self) -> float:
        """The largest |Q_1|."""

    @abstractmethod
    def first_order_at(self, phi: Array, psi: Array) -> Array:
        """Q_1 [side, sample], exact also where a Fourier series is not."""

    @abstractmethod
    def blocks(self, eps: float, nu: float, step: float, samples: int) -> Iterator[Block]:
        """Samples at t = transient + i step of the trajectory that leaves `start` at t = 0."""

    @property
    def eps_scale(self) -> float:
        return min(self.omega, self.attraction) / (self.sensitivity or 1.0)

    def turning_rate(self, eps: float, nu: float) -> float:
        return self.omega + eps * self.sensitivity

    def checked_nu(self, nu: Any) -> float:
        return checks.non_negative("nu", nu)

    def in_time(
        self, states: Array, times: Array, eps: float, nu: float, tolerance: float
    ) -> Array:
        """Like `advance`, but in the user's time, which still runs when nu is zero."""
        return self.flow.run(states, times, eps=eps, nu=nu, tolerance=tolerance)

    def trajectory(
        self,
        names: tuple[str, ...],
        eps: float,
        nu: float,
        times: ArrayLike,
        start: ArrayLike | None,
    ) -> Array:
        eps, nu = checks.non_negative("eps", eps), self.checked_nu(nu)
        stops = checks.finite_array("times", times)
        if stops.ndim != 1 or stops.size == 0 or (np.diff(stops, prepend=0) < 0).any():
            raise ValueError("times must be a list of increasing times, from t = 0 on")
        self.require_affordable(stops[-1], eps, nu)
        state = self.start(1)[:, 0] if start is None else checks.states(names, start)
        if state.ndim != 1:
            raise ValueError(f"start must be one state, not an array of shape {state.shape}")
        return self.in_time(state[:, None], stops, eps, nu, _TRAJECTORY_TOLERANCE)[:, :, 0].T
