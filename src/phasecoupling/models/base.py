"""What every oscillator provides. The analysis is written once, against this class."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..coupling import CouplingFunction
from ..flow import Flow


class Block(NamedTuple):
    """Samples first ... last - 1 of a run. `fill(phi, phi_dot)` computes them, on any thread."""

    first: int
    last: int
    fill: Callable[[Array, Array], None]


class Rotator(Protocol):
    """Enough of a model to count its turns: an oscillator, or a phase equation."""

    @property
    def omega(self) -> float: ...
    @property
    def _flow(self) -> Flow: ...
    @property
    def _transient(self) -> float: ...
    def cycle(self, phi: ArrayLike) -> Array: ...
    def _angle(self, states: Array) -> Array: ...
    def _turning_rate(self, eps: float) -> float: ...
    def _fastest_rate(self, eps: float, nu: float) -> float: ...


class Model(ABC):
    """A forced oscillator X' = F(X) + eps force(X, psi). States are indexed [variable, ...]."""

    variables: tuple[str, ...]
    default_samples: int
    _step_in_radians: float

    @property
    @abstractmethod
    def omega(self) -> float:
        """The frequency of the limit cycle."""

    @property
    @abstractmethod
    def floquet_exponents(self) -> Array:
        """The real parts of the Floquet exponents across the cycle, the slowest first."""

    @property
    @abstractmethod
    def first_order(self) -> CouplingFunction:
        """Q_1 = prc(phi) . force(cycle(phi), psi)."""

    @abstractmethod
    def cycle(self, phi: ArrayLike) -> Array:
        """The state on the limit cycle at phase phi."""

    @abstractmethod
    def phase(self, state: ArrayLike) -> Array:
        """The asymptotic phase of a state, in [0, 2 pi)."""

    @abstractmethod
    def phase_gradient(self, state: ArrayLike) -> Array:
        """The gradient of the asymptotic phase, with the shape of `state`."""

    @property
    @abstractmethod
    def _flow(self) -> Flow: ...

    @abstractmethod
    def _angle(self, states: Array) -> Array:
        """Any cheap angle that gains 2 pi with each turn round the cycle."""

    @abstractmethod
    def _fastest_rate(self, eps: float, nu: float) -> float:
        """The rate that limits the step of an explicit integrator."""

    @abstractmethod
    def _blocks(
        self, eps: float, nu: float, start: float, step: float, samples: int
    ) -> Iterator[Block]:
        """Samples at t = start + i step of the trajectory that leaves phase 0 at t = 0."""

    @property
    def period(self) -> float:
        return 2 * np.pi / self.omega

    @property
    def eps_scale(self) -> float:
        """The eps at which the force rivals the slower of rotation and attraction to the cycle."""
        return min(self.omega, float(-self.floquet_exponents[0])) / (self._sensitivity or 1.0)

    def prc(self, phi: ArrayLike) -> Array:
        """The phase response curve of each variable: the gradient of the phase on the cycle."""
        return self.phase_gradient(self.cycle(phi))

    def trajectory(
        self, eps: float, nu: float, times: ArrayLike, start: ArrayLike | None = None
    ) -> Array:
        """The states [variable, time] from `start` (by default phase 0 of the cycle) at t = 0."""
        eps, nu = checks.non_negative("eps", eps), checks.non_negative("nu", nu)
        stops = checks.finite_array("times", times)
        if stops.ndim != 1 or stops.size == 0 or (np.diff(stops, prepend=0) < 0).any():
            raise ValueError("times must be a list of increasing times, from t = 0 on")
        checks.span(stops[-1], self._fastest_rate(eps, nu))
        state = self.cycle(0.0) if start is None else self._states(start)
        if state.ndim != 1:
            raise ValueError(f"start must be one state, not an array of shape {state.shape}")
        return self._flow.run(state[:, None], stops, eps=eps, nu=nu, tolerance=1e-13)[:, :, 0].T

    @property
    def _transient(self) -> float:
        """Long enough to forget the start to rounding, even if the force halves the attraction."""
        return float(72 / -self.floquet_exponents[0])

    @cached_property
    def _sensitivity(self) -> float:
        """The largest |Q_1|."""
        top_k, top_l = self.first_order.bandwidth
        return float(np.abs(self.first_order.on_grid(4 * top_k + 32, 4 * top_l + 32)).max())

    def _turning_rate(self, eps: float) -> float:
        """Roughly the fastest that the phase advances."""
        return self.omega + eps * self._sensitivity

    def _states(self, state: ArrayLike) -> Array:
        states = checks.finite_array("state", state)
        if states.shape[:1] != (len(self.variables),):
            raise ValueError(
                f"the first axis of a state holds {', '.join(self.variables)}, "
                f"but the shape given is {states.shape}"
            )
        return states


def require_oscillator(value: Any) -> Model:
    if not isinstance(value, Model):
        raise ValueError(f"expected a StuartLandau or an Oscillator, not {value!r:.60}")
    return value
