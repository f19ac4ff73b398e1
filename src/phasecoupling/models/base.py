"""What every oscillator offers its user. What it offers the analysis is in system.py."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..coupling import CouplingFunction
from .system import System

_TRAJECTORY_TOLERANCE = 1e-13


class Model(ABC):
    """A forced oscillator X' = F(X) + eps force(X, psi). States are indexed [variable, ...]."""

    variables: tuple[str, ...]
    default_samples: int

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
    def system(self) -> System:
        """The model as the package's own analysis sees it."""

    @property
    def period(self) -> float:
        return 2 * np.pi / self.omega

    @property
    def eps_scale(self) -> float:
        """The eps at which the force rivals the slower of rotation and attraction to the cycle."""
        attraction = float(-self.floquet_exponents[0])
        return min(self.omega, attraction) / (self.system.sensitivity or 1.0)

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
        checks.span(stops[-1], self.system.fastest_rate(eps, nu))
        state = self.cycle(0.0) if start is None else checked_states(self, start)
        if state.ndim != 1:
            raise ValueError(f"start must be one state, not an array of shape {state.shape}")
        flow = self.system.flow
        path = flow.run(state[:, None], stops, eps=eps, nu=nu, tolerance=_TRAJECTORY_TOLERANCE)
        return path[:, :, 0].T


def checked_states(model: Model, state: ArrayLike) -> Array:
    states = checks.finite_array("state", state)
    if states.shape[:1] != (len(model.variables),):
        raise ValueError(
            f"the first axis of a state holds {', '.join(model.variables)}, "
            f"but the shape given is {states.shape}"
        )
    return states


def require_oscillator(value: Any) -> Model:
    if not isinstance(value, Model):
        raise ValueError(f"expected a StuartLandau or an Oscillator, not {value!r:.60}")
    return value
