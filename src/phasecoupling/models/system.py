"""The one interface through which measure/, exact/ and sync/ use a model.

A system is an oscillator, with phase phi, and a partner, with phase psi and free frequency nu.
Its time is counted on the clock s = nu t. A force is a partner that feels nothing: it needs no
variables, and its phase is the clock itself. The methods that say so are `advance` and `gains`,
and a partner that does feel the oscillator overrides them.

States are indexed [variable, lane], where the lanes are trajectories that are followed together.
None of this is part of the public interface.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Array
from ..coupling import CouplingFunction, largest_value, wrapped_difference
from ..kernels.flow import Flow

# Decay times of the cycle in a transient. exp(-36) is rounding, and a force may halve the decay.
_TRANSIENT_DECAYS = 72


class Block(NamedTuple):
    """Samples first ... last - 1 of a run. `fill(phi, phi_dot)` computes them, on any thread."""

    first: int
    last: int
    fill: Callable[[Array, Array], None]


class Rotator(ABC):
    """Enough of a system to count its turns. A phase equation is one too."""

    omega: float
    transient: float  # the time that it takes to forget the start

    @property
    @abstractmethod
    def flow(self) -> Flow:
        """The compiled equations of motion."""

    @abstractmethod
    def start(self, lanes: int) -> Array:
        """Uncoupled states at phi = psi = 0."""

    @abstractmethod
    def angle(self, states: Array) -> Array:
        """Any cheap angle that gains 2 pi with each turn of the oscillator."""

    @abstractmethod
    def turning_rate(self, eps: float) -> float:
        """Roughly the fastest that phi advances."""

    @abstractmethod
    def fastest_rate(self, eps: float, nu: float) -> float:
        """The rate that limits the step of an explicit integrator."""

    def advance(
        self,
        states: Array,
        stops: ArrayLike,
        eps: ArrayLike,
        nu: ArrayLike,
        tolerance: float,
        clock: float = 0.0,
    ) -> Array:
        """The path [stop, variable, lane] from s = clock to s = clock + stops.

        `eps` and `nu` may differ between lanes.
        """
        stretch = 1 / np.asarray(nu)
        return self.flow.run(
            states, stops, eps=eps, psi=clock, nu=1, stretch=stretch, tolerance=tolerance
        )

    def gains(self, path: Array, spacing: float) -> tuple[Array, Array]:
        """The angles [step, lane] that the oscillator and its partner gain along a path.

        Its stops are `spacing` apart on the clock, which must be less than half a turn of phi.
        """
        own = wrapped_difference(np.diff(self.angle(path.swapaxes(0, 1)), axis=0))
        return own, np.full_like(own, spacing)


class System(Rotator):
    """A full system: one whose state has a phase, and can be sampled."""

    step_in_radians: float  # the default spacing of samples

    def __init__(self, omega: float, attraction: float) -> None:
        self.omega = omega
        self.transient = _TRANSIENT_DECAYS / attraction

    @property
    @abstractmethod
    def first_order(self) -> CouplingFunction:
        """Q_1."""

    @abstractmethod
    def blocks(self, eps: float, nu: float, step: float, samples: int) -> Iterator[Block]:
        """Samples at t = transient + i step of the trajectory that leaves `start` at t = 0."""

    @cached_property
    def sensitivity(self) -> float:
        """The largest |Q_1|."""
        return largest_value(self.first_order)

    def turning_rate(self, eps: float) -> float:
        return self.omega + eps * self.sensitivity
