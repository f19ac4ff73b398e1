"""The paper's model, whose phase is known in closed form."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..coupling import CouplingFunction
from ..flow import Flow
from ..kernels import stuart_landau as kernels
from ..kernels.jit import compiled_field
from ..parallel import checkpoint
from .base import Block, Model

_BLOCK_SAMPLES = 2**18
_BLOCK_STEPS = 2**14
_STEPS_PER_CALL = 2**19


@dataclass(frozen=True)
class StuartLandau(Model):
    """A' = (mu + i eta) A - (1 + i alpha) |A|^2 A + eps cos(psi).

    Here A = x + i y = R exp(i theta). The cycle has radius R0 = sqrt(mu) and frequency
    omega = eta - alpha mu, which must be positive. The phase is phi = theta - alpha ln(R / R0).
    """

    mu: float = 1.0
    eta: float = 1.0
    alpha: float = 0.0

    variables = ("x", "y")
    default_samples = 10**7
    _step_in_radians = 0.01

    def __post_init__(self) -> None:
        object.__setattr__(self, "mu", checks.positive("mu", self.mu))
        object.__setattr__(self, "eta", checks.real("eta", self.eta))
        object.__setattr__(self, "alpha", checks.real("alpha", self.alpha))
        checks.positive("omega = eta - alpha mu", self.omega)

    @property
    def omega(self) -> float:
        return self.eta - self.alpha * self.mu

    @property
    def radius(self) -> float:
        return float(np.sqrt(self.mu))

    @property
    def floquet_exponents(self) -> Array:
        return np.array([-2 * self.mu])

    @property
    def first_order(self) -> CouplingFunction:
        """Q_1 = -(alpha cos phi + sin phi) cos(psi) / R0."""
        mode = (1j - self.alpha) / (4 * self.radius)
        return CouplingFunction(np.outer([mode.conjugate(), 0, mode], [1, 0, 1]))

    def cycle(self, phi: ArrayLike) -> Array:
        angle = checks.finite_array("phi", phi)
        return self.radius * np.array([np.cos(angle), np.sin(angle)])

    def phase(self, state: ArrayLike) -> Array:
        x, y = self._off_origin(state)
        phi = np.arctan2(y, x) - self.alpha * np.log(np.hypot(x, y) / self.radius)
        return phi % (2 * np.pi) % (2 * np.pi)  # the first rounds -1e-17 up to 2 pi

    def phase_gradient(self, state: ArrayLike) -> Array:
        x, y = self._off_origin(state)
        return np.array([-y - self.alpha * x, x - self.alpha * y]) / (x**2 + y**2)

    def _off_origin(self, state: ArrayLike) -> Array:
        states = self._states(state)
        if not states.any(axis=0).all():
            raise ValueError("the origin has no phase")
        return states

    @property
    def _flow(self) -> Flow:
        constants = np.array([self.mu, self.eta, self.alpha])
        return Flow(compiled_field(kernels.field), constants, np.full(2, self.radius))

    def _angle(self, states: Array) -> Array:
        return np.arctan2(states[1], states[0])

    def _fastest_rate(self, eps: float, nu: float) -> float:
        squared_radius = max(self.mu, eps ** (2 / 3))
        return float(max(nu, self.omega, 2 * squared_radius * np.hypot(1, self.alpha)))

    def _blocks(
        self, eps: float, nu: float, start: float, step: float, samples: int
    ) -> Iterator[Block]:
        constants = np.array([self.mu, self.eta, self.alpha, eps / self.radius, nu])
        state = np.array([0.0, 1.0, 0.0, 0.1 / self._fastest_rate(eps, nu)])
        times, first = (start, step), 0
        while first < samples:
            checkpoint()
            polynomials = np.empty((_BLOCK_STEPS, 2, kernels.ORDER + 1))
            room = polynomials, np.empty(_BLOCK_STEPS), np.empty(_BLOCK_STEPS, np.int64)
            last = min(samples, first + _BLOCK_SAMPLES)
            kept = kernels.expand(constants, state, times, first, last, *room, _STEPS_PER_CALL)
            if kept:
                pieces = room[0][:kept], room[1][:kept], room[2][:kept]
                last = int(room[2][kept - 1])
                yield Block(first, last, partial(kernels.sample, constants, times, first, *pieces))
                first = last
