"""A rough phase, read from the two turns of the signal round each instant.

The Hilbert transform reaches over the whole record. This filter reaches one turn each way and no
further, so we know exactly which of its values have seen a switch of the force.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from ..checks import Array, ComplexArray, Indices
from ..coupling import wrapped_difference
from .recording import Stretches

_POINTS_PER_TURN = 12  # the filtered signal is smooth, so more would add nothing


@dataclass(frozen=True, eq=False)
class Protophase:
    """`wave` is about exp(i theta) at each sample. A turn lasts `turn` samples."""

    wave: ComplexArray
    turn: float

    @classmethod
    def of(cls, signal: Array, omega: float) -> "Protophase":
        """A Hann window of two turns passes the fundamental, but neither offset nor harmonic."""
        turn = 2 * np.pi / omega
        angle = omega * np.arange(-int(turn), int(turn) + 1)
        weights = (1 + np.cos(angle / 2)) * np.exp(1j * angle) / turn
        return cls(scipy.signal.oaconvolve(signal, weights, "same"), turn)

    @property
    def reach(self) -> int:
        """How many samples away the signal still has a say in the angle and its speed."""
        return int(self.turn) + 2

    @property
    def stride(self) -> int:
        return max(1, int(self.turn / _POINTS_PER_TURN))

    def inside(self, stretches: Stretches) -> Stretches:
        """The parts in which the filter sees nothing from outside them."""
        return Stretches(stretches.first + self.reach, stretches.last - self.reach)

    def angle(self, samples: Indices) -> Array:
        return np.angle(self.wave[samples])

    def speed(self, samples: Indices) -> Array:
        """By central differences of fourth order."""
        near, far = (
            wrapped_difference(self.angle(samples + gap) - self.angle(samples - gap))
            for gap in (1, 2)
        )
        return (8 * near - far) / 12
