"""A protophase, by complex demodulation of the signal with a Hann window of two turns.

A protophase is an angle that gains 2 pi in each turn, but need not be the asymptotic phase. With
the period T = 2 pi / omega it is the argument of a band-passed analytic signal::

    z(t) = (1 / T) sum over |s| <= T of (1 + cos(omega s / 2)) exp(i omega s) x(t - s)

The Hilbert transform reaches over the whole record. This filter reaches one turn each way and no
further, so we know exactly which of its values are affected by a switch of the force.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from ...core.checks import Array, ComplexArray, Indices
from ...core.functions.angles import wrapped_difference
from .recording import Stretches

# The filtered signal is smooth, so it is kept only at this many points in a turn.
_POINTS_PER_TURN = 12
# The finite difference in `speed` looks this many samples each way.
_STENCIL_HALF_WIDTH = 2


@dataclass(frozen=True, eq=False)
class Protophase:
    """The protophase theta of a recording.

    Attributes
    ----------
    analytic_signal : ndarray of complex
        The filtered signal z at each sample. Its argument is theta.
    period : float
        The number of samples in a turn, to which the filter is tuned.
    """

    analytic_signal: ComplexArray
    period: float

    @classmethod
    def from_signal(cls, signal: Array, omega: float) -> Protophase:
        """Filter the signal. The window passes `omega`, but neither an offset nor the harmonics."""
        period = 2 * np.pi / omega
        angle = omega * np.arange(-int(period), int(period) + 1)
        hann_window = 1 + np.cos(angle / 2)
        weights = hann_window * np.exp(1j * angle) / period
        return cls(scipy.signal.oaconvolve(signal, weights, "same"), period)

    @property
    def half_width(self) -> int:
        """The distance in samples up to which the signal affects theta and its speed."""
        return int(self.period) + _STENCIL_HALF_WIDTH

    @property
    def stride(self) -> int:
        """The distance in samples between the values of theta that are worth using."""
        return max(1, int(self.period / _POINTS_PER_TURN))

    def interior(self, stretches: Stretches) -> Stretches:
        """Return the parts of the stretches in which the filter sees nothing from outside them."""
        return Stretches(stretches.start + self.half_width, stretches.stop - self.half_width)

    def angle(self, samples: Indices) -> Array:
        """Return theta at these samples, in [-pi, pi]."""
        return np.angle(self.analytic_signal[samples])

    def speed(self, samples: Indices) -> Array:
        """Return theta' at these samples, by central differences of fourth order."""
        near = wrapped_difference(self.angle(samples + 1) - self.angle(samples - 1))
        far = wrapped_difference(self.angle(samples + 2) - self.angle(samples - 2))
        return (8 * near - far) / 12
